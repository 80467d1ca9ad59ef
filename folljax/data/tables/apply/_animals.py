"""Which animal each count is of, where IDs are lacking or start again."""

from __future__ import annotations

import collections
import math
import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ...._options import option
from .._remarks import Remarks
from .._table import listing
from ..layout._record import Block
from ..vocabulary._stages import is_other
from ._part import Entry, Part


class Placed(NamedTuple):
    """An entry with the age and group that it has in the result."""

    part: Part
    entry: Entry
    age: float | None
    group: str

    @property
    def place(self) -> str:
        return self.part.place(self.entry)

    def error(self, problem: str) -> ValueError:
        return ValueError(f"{self.part.table.source}, {self.place}: {problem}")


def animals_of(placed: Sequence[Placed], remarks: Remarks) -> list[str]:
    """Each entry's ID, or else a number for its position among the replicates."""
    seen: collections.Counter[Hashable] = collections.Counter()
    positions: dict[int, Hashable] = {}
    ranks = {part: k for k, part in enumerate(dict.fromkeys(each.part for each in placed))}
    unnamed = [i for i, each in enumerate(placed) if _goes_by_position(each.part.block, each.entry)]
    by_row: dict[Hashable, Hashable] = {}
    for i in sorted(unnamed, key=lambda i: (ranks[placed[i].part], placed[i].entry.row)):
        part, entry, age, group = placed[i]
        whose = (age, group, entry.replicate)
        # In a column of sides, nothing says which two rows are one animal's.
        cell = (whose, entry.stage, "" if part.block.having("side") else entry.side, entry.section)
        seen[cell] += 1
        if entry.section and seen[cell] > 1 and part.block.having("section"):
            raise placed[i].error(
                "this section comes twice, and no column says which animal it is from; name that "
                f"column with {option('animal')}, or add one"
            )
        # All the cells of one row, under one group and replicate, are one animal's.
        positions[i] = by_row.setdefault((part, entry.row, whose), (whose, seen[cell]))
    for part in dict.fromkeys(placed[i].part for i in unnamed):
        if part.block.having("side"):
            remarks.warn_once("ovaries as animals")
        for j in part.block.having("section")[:1]:
            remarks.warn_once("sections without animals", way={"animal": part.table.names[j]})
    numbers = {position: k for k, position in enumerate(dict.fromkeys(positions.values()), 1)}
    _note_links(placed, positions, remarks)
    _point_out_split_animals(placed, remarks)
    return [
        f"#{numbers[positions[i]]}" if i in positions else id_of(each.entry)
        for i, each in enumerate(placed)
    ]


def id_of(entry: Entry) -> str:
    if not (entry.animal and entry.replicate):
        return entry.animal
    return f"{entry.animal}/{entry.replicate.removeprefix('/')}"


def _goes_by_position(block: Block, entry: Entry) -> bool:
    """Whether position tells whose count an entry is, which it does not in a plain long table."""
    if entry.animal or block.verbatim:
        return False
    if entry.n > 1:
        return bool(entry.side)
    if len(block.counts) > 1 or entry.section or not block.having("stage"):
        return True
    own = block.columns[entry.column]
    return bool(own.group or own.animal or own.side)


def _note_links(placed: Sequence[Placed], positions: dict[int, Hashable], remarks: Remarks) -> None:
    rows, stages = collections.defaultdict(set), collections.defaultdict(set)
    for i, position in positions.items():
        part, entry, age, group = placed[i]
        if not math.isnan(entry.value) and not is_other(entry.stage):
            rows[position].add((part, entry.row))
            stages[age, group, entry.stage].add(position)
    if all(len(own) == 1 for own in rows.values()):
        return
    remarks.note("linked by position")
    sizes = collections.defaultdict(set)
    for (age, group, _), own in stages.items():
        sizes[age, group].add(len(own))
    if any(len(own) > 1 for own in sizes.values()):
        remarks.warn("uneven replicates")


def _point_out_split_animals(placed: Sequence[Placed], remarks: Remarks) -> None:
    """Warn of a rare ID whose stages, ovaries or sections are shared out over groups or ages."""
    found: dict[str, dict[Hashable, set[Hashable]]] = collections.defaultdict(dict)
    for part, e, age, group in placed:
        if e.animal and not part.block.verbatim:
            found[e.animal].setdefault((age, group), set()).add((e.stage, e.side, e.section))
    several = {animal: list(own.values()) for animal, own in found.items() if len(own) > 1}
    split = [animal for animal, parts in several.items() if not set.intersection(*parts)]
    if split and 2 * len(several) <= len(found):
        remarks.warn("split animals", names=listing(split))


def restarts(placed: Sequence[Placed]) -> dict[int, int]:
    """Where IDs run 1, 2, 3 and start again: the run of each later entry, counted from 2."""
    series = collections.defaultdict(list)
    for i, (part, e, age, group) in enumerate(placed):
        if e.animal and e.n == 1 and not (part.block.verbatim or e.per_ovary):
            series[age, group, e.stage, e.side, e.section, e.replicate].append(i)
    found = {}
    for own in series.values():
        if len({placed[i].entry.animal for i in own}) == len(own):
            continue
        runs = _runs(placed, own)
        numbered = all(
            re.fullmatch(rf"\D*0*{k}", placed[i].entry.animal)
            for run in runs
            for k, i in enumerate(run, 1)
        )
        values = {tuple(placed[i].entry.value for i in run) for run in runs}
        if numbered and len(runs) < len(own) and len(values) > 1:
            found |= {i: k for k, run in enumerate(runs[1:], 2) for i in run}
    return found


def _runs(placed: Sequence[Placed], series: list[int]) -> list[list[int]]:
    runs: list[list[int]] = []
    for i in series:
        # "M1" twice in one block is more likely one mouse than "1" is.
        is_first = not runs or placed[i].part is not placed[runs[-1][-1]].part
        if is_first or placed[i].entry.animal == "1":
            runs.append([])
        runs[-1].append(i)
    return runs
