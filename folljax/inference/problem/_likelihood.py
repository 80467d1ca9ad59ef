"""From a vector of free parameters to the counts that a model expects, and to their likelihood."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import NDArray

from ..individuals._variation import FLOOR_IN_ATOL, Variation
from ..noise._base import Noise, Observed, Values
from ._simulator import Simulator

Theta = Float[Array, " free"]

# A stage that is empty in the model must not make the likelihood of any count infinite.
FLOOR = 1e-12


def is_impossible(count: Any, mean: Any) -> Any:
    """Where follicles were counted but the model has none, so that its mean is only the floor."""
    return (count > 0) & (mean < 2 * FLOOR)


class Design(NamedTuple):
    """What is counted, when and in which group.

    Attributes:
        ages: The ages to solve for, ascending.
        readouts: For each label, the share of each link that it covers.
        age, label, group: For each row, indices into the ages, the labels and the groups.
        sampled: For each row, the column of `Likelihood.counting` with its sampling fraction.
        offset: For each row, the known factor on its mean, for the tissue examined and its block.
    """

    ages: Values
    readouts: Values
    age: NDArray[np.int_]
    label: NDArray[np.int_]
    group: NDArray[np.int_]
    sampled: NDArray[np.int_]
    offset: Values

    def at(self, rows: slice | NDArray[np.int_]) -> "Design":
        """That of some of the rows."""
        return self._replace(**{name: getattr(self, name)[rows] for name in self._fields[2:]})


class Scales(NamedTuple):
    """How each entry of theta gives its parameter. By default it is the parameter itself.

    Attributes:
        log: Whether it is the logarithm.
        knee: If above 0, the scale is linear below this value and logarithmic above it.
    """

    log: NDArray[np.bool_]
    knee: Values

    def values(self, theta: Any) -> Any:
        xp, bent = theta.__array_namespace__(), self.knee > 0
        others = xp.where(bent, self.knee * xp.sinh(bent * theta), theta)
        return xp.where(self.log, xp.exp(xp.where(self.log, theta, 0.0)), others)

    def slopes(self, theta: Any) -> Any:
        """Of each parameter by its entry."""
        xp, bent = theta.__array_namespace__(), self.knee > 0
        others = xp.where(bent, self.knee * xp.cosh(bent * theta), 1.0)
        return xp.where(self.log, xp.exp(xp.where(self.log, theta, 0.0)), others)


class Assignment(NamedTuple):
    """A table of values: each is its `default`, plus the free parameter `source` unless that is -1.

    Attributes:
        weight, factor: If given, the parameter is multiplied by this number, and by this second
            parameter unless it is -1.
    """

    source: NDArray[np.int_]
    default: Values
    weight: Values | None = None
    factor: NDArray[np.int_] | None = None

    def __call__(self, values: Any) -> Any:
        xp, own = values.__array_namespace__(), values[..., self.source]
        if self.weight is not None:
            own = own * self.weight * _or_one(values, self.factor)
        return xp.where(self.source >= 0, own, 0.0) + self.default

    def at(self, index: Any) -> "Assignment":
        """A part of the table, with weights and factors."""
        source, default, weight, factor = self
        if weight is None or factor is None:
            weight, factor = np.ones(source.shape), np.full(source.shape, -1)
        return Assignment(source[index], default[index], weight[index], factor[index])

    def slopes(self, values: Values, row: NDArray[np.int_], entry: NDArray[np.int_]) -> Values:
        """Of each of these rows by the free parameter beside it in `entry`."""
        source, _, weight, factor = self.at(row)
        by_source = (source == entry[:, None]) * _or_one(values, factor)
        return weight * (by_source + (factor == entry[:, None]) * values[..., source])


def _or_one(values: Any, entries: Any) -> Any:
    return values.__array_namespace__().where(entries >= 0, values[..., entries], 1.0)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Likelihood:
    """A problem as arrays alone.

    `nll` is a pure JAX function. The other methods take a batch of points in NumPy, and run the
    simulator's one compiled program.

    Attributes:
        scales: How theta gives the parameters.
        jumps: The entries in which the nll jumps, as the age of a removal passes that of a count.
        vectors: The vector of each distinct model.
        variant: Which of those each group has.
        counting: For each group, the noise's spreads and then the sampling fractions.
        variation: How individuals differ, if they do. `expected` and `linearise` then refer to an
            individual with the median of each parameter.
    """

    simulator: Simulator
    scales: Scales
    jumps: NDArray[np.bool_]
    vectors: Assignment
    variant: NDArray[np.int_]
    counting: Assignment
    design: Design
    data: Observed
    noise: Noise = dataclasses.field(metadata={"static": True})
    variation: Variation | None = None

    @property
    def floor(self) -> Any:
        """What is added to a mean before its logarithm is interpolated between individuals."""
        return FLOOR_IN_ATOL * self.simulator.tolerances[1]

    def values(self, theta: Any) -> Any:
        """Parameters on their natural scale."""
        return self.scales.values(theta)

    @property
    def size(self) -> int:
        """The length of theta."""
        return len(self.jumps)

    def is_spread(self) -> NDArray[np.bool_]:
        """Which entries of theta are spreads, of the noise or between individuals."""
        source = self.counting.source[:, : len(self.noise.spreads)].ravel()
        if self.variation is not None:
            source = np.append(source, self.variation.entries)
        return (source[:, None] == np.arange(self.size)).any(axis=0)

    def moves(self) -> NDArray[np.bool_]:
        """By distinct model, the entries that move it; or the first, so that each gets solved."""
        source, _, _, factor = self.vectors.at(slice(None))
        assert factor is not None
        moves = (np.hstack([source, factor])[..., None] == np.arange(self.size)).any(axis=1)
        moves[:, 0] |= ~moves.any(axis=1)
        return moves

    def lanes(self, thetas: Values) -> tuple[Values, Values]:
        """For each point and each of the `moves`, the model's vector and its slope."""
        (variant, entry), values = np.nonzero(self.moves()), self.values(thetas)
        slopes = self.vectors.slopes(values, variant, entry)
        return self.vectors(values)[:, variant], slopes * self.scales.slopes(thetas)[:, entry, None]

    def nll(self, theta: Theta, forward_only: bool = False) -> Float[Array, ""]:
        """Infinite where the solve fails, so that a failure never ranks best."""
        design, variation = self.design, self.variation
        solve = jax.vmap(
            lambda x: self.simulator.follicles(x, jnp.asarray(design.ages), forward_only)
        )

        def observed(theta: Theta) -> tuple[Any, list[Any]]:
            values = self.values(theta)
            return self._observe(values, solve(self.vectors(values)), design)

        if variation is None:
            mean, spreads = observed(theta)
            total = jnp.sum(self.noise.nll(self.data, mean, *spreads))
        else:
            mean, _ = jax.vmap(observed)(variation.thetas(theta, variation.rule.lattice.nodes))
            own = self.counting(self.values(theta))[design.group, : len(self.noise.spreads)]
            total = variation.nll(self.noise, self.data, jnp.log(mean + self.floor).T, own)
        return jnp.where(jnp.isfinite(total), total, jnp.inf)

    def expected(self, thetas: Values, design: Design | None = None) -> tuple[Values, list[Values]]:
        """The model's value and each of the noise's spreads, by point and row."""
        design, values = design or self.design, self.values(thetas)
        vectors = self.vectors(values)
        follicles, _ = self.simulator.run(vectors.reshape(-1, vectors.shape[-1]), design.ages)
        return self._observe(
            values, follicles.reshape(*vectors.shape[:-1], *follicles.shape[1:]), design
        )

    def laws(self, thetas: Values) -> Values:
        """By point, numbers that are equal only where the counts have the same law."""
        mean, spreads = self.expected(thetas)
        apart = mean
        if self.variation is not None:
            u = np.ones((1, self.variation.loading.shape[1]))
            apart = self.expected(self.variation.thetas(thetas, u)[:, 0])[0]
        return np.hstack([mean, apart, *spreads])

    def linearise(
        self, thetas: Values, design: Design | None = None
    ) -> tuple[Values, list[Values], Values, Values]:
        """`expected`, and the slopes by theta of the logarithms of the means and of `counting`."""
        design, values, (count, size) = design or self.design, self.values(thetas), thetas.shape
        stretch, source = self.scales.slopes(thetas), self.vectors.source
        variant, entry = np.nonzero(self.moves())
        vectors, directions = (x.reshape(-1, source.shape[1]) for x in self.lanes(thetas))
        outputs = self.simulator.run(vectors, design.ages, directions)
        follicles, tangents = (x.reshape(count, len(entry), *x.shape[1:]) for x in outputs)
        first = np.searchsorted(variant, np.arange(len(source)))
        mean, spreads = self._observe(values, follicles[:, first], design)

        slopes = np.zeros((count, len(source), size, len(design.ages), len(design.readouts)))
        slopes[:, variant, entry] = tangents @ design.readouts.T
        slopes = np.moveaxis(slopes, 2, -1)[:, self.variant[design.group], design.age, design.label]
        counting = self.counting(values)
        own = (self.counting.source[..., None] == np.arange(size)) * stretch[:, None, None]
        own /= counting[..., None] + 1e-300
        slopes *= (counting[:, design.group, design.sampled] * design.offset / mean)[..., None]
        if (self.counting.source[:, len(spreads) :] >= 0).any():
            slopes += own[:, design.group, design.sampled] * (1 - FLOOR / mean)[..., None]
        return mean, spreads, slopes, own[:, :, : len(spreads)]

    def _observe(self, values: Any, follicles: Any, design: Design) -> tuple[Any, list[Any]]:
        xp, counting = values.__array_namespace__(), self.counting(values)
        seen = follicles @ design.readouts.T
        mean = seen[..., self.variant[design.group], design.age, design.label]
        share = counting[..., design.group, design.sampled] * design.offset
        mean = xp.where(mean < 0, 0.0, mean) * share + FLOOR
        return mean, [counting[..., design.group, i] for i in range(len(self.noise.spreads))]
