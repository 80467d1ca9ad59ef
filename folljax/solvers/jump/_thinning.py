"""Exact paths of a chain whose rates depend on age, by thinning (Lewis and Shedler, 1979).

Events are proposed at a ceiling of the rates, and each is kept with the share of that ceiling which
the rates reach at its age. The ceiling is constant within windows that depend only on the time
since the chain's start, so the output times leave no mark. A path that meets a rate above its
ceiling is NaN from then on.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ...models._chain import Chain, Scalar, Vector
from ..pulses._course import Course
from ._draws import exponential, uniform
from ._gillespie import Segment, fire, propensities, run_segment

# Each window is 9% longer than the one before, so that they suit any unit of age.
_ENDS = 2.0 ** (np.arange(-80, 177) / 8)
_STARTS = np.append(0.0, _ENDS[:-1])
_SCAN = np.linspace(0, 1, 65)
# Room for a peak between two ages of the scan.
_MARGIN = 1.05
# A peak that the scan has found this closely is within that room.
_SLACK = 1.02

Ceilings = dict[str, Float[Array, "windows ..."]]


def thinning(segment: Segment) -> Float[Array, "stops n paths"]:
    """The counts at each stop."""
    ceilings = _ceilings(segment.chain, segment.stops[-1])
    return run_segment(_run, segment, ceilings, len(segment.counts))


def _ceilings(chain: Chain, span: Scalar) -> Ceilings:
    """For each window, a ceiling on the fields that change; NaN if one fails within `span`."""
    assert chain.start is not None
    names = sorted({term.rate for term in chain.by_age})
    breaks = jnp.concatenate([term.function.breaks() for term in chain.by_age]) - chain.start

    def highest_at(times: Float[Array, " times"]) -> tuple[Ceilings, Array]:
        """The highest rates, and 1 if any within `span` is not valid."""

        def at(time: Scalar) -> tuple[Ceilings, Array]:
            rates = {name: getattr(chain.after(time), name) for name in names}
            finite = jnp.isfinite(sum(map(jnp.sum, rates.values())))
            usable = {name: jnp.where(finite, rate, 0.0) for name, rate in rates.items()}
            return usable, jnp.where(finite | (time > span), 0.0, 1.0)

        return jax.tree.map(lambda x: jnp.max(x, axis=0), jax.vmap(at)(times))

    def scan(start: Scalar, end: Scalar) -> tuple[Ceilings, Array]:
        return highest_at(jnp.append(start + (end - start) * _SCAN, jnp.clip(breaks, start, end)))

    def search(window: tuple[Scalar, Scalar, Any]) -> tuple[Ceilings, Array]:
        """What the scan found, raised where a pulse lies between its ages."""
        start, end, scanned = window
        course = Course.of(chain, jnp.where(start <= span, end - start, 0.0), start)
        assert course is not None

        def add(found: Any, t0: Scalar, t1: Scalar) -> Any:
            times = start + (end - start) * (t0 + (t1 - t0) * _SCAN[::4])
            return jax.tree.map(jnp.maximum, found, highest_at(times))

        found = course.fold(add, scanned)
        return jax.tree.map(lambda x, y: jnp.where(x <= _SLACK * y, y, x), found, scanned)

    windows = (jnp.asarray(_STARTS), jnp.asarray(_ENDS))
    highest, invalid = jax.vmap(scan)(*windows)
    if Course.of(chain, span) is not None:
        highest, invalid = lax.map(search, (*windows, (highest, invalid)))
    factor = jnp.where(jnp.all(invalid == 0) & (span < _ENDS[-1]), _MARGIN, jnp.nan)
    return {name: factor * rates for name, rates in highest.items()}


class _State(NamedTuple):
    counts: Vector
    t: Scalar
    window: Array
    proposals: Array
    moved: Array


def _run(segment: Segment, ceilings: Ceilings) -> Array:
    chain = segment.chain

    def propose(stop: Scalar, state: _State) -> _State:
        counts, window = state.counts, state.window
        highest = {name: _rows(table, window) for name, table in ceilings.items()}
        ceiling = propensities(dataclasses.replace(chain, **highest, by_age=()), counts).total
        timing, choice = (uniform(segment.words, 2 * state.proposals + k) for k in range(2))
        due, end = state.t + exponential(timing) / ceiling, jnp.asarray(_ENDS)[window]
        t = jnp.minimum(due, end)
        moved = (t <= stop) & (t < _ENDS[-1])
        proposed = moved & (due < end)
        actual = propensities(chain.after(t), counts)
        counts = counts + fire(chain, actual, jnp.where(proposed, choice * ceiling, -1.0)).change
        broken = ~(ceiling < jnp.inf) | (proposed & ~(actual.total <= ceiling * (1 + 1e-9)))
        return _State(
            counts=jnp.where(broken, jnp.nan, counts),
            t=jnp.where(moved, t, state.t),
            window=window + (moved & ~proposed),
            proposals=state.proposals + moved,
            moved=moved,
        )

    def to_stop(state: _State, stop: Scalar) -> tuple[_State, Vector]:
        state = state._replace(moved=jnp.ones_like(state.moved))
        state = lax.while_loop(lambda s: jnp.any(s.moved), lambda s: propose(stop, s), state)
        return state, state.counts

    zero = jnp.zeros_like(segment.counts[0])
    start = _State(segment.counts, zero, zero.astype(int), zero.astype(int), zero == 0)
    return lax.scan(to_stop, start, segment.stops)[1]


def _rows(table: Array, window: Array) -> Array:
    """Each path's row of a table that the paths share."""
    index = window.reshape((1,) * (table.ndim - window.ndim) + window.shape)
    return jnp.take_along_axis(table, index, axis=0, mode="clip")[0]
