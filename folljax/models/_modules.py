"""Functions that are part of a model: laws, rates by age and functions of maturity.

Each is held as an Equinox module whose leaves are all float arrays, so that a model can be an
argument of `jit` and every leaf can be fitted.
"""

import dataclasses
import math
import pickle
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer, eval_jaxpr
from jaxtyping import Array, Bool, Float

from ._checks import as_floats, is_traced
from ._digest import digest

Range = tuple[float, float]

POSITIVE: Range = (0.0, math.inf)
ANY: Range = (-math.inf, math.inf)


class Ranged(eqx.Module):
    """A module whose `ranges` holds the range of each array.

    A range with no upper end excludes its lower end, unless `may_be_zero` lists the array.
    """

    ranges: ClassVar[dict[str, Range]] = {}
    may_be_zero: ClassVar[tuple[str, ...]] = ()

    def __repr__(self) -> str:
        from ._display import part_text

        return part_text(self)

    def check(self, name: str) -> None:
        """Refuse concrete parameters that are out of range, as parts of `name`."""
        check_fields(self, name)

    def _set_numbers(self, **numbers: Any) -> None:
        kind = type(self).__name__
        for field, value in numbers.items():
            number = as_floats(f"{kind}.{field}", value)
            if number.shape != ():
                raise ValueError(f"{kind}.{field} must be one number, got shape {number.shape}")
            object.__setattr__(self, field, number)
        self.check(kind)


def check_fields(module: Any, name: str) -> None:
    """Refuse a module, called `name`, if a concrete array of it is outside its `ranges`."""
    for field, value in _ranged_arrays(module):
        if not is_traced(value):
            check_field(module, field, f"{name}.{field}", np.asarray(value))


def check_field(module: Any, field: str, name: str, values: np.ndarray) -> None:
    """Refuse `values`, called `name`, for one of the arrays in a module's `ranges`."""
    good = _within(module, field, values)
    if good.all():
        return
    low, high = module.ranges[field]
    if high < math.inf:
        rule = f"between {low:g} and {high:g}"
    elif low == -math.inf:
        rule = "finite"
    else:
        rule = f"finite and {low:g} or more"
        rule = rule if _within(module, field, low) else f"finite and above {low:g}"
    raise ValueError(f"{name} must be {rule}, got {values[~good][0]}")


def in_ranges(tree: Any) -> Bool[Array, ""]:
    """Whether the outermost modules with `ranges` in `tree` are within them."""
    good = jnp.array(True)
    for module in jax.tree.leaves(tree, is_leaf=lambda node: bool(getattr(node, "ranges", None))):
        for field, value in _ranged_arrays(module):
            good &= jnp.all(_within(module, field, value))
    return good


def _ranged_arrays(module: Any) -> Iterator[tuple[str, Any]]:
    for field in getattr(module, "ranges", {}):
        if eqx.is_array(value := getattr(module, field, None)):
            yield field, value


def _within(module: Any, field: str, values: Any) -> Any:
    low, high = module.ranges[field]
    is_open = high == math.inf and isinstance(module, Ranged) and field not in module.may_be_zero
    return (values > low if is_open else values >= low) & (values <= high) & (abs(values) < np.inf)


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Static:
    """Hides from JAX a leaf that is no array, such as a network's activation function."""

    value: Any

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.value(*args, **kwargs)


def restored(module: Any) -> Any:
    """`module` with the leaves that `Static` hides."""

    def is_static(node: Any) -> bool:
        return isinstance(node, Static)

    return jax.tree.map(lambda x: x.value if is_static(x) else x, module, is_leaf=is_static)


def stored_function(name: str, function: Any, argument: str) -> tuple[eqx.Module, tuple[int, ...]]:
    """A function of one number as a module of float arrays, and the shape of its value.

    `argument` says in errors what that number is.
    """
    if isinstance(function, type) or not callable(function):
        raise ValueError(f"{name} must be a function of {argument}, got {function!r}")
    if isinstance(function, Ranged):
        return function, ()
    try:
        module = _with_arrays(function) if isinstance(function, eqx.Module) else Plain(function)
        shape = jax.eval_shape(call, module, _number()).shape
    except (TypeError, ValueError, IndexError) as error:
        raise ValueError(
            f"{name} must be a function of {argument} that JAX can trace: write jnp.exp for np.exp "
            f"and jnp.where for if. Calling it gave: {str(error).partition(chr(10))[0]}"
        ) from error
    check_fields(module, name)
    return module, shape


def call(module: Any, x: Any, batch: tuple[int, ...] = ()) -> Float[Array, "..."]:
    """A stored function's value at each entry of `x`, after any axis of the value itself.

    The module's leaves end in axes of shape `batch`, which broadcast with the last axes of `x`.
    """
    if jnp.ndim(x) == 0:
        return jnp.asarray(restored(module)(x), float)
    own = bool(batch) and batch[-1] > 1
    if own:
        x = jnp.broadcast_to(x, (*x.shape[:-1], batch[-1]))
    elif batch:
        module = jax.tree.map(lambda leaf: leaf[..., 0], module)
    inner = lambda module, x: call(module, x, batch[:-1])  # noqa: E731
    return jax.vmap(inner, (-1 if own else None, -1), -1)(module, x)


def not_negative(values: Array) -> Array:
    """`values`, with NaN where they are below 0 by more than rounding."""
    return values * jnp.where(values > -1e-12, 1.0, jnp.nan)


def _with_arrays(module: eqx.Module) -> eqx.Module:
    """Python floats become parameters, and so does a whole number in a field that is no `int`."""
    numeric = {field.name for field in dataclasses.fields(module) if "int" not in str(field.type)}

    def convert(path: Any, leaf: Any) -> Any:
        whole = type(leaf) is int and getattr(path[0], "name", None) in numeric and len(path) == 1
        if whole or isinstance(leaf, float) or eqx.is_array(leaf):
            return as_floats("an array", leaf)
        return Static(leaf)

    return jax.tree_util.tree_map_with_path(convert, module)


def _number() -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct((), jnp.result_type(float))


class _Program:
    """A plain function as traced once, so that later changes to its variables have no effect.

    Two that compute the same are equal, and so share their compiled programs.
    """

    def __init__(self, function: Callable[[Any], Any], traced: list[Any] | None = None) -> None:
        closed = jax.make_jaxpr(lambda x: jnp.asarray(function(x), float))(_number())
        self.function, self.jaxpr = function, closed.jaxpr
        self.digest = digest(closed)
        self.constants = [None if isinstance(c, Tracer) else np.asarray(c) for c in closed.consts]
        if traced is not None:
            traced += [c for c in closed.consts if isinstance(c, Tracer)]

    def __call__(self, x: Any, traced: tuple[Array, ...]) -> Array:
        given = iter(traced)
        constants = [
            next(given).astype(variable.aval.dtype) if constant is None else constant
            for variable, constant in zip(self.jaxpr.constvars, self.constants, strict=True)
        ]
        return eval_jaxpr(self.jaxpr, constants, jnp.asarray(x, float))[0]

    def __reduce__(self) -> tuple[Any, ...]:
        # A trace cannot be pickled, so the function is traced again on arrival.
        if _Program(self.function) != self:
            raise pickle.PicklingError(
                "a variable that a function in the model uses has changed since the model was "
                "built, so it cannot be copied or sent; build the model again"
            )
        return _Program, (self.function,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Program) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<function {self.digest}>"


class Plain(eqx.Module):
    """A plain function. Its leaves are the traced values that it closes over, if any."""

    _traced: tuple[Array, ...]
    _program: _Program = eqx.field(static=True)

    def __init__(self, function: Callable[[Any], Any]) -> None:
        traced: list[Any] = []
        self._program = _Program(function, traced)
        self._traced = tuple(jnp.asarray(value, float) for value in traced)

    def __call__(self, x: Any) -> Array:
        return self._program(x, self._traced)
