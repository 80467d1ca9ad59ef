"""How a study was laid out, as its columns tell. This module does not load JAX."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ._counts import Counts
from ._recurring import Codes, animals_of, codes, distinct_in, joined, starts_again

Floats = NDArray[np.float64]

# Ages are one age if they span no more than this factor and, where the unit is known, these days.
_ONE_AGE, _ONE_AGE_DAYS = 1.2, 45.0
_AGE_GAP, _WEEK = 1.12, 7.0
DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 30.4, "year": 365.25}


@dataclasses.dataclass(frozen=True)
class DesignSummary:
    """How a study was laid out. Columns are named by their headings.

    Attributes:
        animals: How many were counted; a published mean stands for its `n`.
        units: How many independent clusters there are, or else animals.
        cluster: The column of litters, dams or cages; None if each animal is a unit. It is a column
            of batches if each of those holds one group.
        split: Whether most animals are in clusters that hold several groups. Groups are then
            compared within clusters.
        paired: Whether most animals are in several groups, as when the two ovaries were treated
            differently. Groups are then compared within animals.
        repeats: The most ages at which one animal was counted.
        blocks: The columns, such as cohorts, within whose levels the groups are compared.
        per: The column with the amount of tissue; None if counts are taken as they stand.
        per_amount: The amount to which means refer: the median of that column.
        factors: The columns that make up the groups.
        dose: The one of those that holds amounts.
        quantity: What the numbers are.
        close_ages: The first and last of each run of ages that was taken as one age.
        confounded: The groups that cannot be told from their one cluster, or their one animal that
            was counted repeatedly. They cannot be tested.
        renumbered: The column of IDs, if the same ID in another group or at another age was taken
            for another animal. Naming it as the cluster overrules that.
        ambiguous: Whether the clusters are numbered 1, 2, ... in every group, so that they may or
            may not be the same ones. The tests then hold either way, at a cost in power.
        unlabelled: How many animals have no cluster. Those of a group are taken as one cluster.
        unmeasured: How many animals have no amount of tissue, and are left out.
        set_aside: The columns that play no part.
    """

    animals: int
    units: int
    cluster: str | None = None
    split: bool = False
    paired: bool = False
    repeats: int = 1
    blocks: tuple[str, ...] = ()
    per: str | None = None
    per_amount: float | None = None
    factors: tuple[str, ...] = ()
    dose: str | None = None
    quantity: Literal["count", "density", "share"] = "count"
    close_ages: tuple[tuple[float, float], ...] = ()
    confounded: tuple[str, ...] = ()
    renumbered: str | None = None
    ambiguous: bool = False
    unlabelled: int = 0
    unmeasured: int = 0
    set_aside: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """The design, with an entry in each array for each row of the counts. Codes run from 0.

    Attributes:
        animal: Holds across ages and groups. A row with no label is an animal of its own.
        unit: Rows with different codes are independent: the cluster, or else the animal.
        offset: The tissue examined over `summary.per_amount`, which multiplies the expected count.
            It is 1 if there is no such column, and NaN where the amount is missing.
        blocks: The codes of each block. A missing label is a level of its own.
        factors: The labels, or the doses, of each column that makes up the groups.
        age: With each run of close ages at its middle.
        summary: The facts for a sentence.
    """

    animal: Codes
    unit: Codes
    offset: Floats
    blocks: Mapping[str, Codes]
    factors: Mapping[str, NDArray[np.str_] | Floats]
    age: Floats
    summary: DesignSummary

    @property
    def clustered(self) -> bool:
        """Whether a unit is more than one animal at one age in one group."""
        facts = self.summary
        return facts.cluster is not None or facts.paired or facts.repeats > 1

    @property
    def testable(self) -> bool:
        """Whether every group can be told from its clusters."""
        return not self.summary.confounded


def design_of(counts: Counts) -> Design:
    """The design that the roles of the covariates describe; `with_design` changes those.

    Raises:
        ValueError: An amount of tissue is negative, or is 0 where follicles were counted.
    """
    animal, renumbered = animals_of(counts)
    blocks = {name: codes(counts.covariates[name].values) for name in _named(counts, "block")}
    blocks = {name: own for name, own in blocks.items() if own.any()}
    # A batch that holds one group is a cluster, since its own level may pass for an effect.
    batches = [name for name, own in blocks.items() if _groups_in(own, counts).max() == 1]
    batches = batches if len(counts.groups) > 1 else []
    blocks = {name: own for name, own in blocks.items() if name not in batches}
    cluster, unit = _units(counts, animal, [*_named(counts, "cluster"), *batches])
    if cluster and np.array_equal(counts.covariates[cluster].values, counts.animal):
        cluster, animal = None, unit

    per, amount, offset = _tissue(counts)
    age, close_ages = _merged_ages(counts)
    factors = {name: counts.covariates[name].values for name in _named(counts, "group", "dose")}
    split = cluster is not None and is_split(unit, counts.group)
    paired = is_split(animal, counts.group)
    repeats = int(distinct_in(animal, counts.age).max())
    labels = counts.covariates[cluster].values if cluster else np.full(len(counts), "?")
    used = {cluster, per, *blocks}
    summary = DesignSummary(
        animals=_number(counts, animal),
        units=int(unit.max()) + 1 if cluster else _number(counts, animal),
        cluster=cluster,
        split=split and not paired,
        paired=paired,
        repeats=repeats,
        blocks=tuple(blocks),
        per=per,
        per_amount=amount,
        factors=tuple(factors),
        dose=next(iter(_named(counts, "dose")), None),
        quantity=counts.quantity,  # pyright: ignore[reportArgumentType]
        close_ages=close_ages,
        confounded=_confounded(counts, unit, animal),
        renumbered=renumbered,
        ambiguous=split and not paired and _numbered_alike(labels, counts),
        unlabelled=_number(counts, animal, labels == ""),
        unmeasured=_number(counts, animal, np.isnan(offset)),
        set_aside=tuple(
            name for name in _named(counts, "other", "cluster", "block", "per") if name not in used
        ),
    )
    return Design(animal, unit, offset, blocks, factors, age, summary)


def is_split(cluster: Codes, group: NDArray[np.generic]) -> bool:
    """Whether most rows are in clusters that hold several groups."""
    return bool((distinct_in(cluster, group) > 1)[cluster].mean() > 0.5)


def _named(counts: Counts, *roles: str) -> list[str]:
    return [k for k, own in counts.covariates.items() if own.role in roles and own.known.any()]


def _groups_in(cluster: Codes, counts: Counts) -> Codes:
    return distinct_in(cluster, counts.group)


def _units(counts: Counts, animal: Codes, names: list[str]) -> tuple[str | None, Codes]:
    """The column whose clusters are the units, and their codes.

    Of nested columns it is the widest. Of crossed ones it is that which mixes the groups least,
    since that is the one whose differences could pass for an effect.
    """
    found: dict[str, Codes] = {}
    for name in names:
        labels = counts.covariates[name].values
        own = joined(codes(labels, np.where(labels == "", counts.group, "")), animal)
        if own.any():
            found[name] = own
    if not found:
        return None, animal
    best = min(found, key=lambda k: (_groups_in(found[k], counts).mean(), found[k].max()))
    return best, found[best]


def _confounded(counts: Counts, unit: Codes, animal: Codes) -> tuple[str, ...]:
    if len(counts.groups) == 1:
        return ()
    whole = (_groups_in(unit, counts) == 1) & (distinct_in(unit, codes(animal, counts.age)) > 1)
    own = {group: np.unique(unit[counts.group == group]) for group in counts.groups}
    return tuple(group for group, units in own.items() if len(units) == 1 and whole[units[0]])


def _numbered_alike(labels: NDArray[np.str_], counts: Counts) -> bool:
    bare = np.char.isdecimal(labels[labels != ""]).all()
    return bool(bare) and starts_again(labels, codes(counts.group))


def _number(counts: Counts, animal: Codes, rows: NDArray[np.bool_] | None = None) -> int:
    """How many animals the rows stand for. Unlabelled ones are counted at their fullest stage."""
    rows = np.ones(len(counts), bool) if rows is None else rows
    labelled = rows & (counts.animal != "") & (counts.n == 1)
    rest = rows & ~labelled
    number = len(np.unique(animal[labelled]))
    if rest.any():
        cell, stage = codes(counts.group[rest], counts.age[rest]), codes(counts.stage[rest])
        table = np.zeros((cell.max() + 1, stage.max() + 1))
        np.add.at(table, (cell, stage), counts.n[rest])
        number += int(table.max(axis=1).sum())
    return number


def _tissue(counts: Counts) -> tuple[str | None, float | None, Floats]:
    """The column of tissue, its median, and each row's amount over that."""
    names = _named(counts, "per")
    if not names or counts.quantity != "count":
        return None, None, np.ones(len(counts))
    name = max(names, key=lambda name: counts.covariates[name].known.sum())
    amount = counts.covariates[name].values
    impossible = (amount < 0) | np.isinf(amount) | ((amount == 0) & (counts.count > 0))
    counts.require(~impossible, "count", f"needs an amount above 0 in the column {name!r}")
    if not (amount > 0).any():
        return None, None, np.ones(len(counts))
    median = float(np.median(amount[amount > 0]))
    return name, median, np.where(amount > 0, amount / median, np.nan)


def _ages_are_planned(counts: Counts) -> bool:
    """Whether every group has several animals at every age."""
    cell = codes(counts.group, counts.age)
    complete = cell.max() + 1 == len(counts.groups) * len(np.unique(counts.age))
    sizes = np.bincount(cell, counts.n) / distinct_in(cell, counts.stage)
    return bool(complete and sizes.min() > 1)


def _merged_ages(counts: Counts) -> tuple[Floats, tuple[tuple[float, float], ...]]:
    """Ages that fall into narrow runs, each moved to the middle of its run; and those runs."""
    ages = np.unique(counts.age)
    if not counts.has_ages or counts.origin != "birth" or ages[0] < 0:
        return counts.age, ()
    runs = np.split(ages, np.flatnonzero(ages[1:] > _AGE_GAP * ages[:-1]) + 1)
    ends = [(float(run[0]), float(run[-1])) for run in runs if len(run) > 1]
    days = DAYS.get(counts.unit, 0.0)
    if any(b > _ONE_AGE * a or (b - a) * days > _ONE_AGE_DAYS for a, b in ends):
        return counts.age, ()
    few_days = days > 0 and all((b - a) * days < _WEEK for a, b in ends)
    if not few_days and _ages_are_planned(counts):
        return counts.age, ()
    age = counts.age.copy()
    for first, last in ends:
        inside = (age >= first) & (age <= last)
        age[inside] = np.quantile(age[inside], 0.5, method="lower")
    return age, tuple(ends)
