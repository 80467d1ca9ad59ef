"""A model as a sequence of chains, one for each period between its events."""

import dataclasses
from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ._chain import Chain
from ._code import check_code
from ._events import Removal, Switch
from ._model import Model
from ._structure import readout
from .by_age._terms import aligned


class Timeline(eqx.Module):
    """The first period starts at t0, and each event starts another.

    Attributes:
        starts: When each period starts, in ascending order.
        chains: The chain of each period, stacked along a leading axis.
        kept: The share of each link's follicles that survives the start of each period.
        y0: The initial state.
        valid: False if a traced value is out of range, or if switches have changed places.
    """

    starts: Float[Array, " periods"]
    chains: Chain
    kept: Float[Array, "periods n"]
    y0: Float[Array, " n"]
    valid: Bool[Array, ""]


def timeline(model: Model, feedbacks: Sequence[str]) -> Timeline:
    """Lay out `model`, keeping the weights named in `feedbacks`."""
    check_code(model)
    chain, y0 = model.chain(feedbacks)
    chains, kept, switch_ages = [chain], [jnp.ones_like(y0)], []
    switched = model
    for event in model.events:
        if isinstance(event, Switch):
            switched = switched.assign(event.changes)
            chains.append(switched.chain(feedbacks)[0])
            switch_ages.append(event.age)
        lost = event.fraction * readout(model, event.stages) if isinstance(event, Removal) else 0.0
        kept.append(kept[0] - lost)

    starts = jnp.stack([jnp.asarray(model.t0, y0.dtype), *(event.age for event in model.events)])
    if any(chain.by_age for chain in chains):
        terms = aligned([chain.by_age for chain in chains], [model.t0, *switch_ages])
        chains = [dataclasses.replace(c, by_age=t) for c, t in zip(chains, terms, strict=True)]
    chains = [chain.with_fixed_cells() for chain in chains]
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *chains)
    shares = jnp.stack(kept)
    valid = jnp.all(jnp.isfinite(y0) & (y0 >= 0)) & jnp.all(jax.vmap(Chain.is_valid)(stacked))
    if model.events:
        valid &= jnp.all(starts >= model.t0) & jnp.all((shares >= -1e-9) & (shares <= 1))
        valid &= jnp.all(jnp.diff(jnp.array(switch_ages)) >= 0)
        order = jnp.argsort(starts, stable=True)
        is_switch = jnp.array([False, *(isinstance(event, Switch) for event in model.events)])
        current = jnp.cumsum(is_switch[order])
        starts, shares = starts[order], shares[order]
        stacked = jax.tree.map(lambda leaf: leaf[current], stacked)
    if stacked.by_age:
        stacked = dataclasses.replace(stacked, start=starts)
    return Timeline(starts, stacked, shares, y0, valid)


def rates_at(
    model: Model, feedbacks: Sequence[str], age: Float[Array, ""], counts: Float[Array, " n"]
) -> tuple[Float[Array, " n"], Float[Array, " n"]]:
    """Each link's rates of passing on and of atresia at an age, when it holds `counts` follicles.

    The pool comes first. The stages' rates are per unit of age / eps, as `f` and `g` are.
    """
    line = timeline(model, feedbacks)
    period = jnp.searchsorted(line.starts, age, side="right", method="compare_all") - 1
    chain = jax.tree.map(lambda leaf: leaf[jnp.maximum(period, 0)], line.chains).at(
        jnp.asarray(age)
    )
    return chain.rates(chain.sums(counts))
