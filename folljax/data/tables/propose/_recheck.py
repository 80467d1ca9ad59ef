"""Checking that a stated layout provides for all the rows that a table has now."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from .._choices import Choices
from .._remarks import Remarks
from .._sources import Source
from ..apply._apply import pages_of
from ..apply._regions import table_in
from ..apply._rows import marked
from ..layout._layout import Layout
from ..layout._record import Mark
from ..vocabulary._cells import is_count, text_of
from ._draft import Draft
from ._rules import ODD_ROWS
from .rows._unlabelled import totals_without_labels
from .tables._found import Found


def recheck(sources: Sequence[Source], layout: Layout, choices: Choices, remarks: Remarks) -> None:
    """Refuse a row that the rules would not take for counts, unless the layout mentions it."""
    for page in pages_of(sources, layout):
        for block in (x for x in page.blocks if x.counts and not x.verbatim):
            table = table_in(page.grid, block)
            found = Found(
                **{field.name: getattr(table, field.name) for field in dataclasses.fields(table)},
                rows_above=table.heading_rows,
                titles=[],
                headings=[(name,) for name in table.names],
                continued=set(),
                captions=[],
            )
            kept = tuple(Mark(row=number) for number in marked(table, block.keep))
            unfilled = tuple(dataclasses.replace(own, fill=False) for own in block.columns)
            own = dataclasses.replace(block, skip=block.skip + kept, columns=unfilled)
            draft = Draft(found, choices, own, [], across=len(block.counts) > 1).after(*ODD_ROWS)
            rows = dict(table.rows)
            for number in (mark.row for mark in draft.block.skip[len(own.skip) :] if mark.row):
                if any(
                    is_count(rows[number][j])
                    for j in block.counts
                    if rows[number][j:] and rows[number][j] != ""
                ):
                    raise _refusal(found, number, rows[number])
            whole = dataclasses.replace(draft, block=dataclasses.replace(block, skip=own.skip))
            remarks.warnings += whole.after(totals_without_labels).warnings


def _refusal(table: Found, number: int, cells: Sequence[str | float]) -> ValueError:
    j, text = next((j, text_of(cell)) for j, cell in enumerate(cells) if cell != "")
    mark = f'[{{ {table.grid.letter(table.left + j)} = "{text[:60]}" }}]'
    return ValueError(
        f"{table.source}, {table.grid.row_names([number])}: this looks like a total or a remark, "
        f"and the layout does not mention it; give its block skip = {mark}, or keep = {mark} if "
        "it holds counts"
    )
