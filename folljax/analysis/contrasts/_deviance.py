"""Tests and intervals for a ratio of means, by profile quasi-likelihood."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy import special

from ._animals import Flags, Floats

_BISECTIONS = 30
_LOGIT_RANGE = 34.0
_WIDEST = np.log(1e9)


@dataclasses.dataclass(frozen=True)
class Ratios:
    """Products of independent means, each to some power. The last axis is the mean.

    A mean times its `exposure` is an effective count k, of variance `scale` (k + `spread` k^2).
    Unlike a standard error of its logarithm, this gives the right skew, and a bound where k is 0.

    Attributes:
        power: 0 for a mean that is not used.
        df: Of each ratio's variance. The signed root of the deviance is referred to Student's t.
    """

    mean: Floats
    power: Floats
    exposure: Floats
    spread: Floats
    scale: Floats
    df: Floats

    def log_ratio(self) -> Floats:
        """The estimate: infinite where a mean is 0, and NaN for 0/0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self.power * np.log(np.where(self.power == 0, 1, self.mean))).sum(axis=-1)

    def p_values(self) -> Floats:
        """Two-sided, for a ratio of 1."""
        estimate = self.log_ratio()
        direction = np.where(estimate < 0, -1.0, 1.0)
        _, deviance = self._descend(direction, lambda log_ratio, _: log_ratio > 0)
        p = 2 * special.stdtr(self.df, -np.sqrt(np.maximum(deviance, 0)))
        return np.where(np.isnan(estimate), 1.0, np.maximum(p, 1e-300))

    def intervals(self, alpha: Floats) -> tuple[Floats, Floats]:
        """The ends of the intervals that miss with probability `alpha`; 0 or infinite if open."""
        limit = special.stdtrit(self.df, alpha / 2) ** 2
        direction = np.multiply.outer([1.0, -1.0], np.ones_like(limit))
        ends, deviance = self._descend(direction, lambda _, deviance: deviance < limit)
        closed = (deviance > 0.999 * limit) & (ends > -_WIDEST) & ~np.isnan(self.log_ratio())
        low, high = np.exp(direction * np.where(closed, ends, -np.inf))
        return low, high

    def _descend(
        self, direction: Floats, further: Callable[[Floats, Floats], Flags]
    ) -> tuple[Floats, Floats]:
        """Lower the ratio, or its inverse, while `further`; give its log and the deviance there.

        Under a constraint on the ratio, each mean's score equals one Lagrange multiplier times its
        power. That gives every mean in closed form, so only the multiplier is searched for.
        """
        power = self.power * direction[..., None]
        count, spread = np.where(power == 0, 1, self.mean * self.exposure), self.spread
        largest = np.where(power > 0, count, 1 / spread) / self.scale
        largest = np.where(power == 0, np.inf, largest) / np.maximum(np.abs(power), 1e-300)
        pull = largest.min(axis=-1, keepdims=True) * power * self.scale
        offset = (power * np.log(self.exposure)).sum(axis=-1)
        count_or_inf = np.where(count > 0, count, np.inf)

        def profile(logit: Floats) -> tuple[Floats, Floats]:
            score = special.expit(logit)[..., None] * pull
            log_fitted = np.log(np.maximum((count - score) / (1 + score * spread), 1e-300))
            deviance = -count * np.log1p(-score / count_or_inf) - np.log1p(score * spread) / spread
            return (power * log_fitted).sum(-1) - offset, 2 * (deviance / self.scale).sum(-1)

        logit, step = np.zeros(pull.shape[:-1]), _LOGIT_RANGE
        for _ in range(_BISECTIONS):
            step /= 2
            logit += np.where(further(*profile(logit)), step, -step)
        return profile(logit)
