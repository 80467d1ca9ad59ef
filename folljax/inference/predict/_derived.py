"""The verb `derive`."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from ..._notices import Notice
from ...models._structure import POOL_LABELS, readout, stage_names
from .._checks import check_above
from .._posterior import Posterior
from ..fit._assumed import LEAST_POWER, NUDGE, trade_offs
from ..fit._result import Fit, check_fit
from ..individuals._population import over_individuals
from ..noise._base import Values
from ..problem._likelihood import Likelihood
from ..profile._profile import Profiles
from ._distribution import COLUMNS, PUSHED, distribution, finite, summaries
from ._envelope import envelope
from ._grid import Stages, checked_ages, checked_stages
from ._quantities import output_names, own_functions, usual_quantities, varying_kinds
from ._records import Derived, Quantity

# The size of the human pool at which menopause is commonly taken to begin.
THRESHOLD = 1000.0

# An interval of less than this relative width shows only the error of the solves.
_NO_WIDTH = 1e-5
# Ages are interpolated between individuals, so those beyond the horizon are followed further.
_FURTHER = 8


def derive(
    fit: Fit,
    ages: ArrayLike | None = None,
    *,
    threshold: float = THRESHOLD,
    horizon: float | None = None,
    stages: Stages = None,
    functions: Mapping[str, Callable[[Any], Any]] | None = None,
    using: Profiles | Posterior | None = None,
    level: float | None = None,
) -> Derived:
    """Quantities that follow from a fit, in each group and with intervals.

    They are the age at which the pool first falls through a threshold and, at each of `ages`:
    activations per unit time, the mean time that a follicle which enters a stage spends in it, and
    the fraction of activated follicles that reaches the last stage. The last two hold that age's
    rates fixed. All are in follicles and plain time, whatever `eps` and the sampling fraction are.
    Where parameters vary between individuals, `population` has each quantity's distribution.

    Args:
        fit: The result of `fit`.
        ages: By default the median age of the counts.
        threshold: A number of follicles in the pool. A pool that starts below it has the age `t0`,
            unless it has a `source`: then it must first rise to it, or it has no such age.
        horizon: How far to follow the pool; by default, four times as far as the counts go.
        stages: Growing stages, named as in `Counts`. By default each one, or for a `Continuum` all
            growing follicles and the bins that were counted.
        functions: Further quantities by name, each a JAX function from a model to one number.
        using: The fit's `Profiles` or `Posterior`. By default the profiles are computed.
        level: 0.95, or that of the profiles given.

    Returns:
        Each quantity with its interval. Index it with a label, or call `to_pandas`.

    Raises:
        ValueError: If an age, a stage or a function does not suit the model, or `using` is of
            another fit.
        SolveError: If the fitted model cannot be solved up to the horizon.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> ages = [0, 0, 50, 50, 100, 100]
        >>> counts = fj.Counts(age=ages, count=[930, 1070, 550, 660, 320, 410])
        >>> fit = fj.fit(model, counts, ["x0", "f0"])
        >>> round(fj.derive(fit, threshold=100)["age at 100 follicles"].estimate, -1)
        230.0
    """
    check_fit(fit)
    problem, model, counts = fit.problem, fit.problem.model, fit.counts
    times = checked_ages(problem, np.median(counts.age) if ages is None else ages)
    if horizon is None:
        horizon = model.t0 + 4 * (float(counts.age.max()) - model.t0 or 1)
    check_above("threshold", threshold, 0)
    check_above("horizon", horizon, model.t0)
    counted = [label for label in counts.stages if not readout(model, label)[0]]
    default = stage_names(model) or ["growing", *counted]
    labels = checked_stages(model, default if stages is None else stages)
    shares = np.array([readout(model, label) for label in labels])
    if shares[:, 0].any():
        raise ValueError(f"stages must be growing ones, without the {POOL_LABELS[0]} pool")
    functions = dict(functions or {})
    for name, own in functions.items():
        if not callable(own) or getattr(jax.eval_shape(own, model), "shape", None) != ():
            raise ValueError(f"functions[{name!r}] must take a model and give one number")

    names = output_names(fit, times.tolist(), labels, threshold, list(functions))
    own = own_functions(problem, list(functions.values()))

    size, variation = len(names), problem.likelihood.variation
    is_age = np.array([name[1] == "age" for name in names])
    far = model.t0 + _FURTHER * (horizon - model.t0)

    def with_reach(thetas: Values, likelihood: Likelihood, until: float) -> tuple[Values, Values]:
        usual, reach = usual_quantities(
            problem, likelihood, thetas, times, shares, threshold, until
        )
        outputs = np.concatenate([usual, own(likelihood, thetas)], axis=2)
        return outputs[:, likelihood.variant].reshape(len(thetas), -1), reach[:, likelihood.variant]

    def function(thetas: Values, likelihood: Likelihood = problem.likelihood) -> Values:
        """A pool that never reaches the threshold ranks below all that fall through it."""
        outputs, reach = with_reach(thetas, likelihood, horizon)
        outputs[:, is_age] = np.where(reach < 1, -np.inf, outputs[:, is_age])
        return outputs

    def capped(thetas: Values) -> Values:
        outputs, reach = with_reach(thetas, problem.likelihood, far)
        return np.hstack([np.minimum(outputs, np.where(is_age, far, np.inf)), reach])

    def summary(individuals: Values) -> Values:
        values, reach = np.split(individuals, [size])
        unreached = np.zeros(values.shape, bool)
        unreached[is_age] = reach < 1
        return summaries(values, np.where(is_age, horizon, np.inf), unreached)

    def spreads(thetas: Values) -> Values:
        assert variation is not None
        return over_individuals(variation, thetas, capped, summary)

    def with_spreads(thetas: Values, columns: Any = slice(None)) -> Values:
        return np.hstack([function(thetas), spreads(thetas)[..., columns].reshape(len(thetas), -1)])

    pushed = functools.partial(with_spreads, columns=PUSHED)
    found = envelope(
        fit, *((with_spreads, pushed) if variation else (function, function)), using, level
    )
    resting, here = {}, function(found.best[None])[0]
    for name, (nudged, theta) in trade_offs(problem, found.best).items():
        with np.errstate(invalid="ignore"):
            resting[name] = np.abs(
                function(theta[None], nudged)[0] - here
            ) > LEAST_POWER * NUDGE * abs(here)

    ends = np.where(found.open, np.inf, [found.lower, found.upper])
    assumed = np.isclose(found.lower, found.upper, rtol=_NO_WIDTH, atol=0) & np.isfinite(
        found.upper
    )
    quantities = tuple(
        Quantity(
            *name,
            estimate=finite(found.estimate[k]),
            interval=(finite(ends[0, k]), finite(ends[1, k])),
            assumed=bool(assumed[k] and (name[1] != "age" or found.estimate[k] > model.t0)),
            relative_to=tuple(x for x, rests in resting.items() if rests[k] and not assumed[k]),
            reached=bool(name[1] != "age" or found.estimate[k] > -np.inf),
        )
        for k, name in enumerate(names)
    )
    seed = fit.seed if using is None else using.seed
    warnings = found.warnings
    if fit.method == "stochastic" and problem.likelihood.simulator.shape.feedbacks:
        warnings += (Notice("rates at means"),)
    each = found.estimate[size:].reshape(-1, len(COLUMNS))
    population = {
        q.label: distribution(own, np.array(pair), q.relative_to)
        for q, own, *pair in zip(
            quantities, each, *ends[:, size:].reshape(2, *each.shape), strict=False
        )
        if q.kind in varying_kinds(problem)
    }
    how = (found.level, found.method)
    return Derived(quantities, float(horizon), *how, warnings, seed, population)
