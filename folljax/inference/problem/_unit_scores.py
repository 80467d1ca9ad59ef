"""The gradient and the Fisher matrix of each independent unit by itself, such as each litter."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..individuals._scores import individual_scores
from ..noise._base import Values
from ._likelihood import Likelihood
from ._scores import RowScores, Scores, fisher_matrix, row_scores


def unit_scores(
    likelihood: Likelihood, theta: Values, unit: NDArray[np.int_]
) -> Callable[[Values], Scores]:
    """Scores by unit, as a function of further slopes of the rows' log means to join theta's."""
    if (variation := likelihood.variation) is None:
        return functools.partial(
            _summed_by_unit, likelihood, unit, *likelihood.linearise(theta[None])
        )
    members = 1.0 * (unit[variation.members.rows[:, 0]] == np.unique(unit)[:, None])

    def scores(further: Values) -> Scores:
        each = individual_scores(likelihood, variation, theta, further)
        return Scores(*(np.tensordot(members, x, 1) for x in each))

    return scores


def _summed_by_unit(
    likelihood: Likelihood,
    unit: NDArray[np.int_],
    mean: Values,
    spreads: list[Values],
    slopes: Values,
    of_spreads: Values,
    further: Values,
) -> Scores:
    """From what `linearise` gives at one point."""
    rows = row_scores(likelihood.noise, likelihood.data, mean, spreads)
    slopes = np.concatenate([np.nan_to_num(slopes), further[None]], axis=2)
    of_spreads = np.pad(of_spreads, ((0, 0), (0, 0), (0, 0), (0, further.shape[1])))
    group, animal = likelihood.design.group, likelihood.data.animal
    members = 1.0 * (group == np.arange(of_spreads.shape[1])[:, None])
    gradient = rows.gradient[0, :, :1] * slopes[0]
    gradient += np.einsum("rs,rsk->rk", rows.gradient[0, :, 1:], of_spreads[0, group])
    found = []
    for own in (unit == number for number in np.unique(unit)):
        terms = RowScores(*(x[:, own] for x in rows))
        (fisher,) = fisher_matrix(terms, slopes[:, own], of_spreads, members[:, own], animal[own])
        found.append((terms.nll.sum(), gradient[own].sum(axis=0), fisher))
    return Scores(*map(np.array, zip(*found, strict=True)))
