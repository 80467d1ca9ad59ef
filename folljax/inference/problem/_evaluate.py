"""The scores of one packed likelihood at one point, as a pure JAX function.

The solves fill a table of expected counts and their slopes. Each block of rows then reads its own
from that table, and adds its part of the nll, the gradient and the Fisher matrix.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from ..noise._base import Noise
from ._likelihood import FLOOR, Theta, is_impossible
from ._packed import Packed, Rows
from ._scores import Scores, noise_terms
from ._simulator import Shape, Simulator


class _Table(NamedTuple):
    """Expected counts and their slopes by theta, with one more entry for spare directions."""

    counts: Float[Array, "sheets cells"]
    slopes: Float[Array, "sheets entries cells"]


def evaluate(
    shape: Shape, noise: Noise, constants: Sequence[Any], packed: Packed, theta: Theta
) -> tuple[Scores, Bool[Array, ""]]:
    """The scores, and whether follicles were counted where the model has none."""
    table = _solved(
        Simulator(shape, np.zeros(0), list(constants), packed.tolerances), packed, theta
    )

    def add_block(index: Array, total: tuple[Scores, Array]) -> tuple[Scores, Array]:
        rows = jax.tree.map(lambda x: x[index], packed.rows)
        return jax.tree.map(jnp.add, total, _of_block(noise, packed, table, rows, theta))

    zero = Scores(jnp.zeros(()), jnp.zeros_like(theta), jnp.zeros((len(theta), len(theta))))
    start = zero, jnp.array(False)
    (nll, gradient, fisher), impossible = lax.fori_loop(0, packed.block_count, add_block, start)
    solved = jnp.isfinite(nll + gradient.sum() + fisher.sum())
    scores = Scores(
        jnp.where(solved, nll, jnp.inf),
        jnp.where(solved, gradient, 0),
        jnp.where(solved, fisher, 0),
    )
    return scores, impossible


def _solved(simulator: Simulator, packed: Packed, theta: Theta) -> _Table:
    def add_solve(index: Array, table: _Table) -> _Table:
        sheet, entries = packed.solves.sheet[index], packed.solves.entries[index]

        def seen(theta: Theta) -> Float[Array, " cells"]:
            vector = packed.vectors.at(sheet)(packed.scales.values(theta))
            return (
                simulator.follicles(vector, packed.ages[sheet], True) @ packed.readouts.T
            ).ravel()

        directions = jax.nn.one_hot(entries, len(theta), dtype=theta.dtype)
        counts, slopes = jax.vmap(lambda x: jax.jvp(seen, (theta,), (x,)), out_axes=(None, 0))(
            directions
        )
        return _Table(
            table.counts.at[sheet].set(counts), table.slopes.at[sheet, entries].set(slopes)
        )

    sheets, cells = len(packed.ages), packed.ages.shape[1] * len(packed.readouts)
    blank = _Table(jnp.zeros((sheets, cells)), jnp.zeros((sheets, len(theta) + 1, cells)))
    return lax.fori_loop(0, packed.solve_count, add_solve, blank)


def _of_block(
    noise: Noise, packed: Packed, table: _Table, rows: Rows, theta: Theta
) -> tuple[Scores, Bool[Array, ""]]:
    counting = rows.counting(packed.scales.values(theta))
    share = counting[:, 0] * rows.offset
    seen = jnp.where(rows.real, table.counts[rows.sheet, rows.cell], 0.0)
    mean = jnp.where(rows.real, jnp.where(seen < 0, 0.0, seen) * share + FLOOR, 1.0)
    terms = noise_terms(noise, rows.data, mean, *counting[:, 1:].T)

    # The slopes by theta of the logarithms of the mean and of each spread.
    own = rows.counting.source[..., None] == jnp.arange(len(theta))
    slopes = own * packed.scales.slopes(theta) / (counting[..., None] + 1e-300)
    of_model = table.slopes[rows.sheet, :-1, rows.cell] * (share / mean)[:, None]
    of_mean = jnp.where(
        rows.real[:, None], of_model + slopes[:, 0] * (1 - FLOOR / mean)[:, None], 0
    )
    slopes = slopes.at[:, 0].set(of_mean)

    weighted = jnp.sum(terms.information[..., None] * slopes[:, None], axis=2)
    fisher = jnp.tensordot(slopes, weighted, ((0, 1), (0, 1)))
    if noise.links_stages:
        shared = rows.data.totals(terms.shared[:, None] * of_mean)
        fisher -= shared.T @ shared
    gradient = jnp.sum(terms.gradient[..., None] * slopes, axis=(0, 1))
    nll = jnp.sum(jnp.where(rows.real, terms.nll, 0.0))
    return Scores(nll, gradient, fisher), is_impossible(rows.data.count, mean).any()
