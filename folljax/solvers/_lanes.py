"""Running an adaptive loop on many problems side by side, under any transformation.

Left to itself, JAX would batch a loop along the first axis, where a CPU cannot vectorise it; make
every member wait for the slowest; and differentiate it in one mode only. So the loop is a
primitive. Each operand has a last axis of independent lanes, and:

- `vmap` adds lanes, but directions of a forward derivative at one point share their lane;
- a derivative is a second, linear call, which runs forward when it is evaluated and runs the
  loop's own pullback when it is transposed;
- on several devices, each runs its share of the lanes;
- on a CPU, lanes run a few at a time, in one compiled kernel.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import Primitive, subjaxprs
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

from ._sharding import lowering, result_type, varying_together, with_spare_lanes

Arrays = Sequence[Array]
Pullback = Callable[[Arrays, Arrays, Sequence[int]], Arrays]

GROUP = 32


class Loop(NamedTuple):
    """A function of float arrays with lanes, which closes over no tracer.

    Attributes:
        run: From operands to results.
        shapes: The shapes of the results, without lanes.
        pullback: From operands, cotangents of the results and the positions of some operands to
            the cotangents of those. None if there is no reverse mode.
        linear_from: For a derivative, the position at which its directions start.
        group: How many lanes a CPU runs at once: enough to fill its vector units, and few enough
            for a step to stay in cache.
        forward_only: Whether a derivative gives the results too. One loop is then compiled and run
            in place of two, but it cannot be transposed.
    """

    run: Callable[[Arrays], Arrays]
    shapes: tuple[tuple[int, ...], ...]
    pullback: Pullback | None = None
    linear_from: int | None = None
    group: int = GROUP
    forward_only: bool = False


def in_lanes(loop: Loop, operands: Arrays) -> list[Array]:
    """Run `loop` on one problem, whose operands have no lanes yet."""
    results = _bind(*(operand[..., None] for operand in operands), loop=loop)
    return [result[..., 0] for result in results]


def _bind(*operands: Array, loop: Loop) -> list[Array]:
    return _primitive.bind(*varying_together(operands), loop=loop)


def _shapes(*operands: Any, loop: Loop) -> list[Any]:
    return [result_type((*shape, operands[0].shape[-1]), operands) for shape in loop.shapes]


def _all_at_once(*operands: Array, loop: Loop) -> Arrays:
    return loop.run(operands)


def _one_kernel(run: Callable[[Array], Array], packed: Array) -> Array:
    """On a few dozen numbers, dispatching each operation costs several times its arithmetic.

    Later versions of XLA merge such loops by themselves; that of jax 0.10 has to be asked.
    """
    if jax.__version_info__ >= (0, 11):
        return jax.jit(run)(packed)
    try:
        from jax.experimental.xla_metadata import set_xla_metadata
    except ImportError:
        return jax.jit(run)(packed)

    # XLA spreads a kernel whose result is one large array over threads, and then cannot call it.
    @jax.jit
    def whole(packed: Array) -> Arrays:
        return jnp.split(run(packed), [1])

    first, rest = whole(packed)
    if not _calls_library(whole.trace(packed).jaxpr.jaxpr):
        # Metadata on a value goes to the operation that made it, which here is the whole call.
        marked: Any = set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false")
        return jnp.concatenate([marked, rest])
    return jnp.concatenate([first, rest])


def _calls_library(jaxpr: Any) -> bool:
    """Whether XLA would hand a large sum or a product to a library, which a kernel cannot call."""
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        if name == "dot_general" or ("reduce" in name and equation.invars[0].aval.size >= 4096):
            return True
    return any(map(_calls_library, subjaxprs(jaxpr)))


def _in_groups(*operands: Array, loop: Loop) -> Arrays:
    """Operands and results travel as one array each, as XLA compiles every move of one apart."""
    shapes, lanes = [x.shape[:-1] for x in operands], operands[0].shape[-1]
    kernel = functools.partial(_one_kernel, lambda x: _packed(loop.run(_unpacked(x, shapes))))
    # XLA aborts on a kernel with an operand that is unused or constant. There is just one, which
    # the barrier keeps from being folded.
    packed = _packed(lax.optimization_barrier(operands))
    if lanes <= loop.group:
        return _unpacked(kernel(packed), loop.shapes)
    groups = with_spare_lanes(packed, -lanes % loop.group).reshape(len(packed), -1, loop.group)
    results = jnp.moveaxis(lax.map(kernel, jnp.moveaxis(groups, 1, 0)), 0, 1)
    return _unpacked(results.reshape(len(results), -1)[:, :lanes], loop.shapes)


def _packed(arrays: Arrays) -> Array:
    return jnp.concatenate([x.reshape(-1, x.shape[-1]) for x in arrays])


def _unpacked(packed: Array, shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    parts = lax.split(packed, [math.prod(shape) for shape in shapes])
    return [x.reshape(*shape, packed.shape[-1]) for x, shape in zip(parts, shapes, strict=True)]


def _batch(
    operands: Arrays, axes: Sequence[int | None], *, loop: Loop
) -> tuple[Arrays, Sequence[int | None]]:
    size = next(x.shape[axis] for x, axis in zip(operands, axes, strict=True) if axis is not None)
    if size == 0:
        lanes = next(
            x.shape[-1 - (axis == x.ndim - 1)] for x, axis in zip(operands, axes, strict=True)
        )
        return [jnp.zeros((0, *shape, lanes)) for shape in loop.shapes], [0] * len(loop.shapes)

    count = loop.linear_from
    if loop.forward_only and count is not None and all(axis is None for axis in axes[:count]):
        return _batch_directions(operands, axes, size, loop)

    def merge(x: Array, axis: int | None) -> Array:
        x = jnp.repeat(x[..., None, :], size, -2) if axis is None else jnp.moveaxis(x, axis, -2)
        return x.reshape(*x.shape[:-2], -1)

    results = _bind(*map(merge, operands, axes), loop=loop)
    return [x.reshape(*x.shape[:-1], size, -1) for x in results], [x.ndim - 1 for x in results]


def _batch_directions(
    operands: Arrays, axes: Sequence[int | None], size: int, loop: Loop
) -> tuple[Arrays, list[int | None]]:
    """Many directions at one point, which share its steps. The results come before the slopes."""
    assert loop.linear_from is not None
    count, half = loop.linear_from, len(loop.shapes) // 2
    directions = [
        jnp.broadcast_to(x, (size, *x.shape)) if axis is None else jnp.moveaxis(x, axis, 0)
        for x, axis in zip(operands[count:], axes[count:], strict=True)
    ]
    placed = [None] * half + [0] * half

    def run(both: Arrays) -> Arrays:
        along = lambda directions: loop.run([*both[:count], *directions])  # noqa: E731
        return jax.vmap(along, out_axes=placed)(both[count:])

    shapes = (*loop.shapes[:half], *((size, *shape) for shape in loop.shapes[half:]))
    return _bind(*operands[:count], *directions, loop=Loop(run, shapes, group=loop.group)), placed


def _jvp(operands: Arrays, tangents: Sequence[Any], *, loop: Loop) -> tuple[Arrays, Arrays]:
    moving = [i for i, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero)]
    count = len(operands)

    def push(both: Arrays) -> Arrays:
        point = both[:count]
        restricted = lambda *values: loop.run(substitute(point, moving, values))  # noqa: E731
        values, slopes = jax.jvp(restricted, [point[i] for i in moving], list(both[count:]))
        return [*values, *slopes] if loop.forward_only else slopes

    directions = [tangents[i] for i in moving]
    if loop.forward_only:
        both = _bind(
            *operands,
            *directions,
            loop=Loop(push, 2 * loop.shapes, linear_from=count, forward_only=True),
        )
        return both[: len(loop.shapes)], both[len(loop.shapes) :]

    def pull(point: Arrays, cotangents: Arrays, _: Sequence[int]) -> Arrays:
        assert loop.pullback is not None
        return loop.pullback(point, cotangents, moving)

    # Only the first derivative has a pullback: that of a derivative is by its directions alone.
    first = loop.pullback is not None and loop.linear_from is None
    derivative = Loop(push, loop.shapes, pull if first else None, count)
    results = _bind(*operands, loop=loop)
    return results, _bind(*operands, *directions, loop=derivative)


def _transpose(cotangents: Sequence[Any], *operands: Any, loop: Loop) -> Sequence[Array | None]:
    pullback, count = loop.pullback, loop.linear_from
    if pullback is None or count is None:
        raise NotImplementedError(
            "A second derivative of a solve must be taken in forward mode: use jax.hessian, or "
            "jax.jacfwd in place of the outer jax.grad."
        )
    directions = operands[count:]
    shapes = tuple((x.aval if ad.is_undefined_primal(x) else x).shape[:-1] for x in directions)
    transposed = Loop(lambda both: pullback(both[:count], both[count:], ()), shapes, group=16)
    cotangents = [ad.instantiate_zeros(cotangent) for cotangent in cotangents]
    pulled = _bind(*operands[:count], *cotangents, loop=transposed)
    wanted = map(ad.is_undefined_primal, directions)
    return [None] * count + [x if want else None for x, want in zip(pulled, wanted, strict=True)]


def substitute(operands: Arrays, positions: Sequence[int], values: Arrays) -> list[Array]:
    """`operands`, with `values` at `positions`."""
    return list((dict(enumerate(operands)) | dict(zip(positions, values, strict=True))).values())


_primitive = Primitive("lanes")
_primitive.multiple_results = True
_primitive.def_abstract_eval(_shapes)
_primitive.def_impl(_all_at_once)
mlir.register_lowering(_primitive, lowering(_all_at_once))
mlir.register_lowering(_primitive, lowering(_in_groups), platform="cpu")
batching.primitive_batchers[_primitive] = _batch
ad.primitive_jvps[_primitive] = _jvp
ad.primitive_transposes[_primitive] = _transpose
