"""Which of the claims open a report, and in what order. This module does not load JAX."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from .._notices import Notice
from ._claims import Claims, Mechanism
from ._reach import POOL_LABELS
from ._records import Effect, Headline
from .contrasts import Contrast

MOST = 5
# One sentence holds no more than so many ratios of counts, or other numbers with their intervals.
_MOST_RATIOS, _MOST_VALUES = 4, 3


def findings(claims: Claims) -> tuple[Notice, ...]:
    """At most five sentences, the most important first. A doubt about the table is never cut."""
    counts, found = claims.counts, []
    if claims.rejected and (test := claims.adequacy):
        facts = {"places": [*map(asdict, test.misfits)], "unit": counts.unit}
        found.append(Notice("counts reject", **facts, searched=claims.searched))
    found += _on_counts(claims) + _on_model(claims)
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
        trends = [t for t in comparison.trends if t.shown]
        trend = min(trends, key=lambda t: t.p_value, default=None)
        facts |= {"shown": [*map(asdict, shown)], "more": more}
        facts["averaged"] = bool(comparison.age_adjustment) and all(c.age is None for c in shown)
        facts |= {"unit": counts.unit, "trend": trend and asdict(trend)}
        found.append(Notice("counts differ", **facts, empty=empty))
    elif comparison.shown and comparison.strongest:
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


def _on_model(claims: Claims) -> list[Notice]:
    mechanism = claims.mechanism
    found = [Notice("rates shared")] if claims.pooled and not claims.searched else []
    if claims.rejected:
        return found
    found += _on_stop(claims) + _on_causes(mechanism) + advice_of(claims)[:1]
    if test := mechanism.feedback:
        facts = {"p": test.p_value, "supported": test.supported, "searched": claims.searched}
        seen = not {*claims.counts.stages} <= POOL_LABELS
        found.append(Notice("feedback verdict", **facts, subjects=mechanism.feedbacks, seen=seen))
    found += _on_reserve(claims)
    if claims.adequacy and claims.stopped != "unexplained":
        found.append(Notice("model stands", p=claims.adequacy.p_value))
    return found


def _on_stop(claims: Claims) -> list[Notice]:
    counts, why = claims.counts, claims.stopped
    if why in (None, "inadequate", "one_group", "no_difference"):
        return []
    if not claims.searched:
        return [Notice("no spread") if why == "no_replicates" else Notice("model stands", p=None)]
    have = len(np.unique(counts.age)) if counts.has_ages else 0
    return [Notice("stopped", why=why, have=have, ages=claims.more_ages, unit=counts.unit)]


def _on_causes(mechanism: Mechanism) -> list[Notice]:
    if causes := mechanism.causes:
        effects, more = [_clearest(x.effects)[0] for x in causes], 0
        if sum(len(x.effects) for x in causes) > _MOST_VALUES:
            best, more = _clearest(causes[0].effects)
            effects = [best]
        for effect in (e for own in effects for e in own):
            # A model that starts at the first count says nothing of the reserve at birth.
            if mechanism.late_start and effect["parameter"] == "x0":
                effect["parameter"] = "x0 at first count"
        return [Notice("causes", causes=[x.parameters for x in causes], effects=effects, more=more)]
    if mechanism.effects:
        stated, more = _clearest(mechanism.effects)
        return [Notice("stated cause", effects=stated, more=more)]
    return [Notice("cause not shown", parameters=mechanism.unshown)] if mechanism.unshown else []


def advice_of(claims: Claims) -> list[Notice]:
    """The further counts that would tell the plausible causes apart."""
    return [
        Notice(
            "separate causes",
            **{name: getattr(x, name) for name in ("between", "ages", "stages", "animals")},
            unit=claims.counts.unit,
        )
        for x in claims.mechanism.advice
    ]


def _clearest(effects: Sequence[Effect]) -> tuple[list[dict[str, Any]], int]:
    """Those whose intervals are furthest from 1, furthest first, and how many are left."""

    def distance(effect: Effect) -> float:
        lower, upper = effect.interval
        return max(lower or 0, 1 / (upper or math.inf))

    kept = sorted(effects, key=distance, reverse=True)[:_MOST_VALUES]
    return [*map(asdict, kept)], len(effects) - len(kept)


def _on_reserve(claims: Claims) -> list[Notice]:
    threshold = claims.mechanism.threshold

    def said(kind: str) -> list[dict[str, Any]]:
        own = [q for q in claims.mechanism.quantities if q.kind == kind]
        # A sentence that left out one group's open value would pass for the whole picture.
        if len(own) > _MOST_VALUES or not all(map(_can_be_said, own)):
            return []
        return [*map(asdict, sorted(own, key=lambda q: q.group != claims.comparison.reference))]

    sizes, ages = said("initial pool"), said("age at threshold")
    facts = {"sizes": sizes, "ages": ages, "threshold": threshold, "unit": claims.counts.unit}
    return [Notice("reserve", **facts, pooled=claims.pooled)] if sizes or ages else []


def _can_be_said(quantity: Headline) -> bool:
    """An age can be said from its lower end alone."""
    lower, upper = quantity.interval
    if upper is None:
        return lower is not None and quantity.kind == "age at threshold"
    return lower is not None and quantity.estimate is not None
