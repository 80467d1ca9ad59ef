"""The rate law, written once for compartments, cells of the continuum and the jump process."""

import dataclasses
from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ._code import Code
from ._modules import call, in_ranges, not_negative
from .by_age._terms import Term
from .laws._law import usable_signal

Vector = Float[Array, "n *batch"]
Scalar = Float[Array, "*batch"]
Sums = dict[str, Scalar]


class Flows(NamedTuple):
    """Follicles per unit time that leave each link, for the next one or by atresia."""

    onward: Vector
    atresia: Vector


class Chain(eqx.Module):
    """A pool (link 0) that feeds links 1 to n - 1, each of which passes follicles on or loses them.

    Links run along the first axis. Any further axes are a batch, which is the layout that a CPU
    vectorises; they broadcast, so a vector shared by a batch has shape (n, 1).

    Attributes:
        f, g, K1, K2: Rates and gains, with the pool's f0, g0, K10 and K20 first.
        weights: Those of a, b, w1 and w2 that may be non-zero. The pool's weight is 0.
        eps: Ratio of the fast time scale to the slow one.
        order: 0 for compartments. For cells of the continuum, the order of the scheme; 1/f is
            then the time to cross a cell.
        laws: By weight, the laws that take the place of the paper's.
        source: What enters the pool per unit time, if anything may.
        by_age: What age adds to f, g and source. Such a chain has rates only once `at` or `after`
            has settled its age.
        start: With those, the age at which the chain takes effect.
        code: What tells `jit` and a checkpoint that a user's laws or rates were edited.
    """

    f: Vector
    g: Vector
    K1: Vector
    K2: Vector
    weights: dict[str, Vector]
    eps: Scalar
    order: int = eqx.field(static=True, default=0)
    laws: dict[str, eqx.Module] = eqx.field(default_factory=dict)
    source: Scalar | None = None
    by_age: tuple[Term, ...] = ()
    start: Scalar | None = None
    code: Code = eqx.field(static=True, default=())

    @property
    def is_pool(self) -> Bool[Array, "n *batch"]:
        return lax.broadcasted_iota(int, (len(self.f),) + (1,) * (self.f.ndim - 1), 0) == 0

    @property
    def speed(self) -> Vector:
        """What turns a net flow into a time derivative."""
        return jnp.where(self.is_pool, 1.0, 1 / self.eps)

    def at(self, age: Scalar) -> Self:
        """The chain with the rates that it has at `age`."""
        if not self.by_age:
            return self
        rates = {term.rate: getattr(self, term.rate) for term in self.by_age}
        for term in self.by_age:
            rates[term.rate] = rates[term.rate] + (
                term(age)[0] if term.rate == "source" else term(age)
            )
        return dataclasses.replace(self, **rates, by_age=(), start=None)

    def after(self, elapsed: Scalar | float) -> Self:
        """The chain with the rates that it has `elapsed` after its start."""
        return self if self.start is None else self.at(self.start + elapsed)

    def stops(self, span: Scalar) -> Float[Array, " stops"]:
        """For one chain with rates by age, the shares of `span` that no step may pass over."""
        assert self.start is not None
        return jnp.concatenate([term.stops(self.start, span) for term in self.by_age])

    def sums(self, y: Vector) -> Sums:
        """The weighted sums through which the rates see the population."""
        return {name: jnp.sum(weight * y, axis=0) for name, weight in self.weights.items()}

    def rates(self, sums: Sums) -> tuple[Vector, Vector]:
        """Each link's rates of passing on and of atresia: the paper's lambda and mu."""

        if self.by_age:
            raise TypeError("these rates depend on age; ask chain.at(age) for them")

        def factor(gain: Vector, name: str, divides: bool = False) -> Vector | float:
            if name not in sums:
                return 1.0
            # A step may undershoot 0, and a large gain would turn that into a pole.
            signal = gain * jnp.where(sums[name] < 0, 0.0, sums[name])
            return feedback_factor(self.laws.get(name), signal, self.eps, divides)

        onward, atresia = self.f, self.g
        if sums.keys() & {"a", "w1"}:
            # Apart, so that feedback on the pool alone costs one division and not n.
            pool, stages = factor(self.K1[0], "a"), factor(self.K1, "w1")
            onward = onward * jnp.where(self.is_pool, pool, stages)
        if sums.keys() & {"b", "w2"}:
            pool, stages = factor(self.K2[0], "b", True), factor(self.K2, "w2", True)
            atresia = atresia * jnp.where(self.is_pool, pool, stages)
        if self.order:
            # With this rate a cell passes on the share exp(-mu T) of its inflow, as the PDE does.
            exposure = atresia / jnp.where(self.is_pool, 1.0, onward)
            onward = onward * jnp.where(self.is_pool, 1.0, _bernoulli(exposure))
        return onward, atresia

    def stencil(self, sums: Sums) -> tuple[Vector, Vector | None, Vector]:
        """Coefficients of the flows: onward[i] = own[i] y[i] + previous[i] y[i - 1], and mu."""
        onward, atresia = self.rates(sums)
        if self.order < 2:
            return onward, None, atresia
        # Second-order upwinding extrapolates only the departure from steady flow, so it has the
        # same quasi-steady state as first order.
        stay = jnp.where(self.is_pool, 0.0, 1 / jnp.where(self.is_pool, 1.0, onward + atresia))
        reach = stay / jnp.where(self.is_pool, 1.0, stay + upstream(stay))
        return (1 + reach) * onward, -reach * onward * stay * upstream(onward), atresia

    def flows(self, y: Vector, sums: Sums | None = None) -> Flows:
        """The flows at state `y`, with the feedback of `sums` if given and of `y` otherwise."""
        own, previous, atresia = self.stencil(self.sums(y) if sums is None else sums)
        onward = own * y if previous is None else own * y + previous * upstream(y)
        return Flows(onward, atresia * y)

    def net(self, y: Vector, sums: Sums | None = None) -> Vector:
        """Inflow minus outflow. The model is dy/dt = speed * net(y)."""
        onward, atresia = self.flows(y, sums)
        net = upstream(onward) - onward - atresia
        return net if self.source is None else net + jnp.where(self.is_pool, self.source, 0.0)

    def with_fixed_cells(self) -> Self:
        """The same chain, with cells turned into compartments if their rates cannot change.

        A step is several times cheaper without the cells' exponentials.
        """
        changing = {*self.weights, *(term.keyword for term in self.by_age)}
        if self.order != 1 or changing & {"w1", "w2", "f", "g"}:
            return self
        f = jnp.concatenate([self.f[:1], passing(self.f[1:], self.g[1:])])
        return dataclasses.replace(self, f=f, order=0)

    def is_valid(self) -> Bool[Array, "*batch"]:
        """Whether all values are in range, for those that were traced when the model was built."""
        good = jnp.isfinite(self.eps) & (self.eps > 0)
        for value in (self.f, self.g, self.K1, self.K2):
            good &= jnp.all(jnp.isfinite(value) & (value >= 0), axis=0)
        for weight in self.weights.values():
            good &= jnp.all((weight >= 0) & (weight <= 1 + 1e-9), axis=0)
        if self.source is not None:
            good &= jnp.isfinite(self.source) & (self.source >= 0)
        if self.laws or self.by_age:
            good &= in_ranges((self.laws, self.by_age))
        return good


def feedback_factor(law: eqx.Module | None, signal: Vector, like: Scalar, atresia: bool) -> Vector:
    """What a law multiplies a rate by. The law's leaves end in the axes of `like`."""
    if law is None:
        return 1 + signal if atresia else 1 / (1 + signal)
    signal = usable_signal(law, signal, jnp.shape(like))
    factor = not_negative(call(law, signal, jnp.shape(like)))
    return 1 / factor if atresia else factor


def passing(f: Vector, g: Vector) -> Vector:
    """The rate at which a cell passes follicles on, in the absence of feedback."""
    return f * _bernoulli(g / f)


def upstream(values: Vector) -> Vector:
    """Each link's predecessor's value, and 0 for the pool."""
    padding = [(1, -1, 0)] + [(0, 0, 0)] * (values.ndim - 1)
    return lax.pad(values, jnp.zeros((), values.dtype), padding)


def _bernoulli(x: Vector) -> Vector:
    """x / expm1(x) for x >= 0, with finite derivatives at 0 and no overflow."""
    small = x < 1e-3
    safe = jnp.where(small, 1.0, x)
    return jnp.where(small, 1 - x / 2 + x * x / 12, safe * jnp.exp(-safe) / -jnp.expm1(-safe))
