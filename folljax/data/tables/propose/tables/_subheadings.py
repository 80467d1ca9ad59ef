"""Lone labels such as "KO" that part the rows under one set of column names."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from ..._grid import Row, at, filled
from ...vocabulary._cells import is_count, is_missing, text_of
from ...vocabulary._labels import title_labels
from ...vocabulary._stages import ATRETIC
from ._stacked import is_unit_row


def under_subheadings(body: list[Row], title: str) -> Iterator[tuple[list[Row], list[Row]]]:
    """Each run of rows, after the subheadings that stand right above it."""
    lone = {
        i: text
        for i, (_, cells) in enumerate(body[:-1])
        if cells.count("") == len(cells) - 1 and (text := _subheading(body, i))
    }
    if 0 not in lone:
        apart = {i: body[i][0] > body[i - 1][0] + 1 for i in lone}
        lone = {i: text for i, text in lone.items() if _alike(text, title, apart=apart[i])}
    counted = (
        i for i in reversed(range(len(body))) if any(map(is_count, filled(body[i][1]).values()))
    )
    last = next(counted, -1) if lone else -1
    above: list[Row] = []
    for are_lone, run in itertools.groupby(range(len(body)), key=lambda i: i in lone and i < last):
        if are_lone:
            above = [body[i] for i in run]
        else:
            yield above, [body[i] for i in run]
    if not body:
        yield [], []


def _subheading(body: list[Row], i: int) -> str:
    """The lone text of a row, unless it is a comment, or the label of a row without counts."""
    ((j, cell),) = filled(body[i][1]).items()
    if (
        not isinstance(cell, str)
        or is_count(cell)
        or is_missing(cell)
        or cell.startswith("#")
        or is_unit_row([cell])
    ):
        return ""
    own = title_labels(cell)
    for _, cells in (*body[max(i - 1, 0) : i], *body[i + 1 : i + 3]):
        other = text_of(at(cells, j))
        if len(filled(cells)) > 1 and other:
            same_kind = (own.stage not in ("", ATRETIC) and title_labels(other).stage) or (
                own.age and title_labels(other).age
            )
            if same_kind or re.sub(r"\d+", "0", other) == re.sub(r"\d+", "0", cell):
                return ""
    return cell


def _alike(text: str, title: str, *, apart: bool) -> bool:
    """Whether lone text is the same kind of label as the title above the column names."""
    own, first = title_labels(text), title_labels(title)
    if own.stage == ATRETIC or (own.stage and first.stage) or (own.age and first.age):
        return True
    short = all(0 < len(labels.group.split()) <= 3 for labels in (own, first))
    return short and (first.surely_a_group or (apart and len(title.split()) == len(text.split())))
