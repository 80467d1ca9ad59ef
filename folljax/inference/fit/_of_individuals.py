"""Searches where individuals differ, which take the loop's steps one call at a time.

Their scores come from several programs, each a large batch of solves or of integrals, whose sizes
follow the study. So the host passes them on.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
import optax
from jaxtyping import Array
from numpy.typing import NDArray

from ...runtime._batches import Batched
from ..problem._likelihood import Likelihood
from ..problem._scores import Scores, scores
from ._scoring import fisher_scoring
from ._search import Fate, Rules, Search, advance
from ._secants import Secants, corrected

_WIDTH = 16


def search_individuals(
    likelihoods: Sequence[Likelihood],
    optimizer: optax.GradientTransformation | None,
    rules: Rules,
    searches: Search,
    finished: Callable[[int], Any],
) -> None:
    """Take the `searches`, each of its own likelihood, to their ends in place."""
    secants = Secants(*searches.trial.shape)
    while (live := np.flatnonzero(searches.fate == Fate.RUNNING)).size:
        for _, rows in itertools.groupby(live.tolist(), lambda i: id(likelihoods[i])):
            some = np.array(list(rows))
            _step(likelihoods[some[0]], optimizer, rules, searches, secants, some)
        finished(int(np.sum(searches.fate[live] != Fate.RUNNING)))


def _step(
    likelihood: Likelihood,
    optimizer: optax.GradientTransformation | None,
    rules: Rules,
    searches: Search,
    secants: Secants,
    some: NDArray[np.int_],
) -> None:
    size, trial = likelihood.size, searches.trial[some]
    spare = (0, trial.shape[1] - size)
    nll, gradient, fisher = scores(likelihood, trial[:, :size])
    there = Scores(nll, np.pad(gradient, [(0, 0), spare]), np.pad(fisher, [(0, 0), spare, spare]))
    solved = np.isfinite(nll + searches.best.nll[some])
    steps, changes = trial - searches.theta[some], there.gradient - searches.best.gradient[some]
    secants.add(some[solved], steps[solved], changes[solved])

    # Only a user's optimiser can have a line search, which needs the likelihood.
    shared = None if optimizer is None else likelihood
    own = (*jax.tree.map(lambda x: x[some], (rules, searches, secants.pairs)), there)
    after = _STEP(optimizer, shared, own, _WIDTH, least=_WIDTH)
    for whole, part in zip(jax.tree.leaves(searches), jax.tree.leaves(after), strict=True):
        whole[some] = part


def _advanced(
    optimizer: optax.GradientTransformation | None,
    likelihood: Likelihood,
    own: tuple[Rules, Search, Array, Scores],
) -> Search:
    rules, search, pairs, there = own
    nll = functools.partial(Likelihood.nll, likelihood)
    curvature = functools.partial(corrected, pairs)
    return advance(optimizer or fisher_scoring(), nll, rules, search, there, curvature)


_STEP = Batched(_advanced, "the optimiser")
