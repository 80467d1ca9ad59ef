"""Whether counts stand for whole ovaries."""

from __future__ import annotations

import re

from ....._notices import Notice
from ...vocabulary._design import design_role
from ...vocabulary._labels import CORRECTED, RAW
from ...vocabulary._words import key, plain
from .._draft import Draft, Proposal

_BY_SECTION = re.compile(r"(per|/)[ _]?section|every (\w+ )?\w+ section")
_CORRECTION = re.compile(r"multipl|correct|estimat|extrapol")
_BOTH_OVARIES = re.compile(r"(both|two|2|pair of) ovaries")
_FACTOR = re.compile(r"factor\W+\d")


def some_sections_only(draft: Draft) -> Proposal | None:
    """Counts are plainly of some sections, with nothing to scale them up by."""
    table, block = draft.table, draft.block
    if isinstance(draft.choices.factor, float) or block.quantity != "count":
        return None
    healthy = [j for j, own in block.counts.items() if not own.is_other]
    corrections = {j: draft.settled[j].correction if j in draft.settled else 0 for j in healthy}
    raw = [j for j in healthy if corrections[j] != CORRECTED and block.columns[j].factor_in is None]
    if not raw or draft.title.correction == CORRECTED:
        return None
    if len(raw) < len(healthy):
        return Proposal(warnings=[Notice("partly corrected", names=table.listed(raw))])
    captions = plain(" ".join(draft.captions))
    names = plain(" ".join(table.names[j] for j in raw))
    said = _BY_SECTION.search(names) or (
        _BY_SECTION.search(captions) and not _CORRECTION.search(captions)
    )
    only_raw = RAW in corrections.values() and re.search("raw|uncorrected", names)
    warnings = [
        Notice("factor in text", text=x[:80]) for x in draft.captions if _FACTOR.search(plain(x))
    ]
    return Proposal(
        block={"relative": bool(said or only_raw or _is_sampled(draft))}, warnings=warnings
    )


def _is_sampled(draft: Draft) -> bool:
    block, names = draft.block, draft.table.names
    by_section = any(own.section or "section" in own.holds for own in block.columns)
    in_rows = block.having("section") and not all(own.per_ovary for own in block.counts.values())
    counted = [j for j in block.having("other") if design_role(names[j]) == "per"]
    sections = any("sections" in key(names[j]) for j in counted if draft.table.values(j))
    return bool(by_section or in_rows or block.having("per") or sections)


def both_ovaries_together(draft: Draft) -> Proposal | None:
    """A heading says that a count is of two ovaries."""
    table = draft.table
    both = [j for j in draft.block.counts if _BOTH_OVARIES.search(plain(table.names[j]))]
    if not both or isinstance(draft.choices.factor, float):
        return None
    return Proposal(notes=[Notice("both ovaries", names=table.listed(both))])
