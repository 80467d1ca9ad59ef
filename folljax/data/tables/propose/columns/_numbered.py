"""Headings that are numbers or end in one: replicates, IDs, ages, doses or the names of genes."""

from __future__ import annotations

import collections
import re
from collections.abc import Hashable, Mapping, Sequence

from ..._table import listing
from ...vocabulary._labels import Labels
from ...vocabulary._words import GROUPS, names_a_group, plain, words
from .._asking import Options, ask, stating
from .._draft import Draft

_NUMBERED = re.compile(r"(.*?[^\d\s._#:-]|.*?/-)[\s._#:-]*[(\[]?(\d+)[)\]]?")
# F1 is a generation as often as a female, and G1, L1 and T1 may be a group, a line or a treatment.
_OF_AN_ID = re.compile(r"(?![fglt]$)[a-z]{1,2}|exp|run|obs|set|val|col")


def replicate_stems(names: Sequence[str], contexts: Sequence[Hashable]) -> dict[str, str]:
    """The stem of each name if they are like "WT1, WT2, KO1, KO2"; else nothing.

    Names that come twice in one context are those of groups, as are "Line 1" and "CTX 50, CTX 100".
    """
    matches = [_NUMBERED.fullmatch(name) for name in names]
    if len(set(zip(names, contexts, strict=True))) < len(names) or not all(matches):
        return {}
    numbers = collections.defaultdict(set)
    for match in filter(None, matches):
        numbers[match[1]].add(int(match[2]))
    if all(len(own) == 1 for own in numbers.values()):
        return {}
    for stem, own in numbers.items():
        in_a_row = max(own) - min(own) == len(own) - 1
        ids = names_a_group(stem) or (
            len(numbers) == 1 and any(n % 5 for n in own) and len(own) > 2
        )
        if GROUPS.keys() & set(words(stem)[-1:]) or not (in_a_row or ids):
            return {}
    return {match[0]: match[1] for match in filter(None, matches)}


def stems_of_ids(
    draft: Draft, names: Mapping[int, str], contexts: Sequence[Hashable]
) -> dict[str, str]:
    """Like `replicate_stems` if each column can be one animal. Unclear names are asked about."""
    stems = replicate_stems(list(names.values()), contexts)
    if not stems:
        return {}
    first, *others = dict.fromkeys(stems.values())
    like_ids = bool(others) or names_a_group(first) or bool(_OF_AN_ID.fullmatch(plain(first)))
    one_each = not draft.table.repeats(draft.block.labels)
    if one_each and like_ids:
        return stems
    if not one_each and not others and (draft.block.having("stage") or not like_ids):
        return {}
    readings = {
        "each is a group": stating(draft, {j: f"group:{name}" for j, name in names.items()})
    }
    grouped = {j: f"group:{stems[name]} " if others else "" for j, name in names.items()}
    each = "an animal" if one_each else "a set of animals of its group, one to a cell"
    readings[f"each is {each}"] = stating(
        draft, {j: f"{grouped[j]}animal:{names[j]}" for j in names}
    )
    if not draft.block.labels and not one_each:
        readings["each cell is a follicle's diameter"] = stating(
            draft, dict.fromkeys(names, "size")
        )
    raise ask(draft, f"the headings {listing(names.values())} may name groups or animals", readings)


def role_of_numbers(
    draft: Draft,
    names: Mapping[int, str],
    labels: Mapping[int, Labels],
    contexts: Mapping[int, Hashable],
) -> str:
    """Whether headings that are mere numbers each give an "age", an "animal" or a "group"."""
    runs = collections.defaultdict(list)
    for j, context in contexts.items():
        runs[context].append(names[j])
    unique = all(len(set(run)) == len(run) for run in runs.values())
    from_one = all(run == [str(k + 1) for k in range(len(run))] for run in runs.values())
    aged = draft.block.having("age") or draft.title.age or any(labels[j].age for j in contexts)
    once = len({(labels[j].stage, names[j]) for j in contexts}) == len(contexts) and len(runs) > 1
    if draft.choices.unit and not aged and not (from_one and len(runs) > 1):
        return "age"
    if from_one or (unique and (once or draft.choices.age == "")):
        return "animal"
    if aged and not unique:
        return "group"
    readings: dict[str, Options] = {} if aged else {"they are ages, in that unit": {"unit": "day"}}
    for what, role in {"doses": "group", "IDs": "animal"}.items():
        readings[f"they are {what}"] = stating(draft, {j: f"{role}:{names[j]}" for j in contexts})
    raise ask(
        draft, f"the headings {draft.table.listed(contexts)} may be ages, doses or IDs", readings
    )
