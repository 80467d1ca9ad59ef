"""The verb `predict`."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.special
from numpy.typing import ArrayLike, NDArray

from ..._notices import Notice
from ..._tabular import Display, Tabular, long_table, percent, shown, spread_out
from ...data._given import CountsLike, as_counts
from ...models._checks import whole_number
from ...models._structure import stage_names
from .._posterior import Posterior
from ..fit._assumed import LEAST_POWER, NUDGE, trade_offs
from ..fit._result import SAME_OPTIMUM, Fit, check_fit, withheld
from ..individuals._course import SCORES, courses_of_all, courses_of_one, is_unlike, one_individual
from ..noise._base import Noise, Values
from ..problem._problem import Problem
from ..profile._profile import Profiles
from ._envelope import Envelope, envelope
from ._grid import Grid, Stages, curve_name, grid_of
from ._individuals import drawn_band

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_ANIMALS, _DRAWN_AGES = 8000, 12
# Bands are found exactly at so many ages over all curves, and joined up between those.
_EXACT = 24
_SHOWN_AGES = 6
_CURVES = ("mean", "lower", "upper", "new_lower", "new_upper")


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Prediction(Tabular):
    """Counts that a fit predicts, with pointwise bands. Arrays have axes group, stage and age.

    They are on the scale of the data, so any sampling fraction is applied.

    Attributes:
        groups: The labels of the first axis. Without groups there is the one group "".
        stages: Those of the second.
        ages: Those of the third.
        mean: The model's value, which under lognormal noise is the median count.
        lower: The lower end of its band.
        upper: The upper end of its band.
        new_lower: The lower end of the band for the count in one new animal.
        new_upper: Its upper end.
        level: The level of both bands.
        method: "profile likelihood" or "posterior".
        warnings: Reasons for caution, as sentences.
        seed: The seed from which the new animals were drawn.
        of_better_optimum: Whether the profiles found a better optimum, to which all this refers.
        varies: The parameters that vary between individuals. `mean` is then the curve of one that
            has the median of each, and the band for a new animal includes the variation.
        of_individual: Whether all this is of one individual, given its counts. `mean` is then its
            median course, `lower` and `upper` bound that course, and the others a further count.
        relative_to: For a stage that was not counted, the assumed values on which its curve rests.
            Such a curve is no estimate.
        open_above: Where the counts set no upper limit, so that `mean` is no estimate and the band
            ends at a parameter's bound. None in a result saved by release 1.
    """

    groups: tuple[str, ...]
    stages: tuple[str, ...]
    ages: Values
    mean: Values
    lower: Values
    upper: Values
    new_lower: Values
    new_upper: Values
    level: float
    method: str
    warnings: tuple[str, ...]
    seed: int
    of_better_optimum: bool = False
    varies: tuple[str, ...] = ()
    of_individual: bool = False
    relative_to: dict[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    open_above: NDArray[np.bool_] | None = None

    def to_xarray(self) -> "xr.Dataset":
        """The curves and their bands, with the axes `group`, `stage` and `age`."""
        import xarray as xr

        axes = {"group": list(self.groups), "stage": list(self.stages), "age": self.ages}
        names = [name for name in (*_CURVES, "open_above") if getattr(self, name) is not None]
        return xr.Dataset({name: ([*axes], getattr(self, name)) for name in names}, axes)

    def to_pandas(self) -> "pd.DataFrame":
        """A long table with a row for each group, stage and age, and a column for each curve."""
        return long_table(self.to_xarray(), ["group", "stage", "age"])

    def _cells(self, place: tuple[int, int, int]) -> list[str]:
        if assumed := self.relative_to.get(self.stages[place[1]]):
            return [withheld(assumed, False), "", "", "", ""]
        cells = [shown(getattr(self, name)[place]) for name in _CURVES]
        if self.open_above is not None and self.open_above[place]:
            return [withheld((), True), cells[1], shown(None), cells[3], shown(None)]
        return cells

    def _table(self) -> Display:
        picked = spread_out(self.ages, _SHOWN_AGES)
        rows = [
            (curve_name(group, stage), f"{self.ages[a]:.4g}", *self._cells((g, s, a)))
            for g, group in enumerate(self.groups)
            for s, stage in enumerate(self.stages)
            for a in picked
        ]
        heading = f"Predicted counts with {percent(self.level)} bands from the {self.method}"
        if len(picked) < len(self.ages):
            heading += f", at {len(picked)} of {len(self.ages)} ages"
        if self.varies:
            kind = "own course" if self.of_individual else "median curve"
            heading += f"\n{Notice(kind, names=self.varies)}"
        header = ("stage", "age", "mean", "lower", "upper", "new lower", "new upper")
        return heading, [header, *rows]


def predict(
    fit: Fit,
    ages: ArrayLike | None = None,
    *,
    stages: Stages = None,
    using: Profiles | Posterior | None = None,
    level: float | None = None,
    seed: int = 0,
    individual: "CountsLike | None" = None,
) -> Prediction:
    """Predict counts in each group, with bands for the mean and for a new animal.

    Args:
        fit: The result of `fit`.
        ages: By default, 101 from the model's start to the last count.
        stages: Named as in `Counts`; by default those that were counted.
        using: The fit's `Profiles` or `Posterior`. By default the profiles are computed.
        level: 0.95, or that of the profiles given.
        seed: Draws the new animals.
        individual: One individual's counts, at one or more ages, from which to predict its own
            course: `Counts`, a DataFrame or a path. Something must vary in the fit. It is for
            research, and no clinical prediction.

    Returns:
        The curves and their bands, which `plot_fit` can draw.

    Raises:
        ValueError: If an age or a stage does not suit the model, or `using` is of another fit.
        SolveError: If the fitted model cannot be solved at these ages.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> ages = [0, 0, 50, 50, 100, 100]
        >>> counts = fj.Counts(age=ages, count=[930, 1070, 550, 660, 320, 410])
        >>> fit = fj.fit(model, counts, ["x0", "f0"])
        >>> table = fj.predict(fit, [150, 200]).to_pandas()
        >>> table[["age", "mean", "lower", "upper"]].round(-1)
             age   mean  lower  upper
        0  150.0  220.0  160.0  320.0
        1  200.0  130.0   80.0  220.0
    """
    check_fit(fit)
    seed, problem, likelihood = whole_number("seed", seed, 0), fit.problem, fit.problem.likelihood
    even = np.linspace(problem.model.t0, fit.counts.age.max(), 101)
    grid = grid_of(problem, even if ages is None else ages, stages)
    index, spreads = (
        np.arange(np.prod(grid.shape)).reshape(grid.shape),
        len(likelihood.noise.spreads),
    )
    anchors = spread_out(grid.ages, max(_EXACT // index[..., 0].size, _SHOWN_AGES - 1))
    exact = grid_of(problem, grid.ages[anchors], stages).rows

    counted = None
    if individual is not None:
        names = stage_names(problem.model)
        counted = one_individual(problem, as_counts(individual, "individual", names))
    courses = None
    if (variation := likelihood.variation) is not None:
        how = (problem, variation, grid.design)
        courses = courses_of_all(*how) if counted is None else courses_of_one(*how, counted)

    def outputs(thetas: Values) -> Values:
        own = likelihood.counting(likelihood.values(thetas))[..., :spreads].reshape(len(thetas), -1)
        others = [courses(thetas).reshape(len(thetas), -1)] if courses else []
        return np.hstack([likelihood.expected(thetas, grid.design)[0], own, *others])

    found = envelope(fit, outputs, exact, using, level)
    if found.draws is None and np.isfinite(found.upper).all():
        _join_up(problem, grid, anchors, found)
    of_spreads = index.size + np.arange(spreads * len(index)).reshape(len(index), spreads)
    of_courses = (
        index.size + of_spreads.size + len(SCORES) * index[..., None] + np.arange(len(SCORES))
    )
    new = [
        drawn_band(found, of_courses[g, s], seed, likelihood.noise, of_spreads[g])
        if courses
        else _new_band(likelihood.noise, found, index[g, s], of_spreads[g], seed)
        for g, s in np.ndindex(grid.shape[:2])
    ]
    bands = [x[index] for x in (found.estimate, found.lower, found.upper, *np.hstack(new))]
    warnings, groups = list(found.warnings), grid.groups
    if counted is not None:
        groups, g = counted.groups, grid.groups.index(counted.groups[0])
        course = np.stack([drawn_band(found, x, seed) for x in of_courses[g]], axis=1)
        middle = found.estimate[of_courses[g, ..., len(SCORES) // 2]]
        bands = [x[None] for x in (middle, *course, bands[3][g], bands[4][g])]
        warnings.insert(0, Notice("for research", names=problem.varies))
        if variation is not None and is_unlike(problem, variation, found.best, counted):
            warnings.insert(1, Notice("unlike the others"))
    open_above = found.open[1][index]
    # What has no interval at all has a warning of its own.
    excused = np.isinf(found.upper[index]) & (problem.allowance.unit is not None)
    loose = np.argwhere((open_above & ~excused).any(axis=-1))
    if names := [curve_name(grid.groups[g], grid.stages[s]) for g, s in loose]:
        warnings.append(Notice("open band", names=names))
    better = bool(problem.scores(found.best).nll < fit.nll - SAME_OPTIMUM)
    resting = _resting_on_assumed(problem, found.best, grid)
    warnings += [Notice("relative band", name=x, assumed=names) for x, names in resting.items()]
    about = (tuple(warnings), seed, better, problem.varies, counted is not None, resting)
    open_above = open_above[[grid.groups.index(group) for group in groups]]
    mean, lower, upper, new_lower, new_upper = bands
    where = (groups, grid.stages, grid.ages, mean, lower, upper, new_lower, new_upper)
    return Prediction(*where, found.level, found.method, *about, open_above)


def _resting_on_assumed(problem: Problem, theta: Values, grid: Grid) -> dict[str, tuple[str, ...]]:
    """For each stage that was not counted, the assumed values that its predictions follow."""
    if not (unseen := [s for s, x in enumerate(grid.stages) if x not in problem.counts.stages]):
        return {}
    found, here = {}, problem.likelihood.expected(theta[None], grid.design)[0].reshape(grid.shape)
    for name, (nudged, moved) in trade_offs(problem, theta).items():
        change = np.abs(nudged.expected(moved[None], grid.design)[0].reshape(grid.shape) - here)
        for s in unseen:
            if change[:, s].max() > LEAST_POWER * NUDGE * here[:, s].max():
                found[grid.stages[s]] = (*found.get(grid.stages[s], ()), name)
    return found


def _join_up(problem: Problem, grid: Grid, anchors: list[int], found: Envelope) -> None:
    """Widen the band between the exact ages, in proportion to the standard error of the mean.

    The parameters that are extreme at one age are nearly so beside it, so it never takes much.
    """
    unit, size = problem.parameters.unit, np.prod(grid.shape)
    slopes = np.nan_to_num(problem.likelihood.linearise(found.best[None], grid.design)[2][0] * unit)
    curvature = problem.scores(found.best).fisher * np.outer(unit, unit) + np.eye(len(unit))
    errors = np.sqrt(np.sum(slopes * np.linalg.solve(curvature, slopes.T).T, axis=1)) + 1e-12
    for end, sign in ((found.lower, -1), (found.upper, 1)):
        widths = sign * np.log(end[:size] / found.estimate[:size])
        ratios = (widths / errors).reshape(-1, len(grid.ages))[:, anchors]
        joined = errors * np.ravel([np.interp(grid.ages, grid.ages[anchors], x) for x in ratios])
        end[:size] = found.estimate[:size] * np.exp(sign * np.clip(joined, widths, 1.3 * widths))


def _new_band(noise: Noise, found: Envelope, rows: Any, spreads: Any, seed: int) -> Values:
    """For one curve. It is drawn at a few ages, closest together where the curve changes most."""
    if len(rows) <= _DRAWN_AGES or not np.isfinite(found.upper[[*rows, *spreads]]).all():
        return _new_animal(noise, found, rows, spreads, seed)
    ends = np.array([found.lower[rows], found.upper[rows]]) + 1
    way = np.cumsum(np.abs(np.diff(np.log(ends), prepend=np.log(ends[:, :1]))).sum(axis=0) + 0.01)
    some = np.unique(np.searchsorted(way, np.linspace(way[0], way[-1], _DRAWN_AGES)))
    ratios = (_new_animal(noise, found, rows[some], spreads, seed) + 1) / ends[:, some]
    return np.maximum(ends * [np.interp(way, way[some], x) for x in ratios] - 1, 0)


def _new_animal(noise: Noise, found: Envelope, rows: Any, spreads: Any, seed: int) -> Values:
    """The band of counts drawn round plausible means, with plausible spreads, for each row."""
    if not np.isfinite(found.upper[[*rows, *spreads]]).all():
        return np.array([np.zeros(len(rows)), np.full(len(rows), np.inf)])
    # The same numbers serve every row, which keeps the band smooth.
    rng, columns = np.random.default_rng(seed), np.append(spreads, rows)
    if found.draws is not None:
        values = np.resize(found.draws[:, columns], (_ANIMALS, len(columns))).T
    else:
        # Each half of an interval is read as half of a lognormal law.
        z = scipy.special.ndtri((np.arange(_ANIMALS) + 0.5) / _ANIMALS)
        z /= scipy.special.ndtri((1 + found.level) / 2)
        z = np.array([np.clip(rng.permutation(z), -1.5, 1.5) for _ in spreads] + [z] * len(rows))
        middle, lower, upper = (np.log(x[columns, None] + 1e-300) for x in found[:3])
        values = np.exp(
            np.minimum(middle + z * np.where(z < 0, middle - lower, upper - middle), 30)
        )
    shares, animals = [(1 - found.level) / 2, (1 + found.level) / 2], np.arange(_ANIMALS)
    drawn = (
        noise.draw(np.random.default_rng([seed, 1]), animals, mean, *values[: len(spreads)])
        for mean in values[len(spreads) :]
    )
    return np.maximum([np.quantile(x, shares, method="nearest") for x in drawn], 0).T
