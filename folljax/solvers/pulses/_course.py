"""Cutting a stretch of age into pieces in which a user's rates hide nothing from a solver.

A piece ends just before a jump or a kink, or once a smooth rate has gone some way along its curve.
The jump itself gets a piece of a few *hairs*, which is about as brief as floating point allows.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ...models._chain import Chain, Scalar
from ...models.by_age._terms import Term
from .._sharding import varying_together
from ._intervals import Survey
from ._survey import survey

Total = TypeVar("Total")

# Closing in on a jump takes about 100 surveys. Where more are needed, the piece is just shorter.
_MOST_SURVEYS = 400
_MOST_PIECES = 2**20
_CROSSING = 5


class Piece(NamedTuple):
    """Where a piece ends, how far the rates move in it, and whether it only crosses a switch."""

    end: Scalar
    pace: Scalar
    crosses: Bool[Array, "*batch"]


class _March(NamedTuple):
    at: Scalar
    width: Scalar
    pace: Scalar
    was_clear: Array
    surveys: Array


class Course(eqx.Module):
    """The rates by age whose shape is unknown, over `span` from `start`. Times are shares of it."""

    terms: tuple[Term, ...]
    start: Scalar
    span: Scalar

    @classmethod
    def of(cls, chain: Chain, span: Scalar, elapsed: Scalar | float = 0.0) -> Self | None:
        """None if the chain has only shipped forms, which mark their own breaks."""
        terms = tuple(term for term in chain.by_age if not term.is_known)
        return (
            cls(terms, chain.start + elapsed, span) if terms and chain.start is not None else None
        )

    @property
    def hair(self) -> Scalar:
        """A time that rounding cannot blur."""
        least = max(2.0**-42, 2 * float(jnp.finfo(jnp.result_type(float)).eps))
        return jnp.fmin(least * (1 + abs(self.start) / self.span), 1.0)

    @property
    def has_parameters(self) -> bool:
        return bool(jax.tree.leaves([term.function for term in self.terms]))

    def piece(self, t: Scalar, limit: Scalar) -> Piece:
        """The piece that starts at `t`, and ends at `limit` or before."""
        return _in_each_lane(Course._piece, *lax.stop_gradient((self, t, limit)))

    def following(self, t: Scalar) -> Scalar:
        """`t`, with the derivatives of the time of a switch if it is beside one.

        Steps that end there move with the switch, which gives the derivative by a pulse's timing.
        """
        if not self.has_parameters:
            return t
        return _in_each_lane(Course._following, self, lax.stop_gradient(t))

    def fold(self, add: Callable[[Total, Scalar, Scalar], Total], total: Total) -> Total:
        """`total`, after `add` has had the ends of each piece; NaN if there are too many."""

        def unfinished(state: tuple[Scalar, Array, Total]) -> Array:
            return (state[0] < 1) & (state[1] < _MOST_PIECES) & (self.span > 0)

        def advance(state: tuple[Scalar, Array, Total]) -> tuple[Scalar, Array, Total]:
            t, count, total = state
            end = self.piece(t, jnp.ones_like(t)).end
            return end, count + 1, add(total, t, end)

        start, _ = varying_together(((jnp.zeros(()), jnp.array(0), total), self))
        _, count, total = lax.while_loop(unfinished, advance, start)
        return jax.tree.map(lambda x: jnp.where(count < _MOST_PIECES, x, jnp.nan), total)

    def _survey(self, low: Scalar, high: Scalar) -> Survey:
        def rates(t: Scalar) -> list[Array]:
            return [term.unscaled(self.start + t * self.span) for term in self.terms]

        has_breaks = all(jax.eval_shape(term.function.breaks).size for term in self.terms)
        return survey(rates, low, high, warn=not has_breaks)

    def _piece(self, t: Scalar, limit: Scalar) -> Piece:
        hair = self.hair

        def unfinished(march: _March) -> Array:
            has_room = (march.at < limit) & (march.width >= hair)
            return has_room & (march.pace < 1) & (march.surveys < _MOST_SURVEYS)

        def advance(march: _March) -> _March:
            end = jnp.minimum(march.at + march.width, limit)
            found = self._survey(march.at - hair, end + hair)
            clear = ~found.switches & (found.pace <= 1)
            wider = jnp.where(march.was_clear, 2 * march.width, march.width)
            return _March(
                at=jnp.where(clear, end, march.at),
                width=jnp.where(clear, wider, (end - march.at) / 2),
                pace=march.pace + jnp.where(clear, found.pace, 0.0),
                was_clear=clear,
                surveys=march.surveys + 1,
            )

        start = _March(t, jnp.maximum(limit - t, hair), 0 * t, jnp.array(False), jnp.array(0))
        march = lax.while_loop(unfinished, advance, varying_together((start, self))[0])
        crosses = (march.at < limit) & (march.at < t + _CROSSING * hair)
        end = jnp.where(crosses, jnp.minimum(march.at + _CROSSING * hair, limit), march.at)
        return Piece(end, march.pace, crosses)

    def _following(self, t: Scalar) -> Scalar:
        fixed = lax.stop_gradient(self)
        reach = 3 * _CROSSING * fixed.hair

        def trigger(course: Course, t: Scalar) -> Scalar:
            return course._survey(t - reach, t + reach).trigger

        slope = jax.jvp(lambda t: trigger(fixed, t), (t,), (jnp.ones_like(t),))[1]
        moves = jnp.isfinite(slope) & (slope != 0) & (t > 0) & (t < 1)
        # Newton's steps of length 0, each of which makes one more order of derivatives right.
        for _ in range(2):
            level = jnp.where(moves, trigger(self, t), 0.0)
            t = t - (level - lax.stop_gradient(level)) / jnp.where(moves, slope, 1.0)
        return t


def staggered(chain: Chain, span: Scalar) -> Chain:
    """The chain with its unknown rates some hairs apart, so that each jump has a step of its own.

    One schedule often drives several rates, and a step can follow only one of their jumps.
    """
    course = Course.of(chain, span)
    if course is None or not course.has_parameters:
        return chain
    gap = lax.stop_gradient(10 * _CROSSING * course.hair * span)
    terms, earlier = [], 0
    for term in chain.by_age:
        lags = earlier > 0 and not term.is_known
        terms.append(dataclasses.replace(term, lag=(earlier * gap, course.start)) if lags else term)
        earlier += not term.is_known
    return dataclasses.replace(chain, by_age=tuple(terms))


def supplied(chain: Chain, span: Scalar) -> Scalar:
    """For one chain with a source, roughly what that adds over `span`."""
    chain, span = lax.stop_gradient((chain, span))

    def over(shares: Float[Array, " ages"]) -> Scalar:
        rates: Any = jax.vmap(lambda share: chain.after(share * span).source)(shares)
        return span * jnp.trapezoid(jnp.nan_to_num(rates), shares)

    if (course := Course.of(chain, span)) is None:
        stops = chain.stops(span) if chain.by_age else jnp.zeros(0)
        return over(jnp.sort(jnp.append(jnp.array([0.0, 1.0]), stops)))
    return course.fold(lambda total, t0, t1: total + over(jnp.linspace(t0, t1, 33)), 0 * span)


def _in_each_lane(function: Callable[..., Any], course: Course, *times: Scalar) -> Any:
    for _ in range(jnp.ndim(times[0])):
        function = jax.vmap(function, -1, -1)
    return function(course, *times)
