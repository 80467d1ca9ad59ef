"""The verb `sweep`: many solves that differ in a few parameters."""

import functools
import math
import os
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Bool, Float

from .._tabular import Display, spread_out
from ..models._checks import as_floats, is_traced, true_or_false
from ..models._code import with_current_code
from ..models._model import Model
from ..models._structure import active_weights, cell_edges, stage_count, stage_names
from ..runtime._chunks import map_chunks
from ..runtime._programs import standalone
from ..solvers._lanes import GROUP
from ..solvers.ode._integrate import Options
from ._arguments import is_ascending, is_limit, output_times, solver_options
from ._labelled import MOST_ROWS, States, Variables
from ._solution import per_maturity
from ._solve import Times, solution_of

_FIELDS = ("quiescent", "growing", "activation", "exit", "ok")
_MOST_MEMBERS_IN_CHUNK = 1024
_MOST_NUMBERS_IN_CHUNK = 2**21


class Sweep(States, eqx.Module):
    """Solutions along a leading axis of members, one for each set of swept values.

    `to_xarray()` has one axis for each parameter of a grid, or else the axis `member`.
    `to_pandas()` has a column for each swept parameter, and `time`, `stage` and `value`.

    Attributes:
        ts: The times, in the order given.
        quiescent: The pool, which is `eps` times its count, with axes member and time.
        growing: Follicles in each stage or cell, with axes member, time and stage.
        activation: Flow from the pool into the first stage.
        exit: Flow out of the last stage, which is ovulation.
        ok: False for a member whose solve failed; its results are NaN.
        values: Each swept parameter's value in each member. On a grid, the last parameter that was
            named varies fastest.
        edges: Maturities that bound the cells; None for `Compartments`.
        stages: Names of the growing stages; empty for a `Continuum`.
        grid: The swept parameters and their lengths; empty for paired lists.
    """

    ts: Float[Array, " times"]
    quiescent: Float[Array, "members times"]
    growing: Float[Array, "members times d"]
    activation: Float[Array, "members times"]
    exit: Float[Array, "members times"]
    ok: Bool[Array, " members"]
    values: dict[str, Float[Array, "members ..."]]
    edges: Float[Array, " d+1"] | None
    stages: tuple[str, ...] = eqx.field(static=True)
    grid: tuple[tuple[str, int], ...] = eqx.field(static=True)

    @property
    def density(self) -> Float[Array, "members times d"]:
        """Follicles per unit of maturity in each cell of a `Continuum`."""
        return per_maturity(self.growing, self.edges)

    def _member_axes(self) -> dict[str, int]:
        """One axis for each parameter of a grid, or else one for the members."""
        on_grid = self.grid and all(value.ndim == 1 for value in self.values.values())
        return dict(self.grid) if on_grid else {"member": len(self.ok)}

    def _coords(self) -> dict[str, Any]:
        coords, axes = super()._coords(), self._member_axes()
        for name, value in self.values.items():
            if name in axes:
                corner = tuple(slice(None) if axis == name else 0 for axis in axes)
                coords[name] = value.reshape(*axes.values())[corner]
            else:
                coords[name] = (("member", f"{name}_entry")[: value.ndim], value)
        return coords

    def _variables(self) -> Variables:
        axes, variables = self._member_axes(), {}
        for name in _FIELDS:
            data = getattr(self, name)
            own = ("time", self._stage_axis())[: data.ndim - 1]
            variables[name] = ((*axes, *own), data.reshape(*axes.values(), *data.shape[1:]))
        return variables

    def _summary(self) -> Display:
        count, last = len(self.ok), np.argmax(self.ts)
        picked, names = spread_out(range(count), MOST_ROWS), list(dict(self.grid) or self.values)
        header, *rows = self._cells((self.quiescent[picked, last], self.growing[picked, last]))
        values = [[_brief(self.values[name][i]) for name in names] for i in picked]
        heading = f"Sweep of {count} members, at the last time, {self.ts[last]:g}"
        heading += f"; {len(picked)} are shown" * (len(picked) < count)
        return heading, [[*x, *y] for x, y in zip([names, *values], [header, *rows], strict=True)]


def _brief(value: Any) -> str:
    return np.array2string(value, threshold=4, edgeitems=1, formatter={"all": "{:.4g}".format})


def sweep(
    model: Model,
    ts: Times,
    *,
    paired: bool = False,
    method: Literal["rescaled", "limit"] = "rescaled",
    rtol: float = 1e-6,
    atol: float = 1e-8,
    max_steps: int = 16_384,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    **values: Any,
) -> Sweep:
    """Solve a model for many values of any parameters, on all local cores or devices.

    A member that fails has `ok` false and leaves the others as they would be alone. So has one
    whose values do not fit together, or put the model's switches in another order. A plain call
    returns NumPy arrays, and needs little memory beyond them. Under `jit`, `vmap` or `grad` the
    sweep is part of the one program.

    Args:
        model: A `Compartments` or a `Continuum`, which gives all that is not swept.
        ts: Times to report, in any order.
        paired: Take the lists side by side, in place of all their combinations.
        method: Solve as `solve` does, or as `solve_limit` does.
        rtol: Relative tolerance for the error of a step in any one stage.
        atol: Absolute tolerance for that error, in follicles.
        max_steps: The most steps to try, in each period between events.
        client: A Dask client to spread the members over.
        checkpoint: A folder in which finished chunks are saved, so that the sweep can resume.
        progress: Whether to show progress; by default, only if the sweep is long.
        **values: A list of values for each parameter, addressed as in `Model.replace`.

    Returns:
        One solution for each combination of the values, or for each pair.

    Raises:
        ValueError: If a parameter is unknown, a value is out of range, or paired lists differ in
            length.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> swept = fj.sweep(model, [50, 100], f0=[0.01, 0.02], x0=[1000, 2000])
        >>> swept
        Sweep of 4 members, at the last time, 100
          f0      x0  quiescent  stage 1
          0.01  1000      367.9    40.87
          0.01  2000      735.8    81.74
          0.02  1000      135.3    33.82
          0.02  2000      270.7    67.64
        >>> round(swept.to_xarray().quiescent.sel(f0=0.02, x0=1000, time=50).item())
        368
    """
    times: Any = output_times(model, ts)
    members, grid = _members(model, values, true_or_false("paired", paired))
    feedbacks = active_weights(model, values)
    shared = (with_current_code(model), times, solver_options(rtol, atol, None, max_steps))
    static = {"feedbacks": feedbacks, "limit": is_limit(method), "ascending": is_ascending(times)}

    count = len(next(iter(members.values())))
    most = max(_MOST_NUMBERS_IN_CHUNK // (len(times) * stage_count(model)), 1)
    # Powers of two, so that sweeps of about the same length share a compiled program.
    size = min(2 ** int(math.log2(most)), _MOST_MEMBERS_IN_CHUNK, 2 ** (count - 1).bit_length())
    # Inside `jit` even a new constant is traced, and then nothing can be run chunk by chunk.
    if is_traced((shared, members, jax.lax.full((), 0.0))):
        if client is not None or checkpoint is not None:
            raise ValueError("client and checkpoint work in a plain call, not under jit or grad")
        solve_member = functools.partial(_solve_member, shared, **static)
        results = jax.lax.map(solve_member, members, batch_size=size if size < count else 0)
    else:
        rows = np.minimum(np.arange(count + -count % size), count - 1).reshape(-1, size)
        tasks = [{name: value[part] for name, value in members.items()} for part in rows]
        run = functools.partial(_solve_chunk, shared, **static)
        where = {"client": client, "checkpoint": checkpoint, "progress": progress}
        results = _gather(map_chunks(run, tasks, label="Sweeping", **where), count)
    fields: dict[str, Any] = dict(zip(_FIELDS, results, strict=True), edges=cell_edges(model))
    return Sweep(times, **fields, values=members, stages=stage_names(model), grid=grid)


def _members(
    model: Model, values: dict[str, Any], paired: bool
) -> tuple[dict[str, Any], tuple[tuple[str, int], ...]]:
    """Each parameter's value in each member, and the grid that they form."""
    if not values:
        raise ValueError("sweep needs values for a parameter, as in sweep(model, ts, eps=[1, 0.1])")
    lists = {}
    for name, value in values.items():
        present, numbers = model.parameter(name), as_floats(name, value)
        if (
            numbers.ndim == 0
            or not len(numbers)
            or numbers.shape[1:] not in ((), np.shape(present))
        ):
            raise ValueError(f"{name} must be a list of values to sweep, got shape {numbers.shape}")
        if numbers.ndim > 1:
            model.check_order(name, value)
        lists[name] = numbers if is_traced(numbers) else np.asarray(numbers)
        if not is_traced(numbers):
            model.check_values(name, lists[name])
    lengths = {name: len(numbers) for name, numbers in lists.items()}
    if paired:
        if len(set(lengths.values())) > 1:
            listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise ValueError(f"paired lists must have one length, but {listed}")
        return lists, ()
    indices = np.indices(tuple(lengths.values())).reshape(len(lists), -1)
    members = {name: lists[name][index] for name, index in zip(lists, indices, strict=True)}
    return members, tuple(lengths.items())


def _solve_member(
    shared: tuple[Model, Any, Options], changes: dict[str, Array], **static: Any
) -> tuple[Array, ...]:
    model, ts, options = shared
    solution, _ = solution_of(model.assign(changes), ts, options, **static)
    return tuple(getattr(solution, name) for name in _FIELDS)


def _solve_chunk(shared: Any, members: dict[str, Array], **static: Any) -> tuple[Array, ...]:
    if jax.local_device_count() > 1:
        # Arrays made under `jax.set_mesh` belong to that mesh, which other threads do not have.
        shared = jax.device_get(shared)
    return _on_all_devices(shared, members, **static)


@functools.partial(standalone, static=("feedbacks", "limit", "ascending"))
def _on_all_devices(shared: Any, members: dict[str, Array], **static: Any) -> tuple[Array, ...]:
    batched = jax.vmap(functools.partial(_solve_member, **static), in_axes=(None, 0))
    devices, count = jax.local_devices(), len(next(iter(members.values())))
    # On a mesh of the user's, the solver shares out the members by itself.
    if not jax.sharding.get_abstract_mesh().empty:
        return batched(shared, members)
    if len(devices) == 1:
        # A CPU lays out the results of one group of lanes while they are still in its cache.
        size = GROUP if devices[0].platform == "cpu" and count > GROUP else 0
        solve_member = functools.partial(_solve_member, shared, **static)
        return jax.lax.map(solve_member, members, batch_size=size)
    # Each device runs a loop of its own, so that none waits for another's steps.
    each, whole = PartitionSpec("members"), PartitionSpec()
    mesh = Mesh(np.array(devices), ("members",))
    sharded = jax.shard_map(
        batched, mesh=mesh, in_specs=(whole, each), out_specs=each, check_vma=False
    )
    rows = jnp.minimum(jnp.arange(count + -count % len(devices)), count - 1)
    return tuple(x[:count] for x in sharded(shared, jax.tree.map(lambda x: x[rows], members)))


def _gather(chunks: Any, count: int) -> list[np.ndarray]:
    """Copy chunks into whole arrays as they come, so that they are never all held."""
    results: list[np.ndarray] = []
    first = 0
    for chunk in chunks:
        results = results or [np.empty((count, *x.shape[1:]), x.dtype) for x in chunk]
        for result, x in zip(results, chunk, strict=True):
            result[first : first + len(x)] = np.asarray(x)[: count - first]
        first += len(chunk[0])
    return results
