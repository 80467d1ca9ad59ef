"""Which processes explain a difference between groups."""

import itertools
import math
from typing import NamedTuple

import scipy.special

from ._fits import Fits, Fitted
from ._hypothesis import EVERYTHING, Hypothesis, overlap
from ._structures import HOPELESS, KEPT, best_signal, climb, neighbours, suited

# A rival beats the true explanation by this much in under 1% of studies.
PLAUSIBLE = 6.0
# One process is given up for two, or two for more, only on evidence at this level.
_LEVEL = 0.01
# Another structure can make up this much, so explanations that close are tried with others.
_CONTENDING, _MOST_CONTENDERS = 40.0, 5
# Stands for a design that gives no evidence at all.
_MOST_DOUBT = 1e6


class Ranking(NamedTuple):
    """Each explanation's best fit, best first, and the differences of those that are plausible.

    A gap between scores counts for `doubt` times less than it would among independent animals.
    """

    best: list[Fitted]
    plausible: list[tuple[str, ...]]
    doubt: float = 1.0


def rank_causes(fits: Fits, free: Fitted) -> Ranking:
    """`free` is the best model in which everything may differ."""
    family, processes = fits.family, fits.family.processes()
    singles = [(process,) for process in processes]
    fits.fit([Hypothesis(free.structure)])
    best = _compete(fits, singles, [free], starts=2)
    if not best:
        return Ranking([], [])

    def with_(first: str) -> list[tuple[str, ...]]:
        pairs = itertools.combinations(processes, 2)
        return [pair for pair in pairs if first in pair and not overlap(*pair)]

    if (doubt := _doubt(fits, best)) > 1:
        # Rivals that were left rough, as hopeless, may now be in reach.
        reach = best[0].score + doubt * PLAUSIBLE + HOPELESS
        fits.fit([x.hypothesis for x in best], sources=[best[0], free], within=reach)
        best = sorted((fits.ranked(x.differences)[0] for x in best), key=lambda x: x.score)
    leader, pairs = best[0], with_(best[0].differences[0])
    tried = _tried(fits, pairs, [leader, free], leader.score)
    others = len(family.counts.groups) - 1
    needed = doubt * scipy.special.chdtri(others, _LEVEL / len(pairs)) - 2 * others
    if any(x.score < leader.score - needed for x in tried) or _falls_short(fits, leader, free):
        pairs = list(dict.fromkeys(p for x in best[:4] for p in with_(x.differences[0])))
        found = _compete(fits, pairs, [free])
        # A pair whose second process adds little only repeats its first.
        alone = {x.differences[0]: x.score for x in best}
        least = doubt * scipy.special.chdtri(others, _LEVEL) - 2 * others
        found = [
            x for x in found if all(x.score < alone.get(p, 1e300) - least for p in x.differences)
        ]
        best = sorted([*best, *found], key=lambda x: x.score)

    leader = best[0]
    if _falls_short(fits, leader, free):
        return Ranking(best, [], doubt)
    # Where the counts scatter round the model more than they should, so do the scores.
    margin = doubt * PLAUSIBLE * max(1.0, leader.adequacy.statistic if leader.adequacy else 1.0)
    close = [x for x in best if x.score <= leader.score + margin]
    return Ranking(best, [x.differences for x in close], doubt)


def _doubt(fits: Fits, best: list[Fitted]) -> float:
    """The most by which the design weakens the evidence for any of the leading explanations."""
    if fits.family.problem.allowance.unit is None:
        return 1.0
    plain, leading = fits.family.law.threshold(0.95), best[:_MOST_CONTENDERS]
    nulls = fits.fit(Hypothesis(x.structure) for x in leading)
    laws = [x.law_against(null) for x, null in zip(leading, nulls, strict=True)]
    factors = [law.threshold(0.95) / plain for law in laws if law]
    return min(max([1.0, *factors]), _MOST_DOUBT)


def already_apart(fits: Fits, models: list[Fitted]) -> list[Fitted]:
    """The best of these that starts late with equal pools, refitted with unequal ones; or none.

    A rate that differs from birth has moved the pools apart by then, and intervals allow for it.
    """
    late = [x for x in models if x.structure.filled and fits.family.treated_at is None]
    alike = [x for x in late if x.differences not in ((), EVERYTHING) and "x0" not in x.differences]
    found = fits.fit(Hypothesis(x.structure, ("x0", *x.differences)) for x in alike[:1])
    return [x for x in found if math.isfinite(x.nll)]


def p_value(fits: Fits, explanations: list[Fitted]) -> list[float]:
    """Each one's test against the same structure with no difference."""
    nulls = fits.fit(Hypothesis(x.structure) for x in explanations)
    return [
        _tail(null, x, x.layout.size - null.layout.size)
        for null, x in zip(nulls, explanations, strict=True)
    ]


def _tried(
    fits: Fits, causes: list[tuple[str, ...]], under: list[Fitted], best: float, starts: int = 1
) -> list[Fitted]:
    signal = best_signal(fits)
    hypotheses = [suited(x.structure, cause, signal) for x in under for cause in causes]
    return fits.fit(hypotheses, starts=starts, within=best + HOPELESS)


def _compete(
    fits: Fits, causes: list[tuple[str, ...]], under: list[Fitted], starts: int = 1
) -> list[Fitted]:
    """Fit each cause, and then give those near the lead the choice of their own structure."""

    def ranked() -> list[Fitted]:
        return sorted((x for c in causes for x in fits.ranked(c)[:1]), key=lambda x: x.score)

    tried = _tried(fits, causes, under, under[0].score + HOPELESS, starts)
    if groups := fits.family.far_apart():
        fits.fit_from_afar(tried, under[0], groups)
    climbed: list[tuple[str, ...]] = []
    while (best := ranked()) and best[0].differences not in climbed:
        climbed.append(best[0].differences)
        leader = climb(fits, best[0].differences)
        # A late start hides what a cause has done since birth.
        if leader.structure.filled and fits.family.late >= 0:
            birth = leader.structure._replace(filled=False)
            early = [suited(birth, cause, best_signal(fits)) for cause in causes]
            fits.fit(early, within=leader.score + HOPELESS)
        near = [x for x in ranked() if x.score < leader.score + _CONTENDING]
        rivals = [x for x in near if x.differences not in climbed][:_MOST_CONTENDERS]
        kept = [x for x in fits.ranked(leader.differences)[:2] if x.score < leader.score + KEPT]
        _tried(fits, [x.differences for x in rivals], kept, leader.score)
        for _ in range(2):
            rivals = [fits.ranked(x.differences)[0] for x in rivals]
            around = [h for x in rivals for h in neighbours(fits, x, runs=False)]
            fits.fit(around, within=leader.score + HOPELESS / 2)
        # A rival that comes close may need no more than other stages to signal.
        for rival in (fits.ranked(x.differences)[0] for x in rivals[:2]):
            if PLAUSIBLE < rival.score - leader.score < HOPELESS and rival.structure.signal:
                fits.fit(neighbours(fits, rival), within=leader.score + HOPELESS / 2)
    return best


def _falls_short(fits: Fits, fitted: Fitted, free: Fitted) -> bool:
    """Whether the counts are clearly better described if everything may differ."""
    (own,) = fits.fit([Hypothesis(fitted.structure, EVERYTHING)], sources=[fitted])
    tests = [_tail(fitted, x, x.rank - fitted.rank) for x in (own, free) if x.rank > fitted.rank]
    return min(tests, default=1.0) < _LEVEL / 2


def _tail(null: Fitted, full: Fitted, df: int) -> float:
    return float(scipy.special.chdtrc(max(df, 1), max(full.gain_over(null, df), 0)))
