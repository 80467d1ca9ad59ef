"""Stopping to ask, where a guess would change the answer and rests on too little."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ...._options import options
from .._grid import letters
from ._draft import Draft

Options = Mapping[str, Any]


class AmbiguousError(ValueError):
    """A table has several readings. `readings` holds the options that pick each."""

    readings: Mapping[str, Options]


def ask(draft: Draft, problem: str, readings: Mapping[str, Options]) -> AmbiguousError:
    """Each key of `readings` is a clause that follows "if"."""
    ways = "; or ".join(f"{options(way)} if {reading}" for reading, way in readings.items())
    error = AmbiguousError(f"{draft.table.header_place}: {problem}. Give {ways}")
    error.readings = readings
    return error


def stating(draft: Draft, roles: Mapping[int, str]) -> Options:
    """The option that gives columns these roles, beside any that the user has given."""
    pairs = {name: text for name, (text, _) in draft.choices.columns.items()}
    pairs |= {_letter(draft, j): role for j, role in roles.items()}
    return {"columns": ",".join(f"{name}={role}" for name, role in pairs.items())}


def _letter(draft: Draft, j: int) -> str:
    name = draft.table.grid.letter(draft.table.left + j)
    return f"column {name}" if set(draft.table.find(name)) - {j} else name


def column_named(draft: Draft, name: str) -> list[int]:
    """The columns that a key of `columns` names: by letter, or by heading. In a transposed table,
    a number names a row, and so does its letter."""
    table = draft.table
    kind, bare = re.fullmatch(r"(?:(column|heading) )?(.*)", name, re.DOTALL).groups()  # pyright: ignore
    if headed := table.find(name) if kind else []:
        return headed
    spellings = [{table.grid.letter(j), letters(j)} for j in draft.block.cells.columns]
    lettered = [j for j, own in enumerate(spellings) if bare in own and kind != "heading"]
    headed = [] if kind == "column" else table.find(bare)
    if lettered and headed and lettered != headed:
        # Beside keys that can only be letters, this is one too.
        others = [each for each in draft.choices.columns if each != name]
        if not others or not all(any(each in own for own in spellings) for each in others):
            raise table.header_error(
                f"{name!r} is both a letter and the heading of {table.column_names[headed[0]]}; "
                f"write 'column {name}' or 'heading {name}'"
            )
    lower = [j for j, own in enumerate(spellings) if bare.upper() in own and kind != "heading"]
    return lettered or headed or lower
