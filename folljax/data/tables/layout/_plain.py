"""Blocks and asides to and from the plain data of a TOML file, which leaves out defaults."""

from __future__ import annotations

import dataclasses
import difflib
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from .._grid import MAX_COLUMNS, letters, position
from ..vocabulary._cells import DAYS
from ._range import range_from, range_text
from ._record import ONLY_ONE, ROLES, Aside, Block, Column, Mark
from ._spoken import QUANTITIES, fields_from

_REFERENCES = ("spread_in", "n_in", "factor_in")
_ALLOWED = {
    "role": ROLES,
    "spread": ("sd", "sem"),
    "unit": DAYS,
    "since": ("conception", "treatment"),
    "decimal": (".", ","),
    "quantity": QUANTITIES,
    "holds": ("group", "side", "section"),
}


class _Names(NamedTuple):
    """How a file names the columns of a block: by letter or, if it is `turned`, by row."""

    left: int
    right: int
    turned: bool

    def of(self, j: int) -> str:
        return str(self.left + j + 1) if self.turned else letters(self.left + j)

    def find(self, name: Any) -> int:
        j = -1
        if re.fullmatch(r"\d{1,4}" if self.turned else "[A-Z]{1,3}", str(name)):
            j = int(name) - 1 if self.turned else position(name)
        if not self.left <= j <= self.right:
            raise ValueError(
                f"{name!r} is not among the {'rows' if self.turned else 'columns'} of its cells, "
                f"{self.of(0)} to {self.of(self.right - self.left)}"
            )
        return j - self.left


def changed_fields(record: Any) -> dict[str, Any]:
    """The fields of a dataclass that differ from their defaults, with lists for tuples."""
    found = {}
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        if field.compare and value != field.default and value != {}:
            found[field.name] = list(value) if type(value) is tuple else value
    return found


def checked_fields(kind: type, given: Any) -> dict[str, Any]:
    """Plain data as fields of a dataclass, each of the same type as its default."""
    if not isinstance(given, Mapping):
        raise ValueError(f"must be a table, got {given!r}")
    defaults = {field.name: field.default for field in dataclasses.fields(kind) if field.compare}
    found = {}
    for name, value in given.items():
        if name not in defaults:
            near = difflib.get_close_matches(name, defaults, n=1)
            hint = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(defaults)}"
            raise ValueError(f"unknown key {name!r}; {hint}")
        found[name] = _like(name, defaults[name], value)
    return found


def _like(name: str, default: Any, value: Any) -> Any:
    if type(default) is tuple:
        value = tuple(value) if isinstance(value, list | tuple) else (value,)
    elif type(default) in (str, bool, int) and type(value) is not type(default):
        kind = {str: "text", bool: "true or false", int: "a whole number"}[type(default)]
        raise ValueError(f"{name} must be {kind}, got {value!r}")
    if type(default) is int and value < 0:
        raise ValueError(f"{name} must be 0 or more, got {value!r}")
    for item in value if type(value) is tuple else (value,):
        if name in _ALLOWED and not (isinstance(item, str) and item in _ALLOWED[name]):
            raise ValueError(f"{name} must be one of {', '.join(_ALLOWED[name])}, got {item!r}")
        if name == "group" and not isinstance(item, str):
            raise ValueError(f"{name} must be text, got {item!r}")
    return value


def aside_plain(aside: Aside, *, turned: bool) -> dict[str, Any]:
    return changed_fields(aside) | {"cells": range_text(aside.cells, turned=turned)}


def aside_from(given: Any, *, turned: bool) -> Aside:
    return Aside(**_with_range(checked_fields(Aside, given), turned=turned))


def block_plain(block: Block, *, turned: bool) -> dict[str, Any]:
    names = _Names(block.cells.left, block.cells.right, turned)
    found = changed_fields(block) | {"cells": range_text(block.cells, turned=turned)}
    found.pop("columns", None)
    place = {key: found[key] for key in ("file", "sheet", "cells") if key in found}
    found = place | {"header_rows": block.header_rows} | found
    for kind in found.keys() & {"skip", "keep"}:
        found[kind] = [_mark_plain(mark, names) for mark in getattr(block, kind)]
    columns = {names.of(j): _column_plain(own, names) for j, own in enumerate(block.columns)}
    return found | {"columns": {name: own for name, own in columns.items() if "role" in own}}


def block_from(given: Any, *, turned: bool) -> Block:
    fields = _with_range(checked_fields(Block, given), turned=turned)
    names = _Names(fields["cells"].left, min(fields["cells"].right, MAX_COLUMNS - 1), turned)
    if not isinstance(given.get("columns"), Mapping) or not given["columns"]:
        raise ValueError('it has no columns; give each a role, as in A = "animal"')
    columns = {}
    for name, own in given["columns"].items():
        try:
            stated = fields_from(own) if isinstance(own, str) else checked_fields(Column, own)
            if "quantity" in stated:
                fields["quantity"] = stated.pop("quantity")
            columns[names.find(name)] = _column_from(stated, names)
        except ValueError as error:
            raise ValueError(f"column {name}: {error}") from None
    fields["columns"] = tuple(columns.get(j, Column()) for j in range(max(columns) + 1))
    for kind in fields.keys() & {"skip", "keep"}:
        fields[kind] = tuple(_mark_from(mark, names) for mark in fields[kind])
    block = Block(**fields)
    _check_roles(block, names)
    return block


def _with_range(fields: dict[str, Any], *, turned: bool) -> dict[str, Any]:
    if not isinstance(fields.get("cells"), str):
        raise ValueError('it needs its cells, as in cells = "A1:F"')
    return fields | {"cells": range_from(fields["cells"], turned=turned)}


def _column_plain(column: Column, names: _Names) -> dict[str, Any]:
    found = changed_fields(column)
    if column.role == "count":
        found.pop("name", None)  # its labels say more
    if len(column.group) == 1:
        found["group"] = column.group[0]
    return found | {key: names.of(found[key]) for key in _REFERENCES if key in found}


def _column_from(fields: dict[str, Any], names: _Names) -> Column:
    values = fields.get("values", {})
    if not isinstance(values, Mapping) or not all(isinstance(v, str) for v in values.values()):
        raise ValueError('values must be a table of texts, such as { PF = "primordial" }')
    if not isinstance(fields.get("heading", ""), str):
        raise ValueError(f"heading must be text, got {fields['heading']!r}")
    if "role" not in fields:
        raise ValueError("it needs a role")
    fields = fields | {key: names.find(fields[key]) for key in _REFERENCES if key in fields}
    return Column(**fields)


def _mark_plain(mark: Mark, names: _Names) -> dict[str, Any]:
    found = changed_fields(mark)
    return {names.of(j): text for j, text in found.pop("where", {}).items()} | found


def _mark_from(given: Any, names: _Names) -> Mark:
    if not isinstance(given, Mapping) or not given.keys() - {"why"}:
        raise ValueError(f'name rows like {{ A = "Mean" }} or {{ row = 7 }}, not {given!r}')
    if not isinstance(given.get("row", 0), int):
        raise ValueError(f"row must be a whole number, got {given['row']!r}")
    where = {names.find(key): str(text) for key, text in given.items() if key not in ("row", "why")}
    return Mark(where, given.get("row"), str(given.get("why", "")))


def _check_roles(block: Block, names: _Names) -> None:
    for role in ONLY_ONE:
        if len(found := block.having(role)) > 1:
            raise ValueError(f"columns {' and '.join(map(names.of, found))} are each the {role}")
    used = {getattr(own, key) for own in block.columns for key in _REFERENCES} - {None}
    qualifiers = set(block.having("sd", "sem", "n", "factor", "fraction"))
    if odd := used ^ qualifiers:
        raise ValueError(
            f"column {names.of(min(odd))} must both have the role sd, sem, n, factor or fraction, "
            "and be named by the spread_in, n_in or factor_in of a column of counts"
        )
    if not block.counts and block.one("animal") is None:
        raise ValueError("it has neither a column of counts nor one of animals")
