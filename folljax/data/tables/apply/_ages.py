"""Ages from numbers with units, from embryonic days and from dates."""

from __future__ import annotations

from collections.abc import Sequence

from ...._options import option
from .._choices import Choices
from .._remarks import Remarks
from .._table import Table
from ..layout._record import Block, Column
from ..vocabulary._cells import (
    DAYS,
    RECOMPUTE,
    UNCOMPUTED,
    Cell,
    embryonic_day,
    number,
    split_age,
    split_size,
    text_of,
)
from ..vocabulary._dates import day_number
from ..vocabulary._words import UNITS, plain
from ._part import Age, Part


def age_in(cell: Cell, point: str, unit: str, birth: float | None) -> Age:
    """The age in a cell, in `unit` unless it has its own. An error says what is wrong with it."""
    if day := embryonic_day(cell):
        if birth is None:
            raise ValueError(
                "is an age before birth; give the days from conception to birth with "
                f"{option('birth')}, as in {option('birth', 19.5)}"
            )
        return Age(round((number(day.replace(",", "."), ".") or 0) - birth, 9), "day")
    digits, own = split_age(cell)
    value = number(digits, point)
    if value is None and own:
        value = number(digits, "," if point == "." else ".")
    if cell == UNCOMPUTED:
        raise ValueError(RECOMPUTE)
    if value is None:
        raise ValueError(
            "is not an age; type the time since birth, such as 21, P21, 6 wk or 9m, or name "
            f"another column with {option('age')}, or make groups of this one with "
            f"{option('group')}"
        )
    if (own or unit) == "year" and value > 200:
        raise ValueError(
            f"is too many years for an age; check its unit, or give {option('age', '')} if the "
            "column holds no ages"
        )
    return Age(value, own or unit)


def row_ages(table: Table, block: Block, choices: Choices, remarks: Remarks) -> list[Age]:
    """The age of each row of a block that has a column of them."""
    j, born = block.one("age"), block.one("born")
    assert j is not None
    if born is not None:
        remarks.note("ages from dates", born=table.names[born], collected=table.names[j])
        return _between_dates(table, born, j)
    cells = list(zip(table.column(j), table.column(block.one("unit")), strict=True))
    ages: dict[tuple[Cell, Cell], Age] = {}
    for cell, unit in dict.fromkeys(cells):
        try:
            ages[cell, unit] = _age(split_size(cell)[0], unit, block, block.columns[j], choices)
        except ValueError as error:
            raise table.error(cells.index((cell, unit)), j, str(error)) from None
    for both, age in ages.items() if any(age.unit for age in ages.values()) else ():
        if age.value and not age.unit:
            raise table.error(
                cells.index(both),
                j,
                f"has no unit, unlike other ages; add one, or give it with {option('unit')}",
            )
    if block.columns[j].since == "conception" and choices.birth is None:
        remarks.note("ages from conception", column=table.names[j])
    return [ages[both] for both in cells]


def _age(cell: Cell, unit_cell: Cell, block: Block, column: Column, choices: Choices) -> Age:
    unit = UNITS.get(plain(text_of(unit_cell)).rstrip(".")) or column.unit or choices.unit
    age = age_in(cell, block.decimal, unit or "", choices.birth)
    if embryonic_day(cell):
        return age
    if age.value < 0 and not (block.verbatim or column.since == "treatment"):
        raise ValueError(
            "is a negative age; type the time since birth, or an embryonic day such as E18.5 with "
            f"{option('birth')}"
        )
    if column.since != "conception":
        return age
    postnatal = plain(text_of(cell)).startswith("p")
    if postnatal and choices.birth is None:
        raise ValueError(
            f"counts from birth, unlike its column; give the day of birth with {option('birth')}"
        )
    if postnatal or choices.birth is None:
        return age
    return Age(age.value * DAYS[age.unit or "day"] - choices.birth, "day")


def _between_dates(table: Table, born: int, collected: int) -> list[Age]:
    """Days between two dates. The order of day and month must follow from the table."""
    readings, faults = [], []
    for day_first in (True, False):
        days, fault = _days(table, born, collected, day_first=day_first)
        if fault:
            faults.append((len(days), *fault))
        else:
            readings.append(days)
    if not readings:
        raise table.error(*max(faults))
    for i, (one, other) in enumerate(zip(readings[0], readings[-1], strict=True)):
        if one != other:
            raise table.error(
                i,
                collected,
                f"gives an age of {one} days if days come before months, and {other} if not; type "
                "the dates like 2025-01-14, or add a column of ages",
            )
    return [Age(float(days), "day") for days in readings[0]]


def _days(
    table: Table, born: int, collected: int, *, day_first: bool
) -> tuple[list[int], tuple[int, str] | None]:
    """The ages down to the first fault, and the column and the words of that fault."""
    days: list[int] = []
    for pair in zip(table.column(born), table.column(collected), strict=True):
        start, end = (day_number(c, day_first=day_first, lost=table.grid.lost_dates) for c in pair)
        if start is None or end is None:
            j = born if start is None else collected
            return days, (j, "is not a date; type it like 2025-01-14")
        if end < start:
            problem = f"comes before the birth, {text_of(pair[0])!r}; correct one of the dates"
            return days, (collected, problem)
        days.append(end - start)
    return days, None


def in_unit(age: Age, unit: str) -> float:
    if age.unit in ("", unit) or not unit:
        return age.value
    return age.value * DAYS[age.unit] / DAYS[unit]


def common_unit(parts: Sequence[Part], choices: Choices, remarks: Remarks) -> str:
    """The unit that was asked for, or else the smallest that headings, or else cells, name."""
    ages = {entry.age: part for part in parts for entry in part.entries if entry.age}
    units = {age.unit for age in ages} - {""}
    if not ages:
        remarks.note("no ages")
        return choices.unit or ""
    if not units:
        remarks.note("no unit")
        return ""
    for age, part in ages.items():
        if age.value and not age.unit:
            raise part.table.header_error(
                f"the age {age.value:g} has no unit, unlike other ages; add one, or give it with "
                f"{option('unit')}"
            )
    headed = {part.block.columns[j].unit for part in parts for j in part.block.having("age")}
    own = min(headed - {""} or units, key=DAYS.__getitem__)
    target = choices.unit or ("day" if own == "hour" else own)
    if units != {target}:
        remarks.note("ages converted", to=target, long=bool({target, *units} & {"month", "year"}))
    return target
