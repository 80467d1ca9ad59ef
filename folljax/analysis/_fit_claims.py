"""What the fit of one stated model may claim."""

import dataclasses
import math
from collections.abc import Iterator, Mapping

import numpy as np

from .._notices import Notice
from ..inference.compare._compare import Comparison
from ..inference.fit._adequacy import LEVEL
from ..inference.fit._laws import laws_at
from ..inference.fit._on_design import of_whole_ovaries
from ..inference.fit._result import Fit, label_of, on_rejection, withheld
from ..inference.predict._records import Derived
from ..inference.profile._profile import Profiles
from ..models._compartments import Compartments
from ..models._parameters import PARAMETERS, Address
from ..models._structure import readout, stage_names
from ._claims import Claims, Mechanism
from ._records import Effect, FeedbackTest, Headline
from .contrasts import compare_groups

Tests = Mapping[str, Comparison]


def fit_claims(
    fit: Fit,
    profiles: Profiles | None,
    feedback: Tests,
    sharing: Tests,
    derived: Derived | None,
    threshold: float | None,
) -> Claims:
    """The arguments are the parts of an `Analysis`."""
    comparison, stages = compare_groups(fit.counts), stage_names(fit.problem.model)
    claims = Claims(
        fit.counts,
        comparison,
        searched=False,
        stopped=None if fit.adequacy else "unchecked",
        adequacy=fit.adequacy,
        stages=stages,
        pooled=pooled(fit),
        proposed=Mechanism(),
    )
    if Notice("no replicates") in fit.warnings:
        return dataclasses.replace(claims, stopped="no_replicates")
    verdict, supported = feedback_verdict(fit, feedback), supported_feedbacks(feedback)
    model = fit.models[comparison.reference]
    if verdict and "K10" in supported and isinstance(model, Compartments):
        signalling = np.array(stages)[np.broadcast_to(model.a, len(stages)) > 0]
        verdict = dataclasses.replace(verdict, stages=tuple(signalling.tolist()))
    own = [name for name, at in _own_parameters(fit).items() if len({*at.values()}) > 1]
    effects = list(_effects(fit, profiles, verdict, sharing, comparison.reference))
    shown = {effect.parameter for effect in effects if _shows(effect, sharing)}
    mechanism = Mechanism(
        effects=tuple(effect for effect in effects if effect.parameter in shown),
        unshown=tuple(name for name in own if name not in shown),
        feedback=verdict,
        feedbacks=tuple(PARAMETERS[name].meaning for name in supported or feedback),
        quantities=(*_initial_pools(fit, profiles), *(_ages(fit, derived) if threshold else ())),
        threshold=threshold,
    )
    return dataclasses.replace(claims, proposed=mechanism)


def supported_feedbacks(tests: Tests) -> list[str]:
    """Those whose test rejects none, allowing for their number."""
    return [name for name, test in tests.items() if test.p_value * len(tests) < LEVEL]


def feedback_verdict(fit: Fit, tests: Tests) -> FeedbackTest | None:
    """The least p-value of any feedback, allowing for their number, and whether it is a claim."""
    if not tests:
        return None
    p_value = min(1.0, len(tests) * min(test.p_value for test in tests.values()))
    return FeedbackTest(p_value, bool(supported_feedbacks(tests)) and not on_rejection(fit), ())


def differing(sharing: Tests) -> list[str]:
    """The parameters whose test rejects one value for all groups."""
    return [name for name, test in sharing.items() if test.p_value < LEVEL]


def pooled(fit: Fit) -> bool:
    """Whether there are several groups, and they share every parameter."""
    source, default, *_ = fit.problem.map.table
    alike = (source == source[0]).all() and (default == default[0]).all()
    return len(fit.counts.groups) > 1 and bool(alike)


def unmeasured(fit: Fit, profiles: Profiles | None) -> dict[str, str]:
    """For each parameter, what is shown in place of its estimate; "" if it was measured."""
    loose = fit.identifiability.undetermined
    if profiles is not None:
        loose = [name for name, ends in profiles.intervals.items() if None in ends]
    return {name: withheld(label_of(fit, name)[1], name in loose) for name in fit.estimates}


def _own_parameters(fit: Fit) -> dict[str, dict[str, int]]:
    """For each of the model's parameters that differs by group, each group's place in theta."""
    layout, places = fit.problem.parameters, {}
    for i, (address, members) in enumerate(zip(layout.addresses, layout.groups, strict=True)):
        if Address.of(address).keyword in PARAMETERS and len(members) < len(fit.counts.groups):
            places.setdefault(address, {}).update({fit.counts.groups[g]: i for g in members})
    return places


def _shows(effect: Effect, sharing: Tests) -> bool:
    """The test of a shared value decides, or the interval where no such test was made."""
    for name in (effect.parameter, Address.of(effect.parameter).head):
        if name in sharing:
            return name in differing(sharing)
    lower, upper = effect.interval
    return not (lower or 0) <= 1 <= (upper or math.inf)


def _effects(
    fit: Fit,
    profiles: Profiles | None,
    feedback: FeedbackTest | None,
    sharing: Tests,
    reference: str,
) -> Iterator[Effect]:
    """Each per-group parameter over the reference's, with a Wald interval of the log ratio."""
    places = _own_parameters(fit)
    if not places or (laws := laws_at(fit.problem, fit.theta)).plain.df == 0:
        return
    layout, names, values = (
        fit.problem.parameters,
        list(fit.estimates),
        list(fit.estimates.values()),
    )
    hidden, on_bound = unmeasured(fit, profiles), layout.on_bound(fit.theta)
    errors = fit.standard_errors

    def measured(i: int) -> bool:
        ends = profiles.intervals.get(names[i], ()) if profiles else ()
        closed = None not in ends and math.isfinite(errors[names[i]])
        return closed and values[i] > 0 and not on_bound[i]

    for address, own in places.items():
        keyword = Address.of(address).keyword
        # To compare strengths of feedback is to claim that there is some.
        if reference not in own or (
            PARAMETERS[keyword].acts_on and feedback and not feedback.supported
        ):
            continue
        alone = len({*own.values()}) == 2 and sum(map(Address.of(keyword).covers, places)) == 1
        for group, i in own.items():
            if i == (j := own[reference]):
                continue
            higher = values[i] > values[j]
            # An assumed value cancels from the ratio if both rest on it alike.
            alike = fit.relative_to.get(names[i]) == fit.relative_to.get(names[j])
            if (
                measured(i)
                and measured(j)
                and (alike or not (hidden[names[i]] or hidden[names[j]]))
            ):
                slope = np.zeros(len(values))
                slope[i], slope[j] = (1 if layout.log[k] else 1 / values[k] for k in (i, j))
                slope[j] *= -1
                margin = laws.margin(slope, fit.covariance)
                ratio, factor = values[i] / values[j], math.exp(min(margin, 700))
                yield Effect(
                    address, group, reference, ratio, (ratio / factor, ratio * factor), higher
                )
            elif alone:
                yield Effect(address, group, reference, None, (None, None), higher)


def _initial_pools(fit: Fit, profiles: Profiles | None) -> Iterator[Headline]:
    model, counts, layout = fit.problem.model, fit.counts, fit.problem.parameters
    counted = any(readout(model, label)[0] for label in counts.stages)
    counted = counted and of_whole_ovaries(fit.problem)
    if profiles and profiles.level == 0.95 and counted and float(model.eps) == 1:
        hidden, start = unmeasured(fit, profiles), float(model.t0)
        for name, address in zip(fit.estimates, layout.addresses, strict=True):
            if address == "x0" and not hidden[name] and name in profiles.intervals:
                values = fit.estimates[name], profiles.intervals[name]
                before = bool(start < counts.age.min())
                yield Headline("initial pool", Address.of(name).group, None, start, *values, before)


def _ages(fit: Fit, derived: Derived | None) -> Iterator[Headline]:
    if derived is None or derived.level != 0.95:
        return
    model, counts = fit.problem.model, fit.counts
    ages = [q for q in derived.quantities if q.kind == "age"]
    shared = len({(q.estimate, q.interval) for q in ages}) == 1
    for q in ages[:1] if shared else ages:
        if q.estimate is not None and q.estimate > model.t0 and not (q.assumed or q.relative_to):
            seen = counts.age[(counts.group == q.group) | shared]
            outside = not seen.min() <= q.estimate <= seen.max()
            group = None if shared else q.group
            yield Headline("age at threshold", group, None, None, q.estimate, q.interval, outside)
