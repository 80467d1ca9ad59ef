"""The result of a fit."""

import dataclasses
import functools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._notices import Notice
from ..._tabular import Display, Tabular, records_table, shown
from ...data._counts import Counts
from ...models._model import Model
from ...models._parameters import PARAMETERS, Address
from ..individuals._population import residuals
from ..noise._base import Values
from ..problem._problem import Problem, expected
from ._adequacy import LEVEL, Adequacy, adequacy_at, on_adequacy
from ._identifiability import Identifiability, formula_of, identify, standard_errors_of
from ._on_design import on_units

if TYPE_CHECKING:
    import pandas as pd

# Starts whose nll differs by less than this have found the same optimum.
SAME_OPTIMUM = 0.01


class Start(NamedTuple):
    """One of a fit's searches.

    Attributes:
        fate: "converged", "stalled", "step limit" or "failed".
        nll: The negative log-likelihood at which it ended.
        steps: How many steps it took.
        initial: The parameters from which it started, by name.
        estimates: Those at which it ended.
    """

    fate: str
    nll: float
    steps: int
    initial: dict[str, float]
    estimates: dict[str, float]


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Fit(Tabular):
    """Maximum-likelihood estimates, and how far they can be trusted.

    Attributes:
        estimates: The free parameters by name, at the optimum. This includes any that the counts
            leave open: printing the fit, or `to_pandas`, tells them apart.
        nll: The negative log-likelihood, constants included.
        covariance: The inverse of the Fisher matrix, in the order of `estimates`, and of the
            logarithms of those parameters that are fitted on a log scale. With clusters, repeats or
            blocks it comes from the scatter of the independent units.
        starts: Each search, best first.
        warnings: Reasons for caution, as sentences.
        seed: The seed from which the starts were drawn.
        problem: What was fitted.
        relative_to: For each estimate that rests on a value which the model assumes and the counts
            cannot check, the power of that value to which it is proportional.
        adequacy: What `adequacy` gives.
    """

    estimates: dict[str, float]
    nll: float
    covariance: Values
    starts: tuple[Start, ...]
    warnings: tuple[str, ...]
    seed: int
    problem: Problem
    relative_to: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)
    adequacy: Adequacy | None = None

    @property
    def theta(self) -> Values:
        """The estimates on the scale of `problem.nll`."""
        return self.problem.parameters.theta(np.array(list(self.estimates.values())))

    @property
    def counts(self) -> Counts:
        """The counts that were fitted."""
        return self.problem.counts

    @property
    def noise(self) -> str:
        """The name of the noise, whether it was given or chosen from the counts."""
        return self.problem.noise

    @property
    def method(self) -> str:
        """How the model was solved: "rescaled", "limit" or "stochastic"."""
        return self.problem.method

    @property
    def standard_errors(self) -> dict[str, float]:
        """From `covariance`. Infinite for a parameter that the data do not determine."""
        values = np.array(list(self.estimates.values()))
        errors = standard_errors_of(self.problem.parameters, values, self.covariance)
        return dict(zip(self.estimates, errors.tolist(), strict=True))

    @property
    def aic(self) -> float:
        """Akaike's criterion. It can be compared between any noises, also for published means."""
        return criteria(self.problem, self.nll, len(self.estimates))[0]

    @property
    def bic(self) -> float:
        """The Bayesian criterion. A published mean with its SD counts as its n observations."""
        return criteria(self.problem, self.nll, len(self.estimates))[1]

    @functools.cached_property
    def identifiability(self) -> Identifiability:
        """Which parameters are determined, and which only in a combination. Print it."""
        return identify(self.problem.parameters, self.theta, self.covariance)

    @functools.cached_property
    def models(self) -> dict[str, Model]:
        """The fitted model of each group."""
        return self.problem.models(self.theta)

    @property
    def model(self) -> Model:
        """The fitted model, where the counts have one group."""
        if len(self.models) > 1:
            raise ValueError(
                f"each group has its own model; use models[{next(iter(self.models))!r}]"
            )
        return next(iter(self.models.values()))

    @property
    def fitted(self) -> Values:
        """Each row's expected count in its tissue and block, at the median of whatever varies."""
        return expected(self.problem, self.theta)[0]

    @property
    def residuals(self) -> Values:
        """For each row of the counts, scaled to a variance of about 1."""
        likelihood = self.problem.likelihood
        if likelihood.variation is not None:
            return residuals(likelihood, likelihood.variation, self.theta, self.counts)
        noise = likelihood.noise
        return noise.residuals(self.counts, *expected(self.problem, self.theta))

    def to_pandas(self) -> "pd.DataFrame":
        """A table with a row for each free parameter.

        Its columns are `parameter`, `label` (what was measured, which may be a ratio such as
        "K10/g"), `estimate`, `standard_error`, `note` and `best_fit`. Where the counts leave a
        value open, or give it only relative to an assumed one, the estimate and its error are NaN
        and the note says why. `best_fit` always holds the optimiser's value.
        """
        rows = [
            (name, label, *((None, None) if why else (value, error)), why, value)
            for name, label, value, error, why in self._rows()
        ]
        numbers = {"estimate": float, "standard_error": float}
        return records_table(rows, parameter=str, label=str, **numbers, note=str, best_fit=float)

    def _rows(self) -> list[tuple[str, str, float, float, str]]:
        return [
            (name, label, self.estimates[name], error, withheld(assumed, error == math.inf))
            for name, error in self.standard_errors.items()
            for label, assumed in [label_of(self, name)]
        ]

    def _table(self) -> Display:
        rows = [("parameter", "estimate", "standard error")] + [
            (label, why or f"{value:.5g}", "" if why else shown(error, 2))
            for _, label, value, error, why in self._rows()
        ]
        lines = [*on_adequacy(self.adequacy, self.counts.unit), heading(self)]
        if assumed := sorted({x for name in self.estimates for x in label_of(self, name)[1]}):
            lines.append(Notice("if known", assumed=assumed))
        return "\n".join(lines), rows

    def _warnings(self) -> list[str]:
        said = on_adequacy(self.adequacy, self.counts.unit)
        return [text for text in self.warnings if text not in said]


def adequacy(fit: Fit) -> Adequacy | None:
    """Test whether a fitted model describes the counts.

    The alternative has a free mean for each group, age and stage, or a curve of a few straight
    pieces where ages are not repeated. The scatter between and within animals is estimated round
    that alternative, whatever noise was fitted.

    Args:
        fit: The result of `fit`.

    Returns:
        The test, or None where there are too few ages or animals to tell.

    Raises:
        ValueError: If `fit` is not the result of `fit`.

    Examples:
        No steady decline can fall and then rise again.

        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> counts = fj.Counts(age=[0, 0, 9, 9, 20, 20], count=[990, 1010, 90, 110, 490, 510])
        >>> fj.adequacy(fj.fit(model, counts, ["x0", "f0"])).adequate
        False
    """
    check_fit(fit)
    return fit.adequacy or adequacy_at(fit.problem, fit.theta)


def on_rejection(fit: Fit, level: float = LEVEL) -> tuple[Notice, ...]:
    """The mark on all that follows from an inadequate fit."""
    return (Notice("rejected model"),) if fit.adequacy and fit.adequacy.p_value < level else ()


def label_of(fit: Fit, name: str) -> tuple[str, tuple[str, ...]]:
    """The name under which to show an estimate, and the assumed values that it still rests on.

    A feedback that is relative to a rate assumed to be 1 is their measured ratio, such as K10/g.
    """
    powers, address = fit.relative_to.get(name, {}), Address.of(name)
    gain = address.stem in PARAMETERS and PARAMETERS[address.stem].acts_on
    ones = all(np.all(np.asarray(fit.problem.model.parameter(x)) == 1) for x in powers)
    if gain and ones and all(abs(power) == 1 for power in powers.values()):
        return formula_of({name: 1, **{x: -power for x, power in powers.items()}}), ()
    return name, tuple(powers)


def heading(fit: Fit) -> str:
    best = sum(start.nll < fit.nll + SAME_OPTIMUM for start in fit.starts)
    failed = sum(start.fate == "failed" for start in fit.starts)
    chosen = " (chosen from the counts)" * (fit.problem.choice is not None)
    if fit.problem.varies:
        chosen += f"; individuals differ in {', '.join(fit.problem.varies)}"
    return (
        f"Fit of {len(fit.counts)} observations: {fit.method} model, {fit.noise} noise{chosen}\n"
        f"nll {fit.nll:.3f}, AIC {fit.aic:.2f}; {best} of {len(fit.starts)} starts reached this "
        "optimum" + f", {failed} failed" * bool(failed)
    ) + "".join(f"\n{line}" for line in on_units(fit.problem))


def withheld(assumed: Any, is_open: bool) -> str:
    """What stands in place of a value that was not measured; "" for one that was."""
    return "not determined" if is_open else f"relative to {', '.join(assumed)}" * bool(assumed)


def criteria(problem: Problem, nll: float, size: int) -> tuple[float, float]:
    """AIC and BIC."""
    counts = problem.counts
    deviance = 2 * (nll + problem.likelihood.noise.offset(counts))
    observations = np.where(np.isnan(counts.sd), 1, counts.n).sum()
    return deviance + 2 * size, deviance + size * math.log(observations)


def check_fit(fit: Any, name: str = "fit") -> None:
    if not isinstance(fit, Fit):
        raise ValueError(f"{name} must be the result of folljax.fit, got {type(fit).__name__}")
