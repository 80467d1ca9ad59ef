"""`ByAge`, which marks a function as one of age, and what it shares with the shipped forms."""

import abc
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._checks import plain_numbers
from .._modules import Ranged, call, restored, stored_function


class OfAge(Ranged):
    """A rate as a function of age."""

    @abc.abstractmethod
    def __call__(self, age: ArrayLike) -> Float[Array, "..."]:
        """The rate at each `age`."""

    @abc.abstractmethod
    def breaks(self) -> Float[Array, " breaks"]:
        """Ages that a solver must not step over, because the rate changes fast around them."""


class ByAge(OfAge):
    """A rate that is a function of age, to stand for `f0`, `g0`, `source`, `f` or `g`.

    Args:
        function: From one age to one rate, 0 or more, written with `jax.numpy`. For `f` and `g` of
            `Compartments` it may give one rate for each stage. The arrays of an Equinox module are
            parameters, with addresses such as "g0.slope".
        breaks: Ages at which steps must end. The solvers find jumps and pulses by themselves, and
            warn if the function has an operation, such as a `while_loop`, that keeps them from it.

    Raises:
        ValueError: If JAX cannot trace the function, or it gives neither a number nor a vector.

    Examples:
        >>> falling = fj.ByAge(lambda age: 0.2 / (1 + age))
        >>> model = fj.Compartments(x0=100, f0=0, g0=falling, f=0, g=1)
        >>> round(float(fj.solve(model, [31]).quiescent[0]), 2)
        50.0
    """

    function: eqx.Module
    shape: tuple[int, ...] = eqx.field(static=True)
    _jumps: tuple[float, ...] = eqx.field(static=True)

    def __init__(self, function: Callable[[Any], Any], *, breaks: Sequence[float] = ()) -> None:
        self.function, shape = stored_function("ByAge's argument", function, "age")
        self.shape = function.shape if isinstance(function, ByAge) else shape
        if len(self.shape) > 1:
            raise ValueError(f"ByAge needs one rate or one for each stage, got shape {self.shape}")
        jumps = plain_numbers("breaks", breaks).ravel()
        if not np.isfinite(jumps).all():
            raise ValueError(f"breaks must be finite ages, got {breaks}")
        self._jumps = tuple(jumps.tolist())

    def __call__(self, age: ArrayLike) -> Float[Array, "..."]:
        values = call(self.function, jnp.asarray(age, float))
        return jnp.moveaxis(values, 0, -1) if self.shape else values

    def breaks(self) -> Float[Array, " breaks"]:
        own = getattr(restored(self.function), "breaks", None)
        return jnp.append(either_side(self._jumps), jnp.asarray(own() if callable(own) else ()))


def either_side(jumps: Sequence[float]) -> Float[np.ndarray, " breaks"]:
    """Breaks that confine each jump to one very short step."""
    ages = np.array(jumps, float)
    gap = 1e-7 * np.maximum(np.abs(ages), 1)
    return np.concatenate([ages - gap, ages + gap])


def has_age(value: Any) -> bool:
    """Whether `value` is a rate by age, or a list of rates with one among them."""
    entries = value if isinstance(value, list | tuple) else [value]
    return any(isinstance(entry, OfAge) for entry in entries)


def width_of(rate: Any) -> tuple[int, ...]:
    """The shape of a rate by age at one age."""
    return rate.shape if isinstance(rate, ByAge) else ()


def layers(node: Any) -> list[Any]:
    """`node`, and in turn whatever a `ByAge` wraps."""
    return [node, *layers(node.function)] if isinstance(node, ByAge) else [node]


def owner(node: Any) -> Any:
    """The module that holds the parameters of `node`. Addresses see through `ByAge`."""
    return owner(node.function) if isinstance(node, ByAge) else node
