"""The size of each effect, with an interval that allows for the choice of a structure."""

import math

import numpy as np

from ...inference.noise._base import Values
from .._records import Effect
from ._causes import already_apart
from ._family import LOSSES
from ._fits import Fits, Fitted

CRITICAL = 3.8415
# With a larger standard error of its logarithm, a ratio needs its profile.
_NEARLY_NORMAL = 0.3
# The ratios at which a profile is found. It is open where the last one still fits.
_LADDER = np.log([1.25, 1.6, 2.2, 3.5, 7, 20, 200])
_MOST_PROFILES = 2


def effects(fits: Fits, versions: list[Fitted], plausible: bool) -> tuple[Effect, ...]:
    """`versions` are one explanation's fits, best first. Only a plausible one is profiled.

    A ratio is in the interval if, with any structure, it scores nearly as well as the best fit.
    """
    family, best = fits.family, versions[0]
    close = [x for x in versions if x.score < best.score + CRITICAL] if plausible else [best]
    close += already_apart(fits, close) if plausible else []
    groups, found = family.counts.groups, []
    for process in best.differences:
        for group in (g for g in range(len(groups)) if g != family.reference):
            ends, profiles = [], _MOST_PROFILES * plausible
            for fitted in close:
                centre, error = _log_ratio(fitted, process, group)
                room = max(CRITICAL - max(fitted.score - best.score, 0), 0)
                if error < _NEARLY_NORMAL or (not profiles and error < 1):
                    ends.append(centre + np.array([-1, 1]) * error * math.sqrt(room))
                elif (profiles := profiles - 1) >= 0:
                    ends.append(_profile(fits, fitted, process, group, room))
                profiles = max(profiles, 0)
            low, high = (np.min(ends), np.max(ends)) if ends else (-np.inf, np.inf)
            if process in ("loss", *LOSSES):
                high = min(high, 0.0)
            lower, upper = (math.exp(x) if math.isfinite(x) else None for x in (low, high))
            centre = _log_ratio(best, process, group)[0]
            ratio = None if lower is None or upper is None else math.exp(centre)
            names = process, groups[group], groups[family.reference]
            found.append(Effect(*names, ratio, (lower, upper), higher=centre > 0))
    return tuple(found)


def _log_ratio(fitted: Fitted, process: str, group: int) -> tuple[float, float]:
    """Its estimate and standard error."""
    estimate, contrast = _contrast(fitted, process, group)
    return estimate, float(fitted.error(contrast))


def _contrast(fitted: Fitted, process: str, group: int) -> tuple[float, Values]:
    """The log ratio, and its slopes by theta."""
    family, (values, slopes) = fitted.family, fitted.layout.table(fitted.theta)
    cells = np.ix_([group, family.reference], [family.columns[x] for x in family.covered(process)])
    sums = values[cells].sum(axis=1) + 1e-30
    own, other = slopes[cells].sum(axis=1) / sums[:, None]
    return math.log(sums[0] / sums[1]), own - other


def _profile(fits: Fits, fitted: Fitted, process: str, group: int, room: float) -> list[float]:
    centre, contrast = _contrast(fitted, process, group)
    widening = fitted.laws.widening(contrast) if fitted.laws else 1.0
    if math.isinf(widening):
        return [-math.inf, math.inf]
    grid = np.concatenate([-_LADDER[::-1], [0.0], _LADDER])
    grid = grid[grid <= 0] if process in ("loss", *LOSSES) else grid
    held = [fitted.hypothesis._replace(held=(process, group, math.exp(x))) for x in grid]
    points = fits.fit(held, sources=[fitted], within=fitted.score + 2 * CRITICAL * widening)
    rises = np.array([0.0, *(x.deviance - fitted.deviance for x in points)]) / widening
    grid = np.append(np.clip(centre, grid[0] - 1, grid[-1] + 1), grid)
    order = np.argsort(grid)
    grid, roots = grid[order], np.sqrt(np.clip(rises[order], 0, 1e6))
    inside, level = np.flatnonzero(roots <= math.sqrt(room)), math.sqrt(room)

    def end(i: int, side: int) -> float:
        if not 0 <= i + side < len(grid):
            return side * math.inf
        return float(np.interp(level, roots[[i, i + side]], grid[[i, i + side]]))

    return [end(inside[0], -1), end(inside[-1], 1)]
