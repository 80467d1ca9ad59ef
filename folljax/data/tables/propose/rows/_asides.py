"""Rows that are no observations: units, sizes, comments and repeated headings."""

from __future__ import annotations

import re

from ....._notices import Notice
from ..._grid import Row, at, filled
from ...apply._left_out import UNITS_ROW
from ...layout._record import IGNORE, Block
from ...vocabulary._cells import Cell, is_age, is_count, is_missing, split_size, text_of
from ...vocabulary._labels import labels_of, title_labels
from ...vocabulary._names import meaning
from ...vocabulary._stages import stage_label
from ...vocabulary._words import UNITS, heads_exclusions, is_scaled, words
from .._draft import Draft, Proposal
from ..tables._stacked import COMMENT, is_unit_row, setting


def row_of_units(draft: Draft) -> Proposal | None:
    """The row below the column names holds only units or dashes."""
    table, block = draft.body, draft.block
    (number, cells), age = table.rows[0], block.one("age")
    for j in block.having("count"):
        cell = text_of(at(cells, j))
        if cell == "%" or (is_scaled(cell) and not is_count(cell)):
            raise table.error(0, j, "says that the counts are scaled; give numbers of follicles")
    if any(re.search(r"\d", text_of(cell)) for cell in cells):
        return None
    units = [UNITS[word] for word in words(text_of(at(cells, age))) if word in UNITS]
    dashes = bool(block.labels) and not table.grid.heading_rows and all(map(is_missing, cells))
    if not (units or dashes or is_unit_row(cells)):
        return None
    return Proposal(
        {age: {"unit": units[0]}} if units and age is not None else {}, skip={number: UNITS_ROW}
    )


def row_of_sizes(draft: Draft) -> Proposal | None:
    """A table of means has a row such as "n | 5 | 6"."""
    unsized = [
        j for j, own in draft.block.counts.items() if own.mean and own.n_in is None and not own.n
    ]
    found = [
        (number, cells)
        for number, cells in (draft.body.rows if unsized else ())
        if any(meaning(text_of(cell)).role == "n" for cell in cells[: unsized[0]])
        and all(re.fullmatch(r"[1-9]\d*", text_of(at(cells, j))) for j in unsized)
    ]
    if len(found) != 1:
        return None
    ((number, cells),) = found
    return Proposal({j: {"n": int(text_of(cells[j]))} for j in unsized}, skip={number: "sizes"})


def headings_again(draft: Draft) -> Proposal:
    """The column names come again, as after a page break."""
    headings = [list(filled(cells).values()) for _, cells in draft.table.heading_rows]
    texts = [own for own in headings if not all(map(is_count, own))]
    again = (n for n, cells in draft.body.rows if [c for c in cells if c != ""] in texts)
    return Proposal(skip=dict.fromkeys(again, "headings again"))


def text_without_counts(draft: Draft) -> Proposal:
    """Comments and footnotes are left out. A lone label that may head the rows below is not."""
    table, footnotes, warnings = draft.body, {}, []
    above: list[Cell] = []
    waiting: list[Row] = []
    for number, cells in (row for row in table.rows if any(cell != "" for cell in row[1])):
        own = [text_of(cell) for cell in cells if cell != ""]
        if COMMENT.match(own[0]) or _is_prose(draft, cells):
            footnotes[number] = setting(cells) or " ".join(own)
            if above and len(own) == 1:
                waiting.append((number, cells))
        else:
            warnings += [x for row in waiting for x in _question_label(draft, row, above)]
            above, waiting = cells, []
    if any(
        re.search(r"\bin (thousands|millions)\b", text.lower())
        for text in (*draft.captions, *footnotes.values())
    ):
        raise table.header_error(
            "a title or footnote says that numbers are in thousands or millions; multiply the "
            "counts out if it means them, and remove it"
        )
    skip = dict.fromkeys(footnotes, "text")
    return Proposal(skip=skip, draft={"footnotes": list(footnotes.values())}, warnings=warnings)


def _is_prose(draft: Draft, cells: list[Cell]) -> bool:
    """Whether a row has neither an age nor a count, or is a line such as "Factor: 5"."""
    block, own = draft.block, [cell for cell in cells if cell != ""]
    name = text_of(own[0])
    if len(own) == 2 and setting(cells) and (meaning(name).role == "factor" or name.endswith(":")):
        return True
    if block.having("follicle") or not block.counts:
        return len(own) == 1 and len(draft.used) > 1 and len(name.split()) > 2
    values = [value for j in block.counts if (value := at(cells, j)) != ""]
    if (values and len(own) > 1) or is_age(split_size(at(cells, block.one("age")))[0]):
        return False
    if values:
        return not (is_count(values[0]) or is_missing(values[0]))
    # A row without counts still holds its place among the replicates.
    is_section = len(own) > 1 and any(at(cells, j) != "" for j in block.having("section"))
    return not (
        is_section or (draft.across and stage_label(text_of(at(cells, block.one("stage")))))
    )


def _question_label(draft: Draft, row: Row, above: list[Cell]) -> list[Notice]:
    """Refuse lone text between rows of counts if it seems to head those below it."""
    ((j, cell),) = filled(row[1]).items()
    text, where = text_of(cell), draft.table.grid.row_names([row[0]])
    if _is_own_label(text, at(above, j)):
        return []
    if _may_head_rows(text, j, draft.block):
        raise ValueError(
            f"{draft.table.source}, {where}: {text[:60]!r} seems to head a new block of rows; give "
            "the first block such a heading too, or start this one with # if it is a comment"
        )
    if j > 0 or len(text.split()) > 3:
        return []
    if heads_exclusions(text):
        raise ValueError(
            f"{draft.table.source}, {where}: {text!r} seems to head rows to leave out; delete "
            "them, or delete this row to use them"
        )
    return [Notice("lone label", row=where.capitalize(), text=text)]


def _is_own_label(text: str, over: Cell) -> bool:
    """Whether lone text is a comment, or the label of an animal that was not counted."""
    like_above = re.sub(r"\d+", "0", text) == re.sub(r"\d+", "0", text_of(over))
    return text.startswith("#") or is_missing(text) or like_above


def _may_head_rows(text: str, j: int, block: Block) -> bool:
    if j in (block.one("stage"), *block.groupings):
        return False
    return not block.groupings or bool(title_labels(text).age and not block.having("age"))


def rows_of_both_ovaries(draft: Draft) -> Proposal:
    """Beside left and right, some rows add up or average the two."""
    table, roles = draft.body, {}
    animals = table.column(draft.block.one("animal"))
    for j in draft.block.having("side"):
        texts = list(map(text_of, table.column(j)))
        both = {x for x in set(texts) if labels_of(x).total or labels_of(x).statistic == "mean"}
        if not both or both == set(texts):
            continue
        one_by_one = {
            animal for animal, text in zip(animals, texts, strict=True) if text not in both
        }
        for i in (
            i for i, text in enumerate(texts) if text in both and animals[i] not in one_by_one
        ):
            raise table.error(
                i, j, "is not comparable with single ovaries; halve a sum, and call it left"
            )
        roles[j] = {"values": dict.fromkeys(sorted(both), IGNORE)}
    return Proposal(roles)


def normal_diet(draft: Draft) -> Proposal:
    """Among diets and treatments, "ND" is a group and not a missing label."""
    roles = {}
    for j in draft.block.groupings:
        texts = {text for text in map(text_of, draft.body.column(j)) if text.lower() == "nd"}
        if texts and meaning(draft.table.names[j]).label not in ("genotype", "strain", "dose"):
            roles[j] = {"values": {text: text for text in sorted(texts)}}
    return Proposal(roles)
