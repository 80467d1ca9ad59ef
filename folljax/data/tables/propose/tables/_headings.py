"""Unfolding merged and stacked headings, so that each column has all the text above it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from ..._grid import Merge, at, filled
from ...vocabulary._cells import Cell, is_age, is_count, is_missing, number, text_of
from ...vocabulary._names import label_role, meaning
from ...vocabulary._stages import other_label, stage_label
from ._stacked import Outline

# What pandas and R call a column that had no name, and how they tell repeated names apart.
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?|\.\.\.\d+")
_RENAMED = re.compile(r"(.+?)(\.\d+|\.\.\.\d+)")
_GRADED = re.compile(r"(high|low|normal|medium|moderate)[ _-]\w+", re.IGNORECASE)
_OF_AN_AGE = re.compile(r"young|immature|juvenile|prepubertal|old|aged", re.IGNORECASE)
_MOST_ANIMALS = 50


def unfold(outline: Outline, merges: Sequence[Merge]) -> tuple[list[tuple[str, ...]], set[int]]:
    """Each column's text in each row of headings, and the columns that only continue another."""
    used = {j for _, cells in outline.body for j, cell in enumerate(cells) if cell != ""}
    if not outline.headings:
        return [("",)] * (max(used) + 1), set()
    typed = [_texts(cells) for _, cells in outline.headings]
    typed[-1] = _without_subcolumns(typed[-1], alone=len(typed) == 1)
    named = {j for row in typed for j, text in enumerate(row) if text}
    width = max(used | named, default=-1) + 1
    typed = [(row + [""] * width)[:width] for row in typed]
    levels = [row.copy() for row in typed]
    for level, (top, _) in enumerate(outline.headings):
        row = levels[level]
        spans = [
            range(start, min(merge.right - outline.left + 1, width))
            for merge in merges
            if merge.top == top
            and merge.right > merge.left
            and 0 <= (start := merge.left - outline.left) < width
        ]
        for span in spans:
            row[span.start : span.stop] = [row[span.start]] * len(span)
            named.update(span)
        if not spans:
            _continue_right(row, typed[:level], typed[level + 1 :])
    # Neither a remark beside the counts, nor numbers beyond an empty column, continue them.
    numeric = {j for j in used - named if any(is_count(at(cells, j)) for _, cells in outline.body)}
    for j in sorted(numeric):
        if j - 1 not in named | numeric:
            numeric.remove(j)
    for row, j in itertools.product(levels, set(range(width)) - named - numeric):
        row[j] = ""
    _spell_out_banners(levels)
    _spell_out_rows(levels, outline)
    if len(levels) == 1:
        _spell_out_groups(levels[0], outline)
    headings = list(zip(*levels, strict=True))
    return headings, {j for j in numeric if any(headings[j])}


def _texts(cells: Sequence[Cell]) -> list[str]:
    """The headings of a row as they were before pandas or R made them unique."""
    texts = ["" if _UNNAMED.fullmatch(text) else text for text in map(text_of, cells)]

    def original(text: str) -> str:
        match = None if is_count(text) else _RENAMED.fullmatch(text)
        if match and ("..." in text or {match[1], f"{match[1]}.1"} <= set(texts)):
            return match[1]
        return text

    return list(map(original, texts))


def _without_subcolumns(row: list[str], *, alone: bool) -> list[str]:
    """Prism heads replicates "A:Y1" or "A:1" below their group's name, and "WT:Y1" without it."""
    if not alone and all(re.fullmatch(r"[A-Z]:Y?\d+", text) for text in row if ":" in text):
        return [re.sub(r"^[A-Z]:Y?", "", text) for text in row]
    return [re.sub(r"(?<=.):Y\d+$", "", text) for text in row]


def _continue_right(row: list[str], above: list[list[str]], below: list[list[str]]) -> None:
    """Let a heading span the empty cells after it, as a merged one does when saved as text."""
    start = None
    for j, text in enumerate(row):
        if text or any(upper[j] for upper in above):
            start = j if text else None
        elif start is not None:
            is_banner = any(lower[start] for lower in below)
            has_own = any(lower[j] for lower in below)
            if is_banner or not (has_own or _names_labels(row[start], row)):
                row[j] = row[start]


def _names_labels(name: str, row: list[str]) -> bool:
    """Whether a heading names a kind of label. Beside "Control", "Treatment" is a group."""
    if name.lower() == "treatment" and any(text and not meaning(text).role for text in row):
        return False
    return bool(label_role(name))


def _spell_out_banners(levels: list[list[str]]) -> None:
    """Turn a "21" under the banner "Age (days)" into "Age (days): 21"."""
    for upper, lower in itertools.pairwise(levels):
        for j, (name, text) in enumerate(zip(upper, lower, strict=True)):
            spans = name in (*upper[max(j - 1, 0) : j], *upper[j + 1 : j + 2])
            is_value = text and not meaning(text).role and (spans or any(map(str.isdigit, text)))
            if is_value and _names_labels(name, upper):
                lower[j] = f"{name}: {text}"


def _spell_out_rows(levels: list[list[str]], outline: Outline) -> None:
    """Do the same where a name starts a row of headings, as with an animal to a column."""
    first = min((j for row in levels for j, text in enumerate(row) if text), default=None)
    if first is None:
        return
    cells = (at(cells, first) for _, cells in outline.body[:200] if len(filled(cells)) > 1)
    labels = [text_of(cell) for cell in cells if not is_missing(cell)]
    stages = sum(
        bool(stage_label(text) or other_label(text)) for text in labels if not is_count(text)
    )
    holds_stages = stages > 1 or 2 * stages >= len(labels) > 0
    for level, row in enumerate(levels):
        name, role, rest = row[first], label_role(row[first]), row[first + 1 :]
        named_below = any(
            label_role(lower[first]) not in ("", role) for lower in levels[level + 1 :]
        )
        names_columns = any(
            meaning(text).role in ("count", "stage", "age") and not text[-1].isdigit()
            for text in rest
        )
        over_ages = role == "group" and labels and all(is_age(t, bare=False) for t in labels)
        over_others = holds_stages or named_below or (over_ages and all(map(is_count, rest)))
        if role not in ("", "stage") and over_others and not names_columns:
            row[first:] = ["", *(text and f"{name}: {text}" for text in rest)]


def _spell_out_groups(row: list[str], outline: Outline) -> None:
    """Turn a name over replicates into "Group: N" if it only sounds like something else."""
    runs = [list(run) for _, run in itertools.groupby(range(len(row)), key=row.__getitem__)]
    runs = [run for run in runs if len(run) > 1 and row[run[0]]]
    names = [row[run[0]] for run in runs]
    for k, (name, run) in enumerate(zip(names, runs, strict=True) if len(set(names)) > 1 else ()):
        numbers = [number(at(cells, run[0]), ".") or 0 for _, cells in outline.body[:200]]
        if (
            (_GRADED.fullmatch(name) and meaning(name).role == "other")
            or (name == "N" and max(numbers, default=0) > _MOST_ANIMALS)
            or (name in ("SD", "Se") and k == 0 and run[0] <= 1)  # no mean comes before it
            or (name.lower() == "mature" and any(map(_OF_AN_AGE.fullmatch, names)))
        ):
            row[run[0] : run[-1] + 1] = [f"Group: {name}"] * len(run)
