"""One count for each animal and stage: sections are summed, and ovaries averaged."""

from __future__ import annotations

import collections
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from ...._options import option
from .._remarks import Remarks
from ..layout._layout import Layout
from ..vocabulary._stages import is_other
from ._ages import in_unit
from ._animals import Placed, animals_of, restarts
from ._part import Entry, Part
from ._spelling import one_spelling


class Observation(NamedTuple):
    age: float | None
    group: str
    animal: str
    stage: str
    value: float
    n: float
    sd: float
    cells: list[Placed]  # that it was made of


def place(parts: Sequence[Part], unit: str, remarks: Remarks) -> list[Placed]:
    """All entries, with their ages in one unit and one spelling of each group."""
    groups = collections.Counter(entry.group for part in parts for entry in part.entries)
    spelt = {group: group for group in groups}
    if not all(part.block.verbatim for part in parts):
        spellings = [
            one_spelling((group[k] for group in groups.elements() if k < len(group)), remarks)
            for k in range(max(map(len, groups), default=0))
        ]
        spelt = {own: tuple(spellings[k][name] for k, name in enumerate(own)) for own in groups}

    def placed(part: Part, entry: Entry) -> Placed:
        if spelt[entry.group] != entry.group:
            entry = entry._replace(group=spelt[entry.group])
        age = None if entry.age is None else in_unit(entry.age, unit)
        return Placed(part, entry, age, " ".join(entry.group))

    return [placed(part, entry) for part in parts for entry in part.entries]


def one_per_animal(
    placed: Sequence[Placed], layout: Layout, remarks: Remarks
) -> tuple[list[Observation], list[Placed]]:
    """The observations, and every count that went into one or was set aside with a note."""
    animals = animals_of(placed, remarks)
    for i, run in restarts(placed).items() if layout.ids_restart else ():
        animals[i] += f" ({run})"
    cells = collections.defaultdict(list)
    for i, (each, animal) in enumerate(zip(placed, animals, strict=True)):
        alone = each.part.block.verbatim or not animal or (each.entry.n > 1 and not each.entry.side)
        cells[each.age, each.group, animal, each.entry.stage, i if alone else None].append(each)

    observations, used = [], []
    for (age, group, animal, stage, _), same in cells.items():
        counted = [each for each in same if not math.isnan(each.entry.value)]
        used += counted
        if not counted or not (distinct := _without_repeats(counted, animal, remarks)):
            continue
        observations.append(Observation(age, group, animal, stage, *_combined(distinct), distinct))
        if same[0].entry.section and len(counted) < len(same) and not is_other(stage):
            gap = next(each for each in same if math.isnan(each.entry.value))
            remarks.warn_once("sections without counts", place=gap.place)
    if any(each.entry.section for each in placed):
        remarks.note("sections summed")
    if any(len({each.entry.side for each in same}) > 1 for same in cells.values()):
        remarks.note("sides averaged")
    return [_sized(each, labelled_means=layout.labelled_means) for each in observations], used


def _without_repeats(same: list[Placed], animal: str, remarks: Remarks) -> list[Placed]:
    """Refuse counts of one animal and stage that no section or side tells apart."""
    if len(same) == 1:
        return same
    for part in ("section", "side"):
        bare = [each for each in same if not getattr(each.entry, part)]
        if 0 < len(bare) < len(same):
            raise bare[0].error(
                f"this count names no {part}, unlike others of animal {animal!r}; name it, or "
                "write Total there if it sums them up"
            )
    seen: dict[tuple[str, str], Placed] = {}
    for each in same:
        before = seen.setdefault((each.entry.side, each.entry.section), each)
        if before is each or (each.entry.per_ovary and each.entry.value == before.entry.value):
            continue
        if not is_other(each.entry.stage):
            raise each.error(
                f"animal {animal!r} has another count of {each.entry.stage} follicles in "
                f"{before.part.table.grid.row_names([before.entry.row])}; add a column Section to "
                "sum such counts or a column Ovary to average them, name what else tells them "
                f"apart with {option('age')} or {option('group')}, or give {option('animal', '')} "
                "if they are different animals"
            )
        if before.entry.value != each.entry.value:
            cells = ", ".join(x.part.table.cells([x.entry.column], [x.entry.row]) for x in same)
            remarks.note("others disagree", stage=each.entry.stage, animal=animal, cells=cells)
            return []
    return list(seen.values())


def _combined(same: list[Placed]) -> tuple[float, float, float]:
    """The count, the number of animals and the SD."""
    first = same[0].entry
    if len(same) == 1:
        return first.value * (first.factor or 1), first.n, first.sd * (first.factor or 1)
    sums: dict[str, float] = collections.defaultdict(float)
    for entry in (each.entry for each in same):
        sums[entry.side] += entry.value * (entry.factor or 1)
    # The spread of an average depends on how alike the two ovaries are, which no summary says.
    return statistics.fmean(sums.values()), first.n, math.nan


def _sized(found: Observation, *, labelled_means: bool) -> Observation:
    """The observation with the size that its label gives. A mean is no one animal's."""
    first = found.cells[0].entry
    if labelled_means and first.stated_n > found.n:
        found = found._replace(n=first.stated_n)
    return found._replace(animal="") if found.n > 1 and not first.animal else found
