"""Ranges of cells, as a spreadsheet writes them."""

from __future__ import annotations

import re
from typing import NamedTuple

from .._grid import MAX_COLUMNS, letters, position

# The headings of a DataFrame or a Prism table stand in rows 0 and -1.
_RANGE = re.compile(r"([A-Z]{1,3})?(-?\d{1,7})?:([A-Z]{1,3})?(-?\d{1,7})?")


class Range(NamedTuple):
    """Rows by their numbers and columns from 0. None leaves an end open."""

    top: int | None
    left: int
    bottom: int | None
    right: int

    def has_row(self, number: int) -> bool:
        below_top = self.top is None or self.top <= number
        return below_top and (self.bottom is None or number <= self.bottom)

    @property
    def columns(self) -> range:
        return range(self.left, self.right + 1)

    def shares_columns(self, other: Range) -> bool:
        return self.left <= other.right and other.left <= self.right


def range_from(text: str, *, turned: bool) -> Range:
    """The range in a text such as "B3:G40" or "B3:G". If `turned`, rows and columns swap."""
    match = _RANGE.fullmatch(re.sub(r"[$ ]", "", text).upper())
    if not match or not any(match.groups()[:2]) or not any(match.groups()[2:]):
        raise ValueError(f"{text!r} is not a range of cells; write it like B3:G40, or B3:G")
    left, right = (position(name) if name else None for name in match.group(1, 3))
    top, bottom = (int(digits) if digits else None for digits in match.group(2, 4))
    if turned:
        top, left, bottom, right = (
            _moved(left, 1),
            _moved(top, -1),
            _moved(right, 1),
            _moved(bottom, -1),
        )
    found = Range(top, left or 0, bottom, MAX_COLUMNS - 1 if right is None else right)
    if not 0 <= found.left <= found.right or (top is not None and not found.has_row(top)):
        raise ValueError(f"{text!r} holds no cells; give its top left corner first")
    return found


def range_text(cells: Range, *, turned: bool) -> str:
    """Undo `range_from`."""
    top, left, bottom, right = cells
    if turned:
        first, last = ("" if n is None else letters(n - 1) for n in (top, bottom))
        return f"{first}{left + 1}:{last}{right + 1}"
    first, last = ("" if n is None else n for n in (top, bottom))
    return f"{letters(left)}{first}:{letters(right)}{last}"


def _moved(number: int | None, by: int) -> int | None:
    return None if number is None else number + by
