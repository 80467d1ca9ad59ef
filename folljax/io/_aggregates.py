"""Rows that hold a total, a mean or a spread of other rows, and so are no observations."""

from __future__ import annotations

import re

from ._cells import Cell
from ._layout import Layout, Table

_CENTRE = r"(grand |sub)?(totals?|sum|summe|gesamt|means?|average|avg|moyenne|mittelwert|median)"
_BARE = re.compile(_CENTRE)
_IN_A_PHRASE = re.compile(rf"(\S+ ){{0,2}}{_CENTRE}( (of |for )?\S*[^\d ]\S*)?")
_ASIDE = re.compile(r" ?((\u00b1|\+/-).*|\(.*\))|[:.]")
_ERROR = re.compile(r"sem|(standard|std?) ?(dev|deviation|err|error)")
# These count only below a total or mean: SD is a strain of rat too.
_SHORT = re.compile(r"sd|se|std|min|max|n|cv|count")


def aggregate_rows(table: Table, layout: Layout) -> list[bool]:
    """Whether each row is labelled like "Total", "WT mean" or "St. dev."."""
    numbers = {layout.stage, *(measure.column for measure in layout.measures)}
    labels = {layout.age, layout.animal, 0, *layout.groups} - numbers - {None}
    found = [False] * len(table.rows)
    for j in labels | set(layout.unused):
        cells = table.column(j)
        # Remarks, and treatments such as "total irradiation", only mention such words.
        centre = _IN_A_PHRASE if j in labels and j not in layout.groups else _BARE
        kinds = {cell: _kind(cell, centre) for cell in set(cells)}
        present = set(kinds.values()) - {""}
        if "centre" not in present or (j not in labels and len(present) == 1):
            continue
        below = False
        for i, cell in enumerate(cells):
            below = kinds[cell] in ("centre", "error") or (kinds[cell] == "short" and below)
            found[i] |= below
    return found


def _kind(cell: Cell, centre: re.Pattern[str]) -> str:
    if not isinstance(cell, str) or len(cell) > 60:
        return ""
    text = _ASIDE.sub("", cell.lower())
    patterns = {"centre": centre, "error": _ERROR, "short": _SHORT}
    return next((kind for kind, pattern in patterns.items() if pattern.fullmatch(text)), "")
