"""Blocks beside one another."""

from __future__ import annotations

import itertools
from typing import NamedTuple

from ..._grid import at
from ...vocabulary._cells import is_age, is_count, is_missing, text_of
from ...vocabulary._names import label_role
from ...vocabulary._stages import stage_label
from ...vocabulary._words import key
from ._stacked import Outline


class _Column(NamedTuple):
    position: int
    name: str  # its lowest heading
    bare_number: bool  # whether all its headings are numbers
    last_row: int
    numeric: bool
    holds_labels: bool  # ages with their units, or stages
    opening: list[str]  # its first two cells


def starts_beside(outline: Outline) -> list[int]:
    """The columns at which another block starts."""
    columns = _used_columns(outline)
    # Each run of columns that touch one another.
    runs = itertools.groupby(enumerate(columns), key=lambda pair: pair[1].position - pair[0])
    starts: list[int] = []
    left: list[_Column] = []
    for run in ([column for _, column in pairs] for _, pairs in runs):
        for k, column in enumerate(run):
            if left and (_labels_again(left, run[k:]) or (k == 0 and _stands_alone(left, run))):
                starts.append(column.position)
                left = []
            left.append(column)
    return starts


def _used_columns(outline: Outline) -> list[_Column]:
    last_rows: dict[int, int] = {}
    for number, cells in [*outline.headings, *outline.body]:
        last_rows.update((j, number) for j, cell in enumerate(cells) if cell != "")
    columns = []
    for j, last_row in sorted(last_rows.items()):
        names = [text_of(cell) for _, cells in outline.headings if (cell := at(cells, j)) != ""]
        bare_number = bool(names) and all(map(is_count, names))
        top = [cell for _, cells in outline.body[:200] if not is_missing(cell := at(cells, j))]
        numeric = 2 * sum(map(is_count, top)) > len(top)
        labels = not numeric and all(is_age(c, bare=False) or stage_label(text_of(c)) for c in top)
        name, opening = "".join(names[-1:]), list(map(text_of, top[:2]))
        columns.append(
            _Column(j, name, bare_number, last_row, numeric, labels and bool(top), opening)
        )
    return columns


def _has_counts(columns: list[_Column]) -> bool:
    return any(column.numeric and not label_role(column.name) for column in columns)


def _is_named_like(column: _Column, others: list[_Column]) -> bool:
    return key(column.name) in (key(other.name) for other in others)


def _labels_again(left: list[_Column], right: list[_Column]) -> bool:
    """Whether a column such as "Age" comes again, after the counts that it first labelled."""
    first, role = right[0], label_role(right[0].name)
    labels_rows = role in ("age", "animal", "stage") or (role == "group" and not first.numeric)
    return labels_rows and _is_named_like(first, left) and _has_counts(left) and _has_counts(right)


def _stands_alone(left: list[_Column], right: list[_Column]) -> bool:
    """Whether what follows an empty column is a block, rather than the next group of this one."""
    first, counted = right[0], _has_counts(left)
    if not counted and len(left) == 1:
        return False
    shorter = max(c.last_row for c in right) < max(c.last_row for c in left)
    if all(column.bare_number for column in right) and first.name != "1":
        return True  # they only happen to stand level with the headings
    if not any(column.name for column in left):
        return True
    if not any(column.name for column in right):
        return shorter or not (first.numeric and counted)
    if not counted or len(right) == 1:
        return False
    if _has_counts(right) and any(_labels_again(left, [column, *right]) for column in right):
        return True
    labels_rows = first.opening == ["1", "2"] or not any(map(is_count, first.opening))
    if labels_rows and first.opening and first.opening == left[0].opening:
        return True
    if not first.name and not left[0].name:  # both have an empty corner
        return bool(right[1].name)
    has_numbers = any(column.numeric or is_count(column.name) for column in right)
    own_rows = shorter or first.holds_labels or _is_named_like(first, left)
    return not first.numeric and has_numbers and own_rows
