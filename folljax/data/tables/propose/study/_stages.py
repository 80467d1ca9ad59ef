"""The stages of the whole study: those that the user chose, and counts that name none."""

from __future__ import annotations

from collections.abc import Sequence

from ....._options import option
from ...._stage_order import POOL
from ..._remarks import Remarks
from ..._table import listing
from ...vocabulary._cells import text_of
from ...vocabulary._stages import is_other, stage_label
from ...vocabulary._words import key
from .._draft import Draft, Proposal


def require_chosen_stages(drafts: Sequence[Draft]) -> None:
    """Refuse a name in `stages` that no table has."""

    def labels(draft: Draft) -> list[str]:
        j = draft.block.one("stage", "follicle")
        return [] if j is None else list(map(text_of, draft.table.values(j)))

    for name in drafts[0].choices.stages:
        texts = (text for x in drafts for text in (x.table.grid.sheet, *x.table.titles, *labels(x)))
        if key(name) in map(key, texts) or any(draft.table.find(name) for draft in drafts):
            continue
        if any(entry.stage == stage_label(name) != "" for x in drafts for entry in x.part.entries):
            continue
        table, j = drafts[0].table, drafts[0].block.one("stage", "follicle")
        if j is None:
            raise table.no_such_column(name, "stages")
        raise table.header_error(
            f"{table.column_names[j]} has no stage {name!r} for {option('stages')}; choose from "
            f"{listing(labels(drafts[0]))}"
        )


def unnamed_columns(draft: Draft) -> list[int]:
    if draft.block.having("stage"):
        return []
    return [j for j in draft.block.having("count") if not draft.block.columns[j].stage]


def with_the_pool_named(drafts: list[Draft], remarks: Remarks) -> list[Draft]:
    """Counts of no named stage are taken for the pool, unless others do name theirs."""
    stages = (own.stage for draft in drafts for own in draft.block.counts.values())
    named = any(stage and not is_other(stage) for stage in stages)
    named = named or any(draft.block.having("stage", "follicle") for draft in drafts)
    found = []
    for draft in drafts:
        table, columns = draft.table, unnamed_columns(draft)
        if columns and named:
            raise ValueError(
                f"{table.source}: nothing names the stage of the counts in {table.extent}, unlike "
                "that of others; put its name above them, or delete them if they are not counts"
            )
        if columns:
            alone = len(columns) == 1 and not draft.across and table.names[columns[0]]
            way = {"stages": [f"{table.names[columns[0]]}=STAGE"]} if alone else {"stage": "STAGE"}
            remarks.note(
                "taken for the pool", names=table.listed(columns), number=len(columns), way=way
            )
            draft = draft.accepting(Proposal({j: {"stage": POOL} for j in columns}), "pool")
        found.append(draft)
    return found
