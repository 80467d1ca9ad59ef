"""Tables with a row or a cell for each follicle, as image analysis gives them."""

from __future__ import annotations

import itertools
import re

from ....._notices import Notice
from ...layout._record import IGNORE, OF_FOLLICLES
from ...vocabulary._cells import is_count, number, text_of
from ...vocabulary._design import design_role
from ...vocabulary._ids import IMAGE, stem_of, without_suffix
from ...vocabulary._labels import labels_of
from ...vocabulary._names import label_role
from ...vocabulary._quantities import (
    describes_an_object,
    names_a_coordinate,
    names_areas,
    names_diameters,
)
from ...vocabulary._words import key, names_a_group
from .._asking import ask, stating
from .._draft import Draft, Fields, Proposal, assign
from ..tables._stacked import count_up
from ._classes import telling
from ._labels import names_stages
from ._wide import staged_columns

OF_ONE_FOLLICLE = "of single follicles"
_POINTS = "num points"
_NUMBERING = re.compile(r"(follicle|oocyte|object)( n[or]| num(ber)?| id)?")
_TALLY = re.compile(
    r"n|no|q|freq(uency)?|amount|quantity|qty|tally|total|counts?|number|"
    r"(num |number of )?(detections|objects|follicles)"
)
_OF_THE_PROGRAM = re.compile(r"parent|roi|name|label|object( id| type)?")
# No study has this many animals in each column, with counts that are not whole.
_LONG_LIST = 100
_SHORT_LIST = 20


def follicle_rows(draft: Draft) -> Proposal | None:
    """Rows repeat an animal and stage, and have a size, a position or nothing else to count."""
    table, block = draft.table, draft.block
    given = block.having(*OF_FOLLICLES)
    if any(block.columns[j].animal for j in given) or len(block.having("size", "area")) > 1:
        return None
    if not given and (draft.stated or _has_counts(draft)):
        return None
    classes = block.having("stage", "follicle") or _classes(draft)
    named = [j for j in draft.named_as("animal") if not _is_numbering(draft, j)]
    ids = block.having("animal") or draft.surest(named)[:1]
    images = [j for j in draft.free if _names_images(draft, j)][:1]
    sizes = block.having("size", "area") or _sizes(draft, in_rows=bool(classes or ids or images))
    if not given and not _is_evident(draft, classes, sizes, ids or images):
        return None
    _question_tallies(draft, ids)
    _question_repeats(draft, [*(ids or images), *classes])
    roles = assign(classes, "follicle")
    roles |= {
        j: {"role": "size" if names_diameters(table.names[j]) else "area"}
        for j in sizes
        if j not in given
    }
    roles |= assign((j for j in draft.free if key(table.names[j]) == _POINTS), "points")
    if not ids and not draft.is_stated("animal"):
        roles |= assign(images, "animal")
    rest = [
        j for j in draft.free if j not in roles and _is_of_one_follicle(draft, j, ids or images)
    ]
    return Proposal(roles | assign(rest, IGNORE, why=OF_ONE_FOLLICLE))


def _has_counts(draft: Draft) -> bool:
    named = [j for j in draft.named_as("count") if not _is_numbering(draft, j)]
    # Beside diameters to count, "Mean" is an object's brightness and "Count" a tally.
    named = [] if draft.choices.bins else named
    return any(map(draft.table.has_numbers, [*staged_columns(draft), *named]))


def _names_images(draft: Draft, j: int) -> bool:
    """Whether the heading says "Image", or the cells are names of image files."""
    table = draft.table
    files = all(without_suffix(text) != text for text in map(text_of, table.values(j)[:20]))
    repeated = files and 0 < len(_files(draft, j)) < len(table.rows)
    return repeated or bool(IMAGE.fullmatch(key(table.names[j])))


def _files(draft: Draft, j: int) -> set[str]:
    return {without_suffix(text_of(cell)) for cell in draft.table.values(j)}


def _question_tallies(draft: Draft, ids: list[int]) -> None:
    """A row with a column such as "Frequency" may stand for many follicles."""
    table = draft.table
    for j in (j for j in draft.free if j not in ids and _TALLY.fullmatch(key(table.names[j]))):
        values = [number(cell, ".") for cell in table.labels(j)]
        if table.has_numbers(j) and not count_up(values) and set(values) != {1}:
            binned = draft.choices.bins or draft.block.of_follicles
            readings = {
                "it does": stating(draft, {j: "points" if binned else "count"}),
                "each row is one follicle": stating(draft, {j: IGNORE}),
            }
            raise ask(draft, f"{table.column_names[j]} may count each row's follicles", readings)


def _question_repeats(draft: Draft, whose: list[int]) -> None:
    """A follicle that was measured in several sections must not be counted in each."""
    table = draft.table
    labels = [j for j in draft.free if label_role(table.names[j]) in ("age", "group", "side")]
    for j in (j for j in draft.free if _NUMBERING.fullmatch(key(table.names[j]))):
        numbered = j not in whose and table.has_numbers(j)
        if numbered and not _is_numbering(draft, j) and table.repeats([*whose, *labels, j]):
            problem = f"{table.column_names[j]} repeats a number; keep one row for each follicle"
            raise ask(draft, problem, {"each row is another one": stating(draft, {j: IGNORE})})


def _is_numbering(draft: Draft, j: int) -> bool:
    """Whether a column such as "Follicle" runs 1, 2, 3."""
    name = key(draft.table.names[j])
    if not (_NUMBERING.fullmatch(name) or name == "id"):
        return False
    values = [number(cell, ".") for cell in draft.table.labels(j)]
    steps = (b in (1, (a or 0) + 1) for a, b in itertools.pairwise(values))
    return len(values) > 3 and all(steps)


def _classes(draft: Draft) -> list[int]:
    found = [j for j in draft.free if names_stages(draft, j)]
    named = [j for j in draft.named_as("stage") if draft.table.values(j)]
    return ([j for j in found if j in named] or found or named)[:1]


def _sizes(draft: Draft, *, in_rows: bool) -> list[int]:
    """The column of diameters, or of areas if there are bins to fill. Among several, the mean."""
    names = {j: draft.table.names[j] for j in draft.free if draft.table.has_numbers(j)}
    found = [j for j, name in names.items() if names_diameters(name)]
    if not found and draft.choices.bins:
        found = [j for j, name in names.items() if names_areas(name)]
    found = [j for j in found if labels_of(names[j]).statistic == "mean"] or found
    if len(found) > 1 and in_rows and draft.choices.bins:
        role = "size" if names_diameters(names[found[0]]) else "area"
        readings = {f"it is {names[j]!r}": stating(draft, {j: role}) for j in found}
        raise ask(draft, "several columns could be the size to count by", readings)
    return found if len(found) == 1 else []


def _is_evident(draft: Draft, classes: list[int], sizes: list[int], ids: list[int]) -> bool:
    table = draft.table
    if not classes and not sizes:
        return False
    numeric = [j for j in draft.free if table.has_numbers(j) and j not in ids]
    unknown = [
        j for j in numeric if not label_role(name := table.names[j]) and not design_role(name)
    ]
    if any(_is_numbering(draft, j) and key(table.names[j]) != "id" for j in unknown):
        return True
    names = [table.names[j] for j in unknown]
    measured = any(describes_an_object(name) or key(name) == _POINTS for name in names)
    if not measured and (unknown or not ids):
        return False
    if not (ids or classes or draft.choices.bins) and len(table.rows) < _SHORT_LIST:
        return False
    # With a row for each animal and stage, a diameter is a mean and there is nothing to count.
    roles = ("age", "group", "side", "section")
    labels = [j for j in draft.free if label_role(table.names[j]) in roles]
    is_an_export = any(names_a_coordinate(name) for name in names)
    is_an_export |= any(len(_files(draft, j)) < len(table.values(j)) for j in ids)  # "a.tif:0012"
    # Where groups differ and nothing names the animals, a row is as likely to be one of them.
    groups = [j for j in labels if label_role(table.names[j]) in ("age", "group")]
    if not (ids or is_an_export or draft.choices.bins) and telling(draft, groups):
        return False
    return is_an_export or table.repeats([*classes, *ids, *labels])


def _is_of_one_follicle(draft: Draft, j: int, ids: list[int]) -> bool:
    table, name = draft.table, draft.table.names[j]
    if _is_numbering(draft, j) or describes_an_object(name) or _OF_THE_PROGRAM.fullmatch(key(name)):
        return True
    if label_role(name) or design_role(name) or not table.has_numbers(j):
        return names_stages(draft, j) or (bool(ids) and _names_images(draft, j))
    animals = table.filled_labels(ids[0] if ids else None)
    return len(set(zip(animals, table.filled_labels(j), strict=True))) > len(set(animals))


def size_lists(draft: Draft) -> Proposal | None:
    """Each column is an animal, and each cell the diameter of one of its follicles."""
    table, given = draft.table, draft.block.having("size", "area")
    if draft.block.having("animal", "follicle") or draft.stated:
        return None
    columns = given or [j for j in draft.free if table.values(j) and not table.numbers_the_rows(j)]
    if not columns or not (given or _are_sizes(draft, columns)):
        return None
    names = {j: table.own_heading(j) or table.grid.letter(table.left + j) for j in columns}
    roles = (
        {}
        if given
        else assign((j for j in draft.free if j not in columns), IGNORE, why="row numbers")
    )
    if len(columns) > 1 or not names_diameters(names[columns[0]]):
        for j, labels in _labels(draft, names).items():
            own = draft.block.columns[j]
            roles[j] = {name: getattr(own, name) or value for name, value in labels.items()}
    roles |= {j: {**roles.get(j, {}), "role": "size"} for j in columns if not given}
    if not _starts_with_counts(draft, columns):
        return Proposal(roles)
    first = table.rows[0]
    return Proposal(
        roles,
        block={"header_rows": draft.block.header_rows + 1},
        draft={"table": table.with_rows(table.rows[1:])},
        notes=[Notice("counts above sizes", cells=table.cells(columns, [first[0]]))],
    )


def _are_sizes(draft: Draft, columns: list[int]) -> bool:
    table = draft.table
    if not all(is_count(cell) for j in columns for cell in table.values(j)[:200]):
        return False
    if any(label_role(table.names[j]) or draft.meaning(j).role == "count" for j in columns):
        return False
    sized = [names_diameters(table.names[j]) for j in columns]
    if any(describes_an_object(table.names[j]) for j in columns) and not all(sized):
        return False
    if draft.choices.bins:
        return True
    if not all(map(_is_an_id, (table.own_heading(j) for j in columns))) or draft.choices.stage:
        return False
    titles = [table.file_title, table.sheet_title, *table.titles]
    if any(map(names_diameters, titles)) or all(sized):
        return len(table.rows) >= _SHORT_LIST
    return not draft.title.stage and all(_fractions(draft, j) >= _LONG_LIST for j in columns)


def _is_an_id(heading: str) -> bool:
    return bool(labels_of(heading).animal or re.search(r"\d", labels_of(heading).group))


def _fractions(draft: Draft, j: int) -> int:
    values = (number(cell, ".") or number(cell, ",") or 0 for cell in draft.table.values(j))
    return sum(value % 1 > 0 for value in values)


def _labels(draft: Draft, names: dict[int, str]) -> dict[int, Fields]:
    """The ID of each column, with the age and group that its headings give where all do."""
    ages = {j: draft.headed(j).age for j in names}
    banners = {j: tuple(own.group for own in draft.levels[j][:-1] if own.group) for j in names}
    stems = {j: stem_of(draft.levels[j][-1].group) for j in names}
    if len(set(banners.values())) < 2 or not all(banners.values()):
        evident = (
            len(set(stems.values())) > 1
            and all(stems.values())
            and any(map(names_a_group, stems.values()))
        )
        banners = {j: (stems[j],) if evident else () for j in names}
    if draft.choices.group == []:
        banners = dict.fromkeys(names, ())
    aged = all(ages.values()) and draft.choices.age is None
    return {
        j: {"animal": names[j], "group": banners[j], "age": ages[j] if aged else ""} for j in names
    }


def _starts_with_counts(draft: Draft, columns: list[int]) -> bool:
    """Whether the first number of most columns is how many others they have."""
    agreeing = 0
    for j in columns:
        first, *rest = (
            number(cell, ".") or number(cell, ",") or 0 for cell in draft.table.column(j)
        )
        agreeing += first == sum(value > 0 for value in rest) > 0
    return 2 * agreeing > len(columns) and (agreeing > 1 or _fractions(draft, columns[0]) > 0)
