"""The rows of a block that hold observations, with every label written out."""

from __future__ import annotations

import bisect
import collections
from collections.abc import Sequence
from typing import TypeVar

from .._grid import Row, at
from .._table import Table
from ..layout._record import GROUPINGS, IGNORE, Block, Column, Mark
from ..vocabulary._cells import NAMES_OF_NOTHING, Cell, is_age, is_missing, text_of

AnyTable = TypeVar("AnyTable", bound=Table)
_DITTO = {'"', "''", "\u201d", "\u3003", "ditto", "Ditto", "idem", "Idem"}


def with_merged_labels(table: AnyTable, block: Block) -> AnyTable:
    """Repeat each label through its merged cell."""
    if not table.grid.merges:
        return table
    rows, done = list(table.rows), set()
    for merge in table.grid.merges:
        start = bisect.bisect_left(table.numbers, merge.top)
        stop = bisect.bisect_right(table.numbers, merge.bottom)
        j = merge.left - table.left
        inside = start < stop and table.numbers[start] == merge.top and 0 <= j < len(table.names)
        if inside and j not in block.counts and (start, j) not in done:
            for i in range(start + 1, stop):
                rows[i] = _with_cell(rows[i], j, at(rows[start][1], j))
                done.add((i, j))
    return table.with_rows(rows)


def marked(table: Table, marks: Sequence[Mark]) -> dict[int, Mark]:
    """The numbers of the rows that some mark names."""
    found = {mark.row: mark for mark in marks if mark.row is not None}
    by_columns = collections.defaultdict(dict)
    for mark in (mark for mark in marks if mark.row is None):
        by_columns[tuple(mark.where)][tuple(mark.where.values())] = mark
    for columns, own in by_columns.items():
        texts = zip(*(map(text_of, table.column(j)) for j in columns), strict=True)
        found |= {n: own[row] for n, row in zip(table.numbers, texts, strict=True) if row in own}
    return {number: found[number] for number in table.numbers if number in found} if found else {}


def labelled(table: AnyTable, block: Block) -> AnyTable:
    """The table, whose merges are filled, without the rows to skip and with labels filled down."""
    skipped = marked(table, block.skip)
    rows = [row for row in table.rows if row[0] not in skipped]
    filling = [j for j, column in enumerate(block.columns) if column.fill]
    for j in () if block.verbatim else dict.fromkeys([*block.labels, *filling]):
        repeats = (_DITTO if j in block.labels else set()) | ({""} if j in filling else set())
        for i in range(1, len(rows)) if repeats & set(table.column(j)) else ():
            if at(rows[i][1], j) in repeats:
                rows[i] = _with_cell(rows[i], j, at(rows[i - 1][1], j))
    return table.with_rows(rows)


def _with_cell(row: Row, j: int, value: Cell) -> Row:
    number, cells = row
    cells = cells + [""] * (j + 1 - len(cells))
    cells[j] = value
    return number, cells


def counted_rows(table: Table, block: Block) -> list[bool]:
    """Whether each row has a count or, in a list of animals, an ID."""
    columns = map(table.column, block.counts or block.having("animal"))
    return [not all(map(is_missing, cells)) for cells in zip(*columns, strict=True)]


def placed(table: AnyTable, block: Block) -> tuple[AnyTable, dict[int, int]]:
    """The table without rows whose label is missing or to be ignored, and that label's column."""
    gone: dict[int, int] = {}
    groups = [] if block.verbatim else block.having(*GROUPINGS)
    needed = [*block.having("age"), *block.having("born", "stage"), *groups] if block.counts else []
    for j in dict.fromkeys(
        [*block.having("side"), *needed, *block.labels, *block.having("follicle")]
    ):
        lacking = _lacking(table, block, j) if j in needed else []
        lacking += _unwanted(table, block.columns[j], j)
        if lacking:
            gone |= dict.fromkeys(lacking, j)
            table = table.with_rows([row for row in table.rows if row[0] not in gone])
    return table, gone


def with_empty_ovaries(table: Table, before: Table, block: Block, gone: dict[int, int]) -> Table:
    """Put back one row of each animal or side whose objects were all ignored: it has none."""
    j, animal = block.one("follicle"), block.one("animal")
    if j is None or animal is None or j not in gone.values():
        return table
    whose = [k for k in block.labels if block.columns[k].role != "section"]
    keys = list(zip(*map(before.column, whose), strict=True))
    seen, back = set(zip(*map(table.column, whose), strict=True)), []
    ignored = [i for i, number in enumerate(before.numbers) if gone.get(number) == j]
    classes = before.column(j)
    for i in sorted(ignored, key=lambda i: is_missing(classes[i])):
        if keys[i] in seen or is_missing(before.column(animal)[i]):
            continue
        if classes[i] == "":
            raise before.error(
                i,
                animal,
                "has no object with a class; give this one a class such as Ovary if there are no "
                "follicles, or NA if they were not counted",
            )
        seen.add(keys[i])
        back += [] if is_missing(classes[i]) else [before.rows[i]]
    return table.with_rows(sorted([*table.rows, *back], key=lambda row: row[0]))


def _unwanted(table: Table, column: Column, j: int) -> list[int]:
    """The rows with a label to ignore, and the objects that were given no class."""
    if IGNORE not in column.values.values() and column.role != "follicle":
        return []
    ignored = {
        cell
        for cell in set(table.column(j))
        if column.values.get(text_of(cell)) == IGNORE
        or (column.role == "follicle" and is_missing(cell))
    }
    return [n for n, cell in zip(table.numbers, table.column(j), strict=True) if cell in ignored]


def _lacking(table: Table, block: Block, j: int) -> list[int]:
    """The rows without a label. It must say NA beside counts, unless a few ages are unknown."""
    column, cells = block.columns[j], table.column(j)
    names = {*column.values, *(NAMES_OF_NOTHING if column.role in GROUPINGS else ())}
    missing = {c for c in set(cells) if is_missing(c) and not {c, text_of(c).lower()} & names}
    no_ages = {c for c in set(cells) if not is_age(c)} if column.role == "age" else set()
    if not missing and not no_ages:
        return []
    counted = counted_rows(table, block)
    blanks = [i for i, cell in enumerate(cells) if cell == "" and counted[i]]
    if blanks and (column.role not in ("age", "born") or 4 * len(blanks) > sum(counted)):
        raise table.error(
            blanks[0], j, "stands beside counts; fill in every row, or type NA to skip it"
        )
    rows = zip(table.numbers, cells, counted, strict=True)
    return [n for n, cell, has in rows if cell in missing or (cell in no_ages and not has)]
