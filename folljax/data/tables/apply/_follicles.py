"""Counts from a row or a cell for each follicle, as image analysis gives them."""

from __future__ import annotations

import bisect
import collections
import itertools
import math
from collections.abc import Hashable, Sequence

from .._remarks import Remarks
from .._table import Table
from ..layout._record import IGNORE, Block
from ..vocabulary._quantities import length_unit
from ..vocabulary._stages import is_other
from ._part import Entry, Part
from ._values import amounts_in


def count_follicles(
    table: Table, block: Block, follicles: list[Entry], bins: Sequence[float], remarks: Remarks
) -> tuple[list[Entry], list[Entry], list[tuple[int, int]]]:
    """The counts, an entry for each diameter, and the cells of all follicles.

    A size of 0 only pads its column. A bin holds its lower edge, and the last its upper one too.
    """
    cells = [(entry.row, entry.column) for entry in follicles]
    firsts: dict[Hashable, Entry] = {}
    for entry in follicles:
        if entry.stage == IGNORE or entry.value > 0 or (block.having("follicle") and not bins):
            firsts.setdefault(_whose(entry), entry)
    follicles = [entry for entry in follicles if entry.stage != IGNORE]
    if block.having("area"):
        follicles = [e._replace(value=2 * math.sqrt(e.value / math.pi)) for e in follicles]
    sizes = [entry for entry in follicles if entry.value > 0]
    if bins or not block.having("follicle"):
        if block.having("animal", "follicle") and (unsized := len(follicles) - len(sizes)):
            remarks.warn(
                "follicles without sizes", number=unsized, source=table.grid.file or table.source
            )
        follicles = sizes
    labels = _bin_labels(bins, length_unit(" ".join(table.names[j] for j in block.counts)))
    points = {}
    if (j := block.one("points")) is not None:
        points = dict(zip(table.numbers, amounts_in(table, block, j, "count"), strict=True))

    counts: collections.Counter[tuple[Hashable, str]] = collections.Counter()
    outside = 0
    for entry in follicles:
        stage = entry.stage or "total"
        if bins and not is_other(stage):
            if not bins[0] <= entry.value <= bins[-1]:
                outside += 1
                continue
            stage = labels[min(bisect.bisect_right(bins, entry.value), len(labels)) - 1]
        weight = points.get(entry.row, 1)
        counts[_whose(entry), stage] += 1 if math.isnan(weight) else round(weight)
    if outside == len(follicles):
        raise table.header_error(_none_counted(sizes, bins))
    if outside:
        remarks.note(
            "outside the bins",
            number=outside,
            total=len(follicles),
            source=table.grid.file or table.source,
        )
    stages = dict.fromkeys([*labels, *(stage for _, stage in counts)])
    entries = [
        first._replace(value=float(counts[whose, stage]), stage=stage)
        for whose, first in firsts.items()
        for stage in stages
    ]
    return entries, sizes, cells


def _whose(entry: Entry) -> Hashable:
    return entry.age, entry.group, entry.animal, entry.replicate, entry.side, entry.section


def _bin_labels(bins: Sequence[float], unit: str) -> list[str]:
    unit = unit or "\u00b5m"
    return [
        f"\u2265{low:g} {unit}" if math.isinf(high) else f"{low:g}-{high:g} {unit}"
        for low, high in itertools.pairwise(bins)
    ]


def _none_counted(sizes: list[Entry], bins: Sequence[float]) -> str:
    if not sizes:
        return "no follicle has a size above 0"
    low, high = (pick(entry.value for entry in sizes) for pick in (min, max))
    return (
        f"no follicle lies in the bins from {bins[0]:g} to {bins[-1]:g}; the diameters run from "
        f"{low:.3g} to {high:.3g}"
    )


def with_zeros(parts: Sequence[Part]) -> list[Part]:
    """Give a count of 0 to the animals of a list of follicles that lacks another list's stage."""
    listed = [part for part in parts if part.block.having("follicle")]
    stages = dict.fromkeys(entry.stage for part in listed for entry in part.entries)
    found = []
    for part in parts:
        present = {entry.stage for entry in part.entries}
        lacking = [stage for stage in stages if stage not in present] if part in listed else []
        firsts = {_whose(entry): entry for entry in part.entries if lacking}.values()
        zeros = [first._replace(value=0.0, stage=stage) for first in firsts for stage in lacking]
        found.append(part.with_entries(part.entries + zeros) if zeros else part)
    return found
