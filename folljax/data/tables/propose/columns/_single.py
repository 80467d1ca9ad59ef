"""One column of counts: `Age, Count`, or the long `Mouse, Age, Stage, Count`."""

from __future__ import annotations

import re

from ....._options import option
from ...vocabulary._cells import number, text_of
from ...vocabulary._stages import is_other
from ...vocabulary._words import key, words
from .._draft import Draft, Proposal
from ..tables._stacked import count_up


def single_count(draft: Draft) -> Proposal | None:
    """One column is headed like "Count", perhaps beside a corrected one or the other ovary's."""
    if draft.picked or draft.block.counts:
        return None
    found = _counts(draft)
    for j in (j for j in found if _numbers_follicles(draft, j)):
        raise draft.table.header_error(
            f"{draft.table.column_names[j]} seems to number single follicles; say which column has "
            f"their stage or size, as in {option('columns', 'C=follicle,D=size')}, or give "
            f"{option('count', draft.table.names[j])} if it holds counts"
        )
    twins = {(draft.headed(j).correction, draft.headed(j).side) for j in found}
    if len(twins) < len(found):
        found = draft.surest(found)
        if not set(found) & draft.table.continued:
            draft.only(found, "count")
    return Proposal(draft={"picked": found})


def _counts(draft: Draft) -> list[int]:
    table = draft.table
    labels = {j: draft.headed(j) for j in draft.free}
    counts = [
        j
        for j, own in labels.items()
        if own.statistic in ("", "mean", "n")
        and not (own.measured or is_other(own.stage))
        and (draft.free[j].role == "count" or _only_says_count(draft, j))
    ]
    filled = [j for j in counts if table.has_numbers(j)] or counts
    filled = [j for j in filled if not labels[j].stage or labels[j].correction] or filled
    means = [j for j in filled if labels[j].statistic == "mean"]
    singles = [j for j in filled if j not in means]
    if of_rows := [j for j in means if any(table.spans_rows(j, k) for k in singles)]:
        filled, means = singles, [j for j in means if j not in of_rows]
    bare_n = [j for j in draft.named_as("n") if words(table.names[j]) == ["n"]]
    # Beside numbers that are not understood, such as medians, "n" may count animals.
    unknown = draft.named_as("") + draft.named_as("other")
    if any(_has_figures(draft, j) for j in unknown):
        bare_n = []
    return means or filled or bare_n


def _has_figures(draft: Draft, j: int) -> bool:
    """Whether a column has numbers, alone or as in "14 (10-18)", other than those of the rows."""
    table = draft.table
    ranges = any(re.match(r"[\d.,]+ ?[(\[]\d", text_of(cell)) for cell in table.values(j))
    return ranges or (table.has_numbers(j) and not table.numbers_the_rows(j))


def _numbers_follicles(draft: Draft, j: int) -> bool:
    """Whether a column "Follicle" runs 1, 2, 3, as in a list with a row for each."""
    values = [number(cell, ".") for cell in draft.table.labels(j)]
    named = re.fullmatch(r"(follicle|oocyte)( n[or]| num(ber)?)?", key(draft.table.names[j]))
    return bool(named) and len(values) > 3 and count_up(values)


def _only_says_count(draft: Draft, j: int) -> bool:
    """Whether a heading such as "Healthy" or "Corrected" can only stand for a count."""
    own = draft.headed(j)
    return (
        draft.may_count(j)
        and not own.group
        and bool(own.counts or own.correction)
        and not draft.free[j].role
    )
