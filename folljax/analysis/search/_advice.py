"""Which further counts would tell two explanations apart."""

import itertools

import numpy as np

from ...inference.noise._base import Values
from .._reach import ages_in_reach
from .._records import Advice
from ._courses import courses
from ._fits import Fitted

_ANIMALS = (3, 6, 12, 18, 24, 36, 48)
# The expected gap in deviance at which the wrong one is ruled out in four studies of five.
_DECISIVE = 12.0
_MOST_AGES = 3


def separating_counts(first: Fitted, second: Fitted) -> Advice:
    """The ages, three at most, at which the fewest further animals would do, whichever is right.

    The wrong explanation would be refitted to the new counts too, and that is allowed for.
    """
    family, pair = first.family, (first, second)
    counts, readouts = family.counts, family.problem.likelihood.design.readouts
    start = max(family.start(x.structure) for x in pair)
    ages = ages_in_reach(counts, max(start, family.treated_at or start))
    solved = courses([(x.layout, x.theta) for x in pair], ages)
    means = [np.maximum(follicles @ readouts.T, 0) + 0.5 for follicles, _ in solved]
    slopes = [readouts @ x / mean[..., None] for (_, x), mean in zip(solved, means, strict=True)]
    gaps = np.nan_to_num(np.log(means[0] / means[1]))
    spread = {name: first.values[0, family.columns[name]] for name in family.noise.spreads}
    own = 1 / np.sqrt(means[0] * means[1]) + 1 / spread["size"]

    def evidence(chosen: tuple[int, ...], animals: int) -> float:
        gap, blocks = gaps[:, chosen].ravel(), np.eye(len(gaps) * len(chosen))
        shared = np.kron(blocks, np.full((len(readouts),) * 2, spread.get("animal_sd", 0.0) ** 2))
        noise = np.diag(own[:, chosen].ravel()) + shared
        moves: list[Values] = [np.nan_to_num(x[:, chosen].reshape(len(gap), -1)) for x in slopes]
        return min(
            float(gap @ np.linalg.solve(noise / animals + move @ x.covariance @ move.T, gap))
            for x, move in zip(pair, moves, strict=True)
        )

    between = first.differences, second.differences
    for total, number in itertools.product(_ANIMALS, range(1, _MOST_AGES + 1)):
        if total // number >= _ANIMALS[0] and number <= len(ages):
            designs = itertools.combinations(range(len(ages)), number)
            value, chosen = max((evidence(x, total // number), x) for x in designs)
            if value >= _DECISIVE:
                return Advice("separate", tuple(ages[[*chosen]].tolist()), (), between, total)
    # Follicles that were not counted show directly what the others leave open.
    death = any(name.startswith("g") for name in set(between[0]) ^ set(between[1]))
    return Advice("separate", (), ("atretic",) * death + ("growing",) * family.pool_only, between)
