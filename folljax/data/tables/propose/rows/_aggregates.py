"""Rows that hold a total, a mean or a spread of other rows, and so are no observations."""

from __future__ import annotations

import re
import statistics
from collections.abc import Iterator
from itertools import compress, groupby, pairwise

from ....._notices import Notice
from ..._grid import at
from ...layout._record import COVARIATES, Block
from ...vocabulary._cells import Cell, is_age, is_count, is_missing, number, split_summary, text_of
from ...vocabulary._labels import CORRECTED, labels_of
from ...vocabulary._names import meaning
from ...vocabulary._summing import summing_kind
from ...vocabulary._words import key
from .._draft import Draft, Proposal
from ..tables._found import Found

_MOST_CHECKED = 5
_LONGEST_RUN = 100
_TEST = re.compile(
    r"(t ?test |anova )?p( ?val(ue)?s?)?( t ?test| anova)?|t ?test|anova|fold( change)?|ratio"
)


def rows_that_sum_up(draft: Draft) -> Proposal:
    """A row is labelled like "Total", "WT mean", "St. dev." or "p-value"."""
    table, block = draft.body, draft.block
    labels = {draft.used[0], *block.labels} - {*block.counts, *block.having("stage", "side")}
    found, notes = set(), []
    for j in sorted(labels | set(block.having(*COVARIATES))):
        labelled, summing = _by_label(table, block, j, is_label=j in labels)
        found |= summing
        if kept := sorted(labelled - summing):
            rows = table.grid.row_names([table.numbers[i] for i in kept])
            mark = text_of(table.column(j)[kept[0]])
            notes.append(Notice("no total", rows=rows, column=table.names[j], mark=mark))
    found |= {i for i, (_, cells) in enumerate(table.rows) if _is_test(cells, block)}
    if _ends_in_a_sum(table, block):
        found.add(len(table.rows) - 1)
    counted = (i for i in sorted(found) if any(table.column(j)[i] != "" for j in block.counts))
    return Proposal(skip={table.numbers[i]: "total of rows" for i in counted}, notes=notes)


def subtotals(draft: Draft) -> None:
    """As in a pivot table, rows such as "WT" sum up the runs of IDs beside them."""
    table, first = draft.placed, draft.used[0]
    if first in draft.block.counts or draft.block.of_follicles:
        return
    shapes = [re.sub(r"\d+", "0", text_of(cell)) for cell in table.column(first)]
    runs = [list(run) for _, run in groupby(range(len(shapes)), key=shapes.__getitem__)]
    counts = list(map(table.column, draft.block.counts))
    for pairs in (pairwise(runs), pairwise(reversed(runs))):
        heads = [(head[0], run) for head, run in pairs if len(head) == 1 and len(run) > 1]
        if len(heads) > 1 and all(
            any(is_count(own[i]) and len({own[k] for k in run}) > 1 for own in counts)
            and all(sums_up(own[i], [own[k] for k in run]) for own in counts)
            for i, run in heads
        ):
            raise table.error(
                min(heads)[0],
                first,
                "sums up the rows beside it; delete such rows, and give the groups a column",
            )


def _by_label(table: Found, block: Block, j: int, *, is_label: bool) -> tuple[set[int], set[int]]:
    """The rows that a column names like totals, and those of them that are."""
    cells = table.column(j)
    # Remarks, and treatments such as "total irradiation", only mention such words.
    phrase = is_label and meaning(table.names[j]).role != "group"
    kinds = {cell: summing_kind(cell, in_a_phrase=phrase) for cell in set(cells)}
    role = block.columns[j].role
    if role == "section" and not all(map(_scales_up, table.values(j))):
        kinds |= {cell: "centre" for cell in kinds if _scales_up(cell)}
    present = set(kinds.values()) - {""}
    if "centre" not in present or (not is_label and len(present) == 1):
        return set(), set()
    # "Sum" is a name too, and "total" a kind of surgery.
    doubtful = [role == "animal" and text_of(cell).lower() == "sum" for cell in cells]
    if present == {"centre"} and role not in ("age", "animal", "section"):
        doubtful = [bool(kinds[cell]) for cell in cells]
    confirmed = _confirmed(table, block, j, doubtful) if any(doubtful) else set()
    summing, below = set(), False
    for i, cell in enumerate(cells):
        mark = "" if doubtful[i] and i not in confirmed else kinds[cell]
        below = mark in ("centre", "error") or (mark == "short" and below)
        if below:
            summing.add(i)
    return summing | {i for i, has in enumerate(doubtful) if has}, summing


def _is_test(cells: list[Cell], block: Block) -> bool:
    """Whether a row holds p-values or ratios."""
    first = next((cell for cell in cells if cell != ""), 0.0)
    if not isinstance(first, str) or first[0].lower() not in "ptafr(*":
        return False
    if len(first) > 24 or not _TEST.fullmatch(key(first)):
        return False
    labelled = len(block.labels) > 1 and all(at(cells, j) != "" for j in block.labels)
    return not labelled


def _ends_in_a_sum(table: Found, block: Block) -> bool:
    """Whether the last row alone has no ID, and sums up all the others."""
    ids = table.column(block.one("animal"))
    if len(ids) < 3 or ids[-1] != "" or "" in ids[:-1]:
        return False
    counts = list(map(table.column, block.counts))
    return all(is_count(own[-1]) and sums_up(own[-1], own[:-1]) for own in counts)


def _confirmed(table: Found, block: Block, j: int, labelled: list[bool]) -> set[int]:
    """The labelled rows, without animals whose surgery is "total" or whose diet is "average"."""
    ages, animals = table.column(block.one("age")), table.column(block.one("animal"))
    has_ids = not all(map(is_missing, animals))
    rows = [i for i, has in enumerate(labelled) if has]
    whole = [
        i
        for i in rows
        if (not block.having("age") or is_age(ages[i])) and not (has_ids and is_missing(animals[i]))
    ]
    counts = [table.column(k) for k, own in block.counts.items() if not own.is_other]
    averages = any(text_of(cell).lower() != "sum" for cell in compress(table.column(j), labelled))
    checked = whole[:_MOST_CHECKED]
    agreeing = sum(
        any(
            all(sums_up(own[i], [own[k] for k in others], or_averages=averages) for own in counts)
            for others in _companions(table, block, j, i, labelled)
            if others
        )
        for i in checked
    )
    return set(rows) if 2 * agreeing > len(checked) else set(rows) - set(whole)


def _companions(
    table: Found, block: Block, j: int, i: int, labelled: list[bool]
) -> Iterator[list[int]]:
    """The sets of rows that row `i` might sum up: those just above it, or those like it."""
    for k in range(i - 1, max(i - _LONGEST_RUN, 0) - 1, -1):
        if labelled[k]:
            break
        yield list(range(k, i))
    stages = table.column(block.one("stage"))
    alike = [k for k, has in enumerate(labelled) if not has and stages[k] == stages[i]]
    yield alike
    for column in (block.one("age"), *block.groupings, block.one("animal")):
        if column != j:
            cells = table.column(column)
            alike = [k for k in alike if cells[k] == cells[i]]
            yield alike


def sums_up(cell: Cell, others: list[Cell], *, or_averages: bool = True) -> bool:
    """Whether a cell is the sum, mean or median of others, if rounded to a whole number."""
    for point in ".,":
        value, *rest = (number(split_summary(c).mean, point) for c in (cell, *others))
        parts = [part for part in rest if part is not None]
        if value is not None and parts:
            centres = (sum(parts), statistics.fmean(parts), statistics.median(parts))
            if any(abs(value - centre) <= 0.5 for centre in centres[: 3 if or_averages else 1]):
                return True
    return is_missing(cell)


def _scales_up(cell: Cell) -> bool:
    """Whether a label among those of sections is like "x5", "Corrected" or "Factor"."""
    text = text_of(cell)
    if re.fullmatch(r"X\d\d+", text):  # a code, like K21
        return False
    return labels_of(text).correction == CORRECTED or meaning(text).role == "factor"
