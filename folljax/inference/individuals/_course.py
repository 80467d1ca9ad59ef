"""The courses that individuals may take: any of them, or one whose counts are known."""

import dataclasses
from collections.abc import Callable

import numpy as np
import scipy.special
from jaxtyping import Array

from ...data._counts import Counts
from ...runtime._programs import Program
from ..noise._base import Noise, Observed, Values
from ..problem._likelihood import Design
from ..problem._problem import Problem, design_of, expected
from ._integral import Individual, Rule, integral
from ._population import interpolated, over_individuals
from ._variation import Members, Variation

# A spread of courses is kept as its quantiles at these normal scores.
SCORES = np.array([-2.7, -2.0, -1.0, 0.0, 1.0, 2.0, 2.7])
_SAMPLE = 1024
# Quantiles need closer nodes on the outer axes than an integral does.
_OUTER = 49
# Counts have longer tails than the chi-square law that this chance is taken from.
_UNLIKE = 1e-5

Courses = Callable[[Values], Values]


def courses_of_all(problem: Problem, variation: Variation, design: Design) -> Courses:
    """From thetas to the quantiles over individuals, by theta, row of `design` and score."""
    likelihood = problem.likelihood

    def means(points: Values) -> Values:
        return likelihood.expected(points, design)[0] + likelihood.floor

    count = 512 if variation.loading.shape[1] == 1 else _SAMPLE
    return lambda thetas: over_individuals(variation, thetas, means, _quantiles, count)


def courses_of_one(problem: Problem, variation: Variation, design: Design, own: Counts) -> Courses:
    """The same given one individual's counts, whose noise is independent from age to age."""
    likelihood, lattice = problem.likelihood, variation.rule.lattice
    given = _given_counts(problem, variation, own)

    def at(theta: Values) -> Values:
        u, shares = given(theta)
        points = variation.thetas(theta, lattice.nodes)
        means = likelihood.expected(points, design)[0] + likelihood.floor
        if not np.isfinite(shares).all():
            return np.full((means.shape[1], len(SCORES)), np.nan)
        return _quantiles(interpolated(means, lattice.weights(_resampled(u, shares))))

    return lambda thetas: np.array([at(theta) for theta in thetas])


def is_unlike(problem: Problem, variation: Variation, theta: Values, own: Counts) -> bool:
    """Whether even the likeliest course is far out in the population, or far from these counts."""
    u, shares = _given_counts(problem, variation, own)(theta)
    likeliest = u[np.argmax(shares)]
    course = expected(problem, variation.thetas(theta, likeliest[None])[0], own)
    distance = np.sum(problem.likelihood.noise.residuals(own, *course) ** 2) + likeliest @ likeliest
    return not scipy.special.chdtrc(len(own), distance) > _UNLIKE


def _given_counts(
    problem: Problem, variation: Variation, own: Counts
) -> Callable[[Values], list[Values]]:
    """From a theta to nodes in u, and the chance of each for the individual with these counts."""
    likelihood, rule = problem.likelihood, dataclasses.replace(variation.rule, outer=_OUTER)
    counted = design_of(problem, own)
    (rows,), (real,) = Members.of(np.zeros(len(own), int))
    _, first, occasion = np.unique(own.age, return_index=True, return_inverse=True)
    animal = np.where(real, first[occasion][rows], np.arange(len(rows)))
    data = (own.count[rows], own.n[rows], own.sd[rows], animal)

    def at(theta: Values) -> list[Values]:
        mean, spreads = likelihood.expected(variation.thetas(theta, rule.lattice.nodes), counted)
        table = np.log(mean + likelihood.floor).T[rows]
        arrays = (table, np.array([x[0, 0] for x in spreads], float), real, np.ones(()), *data)
        return list(_NODES.map((likelihood.noise, rule), [arrays])[0])

    return at


def one_individual(problem: Problem, own: Counts) -> Counts:
    """Checked counts of one individual."""
    if not isinstance(own, Counts) or not own.has_ages:
        raise ValueError(f"individual must be Counts with ages, got {own!r}")
    if problem.likelihood.variation is None:
        raise ValueError(
            "nothing varies between individuals in this fit, so one's own counts cannot change "
            "the prediction; fit again with, for example, free={'f0': Free(varies=True)}"
        )
    if len({*own.animal.tolist()} - {""}) > 1 or len(own.groups) > 1 or (own.n > 1).any():
        raise ValueError("individual must hold the counts of one individual, and no means")
    if own.unit and problem.counts.unit and own.unit != problem.counts.unit:
        raise ValueError(
            f"the individual's ages are in {own.unit}s, but the fit's are in {problem.counts.unit}s"
        )
    if (per := problem.allowance.summary.per) and per not in own.covariates:
        raise ValueError(
            f"the fit allows for the tissue examined, so the individual's counts need {per!r} too"
        )
    own = own.replace(animal="1")
    if own.groups == ("",):
        groups = list(problem.counts.groups)
        if len(groups) > 1:
            raise ValueError(f"give the individual's counts a group, one of {', '.join(groups)}")
        own = own.replace(group=groups[0])
    problem.likelihood.noise.check(own)
    return own


def _quantiles(values: Values) -> Values:
    ordered, count = np.sort(values, axis=1), values.shape[1]
    below, share = np.divmod(scipy.special.ndtr(SCORES) * count - 0.5, 1)
    below = below.astype(int)
    return ordered[:, below] * (1 - share) + ordered[:, below + 1] * share


def _resampled(u: Values, shares: Values) -> Values:
    """Points of equal weight. Each node stands for its cell along the innermost axis."""
    step, ends = u[1] - u[0], np.cumsum(shares)
    steps = np.diff(u, axis=0, append=u[-1:]) * (step != 0)
    # At the end of a line the next node is far off, and nothing lies there to be spread.
    steps[np.sign(steps @ step) <= 0] = 0
    wanted = (np.arange(_SAMPLE) + 0.5) / _SAMPLE * ends[-1]
    node = np.searchsorted(ends, wanted)
    return u[node] + (0.5 - (ends[node] - wanted) / shares[node])[:, None] * steps[node]


def _nodes(static: tuple[Noise, Rule], *arrays: Array) -> tuple[Array, Array]:
    table, spreads, real, stretch, *data = arrays
    return integral(*static, Individual(table, spreads, real, stretch, Observed(*data)))[1]


_NODES = Program(_nodes, "one individual's integral")
