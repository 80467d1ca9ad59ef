"""The labels of each row of a block."""

from __future__ import annotations

import itertools

from .._choices import Choices
from .._remarks import Remarks
from .._table import Table
from ..layout._record import GROUPINGS, Block
from ..vocabulary._cells import is_missing, split_size, text_of
from ..vocabulary._ids import split_ending, stem_of, without_suffix
from ..vocabulary._labels import labels_of
from ..vocabulary._stages import ATRETIC, atretic
from ._ages import row_ages
from ._part import Entry
from ._rows import counted_rows
from ._values import labels_in


def row_labels(table: Table, block: Block, choices: Choices, remarks: Remarks) -> list[Entry]:
    """An entry without a count for each row."""
    blank = [""] * len(table.rows)
    groups = [_texts(table, block, j) for j in block.groupings]
    groupings = [table.names[j] or f"#column {j}" for j in block.groupings]
    ids = _ids(table, block)
    if "group" in ids:
        groups, groupings = [*groups, ids["group"]], [*groupings, "#ID"]
    sides = [_joined(table, block, "side"), _sides_of_stages(table, block), ids.get("side", blank)]
    sections = [_joined(table, block, "section"), ids.get("section", blank)]
    ages = row_ages(table, block, choices, remarks) if block.having("age") else [None] * len(blank)
    names = tuple(groupings)
    columns = zip(
        _stages(table, block),
        ages,
        zip(*groups, strict=True) if groups else [()] * len(blank),
        ids["animal"],
        map("".join, zip(*sides, strict=True)),
        map("".join, zip(*sections, strict=True)),
        _stated_sizes(table, block),
        table.numbers,
        strict=True,
    )
    return [
        Entry(
            stage=stage,
            age=age,
            group=group,
            groupings=names,
            animal=animal,
            side=side,
            section=section,
            stated_n=size,
            row=number,
        )
        for stage, age, group, animal, side, section, size, number in columns
    ]


def _texts(table: Table, block: Block, j: int | None) -> list[str]:
    """The labels of a column, without any "(n=4)" or, beside means, marks of significance."""
    texts = labels_in(table, j)
    if block.verbatim or j is None:
        return texts
    bare = {text: text_of(split_size(text)[0]) for text in set(texts)}
    if any(column.mean for column in block.counts.values()):
        bare = {text: own.rstrip(" *\u2020\u2021") or own for text, own in bare.items()}
    if block.columns[j].role in GROUPINGS:
        bare |= block.columns[j].values
    return [bare[text] for text in texts]


def _stated_sizes(table: Table, block: Block) -> list[int]:
    sizes = [0] * len(table.rows)
    for j in () if block.verbatim else block.labels:
        if stated := {cell: n for cell in set(table.column(j)) if (n := split_size(cell)[1])}:
            sizes = [stated.get(cell, n) for cell, n in zip(table.column(j), sizes, strict=True)]
    return sizes


def _joined(table: Table, block: Block, role: str) -> list[str]:
    rows = zip(*(_texts(table, block, j) for j in block.having(role)), strict=True)
    return [" ".join(row).lower() for row in rows] or [""] * len(table.rows)


def _sides_of_stages(table: Table, block: Block) -> list[str]:
    """The side in labels such as "Primary left"."""
    texts = _texts(table, block, None if block.verbatim else block.one("stage"))
    sides = {text: labels_of(text).side for text in set(texts)}
    return [sides[text] for text in texts]


def _stages(table: Table, block: Block) -> list[str]:
    j = block.one("stage", "follicle")
    stages = labels_in(table, j)
    if j is not None and block.columns[j].values:
        stages = _meanings(table, block, j)
    for k in block.having("status"):
        pairs = zip(stages, _meanings(table, block, k), strict=True)
        stages = [atretic(stage) if mark == ATRETIC else stage for stage, mark in pairs]
    return stages


def _meanings(table: Table, block: Block, j: int) -> list[str]:
    """What the layout says that each label of a column stands for."""
    texts, values = labels_in(table, j), block.columns[j].values
    for text in dict.fromkeys(texts):
        if text not in values and not is_missing(text):
            problem = "is not in the layout; add it to the values of this column"
            raise table.error(texts.index(text), j, problem)
    return [values.get(text, "") for text in texts]


def _ids(table: Table, block: Block) -> dict[str, list[str]]:
    """The animal of each row, and the group, side and section that its ID holds, if it does."""
    j = block.one("animal")
    ids = ["" if is_missing(text) else text for text in _texts(table, block, j)]
    if j is None:
        return {"animal": ids}
    found, holds = {}, block.columns[j].holds
    if block.of_follicles or holds:
        ids = list(map(without_suffix, ids))
    for part in (part for part in ("section", "side") if part in holds):
        split = {text: split_ending(text, part) for text in set(ids)}
        found[part], ids = [split[text][1] for text in ids], [split[text][0] for text in ids]
    if "group" in holds:
        found["group"] = _groups_in(table, block, j, ids)
    for k in (k for k, column in enumerate(block.columns) if column.restarts):
        batches = itertools.accumulate(labels_in(table, k), lambda above, own: own or above)
        ids = [own and f"{own} ({batch})" for own, batch in zip(ids, batches, strict=True)]
    return found | {"animal": ids}


def _groups_in(table: Table, block: Block, j: int, ids: list[str]) -> list[str]:
    stems = {text: stem_of(text) for text in set(ids)}
    for i, counted in enumerate(counted_rows(table, block)):
        if counted and stems[ids[i]] in ("", ids[i]):
            raise table.error(i, j, "names no group, unlike the other IDs; type one like them")
    return [stems[text] for text in ids]
