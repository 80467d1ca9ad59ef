"""Blocks above one another: telling titles, headings and rows of counts apart."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Sequence

from ..._choices import Named
from ..._grid import HEADER_SEARCH, Row, at, filled
from ...vocabulary._cells import Cell, is_age, is_count, is_missing, number, text_of
from ...vocabulary._names import label_role, meaning
from ...vocabulary._stages import stage_label
from ...vocabulary._words import UNITS, is_scaled, key, words

COMMENT = re.compile(r"# (?!\d+$)")
# These name a column, but are as often the label of a row.
_ALSO_VALUES = ("treatment", "female", "woman", "case", "t", "sample")


@dataclasses.dataclass
class Outline:
    """The rows of a block, cut so that they start at column `left` of the grid."""

    left: int
    titles: list[Row]
    headings: list[Row]
    body: list[Row]

    @property
    def rows(self) -> list[Row]:
        return [*self.titles, *self.headings, *self.body]


def stacked_blocks(rows: Sequence[Row], left: int, named: Named) -> list[Outline]:
    outlines: list[Outline] = []
    text: list[Row] = []
    first_names = next(
        (i for i, (_, cells) in enumerate(rows[:HEADER_SEARCH]) if _names_counts(cells, named)), -1
    )
    for i, row in enumerate(rows):
        follows_counts = bool(outlines) and not text
        if (
            not _has_counts(row[1])
            or (
                not (follows_counts and row[0] == rows[i - 1][0] + 1)
                and _heads_despite_numbers(rows, i, text, follows_counts=bool(outlines))
            )
            or (not outlines and _is_preamble(row[1], text, names_follow=i < first_names))
        ):
            text.append(row)
        elif follows_counts:
            outlines[-1].body.append(row)
        else:
            _place(outlines, text, rows[i : i + 10], left)
            outlines[-1].body.append(row)
            text = []
    if outlines:
        outlines[-1].body += text
    elif text:
        start = next((i for i, (_, cells) in enumerate(text) if len(filled(cells)) > 1), 0)
        start = max(start, first_names)
        if _has_counts(text[start][1]) and start != first_names:
            return [Outline(left, text, [], [])]
        outlines.append(Outline(left, text[:start], [text[start]], text[start + 1 :]))
    return outlines


def setting(cells: Sequence[Cell]) -> str:
    """A row such as "Genotype | WT" as the title "Genotype: WT"; "" for any other row."""
    own = list(filled(cells).items())
    if len(own) != 2 or own[1][0] != own[0][0] + 1 or not isinstance(name := own[0][1], str):
        return ""
    value, role = text_of(own[1][1]), label_role(name)
    fits = is_age(value) if role == "age" else role not in ("", "stage") and not meaning(value).role
    return f"{name.rstrip(': ')}: {value}" if fits or name.endswith(":") else ""


def is_unit_row(cells: Sequence[Cell]) -> bool:
    """Whether a row holds nothing but units, such as "(days)", "n" or "%"."""
    texts = [text_of(cell) for cell in cells if not is_missing(cell)]
    return bool(texts) and all(
        text == "%"
        or (is_scaled(text) and not is_count(text))
        or (set(words(text)) <= {*UNITS, "n", "in"} and bool(words(text)))
        for text in texts
    )


def _has_counts(cells: Sequence[Cell]) -> bool:
    return any(cell != "" and is_count(cell) for cell in cells)


def _roles(cells: Sequence[Cell], named: Named) -> list[str]:
    texts = {cell for cell in cells if isinstance(cell, str) and cell and not is_count(cell)}
    roles = (
        named.get(key(text)) or label_role(text) or meaning(text).role.replace("group", "")
        for text in texts
    )
    return [role for role in roles if role not in ("", "other")]


def _names_counts(cells: Sequence[Cell], named: Named) -> bool:
    roles = _roles(cells, named)
    labels = {"age", "animal"} if _has_counts(cells) else {"age", "animal", "stage", "group"}
    return (
        "count" in roles
        and bool(labels & set(roles))
        and not any(is_age(c, bare=False) for c in cells)
    )


def _is_preamble(cells: Sequence[Cell], above: list[Row], *, names_follow: bool) -> bool:
    """Whether a row with a number, such as "Year | 2020", still comes before the headings."""
    first, *rest = filled(cells).values()
    if is_count(first) or is_age(first) or stage_label(text_of(first)):
        return False
    if not names_follow and any(
        len(filled(row)) > 1 and not _has_counts(row) and not setting(row) for _, row in above
    ):
        return False
    few = sum(map(is_count, rest)) == 1 and (names_follow or not above or len(rest) == 1)
    return few or bool(COMMENT.match(text_of(first))) or text_of(first).endswith(":")


def _heads_despite_numbers(
    rows: Sequence[Row], i: int, above: list[Row], *, follows_counts: bool
) -> bool:
    """Whether the numbers of a row are ages, doses, IDs or the numbers of replicates."""
    own = filled(rows[i][1])
    below = filled(rows[i + 1][1]) if i + 1 < len(rows) else {}
    if not below:
        return False
    if _names_counts(rows[i][1], {}):
        return True
    if setting(rows[i][1]):
        return (len(below) > 2 and not _has_counts(rows[i + 1][1])) or bool(setting(rows[i + 1][1]))
    first = text_of(own[min(own)])
    values = [number(cell, ".") for cell in own.values() if is_count(cell)]
    if label_role(first) and (key(first) not in _ALSO_VALUES or (values[2:] and count_up(values))):
        return not any(_names_counts(cells, {}) and at(cells, min(own)) for _, cells in above[-1:])
    if min(below) >= min(own) or not all(map(is_count, own.values())):
        return False
    if count_up(values) and (above or not follows_counts):
        return True
    # With nothing but a banner such as "Age (days)" or "WT" above, the corner is empty too.
    named_above = any(at(cells, min(below)) != "" and len(filled(cells)) > 1 for _, cells in above)
    roles = [label_role(text_of(c)) for _, cells in above[-1:] for c in filled(cells).values()]
    under_banner = bool(roles) and all(roles) and min(filled(above[-1][1])) >= min(own)
    return (under_banner and not named_above) or not (above or follows_counts)


def count_up(values: list[float | None]) -> bool:
    """Whether numbers run 1, 2, 3, perhaps starting again, as those of replicates do."""
    steps = (b in (1, (a or 0) + 1) for a, b in itertools.pairwise(values))
    return values[0] == 1 and 2 in values and all(steps)


def _place(outlines: list[Outline], text: list[Row], data: Sequence[Row], left: int) -> None:
    """Start a new block if the rows of `text` hold headings for `data`, or else continue one."""
    counted = [cells for _, cells in data if _has_counts(cells)][:5]
    numeric = {j for cells in counted for j, cell in filled(cells).items() if is_count(cell)}
    start, stop = _headings(
        text, numeric, min(min(filled(cells)) for cells in counted), lone=not outlines
    )
    if not outlines:
        outlines.append(Outline(left, text[:start], text[start:stop], text[stop:]))
        return
    last = outlines[-1]
    gaps = [
        k
        for k, (a, b) in enumerate(itertools.pairwise([*last.body[-1:], *text]))
        if b[0] > a[0] + 1
    ]
    if start == stop or not _starts_anew(
        text[start:stop], last, numeric, apart=bool(gaps and gaps[0] <= start), titled=start > 0
    ):
        last.body += text
        return
    # Text that touches the counts above, and stands apart from the headings, is a footnote.
    own = gaps[0] if gaps and gaps[0] < start else 0
    last.body += text[:own]
    outlines.append(Outline(left, text[own:start], text[start:stop], text[stop:]))


def _headings(text: list[Row], numeric: set[int], first: int, *, lone: bool) -> tuple[int, int]:
    """The first row of headings in a run of text, and the row after the last."""
    candidates = [k for k, (_, cells) in enumerate(text) if _may_head(cells, numeric)]
    wide = [k for k in candidates if len(filled(text[k][1])) > 1]
    wide = [k for k in wide if not setting(text[k][1])] or wide[-1:] * lone
    if not wide:
        last = candidates[-1] if candidates and lone else None
        return (len(text), len(text)) if last is None else (last, last + 1)
    last = wide[0]
    for k in wide[1:]:
        if _is_below_headings(text[k][1], text[last][1], numeric):
            break
        last = k
    start, first = last, min(first, *filled(text[last][1]))
    while start and _is_banner(text[start - 1], text[start], first):
        start -= 1
    return start, last + 1


def _may_head(cells: Sequence[Cell], numeric: set[int]) -> bool:
    texts = (text_of(at(cells, j)) for j in numeric)
    return any(not is_missing(text) and text[0] not in "<>~\u2264\u2265" for text in texts)


def _is_below_headings(cells: Sequence[Cell], above: Sequence[Cell], numeric: set[int]) -> bool:
    """Whether a row is one of units, or an animal's whose counts are not numbers."""
    own = filled(cells)
    if is_unit_row(cells) and all(at(above, j) != "" for j in own):
        return True
    if _names_counts(cells, {}):
        return False
    return any(
        label_role(text_of(at(above, j))) and not label_role(text_of(cell))
        for j, cell in own.items()
        if j not in numeric
    )


def _is_banner(row: Row, below: Row, first: int) -> bool:
    """Whether a row is one more row of headings, rather than a title."""
    own = filled(row[1])
    start = text_of(own[min(own)])
    if COMMENT.match(start) or (setting(row[1]) and len(filled(below[1])) > 2):
        return False
    if min(own) > first:
        return True
    # Commas cut the sentence above a CSV file into cells that touch.
    if len(start.split()) > 2 and len(own) == max(own) + 1 - min(own) and not meaning(start).role:
        return False
    return len(own) > 1 and (below[0] == row[0] + 1 or bool(label_role(start)))


def _starts_anew(
    headings: list[Row], last: Outline, numeric: set[int], *, apart: bool, titled: bool
) -> bool:
    names = [cells for _, cells in headings]
    if [filled(cells) for cells in names] == [filled(cells) for _, cells in last.headings]:
        # Names of stages come again after a page break. Names of groups do for a new quantity.
        return titled or not any("count" in _roles(cells, {}) for cells in names)
    own = [cell for cells in names for cell in filled(cells).values()]
    before = {cell for _, cells in last.headings for cell in cells}
    if (
        2 * sum(cell in before for cell in own) > len(own)
        or sum(len(_roles(cells, {})) for cells in names) > 1
    ):
        return True
    labels = [text_of(c) for j, c in filled(names[-1]).items() if j not in numeric]
    if apart and any(stage_label(text_of(at(names[-1], j))) for j in numeric):
        return True
    return (apart or titled) and all(meaning(label).role for label in labels[:1])
