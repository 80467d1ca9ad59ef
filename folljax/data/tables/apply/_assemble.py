"""From observations to `Counts`, with the stages in order and the others beside them."""

from __future__ import annotations

import collections
from collections.abc import Sequence
from typing import Any

from ...._options import option
from ..._counts import Counts
from ..._stage_order import biological_order, is_known
from .._own import flags_of
from .._remarks import Remarks
from .._table import listing
from ..layout._layout import Layout
from ..vocabulary._stages import is_other
from ._ages import in_unit
from ._animals import id_of
from ._covariates import covariates_of
from ._extras import is_since_treatment
from ._observations import Observation
from ._part import Part
from ._totals import beside_parts


def healthy_and_others(
    found: Sequence[Observation], layout: Layout
) -> tuple[list[Observation], list[Observation]]:
    beside = {x for x in {each.stage for each in found} if is_other(x) and x not in layout.stages}
    healthy = [each for each in found if each.stage not in beside]
    if not healthy:
        raise (
            found[0]
            .cells[0]
            .part.table.header_error(
                f"no column of follicle counts, only {listing(sorted(beside))}; name the healthy "
                f"follicles with {option('count')} or {option('stages')}"
            )
        )
    return healthy, [each for each in found if each.stage in beside]


def without_totals(
    found: list[Observation], layout: Layout, remarks: Remarks
) -> tuple[list[Observation], list[Observation]]:
    """The observations to keep, and the totals that stand beside their parts."""
    gone = []
    for stage in layout.totals:
        positions, adds_up = beside_parts(found, stage)
        cells = collections.defaultdict(list)
        for part, entry, _, _ in (cell for i in positions for cell in found[i].cells[:1]):
            cells[part].append(entry)
        ranges = (
            part.table.cells((e.column for e in own), (e.row for e in own))
            for part, own in cells.items()
        )
        if positions:
            remarks.note("total ignored", stage=stage, cells=", ".join(ranges), adds_up=adds_up)
        gone += [found[i] for i in positions]
        found = [each for i, each in enumerate(found) if i not in positions]
    return found, gone


def assemble(
    found: list[Observation],
    others: list[Observation],
    parts: Sequence[Part],
    layout: Layout,
    shared: dict[str, Any],
) -> Counts:
    """`shared` holds the unit and the source."""
    shared = shared | _flags(parts)
    several = len({id(part.table.grid) for part in parts}) > 1
    everything = [*found, *others]

    def counts(observations: list[Observation], **more: Any) -> Counts:
        *columns, cells = zip(*observations, strict=True)
        names = ("age", "group", "animal", "stage", "count", "n", "sd")
        places = [(_sheet(own[0].part) if several else "") + own[0].place for own in cells]
        covariates = covariates_of(observations, everything, shared["unit"])
        own = dict(zip(names, columns, strict=True))
        return Counts(**own, place=places, covariates=covariates, **shared, **more)

    verbatim = all(part.block.verbatim for part in parts)
    return counts(
        _in_order(found, layout, keep_if_ordered=verbatim),
        others=counts(others) if others else None,
        sizes=_sizes(parts, everything, shared),
    )


def _sheet(part: Part) -> str:
    grid = part.table.grid
    sheet = f"sheet {grid.sheet!r}" if grid.one_of_several else ""
    return "".join(f"{name}, " for name in (grid.file, sheet) if name)


def _flags(parts: Sequence[Part]) -> dict[str, Any]:
    """What all the counts are, and what their ages count from. The parts must agree on both."""
    flags = [
        {
            "quantity": part.block.quantity,
            "origin": "treatment"
            if is_since_treatment(part.table, part.block, part.extras)
            else "birth",
            "relative": part.block.relative,
        }
        | (flags_of(part.table) if part.block.verbatim else {})
        for part in parts
    ]
    for name, what in {"quantity": "numbers are", "origin": "ages count from"}.items():
        for part, own in zip(parts, flags, strict=True):
            if own[name] != flags[0][name]:
                raise part.table.header_error(
                    f"in {part.whole.extent} the {what} {own[name]!r}, but in "
                    f"{parts[0].whole.extent} {flags[0][name]!r}; read them one at a time, with "
                    f"{option('sheet')} or {option('cells')}"
                )
    return flags[0] | {"relative": any(own["relative"] for own in flags)}


def _in_order(
    found: list[Observation], layout: Layout, *, keep_if_ordered: bool
) -> list[Observation]:
    present = tuple(dict.fromkeys(each.stage for each in found))
    order = biological_order(present)
    if layout.stages and not keep_if_ordered and not all(map(is_known, present)):
        order = tuple(dict.fromkeys([*layout.stages, *present]))
    if keep_if_ordered and order == present:
        return found
    rank = {label: i for i, label in enumerate(order)}
    return sorted(found, key=lambda each: rank[each.stage])


def _sizes(
    parts: Sequence[Part], everything: Sequence[Observation], shared: dict[str, Any]
) -> Counts | None:
    """The diameters, under the labels that their animals have among the counts."""
    if not any(part.sizes for part in parts):
        return None
    whose = {
        (cell.part.table, cell.age, cell.group.casefold(), id_of(cell.entry)): each
        for each in everything
        for cell in each.cells
    }
    rows = []
    for part in parts:
        for entry in part.sizes:
            age = entry.age and in_unit(entry.age, shared["unit"])
            group = " ".join(entry.group)
            own = whose.get((part.table, age, group.casefold(), id_of(entry)))
            labels = (own.group, own.animal) if own else (group, id_of(entry))
            rows.append((age, *labels, entry.value, entry.stage))
    ages, groups, animals, values, stages = zip(*rows, strict=True)
    covariates = {"stage": ("other", stages)} if any(stages) else {}
    columns = {"age": ages, "group": groups, "animal": animals, "count": values}
    return Counts(**columns, stage="diameter", covariates=covariates, **shared)
