"""Dates as people type them."""

from __future__ import annotations

import datetime
import re

from ._cells import Cell, number
from ._words import plain

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_TIME = re.compile(r"[ t]\d{1,2}:\d\d.*")
SERIAL_ZERO = datetime.date(1899, 12, 30).toordinal()
DAYS_TO_1904 = datetime.date(1904, 1, 1).toordinal() - SERIAL_ZERO


def day_number(cell: Cell, *, day_first: bool, lost: int = 0) -> int | None:
    """The date in a cell, in days from a fixed origin; None if it holds no date.

    `lost` is how much later than usual the workbook starts to count its dates.
    """
    serial = number(cell, ".")
    if serial is not None:
        # A spreadsheet keeps a date as this number, and shows it once the format is lost.
        return int(serial) + SERIAL_ZERO + lost if 10_000 < serial < 80_000 else None
    text = _TIME.sub("", plain(str(cell)))
    parts = re.findall(r"\d+|[a-z]{3,}", text)
    if len(parts) != 3 or max(map(len, parts)) > 9:
        return None
    if named := [part for part in parts if part[:3] in _MONTHS]:
        parts.remove(named[0])
        parts.insert(1, str(_MONTHS.index(named[0][:3]) + 1))
    if not all(map(str.isdecimal, parts)):
        return None
    if len(parts[0]) == 4:
        year, month, day = map(int, parts)
    else:
        day, month, year = map(int, parts)
        if not (day_first or named or "." in text):
            day, month = month, day
        if len(parts[2]) <= 2:
            year += 2000 if year < 50 else 1900
    try:
        return datetime.date(year, month, day).toordinal() if year > 1800 else None
    except ValueError:
        return None


def is_date(cell: Cell) -> bool:
    return any(day_number(cell, day_first=first) for first in (True, False))
