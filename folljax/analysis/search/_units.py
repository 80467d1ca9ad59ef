"""What the search needs where animals are not independent.

Scores take animals for independent, so they lean to wider structures, which does no harm. Whatever
is claimed, be it a test, an interval or the exclusion of a cause, is judged by the units.
"""

import functools

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from ...inference.fit._laws import UnitScores
from ...inference.noise._base import Values
from ...inference.problem._unit_scores import summed_by_unit
from ._layout import Layout
from ._scores import expected


def spread_entries(layout: Layout) -> list[int]:
    family = layout.family
    return [int(layout.source[0, family.columns[name]]) for name in family.noise.spreads]


def scores_of_units(layout: Layout, theta: Values, unit: NDArray[np.int_]) -> UnitScores:
    family, entries = layout.family, spread_entries(layout)
    mean, slopes = expected(family, [(layout, theta)])
    spreads = [np.full(mean.shape, np.exp(theta[i])) for i in entries]
    of_spreads = np.tile(np.eye(layout.size)[entries], (1, len(family.counts.groups), 1, 1))
    linear = (mean, spreads, slopes, of_spreads)
    return functools.partial(summed_by_unit, family.problem.likelihood, unit, *linear)


def contrasts_between(null: Layout, theta: Values, full: Layout) -> Values:
    """In rows, the contrasts of the full model's theta that the null at `theta` holds still."""
    values, within = (x[null.rows] for x in null.table(theta))
    slopes = full.table(full.theta(values))[1][full.rows].reshape(-1, full.size)
    # Values differ by decades, so each is taken relative to how far it moves.
    scale = np.abs(slopes).max(axis=1, keepdims=True)
    scale[scale == 0] = np.inf
    follows = np.linalg.lstsq(slopes / scale, within.reshape(-1, null.size) / scale)[0]
    return scipy.linalg.null_space(follows.T, 1e-9).T
