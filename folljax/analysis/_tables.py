"""The parts of a study's analysis as pandas tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._tabular import fields_table, records_table
from ._records import Candidate, Explanation, Headline
from .contrasts import DoseSlope, FactorEffect, GroupMean, Interaction

if TYPE_CHECKING:
    import pandas as pd


def means(records: Sequence[GroupMean]) -> pd.DataFrame:
    numbers = {"age": float, "mean": float, "sd": float, "n": int, "p_value": float}
    return fields_table(records, stage=str, group=str, **numbers, shown=bool)


def ratios(
    records: Sequence[FactorEffect | Interaction | DoseSlope], **names: type
) -> pd.DataFrame:
    """`names` are the first columns, with their types."""
    rows = [
        (*(getattr(x, name) for name in names), x.ratio, *x.interval, x.p_value, x.shown)
        for x in records
    ]
    numbers = dict.fromkeys(("ratio", "lower", "upper", "p_value"), float)
    return records_table(rows, **names, **numbers, shown=bool)


def explanations(records: Sequence[Explanation]) -> pd.DataFrame:
    rows = [
        (*about, e.parameter, e.group, e.reference, e.ratio, *e.interval, e.higher)
        for x in records
        for about in [(" and ".join(x.parameters), x.plausible, x.score, x.p_value)]
        for e in x.effects
    ]
    whole = {"explanation": str, "plausible": bool, "score": float, "p_value": float}
    names = dict.fromkeys(("parameter", "group", "reference"), str)
    numbers = dict.fromkeys(("ratio", "lower", "upper"), float)
    return records_table(rows, **whole, **names, **numbers, higher=bool)


def headlines(records: Sequence[Headline]) -> pd.DataFrame:
    rows = [
        (x.kind, x.group or "", x.stage or "", x.age, x.estimate, *x.interval, x.extrapolated)
        for x in records
    ]
    numbers = dict.fromkeys(("age", "estimate", "lower", "upper"), float)
    return records_table(rows, kind=str, group=str, stage=str, **numbers, extrapolated=bool)


def candidates(records: Sequence[Candidate]) -> pd.DataFrame:
    form = {"atresia": str, "pool_death": bool, "early_loss": bool, "feedback_from": object}
    start = {"start": float, "filled": bool, "parameters": int}
    scores = dict.fromkeys(("nll", "score", "adequacy"), float)
    table = fields_table(records, **form, **start, **scores, kept=bool)
    return table.assign(feedback_from=table["feedback_from"].map("+".join))
