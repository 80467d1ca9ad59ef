"""The nll of many points with its gradient and Fisher matrix, from two compiled programs.

The simulator gives the means and their slopes. The noise's program takes one long list of rows, in
which as many points lie end to end as will fit. The chain rule between the two is NumPy's.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...runtime._batches import Batched
from ..noise._base import Noise, Observed, Values
from ._likelihood import Design, Likelihood

# The least number of rows in one list, and about the most in one call.
_ROWS, _MOST_ROWS = 1024, 2**14
# Points are taken a few at a time where their slopes would otherwise hold more numbers than this.
_MOST_SLOPES = 2**21
_BLANK = Observed(1.0, 1.0, np.nan, 0)


class Scores(NamedTuple):
    """The negative log-likelihood of a batch, its gradient and the Fisher matrix.

    Where a solve fails, `nll` is infinite and the rest is 0.

    Attributes:
        nll: The negative log-likelihood at each point.
        gradient: Its derivative by each entry of `theta`.
        fisher: The Fisher matrix, which is the expected Hessian of the nll.
    """

    nll: Any
    gradient: Any
    fisher: Any


class RowScores(NamedTuple):
    """By point and row: the nll's terms, its gradient, and `Information` with its terms summed."""

    nll: Any
    gradient: Any
    information: Any
    shared: Any


def scores(likelihood: Likelihood, thetas: Values) -> Scores:
    return scores_and_slopes(likelihood, thetas, likelihood.design)[0]


def scores_and_slopes(
    likelihood: Likelihood, thetas: Values, design: Design
) -> tuple[Scores, Values, Values]:
    """Also the means and their log slopes, in the rows of `design` that follow the counts' own."""
    if likelihood.variation is not None:
        return _of_individuals(likelihood, thetas, design)
    rows, parts = len(likelihood.design.age), []
    step = max(_MOST_SLOPES // (max(len(design.age), 256) * thetas.shape[1]), 1)
    for some in (slice(first, first + step) for first in range(0, len(thetas), step)):
        with np.errstate(all="ignore"):
            mean, spreads, slopes, of_spreads = likelihood.linearise(thetas[some], design)
            terms = row_scores(
                likelihood.noise, likelihood.data, mean[:, :rows], [x[:, :rows] for x in spreads]
            )
            found = _chained(likelihood, terms, slopes[:, :rows], of_spreads)
        parts.append((*found, mean[:, rows:].copy(), slopes[:, rows:].copy()))
    nll, gradient, fisher, mean, slopes = map(np.concatenate, zip(*parts, strict=True))
    return _without_failures(nll, gradient, fisher), mean, slopes


def _without_failures(nll: Values, gradient: Values, fisher: Values) -> Scores:
    failed = ~np.isfinite(nll + gradient.sum(axis=1) + fisher.sum(axis=(1, 2)))
    nll[failed], gradient[failed], fisher[failed] = np.inf, 0, 0
    return Scores(nll, gradient, fisher)


def _of_individuals(
    likelihood: Likelihood, thetas: Values, design: Design
) -> tuple[Scores, Values, Values]:
    from ..individuals._scores import varied_scores  # It builds on this module.

    assert likelihood.variation is not None
    found = _without_failures(*varied_scores(likelihood, likelihood.variation, thetas))
    rows = len(likelihood.design.age)
    if len(design.age) == rows:
        return found, np.zeros((len(thetas), 0)), np.zeros((len(thetas), 0, thetas.shape[1]))
    mean, _, slopes, _ = likelihood.linearise(thetas, design.at(slice(rows, None)))
    return found, mean, slopes


def _chained(likelihood: Likelihood, rows: RowScores, slopes: Values, of_spreads: Values) -> Scores:
    members = 1.0 * (likelihood.design.group == np.arange(len(likelihood.variant))[:, None])
    gradient = (rows.gradient[:, None, :, 0] @ slopes)[:, 0]
    gradient += np.einsum("bgs,bgsk->bk", members @ rows.gradient[..., 1:], of_spreads)
    return Scores(
        rows.nll.sum(axis=1),
        gradient,
        fisher_matrix(rows, slopes, of_spreads, members, likelihood.data.animal),
    )


def fisher_matrix(
    rows: RowScores, slopes: Values, of_spreads: Values, members: Values, animal: Any
) -> Values:
    """From the slopes of the rows' means and of the groups' spreads. `members` is group by row."""
    (count, groups, spreads, size), local = of_spreads.shape, rows.information
    fisher = (slopes * local[..., 0, :1]).mT @ slopes
    if rows.shared.any():
        order = np.argsort(animal, kind="stable")
        starts = np.flatnonzero(np.diff(animal[order], prepend=-1))
        shared = np.add.reduceat((slopes * rows.shared[..., None])[:, order], starts, axis=1)
        fisher -= shared.mT @ shared
    among = members @ local[..., 1:, 1:].reshape(count, len(animal), spreads**2)
    half = among.reshape(count, groups, spreads, spreads) @ of_spreads / 2
    for i in range(spreads):
        half[:, :, i] += (members * local[:, None, :, 0, i + 1]) @ slopes
    half = of_spreads.reshape(count, -1, size).mT @ half.reshape(count, -1, size)
    return fisher + half + half.mT


def row_scores(noise: Noise, data: Observed, mean: Values, spreads: list[Values]) -> RowScores:
    """`mean` and the `spreads` have a row for each point."""
    count, rows = mean.shape
    length = max(_ROWS, 2 ** (rows - 1).bit_length())
    each = length // rows
    calls = -(-count // each)

    def packed(column: Any, blank: Any) -> Any:
        points = np.full((calls * each, rows), blank)
        points[:count] = column
        whole = np.full((calls, length), blank)
        whole[:, : each * rows] = points.reshape(calls, -1)
        return whole

    columns = [*map(packed, data, _BLANK), *(packed(x, 1.0) for x in (mean, *spreads))]
    # Each point has its own range of numbers for its animals, and so have the rows left over.
    columns[3] += np.arange(length) // rows * rows
    outputs = _NOISE(noise, (), columns, max(_MOST_ROWS // length, 1))
    return RowScores(
        *(x[:, : each * rows].reshape(-1, rows, *x.shape[2:])[:count] for x in outputs)
    )


def noise_terms(noise: Noise, data: Observed, *arguments: Array) -> RowScores:
    """In pure JAX, for one point. The `arguments` are the rows' means and each of their spreads."""
    nll, pullback = jax.vjp(lambda *x: noise.nll(data, *x), *arguments)
    gradient = jnp.stack(pullback(jnp.ones_like(nll)), 1) * jnp.stack(arguments, 1)
    terms, shared = noise.information(data, *arguments)
    zero, information = jnp.zeros_like(nll), jnp.zeros(())
    for weight, *given in terms:
        slopes = jnp.stack(
            [zero + x for x in (given + [0.0] * len(arguments))[: len(arguments)]], 1
        )
        information += (zero + weight)[:, None, None] * slopes[:, :, None] * slopes[:, None, :]
    return RowScores(nll, gradient, information, zero + shared)


def _noise(noise: Noise, _: Any, columns: list[Array]) -> RowScores:
    return noise_terms(noise, Observed(*columns[:4]), *columns[4:])


_NOISE = Batched(_noise, "the noise")
