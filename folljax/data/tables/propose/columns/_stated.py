"""The roles that the user has stated. They come first, so they always win."""

from __future__ import annotations

import collections

from ....._options import option
from ..._own import is_own_extra, is_own_table
from ..._table import NoCountsError
from ...layout._record import ONLY_ONE
from ...vocabulary._cells import is_age
from ...vocabulary._labels import Labels, labels_of
from ...vocabulary._stages import is_other, stage_label
from .._asking import column_named
from .._draft import Draft, Fields, Proposal, as_stage, assign
from ._wide import wide_columns


def own_table(draft: Draft) -> Proposal | None:
    """A table that folljax wrote has a known set of headings."""
    if not is_own_table(draft.table, draft.choices):
        return None
    extras = [j for j, name in enumerate(draft.table.names) if is_own_extra(name)]
    return Proposal(assign(extras, "other"), block={"verbatim": True})


def stated(draft: Draft) -> Proposal:
    """The options name columns. Those of counts wait until the labels of the rows are known."""
    roles: dict[int, Fields] = {}
    for name, j, fields in _named(draft):
        if j in roles and roles[j]["role"] != fields["role"]:
            raise draft.table.header_error(f"column {name!r} is named twice; give it one role")
        roles[j] = {**roles.get(j, {}), **fields}
    for role in ONLY_ONE:
        if len(same := [j for j in roles if roles[j]["role"] == role]) > 1:
            raise draft.table.header_error(
                f"columns {draft.table.listed(same)} are each stated to be the {role}; keep one"
            )
    for role in ("cluster", "block", "per"):
        names = getattr(draft.choices, role) or ()
        for j in (
            j
            for name in ([names] if role == "per" else names)
            if name
            for j in draft.table.find(name)
        ):
            if draft.meaning(j).role not in ("animal", "side"):
                roles.setdefault(j, {"role": role})
    quantities = [fields["quantity"] for fields in roles.values() if "quantity" in fields]
    roles = {j: {k: v for k, v in fields.items() if k != "quantity"} for j, fields in roles.items()}
    counts = {j: fields for j, fields in roles.items() if fields["role"] == "count"}
    return Proposal(
        {j: fields for j, fields in roles.items() if j not in counts},
        block={"quantity": quantities[0]} if quantities else {},
        draft={"stated": counts},
    )


def _named(draft: Draft) -> list[tuple[str, int, Fields]]:
    """A column of ages or groups, or one in `columns`, may be in another table."""
    choices, table, found = draft.choices, draft.table, []
    for role in ("animal", "n", "sd", "sem", "factor"):
        if isinstance(name := getattr(choices, role), str) and name:
            found.append((name, _one(draft, name, role), {"role": role}))
    for k, name in enumerate(choices.group or ()):
        if table.find(name):
            found.append((name, _one(draft, name, "group"), {"role": "group", "order": k}))
    if choices.age and table.find(choices.age):
        found.append((choices.age, _one(draft, choices.age, "age"), {"role": "age"}))
    if choices.stage and (table.find(choices.stage) or not labels_of(choices.stage).stage):
        found.append((choices.stage, _one(draft, choices.stage, "stage"), {"role": "stage"}))
    if choices.count:
        _require(draft, choices.count, "count")
        found += [(choices.count, j, {"role": "count"}) for j in table.find(choices.count)]
    for name, (_, fields) in choices.columns.items():
        found += [(name, j, fields) for j in column_named(draft, name)]
    return found


def _require(draft: Draft, name: str, keyword: str) -> None:
    if not draft.table.find(name):
        raise draft.table.no_such_column(name, keyword)


def _one(draft: Draft, name: str, keyword: str) -> int:
    _require(draft, name, keyword)
    first, *others = draft.table.find(name)
    if set(others) - draft.table.continued:
        raise draft.table.header_error(
            f"{len(others) + 1} columns are named {name!r}; give one its role by letter, with "
            f"{option('columns')}"
        )
    return first


def require_named(drafts: list[Draft]) -> None:
    """Refuse an option that names a column which none of the tables has."""
    choices = drafts[0].choices
    ages = [choices.age] if choices.age and not is_age(choices.age) else []
    for keyword, names in {"group": choices.group or (), "age": ages}.items():
        for name in names:
            if not any(draft.table.find(name) for draft in drafts):
                raise drafts[0].table.no_such_column(name, keyword)
    for name in choices.columns:
        if not any(column_named(draft, name) for draft in drafts):
            raise drafts[0].table.no_such_column(name, "columns")


def chosen_stages(draft: Draft) -> Proposal | None:
    """`stages` names the only columns to read: by a heading, or by the stage that they count."""
    table, choices = draft.table, draft.choices
    only_in_title = draft.title.stage in choices.stages.values() and not any(
        map(table.find, choices.stages)
    )
    if not choices.stages or only_in_title or draft.block.having("stage") or draft.block.counts:
        return None
    if choices.count:
        raise table.header_error(
            f"found no column of stages to go with {option('count')}; name it with "
            f"{option('stage')}, or give only one of {option('count')} and {option('stages')}"
        )
    picked, levels = [], list(draft.levels)
    for name, stage in choices.stages.items():
        same = [
            j
            for j in draft.free
            if draft.headed(j).stage == stage_label(name) == stage and draft.may_count(j)
        ]
        for j in (j for j in table.find(name) or same if j in draft.free):
            if draft.headed(j).stage != stage and not is_other(draft.headed(j).stage):
                levels[j] = [*(Labels() for _ in levels[j][1:]), Labels(stage)]
            picked.append(j)
    if not picked and not draft.stated:
        raise NoCountsError(table.no_such_column(next(iter(choices.stages)), "stages"))
    return Proposal(draft={"picked": picked, "levels": levels})


def stated_counts(draft: Draft) -> Proposal | None:
    """Whatever the headings of the user's columns say against their holding counts is forgotten."""
    if not draft.stated:
        return None
    times = collections.Counter(fields.get("stage") for fields in draft.stated.values())
    levels = list(draft.levels)
    for j, fields in draft.stated.items():
        stage = fields.get("stage", "")
        levels[j] = [_as_counts(own, alone=times[stage or None] == 1) for own in levels[j]]
        if stage:
            *above, own = (each._replace(stage="") for each in levels[j])
            own = as_stage(own, stage) if times[stage] == 1 else own._replace(stage=stage)
            groups = draft.levels[j][:-1]
            levels[j] = [
                *(a._replace(group=b.group) for a, b in zip(above, groups, strict=True)),
                own,
            ]
    beside = [] if draft.picked or draft.choices.count or times[None] else wide_columns(draft)
    picked = sorted({*draft.picked, *draft.stated, *beside})
    across = bool(draft.choices.columns) and max(times.values()) > 1
    return Proposal(draft={"picked": picked, "levels": levels, "across": across})


def _as_counts(labels: Labels, *, alone: bool) -> Labels:
    return labels._replace(
        stage="" if is_other(labels.stage) else labels.stage,
        group="" if alone else labels.group,
        statistic="mean" if labels.statistic == "mean" else "",
        measured=False,
    )
