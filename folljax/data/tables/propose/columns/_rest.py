"""The columns that no other rule has claimed."""

from __future__ import annotations

import itertools
import re

from ....._notices import Notice
from ....._options import option
from ..._table import listing
from ...apply._left_out import NOT_A_STAGE
from ...layout._record import IGNORE
from ...vocabulary._cells import is_count, text_of
from ...vocabulary._stages import is_abbreviation, is_other, resembles_a_stage, stages_like
from ...vocabulary._words import is_not_a_follicle, key, names_a_group
from .._asking import ask, stating
from .._draft import Draft, Fields, Proposal, assign
from ._counts import unnamed_error

_SCALES = re.compile(r"\b(factor|interval|abercrombie|floderus|every|sampling)\b")
_PICTURE = re.compile(r"\b(image|field|photo)\b")
_OF_FOLLICLES = re.compile(r"\bfolli[ck]")


def unnamed_first_column(draft: Draft) -> Proposal:
    """Before the counts stands a column with no name, or Prism's column of X values."""
    table, roles, warnings = draft.table, {}, []
    aged = draft.is_aged or draft.choices.age is not None
    for j in (j for j in draft.free if j < min(draft.block.counts)):
        is_x = j < table.grid.label_columns
        if (table.names[j] and not is_x) or (draft.choices.columns and not table.heading_rows):
            continue
        if not table.has_numbers(j):
            has_ids = draft.block.having("animal") or any(
                x["role"] == "animal" for x in roles.values()
            )
            if not (has_ids or draft.is_stated("animal") or draft.across):
                roles |= assign([j], "animal")
            continue
        roles[j] = _numbers_before(draft, j, aged=aged)
        if roles[j]["role"] == "age":
            aged = True
            warnings.append(Notice("X as ages", column=table.column_names[j]))
    return Proposal(roles, warnings=warnings)


def _numbers_before(draft: Draft, j: int, *, aged: bool) -> Fields:
    table = draft.table
    is_x = j < table.grid.label_columns
    if table.numbers_the_rows(j) and not is_x:
        return {"role": IGNORE, "why": "row numbers"}
    if aged and draft.across and not is_x and draft.choices.age is None:
        raise unnamed_error(draft, [j])
    if aged or not (draft.across or is_x):
        return {"role": IGNORE, "why": "row labels" if aged else "may be ages"}
    if key(table.names[j]) in ("", "x"):
        return {"role": "age"}
    readings = {
        "it holds ages": {"age": table.names[j]},
        "it holds doses": {"group": table.names[j]},
        "it does not matter": {"age": ""},
    }
    raise ask(draft, f"{table.column_names[j]} may hold ages or doses", readings)


def title_in_the_corner(draft: Draft) -> Proposal | None:
    """A title stands in place of the first column's name, as where "WT" stands over the ages."""
    first = draft.used[0]
    holds_labels = first in draft.block.labels or not draft.table.has_numbers(first)
    named = draft.meaning(first).role not in ("", "count", "other")
    stated = draft.block.columns[first].rule == "stated" and draft.choices.columns
    if named or stated or not holds_labels or first >= min(draft.block.counts):
        return None
    return Proposal(draft={"corner": draft.table.own_heading(first)})


def unexplained_numbers(draft: Draft) -> None:
    """Numbers with no name, or that look like further counts, are refused rather than ignored."""
    table, block = draft.table, draft.block
    numeric = [j for j in draft.free if table.has_numbers(j)]
    plain = [j for j in numeric if not draft.headed(j).measured]
    unnamed = [j for j in plain if not table.names[j] or j in table.continued]
    chosen = draft.choices.stages or (draft.choices.columns and not table.heading_rows)
    if sum(is_count(cell) for j in unnamed for cell in table.column(j)) > 1 and not chosen:
        raise unnamed_error(draft, unnamed)
    if draft.choices.stages or draft.choices.count or block.of_follicles:
        return
    for j in (j for j in plain if _is_of_a_group(draft, j)):
        ignored = option("columns", stating(draft, {j: IGNORE})["columns"])
        raise table.header_error(
            f"{table.column_names[j]} seems to hold the counts of a group, but of no stage; put "
            f"the name of each stage over the first of its columns, or give {ignored}"
        )
    for j, k in itertools.pairwise(numeric if any(block.replicates.values()) else ()):
        if k == j + 1 and table.names[j] == table.names[k] and "%" not in table.names[j]:
            raise table.header_error(
                f"{table.column_names[j]} has replicates, like the counts, but is not named like "
                "them; if all these headings are groups, write them like 'Group: "
                f"{table.headings[j][-1] or table.names[j]}', and if not, delete its columns"
            )


def _is_of_a_group(draft: Draft, j: int) -> bool:
    own = draft.headed(j)
    # Two values only mark who belongs to the group.
    if own.statistic or not draft.may_count(j) or len(draft.table.values(j)) <= 2:
        return False
    in_use = own.group and any(own.group == " ".join(x.group) for x in draft.block.counts.values())
    return bool(in_use) or (
        draft.table.own_heading(j).split() == [own.group] and names_a_group(own.group)
    )


def abbreviated_stages(draft: Draft) -> None:
    """Beside stages that are read, whole numbers stand under a few letters such as "SF"."""
    table, block = draft.table, draft.block
    read = {own.stage for own in block.counts.values()} - {""}
    if (
        not read
        or block.having("stage")
        or block.of_follicles
        or draft.choices.stages
        or draft.choices.count
    ):
        return
    for j in filter(draft.may_count, draft.named_as("")):
        name, cells = table.names[j], table.distinct(j)
        whole = len(cells) > 2 and all(text_of(cell).isdecimal() for cell in cells)
        stages = [stage for stage in stages_like(name) if stage not in read]
        # Capitals such as "TC" or "PRL" are more often an assay than letters out of a stage.
        starts = any(stage.startswith(key(name)) for stage in stages)
        is_assay = name.isupper() and not name.endswith("F") and not starts
        if whole and stages and is_abbreviation(name) and not is_assay:
            readings = {f"it counts {x} follicles": stating(draft, {j: x}) for x in stages}
            readings["it counts none"] = stating(draft, {j: IGNORE})
            raise ask(draft, f"{table.column_names[j]} may be short for a stage", readings)


def possible_stages(draft: Draft) -> Proposal | None:
    """An unread column is named somewhat like a stage, or stands between two."""
    table, block = draft.table, draft.block
    if block.having("stage") or block.of_follicles or draft.choices.stages or draft.choices.count:
        return None
    staged = [j for j, own in block.counts.items() if own.stage and not own.is_other]
    names = []
    for j in (j for j in draft.named_as("") if table.has_numbers(j) and draft.may_count(j)):
        name = table.names[j]
        between = staged and min(staged) < j < max(staged) and not draft.headed(j).statistic
        if (
            between
            or (len(name) > 1 and resembles_a_stage(name))
            or _OF_FOLLICLES.search(key(name))
        ):
            names.append(name)
    return Proposal(warnings=unread_stages(names, [own.stage for own in block.counts.values()]))


def unread_stages(names: list[str], read: list[str]) -> list[Notice]:
    """A warning, if there are names that may be those of stages, with a way to read them too."""
    known = [stage for stage in dict.fromkeys(read) if stage and not is_other(stage)]
    way = {"stages": [*known, *(f"{name}=STAGE" for name in names)]}
    return [Notice("unread stages", names=listing(names), way=way)] if names else []


def unused_columns(draft: Draft) -> Proposal:
    """All others are only kept, with a warning where a name suggests that it matters."""
    table, block, warnings = draft.table, draft.block, []
    corrected = any(draft.settled[j].correction > 0 for j in block.having("count"))
    scaled = corrected or draft.choices.factor is not None or block.having("factor", "fraction")
    has_ids = block.having("animal") or draft.is_stated("animal")
    for j in (j for j in draft.free if table.values(j) and block.counts):
        name, column = table.names[j], table.column_names[j]
        if not scaled and table.has_numbers(j) and _SCALES.search(key(name)):
            warnings.append(Notice("not multiplied", column=column, way={"factor": name}))
        if not has_ids and _PICTURE.search(key(name)):
            warnings.append(Notice("rows of pictures", column=column))
        if not table.heading_rows and table.has_numbers(j):
            warnings.append(Notice("no role", column=column))
    reasons = {j: NOT_A_STAGE if is_not_a_follicle(table.names[j]) else "" for j in draft.free}
    return Proposal(
        {j: {"role": "other", "why": why} for j, why in reasons.items()}, warnings=warnings
    )
