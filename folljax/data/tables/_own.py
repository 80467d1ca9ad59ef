"""The long table that folljax itself writes, which reads back exactly."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._counts import Counts
from .._covariates import ROLES
from ._choices import Choices
from ._table import Table
from .vocabulary._cells import text_of
from .vocabulary._stages import is_other, stage_label
from .vocabulary._words import is_not_a_follicle, unit_named

_FLAGS = {"relative": False, "quantity": "count", "origin": "birth"}
_COLUMNS = ("age", "stage", "count", "group", "animal", "n", "sd")


def own_table(counts: Counts, file: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The columns of a table that reads back as `counts`, and the [data] that reads that file."""
    data: dict[str, Any] = {"file": file}
    if unit := unit_named(counts.unit):
        data["unit"] = unit
    if not all(map(_reads_as_itself, counts.stages)):
        data["stages"] = {label: label for label in counts.stages}
    both = [counts, *filter(None, [counts.others])]
    columns = {name: np.concatenate([getattr(each, name) for each in both]) for name in _COLUMNS}
    for name, usual in _FLAGS.items():
        if (value := getattr(counts, name)) != usual:
            columns[name] = np.full(len(columns["count"]), "yes" if value is True else value)
    for name, (role, _) in counts.covariates.items():
        values = [value for each in both for value in _covariate(each, name)]
        columns[f"{role}: {name}"] = np.array(values, dtype=object)
    return columns, data


def _covariate(counts: Counts, name: str) -> list[Any]:
    if name not in counts.covariates:
        return [""] * len(counts)
    own = counts.covariates[name]
    return [
        value if known else "" for value, known in zip(own.values.tolist(), own.known, strict=True)
    ]


def is_own_table(table: Table, choices: Choices) -> bool:
    """Whether `own_table` or `Counts.to_pandas` made the table, which is then read as it is."""
    names = {name for name in table.names if not is_own_extra(name)}
    if names - {""} != set(_COLUMNS) or choices.stage not in (None, "stage"):
        return False
    labels = set(map(text_of, table.values(table.names.index("stage"))))
    labels = {label for label in labels if label in choices.stages or not is_other(label)}
    if choices.stages:
        return choices.stages.keys() == labels and choices.stages_keep_names
    return all(label in choices.own_stages or _reads_as_itself(label) for label in labels)


def is_own_extra(name: str) -> bool:
    """Whether a heading is one that `own_table` gives to a flag or a covariate."""
    return name in _FLAGS or (": " in name and name.partition(": ")[0] in ROLES)


def flags_of(table: Table) -> dict[str, Any]:
    """The attributes of `Counts` that a table of `own_table`'s states."""
    flags = {name: table.column(j)[0] for j, name in enumerate(table.names) if name in _FLAGS}
    return flags | {"relative": "relative" in flags}


def _reads_as_itself(label: str) -> bool:
    usual = label == "quiescent" or stage_label(label) in ("", label)
    return usual and not is_not_a_follicle(label)
