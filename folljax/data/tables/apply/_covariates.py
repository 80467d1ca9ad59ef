"""The covariates of each observation, from those of the cells that it was made of."""

from __future__ import annotations

import collections
import math
import statistics
from collections.abc import Sequence

from ..vocabulary._design import doses_of
from ..vocabulary._labels import labels_of
from ._ages import in_unit
from ._observations import Observation
from ._part import Age, Part, Value

# A role, and a value for each observation.
Found = dict[str, tuple[str, list[str] | list[float]]]
_MOST_LEVELS_IN_A_NAME = 3


def covariates_of(
    found: Sequence[Observation], everything: Sequence[Observation], unit: str
) -> Found:
    """`everything` holds these observations and all others, so that names and roles agree."""
    parts = list(dict.fromkeys(cell.part for each in everything for cell in each.cells))
    covariates: Found = {}
    if not all(part.block.verbatim for part in parts):
        covariates = _groupings(found, everything, parts) | _of_animals(found, parts)
    roles = {name: own.role for part in reversed(parts) for name, own in part.extras.items()}
    for name in dict.fromkeys(name for part in parts for name in part.extras):
        values = [_value(each, name, roles[name], unit) for each in found]
        if roles[name] != "other" or not _is_personal(found, values):
            covariates.setdefault(name, (roles[name], _of_one_kind(values)))
    return covariates


def _is_personal(found: Sequence[Observation], values: list[Value]) -> bool:
    """Whether no two animals share a text, such as a name. It is of no use, so is not kept."""
    pairs = {
        (x.group, x.animal, text)
        for x, text in zip(found, values, strict=True)
        if isinstance(text, str) and text
    }
    return len(pairs) > 1 and len({text for _, _, text in pairs}) == len(pairs)


def _groupings(
    found: Sequence[Observation], everything: Sequence[Observation], parts: Sequence[Part]
) -> Found:
    """Each part of the groups' labels as its own factor, where all groups have as many parts."""
    entries = {each.group: each.cells[0].entry for each in everything}
    sizes = {len(entry.group) for entry in entries.values()}
    doses = {part.table.names[j] for part in parts for j in part.block.having("dose")}
    covariates: Found = {}
    for k in range(sizes.pop()) if len(sizes) == 1 else ():
        levels = list(dict.fromkeys(entry.group[k] for entry in entries.values()))
        name = next(iter(entries.values())).groupings[k]
        if name.startswith("#") or name in covariates:
            name = "/".join(levels[:_MOST_LEVELS_IN_A_NAME]) + ("/..." if levels[3:] else "")
        labels = [each.cells[0].entry.group[k] for each in found]
        if amounts := doses_of(list(levels), bare=name in doses):
            of_label = dict(zip(levels, amounts, strict=True))
            covariates[name] = ("dose", [of_label[label] for label in labels])
        else:
            covariates[name] = ("group", labels)
    return covariates


def _of_animals(found: Sequence[Observation], parts: Sequence[Part]) -> Found:
    """The ID, the side and the batch of each observation, where any has one."""
    ids = [each.animal if each.cells[0].entry.animal else "" for each in found]
    sides = [_side(each) for each in found]
    batches = [each.cells[0].part.block.batch for each in found]

    def name(role: str, otherwise: str) -> str:
        names = (part.table.names[j] for part in parts for j in part.block.having(role))
        return next(filter(None, names), otherwise)

    covariates: Found = {
        name("animal", "Animal"): ("animal", ids),
        name("side", "Side"): ("side", sides),
        "Batch": ("block", batches),
    }
    return {name: own for name, own in covariates.items() if any(own[1])}


def _side(found: Observation) -> str:
    first = found.cells[0].entry.side
    if not first or any(cell.entry.side != first for cell in found.cells):
        return ""
    return labels_of(first).side or first


def _value(found: Observation, name: str, role: str, unit: str) -> Value:
    """Tissue is summed and averaged as the counts are. Labels that disagree give none."""
    values: dict[tuple[str, Part, int], Value] = {}
    for part, entry, _, _ in found.cells:
        if name in part.extras and (own := part.extras[name].values.get(entry.row)) is not None:
            values[entry.side, part, entry.row] = (
                in_unit(own, unit) if isinstance(own, Age) else own
            )
    amounts = {key: own for key, own in values.items() if isinstance(own, float)}
    if role == "per" and amounts:
        if len(amounts) < len({(x.entry.side, x.part, x.entry.row) for x in found.cells}):
            return ""
        sums: dict[str, float] = collections.defaultdict(float)
        for (side, _, _), amount in amounts.items():
            sums[side] += amount
        return statistics.fmean(sums.values())
    if len(distinct := set(values.values())) == 1:
        return distinct.pop()
    return statistics.fmean(amounts.values()) if role == "measurement" and amounts else ""


def _of_one_kind(values: list[Value]) -> list[str] | list[float]:
    if any(isinstance(value, str) and value for value in values):
        return [value if isinstance(value, str) else f"{value:.15g}" for value in values]
    return [value if isinstance(value, float) else math.nan for value in values]
