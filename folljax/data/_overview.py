"""Small tables that show what counts hold, for `folljax check` and for printing `Counts`."""

from __future__ import annotations

import collections
import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._counts import Counts

MOST_GROUPS = 20
_MOST_AGES = 12


def summary(counts: Counts) -> str:
    text = f"{_many(len(counts), 'observation')} in {_many(len(counts.stages), 'stage')}"
    text += f" and {_many(len(counts.groups), 'group')}" if counts.groups != ("",) else ""
    text += {"density": ", as densities", "share": ", as shares"}.get(counts.quantity, "")
    text += f", from the sizes of {len(counts.sizes):,} follicles" if counts.sizes else ""
    return text + (", as means over several animals" if (counts.n > 1).any() else "")


def stage_rows(counts: Counts) -> list[list[str]]:
    """A heading, and a row for each group and stage. Those of `others` are in brackets."""
    grouped, aged = counts.groups != ("",), counts.has_ages
    ages = f"Ages ({counts.unit}s)" if counts.unit else "Ages"
    rows = [[*["Group"] * grouped, "Stage", "Observations", *[ages] * aged, "Counts", "Zeros"]]
    for group in counts.groups[:MOST_GROUPS]:
        for each in filter(None, (counts, counts.others)):
            for stage in each.stages:
                own = (each.group == group) & (each.stage == stage)
                if values := each.count[own].tolist():
                    label = stage if each is counts else f"({stage})"
                    spans = [*[_span(each.age[own].tolist())] * aged, _span(values)]
                    rows.append(
                        [*[group] * grouped, label, str(len(values)), *spans, str(values.count(0))]
                    )
    return rows


def animal_rows(counts: Counts) -> list[list[str]]:
    """Animals by group and age. Many different ages are taken together in ranges."""
    ages = counts.age.tolist() if counts.has_ages else [0.0] * len(counts)
    distinct = sorted(set(ages))
    step = 1 if len(distinct) <= _MOST_AGES else math.ceil(len(distinct) / 5)
    ranges = [distinct[i : i + step] for i in range(0, len(distinct), step)]
    ids: dict[Any, dict[str, float]] = collections.defaultdict(dict)
    unnamed: dict[Any, collections.Counter[str]] = collections.defaultdict(collections.Counter)
    columns = (counts.group, counts.animal, counts.stage, counts.n)
    for age, group, animal, stage, n in zip(ages, *(c.tolist() for c in columns), strict=True):
        if animal:
            ids[group, age][animal] = n
        else:
            unnamed[group, age][stage] += int(n)

    def animals(group: str, age: float) -> float:
        # Without IDs, there are as many animals as the best counted stage has.
        return sum(ids[group, age].values()) + max(unnamed[group, age].values(), default=0)

    grouped = counts.groups != ("",)
    names = [_span(each, digits=4) for each in ranges] if counts.has_ages else ["No age"]
    return [[*["Group"] * grouped, *names]] + [
        [
            *[group] * grouped,
            *(f"{sum(animals(group, age) for age in each):.0f}" for each in ranges),
        ]
        for group in counts.groups[:MOST_GROUPS]
    ]


def _span(values: list[float], digits: int = 8) -> str:
    low, high = (f"{value:.{digits}g}" for value in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def _many(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
