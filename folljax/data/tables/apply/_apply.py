"""The one function that turns a layout and its files into `Counts`."""

from __future__ import annotations

import collections
from collections.abc import Sequence
from typing import NamedTuple

from ..._counts import Counts, with_design
from .._choices import Choices
from .._grid import Grid, Sheet
from .._remarks import Remarks
from .._sources import Source
from .._table import listing
from ..layout._layout import Layout
from ..layout._record import Aside, Block, Region
from ..layout._shown import TableLayout
from ..vocabulary._labels import title_labels
from ._ages import common_unit
from ._assemble import assemble, healthy_and_others, without_totals
from ._audit import audit
from ._entries import read_block
from ._follicles import with_zeros
from ._join import joined
from ._observations import one_per_animal, place
from ._part import Part
from ._pictures import picture_of
from ._regions import located, rows_in

_MOST_PICTURES = 6


class Page(NamedTuple):
    """A sheet, with the regions of a layout where they lie in it."""

    grid: Grid
    blocks: list[Block]
    asides: list[Aside]
    closed: bool  # whether a block states its last row


def apply_layout(
    sources: Sequence[Source], layout: Layout, choices: Choices, remarks: Remarks
) -> Counts:
    """Read the sources as the layout says. Of `choices`, only the `SETTINGS` and `factor` matter.

    `remarks` are those made so far. The counts get them and all that is added here.
    """
    pages = pages_of(sources, layout)
    read = [read_block(page.grid, block, choices) for page in pages for block in page.blocks]
    for page in pages:
        _note_asides(page, remarks)
    for source in sources:
        known = {page.grid.sheet for page in pages if page.grid.file == source.name}
        known.update(layout.unread_sheets)
        if new := [x.name for x in source.tables if not x.hidden and x.name not in known]:
            remarks.warn("new sheets", names=listing(new))
    for part in read:
        remarks.add(part.remarks)
    if isinstance(choices.factor, float) and choices.factor != 1:
        remarks.note("multiplied", factor=choices.factor)

    parts = with_zeros(joined(read, remarks))
    unit = common_unit(parts, choices, remarks)
    found, used = one_per_animal(place(parts, unit, remarks), layout, remarks)
    lists = [part for part in read if not part.block.counts]
    on_page = [[x for x in (*parts, *lists) if x.table.grid is page.grid] for page in pages]
    for page, own in zip(pages, on_page, strict=True):
        audit(page.grid, own, page.asides, used, remarks, closed=page.closed)

    _require_stages(parts)
    found, others = healthy_and_others(found, layout)
    found, totals = without_totals(found, layout, remarks)
    shared = {"unit": unit, "source": _source(sources, parts)}
    counts = assemble(found, others, parts, layout, shared)
    if counts.relative and not any(role == "per" for role, _ in counts.covariates.values()):
        remarks.note("some sections")

    repeated = [cell for each in totals for cell in each.cells]
    pictures = []
    for page, own in list(zip(pages, on_page, strict=True))[:_MOST_PICTURES]:
        cells = {
            (x.entry.row, x.part.table.left + x.entry.column) for x in repeated if x.part in own
        }
        pictures.append(picture_of(page.grid, own, page.asides, cells))
    counts = counts.replace(
        notes=tuple(dict.fromkeys(remarks.notes)),
        warnings=tuple(dict.fromkeys(remarks.warnings)),
        layout=TableLayout(layout, tuple(pictures)),
    )
    try:
        return with_design(counts, cluster=choices.cluster, block=choices.block, per=choices.per)
    except ValueError as error:
        raise ValueError(f"{counts.source}: {error}") from None


def pages_of(sources: Sequence[Source], layout: Layout) -> list[Page]:
    """The sheets that hold a block."""
    regions: dict[tuple[str, str], list[Region]] = collections.defaultdict(list)
    for block in layout.blocks:
        regions[block.file, block.sheet].append(block)
    for aside in (aside for aside in layout.asides if (aside.file, aside.sheet) in regions):
        regions[aside.file, aside.sheet].append(aside)
    by_name = {source.name: source for source in sources}
    if (files := {file for file, _ in regions}) != by_name.keys():
        raise ValueError(
            f"the layout is of {listing(sorted(files)) or 'one file'}, but "
            f"{listing(source.name or source.path for source in sources)} came; correct the "
            "layout, or read without it"
        )
    pages = []
    for (file, name), own in regions.items():
        alone = sum(file == other for other, _ in regions) == 1
        grid = by_name[file].grid(_sheet(by_name[file], name, alone=alone))
        found = located(own, grid)
        blocks = [each for each in found if isinstance(each, Block)]
        closed = any(isinstance(x, Block) and x.cells.bottom is not None for x in own)
        pages.append(Page(grid, blocks, [x for x in found if isinstance(x, Aside)], closed))
    return pages


def _sheet(source: Source, name: str, *, alone: bool) -> Sheet:
    """The sheet of that name. A file's only one may have another, unless that gave labels."""
    own = title_labels(name)
    if alone and len(source.tables) == 1 and not (own.stage or own.age):
        return source.tables[0]
    for sheet in source.tables:
        if sheet.name == name:
            return sheet
    raise ValueError(
        f"{source.path} has no sheet {name!r}, which the layout names; choose from "
        f"{listing(sheet.name for sheet in source.tables)}"
    )


def _note_asides(page: Page, remarks: Remarks) -> None:
    remarks.notes[:0] = page.grid.notes
    for aside in page.asides:
        if rows := [row for row in rows_in(page.grid, aside.cells) if any(c != "" for c in row[1])]:
            cells = page.grid.extent(rows, aside.cells.left)
            remarks.note("block ignored", cells=cells, why=aside.why)


def _require_stages(parts: Sequence[Part]) -> None:
    for part in parts:
        for entry in (entry for entry in part.counted if not entry.stage):
            raise ValueError(
                f"{part.table.source}, {part.place(entry)}: the layout gives this count no stage; "
                'give its column one, as in stage = "primordial"'
            )


def _source(sources: Sequence[Source], parts: Sequence[Part]) -> str:
    if len({id(part.table.grid) for part in parts}) == 1:
        return parts[0].table.source
    if len(sources) == 1:
        return sources[0].path
    names = [source.name for source in sources]
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if names[4:] else "")
