"""Numbers that are well written, but can hardly be what they were taken for."""

from __future__ import annotations

import re

from ....._notices import Notice
from ...vocabulary._cells import number, split_summary
from .._draft import Draft, Proposal

_WITH_A_SHARE = re.compile(r"(\bn|\bno\.?|number|count) ?\(%\)", re.IGNORECASE)
_CODES = (99, 999, 9999, 99999)
# Chance hardly repeats a row of this many stages and follicles.
_STAGES_TO_MATCH, _FOLLICLES_TO_MATCH = 3, 100


def impossible_shares(draft: Draft) -> None:
    """A percentage is above 100, or stands in brackets after a count."""
    table, block = draft.placed, draft.block
    for j in block.counts if block.quantity == "share" else ():
        both = _WITH_A_SHARE.search(block.columns[j].name)
        for i, cell in enumerate(map(split_summary, table.column(j))):
            if (both and cell.spread) or (number(cell.mean, block.decimal) or 0) > 100:
                raise table.error(
                    i,
                    j,
                    "is no percentage of follicles; if these are counts, keep them alone in their "
                    "cells, and take the percentage out of the heading or title",
                )


def codes_for_missing(draft: Draft) -> Proposal | None:
    """A count such as 999 is over five times any other in its column."""
    table, block, warnings = draft.placed, draft.block, []
    for j in () if block.of_follicles else block.counts:
        values = sorted({number(cell, block.decimal) or 0 for cell in table.values(j)})
        if len(values) > 2 and values[-1] in _CODES and values[-1] > 5 * values[-2]:
            column = table.column_names[j]
            warnings.append(Notice("may be a code", column=column, code=int(values[-1])))
    return Proposal(warnings=warnings) if warnings else None


def copied_rows(draft: Draft) -> Proposal | None:
    """Rows without an ID repeat others in every cell, as when they were pasted twice."""
    table, block = draft.placed, draft.block
    if block.having("animal", "section") or block.of_follicles:
        return None
    firsts, copies = {}, []
    for row, cells in table.rows if len(block.counts) >= _STAGES_TO_MATCH else ():
        if firsts.setdefault(tuple(cells), row) != row:
            counts = {number(cells[j], block.decimal) or 0 for j in block.counts if cells[j:]}
            if len(counts - {0}) >= _STAGES_TO_MATCH and sum(counts) >= _FOLLICLES_TO_MATCH:
                copies.append(row)
    if not copies:
        return None
    return Proposal(warnings=[Notice("copied rows", rows=table.grid.row_names(copies))])
