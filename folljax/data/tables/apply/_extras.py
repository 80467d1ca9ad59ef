"""The columns of a block that become covariates: litters, cohorts, tissue and the like."""

from __future__ import annotations

import math

from ..._covariates import AMOUNT_ROLES, ROLES
from .._choices import Choices
from .._remarks import Remarks
from .._table import Table
from ..layout._record import COVARIATES, Block
from ..vocabulary._cells import is_missing, number, text_of
from ._ages import age_in, in_unit
from ._part import Age, Entry, Extra, Value
from ._values import amounts_in


def extras_in(table: Table, block: Block, choices: Choices) -> dict[str, Extra]:
    extras = {}
    for j in block.having(*COVARIATES):
        role, name = block.columns[j].role, table.names[j]
        if block.verbatim:
            role, _, name = name.partition(": ")
            if role not in ROLES:
                continue
        if not name or name in extras:
            name = f"{name} ({table.grid.letter(table.left + j)})".strip()
        values = zip(table.numbers, _values(table, block, j, role, choices), strict=True)
        if known := {row: value for row, value in values if value == value != ""}:
            extras[name] = Extra(role, known)
    return extras


def _values(table: Table, block: Block, j: int, role: str, choices: Choices) -> list[Value]:
    """The value in each row, with "" or NaN where there is none."""
    cells = table.column(j)
    if role == "treated_at" and not block.verbatim:
        return [_treated_at(table, block, i, j, choices) for i in range(len(cells))]
    if role in AMOUNT_ROLES:
        return list(amounts_in(table, block, j, "amount"))
    point = block.columns[j].decimal or block.decimal
    numbers = {cell: number(cell, point) for cell in table.values(j)} if role == "other" else {}
    if numbers and None not in numbers.values():
        return [math.nan if (own := numbers.get(cell)) is None else own for cell in cells]
    return ["" if is_missing(cell) and not block.verbatim else text_of(cell) for cell in cells]


def _treated_at(table: Table, block: Block, i: int, j: int, choices: Choices) -> Value:
    if is_missing(cell := table.column(j)[i]):
        return ""
    units = [block.columns[k].unit for k in (j, *block.having("age"))]
    unit = next(filter(None, [*units, choices.unit]), "")
    try:
        return age_in(cell, block.decimal, unit, choices.birth)
    except ValueError:
        raise table.error(i, j, "is not an age at treatment; type one like 42, or NA") from None


def is_since_treatment(table: Table, block: Block, extras: dict[str, Extra]) -> bool:
    """Whether the ages stay times since a treatment, for want of the age at it in some row."""
    since = any(block.columns[j].since == "treatment" for j in block.having("age"))
    return since and len(_starts(extras)) < len(table.rows)


def from_birth(
    rows: list[Entry], table: Table, block: Block, extras: dict[str, Extra], remarks: Remarks
) -> list[Entry]:
    """The rows with the age at treatment added to each time since, where both are known."""
    j = block.one("age")
    if j is None or block.columns[j].since != "treatment":
        return rows
    if is_since_treatment(table, block, extras):
        remarks.note("times since treatment", column=table.names[j])
        return rows
    remarks.note("ages from treatment", column=table.names[j])
    found, starts = [], _starts(extras)
    for row in rows:
        start = starts[row.row]
        assert isinstance(start, Age) and row.age
        unit = row.age.unit or start.unit
        found.append(row._replace(age=Age(in_unit(start, unit) + row.age.value, unit)))
    return found


def _starts(extras: dict[str, Extra]) -> dict[int, Value]:
    return next((own.values for own in extras.values() if own.role == "treated_at"), {})
