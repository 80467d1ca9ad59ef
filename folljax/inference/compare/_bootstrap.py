"""The likelihood-ratio statistic on counts that are drawn from the null hypothesis."""

import dataclasses
import functools
from typing import Any

import numpy as np

from ...runtime._chunks import map_chunks
from ..fit._minimise import Task, best_points
from ..individuals._population import own_means
from ..noise._base import Observed, Values
from ..problem._likelihood import Likelihood

_CHUNK = 48


def null_statistics(
    full: Task, null: Task, truth: Values, count: int, seed: int, **where: Any
) -> Values:
    """Twice the gain in nll on `count` data sets round the means and spreads in `truth`.

    NaN where a fit fails. Data set i depends on the seed and on i alone.
    """
    tasks = np.split(np.arange(count), range(_CHUNK, count, _CHUNK))
    work = functools.partial(_statistics, full, null, truth, seed)
    return np.concatenate(list(map_chunks(work, tasks, label="Bootstrap", **where)))


def _statistics(full: Task, null: Task, truth: Values, seed: int, numbers: Any) -> Values:
    rngs = (np.random.default_rng([seed, i]) for i in numbers)
    drawn = [redraw(null.likelihood, _of_new_individuals(null, truth, rng), rng) for rng in rngs]
    with_, without = _least_nlls(full, drawn), _least_nlls(null, drawn)
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(with_ + without), 2 * np.maximum(without - with_, 0), np.nan)


def _least_nlls(task: Task, drawn: list[Observed]) -> Values:
    likelihoods = (dataclasses.replace(task.likelihood, data=data) for data in drawn)
    return np.array(
        [x.nll for x in best_points([task._replace(likelihood=x) for x in likelihoods])]
    )


def _of_new_individuals(null: Task, truth: Values, rng: np.random.Generator) -> Values:
    """`truth`, with means of their own for individuals that differ. The null starts at its best."""
    likelihood, starts = null.likelihood, null.starts
    if (variation := likelihood.variation) is None:
        return truth
    u = rng.standard_normal((len(variation.members.rows), variation.loading.shape[1]))
    return np.vstack([own_means(likelihood, variation, starts[0], u), truth[1:]])


def redraw(likelihood: Likelihood, truth: Values, rng: np.random.Generator) -> Observed:
    """New counts. A published mean is that of n new animals, as is its SD."""
    _, n, sd, animal = likelihood.data
    row = np.repeat(np.arange(len(n)), n.astype(int))
    animals = np.where(n[row] > 1, len(n) + np.arange(len(row)), animal[row])
    singles = likelihood.noise.draw(rng, animals, *truth[:, row])
    count = np.bincount(row, singles) / n
    variance = np.bincount(row, (singles - count[row]) ** 2) / np.maximum(n - 1, 1)
    return Observed(count, n, np.where(np.isnan(sd), np.nan, np.sqrt(variance)), animal)
