"""The findings of a fit in the terms of its model, parameter by parameter."""

import math
from collections.abc import Mapping
from typing import Any

from .._notices import Notice
from ..inference.compare._compare import Comparison
from ..inference.fit._adequacy import on_adequacy
from ..inference.fit._result import Fit, label_of, on_rejection
from ..inference.predict._distribution import Distribution, differs
from ..inference.predict._records import Derived, Quantity
from ..inference.profile._profile import Profiles
from ..models._parameters import PARAMETERS, Address
from ._fit_claims import differing, feedback_verdict, pooled, supported_feedbacks

# Beyond this many, values for each group read better in the tables.
_MOST_SENTENCES = 4


def on_model(fit: Fit) -> list[Notice]:
    found = [*on_adequacy(fit.adequacy, fit.counts.unit), *on_rejection(fit)]
    if pooled(fit):
        found.append(Notice("not compared", groups=fit.counts.groups))
    return found + [Notice("relative counts")] * fit.counts.relative


def on_tests(
    fit: Fit, feedback: Mapping[str, Comparison], sharing: Mapping[str, Comparison]
) -> list[Notice]:
    if on_rejection(fit):
        return []
    found = []
    for name, test in feedback.items():
        kind = "feedback" if name in supported_feedbacks(feedback) else "no feedback"
        subject = PARAMETERS[name].meaning
        found.append(
            Notice(kind, subject=subject, null=test.hypothesis, gain=test.gain, p=test.p_value)
        )
    for name, test in sharing.items():
        kind = "groups differ" if name in differing(sharing) else "groups alike"
        found.append(Notice(kind, name=name, gain=test.gain, p=test.p_value))
    return found


def on_parameters(
    fit: Fit, profiles: Profiles | None, feedback: Mapping[str, Comparison]
) -> list[str]:
    """What is determined. The profiles decide that, and the curvature names the combinations."""
    found = fit.identifiability
    if not found.determined and Notice("no replicates") in fit.warnings:
        return [Notice("no replicates")]
    assumed = sorted({x for powers in fit.relative_to.values() for x in powers})
    relative = [Notice("relative", names=list(fit.relative_to), assumed=assumed)] * bool(assumed)
    if profiles is None:
        known = [name for name in found.determined if name not in fit.relative_to]
        return [*[Notice("determined", names=known)] * bool(known), *found.sentences, *relative]

    verdict, strengths = feedback_verdict(fit, feedback), []
    for name, curve in profiles.curves.items():
        head, (lower, upper) = Address.of(name).stem, curve.interval
        if head not in PARAMETERS or not PARAMETERS[head].acts_on or "failed" in curve.reasons:
            continue
        # A least strength is a claim that there is feedback, which only its test can make.
        lower = lower if verdict is None or verdict.supported else None
        label, rests_on = label_of(fit, name)
        if (lower, upper) != (None, None) and not on_rejection(fit) and not rests_on:
            kind = "at least" if upper is None else "at most" if lower is None else "strength"
            facts = {"value": curve.estimate, "lower": lower, "upper": upper}
            strengths.append(Notice(kind, name=label, level=profiles.level, **facts))

    kinds = {
        (False, False): "bounded",
        (False, True): "bounded below",
        (True, False): "bounded above",
        (True, True): "unbounded",
    }
    by_kind: dict[str, list[str]] = {kind: [] for kind in (*kinds.values(), "bounds unknown")}
    for name, curve in profiles.curves.items():
        kind = kinds[curve.interval[0] is None, curve.interval[1] is None]
        label, rests_on = label_of(fit, name)
        if not rests_on:
            by_kind["bounds unknown" if "failed" in curve.reasons else kind].append(label)
    return [
        *(strengths if len(strengths) <= _MOST_SENTENCES else ()),
        *found.sentences[: len(found.combinations)],
        *relative,
        *(Notice(kind, names=names) for kind, names in by_kind.items() if names),
    ]


def on_threshold(derived: Derived | None, threshold: float | None, fit: Fit) -> list[Notice]:
    if derived is None or threshold is None:
        return []
    ages = [q for q in derived.quantities if q.kind == "age"]
    if len(ages) > 1 and len({(q.estimate, q.interval) for q in ages}) == 1:
        return _on_age(ages[0], None, derived, threshold, fit)
    others = []
    if len(ages) > _MOST_SENTENCES:
        ages.sort(key=lambda q: math.inf if q.estimate is None else q.estimate)
        ages, others = [ages[0], ages[-1]], [Notice("others between")]
    return [x for q in ages for x in _on_age(q, q.group, derived, threshold, fit)] + others


def _on_age(
    age: Quantity, group: str | None, derived: Derived, threshold: float, fit: Fit
) -> list[Notice]:
    """`group` is None for all groups taken as one."""
    (lower, upper), counts = age.interval, fit.counts
    facts = {"group": group, "threshold": threshold, "unit": counts.unit, "level": derived.level}
    facts |= {"age": age.estimate, "lower": lower, "upper": upper, "horizon": derived.horizon}
    last = float(counts.age[(counts.group == group) | (group is None)].max())
    if age.relative_to:
        return []
    if not age.reached:
        kind = "pool stays below"
    elif age.estimate is None and lower is None:
        kind = "pool lasts"
    elif age.estimate is not None and age.estimate <= fit.problem.model.t0:
        kind = "pool starts below"
    elif age.assumed:
        kind = "assumed age"
    elif lower is None or upper is None:
        kind = "age open" if lower is None else "age at least"
    else:
        kind = "age past counts" if (age.estimate or 0) > last else "age"
    return [Notice(kind, **facts, last=last), *_on_spread(derived.population.get(age.label), facts)]


def _on_spread(spread: Distribution | None, facts: dict[str, Any]) -> list[Notice]:
    if spread is None or not differs(spread) or None in (spread.sd, *spread.intervals["median"]):
        return []
    (lower, upper), quantiles = spread.intervals["sd"], spread.quantiles
    own = {name: facts[name] for name in ("threshold", "unit", "level")}
    own |= {"among": f" of {facts['group']}" * bool(facts["group"]), "lower": lower, "upper": upper}
    own |= {"early": quantiles["0.05"], "late": quantiles["0.95"]}
    return [Notice("ages differ", median=spread.median, sd=spread.sd, **own)]
