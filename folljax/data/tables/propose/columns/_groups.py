"""The columns that say which group a row belongs to."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ....._notices import Notice
from ....._options import option
from ..._table import listing
from ...vocabulary._cells import is_count, is_missing, text_of
from ...vocabulary._design import design_role, is_time_since
from ...vocabulary._stages import is_abbreviation, resembles_a_stage, stage_label
from ...vocabulary._words import GROUPS, key, names_a_group
from .._draft import Draft, Proposal
from ._classes import MOST_GROUPS, divides, is_text, may_be_groups, names_in, telling, text_columns

_MOST_DOSES = 6
_FILE = re.compile(r"\b(file|filename|image)\b")


def is_grouped(draft: Draft) -> bool:
    block = draft.block
    in_ids = any("group" in column.holds for column in block.columns)
    return bool(block.groupings) or in_ids or any(own.group for own in block.counts.values())


def may_find_groups(draft: Draft) -> bool:
    stated_in_ids = any(
        "group" in own.holds and own.rule == "stated" for own in draft.block.columns
    )
    return not (draft.is_stated("group", "dose") or stated_in_ids)


def _as_groups(
    draft: Draft,
    found: Sequence[int],
    notes: Sequence[Notice] = (),
    warnings: Sequence[Notice] = (),
) -> Proposal:
    roles = {
        j: {"role": "group", "order": k} for k, j in enumerate(found, len(draft.block.groupings))
    }
    return Proposal(roles, notes=notes, warnings=warnings)


def named_groups(draft: Draft) -> Proposal | None:
    """The heading says "Genotype", "Treatment" or the like."""
    if not may_find_groups(draft):
        return None
    table, kinds = draft.table, list(dict.fromkeys(GROUPS.values()))
    found = [j for j in draft.named_as("group") if table.values(j) and not _is_continuous(draft, j)]
    found.sort(key=lambda j: (kinds.index(draft.free[j].label), table.names[j]))
    chosen = telling(draft, found) or found[:1]
    notes = [Notice("several groupings", names=table.listed(chosen))] if len(chosen) > 1 else []
    return _as_groups(draft, chosen, notes)


def _is_continuous(draft: Draft, j: int) -> bool:
    """Whether each individual has a dose of her own, which then makes no groups."""
    doses, table = draft.table.distinct(j), draft.table
    animals = sum(len(table.distinct(k)) for k in draft.block.having("animal"))
    numeric = draft.free[j].label == "dose" and all(map(is_count, doses))
    return numeric and len(doses) > _MOST_DOSES and 0 < animals < 4 * len(doses)


def further_groups(draft: Draft) -> Proposal | None:
    """A column of any heading, with values such as "vehicle", divides the groups further."""
    if not (may_find_groups(draft) and is_grouped(draft)):
        return None
    if draft.across:
        return _as_groups(draft, _row_titles(draft))
    texts = [j for j in text_columns(draft) if divides(draft, j)]
    found, notes, warnings = [], [], []
    for j in (j for j in telling(draft, draft.block.groupings + texts) if j in texts):
        if any(map(names_a_group, names_in(draft, j))):
            found.append(j)
            notes.append(Notice("further groups", column=draft.table.column_names[j]))
        elif not _is_batch(draft, j):
            warnings.append(may_mark_groups(draft, j))
    return _as_groups(draft, found, notes, warnings)


def _is_batch(draft: Draft, j: int) -> bool:
    return design_role(draft.table.names[j]) in ("cluster", "block")


def unusual_groups(draft: Draft) -> Proposal | None:
    """With no groups so far, one column of text has a few repeated values."""
    if not may_find_groups(draft) or is_grouped(draft):
        return None
    table = draft.table
    found = [j for j in text_columns(draft) if divides(draft, j)]
    found = telling(draft, [j for j in found if not _is_batch(draft, j)] or found)
    found = [j for j in found if any(map(names_a_group, names_in(draft, j)))] or found
    if len(found) > 1:
        raise table.header_error(
            f"columns {table.listed(found)} could each hold groups; name one or more with "
            f"{option('group')}, or give {option('group', '')} for none"
        )
    found = found or _row_titles(draft)
    return _as_groups(
        draft, found, [Notice("unusual groups", column=table.column_names[j]) for j in found]
    )


def _row_titles(draft: Draft) -> list[int]:
    """The first column, if it gives each row a name that is not a mere replicate's."""
    table, block = draft.table, draft.block
    first = min([*draft.free, *block.labels, *block.counts])
    if first not in text_columns(draft) or _FILE.search(key(table.names[first])):
        return []
    names = names_in(draft, first)
    numbered = len({re.sub(r"\d+", "0", name) for name in names}) == 1
    other = [j for j in block.labels if block.columns[j].role not in ("animal", "group")]
    rows = list(zip(*map(table.column, other), strict=True))
    redundant = bool(other) and len(set(rows)) == len(rows)
    summary = any(own.mean or own.animal or block.replicates[j] for j, own in block.counts.items())
    named = any(map(names_a_group, names)) and not numbered
    return [first] if named or (summary and not (numbered or redundant)) else []


def ages_as_groups(draft: Draft) -> Proposal | None:
    """A column "Age" holds labels such as "young" and "old"."""
    if not may_find_groups(draft) or draft.block.having("age"):
        return None
    found = draft.surest([j for j in draft.named_as("age") if is_text(draft, j)])[:1]
    return _as_groups(
        draft, found, [Notice("ages as groups", column=draft.table.names[j]) for j in found]
    )


def possible_groups(draft: Draft) -> Proposal | None:
    """Text that may mark groups where there are none, and doses or times whose rows are pooled."""
    if not may_find_groups(draft):
        return None
    found = [] if is_grouped(draft) else [j for j in text_columns(draft) if _is_repeated(draft, j)]
    found += [j for j in draft.named_as("") if _holds_amounts(draft, j)]
    return Proposal(warnings=[may_mark_groups(draft, j) for j in found])


def _is_repeated(draft: Draft, j: int) -> bool:
    cells = [cell for cell in draft.table.labels(j) if cell != ""]
    repeated = 2 <= len(set(cells)) <= min(MOST_GROUPS, len(cells) / 2)
    return repeated and 2 * len(cells) > len(draft.table.data_rows) and may_be_groups(draft, j)


def _holds_amounts(draft: Draft, j: int) -> bool:
    name = draft.table.names[j]
    cells = [cell for cell in draft.table.labels(j) if not is_missing(cell)]
    kinds = set(cells)
    if not name or not 2 <= len(kinds) <= MOST_GROUPS or not all(map(is_count, kinds)):
        return False
    with_control = min(map(cells.count, kinds)) > 1 and "0" in map(text_of, kinds)
    named = is_time_since(name) or (names_a_group(name) and len(kinds) == 2)
    known = [*draft.block.having("age"), *draft.block.groupings]
    return (named or with_control) and j in telling(draft, [*known, j])


def may_mark_groups(draft: Draft, j: int) -> Notice:
    names = [draft.table.names[k] for k in (*draft.block.groupings, j)]
    return Notice("may mark groups", column=names[-1], way={"group": names})


def stages_as_groups(draft: Draft) -> None:
    """Where nothing names a stage, labels such as "PrF, PF, SF" are not taken for groups."""
    table, block = draft.table, draft.block
    if block.having("stage") or block.of_follicles or any(x.stage for x in block.counts.values()):
        return
    for j in (j for j in block.groupings if block.columns[j].rule != "stated"):
        names = names_in(draft, j)
        alike = [x for x in names if (len(x) > 1 and resembles_a_stage(x)) or stage_label(x)]
        most = len(alike) > max(len(names) / 2, 1) and draft.meaning(j).role != "group"
        if most or (draft.across and any(map(stage_label, alike))):
            raise _may_be_stages(draft, names, alike, table.column_names[j])
    groups = [own.group for j, own in block.counts.items() if j not in draft.stated]
    for level in (*zip(*groups, strict=False), draft.shared, table.titles[-1:]):
        names = list(dict.fromkeys(level))
        if names and all(is_abbreviation(x) and resembles_a_stage(x) for x in names):
            raise _may_be_stages(draft, names, names, "the headings")


def _may_be_stages(draft: Draft, names: list[str], alike: list[str], where: str) -> ValueError:
    example = option("stages", [f"{name}=STAGE" for name in alike])
    return draft.table.header_error(
        f"{listing(names)} in {where} may be stages; say which each is, as in {example}; if they "
        f"are groups, say what was counted, as in {option('stage', 'primordial')}"
    )
