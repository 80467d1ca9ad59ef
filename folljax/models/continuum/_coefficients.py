"""How the continuum stores, checks and evaluates a constant or a function of maturity."""

import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.core import eval_context
from jaxtyping import Array, Float

from .._checks import as_floats, check_range, is_traced
from .._code import Code, code_of
from .._modules import Static, restored
from ..by_age._by_age import OfAge, width_of
from ..functions import _Function
from ._pieces import PANELS, SCAN, Pieces, check_values, tabulate

Coefficient = Float[Array, ""] | eqx.Module


def stored(name: str, value: Any) -> Coefficient:
    """`value` as a pytree of arrays only, checked as far as it is concrete."""
    if isinstance(value, OfAge):
        if width_of(value):
            raise ValueError(f"{name} must be one number at each age, got shape {width_of(value)}")
        return value
    if isinstance(value, eqx.Module):
        module = jax.tree.map(_array_or_static, value)
        check(name, module)
        return module
    if callable(value):
        return tabulate(name, value)
    number = as_floats(name, value)
    if number.shape != ():
        raise ValueError(
            f"{name} must be one number or a function of maturity, got shape {number.shape}; "
            "functions.Spline makes a function of a list of values"
        )
    if name == "f" and not is_traced(number) and not float(number) > 0:
        raise ValueError(f"f must be finite and above 0 at every maturity, got {number}")
    check_range(name, number, name)
    return number


def check(name: str, module: eqx.Module) -> None:
    """Refuse a module whose concrete parameters or values are out of range."""
    if isinstance(module, _Function):
        module.check(name)
    if is_traced(module) or isinstance(module, OfAge):
        return
    try:
        with eval_context():
            values = np.asarray(values_at(module, SCAN))
    except (TypeError, ValueError, IndexError) as error:
        raise ValueError(
            f"{name} is a module, so it must map one maturity to one number with JAX operations; "
            f"calling it gave: {str(error).splitlines()[0]}"
        ) from error
    check_values(name, SCAN, values)


def values_at(coefficient: Coefficient, maturity: Any) -> Float[Array, "..."]:
    """The values at an array of maturities."""
    return _values_at(coefficient, maturity, code_of(coefficient))


@functools.partial(jax.jit, static_argnames="code")
def _values_at(coefficient: Coefficient, maturity: Any, code: Code) -> Float[Array, "..."]:
    if not isinstance(coefficient, eqx.Module):
        return jnp.broadcast_to(coefficient, maturity.shape)
    if isinstance(coefficient, Pieces | _Function):
        return coefficient(maturity)
    module = restored(coefficient)
    try:
        values = jax.vmap(module)(maturity.reshape(-1))
    except (TypeError, ValueError, IndexError):
        # A network with `in_size=1` takes a vector.
        values = jax.vmap(module)(maturity.reshape(-1, 1))
    return jnp.asarray(values, float).reshape(maturity.shape)


def panel_ends(coefficients: Any, edges: Any) -> Float[Array, " panels+1"]:
    """`edges` and more, sorted, such that all `coefficients` are smooth from one to the next."""
    points = [edges, PANELS[1:-1]]
    points += [c.breaks for c in coefficients if isinstance(c, Pieces)]
    points += [c.breaks() for c in coefficients if isinstance(c, _Function)]
    return jnp.sort(lax.stop_gradient(jnp.clip(jnp.concatenate(points), 0, 1)))


def _array_or_static(leaf: Any) -> Any:
    if isinstance(leaf, np.ndarray | np.floating):
        with jax.ensure_compile_time_eval():
            return jnp.asarray(leaf)
    return leaf if isinstance(leaf, jax.Array) else Static(leaf)
