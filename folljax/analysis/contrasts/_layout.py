"""The part that each litter, block and animal plays in one comparison.

A grouping that holds several of the compared groups is a term of the regression, so that they are
compared within it. One that does not is the unit, whose animals are pooled into one count.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import special

from ...data._design import is_split
from ...data._recurring import Codes, codes, distinct_in, joined
from ._animals import Animals, Flags, Floats

# Close ages are adjusted for if a count that fell as 1 / age would shift so many standard errors.
_TOLERATED_BIAS = 0.5
_USUAL_SPREAD = 0.1
# Of the test that an effect varies between clusters. With few of them, one at 5% misses too much.
_VARYING_LEVEL = 0.15


@dataclasses.dataclass(frozen=True)
class Layout:
    """The rows of one regression.

    Attributes:
        animals: With those of one unit, group, age and block pooled. Exposures average 1.
        weights: The power of each group's mean in the ratio. They add up to 0.
        member: Each row's group, as an index of `weights`.
        unit: Rows with different codes are independent, given the terms.
        strata: The codes of each grouping that is a term.
        linear: Whether close ages are a term too.
        clustered: Whether the units are more than single counts of single animals.
        confounded: Whether all the counts of some group, and it has several, are of one unit.
    """

    animals: Animals
    weights: Floats
    member: Codes
    unit: Codes
    strata: list[Codes]
    linear: bool
    clustered: bool
    confounded: bool

    @property
    def members(self) -> Flags:
        """By group and row."""
        return self.member == np.arange(len(self.weights))[:, None]

    @property
    def repeated(self) -> bool:
        """Whether some unit has several rows."""
        return self.unit.max() + 1 < len(self.unit)

    def terms(self) -> Floats:
        """The columns of the design matrix that stand beside those of group and age."""
        drift = self.animals.drift[:, None] if self.linear else np.zeros((len(self.unit), 0))
        return np.hstack([drift, *map(indicators, self.strata)])

    def by_unit(self, values: Floats) -> Floats:
        """Sums over the rows of each unit, along the last axis."""
        return _sums(values, self.unit)


def indicators(labels: Codes) -> Floats:
    """A column of 0 and 1 for each distinct label."""
    return (labels[:, None] == np.unique(labels)).astype(float)


def lay_out(animals: Animals, groups: tuple[str, ...], weights: Floats, ambiguous: bool) -> Layout:
    """`animals` are those of `groups`; `ambiguous` is as in the design's summary."""
    member = (animals.group[:, None] == np.array(groups)).argmax(axis=1)
    strata, unit = [], codes(animals.individual, member)
    for block in map(codes, animals.blocks):
        if _compares_within(block, member, weights):
            strata.append(block)
        else:
            unit = joined(unit, block)
    for cluster in (codes(animals.individual), codes(animals.cluster)):
        if not (is_split(cluster, member) and _compares_within(cluster, member, weights)):
            unit = joined(unit, cluster)
            continue
        strata.append(cluster)
        parts = codes(cluster, member)
        if ambiguous or _effect_varies(animals, member, strata, parts):
            unit = joined(unit, parts)

    clustered = bool(unit.max() + 1 < len(unit))
    confounded = bool(((distinct_in(member, unit) == 1) & (np.bincount(member) > 1)).any())
    if clustered:
        row = codes(member, animals.age, unit, *strata)
        first = np.unique(row, return_index=True)[1]
        animals = _pooled(animals, row, first)
        member, unit, strata = member[first], unit[first], [own[first] for own in strata]
    counted = ~np.isnan(animals.count)
    usual = np.average(animals.exposure, axis=1, weights=counted, keepdims=True)
    animals = dataclasses.replace(animals, exposure=animals.exposure / usual)
    linear = _ages_matter(animals, member, weights)
    return Layout(animals, weights, member, unit, strata, linear, clustered, confounded)


def _sums(values: Floats, labels: Codes) -> Floats:
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    return np.add.reduceat(values[..., order], starts, axis=-1)


def _compares_within(cluster: Codes, member: Codes, weights: Floats) -> bool:
    """Whether the ratio can be estimated from differences within clusters alone."""
    table = _sums(indicators(member).T, cluster)
    information = np.diag(table.sum(axis=1)) - (table / table.sum(axis=0)) @ table.T
    values, vectors = np.linalg.eigh(information)
    return bool(np.abs(weights @ vectors[:, values < 1e-8]).max(initial=0) < 1e-6)


def _effect_varies(animals: Animals, member: Codes, strata: list[Codes], parts: Codes) -> bool:
    """Whether the groups' difference varies between clusters by more than their animals explain.

    It does if the clusters only share their names, and the animals are then no replicates.
    """
    if parts.max() + 1 == len(parts):
        return False
    rates = animals.count / animals.exposure
    typical = np.nanmean(rates, axis=1, keepdims=True) + 1e-300
    logs = np.log(rates / typical + 0.05)
    size = np.nanmean(logs - np.nanmean(logs, axis=1, keepdims=True), axis=0)
    age = codes(animals.age)
    course = indicators(age) if 4 * age.max() < len(age) else np.vander(age / age.max(), 4)
    plain = np.hstack([course, *map(indicators, [member, *strata])])
    squares, ranks = [], []
    for design in (plain, np.hstack([plain, indicators(parts)])):
        coefficients, _, rank, _ = np.linalg.lstsq(design, size, rcond=1e-9)
        squares.append(((size - design @ coefficients) ** 2).sum())
        ranks.append(rank)
    between, within = ranks[1] - ranks[0], len(size) - ranks[1]
    if not between or not within:
        return False
    limit = special.fdtri(between, within, 1 - _VARYING_LEVEL)
    return bool((squares[0] - squares[1]) / between > limit * squares[1] / within + 1e-12)


def _pooled(animals: Animals, row: Codes, first: Codes) -> Animals:
    """The follicles and the tissue of each row's animals, added up."""
    weight = animals.n * ~np.isnan(animals.count)
    exposure = _sums(weight * animals.exposure, row)
    return dataclasses.replace(
        animals[first],
        count=np.where(exposure > 0, _sums(weight * np.nan_to_num(animals.count), row), np.nan),
        exposure=np.where(exposure > 0, exposure, 1.0),
        drift=_sums(animals.drift, row) / np.bincount(row),
        n=np.ones(len(first)),
        sd=np.full(len(first), np.nan),
        linked=np.ones(len(first), bool),
    )


def _ages_matter(animals: Animals, member: Codes, weights: Floats) -> bool:
    """Whether the groups' close ages differ enough to pass for an effect.

    Adjusting when they do not can cost most of the precision, since the ages span so little.
    """
    if not animals.drift.any():
        return False
    gap = weights @ (np.bincount(member, animals.drift) / np.bincount(member))
    sizes = np.bincount(member, animals.n * (~np.isnan(animals.count)).mean(axis=0))
    means = zip(animals.stages, np.nanmean(animals.count, axis=1), strict=True)
    counting = min(1 / max(mean, 0.1) if animals.is_counted(name) else 0 for name, mean in means)
    variance = (counting + _USUAL_SPREAD) * (weights**2 / sizes).sum()
    return bool(abs(gap) > _TOLERATED_BIAS * np.sqrt(variance))
