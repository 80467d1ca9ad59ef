"""How a null hypothesis lies inside a fit."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...data._counts import Counts
from ...models._checks import unknown
from ...models._parameters import PARAMETERS, Address, varied_in
from ..fit._scoring import Region
from ..noise._base import Values
from ..problem._parameter_map import is_observational
from ..problem._problem import Problem

_NO_TEST = "There is no likelihood-ratio test for them; compare their aic or bic"


class Embedding(NamedTuple):
    """For each entry of the full theta, the null's entry that it follows, or -1 and its value."""

    source: NDArray[np.int_]
    held: Values

    def theta(self, full: Problem, null: Problem, theta: Values) -> Values:
        values = np.where(self.source >= 0, null.parameters.values(theta)[self.source], self.held)
        return full.parameters.theta(values)


def pinned(problem: Problem, fixed: Mapping[str, float]) -> Region:
    """The bounds of a problem, closed onto the values in `fixed`."""
    layout = problem.parameters
    values = np.full(len(layout.names), np.nan)
    for name, value in sorted(fixed.items(), key=lambda item: "[" in item[0]):
        spellings = zip(layout.names, layout.addresses, strict=True)
        entries = [i for i, pair in enumerate(spellings) if name in pair]
        if not entries:
            raise unknown("free parameter", str(name), layout.names)
        problem.map.check_value(layout.addresses[entries[0]], value)
        values[entries] = value
    theta, free = layout.theta(values), np.isnan(values)
    lower, upper = (np.where(free, bound, theta) for bound in problem.bounds)
    return Region(lower, upper, layout.unit)


def fair_to_groups(problem: Problem, fixed: Mapping[str, float]) -> tuple[Problem, list[str]]:
    """The problem in which to test `fixed`, and the parameters that it frees for each group.

    Turning off a feedback that differs between groups would also turn off their difference. So the
    groups may then differ in their pools, and in the rate on which that feedback acts.
    """
    (source, default, *_), rates = problem.map.table, set()
    for address in (Address.of(name) for name, value in fixed.items() if value == 0):
        if address.keyword in PARAMETERS and address.stem in problem.map.addresses:
            column = problem.map.addresses.index(address.stem)
            differs = np.ptp(source[:, column]) or np.ptp(default[:, column])
            if differs and (rate := PARAMETERS[address.keyword].acts_on):
                rates |= {"x0", rate}
    shared = {
        name: dataclasses.replace(how, per_group=True)
        for name, how in problem.map.free.items()
        if Address.of(name).keyword in rates
        and Address.of(name).group is None
        and not how.per_group
    }
    return problem.replace(free=problem.map.free | shared) if shared else problem, list(shared)


def with_shared(problem: Problem, theta: Values, shared: Sequence[str]) -> Problem:
    """The same problem, with one value in place of each group's for each parameter in `shared`."""
    layout, several = problem.parameters, per_group(problem)

    def names(name: str, address: str) -> bool:
        return name == address or (str(name).endswith(".*") and Address.of(name).covers(address))

    for name in shared:
        if not any(names(name, address) for address in several):
            raise unknown("per-group parameter", str(name), several or ["none"])
    free, fixed = dict(problem.map.free), dict(problem.fixed)
    for address in (a for a in several if any(names(name, a) for name in shared)):
        own = [free.pop(key) for key in [*free] if Address.of(key).stem == address]
        free[address] = dataclasses.replace(own[0], per_group=False)
        pairs = zip(layout.addresses, layout.groups, strict=True)
        members = {group for a, groups in pairs if a == address for group in groups}
        for i, group in enumerate(problem.counts.groups):
            if i not in members:
                fixed.setdefault(f"{address}[{group}]", _held_value(problem, theta, address, i))
    return problem.replace(free=free, fixed=fixed)


def per_group(problem: Problem) -> list[str]:
    """The addresses that have more than one estimate."""
    addresses = problem.parameters.addresses
    return [address for address in dict.fromkeys(addresses) if addresses.count(address) > 1]


def alike(ours: Values, theirs: Values, rtol: float) -> NDArray[np.bool_]:
    """Where values differ by no more than solves at the tolerance `rtol` may."""
    return np.isclose(ours, theirs, rtol=max(1e-3, 100 * rtol), atol=1e-6)


def on_terms_of(full: Problem, null: Problem) -> Problem:
    """`null` with the rows and the noise of `full`, or a refusal if it cannot have them."""
    if not np.array_equal(_rows(full.counts), _rows(null.counts)):
        raise ValueError("the two fits are to different counts, so they cannot be compared")
    stated = ("cluster", "blocks", "per", "repeats", "paired")
    ours, theirs = (problem.allowance.summary for problem in (full, null))
    if any(getattr(ours, name) != getattr(theirs, name) for name in stated):
        raise ValueError("the two fits differ in their design; give both the same")
    noise, simpler = full.likelihood.noise, null.likelihood.noise
    for what in ("method",) if simpler.name in noise.special_cases else ("noise", "method"):
        if getattr(full, what) != getattr(null, what):
            raise ValueError(
                f"the fits differ in {what}, {getattr(full, what)} against {getattr(null, what)}, "
                f"and are not nested. {_NO_TEST}"
            )
    limits = {name: noise.limits[name] for name in noise.spreads if name not in simpler.spreads}
    return null.replace(counts=full.counts, noise=full.noise, fixed=null.fixed | limits)


def embed(full: Problem, null: Problem, theta: Values) -> Embedding:
    """Place `null` at `theta` inside `full`, or refuse if it is not a special case of it."""
    outer, inner = full.parameters, null.parameters
    source, held = np.full(len(outer.names), -1), np.zeros(len(outer.names))
    for i, (address, groups) in enumerate(zip(outer.addresses, outer.groups, strict=True)):
        follows = [
            j
            for j, own in enumerate(inner.addresses)
            if Address.of(own).covers(address) and set(groups) <= set(inner.groups[j])
        ]
        if follows:
            source[i] = max(follows, key=lambda j: len(inner.addresses[j]))
        else:
            held[i] = _held_value(null, theta, address, groups[0])
    if extra := [name for j, name in enumerate(inner.names) if j not in source]:
        raise ValueError(
            f"the fits are not nested: {extra[0]} is free in the null fit only. Give the fit with "
            "more parameters first, or compare their aic or bic"
        )
    embedding = Embedding(source, held)
    # The proof of nesting is that the full model can give the null's values for the same rows.
    ours = full.likelihood.laws(embedding.theta(full, null, theta)[None])
    if not alike(ours, null.likelihood.laws(theta[None]), max(full.rtol, null.rtol)).all():
        raise ValueError(
            f"the fits are not nested: they differ in something that neither estimates. {_NO_TEST}"
        )
    return embedding


def _held_value(null: Problem, theta: Values, address: str, group: int) -> float:
    if varied_in(address) and address not in null.map.addresses:
        return 0.0
    if is_observational(address):
        addresses = null.map.addresses
        column = addresses.index(address if address in addresses else "sampling")
        return float(null.map.table.default[group, column])
    try:
        model = null.models(theta)[null.counts.groups[group]]
        return float(np.asarray(model.parameter(address)).flat[0])
    except (TypeError, ValueError):
        raise ValueError(
            f"the null fit's model has no number {address}, so the fits cannot be shown to be "
            "nested. Use fixed= on the full fit, or compare their aic or bic"
        ) from None


def _rows(counts: Counts) -> NDArray[np.str_]:
    columns = (counts.age, counts.count, counts.stage, counts.group, counts.n, counts.sd)
    return np.sort([repr(row) for row in zip(*(x.tolist() for x in columns), strict=True)])
