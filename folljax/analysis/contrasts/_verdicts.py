"""From comparisons to adjusted p-values and intervals that agree with one overall test."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ._animals import Animals, Flags, Floats
from ._comparison import Comparison, compare
from ._multiplicity import Family
from ._plan import Plan, Planned, Topic
from ._questions import Question
from ._records import (
    ALPHA,
    TOTAL,
    Contrast,
    Difference,
    DoseResponse,
    DoseSlope,
    FactorEffect,
    GroupComparison,
    Interaction,
    Reason,
    Shape,
    Trend,
)

Shares = Mapping[str, float]

# How each family shares out its error rate among kinds of question. The shares of kinds that a
# design lacks go to the rest.
_LISTED: dict[Topic, Shares] = {
    "pair": {"stage": 0.75, "at one age": 0.25},
    "factor": {TOTAL: 0.5, "stage": 0.5},
    "interaction": {TOTAL: 0.6, "stage": 0.4},
    "dose": {"all_stages": 0.45, TOTAL: 0.2, "stage": 0.35},
}
_TRENDS = {"trend": 0.7, "bend": 0.3}
_OVERALL: dict[Topic, Shares] = {
    **_LISTED,
    "pair": {
        "all_stages": 0.4,
        "stage": 0.3,
        "share": 0.17,
        "trend": 0.08,
        "bend": 0.02,
        "at one age": 0.03,
    },
}
# Likewise for the overall test among topics. Within a topic, comparisons have equal shares.
_TOPICS: dict[Topic, float] = {"pair": 1.0, "factor": 0.5, "interaction": 0.7, "dose": 2.0}
_SHAPES: dict[tuple[str, bool], Shape] = {
    ("trend", True): "rises",
    ("trend", False): "falls",
    ("bend", True): "dips",
    ("bend", False): "peaks",
}


class _Adjusted(NamedTuple):
    """By question: whether a family tests it, its adjusted p-value, and its own level."""

    members: Flags
    p_values: Floats
    levels: Floats


class _Tested(NamedTuple):
    """A comparison, with how many share its topic's error rate and its part in the overall test."""

    planned: Planned
    comparison: Comparison
    times: int
    overall: _Adjusted


class _Estimate(NamedTuple):
    ratio: float | None
    interval: tuple[float, float | None]
    p_value: float | None


def judge(animals: Animals, plan: Plan, ambiguous: bool) -> GroupComparison:
    """Make the planned comparisons, and test them together."""
    results: list[tuple[Planned, Comparison | Reason]] = [
        (x, compare(animals, x.powers, ambiguous, slope=x.topic == "dose"))
        for x in plan.comparisons
    ]
    made = [(x, result) for x, result in results if isinstance(result, Comparison)]
    # A pair that is also asked for the other way round is still one test.
    distinct = {(x.topic, x.factors, frozenset(x.powers)) for x, c in made if not c.obstacle}
    sizes = Counter(topic for topic, *_ in distinct)
    whole = sum(weight for topic, weight in _TOPICS.items() if sizes[topic]) or 1.0
    tests = []
    for planned, comparison in made:
        times = max(sizes[planned.topic], 1)
        overall = _adjust(
            comparison, _OVERALL[planned.topic], times * whole / _TOPICS[planned.topic]
        )
        tests.append(_Tested(planned, comparison, times, overall))

    best = min(tests, key=lambda test: test.overall.p_values.min(), default=None)
    p_value = float(best.overall.p_values.min()) if best and distinct else None
    gate = 1.0 if p_value is None else p_value
    pairs = [test for test in tests if test.planned.topic == "pair"]
    trends = [trend for test in pairs for trend in _trends(test, gate, plan.reference)]
    untested = _untested(results, plan.reference)
    rank_p = min(
        (x.comparison.smallest_rank_p for x in pairs if not x.comparison.obstacle), default=0
    )
    adjustments = {test.comparison.adjustment for test in pairs}
    return GroupComparison(
        reference=plan.reference,
        p_value=p_value,
        reason=untested[0][1] if p_value is None else None,
        contrasts=tuple(
            Contrast(*x.levels, *x.references, stage, age, *estimate)  # pyright: ignore
            for x, stage, age, estimate in _listed(tests, "pair", gate)
        ),
        strongest=_strongest(best, plan.reference) if best and gate < 1 else None,
        age_p_value=min((trend.p_value for trend in trends), default=None),
        trends=tuple(trends),
        age_adjustment=next((x for x in ("smooth", "matched", "linear") if x in adjustments), None),
        untested=untested,
        smallest_rank_p=round(rank_p, 12) if rank_p > ALPHA else None,
        effects=tuple(
            FactorEffect(x.factors[0], x.levels[0], x.references[0], stage, *estimate)
            for x, stage, _, estimate in _listed(tests, "factor", gate)
        ),
        interactions=tuple(
            Interaction(_two(x.factors), _two(x.levels), _two(x.references), stage, *estimate)
            for x, stage, _, estimate in _listed(tests, "interaction", gate)
        ),
        dose_response=_dose_response(plan, tests, gate),
    )


def _two(names: tuple[str, ...]) -> tuple[str, str]:
    return names[0], names[1]


def _untested(
    results: list[tuple[Planned, Comparison | Reason]], reference: str
) -> tuple[tuple[str, Reason], ...]:
    found: list[tuple[str, Reason]] = []
    for planned, result in results:
        reason = result.obstacle if isinstance(result, Comparison) else result
        if reason and planned.topic == "pair":
            names = (*planned.levels, _unless(planned.references, reference))
            found.append((":".join(name for name in names if name is not None), reason))
    return tuple(found)


def _unless(references: tuple[str, ...], usual: str) -> str | None:
    return None if references in ((), (usual,)) else " ".join(references)


def _kind(question: Question, shares: Shares) -> str:
    if question.age is not None:
        return "at one age"
    is_total = question == Question("stage", TOTAL) and TOTAL in shares
    return TOTAL if is_total else question.kind


def _adjust(comparison: Comparison, shares: Shares, times: float) -> _Adjusted:
    """For a family that has one part in `times` of the error rate, by Bonferroni's bound."""
    kinds = np.array([_kind(question, shares) for question in comparison.questions])
    members = np.isin(kinds, list(shares)) & comparison.known & ~np.isnan(comparison.log_ratio)
    adjusted, levels = np.ones(len(kinds)), np.full(len(kinds), ALPHA)
    if members.any():
        sizes = Counter(kinds[members].tolist())
        weights = np.array([shares[kind] / sizes[kind] for kind in kinds[members].tolist()])
        family = Family(weights, comparison.correlation[np.ix_(members, members)])
        adjusted[members] = np.minimum(times * family.adjust(comparison.p_values[members]), 1.0)
        levels[members] = family.levels(ALPHA / times)
    return _Adjusted(members, adjusted, levels)


def _listed(
    tests: list[_Tested], topic: Topic, gate: float
) -> Iterator[tuple[Planned, str, float | None, _Estimate]]:
    """A topic's ratios by stage and age. None says more than the overall p-value, `gate`."""

    def finite(value: float) -> float | None:
        return float(f"{value:.12g}") if np.isfinite(value) else None

    for planned, comparison, times, overall in tests:
        if planned.topic != topic:
            continue
        own = _adjust(comparison, _LISTED[topic], times)
        # At the level that it has in the overall test, an overruled interval holds 1.
        overruled = (own.p_values < ALPHA) & (gate >= ALPHA)
        low, high = comparison.intervals(np.where(overruled, overall.levels, own.levels))
        for i, (kind, stage, age) in enumerate(comparison.questions):
            if kind == "stage" and (age is None or topic == "pair"):
                p_value = max(float(own.p_values[i]), gate) if comparison.known[i] else None
                ratio, ends = (
                    finite(np.exp(comparison.log_ratio[i])),
                    (float(low[i]), finite(high[i])),
                )
                yield planned, str(stage), age, _Estimate(ratio, ends, p_value)


def _strongest(test: _Tested, reference: str) -> Difference:
    planned, best = test.planned, int(np.argmin(test.overall.p_values))
    kind, stage, age = test.comparison.questions[best]
    return Difference(
        group=" ".join(planned.levels),
        kind=kind if planned.topic == "pair" else planned.topic,
        stage=stage,
        age=age,
        higher=bool(test.comparison.log_ratio[best] > 0),
        reference=_unless(planned.references, reference),
    )


def _trends(test: _Tested, gate: float, reference: str) -> list[Trend]:
    comparison, other = test.comparison, _unless(test.planned.references, reference)
    members, adjusted, _ = _adjust(comparison, _TRENDS, test.times)
    best: dict[str, int] = {}
    for i in np.flatnonzero(members).tolist():
        stage = str(comparison.questions[i].stage)
        if stage not in best or adjusted[i] < adjusted[best[stage]]:
            best[stage] = i
    return [
        Trend(
            group=test.planned.levels[0],
            stage=stage,
            shape=_SHAPES[comparison.questions[i].kind, bool(comparison.log_ratio[i] > 0)],
            p_value=max(float(adjusted[i]), gate),
            reference=other,
        )
        for stage, i in best.items()
    ]


def _dose_response(plan: Plan, tests: list[_Tested], gate: float) -> DoseResponse | None:
    planned = next((x for x in plan.comparisons if x.topic == "dose"), None)
    if planned is None:
        return None
    slopes = tuple(
        DoseSlope(stage, math.log(estimate.ratio) if estimate.ratio else None, *estimate)
        for _, stage, _, estimate in _listed(tests, "dose", gate)
    )
    comparison = next((x.comparison for x in tests if x.planned is planned), None)
    if comparison is None or comparison.obstacle:
        return DoseResponse(planned.factors[0], plan.doses, None, slopes)
    members, adjusted, _ = _adjust(comparison, _LISTED["dose"], 1)
    best = np.lexsort((np.where(members, comparison.p_values, 2), adjusted))[0]
    p_value, rises = max(float(adjusted[best]), gate), bool(comparison.log_ratio[best] > 0)
    return DoseResponse(planned.factors[0], plan.doses, p_value, slopes, rises)
