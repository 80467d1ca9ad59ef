"""Models to and from the plain data of a study's [model] table."""

import inspect
from typing import Any

import equinox as eqx
import numpy as np

from ...models import by_age, functions, laws
from ...models._checks import as_floats
from ...models._compartments import Compartments
from ...models._events import Event, Removal, Switch
from ...models._model import Model
from ...models._modules import Plain
from ...models._parameters import GROWING, KEYWORDS, upper_limit
from ...models.by_age._by_age import ByAge, layers, owner
from ...models.continuum._continuum import Continuum
from ...models.continuum._grid import Grid
from ...models.continuum._pieces import Pieces
from ._model_schema import ModelSpec
from ._section import nearest

_FUNCTIONS = {
    "spline": functions.Spline,
    "window": functions.Window,
    "two-bumps": functions.TwoBumps,
    "pieces": Pieces,
}
# Under the key that names them in a file: the laws, and the forms of a rate by age.
_NAMED = {
    key: {name.lower(): getattr(module, name) for name in module.__all__}
    for key, module in (("law", laws), ("by_age", by_age))
}


def build_model(spec: ModelSpec) -> Model:
    """The model that a checked table describes."""
    given = spec.given()
    given.pop("method", None)
    continuum = given.pop("type", None) == "continuum"
    for name in given.keys() & KEYWORDS:
        given[name] = _built(name, given[name], continuum)
    given["events"] = [_built_event(event, continuum) for event in given.get("events", [])]
    return Continuum(**given) if continuum else Compartments(**given)


def describe_model(model: Model) -> dict[str, Any]:
    """Plain data from which `build_model` makes an equal model."""
    table: dict[str, Any]
    if type(model) is Compartments:
        table = {"type": "compartments", "stages": list(model.stages)}
    elif type(model) is Continuum:
        even = Grid.of(None, model.edges).uneven is None
        grid = {"cells": model.cells} if even else {"edges": model.edges.tolist()}
        table = {"type": "continuum", **grid, "order": model.order}
    else:
        raise _foreign("the model", model)
    table["t0"] = model.t0
    values = {name: getattr(model, name) for name in KEYWORDS}
    table |= {name: _described(name, value) for name, value in values.items() if value is not None}
    for name in GROWING:
        if eqx.is_array(values[name]) and values[name].ndim and len(set(table[name])) == 1:
            table[name] = table[name][0]
    return table | {"events": [_described_event(event) for event in model.events]}


def _built(address: str, value: Any, continuum: bool) -> Any:
    if isinstance(value, list):
        return [_built(f"{address}.{i}", entry, continuum) for i, entry in enumerate(value, 1)]
    if not isinstance(value, dict):
        return value
    for key in _NAMED.keys() & value.keys():
        return _built_named(address, key, dict(value))
    if not continuum or address not in GROWING:
        raise ValueError(
            f'{address} cannot be a function; only f to x of a model of type = "continuum" can'
        )
    arguments = dict(value)
    kind = _FUNCTIONS[arguments.pop("function")]
    if kind is Pieces:
        edges, powers = arguments["edges"], arguments["powers"]
        if not powers or len(edges) != len(powers) + 1 or edges != sorted(edges):
            raise ValueError(f"{address} needs ascending edges, one more than it has pieces")
        arguments = {key: as_floats(address, array) for key, array in arguments.items()}
        return Pieces(**arguments, ceiling=upper_limit(address))
    try:
        return kind(**arguments)
    except ValueError as error:
        raise ValueError(f"{address}: {error}") from None


def _built_named(address: str, key: str, arguments: dict[str, Any]) -> Any:
    name = arguments.pop(key)
    if name not in _NAMED[key]:
        raise ValueError(f"{address}: unknown {key} {name!r}; {nearest(name, _NAMED[key])}")
    kind = _NAMED[key][name]
    keys = dict(list(inspect.signature(kind.__init__).parameters.items())[1:])
    if foreign := sorted(arguments.keys() - keys):
        hint = nearest(foreign[0], keys) if keys else "it takes none"
        raise ValueError(f"{address}: unknown key {foreign[0]!r} for {name}; {hint}")
    if missing := [k for k, p in keys.items() if p.default is p.empty and k not in arguments]:
        raise ValueError(f"{address}: the key {missing[0]!r} is missing")
    try:
        return kind(**arguments)
    except ValueError as error:
        raise ValueError(f"{address}: {error}") from None


def _built_event(event: dict[str, Any], continuum: bool) -> Event:
    if event.pop("type") == "removal":
        return Removal(**event)
    if clash := sorted(event["changes"].keys() & {"name", "age", "self"}):
        raise ValueError(f"event {event['name']!r}: {clash[0]} is not a rate that can change")
    changes = {key: _built(key, value, continuum) for key, value in event["changes"].items()}
    return Switch(event["name"], age=event["age"], **changes)


def _described(address: str, value: Any) -> Any:
    if eqx.is_array(value):
        return np.asarray(value).tolist()
    if isinstance(value, tuple):
        return [_described(f"{address}.{i}", entry) for i, entry in enumerate(value, 1)]
    for wrapper in layers(value)[:-1]:
        if type(wrapper) is not ByAge:
            raise _foreign(address, wrapper)
    for key, kinds in {"function": _FUNCTIONS, **_NAMED}.items():
        for name, kind in kinds.items():
            if type(module := owner(value)) is kind:
                fields = {k: np.asarray(v).tolist() for k, v in vars(module).items()}
                return {key: name, **{k: v for k, v in fields.items() if k != "ceiling"}}
    raise _foreign(address, owner(value))


def _described_event(event: Event) -> dict[str, Any]:
    common = {"name": event.name, "age": float(event.age)}
    if isinstance(event, Removal):
        own = {"fraction": float(event.fraction), "stages": event.stages}
        return {"type": "removal", **common, **own}
    changes = {k: _described(f"{event.name}.{k}", v) for k, v in event.changes.items()}
    return {"type": "switch", **common, "changes": changes}


def _foreign(what: str, value: Any) -> ValueError:
    kind = "plain function" if isinstance(value, Plain) else type(value).__name__
    return ValueError(
        f"{what} is a {kind}, which cannot be saved, because saved results hold no code; use "
        "numbers, plain functions of maturity, or the parts in folljax.functions, folljax.laws and "
        "folljax.by_age, or keep `estimates` yourself"
    )
