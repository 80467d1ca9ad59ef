"""The last check: every number of a sheet that was read is used, or set aside by the layout."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence

from .._grid import Grid
from .._remarks import Remarks
from ..layout._range import Range
from ..layout._record import Aside
from ..vocabulary._cells import is_count, is_missing
from ._animals import Placed
from ._part import Part


def audit(
    grid: Grid,
    parts: Sequence[Part],
    asides: Sequence[Aside],
    used: Iterable[Placed],
    remarks: Remarks,
    *,
    closed: bool,
) -> None:
    """Refuse numbers that nothing explains. Outside blocks that are `closed`, only point them out.

    A count is explained only once it is part of an observation, so one that any step loses on the
    way ends here.
    """
    explained = _explained(grid, parts, asides, used)
    lost = [
        (number, j, is_count(cell))
        for number, cells in grid.rows
        for j, cell in enumerate(cells)
        if cell != "" and not explained[number] >> j & 1 and not is_missing(cell)
    ]
    numbers = [(number, j) for number, j, is_number in lost if is_number]
    if closed:
        numbers = [cell for cell in numbers if any(_holds(x.block.cells, *cell) for x in parts)]
    if numbers:
        rows, columns = zip(*numbers, strict=True)
        raise ValueError(
            f"{grid.source}: nothing explains the numbers in {grid.cells(rows, columns)}; if they "
            "are counts, put them under a heading like that of the others, and if not, move them "
            "to a sheet of their own. A saved layout needs a role for each new column"
        )
    if lost:
        rows, columns, _ = zip(*lost, strict=True)
        remarks.warn("outside the layout", cells=grid.cells(rows, columns))


def _holds(cells: Range, number: int, j: int) -> bool:
    return cells.has_row(number) and j in cells.columns


def _bits(columns: Iterable[int]) -> int:
    return sum(1 << j for j in set(columns))


def _explained(
    grid: Grid, parts: Sequence[Part], asides: Sequence[Aside], used: Iterable[Placed]
) -> dict[int, int]:
    """For each row's number, a bit for each column."""
    explained: dict[int, int] = collections.defaultdict(int)
    for aside in asides:
        bits = _bits(aside.cells.columns)
        for number in (number for number, _ in grid.rows if aside.cells.has_row(number)):
            explained[number] |= bits
    for part in parts:
        block, left, read = part.block, part.table.left, set(part.table.numbers)
        with_roles = [j for j, column in enumerate(block.columns) if column.role]
        whole = _bits(block.cells.columns)
        labels = _bits(left + j for j in with_roles if j not in block.counts)
        for number, _ in (*part.whole.heading_rows, *part.whole.rows):
            explained[number] |= labels if number in read else whole
        for number, j in part.gathered:
            explained[number] |= 1 << left + j
    for part, entry, _, _ in used:
        if part.table.grid is grid:
            explained[entry.row] |= 1 << part.table.left + entry.column
    return explained
