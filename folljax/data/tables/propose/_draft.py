"""The layout of one table while the rules fill it in, and what a rule proposes."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ...._notices import Notice
from ...._options import option
from .._choices import Choices
from ..apply._entries import read_block
from ..apply._part import Part
from ..apply._rows import labelled, placed, with_merged_labels
from ..layout._range import Range
from ..layout._record import Block, Column, Mark
from ..vocabulary._labels import Labels, labels_of, merged, title_labels
from ..vocabulary._names import Meaning, label_role, meaning
from ..vocabulary._stages import stage_label
from ..vocabulary._words import AGE, SIZE_WORDS, names_a_group, plain, words
from .tables._found import Found

Fields = Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class Proposal:
    """What a rule would add to a draft, and its evidence in words for the user."""

    columns: Mapping[int, Fields] = dataclasses.field(default_factory=dict)  # fields of `Column`
    skip: Mapping[int, str] = dataclasses.field(default_factory=dict)  # rows by number, and why
    block: Fields = dataclasses.field(default_factory=dict)  # other fields of the `Block`
    draft: Fields = dataclasses.field(default_factory=dict)  # what later rules need to know
    notes: Sequence[Notice] = ()
    warnings: Sequence[Notice] = ()


Rule = Callable[["Draft"], Proposal | None]


def assign(columns: Iterable[int | None], role: str, **fields: Any) -> dict[int, Fields]:
    return {j: {"role": role, **fields} for j in columns if j is not None}


@dataclasses.dataclass(frozen=True, eq=False)
class Draft:
    table: Found
    choices: Choices
    block: Block
    levels: Sequence[Sequence[Labels]]  # what each column's headings say, row by row
    stated: Mapping[int, Fields] = dataclasses.field(default_factory=dict)  # counts, by the user
    picked: Sequence[int] = ()  # the columns that may hold counts, with their spreads and sizes
    settled: Mapping[int, Labels] = dataclasses.field(default_factory=dict)  # their labels
    groups: Mapping[int, tuple[str, ...]] = dataclasses.field(default_factory=dict)  # row by row
    across: bool = False  # whether groups, ages or replicates run across the columns
    shared: Sequence[str] = ()  # headings that all counts share
    corner: str = ""  # a title that stands in place of the first column's name
    footnotes: Sequence[str] = ()
    unlabelled: frozenset[int] = frozenset()  # rows that have no label of their own
    notes: Sequence[Notice] = ()
    warnings: Sequence[Notice] = ()

    def after(self, *rules: Rule) -> Draft:
        """The draft once each rule, in turn, has had its proposal accepted."""
        draft = self
        for rule in rules:
            if proposal := rule(draft):
                draft = draft.accepting(proposal, rule.__name__)
        return draft

    def accepting(self, proposal: Proposal, rule: str) -> Draft:
        columns = list(self.block.columns)
        for j, fields in proposal.columns.items():
            by = {"rule": rule} if "role" in fields else {}
            columns[j] = dataclasses.replace(columns[j], **by | dict(fields))
        skip = self.block.skip + tuple(Mark(row=n, why=why) for n, why in proposal.skip.items())
        block = dataclasses.replace(self.block, columns=tuple(columns), skip=skip, **proposal.block)
        remarks = {"notes": (*self.notes, *proposal.notes)}
        remarks["warnings"] = (*self.warnings, *proposal.warnings)
        return dataclasses.replace(self, block=block, **remarks, **proposal.draft)

    @functools.cached_property
    def body(self) -> Found:
        """The table without the rows skipped so far, and with its labels written out."""
        return labelled(with_merged_labels(self.table, self.block), self.block)

    @functools.cached_property
    def placed(self) -> Found:
        """That, without the rows whose labels are missing or are ones to ignore."""
        return placed(self.body, self.block)[0]

    @functools.cached_property
    def part(self) -> Part:
        """The counts that the draft would give."""
        return read_block(self.table.grid, self.block, self.choices)

    @functools.cached_property
    def title(self) -> Labels:
        """What names, titles and the options say of all its counts."""
        table, choices = self.table, self.choices
        stack = [
            Labels(chosen)
            if text and (chosen := choices.chosen_stage(text))
            else title_labels(text)
            for text in (table.file_title, table.sheet_title, *table.titles, self.corner)
        ]
        if choices.stage and not table.find(choices.stage):
            stack.append(Labels(labels_of(choices.stage).stage))
        # The nearest title that says what is counted decides whether it is something else.
        telling = [each for each in stack if each.measured or each.stage or each.counts]
        return merged(stack)._replace(measured=bool(telling) and telling[-1].measured)

    @property
    def captions(self) -> list[str]:
        return [*self.table.captions, *self.footnotes]

    @functools.cached_property
    def used(self) -> list[int]:
        """The columns that are not empty."""
        return [j for j, name in enumerate(self.table.names) if name or self.table.values(j)]

    @functools.cached_property
    def free(self) -> dict[int, Meaning]:
        """The columns that have no role yet, with what their names mean."""
        waiting = () if self.picked else self.stated
        return {
            j: self.meaning(j)
            for j in self.used
            if not self.block.columns[j].role and j not in waiting
        }

    def meaning(self, j: int) -> Meaning:
        name, own = self.table.names[j], self.table.own_heading(j)
        if own in self.choices.own_stages:
            return Meaning("count", own)
        found = meaning(name) if label_role(name) or not meaning(own).role else meaning(own)
        # "Age 21" and "Ovary 1" head counts, unlike "Age at week 3".
        heads_counts = labels_of(own).age and not (labels_of(own).group and AGE & set(words(own)))
        return Meaning() if found.role == "age" and heads_counts else found

    def headed(self, j: int) -> Labels:
        """What all the headings of a column say together."""
        own = merged(self.levels[j])
        sizes = [text for text in self.table.headings[j] if plain(text) in SIZE_WORDS]
        sized = stage_label(f"{sizes[0]} {own.stage}") if own.stage and sizes else ""
        return own._replace(stage=sized or own.stage)

    def may_count(self, j: int) -> bool:
        """Whether nothing says that a column holds labels, or some other quantity."""
        name = self.table.names[j]
        if self.table.own_heading(j) in self.choices.own_stages:
            return True
        labelling = label_role(name) and plain(self.table.own_heading(j)) != "treatment"
        aside = j < self.table.grid.label_columns or self.meaning(j).role == "age"
        return bool(name) and not (labelling or aside or self.headed(j).measured)

    def is_stated(self, *roles: str) -> bool:
        """Whether the user has said which column has one of these roles, or that none has."""
        by_column = any(self.block.columns[j].rule == "stated" for j in self.block.having(*roles))
        return by_column or any(getattr(self.choices, role, None) is not None for role in roles)

    @property
    def is_aged(self) -> bool:
        """Whether a column, a heading or a title gives ages."""
        in_headings = any(self.settled[j].age for j in self.block.counts if j in self.settled)
        return bool(self.block.having("age") or self.title.age or in_headings)

    def named_as(self, role: str) -> list[int]:
        """The free columns whose names mean this role."""
        return [j for j, each in self.free.items() if each.role == role]

    def surest(self, columns: list[int]) -> list[int]:
        least = min((self.meaning(j).doubt for j in columns), default=0)
        return [j for j in columns if self.meaning(j).doubt == least]

    def only(self, columns: list[int], keyword: str) -> int | None:
        """The one column among these, if there is one. Several are refused."""
        table = self.table
        if len(columns) > 1 and len({table.names[j] for j in columns}) == 1:
            raise table.header_error(
                f"{len(columns)} columns are named {table.listed(columns)}, and could each be the "
                f"{keyword}; give them their roles with {option('columns')}, or put the name of a "
                "stage or group above each set of columns"
            )
        if len(columns) > 1:
            raise table.header_error(
                f"columns {table.listed(columns)} could each be the {keyword}; name one with "
                f"{option(keyword)}"
            )
        return next(iter(columns), None)


def first_draft(table: Found, choices: Choices) -> Draft:
    """A draft in which no column has a role."""
    rows = [*table.rows_above, *table.rows]
    block = Block(
        file=table.grid.file,
        sheet=table.grid.sheet,
        cells=Range(rows[0][0], table.left, rows[-1][0], table.left + len(table.names) - 1),
        header_rows=len(table.rows_above),
        columns=tuple(Column(name=name) for name in table.names),
    )
    return Draft(table, choices, block, levels_of(table, choices))


def levels_of(table: Found, choices: Choices) -> list[list[Labels]]:
    return [read_headings(table, j, choices) for j in range(len(table.names))]


def read_headings(
    table: Found, j: int, choices: Choices, *, ages: bool = True, sides: bool = True
) -> list[Labels]:
    """The labels in each row of a column's headings."""
    found = []
    for text in table.headings[j]:
        read = labels_of if text == table.own_heading(j) else title_labels
        labels = read(text, ages=ages, sides=sides)
        if text and (chosen := choices.chosen_stage(text)):
            labels = as_stage(labels, chosen)
        found.append(labels)
    return found


def as_stage(labels: Labels, stage: str) -> Labels:
    """The labels of a heading that the user has called a stage, whose odd words are its name."""
    group = labels.group if names_a_group(labels.group) else ""
    kept = {name: getattr(labels, name) for name in ("age", "side", "statistic", "correction")}
    return Labels(stage=stage, group=group, surely_a_group=bool(group), **kept)
