"""A run of rows under one set of headings, and how messages name places in it."""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Iterable
from typing import Self

from ._grid import Grid, Row, at
from .vocabulary._cells import Cell, is_count, is_missing, text_of


class NoCountsError(ValueError):
    """A table has no counts, which is no fault if it stands beside one that has."""


@dataclasses.dataclass(frozen=True, eq=False)
class Table:
    """Columns are numbered from the table's own first, which is column `left` of the grid."""

    grid: Grid
    left: int
    names: list[str]  # one for each column, for options and messages
    heading_rows: list[Row]
    rows: list[Row]

    def with_rows(self, rows: list[Row]) -> Self:
        return dataclasses.replace(self, rows=rows)

    @property
    def source(self) -> str:
        return self.grid.source

    @functools.cached_property
    def extent(self) -> str:
        return self.grid.extent([*self.heading_rows, *self.rows], self.left)

    @functools.cached_property
    def numbers(self) -> list[int]:
        """The number of each row in the sheet."""
        return [number for number, _ in self.rows]

    @functools.cached_property
    def _columns(self) -> dict[int | None, list[Cell]]:
        return {}

    @functools.cached_property
    def _values(self) -> dict[int, list[Cell]]:
        return {}

    def column(self, j: int | None) -> list[Cell]:
        """The cells of a column, which are all empty if there is none. Do not change them."""
        if j not in self._columns:
            self._columns[j] = [at(cells, j) for _, cells in self.rows]
        return self._columns[j]

    def values(self, j: int) -> list[Cell]:
        """The distinct cells of a column that are not missing."""
        if j not in self._values:
            self._values[j] = [c for c in dict.fromkeys(self.column(j)) if not is_missing(c)]
        return self._values[j]

    def has_numbers(self, j: int) -> bool:
        return any(map(is_count, self.values(j)))

    def heading(self, j: int) -> str:
        """The cells above a column, as they were typed."""
        texts = (text_of(at(cells, j)) for _, cells in self.heading_rows)
        return " | ".join(filter(None, texts))

    @functools.cached_property
    def column_names(self) -> list[str]:
        """How messages refer to each column: by its name, and its letter if that is not enough."""
        times = collections.Counter(self.names)
        kind = "row" if self.grid.turned else "column"
        found = []
        for j, name in enumerate(self.names, self.left):
            letter = self.grid.letter(j)
            own = f"{letter} ({name[:60]!r})" if name else letter
            found.append(f"{kind} {repr(name[:60]) if name and times[name] == 1 else own}")
        return found

    def place(self, number: int, j: int) -> str:
        return f"{self.grid.row_names([number])}, {self.column_names[j]}"

    def error(self, i: int, j: int, problem: str) -> ValueError:
        """A fault in the cell of the row at position `i`."""
        number, cells = self.rows[i]
        cell = text_of(at(cells, j))
        shown = repr(cell[:60]) if cell else "the empty cell"
        return ValueError(f"{self.source}, {self.place(number, j)}: {shown} {problem}")

    @property
    def header_place(self) -> str:
        number = self.heading_rows[-1][0] if self.heading_rows else 0
        return f"{self.source}, {self.grid.row_names([number])}" if number > 0 else self.source

    def header_error(self, problem: str, kind: type[ValueError] = ValueError) -> ValueError:
        return kind(f"{self.header_place}: {problem}")

    def listed(self, columns: Iterable[int]) -> str:
        return listing(
            dict.fromkeys(self.names[j] or self.grid.letter(self.left + j) for j in columns)
        )

    def cells(self, columns: Iterable[int], rows: Iterable[int] | None = None) -> str:
        """The range of some columns, in all rows or in those of the given numbers."""
        if rows is None:
            rows = range(self.rows[0][0], self.rows[-1][0] + 1) if self.rows else ()
        return self.grid.cells(rows, (self.left + j for j in columns))


def listing(names: Iterable[str], most: int = 12) -> str:
    shown = [repr(name[:60]) for name in names if name]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if shown[most:] else "")
