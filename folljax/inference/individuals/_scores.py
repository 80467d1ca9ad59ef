"""The nll of individuals who differ, with its gradient and Fisher matrix.

The simulator's own program solves the model at the nodes, as further lanes. One more program
integrates a block of individuals, and gives the gradient by the log means at the nodes.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ...runtime._programs import Program
from ..noise._base import Noise, Observed, Values
from ..problem._likelihood import Design, Likelihood
from ..problem._scores import Scores
from ._information import of_counts
from ._integral import Individual, Rule, integral
from ._variation import Variation

# Individuals in one call of the program, by the number of parameters that vary.
_BLOCK = {1: 32, 2: 4, 3: 1}
_MOST_NUMBERS = 2**22
# With all nodes this much further out, the integrals have other and larger errors.
_CHECK = 1.15


class Integrals(NamedTuple):
    """By point and individual: the nll, its gradient by the log means at the nodes and by the
    logarithms of the spreads, and the mean of u given the counts.
    """

    nll: Values
    by_table: Values
    by_spreads: Values
    u: Values


def varied_scores(likelihood: Likelihood, variation: Variation, thetas: Values) -> Scores:
    numbers = variation.members.rows.size * len(variation.rule.lattice.nodes) * thetas.shape[1]
    step, parts = max(_MOST_NUMBERS // numbers, 1), []
    for some in (slice(first, first + step) for first in range(0, len(thetas), step)):
        with np.errstate(all="ignore"):
            parts.append(_scores(likelihood, variation, thetas[some]))
    return Scores(*map(np.concatenate, zip(*parts, strict=True)))


class _Nodes(NamedTuple):
    """By point, cell and node, the log means and their slopes; and what goes with them."""

    table: Values
    slopes: Values
    of_spreads: Values
    cell: NDArray[np.int_]
    integrals: Integrals


def _at_nodes(likelihood: Likelihood, variation: Variation, thetas: Values) -> _Nodes:
    lattice, (count, size), rows = variation.rule.lattice, thetas.shape, variation.members.rows
    design, cell = _cells(likelihood.design)
    points = variation.thetas(thetas, lattice.nodes).reshape(-1, size)
    mean, _, slopes, of_spreads = likelihood.linearise(points, design)
    slopes *= (mean / (mean + likelihood.floor))[..., None]
    table = np.log(mean + likelihood.floor).reshape(count, -1, mean.shape[1]).mT
    slopes = slopes.reshape(count, table.shape[2], -1, size).swapaxes(1, 2)
    of_spreads = of_spreads[:: table.shape[2]]
    found = _integrals(likelihood, variation, thetas, table[:, cell[rows]], 1.0)
    return _Nodes(table, slopes, of_spreads, cell, found)


def _scores(likelihood: Likelihood, variation: Variation, thetas: Values) -> Scores:
    lattice, rows = variation.rule.lattice, variation.members.rows
    table, slopes, of_spreads, cell, found = nodes = _at_nodes(likelihood, variation, thetas)
    by_cell = np.zeros_like(table)
    np.add.at(by_cell.swapaxes(0, 1), cell[rows], np.moveaxis(found.by_table, 0, 2))
    by_node = np.einsum("pcn,pcnk->pnk", by_cell, slopes)
    gradient = by_node.sum(axis=1)
    group = likelihood.design.group[rows[:, 0]]
    gradient += np.einsum("pis,pisk->pk", found.by_spreads, of_spreads[:, group])
    by_sds = np.sum(by_node @ variation.loading * lattice.nodes, axis=1) * variation.sds(thetas)
    gradient[:, variation.entries] += by_sds[:, variation.source >= 0]
    linear = _where_each_is(likelihood, variation, nodes)
    fisher = of_counts(likelihood, variation, thetas, *linear, of_spreads).fisher
    return Scores(found.nll.sum(axis=1), gradient, fisher.sum(axis=1))


def individual_scores(
    likelihood: Likelihood, variation: Variation, theta: Values, further: Values
) -> Scores:
    """By individual, for theta and then for `further` slopes of the rows' log means."""
    (rows, real), lattice = variation.members, variation.rule.lattice
    nodes = _at_nodes(likelihood, variation, theta[None])
    nll, by_table, by_spreads, _ = (x[0] for x in nodes.integrals)
    by_table, slopes = by_table * real[..., None], np.nan_to_num(nodes.slopes[0])
    by_node = np.einsum("irn,irnk->ink", by_table, slopes[nodes.cell[rows]])
    of_spreads = nodes.of_spreads[0, likelihood.design.group[rows[:, 0]]]
    gradient = by_node.sum(axis=1) + np.einsum("is,isk->ik", by_spreads, of_spreads)
    by_sds = np.sum(by_node @ variation.loading * lattice.nodes, axis=1) * variation.sds(theta)
    gradient[:, variation.entries] += by_sds[:, variation.source >= 0]
    gradient = np.hstack([gradient, np.einsum("irn,irk->ik", by_table, further[rows])])

    mean, own = _where_each_is(likelihood, variation, nodes)
    own = np.concatenate([own, further[None]], axis=2)
    of_spreads = np.pad(nodes.of_spreads, ((0, 0), (0, 0), (0, 0), (0, further.shape[1])))
    (fisher,) = of_counts(likelihood, variation, theta[None], mean, own, of_spreads).fisher
    return Scores(nll, gradient, fisher)


def _where_each_is(
    likelihood: Likelihood, variation: Variation, nodes: _Nodes
) -> tuple[Values, Values]:
    """The rows' means and their log slopes, where each individual is thought to be."""
    table, slopes, _, cell, found = nodes
    count, size, animal = len(table), slopes.shape[-1], likelihood.data.animal
    weights = variation.rule.lattice.weights(np.nan_to_num(found.u))
    own_mean, own_slopes = np.zeros((count, len(cell))), np.zeros((count, len(cell), size))
    for some in np.array_split(np.arange(len(cell)), -(-len(cell) // 256)):
        near = weights[:, animal[some]]
        own_mean[:, some] = np.exp(np.sum(near * table[:, cell[some]], axis=2))
        own_slopes[:, some] = (near[:, :, None] @ slopes[:, cell[some]])[:, :, 0]
    return own_mean, own_slopes


def second_opinion(
    likelihood: Likelihood, variation: Variation, theta: Values
) -> tuple[float, Values]:
    """The nll from other nodes, which shows the error of the integrals; and each one's mean u."""
    design, cell = _cells(likelihood.design)
    points = variation.thetas(theta, _CHECK * variation.rule.lattice.nodes)
    table = np.log(likelihood.expected(points, design)[0] + likelihood.floor).T
    table = table[None, cell[variation.members.rows]]
    found = _integrals(likelihood, variation, theta[None], table, _CHECK)
    return float(found.nll.sum()), np.nan_to_num(found.u[0])


def _cells(design: Design) -> tuple[Design, NDArray[np.int_]]:
    """The design without its replicates, and the place in that of each row."""
    keys = (design.group * len(design.ages) + design.age) * len(design.readouts) + design.label
    keys = keys * len(keys) + np.unique(design.offset, return_inverse=True)[1]
    _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
    return design.at(first), cell


def _integrals(
    likelihood: Likelihood,
    variation: Variation,
    thetas: Values,
    table: Values,
    stretch: float,
) -> Integrals:
    """`table` has the axes point, individual, place and node."""
    members, rule, shape = variation.members, variation.rule, table.shape[:2]
    group, noise = likelihood.design.group[members.rows[:, 0]], likelihood.noise
    spreads = likelihood.counting(likelihood.values(thetas))[:, group, : len(noise.spreads)]
    count, block = shape[0] * shape[1], _BLOCK[rule.lattice.dimensions]
    real, *observed = (
        np.broadcast_to(x, table.shape[:3])
        for x in (members.real, *members.observed(likelihood.data))
    )
    columns = [table, spreads, real, np.full(shape, stretch), *observed]
    blocks = np.minimum(np.arange(count + -count % block), count - 1).reshape(-1, block)
    columns = [x.reshape(count, *x.shape[2:])[blocks] for x in columns]
    outputs = zip(*_INTEGRALS.map((noise, rule), list(zip(*columns, strict=True))), strict=True)
    joined = (np.concatenate(parts)[:count] for parts in outputs)
    return Integrals(*(x.reshape(*shape, *x.shape[1:]) for x in joined))


def _block(static: tuple[Noise, Rule], *columns: Array) -> tuple[Array, ...]:
    def one(table: Array, spreads: Array, real: Array, stretch: Array, *data: Array) -> tuple:
        def nll(table: Array, spreads: Array) -> tuple[Array, tuple[Array, Array]]:
            return of(Individual(table, spreads, real, stretch, Observed(*data)))

        (value, (u, shares)), slopes = jax.value_and_grad(nll, (0, 1), True)(table, spreads)
        return value, slopes[0], slopes[1] * spreads, shares @ u

    of = functools.partial(integral, *static)
    return jax.vmap(one)(*columns)


_INTEGRALS = Program(_block, "the integrals over individuals")
