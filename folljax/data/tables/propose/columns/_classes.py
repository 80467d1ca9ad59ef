"""Whether a column of text divides the animals into a few classes that could be groups."""

from __future__ import annotations

import collections
import itertools
import re

from ...vocabulary._cells import NAMES_OF_NOTHING, Cell, is_count, is_missing, split_size, text_of
from ...vocabulary._dates import is_date
from ...vocabulary._words import is_not_a_follicle, key, names_a_group, words
from .._draft import Draft

MOST_GROUPS = 12
_REMARKS = re.compile(
    r"\b(notes?|info|comments?|remarks?|exclu\w+|inclu\w+|omit\w*|outliers?|keep|used?|valid|flag|qc)\b"
)
_NO_GROUPS = re.compile(
    r"\b(cage|litter|dam|mother|box|room|cycle|estr\w+|oestr\w+|quality|stain\w*|source|study|reference|"
    r"units?|by|initials|file|image|slide|fixat\w+|morpholog\w+|statistic|species|checked|"
    r"blinded|ref|authors?|paper|citation|method)\b"
)
_NO_GROUP_NAMES = re.compile(r"estrus|\b(healthy|mean|sd|sem|total|average)\b")


def telling(draft: Draft, found: list[int]) -> list[int]:
    """The columns that each divide the rows further than those before them."""
    chosen: list[int] = []
    classes = 1
    for j in found:
        rows = set(zip(*map(draft.table.labels, [*chosen, j]), strict=True))
        combined = len({str([split_size(cell)[0] for cell in row]).casefold() for row in rows})
        if combined > classes:
            chosen, classes = [*chosen, j], combined
    return chosen


def is_text(draft: Draft, j: int) -> bool:
    cells = draft.table.distinct(j)
    return bool(cells) and not any(is_count(cell) or is_date(cell) for cell in cells[:50])


def text_columns(draft: Draft) -> list[int]:
    return [
        j
        for j, own in draft.free.items()
        if (own.role in ("", "other", "count", "stage") or "case" in words(draft.table.names[j]))
        and is_text(draft, j)
        and not _REMARKS.search(key(draft.table.names[j]))
    ]


def names_in(draft: Draft, j: int) -> list[str]:
    cells = dict.fromkeys(draft.table.labels(j))
    return [
        text_of(split_size(c)[0])
        for c in cells
        if not is_missing(c) or text_of(c).lower() in NAMES_OF_NOTHING
    ]


def may_be_groups(draft: Draft, j: int) -> bool:
    """Whether a column has a few values, which are neither remarks nor cages or the like."""
    names = set(names_in(draft, j))
    clerical = _NO_GROUPS.search(key(draft.table.names[j]))
    if not 2 <= len(names) <= MOST_GROUPS or (clerical and not any(map(names_a_group, names))):
        return False
    remarks = any(len(name) > 40 or is_not_a_follicle(name) for name in names)
    return not remarks and not all(_NO_GROUP_NAMES.search(name.lower()) for name in names)


def divides(draft: Draft, j: int) -> bool:
    """Whether a column divides the animals into a few classes that could be groups."""
    if not may_be_groups(draft, j):
        return False
    table, names = draft.table, set(names_in(draft, j))
    usual = any(map(names_a_group, names))
    rows = list(zip(table.labels(j), table.labels(draft.block.one("animal")), strict=True))
    starts = _starts(table.labels(j))
    if len(starts) < len(rows):
        # Remarks stand here and there, but a group is on the first row of each run, or on most.
        runs = [b - a for a, b in itertools.pairwise([*starts, len(rows)])]
        usual = usual and all(len(name.split()) < 3 for name in names)
        once_each = len(starts) == len(names) and (usual or min(runs) > 1)
        in_step = any(starts == _starts(table.labels(k)) for k in draft.block.labels)
        return (starts[0] == 0 and (once_each or in_step)) or (usual and len(runs) > len(rows) / 2)
    of_animal = collections.defaultdict(set)
    for cell, animal in rows:
        of_animal[animal].add(cell)
    constant = all(len(own) == 1 for animal, own in of_animal.items() if not is_missing(animal))
    # Where IDs start again in each group, each group's rows stand together.
    constant = constant or _in_runs([cell for cell, _ in rows], [animal for _, animal in rows])
    return len(names) < len(rows) if usual else constant and 3 * len(names) < 2 * len(rows)


def _starts(cells: list[Cell]) -> list[int]:
    return [i for i, cell in enumerate(cells) if cell != ""]


def _in_runs(cells: list[Cell], ids: list[Cell]) -> bool:
    """Whether each run of one value starts with an ID such as 1, and has several."""
    pairs = itertools.groupby(zip(cells, ids, strict=True), key=lambda pair: pair[0])
    runs = [[text_of(animal) for _, animal in run] for _, run in pairs]
    return all(re.fullmatch(r"\D*0*1", run[0]) and len(set(run)) > 1 for run in runs)
