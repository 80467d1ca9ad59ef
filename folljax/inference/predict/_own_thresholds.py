"""With clusters or repeats, each output's interval ends at its own rise in nll."""

from collections.abc import Callable

import numpy as np

from ..fit._laws import Laws
from ..noise._base import Values
from ..problem._problem import Problem

_NUDGE = 1e-3


def thresholds_of(
    problem: Problem, laws: Laws, function: Callable[[Values], Values], best: Values, level: float
) -> Values:
    """For each output of the function; infinite for one that rests on a single unit."""
    layout = problem.parameters
    nudges = np.where(2 * best > layout.lower + layout.upper, -_NUDGE, _NUDGE) * layout.unit
    here, *moved = function(np.vstack([best, best + np.diag(nudges)]))
    with np.errstate(invalid="ignore"):
        slopes = np.nan_to_num((moved - here) / nudges[:, None], posinf=0, neginf=0)
        # What moves by no more than the error of the solves is constant.
        slopes[np.abs(slopes * nudges[:, None]) < 1e-12 * np.abs(here)] = 0
    return np.array([laws.along(own).threshold(level) for own in slopes.T])


def drawn_in(cloud: Values, rises: Values, thresholds: Values) -> Values:
    """Outputs by point, with those of points beyond their threshold moved toward the first point's.

    The nll is taken as quadratic on the way there, and an output's logarithm as straight.
    """
    share = np.sqrt(np.minimum(thresholds / np.maximum(rises, 1e-9)[:, None], 1))
    best = cloud[0]
    with np.errstate(all="ignore"):
        positive = (cloud > 0) & (best > 0)
        moved = np.where(positive, best * (cloud / best) ** share, best + share * (cloud - best))
    return np.where(np.isfinite(moved), moved, cloud)
