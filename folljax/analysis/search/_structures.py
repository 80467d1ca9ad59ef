"""The choice of a model's structure, and the test of feedback."""

import math

import scipy.special

from ._family import Family
from ._fits import Fits, Fitted
from ._hypothesis import Hypothesis, Structure

# Models within this much of the best score cannot be told from it.
KEPT = 4.0
# A fit that will stay this far behind the best need not be finished.
HOPELESS = 20.0
_MOST_MOVES = 6


def simplest(family: Family) -> Structure:
    return Structure(filled=family.late < 0)


def widest(family: Family, signal: tuple[int, ...]) -> Structure:
    return simplest(family)._replace(signal=signal, **dict.fromkeys(family.choices(), True))


def suited(
    structure: Structure, differences: tuple[str, ...], signal: tuple[int, ...]
) -> Hypothesis:
    """A process can differ only in a model that has it. `signal` is for one that lacks feedback."""
    if "K10" in differences and not structure.signal:
        structure = structure._replace(signal=signal)
    if "g0" in differences:
        structure = structure._replace(pool_death=True)
    if "g0.height" in differences:
        structure = structure._replace(early_loss=True)
    return Hypothesis(structure, differences)


def best_signal(fits: Fits) -> tuple[int, ...]:
    signals = (x.structure.signal for x in fits.ranked() if x.structure.signal)
    return next(signals, fits.family.signals()[0])


def neighbours(fits: Fits, fitted: Fitted, runs: bool = True) -> list[Hypothesis]:
    """The models that differ from this one in one choice."""
    family, own, signal = fits.family, fitted.structure, best_signal(fits)
    changed = [own._replace(**{name: not getattr(own, name)}) for name in family.choices()]
    changed += [own._replace(signal=x) for x in ((), *(family.signals() if runs else [signal]))]
    return [suited(structure, fitted.differences, signal) for structure in changed]


def climb(fits: Fits, differences: tuple[str, ...]) -> Fitted:
    """Move to the best neighbour until none is better."""
    best = fits.ranked(differences)[0]
    for _ in range(_MOST_MOVES):
        fits.fit(neighbours(fits, best), within=best.score + HOPELESS)
        best, before = fits.ranked(differences)[0], best
        if best.hypothesis == before.hypothesis:
            break
    return best


def choose_structure(fits: Fits, differences: tuple[str, ...]) -> Fitted | None:
    """The best model with these differences; None if none can be solved.

    Wide models stall from a rough start, so each is reached through simpler ones. They are fitted
    whatever those score, since two choices may help only together.
    """
    family = fits.family
    plain = [simplest(family)._replace(signal=signal) for signal in ((), family.signals()[0])]
    fits.fit(Hypothesis(x, differences) for x in plain)
    wide = [widest(family, x.signal) for x in plain]
    for structures in ([x._replace(filled=family.late < 0) for x in wide], wide):
        fits.fit(Hypothesis(x, differences) for x in structures)
    return climb(fits, differences) if fits.ranked(differences) else None


def feedback_test(fits: Fits, differences: tuple[str, ...]) -> tuple[float, tuple[int, ...]] | None:
    """The p-value of feedback, and the stages that signal best.

    The null is the widest model without feedback, so that no other choice can pass for it.
    Bonferroni's bound allows for the choice of stages.
    """
    family, signal = fits.family, best_signal(fits)
    null, full = (Hypothesis(widest(family, x), differences) for x in ((), signal))
    (with_,) = fits.fit([full], sources=fits.ranked(differences)[:1])
    # A null that stalled would pass for feedback, so it gets several starts.
    others = [x for x in fits.ranked(differences) if not x.structure.signal][:2]
    (without,) = fits.fit([null], sources=[x for x in (with_, *others) if math.isfinite(x.nll)])
    if not math.isfinite(with_.nll + without.nll):
        return None
    if (law := with_.law_against(without)) and not law.df:
        return None
    gains = with_.layout.size - without.layout.size
    statistic = with_.gain_over(without, gains)
    # Each group's gain is at its bound of 0 in half of the studies that have no feedback.
    tail = sum(
        math.comb(gains, k) / 2**gains * scipy.special.chdtrc(k, max(statistic, 0))
        for k in range(1, gains + 1)
    )
    return (min(1.0, float(tail) * len(family.signals())) if statistic > 0.1 else 1.0), signal
