"""Numbers without a label that look like further animals, but are totals, means or p-values."""

from __future__ import annotations

import collections
import itertools
import math
import re
import statistics
from collections.abc import Collection, Hashable, Iterable, Sequence

from ....._notices import Notice
from ....._options import option
from ..._grid import at
from ...apply._part import Entry
from ...vocabulary._cells import Cell, is_count, text_of
from .._asking import ask
from .._draft import Draft, Proposal
from ..tables._found import Found

_LONGEST_TAIL = 4  # as in mean, SD, SEM and n
_UNLIKELY, _SUSPECT = 0.02, 0.3


def rows_without_labels(draft: Draft) -> Proposal | None:
    """Find them before labels are filled down. A run of them set apart at the end is refused."""
    table, block = draft.body, draft.block
    if draft.choices.cells or block.of_follicles:
        return None

    def lacking(columns: Sequence[int]) -> list[bool]:
        return [all(at(cells, j) == "" for j in columns) for _, cells in table.rows]

    bare = lacking(block.labels or range(min(block.counts)))
    start = _after_last_gap(table)
    if block.labels and start and not bare[start - 1] and all(bare[start:]):
        _, cells = table.rows[start]
        if any(at(cells, j) != "" for j in block.counts):
            raise _refusal(table, table.grid.extent(table.rows[start:], table.left))
    ids = [] if block.having("stage") else block.having("animal")
    if finest := block.having("section") or block.having("side") or ids:
        bare = lacking(finest)
    return Proposal(draft={"unlabelled": frozenset(itertools.compress(table.numbers, bare))})


def stray_rows(draft: Draft) -> None:
    """A row with numbers stands apart at the end, and its labels are unlike those above it."""
    table, block = draft.body, draft.block
    apart = {number for number, _ in draft.table.last_rows_apart}
    above = [cells for number, cells in table.rows if number not in apart]

    def shape(cells: list[Cell], j: int) -> str:
        return re.sub(r"\d+", "0", text_of(at(cells, j)))

    for number, cells in (row for row in table.rows if row[0] in apart):
        others = [
            j for j in draft.used if j not in block.counts and block.columns[j].role != "group"
        ]
        odd = [
            j
            for j in others
            if (len(own := {shape(x, j) for x in above}) < len(above) / 2)
            and shape(cells, j) not in own
        ]
        odd += [j for j in block.groupings if at(cells, j) not in {"", *(at(x, j) for x in above)}]
        if (
            odd
            and not draft.choices.cells
            and any(is_count(at(cells, j)) for j in block.counts if at(cells, j) != "")
        ):
            first = (table.rows_above or table.rows)[0][0]
            readings = {
                f"it {verb} counts": {
                    "cells": table.grid.cells(
                        range(first, last + 1), block.cells.columns, bare=True
                    )
                }
                for verb, last in {"holds no": min(apart) - 1, "holds": max(apart)}.items()
            }
            raise ask(
                draft,
                f"{table.grid.row_names([number])} stands apart, and is unlike the others",
                readings,
            )


def totals_without_labels(draft: Draft) -> Proposal | None:
    """The last counts of each series have no label, and are the sum or mean of those before."""
    rows, continued = draft.unlabelled, draft.table.continued
    if not (rows or continued) or draft.choices.cells or draft.block.of_follicles:
        return None
    table, warnings = draft.placed, []
    counted = [entry for entry in draft.part.counted if entry.n == 1]
    if rows:
        start = _after_last_gap(table)
        apart = table.rows[start][0] if start else math.inf
        for series in (
            _series(counted, ((e.column, e.stage, e.age, e.group) for e in counted)),
            _series(counted, ((e.column, e.stage, e.age, e.group, e.animal) for e in counted)),
            _series(counted, (e.column for e in counted)),
        ):
            warnings += _check_tails(table, series, {e for e in counted if e.row in rows}, apart)
        _check_fractions(table, counted, rows)
    if continued:
        series = _series(counted, ((e.row, e.stage, e.age, e.group) for e in counted))
        bare = {e for e in counted if e.column in continued - draft.stated.keys()}
        warnings += _check_tails(table, series, bare, math.inf)
    return Proposal(warnings=warnings)


def _after_last_gap(table: Found) -> int:
    """The position of the row after the last empty one; 0 if none is, or every other one."""
    numbers = [row[0] for row in table.rows]
    gaps = [i for i in range(1, len(numbers)) if numbers[i] > numbers[i - 1] + 1]
    return 0 if not gaps or len(gaps) == len(numbers) - 1 > 1 else gaps[-1]


def _series(entries: Sequence[Entry], keys: Iterable[Hashable]) -> list[list[Entry]]:
    found = collections.defaultdict(list)
    for entry, key in zip(entries, keys, strict=True):
        found[key].append(entry)
    return [own for own in found.values() if len(own) > 2]


def _check_tails(
    table: Found, series: list[list[Entry]], bare: set[Entry], apart: float
) -> list[Notice]:
    """Refuse where most series end in their own statistics, unless chance may well explain it."""
    tails, chance = [], 1.0
    for own in series:
        for size in range(min(_LONGEST_TAIL, len(own) - 2), 0, -1):
            if bare.issuperset(own[-size:]) and (each := _chance([e.value for e in own], size)):
                tails.append(own[-size:])
                chance *= each
                break
    if 2 * len(tails) <= len(series):
        return []
    cells = _cells(table, [entry for tail in tails for entry in tail])
    everywhere = len(tails) == len(series)
    if chance < _UNLIKELY or (everywhere and all(tail[0].row == apart for tail in tails)):
        raise _refusal(table, cells, ", and are the totals or means of the counts before them")
    return [Notice("may be totals", cells=cells)] if chance < _SUSPECT and everywhere else []


def _chance(values: list[float], size: int) -> float:
    """Roughly how often counts would match statistics as the last `size` values do; 0 if not."""
    head, (centre, *spreads) = values[:-size], values[-size:]
    step = math.gcd(*(round(100 * value) for value in values)) / 100

    def is_among(value: float, *results: float) -> bool:
        return any(abs(value - result) <= min(step, 1) / 2 + 1e-9 for result in results)

    mean = statistics.fmean(head)
    if not step or not is_among(centre, mean, sum(head)):
        return 0.0
    sd = statistics.stdev(head)
    if not all(is_among(v, mean, sd, sd / math.sqrt(len(head)), len(head)) for v in spreads):
        return 0.0
    return min(1.0, 3 * step / (max(*head, centre) - min(head) + step)) ** size


def _check_fractions(table: Found, counted: Sequence[Entry], rows: Collection[int]) -> None:
    """Refuse a last row with a number such as 0.03 under whole counts, or halves of them."""
    odd = [entry for entry in counted if entry.value % 0.5]
    last = max((entry.row for entry in counted), default=0)
    above = {entry.row for entry in counted} - {last}
    if odd and last in rows and len(above) > 1 and all(entry.row == last for entry in odd):
        raise _refusal(table, _cells(table, odd), ", and are not whole like the counts above")


def _cells(table: Found, entries: Sequence[Entry]) -> str:
    return table.cells((e.column for e in entries), (e.row for e in entries))


def _refusal(table: Found, cells: str, cause: str = "") -> ValueError:
    return ValueError(
        f"{table.source}: the numbers in {cells} have no labels of their own{cause}; label them "
        "like the others, or by Mouse 1, Mouse 2 and so on, if they are counts, and if not, write "
        f"Mean or Total there, or say where the counts are with {option('cells')}"
    )
