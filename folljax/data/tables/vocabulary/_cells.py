"""Numbers and ages as people type them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from ._words import UNITS, plain

# A number that a workbook or DataFrame holds as such, or trimmed text.
Cell = str | float

# Stands in a grid for a formula that no spreadsheet program has worked out.
UNCOMPUTED = "a formula without a stored result"
RECOMPUTE = "cannot be read; open the workbook in a spreadsheet program and save it again"

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}

_MISSING = {"", "-", "--", "\u2013", "\u2014", ".", "?", "#n/a", "<na>"} | set(
    "na n/a n.a. n.a nan nd n.d. n.d n/d null none missing".split()  # noqa: SIM905
)
# These mark a missing count, but a treatment may well be "none" and a genotype "null".
NAMES_OF_NOTHING = ("none", "null", "-", "--", "\u2013", "\u2014")
_FORMS = {
    point: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<mark>[{marks} '\u2019])\d{{3}}(?:(?P=mark)\d{{3}})*)"
        rf"(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][+-]?\d+)?"
    )
    for point, marks in {".": ",", ",": "."}.items()
}
_DIGITS = r"[+-]?[.,]?\d(?:[\d.,' ]*\d)?(?:e[+-]?\d+)?"
_SUFFIXED = re.compile(rf"({_DIGITS})[ _-]?([a-z]+)\.?(?:[ -]old)?")
_PREFIXED = re.compile(rf"(?:postnatal )?([a-z]+)[ ._-]?({_DIGITS})")
_EMBRYONIC = re.compile(rf"(?:e|ed|gd|embryonic day)[ ._-]?({_DIGITS})|({_DIGITS}) ?dpc")
_SAMPLE_SIZE = re.compile(
    r"[,;]? ?(?:[(\[] ?n ?= ?(\d+)(?: [a-z]+)? ?[)\]]|(?<![^\W_])n ?= ?(\d+)(?![\d\u2013-]))", re.I
)
# Stars, daggers, shapes and letters after a mean or its spread, which mark significant differences.
_SIGNS = "*\u2217#$&@\u2020\u2021\u00a7\u00b6\u203b\u0394\u2206\u2207"
_SIGNS += "\u25a0-\u25ff\u2605\u2606\u2660-\u2667"
_SIGNIFICANCE = re.compile(
    rf"(?<=[\d)])(?: ?[,/]?\^?(?:[{_SIGNS}]|n\.?s\.?|[a-fxyzA-F])){{1,8}}"
    r"(?= ?(?:$|\u00b1|\+/?-|\())"
)
# What dividing by 3, 6, 7 or 8 leaves after the decimal mark.
_FRACTIONS = {f"{k / n:.3f}"[2:] for n in (3, 6, 7, 8) for k in range(1, n)}
_SUMMARY = re.compile(
    r"(?P<mean>[^()\u00b1]+?) ?(?:(?:\u00b1|\+/?-) ?(?P<spread>[^()]+?)|\((?P<inner>[\d.,' ]+)\))"
    r"(?:,? ?\((?:[nN] ?= ?)?(?P<n>\d+)\))?"
)


class Summary(NamedTuple):
    """A count cell, split if it reads like "120 +/- 15 (n=6)"."""

    mean: Cell
    spread: Cell = ""
    n: Cell = ""


def text_of(cell: Cell) -> str:
    """The cell as a label: 7, not 7.0."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_number(cell: Cell) -> bool:
    return any(number(cell, point) is not None for point in ".,")


def number(cell: Cell, point: str) -> float | None:
    """The finite number in a cell, given the decimal mark; None if there is none."""
    if isinstance(cell, str) and not (cell.isascii() and cell.isdigit()):
        text = _ascii(cell)
        if not (match := _FORMS[point].fullmatch(text)):
            return None
        cell = (text.replace(match["mark"], "") if match["mark"] else text).replace(",", ".")
    value = float(cell)
    return value + 0.0 if math.isfinite(value) else None


def _ascii(text: str) -> str:
    if text.isascii():
        return text
    # A superscript is a power or a footnote, which normalising would turn into one more digit.
    kept = (
        c if c.isdigit() and not c.isdecimal() else unicodedata.normalize("NFKC", c) for c in text
    )
    return "".join(kept).replace("\u2212", "-")


def split_age(cell: Cell) -> tuple[Cell, str]:
    """An age's number and its unit, which is "" if the cell names none."""
    if isinstance(cell, str) and not cell.isdigit() and len(cell) < 50:
        text = plain(cell)
        if (match := _SUFFIXED.fullmatch(text)) and match[2] in UNITS:
            return match[1], UNITS[match[2]]
        # "M3" and "Y2" are as often a mouse or a young animal as an age.
        if (match := _PREFIXED.fullmatch(text)) and match[1] in UNITS.keys() - {"m", "y", "h"}:
            return match[2], UNITS[match[1]]
    return cell, ""


def embryonic_day(cell: Cell) -> str:
    """The number in an age such as "E18.5" or "18.5 dpc"; "" for any other cell."""
    match = _EMBRYONIC.fullmatch(plain(cell)) if isinstance(cell, str) and len(cell) < 50 else None
    return match[1] or match[2] if match else ""


def is_age(cell: Cell, *, bare: bool = True) -> bool:
    """Whether the cell could be an age. A number without a unit counts only if `bare`."""
    digits, unit = split_age(cell)
    return bool(embryonic_day(cell)) or (is_number(digits) and (bare or bool(unit)))


def is_count(cell: Cell) -> bool:
    """Whether the cell holds a number, or a mean with its spread."""
    if not isinstance(cell, str) or cell == UNCOMPUTED:
        return True
    return cell[:1] in "0123456789.,+-" and is_number(split_summary(cell.rstrip("*")).mean)


def split_size(cell: Cell) -> tuple[Cell, int]:
    """A label such as "WT (n=4)" without its number of animals, and that number or 0."""
    if isinstance(cell, str) and "=" in cell and (match := _SAMPLE_SIZE.search(cell)):
        return (cell[: match.start()] + cell[match.end() :]).strip(), int(match[1] or match[2])
    return cell, 0


def without_stars(cell: Cell) -> Cell:
    """A published mean or spread without its marks of significance."""
    return _SIGNIFICANCE.sub("", _ascii(cell)) if isinstance(cell, str) else cell


def split_summary(cell: Cell) -> Summary:
    if not isinstance(cell, str) or cell.replace(".", "").isdigit():
        return Summary(cell)
    if len(cell) < 100 and (match := _SUMMARY.fullmatch(text_of(without_stars(cell)))):
        return Summary(match["mean"], match["spread"] or match["inner"], match["n"] or "")
    return Summary(cell)


def decimal_marks(cells: Iterable[Cell]) -> dict[str, str]:
    """The first cell that needs a decimal ".", the first that needs ",", and under "?" the
    first, such as 1,234, whose value depends on the mark."""
    found: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, str) and not cell.isdigit():
            point, comma = number(cell, "."), number(cell, ",")
            if point != comma:
                found.setdefault("." if comma is None else "," if point is None else "?", cell)
    return found


def groups_thousands(column: Iterable[Cell]) -> bool:
    """Whether counts such as 2.150 can only be thousands, going by the others in their column."""
    marked, whole = _marked_and_whole(column)
    if not marked or not whole:
        return False
    # A program that writes 995 without decimals would write 2.15, not 2.150.
    padded = any(text.endswith("0") for text in marked)
    return padded or min(whole) > 10 * max(int(text[:-4]) for text in marked)


def may_be_small_means(column: Iterable[Cell], *, points_are_usual: bool) -> bool:
    """Whether counts such as 2.333 among hundreds may just be small, as an old animal's are."""
    marked, whole = _marked_and_whole(column)
    if not marked or any(text.endswith("0") for text in marked):
        return False
    rare = points_are_usual and "." in marked[0] and len(marked) < len(whole)
    return rare or all(text[-3:] in _FRACTIONS for text in marked)


def dwarfed_as_decimals(counts: Iterable[Cell]) -> bool:
    """Whether a table's only decimals would be on counts ten times smaller than its whole ones."""
    marked, whole = _marked_and_whole(counts)
    padded = any(text.endswith("0") for text in marked)
    return padded and max(whole, default=0) > 10 * max(int(text[:-4]) for text in marked)


def _marked_and_whole(cells: Iterable[Cell]) -> tuple[list[str], list[float]]:
    """Cells like 2.150, and whole numbers; nothing if one of those has ungrouped thousands."""
    texts = {text_of(cell) for cell in cells if isinstance(cell, str) or cell % 1 == 0}
    marked = [text for text in texts if re.fullmatch(r"\d{1,3}[.,]\d{3}", text)]
    whole = [float(text) for text in texts if text.isdecimal() and float(text) > 0]
    return (marked, whole) if max(whole, default=0) < 1000 else ([], [])
