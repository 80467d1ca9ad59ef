"""The verb `plan`."""

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._notices import Notice
from .._tabular import Display, Tabular, long_table
from ..models._checks import whole_number
from ..simulate._solution import SolveError
from .fit._identifiability import UNDETERMINED
from .fit._laws import laws_at
from .fit._on_design import on_units
from .fit._result import Fit, check_fit
from .individuals._information import linearised
from .individuals._population import even_sample
from .individuals._variation import Members, Variation
from .noise._base import Observed, Values
from .predict._grid import UNSOLVED, Grid, Stages, checked_ages, grid_of
from .problem._scores import RowScores, fisher_matrix, row_scores

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Plan(Tabular):
    """Where to count further animals.

    Attributes:
        parameter: The parameter to narrow.
        groups: The groups to choose from.
        ages: The ages to choose from.
        stages: What is to be counted in each animal.
        animals: How many to count, with axes group and age.
        error_now: The parameter's standard error now; None if it is not determined.
        error_planned: The same after this plan.
        error_even: The same after spreading as many animals evenly.
        warnings: Reasons for caution, as sentences.
        seed: That of the fit. Nothing is drawn here.
    """

    parameter: str
    groups: tuple[str, ...]
    ages: Values
    stages: tuple[str, ...]
    animals: NDArray[np.int_]
    error_now: float | None
    error_planned: float | None
    error_even: float | None
    warnings: tuple[str, ...]
    seed: int

    def to_xarray(self) -> "xr.Dataset":
        """The number of `animals` to count, with the axes `group` and `age`."""
        import xarray as xr

        axes = {"group": list(self.groups), "age": self.ages}
        return xr.Dataset({"animals": ([*axes], self.animals)}, axes)

    def to_pandas(self) -> "pd.DataFrame":
        """A table of `group`, `age` and `animals`, with a row for each candidate."""
        return long_table(self.to_xarray(), ["group", "age"])

    def _table(self) -> Display:
        now, planned, even = (
            "not determined" if error is None else f"{error:.3g}"
            for error in (self.error_now, self.error_planned, self.error_even)
        )
        heading = (
            f"Count {', '.join(self.stages)} in {self.animals.sum()} more animals. Standard error "
            f"of {self.parameter}: {now} now, {planned} with this plan, {even} with an even spread"
        )
        rows = [("group", "age", "animals")] + [
            (self.groups[g], f"{self.ages[a]:.4g}", str(self.animals[g, a]))
            for g, a in np.argwhere(self.animals)
        ]
        return heading, [row[self.groups == ("",) :] for row in rows]


def plan(
    fit: Fit, parameter: str, *, animals: int, ages: ArrayLike | None = None, stages: Stages = None
) -> Plan:
    """Choose the ages and groups at which further animals narrow one parameter most.

    The plan minimises the parameter's variance by the Fisher matrix of old and new counts together,
    with all other parameters still free. It takes the estimates to be right.

    Args:
        fit: The result of `fit`.
        parameter: One of its free parameters.
        animals: How many more animals can be counted.
        ages: The ages to choose from; by default, 25 over the range of the counts.
        stages: What will be counted in each; by default, what was counted so far.

    Returns:
        How many animals to count in each group at each age, and the standard error to expect.

    Raises:
        ValueError: If the parameter is not free in the fit, or an age or a stage does not suit it.
        SolveError: If the fitted model cannot be solved at these ages.

    Examples:
        A rate is best measured from the two ends.

        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> ages = [0, 0, 50, 50, 100, 100]
        >>> counts = fj.Counts(age=ages, count=[930, 1070, 550, 660, 320, 410])
        >>> fit = fj.fit(model, counts, ["x0", "f0"])
        >>> fj.plan(fit, "f0", animals=6, ages=[0, 50, 100]).animals.tolist()
        [[3, 0, 3]]
    """
    check_fit(fit)
    problem, layout = fit.problem, fit.problem.parameters
    i, animals = layout.index(parameter), whole_number("animals", animals)
    even = np.linspace(fit.counts.age.min(), fit.counts.age.max(), 25)
    rows = grid_of(
        problem, np.unique(even if ages is None else checked_ages(problem, ages)), stages
    )
    scale = np.outer(layout.unit, layout.unit)
    each = _one_animal(fit, rows) * scale
    known = laws_at(problem, fit.theta).information(problem.scores(fit.theta).fisher) * scale
    # A trace of information keeps the variance finite in directions that have none.
    known += max(1e-8, 1e-13 * np.trace(known + animals * each.max(axis=0))) * np.eye(len(scale))
    chosen = _allocate(known, each, i, animals)

    def error(numbers: Values) -> float | None:
        value = math.sqrt(_variance(known + np.tensordot(numbers, each, 1), i))
        slope = fit.estimates[parameter] if layout.log[i] else 1.0
        return float(value * layout.unit[i] * slope) if value <= UNDETERMINED else None

    errors = [error(x) for x in (0.0 * chosen, 1.0 * chosen, 0 * chosen + animals / len(each))]
    warnings = []
    if errors[1] is None:
        warnings.append(Notice("plan falls short", name=parameter))
    if errors[0] is None:
        warnings.append(Notice("plan on open estimate", name=parameter))
    if on_units(problem):
        warnings.append(Notice("plan of strangers"))
    table = chosen.reshape(len(rows.groups), -1)
    where = (rows.groups, rows.ages, rows.stages, table)
    return Plan(parameter, *where, errors[0], errors[1], errors[2], tuple(warnings), fit.seed)


def _one_animal(fit: Fit, grid: Grid) -> Values:
    """The Fisher matrix of one animal, for each group and age."""
    likelihood, (groups, stages, ages) = fit.problem.likelihood, grid.shape
    if likelihood.variation is not None:
        return _one_individual(fit, grid, likelihood.variation)
    mean, spreads, slopes, of_spreads = likelihood.linearise(fit.theta[None], grid.design)
    if not np.isfinite(slopes).all():
        raise SolveError(UNSOLVED)

    def by_animal(x: Values) -> Values:
        return np.moveaxis(x.reshape(*grid.shape, -1), 1, 2).reshape(-1, stages, *x.shape[2:])

    ones, animal = np.ones(stages), np.zeros(stages, int)
    data = Observed(ones, ones, np.nan * ones, animal)
    rows: RowScores = row_scores(
        likelihood.noise, data, by_animal(mean), [*map(by_animal, spreads)]
    )
    own = np.repeat(of_spreads[0], ages, axis=0).reshape(groups * ages, 1, *of_spreads.shape[2:])
    return fisher_matrix(rows, by_animal(slopes), own, ones[None], animal)


def _one_individual(fit: Fit, grid: Grid, variation: Variation) -> Values:
    """The same, averaged over individuals that differ."""
    likelihood, (groups, stages, ages) = fit.problem.likelihood, grid.shape
    thetas = variation.thetas(fit.theta, even_sample(variation.loading.shape[1], 32))
    mean, _, slopes, of_spreads = likelihood.linearise(thetas, grid.design)
    if not np.isfinite(slopes).all():
        raise SolveError(UNSOLVED)
    members = Members.of(
        np.repeat(np.arange(groups * ages).reshape(groups, 1, ages), stages, 1).ravel()
    )
    linear = (grid.design.group, mean, slopes, of_spreads)
    return linearised(likelihood, variation, thetas, members, *linear).fisher.mean(axis=0)


def _variance(fisher: Values, i: int) -> Values:
    return np.linalg.solve(fisher, np.eye(fisher.shape[-1])[i])[..., i]


def _allocate(known: Values, each: Values, i: int, animals: int) -> NDArray[np.int_]:
    """Add the most useful animal in turn, and then move single animals while that helps."""
    chosen = np.zeros(len(each), int)
    for _ in range(animals):
        chosen[np.argmin(_variance(known + np.tensordot(chosen, each, 1) + each, i))] += 1
    for _ in range(10 * animals):
        total, used = known + np.tensordot(chosen, each, 1), np.flatnonzero(chosen)
        moved = _variance(total - each[used, None] + each, i)
        if not moved.min() < (1 - 1e-7) * _variance(total, i):
            break
        source, target = np.unravel_index(np.argmin(moved), moved.shape)
        chosen[used[source]] -= 1
        chosen[target] += 1
    return chosen
