"""The law of a likelihood ratio where the spread is itself estimated, perhaps from few animals.

In a normal linear model, N observations that leave df degrees of freedom give the statistic
N log(1 + q F / df), with F on q and df degrees of freedom. That law is used here for any noise.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from ..individuals._information import used_up
from ..noise._base import Values
from ..noise._choice import is_cautious
from ..noise._replicates import numbered, unlinked_stages
from ..problem._problem import Problem
from ..problem._scores import row_scores

# A correction that would widen an interval by less than 2% is left out.
_NEGLIGIBLE = 1.04


class NullLaw(NamedTuple):
    """`df` is infinite where no correction is needed, and 0 where nothing is left for the spread.

    The statistic is first divided by `design_effect`: published means of several stages may be
    perfectly correlated, and then tell no more than one of them.

    Attributes:
        scatter: Divides the F ratio, where units vary more or less than independent animals do.
        evenness: As what share of their number the tested parameters count.
        floor: A law that this one is never more lenient than.
    """

    observations: float = math.inf
    df: float = math.inf
    design_effect: float = 1.0
    scatter: float = 1.0
    evenness: float = 1.0
    floor: "NullLaw | None" = None

    def tail(self, statistic: float, q: Any) -> Any:
        """The chance of a larger statistic, with `q` parameters tested."""
        own = statistic / self.design_effect
        if self.df == math.inf:
            return scipy.special.chdtrc(q, own / self.scatter)
        ratio = math.expm1(min(own / self.observations, 600)) * self.df / q / self.scatter
        tail = scipy.special.fdtrc(np.maximum(q * self.evenness, 1), self.df, ratio)
        return np.maximum(tail, self.floor.tail(statistic, q)) if self.floor else tail

    def as_chi_square(self, statistic: float, q: int) -> float:
        """The statistic that has the same tail under the chi-square law."""
        if not self.df:
            return 0.0
        return float(scipy.special.chdtri(q, max(self.tail(max(statistic, 0), q), 1e-300)))

    def threshold(self, level: float) -> float:
        """The rise in nll at which one parameter's interval ends."""
        if self.df == math.inf:
            return self.design_effect * self.scatter * float(scipy.special.chdtri(1, 1 - level)) / 2
        if self.df == 0:
            return math.inf
        ratio = self.scatter * scipy.special.fdtri(1, self.df, level) / self.df
        rise = self.design_effect * self.observations * math.log1p(ratio) / 2
        return max(rise, self.floor.threshold(level)) if self.floor else rise

    def reach(self, level: float) -> float:
        """How many standard errors that is, of those which the Fisher matrix gives by itself."""
        limit = 2 * self.threshold(level) / self.design_effect
        if math.isfinite(self.observations):
            limit = self.observations * math.expm1(min(limit / self.observations, 600))
        return math.sqrt(self.design_effect * limit)


def design_effect(problem: Problem) -> float:
    cautious = problem.choice is not None and is_cautious(problem.counts)
    linked = problem.likelihood.noise.links_stages
    return unlinked_stages(problem.counts) if cautious or linked else 1.0


def has_animals_to_spare(problem: Problem) -> bool:
    """Whether each spread would have counts left, even if it alone bore all the parameters."""
    likelihood = problem.likelihood
    group, size = likelihood.design.group, likelihood.size
    first = np.unique(likelihood.data.animal, return_index=True)[1]
    animals = np.bincount(group[first], minlength=len(likelihood.variant))
    further = np.bincount(group) - animals
    return bool(np.all((animals > size) & ((further == 0) | (further > size))))


def null_law(problem: Problem, theta: Values) -> NullLaw:
    """That of the spread with the least to go on: in any group, and between or within animals."""
    law, variation = _of_noise(problem, theta), problem.likelihood.variation
    if variation is None or not variation.entries.size:
        return law
    number = len(variation.members.rows)
    left = number - used_up(problem.likelihood, variation, theta)
    own = NullLaw(number, left if left > 0.5 else 0.0)
    least = max(law.threshold(0.95), _NEGLIGIBLE * NullLaw().threshold(0.95))
    return own if own.threshold(0.95) > least else law


def _of_noise(problem: Problem, theta: Values) -> NullLaw:
    likelihood, counts, plain = (
        problem.likelihood,
        problem.counts,
        NullLaw(design_effect=design_effect(problem)),
    )
    source = likelihood.counting.source[:, : len(likelihood.noise.spreads)]
    if not (source >= 0).any():
        return plain
    mean, spreads, slopes, _ = likelihood.linearise(theta[None])
    rows = row_scores(likelihood.noise, likelihood.data, mean, spreads)
    weight, animal = rows.information[0, :, 0, 0], likelihood.data.animal
    if not likelihood.noise.links_stages:
        animal = np.arange(len(counts))
    # The weighted rows, with each animal's level apart from the departures from it.
    total, first = np.bincount(animal, weight), np.unique(animal, return_index=True)[1]
    levels = np.array([np.bincount(animal, weight * x) / total for x in slopes[0].T]).T
    kept = np.maximum(total - np.bincount(animal, rows.shared[0]) ** 2, 0)
    departures = (slopes[0] - levels[animal]) * np.sqrt(weight)[:, None]
    columns = np.nan_to_num(np.vstack([levels * np.sqrt(kept)[:, None], departures]))
    lengths = np.linalg.norm(columns, axis=0)
    axes, sizes, _ = np.linalg.svd(columns / (lengths + 1e-300), full_matrices=False)
    leverage = np.sum(axes[:, sizes > 1e-9] ** 2, axis=1)

    observations = np.where(np.isnan(counts.sd), 1.0, counts.n)
    number = np.append(observations[first], ~np.isin(np.arange(len(counts)), first))
    group = np.append(likelihood.design.group[first], likelihood.design.group)
    # Where most animals have one stage, the spread within them is not estimated apart.
    within = (np.arange(len(group)) >= len(first)) & (len(counts) > 1.5 * len(first))
    part = 2 * numbered(*source.T)[group] + within
    number, used = np.bincount(part, number), np.bincount(part, leverage)
    estimated = np.unique(part[(source[group] >= 0).any(axis=1)])
    laws = [
        NullLaw(n, n - p if n - p > 0.5 else 0.0, plain.design_effect)
        for n, p in zip(number[estimated].tolist(), used[estimated].tolist(), strict=True)
        if n > 0
    ]
    worst = max(laws, key=lambda law: law.threshold(0.95))
    return worst if worst.threshold(0.95) > _NEGLIGIBLE * plain.threshold(0.95) else plain
