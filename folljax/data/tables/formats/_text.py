"""From the bytes of a text file to cells: encodings, line ends and separators."""

from __future__ import annotations

import codecs
import csv
import itertools
import re
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...._notices import Notice
from ...._options import option_name
from .._choices import Named
from .._grid import (
    HEADER_SEARCH,
    MAX_COLUMNS,
    Grid,
    Row,
    TooLargeError,
    check_size,
    clean,
    is_blank,
)
from ..vocabulary._cells import Cell, is_count, is_number, text_of
from ..vocabulary._names import Meaning, meaning
from ..vocabulary._words import UNITS, key

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "mac_roman", "cp850")
_USUAL = "àâäçèéêíîïñóôöúûüßÂÄÉÖÜµ°±\u00a0\u00d7\u2013\u2019"
_UNIT = "|".join(unit for unit in UNITS if len(unit) > 1 or unit == "d")
_PHRASE = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(
    rf'"[^"]*"|\S+(?: (?:\u00b1|\+/-) \S+|(?<=\d) (?:{_UNIT})(?!\S))?(?: [(\[][^()\[\]]*[)\]])?',
    re.IGNORECASE,
)


class _Header(NamedTuple):
    complete: bool  # names a count and something else
    understood: int
    stop: int  # the position of the row below it


def text_grid(data: bytes, source: str, encoding: str | None, named: Named) -> Grid:
    text, notes = _decode(data, source, encoding)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\u2028", "\n").replace("\x85", "\n").rstrip("\x00\x1a \n")
    if "\x00" in text:
        raise ValueError(
            f"{source} is not a text table, a workbook or a Prism file; save it as CSV"
        )
    check_size(source, rows=text.count("\n"), cells=max(map(text.count, "\t;,")))
    lines = text.split("\n")
    if (longest := max(map(len, lines))) > 100_000:
        raise TooLargeError(source, f"100,000 characters in a line (one has {longest:,})")
    if re.fullmatch(r'\ufeff?"?sep=."?[,;\t]*', lines[0], re.IGNORECASE):
        lines[0] = ""
    separator = _separator(lines, source, named)
    if separator == " ":
        return Grid(source, _padded_rows(lines, source, named), separator, notes=notes)
    rows = list(_separated_rows(lines, separator, source, check=True))
    return Grid(source, rows, separator, notes=notes)


def _decode(data: bytes, source: str, encoding: str | None) -> tuple[str, list[Notice]]:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    start = data[:400]
    if not (marked or encoding) and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    name = marked or encoding
    try:
        return data.decode(name or "utf-8"), []
    except LookupError:
        raise ValueError(
            f"{option_name('encoding')} {name!r} is unknown; try utf-8 or cp1252"
        ) from None
    except UnicodeError as error:
        if name:
            raise ValueError(
                f"{source} is not valid {name} text ({error}); save it again as UTF-8"
            ) from None
    mostly = data.decode("utf-8", "replace")
    damaged = mostly.count("\ufffd")
    if len(mostly) - len(mostly.encode("ascii", "ignore")) > 3 * damaged:
        return mostly, [Notice("damaged text")]
    # Nothing marks a code page. The choice can change the letters of a label, never a number.
    readings = {page: data.decode(page, "replace") for page in _CODE_PAGES}
    page = max(readings, key=lambda page: sum(map(readings[page].count, _USUAL)))
    return readings[page], [Notice("code page", page=page)]


def _likely_header(rows: Sequence[Row], named: Named) -> _Header:
    """The row near the top that best names columns, by which to judge a way to split the lines."""
    best = _Header(False, -1, 1)
    for stop, (_, cells) in enumerate(rows[:HEADER_SEARCH], 1):
        if any(map(is_number, cells)):
            if best.complete:
                break
            continue
        names = [text_of(cell) for cell in cells[:MAX_COLUMNS] if cell != ""]
        found = {Meaning(named[key(n)], n) if key(n) in named else meaning(n) for n in names}
        roles = [each.role for each in found if each.role not in ("", "other")]
        complete = len(roles) > 1 and bool({"count", "n"} & set(roles))
        # A title can mention age and follicles too, and a row of units can say "days" and "n".
        units = any(key(name) in UNITS for name in names) and best.complete
        leads = (
            stop < len(rows)
            and len(rows[stop][1]) == len(cells) > 1
            and any(map(is_count, filter(None, rows[stop][1])))
        )
        if not units and (
            (complete, len(roles)) > best[:2] or complete or (leads and not best.complete)
        ):
            best = _Header(complete, len(roles), stop)
            if leads and len(cells) > 2:
                break
    return best


def _separator(lines: list[str], source: str, named: Named) -> str:
    top = list(itertools.islice(filter(str.strip, lines), 2 * HEADER_SEARCH))
    # Twice the limit, since each cell may hold a decimal comma. The exact check comes later.
    if any(line.rstrip('\t;, "').count(s) > 2 * MAX_COLUMNS for line in top for s in "\t;,"):
        raise TooLargeError(source, f"{MAX_COLUMNS:,} columns")
    scores = {}
    for separator in "\t;,":
        rows = [
            row for row in _separated_rows(top, separator, source, check=False) if len(row[1]) > 1
        ]
        header = _likely_header(rows, named)
        if len(rows) > 1 or (rows and rows[0][0] == len(top)):
            numbers = sum(is_count(cell) for _, cells in rows for cell in cells if cell != "")
            scores[separator] = (header.complete, numbers, header.understood)
    best = max(scores, key=scores.__getitem__, default=" ")
    if best == ",":
        # Commas in a title and decimal commas do not make a padded table a CSV file.
        rows = [(0, _cells(_WORD, line)) for line in top]
        header = _likely_header(rows, named)
        fitting = sum(
            len(cells) == len(rows[header.stop - 1][1]) for _, cells in rows[header.stop :]
        )
        below = rows[header.stop][1] if rows[header.stop :] else []
        joined = any(re.search(r",\S", text_of(cell)) and not is_count(cell) for cell in below)
        next_is_data = any(map(is_number, below)) and not joined
        if header.complete and "," not in top[header.stop - 1] and fitting and next_is_data:
            return " "
    return best


def _separated_rows(lines: list[str], separator: str, source: str, *, check: bool) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    number, width = 0, 2
    try:
        for number, fields in enumerate(reader, 1):
            if check and reader.line_num > number:
                # An open quote swallows the rows after it without any complaint from csv.
                inner = (line for field in fields for line in field.split("\n")[1:])
                if any(line.count(separator) >= width - 1 and _digits(line) for line in inner):
                    raise ValueError(
                        f"{source}, row {number}: a quotation mark is left open; remove it"
                    )
            width = max(width, len(fields))
            cells = [clean(field) for field in fields]
            if not is_blank(cells):
                yield number, cells
    except csv.Error as error:
        if check:
            raise ValueError(
                f"{source}, row {number + 1}: {error}; look for an open quotation mark"
            ) from None


def _digits(text: str) -> bool:
    return any(map(str.isdigit, text))


def _cells(pattern: re.Pattern[str], line: str) -> list[Cell]:
    return [clean(text.strip('"')) for text in pattern.findall(line)]


def _padded_rows(lines: list[str], source: str, named: Named) -> list[Row]:
    """Rows of a table whose columns are set apart by spaces, which may occur inside cells too."""
    numbered = [(i, line) for i, line in enumerate(lines, 1) if line.strip(" \t-=")]
    top = [(i, re.sub(r"^# ", "  ", line)) for i, line in numbered[:HEADER_SEARCH]]
    readings = []
    for pattern in (_PHRASE, _WORD):
        rows = [(i, _cells(pattern, line)) for i, line in top]
        header = _likely_header(rows, named)
        width = len(rows[header.stop - 1][1]) if rows else 0
        widths = [len(cells) for _, cells in rows[header.stop :]] or [width]
        fits = width > 1 and statistics.mode(widths) == width
        readings.append(((header.complete, fits), header, pattern, rows))
    _, header, pattern, rows = max(readings, key=lambda reading: reading[0])
    if not rows or len(rows[header.stop - 1][1]) < 2:
        return [(i, _cells(_PHRASE, line)) for i, line in numbered]
    spans = [match.span() for match in pattern.finditer(top[header.stop - 1][1])]
    body = numbered[header.stop :]
    # R's write.table puts a row name, which has no heading, before each row.
    if body and all(re.match(r'"\d+" ', line) for _, line in body):
        split = [(i, _cells(_WORD, line)[1:]) for i, line in body]
        if all(len(cells) == len(spans) for _, cells in split):
            return rows[header.stop - 1 : header.stop] + split
    above = [(i, [clean(line)]) for i, line in top[: header.stop - 1]]
    below = [(i, _padded_cells(line, spans, f"{source}, row {i}")) for i, line in body]
    return [*above, rows[header.stop - 1], *below]


def _padded_cells(line: str, spans: list[tuple[int, int]], where: str) -> list[Cell]:
    phrases = _cells(_PHRASE, line)
    if len(phrases) == len(spans):
        return phrases
    singles = _cells(_WORD, line)
    if line.startswith("# ") or (len(phrases) == 1 and not any(map(is_number, singles))):
        return singles if len(singles) == len(spans) and _digits(line) else [clean(line)]
    if cells := _aligned(_PHRASE, line, spans):
        return cells
    if len(singles) == len(spans):
        return singles
    if cells := _aligned(_WORD, line, spans):
        return cells
    if not line.lstrip()[0].isdigit() and len(phrases) == 1 and len(singles) > len(spans) + 1:
        return [clean(line)]
    raise ValueError(
        f"{where}: {line.strip()[:60]!r} does not line up with the {len(spans)} columns of the "
        "header; type NA in empty cells, or save the table as CSV"
    )


def _aligned(pattern: re.Pattern[str], line: str, spans: list[tuple[int, int]]) -> list[Cell]:
    """Put each value under the one heading that it is flush with; empty if that fails."""
    cells: list[Cell] = [""] * len(spans)
    for match in pattern.finditer(line):
        start, end = match.span()
        under = [j for j, (left, right) in enumerate(spans) if start < right and left < end]
        if len(under) != 1 or cells[under[0]] != "":
            return []
        if start != spans[under[0]][0] and end != spans[under[0]][1]:
            return []
        cells[under[0]] = clean(match[0])
    return cells
