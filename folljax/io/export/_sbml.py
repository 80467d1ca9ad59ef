"""A compartment model as SBML Level 3.

Every species is in follicles, so the pool is x0 / eps, activation moves one follicle at a time,
and the rates of the growing stages are divided by eps. SBML's time starts at 0, which is age t0.
"""

import re
from typing import Any

import libsbml

from ...models._events import Switch
from ...models._parameters import LAWS
from ...models._structure import kind_of, readout
from ...models.by_age._by_age import OfAge, owner
from ._symbols import Symbols, display_name

_SECONDS = {"day": 86_400, "week": 604_800, "month": 2_629_800, "year": 31_557_600}
_UNITS = {
    **dict.fromkeys(("f0", "g0", "f", "g"), "per_age"),
    **dict.fromkeys(("K10", "K20", "K1", "K2"), "per_follicle"),
    **dict.fromkeys(("x0", "x"), "item"),
    "source": "follicles_per_age",
    "age": "age_unit",
}
_NUMBER = r"(?<![\w.])\d+(\.\d+)?(e[-+]?\d+)?(?![\w.]| (age_unit|per_age|follicles_per_age))"


class Sbml:
    """The document for a model, or for its limit. Terms that are always 0 are left out.

    Attributes:
        species: The identifier of each link, pool first.
    """

    def __init__(self, symbols: Symbols, *, limit: bool, unit: str) -> None:
        self._symbols, self._slots, self._limit = symbols, symbols.slots, limit
        self._document = libsbml.SBMLDocument(3, 1)
        self._model: Any = self._document.createModel()
        self._labels = ("primordial", *symbols.model.stages)
        self._declared: set[int] = set()
        self._now: dict[int, str] = {}
        self._by_age: dict[str, str] = {}
        self._switches = {
            event.name: symbols.assign((key, new.tolist()) for key, new in event.changes.items())
            for event in self._slots.events
            if isinstance(event, Switch)
        }
        if limit:
            self._check_limit()

        self._add_units(unit)
        self._ovary = symbols.new_id("ovary")
        _set(self._model.createCompartment(), Id=self._ovary, Size=1.0, Constant=True)
        _set(self._model.getCompartment(0), SpatialDimensions=3, Units="dimensionless")
        self._eps = self._constant(self._slots.eps)
        self._t0 = self.add_parameter(symbols.new_id("t0"), "t0", symbols.model.t0, "age_unit")
        self.species = [self._add_species(link) for link in range(len(self._labels))]
        self._quiescent = self._rule("quiescent", f"{self._eps} * {self.species[0]}", "item")
        if limit:
            self._add_steady_state()
        self._add_reactions()
        self._add_events()
        for slot in sorted(symbols.varied):
            self._constant(slot)

    def text(self) -> str:
        return libsbml.writeSBMLToString(self._document)

    def add_parameter(self, id: str, name: str, value: float | None, units: str) -> str:
        """Declare a constant, or without a `value` a variable."""
        parameter = self._model.createParameter()
        _set(parameter, Id=id, Name=display_name(name), Units=units, Constant=value is not None)
        if value is not None:
            _set(parameter, Value=float(value))
        return id

    def _acts(self, slot: Any) -> bool:
        """Whether a slot may be other than 0, at any age."""
        if isinstance(slot, OfAge):
            return True
        later = [new[int(slot)] for new in self._switches.values() if int(slot) in new]
        return any(map(self._symbols.acts, [int(slot), *later]))

    def _check_limit(self) -> None:
        slots, way_out = self._slots, 'export the full model instead, with the method "rescaled"'
        if slots.feedback is not None:
            raise ValueError(
                "with a law of its own as feedback, the limit is a root with no closed form, which "
                f"SBML cannot single out; {way_out} and a small eps"
            )
        for gain, weight in (("K1", "w1"), ("K2", "w2")):
            if all(any(map(self._acts, getattr(slots, name))) for name in (gain, weight)):
                raise ValueError(
                    f"where {gain} acts, the limit is a root with no closed form, which SBML "
                    f"cannot single out; {way_out} and a small eps"
                )
        current: dict[int, int] = {}
        for changes in ({}, *self._switches.values()):
            current |= changes
            for i, stage in enumerate(self._labels[1:]):
                rates = [self._of_stage(name, i) for name in "fg"]
                if not any(
                    isinstance(s, OfAge) or self._symbols.acts(current.get(int(s), int(s)))
                    for s in rates
                ):
                    raise ValueError(
                        f"stage {stage} has f = g = 0, so the model has no limit; {way_out}"
                    )

    def _add_units(self, unit: str) -> None:
        second = libsbml.UNIT_KIND_SECOND if unit in _SECONDS else libsbml.UNIT_KIND_DIMENSIONLESS
        length, word = float(_SECONDS.get(unit, 1)), unit or "unit of age"
        for id, name, kind, size, power in (
            ("age_unit", word, second, length, 1),
            ("per_age", f"per {word}", second, length, -1),
            ("per_follicle", "per follicle", libsbml.UNIT_KIND_ITEM, 1.0, -1),
        ):
            definition = self._model.createUnitDefinition()
            _set(definition, Id=id, Name=display_name(name))
            _set(definition.createUnit(), Kind=kind, Multiplier=size, Exponent=power, Scale=0)
        if self._slots.source is not None:
            definition = self._model.createUnitDefinition()
            _set(definition, Id="follicles_per_age", Name=display_name(f"follicles per {word}"))
            for kind, size, power in ((libsbml.UNIT_KIND_ITEM, 1.0, 1), (second, length, -1)):
                _set(definition.createUnit(), Kind=kind, Multiplier=size, Exponent=power, Scale=0)
        name = "Ovarian follicle populations" + ", in the limit eps -> 0" * self._limit
        _set(self._model, Id=self._symbols.new_id("follicles"), Name=name, TimeUnits="age_unit")
        _set(self._model, SubstanceUnits="item", ExtentUnits="item")
        _set(
            self._model,
            Notes='<p xmlns="http://www.w3.org/1999/xhtml">Written by folljax, after Bonnet et al. '
            "(2020), doi:10.1051/proc/202067006. Species are in follicles. Time is age minus t0."
            "</p>",
        )

    def _units_of(self, slot: int) -> str:
        kind = kind_of(self._symbols.model, self._symbols.names[slot])
        return _UNITS.get(kind or "", "dimensionless")

    def _constant(self, slot: Any) -> str:
        slot, symbols = int(slot), self._symbols
        if slot not in self._declared:
            self._declared.add(slot)
            name, value = symbols.names[slot], float(symbols.values[slot])
            self.add_parameter(symbols.ids[slot], name, value, self._units_of(slot))
        return symbols.ids[slot]

    def _current(self, slot: Any) -> str:
        """A rate or gain. A switch sets a copy, since PEtab can estimate only constants."""
        slot, constant = int(slot), self._constant(slot)
        if slot not in self._now and any(slot in new for new in self._switches.values()):
            name = f"{self._symbols.names[slot]} now"
            self._now[slot] = self._variable(name, self._units_of(slot))
            _set(self._model.createInitialAssignment(), Symbol=self._now[slot], Math=constant)
        return self._now.get(slot, constant)

    def _of_stage(self, name: str, stage: int) -> Any:
        """The slot of a stage's `f` or `g`, or its form by age."""
        rates = getattr(self._slots, name)
        return rates if isinstance(rates, OfAge) else rates[stage]

    def _rate(self, name: str, stage: int | None = None) -> str:
        """A rate without feedback. The numbers of a form by age are declared without units."""
        rate = getattr(self._slots, name) if stage is None else self._of_stage(name, stage)
        if not isinstance(rate, OfAge):
            return self._current(rate)
        form, age = owner(rate), f"((time + {self._t0}) / (1 age_unit))"
        formula = form.formula(age, self._current)
        if formula not in self._by_age:
            units = _UNITS[name]
            self._by_age[formula] = self._rule(f"{name} by age", f"1 {units} * ({formula})", units)
            for landmark in form._landmarks(self._current):  # noqa: SLF001
                self._add_restart(name, landmark)
        return self._by_age[formula]

    def _add_restart(self, name: str, age: str) -> None:
        """An event that changes nothing. It makes a simulator start again with short steps."""
        event = self._model.createEvent()
        _set(event, Id=self._symbols.new_id(f"restart {name}"), UseValuesFromTriggerTime=False)
        due = f"time >= 1 age_unit * ({age}) - {self._t0}"
        _set(event.createTrigger(), Math=due, InitialValue=True, Persistent=True)

    def _variable(self, name: str, units: str) -> str:
        return self.add_parameter(self._symbols.new_id(name), name, None, units)

    def _rule(self, name: str, formula: str, units: str) -> str:
        id = self._variable(name, units)
        _set(self._model.createAssignmentRule(), Variable=id, Math=formula)
        return id

    def _weighted(self, weight: str, terms: list[str]) -> str:
        """A sum over the stages; "" if no stage has that weight."""
        pairs = zip(getattr(self._slots, weight), terms, strict=True)
        return " + ".join(f"{self._constant(w)} * {term}" for w, term in pairs if self._acts(w))

    def _add_species(self, link: int) -> str:
        label, slots, values = self._labels[link], self._slots, self._symbols.values
        id, ruled = self._symbols.new_id(f"n {label}"), self._limit and link > 0
        species = self._model.createSpecies()
        _set(species, Id=id, Name=display_name(label), Compartment=self._ovary, Constant=False)
        _set(species, HasOnlySubstanceUnits=True, BoundaryCondition=ruled, SubstanceUnits="item")
        if link == 0:
            _set(species, InitialAmount=float(values[slots.x0] / values[slots.eps]))
            start = f"{self._constant(slots.x0)} / {self._eps}"
            _set(self._model.createInitialAssignment(), Symbol=id, Math=start)
        elif not ruled:
            slot = int(slots.x[link - 1])
            _set(species, InitialAmount=float(values[slot]))
            if slot in self._symbols.varied:
                _set(self._model.createInitialAssignment(), Symbol=id, Math=self._constant(slot))
        return id

    def _add_steady_state(self) -> None:
        """Each stage holds its occupancy times the activation flow, a quadratic's root."""
        slots, occupancies, inflow = self._slots, [], "1"
        for i, label in enumerate(self._labels[1:]):
            formula = f"{inflow} / ({self._rate('f', i)} + {self._rate('g', i)})"
            occupancies.append(self._rule(f"occupancy {label}", formula, "age_unit"))
            inflow = f"{self._rate('f', i)} * {occupancies[-1]}"
        rate = f0 = self._rate("f0")
        if felt := self._weighted("a", occupancies):
            slowing = f"{self._current(slots.K10)} * ({felt}) * {f0} * {self._quiescent}"
            rate = f"2 * {f0} / (1 + sqrt(1 + 4 * {slowing}))"
        self._activation = self._rule("activation rate", rate, "per_age")
        for species, occupancy in zip(self.species[1:], occupancies, strict=True):
            formula = f"{self._activation} * {self._quiescent} * {occupancy}"
            _set(self._model.createAssignmentRule(), Variable=species, Math=formula)

    def _add_reactions(self) -> None:
        slots, species, labels = self._slots, self.species, self._labels
        sums = {
            weight: self._rule(f"sum {weight}", formula, "item")
            for weight in (("b",) if self._limit else ("a", "b", "w1", "w2"))
            if (formula := self._weighted(weight, species[1:]))
        }

        laws = {weight: getattr(slots, name) for name, weight in LAWS.items()}

        def rate(base: str, gain: Any, weight: str) -> str:
            if weight not in sums:
                return base
            signal, slows = f"{self._current(gain)} * {sums[weight]}", weight in ("a", "w1")
            if laws[weight] is None:
                return f"{base} {'/' if slows else '*'} (1 + {signal})"
            return f"{base} {'*' if slows else '/'} ({laws[weight].formula(signal, self._current)})"

        activation = self._activation if self._limit else rate(self._rate("f0"), slots.K10, "a")
        self._add_reaction("activation", 0, activation, onward=True)
        self._add_reaction("atresia primordial", 0, rate(self._rate("g0"), slots.K20, "b"))
        for i, label in enumerate(labels[1:]):
            last = label == labels[-1]
            if not last or self._acts(self._of_stage("f", i)):
                onward = f"{rate(self._rate('f', i), slots.K1[i], 'w1')} / {self._eps}"
                self._add_reaction("exit" if last else f"growth {label}", i + 1, onward, not last)
            atresia = f"{rate(self._rate('g', i), slots.K2[i], 'w2')} / {self._eps}"
            self._add_reaction(f"atresia {label}", i + 1, atresia)
        if slots.source is not None:
            reaction, id = self._model.createReaction(), self._symbols.new_id("formation")
            _set(reaction, Id=id, Name="formation", Reversible=False, Fast=False)
            _set(reaction.createProduct(), Species=species[0], Stoichiometry=1.0, Constant=True)
            _set(reaction.createKineticLaw(), Math=f"{self._rate('source')} / {self._eps}")

    def _add_reaction(self, name: str, link: int, rate: str, onward: bool = False) -> None:
        reaction, source = self._model.createReaction(), self.species[link]
        # "exit" alone is a function in the C that some simulators generate.
        id = self._symbols.new_id("exit last stage" if name == "exit" else name)
        _set(reaction, Id=id, Name=display_name(name), Reversible=False, Fast=False)
        _set(reaction.createReactant(), Species=source, Stoichiometry=1.0, Constant=True)
        if onward:
            product = self.species[link + 1]
            _set(reaction.createProduct(), Species=product, Stoichiometry=1.0, Constant=True)
        _set(reaction.createKineticLaw(), Math=f"{rate} * {source}")

    def _add_events(self) -> None:
        events = self._slots.events
        for position, event in enumerate(events):
            if isinstance(event, Switch):
                new = self._switches[event.name]
                changes = {self._now[s]: self._constant(new[s]) for s in new if s in self._now}
            else:
                hit = readout(self._symbols.model, event.stages)
                # In the limit the growing follicles are back in balance at once.
                links = [i for i in hit.nonzero()[0] if i == 0 or not self._limit]
                kept = f"(1 - {self._constant(event.fraction)})"
                changes = {self.species[i]: f"{kept} * {self.species[i]}" for i in links}
            if not changes:
                continue
            element = self._model.createEvent()
            id = self._symbols.new_id(f"event {event.name}")
            # Values at execution, so that two removals at one age both count.
            _set(element, Id=id, Name=event.name, UseValuesFromTriggerTime=False)
            due = f"time >= {self._constant(event.age)} - {self._t0}"
            _set(element.createTrigger(), Math=due, InitialValue=False, Persistent=True)
            if len(self._switches) > 1:
                _set(element.createPriority(), Math=str(len(events) - position))
            for variable, formula in changes.items():
                _set(element.createEventAssignment(), Variable=variable, Math=formula)


def _set(element: Any, **attributes: Any) -> None:
    """libSBML reports a refusal only by its return code."""
    for name, value in attributes.items():
        given = value
        if name == "Math":
            given = libsbml.parseL3Formula(re.sub(_NUMBER, r"\g<0> dimensionless", value))
        if given is None or getattr(element, f"set{name}")(given):
            raise RuntimeError(f"libSBML refused {name} {value!r} on {element.getElementName()}")
