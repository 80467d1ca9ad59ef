"""What a lab reads off its animals without a model: their means, and one that lies far out."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import special

from ...data._recurring import Codes, codes
from ._animals import Animals, Floats
from ._questions import parts_of_total
from ._records import TOTAL, GroupComparison, GroupMean

_MOST_AGES = 12
# The chance that some animal is pointed out in a study with none, by its total and by one stage.
_BY_TOTAL, _BY_STAGE = 0.05, 0.01
_LEAST_FACTOR = 2.0
_LEAST_POISSON_Z = 4.0


@dataclasses.dataclass(frozen=True)
class Suspect:
    """A column of `Animals` that lies far out, with the facts of an `Outlier`."""

    column: int
    stage: str
    count: float
    typical: float


def group_means(
    animals: Animals, groups: tuple[str, ...], comparison: GroupComparison
) -> tuple[GroupMean, ...]:
    """Each stage's mean, SD and number of animals, by age and group."""
    tests = {
        (c.group, c.stage, c.age): c.p_value
        for c in comparison.contrasts
        if c.reference == comparison.reference
    }
    ages = np.unique(animals.age).tolist()
    by_age = 1 < len(ages) <= _MOST_AGES and comparison.age_adjustment != "smooth"
    found = []
    for stage, rates in stage_values(animals).items():
        scale = animals.exposure[animals.stages.index(stage)] if stage in animals.stages else 1.0
        sd = animals.sd / scale if stage in animals.stages else np.full_like(rates, np.nan)
        for age in ages if by_age else [None]:
            chosen = ~np.isnan(rates) & (age is None or animals.age == age)
            for group in groups:
                if (own := chosen & (animals.group == group)).any():
                    moments = _moments(rates[own], animals.n[own], sd[own], animals.individual[own])
                    found.append(
                        GroupMean(group, stage, age, *moments, tests.get((group, stage, age)))
                    )
    return tuple(found)


def stage_values(animals: Animals) -> dict[str, Floats]:
    """Each stage's counts for the usual amount of tissue, with the total after the follicles."""
    rates = dict(zip(animals.stages, animals.count / animals.exposure, strict=True))
    follicles = {stage: rates[stage] for stage in animals.follicles}
    if parts := parts_of_total(animals):
        follicles[TOTAL] = np.sum([rates[stage] for stage in parts], axis=0)
    return follicles | rates


def _moments(
    values: Floats, n: Floats, sd: Floats, individual: Codes
) -> tuple[float, float | None, int]:
    """Of the animals behind counts and published means. An animal's repeats are averaged."""
    _, first, animal = np.unique(individual, return_index=True, return_inverse=True)
    values, n, sd = np.bincount(animal, values) / np.bincount(animal), n[first], sd[first]
    mean, size = float(values @ n / n.sum()), int(n.sum())
    squares = (n * (values - mean) ** 2 + np.where(n > 1, (n - 1) * sd**2, 0)).sum()
    return mean, float(np.sqrt(squares / (size - 1))) if size > 1 and squares >= 0 else None, size


def suspect(animals: Animals) -> Suspect | None:
    """The animal furthest from the others of its group and age, if chance hardly explains it."""
    single = np.flatnonzero(animals.linked)
    if not len(single):
        return None
    own = animals[single]
    rates = {k: v for k, v in stage_values(own).items() if k in (*own.follicles, TOTAL)}
    cell = codes(own.group, own.age)
    best, least = None, 1.0
    for stage, values in rates.items():
        seen = np.flatnonzero(~np.isnan(values))
        index, p_value = _furthest(values[seen], cell[seen])
        p_value /= _BY_TOTAL if stage == TOTAL or len(rates) == 1 else _BY_STAGE / len(rates)
        if p_value >= least:
            continue
        column, rest = seen[index], np.delete(seen, index)
        count, typical = values[column], np.median(values[rest[cell[rest] == cell[column]]])
        poisson_z = 2 * abs(np.sqrt(count) - np.sqrt(typical))
        by_counting = own.quantity == "count" and poisson_z < _LEAST_POISSON_Z
        if max(count, typical) >= _LEAST_FACTOR * min(count, typical) and not by_counting:
            best, least = Suspect(int(single[column]), stage, float(count), float(typical)), p_value
    return best


def _furthest(values: Floats, cell: Codes) -> tuple[int, float]:
    """The largest studentised residual of the logarithms, and its p-value by Bonferroni's bound."""
    size = np.bincount(cell)[cell]
    df = len(values) - len(np.unique(cell)) - 1
    if df < 2 or size.max() < 3 or not values.any():
        return 0, 1.0
    means = np.bincount(cell, values)[cell] / size
    logs = np.log(values + 0.5 * np.minimum(values[values > 0].min(), 0.1 * means + 1e-300))
    residual = logs - np.bincount(cell, logs)[cell] / size
    own = np.where(size > 2, residual**2 * size / np.maximum(size - 1, 1), 0.0)
    index = int(np.argmax(own))
    t = np.sqrt(own[index] * df / max(residual @ residual - own[index], 1e-12))
    return index, float(2 * len(values) * special.stdtr(df, -t))
