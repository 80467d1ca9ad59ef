"""From drafts, which speak of one table, to a layout that also fits it once rows are added."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

from .._grid import Grid, Row, filled
from ..apply._regions import opening, rows_in, table_in
from ..apply._rows import marked, with_merged_labels
from ..layout._record import Aside, Block, Column, Mark, Region
from ..vocabulary._cells import is_count, text_of
from ._draft import Draft

AnyRegion = TypeVar("AnyRegion", bound=Region)


def finished(
    drafts: Sequence[Draft], asides: Sequence[Aside]
) -> tuple[tuple[Block, ...], tuple[Aside, ...]]:
    blocks = [_anchored(_block(draft), draft.table.grid, drafts) for draft in drafts]
    grids = {(x.table.grid.file, x.table.grid.sheet): x.table.grid for x in drafts}
    asides = [_anchored(aside, grids[aside.file, aside.sheet], drafts) for aside in asides]
    return tuple(blocks), tuple(asides)


def _block(draft: Draft) -> Block:
    grid, block = draft.table.grid, draft.block
    table = with_merged_labels(table_in(grid, block), block)
    columns = tuple(
        _column(own, table.heading(j), headed=block.header_rows > 0)
        for j, own in enumerate(block.columns)
    )
    skipped = marked(table, block.skip)
    kept = [row for row in table.rows if row[0] not in skipped]
    marks = [_mark(row, kept, skipped[row[0]].why) for row in table.rows if row[0] in skipped]
    distinct = {(tuple(mark.where.items()), mark.row): mark for mark in marks}
    # The headings of a DataFrame or a Prism table stand above row 1.
    top = None if block.cells.top == grid.rows[0][0] <= 0 else block.cells.top
    cells = block.cells._replace(top=top, bottom=None)
    return dataclasses.replace(block, cells=cells, columns=columns, skip=tuple(distinct.values()))


def _column(column: Column, heading: str, *, headed: bool) -> Column:
    if not column.role:
        return Column()
    name = "" if column.name == heading else column.name
    return dataclasses.replace(column, heading=heading if headed else None, name=name)


def _mark(row: Row, kept: Sequence[Row], why: str) -> Mark:
    """Name a row by a label that no row of counts has, or else by all its cells or its number."""
    cells = {j: text_of(cell) for j, cell in filled(row[1]).items()}
    labels = [{j: text} for j, text in cells.items() if not is_count(text)]
    for where in (*labels, cells):
        texts = ({j: text_of(own[j]) for j in where if j < len(own)} for _, own in kept)
        if where and where not in texts:
            return Mark(where, why=why)
    return Mark(row=row[0], why=why)


def _anchored(region: AnyRegion, grid: Grid, drafts: Sequence[Draft]) -> AnyRegion:
    """The region with its first cells, if it could move or if it is a title that gives labels."""
    own = [draft for draft in drafts if draft.table.grid is grid]
    top = region.cells.top
    above = [x.block.cells for x in own if top is not None and (x.block.cells.top or 0) < top]
    labelled = any(x.title.stage or x.title.age or x.block.group or x.block.animal for x in own)
    is_title = isinstance(region, Aside) and region.why == "title"
    if not any(map(region.cells.shares_columns, above)) and not (is_title and labelled):
        return region
    row = next(rows_in(grid, region.cells))
    return dataclasses.replace(region, starts=opening(row, len(row[1]) if is_title else 1))
