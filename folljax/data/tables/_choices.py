"""The options of `read_counts`, checked and put in one form."""

from __future__ import annotations

import dataclasses
import itertools
import math
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._options import option_name, true_or_false
from .layout._range import Range, range_from
from .layout._spoken import fields_from
from .vocabulary._cells import is_age, number, text_of
from .vocabulary._stages import stage_label
from .vocabulary._words import key, unit_named

# The roles of the columns that the caller named, by `key` of the name.
Named = Mapping[str, str]
# These hold whatever the layout is. So does `factor`, if it is a number.
SETTINGS = ("unit", "birth", "bins", "encoding", "cluster", "block", "per")
_TEXTS = ("age", "stage", "count", "animal", "sd", "sem", "spread", "unit", "decimal")
_TEXTS += ("encoding", "cells", "per")


@dataclasses.dataclass(frozen=True)
class Choices:
    """None leaves the matter to the reader."""

    sheet: Sequence[Any] = ()
    cells: Range | None = None
    header_rows: int | None = None
    transpose: bool = False
    # For each letter or heading, the words for its role and the fields that they stand for.
    columns: Mapping[str, tuple[str, Mapping[str, Any]]] = dataclasses.field(default_factory=dict)
    age: str | None = None
    stage: str | None = None
    count: str | None = None
    stages: Mapping[str, str] = dataclasses.field(default_factory=dict)  # name in the table: label
    stages_keep_names: bool = True  # whether each was given its own name as its label
    group: Sequence[str] | None = None
    animal: str | None = None
    n: str | int | None = None
    sd: str | None = None
    sem: str | None = None
    spread: str | None = None
    unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    factor: str | float | None = None
    birth: float | None = None
    bins: Sequence[float] = ()
    cluster: Sequence[str] | None = None
    block: Sequence[str] | None = None
    per: str | None = None
    own_stages: Sequence[str] = ()  # those of a model, which are read beside the usual ones

    @property
    def named(self) -> Named:
        names = {name: "count" for name in [self.count, *([] if self.stage else self.stages)]}
        names |= {None if is_age(self.age or "") else self.age: "age", self.stage: "stage"}
        for name, (_, fields) in self.columns.items():
            if not re.fullmatch(r"[A-Z]{1,2}|\d+", name):
                names[name] = fields["role"]
        return {key(name): role for name, role in names.items() if name}

    @property
    def names_counts(self) -> bool:
        """Whether the caller has said where the counts are."""
        stated = any(fields["role"] == "count" for _, fields in self.columns.values())
        return bool(self.stages or self.count or stated)

    def chosen_stage(self, text: str) -> str:
        """The label that `stages` or the model gives to this text, or ""."""
        found = (label for name, label in self.stages.items() if key(name) == key(text))
        return self.stages.get(text) or next(found, "") or self._own_stage(text)

    def _own_stage(self, text: str) -> str:
        if not self.own_stages:
            return ""
        names = {name.casefold(): name for name in self.own_stages}
        parts = [part.strip() for part in text.split("+")]
        own = [part if part in self.own_stages else names.get(part.casefold()) for part in parts]
        labels = [name or stage_label(part) for name, part in zip(own, parts, strict=True)]
        return "+".join(labels) if any(own) and all(labels) else ""


def checked_choices(given: Mapping[str, Any], own_stages: Sequence[str] = ()) -> Choices:
    known = {field.name for field in dataclasses.fields(Choices)}
    for name in given.keys() - (known - {"stages_keep_names", "own_stages"}):
        raise ValueError(f"{name!r} is not an option for reading a table")
    options: dict[str, Any] = dict.fromkeys(known) | dict(given)
    if _is_real(options["age"]):
        options["age"] = text_of(float(options["age"]))
    for keyword in _TEXTS:
        if not isinstance(options[keyword], str | None):
            raise ValueError(f"{option_name(keyword)} must be text, not {options[keyword]!r}")
    for keyword in ("group", "cluster", "block"):
        if options[keyword] is not None:
            options[keyword] = _names(options[keyword], keyword)
    stages = _stages(options["stages"])
    turned = true_or_false("transpose", options["transpose"])
    options |= {
        "sheet": _sheets(options["sheet"]),
        "cells": _cells(options["cells"], turned=turned),
        "header_rows": _header_rows(options["header_rows"]),
        "transpose": turned,
        "columns": _columns(options["columns"]),
        "stages": {name: _label(label or name) for name, label in stages.items()},
        "stages_keep_names": all(name == label for name, label in stages.items()),
        "n": _sample_size(options["n"]),
        "spread": _among("spread", options["spread"] or None, ("sd", "sem")),
        "decimal": _among("decimal", options["decimal"], (".", ",")),
        "unit": _unit(options["unit"]),
        "factor": _factor(options["factor"]),
        "birth": _birth(options["birth"]),
        "bins": _bins(options["bins"]),
        "own_stages": [x for x in own_stages if stage_label(x) != x and not x.isdecimal()],
    }
    return Choices(**options)


def plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Python arguments as TOML would give them, without those left unset."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(name): item for name, item in value.items()}
        if isinstance(value, str) or not np.iterable(value):
            return value.item() if isinstance(value, np.generic) else value
        return list(map(plain, value))

    return {name: plain(value) for name, value in options.items() if value is not None}


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _among(keyword: str, value: str | None, allowed: tuple[str, str]) -> str | None:
    if value is not None and value.lower() not in allowed:
        raise ValueError(
            f"{option_name(keyword)} must be {allowed[0]!r} or {allowed[1]!r}, not {value!r}"
        )
    return value and value.lower()


def _unit(unit: str | None) -> str | None:
    if unit and not unit_named(unit):
        raise ValueError(f"{option_name('unit')} must be day, week, month or year, not {unit!r}")
    return unit and unit_named(unit)


def _names(value: Any, keyword: str) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not np.iterable(names) or not all(isinstance(name, str) for name in names):
        raise ValueError(f"{option_name(keyword)} must be a name or a list of names, not {value!r}")
    return [name for name in names if name.strip()]


def _sheets(sheet: Any) -> list[Any]:
    if sheet is None:
        return []
    return [sheet] if isinstance(sheet, str) or not np.iterable(sheet) else list(sheet)


def _cells(text: str | None, *, turned: bool) -> Range | None:
    try:
        return None if text is None else range_from(text, turned=turned)
    except ValueError as error:
        raise ValueError(f"{option_name('cells')}: {error}") from None


def _header_rows(rows: Any) -> int | None:
    if rows is not None and not (_is_real(rows) and str(rows).isdecimal()):
        raise ValueError(
            f"{option_name('header_rows')} must be a whole number, 0 or more, not {rows!r}"
        )
    return None if rows is None else int(rows)


def _columns(given: Any) -> dict[str, tuple[str, dict[str, Any]]]:
    if isinstance(given, Mapping):
        _names(list(given.values()), "columns")
        pairs = [(str(name), text) for name, text in given.items()]
    else:
        pairs = [pair for text in _names(given or [], "columns") for pair in _pairs(text)]
    found = {}
    for name, text in pairs:
        try:
            found[name.strip()] = (text.strip(), fields_from(text))
        except ValueError as error:
            raise ValueError(f"{option_name('columns')}, {name.strip()}: {error}") from None
        if found[name.strip()][0] != next(t for n, t in pairs if n == name).strip():
            raise ValueError(f"{option_name('columns')} gives {name.strip()} two roles; keep one")
    return found


def _pairs(text: str) -> list[tuple[str, str]]:
    """Split "A=animal,B=group" at commas, but for those within a heading or a label."""
    entries: list[str] = []
    for piece in re.split(r",(?![^()\[\]]*[)\]])", text):
        in_a_label = entries and "=" not in piece and ":" in entries[-1].rpartition("=")[2]
        if in_a_label or (entries and "=" not in entries[-1]):
            entries[-1] += f",{piece}"
        elif piece.strip():
            entries.append(piece)
    pairs = [(name, role) for name, _, role in (entry.rpartition("=") for entry in entries)]
    for (name, role), entry in zip(pairs, entries, strict=True):
        if not name.strip() or not role.strip():
            raise ValueError(
                f"{option_name('columns')} needs a column and its role, as in A=animal, not "
                f"{entry!r}"
            )
    return pairs


def _stages(stages: Sequence[str] | Mapping[str, str] | None) -> dict[str, str]:
    if isinstance(stages, Mapping):
        _names([*stages, *stages.values()], "stages")
        return dict(stages)
    pairs = (entry.rsplit("=", 1) for entry in _names([] if stages is None else stages, "stages"))
    return {name.strip(): "".join(label).strip() for name, *label in pairs}


def _label(text: str) -> str:
    return stage_label(text) or text.strip().lower()


def _sample_size(n: Any) -> str | int | None:
    if n is None or (isinstance(n, str) and not n.isdecimal()):
        return n
    if not str(n).isdecimal() or int(n) < 1:
        raise ValueError(
            f"{option_name('n')} must be a column's name or a whole number, 1 or more, not {n!r}"
        )
    return int(n)


def _positive(value: Any) -> float | None:
    found = number(value.replace(",", "."), ".") if isinstance(value, str) else value
    return float(found) if found is not None and _is_real(found) and 0 < found < math.inf else None


def _factor(factor: Any) -> str | float | None:
    if factor is None or (
        isinstance(factor, str) and number(factor.replace(",", "."), ".") is None
    ):
        return factor
    if not (found := _positive(factor)):
        raise ValueError(
            f"{option_name('factor')} must be a column's name or a number above 0, not {factor!r}"
        )
    return found


def _birth(birth: Any) -> float | None:
    if birth is not None and not _positive(birth):
        raise ValueError(
            f"{option_name('birth')} must be the days from conception to birth, such as 19.5, not "
            f"{birth!r}"
        )
    return _positive(birth)


def _bins(bins: Any) -> list[float]:
    if bins is None:
        return []
    try:
        edges = [float(edge) for edge in (bins.split(",") if isinstance(bins, str) else bins)]
    except (TypeError, ValueError):
        edges = []
    if len(edges) < 2 or not all(0 <= a < b for a, b in itertools.pairwise(edges)):
        raise ValueError(
            f"{option_name('bins')} must be two or more rising diameters, such as 20,60,150, not "
            f"{bins!r}"
        )
    return edges
