"""`Problem`: a model, counts, and what to estimate. Every verb on a fit works through it."""

import copy
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from ...data._counts import Counts, with_design
from ...data._given import CountsLike, as_counts
from ...models._checks import is_traced, unknown
from ...models._events import Removal
from ...models._model import Model
from ...models._parameters import Address, sd_name
from ...models._structure import readout, stage_names
from ...simulate._arguments import output_times, solver_options
from ..individuals._variation import Members, Variation, check_individuals
from ..noise import noise_named
from ..noise._allowance import allowance_of, measured
from ..noise._base import Observed, Values
from ..noise._choice import default_noise, noise_implied
from ._likelihood import Assignment, Design, Likelihood, Scales
from ._parameter_map import ParameterMap
from ._parameters import FreeSpec, as_free
from ._scores import Scores, scores
from ._simulator import METHODS, Simulator

Method = Literal["rescaled", "limit", "stochastic"]

_ARGUMENTS = ("model", "counts", "free", "fixed", "noise", "method", "rtol", "atol", "solver")


class Problem:
    """The likelihood of counts, as a function of a vector `theta` of free parameters.

    Use it with an optimiser or a sampler of your own. An entry of `theta` is a parameter's
    logarithm, or the parameter itself where its scale is linear. The arguments are kept as
    attributes of the same names; `fit` describes them in full.

    The likelihood allows for the tissue examined and for blocks, but takes all animals for
    independent. With clusters or repeats, its curvature is not the precision of the estimates.

    Args:
        model: Gives `start`, and the values of all that is not free.
        counts: `Counts`, a DataFrame or the path of a table.
        free: The names of the parameters to estimate, or a mapping from names to bounds or `Free`.
        fixed: Known values, by name.
        noise: The name of the noise; by default it is chosen from the counts.
        method: "rescaled", "limit" or "stochastic".
        rtol: Relative tolerance of the solves.
        atol: Absolute tolerance of the solves, in follicles.
        cluster: The column of litters, dams or cages. It becomes a part of `counts`.
        block: That of cohorts or observers, likewise.
        per: That of the amount of tissue examined, likewise.
        solver: Any diffrax solver, as in `solve`.

    Attributes:
        names: The entries of `theta`, such as "K10" or "f0[ko]".
        start: The model's own values, as a `theta`.
        bounds: The lower and the upper bound of each entry, as two arrays.
        varies: The parameters that vary between individuals, which `nll` integrates out.

    Raises:
        ValueError: If a name, a value or a count does not suit the model or the noise.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> ages = [0, 0, 50, 50, 100, 100]
        >>> counts = fj.Counts(age=ages, count=[930, 1070, 550, 660, 320, 410])
        >>> problem = fj.Problem(model, counts, ["x0", "f0"], noise="poisson")
        >>> problem.names
        ('x0', 'f0')
        >>> round(float(problem.scores(problem.start).nll), 1)
        40.2
    """

    def __init__(
        self,
        model: Model,
        counts: CountsLike,
        free: FreeSpec,
        *,
        fixed: Mapping[str, float] | None = None,
        noise: str | None = None,
        method: Method = "rescaled",
        rtol: float = 1e-6,
        atol: float = 1e-8,
        cluster: str | Sequence[str] | None = None,
        block: str | Sequence[str] | None = None,
        per: str | None = None,
        solver: diffrax.AbstractSolver | None = None,
    ) -> None:
        output_times(model, getattr(model, "t0", 0.0))
        if method not in METHODS:
            raise unknown("method", str(method), METHODS)
        self.model, self.free, self.fixed = model, as_free(free), dict(fixed or {})
        self.method, self.rtol, self.atol, self.solver = method, rtol, atol, solver
        self._stated = {"cluster": cluster, "block": block, "per": per}, noise
        self._take(counts)
        self._lay_out()

    def _of_other_counts(self, counts: Counts, others: Iterable["Problem"]) -> "Problem":
        """What this problem's arguments give for other counts, as they gave the `others`.

        Laying out the parameters and the rows takes most of the time, so what suits is kept.
        """
        new = copy.copy(self)
        new._take(counts, self)  # noqa: SLF001
        law = noise_named(new.noise)
        like = next((x for x in others if x.map.suits(new.counts, law)), None)
        if like is None or like.varies:
            new._lay_out()  # noqa: SLF001
            return new
        for name in ("map", "parameters", "names", "start", "bounds"):
            setattr(new, name, getattr(like, name))
        design, data = like.likelihood.design, like.likelihood.data
        if new.allowance is like.allowance:
            data = data._replace(count=new.counts.count, sd=new.counts.sd)
        else:
            design, data = design_of(new, new.counts, new.allowance.offset), Observed.of(new.counts)
        new.likelihood = dataclasses.replace(like.likelihood, design=design, data=data)
        return new

    def _take(self, counts: CountsLike, like: "Problem | None" = None) -> None:
        """Keep the counts, with their design and their noise."""
        design, noise = self._stated
        counts = with_design(as_counts(counts, stages=stage_names(self.model)), **design)
        _check_fittable(counts)
        self.counts = measured(counts)
        same = like is not None and _same_rows(like.counts, self.counts)
        self.allowance = like.allowance if like and same else allowance_of(self.counts)
        # Why the noise was chosen, if it was not named.
        self.choice, noise = None, noise or noise_implied([*self.free, *self.fixed])
        if noise is None:
            noise, self.choice = default_noise(self.counts)
        self.noise = noise
        noise_named(noise).check(self.counts)

    def _lay_out(self) -> None:
        law = noise_named(self.noise)
        self.map = ParameterMap(self.model, self.counts, law, self.free, self.fixed)
        self.parameters, self.varies = self.map.parameters, self.map.varies
        self.names, self.start = self.parameters.names, self.parameters.start
        self.bounds = (self.parameters.lower, self.parameters.upper)
        self.likelihood = self._likelihood()

    def nll(self, theta: ArrayLike) -> Float[Array, ""]:
        """The negative log-likelihood, constants included; infinite where the solve fails.

        It is a pure JAX function, and works under `jit`, `vmap`, `grad` and `hessian`.
        """
        return _nll(self.likelihood, jnp.asarray(self._checked(theta), float))

    def values(self, theta: ArrayLike) -> dict[str, Any]:
        """The free parameters by name, on their natural scale."""
        values = self.likelihood.values(self._checked(theta))
        return dict(
            zip(self.names, values.tolist() if type(values) is np.ndarray else values, strict=True)
        )

    def scores(self, thetas: ArrayLike) -> Scores:
        """The nll, its gradient and the Fisher matrix at one `theta`, or at each row of several.

        This is what `fit` uses. It takes NumPy arrays, and compiles nothing that a fit has.
        """
        points = np.asarray(self._checked(thetas, batch=True))
        found = scores(self.likelihood, points.reshape(-1, len(self.names)))
        return found if points.ndim > 1 else Scores(*(column[0] for column in found))

    def models(self, theta: ArrayLike) -> dict[str, Model]:
        """Each group's model, with the median of any parameter that varies."""
        table = self.map.table(self.likelihood.values(self._checked(theta)))
        models = (self.model.replace(**self.map.changes(row)) for row in table)
        return dict(zip(self.counts.groups, models, strict=True))

    def replace(self, **changes: Any) -> "Problem":
        """The same problem with some arguments changed. A noise that was chosen stays."""
        other = Problem(**{name: getattr(self, name) for name in _ARGUMENTS} | changes)
        other.choice = other.choice if "noise" in changes else self.choice
        return other

    def __repr__(self) -> str:
        how = f"{len(self.counts)} observations, {self.method} model, {self.noise} noise"
        return f"Problem({how}; free {', '.join(self.names)})"

    def _checked(self, theta: Any, batch: bool = False) -> Any:
        theta = (jnp if is_traced(theta) else np).asarray(theta, float)
        if theta.shape[-1:] != (len(self.names),) or theta.ndim > 1 + batch:
            raise ValueError(
                f"theta must have one entry for each of {', '.join(self.names)}, but has shape "
                f"{theta.shape}"
            )
        return theta

    def _likelihood(self) -> Likelihood:
        table, counts, law = self.map.table, self.counts, noise_named(self.noise)
        # A function of maturity that is fixed at a number gives way to that number.
        changes = self.map.changes(table(self.parameters.values(self.start))[0])
        whole = {a: x for a, x in changes.items() if not eqx.is_array(self.model.parameter(a))}
        model = self.model.replace(**whole) if whole else self.model
        options = solver_options(self.rtol, self.atol, self.solver, 1)
        simulator = Simulator.of(model, list(changes), self.method, options)
        source = np.full((len(counts.groups), len(simulator.vector)), -1)
        default = np.tile(simulator.vector, (len(source), 1))
        # Whole values go first, so that "g" does not undo "g.antral".
        for address in sorted(changes, key=lambda address: address.count(".")):
            slots, column = simulator.slots(model, address), [self.map.addresses.index(address)]
            source[:, slots], default[:, slots] = table.source[:, column], table.default[:, column]
        keys = [(a.tobytes(), b.tobytes()) for a, b in zip(source, default, strict=True)]
        first, variant = np.unique([keys.index(key) for key in keys], return_inverse=True)
        columns = self.map.counting_columns()
        removals = [f"{event.name}.age" for event in model.events if isinstance(event, Removal)]
        return Likelihood(
            simulator=simulator,
            scales=Scales(self.parameters.log, np.zeros(len(self.names))),
            jumps=np.isin(self.parameters.addresses, removals),
            vectors=Assignment(source[first], default[first]),
            variant=variant,
            counting=Assignment(table.source[:, columns], table.default[:, columns]),
            design=design_of(self, counts, self.allowance.offset),
            data=Observed.of(counts),
            noise=law,
            variation=self._variation() if self.varies else None,
        )

    def _variation(self) -> Variation:
        check_individuals(self.counts)
        layout, (source, default, *_) = self.parameters, self.map.table
        hows = [
            self.map.free.get(n) or self.map.free[a]
            for n, a in zip(layout.names, layout.addresses, strict=True)
        ]
        loading = [
            [how.varies and a == varied for varied in self.varies]
            for how, a in zip(hows, layout.addresses, strict=True)
        ]
        columns = [self.map.addresses.index(sd_name(address)) for address in self.varies]
        members = Members.of(Observed.of(self.counts).animal)
        sds = source[0, columns], default[0, columns]
        return Variation(np.array(loading, float), *sds, members, layout.start)


_nll = jax.jit(Likelihood.nll, static_argnames="forward_only")


def _same_rows(first: Counts, second: Counts) -> bool:
    """Whether they differ only in what was found, and have no design beyond their columns."""
    columns = ("age", "stage", "group", "animal", "n")
    same = all(np.array_equal(getattr(first, x), getattr(second, x)) for x in columns)
    return (
        same
        and not first.covariates
        and not second.covariates
        and first.quantity == second.quantity
    )


def _check_fittable(counts: Counts) -> None:
    source = counts.source or "counts"
    if counts.quantity == "share":
        raise ValueError(
            f"{source}: a model of the numbers of follicles cannot be fitted to shares, which do "
            "not show the decline of the total; give the counts, or compare the groups with analyse"
        )
    if not counts.has_ages:
        raise ValueError(
            f"{source}: a model of change with age cannot be fitted to counts with no ages; give "
            "their age, or compare the groups with analyse"
        )


def design_of(problem: Problem, rows: Counts, offset: Values | None = None) -> Design:
    """The design of any rows. What was not counted has the common sampling fraction.

    Without an `offset`, they are of the average block, and of the usual amount of tissue unless
    they state their own.
    """
    model, known, groups = problem.model, problem.counts.stages, problem.counts.groups
    rows.require(rows.age >= model.t0, "age", f"is before the model's start at {model.t0:g}")
    rows.require(np.isin(rows.group, groups), "group", "is not a group of the counts")
    ages, age = np.unique(rows.age, return_inverse=True)
    labels, label = np.unique(rows.stage, return_inverse=True)
    readouts = []
    for name in labels.tolist():
        try:
            readouts.append(readout(model, name))
        except ValueError as error:
            rows.require(rows.stage != name, "stage", f"is not in the model: {error}")
    # A stage keeps its own fraction under another spelling, such as its number.
    places = {readout(model, name).tobytes(): i for i, name in enumerate(known)}
    sampled = [
        known.index(name) if name in known else places.get(shares.tobytes(), len(known))
        for name, shares in zip(labels, readouts, strict=True)
    ]
    column = len(noise_named(problem.noise).spreads) + np.array(sampled)[label]
    group = np.searchsorted(groups, rows.group)
    offset = _tissue_of(problem, rows) if offset is None else offset
    return Design(ages, np.array(readouts), age, label, group, column, offset)


def _tissue_of(problem: Problem, rows: Counts) -> Values:
    """Each row's amount of tissue over the one to which the model's values refer."""
    facts = problem.allowance.summary
    if facts.per is None or facts.per not in rows.covariates:
        return np.ones(len(rows))
    amount = rows.covariates[facts.per].values.astype(float)
    rows.require(amount > 0, "count", f"needs an amount above 0 in the column {facts.per!r}")
    return amount / (facts.per_amount or 1.0)


def expected(problem: Problem, theta: Values, rows: Counts | None = None) -> Values:
    """For each of the rows, or of the counts: the model's value, and below it each spread."""
    design = None if rows is None else design_of(problem, rows)
    mean, spreads = problem.likelihood.expected(theta[None], design)
    return np.vstack([mean, *spreads])


def carried_over(problem: Problem, theta: Values, other: Problem) -> Values:
    """A start for `other` from a point of `problem`: each entry's mean over its groups."""
    table, addresses = problem.map.table(problem.parameters.values(theta)), problem.map.addresses
    layout = other.parameters
    values = layout.values(layout.start)
    for i, address in enumerate(layout.addresses):
        if wholes := [a for a in addresses if Address.of(a).covers(address)]:
            values[i] = table[layout.groups[i], addresses.index(max(wholes, key=len))].mean()
    return np.clip(layout.theta(values), *other.bounds)
