"""The one optimiser loop, as a compiled program that takes a batch of searches to their ends.

Each search has its own packed likelihood, so a batch may hold starts, profile points, data sets or
rival models alike. None depends on the others.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax
from jaxtyping import Array

from ...runtime._batches import Batched
from ..noise._base import Noise
from ..problem._evaluate import evaluate
from ..problem._likelihood import Theta
from ..problem._packed import Packed
from ..problem._simulator import Shape
from ._scoring import fisher_scoring
from ._search import Fate, Rules, Search, advance


class Setting(NamedTuple):
    """All that the program depends on beside the sizes of its arrays.

    Attributes:
        optimizer: None for Fisher scoring.
    """

    shape: Shape
    noise: Noise
    optimizer: optax.GradientTransformation | None


def _onward(
    setting: Setting, shared: tuple[Sequence[Any], Array], own: tuple[Packed, Rules, Search]
) -> Search:
    """The search at its end, or after `rounds` more steps."""
    (constants, rounds), (packed, rules, search) = shared, own
    scores = functools.partial(evaluate, setting.shape, setting.noise, constants, packed)

    @jax.custom_jvp
    def nll(theta: Theta) -> Array:
        return scores(theta)[0].nll

    @nll.defjvp
    def _(theta: tuple[Theta], direction: tuple[Theta]) -> tuple[Array, Array]:
        there, _ = scores(*theta)
        return there.nll, jnp.vdot(there.gradient, *direction)

    def step(search: Search) -> Search:
        there, impossible = scores(search.trial)
        impossible = jnp.where(there.nll < search.best.nll, impossible, search.impossible)
        optimizer = setting.optimizer or fisher_scoring()
        return advance(optimizer, nll, rules, search._replace(impossible=impossible), there)

    pause = search.taken + rounds
    return lax.while_loop(lambda x: (x.fate == Fate.RUNNING) & (x.taken < pause), step, search)


LOOP = Batched(_onward, "the fit")
