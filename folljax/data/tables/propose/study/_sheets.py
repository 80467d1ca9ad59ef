"""The sheets of all files: the tables to read, those to join to them, and what is set aside."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

from ..._choices import Choices
from ..._grid import Sheet, TooLargeError, check_size
from ..._remarks import Remarks
from ..._sources import Source
from ..._table import NoCountsError, listing
from ...layout._record import Aside
from ...vocabulary._labels import among_siblings
from .._draft import Draft
from ._blocks import Proposed, propose_sheet, set_aside, why_uncounted
from ._lists import list_of_animals
from ._pooling import Attempt, has_new_animals, pooled, rank_of


class Selection(NamedTuple):
    drafts: list[Draft]
    lists: list[Draft]  # of animals, without counts
    asides: list[Aside]
    unread: list[str]  # the names of sheets


def select(sources: Sequence[Source], choices: Choices, remarks: Remarks) -> Selection:
    titles = among_siblings([str(PurePosixPath(x.name or "_").with_suffix("")) for x in sources])
    titles = [
        title.replace("/", " ") if x.name else "" for title, x in zip(titles, sources, strict=True)
    ]
    attempts = [
        _attempts(source, title, choices) for source, title in zip(sources, titles, strict=True)
    ]
    chosen = [_chosen(own, choices, alone=len(sources) == 1) for own in attempts]
    drafts = [draft for own in chosen for each in own for draft in each.drafts]
    if not drafts:
        raise next(each.error for own in attempts for each in own if each.error)

    lists, asides, unread = [], [], []
    for source, own, read in zip(sources, attempts, chosen, strict=True):
        used = []
        for each in own:
            is_read = any(each is other for other in read)
            found = {
                table: list_of_animals(table, drafts)
                for table in each.proposed.uncounted
                if is_read or each.error
            }
            if is_read or any(found.values()):
                used.append(each)
                lists += filter(None, found.values())
                asides += each.proposed.asides
                asides += [
                    set_aside(x, why_uncounted(x, choices))
                    for x, joined in found.items()
                    if not joined
                ]
                remarks.warnings += each.proposed.warnings
            elif each.error and (choices.sheet or not read):
                raise each.error
        names = [each.name for each in used]
        unread += [sheet.name for sheet in source.tables if sheet.name not in names]
        if len(source.tables) > 1 and not choices.sheet:
            _note_sheets(source, [each for each in own if each.name not in names], used, remarks)
    return Selection(drafts, lists, asides, unread)


def _attempts(source: Source, file_title: str, choices: Choices) -> list[Attempt]:
    sheets = list(dict.fromkeys(map(source.named, choices.sheet)))
    sheets = sheets or [sheet for sheet in source.tables if not sheet.hidden] or source.tables
    attempts, cells = [], 0
    for sheet in sheets:
        attempts.append(
            attempt := _attempt(source, sheet, file_title, choices, alone=len(sheets) == 1)
        )
        cells += sum(len(row[1]) for row in attempt.grid.rows) if attempt.grid else 0
        check_size(source.path, cells=cells)
    return attempts


def _attempt(
    source: Source, sheet: Sheet, file_title: str, choices: Choices, *, alone: bool
) -> Attempt:
    title = among_siblings([each.name for each in source.sheets])[source.sheets.index(sheet)]
    attempt = Attempt(sheet.name, title, None, Proposed([], [], [], []), None)
    try:
        attempt = attempt._replace(grid=source.grid(sheet))
        proposed = propose_sheet(source.grid(sheet), choices, title, file_title)
        for draft in () if alone else proposed.drafts:
            draft.part  # noqa: B018 - a fault in its cells decides whether the sheet is pooled
        attempt = attempt._replace(proposed=proposed, error=proposed.error)
    except TooLargeError:
        raise
    except ValueError as error:
        attempt = attempt._replace(error=error)
    # With `stages` or `count`, a sheet that lacks those columns is simply not wanted.
    unwanted = isinstance(attempt.error, NoCountsError) and choices.names_counts
    return attempt._replace(grid=None) if unwanted else attempt


def _chosen(attempts: list[Attempt], choices: Choices, *, alone: bool) -> list[Attempt]:
    """The sheets to read for counts. One of several files may only list the animals."""
    uncounted = all(isinstance(each.error, NoCountsError) for each in attempts)
    if choices.sheet or (uncounted and not alone):
        return [each for each in attempts if each.drafts]
    return pooled(attempts)


def _note_sheets(
    source: Source, left: list[Attempt], used: list[Attempt], remarks: Remarks
) -> None:
    names = [each.name for each in used]
    ignored = [sheet.name for sheet in source.tables if sheet.name not in names]
    remarks.note(
        "sheets read", names=listing(names), number=len(names), ignored=listing(ignored, 50)
    )
    read = [draft for each in used for draft in each.drafts]
    for each in left:
        grid = each.grid or next((table.grid for table in each.proposed.uncounted), None)
        if grid and grid.rows:
            remarks.note("sheet ignored", cells=grid.extent(grid.rows), why=_why_unread(each, used))
    if others := [each.name for each in left if each.drafts and has_new_animals(each.drafts, read)]:
        remarks.warn("other counts", names=listing(others))


def _why_unread(attempt: Attempt, used: list[Attempt]) -> str:
    if attempt.drafts:
        return (
            "sheet of another quantity" if rank_of(attempt) > max(map(rank_of, used)) else "version"
        )
    return (
        "sheet without counts" if isinstance(attempt.error, NoCountsError) else "unreadable sheet"
    )
