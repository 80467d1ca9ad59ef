"""All the tables of a grid, each with its titles, and the cells that belong to none."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence

from ....._options import option
from ..._choices import Choices, Named
from ..._grid import MAX_COLUMNS, Grid, Row, at, check_size, filled, is_blank
from ..._table import NoCountsError
from ...apply._regions import ONLY_TEXT, rows_in
from ...layout._range import Range
from ...layout._record import Aside
from ...vocabulary._cells import is_count, text_of
from ...vocabulary._labels import among_siblings, title_labels
from ._beside import starts_beside
from ._found import Found, names_of
from ._headings import unfold
from ._stacked import COMMENT, Outline, setting, stacked_blocks
from ._subheadings import under_subheadings


def find_tables(grid: Grid, choices: Choices) -> tuple[list[Found], list[Aside]]:
    """The tables from top to bottom and left to right. Numbers outside them all are refused."""
    outlines = _stated_outlines(grid, choices) or _found_outlines(grid, choices)
    asides = _around(grid, choices.cells) if choices.cells else []
    if outlines and choices.header_rows == 0 and _is_numbered(outlines[0].body[0]):
        asides.append(aside_of(grid, [outlines[0].body.pop(0)], outlines[0].left, "outside"))
    tables: list[Found] = []
    loose: list[str] = []
    by_row: dict[int, str] = {}
    top = None
    for outline in outlines:
        if not outline.headings and choices.header_rows != 0:
            asides.append(_loose(grid, outline, alone=not any(each.headings for each in outlines)))
            loose += [_title(cells) for _, cells in outline.rows]
            continue
        if choices.header_rows is None:
            _check_titles(grid, outline)
        if outline.headings and not (choices.cells or grid.turned):
            _check_widths(grid, outline)
        # A title that stands over only the first of tables side by side is that of them all.
        first = (outline.headings or outline.body)[0][0]
        by_row = (by_row if first == top else {}) | {
            n: _title(cells) for n, cells in outline.titles
        }
        top = first
        titles = [text for _, text in sorted(by_row.items()) if not COMMENT.match(text)]
        asides += [aside_of(grid, [row], outline.left, "title") for row in outline.titles]
        tables += _tables(grid, outline, titles, tables[-1].titles if tables else [], choices)
    tables = [dataclasses.replace(each, captions=each.captions + loose) for each in tables]
    return _with_progesterone_marked(tables), asides


def _is_numbered(row: Row) -> bool:
    """Whether a row holds the numbers that pandas gives to columns without headings."""
    number, cells = row
    return number == 0 and cells == list(range(len(cells)))


def _stated_outlines(grid: Grid, choices: Choices) -> list[Outline]:
    if choices.header_rows is None:
        return []
    cells = choices.cells or Range(None, 0, None, MAX_COLUMNS - 1)
    rows, headings = _rows(grid, choices), choices.header_rows
    if rows and len(rows) <= headings:
        raise ValueError(
            f"{grid.source}: {option('header_rows', headings)} leaves no rows of counts in "
            f"{grid.extent(rows, cells.left)}"
        )
    return [Outline(cells.left, [], rows[:headings], rows[headings:])] if rows else []


def _found_outlines(grid: Grid, choices: Choices) -> list[Outline]:
    if not (rows := _rows(grid, choices)):
        return []
    left = choices.cells.left if choices.cells else 0
    if grid.heading_rows:
        headings = [row for row in rows if row[0] <= 0]
        return [Outline(left, [], headings, rows[len(headings) :])]
    outlines = list(_outlines(rows, left, choices.named))
    return sorted(outlines, key=lambda each: ((each.headings or each.rows)[0][0], each.left))


def _rows(grid: Grid, choices: Choices) -> list[Row]:
    if not all(is_blank(cells[MAX_COLUMNS:]) for _, cells in grid.rows):
        check_size(grid.source, columns=MAX_COLUMNS + 1)
    rows = list(rows_in(grid, choices.cells or Range(None, 0, None, MAX_COLUMNS - 1)))
    if grid.rows and not rows:
        raise NoCountsError(
            f"{grid.source}: there is nothing in the range of {option('cells')}; the table is in "
            f"{grid.extent(grid.rows)}"
        )
    return rows


def _tables(
    grid: Grid, outline: Outline, titles: list[str], before: list[str], choices: Choices
) -> Iterator[Found]:
    """`before` are the titles of the last table, some of which may still hold."""
    headings, continued = unfold(outline, grid.merges)
    check_size(grid.source, cells=len(outline.body) * sum(map(any, headings)))
    captions = [text_of(cell) for _, cells in outline.titles for cell in filled(cells).values()]
    runs = [([], outline.body)]
    if choices.header_rows is None or not choices.columns:
        runs = under_subheadings(outline.body, titles[-1] if titles else "")
    above = outline.headings
    for subheadings, rows in runs:
        before = _within(before, titles + [_title(cells) for _, cells in subheadings])
        yield Found(
            grid=grid,
            left=outline.left,
            names=names_of(headings),
            heading_rows=outline.headings,
            rows=rows,
            rows_above=above + subheadings,
            titles=before,
            headings=headings,
            continued=continued,
            captions=[*captions, *before],
        )
        titles, above = [], []


def _with_progesterone_marked(tables: list[Found]) -> list[Found]:
    titles = [list(table.titles) for table in tables]
    for back in range(1, max(map(len, titles), default=0) + 1):
        ranked = [own for own in titles if len(own) >= back]
        for own, title in zip(ranked, among_siblings([x[-back] for x in ranked]), strict=True):
            own[-back] = title
    return [dataclasses.replace(x, titles=own) for x, own in zip(tables, titles, strict=True)]


def aside_of(grid: Grid, rows: Sequence[Row], left: int, why: str) -> Aside:
    """The smallest range that holds these rows, whose cells start at column `left`."""
    columns = {j for _, cells in rows for j in filled(cells)} or {0}
    cells = Range(rows[0][0], left + min(columns), rows[-1][0], left + max(columns))
    return Aside(file=grid.file, sheet=grid.sheet, cells=cells, why=why)


def _around(grid: Grid, cells: Range) -> list[Aside]:
    """What stands above, below and beside the range that the user has stated."""
    last = MAX_COLUMNS - 1
    ranges = [Range(None, 0, None, cells.left - 1), Range(None, cells.right + 1, None, last)]
    if cells.top is not None:
        ranges.append(cells._replace(top=None, bottom=cells.top - 1))
    if cells.bottom is not None:
        ranges.append(cells._replace(top=cells.bottom + 1, bottom=None))
    asides = []
    for each in ranges:
        if rows := [row for row in rows_in(grid, each) if not is_blank(row[1])]:
            aside = aside_of(grid, rows, each.left, "not in the cells")
            if not each.shares_columns(cells):
                aside = dataclasses.replace(aside, cells=aside.cells._replace(bottom=None))
            asides.append(aside)
    return asides


def _outlines(rows: Sequence[Row], left: int, named: Named) -> Iterator[Outline]:
    stack = stacked_blocks(rows, left, named)
    # Blocks that share no row of headings can only be parted down the whole sheet.
    whole = (
        [j for j in starts_beside(stack[0]) if all(at(c, j - 1) == "" for _, c in rows)]
        if stack[1:]
        else []
    )
    for part, starts in (
        [(rows, whole)] if whole else ((each, starts_beside(each)) for each in stack)
    ):
        if isinstance(part, Outline) and not starts:
            yield part
            continue
        for start, stop in itertools.pairwise([0, *starts, MAX_COLUMNS]):
            cut = (
                (number, cells[start:stop])
                for number, cells in (part.rows if isinstance(part, Outline) else part)
            )
            yield from _outlines([row for row in cut if not is_blank(row[1])], left + start, named)


def _loose(grid: Grid, outline: Outline, *, alone: bool) -> Aside:
    """Set aside text, a single number, or numbers that each have a name. Refuse any others."""
    rows = [list(filled(cells).values()) for _, cells in outline.rows]
    numbers = [sum(map(is_count, row)) for row in rows]
    explained = all(
        n == 0 or (n == 1 and not is_count(row[0])) for n, row in zip(numbers, rows, strict=True)
    )
    if alone or not (explained or sum(numbers) == 1):
        example = option("columns", "A=animal,B=group,C=primordial")
        way = (
            f"or give {option('header_rows', 0)} and the role of each column, as in {example}"
            if alone
            else f"or, if they are not counts, say where those are with {option('cells')}"
        )
        raise ValueError(
            f"{grid.source}: the numbers in {grid.extent(outline.rows, outline.left)} have no "
            "column names above them; add a row of names, such as Age, Primordial, Primary or "
            f"Group, Mouse 1, Mouse 2, {way}"
        )
    return aside_of(grid, outline.rows, outline.left, "outside" if any(numbers) else ONLY_TEXT)


def _check_widths(grid: Grid, outline: Outline) -> None:
    """Refuse rows of text that a comma inside a number has split into too many cells."""
    width = max(len(cells) for _, cells in outline.headings)
    named = max(max(filled(cells)) for _, cells in outline.headings) + 1 if grid.separator else 0
    for number, cells in outline.body if grid.separator else ():
        extra = [cell for cell in cells[named:] if cell != ""]
        if len(cells) <= width or not extra or COMMENT.match(text_of(cells[0])):
            continue
        shown = grid.separator.join(map(text_of, cells))
        if is_count(extra[0]) or (
            grid.separator == "," and re.search(r"(^|,)\d{1,3},\d{3}(,|$)", shown)
        ):
            raise ValueError(
                f"{grid.source}, row {number}: {shown[:60]!r} has more cells than there are "
                "column names; name every column, and quote numbers that contain a comma"
            )


def _check_titles(grid: Grid, outline: Outline) -> None:
    """Refuse stages or ages that span the columns like headings, but stand apart from those."""
    for number, cells in outline.titles:
        own = filled(cells)
        spaced = [title_labels(text_of(cell)) for j, cell in own.items() if j + 1 not in own]
        for field in ("stage", "age"):
            if len({getattr(labels, field) for labels in spaced} - {""}) > 1:
                raise ValueError(
                    f"{grid.source}, row {number}: these {field}s stand apart from the other "
                    "headings; delete the rows between them, or this row if it heads no counts"
                )


def _title(cells: Sequence[str | float]) -> str:
    return setting(cells) or " ".join(map(text_of, filled(cells).values()))


def _within(outer: list[str], own: list[str]) -> list[str]:
    """A block's titles, after any of the last block's that still hold, as "WT" over "P60"."""
    if not own:
        return []
    return outer[: max(len(outer) - len(own), 0)] + own
