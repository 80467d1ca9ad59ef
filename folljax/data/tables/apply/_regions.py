"""Where the regions of a layout lie in a sheet, which may have gained rows since it was made."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from typing import TypeVar

from .._grid import Grid, Row, filled, is_blank
from .._table import Table
from ..layout._range import Range, range_text
from ..layout._record import Aside, Block, Region
from ..vocabulary._cells import text_of
from ..vocabulary._words import plain

AnyRegion = TypeVar("AnyRegion", bound=Region)
# An aside of this kind may be gone from a later table.
ONLY_TEXT = "text"


def rows_in(grid: Grid, cells: Range) -> Iterator[Row]:
    """The rows of a range that are not empty. In a Prism table, empty ones hold their place too."""
    for number, row in grid.rows:
        if cells.has_row(number):
            cut = row[cells.left : cells.right + 1]
            if grid.heading_rows or not is_blank(cut):
                yield number, cut


def opening(row: Row, cells: int) -> str:
    """The first few cells of a row, as `Region.starts` has them."""
    return " | ".join(map(text_of, list(filled(row[1]).values())[:cells]))


def located(regions: Sequence[AnyRegion], grid: Grid) -> list[AnyRegion]:
    """The regions of one sheet, in order, each with the first and last row that it now has."""
    first, last = (grid.rows[0][0], grid.rows[-1][0]) if grid.rows else (1, 1)
    tops = [first if each.cells.top is None else each.cells.top for each in regions]
    moved: dict[int, Range] = {}
    for k in sorted(range(len(regions)), key=tops.__getitem__):
        cells = regions[k].cells
        above = [i for i in moved if moved[i].shares_columns(cells)][-1:]
        shift = sum(_top(moved[i]) - tops[i] for i in above)
        after = _top(moved[above[0]]) if above else first - 1
        if (top := _start(regions[k], grid, tops[k] + shift, after)) is not None:
            bottom = None if cells.bottom is None else cells.bottom + top - tops[k]
            moved[k] = cells._replace(top=top, bottom=bottom)
    found = []
    for k, cells in sorted(moved.items()):
        if cells.bottom is None:
            below = (_top(each) - 1 for each in moved.values() if each.shares_columns(cells))
            cells = cells._replace(bottom=min((n for n in below if n >= _top(cells)), default=last))
        found.append(dataclasses.replace(regions[k], cells=cells))
    return found


def _top(cells: Range) -> int:
    assert cells.top is not None
    return cells.top


def _start(region: Region, grid: Grid, expected: int, after: int) -> int | None:
    """The row at or nearest below `expected` that starts the region, or else the nearest above."""
    if not region.starts:
        return expected
    rows = rows_in(grid, region.cells._replace(top=after + 1, bottom=None))
    above, cells = None, region.starts.count(" | ") + 1
    for number in (row[0] for row in rows if plain(opening(row, cells)) == plain(region.starts)):
        if number >= expected:
            return number
        above = number
    if above is None and not (isinstance(region, Aside) and region.why == ONLY_TEXT):
        raise ValueError(
            f"{grid.source}: the layout has {region.starts[:60]!r} at the start of "
            f"{range_text(region.cells, turned=grid.turned)}, but this table has it nowhere in "
            "those columns; correct the layout, or read the table without it"
        )
    return above


def table_in(grid: Grid, block: Block) -> Table:
    """The cells of a block. Headings other than those that it states are refused."""
    rows = list(rows_in(grid, block.cells))
    table = Table(grid, block.cells.left, [], rows[: block.header_rows], rows[block.header_rows :])
    typed = [table.heading(j) for j in range(len(block.columns))]
    names = [own.name or text for own, text in zip(block.columns, typed, strict=True)]
    for j, (own, text) in enumerate(zip(block.columns, typed, strict=True)):
        if own.heading is not None and plain(own.heading) != plain(text):
            raise table.header_error(
                f"{'row' if grid.turned else 'column'} {grid.letter(table.left + j)} is headed "
                f"{text[:60]!r}, but the layout has {own.heading[:60]!r} there; correct the "
                "layout, or read the table without it"
            )
    return dataclasses.replace(table, names=names)
