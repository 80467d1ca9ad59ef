"""Tables without counts that describe the animals of the others, and are joined to them by ID."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

from ...layout._record import IGNORE
from ...vocabulary._cells import text_of
from ...vocabulary._names import label_role
from .._draft import Draft, Proposal, assign, first_draft
from .._rules import ANIMALS
from ..tables._found import Found

_TELLING = ("age", "group", "dose", "cluster", "block", "per", "treated_at", "measurement")


def list_of_animals(table: Found, counted: Sequence[Draft]) -> Draft | None:
    """A table that has most of the IDs of the counts, and tells something new of them."""
    choices = counted[0].choices
    named = [j for j, name in enumerate(table.names) if label_role(name) == "animal"]
    named += table.find(choices.animal) if choices.animal else []
    ids = {entry.animal.casefold() for draft in counted if named for entry in draft.part.counted}
    shared = {j: len(ids & {text_of(cell).casefold() for cell in table.values(j)}) for j in named}
    if not named or "" in ids or 2 * max(shared.values()) < len(ids):
        return None
    # Letters, and the options on counts, speak of the other tables.
    by_heading = {
        name: own
        for name, own in choices.columns.items()
        if not re.fullmatch(r"(column )?([A-Z]{1,2}|\d+)", name)
    }
    cleared = dict.fromkeys(("count", "stage", "n", "sd", "sem", "factor"))
    own = dataclasses.replace(choices, columns=by_heading, animal="", **cleared)
    key = Proposal(assign([max(shared, key=shared.__getitem__)], "animal"))
    draft = first_draft(table, own).accepting(key, "shared IDs").after(*ANIMALS)
    listed = [text_of(cell).casefold() for cell in draft.body.column(draft.block.one("animal"))]
    draft = draft.accepting(_only_what_is_new(draft, counted), "known_already")
    unique = len(set(listed) - {""}) == len(listed) - listed.count("")
    needed = draft.block.having("age", "group", "dose")
    return draft if needed or (unique and draft.block.having(*_TELLING)) else None


def _only_what_is_new(draft: Draft, counted: Sequence[Draft]) -> Proposal:
    """Ages are not used if the counts have some, nor groups that divide theirs no further."""
    block, roles = draft.block, {}
    entries = [entry for each in counted for entry in each.part.counted]
    if all(entry.age for entry in entries):
        roles |= assign(block.having("age", "born", "unit"), IGNORE, unit="", since="")
    ids = [text_of(cell).casefold() for cell in draft.body.column(block.one("animal"))]
    groups = {entry.animal.casefold(): entry.group for entry in entries}
    restart = len(groups) < len({(entry.animal.casefold(), entry.group) for entry in entries})
    for j in block.groupings if all(groups.values()) else ():
        labels = dict(zip(ids, draft.body.column(j), strict=True))
        both = {(group, labels[name]) for name, group in groups.items() if name in labels}
        if block.columns[j].rule != "stated" and (restart or len(both) == len(dict(both))):
            roles |= assign([j], "other", order=0, values={})
    return Proposal(roles)
