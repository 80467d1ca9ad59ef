"""Which values are free, fixed, shared or per group, as a table from theta to each group."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...data._counts import Counts
from ...models._checks import check_range, scalar, unknown
from ...models._model import Model
from ...models._parameters import Address, sd_name, varied_in
from ...models._structure import kind_of
from ..noise import spread_names
from ..noise._base import Noise
from ._likelihood import Assignment
from ._parameters import Free, Target, expand, lay_out, model_target, split_group

_MOST_VARYING = 3


class ParameterMap:
    """Checked choices of free and fixed parameters.

    Attributes:
        free: The free parameters one by one, with the spreads that are not fixed.
        varies: The addresses that vary between individuals.
        parameters: The entries of theta.
        addresses: The spreads, "sampling", and everything that is free or fixed.
        table: The value of each address in each group.
    """

    def __init__(
        self,
        model: Model,
        counts: Counts,
        noise: Noise,
        free: Mapping[str, Free],
        fixed: Mapping[str, float],
    ) -> None:
        self._model, self._counts, self._noise = model, counts, noise
        self._sampling = fixed.get("sampling", 1.0)
        known = [(*split_group(name, counts.groups), value) for name, value in fixed.items()]
        held: dict[str, set[int]] = {}
        for address, members, value in known:
            self.check_value(address, value)
            held.setdefault(address, set()).update(members)
        self.free = self._one_by_one(free, held)
        self.varies = (
            *dict.fromkeys(Address.of(n).stem for n, x in self.free.items() if x.varies),
        )
        self._check_sds(fixed)
        self.free |= {x: Free() for x in map(sd_name, self.varies) if x not in (*self.free, *held)}
        self.parameters = lay_out(self.free, counts.groups, held, self.target)
        self.addresses = (
            *dict.fromkeys([*noise.spreads, "sampling", *self.parameters.addresses, *held]),
        )
        self.table = self._table(known)
        model.check_distinct([a for a in self.addresses if not is_observational(a)])

    def suits(self, counts: Counts, noise: Noise) -> bool:
        """Whether other counts would get the same map."""
        own = self._counts
        return (
            (noise, counts.groups, counts.stages) == (self._noise, own.groups, own.stages)
            and noise.guess(counts) == noise.guess(own)
            and (counts.age.max() == own.age.max() or not self._frees_an_age)
        )

    @functools.cached_property
    def _frees_an_age(self) -> bool:
        """The last count bounds such a parameter."""
        own = (x for x in self.parameters.addresses if not is_observational(x))
        return any(kind_of(self._model, address) == "age" for address in own)

    def changes(self, row: Any) -> dict[str, Any]:
        """The model's share of one group's row of the table."""
        return {a: row[i] for i, a in enumerate(self.addresses) if not is_observational(a)}

    def counting_columns(self) -> list[int]:
        """Those of the spreads, each counted stage's sampling fraction, and the common one."""
        own = [f"sampling.{label}" for label in self._counts.stages]
        names = [*self._noise.spreads, *own, "sampling"]
        return [self.addresses.index(a if a in self.addresses else "sampling") for a in names]

    def target(self, address: str) -> Target:
        """What is known about anything that can be estimated."""
        counts, spreads = self._counts, self._noise.spreads
        if address in spreads:
            start, *bounds = self._noise.guess(counts)[address]
            return Target(start, bounds=(bounds[0], bounds[1]))
        if varied_in(address):
            return Target(0.2, bounds=(1e-4, 2.0))
        if Address.of(address).head == "sampling":
            known = ["sampling", *(f"sampling.{label}" for label in counts.stages)]
            if address not in known:
                raise unknown("parameter", address, known)
            return Target(float(self._sampling), most=1.0)
        if is_observational(address):
            has = f"its spread is {' and '.join(spreads)}" if spreads else "it has no spread"
            raise ValueError(f"{self._noise.name} noise has no parameter {address}; {has}")
        return model_target(self._model, address, float(counts.age.max()))

    def check_value(self, address: str, value: float) -> None:
        """Refuse a value that an address cannot be fixed at."""
        if not is_observational(address):
            if np.ndim(value):
                raise ValueError(f"fixed {address} must be one number, got {value!r}")
            self._model.replace(**{address: value})
            return
        self.target(address)
        check_range(address, number := scalar(address, value), Address.of(address).head)
        if float(number) == 0 and self._noise.limits.get(address) != 0 and not varied_in(address):
            raise ValueError(f"{address} must be above 0, got {value}")

    def _check_sds(self, fixed: Mapping[str, float]) -> None:
        if len(self.varies) > _MOST_VARYING:
            raise ValueError(
                f"at most {_MOST_VARYING} parameters can vary between individuals, but "
                f"{', '.join(self.varies)} do"
            )
        for name in filter(varied_in, (*self.free, *fixed)):
            how, address = self.free.get(name, Free()), varied_in(name)
            if address not in self.varies:
                raise ValueError(
                    f"there is no {name}, as {address} does not vary; free it with varies=True"
                )
            if Address.of(name).group or how.per_group or how.scale == "linear":
                raise ValueError(f"{name} must be one value for all groups, on a log scale")

    def _one_by_one(self, given: Mapping[str, Free], held: dict[str, set[int]]) -> dict[str, Free]:
        groups, free = self._counts.groups, {}
        for name, how in given.items():
            address = split_group(name, groups)[0]
            entries = expand(self._model, address)
            for entry in entries:
                spelt = entry + name[len(address) :]
                # An entry that is named by itself, as free or as fixed, overrides its wildcard.
                taken = spelt in given or len(held.get(entry, ())) == len(groups)
                if entries == [address] or not taken:
                    free[spelt] = how
        named = [split_group(name, groups) for name in free]
        for spread in self._noise.spreads:
            listed = {group for address, members in named if address == spread for group in members}
            left = [g for i, g in enumerate(groups) if i not in listed | held.get(spread, set())]
            names = [f"{spread}[{group}]" for group in left] if listed else [spread] * bool(left)
            free |= dict.fromkeys(names, Free())
        return free

    def _table(self, fixed: list[tuple[str, tuple[int, ...], float]]) -> Assignment:
        addresses, parameters = self.addresses, self.parameters
        default = np.full((len(self._counts.groups), len(addresses)), np.nan)
        source = np.full(default.shape, -1)
        # A value for one group overrides one for all.
        for address, members, value in sorted(fixed, key=lambda item: -len(item[1])):
            default[members, addresses.index(address)] = value
        for entry, address in enumerate(parameters.addresses):
            source[parameters.groups[entry], addresses.index(address)] = entry
        # A group that does not set "g.antral" follows its "g", and failing that the model.
        for column, address in sorted(enumerate(addresses), key=lambda item: len(item[1])):
            unset = np.isnan(default[:, column]) & (source[:, column] < 0)
            if wholes := [a for a in addresses if a != address and Address.of(a).covers(address)]:
                whole = addresses.index(max(wholes, key=len))
                default[unset, column], source[unset, column] = (
                    default[unset, whole],
                    source[unset, whole],
                )
            elif unset.any():
                default[unset, column] = self.target(address).value
        return Assignment(source, np.where(source >= 0, 0.0, default))


def is_observational(address: str) -> bool:
    """Whether an address belongs to the counting or the population, and not to the model."""
    return bool(varied_in(address)) or Address.of(address).head in {"sampling", *spread_names()}
