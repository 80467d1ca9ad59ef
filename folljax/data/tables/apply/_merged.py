"""A count in a cell that is merged over several stages, and so is their sum."""

from __future__ import annotations

import math

from ..._stage_order import biological_order
from .._remarks import Remarks
from .._table import Table
from ..layout._record import Block
from ..vocabulary._stages import is_other
from ._part import Entry


def with_merged_counts(
    table: Table, block: Block, entries: list[Entry], remarks: Remarks
) -> tuple[list[Entry], list[tuple[int, int]]]:
    """The entries, and the cells that merged counts cover."""
    merges = [merge for merge in table.grid.merges if merge.left - table.left in block.counts]
    if not merges:
        return entries, []
    by_cell = {(entry.row, entry.column): entry for entry in entries}
    covered = []
    for top, bottom, left, right in merges:
        own = by_cell.get((top, left - table.left))
        if own is None or math.isnan(own.value):
            continue
        rows = range(top, min(bottom, table.numbers[-1]) + 1)
        columns = [j for j in block.counts if left <= table.left + j <= right]
        same = [by_cell[n, j] for n in rows for j in columns if (n, j) in by_cell]
        stages = biological_order(entry.stage for entry in same)
        if len(stages) == 1 and all(entry.column == own.column for entry in same):
            continue  # one count, however tall its cell
        where = table.cells((e.column for e in same), (e.row for e in same))
        whose = {(entry.age, entry.group, entry.animal) for entry in same}
        unclear = any(is_other(stage) or stage in ("total", "growing") for stage in stages)
        if len(whose) > 1 or len(stages) == 1 or unclear:
            raise ValueError(
                f"{table.source}: one count is merged over {where}, so it is not clear what it "
                "counts; unmerge the cell, and type each count or NA"
            )
        by_cell[own.row, own.column] = own._replace(stage="+".join(stages))
        for entry in same[1:]:
            covered.append((entry.row, entry.column))
            del by_cell[entry.row, entry.column]
        remarks.note("merged count", cells=where, stage="+".join(stages))
    return list(by_cell.values()), covered
