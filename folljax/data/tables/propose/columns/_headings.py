"""Which words in the headings of counts name groups, once the columns are seen side by side."""

from __future__ import annotations

import collections
from collections.abc import Hashable
from typing import NamedTuple

from ....._notices import Notice
from ....._options import option
from ..._table import NoCountsError, listing
from ...vocabulary._cells import is_number
from ...vocabulary._labels import Labels, merged
from ...vocabulary._stages import is_other
from ...vocabulary._words import SIZE_WORDS, names_a_group, plain
from .._draft import Draft, Proposal, read_headings
from ._numbered import role_of_numbers, stems_of_ids

_LABELS = ("group", "age", "animal", "side", "section")


class _Row(NamedTuple):
    """What one row of headings says of the columns."""

    labels: dict[int, Labels]
    groups: dict[int, str]
    shared: set[str]


def beside_the_counts(draft: Draft) -> Proposal | None:
    """Corpora lutea and atretic follicles are read too, as are each group's spreads and sizes."""
    if draft.block.counts:
        return None
    table, picked = draft.table, draft.picked
    others = [j for j in draft.free if is_other(draft.headed(j).stage) and draft.may_count(j)]
    others = list(filter(table.has_numbers, others))
    if not picked and not others:
        raise no_counts(draft)
    groups = {own.group for j in picked for own in draft.levels[j]} - {""}
    sizes = [
        j
        for j in draft.free
        if draft.headed(j).statistic in ("n", "sd", "sem") and draft.headed(j).group in groups
    ]
    return Proposal(draft={"picked": sorted({*picked, *others, *sizes})})


def no_counts(draft: Draft) -> ValueError:
    names = listing(dict.fromkeys(draft.table.names))
    return draft.table.header_error(
        f"no column of follicle counts{f' among {names}' if names else ''}; say what each column "
        f"is, as in {option('columns', 'A=animal,B=group,C=primordial')}, or name that of the "
        f"counts with {option('count')}, or say which stage each counts, as in "
        f"{option('stages', ['PF=primordial', 'PrF=primary'])}; if the columns are groups, say "
        f"what they all count, as in {option('stage', 'primordial')}; {option('cells')} picks "
        "one table of several",
        NoCountsError,
    )


def _open(draft: Draft) -> list[int]:
    """The picked columns whose labels the user has not stated."""
    return [j for j in draft.picked if not draft.stated.get(j, {}).keys() & _LABELS]


def _healthy(draft: Draft) -> list[int]:
    picked = _open(draft)
    values = [j for j in picked if draft.headed(j).statistic not in ("sd", "sem", "n")] or picked
    return [j for j in values if not is_other(draft.headed(j).stage)] or values


def ages_or_names(draft: Draft) -> Proposal:
    """ "P4" is an age, and "L" a side, only if the other headings bear it out."""
    parts = [j for j in _healthy(draft) if not draft.headed(j).total]
    found = [draft.headed(j).side for j in parts]
    sides = len(set(found) - {""}) != 1 or all(found)
    levels = [list(own) for own in draft.levels]
    for level in range(len(draft.table.heading_rows)):
        ages = {levels[j][level].age for j in parts}
        aged = all(ages) and (not draft.block.having("age") or len(ages) == 1)
        if sides and (aged or not any(ages)):
            continue
        for j in _open(draft):
            own = read_headings(draft.table, j, draft.choices, ages=aged, sides=sides)[level]
            if j in draft.stated:
                own = own._replace(stage=levels[j][level].stage, measured=False)
            levels[j][level] = own
    return Proposal(draft={"levels": levels})


def groups_in_headings(draft: Draft) -> Proposal | None:
    """Words that tell columns apart are groups. Those that all share are a title."""
    if not draft.picked:
        return None
    labels = {j: draft.headed(j)._replace(group="") for j in _open(draft)}
    groups: dict[int, tuple[str, ...]] = dict.fromkeys(labels, ())
    shared, notes = [], []
    for level in range(len(draft.table.heading_rows)) if labels else ():
        row = _read_row(draft, level, labels)
        labels, shared = row.labels, [*shared, *row.shared]
        groups |= {j: (*groups[j], name) for j, name in row.groups.items() if name}
        if names := listing(dict.fromkeys(row.groups.get(j, "") for j in _healthy(draft)), 100):
            notes.append(Notice("groups in headings", names=names))
    for j in (j for j in draft.picked if j not in labels):
        labels[j], groups[j] = _as_stated(draft, j)
    for j, own in labels.items():
        own = own._replace(group=" ".join(groups[j]))
        if draft.block.having("stage") and not is_other(own.stage):
            own = own._replace(stage="")
        if draft.choices.group == []:
            own, groups[j] = own._replace(group="", animal=f"{own.group} {own.animal}".strip()), ()
        labels[j] = own
    settled = dict(sorted(labels.items()))
    return Proposal(draft={"settled": settled, "groups": groups, "shared": shared}, notes=notes)


def _as_stated(draft: Draft, j: int) -> tuple[Labels, tuple[str, ...]]:
    """The user's labels stand in for the column's own heading. Those above it still hold."""
    fields, (*above, own) = draft.stated[j], draft.levels[j]
    kept = Labels(stage=own.stage, statistic=own.statistic, n=own.n)
    labels = merged([*above, kept])._replace(**{k: fields[k] for k in _LABELS[1:] if k in fields})
    siblings = [draft.levels[k] for k in draft.stated]
    varied = [x.group for i, x in enumerate(above) if len({each[i].group for each in siblings}) > 1]
    return labels, fields.get("group") or tuple(filter(None, varied))


def _read_row(draft: Draft, level: int, labels: dict[int, Labels]) -> _Row:
    own = {j: draft.levels[j][level] for j in labels}
    names = {j: each.group for j, each in own.items()}
    names |= {j: "" for j in own if plain(names[j]) in SIZE_WORDS and labels[j].stage}
    # A "Mean" beside the replicates has no name of its own.
    healthy = [j for j in _healthy(draft) if names[j] or not (own[j].statistic or own[j].total)]
    healthy = healthy if any(map(names.get, healthy)) else _healthy(draft)
    rest = {j: _apart_from(draft, j, level) for j in healthy}
    if all(is_number(names[j]) and not own[j].surely_a_group for j in healthy):
        numbers = {j: name for j, name in names.items() if is_number(name)}
        if (role := role_of_numbers(draft, names, labels, rest)) == "group":
            return _Row(labels, numbers, set())
        return _Row(
            labels | {j: labels[j]._replace(**{role: numbers[j]}) for j in numbers}, {}, set()
        )

    stems = stems_of_ids(draft, {j: names[j] for j in healthy}, list(rest.values()))
    ids = {j: name for j, name in names.items() if name in stems}
    labels = labels | {j: labels[j]._replace(animal=name) for j, name in ids.items()}
    several = len(set(stems.values())) > 1
    names |= {j: stems[name] if several or names_a_group(name) else "" for j, name in ids.items()}

    distinct = {names[j] for j in healthy}
    sure = any(own[j].surely_a_group and names[j] for j in healthy)
    if len(distinct) == 1 and not (sure and draft.across):
        return _Row(labels, {}, distinct - {""})
    separates = len({(rest[j], names[j]) for j in healthy}) > len(set(rest.values()))
    all_named = draft.across and all(distinct) and not any(own[j].age for j in healthy)
    if not (sure or separates or all_named):
        return _Row(labels, {}, set())
    _require_groups(draft, healthy, names)
    if not (sure or draft.across):
        _refuse_rivals(
            draft, healthy, names, in_one_cell=any(own[j].stage and names[j] for j in healthy)
        )
    return _Row(labels, names, set())


def _apart_from(draft: Draft, j: int, level: int) -> Hashable:
    """All that the headings say of a column, but for the unknown words in one row."""
    others = tuple(each.group for k, each in enumerate(draft.levels[j]) if k != level)
    unheeded = {"group": "", "surely_a_group": False, "n": 0, "counts": False, "measured": False}
    return draft.headed(j)._replace(**unheeded), others


def _require_groups(draft: Draft, healthy: list[int], names: dict[int, str]) -> None:
    for j in healthy:
        summing = draft.headed(j).total or draft.headed(j).statistic == "mean"
        if not (names[j] or summing or any(each.group for each in draft.levels[j])):
            raise draft.table.header_error(
                f"{draft.table.column_names[j]} has no group above it, unlike others; put the name "
                "of each group over the first of its columns, or name the columns to read with "
                f"{option('stages')}"
            )


def _refuse_rivals(
    draft: Draft, healthy: list[int], names: dict[int, str], *, in_one_cell: bool
) -> None:
    """Odd words beside a stage are groups only if each stage has them and no row is an animal."""
    stages = collections.defaultdict(list)
    for j in healthy:
        stages[draft.headed(j).stage].append(j)
    kinds = {frozenset(map(names.get, own)) for own in stages.values()}
    crossed = len(stages) > 1 and len(kinds) == 1
    if draft.block.having("animal") or (in_one_cell and not crossed):
        stage, same = max(stages.items(), key=lambda item: len(item[1]))
        raise draft.table.header_error(
            f"columns {draft.table.listed(same)} all count {stage} follicles; name those to read "
            f"with {option('stages')}, or say what they are with words such as left and right, "
            "Section 1 or Group A"
        )
