"""A column for each stage: `Mouse, Age, Primordial, Primary`.

Other headings may share the stage's cell or stand above or below it, as in `Primordial left`.
"""

from __future__ import annotations

import collections
import re

from ....._notices import Notice
from ...vocabulary._stages import is_other
from .._draft import Draft, Proposal

_MARKED = re.compile(r"\d\+|positive|negative|nuclear|stained|label+ed|expressing", re.IGNORECASE)


def stages_across(draft: Draft) -> Proposal | None:
    """Headings name stages."""
    if draft.picked or draft.block.counts or draft.block.having("stage"):
        return None
    picked, notes, warnings = wide_columns(draft), [], []
    for j, *others in _rivals(draft, picked):
        facts = {"column": draft.table.names[j], "stage": draft.headed(j).stage}
        if others or not _is_doubtful(draft, j):
            continue
        if _MARKED.search(draft.table.names[j]):
            warnings.append(Notice("marked stage", **facts))
        elif draft.free[j].doubt:
            notes.append(Notice("odd stage", **facts))
    return Proposal(draft={"picked": picked}, notes=notes, warnings=warnings)


def staged_columns(draft: Draft) -> list[int]:
    """The free columns whose headings name a stage of healthy follicles."""
    return [
        j
        for j in draft.free
        if (stage := draft.headed(j).stage)
        and not is_other(stage)
        and draft.may_count(j)
        and (
            draft.table.has_numbers(j)
            or (
                draft.free[j].role == "count"
                and not draft.free[j].doubt
                and not _is_corner(draft, j)
            )
        )
    ]


def _is_corner(draft: Draft, j: int) -> bool:
    """Whether a stage's name stands over the labels of the rows, as a title."""
    return j == min(draft.free) and bool(draft.table.values(j)) and len(draft.free) > 2


def wide_columns(draft: Draft) -> list[int]:
    """The columns of counts. A mere "Total" does not make a table wide."""
    found = staged_columns(draft)
    if all(draft.headed(j).stage == "total" and not draft.headed(j).counts for j in found):
        return []
    bare_total = all(draft.headed(j).stage == "total" for j in found)
    if bare_total and any(
        not draft.free[j].label and draft.table.has_numbers(j)
        for j in draft.named_as("count")
        if j not in found and not draft.free[j].statistic
    ):
        return []
    # Beside a column that is plainly named after its stage, one such as "Low AFC" is left out.
    contested = [same for same in _rivals(draft, found) if any(_is_plain(draft, j) for j in same)]
    gone = {j for same in contested for j in same if _is_doubtful(draft, j)}
    return [j for j in found if j not in gone]


def _rivals(draft: Draft, columns: list[int]) -> list[list[int]]:
    """The sets of columns that count the same follicles."""
    rivals = collections.defaultdict(list)
    for j in columns:
        own = draft.headed(j)
        above = tuple(each.group for each in draft.levels[j] if not each.stage)
        if own.statistic not in ("sd", "sem", "n"):
            rivals[own.stage, own.age, own.side, own.section, own.correction, above].append(j)
    return list(rivals.values())


def _is_doubtful(draft: Draft, j: int) -> bool:
    return any(each.stage and each.group and not each.surely_a_group for each in draft.levels[j])


def _is_plain(draft: Draft, j: int) -> bool:
    return not any(each.stage and each.group for each in draft.levels[j])
