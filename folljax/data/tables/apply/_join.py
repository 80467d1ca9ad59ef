"""Giving each ID what other blocks say of it: its age, its groups and its covariates."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Sequence

from ...._options import option
from .._remarks import Remarks
from .._table import listing
from ..layout._record import GROUPINGS
from ..vocabulary._stages import is_other
from ._part import Entry, Extra, Part


def joined(parts: Sequence[Part], remarks: Remarks) -> list[Part]:
    """The parts with counts, with the labels that lists of animals and other blocks give them."""
    counted = [part for part in parts if part.block.counts]
    for animals in (part for part in parts if not part.block.counts):
        rows = _by_id(animals)
        counted = [_with_list(part, animals, rows) for part in counted]
        ids = {entry.animal.casefold() for part in counted for entry in part.counted}
        uncounted = [row.animal for name, row in rows.items() if name not in ids]
        remarks.note("joined", cells=animals.whole.extent, uncounted=listing(uncounted))
    for field in ("age", "group") if len(counted) > 1 else ():
        counted = _shared(counted, field, remarks)
    return counted


def _by_id(animals: Part) -> dict[str, Entry]:
    def facts(row: Entry) -> tuple[object, ...]:
        return row.age, row.group, *(own.values.get(row.row) for own in animals.extras.values())

    rows: dict[str, Entry] = {}
    for row in (row for row in animals.entries if row.animal):
        first = rows.setdefault(row.animal.casefold(), row)
        if facts(first) != facts(row):
            where = animals.table.grid.row_names([first.row, row.row])
            raise ValueError(
                f"{animals.table.source}, {where}: animal {row.animal!r} is listed twice, and not "
                "alike; keep one row for it"
            )
    return rows


def _with_list(part: Part, animals: Part, rows: dict[str, Entry]) -> Part:
    needed = animals.block.having("age", *GROUPINGS)
    entries, sources = [], {}
    for entry in part.entries:
        row = rows.get(entry.animal.casefold())
        whole = row and all(row.group) and (row.age or not animals.block.having("age"))
        if needed and not whole:
            if entry.value == entry.value:
                raise ValueError(
                    f"{part.table.source}, {part.place(entry)}: animal {entry.animal!r} has no "
                    f"{animals.table.listed(needed)} in {animals.whole.extent}; add it there, or "
                    "correct its ID"
                )
            continue
        entries.append(_with_labels(entry, row) if row else entry)
        if row:
            sources[entry.row] = row.row
    extras = {
        name: Extra(role, {own: values[k] for own, k in sources.items() if k in values})
        for name, (role, values) in animals.extras.items()
    }
    listed = (_with_labels(each, rows.get(each.animal.casefold(), Entry())) for each in part.sizes)
    return dataclasses.replace(
        part, entries=entries, extras=extras | part.extras, sizes=list(listed)
    )


def _with_labels(entry: Entry, row: Entry) -> Entry:
    return entry._replace(
        age=entry.age or row.age,
        group=row.group + entry.group,
        groupings=row.groupings + entry.groupings,
    )


def _shared(parts: list[Part], field: str, remarks: Remarks) -> list[Part]:
    """Give an ID the age or group that it has in another block, and refuse any still missing."""
    known: dict[str, dict[object, Entry]] = collections.defaultdict(dict)
    for entry in (entry for part in parts for entry in part.entries if getattr(entry, field)):
        known[entry.animal][getattr(entry, field)] = entry
    if not known:
        return parts

    def shared(entry: Entry) -> Entry:
        if getattr(entry, field) or not entry.animal or len(known.get(entry.animal, ())) != 1:
            return entry
        (other,) = known[entry.animal].values()
        if field == "age":
            return entry._replace(age=other.age)
        return entry._replace(group=other.group, groupings=other.groupings)

    found = []
    for part in (part.with_entries(list(map(shared, part.entries))) for part in parts):
        if all(getattr(entry, field) for entry in part.counted):
            found.append(part.with_entries([e for e in part.entries if getattr(e, field)]))
        elif all(is_other(entry.stage) for entry in part.entries):
            remarks.note("block ignored", cells=part.whole.extent, why=f"no {field}")
            cells = [(entry.row, entry.column) for entry in part.entries]
            found.append(dataclasses.replace(part, entries=[], gathered=cells))
        else:
            raise ValueError(
                f"{part.table.source}: the counts in {part.whole.extent} have no {field}, unlike "
                "others; give it in a title or a column, or choose the sheets to read with "
                f"{option('sheet')}"
            )
    return found
