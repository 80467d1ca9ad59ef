"""What the search needs where animals are not independent.

Scores take animals for independent, so they lean to wider structures, which does no harm. Whatever
is claimed, be it a test, an interval or the exclusion of a cause, is judged by the units.
"""

import numpy as np
import scipy.linalg

from ...inference.noise._base import Values
from ._layout import Layout


def contrasts_between(null: Layout, theta: Values, full: Layout) -> Values:
    """In rows, the contrasts of the full model's theta that the null at `theta` holds still."""
    values, within = (x[null.rows] for x in null.table(theta))
    slopes = full.table(full.theta(values))[1][full.rows].reshape(-1, full.size)
    # Values differ by decades, so each is taken relative to how far it moves.
    scale = np.abs(slopes).max(axis=1, keepdims=True)
    scale[scale == 0] = np.inf
    follows = np.linalg.lstsq(slopes / scale, within.reshape(-1, null.size) / scale)[0]
    return scipy.linalg.null_space(follows.T, 1e-9).T
