"""Records to and from plain data that strict JSON can hold. This module does not load JAX.

Their fields' annotations say how to read them back, so a record names no class and runs nothing.
"""

import dataclasses
import math
import types
import typing
from typing import Any

import numpy as np

from ..._notices import Notice
from ...analysis._strict import strict
from ...data._counts import BESIDE, Counts
from ...data.tables.layout._shown import layout_from_record, layout_record

_BETTER_IN_FORMAT_1 = "These values refer to a better optimum"


def plain(value: Any) -> Any:
    """Plain data. NaN and infinity become text, as None already means an open end."""
    if isinstance(value, Notice):
        return {"text": str(value), "kind": value.kind, "facts": plain(value.facts)}
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {name: plain(item) for name, item in fields.items() if name != "fit"}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def rebuilt(kind: Any, data: Any, **known: Any) -> Any:
    """Undo `plain` for a value of the type `kind`. `known` are fields that `data` lacks."""
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return None if data is None else rebuilt(inner[0], data)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        # A field that a later format added has a default.
        names = [
            field.name
            for field in dataclasses.fields(kind)
            if field.name not in known
            and (field.name in data or field.default is field.default_factory)
        ]
        if "of_better_optimum" in hints and "of_better_optimum" not in data:
            known["of_better_optimum"] = any(
                x.startswith(_BETTER_IN_FORMAT_1) for x in data["warnings"]
            )
        return kind(**{name: rebuilt(hints[name], data[name]) for name in names}, **known)
    if origin is typing.Literal:
        if data not in inner:
            raise ValueError(f"{data!r} is not one of {', '.join(map(repr, inner))}")
        return data
    if origin is dict:
        return {key: rebuilt(inner[1], item) for key, item in data.items()}
    if origin is tuple:
        kinds = [inner[0]] * len(data) if inner[-1] is ... else inner
        return tuple(rebuilt(*pair) for pair in zip(kinds, data, strict=True))
    if kind is str and isinstance(data, dict):
        return Notice.worded(data["text"], data["kind"], data["facts"])
    if kind in (float, int, str, bool):
        return kind(data)
    array = np.array(data)
    return array if array.dtype.kind in "bi" else np.array(data, float)


def counts_record(counts: Counts) -> dict[str, Any]:
    record = {field.name: getattr(counts, field.name) for field in dataclasses.fields(counts)}
    record |= {name: record[name] and counts_record(record[name]) for name in BESIDE}
    return strict(record | {"layout": counts.layout and layout_record(counts.layout)})


def counts_from(record: dict[str, Any]) -> Counts:
    """Undo `counts_record`."""
    beside = {name: counts_from(record[name]) for name in BESIDE if record.get(name)}
    layout = record.get("layout") and layout_from_record(record["layout"])
    fields: dict[str, Any] = record | beside | {"layout": layout}
    return Counts(**fields)
