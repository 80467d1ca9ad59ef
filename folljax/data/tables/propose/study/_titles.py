"""Groups, animals and cohorts that are named by titles, or by the names of sheets and files.

A title names a group only by contrast: it must differ between tables that nothing else tells apart.
"""

from __future__ import annotations

import collections
import itertools
import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from ....._options import option
from ..._remarks import Remarks
from ..._table import listing
from ...vocabulary._cells import is_number
from ...vocabulary._design import design_role
from ...vocabulary._ids import stem_of
from ...vocabulary._labels import Labels, title_labels
from ...vocabulary._words import names_a_group, names_a_version
from .._draft import Draft, Proposal
from ..columns._numbered import replicate_stems
from ._blocks import are_copies

_AGE_WORD = re.compile(r"young|old|aged|adults?|middle.aged?|neonat\w+|juveniles?|pups?", re.I)
_FILES = 0


def with_titles(drafts: list[Draft], remarks: Remarks) -> list[Draft]:
    """Give each draft the group, animal, age or cohort that its titles name."""
    drafts = [
        _with(x, animal=x.title.animal) if x.title.animal and _is_one_animal(x) else x
        for x in drafts
    ]
    for level, labels in enumerate(_levels(drafts)) if len(drafts) > 1 else ():
        names = [own.group for own in labels]
        if len(set(names)) == 1:
            continue
        if all(names):
            drafts = _with_names(drafts, labels, remarks, of_files=level == _FILES)
        else:
            _check_untitled(drafts, labels)
    if drafts[0].choices.group != []:
        _check_overlaps(drafts, remarks)
    return drafts


def _with(draft: Draft, **fields: Any) -> Draft:
    return draft.accepting(Proposal(block=fields), "title")


def _levels(drafts: list[Draft]) -> Iterator[list[Labels]]:
    """One text of each table at a time, from the outermost to the innermost."""
    yield _without_shared_words([title_labels(draft.table.file_title) for draft in drafts])
    yield [title_labels(draft.table.sheet_title) for draft in drafts]
    for stacks in ([x.table.titles for x in drafts], [x.shared for x in drafts]):
        for back in range(max(map(len, stacks)), 0, -1):
            yield [title_labels(stack[-back] if back <= len(stack) else "") for stack in stacks]
    yield [title_labels(draft.corner) for draft in drafts]


def _without_shared_words(labels: list[Labels]) -> list[Labels]:
    """The names of files often begin or end alike, as in "ovaries_WT_final"."""
    parts = [re.split(r"[ _]+", own.group) for own in labels]
    shared = set.intersection(*map(set, parts))
    names = ["_".join(word for word in own if word not in shared) for own in parts]
    if not all(len(name) > 1 and not is_number(name) for name in names):
        return labels
    return [own._replace(group=name) for own, name in zip(labels, names, strict=True)]


def _with_names(
    drafts: list[Draft], labels: list[Labels], remarks: Remarks, *, of_files: bool
) -> list[Draft]:
    names, choices = [own.group for own in labels], drafts[0].choices
    if all(map(_is_one_animal, drafts)) and all(name[-1].isdigit() for name in names):
        drafts = [_with(draft, animal=name) for draft, name in zip(drafts, names, strict=True)]
        distinct = list(dict.fromkeys(names))
        grouped = replicate_stems(distinct, [None] * len(distinct)) or (
            of_files and any(map(names_a_group, names))
        )
        names = [stem_of(name) if grouped else "" for name in names]
    elif all(map(is_number, names)) and not any(e.age for x in drafts for e in x.part.entries):
        if not choices.unit:
            raise ValueError(
                f"{drafts[0].table.source}: the names {listing(dict.fromkeys(names))} may be ages "
                f"or doses; give {option('unit')} if they are ages, or else write them like Dose "
                f"{names[0]}"
            )
        return [
            _with(draft, age=name.replace(",", draft.block.decimal))
            for draft, name in zip(drafts, names, strict=True)
        ]
    if all(design_role(re.sub(r"[\W_]*(\d+|\b\w)$", "", name)) == "block" for name in names):
        return [_with(draft, batch=name) for draft, name in zip(drafts, names, strict=True)]
    in_cells = all(entry.group for draft in drafts for entry in draft.part.counted)
    if len(set(names)) == 1 or choices.group == [] or any(map(names_a_version, names)):
        return drafts
    if _is_known(drafts, names) or (of_files and in_cells and not any(map(names_a_group, names))):
        return drafts
    remarks.note("groups in titles", names=listing(dict.fromkeys(names)), of_files=of_files)
    return [_with(x, group=(*x.block.group, name)) for x, name in zip(drafts, names, strict=True)]


def _is_one_animal(draft: Draft) -> bool:
    entries = draft.part.entries
    cells = [(e.stage, e.side, e.section) for e in entries]
    alone = len({(e.age, e.group, e.replicate, e.animal) for e in entries}) == 1
    named = (
        draft.block.having("animal")
        and any(e.animal for e in entries)
        and not draft.block.of_follicles
    )
    return alone and len(set(cells)) == len(cells) and not named and all(e.n == 1 for e in entries)


def _is_known(drafts: list[Draft], names: Sequence[str]) -> bool:
    """Whether the names only go along with the groups, stages or ages that the tables have."""

    def decides(keys: list[set[Hashable]]) -> bool:
        found = collections.defaultdict(set)
        for name, each in zip(names, keys, strict=True):
            for key in each:
                found[key].add(name)
        return all(found) and all(len(same) == 1 for same in found.values())

    if decides([{e.group for e in x.part.entries} for x in drafts]):
        return True
    if all(map(_AGE_WORD.fullmatch, names)) and decides(
        [{e.age for e in x.part.entries} for x in drafts]
    ):
        return True
    if any(map(names_a_group, names)):
        return False
    return decides([{e.stage for e in x.part.entries} for x in drafts]) or decides(
        [{x.title.age} for x in drafts]
    )


def _check_untitled(drafts: list[Draft], labels: list[Labels]) -> None:
    """Refuse a group's name over one table, where a table like it has none."""
    named = [own.group for own in labels if own.surely_a_group and len(own.group.split()) <= 3]
    for draft, own in zip(drafts, labels, strict=True) if named else ():
        titled = any(title_labels(text).group for text in draft.table.titles[-1:])
        elsewhere = draft.part.entries[0].group or (
            draft.title.group and draft.title.surely_a_group
        )
        if not (own.group or titled or elsewhere):
            raise ValueError(
                f"{draft.table.source}: the block in {draft.table.extent} names no group, although "
                f"another is headed {named[0]!r}; put the name of its group above it"
            )


def _check_overlaps(drafts: list[Draft], remarks: Remarks) -> None:
    """Question the tables of a sheet that hold the same groups, ages and stages."""
    grids = collections.Counter(id(draft.table.grid) for draft in drafts)
    cells = {
        draft: {(e.group, e.age, e.stage, e.animal, e.side, e.section) for e in draft.part.counted}
        for draft in drafts
        if grids[id(draft.table.grid)] > 1
    }
    pairs = []
    for one, other in itertools.combinations(cells, 2):
        if one.table.grid is not other.table.grid or not (shared := cells[one] & cells[other]):
            continue
        both = f"the blocks in {one.table.extent} and {other.table.extent}"
        unnamed = one.across and not all(stage for _, _, stage, *_ in shared)
        if unnamed or are_copies([one], [other]):
            raise ValueError(
                f"{one.table.source}: nothing tells {both} apart; put a stage, group or age above "
                "each, or delete one if it repeats the other"
            )
        pairs.append(both)
    for both in pairs[:3]:
        remarks.note("blocks alike", both=both)
