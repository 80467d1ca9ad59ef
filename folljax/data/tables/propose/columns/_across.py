"""Groups, ages or replicates across the columns: `Age, WT, WT, KO, KO`.

The stage is in a column, in a title, or nowhere. Since any word can name a group, something must
show that the headings are no hormones or abbreviations of stages.
"""

from __future__ import annotations

import collections
import re

from ....._notices import Notice
from ...vocabulary._cells import is_number, number, text_of
from ...vocabulary._design import HORMONES, design_role
from ...vocabulary._labels import Labels
from ...vocabulary._stages import is_other, resembles_a_stage
from ...vocabulary._words import SIZE_WORDS, key, word_set, words
from .._asking import ask, stating
from .._draft import Draft, Proposal
from ..tables._found import Found

_CLERICAL = word_set(
    "id date study source score factor notes comment comments change replicate rep"
)
_NO_GROUPS = word_set("p q sig significance row no nr #")
# These are given to animals as often as they are measured in them.
_MEASURED = HORMONES | {"bw", "bmi"}
_SMALLEST_POOL = 300


def groups_across(draft: Draft) -> Proposal | None:
    """Headings repeat, name usual groups or ages, or stand under the name of a stage."""
    if draft.picked or draft.block.counts:
        return None
    table = draft.table
    labels = {j: draft.headed(j) for j in draft.free if _is_labelled(draft, j)}
    values = [
        j for j, own in labels.items() if own.statistic in ("", "mean") and table.has_numbers(j)
    ]
    names = collections.Counter(table.names[j] for j in labels)
    replicated = [j for j in values if names[table.names[j]] > 1 or _has_subcolumns(draft, j)]
    if not values or _has_plain_count(draft, labels, summing=False):
        return None
    warnings = []
    if not _is_evident(draft, labels, values, replicated):
        only_ages = draft.block.labels == draft.block.having("age") != []
        if _has_plain_count(draft, labels) or not (only_ages and _look_like_pools(table, values)):
            return None
        warnings.append(Notice("groups like pools", names=table.listed(values)))

    parts = [j for j in values if _is_part(labels[j])]
    lone = [j for j in values if j not in {*replicated, *parts} and not labels[j].surely_a_group]
    # Beside "Left" and "Right", or "P21" and "P60", an unknown name is some other quantity.
    gone = lone
    if replicated or len(parts) <= len(lone) or len(parts) + len(lone) < len(values):
        gone = [j for j in lone if _is_a_hormone(table, j, values)]
        warnings += [
            Notice("not a group", column=table.column_names[j], name=table.names[j]) for j in gone
        ]
        for j in (j for j in lone if j not in gone):
            _question_first(draft, j, values, replicated=bool(replicated))
            if replicated:
                warnings.append(Notice("group without replicates", column=table.column_names[j]))
    picked = [j for j in labels if j not in gone]
    return Proposal(draft={"picked": picked, "across": bool(picked)}, warnings=warnings)


def _is_labelled(draft: Draft, j: int) -> bool:
    own, table = draft.headed(j), draft.table
    if not draft.may_count(j) or is_other(own.stage):
        return False
    if design_role(table.names[j]) in ("cluster", "block", "per") and not own.surely_a_group:
        return False
    clerical = _CLERICAL & set(words(own.group)) or key(draft.table.own_heading(j)) in _NO_GROUPS
    if clerical and ":" not in draft.table.own_heading(j):
        return False
    return bool(own.group or _is_part(own)) and (table.has_numbers(j) or not table.values(j))


def _is_part(labels: Labels) -> bool:
    return bool(labels.age or labels.side or labels.section or labels.animal)


def _has_subcolumns(draft: Draft, j: int) -> bool:
    """Whether a column has a heading such as "2" or "Mean" under that of its group or age."""
    *above, own = draft.levels[j]
    return any(each.group or each.age for each in above) and own != Labels()


def _has_plain_count(draft: Draft, labels: dict[int, Labels], *, summing: bool = True) -> bool:
    """Whether a column is headed like "Count" or, with `summing`, like "Mean" or "Total"."""
    table = draft.table
    plain = [
        draft.headed(j)
        for j in draft.named_as("count")
        if j not in labels and table.has_numbers(j) and not is_number(table.names[j])
    ]
    return any(summing or not (own.statistic or own.total) for own in plain)


def _is_evident(
    draft: Draft, labels: dict[int, Labels], values: list[int], replicated: list[int]
) -> bool:
    table, block = draft.table, draft.block
    sure = any(labels[j].surely_a_group for j in values)
    if (
        sum(_is_part(labels[j]) for j in values) > 1
        or len({table.names[j] for j in replicated}) > 1
    ):
        return True
    if _has_plain_count(draft, labels):
        return sure and len(values) > 1
    has_spreads = any(labels[j].statistic == "mean" for j in values) and len(labels) > len(values)
    repeats_a_name = bool(replicated) and not set(replicated) & table.continued
    if sure or has_spreads or repeats_a_name or table.grid.heading_rows:
        return True
    # Under a stage's name, "Mouse 1, 2, 3" only numbers the replicates of each column.
    initials = all(re.fullmatch("[A-Z]{2}", table.names[j]) for j in values)  # of observers
    animal = block.one("animal")
    numbered = block.labels == [animal] and table.numbers_the_rows(block.labels[0]) and not initials
    staged = bool(block.having("stage") or draft.title.stage) and (animal is None or numbered)
    return sum(staged or labels[j].counts or is_number(table.names[j]) for j in values) > 1


def _look_like_pools(table: Found, values: list[int]) -> bool:
    """Whether several columns hold large whole numbers of one size, under names of no stage."""
    names = [key(table.names[j]).replace(" ", "") for j in values]
    short = [name for name in names if resembles_a_stage(name)]
    if (
        short == names
        or any(len(name) > 1 for name in short)
        or {*_MEASURED, *SIZE_WORDS} & set(names)
    ):
        return False
    texts = [list(map(text_of, table.values(j))) for j in values]
    if len(values) < 2 or not all(map(str.isascii, names)):
        return False
    if not all(text.isdecimal() for own in texts for text in own):
        return False
    largest = [max(map(int, own)) for own in texts]
    return min(largest) >= max(_SMALLEST_POOL, max(largest) / 4)


def _is_a_hormone(table: Found, j: int, values: list[int]) -> bool:
    name = key(table.names[j])
    given = any(name in words(table.names[k]) for k in values if k != j)  # as in "Cy + AMH"
    return name in _MEASURED and len(values) > 2 and not given


def _question_first(draft: Draft, j: int, values: list[int], *, replicated: bool) -> None:
    """Ask about a first column of unknown meaning, where nothing else labels the rows."""
    table = draft.table
    if j != values[0] or draft.block.labels or len(values) <= 2:
        return
    numbers = [number(cell, ".") or 0 for cell in table.column(j)]
    rises = len(set(numbers)) > 1 and numbers == sorted(numbers)
    if replicated or (rises and all(draft.headed(k).surely_a_group for k in values[1:])):
        groups = {k: f"group:{table.own_heading(k)}" for k in values}
        readings = {
            "it holds ages": {"age": table.names[j]},
            "it holds IDs": {"animal": table.names[j]},
            "it is a group": stating(draft, groups),
        }
        raise ask(
            draft, f"{table.column_names[j]} may hold ages, IDs or the counts of a group", readings
        )
