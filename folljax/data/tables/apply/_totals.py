"""Totals that a table gives beside their own parts, and that must not be counted twice."""

from __future__ import annotations

import collections
from collections.abc import Collection, Hashable, Sequence

from ..._stage_order import POOL, maturity_bin
from ._observations import Observation


def beside_parts(found: Sequence[Observation], whole: str) -> tuple[set[int], bool]:
    """The positions of the totals that have parts beside them, and whether most are their sum."""
    parts = parts_of(whole, dict.fromkeys(each.stage for each in found))
    sums: dict[Hashable, dict[str, float]] = collections.defaultdict(dict)
    for each in found:
        own = sums[each.age, each.group, each.animal]
        own[each.stage] = own.get(each.stage, 0.0) + each.value
    pairs = {
        animal: (own[whole], [own[part] for part in parts if part in own])
        for animal, own in sums.items()
        if whole in own
    }
    beside = [(total, values) for total, values in pairs.values() if values]
    if not beside:
        return set(), False
    # Each part may have been rounded on its own.
    equal = sum(abs(t - sum(v)) <= 0.5 * (len(v) - 1) + 1e-6 * t for t, v in beside)
    # A spreadsheet's SUM of empty cells is 0, but another total on its own is an observation.
    gone = {animal for animal, (total, values) in pairs.items() if values or not total}
    positions = {
        i
        for i, each in enumerate(found)
        if each.stage == whole and (each.age, each.group, each.animal) in gone
    }
    return positions, 2 * equal > len(beside)


def parts_of(whole: str, labels: Collection[str]) -> list[str]:
    others = [label for label in labels if label not in (whole, "total")]
    if whole == "total":
        return others
    if whole == "growing":
        return [label for label in others if POOL not in label.split("+")]
    if whole == "antral":
        return [label for label in others if label.endswith(" antral") and "+" not in label]
    if edges := maturity_bin(whole):
        bins = {label: maturity_bin(label) for label in others}
        return [label for label, b in bins.items() if b and edges[0] <= b[0] and b[1] <= edges[1]]
    return [label for label in others if set(label.split("+")) < set(whole.split("+"))]
