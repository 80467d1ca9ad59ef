"""The adaptive loop that drives the default solvers, and its pullback.

It uses diffrax's stepping interface in place of `diffeqsolve`, whose checks are host callbacks
(which keep a program out of JAX's disk cache) and whose loop has no lanes. Every array here ends
in the same axes of lanes: independent problems on [0, 1], each with its own steps.

Outputs come from dense output, a block of times at once. A lane whose step passes the end of the
block waits for the others and then takes that step again, so that its steps depend neither on the
output times nor on the other lanes.
"""

import enum
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ...models._chain import Scalar, Vector
from ._ageing import Ageing, at_time, course_of
from ._one_step import OneStep

TERM = diffrax.ODETerm(lambda t, y, field: at_time(field, t)(y))

_BLOCK = 12
# The pullback keeps this many consecutive steps, and checkpoints from which to redo the others.
_TAPE = 96
_SLOTS = 32
# Each jump or swing of a user's rate earns steps beyond the limit, up to a multiple of that.
_EARNED, _MOST_LIMITS = 64, 64
# XLA would compile the test for a negative index anew in every use of a row.
_FROM_START = {"allow_negative_indices": False}


class Status(enum.IntEnum):
    """Why a solve stopped."""

    OK = 0
    INVALID = 1
    STEP_LIMIT = 2
    BREAKDOWN = 3
    TRAPPED = 4
    UNSETTLED = 5
    FOLD = 6
    UNSTABLE = 7


class InitialValueProblem(NamedTuple):
    """dy/dt = field(y), to be reported at ascending `ts`."""

    field: Any
    y0: Vector
    ts: Float[Array, "times *lanes"]
    first_step: Scalar
    rtol: Scalar
    atol: Scalar | Vector


class _State(NamedTuple):
    t: Scalar
    h: Scalar
    y: Vector
    waiting: Bool[Array, "*lanes"]
    status: Scalar
    steps: Scalar
    rejected: Scalar
    earned: Scalar | None
    block: Int[Array, ""]


class _Step(NamedTuple):
    """What it takes to repeat a step. It has no length in a lane that has no use for it."""

    t0: Scalar
    t1: Scalar
    y: Vector
    advanced: Bool[Array, "*lanes"]
    block: Int[Array, ""]


class Stepper(NamedTuple):
    """A solver that can step in lanes, and the most steps that a lane may try."""

    solver: OneStep
    max_steps: int

    def run(
        self, problem: InitialValueProblem
    ) -> tuple[Float[Array, "times n *lanes"], Float[Array, "4 *lanes"]]:
        """The states, and a report: status, time reached, steps tried and steps rejected."""
        blocks = _in_blocks(problem.ts)

        def body(carry: tuple[_State, Array]) -> tuple[_State, Array]:
            state, ys = carry
            state, step, dense = self._attempt(problem, blocks, state)

            def write(index: Array, ys: Array) -> Array:
                values, due = self._outputs(step, dense, _row(problem.ts, index))
                return _with_row(ys, index, jnp.where(due, values, _row(ys, index)))

            # Most steps pass one output or none, so only rows that some lane needs are visited.
            rows = step.block * blocks.shape[1] + lax.broadcasted_iota(int, blocks.shape[1:], 0)
            due = _falls_to(step, _row(blocks, step.block)) & (rows < len(ys))
            first = jnp.min(jnp.where(due, rows, len(ys)))
            stop = jnp.max(jnp.where(due, rows + 1, 0))
            return state, lax.fori_loop(first, stop, write, ys)

        ys = jnp.zeros((len(problem.ts), *problem.y0.shape))
        unfinished = lambda carry: carry[0].block < len(blocks)  # noqa: E731
        state, ys = lax.while_loop(unfinished, body, (_start(problem), ys))
        reached = jnp.where(state.status == Status.OK, 1.0, state.t)
        report = jnp.stack([state.status, reached, state.steps, state.rejected])
        return ys, report

    def pullback(
        self,
        build: Callable[[Any], InitialValueProblem],
        inputs: Any,
        cotangent: Float[Array, "times n *lanes"],
    ) -> Any:
        """The cotangent of `inputs` for that of the states of `build(inputs)`, at fixed steps."""
        problem, to_inputs = jax.vjp(build, inputs)
        blocks = _in_blocks(problem.ts)
        padding = jnp.zeros((blocks.shape[0] * blocks.shape[1] - len(cotangent), *problem.y0.shape))
        cotangents = jnp.concatenate([cotangent, padding]).reshape(
            *blocks.shape[:2], *problem.y0.shape
        )

        def record(carry: tuple) -> tuple:
            count, state, tape, checkpoints = carry
            # The last slot takes whatever is not a checkpoint, which keeps the write in place.
            slot, place = lax.div(count, _TAPE), lax.rem(count, _TAPE)
            slot = jnp.where(place == 0, jnp.minimum(slot, _SLOTS), _SLOTS)
            checkpoints = _with_row(checkpoints, slot, state)
            state, step, _ = self._attempt(problem, blocks, state)
            return count + 1, state, _with_row(tape, place, step), checkpoints

        def unwind(step: _Step, by_y: Vector, by_inputs: Any) -> tuple[Vector, Any]:
            def again(y: Vector, inputs: Any) -> tuple[Vector, Array]:
                problem = build(inputs)
                y1, _, dense = self._step(problem.field, step.t0, step.t1, y)
                values, due = self._outputs(step, dense, _row(_in_blocks(problem.ts), step.block))
                return jnp.where(step.advanced, y1, y), jnp.where(due, values, 0.0)

            by_y, more = jax.vjp(again, step.y, inputs)[1]((by_y, _row(cotangents, step.block)))
            return by_y, jax.tree.map(jnp.add, by_inputs, more)

        def segment(carry: tuple) -> tuple:
            """Run forward to step `stop`, then back through the steps that the tape holds."""
            slot, stop, checkpoints, adjoint = carry
            count, _, tape, checkpoints = lax.while_loop(
                lambda carry: (carry[0] < stop) & (carry[1].block < len(blocks)),
                record,
                (slot * _TAPE, _row(checkpoints, slot), blank_tape, checkpoints),
            )
            first = lax.div(count - 1, _TAPE)
            stop = first * _TAPE
            back = lambda i, adjoint: unwind(_row(tape, count - stop - 1 - i), *adjoint)  # noqa: E731
            adjoint = lax.fori_loop(0, count - stop, back, adjoint)
            return jnp.minimum(first - 1, _SLOTS - 1), stop, checkpoints, adjoint

        start = _start(problem)
        blank_tape = _repeated(_Step(start.t, start.t, start.y, start.waiting, start.block), _TAPE)
        zeros = jax.tree.map(jnp.zeros_like, (problem.y0, inputs))
        carry = (jnp.array(0), jnp.array(2**30), _repeated(start, _SLOTS + 1), zeros)
        by_y, by_inputs = lax.while_loop(lambda carry: carry[1] > 0, segment, carry)[3]
        (more,) = to_inputs(jax.tree.map(jnp.zeros_like, problem)._replace(y0=by_y))
        return jax.tree.map(jnp.add, by_inputs, more)

    def _attempt(
        self, problem: InitialValueProblem, blocks: Array, state: _State
    ) -> tuple[_State, _Step, Any]:
        t, y = state.t, state.y
        t1 = jnp.where(t + 1.01 * state.h >= 1, 1.0, t + state.h)
        cut, atol, course = None, problem.atol, course_of(problem.field)
        piece = None
        if isinstance(problem.field, Ageing):
            stop = jnp.min(jnp.where(problem.field.stops > t + 1e-13, problem.field.stops, 1.0), 0)
            if course is not None:
                piece = course.piece(t, jnp.minimum(t1, stop))
                stop = piece.end
                atol += jnp.where(piece.crosses, problem.field.crossing_error(t, stop, y), 0.0)
            cut, t1 = stop < t1, jnp.minimum(t1, lax.stop_gradient(stop))
        y1, error, dense = self._step(problem.field, t, t1, y)

        tolerance = atol + problem.rtol * jnp.maximum(jnp.abs(y), jnp.abs(y1))
        ratios = jnp.where(jnp.isfinite(y1 + error), jnp.abs(error) / tolerance, jnp.inf)
        ratio = lax.stop_gradient(jnp.max(ratios, axis=0))
        active = ~state.waiting & (state.status == Status.OK)
        accepted = active & (ratio <= 1)
        covers = accepted & (t1 >= _row(blocks, state.block)[-1])
        advanced = accepted & ~covers
        # A link that stays exactly empty shows no error, but its derivative by a rate or a count
        # at 0 has a transient. Slow growth keeps steps a small share of the time so far.
        order = self.solver.order(TERM)
        most = jnp.where((y1[0] == 0) | (y1[-1] == 0), 1 + 2 * problem.rtol ** (1 / order), 10.0)
        factor = jnp.clip(0.9 * jnp.exp(-jnp.log(ratio) / order), 0.2, most)
        h = jnp.where(active & ~covers, (t1 - t) * factor, state.h)
        if cut is not None:
            # A step that was cut short says little about how long the next may be.
            h = jnp.where(cut & advanced, jnp.maximum(h, state.h), h)

        last = state.block == len(blocks) - 1
        steps = state.steps + (active & (last | ~covers))
        going = active & ~covers
        earned, limit = state.earned, self.max_steps
        if piece is not None and earned is not None:
            earned = earned + jnp.where(advanced, _EARNED * (piece.pace + piece.crosses), 0.0)
            limit = jnp.minimum(limit + earned, float(_MOST_LIMITS * limit))
        status = jnp.where(going & (steps >= limit), Status.STEP_LIMIT, state.status)
        stuck = ~(h > 1e-14 * jnp.maximum(t, problem.first_step))
        status = jnp.where(going & stuck, Status.BREAKDOWN, status)
        waiting = state.waiting | covers
        through = jnp.all(waiting | (status != Status.OK))
        after = _State(
            t=jnp.where(advanced, t1, t),
            h=h,
            y=jnp.where(advanced, y1, y),
            waiting=waiting & ~through,
            status=status,
            steps=steps,
            rejected=state.rejected + (active & ~accepted),
            earned=earned,
            block=state.block + through,
        )
        # Lanes that waited have just repeated their step, and now give their outputs together.
        reports = advanced | (waiting & through)
        return after, _Step(t, jnp.where(reports, t1, t), y, advanced, state.block), dense

    def _step(self, field: Any, t0: Scalar, t1: Scalar, y: Vector) -> tuple[Vector, Any, Any]:
        """The state at `t1`, its error, and the arguments of the dense output."""
        if (course := course_of(field)) is not None:
            t0, t1 = jax.vmap(course.following)(jnp.stack([t0, t1]))
        y1, error, dense, _, _ = self.solver.step(TERM, t0, t1, y, field, None, False)
        return y1, error, {"t0": t0, "t1": t1, **dense}

    def _outputs(self, step: _Step, dense: Any, times: Array) -> tuple[Array, Array]:
        """The dense output at one time or a block of them, and which fall to this step."""
        times = jnp.expand_dims(times, -1 - step.t0.ndim)
        due = _falls_to(step, times)
        interpolation = self.solver.interpolation_cls(**dense)
        return interpolation.evaluate(jnp.where(due, times, step.t0)), due


def _falls_to(step: _Step, times: Array) -> Array:
    return (step.t1 > step.t0) & ((times > step.t0) | (step.t0 == 0)) & (times <= step.t1)


def _start(problem: InitialValueProblem) -> _State:
    zero = jnp.zeros_like(problem.first_step)
    earned = None if course_of(problem.field) is None else zero
    h, y = problem.first_step, problem.y0
    return _State(zero, h, y, zero > 0, zero, zero, zero, earned, jnp.array(0))


def _in_blocks(ts: Float[Array, "times *lanes"]) -> Float[Array, "blocks block *lanes"]:
    blocks = -(-len(ts) // _BLOCK)
    padding = jnp.broadcast_to(ts[-1], (-len(ts) % blocks, *ts.shape[1:]))
    return jnp.concatenate([ts, padding]).reshape(blocks, -1, *ts.shape[1:])


def _repeated(tree: Any, times: int) -> Any:
    return jax.tree.map(lambda x: jnp.broadcast_to(x, (times, *x.shape)), tree)


def _row(tree: Any, index: Array) -> Any:
    return jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, index, 0, False, **_FROM_START), tree)


def _with_row(tree: Any, index: Array, row: Any) -> Any:
    put = functools.partial(lax.dynamic_update_index_in_dim, index=index, axis=0, **_FROM_START)
    return jax.tree.map(put, tree, row)
