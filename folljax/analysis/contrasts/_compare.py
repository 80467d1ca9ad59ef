"""The comparison of a study's groups, as its design asks."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..._options import option
from ...data._counts import Counts
from ...data._design import design_of
from ._animals import Animals, arrange
from ._aside import unbalanced
from ._describe import group_means, suspect
from ._plan import Plan, plan
from ._records import GroupComparison, Outlier
from ._verdicts import judge


def compare_groups(
    counts: Counts, reference: str | None = None, compare: str | Sequence[str] | None = None
) -> GroupComparison:
    """Test whether the groups differ, and give each stage's ratio to the reference group.

    The design comes from the counts' covariates. Ages are adjusted for, and each group has its own
    spread. It assumes no model of how follicles grow or die.

    Args:
        counts: Single animals or published means, with or without ages.
        reference: The group to compare with. By default it is the evident control, or the first.
        compare: Further ratios, each as "A:B" for group A over group B.

    Raises:
        ValueError: If `reference` or `compare` does not name groups, or if a group has no
            amounts of tissue while others have.

    >>> from folljax import Counts
    >>> counts = Counts(count=[410, 520, 570, 95, 120, 160], group=["WT"] * 3 + ["KO"] * 3)
    >>> compare_groups(counts).contrasts[0].ratio
    0.25
    """
    pairs = [compare] if isinstance(compare, str) else [] if compare is None else compare
    if not isinstance(pairs, Sequence) or not all(isinstance(pair, str) for pair in pairs):
        raise ValueError(f'{option("compare")} takes "A:B" or a list of such, not {compare!r}')
    design = design_of(counts)
    measured = np.isin(counts.group, counts.group[~np.isnan(design.offset)])
    remedy = f"fill it in, or compare the counts as they stand with {option('per', '')}"
    reason = f"has no amount in the column {design.summary.per!r}; {remedy}"
    counts.require(measured, "group", reason)
    planned, animals = plan(counts, design, reference, pairs), arrange(counts, design)
    if len(counts.groups) == 1:
        result = GroupComparison(planned.reference, None, "one_group")
    else:
        result = judge(animals, planned, design.summary.ambiguous)
    result = dataclasses.replace(result, design=design.summary)
    return dataclasses.replace(
        result,
        means=group_means(animals, planned.groups, result),
        outliers=_outliers(animals, planned, result, counts.has_ages),
        unbalanced=unbalanced(counts, design),
        measurements=animals.measurements,
    )


def _outliers(
    animals: Animals, planned: Plan, result: GroupComparison, has_ages: bool
) -> tuple[Outlier, ...]:
    """An animal that lies far out, with what the comparison would show without it."""
    if result.p_value is None or result.design is None or (found := suspect(animals)) is None:
        return ()
    rest = animals[animals.individual != animals.individual[found.column]]
    without = judge(rest, planned, result.design.ambiguous)
    before, after = (
        {(c.group, c.reference, c.stage) for c in own.contrasts if c.shown and c.age is None}
        for own in (result, without)
    )
    changed = {stage for *_, stage in before ^ after}
    outlier = Outlier(
        group=str(animals.group[found.column]),
        animal=str(animals.label[found.column]),
        age=float(animals.age[found.column]) if has_ages else None,
        stage=found.stage,
        count=found.count,
        typical=found.typical,
        p_value_without=without.p_value,
        decisive=without.shown != result.shown,
        changed=tuple(dict.fromkeys(c.stage for c in result.contrasts if c.stage in changed)),
    )
    return (outlier,)
