"""The data tables of GraphPad Prism's `.pzfx` (XML) and `.prism` (zipped JSON and CSV) files."""

from __future__ import annotations

import csv
import functools
import io
import itertools
import json
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

from ...._notices import Notice
from .._grid import MAX_COLUMNS, Grid, Merge, Sheet, check_size, clean, is_blank, letters
from ..vocabulary._cells import Cell, number
from ._archive import local_name

# The subcolumns of each way to enter means, by its name in either format.
_SUBCOLUMNS = {
    "sd": ("Mean", "SD"),
    "se": ("Mean", "SEM"),
    "cv": ("Mean", "CV"),
    "sdn": ("Mean", "SD", "N"),
    "sen": ("Mean", "SEM", "N"),
    "cvn": ("Mean", "CV", "N"),
}
_REPLICATES = ("", "replicates", "single", "text", "textreplicates")
_LIMITS = ("Mean", "Upper", "Lower")


class _DataSet(NamedTuple):
    """A titled column. An excluded value is None."""

    title: str
    subcolumns: list[list[str | None]]


def pzfx_sheets(data: bytes) -> list[Sheet]:
    # Prism may append its graphs, in binary, after the XML.
    end = b"</GraphPadPrismFile>"
    root = fromstring(data.partition(end)[0] + end if end in data else data)
    return [
        Sheet(_title(table) or f"Data {i}", functools.partial(_pzfx_grid, table))
        for i, table in enumerate(_children(root, "Table", "HugeTable"), 1)
    ]


def _children(element: Element, *names: str) -> list[Element]:
    return [child for child in element if local_name(child.tag) in names]


def _text(element: Element) -> str:
    parts = (
        " " * (local_name(part.tag) == "BR") + _text(part) + (part.tail or "") for part in element
    )
    return (element.text or "") + "".join(parts)


def _title(element: Element) -> str:
    return str(clean(" ".join(map(_text, _children(element, "Title")))))


def _pzfx_grid(table: Element, source: str) -> Grid:
    def data_sets(*names: str) -> Iterator[_DataSet]:
        for column in _children(table, *names):
            subcolumns = [
                [None if d.get("Excluded") == "1" else _text(d) for d in _children(part, "d")]
                for part in _children(column, "Subcolumn")
            ]
            yield _DataSet(_title(column), subcolumns)

    x = list(data_sets("XColumn")) or list(data_sets("XAdvancedColumn"))
    labels = [*data_sets("RowTitlesColumn"), *x]
    kind, entered = table.get("TableType", ""), table.get("YFormat", "")
    return _grid(source, labels, list(data_sets("YColumn")), kind, entered)


def prism_sheets(archive: zipfile.ZipFile) -> list[Sheet]:
    identifiers = json.loads(archive.read("document.json"))["sheets"].get("data", [])
    sheets = (
        json.loads(archive.read(f"data/sheets/{each}/sheet.json"))
        for each in dict.fromkeys(identifiers)
    )
    return [
        Sheet(
            _json_title(sheet) or f"Data {i}",
            functools.partial(_prism_grid, archive, sheet["table"]),
        )
        for i, sheet in enumerate(sheets, 1)
    ]


def _json_title(record: dict[str, Any]) -> str:
    title = record.get("title", "")
    return str(clean(title.get("string", "") if isinstance(title, dict) else title))


def _prism_grid(archive: zipfile.ZipFile, table: dict[str, Any], source: str) -> Grid:
    path = f"data/tables/{table['uid']}/data.csv"
    text = archive.read(path).decode("utf-8-sig") if path in archive.namelist() else ""
    check_size(source, rows=text.count("\n"), cells=text.count(","))
    try:
        rows = list(csv.reader(io.StringIO(text, newline="")))
    except csv.Error as error:
        raise ValueError(error) from None
    check_size(source, cells=len(rows) * max(map(len, rows), default=0))
    # The file has the subcolumns of all data sets side by side, and nothing that names them.
    columns = itertools.zip_longest(*rows, fillvalue="")
    entered = table.get("dataFormat", "").removeprefix("y_")
    usual = table.get("replicatesCount", 1) if entered == "replicates" else 1
    usual = len(_SUBCOLUMNS.get(entered.replace("_", ""), ())) or usual

    def data_set(identifier: str, width: int) -> _DataSet:
        record = json.loads(archive.read(f"data/sets/{identifier}.json"))
        parts = _subcolumn_records(record, source) or [{}] * min(width, MAX_COLUMNS)
        if record.get("format") == "series":
            start, step = parts[0]["startValue"], parts[0]["interval"]
            return _DataSet(
                _json_title(record), [[str(start + i * step) for i in range(len(rows))]]
            )
        return _DataSet(_json_title(record), [_included(next(columns, ()), part) for part in parts])

    labels = [
        data_set(table[name], 1) for name in ("rowTitlesDataSet", "xDataSet") if table.get(name)
    ]
    check_size(source, columns=len(table.get("dataSets", [])))
    values = [data_set(identifier, usual) for identifier in table.get("dataSets", [])]
    if any(map(any, columns)):
        raise ValueError(f"{source} has values that belong to no column; export the table as CSV")
    return _grid(source, labels, values, table.get("format", ""), entered)


def _span(text: Any) -> range:
    """The positions in a text such as "3" or "0~2"."""
    first, _, last = str(text).partition("~")
    return range(int(first), int(last or first) + 1)


def _subcolumn_records(record: dict[str, Any], source: str) -> list[dict[str, Any]]:
    parts = dict(enumerate(record.get("replicates", [])))
    for entry in record.get("replicate ranges", []):
        span = _span(entry["range"])
        check_size(source, columns=span.stop)
        parts |= dict.fromkeys(span, entry["replicate"])
    return [parts.get(k, {}) for k in range(max(parts, default=-1) + 1)]


def _included(values: tuple[str, ...], record: dict[str, Any]) -> list[str | None]:
    spans = [
        _span(text)
        for entry in record.get("cellAttributes", [])
        if "EXCLUDED" in entry.get("attributes", [])
        for text in str(entry["rows"]).split(",")
    ]
    if "EXCLUDED" in record.get("commonAttributes", []):
        spans = [range(len(values))]
    return [
        None if value and any(i in span for span in spans) else value
        for i, value in enumerate(values)
    ]


def _grid(
    source: str, labels: list[_DataSet], values: list[_DataSet], kind: str, entered: str
) -> Grid:
    """A table with Prism's row numbers, under a row of titles and one of subcolumns."""
    if kind.lower() == "nested":
        raise ValueError(
            f"{source} is a nested table, which does not say whether its rows are sections, "
            "ovaries or animals; copy it to a sheet with a column Mouse and a column Section or "
            "Ovary"
        )
    entered = entered.lower().replace("_", "")
    statistics = () if entered in _REPLICATES else _SUBCOLUMNS.get(entered, _LIMITS)
    columns = [
        (each.title, "", part)
        for each in labels
        for part in each.subcolumns[:1]
        if _has_values(part)
    ]
    grid = Grid(source, [], heading_rows=2, label_columns=len(columns))
    for k, (title, parts) in enumerate(values):
        if any(map(_has_values, parts)):
            title = title or f"Data set {letters(k)}"
            grid.merges.append(Merge(-1, -1, len(columns), len(columns) + len(parts) - 1))
            names = itertools.chain(statistics, itertools.repeat(""))
            columns += [(title, name, part) for name, part in zip(names, parts, strict=False)]
    height = max((len(part) for *_, part in columns), default=0)
    check_size(source, rows=height, columns=len(columns), cells=height * len(columns))
    if not columns:
        return grid
    grid.rows = [(-1, [title for title, _, _ in columns]), (0, [name for _, name, _ in columns])]
    excluded = []
    for i, row in enumerate(itertools.zip_longest(*(c[2] for c in columns), fillvalue=""), 1):
        excluded += [(i, j) for j, value in enumerate(row) if value is None]
        cells = [_cell(value) for value in row]
        # An empty row keeps its place, since positions link the tables of several stages.
        grid.rows.append((i, cells))
    while len(grid.rows) > 2 and is_blank(grid.rows[-1][1]):
        grid.rows.pop()
    if excluded:
        places = dict.fromkeys(
            f"row {i} of {columns[j][0] or 'the row titles'!r}" for i, j in excluded
        )
        shown = ", ".join(itertools.islice(places, 12))
        grid.notes.append(
            Notice("excluded in Prism", number=len(excluded), cells=f"{source}: {shown}")
        )
    return grid


def _has_values(subcolumn: list[str | None]) -> bool:
    return any(value is None or value.strip() for value in subcolumn)


def _cell(value: str | None) -> Cell:
    if value is None:
        return "NA"
    # Prism writes its computer's decimal mark, and never a mark for thousands.
    found = number(value.strip().replace(",", "."), ".")
    return clean(value) if found is None else found
