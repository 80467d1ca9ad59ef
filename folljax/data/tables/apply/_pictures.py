"""The top of each block of a sheet, with the role of each cell, for a page to draw."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence

from .._grid import Grid, at
from ..layout._describe import meaning_of
from ..layout._picture import Picture
from ..layout._record import Aside
from ..vocabulary._cells import Cell, is_missing
from ._part import Part

_MOST_ROWS, _MOST_COLUMNS, _LONGEST = 60, 40, 40
_ROWS_OF_A_SHEET, _ROWS_OF_A_LIST = 32, 12
_KINDS = {
    "count": ("count", "size", "area", "points"),
    "animal": ("animal", "side", "section"),
    "group": ("group", "dose"),
    "age": ("age", "born", "unit", "treated_at"),
    "stage": ("stage", "follicle", "status"),
    "design": ("cluster", "block", "per"),
    "number": ("measurement", "sd", "sem", "n", "factor", "fraction"),
}
_KIND_OF = {role: kind for kind, roles in _KINDS.items() for role in roles}
_GAP = ("\u2026", "", "")

_Drawn = tuple[str, str, str]


def picture_of(
    grid: Grid, parts: Sequence[Part], asides: Sequence[Aside], totals: Collection[tuple[int, int]]
) -> Picture:
    """`totals` are the cells, by row and column of the grid, that only repeat their parts."""
    shown = _rows_to_show(grid, parts, asides)
    width = max((len(cells) for number, cells in grid.rows if number in shown), default=0)
    columns = range(min(width, _MOST_COLUMNS))
    more = [_GAP] if width > _MOST_COLUMNS else []
    read = {part: shown & set(part.table.numbers) for part in parts}

    def drawn(number: int, j: int, cell: Cell) -> _Drawn:
        text = cell[:_LONGEST] if isinstance(cell, str) else f"{cell:.7g}"
        if (number, j) in totals:
            return text, "unused", "a total beside its parts"
        return text, *_role(number, j, cell, read, asides)

    rows = [[("", "", ""), *((grid.letter(j), "", "") for j in columns), *more]]
    for is_shown, run in itertools.groupby(grid.rows, key=lambda row: row[0] in shown):
        for number, cells in run if is_shown else ():
            name = grid.row_names([number]).split()[1] if number > 0 else ""
            rows.append([(name, "", ""), *(drawn(number, j, at(cells, j)) for j in columns), *more])
        if not is_shown:
            rows.append([_GAP] * len(rows[0]))
    title = ", ".join(filter(None, [grid.file, grid.sheet and f"sheet {grid.sheet}"]))
    return Picture(title, [list(row) for row in zip(*rows, strict=True)] if grid.turned else rows)


def _rows_to_show(grid: Grid, parts: Sequence[Part], asides: Sequence[Aside]) -> set[int]:
    """Headings first, then the start of each block, then what was left out."""
    numbers = [number for number, _ in grid.rows]
    if len(numbers) <= _ROWS_OF_A_SHEET:
        return set(numbers)
    each = min(max(_ROWS_OF_A_SHEET // len(parts), 3), _ROWS_OF_A_SHEET - 8)
    wanted = [number for part in parts for number, _ in part.whole.heading_rows]
    for part in parts:
        wanted += part.whole.numbers[: _ROWS_OF_A_LIST if part.block.of_follicles else each]
    for part in parts:
        wanted += sorted(set(part.whole.numbers) - set(part.table.numbers))[:8]
    for aside in asides:
        wanted += itertools.islice(filter(aside.cells.has_row, numbers), 3)
    return {*list(dict.fromkeys(wanted))[:_MOST_ROWS], numbers[-1]}


def _role(
    number: int, j: int, cell: Cell, read: dict[Part, set[int]], asides: Sequence[Aside]
) -> tuple[str, str]:
    """The kind of a cell, and what it was taken for."""
    for part, rows in read.items():
        k = j - part.table.left
        if not part.block.cells.has_row(number) or not 0 <= k < len(part.block.columns):
            continue
        column = part.block.columns[k]
        meaning = meaning_of(part.block, column) if column.role else ""
        meaning += f" (rule: {column.rule.replace('_', ' ')})" if column.rule else ""
        if any(number == top for top, _ in part.whole.heading_rows):
            return "heading", meaning
        if number not in rows:
            return "unused", "a row that is left out"
        if k in part.block.counts and is_missing(cell):
            return "", ""
        return _KIND_OF.get(column.role, "unused" if cell != "" else ""), meaning
    for aside in asides if cell != "" else ():
        if aside.cells.has_row(number) and j in aside.cells.columns and aside.why == "title":
            return "heading", "a title"
    return ("unused", "outside the blocks") if cell != "" else ("", "")
