"""Counts arranged with one column for each animal."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data._counts import Counts
from ...data._covariates import Covariate, joined_covariates
from ...data._design import Design, design_of
from ...data._recurring import Codes, codes
from ...data._stage_order import biological_order

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]

_ROW_FIELDS = ("group", "age", "animal", "stage", "count", "n", "sd")


@dataclasses.dataclass(frozen=True)
class Animals:
    """The animals of a study, in an order that does not depend on the table's.

    There is a column for each animal in each group and at each age. A published mean, or a count
    with no animal's label, is a column of its own with one stage. Each array's last axis is the
    column.

    Attributes:
        stages: The follicle stages in order, then the other counts, then any measurements.
        follicles: Those of `stages` that are healthy follicles.
        measurements: Those that are not counted at all.
        quantity: As in `Counts`.
        count: By stage; NaN where not counted.
        exposure: By stage: the relative amount of tissue behind each count.
        age: 0 throughout if unknown.
        drift: The logarithm of the true age over `age`, where close ages were taken as one.
        linked: Whether the column holds everything that was counted in its animal.
        label: The animal's name.
        individual, cluster: The `animal` and `unit` of the design.
        blocks: By block: the code of its level.
    """

    stages: tuple[str, ...]
    follicles: tuple[str, ...]
    measurements: tuple[str, ...]
    quantity: str
    count: Floats
    exposure: Floats
    group: NDArray[np.str_]
    age: Floats
    drift: Floats
    n: Floats
    sd: Floats
    linked: Flags
    label: NDArray[np.str_]
    individual: Codes
    cluster: Codes
    blocks: Codes

    def __getitem__(self, columns: Flags | Codes) -> Animals:
        arrays = {k: v[..., columns] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return dataclasses.replace(self, **arrays)

    def among(self, groups: tuple[str, ...]) -> Animals:
        """The animals of some groups, with the stages that were counted in all of them."""
        counted = ~np.isnan(self.count)
        members = self.group == np.array(groups)[:, None]
        shared = (counted[:, None] & members).any(axis=-1).all(axis=-1)
        stages = tuple(self.stages[index] for index in np.flatnonzero(shared))
        part = dataclasses.replace(
            self,
            stages=stages,
            follicles=tuple(stage for stage in self.follicles if stage in stages),
            count=self.count[shared],
            exposure=self.exposure[shared],
        )
        return part[members.any(axis=0) & counted[shared].any(axis=0)]

    def is_counted(self, stage: str) -> bool:
        """Whether the stage's numbers are counts, and so vary at least as Poisson's do."""
        plain = self.quantity == "count" or stage not in self.follicles
        return plain and stage not in self.measurements


def arrange(counts: Counts, design: Design | None = None) -> Animals:
    """Gather each animal's counts. Repeats of a stage, such as its two ovaries, are averaged.

    With the counts' `design` they are ready to be compared: close ages are one, measurements are
    further stages, and counts with no amount of tissue are left out. Without, they are as typed.
    """
    follicles = biological_order(sorted(counts.stages))
    table = _with_others(counts)
    stages = (*follicles, *sorted(set(table.stages) - set(follicles)))
    own = design if design and table is counts else design_of(table)
    typed = np.nan_to_num(table.age)

    order = np.lexsort((table.sd, table.n, table.count, table.stage))
    order = order[
        np.lexsort([key[order] for key in (table.animal, table.n > 1, typed, table.group)])
    ]
    if design:
        order = order[~np.isnan(own.offset[order])]
    linked = ((table.animal != "") & (table.n == 1))[order]
    same = linked[1:] & linked[:-1]
    for label in (table.group[order], typed[order], table.animal[order]):
        same &= label[1:] == label[:-1]
    starts = np.append(True, ~same)
    first, column = order[starts], np.cumsum(starts) - 1
    stage = np.array([stages.index(label) for label in table.stage[order].tolist()])

    def averaged(values: Floats, rows: Codes, size: int) -> Floats:
        total, repeats = np.zeros((2, size, len(first)))
        np.add.at(total, (rows, column), np.nan_to_num(values))
        np.add.at(repeats, (rows, column), ~np.isnan(values))
        return total / np.where(repeats > 0, repeats, np.nan)

    measured = _measurements(table, stages) if design else {}
    # A count with no label repeats its animal's measurements at every stage.
    once = linked | ((stage == 0) & (table.n[order] == 1))
    values = [averaged(np.where(once, v[order], np.nan), 0 * stage, 1) for v in measured.values()]
    exposure = np.nan_to_num(averaged(own.offset[order], stage, len(stages)), nan=1.0)
    age = np.nan_to_num(own.age if design else typed)[first]
    return Animals(
        stages=(*stages, *measured),
        follicles=follicles,
        measurements=tuple(measured),
        quantity=counts.quantity,
        count=np.vstack([averaged(table.count[order], stage, len(stages)), *values]),
        exposure=np.vstack([exposure, np.ones((len(measured), len(first)))]),
        group=table.group[first],
        age=age,
        drift=np.log(np.divide(typed[first], age, out=np.ones_like(age), where=age > 0)),
        n=table.n[first],
        sd=table.sd[first],
        linked=linked[starts],
        label=table.animal[first],
        individual=own.animal[first],
        cluster=own.unit[first],
        blocks=np.array([*own.blocks.values()], np.intp).reshape(-1, len(table))[:, first],
    )


def _with_others(counts: Counts) -> Counts:
    """One table with the other counts too, which take what they lack from their animal's rows."""
    others = counts.others
    # Other counts that lack ages cannot be matched with follicle counts that have them.
    if others is None or (counts.has_ages and not others.has_ages):
        return counts
    columns = {k: np.append(getattr(counts, k), getattr(others, k)) for k in _ROW_FIELDS}
    if not counts.has_ages:
        columns["age"] = np.full_like(columns["age"], np.nan)
    animal = codes(columns["group"], columns["age"], columns["animal"])
    first = np.unique(animal, return_index=True)[1][animal]
    covariates = joined_covariates(counts.covariates, others.covariates, (len(counts), len(others)))
    for name, own in covariates.items():
        kept = own.known | (columns["animal"] == "") | (np.arange(len(animal)) < len(counts))
        covariates[name] = Covariate(own.role, np.where(kept, own.values, own.values[first]))
    kinds = {name: getattr(counts, name) for name in ("unit", "source", "quantity", "origin")}
    return Counts(**columns, **kinds, covariates=covariates)


def _has_ratio(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return bool(len(known) and (known >= 0).all() and np.isfinite(known).all())


def _measurements(table: Counts, stages: tuple[str, ...]) -> dict[str, Floats]:
    return {
        name: own.values
        for name, own in table.covariates.items()
        if own.role == "measurement" and name not in stages and _has_ratio(own.values)
    }
