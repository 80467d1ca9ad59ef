"""The sheets of an Excel 97-2003 workbook."""

from __future__ import annotations

import functools
import io
from typing import Any

from .._grid import Grid, Merge, Sheet, check_size, clean, is_blank
from ..vocabulary._cells import Cell
from ..vocabulary._dates import DAYS_TO_1904
from ._archive import as_shown


def xls_sheets(data: bytes, source: str) -> list[Sheet]:
    # Unlike faster readers, xlrd tells which cells are hidden or shown as percentages.
    import xlrd
    from xlrd.biffh import XLRDError
    from xlrd.compdoc import CompDocError

    try:
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except (XLRDError, CompDocError):
        raise ValueError(
            f"{source} is encrypted or damaged; save it without a password, as xlsx or CSV"
        ) from None
    tabs: list[Sheet] = [
        Sheet(sheet.name, functools.partial(_grid, book, sheet), hidden=bool(sheet.visibility))
        for sheet in book.sheets()
    ]
    # Only this private list tells where the charts stand among the tabs.
    for position, index in enumerate(vars(book).get("_all_sheets_map", ())):
        if index < 0:
            tabs.insert(position, Sheet(f"Chart {position + 1}", None))
    return tabs


def _grid(book: Any, sheet: Any, source: str) -> Grid:
    check_size(source, cells=sum(map(sheet.row_len, range(sheet.nrows))))
    rows = ((i + 1, [_value(book, cell) for cell in sheet.row(i)]) for i in range(sheet.nrows))
    return Grid(
        source,
        [row for row in rows if not is_blank(row[1])],
        merges=[Merge(top + 1, end, left, stop - 1) for top, end, left, stop in sheet.merged_cells],
        hidden_rows={i + 1 for i, row in sheet.rowinfo_map.items() if row.hidden},
        hidden_columns={j for j, column in sheet.colinfo_map.items() if column.hidden},
        lost_dates=DAYS_TO_1904 if book.datemode else 0,
    )


def _value(book: Any, cell: Any) -> Cell:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_DATE:
        return clean(xlrd.xldate_as_datetime(cell.value, book.datemode))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return clean(bool(cell.value))
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return as_shown(clean(cell.value), (style and style.format_str) or "")
