"""Checking that a stated layout provides for all that a table has now."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from .._choices import Choices
from .._grid import at
from .._remarks import Remarks
from .._sources import Source
from ..apply._apply import pages_of
from ..apply._regions import table_in
from ..apply._rows import marked
from ..layout._layout import Layout
from ..layout._record import Mark
from ..vocabulary._cells import is_count, text_of
from ._asking import column_named
from ._draft import Draft, Proposal
from ._rules import ODD_ROWS
from .columns._classes import telling
from .columns._groups import may_find_groups, may_mark_groups
from .rows._marks import marks_of_exclusion, recounts
from .rows._numbers import decimal_mark
from .rows._sense import codes_for_missing, copied_rows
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
                if any(is_count(at(rows[number], j)) for j in block.counts):
                    raise _refusal(found, number, rows[number])
            whole = dataclasses.replace(draft, block=dataclasses.replace(block, skip=own.skip))
            _check_decimals(whole)
            whole = _with_statements(whole).after(
                totals_without_labels,
                recounts,
                marks_of_exclusion,
                codes_for_missing,
                copied_rows,
                _new_groups,
            )
            remarks.notes += whole.notes
            remarks.warnings += whole.warnings


def _with_statements(draft: Draft) -> Draft:
    """A file does not say which roles the user stated, but its options do."""
    stated = (j for name in draft.choices.columns for j in column_named(draft, name))
    return draft.accepting(Proposal({j: {"rule": "stated"} for j in stated}), "stated")


def _new_groups(draft: Draft) -> Proposal | None:
    """A column such as "Treatment" was the same for all, and so not used, but now differs."""
    if not may_find_groups(draft):
        return None
    unused = [j for j in draft.block.having("other") if draft.meaning(j).role == "group"]
    unused = [j for j in unused if not any(map(is_count, draft.table.values(j)))]
    found = telling(draft, [*draft.block.groupings, *unused])
    return Proposal(warnings=[may_mark_groups(draft, j) for j in found if j in unused])


def _check_decimals(draft: Draft) -> None:
    """Small whole numbers showed no decimal mark, but one such as 1.250 has come since."""
    if draft.block.decimal == "," or draft.table.grid.separator != ";":
        return
    try:
        is_point = decimal_mark(draft).block["decimal"] == "."
    except ValueError:
        is_point = False
    if not is_point:
        raise draft.table.header_error(
            'the layout takes "." for the decimal mark, but these numbers may use ","; give their '
            'block decimal = ",", or add decimal = "." to its options if the layout is right'
        )


def _refusal(table: Found, number: int, cells: Sequence[str | float]) -> ValueError:
    j, text = next((j, text_of(cell)) for j, cell in enumerate(cells) if cell != "")
    mark = f'[{{ {table.grid.letter(table.left + j)} = "{text[:60]}" }}]'
    return ValueError(
        f"{table.source}, {table.grid.row_names([number])}: this looks like a total or a remark, "
        f"and the layout does not mention it; give its block skip = {mark}, or keep = {mark} if "
        "it holds counts"
    )
