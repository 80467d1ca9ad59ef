"""The model with continuous maturity: section 2 of the paper."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._chain import passing
from .._checks import as_floats, is_traced, unknown
from .._code import code_of
from .._compartments import Compartments, Law, Rate
from .._events import Event, Removal, Switch
from .._model import Model
from .._parameters import GROWING, LAWS, OPTIONAL, POOL, WEIGHTS, Address
from .._structure import active_weights, readout
from ..by_age._by_age import ByAge, OfAge, has_age
from ._cells import CellsByAge, cell_values
from ._coefficients import Coefficient, check, stored, values_at
from ._grid import Grid
from ._pieces import Pieces

OfMaturity = ArrayLike | Callable[[Any], Any]

_LOSSLESS = {"f": 1e12, "g": 0.0}


class Continuum(Model):
    """A quiescent pool x_0 that feeds a density rho of follicles with maturity m from 0 to 1.

              dx_0/dt = source - (lambda_0 + mu_0) x_0
        eps d(rho)/dt = -d(lambda rho)/dm - mu rho,      lambda rho = lambda_0 x_0 at m = 0

        lambda_0 = f0   / (1 + K10   <a>)       mu_0 = g0   (1 + K20   <b>)
        lambda   = f(m) / (1 + K1(m) <w1>)      mu   = g(m) (1 + K2(m) <w2>)

    Here <a> is the integral of a(m) rho(m). Follicles that reach maturity 1 leave (ovulation).

    Each of `f` to `x` is a number or a function of maturity. A plain function is tabulated here
    and not called again. The arrays of an Equinox module, such as those in `folljax.functions`,
    are parameters with addresses like "g.values.2". A rate by age as `f` or `g` holds for all
    maturities.

    Args:
        f0: Rate of activation of a quiescent follicle, without feedback.
        x0: Initial size of the pool.
        f: Speed of maturation, above 0 everywhere.
        g: Rate of atresia of growing follicles.
        g0: Rate of atresia in the pool, without feedback.
        K10: Gain with which growing follicles slow activation.
        K20: Gain with which they hasten atresia in the pool.
        eps: Ratio of the time scale of growth to that of activation.
        K1: Gain with which growing follicles slow maturation.
        K2: Gain with which they hasten their own atresia.
        a: Each maturity's weight, from 0 to 1, in the feedback through K10.
        b: The same for K20.
        w1: The same for K1.
        w2: The same for K2.
        x: Initial density of growing follicles.
        cells: Number of equal cells: 100 by default, and at most 100,000.
        edges: In place of `cells`, maturities from 0 to 1 that bound the cells.
        order: 1 keeps counts positive. 2 is more accurate on smooth transients, but can dip below 0
            beside a front.
        events: Any `Switch` and `Removal` events.
        t0: The age at which `x0` and `x` hold. It may be before birth.
        source: What is added to the pool per unit of age, in the units of `x0`.
        feedback: The law of the feedback through K10, such as `laws.Hill(n=2)`.
        pool_atresia_feedback: The law for K20. Atresia is divided by its law.
        growth_feedback: The law for K1.
        atresia_feedback: The law for K2.

    Raises:
        ValueError: If a value or a function is out of range, or the cells are badly given.

    Examples:
        >>> model = fj.Continuum(x0=100, f0=1, f=lambda m: 1 + m, g=0.5, cells=20)
        >>> round(float(model.evaluate("f", 0.5)), 3)
        1.5
    """

    f: Coefficient
    g: Coefficient
    K1: Coefficient
    K2: Coefficient
    a: Coefficient
    b: Coefficient
    w1: Coefficient
    w2: Coefficient
    x: Coefficient
    order: int = eqx.field(static=True)
    _grid: Grid = eqx.field(static=True)

    def __init__(
        self,
        *,
        f0: Rate,
        x0: ArrayLike,
        f: OfMaturity,
        g: OfMaturity,
        g0: Rate = 0.0,
        K10: ArrayLike = 0.0,
        K20: ArrayLike = 0.0,
        eps: ArrayLike = 1.0,
        K1: OfMaturity = 0.0,
        K2: OfMaturity = 0.0,
        a: OfMaturity = 0.0,
        b: OfMaturity = 0.0,
        w1: OfMaturity = 0.0,
        w2: OfMaturity = 0.0,
        x: OfMaturity = 0.0,
        cells: int | None = None,
        edges: ArrayLike | Sequence[float] | None = None,
        order: int = 1,
        events: Sequence[Event] = (),
        t0: float = 0.0,
        source: Rate | None = None,
        feedback: Law | None = None,
        pool_atresia_feedback: Law | None = None,
        growth_feedback: Law | None = None,
        atresia_feedback: Law | None = None,
    ) -> None:
        self._grid = Grid.of(cells, edges)
        self.order = _scheme_order(order)
        for name, value in zip(GROWING, (f, g, K1, K2, a, b, w1, w2, x), strict=True):
            setattr(self, name, self._stored(name, value))
        laws = (feedback, pool_atresia_feedback, growth_feedback, atresia_feedback)
        pool = {"f0": f0, "g0": g0, "K10": K10, "K20": K20, "x0": x0, "eps": eps, "source": source}
        self._init_pool(events, t0, **pool, **dict(zip(LAWS, laws, strict=True)))

    @property
    def cells(self) -> int:
        """The number of cells."""
        return self._grid.cells

    @property
    def edges(self) -> Float[np.ndarray, " cells+1"]:
        """The maturities that bound the cells."""
        return self._grid.edges

    def evaluate(self, name: str, maturity: ArrayLike | Sequence[float]) -> Float[Array, "..."]:
        """Evaluate one of the model's functions of maturity, as it is before any event.

        Args:
            name: "f", "g", "K1", "K2", "a", "b", "w1", "w2" or "x".
            maturity: Maturities from 0 to 1.

        Returns:
            The values, in the shape of `maturity`.

        Raises:
            ValueError: If the name is unknown or is a rate by age, or a maturity is out of range.
        """
        if name not in GROWING:
            raise unknown("function of maturity", name, GROWING)
        if has_age(getattr(self, name)):
            raise ValueError(
                f"{name} is a function of age, not of maturity; call model.{name}(age)"
            )
        points = as_floats("maturity", maturity)
        if not is_traced(points) and not np.all(np.abs(np.asarray(points) - 0.5) <= 0.5 + 1e-9):
            raise ValueError(f"maturity must be between 0 and 1, got {maturity}")
        return values_at(getattr(self, name), points)

    def replace(self, **changes: Any) -> Self:
        """A copy with new values, addressed as in `parameter`, or new `cells`, `edges`, `order`."""
        model = copy.copy(self)
        if changes.keys() & {"cells", "edges"}:
            grid = Grid.of(changes.pop("cells", None), changes.pop("edges", None))
            object.__setattr__(model, "_grid", grid)
        if "order" in changes:
            object.__setattr__(model, "order", _scheme_order(changes.pop("order")))
        return super(Continuum, model).replace(**changes)

    def to_compartments(self) -> Compartments:
        """One stage for each cell, for example to `sample` the jump process.

        Without K1 and K2 it solves the same equations as this model at `order=1`. With them the two
        differ in proportion to the width of a cell. A switch of f or g keeps the weights that were
        averaged before it. A removal that covers part of cell 3 adds an event `<name>_3`.
        """
        events: list[Event] = []
        switched = self
        for event in self.events:
            if isinstance(event, Removal):
                events += self._removals(event)
                continue
            switched = switched.assign(event.changes)
            heads = {Address.of(address).head for address in event.changes}
            changes = {name: getattr(switched, name) for name in (*POOL, "source") if name in heads}
            changes |= {k: v for k, v in event.changes.items() if Address.of(k).head in LAWS}
            if heads & GROWING.keys():
                stages = Continuum._as_stages(switched)
                changes |= {name: stages[name] for name in ("f", "g", "K1", "K2")}
            events.append(Switch(event.name, age=event.age, **changes))
        pool = {name: getattr(self, name) for name in POOL | OPTIONAL}
        return Compartments(**pool, **self._as_stages(), events=events, t0=self.t0)

    def _as_stages(self) -> dict[str, Any]:
        stages: dict[str, Any] = self._per_stage()
        if has_age(self.f) or has_age(self.g):
            rates = [rate if isinstance(rate, OfAge) else None for rate in (self.f, self.g)]
            stages["f"] = ByAge(CellsByAge(stages["f"], stages["g"], *rates))
            stages["g"] = self.g if has_age(self.g) else stages["g"]
        else:
            stages["f"] = passing(stages["f"], stages["g"])
        active = active_weights(self)
        for name in WEIGHTS:
            # An average of ones can exceed 1 by rounding.
            stages[name] = jnp.where(stages[name] > 1, 1.0, stages[name]) if name in active else 0.0
        return stages

    def _removals(self, event: Removal) -> list[Removal]:
        shares = np.round(readout(self, event.stages), 9)
        labels = ["primordial", *map(str, range(1, self.cells + 1))]
        whole = "+".join(label for label, share in zip(labels, shares, strict=True) if share == 1)
        parts = [(event.name, 1.0, whole)] if whole else []
        for cell in np.flatnonzero(shares % 1):
            parts.append((f"{event.name}_{cell}", shares[cell], labels[cell]))
        return [
            Removal(name, age=event.age, fraction=share * event.fraction, stages=stages)
            for name, share, stages in parts
        ]

    @property
    def _order(self) -> int:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.order

    def _convert(self, name: str, value: Any) -> Coefficient:
        return stored(name, value)

    def _per_stage(self) -> dict[str, Float[Array, " d"]]:
        coefficients = {name: getattr(self, name) for name in GROWING}
        # Where f or g changes with age, the averages are those of cells in which no follicle dies.
        stand_ins = {
            name: value for name, value in _LOSSLESS.items() if has_age(coefficients[name])
        }
        coefficients |= jax.tree.map(jnp.asarray, stand_ins)
        values = cell_values(coefficients, self.edges, code_of(coefficients))
        if "f" in stand_ins:
            values["f"] = values["f"] / _LOSSLESS["f"]
        if "g" in stand_ins:
            values["g"] = jnp.ones(self.cells)
        return values

    def assign(self, changes: dict[str, Any]) -> Self:
        model = super().assign(changes)
        for name in GROWING:
            if any(address.startswith(f"{name}.") for address in changes):
                check(name, getattr(model, name))
        return model

    def check_values(self, name: str, values: np.ndarray) -> None:
        owner, _, field = name.rpartition(".")
        if field.isdecimal():
            owner, _, field = owner.rpartition(".")
        switches = {e.name: e.changes for e in self.events if isinstance(e, Switch)}
        if field in GROWING and owner in ("", *switches):
            # The whole function gives way to a constant.
            for value in (values.min(), values.max()):
                stored(field, value)
        super().check_values(name, values)

    def locate(self, name: str) -> tuple[Callable[[Any], Any], int | None]:
        head, dot, _ = name.partition(".")
        if dot and head in GROWING and isinstance(getattr(self, head), Pieces | jax.Array):
            raise ValueError(
                f"unknown parameter {name!r}: {head} has no parts; for that, give it as a module "
                "such as functions.Spline"
            )
        return super().locate(name)

    def _ordered(self, events: tuple[Event, ...]) -> tuple[Event, ...]:
        return super()._ordered(tuple(map(_with_stored_functions, events)))


def _with_stored_functions(event: Event) -> Event:
    if isinstance(event, Removal):
        return event
    try:
        changes = {
            address: stored(address, value) if address in GROWING else value
            for address, value in event.changes.items()
        }
    except ValueError as error:
        raise ValueError(f"event {event.name!r}: {error}") from None
    return Switch(event.name, age=event.age, **changes)


def _scheme_order(order: Any) -> int:
    if isinstance(order, bool) or not isinstance(order, int | np.integer) or order not in (1, 2):
        raise ValueError(f"order must be 1 or 2, got {order!r}")
    return int(order)
