"""The verb `profile`."""

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..._notices import Notice
from ..._tabular import Display, Tabular, percent, records_table, shown
from ...runtime._progress import progress_bar
from .._checks import check_share
from ..fit._adequacy import WARNING_LEVEL
from ..fit._fit import assemble
from ..fit._laws import laws_at
from ..fit._minimise import Point, Task, best_points, minimise
from ..fit._result import SAME_OPTIMUM, Fit, check_fit, label_of, on_rejection, withheld
from ..fit._small_sample import NullLaw
from ..noise._base import Values
from ..problem._parameters import Parameters
from ._walk import Side, Walk, regions, run_walks

if TYPE_CHECKING:
    import pandas as pd

Interval = tuple[float | None, float | None]

_MOST_RESTARTS = 4
_HEADER = ("parameter", "estimate", "lower", "upper")


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Profile(Tabular):
    """The best fit that is left at each value of one parameter.

    Attributes:
        estimate: The value at the optimum.
        interval: Its lower and upper end; None for one that is open.
        reasons: For each end, "data" if it is closed. An open one is "bound" if the parameter
            reached its own bound, "other bound" if only the bound of another would close it,
            "failed" if the profile could not be followed, and "no replicates" if the counts leave
            nothing from which to estimate their spread, or it rests on a single litter.
        values: Where the parameter was held, in ascending order.
        rise: The nll there, less that of the optimum; NaN at a failed point.
        failed: Which points could not be solved.
        path: All free parameters at each point, in the order of the fit's estimates.
        log: Whether the parameter is fitted on a log scale.
        relative_to: The assumed values on which the estimate rests, as in `Fit.relative_to`.
        label: What was measured: the parameter, or its ratio to a rate assumed to be 1, as "K10/g".
        threshold: With clusters, repeats or blocks, the rise in nll at which this interval ends.
    """

    estimate: float
    interval: Interval
    reasons: tuple[str, str]
    values: Values
    rise: Values
    failed: NDArray[np.bool_]
    path: Values
    log: bool
    relative_to: tuple[str, ...] = ()
    label: str = ""
    threshold: float | None = None

    def to_pandas(self) -> "pd.DataFrame":
        """The curve, with the columns `value`, `rise` and `failed`."""
        rows = list(zip(self.values, self.rise, self.failed, strict=True))
        return records_table(rows, value=float, rise=float, failed=bool)

    def _table(self) -> Display:
        return f"Profile likelihood at {len(self.values)} values", [_HEADER, _cells("", self)]


def _note(curve: Profile) -> str:
    return withheld(curve.relative_to, None in curve.interval)


def _cells(name: str, curve: Profile) -> tuple[str, ...]:
    ends = ("", "") if curve.relative_to else map(shown, curve.interval)
    return (curve.label or name, _note(curve) or shown(curve.estimate), *ends)


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Profiles(Tabular):
    """Profile likelihoods, and the intervals that they give.

    Attributes:
        curves: Each parameter's `Profile`.
        level: The confidence level.
        threshold: The rise in nll at which an interval ends. It is larger for few animals. Where
            the curves have their own, it is the largest of those.
        nll: That of the optimum to which the intervals refer.
        better: The estimates at that optimum if it beats the fit's, and otherwise None.
        warnings: Reasons for caution, as sentences.
        seed: That of the fit. Profiles draw no random numbers.
    """

    curves: dict[str, Profile]
    level: float
    threshold: float
    nll: float
    better: dict[str, float] | None
    warnings: tuple[str, ...]
    seed: int

    @property
    def intervals(self) -> dict[str, Interval]:
        """Each parameter's lower and upper end; None for one that the data do not bound."""
        return {name: curve.interval for name, curve in self.curves.items()}

    def improve(self, fit: Fit) -> Fit:
        """`fit` with the better optimum as one more start, or `fit` itself if none was found."""
        check_fit(fit)
        if self.better is None:
            return fit
        if list(self.better) != list(fit.estimates):
            raise ValueError("these profiles are of another fit; pass the one that was profiled")
        problem = fit.problem

        def thetas(rows: list[dict[str, float]]) -> Values:
            return problem.parameters.theta(np.array([list(row.values()) for row in rows]))

        ends = thetas([self.better, *(start.estimates for start in fit.starts)])
        (minima,) = minimise([Task(problem.likelihood, ends, regions(problem)[0])])
        minima.steps[1:] += [start.steps for start in fit.starts]
        initial = thetas([self.better, *(start.initial for start in fit.starts)])
        improved = assemble(problem, initial, minima, fit.seed)
        # A study adds a warning about its counts, which holds at any optimum.
        kept = [x for x in fit.warnings if getattr(x, "kind", "") == "few primordial"]
        return dataclasses.replace(improved, warnings=(*improved.warnings, *kept))

    def to_pandas(self) -> "pd.DataFrame":
        """A table with a row for each parameter. Each of `curves` has a table of its own.

        Its columns are `parameter`, `label`, `estimate`, `lower`, `upper`, `note` and `best_fit`,
        as in `Fit.to_pandas`. An open end is NaN, and so is the estimate that it leaves open.
        """
        rows = [
            (name, c.label or name, None if why else c.estimate, *ends, why, c.estimate)
            for name, c in self.curves.items()
            for why, ends in [(_note(c), (None, None) if c.relative_to else c.interval)]
        ]
        numbers = dict.fromkeys(("estimate", "lower", "upper"), float)
        return records_table(rows, parameter=str, label=str, **numbers, note=str, best_fit=float)

    def _table(self) -> Display:
        heading = f"{percent(self.level)} profile likelihood intervals"
        return heading, [_HEADER, *(_cells(*each) for each in self.curves.items())]


def profile(
    fit: Fit,
    parameters: str | Sequence[str] | None = None,
    *,
    level: float = 0.95,
    progress: bool | None = None,
) -> Profiles:
    """Confidence intervals from the profile likelihood, for all parameters in one batch.

    An end is open where the data do not bound it, also if the profile rises only because another
    parameter has met its bound. If a better optimum turns up, the intervals refer to that one, a
    warning says so, and `Profiles.improve` turns it into a `Fit`.

    Args:
        fit: The result of `fit`.
        parameters: Which free parameters to profile; all by default.
        level: The confidence level. Intervals are widened where few animals show the spread.
        progress: Whether to show progress; by default, only if the run is long.

    Returns:
        Each parameter's interval, and the curve that gives it.

    Raises:
        ValueError: If a parameter is not free in the fit, or `level` is not between 0 and 1.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> ages = [0, 0, 50, 50, 100, 100]
        >>> counts = fj.Counts(age=ages, count=[930, 1070, 550, 660, 320, 410])
        >>> fit = fj.fit(model, counts, ["x0", "f0"])
        >>> lower, upper = fj.profile(fit).intervals["f0"]
        >>> round(lower, 3), round(upper, 3)
        (0.007, 0.013)
    """
    check_fit(fit)
    problem, layout = fit.problem, fit.problem.parameters
    level, laws = check_share("level", level), laws_at(problem, fit.theta)
    names = [parameters] if isinstance(parameters, str) else parameters
    entries = list(dict.fromkeys(map(layout.index, layout.names if names is None else names)))
    if not entries:
        raise ValueError("parameters is empty; name at least one, or leave it out for all")
    likelihood, (region, wide) = problem.likelihood, regions(problem)
    how = (region, wide, layout.box, bool(likelihood.jumps.any()))
    own_laws = {i: laws.along(np.eye(len(layout.names))[i]) for i in entries}
    rises = {i: law.threshold(level) for i, law in own_laws.items() if law.df}
    threshold = max(rises.values(), default=NullLaw().threshold(level))

    lowest, restarts = fit.theta, 0
    while True:
        with progress_bar(2 * len(entries), progress, "Profiling") as bar:
            (best,) = best_points([Task(likelihood, lowest[None], region)])
            ways = [(i, sign) for i in rises for sign in (-1, 1)]
            walks = [Walk(i, sign, best, math.sqrt(2 * rises[i]), *how) for i, sign in ways]
            walked = run_walks(likelihood, walks, bar.update) if walks else []
        found, unknown = dict(zip(ways, walked, strict=True)), Side([], None, "no replicates")
        sides = [found.get((i, sign), unknown) for i in entries for sign in (-1, 1)]
        allowed = [
            point
            for side in sides
            for point in side.points
            if np.all((point.theta >= region.lower) & (point.theta <= region.upper))
        ]
        lowest, least = min([best, *allowed], key=lambda point: point.nll)[:2]
        if least > best.nll - SAME_OPTIMUM or restarts == _MOST_RESTARTS:
            break
        restarts += 1

    curves, warnings, better = {}, [], None
    if alone := [layout.names[i] for i in entries if i not in rises]:
        warnings.append(
            Notice("one unit", names=alone) if laws.plain.df else Notice("no replicates")
        )
    if best.nll < fit.nll - SAME_OPTIMUM and rises:
        better = problem.values(best.theta)
        warnings.append(Notice("profile found better", nll=best.nll, before=fit.nll))
    if least <= best.nll - SAME_OPTIMUM:
        warnings.append(Notice("ever better"))
    # An end without the bounds is that of a refit without them only if the optimum stays put.
    moves = any(side.released for side in sides) and (
        best_points([Task(likelihood, best.theta[None], wide)])[0].nll < best.nll - SAME_OPTIMUM
    )
    for i, below, above in zip(entries, sides[::2], sides[1::2], strict=True):
        name = layout.names[i]
        label, assumed = label_of(fit, name)
        curve = _curve(layout, i, best, below, above)
        own = None if own_laws[i] is laws.plain else rises.get(i)
        curves[name] = dataclasses.replace(curve, relative_to=assumed, label=label, threshold=own)
        ceiling = best.nll + (own or threshold) - 0.05
        rivals = [start.estimates[name] for start in fit.starts if start.nll < ceiling]
        for which, side in (("lower", below), ("upper", above)):
            warnings += _on_side(layout, i, which, side, moves)
        warnings += _on_curve(name, curves[name], rivals)
    warnings += on_rejection(fit, WARNING_LEVEL)
    return Profiles(curves, level, threshold, best.nll, better, tuple(warnings), fit.seed)


def _curve(layout: Parameters, i: int, best: Point, below: Side, above: Side) -> Profile:
    points = sorted([*below.points, best, *above.points], key=lambda point: point.theta[i])
    path = layout.values(np.array([point.theta for point in points]))
    rise = np.array([point.nll - best.nll for point in points])
    failed = ~np.isfinite(rise)
    lower, upper = (
        None if side.end is None else float(layout.values(side.end.theta)[i])
        for side in (below, above)
    )
    return Profile(
        estimate=float(layout.values(best.theta)[i]),
        interval=(lower, upper),
        reasons=(below.reason, above.reason),
        values=path[:, i],
        rise=np.where(failed, np.nan, rise),
        failed=failed,
        path=path,
        log=bool(layout.log[i]),
    )


def _on_side(layout: Parameters, i: int, which: str, side: Side, vague: bool) -> list[Notice]:
    facts = {"side": which, "name": layout.names[i]}
    if side.reason == "failed":
        return [Notice("end lost", **facts)]
    if side.released is not None:
        others = [layout.names[j] for j in side.pressed]
        if vague:
            return [Notice("end rests on bounds", **facts, others=others)]
        value = float(layout.values(side.released.theta)[i])
        return [Notice("end without bounds", **facts, others=others, value=value)]
    if side.end is not None and not side.end.converged:
        return [Notice("end not converged", **facts)]
    return []


def _on_curve(name: str, curve: Profile, rivals: list[float]) -> list[Notice]:
    warnings = []
    if failed := int(curve.failed.sum()):
        warnings.append(Notice("failed points", failed=failed, points=len(curve.failed), name=name))
    lower, upper = curve.interval
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if outside := [value for value in rivals if not lower <= value <= upper]:
        warnings.append(Notice("rival optimum", name=name, value=outside[0]))
    return warnings
