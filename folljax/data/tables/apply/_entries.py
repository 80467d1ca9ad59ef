"""Each count of a block, with the labels of its row, its column and the block's titles."""

from __future__ import annotations

import math

from ...._options import option
from .._choices import Choices
from .._grid import Grid
from .._remarks import Remarks
from .._table import Table
from ..layout._record import IGNORE, Block
from ..vocabulary._labels import Labels, merged
from ..vocabulary._stages import ATRETIC, CORPORA_LUTEA
from ._ages import age_in
from ._extras import extras_in, from_birth
from ._follicles import count_follicles
from ._labels import row_labels
from ._left_out import note_columns, note_gaps, note_rows
from ._merged import with_merged_counts
from ._part import Age, Entry, Part
from ._regions import table_in
from ._rows import counted_rows, labelled, marked, placed, with_empty_ovaries, with_merged_labels
from ._values import Reading, amounts_in, read_column, read_factors, spread_kind


def read_block(grid: Grid, block: Block, choices: Choices) -> Part:
    remarks = Remarks()
    whole = with_merged_labels(table_in(grid, block), block)
    before = labelled(whole, block)
    table, unplaced = placed(before, block)
    note_columns(whole, block, remarks)
    note_rows(before, whole, block, marked(whole, block.skip), unplaced, remarks)
    if not any(counted_rows(table, block)):
        raise ValueError(
            f"{grid.source} holds no follicle counts. {' '.join(remarks.notes)}".strip()
        )
    table = with_empty_ovaries(table, before, block, unplaced)

    if choices.bins and block.counts and not block.having("size", "area"):
        raise table.header_error(
            f"there are no diameters to count in {option('bins')}; say which column has them, as "
            f"in {option('columns', 'C=size')}"
        )
    extras = extras_in(table, block, choices)
    rows = from_birth(row_labels(table, block, choices, remarks), table, block, extras, remarks)
    if not block.counts:
        return Part(block, whole, table, rows, extras, [], [], remarks)
    entries = [e for j in block.counts for e in _column_entries(table, block, j, rows, choices)]
    if block.of_follicles:
        entries = [e._replace(stage=IGNORE) if e.row in unplaced else e for e in entries]
        entries, sizes, gathered = count_follicles(table, block, entries, choices.bins, remarks)
    else:
        entries, gathered = with_merged_counts(table, block, entries, remarks)
        sizes = []
        note_gaps(table, block, entries, remarks)
    errors = {j for j, column in block.counts.items() if spread_kind(block, column) == "sem"}
    if errors and any(e.column in errors and not math.isnan(e.sd) for e in entries):
        remarks.note("SEM converted")
    return Part(block, whole, table, entries, extras, sizes, gathered, remarks)


def _column_entries(
    table: Table, block: Block, j: int, rows: list[Entry], choices: Choices
) -> list[Entry]:
    own = block.columns[j]
    age = None if block.having("age") else _stated_age(table, block, own.age or block.age, choices)
    sizes = [row.stated_n or own.n for row in rows]
    if own.role == "count":
        readings = read_column(table, block, j, sizes)
    elif own.role == "follicle":
        readings = [Reading(math.nan)] * len(rows)
    else:
        readings = list(map(Reading, amounts_in(table, block, j, own.role)))
    factors = read_factors(table, block, j, choices)

    group = (*block.group, *own.group)
    groupings = tuple(f"#title {k}" for k in range(len(block.group)))
    groupings += (*(f"#heading {k}" for k in range(len(own.group))), *rows[0].groupings)
    place = block.replicates[j]
    replicate = f"{own.animal}/{place + 1}" if place else own.animal
    animal = block.animal
    if block.of_follicles and not block.having("animal"):
        animal, replicate = own.animal or animal, f"/{place + 1}" if place else ""
    stages = {stage: _stage(own.stage, stage) for stage in {row.stage for row in rows}}
    return [
        Entry(
            *reading,
            stages[row.stage],
            row.age or age,
            group + row.group,
            groupings,
            row.animal or animal,
            replicate,
            row.side + own.side,
            "" if own.per_ovary else row.section + own.section,
            factor,
            size,
            row.row,
            j,
            own.per_ovary,
        )
        for row, reading, factor, size in zip(rows, readings, factors, sizes, strict=True)
    ]


def _stated_age(table: Table, block: Block, text: str, choices: Choices) -> Age | None:
    if not text:
        return None
    try:
        age = age_in(text, block.decimal, choices.unit or "", choices.birth)
    except ValueError as error:
        raise table.header_error(f"{text!r} {error}") from None
    if text.startswith("-"):
        raise table.header_error(f"{text!r} is a negative age")
    return age


def _stage(above: str, beside: str) -> str:
    if above.startswith(ATRETIC) or beside == ATRETIC:
        return merged([Labels(above), Labels(beside)]).stage
    return above if above == CORPORA_LUTEA else beside or above
