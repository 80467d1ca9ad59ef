"""What the titles of a table, and the name of its sheet, add to the labels of its counts."""

from __future__ import annotations

from ....._notices import Notice
from ....._options import option
from ...vocabulary._cells import is_age
from ...vocabulary._labels import Labels, merged
from .._draft import Draft, Fields, Proposal


def labels_in_titles(draft: Draft) -> Proposal:
    """A title gives the stage, side, section or size that a column's own headings leave open."""
    title, roles = draft.title._replace(group="", animal="", age=""), {}
    names = ("stage", "side", "section", "n")
    for j, column in draft.block.counts.items():
        own = merged([title, Labels()._replace(**{name: getattr(column, name) for name in names})])
        roles[j] = {name: getattr(own, name) for name in names}
        if draft.stated.get(j, {}).get("stage"):
            roles[j]["stage"] = column.stage
    return Proposal(roles)


def ages_above(draft: Draft) -> Proposal:
    """The user, a heading or a title gives the age. Told that there are none, they are groups."""
    given, title, counts = draft.choices.age, draft.title.age, draft.block.counts
    roles: dict[int, Fields] = {}
    if given == "":
        for j, own in counts.items():
            roles[j] = {"age": "", "group": (*own.group, *filter(None, [own.age or title]))}
        return Proposal(roles)
    if draft.block.having("age"):
        return Proposal({j: {"age": ""} for j in counts})
    age = given if given and is_age(given) else title
    for j in (j for j, own in counts.items() if age == given and own.age not in ("", age)):
        raise draft.table.header_error(
            f"{draft.table.column_names[j]} gives an age already; leave out {option('age')}"
        )
    if all(own.age for own in counts.values()):
        return Proposal()
    notes = [Notice("age in title", age=title)] if age and age == title else []
    return Proposal(block={"age": age}, notes=notes)
