"""The design of a study in one sentence, with the nouns of the table's own headings."""

import re
from collections.abc import Mapping
from typing import Any

from ..._options import option
from ._measures import Measures
from ._numbers import amount, listing
from ._terms import subject

_ANIMALS = "pup rat hamster rabbit cow heifer ewe lamb gilt sow mare monkey patient donor animal"
_CLUSTERS = "dam litter cage mother pen tank herd farm cohort observer experiment"
_IRREGULAR = {"mouse": "mice", "woman": "women", "fish": "fish", "sheep": "sheep", "calf": "calves"}
_PLURALS = {"batch": "batches"} | {noun: f"{noun}s" for noun in _CLUSTERS.split()}
_PLURALS |= _IRREGULAR | {noun: f"{noun}s" for noun in _ANIMALS.split()}


def _noun_in(heading: str) -> tuple[str, str] | None:
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", heading)}
    return next((pair for pair in _PLURALS.items() if words & {*pair}), None)


def cluster_noun(heading: str) -> tuple[str, str]:
    """The singular and the plural."""
    return _noun_in(heading) or (f'level of "{heading}"', f'levels of "{heading}"')


def design_sentence(m: Measures, design: Mapping[str, Any], ids: str, has_ages: bool) -> str:
    """Such as "24 pups from 8 dams; the dam is the unit." `ids` is the heading of the animals."""
    plain = subject(m.unit, has_ages)
    animal = unit = _noun_in(ids) or (plain, f"{plain}s")
    text = _many(design["animals"], animal)
    if design["cluster"]:
        unit = cluster_noun(design["cluster"])
        text += f" from {_many(design['units'], unit)}"
    if design["repeats"] > 1:
        text += f", each counted up to {design['repeats']} times"
    clauses = [text, f"the {unit[0]} is the unit"]
    within = [animal[0]] if design["paired"] else [unit[0]] if design["split"] else []
    if within := within + [cluster_noun(name)[0] for name in design["blocks"]]:
        # Of two factors, one may be given to whole litters.
        shared = " that they share" if len(design["factors"]) > 1 else ""
        clauses.append(f"groups are compared within each {listing(within)}{shared}")
    if len(design["factors"]) > 1:
        clauses.append(f"the factors are {listing(design['factors'])}")
    if design["per"]:
        tissue = f'"{design["per"]}" = {amount(design["per_amount"])}'
        clauses.append(f"counts are scaled to the same amount of tissue ({tissue})")
    if runs := [m.moments(ends, " to ") for ends in design["close_ages"]]:
        clauses.append(f"{listing(runs)} are {'each ' if len(runs) > 1 else ''}taken as one age")
    return "; ".join(clauses + _doubts(design, animal, unit)) + "."


def _doubts(design: Mapping[str, Any], animal: tuple[str, str], unit: tuple[str, str]) -> list[str]:
    clauses = []
    if ids := design["renumbered"]:
        clauses.append(
            f'an ID that recurs in "{ids}" is taken for another {animal[0]} (unless it is named '
            f"with {option('cluster')})"
        )
    if design["ambiguous"]:
        clauses.append(
            f"{unit[1]} are numbered alike in every group, and the tests hold whether or not they "
            "are the same ones"
        )
    if number := design["unlabelled"]:
        clauses.append(f"those with no {unit[0]} ({number}) are taken as one in each group")
    if number := design["unmeasured"]:
        clauses.append(f"those with no amount of tissue ({number}) are left out")
    return clauses


def _many(number: int, noun: tuple[str, str]) -> str:
    return f"{number:,} {noun[0] if number == 1 else noun[1]}"
