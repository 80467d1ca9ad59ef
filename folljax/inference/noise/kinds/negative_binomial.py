"""Negative-binomial noise. A reported SD counts as that of a normal sample."""

import math
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, xlogy
from numpy.typing import NDArray

from ....data._counts import Counts
from ....models._parameters import Parameter
from .._base import LOG_2PI, Information, Noise, Observed, Rows, Values

SIZE = Parameter("evenness of the counts")


class NegativeBinomial(Noise):
    name = "negative-binomial"
    description = (
        "Counts are independent and negative-binomial round that value, with variance "
        "mean + mean²/size."
    )
    spreads: ClassVar = {"size": SIZE}
    limits: ClassVar = {"size": 1e14}
    special_cases = ("poisson",)

    def nll(self, data: Observed, mean: Rows, size: Rows) -> Rows:
        total = negative_binomial(data.n * data.count, data.n * mean, data.n * size)
        return total + scatter_nll(data, mean, size)

    def information(self, data: Observed, mean: Rows, size: Rows) -> Information:
        variance = _rounded_variance(mean, size)
        extra = mean**2 / size / variance
        return Information(
            [
                (data.n * mean / (1 + mean / size), 1.0),
                (size_information(data.n * mean, data.n * size), 0.0, 1.0),
                (data.df / 2, mean / variance + 2 * extra, -extra),
            ]
        )

    def draw(self, rng: np.random.Generator, animal: NDArray, mean: Values, size: Values) -> Values:
        return 1.0 * rng.poisson(mean * rng.gamma(size, 1 / size))

    def deviation(self, mean: Values, size: Values) -> Values:
        return np.sqrt(mean + mean**2 / size)

    def guess(self, counts: Counts) -> dict[str, tuple[float, float, float]]:
        return {"size": (3.0, 1e-3, 1e6)}


def negative_binomial(count: Rows, mean: Rows, size: Rows) -> Rows:
    """The negative log-probability, in a form that stays accurate as the size grows without end."""
    return (size + count) * jnp.log1p(mean / size) - xlogy(count, mean) + ways(count, size)


def ways(count: Rows, size: Rows) -> Rows:
    """log(count! size^count Gamma(size) / Gamma(count + size)), by Stirling's series at size + 8.

    A difference of log-gamma functions would lose all its digits at a large size.
    """

    def tail(x: Rows) -> Rows:
        r = 1 / x**2
        return (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r / 1188)))) / x

    far = size + 8
    # One quotient of two products compiles much faster than a product of eight quotients.
    share = 1 / far
    above, below = (math.prod((x + i) * share for i in range(8)) for x in (size + count, size))
    steps = above / below
    rising = (count + far - 0.5) * jnp.log1p(count / far) - count + tail(count + far) - tail(far)
    return gammaln(count + 1) - rising - count * jnp.log1p(8 / size) + jnp.log(steps)


def scatter_nll(data: Observed, mean: Rows, size: Rows) -> Rows:
    variance = _rounded_variance(mean, size)
    return data.df / 2 * (LOG_2PI + jnp.log(variance) + data.variance / variance)


def size_information(mean: Rows, size: Rows) -> Rows:
    """That on log(size) has no closed form. This joins its limits for small and large means."""
    share = mean / (mean + size)
    safe = jnp.maximum(share, 1e-3)
    beyond = (jnp.log1p(jnp.maximum(mean / size, 1 / 999)) - safe) / safe**2 - 0.5
    few, many = size / (2 + 2 * size), 0.5 + 1 / (2 + 6 * size)
    return share**2 * (many + (few - many) * jnp.exp(-size * beyond))


def _rounded_variance(mean: Rows, size: Rows) -> Rows:
    """The twelfth, which is that of rounding, keeps the likelihood of 0 +- 0 bounded."""
    return mean + mean**2 / size + 1 / 12


NOISE = NegativeBinomial()
