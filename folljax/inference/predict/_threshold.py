"""The age at which the pool first falls through a threshold.

A pool with a source may start below the threshold and rise through it, which is no fall. One that
never gets there is given the age of its peak, which the fall tends to as the peak sinks to the
threshold. So the age is continuous in the parameters, and can be interpolated between individuals.
"""

import numpy as np

from ...models._model import Model
from ..noise._base import Values
from ..problem._simulator import FEW_AGES, Simulator


def search_grid(
    model: Model, simulator: Simulator, vectors: Values, horizon: float, spared: int
) -> Values:
    """For each vector, ages that fill one solve but for `spared` places."""
    span = horizon - model.t0
    # Denser early on, so that a far horizon costs little accuracy; and either side of events.
    events = [vectors[:, simulator.slots(model, f"{event.name}.age")] for event in model.events]
    coarse = model.t0 + span * np.linspace(0, 1, max(FEW_AGES - spared - 2 * len(events), 32)) ** 2
    edges = [np.clip(age - gap, model.t0, horizon) for age in events for gap in (0, 1e-9 * span)]
    return np.sort(np.hstack([np.tile(coarse, (len(vectors), 1)), *edges]))


def falls(
    model: Model,
    simulator: Simulator,
    vectors: Values,
    ages: Values,
    pool: Values,
    threshold: float,
) -> tuple[Values, Values]:
    """From the pool on the `search_grid`: the age, and the peak as a multiple of the threshold.

    The age is infinite if the pool is still above at the end. A pool without a source has no peak
    to reach, so its multiple is infinite, and if it starts below the threshold its age is t0.
    """
    found, reach = ages[:, 0].copy(), np.full(len(pool), np.inf)
    if model.source is not None:
        ages, pool = _with_peak(simulator, vectors, ages, pool)
        found = ages[np.arange(len(pool)), pool.argmax(axis=1)]
        reach = pool.max(axis=1) / threshold
    above = pool >= threshold
    found[above.any(axis=1)] = np.inf
    fallen = above[:, :-1] & ~above[:, 1:]
    if (rows := np.flatnonzero(fallen.any(axis=1))).size:
        before = fallen[rows].argmax(axis=1)
        between = ages[rows, before], ages[rows, before + 1]
        found[rows] = _crossing(simulator, vectors[rows], *between, threshold)
    return found, reach


def _closely(
    simulator: Simulator, vectors: Values, start: Values, end: Values
) -> tuple[Values, Values]:
    ages = np.linspace(start, end, FEW_AGES).T
    return ages, simulator.run(vectors, ages)[0][..., 0]


def _with_peak(
    simulator: Simulator, vectors: Values, ages: Values, pool: Values
) -> tuple[Values, Values]:
    """More ages round the largest pool, which may pass the threshold between two of the grid."""
    beside = np.clip(pool.argmax(axis=1) + np.array([[-1], [1]]), 0, ages.shape[1] - 1)
    more_ages, more_pool = _closely(simulator, vectors, *ages[np.arange(len(ages)), beside])
    # The ends are in the grid already.
    ages, pool = np.hstack([ages, more_ages[:, 1:-1]]), np.hstack([pool, more_pool[:, 1:-1]])
    order = np.argsort(ages)
    return np.take_along_axis(ages, order, 1), np.take_along_axis(pool, order, 1)


def _crossing(
    simulator: Simulator, vectors: Values, start: Values, end: Values, threshold: float
) -> Values:
    """When a pool that is above the threshold at `start` and below it at `end` is first below."""
    ages, pool = _closely(simulator, vectors, start, end)
    excess = np.log(np.maximum(pool, 1e-300) / threshold)
    below = excess < 0
    below[:, 0], below[:, -1] = False, True
    after = below.argmax(axis=1)
    (t0, t1), (y0, y1) = (x[np.arange(len(x)), [after - 1, after]] for x in (ages, excess))
    return t0 + np.clip(y0 / (y0 - y1 + 1e-300), 0, 1) * (t1 - t0)
