"""Labels that are written on the first row of each run only."""

from __future__ import annotations

import itertools

from ....._notices import Notice
from ...layout._record import Block
from ...vocabulary._cells import DAYS, Cell, number, split_age
from .._draft import Draft, Proposal


def labels_on_first_rows(draft: Draft) -> Proposal | None:
    """A column has a label on its first row, gaps below, and no label that comes back."""
    table, block = draft.body, draft.block
    cells = {j: table.column(j) for j in _may_be_filled(block)}
    starts = {j: [i for i, cell in enumerate(own) if cell != ""] for j, own in cells.items()}
    sparse = [j for j in cells if starts[j][:1] == [0] and len(starts[j]) < len(table.rows)]
    runs = {
        j: {0, *(b for a, b in itertools.pairwise(starts[j]) if cells[j][a] != cells[j][b])}
        for j in sparse
    }

    def fits(j: int, *, plainly: bool) -> bool:
        outer = {i for k in sparse if k != j for i in runs[k]}
        pairs = itertools.pairwise(starts[j])
        if any(cells[j][a] == cells[j][b] and b not in outer for a, b in pairs):
            return j not in block.labels and len({cells[j][i] for i in starts[j]}) == 1
        lengths = [b - a for a, b in itertools.pairwise([*starts[j], len(table.rows)])]
        if min(lengths) > 1:
            return True
        # With runs of one row, the empty cells could as well be labels that nobody knew.
        many = 4 * len(starts[j]) < 3 * len(table.rows) and sum(n > 1 for n in lengths) > 1
        ordered = _in_order(cells[j], starts[j], outer, ages=j == block.one("age"))
        return ordered and (many or not plainly or j in block.groupings)

    if not any(fits(j, plainly=True) for j in sparse):
        return None
    chosen = [j for j in sparse if fits(j, plainly=False)]
    notes = [Notice("filled down", names=table.listed(chosen))]
    return Proposal({j: {"fill": True} for j in chosen}, notes=notes)


def _may_be_filled(block: Block) -> list[int]:
    # A section has several rows only if the stages run down them, and an animal only if something
    # tells them apart.
    by_stage = bool(block.having("stage")) or block.of_follicles
    several = by_stage or bool(block.having("section", "side"))
    never = block.having(*([] if by_stage else ["section"]), *([] if several else ["animal"]))
    shared = block.having("factor", "fraction", "cluster", "block", *(["per"] if several else []))
    return [j for j in (*block.labels, *shared) if j not in never]


def _in_order(cells: list[Cell], starts: list[int], outer: set[int], *, ages: bool) -> bool:
    """Whether no label comes back, and ages rise or fall, until another column starts anew."""
    stretches: list[list[Cell]] = []
    for i in starts:
        if i in outer or not stretches:
            stretches.append([])
        stretches[-1].append(cells[i])
    for stretch in stretches:
        days = [
            (number(digits, ".") or number(digits, ",") or 0) * DAYS.get(unit, 1)
            for digits, unit in map(split_age, stretch)
        ]
        if len(set(stretch)) < len(stretch) or (
            ages and days not in (sorted(days), sorted(days, reverse=True))
        ):
            return False
    return True
