"""The verb `posterior`."""

import dataclasses
import functools
import importlib
import os
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
from jaxtyping import Array, Float
from numpy.typing import NDArray

from .._notices import Notice
from .._tabular import Display, Tabular, long_table, shown
from ..models._checks import whole_number
from ..runtime._chunks import map_chunks
from ._checks import check_share
from .fit._adequacy import WARNING_LEVEL
from .fit._laws import laws_at
from .fit._result import Fit, check_fit, label_of, on_rejection, withheld
from .fit._small_sample import design_effect
from .noise._base import Values
from .noise._replicates import numbered
from .problem._likelihood import Likelihood, Theta

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# The advice of Vehtari et al. (2021), Bayesian Analysis 16, 667-718.
_MOST_RHAT = 1.01
_LEAST_ESS_PER_CHAIN = 100
# An optimum whose nll is within this of the best may hold a share of the posterior.
_RIVAL = 8.0


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Posterior(Tabular):
    """Draws from the posterior.

    Attributes:
        draws: Each parameter on its natural scale, with axes chain and draw.
        nll: The negative log-likelihood of each draw.
        diverging: Which draws ended a trajectory that diverged or met a failed solve.
        energy: The Hamiltonian at each draw.
        rhat: Each parameter's rank-normalised split R-hat.
        ess: The smaller of its bulk and tail effective sample sizes.
        warnings: Reasons for caution, as sentences.
        seed: The seed from which the chains were drawn.
        relative_to: For each parameter that the counts give only relative to assumed values, the
            names of those.
        labels: For each parameter that was measured as a ratio, that ratio, such as "K10/g".
    """

    draws: dict[str, Values]
    nll: Values
    diverging: NDArray[np.bool_]
    energy: Values
    rhat: dict[str, float]
    ess: dict[str, float]
    warnings: tuple[str, ...]
    seed: int
    relative_to: dict[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    labels: dict[str, str] = dataclasses.field(default_factory=dict)

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Central 95% credible intervals."""
        ends = {name: np.quantile(x, [0.025, 0.975]) for name, x in self.draws.items()}
        return {name: (float(lower), float(upper)) for name, (lower, upper) in ends.items()}

    def to_arviz(self) -> Any:
        """The draws for ArviZ: `InferenceData` for 0.x, or a `DataTree` for 1.x.

        A "/" in a name becomes "|".
        """
        arviz = _extra("arviz")
        groups = {
            "posterior": {name.replace("/", "|"): x for name, x in self.draws.items()},
            "sample_stats": {"diverging": self.diverging, "energy": self.energy, "nll": self.nll},
        }
        old = arviz.__version__.startswith("0.")
        return arviz.from_dict(**groups) if old else arviz.from_dict(groups)

    def to_xarray(self) -> "xr.Dataset":
        """The draws of each parameter, `nll`, `diverging` and `energy`, by `chain` and `draw`."""
        import xarray as xr

        axes = dict(zip(("chain", "draw"), map(np.arange, self.nll.shape), strict=True))
        arrays = self.draws | {"nll": self.nll, "diverging": self.diverging, "energy": self.energy}
        return xr.Dataset({name: ([*axes], x) for name, x in arrays.items()}, axes)

    def to_pandas(self) -> "pd.DataFrame":
        """The same as `to_xarray`, with a row for each draw of each chain."""
        return long_table(self.to_xarray(), ["chain", "draw"])

    def _table(self) -> Display:
        notices = (x for x in self.warnings if isinstance(x, Notice))
        loose = [x.facts["name"] for x in notices if x.kind == "posterior on bounds"]
        rows = []
        for name, ends in self.intervals.items():
            why = withheld(self.relative_to.get(name, ()), name in loose)
            median = float(np.median(self.draws[name]))
            values = (why, "", "") if why else map(shown, (median, *ends))
            mixing = f"{self.rhat[name]:.3f}", f"{self.ess[name]:.0f}"
            rows.append((self.labels.get(name, name), *values, *mixing))
        heading = "Posterior from {} chains of {} draws".format(*self.nll.shape)
        return heading, [("parameter", "median", "2.5%", "97.5%", "R-hat", "ESS"), *rows]


def posterior(
    fit: Fit,
    *,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 500,
    acceptance: float = 0.9,
    seed: int = 0,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Posterior:
    """Sample the posterior with BlackJAX's NUTS. It needs the extra `posterior`.

    A parameter's prior is that of its `Free`, cut off at its bounds. Without one it is uniform
    within the bounds, on the scale on which the parameter is fitted.

    Args:
        fit: The result of `fit`. The chains start scattered round its best optimum, and in turn
            round any other that fits nearly as well.
        chains: How many chains to run; 2 or more.
        draws: How many steps each chain keeps.
        warmup: How many steps each takes first to tune itself, and discards.
        acceptance: The rate that warm-up aims for. A higher one gives fewer divergences.
        seed: Chain i depends on the seed and on i alone.
        client: A Dask client to spread the chains over.
        checkpoint: A folder in which finished chains are saved, so that the same call can resume.
        progress: Whether to show progress; by default, only if the run is long.

    Returns:
        The draws, with checks of how well the chains mixed.

    Raises:
        ValueError: If an option is out of range, or a parameter rests on a single litter.
        ImportError: If the extra `posterior` is not installed.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> ages = [0, 0, 50, 50, 100, 100]
        >>> counts = fj.Counts(age=ages, count=[930, 1070, 550, 660, 320, 410])
        >>> fit = fj.fit(model, counts, ["x0", "f0"])
        >>> found = fj.posterior(fit, chains=2, draws=200, warmup=200)
        >>> found.draws["f0"].shape, round(float(np.median(found.draws["f0"])), 2)
        ((2, 200), 0.01)
    """
    check_fit(fit)
    chains, seed = whole_number("chains", chains, 2), whole_number("seed", seed, 0)
    lengths = whole_number("warmup", warmup, 20), whole_number("draws", draws, 4)
    check_share("acceptance", acceptance)
    arviz, _ = _extra("arviz"), _extra("blackjax")
    layout = fit.problem.parameters
    density = _density(fit)
    optima = _optima(fit, density)
    tasks = [(_start(fit, density, optima[i % len(optima)], seed, i), i) for i in range(chains)]
    work = functools.partial(_chain, density, seed, acceptance, *lengths)
    where = {"client": client, "checkpoint": checkpoint, "progress": progress}
    parts = map_chunks(work, tasks, label="Sampling", **where)
    theta, nll, diverging, energy = map(np.array, zip(*parts, strict=True))

    values = dict(zip(layout.names, np.moveaxis(layout.values(theta), -1, 0), strict=True))
    rhat = {name: float(arviz.rhat(x)) for name, x in values.items()}
    ess = {
        name: float(min(arviz.ess(x), arviz.ess(x, method="tail", prob=(0.05, 0.95))))
        for name, x in values.items()
    }
    warnings = [
        *_on_mixing(rhat, ess, diverging),
        *_on_priors(fit, theta),
        *_on_weight(fit, density.weight),
        *on_rejection(fit, WARNING_LEVEL),
    ]
    measured = {name: label_of(fit, name) for name in fit.relative_to}
    assumed = {name: names for name, (_, names) in measured.items() if names}
    labels = {name: label for name, (label, _) in measured.items() if label != name}
    about = (tuple(warnings), seed, assumed, labels)
    return Posterior(values, nll, diverging, energy, rhat, ess, *about)


def require_extra() -> None:
    """Raise `ImportError`, with advice, unless a posterior can be sampled."""
    for name in ("arviz", "blackjax"):
        _extra(name)


def _extra(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"posteriors need {name}; install it with: pip install 'folljax[posterior]'"
        ) from error


class _Density(NamedTuple):
    """The posterior in coordinates z that have no bounds, and about unit spread near the optimum.

    A logistic curve takes `centre + root @ z` to theta. A flat prior has a `precision` of 0.
    The nll has a `weight` below 1 where published means may be correlated, or animals are.
    """

    likelihood: Likelihood
    weight: float
    lower: Values
    upper: Values
    mean: Values
    precision: Values
    centre: Values
    root: Values

    def theta(self, z: Theta) -> Theta:
        return jax.nn.sigmoid(self.centre + self.root @ z) * (self.upper - self.lower) + self.lower

    def log_prior(self, z: Theta) -> Float[Array, ""]:
        logit = self.centre + self.root @ z
        stretch = jax.nn.log_sigmoid(logit) + jax.nn.log_sigmoid(-logit)
        return jnp.sum(stretch - self.precision * (self.theta(z) - self.mean) ** 2 / 2)

    def log_posterior(self, z: Theta) -> Float[Array, ""]:
        return self.log_prior(z) - self.weight * _nll(self.likelihood, self.theta(z))


@jax.custom_vjp
def _nll(likelihood: Likelihood, theta: Theta) -> Float[Array, ""]:
    """The nll with its gradient in forward mode, which is faster here, and is 0 at a failure."""
    return likelihood.nll(theta)


def _nll_and_gradient(likelihood: Likelihood, theta: Theta) -> tuple[Array, Array]:
    def along(direction: Theta) -> tuple[Array, Array]:
        return jax.jvp(lambda x: likelihood.nll(x, True), (theta,), (direction,))

    # Each direction's solve gives the value too, which `jacfwd` does not allow.
    values, gradient = jax.vmap(along)(jnp.eye(len(theta)))
    nll = values[0]
    ok = jnp.isfinite(nll + jnp.sum(gradient))
    return jnp.where(ok, nll, jnp.inf), jnp.where(ok, gradient, 0.0)


_nll.defvjp(_nll_and_gradient, lambda gradient, weight: (None, weight * gradient))


def _weight(fit: Fit) -> float:
    """The power of the likelihood at which no parameter or fitted mean is known too well."""
    problem = fit.problem
    if problem.allowance.unit is None:
        return 1 / design_effect(problem)
    laws, (slopes,) = laws_at(problem, fit.theta), problem.likelihood.linearise(fit.theta[None])[2]
    cell = numbered(fit.counts.group, fit.counts.age, fit.counts.stage)
    contrasts = np.vstack([np.eye(len(fit.theta)), slopes[np.unique(cell, return_index=True)[1]]])
    widening = max(map(laws.widening, contrasts))
    if not np.isfinite(widening):
        raise ValueError(
            "there is no posterior: a parameter rests on one litter or animal that has no "
            "replicate; let the groups share it, or count more litters"
        )
    return 1 / design_effect(problem) / max(widening, 1.0)


def _on_weight(fit: Fit, weight: float) -> list[str]:
    if fit.problem.allowance.unit is None:
        return []
    return [Notice("posterior of units", factor=weight**-0.5)]


def _density(fit: Fit) -> _Density:
    problem, layout, weight = fit.problem, fit.problem.parameters, _weight(fit)
    width = layout.upper - layout.lower
    share = _shares(fit, fit.theta)
    mean, precision = np.nan_to_num([layout.prior[0], layout.prior[1] ** -2])
    slope = width * share * (1 - share)
    information = weight * problem.scores(fit.theta).fisher + np.diag(precision)
    curvatures, axes = np.linalg.eigh(information * np.outer(slope, slope))
    root = axes / np.sqrt(np.maximum(curvatures, 0) + 1)
    centre = scipy.special.logit(share)
    return _Density(problem.likelihood, weight, *problem.bounds, mean, precision, centre, root)


def _shares(fit: Fit, theta: Values) -> Values:
    """How far each entry is from its lower to its upper bound, kept a little off both."""
    layout = fit.problem.parameters
    width = layout.upper - layout.lower
    margin = 0.01 * np.minimum(1, layout.unit / width)
    return np.clip((theta - layout.lower) / width, margin, 1 - margin)


def _optima(fit: Fit, density: _Density) -> list[Values]:
    """In z, the best optimum and then each rival that lies well apart from those before it."""
    optima: list[Values] = [np.zeros(len(fit.theta))]
    for start in fit.starts:
        theta = fit.problem.parameters.theta(np.array(list(start.estimates.values())))
        if start.fate == "converged" and start.nll < fit.nll + _RIVAL:
            logit = scipy.special.logit(_shares(fit, theta))
            z = np.linalg.solve(density.root, logit - density.centre)
            optima += [z] * all(np.linalg.norm(z - other) > 3 for other in optima)
    return optima


def _start(fit: Fit, density: _Density, optimum: Values, seed: int, chain: int) -> Values:
    """A point further out than the posterior's draws, as R-hat needs, that can be solved."""
    direction = np.random.default_rng([seed, chain]).standard_normal(len(optimum))
    zs = optimum + np.outer([2, 1, 0.3, 0.03, 0], direction)
    shares = scipy.special.expit(density.centre + zs @ density.root.T)
    nll = fit.problem.scores(density.lower + (density.upper - density.lower) * shares).nll
    usable = nll < fit.nll + 50 * len(direction)
    return zs[np.argmax(usable) if usable.any() else np.argmin(nll)]


def _chain(
    density: _Density, seed: int, acceptance: float, warmup: int, draws: int, task: Any
) -> tuple[Any, ...]:
    start, chain = task
    key = jax.random.fold_in(jax.random.key(seed), chain)
    return jax.device_get(_run(density, start, key, acceptance, warmup, draws))


@functools.partial(jax.jit, static_argnames=("acceptance", "warmup", "draws"))
def _run(
    density: _Density, start: Theta, key: Array, acceptance: float, warmup: int, draws: int
) -> tuple[Array, ...]:
    blackjax = _extra("blackjax")
    adaptation = blackjax.window_adaptation(
        blackjax.nuts,
        density.log_posterior,
        is_mass_matrix_diagonal=False,
        target_acceptance_rate=acceptance,
    )
    warm, sampling = jax.random.split(key)
    (state, tuned), _ = adaptation.run(warm, start, warmup)
    kernel = blackjax.nuts(density.log_posterior, **tuned)

    def step(state: Any, key: Array) -> tuple[Any, tuple[Array, ...]]:
        state, info = kernel.step(key, state)
        nll = (density.log_prior(state.position) - state.logdensity) / density.weight
        return state, (density.theta(state.position), nll, info.is_divergent, info.energy)

    return jax.lax.scan(step, state, jax.random.split(sampling, draws))[1]


def _on_mixing(rhat: dict[str, float], ess: dict[str, float], diverging: NDArray) -> list[str]:
    warnings, least = [], _LEAST_ESS_PER_CHAIN * len(diverging)
    if high := [f"{name} ({x:.3f})" for name, x in rhat.items() if not x <= _MOST_RHAT]:
        warnings.append(Notice("chains disagree", most=_MOST_RHAT, names=high))
    if low := [f"{name} ({x:.0f})" for name, x in ess.items() if not x >= least]:
        warnings.append(Notice("few draws", least=least, names=low))
    if diverging.any():
        warnings.append(Notice("divergences", diverged=int(diverging.sum()), draws=diverging.size))
    return warnings


def _on_priors(fit: Fit, theta: Values) -> list[str]:
    layout = fit.problem.parameters
    gap = np.minimum(theta - layout.lower, layout.upper - theta)
    near = np.mean(gap < 0.02 * (layout.upper - layout.lower), axis=(0, 1)) > 0.01
    loose = np.isin(layout.names, fit.identifiability.undetermined)
    return [
        Notice("posterior on bounds", name=layout.names[i])
        for i in np.flatnonzero(np.isnan(layout.prior[0]) & (loose | (near & layout.log)))
    ]
