"""The numbers that stand for each cell of the continuum in the chain.

Fed at unit rate, a cell holds the steady density exp(-E(m)) / f(m), where the exposure E is the
integral of g / f from the cell's start. Its integral M and the survival exp(-E) fix two rates:

    g_cell = (1 - exp(-E)) / M        f_cell = g_cell / E

With these the chain's cell holds M and passes on exp(-E), as the PDE does, however wide it is.
"""

import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .._chain import _bernoulli, passing
from .._code import Code
from .._parameters import WEIGHTS, upper_limit
from ..by_age._by_age import OfAge
from ._coefficients import Coefficient, panel_ends, values_at
from ._pieces import Pieces, in_range

AtNodes = Float[Array, "panels nodes"]

_roots, _weights = np.polynomial.legendre.leggauss(5)
_NODES, _WEIGHTS = (_roots + 1) / 2, _weights / 2
# From values at the nodes to integrals from the panel's start to each node.
_RUNNING = (_NODES[:, None] ** np.arange(1, 6) / np.arange(1, 6)) @ np.linalg.inv(
    np.vander(_NODES, increasing=True)
)


class CellsByAge(eqx.Module):
    """The rates at which cells pass follicles on, where age scales their `f`, their `g` or both."""

    f: Float[Array, " cells"]
    g: Float[Array, " cells"]
    f_by_age: OfAge | None
    g_by_age: OfAge | None

    def __call__(self, age: Float[Array, ""]) -> Float[Array, " cells"]:
        f = self.f if self.f_by_age is None else self.f * self.f_by_age(age)
        return passing(f, self.g if self.g_by_age is None else self.g * self.g_by_age(age))

    def breaks(self) -> Float[Array, " breaks"]:
        rates = (self.f_by_age, self.g_by_age)
        return jnp.concatenate([rate.breaks() for rate in rates if rate is not None])


@functools.partial(jax.jit, static_argnames="code")
def cell_values(
    coefficients: dict[str, Coefficient], edges: Any, code: Code
) -> dict[str, Float[Array, " cells"]]:
    """Each coefficient as one number per cell; NaN if it is out of range anywhere.

    `code` only tells `jit` what the modules among the coefficients compute.
    """
    # Without the barrier XLA would do the sums while it compiles, far more slowly.
    edges = lax.optimization_barrier(edges)
    cells = len(edges) - 1
    ends = panel_ends(coefficients.values(), edges)
    widths = jnp.diff(ends)
    cell = jnp.searchsorted(edges[1:-1], ends[:-1], side="right")
    nodes = ends[:-1, None] + widths[:, None] * _NODES
    at = {name: _checked(name, value, nodes) for name, value in coefficients.items()}

    f, g = (jnp.broadcast_to(at[name], nodes.shape) for name in "fg")
    exposures, masses = _steady_panels(f, g, widths)
    before = jnp.cumsum(exposures) - exposures
    first = jax.ops.segment_min(jnp.arange(len(cell)), cell, cells, indices_are_sorted=True)
    masses = masses * jnp.exp(before[first[cell]] - before)[:, None]
    lengths = widths[:, None] * _WEIGHTS
    # K1 stretches the time to cross a cell, and K2 the exposure, so those are their measures.
    # The small term defines the average of K2 where g is 0.
    measures = {"K1": lengths / f, "K2": lengths * (g + 1e-8) / f, "x": lengths}
    measures |= dict.fromkeys(WEIGHTS, masses)
    varying = [name for name in measures if at[name].ndim]

    # All sums are taken at once, which compiles faster.
    terms = [lengths * g / f, masses]
    terms += [term for name in varying for term in (measures[name] * at[name], measures[name])]
    sums = jax.ops.segment_sum(jnp.stack(terms, 1).sum(2), cell, cells, indices_are_sorted=True)
    exposure, mass, *rest = sums.T
    values = {name: jnp.broadcast_to(at[name], cells) for name in measures if name not in varying}
    values |= {name: rest[2 * i] / rest[2 * i + 1] for i, name in enumerate(varying)}
    # That is (1 - exp(-E)) / (E M), in a form that holds at E = 0.
    crossing = 1 / ((_bernoulli(exposure) + exposure) * mass)
    return values | {"f": crossing, "g": crossing * exposure, "x": values["x"] * jnp.diff(edges)}


def _checked(name: str, coefficient: Coefficient, nodes: AtNodes) -> Float[Array, "..."]:
    """The values at the nodes, or the one value of a constant."""
    if isinstance(coefficient, jax.Array):
        return jnp.where(in_range(name, coefficient), coefficient, jnp.nan)
    if isinstance(coefficient, Pieces) and name != "f" and coefficient.ceiling <= upper_limit(name):
        return coefficient(nodes)
    values = values_at(coefficient, jnp.append(nodes, jnp.array([0.0, 1.0])))
    valid = jnp.all(in_range(name, values))
    return jnp.where(valid, 1.0, jnp.nan) * values[:-2].reshape(nodes.shape)


def _steady_panels(
    f: AtNodes, g: AtNodes, widths: Float[Array, " panels"]
) -> tuple[Float[Array, " panels"], AtNodes]:
    """Each panel's exposure, and the follicles that its nodes stand for per unit of its inflow."""
    hazard = widths[:, None] * g / f
    exposures, running = jnp.sum(_WEIGHTS * hazard, 1), hazard @ _RUNNING.T
    least = lax.stop_gradient(jnp.min(running, 1, keepdims=True))
    shape = jnp.exp(least - running) * _WEIGHTS / f
    # Nodes miss a density that dies out within the panel. There, the scale follows from the
    # balance: all that does not pass on is lost to atresia.
    steep = exposures[:, None] > 1
    lost = jnp.where(steep, jnp.sum(shape * g, 1, keepdims=True) + 1e-300, 1.0)
    gentle = widths[:, None] * jnp.exp(-jnp.where(steep, 0.0, least))
    return exposures, shape * jnp.where(steep, -jnp.expm1(-exposures[:, None]) / lost, gentle)
