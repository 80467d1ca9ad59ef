"""The verb `sample`: paths of the jump process, section 3 of the paper."""

import functools
import numbers
import os
from typing import Any, Literal, overload

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ..._tabular import Display
from ...models._checks import is_traced, true_or_false, whole_number
from ...models._model import Model
from ...models._structure import active_weights, refuse_extensions
from ...models._timeline import Timeline
from ...runtime._chunks import map_chunks
from .._arguments import output_times
from .._labelled import States, Variables
from .._solution import SolveError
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
from ._paths import PathBatch, counted_timeline, group_width, run_paths
from ._summary import Digest, Summary


class Paths(States, eqx.Module):
    """Paths of the jump process at the times asked for, in the model's own units.

    `to_pandas()` has the columns `path`, `time`, `stage` and `value`.

    Attributes:
        ts: The times, in the order given.
        quiescent: The pool, which is `eps` times its count, with axes path and time.
        growing: Follicles in each stage, with axes path, time and stage.
        ok: False for the paths of a traced model that is out of range; their states are NaN.
        eps: The model's ratio of time scales.
        key: The random key, which repeats the run.
        stages: Names of the stages.
    """

    ts: Float[Array, " times"]
    quiescent: Float[Array, "paths times"]
    growing: Float[Array, "paths times d"]
    ok: Bool[Array, " paths"]
    eps: Float[Array, ""]
    key: PRNGKeyArray
    stages: tuple[str, ...] = eqx.field(static=True)

    @property
    def counts(self) -> Int[Array, "paths times d+1"]:
        """Whole follicles in the pool (column 0) and in each stage; -1 where not `ok`."""
        pool = jnp.round(self.quiescent / self.eps[..., None, None])
        counts = jnp.concatenate([pool[..., None], self.growing], axis=-1)
        return jnp.nan_to_num(counts, nan=-1).astype(int)

    def probabilities(self, size: int) -> Float[Array, "times d size"]:
        """The share of paths with 0, 1, ..., `size - 1` follicles in each growing stage."""
        values = jnp.arange(whole_number("size", size))
        shares = lax.map(lambda k: jnp.mean(self.growing == k, axis=-3, dtype=float), values)
        ok = jnp.all(self.ok, axis=-1)[..., None, None, None]
        return jnp.where(ok, jnp.moveaxis(shares, 0, -1), jnp.nan)

    def _variables(self) -> Variables:
        return {
            "quiescent": (("path", "time"), self.quiescent),
            "growing": (("path", "time", "stage"), self.growing),
            "ok": (("path",), self.ok),
        }

    def _summary(self) -> Display:
        states = (self.quiescent, self.growing)
        means = [x.mean(axis=0) for x in states]
        if len(self.ok) == 1:
            return self._by_time("One path of the jump process", means)
        heading = f"{len(self.ok)} paths of the jump process: mean ± SD"
        return self._by_time(heading, means, [x.std(axis=0, ddof=1) for x in states])


@overload
def sample(model: Model, ts: Times, *, summary: Literal[True], **options: Any) -> Summary: ...
@overload
def sample(
    model: Model, ts: Times, *, summary: Literal[False] = False, **options: Any
) -> Paths: ...
def sample(  # pyright: ignore[reportInconsistentOverload]
    model: Model,
    ts: Times,
    *,
    key: PRNGKeyArray | int,
    paths: int = 1,
    initial: Literal["fixed", "poisson"] = "fixed",
    method: Literal["exact", "leap"] = "exact",
    tolerance: float | None = None,
    summary: bool = False,
    bins: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Paths | Summary:
    """Sample the jump process, in which whole follicles move and die at the model's rates.

    Path i depends only on the key and on i. There is no cap on events, but a plain call warns
    before a run of minutes or more. It works under `jit` and `vmap`, without `summary`, `client`
    and `checkpoint`. A path has no derivative: see `sample_gradient` and `moments`.

    Args:
        model: A `Compartments`, or a `Continuum`, whose cells then act as stages.
        ts: Times to report, in any order.
        key: A `jax.random.key`, or a whole number as its seed.
        paths: How many paths to draw.
        initial: "fixed" starts from the counts `x0 / eps` and `x`; one that is not whole is rounded
            up or down at random, keeping its mean. "poisson" draws independent Poisson counts with
            those means.
        method: "exact" is Gillespie's method, with thinning for rates by age. "leap" is
            approximate, and faster when stages hold hundreds of follicles or more; it takes no
            rates by age and no source.
        tolerance: The share by which feedback may change a rate within one leap; 0.1 by default.
        summary: Return only means, variances and histograms, in memory that does not grow with
            `paths`.
        bins: The number of bins in each histogram of a summary; 64 by default.
        client: A `distributed.Client` to run on, in place of this machine's cores and devices.
        checkpoint: A folder for finished chunks of paths, from which the same call resumes.
        progress: Whether to show progress; by default, only if the run is long.

    Returns:
        The `Paths`, or with `summary=True` their `Summary`.

    Raises:
        ValueError: If an option is out of range or does not suit the model or the method.
        SolveError: If a rate is out of range, or overflows. Under `jit`, `ok` is false instead.
        TypeError: Under `grad`.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> paths = fj.sample(model, [50, 100], key=0, paths=500)
        >>> paths.growing.shape
        (500, 2, 1)
        >>> np.allclose(np.mean(paths.quiescent, axis=0), [606.5, 367.9], atol=3)
        True
    """
    times, summary = output_times(model, ts), true_or_false("summary", summary)
    key, paths = random_key(key), whole_number("paths", paths, 2 if summary else 1)
    if bins is not None and not summary:
        raise ValueError(f"bins={bins!r} needs summary=True, as paths have no histograms")
    bins = whole_number("bins", 64 if bins is None else bins, 2) if summary else None
    leap = _leap_tolerance(method, tolerance)
    if leap is not None:
        refuse_extensions(model, 'method="leap"', 'use method="exact"')
    width = group_width(paths)
    options = {"width": width, "initial": one_of("initial", initial, INITIAL), "tolerance": leap}
    model = as_compartments(model)
    check_countable(model)
    if summary or client is not None or checkpoint is not None:
        check_concrete("sample with summary, client or checkpoint", model, times, key)
    line, eps = counted_timeline(model, active_weights(model)), model.eps

    if is_traced((line, times, key)):
        line, times, eps = _not_differentiable((line, jnp.asarray(times), eps))
        firsts = jnp.arange(0, paths, width)
        groups = lax.map(lambda first: run_paths(line, times, key, first, **options).counts, firsts)
        counts = groups.reshape(-1, *groups.shape[2:])[:paths]
        pool, growing, ok = eps * counts[..., 0], counts[..., 1:], ~jnp.isnan(counts).any((1, 2))
        return Paths(times, pool, growing, ok, eps, key, model.stages)

    times = np.asarray(times)
    tasks = plan_chunks(model, line, times, paths, width, leap)
    run = functools.partial(_chunk, line, times, key, options, bins)
    chunks: Any = map_chunks(
        run, tasks, client=client, checkpoint=checkpoint, progress=progress, label="Sampling"
    )
    if summary:
        return functools.reduce(Digest.merge, chunks).summary(times, float(eps), key, model.stages)
    pool, growing = np.empty((paths, len(times))), np.empty((paths, len(times), len(model.stages)))
    for (first, size), counts in zip(tasks, chunks, strict=True):
        pool[first : first + size] = float(eps) * counts[..., 0]
        growing[first : first + size] = counts[..., 1:]
    arrays = jax.device_put((times, pool, growing, np.ones(paths, bool)))
    return Paths(*arrays, eps=eps, key=key, stages=model.stages)


def _leap_tolerance(method: Any, tolerance: Any) -> float | None:
    """None stands for exact paths."""
    exact = one_of("method", method, ("exact", "leap")) == "exact"
    if tolerance is None:
        return None if exact else 0.1
    if exact:
        raise ValueError(f"tolerance={tolerance!r} needs method='leap', as exact paths have none")
    if not isinstance(tolerance, numbers.Real) or not 0 < float(tolerance) <= 1:
        raise ValueError(f"tolerance must be above 0 and at most 1, got {tolerance!r}")
    return float(tolerance)


def walk_chunk(
    line: Timeline, ts: np.ndarray, key: PRNGKeyArray, options: dict, task: tuple[int, int]
) -> PathBatch:
    """The paths of one chunk, in NumPy arrays. All chunks share one compiled program."""
    first, size = task
    # Naming the device even for a lone chunk lets runs of any size share the program.
    with jax.default_device(jax.config.values["jax_default_device"] or jax.local_devices()[0]):
        starts = range(first, first + size, options["width"])
        groups = [jax.device_get(run_paths(line, ts, key, start, **options)) for start in starts]
    walked = jax.tree.map(lambda *parts: np.concatenate(parts)[:size], *groups)
    if np.isnan(walked.counts).any():
        raise SolveError("The paths cannot be drawn: a rate is out of range, or overflows.")
    return walked


def _chunk(
    line: Timeline,
    ts: np.ndarray,
    key: PRNGKeyArray,
    options: dict,
    bins: int | None,
    task: tuple[int, int],
) -> Any:
    counts = np.asarray(walk_chunk(line, ts, key, options, task).counts)
    return counts if bins is None else Digest.of(counts, bins)


@jax.custom_jvp
def _not_differentiable(tree: Any) -> Any:
    return tree


@_not_differentiable.defjvp
def _refuse(primals: Any, tangents: Any) -> Any:
    raise TypeError(
        "A sampled path is a step function of the parameters, so its derivative is 0 although that "
        "of its mean is not. Use sample_gradient for an unbiased estimate or moments for a smooth "
        "approximation, or pass the model through jax.lax.stop_gradient."
    )
