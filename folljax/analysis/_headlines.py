"""Which sentences open a report. For a study with no model, this module does not load JAX."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from .._notices import Notice
from ._claims import Claims, claims_of
from ._reach import POOL_LABELS
from ._records import Effect, Headline, StudyAnalysis
from .contrasts import Contrast
from .contrasts._compare import ALPHA

if TYPE_CHECKING:
    from ._analysis import Analysis

MOST = 5
# One sentence holds no more than so many ratios of counts, or other numbers with their intervals.
_MOST_RATIOS, _MOST_VALUES = 4, 3


def headlines(result: StudyAnalysis | Analysis, claims: Claims | None = None) -> tuple[Notice, ...]:
    """At most five sentences, the most important first. A doubt about the table is never cut.

    Args:
        result: What `analyse` gives.
        claims: Those of `result`, if you have them already.
    """
    claims = claims or claims_of(result)
    counts, searched = claims.counts, isinstance(result, StudyAnalysis)
    found = []
    if claims.rejected and claims.analysis and (test := claims.analysis.adequacy):
        places = [asdict(misfit) for misfit in test.misfits]
        found.append(Notice("counts reject", places=places, unit=counts.unit, searched=searched))
    found += _on_counts(claims)
    found += (
        _on_study(result, claims) if isinstance(result, StudyAnalysis) else _on_fit(result, claims)
    )
    doubts = []
    if claims.partial or counts.warnings:
        facts = {"relative": counts.relative, "partial": claims.partial}
        doubts = [Notice("check table", **facts, warnings=len(counts.warnings))]
    return (*found[: MOST - len(doubts)], *doubts)


def _on_counts(claims: Claims) -> list[Notice]:
    comparison, found = claims.comparison, []
    facts: dict[str, Any] = {"p": comparison.p_value, "reference": comparison.reference}
    untested, counts = dict(comparison.untested), claims.counts
    empty = [g for g in counts.groups if not counts.count[counts.group == g].any()]
    if clear := claims.differences:
        shown, more = _to_quote(clear)
        trends = [t for t in comparison.trends if t.p_value < ALPHA]
        trend = min(trends, key=lambda t: t.p_value, default=None)
        facts |= {"shown": [*map(asdict, shown)], "more": more}
        facts["averaged"] = bool(comparison.age_adjustment) and all(c.age is None for c in shown)
        facts |= {"unit": counts.unit, "trend": trend and asdict(trend)}
        found.append(Notice("counts differ", **facts, empty=empty))
    elif claims.differ and comparison.strongest:
        found.append(Notice("pattern differs", **facts, strongest=asdict(comparison.strongest)))
    elif comparison.p_value is not None:
        groups = [g for g in counts.groups if g not in (comparison.reference, *untested)]
        closed = (c for c in comparison.contrasts if c.age is None and c.ratio and all(c.interval))
        example = next(map(asdict, closed), None)
        found.append(Notice("counts alike", **facts, groups=groups, example=example))
    if untested:
        facts = {"groups": list(untested), "reasons": sorted({*untested.values()})}
        found.append(Notice("groups untested", reference=comparison.reference, **facts))
    return found


def _to_quote(clear: list[Contrast]) -> tuple[list[Contrast], int]:
    """The ratios for the first sentence, and how many it has no room for.

    A ratio at one age is quoted only for a group that has none over all ages. Each group's first
    comes before any group's second, and a stage at which many groups differ comes first, so that
    doses can be compared.
    """
    overall = {c.group for c in clear if c.age is None}
    wanted = [c for c in clear if c.age is None or c.group not in overall]
    groups = Counter(c.stage for c in wanted)
    order = sorted(wanted, key=lambda c: (-groups[c.stage], c.p_value or 0))
    if max(groups.values()) > 1:
        order.sort(key=lambda c: (-groups[c.stage], list(groups).index(c.stage)))
    turn = {c: [x for x in order if x.group == c.group].index(c) for c in order}
    kept = sorted(order, key=turn.__getitem__)[:_MOST_RATIOS]
    return [c for c in wanted if c in kept], len(wanted) - len(kept)


def _on_study(study: StudyAnalysis, claims: Claims) -> list[Notice]:
    counts, found = study.counts, []
    if claims.rejected:
        return []
    if study.stopped not in (None, "inadequate", "one_group", "no_difference"):
        ages = [age for x in study.advice if x.kind == "more ages" for age in x.ages]
        have = len(np.unique(counts.age)) * counts.has_ages
        found.append(Notice("stopped", why=study.stopped, have=have, ages=ages, unit=counts.unit))
    if causes := study.plausible:
        effects, more = [_clearest(x.effects)[0] for x in causes], 0
        if sum(len(x.effects) for x in causes) > _MOST_VALUES:
            best, more = _clearest(causes[0].effects)
            effects = [best]
        # A model that starts at the first count says nothing of the reserve at birth.
        if any(getattr(x, "kind", "") == "apart at first age" for x in study.cautions):
            for effect in (e for own in effects for e in own if e["parameter"] == "x0"):
                effect["parameter"] = "x0 at first count"
        names = [x.parameters for x in causes]
        found.append(Notice("causes", causes=names, effects=effects, more=more))
        found += advice_of(study)[:1]
    if study.feedback and study.stopped != "unchecked":
        facts = {"p": study.feedback.p_value, "supported": study.feedback.supported}
        found.append(_on_feedback(claims, facts, ["feedback on activation"], searched=True))
    found += _on_reserve(claims, study.threshold, study.stopped == "no_difference")
    if study.adequacy and study.stopped != "unexplained":
        found.append(Notice("model stands", p=study.adequacy.p_value))
    return found


def advice_of(study: StudyAnalysis) -> list[Notice]:
    """The further counts that would tell the plausible causes apart."""
    return [
        Notice(
            "separate causes",
            **{name: getattr(x, name) for name in ("between", "ages", "stages", "animals")},
            unit=study.counts.unit,
        )
        for x in study.advice
        if x.kind == "separate"
    ]


def _on_fit(analysis: Analysis, claims: Claims) -> list[Notice]:
    from ..models._parameters import PARAMETERS
    from ._findings import feedback_verdict, on_model
    from ._fit_claims import own_parameters, supported_feedbacks

    fit = analysis.fit
    pooled = any(notice.kind == "not compared" for notice in on_model(fit))
    found = [Notice("rates shared")] * pooled
    if claims.rejected:
        return found
    if Notice("no replicates") in fit.warnings:
        return [*found, Notice("no spread")]
    if fit.adequacy is None:
        found.append(Notice("model stands", p=None))
    if claims.effects:
        effects, more = _clearest(claims.effects)
        found.append(Notice("stated cause", effects=effects, more=more))
    elif own := [name for name, at in own_parameters(fit).items() if len({*at.values()}) > 1]:
        found.append(Notice("cause not shown", parameters=own))
    if verdict := feedback_verdict(fit, analysis.feedback):
        subjects = [
            PARAMETERS[x].meaning for x in supported_feedbacks(analysis) or analysis.feedback
        ]
        facts = {"p": verdict["p_value"], "supported": verdict["supported"]}
        found.append(_on_feedback(claims, facts, subjects, searched=False))
    found += _on_reserve(claims, analysis.threshold, pooled)
    return found + ([Notice("model stands", p=fit.adequacy.p_value)] if fit.adequacy else [])


def _on_feedback(
    claims: Claims, verdict: dict[str, Any], subjects: list[str], searched: bool
) -> Notice:
    seen = not {*claims.counts.stages} <= POOL_LABELS
    return Notice("feedback verdict", **verdict, subjects=subjects, searched=searched, seen=seen)


def _clearest(effects: Sequence[Effect]) -> tuple[list[dict[str, Any]], int]:
    """Those whose intervals are furthest from 1, furthest first, and how many are left."""

    def distance(effect: Effect) -> float:
        lower, upper = effect.interval
        return max(lower or 0, 1 / (upper or math.inf))

    kept = sorted(effects, key=distance, reverse=True)[:_MOST_VALUES]
    return [*map(asdict, kept)], len(effects) - len(kept)


def _on_reserve(claims: Claims, threshold: float | None, pooled: bool) -> list[Notice]:
    def said(kind: str) -> list[dict[str, Any]]:
        own = [q for q in claims.quantities if q.kind == kind]
        # A sentence that left out one group's open value would pass for the whole picture.
        if claims.partial or len(own) > _MOST_VALUES or not all(map(_can_be_said, own)):
            return []
        return [*map(asdict, sorted(own, key=lambda q: q.group != claims.comparison.reference))]

    sizes, ages = said("initial pool"), said("age at threshold")
    facts = {"sizes": sizes, "ages": ages, "threshold": threshold, "unit": claims.counts.unit}
    return [Notice("reserve", **facts, pooled=pooled)] if sizes or ages else []


def _can_be_said(quantity: Headline) -> bool:
    """An age can be said from its lower end alone."""
    lower, upper = quantity.interval
    if upper is None:
        return lower is not None and quantity.kind == "age at threshold"
    return lower is not None and quantity.estimate is not None
