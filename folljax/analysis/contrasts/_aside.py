"""Whether a column that plays no part in the comparison differs between the groups."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ...data._counts import Counts
from ...data._design import Design
from ...data._recurring import Codes, codes, distinct_in
from ._layout import indicators
from ._records import ALPHA


def unbalanced(counts: Counts, design: Design) -> tuple[str, ...]:
    """The columns that were set aside and may account for a difference as well as the groups do."""
    found = []
    for name, own in counts.covariates.items():
        if (
            name not in design.summary.set_aside and own.role != "treated_at"
        ) or not own.known.any():
            continue
        rows = np.flatnonzero(own.known)
        once = codes(design.animal[rows], counts.group[rows], own.values[rows])
        rows = rows[np.unique(once, return_index=True)[1]]
        group, values = codes(counts.group[rows]), own.values[rows]
        # One age at treatment for each group is part of what the groups are.
        planned = own.role == "treated_at" and distinct_in(group, values).max() == 1
        if not planned and _differs(values, group):
            found.append(name)
    return tuple(found)


def _differs(values: NDArray[np.generic], group: Codes) -> bool:
    """By the test of Kruskal and Wallis for amounts, and by Pearson's for labels."""
    level = codes(values)
    if not level.any() or not group.any():
        return False
    size, sizes, members = len(level), np.bincount(level), indicators(group)
    if values.dtype.kind == "U":
        # Labels that are mostly different, as names and remarks are, say nothing of the groups.
        if 2 * len(sizes) > size:
            return False
        expected = np.outer(members.mean(axis=0), sizes)
        statistic = ((members.T @ indicators(level) - expected) ** 2 / expected).sum()
        return bool(special.chdtrc(group.max() * level.max(), statistic) < ALPHA)
    rank = (np.cumsum(sizes) - sizes / 2)[level] - size / 2
    statistic = ((rank @ members) ** 2 / members.sum(axis=0)).sum() * (size - 1) / (rank @ rank)
    return bool(special.chdtrc(group.max(), statistic) < ALPHA)
