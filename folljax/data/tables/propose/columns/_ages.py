"""The column that says at what age a row was counted."""

from __future__ import annotations

import re

from ....._notices import Notice
from ....._options import option
from ...vocabulary._cells import is_age, number, split_age, split_size, text_of
from ...vocabulary._dates import is_date
from ...vocabulary._design import design_role, is_time_since
from ...vocabulary._names import meaning
from ...vocabulary._words import OTHER_AGE, UNITS, key, plain, words
from .._asking import ask, stating
from .._draft import Draft, Proposal, assign

_COLLECTED = re.compile(
    r"\b(collect\w*|sac\w*|harvest\w*|death|dod|euthan\w+|cull\w*|necropsy|dissect\w*|kill\w*|"
    r"sampl\w+|termina\w+|fix(ed|ation)|prelevement|entnahme|end)\b"
)
# A dam or a cage may be called "D7".
_NAMED_LIKE_AGES = re.compile(r"\b(cage|litter|dam|mother|sire|family|pen|box|plate|well|block)\b")
_DAY_OF_AN_EVENT = re.compile(r"\b(day|week|month|time) of (?!treat|expos|cultur|diet|dos|study)")
_FROM_CONCEPTION = {
    "dpc",
    "pcw",
    "wpc",
    "gestational",
    "gestation",
    "conception",
    "fetal",
    "embryonic",
}


def _is_open(draft: Draft) -> bool:
    return draft.choices.age is None and not draft.block.having("age")


def _readable(draft: Draft) -> list[int]:
    """The free columns that are named like ages, and hold some."""
    named = [j for j in draft.named_as("age") if not is_time_since(draft.table.names[j])]
    return [j for j in named if any(is_age(split_size(c)[0]) for c in draft.table.values(j))]


def one_age_for_all(draft: Draft) -> None:
    """An age that the user gives for all counts must not contradict a column."""
    given = draft.choices.age and is_age(draft.choices.age) and not draft.block.having("age")
    if given and (sure := [j for j in _readable(draft) if draft.free[j].doubt <= 1]):
        raise draft.table.header_error(
            f"column {draft.table.listed(sure)} gives ages already; leave out {option('age')}"
        )


def ages_from_dates(draft: Draft) -> Proposal | None:
    """With no ages, there may be dates of birth and of collection."""
    table, j = draft.table, draft.block.one("age")
    born = [k for k in draft.named_as("born") if any(map(is_date, table.values(k)[:20]))]
    born = draft.block.having("born") or born
    if (
        j is None
        and born
        and _is_open(draft)
        and (draft.block.having("born") or not _readable(draft))
    ):
        j = _collection_date(draft)
    elif j is not None and not all(map(is_date, table.values(j))):
        return None
    if j is None or not born:
        return None
    roles = assign([draft.only(born, "age")], "born")
    return Proposal(roles | {j: {"role": "age", "unit": "day"}})


def _collection_date(draft: Draft) -> int | None:
    table = draft.table
    dates = [
        j
        for j, own in draft.free.items()
        if own.role not in ("born", "count", "animal")
        and (cells := table.values(j)[:20])
        and 2 * sum(map(is_date, cells)) > len(cells)
    ]
    named = [j for j in dates if _COLLECTED.search(key(table.names[j]))]
    named = named or [j for j in dates if key(table.names[j]) in ("date", "datum", "fecha")]
    if dates and not named:
        raise table.header_error(
            f"it is not clear whether {table.listed(dates)} is the date of collection; name that "
            f"column with {option('age')}, or give {option('age', '')} for no ages"
        )
    return draft.only(named, "age")


def single_letter(draft: Draft) -> Proposal | None:
    """A column "T" is time if it comes before the counts, and testosterone if it follows them."""
    table = draft.table
    found = draft.surest(_readable(draft))
    if not _is_open(draft) or len(found) != 1 or len(table.names[j := found[0]].split()[0]) > 1:
        return None
    cells, name = table.labels(j), table.names[j]
    if design_role(name) == "measurement":
        return Proposal(assign([j], "measurement"))
    if draft.free[j].label or any(is_age(cell, bare=False) for cell in cells):
        return None
    values = [number(cell, ".") or number(cell, ",") or 0 for cell in cells]
    shared = 2 * len(set(values)) <= len(values)
    after = any(table.has_numbers(k) for k in (*draft.named_as("count"), *draft.stated) if k < j)
    if shared or (not after and values == sorted(values)):
        return None
    if after and any(value % 1 for value in values) and len(set(values)) == len(values):
        return Proposal(assign([j], "measurement"), notes=[Notice("not an age", way={"age": name})])
    readings = {
        "it holds ages": {"age": name},
        "it is a measurement": stating(draft, {j: "measurement"}),
    }
    raise ask(
        draft, f"{table.column_names[j]} may be time, or something like testosterone", readings
    )


def named_age(draft: Draft) -> Proposal | None:
    """The heading says "Age", "Time" or "Days". One such as "Age at injection" yields to others."""
    found = draft.surest(_readable(draft))
    at_the_dose = all(design_role(draft.table.names[j]) == "treated_at" for j in found)
    if not _is_open(draft) or (at_the_dose and _times_since(draft)):
        return None
    if (j := draft.only(found, "age")) is None:
        return None
    other = OTHER_AGE & set(words(draft.table.names[j]))
    warnings = [Notice("other age", column=draft.table.column_names[j])] if other else []
    return Proposal(assign([j], "age"), warnings=warnings)


def ages_by_content(draft: Draft) -> Proposal | None:
    """The first column, whatever its heading, has cells such as "P21" or "6 wk"."""
    table = draft.table
    j = next((j for j in draft.free if _holds_ages(draft, j)), None) if _is_open(draft) else None
    if j is None:
        return None
    cells = table.distinct(j)
    values = sorted(number(split_age(cell)[0], ".") or 0 for cell in cells)
    one_letter = all(re.fullmatch(r"[A-Za-z]\d+", text_of(cell)) for cell in cells)
    dense = len(cells) > 2 and values[-1] - values[0] < 1.5 * len(cells)
    if one_letter and dense and not table.repeats([j]):
        readings = {
            "they are ages": stating(draft, {j: "age"}),
            "they are IDs": stating(draft, {j: "animal"}),
        }
        shown = ", ".join(map(text_of, cells[:3]))
        raise ask(
            draft, f"{shown} and the rest of {table.column_names[j]} may be ages or IDs", readings
        )
    notes = [Notice("ages by content", column=table.column_names[j])] if table.names[j] else []
    return Proposal(assign([j], "age"), notes=notes)


def _holds_ages(draft: Draft, j: int) -> bool:
    table = draft.table
    first = j == min(draft.free) or not table.names[j]
    if not first or draft.free[j].role not in ("", "count", "stage"):
        return False
    if _NAMED_LIKE_AGES.search(key(table.names[j])) or is_time_since(table.names[j]):
        return False
    cells = [split_size(cell)[0] for cell in table.distinct(j)[:200]]
    # "P1, P2, P3" are pups or patients.
    if len(cells) > 1 and all(text_of(cell)[1:] == str(k) for k, cell in enumerate(cells, 1)):
        return False
    return 2 * sum(is_age(cell, bare=False) for cell in cells) > len(cells)


def unreadable_ages(draft: Draft) -> Proposal | None:
    """A column "Age" with digits in it holds ages, so that one that is mistyped is refused."""
    found = [
        j
        for j in draft.named_as("age")
        if draft.free[j].doubt < 5
        and j not in _readable(draft)
        and not is_time_since(draft.table.names[j])
        and any(re.search(r"\d", text_of(split_size(c)[0])) for c in draft.table.values(j))
    ]
    return (
        Proposal(assign([draft.only(draft.surest(found), "age")], "age"))
        if _is_open(draft)
        else None
    )


def times_since_treatment(draft: Draft) -> Proposal | None:
    """With no ages, a column such as "Days after treatment" gives the time."""
    table, times = draft.table, _times_since(draft)
    in_headings = any(draft.headed(j).age for j in draft.free if j not in times)
    if not _is_open(draft) or in_headings or draft.title.age:
        return None
    # One time for all animals says nothing, unless it adds to the age at treatment.
    varying = [j for j in times if len(table.distinct(j)) > 1 or draft.free[j].role == "age"]
    j = draft.only(times if _readable(draft) else varying, "age")
    if j is not None and _DAY_OF_AN_EVENT.search(key(name := table.names[j])):
        readings = {"it is the time of counting": {"age": name}, "it is not": {"age": ""}}
        raise ask(draft, f"{table.column_names[j]} may be the time of something else", readings)
    return Proposal(assign([j], "age"))


def _times_since(draft: Draft) -> list[int]:
    table = draft.table
    return [
        j for j in draft.free if is_time_since(table.names[j]) and any(map(is_age, table.values(j)))
    ]


def unit_of_age(draft: Draft) -> Proposal | None:
    """The heading of the ages, or a column such as "Age unit", gives their unit and origin."""
    table, j = draft.table, draft.block.one("age")
    if j is None or draft.block.having("born"):
        return None
    name, heading = table.names[j], set(words(table.names[j]))
    unit, since = meaning(name).label, ""
    if _FROM_CONCEPTION & heading:
        weeks = {"pcw", "wpc"} & heading and not draft.choices.unit
        unit, since = unit or ("week" if weeks else ""), "conception"
    elif is_time_since(name):
        units = {UNITS[word] for word in heading if word in UNITS and len(word) > 1}
        units |= {UNITS[word[0]] for word in heading & {"dpi", "wpi"}}
        unit, since = units.pop() if len(units) == 1 else "", "treatment"
    roles = {j: {"unit": unit if unit in UNITS else "", "since": since}}
    return Proposal(roles | assign(_unit_columns(draft)[:1], "unit"))


def _unit_columns(draft: Draft) -> list[int]:
    table = draft.table
    named = [j for j in draft.free if {"unit", "units"} & set(words(table.names[j]))]
    cells = {j: [plain(text_of(cell)).rstrip(".") for cell in table.values(j)] for j in named}
    found = [j for j in named if cells[j] and all(cell in UNITS for cell in cells[j])]
    return [] if draft.block.having("unit") else found
