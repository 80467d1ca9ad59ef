"""The same work on the CPU and on each other device, to compare their answers and their times."""

import functools
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from ..data._counts import Counts
from ..models.presets import bonnet_compartments
from ..runtime._chunks import cores
from ..simulate._solve import solve
from ..simulate.jump._sample import sample
from ._synthetic import synthetic_counts
from .fit._many import fit_many

_TIMES = np.linspace(0.1, 1, 10)
_REPEATS = 3
_MEMBERS_PER_FIT = 8


class Work(NamedTuple):
    """A function of K10, and the share of its largest result by which two devices may differ.

    `whole` says that the function takes all values of K10 at once, and compiles for itself.
    """

    name: str
    function: Callable[[Any], Any]
    tolerance: float
    whole: bool = False


class Trial(NamedTuple):
    """Some work on one device. If it could not run, `error` says why and the numbers are None.

    Attributes:
        compiling, running: In seconds. `running` is the best of three, with copying both ways.
        speed: The CPU's `running` divided by this one.
        difference: The largest one from the CPU's results, as a share of their largest.
    """

    work: str
    device: str
    ok: bool
    compiling: float | None = None
    running: float | None = None
    speed: float | None = None
    difference: float | None = None
    error: str | None = None


def _solution(K10: Array) -> Array:
    return solve(bonnet_compartments(eps=0.01).replace(K10=K10), _TIMES).growing


def _mean_of_paths(K10: Array) -> Array:
    # 64 paths run side by side on any device, so none is given idle ones.
    return sample(bonnet_compartments().replace(K10=K10), _TIMES, key=0, paths=64).quiescent.mean(0)


def _fits(values: np.ndarray) -> np.ndarray:
    studies = _studies(tuple(values[::_MEMBERS_PER_FIT]))
    model, free = bonnet_compartments(eps=0.01), ["x0", "f0", "K10"]
    fits = fit_many(model, studies, free, noise="lognormal", starts=1, progress=False)
    return np.where(fits.ok, fits.nll, np.nan)


@functools.lru_cache(maxsize=1)
def _studies(values: tuple[float, ...]) -> list[Counts]:
    """Drawn once, so that each device fits the same counts."""
    models = (bonnet_compartments(eps=0.01).replace(K10=1 + value) for value in values)
    return [
        synthetic_counts(model, _TIMES, animals=3, noise="lognormal", spread=0.1, seed=seed)
        for seed, model in enumerate(models)
    ]


WORK = (
    Work("solves", _solution, 1e-5),
    Work("gradients", jax.grad(lambda K10: _solution(K10).sum()), 1e-4),
    # The random numbers are the same, but a rounding can send a rare path another way.
    Work("sets of 64 paths", _mean_of_paths, 1e-2),
    Work(f"fits, one for {_MEMBERS_PER_FIT} members", _fits, 1e-5, whole=True),
)


def devices() -> list[Any]:
    """The CPU, and then every other device that JAX would use."""
    try:
        cpu = jax.local_devices(backend="cpu")[0]
    except RuntimeError as error:
        raise ValueError(f"JAX cannot use the CPU; check JAX_PLATFORMS: {error}") from None
    return [cpu, *(device for device in jax.local_devices() if device != cpu)]


def label(device: Any) -> str:
    kind = "" if device.platform == "cpu" else f" ({device.device_kind})"
    return f"{device.platform}:{device.id}{kind}"


def trials(members: int) -> Iterator[Trial]:
    """Each kind of work for `members` values of K10, on each device in turn."""
    values = np.linspace(0, 4, members)
    cpu, *others = devices()
    for work in WORK:
        expected, compiling, fastest = _timed(work, values, cpu)
        finite = bool(np.isfinite(expected).all())
        yield Trial(work.name, label(cpu), finite, compiling, fastest, 1.0)
        for device in others:
            try:
                results, compiling, running = _timed(work, values, device)
            except RuntimeError as error:
                yield Trial(work.name, label(device), False, error=str(error).partition("\n")[0])
                continue
            gap = float(np.abs(results - expected).max() / (np.abs(expected).max() or 1.0))
            numbers = (compiling, running, fastest / running, gap if np.isfinite(gap) else None)
            yield Trial(work.name, label(device), gap <= work.tolerance, *numbers)


def _timed(work: Work, values: np.ndarray, device: Any) -> tuple[np.ndarray, float, float]:
    """The results, and the seconds to compile and to run. A CPU uses all cores, as in a sweep."""
    if work.whole:
        with jax.default_device(device):
            _, first = _fastest(lambda: work.function(values), 1)
            results, running = _fastest(lambda: work.function(values), _REPEATS)
        return results, max(first - running, 0.0), running
    count = min(cores(), len(values)) if device.platform == "cpu" else 1
    parts = np.pad(values, (0, -len(values) % count), mode="edge").reshape(count, -1)
    start = time.perf_counter()
    program = jax.jit(jax.vmap(work.function)).lower(jax.device_put(parts[0], device)).compile()
    compiling = time.perf_counter() - start

    def run(part: np.ndarray) -> np.ndarray:
        return np.asarray(program(jax.device_put(part, device)))

    with ThreadPoolExecutor(count) as pool:
        results, running = _fastest(lambda: np.concatenate(list(pool.map(run, parts))), _REPEATS)
    return results[: len(values)], compiling, running


def _fastest(run: Callable[[], np.ndarray], repeats: int) -> tuple[np.ndarray, float]:
    seconds, results = [], np.zeros(0)
    for _ in range(repeats):
        start = time.perf_counter()
        results = run()
        seconds.append(time.perf_counter() - start)
    return results, min(seconds)
