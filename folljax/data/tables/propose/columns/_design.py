"""The columns that say how the study was designed, and what else was measured."""

from __future__ import annotations

import re

from ....._notices import Notice
from ...vocabulary._cells import decimal_marks, is_age, number
from ...vocabulary._design import design_role, doses_of, is_tissue
from ...vocabulary._labels import CORRECTED
from ...vocabulary._names import meaning
from ...vocabulary._words import key, plain
from .._draft import Draft, Fields, Proposal, assign
from ._classes import names_in

_PER_SECTION = re.compile(r"(per|/)[ _]?section")


def litters_and_cohorts(draft: Draft) -> Proposal:
    """The heading says "Dam", "Cage", "Cohort" or "Observer". A block must hold several rows."""
    table, roles = draft.table, {}
    for j in (j for j in draft.free if table.values(j)):
        role = design_role(table.names[j])
        several = 1 < len(table.distinct(j)) <= len(table.data_rows) / 2
        if role == "cluster" or (role == "block" and several):
            roles |= assign([j], role)
    return Proposal({j: own for j, own in roles.items() if not draft.is_stated(own["role"])})


def observers_as_blocks(draft: Draft) -> Proposal | None:
    """An observer who shares no animal with another is a block, with nothing to average over."""
    table, block = draft.table, draft.block
    found = [j for j in block.having("side") if design_role(table.names[j]) == "block"]
    others = [j for j in block.labels if j not in found]
    if not found or block.columns[found[0]].rule == "stated" or block.of_follicles:
        return None
    return None if table.repeats(others) else Proposal(assign(found, "block"))


def doses(draft: Draft) -> Proposal:
    """A grouping is headed like "Dose" or "CTX (mg/kg)", and holds amounts."""
    table = draft.table
    named = [j for j in draft.block.having("group") if draft.meaning(j).label == "dose"]
    found = [j for j in named if doses_of(list(names_in(draft, j)), bare=True)]
    return Proposal(
        {j: {"role": "dose", "rule": draft.block.columns[j].rule} for j in found if table.names[j]}
    )


def tissue(draft: Draft) -> Proposal | None:
    """The heading says "Sections counted" or "Tissue volume", and the counts are not scaled yet."""
    table, block = draft.table, draft.block
    if draft.is_stated("per") or block.quantity != "count" or _is_scaled(draft):
        return None
    numeric = [j for j in draft.free if table.has_numbers(j)]
    found = [j for j in numeric if design_role(table.names[j]) == "per"]
    # An area says more exactly than a number of sections how much was examined.
    found.sort(key=lambda j: "sections" in key(table.names[j]))
    if found and _shares_rows(draft):
        return Proposal(warnings=[Notice("tissue not used", names=table.listed(found))])
    for j in found[:1]:
        return Proposal(
            assign([j], "per"), notes=[Notice("per tissue", column=table.column_names[j])]
        )
    found = [j for j in numeric if is_tissue(table.names[j]) and len(table.distinct(j)) > 1]
    return Proposal(
        warnings=[Notice("may be tissue", way={"per": table.names[j]}) for j in found[:1]]
    )


def _shares_rows(draft: Draft) -> bool:
    """Whether a row holds several animals, so that an amount in it is no one animal's."""
    counts = draft.block.counts.values()
    return len({(own.group, own.age, own.animal) for own in counts}) > 1 or any(
        draft.block.replicates.values()
    )


def _is_scaled(draft: Draft) -> bool:
    counts = draft.block.having("count")
    corrected = CORRECTED in (
        draft.title.correction,
        *(draft.settled[j].correction for j in counts),
    )
    texts = [*(draft.table.names[j] for j in counts), *draft.table.captions]
    averaged = _PER_SECTION.search(plain(" ".join(texts)))
    by_factor = draft.block.having("factor", "fraction") or draft.choices.factor
    return bool(corrected or averaged or by_factor)


def age_at_treatment(draft: Draft) -> Proposal | None:
    """The heading says "Age at injection" or the like."""
    table = draft.table
    found = [j for j in draft.free if design_role(table.names[j]) == "treated_at"]
    found = [j for j in found if table.distinct(j) and all(map(is_age, table.distinct(j)))]
    found = draft.block.having("treated_at") or found[:1]
    return Proposal(
        {j: {"role": "treated_at", "unit": meaning(table.names[j]).label} for j in found}
    )


def measurements(draft: Draft) -> Proposal:
    """The heading names a hormone, a concentration or the size of the ovary."""
    table, found, warnings = draft.table, [], []
    for j in () if _shares_rows(draft) else draft.free:
        if design_role(table.names[j]) != "measurement" or not table.has_numbers(j):
            continue
        cells = table.distinct(j)
        values = ([number(cell, point) for cell in cells] for point in ".,")
        if any(all(value is not None and value >= 0 for value in own) for own in values):
            found.append(j)
        else:
            warnings.append(Notice("unreadable measurement", column=table.column_names[j]))
    return Proposal(assign(found, "measurement"), warnings=warnings)


def own_decimals(draft: Draft) -> Proposal:
    """Amounts may show a decimal comma where the counts, being whole, show none."""
    roles: dict[int, Fields] = {}
    for j in draft.block.having("per", "measurement", "other", "treated_at"):
        marks = decimal_marks(draft.placed.values(j)[:200])
        commas = draft.table.grid.separator == ";" and "," in marks.get("?", "")
        shown = "," if "," in marks or commas else "." if "." in marks else draft.block.decimal
        if shown != draft.block.decimal and not draft.choices.decimal:
            roles[j] = {"decimal": shown}
    return Proposal(roles)
