"""From the columns that may hold counts to those that are read, each with its own labels."""

from __future__ import annotations

import collections
from collections.abc import Callable, Hashable

from ....._notices import Notice
from ....._options import option
from ..._grid import at
from ...layout._record import IGNORE
from ...vocabulary._cells import UNCOMPUTED, number
from ...vocabulary._labels import CORRECTED, Labels
from ...vocabulary._stages import atretic, is_other
from ...vocabulary._words import is_scaled
from .._asking import stating
from .._draft import Draft, Fields, Proposal, assign
from ._headings import no_counts

_Kept = dict[int, Labels]


def corrected_by_a_factor(draft: Draft) -> Proposal:
    """A column is corrected if it is another one times a column of factors."""
    table, settled = draft.table, dict(draft.settled)

    def is_product(*columns: int) -> bool:
        tops = ([number(cell, ".") for cell in table.column(j)[:30]] for j in columns)
        rows = [(a, b * f) for a, b, f in zip(*tops, strict=True) if a and b and f and f != 1]
        return bool(rows) and all(abs(a - product) <= 0.5 for a, product in rows)

    for factor in draft.named_as("factor"):
        others = [k for k in draft.free if k != factor and table.has_numbers(k)]
        for j, own in _values(draft).items():
            raw = (k for k in others if k != j and draft.headed(k).stage in ("", own.stage))
            if any(is_product(j, k, factor) for k in raw):
                settled[j] = own._replace(correction=CORRECTED, total=False)
    return Proposal(draft={"settled": settled})


def counts_without_twins(draft: Draft) -> Proposal | None:
    """Of columns that count the same follicles, the raw, summed or hidden one is left out."""
    if draft.block.counts:
        return None
    kept, roles = _values(draft), {}
    per_ovary = {j for same in _by(kept, _part) for j in _per_ovary(draft, kept, same)}
    safe = draft.stated if draft.choices.columns else ()
    for key, choose, why in _TWINS:
        gone = [j for same in _by(kept, key) for j in choose(draft, kept, same) if j not in safe]
        roles |= assign(gone, IGNORE, why=why)
        kept = {j: own for j, own in kept.items() if j not in gone}
    if not kept:
        raise no_counts(draft)
    for same in _by(kept, _part):
        if not all(j in safe for j in same):
            _check_replicates(draft, same, kept)
    _check_named_replicates(draft, {j: own for j, own in kept.items() if j not in safe})
    scaled = [j for j in kept if is_scaled(draft.table.names[j])]
    if scaled and (draft.choices.factor is None or len(scaled) < len(kept)):
        raise draft.table.header_error(
            f"column {draft.table.names[scaled[0]]!r} seems to hold scaled counts; multiply them "
            f"out and rename it, or give {option('factor')} if all columns are scaled alike"
        )
    return Proposal(roles | {j: _count(draft, j, per_ovary=j in per_ovary) for j in kept})


def replicates_of_an_id(draft: Draft) -> Proposal | None:
    """Columns that were given one stage are different animals, although each row has one ID."""
    block = draft.block
    again = [j for j, place in block.replicates.items() if place]
    if not again or not block.having("animal") or block.columns[again[0]].group:
        return None
    own = block.columns[again[0]]
    same = [j for j, other in block.counts.items() if other.stage == own.stage]
    labels = {j: block.columns[j] for j in same}
    roles = {
        j: f"stage:{own.stage} section:{j}" + (f" side:{x.side}" if x.side else "")
        for j, x in labels.items()
    }
    way = stating(draft, roles)
    warning = Notice("replicates of an ID", names=draft.table.listed(same), way=way)
    return Proposal(warnings=[warning]) if draft.choices.names_counts and own.stage else None


def _count(draft: Draft, j: int, *, per_ovary: bool) -> Fields:
    names = ("stage", "age", "animal", "side", "section", "n")
    fields = {name: getattr(draft.settled[j], name) for name in names}
    by = {"rule": "stated"} if j in draft.stated else {"rule": "heading"}
    return {"role": "count", "group": draft.groups[j], "per_ovary": per_ovary, **fields, **by}


def _values(draft: Draft) -> _Kept:
    """The picked columns that are no spreads, and no numbers of animals."""
    labels = draft.settled
    means = {_cell(own) for own in labels.values() if own.statistic in ("mean", "sd", "sem")}
    counted = any(own.statistic in ("", "mean") for own in labels.values())
    return {
        j: own
        for j, own in labels.items()
        if own.statistic in ("", "mean")
        or (own.statistic == "n" and _cell(own) not in means and (own.stage or not counted))
    }


def _cell(labels: Labels) -> Hashable:
    return labels.stage, labels.age, labels.group


def _part(labels: Labels) -> Hashable:
    return _cell(labels), labels.animal, labels.side, labels.section


def _by(labels: dict[int, Labels], key: Callable[[Labels], Hashable]) -> list[list[int]]:
    found = collections.defaultdict(list)
    for j, own in labels.items():
        found[key(own)].append(j)
    return list(found.values())


def _side_by_side(columns: list[int]) -> bool:
    return columns[-1] - columns[0] == len(columns) - 1


def _ungrouped(draft: Draft, kept: _Kept, same: list[int]) -> list[int]:
    return [j for j in same if not kept[j].group] if any(kept[j].group for j in same) else []


def _uncomputed(draft: Draft, kept: _Kept, same: list[int]) -> list[int]:
    totals = [j for j in same if kept[j].stage == "total" and UNCOMPUTED in draft.table.values(j)]
    return totals if len(totals) < len(same) else []


def _over_rows(draft: Draft, kept: _Kept, same: list[int]) -> list[int]:
    """Totals, means and corrected counts that each stand for several rows of a plain column."""
    derived = [
        j
        for j in same
        if kept[j].total or kept[j].statistic == "mean" or kept[j].correction == CORRECTED
    ]
    plain = [j for j in same if j not in derived]
    return [j for j in derived if plain and all(draft.table.spans_rows(j, k) for k in plain)]


def _per_ovary(draft: Draft, kept: _Kept, same: list[int]) -> list[int]:
    """Corrected counts of whole ovaries, which stand beside the rows of their sections."""
    found = (
        _over_rows(draft, kept, same)
        if draft.block.having("section") and draft.block.having("animal")
        else []
    )
    return [j for j in found if kept[j].correction == CORRECTED]


def _of_other_rows(draft: Draft, kept: _Kept, same: list[int]) -> list[int]:
    found = _over_rows(draft, kept, same)
    return [j for j in found if kept[j].correction != CORRECTED]


def _raw(draft: Draft, kept: _Kept, same: list[int]) -> list[int]:
    ranks = [kept[j].correction for j in same]
    # A factor that the caller gives is for the raw counts.
    wanted = max(ranks) if draft.choices.factor in (None, "", 1) else min(ranks)
    return [j for j in same if kept[j].correction != wanted]


def _summed(draft: Draft, kept: _Kept, same: list[int]) -> list[int]:
    sums = [j for j in same if kept[j].statistic == "mean" or kept[j].total]
    parts = [j for j in same if j not in sums]
    if len(parts) > 1:
        # Of one animal's counts that nothing explains, the lab's own mean or sum is the safest.
        unexplained = draft.block.having("animal") and not any(
            kept[j].side or kept[j].section for j in parts
        )
        return sums if not unexplained else parts if len(sums) == 1 else []
    with_atretic = atretic(kept[same[0]].stage) in (own.stage for own in kept.values())
    return [j for j in sums if kept[j].total and parts and with_atretic]


def _hidden(draft: Draft, kept: _Kept, same: list[int]) -> list[int]:
    found = [j for j in same if draft.table.left + j in draft.table.grid.hidden_columns]
    return found if len(found) < len(same) and not draft.across else []


def _rival_others(draft: Draft, kept: _Kept, same: list[int]) -> list[int]:
    return same if is_other(kept[same[0]].stage) and not _side_by_side(same) else []


# What makes columns twins, which of them to leave out, and why.
_TWINS = (
    (lambda labels: is_other(labels.stage), _ungrouped, "of no group"),
    (lambda labels: None, _uncomputed, "total of columns"),
    (_part, _of_other_rows, "total of rows"),
    (_cell, _raw, "raw twin"),
    (_cell, _summed, "summed twin"),
    (_cell, _hidden, "hidden twin"),
    (_part, _rival_others, "rivals"),
)


def _check_replicates(draft: Draft, same: list[int], labels: dict[int, Labels]) -> None:
    """Refuse columns with the same labels, unless they are plainly different animals."""
    table, stage = draft.table, labels[same[0]].stage
    if len(same) == 1 or (draft.choices.stages and not set(same) & table.continued):
        return
    if draft.across:
        return
    grouped, has_ids = bool(labels[same[0]].group), draft.block.having("animal")
    if unnamed := [j for j in same if j in table.continued]:
        # One stray column after the last stage is more likely a total than a replicate.
        spans = {_cell(own) for j, own in labels.items() if j in table.continued}
        stray = len(spans) == 1 and not grouped and (len(unnamed) == 1 or not _side_by_side(same))
        # A lone "Follicle counts" above all the numbers may be a title.
        titled = len(same) == len(draft.used) and not stage and not grouped
        if has_ids or stray or titled:
            raise unnamed_error(draft, unnamed)
    one_name = len({table.names[j] for j in same}) == 1
    if has_ids or not one_name or not (grouped or _side_by_side(same)):
        raise table.header_error(
            f"columns {table.listed(same)} ({table.cells(same)}) all count {stage or 'the same'} "
            f"follicles; name those to read with {option('stages')}, or say what they are with "
            "words such as left and right, raw and corrected, or Section 1, or as in "
            f"{option('columns', 'B=antral group:before,C=antral group:after')}"
        )


def _check_named_replicates(draft: Draft, labels: _Kept) -> None:
    """Refuse "Primary 1" and "Primary 2" in the row of one animal."""
    named = {j: own for j, own in labels.items() if own.animal}
    several = len({own.animal for own in named.values()}) > 1
    if several and draft.block.having("animal") and not any(own.group for own in named.values()):
        raise draft.table.header_error(
            f"columns {draft.table.listed(named)} are several counts of one animal; name them like "
            "Section 1 to add them up, or like Ovary 1 to average them"
        )


def unnamed_error(draft: Draft, unnamed: list[int]) -> ValueError:
    table = draft.table
    rows = [number for number, cells in table.rows if any(at(cells, j) != "" for j in unnamed)]
    letter = table.grid.letter(table.left + unnamed[0])
    return table.header_error(
        f"the numbers in {table.cells(unnamed, range(rows[0], rows[-1] + 1))} have no column name; "
        f"type one above them, or give their role, as in {option('columns', f'{letter}=ignore')}"
    )
