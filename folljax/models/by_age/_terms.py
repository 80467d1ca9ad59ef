"""Rates by age as terms that are added to a chain's rates."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .._code import is_users
from .._modules import call, not_negative
from ._by_age import OfAge, has_age, layers, owner, width_of
from ._forms import Form


class Term(eqx.Module):
    """`scale * function(age)`, for each link of a chain.

    Attributes:
        scale: 0 for the links that the function is not for, and for all of them in a period in
            which a switch has replaced it.
        fallback: The age at which it is then evaluated, since it may not be defined elsewhere.
        keyword: What it stands for, such as "g0" or "g".
        lag: How late the function is taken, and the age before which it is not; else None.
    """

    function: OfAge
    scale: Float[Array, "n *batch"]
    fallback: Float[Array, "*batch"]
    keyword: str = eqx.field(static=True)
    lag: tuple[Float[Array, "*batch"], Float[Array, "*batch"]] | None = None

    @property
    def rate(self) -> str:
        """The field of the chain that it adds to."""
        return self.keyword.removesuffix("0")

    @property
    def is_known(self) -> bool:
        """Whether the function is a shipped form, whose breaks mark all of its changes."""
        is_form = isinstance(owner(self.function), Form)
        return is_form and not any(map(is_users, layers(self.function)))

    def unscaled(self, age: Float[Array, "*batch"]) -> Float[Array, "..."]:
        """The function's own values, whatever their sign."""
        if self.lag is not None:
            age = jnp.where(age - self.lag[0] < self.lag[1], self.lag[1], age - self.lag[0])
        age = jnp.where(jnp.max(self.scale, axis=0) > 0, age, self.fallback)
        return call(self.function, age, self.fallback.shape)

    def __call__(self, age: Float[Array, "*batch"]) -> Float[Array, "n *batch"]:
        values = not_negative(self.unscaled(age))
        if width_of(self.function):
            values = jnp.concatenate([jnp.zeros_like(values[:1]), values])
        return self.scale * values

    def stops(self, start: Array, span: Array) -> Float[Array, " stops"]:
        """Shares of `span` at which steps must end, so that none passes over a change unseen."""
        term, start, span = lax.stop_gradient((self, start, span))
        shares = (term.function.breaks() - start) / jnp.where(span > 0, span, 1.0)
        if not self.is_known:
            # A few more resolve the derivatives by a parameter that now has no effect.
            shares = jnp.concatenate([shares, np.arange(1, 16) / 16])
        return jnp.where((jnp.max(term.scale) > 0) & (shares > 0) & (shares < 1), shares, 1.0)


def constant_part(rate: Any) -> Any:
    """A stored rate with 1 in place of each function of age."""
    if isinstance(rate, tuple):
        return jnp.stack([jnp.asarray(constant_part(entry)) for entry in rate])
    return 1.0 if has_age(rate) else rate


def terms_of(keyword: str, rate: Any, links: np.ndarray, numbers: Any, age: float) -> list[Term]:
    """The terms of a stored rate that is for `links` of a chain, whose rates are `numbers`."""
    if isinstance(rate, tuple):
        entries = zip(rate, links[:, None], strict=True)
        return [t for entry, link in entries for t in terms_of(keyword, entry, link, numbers, age)]
    if not has_age(rate):
        return []
    chosen = np.isin(np.arange(len(numbers)), links)
    return [Term(rate, jnp.where(chosen, numbers, 0.0), jnp.asarray(age, float), keyword)]


def aligned(periods: Sequence[Sequence[Term]], starts: Sequence[Any]) -> list[tuple[Term, ...]]:
    """The terms of each period, filled up with idle ones until all have the same structure."""
    idle: dict[Any, Term] = {}
    own: list[dict[Any, Term]] = []
    for terms, start in zip(periods, starts, strict=True):
        own.append({})
        for term in terms:
            form = (jax.tree.structure(term), *map(jnp.shape, jax.tree.leaves(term)))
            key = (form, sum(form == other for other, _ in own[-1]))
            own[-1][key] = term
            fallback = lax.stop_gradient(jnp.asarray(start, float))
            idle.setdefault(key, dataclasses.replace(term, scale=0 * term.scale, fallback=fallback))
    return [tuple((idle | terms).values()) for terms in own]
