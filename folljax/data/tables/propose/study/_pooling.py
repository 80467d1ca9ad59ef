"""Which sheets are parts of one study, and which are versions of one table or hold other things."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from ..._grid import HEADER_SEARCH, Grid, filled
from ..._table import NoCountsError
from ...vocabulary._cells import is_count, text_of
from ...vocabulary._labels import Labels, labels_of, title_labels
from ...vocabulary._names import Meaning, meaning
from ...vocabulary._words import names_a_version, words
from .._draft import Draft
from ._blocks import Proposed, are_copies, rank


class Attempt(NamedTuple):
    """A sheet, and what came of reading it."""

    name: str
    title: str  # its name, as that is read for labels
    grid: Grid | None
    proposed: Proposed
    error: ValueError | None

    @property
    def drafts(self) -> list[Draft]:
        return self.proposed.drafts


def pooled(attempts: list[Attempt]) -> list[Attempt]:
    """The first sheet with counts, and each later one that is another part of the same study."""
    candidates = _candidates(attempts)
    if not candidates:
        errors = [each.error for each in attempts if each.error]
        raise next((error for error in errors if " is empty" not in str(error)), errors[0])
    first = candidates[0]
    if len(candidates) > 1 and first.drafts and not _has_ages(first.drafts) and not _label(first):
        first = next((each for each in candidates if _has_ages(each.drafts)), first)
    if first.error:
        raise first.error
    found = [first]
    for each in (each for each in attempts if each is not first):
        if each.error and _is_a_faulty_part(each, first):
            raise each.error
        is_candidate = any(each is other for other in candidates)
        if each.drafts and is_candidate and all(_differ(each, other) for other in found):
            found.append(each)
    return [each for each in attempts if any(each is other for other in found)]


def _candidates(attempts: list[Attempt]) -> list[Attempt]:
    found = [each for each in attempts if each.drafts or _seems_to_count(each)]
    found = [each for each in found if rank_of(each) == min(map(rank_of, found))]
    if len(found) > 1 and any(_names_stages(each.drafts) for each in found):
        return [
            x for x in found if not x.drafts or _names_stages(x.drafts) or not x.drafts[0].across
        ]
    return found


def rank_of(attempt: Attempt) -> int:
    return max(map(rank, attempt.drafts), default=0)


def _is_a_faulty_part(attempt: Attempt, first: Attempt) -> bool:
    if _is_sure(title_labels(attempt.name)) and _seems_to_count(attempt):
        return True
    has_counts = not isinstance(attempt.error, NoCountsError)
    return bool(has_counts and _label(first) and _label(attempt) and _headed_alike(attempt, first))


def _seems_to_count(attempt: Attempt) -> bool:
    """Whether a sheet that could not be read was meant to hold counts."""
    own, uncounted = title_labels(attempt.name), isinstance(attempt.error, NoCountsError)
    if attempt.grid is None:
        return _is_sure(own) and not uncounted
    rows = [list(filled(cells).values()) for _, cells in attempt.grid.rows[:HEADER_SEARCH]]
    if not any(is_count(cell) for row in rows for cell in row):
        return False
    if uncounted:
        return bool(own.stage) and not own.measured
    texts = {text_of(cell) for row in rows if len(row) > 1 for cell in row if not is_count(cell)}
    return _is_sure(own) or any(labels_of(x).stage or meaning(x) == Meaning("count") for x in texts)


def _headed_alike(one: Attempt, other: Attempt) -> bool:
    """Whether a sheet has most of the headings of one that was read."""
    headings = {text for x in other.drafts for texts in x.table.headings for text in texts if text}
    rows = one.grid.rows[:HEADER_SEARCH] if one.grid else []
    shared = headings & {text_of(cell) for _, cells in rows for cell in cells}
    return 2 * len(shared) > len(headings)


def _is_sure(labels: Labels) -> bool:
    return bool(labels.stage or labels.age or labels.surely_a_group)


def _names_stages(drafts: Sequence[Draft]) -> bool:
    return any(entry.stage for draft in drafts for entry in draft.part.entries)


def _has_ages(drafts: Sequence[Draft]) -> bool:
    return any(entry.age for draft in drafts for entry in draft.part.entries)


def _label(attempt: Attempt) -> str:
    """What may name the group of a whole sheet: its name, or else the one title in it."""
    titles = {tuple(draft.table.titles[-1:]) for draft in attempt.drafts}
    for own in map(title_labels, (attempt.title, *(titles.pop() if len(titles) == 1 else ()))):
        version = names_a_version(own.group) or re.fullmatch(r"[1-3]", own.group)
        if own.group and not (own.measured or version):
            return own.group
    return ""


def _differ(one: Attempt, other: Attempt) -> bool:
    """Whether two sheets hold different stages, ages, groups or ovaries of one study."""

    def apart(values: Callable[[Draft], Iterable[Hashable]]) -> bool:
        mine, theirs = (
            {x for draft in each.drafts for x in values(draft)} for each in (one, other)
        )
        return all(mine | theirs) and not mine & theirs

    if apart(lambda draft: (entry.stage for entry in draft.part.entries)):
        return True
    if _names_stages(one.drafts) != _names_stages(other.drafts):
        return False
    for field in ("side", "section", "animal"):
        if apart(lambda draft, field=field: [getattr(draft.title, field)]):
            return True
    # "Day 1" and "Day 2" may be the days on which the same ages were counted.
    if apart(lambda x: [x.title.age]) and apart(lambda x: (e.age for e in x.part.entries)):
        return True
    if apart(lambda draft: (own.age for own in draft.block.counts.values())):
        return True
    names = [_label(one), _label(other)]
    sure = all(title_labels(name).surely_a_group for name in names)
    sure = sure and words(names[0])[:1] != words(names[1])[:1]
    if not sure and (
        are_copies(one.drafts, other.drafts) or _same_animals(one.drafts, other.drafts)
    ):
        return False
    if apart(lambda draft: (entry.group for entry in draft.part.entries)):
        return True
    versions = names_a_version(" ".join(set(words(names[0])) ^ set(words(names[1]))))
    return all(names) and names[0].casefold() != names[1].casefold() and not versions


def _animals(drafts: Sequence[Draft]) -> set[tuple[Any, ...]]:
    return {(e.animal, e.age, e.group) for draft in drafts for e in draft.part.counted if e.animal}


def _same_animals(one: Sequence[Draft], other: Sequence[Draft]) -> bool:
    """Whether most IDs are shared, and are no mere 1, 2, 3 that each group would start again."""
    mine, theirs = _animals(one), _animals(other)
    restarts = any(re.fullmatch(r"\D*0*1", animal) for animal, *_ in mine & theirs)
    return not restarts and 2 * len(mine & theirs) > min(len(mine), len(theirs)) > 0


def has_new_animals(drafts: Sequence[Draft], read: Sequence[Draft]) -> bool:
    means = all(own.mean for draft in drafts for own in draft.block.counts.values())
    if means or (not _names_stages(drafts) and _names_stages(read)):
        return False
    ids = [{animal for animal, *_ in _animals(each)} for each in (drafts, read)]
    return bool(ids[0] - ids[1]) if all(ids) else not are_copies(drafts, read)
