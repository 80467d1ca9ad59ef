"""Tables with an animal to each column, which need `transpose`.

Rows such as "Genotype" and "Age" right above rows of stages are read without it.
"""

from __future__ import annotations

from ..._grid import at, filled
from ..._table import listing
from ...vocabulary._cells import Cell, is_count, is_missing, text_of
from ...vocabulary._design import design_role
from ...vocabulary._names import label_role, meaning
from ...vocabulary._stages import is_abbreviation, resembles_a_stage, stage_label
from ...vocabulary._words import is_measured
from .._asking import ask
from .._draft import Draft

_LEAST_ANIMALS = 4


def animals_in_columns(draft: Draft) -> None:
    """Names of counts run down the first column, among those of labels that would go unread."""
    table = draft.table
    if draft.choices.columns or table.grid.turned or not table.heading_rows:
        return
    j = min(filled(table.heading_rows[-1][1]), default=0)
    above = [text_of(at(cells, j)) for _, cells in table.heading_rows]
    below = {text_of(at(cells, j)): cells[j + 1 :] for _, cells in table.rows[:50]}
    if not any(map(_names_counts, below)):
        return
    unread = any(design_role(text) in ("cluster", "block") for text in above)
    unread = unread or any(_heads_labels(*row, above) for row in below.items())
    known = [text for text in below if stage_label(text)]
    if len(known) < min(2, sum(map(_names_counts, below))):
        roles = set(map(label_role, above)) - {""}
        unread = unread or len(roles) > 1 or (roles == {"group"} and any(map(is_measured, below)))
    if unread:
        rows = range(table.heading_rows[0][0], table.data_rows[-1][0] + 1)
        cells = table.grid.cells(rows, draft.block.cells.columns[j:], bare=True)
        readings = {"each column is an animal": {"transpose": True, "cells": cells}}
        raise ask(draft, f"{listing([*above, *below], 4)} seem to head rows", readings)


def _names_counts(text: str) -> bool:
    own = meaning(text)
    plain = own.role == "count" and not own.statistic and own.label != "total"
    return plain or (is_abbreviation(text) and resembles_a_stage(text))


def _heads_labels(name: str, cells: list[Cell], headings: list[str]) -> bool:
    """Whether a row gives the age, ID or litter of each column, or puts them into a few classes."""
    if name in headings or not name:
        return False
    texts = [cell for cell in cells if not is_missing(cell)]
    named = label_role(name) in ("age", "animal", "group") or design_role(name) == "cluster"
    classes = not any(map(is_count, texts)) and 1 < len(set(texts)) <= len(texts) / 2
    return len(texts) >= _LEAST_ANIMALS and (named or (classes and not meaning(name).role))
