"""One compiled program for any number of alike pieces of work, in few calls to the device.

A call has room for a fixed number of pieces, and is told how many are there. A CPU takes them one
after another, so spare room costs it nothing and no piece waits for a slower one. An accelerator
takes them side by side, which it needs to be busy. A CPU must not: two calls at once that each hand
LAPACK a batch of matrices can wait for each other's threads for ever.
"""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array
from numpy.typing import NDArray

from ._programs import Program, on_accelerator, workers

# Work on fewer pieces than this is over before a second thread has taken up its share.
_LEAST_TO_SHARE = 4


class Batched:
    """`function(static, shared, piece)` for many pieces. See `Program` for the rest."""

    def __init__(self, function: Callable[[Any, Any, Any], Any], subject: str) -> None:
        self._function = function
        # The cache knows a program by its function's name.
        call = functools.wraps(function)(functools.partial(self.call))
        self.program = Program(call, subject)

    def __call__(
        self, static: Hashable, shared: Any, pieces: Any, width: int, least: int = _LEAST_TO_SHARE
    ) -> Any:
        """The outputs, stacked along a first axis as the `pieces` are, on all cores and devices.

        A call has room for `width` pieces. Fewer than `least` are not shared out.
        """
        count = len(jax.tree.leaves(pieces)[0])
        sharing = min(workers(), count) if count >= least else 1
        number = sharing * -(-count // (sharing * width))
        # Neighbours tend to be alike, so dealing them out gives each call as much to do.
        dealt = [slice(first, None, number) for first in range(min(number, count))]
        sizes, wide = [len(range(count)[some]) for some in dealt], on_accelerator()
        calls = [
            (
                shared,
                jax.tree.map(lambda x, i=some: _filled(x[i], width, wide), pieces),
                np.array(size),
            )
            for some, size in zip(dealt, sizes, strict=True)
        ]

        def gathered(*parts: NDArray[Any]) -> NDArray[Any]:
            whole = np.empty((count, *parts[0].shape[1:]), parts[0].dtype)
            for some, size, part in zip(dealt, sizes, parts, strict=True):
                whole[some] = part[:size]
            return whole

        return jax.tree.map(gathered, *self.program.map((static, wide), calls))

    def call(self, how: tuple[Hashable, bool], shared: Any, pieces: Any, count: Array) -> Any:
        """What is compiled. `how` is the static argument, and whether to work side by side."""
        static, side_by_side = how
        one = functools.partial(self._function, static, shared)
        if side_by_side:
            return jax.vmap(one)(pieces)
        one, width = jax.jit(one), len(jax.tree.leaves(pieces)[0])

        def in_turn(index: Array, outputs: Any) -> Any:
            own = one(jax.tree.map(lambda x: x[index], pieces))
            return jax.tree.map(
                lambda x, y: lax.dynamic_update_index_in_dim(x, y, index, 0), outputs, own
            )

        shapes = jax.eval_shape(one, jax.tree.map(lambda x: x[0], pieces))
        blank = jax.tree.map(lambda x: jnp.zeros((width, *x.shape), x.dtype), shapes)
        return lax.fori_loop(0, count, in_turn, blank)


def _filled(some: NDArray[Any], width: int, used: bool) -> NDArray[Any]:
    """Spare room that will be worked on gets copies, which take no longer than the original."""
    whole = np.zeros((width, *some.shape[1:]), some.dtype)
    whole[: len(some)] = some
    if used:
        whole[len(some) :] = some[0]
    return whole
