"""One compiled solve, with its derivative, for every question about one shape of model.

All of a model's numbers lie in one vector. The program takes a fixed number of lanes, each with
such a vector, a direction in it and a fixed number of ages. Which parameters are free, how many
groups there are and what was counted only decide how the lanes are filled.
"""

import copy
import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import NDArray

from ...models._code import check_code, with_current_code
from ...models._model import Model
from ...models._structure import active_weights, stage_count, stage_names
from ...models._timeline import rates_at
from ...models.continuum._pieces import Pieces
from ...runtime._batches import Batched
from ...simulate._solve import solution_of
from ...solvers.ode._integrate import Options
from ..noise._base import Values

METHODS = ("rescaled", "limit", "stochastic")

# With the end of the solve, these fill the stepper's blocks of outputs.
FEW_AGES, _MANY_AGES = 59, 599
# One call gives about so many counts, and as many slopes.
_MOST_OUTPUTS = 2**18


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Shape:
    """All that a program depends on. `leaves` has None for an array that holds no parameter."""

    structure: Any
    leaves: tuple[tuple[int, ...] | None, ...]
    links: int
    feedbacks: tuple[str, ...]
    method: str
    max_steps: int
    solver: diffrax.AbstractSolver | None

    def __reduce__(self) -> tuple[Any, ...]:
        # Equinox's part of a structure does not survive pickling, but a model does.
        structure, *rest = vars(self).values()
        return _shape_of, (structure.unflatten([0] * structure.num_leaves), *rest)

    def model(self, vector: Any, constants: Sequence[Any]) -> Model:
        leaves, rest, first = [], iter(constants), 0
        for shape in self.leaves:
            size = 0 if shape is None else math.prod(shape)
            leaves.append(
                next(rest) if shape is None else vector[first : first + size].reshape(shape)
            )
            first += size
        return self.structure.unflatten(leaves)


def _shape_of(model: Model, *rest: Any) -> Shape:
    return Shape(jax.tree.structure(model), *rest)


class Simulator(NamedTuple):
    """A model as its `vector` of parameters, its other arrays, and how to solve it."""

    shape: Shape
    vector: Values
    constants: list[NDArray[Any]]
    tolerances: Values

    @classmethod
    def of(cls, model: Model, moved: Sequence[str], method: str, options: Options) -> "Simulator":
        # Far more steps than a sound model takes, and few enough that a wild start fails soon.
        max_steps = 4096 if options.rtol >= 1e-7 else 65_536
        model = with_current_code(model)
        feedbacks, links = active_weights(model, moved), stage_count(model) + 1
        if stage_names(model) and not model.events:
            # Only events refer to stages by name, so other models share a program under any names.
            model = copy.copy(model)
            object.__setattr__(model, "stages", tuple(map(str, range(1, links))))
        leaves, structure = jax.tree.flatten(model)
        leaves, varies = [np.asarray(leaf) for leaf in leaves], _parameter_leaves(model)
        shapes = tuple(x.shape if own else None for x, own in zip(leaves, varies, strict=True))
        vector = np.concatenate([x.ravel() for x, own in zip(leaves, varies, strict=True) if own])
        constants = [x for x, own in zip(leaves, varies, strict=True) if not own]
        shape = Shape(structure, shapes, links, feedbacks, method, max_steps, options.solver)
        tolerances = np.array([options.rtol, options.atol], float)
        return cls(shape, vector.astype(float), constants, tolerances)

    def as_model(self) -> Model:
        return self.shape.model(self.vector, self.constants)

    def slots(self, model: Model, address: str) -> NDArray[np.int_]:
        """Where in the vector an address of `model` lies."""
        named = dataclasses.replace(self.shape, structure=jax.tree.structure(model))
        where, index = model.locate(address)
        slots = where(named.model(np.arange(len(self.vector)), self.constants)).ravel()
        return slots if index is None else slots[[index]]

    def follicles(
        self, vector: Array, ages: Float[Array, " ages"], forward_only: bool = False
    ) -> Float[Array, "ages n"]:
        """The count in each link, pool first, at ascending ages; NaN if the solve fails."""
        shape, (rtol, atol) = self.shape, self.tolerances
        model = shape.model(vector, self.constants)
        check_code(model)
        options = Options(rtol, atol, shape.solver, shape.max_steps, forward_only)
        if shape.method == "stochastic":
            from ...simulate.jump._arguments import as_compartments
            from ...simulate.jump._moments import moments_of

            how = (options, shape.feedbacks, "fixed", "poisson")
            result, _ = moments_of(as_compartments(model), ages, *how)
        else:
            limit = shape.method == "limit"
            result, _ = solution_of(model, ages, options, shape.feedbacks, limit, True)
        return jnp.column_stack([result.quiescent / model.eps, result.growing])

    def run(
        self, vectors: Values, ages: Values, directions: Values | None = None
    ) -> tuple[Values, Values]:
        """`follicles` for each row of `vectors`, and its derivative in each of the `directions`.

        `ages` ascend, and are shared or have a row for each vector.
        """
        count, wanted = len(vectors), ages.shape[-1]
        width = FEW_AGES if wanted <= 6 * FEW_AGES else _MANY_AGES
        index = in_pieces(wanted, width)
        pieces = len(index)
        times = np.broadcast_to(ages, (count, wanted))[:, index].reshape(-1, width)
        directions = np.zeros_like(vectors) if directions is None else directions
        both = (np.repeat(x, pieces, axis=0) for x in (vectors, directions))
        outputs = self._in_lanes(_SOLVE, *both, times)
        rows = np.append(np.flatnonzero(index.ravel() < wanted - 1), index.size - 1)
        values, slopes = (x.reshape(count, index.size, -1)[:, rows] for x in outputs)
        return values, slopes

    def rates(self, vectors: Values, ages: Values, follicles: Values) -> list[Values]:
        """For each row, each link's rates of passing on and of atresia."""
        return self._in_lanes(_RATES, vectors, ages, follicles)

    def _in_lanes(self, program: Batched, *arrays: Values) -> list[Values]:
        # A few dozen lanes fill the vector units on a small model; a large one fills them alone.
        count, lanes = len(arrays[0]), 2 ** int(np.clip(np.log2(2048 / self.shape.links), 0, 4))
        rows = np.minimum(np.arange(count + -count % lanes), count - 1).reshape(-1, lanes)
        outputs = lanes * self.shape.links * max(arrays[-1].shape[-1], FEW_AGES)
        width = 2 ** int(np.log2(max(_MOST_OUTPUTS / outputs, 1)))
        shared, pieces = (self.tolerances, self.constants), [x[rows] for x in arrays]
        found = program(self.shape, shared, pieces, width)
        return [x.reshape(-1, *x.shape[2:])[:count] for x in found]


def in_pieces(ages: int, width: int) -> NDArray[np.int_]:
    """The places of so many ages, in rows of one width.

    Every row ends at the last age, so that all take the same steps.
    """
    pieces = -(-max(ages - 1, 1) // (width - 1))
    index = np.minimum(np.arange(pieces * (width - 1)), ages - 1).reshape(pieces, -1)
    return np.column_stack([index, np.full(pieces, ages - 1)])


def _parameter_leaves(model: Model) -> list[bool]:
    def mark(node: Any) -> Any:
        table = isinstance(node, Pieces)
        return jax.tree.map(lambda _: False, node) if table else eqx.is_inexact_array_like(node)

    return jax.tree.leaves(jax.tree.map(mark, model, is_leaf=lambda x: isinstance(x, Pieces)))


def _solve(shape: Shape, shared: Any, lanes: Sequence[Array]) -> tuple[Array, Array]:
    tolerances, constants = shared
    simulator = Simulator(shape, np.zeros(0), constants, tolerances)

    def lane(vector: Array, direction: Array, ages: Array) -> tuple[Array, Array]:
        return jax.jvp(lambda x: simulator.follicles(x, ages, True), (vector,), (direction,))

    return jax.vmap(lane)(*lanes)


def _rates(shape: Shape, shared: Any, lanes: Sequence[Array]) -> tuple[Array, Array]:
    _, constants = shared

    def lane(vector: Array, age: Array, counts: Array) -> tuple[Array, Array]:
        return rates_at(shape.model(vector, constants), shape.feedbacks, age, counts)

    return jax.vmap(lane)(*lanes)


_SOLVE, _RATES = Batched(_solve, "the model"), Batched(_rates, "the rates")
