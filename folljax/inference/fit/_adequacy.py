"""Whether a fitted model describes the counts."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import scipy.linalg
import scipy.special

from ..._notices import Notice
from ..._tabular import Display, Tabular, fields_table, shown
from ...data._counts import Counts
from ..individuals._lack_of_fit import lack_of_fit
from ..noise._allowance import Allowance
from ..noise._base import Values
from ..noise._replicates import curve_columns, numbered, split_scatter, unlinked_stages
from ..problem._problem import Problem
from ..problem._scores import Scores
from ..problem._unit_scores import unit_scores
from ._laws import UnitScores
from ._sandwich import Sandwich

if TYPE_CHECKING:
    import pandas as pd

LEVEL = 0.05
# One right model in twenty is rejected. A result's own `warnings` wait for a clearer rejection.
WARNING_LEVEL = 0.01
_MOST_MISFITS = 3


@dataclasses.dataclass(frozen=True)
class Misfit:
    """The model's mean beside that of the counts, for one stage in one group.

    Attributes:
        group: "" where there are no groups.
        stage: What was counted.
        ages: The first and the last age that the means cover. Where ages are repeated they are one.
        model: The model's mean.
        observed: The mean of the counts.
    """

    group: str
    stage: str
    ages: tuple[float, float]
    model: float
    observed: float


@dataclasses.dataclass(frozen=True, repr=False)
class Adequacy(Tabular):
    """A test of a fitted model against free means for each group, age and stage.

    Attributes:
        p_value: The chance of so large a misfit if the model is right.
        adequate: Whether that is 0.05 or more. It does not show that the model is right.
        statistic: The F ratio of the misfit to the scatter of the counts.
        df: The degrees of freedom of the misfit.
        residual_df: Those of the scatter.
        misfits: Where the model is furthest from the counts, in standard errors, worst first.
    """

    p_value: float
    adequate: bool
    statistic: float
    df: float
    residual_df: float
    misfits: tuple[Misfit, ...]

    def to_pandas(self) -> "pd.DataFrame":
        """The test as one row. For the misfits, use `pandas.DataFrame(adequacy.misfits)`."""
        numbers = dict.fromkeys(("statistic", "df", "residual_df"), float)
        return fields_table([self], p_value=float, adequate=bool, **numbers)

    def _table(self) -> Display:
        verdict = "do not reject" if self.adequate else "reject"
        rows = [
            (
                f"{x.stage} {x.group}",
                " to ".join(map(shown, sorted({*x.ages}))),
                shown(x.model),
                shown(x.observed),
            )
            for x in self.misfits
        ]
        heading = f"The counts {verdict} the model (p = {self.p_value:.2g}). It is furthest off at:"
        return heading, [("stage", "age", "model", "counts"), *rows]


def adequacy_at(problem: Problem, theta: Values) -> Adequacy | None:
    """An F test of lack of fit, whose variances come from the replicates and not from the fit."""
    counts, layout, scale = problem.counts, problem.parameters, problem.likelihood.noise.scale
    (mean,), _, (slopes,), _ = problem.likelihood.linearise(theta[None])
    slopes = np.nan_to_num(slopes * layout.unit)[:, ~layout.on_bound(theta)]
    allowance = problem.allowance
    if allowance.unit is not None:
        scores = unit_scores(problem.likelihood, theta, allowance.unit)
        return adequacy_of_units(counts, allowance, mean, slopes, scores, scale)
    slopes = np.hstack([slopes, allowance.unmeasured])
    if (variation := problem.likelihood.variation) is not None:
        if not (test := lack_of_fit(problem.likelihood, variation, theta, counts, slopes)):
            return None
        p_value = float(scipy.special.fdtrc(test.df, test.residual_df, test.ratio))
        misfits = _misfits(counts, test.centre, test.weights, scale)
        return Adequacy(p_value, p_value >= LEVEL, test.ratio, test.df, test.residual_df, misfits)
    return adequacy_of(counts, mean, slopes, scale)


def adequacy_of(
    counts: Counts, mean: Values, slopes: Values, scale: str = "counts"
) -> Adequacy | None:
    """The same from a model's means, and the slopes of their logarithms by what was fitted."""
    split = split_scatter(counts, mean, slopes, scale)
    tested = split.misfit_df > 0.25
    if split.misfit_df.sum() < 0.5 or split.error_df[tested].min(initial=np.inf) < 1.5:
        return None
    # Satterthwaite's rule joins the two variances. Stages that may be correlated count as one.
    df, stages = split.misfit_df.sum(), unlinked_stages(counts)
    residual_df = df**2 / np.sum(split.misfit_df[tested] ** 2 / split.error_df[tested])
    # Their ratio also sets the weights. In simulations, half the degrees of freedom allow for that.
    residual_df /= 2 if split.error_df[1] > 0 else 1
    ratio, dfs = float(split.misfit / df), (max(df / stages, min(df, 1)), residual_df / stages)
    p_value = float(scipy.special.fdtrc(*dfs, ratio))
    misfits = _misfits(counts, mean, split.weights, scale)
    return Adequacy(p_value, p_value >= LEVEL, ratio, float(dfs[0]), float(dfs[1]), misfits)


def adequacy_of_units(
    counts: Counts,
    allowance: Allowance,
    mean: Values,
    slopes: Values,
    scores: UnitScores,
    scale: str = "counts",
) -> Adequacy | None:
    """A score test against the free curves, judged by how the units scatter round those."""
    fitted = np.hstack([slopes, allowance.blocks, allowance.unmeasured])
    columns = np.hstack([fitted, curve_columns(counts, allowance.unit)])
    nll, gradient, fisher = scores(columns)
    own, size = slice(-columns.shape[1], None), fitted.shape[1]
    gradient, fisher = gradient[:, own], fisher[:, own, own]
    # As for independent animals, what hardly moves the counts takes up nothing.
    curvatures, axes = np.linalg.eigh(fisher.sum(axis=0)[:size, :size])
    turn = scipy.linalg.block_diag(axes[:, curvatures > 0.3**2], np.eye(columns.shape[1] - size))
    units = Scores(nll, gradient @ turn, turn.T @ fisher @ turn)
    sandwich, kept = Sandwich(units), int(np.sum(curvatures > 0.3**2))
    taken = units.fisher.sum(axis=0)[:kept] @ sandwich.root
    tested = scipy.linalg.null_space(taken / np.linalg.norm(taken, axis=1, keepdims=True), 1e-6)
    if not tested.size:
        return None
    effect, residual_df, evenness = sandwich.along(tested)
    if not residual_df:
        return None
    misfit = units.gradient.sum(axis=0) @ sandwich.root @ tested
    ratio, df = float(np.mean(misfit**2) / effect), evenness * len(misfit)
    p_value = float(scipy.special.fdtrc(df, residual_df, ratio))
    weights = split_scatter(counts, mean, slopes, scale).weights
    misfits = _misfits(counts, mean, weights, scale)
    return Adequacy(p_value, p_value >= LEVEL, ratio, df, residual_df, misfits)


def on_adequacy(found: Adequacy | None, unit: str) -> list[Notice]:
    if found is None or found.adequate:
        return []
    places = [dataclasses.asdict(misfit) for misfit in found.misfits]
    return [Notice("inadequate", p=found.p_value, places=places, unit=unit)]


def _misfits(counts: Counts, mean: Values, weights: Values, scale: str) -> tuple[Misfit, ...]:
    ages = counts.age
    if counts.n.sum() < 1.5 * (numbered(counts.group, counts.stage, ages).max() + 1):
        ages = np.searchsorted(np.quantile(ages, [0.2, 0.4, 0.6, 0.8]), ages)
    cell = numbered(counts.group, counts.stage, ages)
    there, back = (np.log, np.exp) if scale == "log" else (np.asarray, np.asarray)
    deviation = (there(counts.count) - there(mean)) / (mean if scale == "counts" else 1.0)
    scores = np.abs(np.bincount(cell, weights * deviation)) / np.sqrt(np.bincount(cell, weights))
    misfits = []
    worst = np.argsort(-scores)[: np.clip(np.sum(scores > 2), 1, _MOST_MISFITS)]
    for rows in (cell == k for k in worst):
        own = counts[rows]
        means = (float(back(np.average(there(x), weights=own.n))) for x in (mean[rows], own.count))
        span = float(own.age.min()), float(own.age.max())
        misfits.append(Misfit(own.groups[0], own.stages[0], span, *means))
    return tuple(misfits)
