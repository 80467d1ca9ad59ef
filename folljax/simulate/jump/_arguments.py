"""Checks on the arguments that the verbs of the jump process share."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from ...models._checks import is_traced
from ...models._code import with_current_code
from ...models._compartments import Compartments
from ...models._model import Model
from ._paths import MOST_FOLLICLES

INITIAL = ("fixed", "poisson")


def as_compartments(model: Any) -> Compartments:
    """The model whose stages hold whole follicles: a `Continuum` has one for each cell."""
    return with_current_code(model) if isinstance(model, Compartments) else model.to_compartments()


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> str:
    """`value`, refusing anything that is not among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, got {value!r}")
    return value


def random_key(key: Any) -> PRNGKeyArray:
    """One typed key from a seed, a typed key or a raw one."""
    if not jax.config.read("jax_enable_x64"):
        raise ValueError(
            "the jump process needs JAX's float64 to keep counts exact; unset JAX_ENABLE_X64, or "
            "call jax.config.update('jax_enable_x64', True)"
        )
    dtype, shape = getattr(key, "dtype", None), getattr(key, "shape", ())
    if dtype is None:
        if type(key) is int and abs(key) < 2**63:
            return jax.random.key(key)
    elif jnp.issubdtype(dtype, jax.dtypes.prng_key):
        if shape == ():
            return key
    elif shape == () and np.issubdtype(dtype, np.integer):
        return jax.random.key(key)
    elif shape == (2,) and dtype == np.uint32:
        return jax.random.wrap_key_data(key)
    raise ValueError(f"key must be a whole number or one jax.random.key, got {key!r}")


def check_countable(model: Compartments) -> None:
    """Refuse more follicles than can be counted exactly."""
    if not is_traced((model.x0, model.eps, model.x)):
        total = float(model.x0) / float(model.eps) + np.asarray(model.x).sum()
        if total > MOST_FOLLICLES:
            raise ValueError(
                f"x0 / eps and x make {total:.3g} follicles, but at most {MOST_FOLLICLES:.0e} can "
                "be counted exactly; use moments or sample_limit"
            )


def check_concrete(what: str, model: Model, *others: Any) -> None:
    """Refuse to run under a JAX transformation."""
    # Inside `jit` even a constant becomes traced once it is computed with.
    if is_traced((model, others, jnp.negative(0.0))):
        raise ValueError(
            f"{what} cannot run under jit, vmap or grad; call it directly, or use moments"
        )
