"""Whether a label that recurs names the same thing again. This module does not load JAX."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ._counts import Counts

Codes = NDArray[np.intp]
Labels = NDArray[np.str_]

# Follicles that are seen only under a microscope, and so in an ovary that has been removed.
_MICROSCOPIC = re.compile(r"primordial|quiescent|transitional|primary|secondary|preantral|^type ")
# People are not numbered afresh in each group, and one person's tissue can be cut into many pieces.
_PEOPLE = re.compile(r"patient|donor|wom[ae]n|subject|participant", re.IGNORECASE)
_OVARIES = 2


def codes(*columns: NDArray[np.generic]) -> Codes:
    """A number from 0 for each distinct row of the columns, in sorted order."""
    found = np.unique(columns[0], return_inverse=True)[1]
    for column in columns[1:]:
        levels, own = np.unique(column, return_inverse=True)
        found = np.unique(found * len(levels) + own, return_inverse=True)[1]
    return found


def distinct_in(outer: Codes, inner: NDArray[np.generic]) -> Codes:
    """How many distinct values of `inner` each code of `outer` has."""
    first = np.unique(codes(outer, inner), return_index=True)[1]
    return np.bincount(outer[first])


def joined(first: Codes, second: Codes) -> Codes:
    """The smallest sets of rows that keep together all rows with a code in common."""
    found = first
    while True:
        before = found
        for other in (second, first):
            least = np.full(other.max() + 1, len(found) + first.max())
            np.minimum.at(least, other, found)
            found = least[other]
        if np.array_equal(found, before):
            return codes(found)


def starts_again(labels: Labels, part: Codes) -> bool:
    """Whether the labels look like numbering that begins anew in the parts, as in M1, M2, M1.

    One part may lack its first label, since animals are lost.
    """
    starts = []
    for own in np.unique(part[labels != ""]):
        names = np.unique(labels[(part == own) & (labels != "")]).tolist()
        starts.append(any(re.search(r"(?<!\d)0*[01]\D*$|^[Aa]$", name) for name in names))
    return sum(starts) >= max(len(starts) - 1, 2)


def animals_of(counts: Counts) -> tuple[Codes, str | None]:
    """A code for the animal of each row, and the column of IDs if they were taken to start again.

    A row with no label is an animal of its own.
    """
    cell = codes(counts.group, counts.age)
    unlabelled = np.where((counts.animal == "") | (counts.n > 1), np.arange(len(counts)), -1)
    alone = codes(cell, counts.animal, unlabelled)
    name = next((k for k, own in counts.covariates.items() if own.role == "animal"), None)
    if name is None:
        return alone, None
    ids = np.where(counts.n > 1, "", counts.covariates[name].values)
    unknown = np.where(ids == "", alone, -1)
    everywhere = joined(codes(ids, unknown), alone)
    if everywhere.max() == alone.max() or _PEOPLE.search(name):
        return everywhere, None

    group = codes(counts.group)
    in_groups = distinct_in(everywhere, group).max() > 1
    restarts = in_groups and starts_again(ids, group) and not _two_sides(counts, everywhere)
    animal = codes(everywhere, group) if restarts else everywhere
    ages = distinct_in(animal, counts.age).max()
    removed = any(_MICROSCOPIC.search(stage) for stage in counts.stages)
    too_often = ages > _OVARIES or restarts
    numbered = starts_again(ids, codes(counts.age))
    if removed and too_often and numbered and not _stay_alike(counts, animal, alone):
        animal = codes(animal, counts.age)
    return animal, name if animal.max() > everywhere.max() else None


def _stay_alike(counts: Counts, animal: Codes, visit: Codes) -> bool:
    """Whether an ID's counts are high or low at all its ages, far beyond chance.

    Then they are not independent, whatever was counted: they may be pieces of one ovary.
    """
    logs, cell = np.log(counts.count + 0.5), codes(counts.group, counts.age, counts.stage)
    residual = logs - (np.bincount(cell, logs) / np.bincount(cell))[cell]
    size = np.bincount(visit, residual) / np.bincount(visit)
    animal = animal[np.unique(visit, return_index=True)[1]]
    between = (np.bincount(animal, size) ** 2 / np.bincount(animal)).sum()
    df = animal.max() + 1 - len(counts.groups)
    df_within = len(size) - (codes(counts.group, counts.age).max() + 1) - df
    if min(df, df_within) < 1:
        return False
    limit = special.fdtri(df, df_within, 0.99)
    return bool(between / df > limit * (size @ size - between) / df_within + 1e-12)


def _two_sides(counts: Counts, animal: Codes) -> bool:
    """Whether each ID's left ovary is in one group and its right in another."""
    sides = [own.values for own in counts.covariates.values() if own.role == "side"]
    return bool(sides) and distinct_in(codes(animal, counts.age, sides[0]), counts.group).max() == 1
