"""Which spread, number of animals and factor go with which column of counts."""

from __future__ import annotations

from ....._notices import Notice
from ....._options import option
from ...vocabulary._cells import split_summary
from ...vocabulary._labels import CORRECTED, Labels
from ...vocabulary._names import meaning
from ...vocabulary._words import words
from .._draft import Draft, Fields, Proposal, assign


def _counts(draft: Draft) -> dict[int, Labels]:
    return {j: draft.settled[j] for j in draft.block.having("count")}


def _healthy(draft: Draft) -> list[int]:
    return [j for j in _counts(draft) if not draft.block.columns[j].is_other]


def stated_qualifiers(draft: Draft) -> Proposal:
    """A stated spread is that of the counts before it. A lone n or factor serves them all."""
    block, choices = draft.block, draft.choices
    if (choices.sd or choices.sem) and (len(_healthy(draft)) > 1 or (choices.sd and choices.sem)):
        raise draft.table.header_error(
            f"{option('sd')} or {option('sem')} names the spread of a single column of means; "
            "for several stages, name the columns like 'Primary mean' and 'Primary SD'"
        )
    owners = _healthy(draft) if choices.sd or choices.sem else []
    owners = owners or list(block.counts)
    roles: dict[int, dict[str, object]] = {j: {} for j in block.counts}
    for field, kinds in {
        "spread_in": ("sd", "sem"),
        "n_in": ("n",),
        "factor_in": ("factor", "fraction"),
    }.items():
        found = block.having(*kinds)
        for k in found:
            nearest = [j for j in owners if j < k][-1:] or owners[:1]
            for j in block.counts if len(found) == 1 and field != "spread_in" else nearest:
                roles[j][field] = k
    fractions = [j for j in block.having("factor") if "fraction" in words(draft.table.names[j])]
    fixed = {"n": choices.n} if isinstance(choices.n, int) else {}
    return Proposal({**roles, **assign(fractions, "fraction")}, block=fixed)


def spreads(draft: Draft) -> Proposal:
    """A column "SD" or "SEM" goes with the means that have its labels, or stand before it."""
    table, counts = draft.table, _counts(draft)
    own = _qualifiers(draft, ("sd", "sem"))
    # Where replicates are read rather than their mean, the spread goes with that mean.
    unread = [x for j, x in draft.settled.items() if j not in counts and x.statistic == "mean"]
    spread_in = {j: draft.block.columns[j].spread_in for j in counts}
    roles: dict[int, Fields] = {}
    # One that comes before the means may be the spread of the ages, so it is the last resort.
    for k in sorted(own, key=lambda k: (k < min(counts, default=0), own[k].statistic)):
        if (j := _owner(draft, k, own[k])) is None or spread_in[j] is not None:
            continue
        if counts[j].statistic == "mean" or not any(_fits(mean, counts[j]) for mean in unread):
            spread_in[j], roles[k] = k, {"role": own[k].statistic}
    for j, labels in counts.items():
        in_cells = any(split_summary(cell).spread for cell in table.values(j)[:50])
        mean = spread_in[j] is not None or labels.statistic == "mean" or in_cells
        roles[j] = {"spread_in": spread_in[j], "mean": mean}
    return Proposal(roles)


def sizes(draft: Draft) -> Proposal | None:
    """A column "n" gives the animals in each mean. Beside plain counts it may only number them."""
    if draft.is_stated("n"):
        return None
    table, counts = draft.table, _counts(draft)
    found = _qualifiers(draft, ("n",))
    shared = [k for k in found if not found[k].stage]
    worded = any(len(words(table.own_heading(k))) > 1 and draft.free[k].role == "n" for k in shared)
    roles: dict[int, Fields] = {}
    notes = []
    for j in (j for j in counts if draft.block.columns[j].mean or worded):
        own = [k for k in found if _owner(draft, k, found[k]) == j]
        fitting = [k for k in shared if _fits(found[k], counts[j])]
        for k in own[:1] or (fitting if len(fitting) == 1 else []):
            roles |= {j: {"n_in": k}, k: {"role": "n"}}
            if not draft.block.columns[j].mean:
                notes.append(Notice("counts as means", column=table.names[k]))
    for k in (k for k in shared if k not in roles and not any(found[k][:3])):
        notes.append(Notice("may be means", column=table.names[k], way={"n": table.names[k]}))
    return Proposal(roles, notes=notes)


def factors(draft: Draft) -> Proposal | None:
    """Raw counts get the column of factors for their stage, or else the one for all stages."""
    found = [k for k in draft.named_as("factor") if draft.table.has_numbers(k)]
    counts = _counts(draft)
    raw = [j for j in counts if counts[j].correction != CORRECTED]
    by_stage = any(draft.free[k].label for k in found)
    if draft.is_stated("factor", "fraction") or not (by_stage or len(raw) == len(counts)):
        return None
    general = [k for k in found if not draft.free[k].label and not draft.headed(k).stage]
    roles: dict[int, Fields] = {}
    for j in raw:
        stage = counts[j].stage
        own = [
            k for k in found if draft.headed(k).stage == stage or draft.free[k].label == stage != ""
        ]
        if (k := draft.only(own or general, "factor")) is not None:
            role = "fraction" if "fraction" in words(draft.table.names[k]) else "factor"
            roles |= {j: {"factor_in": k}, k: {"role": role}}
    return Proposal(roles)


def _qualifiers(draft: Draft, kinds: tuple[str, ...]) -> dict[int, Labels]:
    """The free columns of some statistics, with the labels that tie them to a column of means."""
    roles = ("n",) if "n" in kinds else ("count", "n")
    found = {
        j: draft.settled.get(j) or draft.headed(j)._replace(group="")
        for j, named in draft.free.items()
        if j in draft.settled or named.role in roles
    }
    return {j: own for j, own in found.items() if own.statistic in kinds and not own.measured}


def _fits(qualifier: Labels, mean: Labels) -> bool:
    fields = ("stage", "age", "group", "side")
    return all(getattr(qualifier, name) in ("", getattr(mean, name)) for name in fields)


def _owner(draft: Draft, k: int, own: Labels) -> int | None:
    counts = _counts(draft)
    fitting = [j for j in counts if _fits(own, counts[j])]
    if own.stage and not fitting:  # `stages` may have renamed the mean
        fitting = [j for j in counts if meaning(draft.table.names[j]).label == own.stage]
    before = [j for j in fitting if j < k][-1:]
    if any(own[:3]):
        return before[0] if before else fitting[0] if len(fitting) == 1 else None
    nearest = before or (_healthy(draft) if len(_healthy(draft)) == 1 else [])
    return next((j for j in nearest if not _follows_another(draft, k, j)), None)


def _follows_another(draft: Draft, spread: int, mean: int) -> bool:
    """Whether a bare "SD" comes after some other quantity, as in "Weight, SD"."""
    for k in range(spread - 1, -1, -1):
        before = meaning(draft.table.own_heading(k))
        if k == mean:
            return False
        passed = before.role in ("n", "group", "animal", "stage")
        if not passed and before.statistic not in ("sd", "sem"):
            return k > mean or before.role in ("other", "count")
    return False
