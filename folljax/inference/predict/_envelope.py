"""Intervals for functions of the parameters.

The profile likelihood interval of a function is its range over all parameters whose nll is within
the threshold. The parameters' own profiles span that region, ridges included. From the best of
their points, each end is then pushed out along the region's edge. Only points that are seen to lie
within it count, so the range is approached from inside.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._notices import Notice
from ...data._counts import Counts
from ...simulate._solution import SolveError
from .._checks import check_share
from .._posterior import Posterior
from ..fit._adequacy import WARNING_LEVEL
from ..fit._laws import laws_at
from ..fit._result import SAME_OPTIMUM, Fit, on_rejection
from ..noise._base import Values
from ..problem._problem import Problem, design_of
from ..problem._scores import Scores, scores_and_slopes
from ..profile._profile import Profile, Profiles, profile
from ..profile._walk import natural_limits
from ._grid import UNSOLVED
from ._own_thresholds import drawn_in, thresholds_of

Function = Callable[[Values], Values]
Probe = Callable[[Values], tuple[Scores, Values, Values]]

_ROUNDS = 15
_SLACK = 2e-3
_MOST_DRAWS = 2000
# A change in nll below which a profile counts as flat.
_FLAT = 0.1


class Envelope(NamedTuple):
    """A function's outputs at the optimum, their intervals, and which ends are open.

    `draws` has the outputs for each draw of a posterior, and is None otherwise. `best` is the
    optimum that profiles refer to.
    """

    estimate: Values
    lower: Values
    upper: Values
    open: NDArray[np.bool_]
    draws: Values | None
    method: str
    level: float
    warnings: tuple[str, ...]
    best: Values


def envelope(
    fit: Fit,
    function: Function,
    targets: Function | Counts,
    using: Profiles | Posterior | None,
    level: float | None,
) -> Envelope:
    """Intervals for all outputs of `function`. The `targets` are pushed to their ends.

    They are the outputs of a function, or the model's values in some rows.
    """
    level = None if level is None else check_share("level", level)
    using = profile(fit, level=level or 0.95) if using is None else using
    if not isinstance(using, Profiles | Posterior):
        raise ValueError(f"using must be Profiles or a Posterior, got {type(using).__name__}")
    check_using(fit, using)
    if isinstance(using, Posterior):
        return _from_posterior(fit, function, using, level or 0.95)
    if level not in (None, using.level):
        raise ValueError(f"level is {level}, but the profiles were made for {using.level}")
    return _from_profiles(fit, function, targets, using)


def _from_posterior(fit: Fit, function: Function, using: Posterior, level: float) -> Envelope:
    layout = fit.problem.parameters
    thetas = layout.theta(np.column_stack([using.draws[name].ravel() for name in layout.names]))
    draws = function(thetas[:: -(-len(thetas) // _MOST_DRAWS)])
    solved = _solved(draws)
    if solved.mean() < 0.5:
        raise SolveError(UNSOLVED)
    shares = [0.5, (1 - level) / 2, (1 + level) / 2]
    middle, lower, upper = np.quantile(draws[solved], shares, axis=0, method="nearest")
    warnings = (*using.warnings, *_on_failures(solved))
    closed = np.zeros((2, len(middle)), bool)
    return Envelope(
        middle, lower, upper, closed, draws[solved], "posterior", level, warnings, fit.theta
    )


def _from_profiles(
    fit: Fit, function: Function, targets: Function | Counts, using: Profiles
) -> Envelope:
    problem, layout = fit.problem, fit.problem.parameters
    curves = [using.curves[name] for name in layout.names]
    best = layout.theta(np.array([curve.estimate for curve in curves]))
    paths = [layout.theta(c.path[c.rise <= using.threshold + _SLACK]) for c in curves]
    # Another optimum within the threshold belongs to the region, though no profile leads to it.
    nlls = np.array([start.nll for start in fit.starts]) - using.nll
    ends = layout.theta(np.array([list(start.estimates.values()) for start in fit.starts]))
    rivals = ends[nlls <= using.threshold]
    thetas = np.vstack([best, *rivals, *paths])
    outputs = function(thetas)
    solved = _solved(outputs)
    if not solved[0]:
        raise SolveError(UNSOLVED)

    estimate, how = outputs[0], ("profile likelihood", using.level)
    laws = None if problem.allowance.unit is None else laws_at(problem, best)
    if all("no replicates" in curve.reasons for curve in curves):
        ends, is_open = (0 * estimate, estimate + np.inf), np.ones((2, len(estimate)), bool)
        why = Notice("no band of units" if laws else "no replicates")
        return Envelope(estimate, *ends, is_open, None, *how, (why,), best)
    is_open = _open_ends(problem, curves, using.threshold, outputs[1 + len(rivals) :])

    values, probe = _probes(problem, targets)
    seen = values(thetas[solved])
    # What no point of the profiles moves has no ends to look for, and equal outputs share theirs.
    columns = np.unique(seen, axis=1, return_index=True)[1]
    columns = columns[~np.isclose(seen.min(axis=0), seen.max(axis=0), 1e-5, 0)[columns]]
    signs, columns = np.repeat([-1, 1], len(columns)), np.tile(columns, 2)
    starts = thetas[solved][np.argmax(signs * seen[:, columns], axis=0)]
    rises = np.full(len(columns), using.threshold)
    if laws:
        rises = thresholds_of(problem, laws, values, best, using.level)[columns]
        rises[np.isinf(rises)] = using.threshold
    found = np.vstack([best, _push(problem, probe, starts, columns, signs, using.nll + rises)])
    cloud, warnings = np.vstack([outputs[solved], function(found)]), _on_failures(solved)
    if laws:
        own = thresholds_of(problem, laws, function, best, using.level)
        points = np.vstack([thetas[solved], found])
        cloud = drawn_in(cloud, problem.scores(points).nll - using.nll, own)
        if (alone := np.isinf(own)).any():
            cloud = np.vstack([cloud, np.where(alone, [[0], [np.inf]], estimate)])
            is_open, warnings = is_open | alone, (*warnings, Notice("no band of units"))
    lower, upper = np.nanmin(cloud, axis=0), np.nanmax(cloud, axis=0)
    if any("failed" in curve.reasons for curve in curves):
        warnings += (Notice("profile lost"),)
    if using.nll < fit.nll - SAME_OPTIMUM:
        warnings += (Notice("of better optimum", nll=using.nll),)
    warnings += on_rejection(fit, WARNING_LEVEL)
    return Envelope(estimate, lower, upper, is_open, None, *how, warnings, best)


def _open_ends(
    problem: Problem, curves: list[Profile], threshold: float, outputs: Values
) -> NDArray[np.bool_]:
    """An output that still moves where a profile ends without closing has no end either."""
    layout, limits = problem.parameters, natural_limits(problem)
    is_open = np.zeros((2, outputs.shape[1]), bool)
    inside = [curve.rise <= threshold + _SLACK for curve in curves]
    pieces = np.split(outputs, np.cumsum([rows.sum() for rows in inside])[:-1])
    flat = [any(c.interval[s] is None and c.rise[-s] < _FLAT for s in (0, 1)) for c in curves]
    with np.errstate(invalid="ignore"):
        spread = np.nan_to_num(np.fmax.reduce(outputs) - np.fmin.reduce(outputs))
    for i, (curve, rows, piece) in enumerate(zip(curves, inside, pieces, strict=True)):
        for side, order in enumerate((slice(None), slice(None, None, -1))):
            path, rise = layout.theta(curve.path[rows])[order], curve.rise[rows][order]
            x, y, unit = path[:, i], piece[order], layout.unit[i]
            if curve.interval[side] is not None or abs(x[0] - limits[side][i]) <= 1e-6 * unit:
                continue
            back = np.argmin(np.abs(np.abs(x - x[0]) - 2 * unit) + 1e9 * (x == x[0]))
            # Where another parameter's bound has forced this profile off a ridge, the outputs move
            # for that reason alone. The other's own profile follows the ridge, and decides.
            pressed = np.delete(layout.on_bound(path[0]) & flat, i)
            if pressed.any() and rise[0] > rise[back] + _FLAT:
                continue
            with np.errstate(invalid="ignore"):
                # Points on a flat ridge scatter, and most so in an output whose interval is wide.
                scatter = np.clip(0.1 * spread, 0.05 * np.abs(y[back]), 0.25 * np.abs(y[back]))
                is_open |= np.outer([-1, 1], y[0] - y[back]) > scatter
    return is_open


def _probes(problem: Problem, targets: Function | Counts) -> tuple[Function, Probe]:
    """The targets alone; and with the scores, and their change per unit of each entry."""
    layout, likelihood, size = problem.parameters, problem.likelihood, len(problem.names)
    if isinstance(targets, Counts):
        own = design_of(problem, targets)
        offset = np.append(likelihood.design.offset, own.offset)
        both = design_of(problem, problem.counts + targets, offset)

        def exactly(theta: Values) -> tuple[Scores, Values, Values]:
            scores, mean, slopes = scores_and_slopes(likelihood, theta, both)
            return scores, mean, (slopes * mean[..., None] * layout.unit).mT

        return lambda thetas: likelihood.expected(thetas, own)[0], exactly

    def by_differences(theta: Values) -> tuple[Scores, Values, Values]:
        """These spare a further compiled program, and only a direction is needed."""
        sds = likelihood.variation.entries if likelihood.variation else np.zeros(0, int)
        moving = np.flatnonzero(np.isin(np.arange(size), np.append(likelihood.vectors.source, sds)))
        nudges = np.where(2 * theta > layout.lower + layout.upper, -1e-3, 1e-3)
        offsets = np.eye(size + 1, size, -1)[[0, *(moving + 1)]] * (nudges * layout.unit)[:, None]
        outputs = targets((theta[:, None] + offsets).reshape(-1, size))
        outputs = outputs.reshape(len(theta), len(moving) + 1, -1)
        slopes = np.zeros((len(theta), size, outputs.shape[2]))
        with np.errstate(invalid="ignore"):
            slopes[:, moving] = (outputs[:, 1:] - outputs[:, :1]) / nudges[:, moving, None]
        return problem.scores(theta), outputs[:, 0], slopes

    return targets, by_differences


def _push(
    problem: Problem,
    probe: Probe,
    theta: Values,
    columns: NDArray[np.int_],
    signs: NDArray[np.int_],
    ceilings: Values,
) -> Values:
    """Raise one signed output from each point, and give the best point that the nll allowed."""
    layout = problem.parameters
    found, heights = theta.copy(), np.full(len(theta), -np.inf)
    theta = np.clip(theta, layout.lower, layout.upper)
    pace, previous = np.ones(len(theta)), np.zeros_like(theta)
    live = np.arange(len(theta))
    for _ in range(_ROUNDS):
        if not live.size:
            break
        here, ceiling = theta[live], ceilings[live]
        scores, outputs, slopes = probe(here)
        slopes = signs[live, None] * slopes[np.arange(len(live)), :, columns[live]]
        inside = scores.nll <= ceiling + _SLACK
        height = signs[live] * outputs[np.arange(len(live)), columns[live]]
        higher = inside & (height > heights[live])
        found[live[higher]], heights[live[higher]] = here[higher], height[higher]
        usable = np.isfinite(scores.nll) & np.isfinite(slopes).all(axis=1)
        slopes[~usable] = 0
        step, reach = _toward_edge(problem, here, scores, slopes, ceiling)
        settled = inside & (np.abs(np.sum(step * slopes, axis=1)) <= 1e-3 * reach)
        turned = np.sum(step * previous[live], axis=1) < 0
        pace[live] = np.where(turned, 0.6 * pace[live], np.minimum(1.2 * pace[live], 1))
        previous[live] = step
        moved = here + pace[live, None] * step * layout.unit
        theta[live] = np.clip(moved, layout.lower, layout.upper)
        live = live[usable & ~settled & slopes.any(axis=1)]
    return found


def _toward_edge(
    problem: Problem, theta: Values, scores: Scores, slopes: Values, ceiling: Values
) -> tuple[Values, Values]:
    """The step, in units, to where a quadratic nll meets the ceiling and the output is largest.

    Also the output's standard error, as a scale for its changes.
    """
    layout = problem.parameters
    gradient = scores.gradient * layout.unit
    # The added curvature keeps steps along a ridge short, and does not move their fixed point.
    curvature = scores.fisher * np.outer(layout.unit, layout.unit) + np.eye(theta.shape[1])
    room = np.where(np.isfinite(scores.nll), ceiling - scores.nll, 0)
    held, step, variance = np.zeros(theta.shape, bool), np.zeros_like(theta), np.zeros(len(theta))
    for _ in range(3):
        held |= ((theta <= layout.lower) & (step < 0)) | ((theta >= layout.upper) & (step > 0))
        matrix = np.where(held[:, None] | held[:, :, None], np.eye(theta.shape[1]), curvature)
        sides = np.stack([slopes, gradient], axis=-1) * ~held[..., None]
        up, down = np.moveaxis(np.linalg.solve(matrix, sides), -1, 0)
        variance = np.maximum(np.sum(slopes * up, axis=1), 1e-300)
        height = np.sqrt(np.maximum(2 * room + np.sum(gradient * down, axis=1), 0))
        step = (height / np.sqrt(variance))[:, None] * up - down
    return step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1), np.sqrt(variance)


def check_using(fit: Fit, using: Profiles | Posterior, name: str = "using") -> None:
    """Refuse profiles or draws that are not of this fit, or not of all its parameters."""
    if isinstance(using, Profiles):
        values, nll = {key: curve.estimate for key, curve in using.curves.items()}, using.nll
    else:
        values, nll = {key: x.item(0) for key, x in using.draws.items()}, using.nll.item(0)
    if set(values) != set(fit.estimates):
        raise ValueError(
            f"{name} must cover the fit's parameters, {', '.join(fit.estimates)}, but has "
            + ", ".join(values)
        )
    theta = fit.problem.parameters.theta(np.array([values[key] for key in fit.estimates]))
    if not abs(fit.problem.scores(theta).nll - nll) < 0.05:
        raise ValueError(
            f"{name} comes from another fit; pass the profiles or posterior of this one"
        )


def _solved(outputs: Values) -> NDArray[np.bool_]:
    return np.asarray(~np.isnan(outputs).any(axis=1))


def _on_failures(solved: NDArray[np.bool_]) -> tuple[str, ...]:
    notice = Notice("unsolved sets", failed=int(np.sum(~solved)), sets=len(solved))
    return () if solved.all() else (notice,)
