"""The law of a likelihood ratio for any contrasts of the parameters, in the study as designed."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ..noise._base import Values
from ..problem._problem import Problem
from ..problem._scores import Scores
from ..problem._unit_scores import unit_scores
from ._sandwich import Sandwich, explained, inverse_root
from ._small_sample import NullLaw, design_effect, has_animals_to_spare, null_law

# From further columns of slopes of the log means, to each unit's scores for theta and for those.
UnitScores = Callable[[Values], Scores]

_FIXED_SPREAD = 1e9


class Laws:
    """Where animals are independent, one law serves all contrasts. Otherwise each has its own.

    Attributes:
        plain: The law for independent animals.
    """

    def __init__(self, plain: NullLaw) -> None:
        self.plain = plain

    @functools.cached_property
    def unreplicated(self) -> list[int]:
        """The entries of theta that rest on a unit with no replicate."""
        return []

    def along(self, contrasts: Values) -> NullLaw:
        """For one contrast of theta, or for those in the rows together."""
        return self.plain

    def information(self, fisher: Values) -> Values:
        """The inverse of the estimates' covariance, given the Fisher matrix."""
        return fisher * (self.plain.df > 0) / self.plain.design_effect

    def margin(self, contrast: Values, covariance: Values) -> float:
        """Half the width of a contrast's 95% Wald interval, given the estimates' covariance."""
        return self.plain.reach(0.95) * math.sqrt(max(contrast @ covariance @ contrast, 0))

    def widening(self, contrasts: Values) -> float:
        """How many times as far the nll must rise as for independent animals, at the 95% level."""
        law = self.along(contrasts)
        return 1.0 if law is self.plain else law.threshold(0.95) / self.plain.threshold(0.95)

    def wald_widening(self, contrast: Values) -> float:
        """The same for the square of an interval that rests on the curvature."""
        return (self.along(contrast).reach(0.95) / self.plain.reach(0.95)) ** 2


class UnitLaws(Laws):
    """Laws from the scatter of litters or of animals counted repeatedly, with blocks estimated.

    A few units may agree by chance. But what littermates share can only add to the variance of
    whatever they all count towards alike, so that part is never taken as less than for strangers.

    Args:
        plain: The law for independent animals.
        problem: Gives the counts, their design and the noise.
        scores: Those of each unit, at the optimum.
        spreads: Which entries of theta are spreads.
    """

    def __init__(
        self, plain: NullLaw, problem: Problem, scores: UnitScores, spreads: list[int]
    ) -> None:
        super().__init__(plain)
        counts, blocks = problem.counts, problem.allowance.blocks
        stages = 1.0 * (counts.stage[:, None] == np.array(counts.stages))
        units = scores(np.column_stack([blocks, stages, np.ones(len(counts))]))
        last = units.gradient.shape[1] - 1
        size = last - stages.shape[1]
        self._size = size - blocks.shape[1]
        self._fisher = units.fisher[:, : self._size, : self._size].sum(axis=0)
        self._plain_root = inverse_root(self._fisher)
        self._sandwich = Sandwich(
            Scores(units.nll, units.gradient[:, :size], units.fisher[:, :size, :size])
        )
        root = self._sandwich.root
        self._least, self._levels = (
            root.T @ sum(explained(fisher, size, by) for fisher in units.fisher) @ root
            for by in ([*spreads, *range(size, last)], [last])
        )
        likelihood = problem.likelihood
        rows = np.where(np.isnan(counts.sd), 1, counts.n).sum() if spreads else _FIXED_SPREAD
        linked = likelihood.noise.links_stages or likelihood.variation is not None
        animals = rows - len(counts) + likelihood.data.animal.max() + 1
        self._observations = np.array([animals if linked else rows, rows], float)

    def along(self, contrasts: Values) -> NullLaw:
        directions = self._directions(np.atleast_2d(contrasts))
        if not directions.size or not self.plain.df:
            return self.plain
        effect, df, evenness = self._sandwich.along(directions)
        if not df:
            return NullLaw(df=0.0)
        least, level = (
            float(np.sum(directions * (x @ directions))) for x in (self._least, self._levels)
        )
        # A misfit is partly taken up by the spreads: that of a level by the one between animals.
        level /= np.sum(directions**2)
        observations = float(1 / np.sum(np.array([level, 1 - level]) ** 2 / self._observations))
        observations = min(observations, float(self._observations[1]))
        share = max(least / directions.shape[1], 1e-9)
        floor = self.plain._replace(scatter=share)
        return NullLaw(observations, df, 1.0, effect * df / observations, evenness, floor)

    def information(self, fisher: Values) -> Values:
        scores, root = self._sandwich.scores, self._sandwich.root[: self._size]
        variance = scores.T @ scores
        short, axes = np.linalg.eigh(self._least * self.plain.design_effect - variance)
        variance += (axes * np.maximum(short, 1e-6)) @ axes.T
        # In coordinates in which independent animals would give the identity, and back.
        back = self._fisher @ self._plain_root
        turn = back.T @ root
        known = back @ np.linalg.solve(turn @ variance @ turn.T, back.T)
        return (known - explained(known, self._size, self.unreplicated)) * (self.plain.df > 0)

    def margin(self, contrast: Values, covariance: Values) -> float:
        return self.along(contrast).reach(0.95) * float(np.linalg.norm(contrast @ self._plain_root))

    @functools.cached_property
    def unreplicated(self) -> list[int]:
        entries = enumerate(np.eye(self._size))
        return [i for i, own in entries if self.plain.df and not self.along(own).df]

    def _directions(self, contrasts: Values) -> Values:
        """A basis of the contrasts with variance 1 for independent animals, for the sandwich."""
        plain = np.nan_to_num(contrasts) @ self._plain_root
        plain /= np.linalg.norm(plain, axis=1, keepdims=True) + 1e-300
        _, sizes, axes = np.linalg.svd(plain, full_matrices=False)
        return self._turn @ axes[sizes > 1e-9].T

    @functools.cached_property
    def _turn(self) -> Values:
        return self._sandwich.root[: self._size].T @ self._fisher @ self._plain_root


def information_at(problem: Problem, theta: Values, fisher: Values) -> Values:
    """That of `laws_at`, without a solve where the design leaves nothing to find out."""
    if problem.allowance.unit is None and has_animals_to_spare(problem):
        return fisher / design_effect(problem)
    return laws_at(problem, theta).information(fisher)


def laws_at(problem: Problem, theta: Values) -> Laws:
    plain = null_law(problem, theta)
    if (unit := problem.allowance.unit) is None:
        return Laws(plain)
    likelihood = problem.likelihood
    source = likelihood.counting.source[:, : len(likelihood.noise.spreads)]
    sds = likelihood.variation.entries if likelihood.variation else []
    spreads = sorted({*source[source >= 0].tolist(), *sds})
    return UnitLaws(plain, problem, unit_scores(likelihood, theta, unit), spreads)
