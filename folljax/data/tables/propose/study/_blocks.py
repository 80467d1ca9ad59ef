"""The tables of one sheet: which are read, and why the others are not."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from ....._notices import Notice
from ....._options import option
from ..._choices import Choices
from ..._grid import Grid
from ..._table import NoCountsError
from ...layout._record import Aside
from ...vocabulary._labels import CORRECTED, RAW, titles_no_counts
from ...vocabulary._names import meaning
from ...vocabulary._quantities import quantity_in
from ...vocabulary._words import heads_exclusions, is_measured, words
from .._draft import Draft, first_draft
from .._rules import COLUMNS, OWN_ROWS, ROWS
from ..tables._find import aside_of, find_tables
from ..tables._found import Found


class Proposed(NamedTuple):
    """What the rules make of a sheet."""

    drafts: list[Draft]
    uncounted: list[Found]  # tables without counts, which may list the animals
    asides: list[Aside]
    warnings: list[Notice]
    error: NoCountsError | None = None  # why there are no drafts


def propose_sheet(grid: Grid, choices: Choices, sheet_title: str, file_title: str) -> Proposed:
    tables, asides = find_tables(grid, choices)
    drafts, uncounted, errors = [], [], []
    for table in (
        dataclasses.replace(x, sheet_title=sheet_title, file_title=file_title) for x in tables
    ):
        try:
            drafts.append(first_draft(table, choices).after(*COLUMNS))
        except NoCountsError as error:
            uncounted.append(table)
            errors.append(error)
    if not drafts:
        errors.append(
            NoCountsError(f"{grid.source} is empty; it needs a row of column names and counts")
        )
        return Proposed([], uncounted, asides, [], errors[0])
    for rule in (_excluded, _other_quantities, _raw_beside_corrected):
        gone = rule(drafts)
        asides += [set_aside(draft.table, why) for draft, why in gone.items()]
        drafts = [draft for draft in drafts if draft not in gone]
    mixed = {RAW, CORRECTED} <= {draft.title.correction for draft in drafts}
    warnings = [Notice("raw and corrected blocks", source=grid.source)] if mixed else []

    single = [_with_rows(draft) for draft in drafts if not _is_summary(draft)]
    read = list(single)
    for draft in filter(_is_summary, drafts):
        if why := _why_a_repeat(draft, single):
            asides.append(set_aside(draft.table, why))
        else:
            read.append(_with_rows(draft))
    return Proposed(read, uncounted, asides, warnings)


def _with_rows(draft: Draft) -> Draft:
    return draft.after(*(OWN_ROWS if draft.block.verbatim else ROWS))


def set_aside(table: Found, why: str) -> Aside:
    return aside_of(table.grid, [*table.rows_above, *table.rows], table.left, why)


def why_uncounted(table: Found, choices: Choices) -> str:
    """The reason to ignore a table whose names say what its numbers are. Any other is refused."""
    unknown = [
        j for j, name in enumerate(table.names) if table.has_numbers(j) and not meaning(name).role
    ]
    numbers = sum(len(table.values(j)) for j in unknown)
    if numbers > 1 and not (choices.names_counts or any(map(is_measured, table.titles[-1:]))):
        raise ValueError(
            f"{table.source}: nothing says what the numbers in {table.extent} are; if they are "
            f"counts, name their columns after stages, and if not, say where those are with "
            f"{option('cells')}"
        )
    return "not among the stages" if choices.stages else "no counts"


def _excluded(drafts: list[Draft]) -> dict[Draft, str]:
    """The title says "Excluded" or the like."""
    gone = [draft for draft in drafts if any(map(heads_exclusions, draft.table.titles[-1:]))]
    return dict.fromkeys(gone, "excluded") if len(gone) < len(drafts) else {}


def rank(draft: Draft) -> int:
    """Counts come before sizes unless there are bins, then densities, shares and anything else."""
    if draft.block.of_follicles:
        return -1 if draft.choices.bins else 1
    kinds = {"count": 4 if draft.title.measured else 0, "density": 2, "share": 3}
    return kinds[draft.block.quantity]


def _other_quantities(drafts: list[Draft]) -> dict[Draft, str]:
    """The title is like "Ovary weight" or "Percent of total"."""
    best = min(map(rank, drafts))
    for draft in (draft for draft in drafts if rank(draft) == best == 4):
        title = [draft.table.grid.sheet, *draft.table.titles][-1]
        is_sure = draft.across or quantity_in(title) == "share" or titles_no_counts(title)
        if is_sure and not draft.choices.columns:
            raise draft.table.header_error(
                f"{title[:60]!r} names another quantity than numbers of follicles; change it if "
                "they are counts",
                NoCountsError,
            )
    return {draft: "other quantity" for draft in drafts if rank(draft) > best}


def _raw_beside_corrected(drafts: list[Draft]) -> dict[Draft, str]:
    """Another table holds the same stages, ages and groups, but corrected."""
    return {
        one: "raw block" for one in drafts if any(_is_corrected_in(one, other) for other in drafts)
    }


def _is_corrected_in(one: Draft, other: Draft) -> bool:
    mine, theirs = one.title, other.title
    if mine.correction >= theirs.correction:
        return False

    def cells(draft: Draft) -> set[tuple[object, ...]]:
        return {(x.stage, x.age or draft.block.age, x.group) for x in draft.block.counts.values()}

    # The words that are left of two titles may name groups, or be said in passing.
    named = mine.surely_a_group or theirs.surely_a_group
    named = named or (mine.correction != RAW and bool(mine.group and theirs.group))
    return cells(one) <= cells(other) and not (named and mine.group != theirs.group)


def _is_summary(draft: Draft) -> bool:
    one_word = len(words(" ".join(draft.table.titles[-1:]))) == 1
    by_title = one_word and draft.title.statistic in ("mean", "sd", "sem")
    return by_title or all(own.mean for own in draft.block.counts.values())


def _why_a_repeat(draft: Draft, single: list[Draft]) -> str:
    """The reason to leave out means or spreads that only sum up the animals of other tables."""
    counts = draft.block.counts.values()
    if draft.title.statistic in ("sd", "sem") and not any(own.mean for own in counts):
        if not single:
            raise draft.table.header_error(
                f"the block in {draft.table.extent} holds spreads; put each beside its mean, under "
                "Mean and SD"
            )
        return "spreads"
    if not single:
        return ""
    entries = [entry for each in single for entry in each.part.counted]
    stages = {"", *(entry.stage for entry in entries)}
    ages = {None, *(entry.age and entry.age.value for entry in entries)}
    try:
        means = _with_rows(draft).part.counted
    except ValueError:
        return "means" if all(own.stage in stages for own in counts) else ""
    return (
        "means" if all(e.stage in stages and (e.age and e.age.value) in ages for e in means) else ""
    )


def are_copies(one: Sequence[Draft], other: Sequence[Draft]) -> bool:
    """Whether most counts of two tables are the same, or the same but for one factor."""
    values = []
    for drafts in (one, other):
        by_stage = collections.defaultdict(list)
        for entry in (entry for draft in drafts for entry in draft.part.counted):
            by_stage[entry.stage].append(entry.value)
        values.append(by_stage)
    shared = values[0].keys() & values[1].keys()
    pairs = [
        pair
        for stage in shared
        for pair in zip(values[0][stage], values[1][stage], strict=False)
        if any(pair)
    ]
    # Small counts are often equal by chance, and rows may have been sorted.
    large = [
        collections.Counter(v for stage in shared for v in each[stage] if v > 20) for each in values
    ]
    fewest = min(each.total() for each in large)
    if fewest > 2 and (large[0] & large[1]).total() > 0.6 * fewest:
        return True
    ratios = collections.Counter(round(a / b, 3) for a, b in pairs if a and b)
    alike = max(ratios.values(), default=0) if fewest > 2 else ratios[1]
    return alike == len(pairs) > 1 or (len(pairs) > 5 and alike > 0.8 * len(pairs))
