"""A correction for a Fisher matrix that is only approximate, as it is where individuals differ.

Scoring with such a matrix zigzags. The gradient is exact, so its changes over the last few steps
show the true curvature along them.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import NDArray

from ..noise._base import Values

_KEPT = 3
# One step may lower the curvature along it to this share, which keeps the matrix positive.
_LEAST = 0.2


class Secants:
    """Each search's last steps, and the changes in its gradient over them."""

    def __init__(self, searches: int, size: int) -> None:
        self.pairs = np.zeros((searches, _KEPT, 2, size))

    def add(self, searches: NDArray[np.int_], steps: Values, changes: Values) -> None:
        newest = np.stack([steps, changes], axis=1)[:, None]
        self.pairs[searches] = np.concatenate([self.pairs[searches, 1:], newest], axis=1)


def corrected(
    pairs: Float[Array, "kept 2 free"], fisher: Float[Array, "free free"]
) -> Float[Array, "free free"]:
    """After a BFGS update for each of one search's steps, with Powell's damping."""
    for step, change in pairs:
        assumed = fisher @ step
        along, seen = step @ assumed, step @ change
        share = jnp.where(seen < _LEAST * along, (1 - _LEAST) * along / (along - seen), 1.0)
        change = assumed + share * (change - assumed)
        update = jnp.outer(change, change) / (change @ step) - jnp.outer(assumed, assumed) / along
        # A step that promises next to nothing shows only the error of the solves.
        fisher = fisher + jnp.where(along > 1e-8, update, 0.0)
    return fisher
