"""A model's numbers one by one, with identifiers that SBML and PEtab accept."""

import dataclasses
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np

from ...models._addresses import entries
from ...models._compartments import Compartments
from ...models._events import Switch
from ...models._parameters import KEYWORDS, LAWS, RATES, Address
from ...models._structure import kind_of, own_laws
from ...models.by_age._by_age import ByAge, OfAge, has_age, layers
from ...models.by_age._forms import Form
from ...models.laws._law import Law

# A hyphen is a sign in a genotype such as "+/-", but not in "pre-antral".
_SIGNS = {r"\+": " plus ", r"(?<![^\W_])-|-(?![^\W_])": " minus "}


class Symbols:
    """Numbers each scalar of a model as a slot, and hands out unique identifiers.

    Attributes:
        slots: The model, with the number of each slot in place of its value.
        values: The value in each slot.
        varied: The slots that may take another value than that one.
        names, ids: Each slot's address, such as "g.antral", and its identifier, "g_antral".
    """

    def __init__(self, model: Compartments) -> None:
        _check_formulas(model)
        self.model = model
        leaves, structure = jax.tree.flatten(model)
        self.values = np.concatenate([np.ravel(np.asarray(leaf)) for leaf in leaves])
        parts = np.split(np.arange(len(self.values)), np.cumsum([leaf.size for leaf in leaves]))
        numbers = [part.reshape(leaf.shape) for part, leaf in zip(parts[:-1], leaves, strict=True)]
        self.slots: Any = jax.tree.unflatten(structure, numbers)
        self.varied: set[int] = set()
        self._taken: set[str] = set()

        addresses = [name for name in KEYWORDS if getattr(model, name) is not None]
        for event in model.events:
            own = event.changes if isinstance(event, Switch) else ["fraction"]
            addresses += [f"{event.name}.{key}" for key in ("age", *own)]
        self.names: dict[int, str] = {}
        for address in addresses:
            leaves = jax.tree.leaves(model.locate(address)[0](self.slots))
            slots = [slot for leaf in leaves for slot in leaf.ravel().tolist()]
            self.names |= zip(slots, entries(model, address), strict=True)
        # A parameter named x0 breaks the C++ that AMICI generates.
        spelt = self.names | {int(self.slots.x0): "x0 pool"}
        self.ids = {slot: self.new_id(name) for slot, name in spelt.items()}

    def at(self, address: str) -> list[int]:
        """The slots that `replace` would set."""
        where, index = self.model.locate(address)
        slots = where(self.slots).ravel().tolist()
        return slots if index is None else [slots[index]]

    def assign(self, changes: Iterable[tuple[str, Any]]) -> dict[int, Any]:
        """What each slot gets from pairs of an address and one value, or a list with one each."""
        result = {}
        # As in `replace`, "g.antral" overrides "g".
        for address, value in sorted(changes, key=lambda change: change[0].count(".")):
            slots = self.at(address)
            each = value if isinstance(value, list) else [value] * len(slots)
            result |= zip(slots, each, strict=True)
        return result

    def acts(self, slot: int) -> bool:
        """Whether a slot may be other than 0."""
        return slot in self.varied or bool(self.values[slot])

    def new_id(self, name: str) -> str:
        """An identifier not yet in use. Give users' words a prefix: tools reserve many names."""
        for pattern, word in _SIGNS.items():
            name = re.sub(pattern, word, name)
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = "_".join(re.findall("[A-Za-z0-9]+", plain))
        stem = stem if stem[:1].isalpha() else f"id_{stem}"
        candidate, number = stem, 1
        while candidate in self._taken:
            number += 1
            candidate = f"{stem}_{number}"
        self._taken.add(candidate)
        return candidate


def _check_formulas(model: Compartments) -> None:
    """Refuse the parts of a model that are code, and switches that SBML cannot make."""
    parts = [("the model", model), *((name, getattr(model, name)) for name in own_laws(model))]
    for name in RATES:
        value = getattr(model, name)
        rates = value if isinstance(value, tuple) else [value]
        parts += [(name, x) for rate in rates if isinstance(rate, OfAge) for x in layers(rate)]
    for name, part in parts:
        if not isinstance(part, Compartments | Law | Form | ByAge):
            raise ValueError(
                f"{name} is a function of your own, for which SBML has no formula; use one of "
                f"those in folljax.{'laws' if name in LAWS else 'by_age'}"
            )
        if method := _own_method(type(part)):
            raise ValueError(
                f"{name} is a {type(part).__name__}, whose {method} is your own, and SBML has no "
                "formula for that; use the class that folljax ships, not a subclass"
            )
    for event in model.events:
        for address, value in getattr(event, "changes", {}).items():
            whole = address in RATES or kind_of(model, address)
            replaces = whole and has_age(getattr(model, Address.of(address).head))
            if replaces or has_age(value):
                raise ValueError(
                    f"{event.name}.{address} switches to or from a rate by age, which cannot be "
                    "exported; switch the numbers of one form, as in g0.height"
                )


def _own_method(kind: type) -> str | None:
    """What a user's subclass overrides, unless its own `formula` answers for that."""
    shipped = next(base for base in kind.__mro__ if base.__module__.startswith("folljax."))
    inherited = {name for name in dir(shipped) if not name.startswith("__")}
    inherited |= {"__call__", *(field.name for field in dataclasses.fields(shipped))}
    for base in kind.__mro__[: kind.__mro__.index(shipped)]:
        if "formula" in inherited and "formula" in vars(base):
            return None
        for name, member in vars(base).items():
            if name in inherited and (callable(member) or isinstance(member, property)):
                return name
    return None


def display_name(name: str) -> str:
    """`name` without the control codes that XML forbids and that would break a table's row."""
    return "".join(c if c.isprintable() else " " for c in name)
