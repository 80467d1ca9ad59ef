"""The test of adequacy where individuals differ.

Counts then have a skewed law that widens with age. So each is replaced by its normal score among
counts that are drawn from the fitted model, and an individual's scores are made independent with
the correlations of those draws. What is left is an F test in a linear model.
"""

from typing import NamedTuple

import numpy as np
import scipy.special

from ...data._counts import Counts
from ..noise._base import Values
from ..noise._replicates import curve_columns
from ..problem._likelihood import Likelihood
from ._population import centre_and_spread, means_of
from ._variation import Variation

_DRAWS = 400


class LackOfFit(NamedTuple):
    """The F ratio and its degrees of freedom; and each count's centre and weight, to show where."""

    ratio: float
    df: float
    residual_df: float
    centre: Values
    weights: Values


def lack_of_fit(
    likelihood: Likelihood, variation: Variation, theta: Values, counts: Counts, slopes: Values
) -> LackOfFit | None:
    """`slopes` are those of the log means along which the fit was free to move."""
    noise, (rows, real), rng = likelihood.noise, variation.members, np.random.default_rng(0)
    means = means_of(likelihood, variation, theta, _DRAWS)
    if not np.isfinite(means).all():
        return None
    spreads = [x[0] for x in likelihood.expected(theta[None])[1]]
    centre, spread = centre_and_spread(likelihood, means, spreads)
    animals = (likelihood.data.animal[:, None] * _DRAWS + np.arange(_DRAWS)).ravel()
    drawn = noise.draw(rng, animals, means.ravel(), *(np.repeat(x, _DRAWS) for x in spreads))
    both = np.column_stack([counts.count, drawn.reshape(means.shape)])
    # Ties among whole counts are broken at random, which makes the scores normal there too.
    both += rng.uniform(-0.5, 0.5, both.shape) * (noise.scale == "counts")
    ranks = np.argsort(np.argsort(both, axis=1), axis=1)
    scores = scipy.special.ndtri((np.arange(_DRAWS + 1) + 0.5) / (_DRAWS + 1))[ranks][rows]
    scores *= real[..., None]
    correlation = scores @ scores.mT / (_DRAWS + 1) + np.eye(real.shape[1]) * (
        1e-4 + ~real[:, None]
    )
    whitening = np.linalg.inv(np.linalg.cholesky(correlation))

    # A change in a log mean moves the score in inverse proportion to the spread on that scale.
    relative = spread if noise.scale == "log" else np.sqrt(np.log1p((spread / centre) ** 2))
    columns = np.column_stack([slopes / relative[:, None], curve_columns(counts)])
    columns = (whitening @ (columns[rows] * real[..., None]))[real]
    seen = (whitening @ scores[..., :1])[real][:, 0]

    axes = _axes(columns[:, : slopes.shape[1]], 0.3)
    seen, others = (x - axes @ (axes.T @ x) for x in (seen, columns[:, slopes.shape[1] :]))
    along = seen @ _axes(others, 1e-5)
    df, misfit = len(along), along @ along
    residual_df = len(seen) - axes.shape[1] - df
    if df < 1 or residual_df < 2:
        return None
    ratio = misfit / df / ((seen @ seen - misfit) / residual_df + 1e-12)
    # With several stages, the fitted SDs also set the weights, and the individuals limit those.
    residual_df = min(residual_df, max(len(rows) - 1, 2))
    weights = (centre / spread) ** 2 if noise.scale == "counts" else spread**-2.0
    centre = np.exp(centre) if noise.scale == "log" else centre
    return LackOfFit(float(ratio), float(df), float(residual_df), centre, weights)


def _axes(columns: Values, least: float) -> Values:
    axes, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return axes[:, sizes > least]
