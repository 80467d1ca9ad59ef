"""A table as it was found, with all the text that may say what it holds."""

from __future__ import annotations

import dataclasses
import difflib
import functools
import itertools

from ....._options import option
from ..._grid import Row, at
from ..._table import Table, listing
from ...vocabulary._cells import Cell, is_missing, text_of
from ...vocabulary._design import design_role
from ...vocabulary._names import label_role, meaning
from ...vocabulary._summing import summing_kind
from ...vocabulary._words import key


@dataclasses.dataclass(frozen=True, eq=False)
class Found(Table):
    rows_above: list[Row]  # its own headings and subheadings, with which its block starts
    titles: list[str]  # the nearest last
    headings: list[tuple[str, ...]]  # for each column, its text in each row of headings
    continued: set[int]  # columns whose only heading is that of a column to their left
    captions: list[str]  # text above and below, which may say what a spread is
    sheet_title: str = ""  # the names of its sheet and file, as they are read for labels
    file_title: str = ""

    @functools.cached_property
    def last_rows_apart(self) -> list[Row]:
        """One or two rows at the end, after the only empty row of a longer table."""
        gaps = [i for i in range(1, len(self.rows)) if self.numbers[i] > self.numbers[i - 1] + 1]
        is_short = len(gaps) == 1 and len(self.rows) - gaps[0] <= min(2, gaps[0] / 3)
        return self.rows[gaps[0] :] if is_short else []

    @functools.cached_property
    def data_rows(self) -> list[Row]:
        """The rows without footnotes, `last_rows_apart` and rows such as "Mean" or "SD"."""
        kinds = {cell: summing_kind(cell) for cell in {c for _, cells in self.rows for c in cells}}
        found, summing = [], False
        for row in self.rows[: len(self.rows) - len(self.last_rows_apart)]:
            own = {kinds[cell] for cell in row[1]}
            summing = bool(own & {"centre", "error"}) or (summing and "short" in own)
            if not summing and len(row[1]) - row[1].count("") > (len(self.names) > 1):
                found.append(row)
        return found or self.rows

    def labels(self, j: int | None) -> list[Cell]:
        """The cells of a column in `data_rows`, which show best what it holds."""
        return [at(cells, j) for _, cells in self.data_rows]

    def distinct(self, j: int) -> list[Cell]:
        """The different cells among `labels` that are not missing."""
        return [cell for cell in dict.fromkeys(self.labels(j)) if not is_missing(cell)]

    def filled_labels(self, j: int | None) -> list[Cell]:
        """Like `labels`, as if each held for the empty cells below it."""
        return list(itertools.accumulate(self.labels(j), lambda a, b: a if b == "" else b))

    def repeats(self, columns: list[int]) -> bool:
        """Whether two rows are alike in these columns, as any two are in none."""
        return len(set(zip(*map(self.filled_labels, columns), strict=True)) or {()}) < len(
            self.data_rows
        )

    def own_heading(self, j: int) -> str:
        return next(filter(None, reversed(self.headings[j])), "")

    def numbers_the_rows(self, j: int) -> bool:
        """Whether a column runs 1, 2, 3, or starts so from 0."""
        texts = [text_of(cell) for cell in self.labels(j) if cell != ""]
        runs = ([str(first + k) for k in range(len(texts))] for first in (0, 1))
        return bool(texts) and texts in runs

    def spans_rows(self, j: int, beside: int) -> bool:
        """Whether a column has one number for several of another's, written once or repeated."""
        own, other = ([c for c in self.column(k) if not is_missing(c)] for k in (j, beside))
        runs, other_runs = (len(list(itertools.groupby(cells))) for cells in (own, other))
        return 0 < runs < other_runs and 3 * runs <= 2 * len(other)

    def find(self, name: str) -> list[int]:
        """The columns that an option names, by their whole name or by one of their headings."""
        for same in (str.strip, str.casefold, key):
            for texts in ([(each,) for each in self.names], self.headings):
                wanted = same(name)
                if found := [
                    j for j, own in enumerate(texts) if wanted in map(same, filter(None, own))
                ]:
                    return found
        return []

    def no_such_column(self, name: str, keyword: str) -> ValueError:
        near = difflib.get_close_matches(name, self.names, n=1)
        first, last = (self.grid.letter(self.left + j) for j in (0, len(self.names) - 1))
        known = listing(dict.fromkeys(self.names))
        if keyword == "columns":
            known = " or ".join(filter(None, [known, f"{first} to {last}"]))
        hint = f"did you mean {near[0]!r}?" if near else f"choose from {known}"
        return self.header_error(f"there is no column {name!r} for {option(keyword)}; {hint}")


def names_of(headings: list[tuple[str, ...]]) -> list[str]:
    """One name for each column: its lowest heading if that names a role, and else all of them."""
    names = []
    for heading in headings:
        texts = list(dict.fromkeys(filter(None, heading)))
        labels = texts and (label_role(texts[-1]) or design_role(texts[-1]) in ("cluster", "block"))
        own = labels and meaning(texts[0]).role != "age"
        names.append(texts[-1] if own else " ".join(texts))
    return names
