"""Identifying a user's code by what it computes.

`jit` knows a module by its class, and so would go on using a program after a helper, a global or a
method that the module uses has changed. A model therefore carries, as static data, a digest of the
operations that each of its user's modules traces to. Each verb takes the digests afresh.
"""

import copy
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from ._digest import digest, traced_digest
from ._modules import restored
from ._parameters import KEYWORDS
from .by_age._by_age import ByAge

Code = tuple[str, ...]
AnyModel = TypeVar("AnyModel", bound=eqx.Module)


def is_users(node: Any) -> bool:
    """Whether the class of `node` was defined outside folljax."""
    return not type(node).__module__.startswith("folljax.")


def code_of(tree: Any) -> Code:
    """The digest of each of a user's modules in `tree`: laws, rates by age and coefficients."""

    def is_theirs(node: Any) -> bool:
        return callable(node) and isinstance(node, eqx.Module) and is_users(node)

    return tuple(
        digest([traced_digest(_all_uses, module), getattr(module, "ranges", None)])
        for module in filter(is_theirs, jax.tree.leaves(tree, is_leaf=is_theirs))
    )


def current_code(model: eqx.Module) -> Code:
    """The digests that the user's code in `model` has now."""
    # Every solve asks, so numbers and shipped parts are passed over at little cost.
    fields = vars(model)
    parts = [x for x in map(fields.get, KEYWORDS) if callable(x) or type(x) is tuple]
    for event in fields["events"]:
        parts += [x for x in vars(event).get("changes", {}).values() if not eqx.is_array(x)]
    parts = [part for part in parts if is_users(part) or type(part) is ByAge]
    return code_of(parts) if parts else ()


def with_current_code(model: AnyModel) -> AnyModel:
    """`model` under its current digests. Ask before `jit`."""
    code = current_code(model)
    if code != vars(model).get("_code"):
        model = copy.copy(model)
        object.__setattr__(model, "_code", code)
    return model


def check_code(model: eqx.Module) -> None:
    """Refuse to have edited code compiled under the digests of the old."""
    code = vars(model).get("_code")
    if code and not set(current_code(model)) <= set(code):
        raise ValueError(
            "a law or a function of your own no longer computes what it did when this fit or "
            "problem was made; restore its code, or make the fit again"
        )


def _all_uses(module: Any, x: Array) -> Any:
    module = restored(module)
    breaks = getattr(module, "breaks", None)
    try:
        value = module(x)
    except (TypeError, ValueError, IndexError):
        # A network with `in_size=1` takes a vector.
        value = module(x[None])
    return value, jnp.asarray(breaks() if callable(breaks) else ())
