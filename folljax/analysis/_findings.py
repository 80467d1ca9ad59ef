"""Which of the claims open a report, and in what order. This module does not load JAX."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from .._notices import Notice
from ..data._counts import Counts
from ..data._design import DesignSummary, design_of
from ._claims import Claims, Mechanism
from ._group_findings import on_groups, said
from ._reach import POOL_LABELS
from ._records import Effect, Headline

MOST = 5
# One sentence holds no more than so many numbers with their intervals.
_MOST_VALUES = 3


def findings(claims: Claims) -> tuple[Notice, ...]:
    """At most five sentences, the most important first. A doubt about them is never cut."""
    first, last, outliers = on_groups(claims), _on_model(claims), on_outliers(claims)
    if claims.rejected and (test := claims.adequacy):
        facts = {"places": [*map(asdict, test.misfits)], "unit": claims.counts.unit}
        first.insert(0, Notice("counts reject", **facts, searched=claims.searched))
    of_groups, of_table = [], _on_table(claims)
    if any(x.decisive or x.changed for x in claims.comparison.outliers):
        of_groups += outliers
    else:
        last += outliers
    if columns := claims.comparison.unbalanced:
        of_groups.append(said(claims, "unbalanced", columns=columns))
    if claims.counts.quantity != "count" or claims.design.per:
        of_groups.append(said(claims, "not numbers"))
    room = MOST - len(of_groups) - len(of_table)
    return (*first[:room], *of_groups, *last[: max(room - len(first), 0)], *of_table)


def on_design(counts: Counts, design: DesignSummary) -> Notice:
    """The design in one sentence."""
    ids = next((name for name, x in counts.covariates.items() if x.role == "animal"), "")
    facts = {"design": asdict(design), "ids": ids, "has_ages": counts.has_ages}
    return Notice("design", measures={"unit": counts.unit}, **facts)


def design_data(counts: Counts, design: DesignSummary) -> dict[str, Any]:
    """What `--json` has as `design`."""
    return asdict(design) | {"sentence": on_design(counts, design)}


def on_outliers(claims: Claims) -> list[Notice]:
    differ, outliers = claims.comparison.shown, map(asdict, claims.comparison.outliers)
    return [said(claims, "outlier", outlier=outlier, differ=differ) for outlier in outliers]


def _on_table(claims: Claims) -> list[Notice]:
    # Counts per amount of tissue have a sentence of their own.
    counts, partial = claims.counts, claims.partial and not claims.design.per
    if not partial and not counts.warnings:
        return []
    facts = {"relative": partial and counts.relative, "partial": partial}
    return [Notice("check table", **facts, warnings=len(counts.warnings))]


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
    have = len(np.unique(design_of(counts).age)) if counts.has_ages else 0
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

    def quoted(kind: str) -> list[dict[str, Any]]:
        own = [q for q in claims.mechanism.quantities if q.kind == kind]
        # A sentence that left out one group's open value would pass for the whole picture.
        if len(own) > _MOST_VALUES or not all(map(_can_be_said, own)):
            return []
        return [*map(asdict, sorted(own, key=lambda q: q.group != claims.comparison.reference))]

    sizes, ages = quoted("initial pool"), quoted("age at threshold")
    facts = {"sizes": sizes, "ages": ages, "threshold": threshold, "unit": claims.counts.unit}
    return [Notice("reserve", **facts, pooled=claims.pooled)] if sizes or ages else []


def _can_be_said(quantity: Headline) -> bool:
    """An age can be said from its lower end alone."""
    lower, upper = quantity.interval
    if upper is None:
        return lower is not None and quantity.kind == "age at threshold"
    return lower is not None and quantity.estimate is not None
