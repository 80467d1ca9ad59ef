"""The cells of one sheet, whatever they were stored in, and the limits on their number."""

from __future__ import annotations

import dataclasses
import datetime
import functools
import math
import numbers
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from ..._files import unprotect
from ..._notices import Notice
from .vocabulary._cells import Cell

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_ROWS = 1_000_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 1_000
HEADER_SEARCH = 100

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
_MOST_RANGES = 12

# A row's number as its owner sees it, and its cells.
Row = tuple[int, list[Cell]]


class Merge(NamedTuple):
    """A merged cell: its first and last row by number, and its first and last column from 0."""

    top: int
    bottom: int
    left: int
    right: int


@dataclasses.dataclass
class Grid:
    """The rows of a sheet that are not empty."""

    source: str  # the file, and the sheet if there are several
    rows: list[Row]
    separator: str = ""
    merges: list[Merge] = dataclasses.field(default_factory=list)
    hidden_rows: set[int] = dataclasses.field(default_factory=set)
    hidden_columns: set[int] = dataclasses.field(default_factory=set)
    # Prism says which rows are headings, and which columns label the rows.
    heading_rows: int = 0
    label_columns: int = 0
    lost_dates: int = (
        0  # days to add to a date that shows as a number, as where they count from 1904
    )
    notes: list[Notice] = dataclasses.field(default_factory=list)  # on how the file was decoded
    file: str = ""  # its name, where several make one study
    sheet: str = ""
    one_of_several: bool = False
    turned: bool = False  # whether its rows are the columns of the sheet

    def letter(self, j: int) -> str:
        """The name that a column has in the sheet."""
        return str(j + 1) if self.turned else letters(j)

    def row_names(self, numbers: Sequence[int]) -> str:
        """Rows as the sheet names them, such as "rows 3, 4"."""
        names = [letters(number - 1) if self.turned else str(number) for number in numbers[:5]]
        more = f" and {len(numbers) - 5} more" if numbers[5:] else ""
        kind = "column" if self.turned else "row"
        return f"{kind}{'s' * (len(numbers) > 1)} {', '.join(names)}{more}"

    def cells(self, rows: Iterable[int], columns: Iterable[int], *, bare: bool = False) -> str:
        """Rows and columns such as "C2:D9, F2:F9", with their sheet and file unless `bare`."""
        if self.turned:
            rows, columns = [j + 1 for j in columns], [number - 1 for number in rows]
        row_runs = runs_of(rows)
        ranges = [
            f"{letters(left)}{top}"
            + ("" if (top, left) == (bottom, right) else f":{letters(right)}{bottom}")
            for left, right in runs_of(columns)
            for top, bottom in row_runs
        ]
        more = len(ranges) - _MOST_RANGES
        text = ", ".join(ranges[:_MOST_RANGES]) + (f" and {more} more" if more > 0 else "")
        if bare:
            return text
        text = f"{text} of sheet {self.sheet!r}" if self.one_of_several else text
        return f"{text} in {self.file}" if self.file else text

    def extent(self, rows: Sequence[Row], left: int = 0) -> str:
        """The one range that holds everything in these rows, whose cells start at column `left`."""
        filled = {j for _, cells in rows for j, cell in enumerate(cells, left) if cell != ""}
        first, last = max(rows[0][0], 1), max(rows[-1][0], 1)
        return self.cells(range(first, last + 1), range(min(filled), max(filled) + 1))


def turned(grid: Grid) -> Grid:
    """The grid with its columns for rows. Headings in rows 0 and below become the first columns."""
    if not grid.rows:
        return dataclasses.replace(grid, turned=True)
    first = min(grid.rows[0][0], 1)
    height, width = grid.rows[-1][0] - first + 1, max(len(cells) for _, cells in grid.rows)
    if height > MAX_COLUMNS:
        raise TooLargeError(grid.source, f"{MAX_COLUMNS:,} rows for a transposed table")
    check_size(grid.source, cells=height * width)
    columns: list[list[Cell]] = [[""] * height for _ in range(width)]
    for number, cells in grid.rows:
        for j, cell in enumerate(cells):
            columns[j][number - first] = cell
    return dataclasses.replace(
        grid,
        rows=[row for row in enumerate(columns, 1) if not is_blank(row[1])],
        merges=[
            Merge(m.left + 1, m.right + 1, m.top - first, m.bottom - first) for m in grid.merges
        ],
        hidden_rows={j + 1 for j in grid.hidden_columns},
        hidden_columns={number - first for number in grid.hidden_rows},
        heading_rows=0,
        label_columns=0,
        turned=True,
    )


class Sheet(NamedTuple):
    """A tab of a workbook or a table of a Prism file, which is parsed only if it is wanted."""

    name: str
    load: Callable[[str], Grid] | None  # takes the source to name in messages; None for a chart
    hidden: bool = False


class TooLargeError(ValueError):
    def __init__(self, source: str, limit: str) -> None:
        super().__init__(
            f"{source} is past the size limit of {limit}; save the counts alone in a smaller file"
        )


def check_size(source: str, *, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    limits = {
        "rows": (rows, MAX_ROWS),
        "columns": (columns, MAX_COLUMNS),
        "cells": (cells, MAX_CELLS),
    }
    for name, (size, limit) in limits.items():
        if size > limit:
            raise TooLargeError(source, f"{limit:,} {name}")


def clean(value: Any) -> Cell:
    if isinstance(value, str):
        if not value.isascii():
            value = unicodedata.normalize("NFC", value.translate(_INVISIBLE))
        return " ".join(unprotect(value).split())
    if value is None:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(days=1)} days"
    return str(value)


def is_blank(cells: Sequence[Cell]) -> bool:
    return cells.count("") == len(cells)


def filled(cells: Sequence[Cell]) -> dict[int, Cell]:
    """The cells that are not empty, by column."""
    return {j: cell for j, cell in enumerate(cells) if cell != ""}


def at(cells: Sequence[Cell], j: int | None) -> Cell:
    return cells[j] if j is not None and j < len(cells) else ""


def letters(column: int) -> str:
    """A spreadsheet's name for a column: A for 0, AA for 26."""
    high, low = divmod(column, 26)
    return (letters(high - 1) if high else "") + chr(ord("A") + low)


def position(name: str) -> int:
    """Undo `letters`."""
    return functools.reduce(lambda high, c: 26 * high + ord(c) - ord("A") + 1, name, 0) - 1


def runs_of(numbers: Iterable[int]) -> list[tuple[int, int]]:
    runs: list[tuple[int, int]] = []
    for number in sorted(set(numbers)):
        if runs and runs[-1][1] == number - 1:
            runs[-1] = (runs[-1][0], number)
        else:
            runs.append((number, number))
    return runs
