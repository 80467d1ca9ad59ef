"""Fisher scoring with Levenberg-Marquardt damping, as an optax transformation."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

Vector = Float[Array, " free"]
Matrix = Float[Array, "free free"]

LEAST_DAMPING = 1e-10
LONGEST_STEP = 1.5


class Region(NamedTuple):
    """Bounds on theta, for all points or for each, and a sizeable step in each entry.

    An entry whose bounds are equal is held there.
    """

    lower: Any
    upper: Any
    unit: Any


class ScoringState(NamedTuple):
    """The best point so far with its scores, the damping, and the bounds that it was found for."""

    theta: Any
    value: Any
    gradient: Any
    fisher: Any
    damping: Any
    width: Any


def fisher_scoring() -> optax.GradientTransformationExtraArgs:
    """The default optimiser of `fit`, which can be chained like any other of optax's.

    It takes any pytree of parameters, and works under `jit`, `vmap` and `scan`. The rows of a bare
    array with several axes are separate problems, if each has its own `value`.

    Its `update` needs `params`, and as keywords the nll as `value` and its `fisher` matrix or
    Hessian. That is one matrix over the flattened parameters, or a pytree as from `jax.hessian`. It
    may also be given `lower` and `upper` bounds, and a sizeable step in each entry as `unit`: each
    a number, or a pytree like the parameters. After a step that made things worse, it goes back and
    takes a shorter one.

    Returns:
        A transformation whose updates are whole steps: it needs no learning rate.

    Examples:
        >>> import optax
        >>> optimizer = optax.chain(fj.fisher_scoring(), optax.clip(1.0))
        >>> theta = {"x": np.array(3.0)}
        >>> state = optimizer.init(theta)
        >>> step, state = optimizer.update(theta, state, theta, value=4.5, fisher=np.eye(1))
        >>> float(step["x"])
        -1.0
    """
    return _SCORING


def _init(params: Any) -> ScoringState:
    if getattr(params, "ndim", 0) > 1:
        return jax.vmap(_init)(params)
    theta = _flat(params)
    zeros, matrix = jnp.zeros_like(theta), jnp.zeros((theta.size, theta.size), theta.dtype)
    value, damping = jnp.array(jnp.inf, theta.dtype), jnp.ones((), theta.dtype)
    return ScoringState(theta, value, zeros, matrix, damping, zeros)


def _update(
    updates: Any,
    state: Any,
    params: Any = None,
    *,
    value: Any,
    fisher: Any,
    lower: Any = -jnp.inf,
    upper: Any = jnp.inf,
    unit: Any = 1.0,
    **unused: Any,
) -> tuple[Any, ScoringState]:
    if params is None:
        raise ValueError("fisher_scoring needs the parameters: update(gradient, state, theta, ...)")
    region = Region(*(_like(params, x) for x in (lower, upper, unit)))
    if jnp.ndim(value) == 0 and jnp.ndim(state.value) > 0:
        # `init` took the rows of an array for separate problems, but they are one.
        state = _init((params,))
    update = _of_pytree
    for _ in range(jnp.ndim(value)):
        update = jax.vmap(update)
    return update(state, params, value, updates, fisher, region)


def _flat(tree: Any) -> Vector:
    return ravel_pytree(tree)[0] * 1.0


def _like(params: Any, setting: Any) -> Any:
    """One value for each number in `params`, from a pytree that may stop short of its leaves."""

    def spread(value: Any, part: Any) -> Any:
        return jax.tree.map(lambda x: jnp.broadcast_to(value, jnp.shape(x)), part)

    if hasattr(params, "shape"):
        return spread(jnp.asarray(setting), params)
    return jax.tree.map(spread, setting, params)


@jax.jit
def _of_pytree(
    state: ScoringState, params: Any, value: Array, gradient: Any, fisher: Any, region: Region
) -> tuple[Any, ScoringState]:
    theta, unravel = ravel_pytree(params)
    sizes, blocks = [leaf.size for leaf in jax.tree.leaves(params)], jax.tree.leaves(fisher)
    if sum(block.size for block in blocks) != theta.size**2:
        raise ValueError(
            f"fisher must be a {theta.size} by {theta.size} matrix, or a pytree as from jax.hessian"
        )
    if len(blocks) > 1:
        rest = iter(blocks)
        blocks = [jnp.block([[next(rest).reshape(m, n) for n in sizes] for m in sizes])]
    matrix = blocks[0].reshape(theta.size, theta.size)
    flat = jax.tree.map(
        lambda x: x.astype(state.theta.dtype),
        (theta, value, _flat(gradient), matrix, Region(*map(_flat, region))),
    )
    step, state = _step(state, *flat)
    return unravel(step), state


def _step(
    state: ScoringState,
    theta: Vector,
    value: Array,
    gradient: Vector,
    fisher: Matrix,
    region: Region,
) -> tuple[Vector, ScoringState]:
    first, better = ~jnp.isfinite(state.value), value < state.value
    promise = promised(theta - state.theta, state.gradient, state.fisher)
    gain = jnp.where(better & ~first, state.value - value, 0.0)
    well = jnp.where(gain > 0.75 * promise, 0.1, jnp.where(gain < 0.25 * promise, 4.0, 1.0))
    factor = jnp.where(better, well, 10.0)
    width = region.upper - region.lower
    curvatures = jnp.where(width > 0, jnp.diag(state.fisher) * region.unit**2, jnp.inf)
    least = jnp.where(factor > 1, 1e-3 * (jnp.min(curvatures) + 1e-3), LEAST_DAMPING)
    damping = jnp.clip(state.damping * factor, least, 1e30)
    # New bounds make a new problem, of which earlier failures say nothing.
    damping = jnp.where(first | jnp.any(width != state.width), 1.0, damping)
    here = ScoringState(theta, value, gradient, fisher, damping, width)
    best = jax.tree.map(lambda new, old: jnp.where(better, new, old), here, state)
    state = best._replace(damping=damping, width=width)
    (step,) = damped_step(state.theta, state.gradient, state.fisher, region, damping[None])
    return jnp.clip(state.theta + step, region.lower, region.upper) - theta, state


def damped_step(
    theta: Vector, gradient: Vector, fisher: Matrix, region: Region, dampings: Float[Array, " k"]
) -> Float[Array, "k free"]:
    """For each damping, the step in the entries that are free to move, a few units at most."""
    unit = region.unit
    gradient, fisher = gradient * unit, fisher * jnp.outer(unit, unit)
    floors = 1e-14 * jnp.trace(fisher) + dampings[:, None]
    # The sum of a point and a step to a bound may miss it by a rounding error.
    at_lower, at_upper = theta <= region.lower + 1e-14 * unit, theta >= region.upper - 1e-14 * unit

    def attempt(last: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        _, held, pushed, number = last
        held |= pushed
        curvatures, axes = jnp.linalg.eigh(jnp.where(held[:, None] | held, 0.0, fisher))
        lengths = -(jnp.where(held, 0.0, gradient) @ axes) / (jnp.maximum(curvatures, 0) + floors)
        # Limiting each axis apart keeps a flat direction from shrinking the step in the others.
        steps = jnp.where(held, 0.0, jnp.clip(lengths, -LONGEST_STEP, LONGEST_STEP) @ axes.T)
        # Correlations can push an entry through a bound that its own gradient leads away from.
        pushed = (at_lower & (steps[0] < 0)) | (at_upper & (steps[0] > 0))
        return steps, held, pushed, number + 1

    def again(last: tuple[Array, Array, Array, Array]) -> Array:
        return (last[3] == 0) | ((last[3] == 1) & last[2].any())

    held = (at_lower & (gradient >= 0)) | (at_upper & (gradient <= 0))
    start = (jnp.zeros_like(floors * theta), held, jnp.zeros_like(held), jnp.array(0))
    return unit * lax.while_loop(again, attempt, start)[0]


def promised(step: Float[Array, "*k free"], gradient: Vector, fisher: Matrix) -> Float[Array, "*k"]:
    """What a quadratic nll would gain by the step."""
    return -jnp.sum(step * (gradient + step @ fisher / 2), axis=-1)


_SCORING = optax.GradientTransformationExtraArgs(_init, _update)  # pyright: ignore[reportArgumentType]
