"""The verbs `solve` and `solve_limit`."""

import functools
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..models._checks import is_traced
from ..models._code import with_current_code
from ..models._model import Model
from ..models._structure import active_weights, cell_edges, stage_names
from ..models._timeline import timeline
from ..solvers._sharding import on_any_mesh
from ..solvers.limit._limit import advance_limit
from ..solvers.ode._integrate import Options
from ..solvers.ode._rescaled import advance_rescaled
from ..solvers.ode._stepping import Status
from ._arguments import is_ascending, output_times, solver_options
from ._periods import run_periods
from ._solution import Solution, SolveError, explain

Times = ArrayLike | list[float] | tuple[float, ...]


def solve(
    model: Model,
    ts: Times,
    *,
    rtol: float = 1e-6,
    atol: float = 1e-8,
    solver: diffrax.AbstractSolver | None = None,
    max_steps: int = 16_384,
) -> Solution:
    """Solve a model at its own `eps`, however small.

    It works under `jit`, `vmap`, `grad`, `jacfwd` and `hessian`.

    Args:
        model: A `Compartments` or a `Continuum`.
        ts: Times to report, in any order. The solve starts at the model's `t0`, 0 by default.
        rtol: Relative tolerance for the error of a step in any one stage.
        atol: Absolute tolerance for that error. It is in follicles, for the pool too.
        solver: Any diffrax solver. The default is a Rosenbrock method of order 5 whose cost is
            linear in the number of stages.
        max_steps: The most steps to try, in each period between events.

    Returns:
        The pool, the growing follicles and the flows between them, at each of `ts`.

    Raises:
        SolveError: If a plain call fails. Under a transformation, `ok` is false instead.
        ValueError: If a time is before the model's start, or an option is out of range.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> solution = fj.solve(model, [50, 100])
        >>> solution
        Solution
          time  quiescent  stage 1
          50        606.5    66.64
          100       367.9    40.87
        >>> np.allclose(solution.quiescent, 1000 * np.exp(-0.01 * solution.ts))
        True
    """
    options = solver_options(rtol, atol, solver, max_steps)
    return _checked_solve(model, output_times(model, ts), options, limit=False)


def solve_limit(
    model: Model,
    ts: Times,
    *,
    rtol: float = 1e-6,
    atol: float = 1e-8,
    solver: diffrax.AbstractSolver | None = None,
    max_steps: int = 16_384,
) -> Solution:
    """Solve a model in the limit eps -> 0, where the growing follicles are at a quasi-steady state.

    The state is unique and stable unless K1 or K2 acts or `feedback` is given. Then the limit
    follows the one on which the growing follicles settle from `x`; `diagnose_limit` says more.

    It works under `jit`, `vmap`, `grad`, `jacfwd` and `hessian`.

    Args:
        model: A `Compartments` or a `Continuum`. Its `eps` is not used.
        ts: Times to report, in any order.
        rtol: Relative tolerance for the error of a step. Without a `source` the pool is solved for
            on a log scale, so this holds however small the pool gets.
        atol: Absolute tolerance for that error. It has no effect without a `source`.
        solver: Any diffrax solver. The default is explicit.
        max_steps: The most steps to try, in each period between events.

    Returns:
        The pool, the growing follicles and the flows between them, at each of `ts`.

    Raises:
        ValueError: If a time is before the model's start, or an option is out of range.
        SolveError: If the growing follicles do not settle, if their state vanishes, or if it is
            unstable at one of `ts`. Under a transformation, `ok` is false instead.

    Examples:
        The growing follicles are at once in balance with the pool, at f0 / g of its size.

        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> fj.solve_limit(model, [50, 100])
        Solution
          time  quiescent  stage 1
          50        606.5    60.65
          100       367.9    36.79
    """
    options = solver_options(rtol, atol, solver, max_steps)
    return _checked_solve(model, output_times(model, ts), options, limit=True)


@functools.partial(jax.jit, static_argnames=("feedbacks", "limit", "ascending"))
@on_any_mesh
def solution_of(
    model: Model,
    ts: Float[Array, " times"],
    options: Options,
    feedbacks: tuple[str, ...],
    limit: bool,
    ascending: bool = False,
) -> tuple[Solution, Float[Array, " 2"]]:
    """The solution, with its status and the time reached. It never raises."""
    advance = advance_limit if limit else advance_rescaled
    path, flows = run_periods(timeline(model, feedbacks), ts, advance, options, ascending)
    ok = path.status == Status.OK
    # A product, not a `where`, so that the derivatives of a failure are NaN too.
    ys, flows = jax.tree.map(lambda x: x * jnp.where(ok, 1.0, jnp.nan), (path.ys, flows))
    edges = cell_edges(model)
    solution = Solution(
        ts=ts,
        quiescent=ys[:, 0],
        growing=ys[:, 1:],
        ok=ok,
        activation=flows.onward[:, 0],
        atresia=flows.atresia,
        exit=flows.onward[:, -1],
        steps=path.steps,
        rejected=path.rejected,
        edges=None if edges is None else jnp.asarray(edges),
        stages=stage_names(model),
    )
    return solution, jnp.stack([path.status, path.reached])


def _checked_solve(model: Model, ts: Any, options: Options, limit: bool) -> Solution:
    model, feedbacks = with_current_code(model), active_weights(model)
    solution, outcome = solution_of(model, ts, options, feedbacks, limit, is_ascending(ts))
    if not is_traced((solution.quiescent, solution.growing)) and np.asarray(outcome)[0]:
        raise SolveError(explain(*outcome))
    return solution
