"""IDs that also name a group, an ovary or a section, such as "WT1", "M1-L" or "M1 section 2"."""

from __future__ import annotations

import collections
import re

from ....._notices import Notice
from ..._table import listing
from ...vocabulary._cells import text_of
from ...vocabulary._ids import split_ending, stem_of, without_suffix
from ...vocabulary._words import names_a_group
from .._asking import ask, stating
from .._draft import Draft, Proposal, assign
from ._classes import MOST_GROUPS, names_in, text_columns
from ._groups import is_grouped, may_find_groups
from ._numbered import replicate_stems

# In "M1_s2" the letter may stand for a section, or be part of the animal's name.
_SHORT_ENDING = re.compile(r"(s|sl|img|scene|series|ov)[ _.#-]*[\dab]+\)?$", re.IGNORECASE)
_MOST_UNKNOWN_GROUPS = 6


def ids_in_first_column(draft: Draft) -> Proposal | None:
    """A first column of any heading runs like "WT1, WT2, KO1, KO2"."""
    block = draft.block
    if not may_find_groups(draft) or is_grouped(draft) or draft.across:
        return None
    first = min([*draft.free, *block.labels, *block.counts])
    if block.having("animal") or draft.is_stated("animal") or first not in text_columns(draft):
        return None
    names = names_in(draft, first)
    numbered = replicate_stems(names, [None] * len(names)) and any(map(names_a_group, names))
    rows = list(zip(*map(draft.table.labels, [first, *block.labels]), strict=True))
    single = len(set(rows)) == len(rows) and not any(own.mean for own in block.counts.values())
    return Proposal(assign([first], "animal")) if numbered and single else None


def parts_in_ids(draft: Draft) -> Proposal | None:
    """IDs end in a section or a side. An ending counts only if some animal has two of them."""
    block, j = draft.block, draft.block.one("animal")
    if j is None or block.verbatim or block.columns[j].holds:
        return None
    ids, holds = set(_ids(draft, j)), []
    for part in (part for part in ("section", "side") if not block.having(part)):
        if not (stems := _stems(ids, part)):
            continue
        if short := sorted(text for text in stems if _SHORT_ENDING.search(text)):
            if block.columns[j].rule == "stated" and draft.choices.columns:
                continue
            parts = "sections" if part == "section" else "ovaries"
            readings = {
                f"they are {parts} of one animal": stating(
                    draft, {j: "+".join(["animal", *holds, part])}
                ),
                "they are different animals": stating(draft, {j: "animal"}),
            }
            raise ask(
                draft, f"IDs such as {listing(short[:2])} may be parts of one animal", readings
            )
        ids, holds = {stems.get(text, text) for text in ids}, [*holds, part]
    return Proposal({j: {"holds": tuple(holds)}})


def _ids(draft: Draft, j: int) -> list[str]:
    return list(map(without_suffix, names_in(draft, j)))


def _stems(ids: set[str], part: str) -> dict[str, str]:
    stems = {text: own[0] for text in ids if (own := split_ending(text, part))[1]}
    # Beside "12N", the letters of "12L" and "12R" are notches in the ears of three mice.
    others = {re.sub(r"(?<=\d)[ _.-]*[A-Za-z]{1,2}$", "", text) for text in ids - stems.keys()}
    shared = len(set(stems.values())) < len(stems)
    return stems if shared and not set(stems.values()) & others else {}


def groups_in_ids(draft: Draft) -> Proposal | None:
    """With no other groups, IDs start like "WT1, WT2, KO1". Other beginnings are asked about."""
    block, j = draft.block, draft.block.one("animal")
    if j is None or block.verbatim or not may_find_groups(draft) or is_grouped(draft):
        return None
    holds, ids = block.columns[j].holds, _ids(draft, j)
    for part in holds:
        ids = list(dict.fromkeys(split_ending(text, part)[0] for text in ids))
    sizes = collections.Counter(map(stem_of, ids))
    names = sorted(sizes)
    if not 1 < len(names) < len(ids):
        return None
    usual, numbered = any(map(names_a_group, names)), all(stem_of(x) not in ("", x) for x in ids)
    if usual and numbered and len(names) <= MOST_GROUPS and not re.search(r"\d", "".join(names)):
        return Proposal(
            {j: {"holds": (*holds, "group")}}, notes=[Notice("groups in IDs", names=listing(names))]
        )
    if usual and not numbered:
        return Proposal(warnings=[Notice("IDs like groups", names=listing(names))])
    few = len(names) <= _MOST_UNKNOWN_GROUPS and min(sizes.values()) > 1
    worded = all(re.search(r"[^\W\d_]", name) for name in names)
    stated = block.columns[j].rule == "stated" and draft.choices.columns
    if stated or not (usual or (numbered and few and worded)) or _follow_a_column(draft, j):
        return None
    readings = {
        "these are groups": stating(draft, {j: "+".join(["animal", *holds, "group"])}),
        "all animals are of one group": {"group": ""},
    }
    raise ask(
        draft, f"the IDs in {draft.table.column_names[j]} start with {listing(names)}", readings
    )


def _follow_a_column(draft: Draft, j: int) -> bool:
    """Whether the beginnings of the IDs only repeat the age, the cage or the cohort."""
    stems = [stem_of(without_suffix(text_of(cell))) for cell in draft.table.filled_labels(j)]
    for k in draft.block.having("age", "cluster", "block"):
        labels = draft.table.filled_labels(k)
        if len(set(zip(stems, labels, strict=True))) == len(set(labels)):
            return True
    return False
