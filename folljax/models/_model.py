"""What compartments and continuum share: the pool, events, and addressing parameters by name."""

import abc
import copy
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ._addresses import locate, ranged_field
from ._chain import Chain
from ._checks import (
    as_floats,
    broadcast,
    check_range,
    entry,
    is_traced,
    scalar,
    with_entry,
)
from ._code import Code, current_code, with_current_code
from ._display import model_text
from ._events import Event, Removal, new_value
from ._modules import check_field
from ._parameters import GROWING, KEYWORDS, LAWS, OPTIONAL, POOL, RATES
from ._structure import kind_of, own_laws, readout, stage_names
from .by_age._by_age import OfAge, has_age, width_of
from .by_age._terms import constant_part, terms_of
from .laws._law import stored_law

# An array, a function of age, or a tuple with one of those for each stage.
StoredRate = Any


class Model(eqx.Module):
    """A quiescent pool and the growing follicles that it feeds.

    It is the base class of `Compartments` and `Continuum`, for `isinstance` and annotations. A
    model never changes, and is a JAX pytree. Read it with `parameter`, and make a changed copy with
    `replace`. Its other methods are for folljax's own use.

    Attributes:
        f0: The rate of activation, without feedback.
        g0: The rate of atresia in the pool, without feedback.
        K10: The gain with which growing follicles slow activation.
        K20: The gain with which they hasten atresia in the pool.
        x0: The initial pool.
        eps: The time scale of growth over that of activation.
        source: What is added to the pool per unit of age; None for nothing.
        feedback: The law of the feedback through K10; None for the paper's.
        pool_atresia_feedback: The same for K20.
        growth_feedback: The same for K1.
        atresia_feedback: The same for K2.
        events: Each `Switch` and `Removal`, in order of age.
        t0: The age at which the model starts.
    """

    f0: StoredRate
    g0: StoredRate
    K10: Float[Array, ""]
    K20: Float[Array, ""]
    x0: Float[Array, ""]
    eps: Float[Array, ""]
    source: StoredRate | None
    feedback: eqx.Module | None
    pool_atresia_feedback: eqx.Module | None
    growth_feedback: eqx.Module | None
    atresia_feedback: eqx.Module | None
    events: tuple[Event, ...]
    t0: float = eqx.field(static=True)
    _code: Code = eqx.field(static=True)

    _order: ClassVar[int] = 0

    def __repr__(self) -> str:
        return model_text(self)

    def parameter(self, name: str) -> Any:
        """Read one of the model's parameters, or a part of one.

        Args:
            name: Its address: a keyword such as "K10", one stage's entry by name or by number from
                1 such as "g.antral" or "f.3", or a part of an event or function such as
                "chemo.age".

        Returns:
            The value: an array, or the function that stands there.

        Raises:
            ValueError: If the model has no such parameter.

        Examples:
            >>> model = fj.Compartments(x0=1000, f0=0.01, f=[0.1, 0], g=[0.2, 0.5])
            >>> float(model.parameter("g.2"))
            0.5
        """
        if name == "source" and self.source is None:
            return as_floats(name, 0.0)
        where, index = self.locate(name)
        return where(self) if index is None else entry(where(self), index)

    def replace(self, **changes: Any) -> Self:
        """Make a copy with new values. It works under `jit`, `vmap` and `grad`.

        Args:
            **changes: New values, addressed as in `parameter`. If you give both `g` and `g.antral`,
                the antral stage takes `g.antral`.

        Returns:
            The new model.

        Raises:
            ValueError: If a parameter is unknown, or a value is out of range.

        Examples:
            >>> model = fj.Compartments(x0=1000, f0=0.01, f=[0.1, 0], g=[0.2, 0.5])
            >>> model.replace(f0=0.02, **{"g.2": 1.0}).g.tolist()
            [0.2, 1.0]
        """
        model = copy.copy(self)
        if "t0" in changes:
            object.__setattr__(model, "t0", _start(changes.pop("t0")))
        if "events" in changes:
            object.__setattr__(model, "events", _events(changes.pop("events")))
        model = copy.copy(model.assign(changes))
        Model._settle_events(model)
        return with_current_code(model)

    @abc.abstractmethod
    def _convert(self, name: str, value: Any) -> Any:
        """Check a value for one of `GROWING`, and give it the form in which it is stored."""

    @abc.abstractmethod
    def _per_stage(self) -> dict[str, Float[Array, " d"]]:
        """Each of `GROWING` as one number per stage or cell, which is 1 for a rate by age."""

    def chain(self, feedbacks: Sequence[str]) -> tuple[Chain, Float[Array, " n"]]:
        """The chain before any event, with the given weights only, and its initial state."""
        stages = self._per_stage()

        def link(pool: Any, name: str) -> Float[Array, " n"]:
            return jnp.concatenate([jnp.reshape(pool, 1), stages[name]])

        rates = {name: link(constant_part(getattr(self, f"{name}0")), name) for name in "fg"}
        links = np.arange(len(rates["f"]))
        terms = []
        for name in RATES:
            numbers = 1.0 * (links == 0) if name == "source" else rates[name.removesuffix("0")]
            own = links[1:] if name in GROWING else links[:1]
            terms += terms_of(name, getattr(self, name), own, numbers, self.t0)
        for term in terms:
            if term.rate in rates:
                rates[term.rate] = jnp.where(term.scale > 0, 0.0, rates[term.rate])
        chain = Chain(
            f=rates["f"],
            g=rates["g"],
            K1=link(self.K10, "K1"),
            K2=link(self.K20, "K2"),
            weights={name: link(0.0, name) for name in feedbacks},
            eps=self.eps,
            order=self._order,
            laws={LAWS[name]: getattr(self, name) for name in own_laws(self)},
            source=jnp.zeros(()) if isinstance(self.source, OfAge) else self.source,
            by_age=tuple(terms),
            code=self._code,
        )
        return chain, link(self.x0, "x")

    def _init_pool(self, events: Sequence[Event], t0: float, **pool: Any) -> None:
        """Set the shared fields. Call it last in `__init__`: events are checked against stages."""
        for name, value in pool.items():
            object.__setattr__(self, name, self._stored(name, value))
        object.__setattr__(self, "t0", _start(t0))
        object.__setattr__(self, "events", _events(events))
        self._settle_events()
        object.__setattr__(self, "_code", current_code(self))

    def _stored(self, name: str, value: Any) -> Any:
        """Check the value of a keyword, and give it the form in which it is stored."""
        if has_age(value) and name not in RATES:
            raise ValueError(f"{name} cannot change with age; only {', '.join(RATES)} can")
        if name in GROWING:
            return self._convert(name, value)
        if name in LAWS:
            return stored_law(name, value)
        return None if value is None and name in OPTIONAL else one_rate(name, value)

    def _settle_events(self) -> None:
        """Check and order the events of a model that is still being made."""
        if self.source is None and any("source" in getattr(e, "changes", ()) for e in self.events):
            object.__setattr__(self, "source", as_floats("source", 0.0))
        # An event may be named after an optional keyword, as long as the model does without that.
        _events(self.events, [name for name in OPTIONAL if getattr(self, name) is not None])
        object.__setattr__(self, "events", self._ordered(self.events))

    def _ordered(self, events: tuple[Event, ...]) -> tuple[Event, ...]:
        """Check events against this model, and put them in order of age where that is known."""
        for event in events:
            try:
                if isinstance(event, Removal):
                    readout(self, event.stages)
                else:
                    self.assign(event.changes)
            except ValueError as error:
                raise ValueError(f"event {event.name!r}: {error}") from None
            if not is_traced(event.age) and float(event.age) < self.t0:
                raise ValueError(f"{event.name}.age is {event.age}, before t0 = {self.t0}")
        if is_traced([event.age for event in events]):
            return events
        return tuple(sorted(events, key=lambda event: float(event.age)))

    def check_distinct(self, names: Iterable[str]) -> None:
        """Refuse one entry under two addresses, such as "g.3" and "g.antral"."""
        seen: dict[tuple[str, int], str] = {}
        for name in names:
            index = self._stage_of(name)
            if index is None and kind_of(self, name) and "." in name:
                index = self.locate(name)[1]
            first = (
                name if index is None else seen.setdefault((name.rpartition(".")[0], index), name)
            )
            if first != name:
                raise ValueError(f"{first} and {name} are the same parameter; use one spelling")

    def assign(self, changes: dict[str, Any]) -> Self:
        self.check_distinct(changes)
        model = self
        # Whole values go first, so that "g" does not undo "g.antral".
        for name in sorted(changes, key=lambda name: name.count(".")):
            value, head, stage = changes[name], name.partition(".")[0], self._stage_of(name)
            if stage is not None and (has_age(value) or has_age(getattr(model, head))):
                old = getattr(model, head)
                each = [_of_stage(old, i) for i in range(len(stage_names(self)))]
                name, value = head, [*each[:stage], value, *each[stage + 1 :]]
            if name in KEYWORDS:
                model = copy.copy(model)
                object.__setattr__(model, name, self._stored(name, value))
                continue
            where, index = model.locate(name)
            old = where(model)
            if index is not None:
                value = with_entry(old, index, _checked(model, name, value, ()))
            elif eqx.is_array(old) and not (has_age(value) and kind_of(model, name) in RATES):
                value = _checked(model, name, value, old.shape)
            elif has_age(old) or has_age(value):
                value = new_value(name, value)
            model = eqx.tree_at(where, model, value)
        return model

    def _stage_of(self, name: str) -> int | None:
        """The position of the stage in an address such as "g.antral"; None for any other."""
        head, _, label = name.partition(".")
        if head not in GROWING:
            return None
        names = stage_names(self)
        if label in names:
            return names.index(label)
        return int(label) - 1 if label.isdecimal() and 1 <= int(label) <= len(names) else None

    def check_values(self, name: str, values: np.ndarray) -> None:
        """Refuse values that an address cannot take, whatever the other parameters are."""
        kind = kind_of(self, name)
        if kind:
            check_range(name, values, kind)
        elif ranged := ranged_field(self, name):
            check_field(*ranged, re.sub(r"\.\d+$", "", name), values)
        elif not np.isfinite(values).all():
            raise ValueError(f"{name} must be finite, got {values[~np.isfinite(values)][0]}")
        if kind == "age" and values.min() < self.t0:
            raise ValueError(f"{name} is {values.min()}, before t0 = {self.t0}")

    def check_order(self, name: str, value: Any) -> None:
        """Refuse a pandas object labelled by the stages in another order, which NumPy ignores."""
        index = getattr(value, "columns", getattr(value, "index", None))
        labels = tuple(map(str, index)) if isinstance(index, Iterable) else ()
        if labels != stage_names(self) and sorted(labels) == sorted(stage_names(self)):
            raise ValueError(
                f"{name} lists its stages as {', '.join(labels)}; put them in the model's order, "
                f"{', '.join(stage_names(self))}"
            )

    def locate(self, name: str) -> tuple[Callable[[Any], Any], int | None]:
        """A function from a model to the node at an address, and an index into that node."""
        return locate(self, name)


def one_rate(name: str, value: Any, kind: str | None = None) -> Float[Array, ""] | OfAge:
    """One number in the range of `kind`, or one function of age."""
    if isinstance(value, OfAge):
        if width_of(value):
            raise ValueError(f"{name} must be one number at each age, got shape {width_of(value)}")
        return value
    if callable(value) and (kind or name) in RATES:
        raise ValueError(f"{name} must be numeric; for a function of age, give ByAge(function)")
    return scalar(name, value, kind)


def _checked(model: Model, name: str, value: Any, shape: tuple[int, ...]) -> Float[Array, "..."]:
    numbers = as_floats(name, value)
    if numbers.shape not in ((), shape):
        wanted = f"one number or have shape {shape}" if shape else "one number"
        raise ValueError(f"{name} must be {wanted}, got shape {numbers.shape}")
    if not is_traced(numbers):
        model.check_values(name, np.asarray(numbers))
    return broadcast(numbers, shape)


def _of_stage(rates: Any, stage: int) -> Any:
    if isinstance(rates, OfAge):
        return rates
    return rates[stage] if isinstance(rates, tuple) else entry(rates, stage)


def _start(t0: Any) -> float:
    if not isinstance(t0, int | float | np.number) or not math.isfinite(t0):
        raise ValueError(f"t0 must be a finite number, got {t0!r}")
    return float(t0)


def _events(events: Any, in_use: Iterable[str] = ()) -> tuple[Event, ...]:
    events = tuple(events) if isinstance(events, Iterable) else (events,)
    taken = {*POOL, *GROWING, *in_use, "events", "t0"}
    for event in events:
        if not isinstance(event, Event):
            raise ValueError(f"events must be Switch or Removal objects, got {event!r}")
        if event.name in taken or not str(event.name).isidentifier():
            raise ValueError(f"event name {event.name!r} must be one word that is not yet in use")
        taken.add(event.name)
    return events
