"""The stage that each label of a long table, or each class of objects, stands for."""

from __future__ import annotations

import difflib

from ....._notices import Notice
from ....._options import option
from ...._stage_order import POOL, STAGES, is_known
from ..._choices import Choices
from ..._table import listing
from ...apply._values import labels_in
from ...layout._record import IGNORE
from ...vocabulary._cells import is_missing
from ...vocabulary._labels import labels_of
from ...vocabulary._names import meaning
from ...vocabulary._stages import (
    is_abbreviation,
    is_other,
    other_label,
    resembles_a_stage,
    size_class,
    stage_label,
    stages_like,
)
from ...vocabulary._words import is_scaled, key
from .._asking import ask
from .._draft import Draft, Proposal
from ..columns._rest import unread_stages
from ..tables._found import Found

_MOST_STAGES = 1000


def stages_of_rows(draft: Draft) -> Proposal | None:
    """A label is a known stage, one that the user chose, one of the lab's own, or is left out."""
    table, choices, j = draft.placed, draft.choices, draft.block.one("stage", "follicle")
    if j is None:
        return None
    texts = labels_in(table, j)
    distinct = [text for text in dict.fromkeys(texts) if not is_missing(text)]
    notes, warnings = [], []
    if choices.stages:
        labels = _chosen(distinct, choices)
    else:
        labels = _recognised(table, j, distinct, choices)
        unknown = [text for text in labels if not labels[text] and meaning(text).role != "other"]
        _refuse_misspelt(table, j, unknown)
        is_list = draft.block.of_follicles and any(labels.values())
        if set(labels.values()) <= {"", POOL, "growing", "total"} and not is_list:
            labels |= {text: size_class(text) or text.lower() for text in unknown}
            if own := [text for text in unknown if not is_known(labels[text])]:
                notes.append(Notice("own stages", names=listing(own)))
    labels = {text: label or other_label(text) for text, label in labels.items()}
    for text in filter(is_scaled, filter(labels.get, distinct)):
        raise table.error(texts.index(text), j, "seems to mark scaled counts; multiply them out")
    if others := [text for text in distinct if is_other(labels[text])]:
        notes.append(Notice("kept beside", what=f"the rows of {listing(others)}"))
    if not choices.stages:
        left_out = [text for text in distinct if not labels[text] and resembles_a_stage(text)]
        _question_abbreviations(draft, j, left_out, labels)
        warnings = unread_stages(left_out, list(labels.values()))
    values = {text: label or IGNORE for text, label in labels.items()}
    return Proposal({j: {"values": values}}, notes=notes, warnings=warnings)


def _question_abbreviations(draft: Draft, j: int, texts: list[str], labels: dict[str, str]) -> None:
    known = [text for text, label in labels.items() if label and not is_other(label)]
    for text in filter(is_abbreviation, texts):
        stages = [stage for stage in stages_like(text) if stage not in labels.values()]
        readings = {f"it is {x}": {"stages": [*known, f"{text}={x}"]} for x in stages}
        if readings and known:
            problem = f"{text!r} in {draft.table.column_names[j]} may be short for a stage"
            raise ask(draft, problem, readings | {"it is none": {"stages": known}})


def _chosen(texts: list[str], choices: Choices) -> dict[str, str]:
    """A stage may be chosen by its label too, as "primordial" for the rows of "NGF"."""
    absent = [name for name in choices.stages if key(name) not in map(key, texts)]
    same = {stage_label(name) for name in absent if stage_label(name) == choices.stages[name]}
    by_label = {text: stage_label(text) for text in texts if stage_label(text) in same}
    return {text: choices.chosen_stage(text) or by_label.get(text, "") for text in texts}


def _recognised(table: Found, j: int, texts: list[str], choices: Choices) -> dict[str, str]:
    if len(texts) > _MOST_STAGES:
        raise table.header_error(
            f"column {table.names[j]!r} has {len(texts)} different stages; name the column of "
            f"stages with {option('stage')}, or none with {option('stage', '')}"
        )
    labels = {text: choices.chosen_stage(text) or stage_label(text) for text in texts}
    spellings: dict[str, str] = {}
    for text in filter(labels.get, labels):
        other = spellings.setdefault(labels[text], text)
        unsure = any(meaning(each).doubt and not labels_of(each).side for each in (text, other))
        if (unsure or meaning(text).statistic) and key(text) != key(other):
            raise table.error(
                labels_in(table, j).index(text),
                j,
                f"and {other!r} both read as {labels[text]}; choose with {option('stages')}",
            )
    return labels


def _refuse_misspelt(table: Found, j: int, unknown: list[str]) -> None:
    for text in unknown:
        if near := difflib.get_close_matches(text.lower(), STAGES, n=1, cutoff=0.75):
            raise table.error(
                labels_in(table, j).index(text),
                j,
                f"is not a known stage; correct it to {near[0]!r}, or choose with "
                f"{option('stages')}",
            )
