"""What one block adds to the counts."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import NamedTuple

from .._remarks import Remarks
from .._table import Table
from ..layout._record import Block


class Age(NamedTuple):
    value: float
    unit: str  # "" if nothing states it


class Entry(NamedTuple):
    """One cell of counts, with the labels of its row, its column and its block."""

    value: float = math.nan  # NaN if the cell is empty, which still holds a place among replicates
    n: float = 1
    sd: float = math.nan
    stage: str = ""
    age: Age | None = None
    group: tuple[str, ...] = ()
    groupings: tuple[str, ...] = ()  # the name of each; one made up for a heading starts with "#"
    animal: str = ""  # its ID, if it has one
    replicate: str = ""  # tells apart the animals that share a row
    side: str = ""
    section: str = ""
    factor: float = 0  # 0 if there is none
    stated_n: int = 0  # from a label such as "WT (n=4)", which may count the rows instead
    row: int = 0
    column: int = 0
    per_ovary: bool = False  # whether the rows of an ovary's sections only repeat it


Value = str | float | Age


class Extra(NamedTuple):
    """A further column: its role among the covariates, and its value in each row that has one."""

    role: str
    values: dict[int, Value]


@dataclasses.dataclass(frozen=True, eq=False)
class Part:
    block: Block
    whole: Table  # all the rows of the block
    table: Table  # those that were read
    entries: list[Entry]  # in a list of animals, one for each row
    extras: dict[str, Extra]
    sizes: list[Entry]  # one for each measured follicle, whose value is its diameter
    gathered: list[tuple[int, int]]  # the cells that went into the count of another cell
    remarks: Remarks

    @functools.cached_property
    def counted(self) -> list[Entry]:
        return [entry for entry in self.entries if not math.isnan(entry.value)]

    def place(self, entry: Entry) -> str:
        return self.table.place(entry.row, entry.column)

    def with_entries(self, entries: list[Entry]) -> Part:
        return dataclasses.replace(self, entries=entries)
