"""What is compared between groups, and with what weight on each age."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from ...data._stage_order import POOL
from ._animals import Animals, Flags, Floats
from ._means import Means
from ._records import TOTAL, Kind
from ._regression import LEAST_SPREAD
from ._spread import Spread

GROWING_OVER_POOL = "growing/primordial"


class Question(NamedTuple):
    """One comparison, named as in `Difference`."""

    kind: Kind
    stage: str | None
    age: float | None = None


@dataclasses.dataclass(frozen=True)
class Quantities:
    """Sums of stages, or ratios of two such sums. The axes are quantity, sum, group and age.

    Attributes:
        stages: Each sum's weight on each stage.
        power: 1 for the numerator, and -1 for the denominator or 0 if there is none.
        mean, padded, animals: As in `Means`.
        unit: The variance from counting one animal, over its mean.
        spread: The squared coefficient of variation beyond that, pooled over the groups.
        level: Each sum's course with age, in all groups together. It has no axis of groups.
        precision: Of the log ratio between the groups, by quantity and age; 0 if not counted.
    """

    stages: Floats
    power: Floats
    mean: Floats
    padded: Floats
    animals: Floats
    unit: Floats
    spread: Floats
    level: Floats
    precision: Floats


def ask(
    animals: Animals, means: Means, spread: Spread
) -> tuple[list[Question], Quantities, Floats]:
    """The comparisons, each one's quantity, and its weights on the ages.

    Ages of negative weight go to the denominator, so that a trend is a ratio of ratios.
    """
    named, stages, power = _sums(animals, means)
    quantities = _quantities(stages, power, means, spread)
    rows: list[tuple[Question, int, Floats]] = []
    for index, (question, precision) in enumerate(zip(named, quantities.precision, strict=True)):
        counted = np.flatnonzero(precision)
        if not len(counted):
            continue
        rows.append((question, index, precision))
        if question.kind != "stage":
            continue
        if not means.smooth and len(means.ages) > 1:
            alone = np.eye(len(means.ages))
            rows += [
                (question._replace(age=float(means.ages[a])), index, alone[a]) for a in counted
            ]
        if means.varies[stages[index].any(axis=0)].all():
            shapes = _polynomials(precision)[: 1 if means.smooth else 2]
            kinds: tuple[Kind, ...] = ("trend", "bend")
            rows += [
                (question._replace(kind=k), index, w) for k, w in zip(kinds, shapes, strict=False)
            ]
    index = [row[1] for row in rows]
    chosen = Quantities(**{name: value[index] for name, value in vars(quantities).items()})
    return [row[0] for row in rows], chosen, np.array([row[2] for row in rows])


def _sums(animals: Animals, means: Means) -> tuple[list[Question], Floats, Floats]:
    """Each quantity's name, the stages in its numerator and denominator, and their powers."""
    each = dict(zip(animals.stages, np.eye(len(animals.stages)), strict=True))
    distinct = _distinct(animals.follicles)
    pool = [stage for stage in distinct if stage in (POOL, "quiescent")]
    growing = [s for s in distinct if not {POOL, "quiescent", "total"} & set(s.split("+"))]

    def among(stages: list[str]) -> Flags:
        return np.isin(animals.stages, stages)

    sums: list[tuple[Question, Floats, Floats | None]] = []
    sums += [(Question("stage", stage), each[stage], None) for stage in animals.follicles]
    if parts := parts_of_total(animals):
        sums.append((Question("stage", TOTAL), 1.0 * among(parts), None))
    if pool and growing:
        sums.append((Question("stage", GROWING_OVER_POOL), 1.0 * among(growing), each[pool[0]]))
    others = animals.stages[len(animals.follicles) :]
    sums += [(Question("stage", stage), each[stage], None) for stage in others]

    # Large counts weigh equally, however large, and small ones by the follicles counted.
    typical = means.mean.sum(axis=(1, 2)) / np.maximum((means.animals > 0).sum(axis=(1, 2)), 1)
    balanced = among(distinct) * means.animals.min(axis=1).any(axis=1)
    balanced = balanced / (means.unit + 0.03 * typical) * (animals.quantity != "share")
    if np.count_nonzero(balanced) > 1:
        sums.append((Question("all_stages", None), balanced, None))
    if animals.linked.mean() > 0.5:
        for stage in animals.stages:
            rest = balanced * (1 - each[stage])
            if rest.any() and stage not in animals.measurements:
                sums.append((Question("share", stage), each[stage], rest))
    stages = np.array([[top, top if bottom is None else bottom] for _, top, bottom in sums])
    power = np.array([[1.0, 0.0 if bottom is None else -1.0] for *_, bottom in sums])
    return [question for question, *_ in sums], stages, power


def parts_of_total(animals: Animals) -> list[str]:
    """The stages that add up to all follicles; none if there is no sum to add to the table's."""
    parts = _distinct(animals.follicles)
    wanted = len(parts) > 1 and TOTAL not in animals.stages and animals.quantity != "share"
    return parts if wanted else []


def _distinct(stages: tuple[str, ...]) -> list[str]:
    """Stages that count no follicle twice."""
    if "growing" in stages:
        return [stage for stage in stages if stage in (POOL, "quiescent", "growing")]
    kept: list[str] = []
    for stage in sorted(stages, key=lambda stage: -stage.count("+")):
        taken = {part for other in kept for part in other.split("+")}
        if stage != "total" and not taken & set(stage.split("+")):
            kept.append(stage)
    return kept


def _quantities(stages: Floats, power: Floats, means: Means, spread: Spread) -> Quantities:
    terms = stages[:, :, None, None] * np.moveaxis(means.padded, 0, -1)
    padded = terms.sum(axis=-1)
    mean = np.tensordot(stages, means.mean, 1)
    share = terms / padded[..., None]
    unit = np.einsum("qpgas,qps->qpga", share, stages * means.unit)
    animals = np.where(stages[..., None, None] > 0, means.animals, np.inf).min(axis=2)
    counted = (animals > 0).all(axis=(1, 2))
    animals = np.where(animals > 0, animals, 1.0)

    def extra(share: Floats, covariance: Floats) -> Floats:
        return np.maximum(((share @ covariance) * share).sum(axis=-1), LEAST_SPREAD)

    # Precision comes from a common course with age, times each group's overall size. From a cell's
    # own mean, it would favour the ages at which chance made that mean high.
    pooled = extra(share, spread.pooled)
    course = np.average(padded, axis=2, weights=animals, keepdims=True)
    weight = counted[:, None, None] * animals / (unit / course + pooled) + 1e-300
    size = np.average(padded / course, axis=3, weights=weight, keepdims=True)
    poisson = unit / (size * course)
    # Pooled by precision, the level is uncorrelated with the difference that it will divide.
    level = np.average(
        padded / size, axis=2, weights=animals / (poisson + extra(share, spread.own))
    )

    used = np.abs(power)[:, :, None, None]
    variance = (used * poisson).sum(axis=1)
    variance += extra(np.einsum("qp,qpgas->qgas", power, share), spread.own)
    precision = counted / (variance / animals.min(axis=1)).sum(axis=1)
    # An age with no follicles in any group says nothing, unless all ages are like that.
    precision *= np.where(mean.sum(axis=2).all(axis=1), 1.0, 1e-12)
    return Quantities(stages, power, mean, padded, animals, unit, pooled, level, precision)


def _polynomials(precision: Floats) -> list[Floats]:
    """Weights for a linear and a quadratic change over the ranks of the informative ages."""
    precision = precision * (precision > 1e-9 * precision.max())
    rank = np.cumsum(precision > 0).astype(float)
    basis = [np.ones_like(rank)]
    for degree in range(1, min(np.count_nonzero(precision), 3)):
        values = rank**degree
        for lower in basis:
            values = values - lower * (precision @ (values * lower)) / (precision @ lower**2)
        basis.append(values)
    return [precision * values for values in basis[1:]]
