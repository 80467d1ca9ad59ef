"""One way to integrate, with the default solvers or any of diffrax's. Failures become data."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import optimistix
from jax import lax
from jaxtyping import Array, Float, Int

from .._lanes import Arrays, Loop, in_lanes, substitute
from ._ageing import Ageing, course_of
from ._controller import PulseController
from ._one_step import OneStep
from ._stepping import TERM, InitialValueProblem, Status, Stepper

_STATIC = {"static": True}


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Options:
    """How to integrate. Without a `solver`, the problem's own default is used."""

    rtol: Any
    atol: Any
    solver: diffrax.AbstractSolver | None = dataclasses.field(default=None, metadata=_STATIC)
    max_steps: int = dataclasses.field(default=16_384, metadata=_STATIC)
    forward_only: bool = dataclasses.field(default=False, metadata=_STATIC)


class Path(NamedTuple):
    """States at the requested times, which are meaningless past `reached`."""

    ys: Float[Array, "times n"]
    status: Int[Array, ""]
    reached: Float[Array, ""]
    steps: Int[Array, ""]
    rejected: Int[Array, ""]


def integrate(
    field: Any,
    y0: Float[Array, " n"],
    ts: Float[Array, " times"],
    first_step: Float[Array, ""],
    default: OneStep,
    options: Options,
) -> Path:
    """Solve dy/dt = field(y) on [0, 1], where `ts` ascends to 1.

    `field` is a pytree of floats, and also works with a last axis of lanes on its leaves and on y.
    It is a function of y, or else `Ageing`.
    Callers scale time into it. That makes the length of the interval an ordinary parameter, with a
    right derivative, and starts each period where floating point resolves a thin layer.
    """
    # A first step of 0 or NaN would never advance.
    first_step = jnp.where(first_step > 1e-100, jnp.minimum(first_step, 1.0), 1e-100)
    control = lax.stop_gradient((first_step, options.rtol, options.atol))
    problem = jax.tree.map(
        lambda x: jnp.asarray(x, float), InitialValueProblem(field, y0, ts, *control)
    )
    if options.solver is None:
        ys, report = _with_stepper(
            problem, Stepper(default, options.max_steps), options.forward_only
        )
    else:
        ys, report = _with_diffeqsolve(problem, options.solver, options.max_steps)
    status, reached, steps, rejected = lax.stop_gradient(report)
    return Path(ys, status.astype(int), reached, steps.astype(int), rejected.astype(int))


def _with_stepper(problem: InitialValueProblem, stepper: Stepper, forward_only: bool) -> Arrays:
    leaves, structure = jax.tree.flatten(problem)

    def run(operands: Arrays) -> Arrays:
        return _narrow(stepper.run(structure.unflatten(_wide(operands))))

    def pullback(operands: Arrays, cotangents: Arrays, moving: Sequence[int]) -> Arrays:
        operands = _wide(operands)

        def build(values: Arrays) -> InitialValueProblem:
            return structure.unflatten(substitute(operands, moving, values))

        inputs = [operands[i] for i in moving]
        return _narrow(stepper.pullback(build, inputs, _wide(cotangents)[0]))

    shapes = ((len(problem.ts), len(problem.y0)), (4,))
    return in_lanes(Loop(run, shapes, pullback, forward_only=forward_only), leaves)


def _wide(arrays: Arrays) -> Arrays:
    """The arrays with an axis of length 1 after their lanes.

    On a CPU, the XLA of jax 0.10 unrolls a short last axis into scalar code, which is slow to
    compile and to run. It makes vector code of the axis before.
    """
    return [x[..., None] for x in arrays]


def _narrow(arrays: Arrays) -> Arrays:
    return [x[..., 0] for x in arrays]


def _with_diffeqsolve(
    problem: InitialValueProblem, solver: diffrax.AbstractSolver, max_steps: int
) -> Arrays:
    kind = diffrax.PIDController if course_of(problem.field) is None else PulseController
    controller: Any = kind(
        rtol=problem.rtol,
        atol=problem.atol,
        norm=optimistix.max_norm,
        # Ends a solve that has met NaN or a pole after a few rejections, not at the step limit.
        dtmin=problem.first_step * 1e-14,
        force_dtmin=False,
    )
    if isinstance(problem.field, Ageing):
        controller = diffrax.ClipStepSizeController(controller, step_ts=problem.field.stops)
    at = [diffrax.SubSaveAt(ts=problem.ts), diffrax.SubSaveAt(t1=True)]
    solution = diffrax.diffeqsolve(
        TERM,
        solver,
        0.0,
        1.0,
        problem.first_step,
        problem.y0,
        problem.field,
        saveat=diffrax.SaveAt(subs=at),
        stepsize_controller=controller,
        adjoint=diffrax.DirectAdjoint(),
        max_steps=max_steps,
        throw=False,
    )
    assert solution.ys is not None and solution.ts is not None
    ys, stats = solution.ys[0], solution.stats
    done = solution.result == diffrax.RESULTS.successful
    limited = solution.result == diffrax.RESULTS.max_steps_reached
    status = jnp.where(done, Status.OK, jnp.where(limited, Status.STEP_LIMIT, Status.BREAKDOWN))
    report = [status, solution.ts[1][0], stats["num_steps"], stats["num_rejected_steps"]]
    return ys, jnp.array(report, ys.dtype)
