"""The comparison of every group with the reference."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...data._counts import Counts
from ...data._design import design_of
from ._animals import Flags, Floats, arrange
from ._multiplicity import Family
from ._pair import PairComparison, compare_pair
from ._questions import Question
from ._records import ALPHA, Contrast, Difference, GroupComparison, Reason, Shape, Trend
from ._reference import reference_group

# How each family shares out its error rate among kinds of comparison. The shares of kinds that a
# design lacks go to the rest.
_CONTRASTS = {"stage": 0.75, "at one age": 0.25}
_TRENDS = {"trend": 0.7, "bend": 0.3}
_OVERALL = {
    "all_stages": 0.4,
    "stage": 0.3,
    "share": 0.17,
    "trend": 0.08,
    "bend": 0.02,
    "at one age": 0.03,
}
_SHAPES: dict[tuple[str, bool], Shape] = {
    ("trend", True): "rises",
    ("trend", False): "falls",
    ("bend", True): "dips",
    ("bend", False): "peaks",
}


def compare_groups(counts: Counts, reference: str | None = None) -> GroupComparison:
    """Test whether the groups differ, and give each stage's ratio to the reference group.

    The animal is the unit, ages are adjusted for, and each group has its own spread. It assumes
    no model of how follicles grow or die.

    Args:
        counts: Single animals or published means, with or without ages.
        reference: The group to compare with. By default it is the evident control, or the first.

    Raises:
        ValueError: If `reference` is not one of the groups.

    >>> from folljax import Counts
    >>> counts = Counts(count=[410, 520, 570, 95, 120, 160], group=["WT"] * 3 + ["KO"] * 3)
    >>> compare_groups(counts).contrasts[0].ratio
    0.25
    """
    if reference is None:
        reference = reference_group(counts.group.tolist())
    elif reference not in counts.groups:
        groups = ", ".join(map(repr, counts.groups))
        raise ValueError(f"the reference {reference!r} is not a group; the groups are {groups}")
    if len(counts.groups) == 1:
        return GroupComparison(reference, None, "one_group", design=design_of(counts).summary)

    animals = arrange(counts)
    pairs: dict[str, PairComparison] = {}
    untested: dict[str, Reason] = {}
    for group in counts.groups:
        if group != reference:
            pair = compare_pair(animals, reference, group)
            if isinstance(pair, str):
                untested[group] = pair
                continue
            pairs[group] = pair
            if not pair.known.any():
                untested[group] = "no_replicates"
    tested = {group: pair for group, pair in pairs.items() if group not in untested}
    # Groups share the error rate equally, by Bonferroni's bound.
    times = max(len(tested), 1)

    contrasts = [c for g, pair in pairs.items() for c in _contrasts(pair, g, reference, times)]
    trends = [trend for group, pair in tested.items() for trend in _trends(pair, group, times)]
    tests = [_overall(pair, group, times) for group, pair in tested.items()]
    p_value, strongest = min(tests, key=lambda test: test[0], default=(None, None))
    rank_p = min((pair.smallest_rank_p for pair in tested.values()), default=0.0)
    adjustment = "smooth" if any(pair.smooth for pair in pairs.values()) else "matched"
    return GroupComparison(
        reference=reference,
        p_value=p_value,
        reason=None if tested else next(iter(untested.values())),
        contrasts=tuple(contrasts),
        strongest=strongest,
        age_p_value=min((trend.p_value for trend in trends), default=None),
        trends=tuple(trends),
        age_adjustment=adjustment if pairs and np.ptp(animals.age) > 0 else None,
        untested=tuple(untested.items()),
        smallest_rank_p=round(rank_p, 12) if rank_p > ALPHA else None,
        design=design_of(counts).summary,
    )


def _kind(question: Question) -> str:
    return question.kind if question.age is None else "at one age"


def _adjust(
    pair: PairComparison, shares: dict[str, float], times: int
) -> tuple[Flags, Floats, Floats]:
    """Which questions are tested in a family, with adjusted p-values and levels for all."""
    kinds = np.array([_kind(question) for question in pair.questions])
    members = np.isin(kinds, list(shares)) & pair.known & ~np.isnan(pair.log_ratio)
    adjusted, levels = np.ones(len(kinds)), np.full(len(kinds), ALPHA)
    if members.any():
        sizes = Counter(kinds[members].tolist())
        weights = np.array([shares[kind] / sizes[kind] for kind in kinds[members].tolist()])
        family = Family(weights, pair.correlation[np.ix_(members, members)])
        adjusted[members] = np.minimum(times * family.adjust(pair.p_values[members]), 1.0)
        levels[members] = family.levels(ALPHA / times)
    return members, adjusted, levels


def _overall(pair: PairComparison, group: str, times: int) -> tuple[float, Difference | None]:
    members, adjusted, _ = _adjust(pair, _OVERALL, times)
    best = int(np.argmin(adjusted))
    if not members[best] or adjusted[best] == 1:
        return 1.0, None
    higher = bool(pair.log_ratio[best] > 0)
    return float(adjusted[best]), Difference(group, *pair.questions[best], higher)


def _contrasts(pair: PairComparison, group: str, reference: str, times: int) -> list[Contrast]:
    _, adjusted, levels = _adjust(pair, _CONTRASTS, times)
    low, high = pair.intervals(levels)

    def finite(value: float) -> float | None:
        return float(f"{value:.12g}") if np.isfinite(value) else None

    return [
        Contrast(
            group=group,
            reference=reference,
            stage=str(question.stage),
            age=question.age,
            ratio=finite(np.exp(pair.log_ratio[i])),
            interval=(float(low[i]), finite(high[i])),
            p_value=float(adjusted[i]) if pair.known[i] else None,
        )
        for i, question in enumerate(pair.questions)
        if question.kind == "stage"
    ]


def _trends(pair: PairComparison, group: str, times: int) -> list[Trend]:
    members, adjusted, _ = _adjust(pair, _TRENDS, times)
    best: dict[str, Trend] = {}
    for i in np.flatnonzero(members):
        kind, stage = pair.questions[i].kind, str(pair.questions[i].stage)
        if stage not in best or adjusted[i] < best[stage].p_value:
            shape = _SHAPES[kind, bool(pair.log_ratio[i] > 0)]
            best[stage] = Trend(group, stage, shape, float(adjusted[i]))
    return list(best.values())
