"""How the numbers of a table are written: its decimal mark, and the kind of its spreads."""

from __future__ import annotations

import dataclasses

from ....._notices import Notice
from ....._options import option
from ...._stage_order import POOL
from ...apply._values import read_column, read_factors
from ...layout._record import IGNORE, Block
from ...vocabulary._cells import (
    Cell,
    decimal_marks,
    dwarfed_as_decimals,
    groups_thousands,
    may_be_small_means,
    split_age,
    split_size,
    split_summary,
    text_of,
)
from ...vocabulary._names import meaning
from ...vocabulary._stages import stage_label
from ...vocabulary._words import spread_named, spread_stated
from .._draft import Draft, Proposal, assign
from ..tables._found import Found

# For each column, the numbers in each of its distinct cells.
_Pieces = dict[int, dict[Cell, tuple[Cell, Cell]]]
_OTHER_MARK = {".": ",", ",": "."}


def decimal_mark(draft: Draft) -> Proposal:
    """Some number can be read in only one way, or the sizes of the others show what 1.234 is."""
    table, block = draft.placed, draft.block
    if stated := draft.choices.decimal or (
        "." if block.verbatim and table.grid.separator == "," else ""
    ):
        return Proposal(block={"decimal": stated})
    pieces = _pieces(table, block)
    found: dict[str, tuple[int, Cell]] = {}
    for j, cells in pieces.items():
        for cell, parts in cells.items():
            for mark in decimal_marks(parts):
                found.setdefault(mark, (j, cell))

    def error(mark: str, problem: str) -> ValueError:
        j, cell = found[mark]
        return table.error(table.column(j).index(cell), j, problem)

    if "." in found and "," in found:
        raise error(",", f"and {found['.'][1]!r} use different decimal marks; use one throughout")
    if "?" not in found:
        return Proposal(block={"decimal": "," if "," in found else "."})
    if proposal := _settle(table, block, pieces, found):
        return proposal
    ways = f"{option('decimal', '.')} or {option('decimal', ',')}"
    raise error("?", f"may have a decimal or a thousands mark; say which with {ways}")


def _healthy(block: Block) -> list[int]:
    return [j for j, own in block.counts.items() if not own.is_other] or list(block.counts)


def _pieces(table: Found, block: Block) -> _Pieces:
    counts = [k for j in _healthy(block) for k in (j, block.columns[j].spread_in) if k is not None]
    pieces = {j: {cell: split_summary(cell)[:2] for cell in table.values(j)} for j in counts}
    for j in () if block.having("born") else block.having("age"):
        pieces[j] = {cell: (split_age(split_size(cell)[0])[0], "") for cell in table.values(j)}
    return pieces


def _settle(
    table: Found, block: Block, pieces: _Pieces, found: dict[str, tuple[int, Cell]]
) -> Proposal | None:
    """The mark, where a number such as 1.234 leaves it open; None if nothing settles it."""
    (j, cell), separator, age = found["?"], table.grid.separator, block.one("age")
    mark = "," if "," in decimal_marks(pieces[j][cell])["?"] else "."
    pooled = [own[0] for k in _healthy(block) for own in pieces[k].values()]
    thousands = any(
        groups_thousands(own[0] for own in pieces[k].values()) for k in pieces if k != age
    )
    thousands = thousands or (separator != "," and dwarfed_as_decimals(pooled))
    if shown := next((each for each in ".," if each in found), ""):
        # Ages typed as 1.5 do not vouch for a count of 2.150 among whole numbers.
        vouches = not (thousands and shown == mark and found[shown][0] == age)
        return Proposal(block={"decimal": shown}) if vouches else None
    if mark == "," and separator == ",":
        return Proposal(block={"decimal": "."})
    small = may_be_small_means(pooled, points_are_usual=separator != ";")
    beside = [c for k in block.having("other", "measurement", "per") for c in table.values(k)[:50]]
    thousands = thousands or decimal_marks(beside).keys() - {"?"} == {_OTHER_MARK[mark]}
    if thousands and separator != "," and not small and not _pool_is_unmarked(table, block):
        notes = [Notice("thousands mark", mark=mark, cell=cell)]
        return Proposal(block={"decimal": _OTHER_MARK[mark]}, notes=notes)
    usual = separator == "," or (j == age and separator != ";")
    return Proposal(block={"decimal": "."}) if mark == "." and not thousands and usual else None


def _pool_is_unmarked(table: Found, block: Block) -> bool:
    """Whether the pool has no count like 2.250, so that other stages hardly run to thousands."""
    stages = table.column(block.one("stage"))
    pool = [
        split_summary(cell).mean
        for j, own in block.counts.items()
        for cell, stage in zip(table.column(j), stages, strict=True)
        if (own.stage or stage_label(text_of(stage))) == POOL
    ]
    return bool(pool) and "?" not in decimal_marks(pool)


def kind_of_spread(draft: Draft) -> Proposal:
    """The heading, the user, a caption or a footnote anywhere in the sheet says SD or SEM."""
    table, block = draft.placed, draft.block
    means = [j for j, own in block.counts.items() if own.spread_in is None]
    means = [j for j in means if any(split_summary(cell).spread for cell in table.values(j))]
    if not means:
        return Proposal()
    counted = " ".join(name for name in table.names if meaning(name).role == "count")
    texts = {cell for _, row in table.grid.rows for cell in row if isinstance(cell, str)}
    general = draft.choices.spread or spread_stated(draft.captions) or spread_named(counted)
    general = general or spread_stated(texts)
    return Proposal({j: {"spread": spread_named(table.names[j]) or general} for j in means})


def unsized_means(draft: Draft) -> Proposal:
    """A column is headed "Mean", but nothing says of how many animals."""
    block, names = draft.block, draft.table.names
    means = [j for j in block.having("count") if draft.settled[j].statistic == "mean"]
    single = {e.column for e in draft.part.counted if e.n == 1} if means and not block.n else ()
    found = (j for j in means if j in single and block.columns[j].n_in is None)
    return Proposal(notes=[Notice("mean of one", column=names[j]) for j in found])


def unreadable_others(draft: Draft) -> Proposal | None:
    """Corpora lutea or atretic follicles that cannot be read do not stop the others."""
    table, block = draft.placed, draft.block
    others = [j for j in block.having("count") if block.columns[j].is_other]
    if len(others) == len(block.counts):
        return None
    roles = {}
    for j in others:
        try:
            read_column(table, dataclasses.replace(block, n=block.n or 1), j, [0] * len(table.rows))
            read_factors(table, block, j, draft.choices)
        except ValueError as error:
            problem = str(error).removeprefix(f"{table.source}, ")
            why = f"not a stage of healthy follicles, and not readable ({problem})"
            roles |= assign(
                [j], IGNORE, why=why, stage="", spread_in=None, n_in=None, factor_in=None
            )
    columns = [own for j, own in block.counts.items() if j not in roles]
    needed = {k for own in columns for k in (own.spread_in, own.n_in, own.factor_in)}
    idle = [k for k in block.having("sd", "sem", "n", "factor", "fraction") if k not in needed]
    return Proposal(roles | assign(idle, IGNORE))
