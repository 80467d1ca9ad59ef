"""The verb `sample_gradient`: unbiased derivatives of expectations over the jump process.

The derivative of a mean is the covariance of the quantity with the score, which is the derivative
of the path's log-probability. Taking the sample covariance, and the score only up to the time of
the quantity, removes most of the variance of the plain likelihood ratio and adds no bias.
"""

import functools
import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from ..._tabular import Display, long_table, spread_out
from ...models._chain import Chain, Vector
from ...models._checks import whole_number
from ...models._code import with_current_code
from ...models._model import Model
from ...models._structure import active_weights, kind_of, rates_by_age
from ...models._timeline import Timeline
from ...runtime._chunks import map_chunks
from ...solvers.jump._gillespie import Accumulator, Fired, Totals
from .._arguments import output_times
from .._labelled import POOL, Labelled, Variables, plus_minus
from .._solve import Times
from ._arguments import (
    INITIAL,
    as_compartments,
    check_concrete,
    check_countable,
    one_of,
    random_key,
)
from ._effort import plan_chunks
from ._paths import counted_timeline, group_width
from ._sample import walk_chunk

if TYPE_CHECKING:
    import pandas as pd

Estimate = Float[np.ndarray, "times ..."]


class Gradient(Labelled, eqx.Module):
    """An expectation at each time and its derivatives, with their standard errors.

    Attributes:
        ts: The times, in the order given.
        mean: The expectation. Its first axis is time, and any others are those of what `of` gives.
        mean_error: Its standard error.
        gradient: Its derivative by each parameter, under the parameter's name.
        error: The standard error of each derivative.
        key: The random key, which repeats the run.
        stages: Names of the growing stages if the expectation is of the state; otherwise empty.
    """

    ts: Float[np.ndarray, " times"]
    mean: Estimate
    mean_error: Estimate
    gradient: dict[str, Estimate]
    error: dict[str, Estimate]
    key: PRNGKeyArray
    stages: tuple[str, ...] = eqx.field(static=True, default=())

    def to_pandas(self) -> "pd.DataFrame":
        """A long table with a row for each parameter, time and entry of the expectation.

        Its columns are `parameter`, `time`, `stage` (or the axes of what `of` gives), `mean`,
        `mean_error`, `gradient` and `error`.
        """
        arrays = self.to_xarray()
        return long_table(arrays, list(map(str, arrays["gradient"].dims)))

    def _entry_axes(self) -> tuple[str, ...]:
        return ("stage",) if self.stages else tuple(f"of_{i}" for i in range(self.mean.ndim - 1))

    def _variables(self) -> Variables:
        axes = ("time", *self._entry_axes())
        return {
            "mean": (axes, self.mean),
            "mean_error": (axes, self.mean_error),
            "gradient": (("parameter", *axes), list(self.gradient.values())),
            "error": (("parameter", *axes), list(self.error.values())),
        }

    def _coords(self) -> dict[str, Any]:
        stages = {"stage": [POOL, *self.stages]} if self.stages else {}
        return {"parameter": list(self.gradient), **stages}

    def _summary(self) -> Display:
        pairs = [(self.mean, self.mean_error)]
        pairs += [(self.gradient[name], self.error[name]) for name in self.gradient]
        entries = list(np.ndindex(self.mean.shape[1:]))
        labels = [POOL, *self.stages] if self.stages else [f"of{list(x) or ''}" for x in entries]
        rows = [
            (labels[k], f"{self.ts[t]:g}", *(plus_minus(x[at], y[at]) for x, y in pairs))
            for k in spread_out(range(len(entries)), 6)
            for t in spread_out(self.ts, 4)
            for at in [(t, *entries[k])]
        ]
        heading = "Expectations and their derivatives, ± standard error"
        heading += f"; {len(rows)} of {self.mean.size} are shown" * (len(rows) < self.mean.size)
        return heading, [("quantity", "time", "mean", *(f"d/d {x}" for x in self.gradient)), *rows]


def sample_gradient(
    model: Model,
    ts: Times,
    parameters: str | Sequence[str],
    *,
    key: PRNGKeyArray | int,
    paths: int = 10_000,
    of: Callable[[Array, Array], ArrayLike] | None = None,
    initial: Literal["fixed", "poisson"] = "fixed",
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Gradient:
    """Estimate derivatives of an expectation from exact paths, by the likelihood ratio.

    The estimates are unbiased. `sample` draws the same paths for the same key.

    Args:
        model: A `Compartments` or a `Continuum`. It may have any laws and a constant source, but no
            rates by age.
        ts: Times to report, in any order.
        parameters: Addresses of single numbers, such as "K10" or "g.antral". Rates must be above 0,
            and initial counts need `initial="poisson"`. `eps` and ages are not allowed.
        key: A `jax.random.key`, or a whole number as its seed.
        paths: How many paths to draw. Errors fall as its square root.
        of: A JAX function of `quiescent` and `growing` at one time, which need not be smooth. By
            default it is the state itself, pool first.
        initial: Whether the initial counts are "fixed" or "poisson", as in `sample`.
        client: A Dask client to run on, in place of this machine's cores and devices.
        checkpoint: A folder in which finished work is saved, so that the same call can resume.
        progress: Whether to show progress; by default, only if the run is long.

    Returns:
        The expectation and its derivatives at each of `ts`, with standard errors.

    Raises:
        ValueError: If a parameter has no likelihood ratio or is at the end of its range, if the
            model has a rate by age, or under `jit`, `vmap` or `grad`.
        SolveError: If a rate is out of range, or overflows.

    Examples:
        The mean pool is x0 exp(-f0 t), so its derivative by f0 at t = 50 is about -30,300.

        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> found = fj.sample_gradient(model, [50, 100], "f0", key=0, paths=500)
        >>> slope, error = found.gradient["f0"][0, 0], found.error["f0"][0, 0]
        >>> bool(abs(slope + 30_300) < 3 * error)
        True
    """
    times, key = output_times(model, ts), random_key(key)
    check_concrete("sample_gradient", model, times, key)
    times, paths = np.asarray(times), whole_number("paths", paths, 2)
    one_of("initial", initial, INITIAL)
    if by_age := rates_by_age(model):
        raise ValueError(
            f"sample_gradient cannot take a rate by age ({by_age[0]}); differentiate moments"
        )
    names = _checked_names(model, parameters)
    stages = as_compartments(model)
    check_countable(stages)
    observe = jax.jit(jax.vmap(jax.vmap(jnp.append if of is None else _as_floats(of))))
    # A function that cannot be evaluated should fail before the run, not after it.
    observe.eval_shape(np.zeros((1, 1)), np.zeros((1, 1, len(stages.stages))))

    feedbacks = active_weights(model, names)
    line, slopes = jax.device_get(_linearised(with_current_code(model), names, feedbacks))
    for number, name in enumerate(names):
        _check_slopes(name, line, jax.tree.map(lambda leaf, i=number: leaf[i], slopes), initial)

    width = group_width(paths)
    score = _Score(jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), slopes.chains), len(names))
    options = {"width": width, "initial": initial, "accumulators": score}
    chunks = map_chunks(
        functools.partial(_chunk, line, slopes, times, key, options),
        plan_chunks(stages, line, times, paths, width),
        client=client,
        checkpoint=checkpoint,
        progress=progress,
        label="Sampling",
    )
    counts, scores = (np.concatenate(parts) for parts in zip(*chunks, strict=True))
    values = np.asarray(observe(float(model.eps) * counts[..., 0], counts[..., 1:]))
    mean, mean_error = _mean_and_error(values)
    gradient, error = {}, {}
    for name, own in zip(names, np.moveaxis(scores - scores.mean(axis=0), -1, 0), strict=True):
        products = (values - mean) * own.reshape(own.shape + (1,) * (values.ndim - 2))
        gradient[name], error[name] = _mean_and_error(products * (paths / (paths - 1)))
    return Gradient(times, mean, mean_error, gradient, error, key, stages.stages * (of is None))


def _as_floats(of: Callable[[Array, Array], ArrayLike]) -> Callable[[Array, Array], Array]:
    if not callable(of):
        raise ValueError(f"of must be a function of quiescent and growing, got {of!r}")
    return lambda quiescent, growing: jnp.asarray(of(quiescent, growing), float)


def _mean_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values))


class _Score(Accumulator):
    """The derivatives of a path's log-probability, along some directions in which a chain moves."""

    directions: Chain
    count: int = eqx.field(static=True)

    def size(self, links: int) -> int:
        return self.count

    def rate(self, chain: Chain, counts: Vector) -> Totals:
        return -self._slopes(lambda chain: sum(chain.flows(counts)) + _arrivals(chain), chain)

    def jump(self, chain: Chain, counts: Vector, fired: Fired) -> Totals:
        def of_event(chain: Chain) -> Vector:
            flows, (passes, dies) = chain.flows(counts), fired.flows
            return passes * flows.onward + dies * flows.atresia + fired.source * _arrivals(chain)

        propensity = jnp.sum(of_event(chain), axis=0)
        return self._slopes(of_event, chain) / jnp.where(propensity > 0, propensity, 1.0)

    def _slopes(self, function: Callable[[Chain], Any], chain: Chain) -> Totals:
        def along(direction: Chain) -> Array:
            return jnp.sum(jax.jvp(function, (chain,), (direction,))[1], axis=0)

        return jax.vmap(along)(self.directions)


def _arrivals(chain: Chain) -> Vector | float:
    return 0.0 if chain.source is None else jnp.where(chain.is_pool, chain.source, 0.0)


@functools.partial(jax.jit, static_argnames=("names", "feedbacks"))
def _linearised(
    model: Model, names: tuple[str, ...], feedbacks: tuple[str, ...]
) -> tuple[Timeline, Timeline]:
    """The counted timeline, and its derivatives by `names` along a leading axis."""

    def laid_out(values: Array) -> tuple[Timeline, Timeline]:
        moved = model.assign(dict(zip(names, values, strict=True)))
        line = counted_timeline(as_compartments(moved), feedbacks)
        return eqx.filter(line, eqx.is_inexact_array), line

    values = jnp.array([model.parameter(name) for name in names])
    slopes, line = jax.jacfwd(laid_out, has_aux=True)(values)
    return line, jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), slopes)


def _checked_names(model: Model, parameters: Any) -> tuple[str, ...]:
    several = isinstance(parameters, Iterable) and not isinstance(parameters, str)
    names: tuple[Any, ...] = tuple(parameters) if several else (parameters,)
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError(f"parameters must be one or more names such as 'K10', got {parameters!r}")
    for name in names:
        value = model.parameter(name)
        if not eqx.is_array(value) or value.shape != ():
            raise ValueError(f"parameter {name!r} is not one number; name a part, as in '{name}.1'")
        if name == "eps" or kind_of(model, name) == "age":
            raise ValueError(f"parameter {name!r} has no likelihood ratio; differentiate moments")
    return tuple(dict.fromkeys(names))


def _check_slopes(name: str, line: Timeline, slope: Timeline, initial: str) -> None:
    """Refuse a direction that makes impossible paths possible: no sample would hold them."""
    if initial == "fixed" and np.any(slope.y0):
        raise ValueError(f"parameter {name!r} sets initial counts, so it needs initial='poisson'")
    edges = (
        (line.chains.f, slope.chains.f),
        (line.chains.g, slope.chains.g),
        (line.y0, slope.y0),
        *[(line.chains.source, slope.chains.source)] * (slope.chains.source is not None),
        (line.kept * (1 - line.kept), slope.kept),
    )
    if any(np.any((value == 0) & (change != 0)) for value, change in edges):
        raise ValueError(
            f"parameter {name!r} is at the end of its range, where the likelihood ratio is biased; "
            "move it inside, or differentiate moments"
        )


def _chunk(
    line: Timeline,
    slopes: Timeline,
    ts: np.ndarray,
    key: PRNGKeyArray,
    options: dict,
    task: tuple[int, int],
) -> tuple[np.ndarray, np.ndarray]:
    """Counts, and scores that include the initial counts and the removals."""
    counts, scores, before, after = map(np.asarray, walk_chunk(line, ts, key, options, task))

    def ratio(top: Any, bottom: Any) -> np.ndarray:
        return top / np.where(bottom > 0, bottom, np.inf)

    initial = ratio(before[:, 0] - line.y0, line.y0) @ slopes.y0.T
    by_kept = ratio(after - before * line.kept, line.kept * (1 - line.kept))
    happened = line.starts <= ts[:, None]
    removals = np.einsum("ipn,kpn,tp->itk", by_kept, slopes.kept, happened, optimize=True)
    return counts, scores + initial[:, None] + removals
