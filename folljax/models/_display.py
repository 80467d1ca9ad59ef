"""A model as text that shows its values, where Equinox would show only their shapes."""

import dataclasses
from typing import Any

import equinox as eqx
import numpy as np

from ._checks import is_traced
from ._events import Event
from ._modules import Plain, Ranged, Static
from .by_age._by_age import ByAge
from .continuum._grid import Grid
from .continuum._pieces import Pieces


def model_text(model: eqx.Module) -> str:
    """One line for each field."""
    return f"{type(model).__name__}(\n" + "".join(f"  {x},\n" for x in _fields(model)) + ")"


def part_text(part: eqx.Module) -> str:
    """An event, a law or a function on one line."""
    return _text(part)


def _fields(module: Any) -> list[str]:
    values = {field.name: getattr(module, field.name) for field in dataclasses.fields(module)}
    values |= values.pop("changes", {})
    values.pop("_code", None)
    if isinstance(grid := values.pop("_grid", None), Grid):
        values |= {"cells": grid.cells} if grid.uneven is None else {"edges": grid.edges}
    return [f"{name}={_text(value)}" for name, value in values.items() if value is not None]


def _text(value: Any) -> str:
    if isinstance(value, Pieces):
        return "<function of maturity>"
    if isinstance(value, Plain):
        return "<function>"
    if isinstance(value, Static):
        return repr(value.value)
    if isinstance(value, ByAge):
        return f"ByAge({_text(value.function)})"
    if isinstance(value, Event | Ranged) or hasattr(value, "ranges"):
        return f"{type(value).__name__}({', '.join(_fields(value))})"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_text, value))}]"
    if eqx.is_array(value) and not is_traced(value):
        numbers = np.asarray(value)
        return np.array2string(
            numbers, 1000, separator=", ", threshold=20, formatter={"all": "{:g}".format}
        )
    return f"<{type(value).__name__}>" if isinstance(value, eqx.Module) else repr(value)
