"""The files of a study and their sheets, each parsed only when it is wanted, and only once."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..._options import option
from ._choices import Choices
from ._grid import Grid, Sheet, turned
from ._table import listing
from .formats._archive import damage_named
from .formats._open import open_sheets


class Source:
    """A file or a DataFrame. `name` tells it from the others of a study, if there are any."""

    def __init__(self, source: Any, choices: Choices, name: str = "") -> None:
        self.path, self.sheets = open_sheets(source, choices.encoding, choices.named)
        self.name, self.turned = name, choices.transpose
        self.tables = [sheet for sheet in self.sheets if sheet.load]
        self._grids: dict[Sheet, Grid] = {}
        if not self.tables:
            raise ValueError(f"{self.path} has no table in it")

    def grid(self, sheet: Sheet) -> Grid:
        if sheet not in self._grids:
            self._grids[sheet] = self._loaded(sheet)
        return self._grids[sheet]

    def _loaded(self, sheet: Sheet) -> Grid:
        assert sheet.load
        several = len(self.tables) > 1
        source = f"{self.path}, sheet {sheet.name!r}" if several else self.path
        if sheet.name:
            with damage_named(source):
                grid = sheet.load(source)
        else:
            grid = sheet.load(source)
        grid.file, grid.sheet, grid.one_of_several = self.name, sheet.name, several
        return turned(grid) if self.turned else grid

    def named(self, name: Any) -> Sheet:
        """The sheet of this name, or at this position from 1."""
        if [sheet.name for sheet in self.sheets] == [""]:
            raise ValueError(
                f"{self.path} is not a workbook, so it has no sheet {name!r}; omit "
                f"{option('sheet')}"
            )
        wanted, sheets = str(name), self.sheets
        for matches in (
            (each for each in sheets if each.name == wanted),
            (each for each in sheets if each.name.strip().casefold() == wanted.strip().casefold()),
            (each for i, each in enumerate(sheets, 1) if str(i) == wanted),
        ):
            if (found := next(matches, None)) and found.load:
                return found
            if found:
                raise ValueError(
                    f"{self.path}: sheet {name!r} is a chart; choose from "
                    f"{listing(each.name for each in self.tables)}"
                )
        titles = listing((each.name for each in sheets), 50)
        raise ValueError(
            f"{self.path} has no sheet {name!r}; choose from {titles}, or count from 1"
        )


def open_sources(given: Any, choices: Choices) -> list[Source]:
    """One source, or one for each of a list of paths."""
    if not isinstance(given, list | tuple):
        return [Source(given, choices)]
    if not given or not all(isinstance(each, str | os.PathLike) for each in given):
        raise ValueError("source must be a path, a list of paths or a DataFrame, not another list")
    if len(given) == 1:
        return [Source(given[0], choices)]
    names = _distinct_names([Path(os.fsdecode(each)).expanduser().resolve() for each in given])
    return [Source(each, choices, name) for each, name in zip(given, names, strict=True)]


def _distinct_names(paths: Sequence[Path]) -> list[str]:
    """The name of each file, after as many of its folders as it takes to tell them apart."""
    for path in paths:
        if paths.count(path) > 1:
            raise ValueError(f"{path.name} is given twice; name each file once")
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(paths):
        depth += 1
    return ["/".join(path.parts[-depth:]) for path in paths]
