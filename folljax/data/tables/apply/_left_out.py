"""Notes on the columns, rows and cells of a block that give no counts."""

from __future__ import annotations

import collections
import math
from collections.abc import Mapping, Sequence

from .._remarks import Remarks
from .._table import Table, listing
from ..layout._record import IGNORE, Block, Mark
from ..vocabulary._cells import is_missing, text_of
from ..vocabulary._words import is_not_a_follicle
from ._part import Entry
from ._rows import counted_rows

NOT_A_STAGE = "not a stage"
UNITS_ROW = "units"


def note_columns(table: Table, block: Block, remarks: Remarks) -> None:
    by_reason = collections.defaultdict(list)
    for j in block.having(IGNORE, "other"):
        if table.values(j) and not block.columns[j].restarts and not block.verbatim:
            by_reason[block.columns[j].why].append(j)
    for why, columns in sorted(by_reason.items(), key=lambda item: not item[0]):
        facts = {"names": table.listed(columns), "cells": table.cells(columns)}
        remarks.note("columns ignored", **facts, number=len(columns), why=why)
    if others := [j for j, column in block.counts.items() if column.is_other]:
        remarks.note("kept beside", what=table.listed(others))
    if factors := block.having("factor", "fraction"):
        remarks.note("scaled", names=table.listed(factors))


def note_rows(
    labelled: Table,
    whole: Table,
    block: Block,
    skipped: Mapping[int, Mark],
    unplaced: Mapping[int, int],
    remarks: Remarks,
) -> None:
    """`unplaced` gives the column whose label, in `labelled`, took each of those rows out."""
    by_reason: dict[tuple[str, str], list[int]] = collections.defaultdict(list)
    labels = collections.defaultdict(list)
    for number, mark in skipped.items():
        if mark.why != UNITS_ROW:
            by_reason[mark.why, ""].append(number)
    for i, number in enumerate(labelled.numbers if unplaced else ()):
        if (j := unplaced.get(number)) is None:
            continue
        text = text_of(labelled.column(j)[i])
        if is_missing(text) or text not in block.columns[j].values:
            reason = ("missing", labelled.names[j] or "the label")
        elif block.columns[j].role == "side":
            reason = ("both ovaries", "")
        else:
            reason = (NOT_A_STAGE if is_not_a_follicle(text) else "not chosen", "")
            labels[reason].append(text)
        by_reason[reason].append(number)
    for (why, name), numbers in by_reason.items():
        names = listing(dict.fromkeys(labels[why, name]))
        what = f"the rows of {names}" if names else whole.grid.row_names(numbers)
        cells = whole.cells(range(len(whole.names)), numbers)
        remarks.note("rows ignored", what=what, cells=cells, why=why, name=name)


def note_gaps(table: Table, block: Block, entries: Sequence[Entry], remarks: Remarks) -> None:
    counted = counted_rows(table, block)
    empty = [number for number, has in zip(table.numbers, counted, strict=True) if not has]
    if empty:
        remarks.note("rows without counts", rows=table.grid.row_names(empty))
    skipped, healthy = set(empty), {j for j, own in block.counts.items() if not own.is_other}
    missing = [
        (e.row, e.column)
        for e in entries
        if math.isnan(e.value) and e.row not in skipped and e.column in healthy
    ]
    if missing:
        remarks.note("cells without counts", number=len(missing), first=table.place(*min(missing)))
    if hidden := table.grid.hidden_rows & set(table.numbers):
        remarks.note("hidden rows", row=table.grid.row_names([min(hidden)]))
    used = (*block.labels, *sorted(healthy))
    if unseen := [j for j in used if table.left + j in table.grid.hidden_columns]:
        remarks.note("hidden columns", names=table.listed(unseen), cells=table.cells(unseen))
