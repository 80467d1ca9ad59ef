"""The columns that say in which stage, animal, ovary and section a row was counted."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import compress

from ..._grid import at, filled
from ..._table import NoCountsError
from ...vocabulary._cells import is_count, is_missing, is_number, text_of
from ...vocabulary._design import design_role
from ...vocabulary._ids import IMAGE, split_ending, without_suffix
from ...vocabulary._labels import labels_of
from ...vocabulary._stages import stage_label
from ...vocabulary._words import is_not_a_follicle, key, names_a_group, words
from .._draft import Draft, Proposal, assign
from ._wide import staged_columns

# An animal has only one of these, whereas its sections may be in several batches.
_HOME = re.compile(r"\b(cohort|cage|litter|dam|mother|family|pen|farm|herd|hospital)\b")
_BATCH = re.compile(
    r"\b(batch|experiment|expt?|study|trial|series|set|box|room|site|cent(re|er)|lab|source|"
    r"ref|reference|authors?)\b"
)
_YES_OR_NO = {"y", "n", "yes", "no", "true", "false", "0", "1", "case", "control"}


def some_rows(draft: Draft) -> None:
    """Headings alone are no table."""
    if not draft.table.rows:
        problem = "there are column names but no counts below them"
        raise draft.table.header_error(problem, NoCountsError)


def stage_column(draft: Draft) -> Proposal | None:
    """A long table has a column that says what each row counts."""
    table, choices = draft.table, draft.choices
    if draft.is_stated("stage") or draft.block.of_follicles:
        return None
    if choices.stages and all(map(table.find, choices.stages)):
        return None
    if any(fields.get("stage") for fields in draft.stated.values()):
        return None
    staged = (j for j in staged_columns(draft) if table.has_numbers(j))
    wide = any(draft.headed(j).stage != "total" for j in staged)
    if wide and not choices.count:
        return None
    by_content = [j for j in draft.free if names_stages(draft, j)]
    by_name = [] if wide else [j for j in draft.named_as("stage") if _may_hold_stages(draft, j)]
    found = [j for j in by_content if j in by_name] or by_content or by_name
    return Proposal(assign([draft.only(found, "stage")], "stage"))


def names_stages(draft: Draft, j: int) -> bool:
    """Whether most cells of a column name a stage, unlike remarks or "mature" and "old"."""
    role = draft.free[j].role
    rows = [cells for _, cells in draft.table.rows[:1000] if len(filled(cells)) > 1]
    cells = [cell for row in rows if isinstance(cell := at(row, j), str)]
    if j == min(draft.free) or role == "stage":
        cells = list(filter(None, cells))
    texts = {text for text in set(cells) if text and not is_number(text)}
    known = {text for text in texts if stage_label(text) or draft.choices.chosen_stage(text)}
    if not known or role == "age":
        return False
    known |= set(filter(is_not_a_follicle, texts))
    least = 0 if role in ("stage", "count") or not draft.table.names[j] else 0.5
    return sum(cell in known for cell in cells) / len(cells) > least


def _may_hold_stages(draft: Draft, j: int) -> bool:
    texts = [text_of(cell).lower() for cell in draft.table.values(j)]
    return bool(texts) and not any("estrus" in text or names_a_group(text) for text in texts)


def named_animal(draft: Draft) -> Proposal | None:
    """The heading says "Mouse", "Patient" or "ID"."""
    if draft.is_stated("animal") or draft.block.having("animal"):
        return None
    ids = [j for j in draft.named_as("animal") if _may_hold_ids(draft, j)]
    return Proposal(
        assign(sorted(draft.surest(ids), key=draft.table.names.__getitem__)[:1], "animal")
    )


def _may_hold_ids(draft: Draft, j: int) -> bool:
    """A column "Case" may as well tell cases from controls."""
    texts = {text_of(cell).lower() for cell in draft.table.values(j)}
    is_case = "case" in words(draft.table.names[j])
    return bool(texts) and not (
        is_case and len(texts) <= 2 < len(draft.table.rows) / 2 and texts <= _YES_OR_NO
    )


def names_of_images(draft: Draft) -> Proposal | None:
    """With no IDs, a column "Image" or "Slice" has names such as "WT1_s010.tif"."""
    if draft.is_stated("animal") or draft.block.having("animal"):
        return None
    for j in draft.free:
        if draft.free[j].role == "section" or IMAGE.fullmatch(key(draft.table.names[j])):
            names = [without_suffix(text_of(cell)) for cell in draft.table.distinct(j)]
            parts = [split_ending(name, "section") for name in names]
            if all(ending for _, ending in parts) and len(dict(parts)) < len(parts):
                return Proposal(assign([j], "animal", holds=("section",)))
    return None


def sections(draft: Draft) -> Proposal | None:
    """A column "Slide" is more than where an ovary is kept only if an animal has several rows."""
    found = [j for j in draft.named_as("section") if draft.table.values(j)]
    return Proposal(assign(found, "section")) if found and _repeats(draft) else None


def sides(draft: Draft) -> Proposal:
    """Left and right, or the observers of one animal. With no other ID, "Ovary" may hold one."""
    table, has_ids = draft.table, bool(draft.block.having("animal"))
    found = [j for j in draft.free if _holds_sides(draft, j)]
    named = [j for j in draft.named_as("side") if table.values(j)]
    if has_ids and _repeats(draft):
        found += [j for j in draft.named_as("animal") if "ovary" in words(table.names[j])]
        found += named
    elif not (has_ids or found or draft.is_stated("animal")):
        ovaries = [j for j in named if "ovary" in words(table.names[j])]
        ids = [j for j in ovaries if draft.block.having("section") or len(table.values(j)) > 3]
        return Proposal(assign(ids[:1], "animal"))
    return Proposal(assign(found, "side"))


def _repeats(draft: Draft) -> bool:
    animal, stage = draft.block.one("animal"), draft.block.one("stage")
    rows = list(zip(*map(draft.table.column, (animal, stage)), strict=True))
    return animal is None or len(set(rows)) < len(rows)


def _holds_sides(draft: Draft, j: int) -> bool:
    cells = draft.table.distinct(j)
    if len(cells) > 8 or any(map(is_count, cells)):
        return False
    found = [labels_of(text_of(cell)) for cell in cells]
    both = {"left", "right"} <= {own.side for own in found if not own.group}
    return both and (draft.free[j].role == "side" or not any(own.group for own in found))


def ids_within_batches(draft: Draft) -> Proposal | None:
    """One ID in two cages, cohorts or groups that are not in use is two animals."""
    table, block = draft.table, draft.block
    if (animal := block.one("animal")) is None or block.verbatim:
        return None
    has_id = [not is_missing(cell) for cell in table.labels(animal)]

    def kinds(among: Iterable[int]) -> int:
        return len(set(compress(zip(*map(table.filled_labels, among), strict=True), has_id)))

    found: list[int] = []
    for j in sorted([*draft.free, *block.having("cluster", "block")]):
        name, role = key(table.names[j]), draft.meaning(j).role
        texts = map(text_of, table.values(j)[:20])
        regrouped = draft.is_stated("group") and any(map(names_a_group, texts))
        if (
            (_HOME.search(name) and role != "other")
            or role == "born"
            or block.columns[j].role == "cluster"
        ):
            known = [animal, *block.having("age"), *block.groupings, *found]
        elif role == "group" or regrouped or _BATCH.search(name) or block.columns[j].role:
            known = [*block.labels, *found]
        else:
            continue
        if kinds([*known, j]) > kinds(known):
            found.append(j)
    roles = {j: block.columns[j].role or design_role(table.names[j]) or "other" for j in found}
    return Proposal({j: {"role": role, "restarts": True} for j, role in roles.items()})
