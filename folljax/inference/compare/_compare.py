"""The verb `compare`."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from ..._notices import Notice
from ..._tabular import Display, Tabular, fields_table
from ...models._checks import whole_number
from ...runtime._progress import progress_bar
from ...simulate._solution import SolveError
from ..fit._adequacy import WARNING_LEVEL
from ..fit._fit import region_of
from ..fit._laws import laws_at
from ..fit._minimise import Task
from ..fit._multistart import best_point
from ..fit._result import SAME_OPTIMUM, Fit, check_fit, criteria, on_rejection
from ..fit._small_sample import NullLaw, null_law
from ..noise._base import Values
from ..problem._problem import Problem, carried_over, expected
from ._bootstrap import null_statistics
from ._nesting import Embedding, alike, embed, fair_to_groups, on_terms_of, pinned, with_shared

if TYPE_CHECKING:
    import pandas as pd

_BOOTSTRAP = 199


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Comparison(Tabular):
    """A likelihood-ratio test of a fit against a special case of it, with AIC and BIC.

    Attributes:
        hypothesis: The null hypothesis, such as "K10 = 0".
        nll: The negative log-likelihood of the full model.
        null_nll: That of the null.
        aic: Akaike's criterion for the full model.
        null_aic: That for the null.
        bic: The Bayesian criterion for the full model.
        null_bic: That for the null.
        null_estimates: The null's parameters.
        statistic: Twice the gain in nll.
        freedom: How many more parameters the full model has.
        p_value: The chance of so large a statistic if the null holds.
        law: Where that comes from: "chi-square", "chi-bar-square" or "bootstrap".
        simulated: The bootstrap's statistics; empty without one.
        warnings: Reasons for caution, as sentences.
        seed: Of the null's starts, and of any simulation.
        residual_df: What the counts leave for the spread, where the law is corrected for that.
    """

    hypothesis: str
    nll: float
    null_nll: float
    aic: float
    null_aic: float
    bic: float
    null_bic: float
    null_estimates: dict[str, float]
    statistic: float
    freedom: int
    p_value: float
    law: str
    simulated: Values
    warnings: tuple[str, ...]
    seed: int
    residual_df: float | None = None

    @property
    def gain(self) -> float:
        """By how much the full model beats the null in nll."""
        return self.statistic / 2

    def to_pandas(self) -> "pd.DataFrame":
        """The test as one row, whose columns are named as the attributes are."""
        test = {"hypothesis": str, "statistic": float, "freedom": int, "p_value": float, "law": str}
        scores = ("nll", "null_nll", "aic", "null_aic", "bic", "null_bic")
        return fields_table([self], **test, **dict.fromkeys(scores, float))

    def _table(self) -> Display:
        law = f"bootstrap of {len(self.simulated)}" if len(self.simulated) else self.law
        heading = (
            f"Test of {self.hypothesis}: the full model gains {self.gain:.2f} in nll, "
            f"p = {self.p_value:.2g} ({law})"
        )
        return heading, [
            ("model", "nll", "AIC", "BIC"),
            ("full", *(f"{x:.2f}" for x in (self.nll, self.aic, self.bic))),
            ("null", *(f"{x:.2f}" for x in (self.null_nll, self.null_aic, self.null_bic))),
        ]


def compare(
    fit: Fit,
    null: Fit | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    shared: str | Sequence[str] = (),
    bootstrap: int | None = None,
    seed: int = 0,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Test a fit against a special case of it.

    A value on the edge of its range, such as K10 = 0, is tested with the chi-bar-square law. The
    law is corrected for few animals, and for clusters. A feedback that differs between groups is
    tested with the pool, and the rate that it acts on, free in each group, so that the null lets
    them differ too.

    Args:
        fit: The full model.
        null: A fit of the special case to the same counts. Or describe it with `fixed` or `shared`.
        fixed: Values of free parameters; `{"K10": 0}` is no feedback, in any group.
        shared: Per-group parameters that have one value for all the groups in which they are free.
            "g.*" stands for all entries of g.
        bootstrap: How many data sets to draw from the null for the p-value. By default there are
            none, unless the null leaves a parameter without effect, where no other law holds.
        seed: Draws the null's starts and those data sets.
        client: A Dask client to spread the bootstrap over.
        checkpoint: A folder in which the bootstrap is saved as it goes, so that it can resume.
        progress: Whether to show progress; by default, only if the run is long.

    Returns:
        The likelihood-ratio test, with the AIC and BIC of both models.

    Raises:
        ValueError: If the null is no special case, the counts leave nothing for the spread, or
            what is tested rests on a single litter.
        SolveError: If the null cannot be solved from any start.

    Examples:
        The counts rule out a pool that declines twice as fast.

        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> ages = [0, 0, 50, 50, 100, 100]
        >>> counts = fj.Counts(age=ages, count=[930, 1070, 550, 660, 320, 410])
        >>> fit = fj.fit(model, counts, ["x0", "f0"])
        >>> test = fj.compare(fit, fixed={"f0": 0.02})
        >>> test.hypothesis, test.p_value < 0.05
        ('f0 = 0.02', True)
    """
    check_fit(fit)
    seed = whole_number("seed", seed, 0)
    draws = None if bootstrap is None else whole_number("bootstrap", bootstrap, 0)
    if (null is None) == (not fixed and not shared):
        raise ValueError(
            "give either a null fit, or fixed= or shared=, as in compare(fit, fixed={'K10': 0})"
        )
    if not isinstance(fixed, Mapping | None):
        raise ValueError(f"fixed must map names to values, as in {{'K10': 0}}, got {fixed!r}")
    full, best, fixed = fit.problem, fit.theta, fixed or {}
    if null is None:
        full, freed = fair_to_groups(full, fixed)
        best = carried_over(fit.problem, best, full) if freed else best
        names = [shared] if isinstance(shared, str) else shared
        inner = with_shared(full, best, names) if shared else full
        guess = carried_over(full, best, inner)
    else:
        check_fit(null, "null")
        inner, guess, freed = on_terms_of(full, null.problem), null.theta, []
    layout, embedding = full.parameters, embed(full, inner, guess)
    narrow, region = pinned(inner, fixed), region_of(full)
    moving = narrow.lower < narrow.upper
    size, tested = len(layout.names), len(layout.names) - int(moving.sum())
    if tested == 0:
        raise ValueError("the null fit has the same free parameters, so there is nothing to test")
    if (plain := null_law(full, best)).df == 0:
        raise ValueError("the model has a parameter for each count, so nothing can be tested")

    with progress_bar(1, progress, "Fitting the null"):
        starts = np.vstack(
            [guess, inner.parameters.draw_starts(int(np.clip(len(fit.starts) // 2, 1, 15)), seed)]
        )
        without = best_point(Task(inner.likelihood, starts, narrow))
        if not np.isfinite(without.nll):
            raise SolveError("The null model could not be solved from any start.")
        theta = embedding.theta(full, inner, without.theta)
        held = (embedding.source < 0) | ~moving[embedding.source]
        # On a log scale a search cannot leave 0, so others start from where the parameter acts.
        starts = np.array([best, theta, np.where(held, layout.start, theta)])
        idle = ~held & ~_acts(full, theta) & _acts(full, best, starts[-1])
        if idle.any():
            # The statistic is a maximum over the idle parameters, for drawn counts as for real
            # ones.
            starts = np.vstack([starts, np.where(idle, layout.draw_starts(13, seed), starts[-1])])
        with_ = best_point(Task(full.likelihood, starts, region))
    statistic = 2 * max(without.nll - with_.nll, 0.0)
    law = plain if full.allowance.unit is None else _law(full, with_.theta, embedding, moving)

    warnings = []
    if with_.nll < fit.nll - SAME_OPTIMUM and not freed:
        warnings.append(Notice("test found better", nll=with_.nll))
    if without.nll < with_.nll - SAME_OPTIMUM:
        warnings.append(Notice("null outside"))
    if not without.converged:
        warnings.append(Notice("null not converged"))
    if draws is None:
        draws = _BOOTSTRAP if idle.any() else 0
    elif idle.any() and not draws:
        warnings.append(Notice("idle", names=np.array(layout.names)[idle].tolist()))

    simulated = np.zeros(0)
    if draws:
        searches = (
            Task(full.likelihood, starts, region),
            Task(inner.likelihood, without.theta[None], narrow),
        )
        where = {"client": client, "checkpoint": checkpoint, "progress": progress}
        simulated = null_statistics(*searches, expected(inner, without.theta), draws, seed, **where)
        if failed := int(np.isnan(simulated).sum()):
            warnings.append(Notice("bootstrap failures", failed=failed))
        larger = np.sum(~(simulated < _as_if_independent(statistic, tested, law, plain) - 1e-4))
        if law is not plain:
            warnings.append(Notice("bootstrap of units"))
        name, p_value = "bootstrap", (1 + larger) / (1 + draws)
    else:
        margin = 1e-9 * layout.unit
        edge = held * (1 * (theta <= layout.lower + margin) - (theta >= layout.upper - margin))
        weights = _mixture(full, theta, edge, seed)
        degrees = tested - np.count_nonzero(edge) + np.arange(len(weights))
        tails = np.where(degrees > 0, law.tail(statistic, np.maximum(degrees, 1)), 0)
        name = "chi-bar-square" if edge.any() else "chi-square"
        p_value = weights @ tails if statistic > 1e-4 else 1.0

    aic, bic = criteria(full, with_.nll, size)
    null_aic, null_bic = criteria(full, without.nll, size - tested)
    return Comparison(
        hypothesis=_hypothesis(
            full, null.noise if null else full.noise, theta, held, embedding, freed
        ),
        nll=with_.nll,
        null_nll=without.nll,
        aic=aic,
        null_aic=null_aic,
        bic=bic,
        null_bic=null_bic,
        null_estimates=inner.values(without.theta),
        statistic=statistic,
        freedom=tested,
        p_value=float(p_value),
        law=name,
        simulated=simulated,
        warnings=(*warnings, *on_rejection(fit, WARNING_LEVEL)),
        seed=seed,
        residual_df=None if draws or law.df == np.inf else law.df,
    )


def _law(full: Problem, theta: Values, embedding: Embedding, moving: NDArray[np.bool_]) -> NullLaw:
    """That of the contrasts which the null holds still, judged by the independent units."""
    follows = embedding.source == np.flatnonzero(moving)[:, None]
    law = laws_at(full, theta).along(scipy.linalg.null_space(1.0 * follows).T)
    if not law.df:
        raise ValueError(
            "no test is possible: what is tested cannot be told from the differences between "
            "litters or animals, as it rests on one that has no replicate"
        )
    return law


def _as_if_independent(statistic: float, tested: int, law: NullLaw, plain: NullLaw) -> float:
    """The statistic that is as unlikely among independent animals, such as a bootstrap draws."""
    if law is plain:
        return statistic / law.design_effect
    # The bootstrap allows for few animals by itself, so that correction is taken out again.
    few = plain.threshold(0.95) / NullLaw(design_effect=plain.design_effect).threshold(0.95)
    return few * law.as_chi_square(statistic, tested)


def _acts(problem: Problem, *thetas: Values) -> NDArray[np.bool_]:
    """Which entries change the law of the counts, from any of these points.

    Derivatives cannot tell: the age of a removal may act only as it passes the age of a count.
    """
    box, size = problem.parameters.box, len(problem.names)
    acts, own = np.zeros(size, bool), np.eye(size, dtype=bool)
    for theta in thetas:
        moved = [np.where(own, x, theta) for x in (*box, box.mean(axis=0))]
        laws = problem.likelihood.laws(np.vstack([theta, *moved]))
        acts |= ~alike(laws[1:], laws[0], problem.rtol).reshape(3, size, -1).all(axis=(0, 2))
    return acts


def _mixture(problem: Problem, theta: Values, edge: NDArray[np.int_], seed: int) -> Values:
    """The chance, under the null, that 0, 1, ... of the estimates on an edge come off it.

    `edge` is 1 at a lower edge, -1 at an upper one and 0 elsewhere. The law is that of Self and
    Liang (1987), J. Am. Stat. Assoc. 82, 605-610.
    """
    entries = np.flatnonzero(edge)
    if len(entries) < 2:
        return np.full(len(entries) + 1, 1 / (len(entries) + 1))
    from scipy.optimize import nnls

    # Only correlations matter, and just inside the edge they are the same on any scale.
    fisher = problem.scores(np.clip(theta, *problem.bounds)).fisher
    scale = np.sqrt(np.diag(fisher)) + 1e-150
    covariance = np.linalg.inv(fisher / np.outer(scale, scale) + 1e-10 * np.eye(len(scale)))
    block = (covariance * np.outer(edge, edge))[np.ix_(entries, entries)]
    root = np.linalg.inv(np.linalg.cholesky(block))
    normals = np.random.default_rng(seed).standard_normal((20_000, len(entries)))
    off = [np.count_nonzero(nnls(root, normal)[0]) for normal in normals]
    return np.bincount(off, minlength=len(entries) + 1) / len(off)


def _hypothesis(
    full: Problem,
    noise: str,
    theta: Values,
    held: NDArray[np.bool_],
    embedding: Embedding,
    freed: list[str],
) -> str:
    layout, simpler = full.parameters, noise != full.noise
    names, values = np.array(layout.names), layout.values(theta)
    dropped = np.isin(layout.addresses, list(full.likelihood.noise.limits)) & simpler
    parts = [f"{names[i]} = {values[i]:g}" for i in np.flatnonzero(held & ~dropped)]
    parts += [f"{noise.replace('poisson', 'Poisson')} noise"] * simpler
    for entry in np.unique(embedding.source[~held]):
        if len(equal := names[embedding.source == entry]) > 1:
            parts.append(" = ".join(equal))
    return str(Notice("fair hypothesis" if freed else "hypothesis", parts=parts, freed=freed))
