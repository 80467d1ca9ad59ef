"""The parts of a layout: blocks of counts with the role of each column, and what is set aside.

Within a block, columns are numbered from its own first. Each field is also a key of a layout file.
"""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Mapping

from ..vocabulary._stages import is_other
from ._range import Range

# What each role says of a column, in the words that `check` shows.
ROLES = {
    "count": "counts",
    "follicle": "the stage of each follicle",
    "points": "how many follicles a row stands for",
    "size": "the diameter of each follicle",
    "area": "the area of each follicle",
    "animal": "the animal",
    "group": "the group",
    "dose": "the dose",
    "age": "the age",
    "born": "the date of birth",
    "unit": "the unit of age",
    "stage": "the stage",
    "status": "whether the follicles are atretic",
    "side": "the ovary or observer, to average over",
    "section": "the section, to sum over",
    "sd": "standard deviations",
    "sem": "standard errors",
    "n": "the animals in each mean",
    "factor": "what counts are multiplied by",
    "fraction": "what counts are divided by",
    "cluster": "the litter or cage",
    "block": "the cohort or batch",
    "per": "the tissue examined",
    "treated_at": "the age at treatment",
    "measurement": "a measurement",
    "other": "not used",
    "ignore": "not used",
}
OF_FOLLICLES = ("follicle", "size", "area")
GROUPINGS = ("group", "dose")
COVARIATES = ("cluster", "block", "per", "treated_at", "measurement", "other")
ONLY_ONE = ("animal", "age", "born", "unit", "stage", "follicle", "points")
IGNORE = "ignore"


@dataclasses.dataclass(frozen=True)
class Column:
    """A role, and what the headings above say of each count below."""

    heading: str | None = None  # as typed; a table with another heading here is refused
    role: str = ""  # one of ROLES; with none, the column must hold no numbers
    name: str = ""  # for messages and covariates, where the heading alone will not do
    # Of counts:
    stage: str = ""
    age: str = ""
    group: tuple[str, ...] = ()  # one label for each row of headings that gives one
    animal: str = ""
    side: str = ""
    section: str = ""
    mean: bool = False
    n: int = 0  # as in "WT (n=4)"
    spread: str = ""  # sd or sem
    spread_in: int | None = None
    n_in: int | None = None
    factor_in: int | None = None
    per_ovary: bool = False  # whether the rows of an ovary's sections only repeat one count
    # Of labels and amounts:
    fill: bool = False  # whether a label holds for the empty cells below it
    values: Mapping[str, str] = dataclasses.field(default_factory=dict)  # what a text stands for
    holds: tuple[str, ...] = ()  # what else an ID gives: its group, side or section
    order: int = 0  # of its labels in the name of a group, if not that of the columns
    restarts: bool = False  # whether IDs start again for each label of this column
    unit: str = ""
    since: str = ""  # what ages count from, if not birth: conception or treatment
    decimal: str = ""  # if it is not the block's
    why: str = ""  # the reason to ignore it
    rule: str = dataclasses.field(default="", compare=False)  # that gave it its role; not saved

    @property
    def is_other(self) -> bool:
        """Whether it counts corpora lutea or atretic follicles."""
        return is_other(self.stage)


@dataclasses.dataclass(frozen=True)
class Mark:
    """Rows that hold these texts in these columns, or else the row of this number."""

    where: Mapping[int, str] = dataclasses.field(default_factory=dict)
    row: int | None = None
    why: str = ""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Region:
    """A range of a sheet. With an open end, it runs down to the next region."""

    file: str = ""  # its name, where several make one study
    sheet: str = ""
    cells: Range
    starts: str = ""  # its first cells, by which it is found again once rows above it are added


@dataclasses.dataclass(frozen=True, kw_only=True)
class Aside(Region):
    """Cells that hold no counts: a title, a footnote, or numbers of another kind."""

    why: str = ""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Block(Region):
    """Rows under one set of headings. One without counts describes the animals of the others."""

    header_rows: int = 1
    # What titles, or the names of sheets and files, say of all its counts:
    age: str = ""
    group: tuple[str, ...] = ()
    animal: str = ""
    batch: str = ""
    quantity: str = "count"  # or density, or share
    n: int = 0  # the animals in each mean
    decimal: str = "."
    relative: bool = False  # whether only some sections were counted
    verbatim: bool = False  # whether folljax wrote it, so that no label is interpreted
    skip: tuple[Mark, ...] = ()
    keep: tuple[Mark, ...] = ()  # rows that are counts, although they look like totals
    columns: tuple[Column, ...] = ()

    def having(self, *roles: str) -> list[int]:
        return [j for j, column in enumerate(self.columns) if column.role in roles]

    def one(self, *roles: str) -> int | None:
        return next(iter(self.having(*roles)), None)

    @functools.cached_property
    def of_follicles(self) -> bool:
        """Whether each row, or each cell, is one follicle."""
        return bool(self.having(*OF_FOLLICLES))

    @functools.cached_property
    def counts(self) -> dict[int, Column]:
        """The columns whose cells give counts."""
        found = self.having("count") or self.having("size", "area") or self.having("follicle")
        return {j: self.columns[j] for j in found}

    @functools.cached_property
    def groupings(self) -> list[int]:
        return sorted(self.having(*GROUPINGS), key=lambda j: self.columns[j].order)

    @functools.cached_property
    def labels(self) -> list[int]:
        """The columns that say whose counts a row holds."""
        roles = ("age", "born", "stage", "animal", *GROUPINGS, "side", "section")
        return [j for role in roles for j in self.having(role)]

    @functools.cached_property
    def replicates(self) -> dict[int, int]:
        """The position of each column of counts among those with the same labels."""
        seen: collections.Counter[tuple[object, ...]] = collections.Counter()
        found = {}
        for j, own in self.counts.items():
            labels = (own.stage, own.age, own.group, own.animal, own.side, own.section)
            found[j] = seen[labels]
            seen[labels] += 1
        return found
