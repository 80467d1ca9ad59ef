"""A layout in a few plain lines."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence

from .._grid import letters, runs_of
from ._range import range_text
from ._record import ROLES, Block, Column

_MOST_BLOCKS, _MOST_NAMES = 4, 8
_NUMBERS = {"count": "counts", "density": "densities", "share": "shares"}
_NOT_USED = ROLES["ignore"]


def described(blocks: Sequence[Block], *, turned: bool) -> list[str]:
    lines = [line for block in blocks[:_MOST_BLOCKS] for line in _block(block, turned)]
    if more := len(blocks[_MOST_BLOCKS:]):
        lines.append(f"And {more} more; a saved layout lists them all.")
    return lines


def meaning_of(block: Block, column: Column) -> str:
    """What one column holds."""
    return _what(block, column) + _whose(block, [column])


def _block(block: Block, turned: bool) -> list[str]:
    row = "column" if turned else "row"
    where = [block.file, block.sheet and f"sheet {block.sheet!r}"]
    where.append(f"cells {range_text(block.cells, turned=turned)}")
    headings = f"{block.header_rows or 'no'} {row}{'s' * (block.header_rows != 1)} of headings"
    labels = [*block.group, block.age, block.animal, block.batch]
    whose = f", all of {_names(labels)}" if any(labels) else ""
    joined = "" if block.counts else ", joined to the counts by ID"
    lines = [f"Read {', '.join(filter(None, where))}, with {headings}{whose}{joined}:"]

    alike = collections.defaultdict(list)
    for j, column in enumerate(block.columns):
        if column.role:
            alike[_what(block, column)].append(j)
    for what in sorted(alike, key=lambda what: what == _NOT_USED):
        columns = [block.columns[j] for j in alike[what]]
        names = "" if alike[what][0] in block.counts and columns[1:] else _headings(columns)
        places = _places([block.cells.left + j for j in alike[what]], turned)
        lines.append(f"  {places}{names}: {what}{_whose(block, columns)}")
    return lines


def _what(block: Block, column: Column) -> str:
    if column.role == "count":
        return f"mean {_NUMBERS[block.quantity]}" if column.mean else _NUMBERS[block.quantity]
    what = ROLES[column.role]
    if column.role == "age" and block.having("born"):
        what = "the date of counting"
    elif column.since:
        what = f"the time since {column.since}"
    what += f" in {column.unit}s" if column.unit else ""
    what += f", with its {' and '.join(column.holds)}" if column.holds else ""
    return what + (", filled down" if column.fill else "")


def _whose(block: Block, columns: list[Column]) -> str:
    stages = _names(stage for column in columns for stage in (column.stage,))
    if columns[0].role in ("stage", "follicle"):
        return f" ({_names(label for label in columns[0].values.values() if label != 'ignore')})"
    parts = [f" of {stages}"] if stages else []
    for kind, labels in {
        "group": [" ".join(column.group) for column in columns],
        "age": [column.age for column in columns],
        "animal": [column.animal for column in columns],
        "side": [column.side for column in columns],
        "section": [column.section for column in columns],
    }.items():
        if any(labels):
            parts.append(f"; {kind}{'s' * (len(set(labels)) > 1)} {_names(labels)}")
    return "".join(parts)


def _headings(columns: list[Column]) -> str:
    names = _names(column.name or column.heading or "" for column in columns)
    return f" ({names})" if names else ""


def _names(labels: Iterable[str]) -> str:
    names = [label[:40] for label in dict.fromkeys(labels) if label]
    more = f" and {len(names) - _MOST_NAMES} more" if names[_MOST_NAMES:] else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def _places(columns: list[int], turned: bool) -> str:
    def name(j: int) -> str:
        return str(j + 1) if turned else letters(j)

    spans = (name(a) if a == b else f"{name(a)} to {name(b)}" for a, b in runs_of(columns))
    return f"{'row' if turned else 'column'}{'s' * (len(columns) > 1)} {_names(spans)}"
