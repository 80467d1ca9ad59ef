"""What the shipped laws share, and how a model stores any law."""

import abc
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from .._code import is_users
from .._modules import Ranged, call, stored_function

# Factors stop falling at exp(-200), so that dividing by one, or by its square, stays finite.
MOST_EXPONENT = 200.0


class Law(Ranged):
    """A law that study files and SBML can hold. Files name it by its class, in lower case."""

    @abc.abstractmethod
    def __call__(self, z: ArrayLike) -> Float[Array, "..."]:
        """The factor for each signal `z`, which is 0 or more."""

    @abc.abstractmethod
    def formula(self, z: str, symbol: Callable[[Any], str]) -> str:
        """The factor in SBML's notation, where `symbol` names each of the law's numbers."""


def stored_law(name: str, law: Any) -> eqx.Module | None:
    """A law as a module of float arrays. None is the paper's law."""
    if law is None or isinstance(law, Law):
        return law
    if isinstance(law, Ranged | type) or not callable(law):
        raise ValueError(f"{name} must be a law such as laws.Hill(n=2), or a function; got {law!r}")
    module, shape = stored_function(name, law, "the signal")
    if shape != ():
        raise ValueError(f"{name} must give one number for one signal, got shape {shape}")
    return module


def usable_signal(law: eqx.Module, signal: Array, batch: tuple[int, ...]) -> Array:
    """`signal`, moved a hair off 0 if a user's law has no finite derivatives there.

    An infinite slope, as that of `z ** 0.5`, then counts as 0, which it does in `Hill` too.
    """
    if isinstance(law, Law) and not is_users(law):
        return signal
    fixed, zero = lax.stop_gradient(law), jnp.zeros(batch)

    def slope(z: Array) -> Array:
        return jax.jvp(lambda z: call(fixed, z, batch), (z,), (jnp.ones(batch),))[1]

    has_slope, has_bend = map(jnp.isfinite, jax.jvp(slope, (zero,), (jnp.ones(batch),)))
    hair = float(jnp.finfo(zero.dtype).tiny) ** (1 / 3)
    near_zero = jnp.where(has_slope, signal, 0.0) + jnp.where(has_slope & has_bend, 0.0, hair)
    return jnp.where(signal < hair, near_zero, signal)
