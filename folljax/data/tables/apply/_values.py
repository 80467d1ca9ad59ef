"""The numbers in a block: counts, published summaries and factors."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...._options import option
from .._choices import Choices
from .._table import Table
from ..layout._record import Block, Column
from ..vocabulary._cells import (
    RECOMPUTE,
    UNCOMPUTED,
    Cell,
    is_missing,
    is_number,
    number,
    split_size,
    split_summary,
    text_of,
    without_stars,
)

_MAX_LABEL = 200
_ERRORS = {"#NAME?", "#REF!", "#VALUE!", "#DIV/0!", "#NUM!", "#ERROR!"}


class Reading(NamedTuple):
    """One count or mean, which is NaN if it is missing."""

    value: float
    n: float = 1
    sd: float = math.nan


def labels_in(table: Table, j: int | None) -> list[str]:
    labels = [text_of(cell) for cell in table.column(j)]
    for label in () if j is None else dict.fromkeys(labels):
        problem = ""
        if len(label) > _MAX_LABEL:
            problem = f"is longer than {_MAX_LABEL} characters; shorten it"
        elif label == UNCOMPUTED:
            problem = RECOMPUTE
        elif label in _ERRORS:
            problem = "is a spreadsheet's error; type the label as text"
        if problem and j is not None:
            raise table.error(labels.index(label), j, problem)
    return labels


def amounts_in(table: Table, block: Block, j: int, what: str) -> list[float]:
    """The plain numbers of a column, with NaN for those that are missing."""
    column = block.columns[j]
    return [
        math.nan if is_missing(cell) else _value(table, block, column, i, j, cell, what)
        for i, cell in enumerate(table.column(j))
    ]


def spread_kind(block: Block, column: Column) -> str:
    """Whether the spreads of a column of means are "sd" or "sem"; "" if nothing says."""
    return column.spread if column.spread_in is None else block.columns[column.spread_in].role


def read_column(table: Table, block: Block, j: int, sizes: list[int]) -> list[Reading]:
    """The count in each row of one column. `sizes` are from labels such as "WT (n=4)", or 0."""
    column = block.columns[j]
    kind = spread_kind(block, column)
    is_single = not (column.mean or block.n) and column.n_in is None and column.spread_in is None
    readings = []
    for i, cell in enumerate(table.column(j)):
        if is_missing(cell):
            readings.append(Reading(math.nan))
            continue
        if is_single and isinstance(cell, str) and cell.isdecimal() and len(cell) < 16:
            readings.append(Reading(float(cell)))
            continue
        cell, in_cell = split_size(cell)
        mean, spread, size = split_summary(cell)
        if spread and not kind:
            ways = f"{option('spread', 'sd')} or {option('spread', 'sem')}"
            raise table.error(i, j, f"does not say which spread it gives; use {ways}")
        count = _value(table, block, column, i, j, mean, "count")
        sd = _spread(table, block, i, j, spread)
        n = float(size or in_cell) or _animals(table, block, column.n_in, i) or block.n
        n = n or (sizes[i] if column.mean else 0)
        if not n and not math.isnan(sd):
            raise table.error(
                i,
                j,
                f"is a mean of an unknown number of animals; add a column n, or use {option('n')}",
            )
        readings.append(Reading(count, n or 1, sd * math.sqrt(n) if kind == "sem" else sd))
    return readings


def _spread(table: Table, block: Block, i: int, j: int, in_cell: Cell) -> float:
    column = block.columns[j]
    if in_cell:
        return _value(table, block, column, i, j, in_cell, "spread")
    if column.spread_in is None or is_missing(beside := table.column(column.spread_in)[i]):
        return math.nan
    return _value(table, block, column, i, column.spread_in, beside, "spread")


def _animals(table: Table, block: Block, j: int | None, i: int) -> float:
    if j is None:
        return 0
    n = number(table.column(j)[i], block.decimal) or 0
    if n < 1 or n % 1:
        raise table.error(i, j, "is not a number of animals; type a whole number, 1 or more")
    return n


def _value(
    table: Table, block: Block, column: Column, i: int, j: int, cell: Cell, what: str
) -> float:
    found = number(without_stars(cell) if column.mean else cell, column.decimal or block.decimal)
    if found is None:
        raise table.error(i, j, _not_a_number(cell, what))
    if found < 0:
        raise table.error(
            i, j, f"is a negative {what}; correct it, or leave the cell empty if it is missing"
        )
    return found


def _not_a_number(cell: Cell, what: str) -> str:
    if cell == UNCOMPUTED:
        return RECOMPUTE
    if text_of(cell).endswith("*") and is_number(text_of(cell).rstrip("*")):
        return (
            "has a star, by which Prism marks an excluded value; type NA to leave it out, or "
            "else remove the star"
        )
    return f"is not a number; type the {what} alone, or NA if it is missing"


def read_factors(table: Table, block: Block, j: int, choices: Choices) -> list[float]:
    """What each count is multiplied by to stand for the whole ovary; 0 where nothing says."""
    if isinstance(choices.factor, float):
        return [choices.factor] * len(table.rows)
    if (k := block.columns[j].factor_in) is None:
        return [0.0] * len(table.rows)
    factors, is_fraction = [], block.columns[k].role == "fraction"
    for i, (cell, count) in enumerate(zip(table.column(k), table.column(j), strict=True)):
        bare = cell.strip("xX\u00d7 ") if isinstance(cell, str) else cell
        found = number(bare, block.decimal) or 0.0
        if (found <= 0 or (is_fraction and found > 1)) and not is_missing(count):
            raise table.error(
                i,
                k,
                "is not a factor; type one like 5, or a fraction like 0.2, in every row, or give "
                f"{option('factor')}",
            )
        factors.append(1 / found if found and is_fraction else found)
    return factors
