"""The sheets of an OpenDocument spreadsheet.

A few bytes of this format can repeat a cell a billion times, so sizes are checked before any
repeat is made.
"""

from __future__ import annotations

import functools
import re
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

from .._grid import MAX_COLUMNS, Grid, Merge, Sheet, check_size, clean
from ..vocabulary._cells import UNCOMPUTED, Cell, text_of
from ..vocabulary._dates import SERIAL_ZERO, day_number
from ..vocabulary._words import UNITS, plain
from ._archive import local_name

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"


def ods_sheets(archive: zipfile.ZipFile, source: str) -> list[Sheet]:
    manifest = "META-INF/manifest.xml"
    if manifest in archive.namelist() and b"encryption-data" in archive.read(manifest):
        raise ValueError(f"{source} is encrypted; save it without a password")
    root = fromstring(archive.read("content.xml"))
    hidden = {
        style.get(f"{_STYLE}name")
        for style in root.iter(f"{_STYLE}style")
        if any(part.get(f"{_TABLE}display") == "false" for part in style)
    }
    origin = root.find(f".//{_TABLE}null-date")
    zero = "" if origin is None else origin.get(f"{_TABLE}date-value", "")
    lost_dates = (day_number(zero, day_first=True) or SERIAL_ZERO) - SERIAL_ZERO
    return [
        Sheet(
            table.get(f"{_TABLE}name") or f"Sheet{i}",
            functools.partial(_grid, table, lost_dates),
            hidden=table.get(f"{_TABLE}style-name", "") in hidden,
        )
        for i, table in enumerate(root.findall(f".//{_OFFICE}spreadsheet/{_TABLE}table"), 1)
    ]


def _grid(table: Element, lost_dates: int, source: str) -> Grid:
    grid, size = Grid(source, [], lost_dates=lost_dates), 0
    for column, start, times in _repeated(table.iter(f"{_TABLE}table-column"), "columns"):
        if _is_hidden(column):
            grid.hidden_columns |= set(range(start, min(start + times, MAX_COLUMNS)))
    for row, above, times in _repeated(table.iter(f"{_TABLE}table-row"), "rows"):
        cells: list[Cell] = []
        for cell, j, width in _repeated(iter(row), "columns"):
            if local_name(cell.tag) != "table-cell" or (value := _value(cell)) == "":
                continue
            check_size(source, columns=j + width)
            cells += [""] * (j - len(cells)) + [value] * width
            down, across = (_size(cell, f"{kind}-spanned") for kind in ("rows", "columns"))
            if down * across > 1:
                grid.merges.append(Merge(above + 1, above + down, j, j + across - 1))
        if cells:
            size += times * len(cells)
            check_size(source, rows=above + times, cells=size)
            numbers = range(above + 1, above + times + 1)
            grid.rows += [(number, cells.copy()) for number in numbers]
            grid.hidden_rows.update(numbers if _is_hidden(row) else ())
    return grid


def _size(element: Element, name: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{name}", 1)), 1)


def _repeated(elements: Iterator[Element], kind: str) -> Iterator[tuple[Element, int, int]]:
    """Each element, its position from 0, and how many rows or columns it stands for."""
    position = 0
    for element in elements:
        times = _size(element, f"{kind}-repeated")
        yield element, position, times
        position += times


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}visibility") in ("collapse", "filter")


def _value(cell: Element) -> Cell:
    kind = cell.get(f"{_OFFICE}value-type")
    shown = " ".join(_text(part) for part in cell if local_name(part.tag) == "p")
    if kind in ("float", "currency", "percentage") and not shown.startswith(("#", "Err:")):
        value = float(cell.attrib[f"{_OFFICE}value"])
        if kind == "percentage":
            return f"{text_of(100 * value)} %"
        affix = plain(re.sub(r"[\d.,\s]", "", shown))
        if affix == "e":
            return f"E{text_of(value)}"
        return f"{text_of(value)} {affix}" if affix in UNITS or affix == "%" else clean(value)
    if kind == "date":
        return cell.attrib[f"{_OFFICE}date-value"]
    text = clean(shown or cell.get(f"{_OFFICE}string-value"))
    if text == "" and cell.get(f"{_TABLE}formula"):
        return "" if kind or len(cell) else UNCOMPUTED
    return text


def _text(element: Element) -> str:
    if local_name(element.tag) in ("s", "tab", "line-break"):
        return " "
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)
