"""Which groups are compared with which: what the design asks, and what the user adds."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..._options import option
from ...data._counts import Counts
from ...data._design import Design
from ._reference import reference_group

Topic = Literal["pair", "factor", "interaction", "dose"]
Level = str | float
# Each group's level of each factor.
Levels = Mapping[str, Mapping[str, Level]]

_LEAST_DOSES = 3


class Planned(NamedTuple):
    """A product of groups' means, each to a power.

    Attributes:
        levels: The group, or the level of each factor, that is compared with `references`.
    """

    topic: Topic
    powers: dict[str, float]
    factors: tuple[str, ...]
    levels: tuple[str, ...]
    references: tuple[str, ...]


class Plan(NamedTuple):
    """The comparisons, with the groups in the order in which they are listed."""

    reference: str
    groups: tuple[str, ...]
    comparisons: list[Planned]
    doses: tuple[float, ...]


def plan(counts: Counts, design: Design, reference: str | None, compare: Sequence[str]) -> Plan:
    """Each group against the reference, the pairs in `compare`, and what the factors ask."""
    levels, dose = _levels(counts, design), design.summary.dose
    typed, groups = list(dict.fromkeys(counts.group.tolist())), list(counts.groups)
    if dose and levels:
        typed.sort(key=lambda group: levels[group][dose])
        groups.sort(key=lambda group: levels[group][dose])
    if reference is None:
        reference = reference_group(typed)
    elif reference not in groups:
        raise ValueError(f"the reference {reference!r} is not a group; {_listed(groups)}")
    if levels and not dose:
        usual = levels[reference]
        groups.sort(key=lambda group: [(x != usual[k], x) for k, x in levels[group].items()])
    groups.sort(key=lambda group: group != reference)

    pairs = [(group, reference) for group in groups[1:]] + [_pair(x, groups) for x in compare]
    found = [Planned("pair", {b: -1.0, a: 1.0}, (), (a,), (b,)) for a, b in dict.fromkeys(pairs)]
    doses: tuple[float, ...] = ()
    if levels:
        levels = {group: levels[group] for group in groups}
        found += _factorial(levels, reference)
    if levels and dose:
        trend, doses = _trend(levels, dose)
        found += trend
    return Plan(reference, tuple(groups), found, doses)


def _listed(groups: Sequence[str]) -> str:
    return f"the groups are {', '.join(map(repr, sorted(groups)))}"


def _pair(text: str, groups: Sequence[str]) -> tuple[str, str]:
    """The two groups of "A:B". Their names may hold colons too, so every colon is tried."""

    def named(part: str) -> list[str]:
        plain = " ".join(part.split()).casefold()
        alike = [group for group in groups if " ".join(group.split()).casefold() == plain]
        return [part.strip()] if part.strip() in groups else alike

    colons = [at for at, letter in enumerate(text) if letter == ":"]
    found = [x for at in colons for x in itertools.product(named(text[:at]), named(text[at + 1 :]))]
    if len(found) > 1:
        readings = " or ".join(f"{a!r} against {b!r}" for a, b in found)
        raise ValueError(f"{option('compare', text)} may mean {readings}; rename one of the groups")
    if not found or found[0][0] == found[0][1]:
        raise ValueError(
            f"{option('compare', text)} must name two different groups with a colon between them; "
            + _listed(groups)
        )
    return found[0]


def _levels(counts: Counts, design: Design) -> Levels:
    """Empty unless the factors and the groups determine each other. A missing dose is infinite."""
    columns = [
        values.tolist() if values.dtype.kind == "U" else np.nan_to_num(values, nan=np.inf).tolist()
        for values in design.factors.values()
    ]
    rows = set(zip(counts.group.tolist(), *columns, strict=True))
    if not columns or not len(rows) == len(counts.groups) == len({row[1:] for row in rows}):
        return {}
    return {row[0]: dict(zip(design.factors, row[1:], strict=True)) for row in rows}


def _factorial(levels: Levels, reference: str) -> list[Planned]:
    """Each two factors' interactions, and the effects of the factors that have any."""
    base = levels[reference]
    interactions = [
        planned
        for factors in itertools.combinations(base, 2)
        for planned in _differences("interaction", levels, base, factors)
    ]
    crossed = [name for name in base if any(name in x.factors for x in interactions)]
    effects = [x for name in crossed for x in _differences("factor", levels, base, (name,))]
    return effects + interactions


def _differences(
    topic: Topic, levels: Levels, base: Mapping[str, Level], factors: tuple[str, ...]
) -> list[Planned]:
    """The ratio for one factor, or ratio of ratios for two, averaged over the other factors."""
    group_at = {tuple(own.values()): group for group, own in levels.items()}
    anchors = [own for own in levels.values() if all(own[name] == base[name] for name in factors)]
    choices = [dict.fromkeys(own[name] for own in levels.values()) for name in factors]
    found = []
    for chosen in itertools.product(*choices):
        change = dict(zip(factors, chosen, strict=True))
        if any(change[name] == base[name] for name in factors):
            continue
        squares = [_corners(anchor, change, group_at) for anchor in anchors]
        if complete := [square for square in squares if square]:
            powers = {g: sign / len(complete) for square in complete for g, sign in square.items()}
            references = tuple(_text(base[name]) for name in factors)
            found.append(Planned(topic, powers, factors, tuple(map(_text, chosen)), references))
    return found


def _corners(
    anchor: Mapping[str, Level], change: dict[str, Level], group_at: dict[tuple[Level, ...], str]
) -> dict[str, float]:
    """The groups with each part of `change` made or not, with their signs; empty if one lacks."""
    corners = {}
    for size in range(len(change) + 1):
        for made in itertools.combinations(change.items(), size):
            group = group_at.get(tuple({**anchor, **dict(made)}.values()))
            if group is None:
                return {}
            corners[group] = (-1.0) ** (len(change) - size)
    return corners


def _text(level: Level) -> str:
    return level if isinstance(level, str) else f"{level:g}"


def _trend(levels: Levels, dose: str) -> tuple[list[Planned], tuple[float, ...]]:
    """The least-squares slope of the log means on the ranks of the doses, and those doses.

    Where doses recur, as in two genotypes, it is the slope within the levels of the other factors.
    """
    amounts = {g: float(own[dose]) for g, own in levels.items() if own[dose] != np.inf}
    doses = sorted(set(amounts.values()))
    if len(doses) < _LEAST_DOSES:
        return [], ()
    rank = np.array([doses.index(amount) for amount in amounts.values()], float)
    if len(doses) == len(amounts):
        centred = rank - rank.mean()
    else:
        rest = [[v for name, v in levels[group].items() if name != dose] for group in amounts]
        alike = np.array([[one == other for other in rest] for one in rest])
        centred = rank - alike @ rank / alike.sum(axis=1)
    if not centred.any():
        return [], ()
    slopes = (centred / (centred @ centred)).tolist()
    powers = {group: power for group, power in zip(amounts, slopes, strict=True) if power}
    return [Planned("dose", powers, (dose,), (dose,), ())], tuple(doses)
