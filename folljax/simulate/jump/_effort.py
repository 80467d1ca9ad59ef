"""How much work a run of the jump process is: to warn of it, and to cut it into chunks."""

import warnings

import jax
import numpy as np

from ...models._compartments import Compartments
from ...models._structure import active_weights
from ...models._timeline import Timeline
from ...solvers.ode._integrate import Options
from ...solvers.pulses._course import supplied
from .._solve import solution_of

# Rough costs on one core, for each link of the chain.
_SECONDS = {"events": 3e-9, "leaps": 4e-7}
_LONG = 120.0
_CHUNK_SECONDS = 1.0
_CHUNK_NUMBERS = 2**20


def plan_chunks(
    model: Compartments,
    line: Timeline,
    ts: np.ndarray,
    paths: int,
    width: int,
    tolerance: float | None = None,
) -> list[tuple[int, int]]:
    """The first path and the number of paths of each chunk, after a warning if the run is long."""
    counts, span = np.asarray(line.y0), ts.max() - model.t0
    links = len(counts)
    rates = np.asarray(line.chains.f) + np.asarray(line.chains.g)
    if tolerance is None:
        follicles = counts.sum()
        if line.chains.source is not None:
            follicles += np.asarray(_supplied(line.chains, span)).max()
        unit, steps = "events", follicles * links
        # The bound is free, but a close estimate has to compile a solve.
        if steps * links * paths * _SECONDS[unit] > _LONG:
            steps = np.fmin(steps, _events(model, span))
        advice = 'use fewer paths, method="leap" for many growing follicles, or sample_limit'
    else:
        unit, steps = "leaps", span * rates.max() / tolerance
        advice = "use fewer paths or a larger tolerance, or sample_limit for small eps"
    seconds = warn_if_long(steps * paths, unit, links, advice) / paths
    size = min(_CHUNK_SECONDS / (seconds + 1e-6), _CHUNK_NUMBERS / (len(ts) * links))
    size = width * max(1, int(size) // width)
    return [(first, min(size, paths - first)) for first in range(0, paths, size)]


_supplied = jax.jit(jax.vmap(supplied, (0, None)))


def warn_if_long(steps: float, unit: str, links: int, advice: str) -> float:
    """The seconds that so many events or leaps take, with a warning if that is minutes or more."""
    seconds = steps * links * _SECONDS[unit]
    if seconds > _LONG:
        scales = (("days", 86400), ("hours", 3600), ("minutes", 60))
        name, length = next(scale for scale in scales if seconds >= 2 * scale[1])
        warnings.warn(
            f"This run takes about {steps:.1e} {unit}, or roughly {seconds / length:,.0f} {name} "
            f"on one core. For a shorter one, {advice}.",
            stacklevel=4,
        )
    return seconds


def _events(model: Compartments, span: float) -> float:
    """The events in one path if it followed the ODE; NaN if that cannot be solved."""
    ts = model.t0 + span * np.append(0.0, np.geomspace(1e-12, 1, 255))
    solution, _ = solution_of(model, ts, Options(1e-4, 1e-8), active_weights(model), False)
    growing, eps = np.asarray(solution.growing), float(model.eps)
    deaths = np.column_stack([solution.atresia, solution.exit])
    lost = np.trapezoid(deaths, ts, axis=0) / eps
    # A follicle has had one event for each link that it has moved on, and one more if it is lost.
    place = np.arange(growing.shape[1] + 1)
    moves = lost @ np.append(place + 1, place[-1] + 1) + (growing[-1] - growing[0]) @ place[1:]
    return max(float(moves), 0.0)
