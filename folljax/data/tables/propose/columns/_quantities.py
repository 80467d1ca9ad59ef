"""Densities, shares and classes of size, in a table that has no plain counts of stages."""

from __future__ import annotations

import dataclasses

from ....._notices import Notice
from ...vocabulary._labels import Labels, labels_of
from ...vocabulary._names import meaning
from ...vocabulary._quantities import as_a_count, is_another_share, quantity_in
from ...vocabulary._stages import is_other, size_class
from .._draft import Draft, Proposal, levels_of
from ..tables._found import names_of
from ._wide import staged_columns


def densities_or_shares(draft: Draft) -> Proposal | None:
    """A heading such as "% Primary" is that of counts once its unit is taken out."""
    table, choices = draft.table, draft.choices
    named = [*draft.stated, *(j for name in choices.stages for j in table.find(name))]
    numeric = [j for j in (*draft.free, *draft.stated) if table.has_numbers(j)]
    if named:
        kinds = {j: quantity_in(table.names[j]) for j in named}
    elif _has_plain_counts(draft):
        return None
    else:
        kinds = {
            j: kind for j in numeric if (kind := quantity_in(table.names[j])) and _counts(draft, j)
        }
    if not kinds or not all(kinds.values()):
        return None
    # Where a table has both, densities say more than shares.
    quantity = min(kinds.values())
    headings = [
        tuple(map(as_a_count, own)) if kinds.get(j) == quantity and not named else own
        for j, own in enumerate(table.headings)
    ]
    table = dataclasses.replace(table, headings=headings, names=names_of(headings))
    return Proposal(
        block={} if _is_stated(draft) else {"quantity": quantity},
        draft={"table": table, "levels": levels_of(table, choices)},
    )


def _has_plain_counts(draft: Draft) -> bool:
    plain = [j for j in draft.named_as("count") if not draft.free[j].statistic]
    found = (j for j in (*staged_columns(draft), *plain) if draft.table.has_numbers(j))
    return any(draft.headed(j).stage != "total" for j in found)


def _counts(draft: Draft, j: int) -> bool:
    """Whether a heading without its unit is that of follicles, and not of fat or of a dose."""
    name = as_a_count(draft.table.names[j])
    own = labels_of(name)
    return not (own.measured or is_another_share(draft.table.names[j])) and bool(
        own.stage or meaning(name).role == "count" or own.surely_a_group
    )


def _is_stated(draft: Draft) -> bool:
    return any("quantity" in fields for _, fields in draft.choices.columns.values())


def size_classes(draft: Draft) -> Proposal | None:
    """Headings such as "2-5 mm" and ">10 mm" are stages of their own."""
    if draft.choices.stages or any(draft.headed(j).stage != "total" for j in staged_columns(draft)):
        return None
    levels, found = list(draft.levels), False
    for j in (j for j in draft.free if not is_other(draft.headed(j).stage)):
        labels = list(map(size_class, draft.table.headings[j]))
        if any(labels):
            found = True
            pairs = zip(labels, levels[j], strict=True)
            levels[j] = [Labels(label, side=own.side) if label else own for label, own in pairs]
    return Proposal(draft={"levels": levels}) if found else None


def quantity_in_titles(draft: Draft) -> Proposal | None:
    """A title such as "Primary follicles per mm2" says what all the numbers below it are."""
    if draft.block.quantity != "count" or draft.block.of_follicles or _is_stated(draft):
        return None
    table = draft.table
    for text in reversed([table.sheet_title, *table.titles, draft.corner]):
        if quantity := quantity_in(text):
            own = labels_of(as_a_count(text))
            other = own.measured or is_another_share(text)
            if other or not (draft.title.measured or quantity == "density"):
                return None
            unstaged = [j for j, column in draft.block.counts.items() if not column.stage]
            if unstaged and not (own.stage or draft.block.having("stage")):
                return None
            stages = (
                {} if draft.block.having("stage") else {j: {"stage": own.stage} for j in unstaged}
            )
            return Proposal(stages, block={"quantity": quantity})
    return None


def densities_in_captions(draft: Draft) -> Proposal | None:
    """A footnote speaks of densities, which may or may not be these numbers."""
    if draft.block.quantity != "count" or draft.block.of_follicles:
        return None
    texts = [text for text in draft.captions if quantity_in(text) == "density"]
    return Proposal(warnings=[Notice("may be densities", text=text[:80]) for text in texts])
