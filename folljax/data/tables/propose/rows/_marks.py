"""Rows that a column beside the counts marks as atretic, or as not to be used."""

from __future__ import annotations

import re

from ....._notices import Notice
from ...apply._rows import counted_rows
from ...layout._record import IGNORE, Block
from ...vocabulary._cells import Cell, is_missing, text_of
from ...vocabulary._stages import ATRETIC
from ...vocabulary._words import plain, words
from .._draft import Draft, Proposal
from ..columns._follicles import OF_ONE_FOLLICLE
from ..tables._found import Found

_HEALTHY = re.compile(r"healthy|normal|intact|non.?atretic")
_ATRETIC = re.compile(r"atre[tsz]\w*|degenera\w+|apopto\w+")
# These are said of an animal, its cycle or its karyotype too.
_UNWELL = re.compile(r"unhealthy|abnormal")
_OF_FOLLICLES = re.compile(r"morpholog|follic|follik|oocyt|viabil")

_EXCLUDE = re.compile(
    r"exclu(de|ded|sion|s|e|re|ir|ido)?|omit(ted)?|discard(ed)?|drop(ped)?|ignored?|skip(ped)?|"
    r"reject(ed)?|removed?|ausschluss|ausgeschlossen"
)
_INCLUDE = re.compile(r"inclu(de|ded|sion|s|re|ir|ido)|keep|used?|usable|valid")
_BESIDE = re.compile(
    r"is|to|be|in|for|from|the|analysis|fit|data|row|animal|mouse|sample|flag|reason|y|n|yes|no|0|1"
)
_NO = re.compile(r"no?|non|nein|f|false|falsch|faux|falso|0([.,]0+)?")
_YES = re.compile(r"y(es)?|oui|ja|si|t|true|x|\+|1([.,]0+)?")
_REMARK = re.compile(r"\b(excluded?|omit(ted)?|discard(ed)?|outlier|do not use)\b")
_AGAIN = re.compile(r"[\W_]*(re-?count(ed)?|re-?do(ne)?|repeat(ed)?|dup(licate)?)[\W\d]*$", re.I)


def status_of_follicles(draft: Draft) -> Proposal:
    """A column such as "Status" marks some rows as atretic, beside healthy ones."""
    table, block, roles, notes = draft.placed, draft.block, {}, []
    for j in (*_unused(table, block), *block.having("status")):
        healthy, atretic, unwell = (_matching(table, j, p) for p in (_HEALTHY, _ATRETIC, _UNWELL))
        stated = block.columns[j].role == "status"
        if block.of_follicles or stated:
            yes, no = _flags(table, j)
            atretic, healthy = atretic | yes, healthy | no
        # In a list of follicles the words can only be about them.
        stated = stated or (block.of_follicles and bool(healthy or atretic))
        if not (healthy or stated):
            continue
        # One animal cannot be both, so there the words describe its follicles.
        columns = (*block.having("age", "animal", "stage", "follicle"), *block.groupings)
        keys = list(zip(*map(table.column, columns), strict=True))
        both = block.having("animal", "stage") and {keys[i] for i in unwell} & {
            keys[i] for i in healthy
        }
        if atretic or stated or both or _OF_FOLLICLES.search(plain(table.names[j])):
            atretic |= unwell
        if atretic or stated:
            marks = {text_of(table.column(j)[i]) for i in atretic}
            texts = map(text_of, table.values(j))
            values = {text: ATRETIC if text in marks else "healthy" for text in texts}
            roles[j] = {"role": "status", "values": values}
            notes += [Notice("not healthy", rows=_rows(table, atretic))] if atretic else []
        elif unwell:
            notes.append(_used_anyway(table, j, unwell))
    return Proposal(roles, notes=notes)


def _unused(table: Found, block: Block) -> list[int]:
    """The columns that may hold marks. In a list of follicles, those of 0 and 1 are ignored."""
    of_one = [j for j in block.having(IGNORE) if block.columns[j].why == OF_ONE_FOLLICLE]
    return [*block.having("other"), *(j for j in of_one if len(table.values(j)) <= 2)]


def _flags(table: Found, j: int) -> tuple[set[int], set[int]]:
    """The atretic and the healthy rows, by yes or no under a heading such as "Atretic"."""
    name = " ".join(word for word in words(table.names[j]) if not _BESIDE.fullmatch(word))
    yes, no = _matching(table, j, _YES), _matching(table, j, _NO)
    if _HEALTHY.fullmatch(name):
        return no, yes
    return (yes, no) if _ATRETIC.fullmatch(name) else (set(), set())


def recounts(draft: Draft) -> None:
    """An ID such as "M3 (recount)" beside "M3" is no further animal."""
    table = draft.placed
    for j in draft.block.having("animal"):
        rows = zip(table.column(j), counted_rows(table, draft.block), strict=True)
        ids = {text_of(cell): i for i, (cell, is_counted) in enumerate(rows) if is_counted}
        for text, i in ids.items():
            if (first := _AGAIN.sub("", text)) != text and first in ids:
                raise table.error(i, j, f"seems to count {first!r} again; keep one of the two")


def marks_of_exclusion(draft: Draft) -> Proposal:
    """A column such as "Exclude" is refused where it marks a row. Remarks are pointed out."""
    table, block = draft.placed, draft.block
    counted, notes = counted_rows(table, block), []
    footnoted = any(text[:1] == "*" and _REMARK.search(plain(text)) for text in draft.captions)
    for j in block.having("animal"):
        texts = {cell: plain(text_of(cell)) for cell in table.values(j)}
        marks = {
            c
            for c, text in texts.items()
            if _REMARK.search(text) or (footnoted and text.endswith("*"))
        }
        if marked := {i for i, cell in enumerate(table.column(j)) if cell in marks and counted[i]}:
            notes.append(_used_anyway(table, j, marked))
    for j in (j for j in _unused(table, block) if block.columns[j].rule != "stated"):
        word, marks = _marks(table, j)
        cells = table.column(j)
        marked = {i for i, cell in enumerate(cells) if cell in marks and counted[i]}
        if marked and word and not word.startswith("outlier"):
            raise table.error(
                min(marked),
                j,
                f"seems to mark a row to leave out; delete {_rows(table, marked)} or type NA for "
                "the counts there, or remove this column to use every row",
            )
        if _INCLUDE.fullmatch(word) and table.values(j):
            marked = {i for i, cell in enumerate(cells) if is_missing(cell) and counted[i]}
        if marked:
            notes.append(_used_anyway(table, j, marked))
    return Proposal(notes=notes)


def _marks(table: Found, j: int) -> tuple[str, set[Cell]]:
    """The heading's word for including or excluding, and the cells that say to leave out."""
    name = [word for word in words(table.names[j]) if not _BESIDE.fullmatch(word)]
    word = name[0] if len(name) == 1 else ""
    texts = {cell: plain(text_of(cell)) for cell in table.values(j)}
    denied = {cell for cell, text in texts.items() if _NO.fullmatch(text)}
    remarked = {cell for cell, text in texts.items() if _REMARK.search(text)}
    if _EXCLUDE.fullmatch(word) or word in ("outlier", "outliers"):
        kept = {cell for cell, text in texts.items() if _INCLUDE.fullmatch(text)}
        return word, texts.keys() - denied - kept
    return (word, denied | remarked) if _INCLUDE.fullmatch(word) else ("", remarked)


def _matching(table: Found, j: int, pattern: re.Pattern[str]) -> set[int]:
    found = {cell for cell in table.values(j) if pattern.fullmatch(text_of(cell).lower())}
    return {i for i, cell in enumerate(table.column(j)) if cell in found} if found else set()


def _rows(table: Found, positions: set[int]) -> str:
    return table.grid.row_names([table.numbers[i] for i in sorted(positions)])


def _used_anyway(table: Found, j: int, positions: set[int]) -> Notice:
    mark = text_of(table.column(j)[min(positions)])[:60]
    return Notice("used anyway", rows=_rows(table, positions), column=table.names[j], mark=mark)
