"""The sheets of an xlsx workbook."""

from __future__ import annotations

import functools
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from .._grid import MAX_COLUMNS, Grid, Merge, Row, Sheet, at, check_size, clean, is_blank
from ..vocabulary._cells import UNCOMPUTED, Cell
from ..vocabulary._dates import DAYS_TO_1904
from ._archive import as_shown

_MERGED = re.compile(
    rb"""mergeCell\s[^<>]*?ref\s*=\s*["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']"""
)
# Attributes may come in any order, and in either kind of quotes.
_ROW_OR_COLUMN = re.compile(rb"""<(?:\w+:)?(row|col)\b([^<>]*)""")
_IS_HIDDEN = re.compile(rb"""\shidden\s*=\s*["'](?:1|true)["']""")
_PLACE = re.compile(rb"""\s(?:r|min|max)\s*=\s*["'](\d{1,7})["']""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_NEVER_COMPUTED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_LAST_ROW = 2**20
_CELL = r"[A-Z]{1,3}[1-9]\d{0,6}"
_RANGE = re.compile(rf"{_CELL}(:{_CELL})?")
_KEEPS_ZERO = re.compile(r"\b(SUM|AVERAGE|ROUND)\(|[=$() ]")


def xlsx_sheets(data: bytes, archive: zipfile.ZipFile) -> list[Sheet]:
    # In its streaming mode openpyxl reports neither merged cells nor formulas beside values, so
    # the reader is kept: it knows where each sheet's XML is.
    from openpyxl.reader.excel import ExcelReader

    def opened(*, data_only: bool) -> Any:
        reader = ExcelReader(
            io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False
        )
        reader.read()
        return reader

    reader = opened(data_only=True)
    formulas = functools.cache(lambda: opened(data_only=False).wb)
    unsure = bool(_NEVER_COMPUTED.search(archive.read(reader.parser.workbook_part_name)))

    def load(name: str, path: str, source: str) -> Grid:
        return _grid(
            reader.wb[name], lambda: formulas()[name], archive.read(path), source, unsure=unsure
        )

    return [
        Sheet(
            sheet.name,
            None if "chartsheet" in link.Type else functools.partial(load, sheet.name, link.target),
            hidden=sheet.state != "visible",
        )
        for sheet, link in reader.parser.find_sheets()
        if sheet.name in reader.wb.sheetnames
    ]


def _grid(
    sheet: Any, formulas: Callable[[], Any], xml: bytes, source: str, *, unsure: bool
) -> Grid:
    from openpyxl.worksheet.cell_range import CellRange

    check_size(source, rows=xml.count(b"</row>"))
    grid = Grid(source, list(_rows(sheet, source)))
    if _FORMULA.search(xml):
        _mark_uncomputed(grid, sheet, formulas(), unsure=unsure)
    for text in _MERGED.findall(xml):
        left, top, right, bottom = CellRange(text.decode()).bounds
        grid.merges.append(Merge(top, bottom, left - 1, right - 1))
    if _IS_HIDDEN.search(xml):
        _mark_hidden(grid, xml)
    if sheet.parent.epoch.year == 1904:
        grid.lost_dates = DAYS_TO_1904
    return grid


def _mark_hidden(grid: Grid, xml: bytes) -> None:
    row = 0
    for tag, attributes in _ROW_OR_COLUMN.findall(xml):
        ends = list(map(int, _PLACE.findall(attributes)))
        if tag == b"row":
            row = ends[0] if ends else row + 1
        if not _IS_HIDDEN.search(attributes):
            continue
        if tag == b"row":
            grid.hidden_rows.add(row)
        elif ends:
            grid.hidden_columns |= set(range(min(ends) - 1, min(max(ends), MAX_COLUMNS)))


def _rows(sheet: Any, source: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size, which would cut the table
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        values = [_value(cell) for cell in row]
        blank = is_blank(values)
        check_size(source, rows=0 if blank and number <= _LAST_ROW else number, cells=cells)
        if not blank:
            # A formula whose stored result is empty text has a type but no value.
            pairs = zip(values, row, strict=True)
            yield number, ["NA" if v == "" and c.data_type == "str" else v for v, c in pairs]


def _value(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, str):
        return clean(_ESCAPE.sub(lambda match: chr(int(match[1], 16)), value))
    return "" if value is None else as_shown(clean(value), cell.number_format)


def _mark_uncomputed(grid: Grid, values: Any, formulas: Any, *, unsure: bool) -> None:
    """Mark formulas without a result. If `unsure`, a stored 0 may only hold the place of one."""
    by_number = dict(grid.rows)
    for sheet in (values, formulas):
        sheet.reset_dimensions()
    zeros: dict[tuple[int, int], str] = {}
    both = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (stored, row) in enumerate(both, 1):
        # A row of nothing but such formulas has looked empty so far.
        cells: list[Cell] = by_number.get(number) or [""] * len(row)
        for j, cell in enumerate(row[: len(cells)]):
            if cell.data_type != "f":
                continue
            if cells[j] == "" and stored[j].data_type != "str":
                cells[j], by_number[number] = UNCOMPUTED, cells
            elif unsure and stored[j].value == 0:
                zeros[number, j] = str(cell.value)
    doubtful = set(zeros)

    def is_zero(number: int, j: int) -> bool:
        return (number, j) not in doubtful and at(by_number.get(number, ()), j) == 0

    for (number, j), formula in zeros.items():
        if _gives_zero(formula, is_zero):
            doubtful.remove((number, j))
        else:
            by_number[number][j] = UNCOMPUTED
    grid.rows = sorted(by_number.items())


def _gives_zero(formula: str, is_zero: Callable[[int, int], bool]) -> bool:
    """Whether a formula is a sum of products that each have a factor 0. Others are not judged."""
    from openpyxl.utils import range_boundaries

    def vanishes(factor: str) -> bool:
        if not _RANGE.fullmatch(factor):
            return factor == "0"
        left, top, right, bottom = (end or 0 for end in range_boundaries(factor))
        rows, columns = range(top, bottom + 1), range(left - 1, right)
        few = 0 < len(rows) * len(columns) <= MAX_COLUMNS
        return few and all(is_zero(number, j) for number in rows for j in columns)

    text = _KEEPS_ZERO.sub("", formula.upper())
    terms = (re.sub(r"/[^*]*", "", term).split("*") for term in re.split(r"[-+,]", text))
    return all(any(map(vanishes, factors)) for factors in terms)
