"""The words of every finding and warning. Nothing here decides anything.

A sentence is a template for the facts of its kind. Beside Python's own formats, a field may ask for
one of `_STYLES`, as in "{names:and}". A field of `_ADVICE` is what to type, in Python or in a
shell.
"""

import json
import string
from collections.abc import Callable, Mapping
from typing import Any

from ..._options import by_reader, option, options
from ._comparisons import COMPARISONS
from ._design import cluster_noun, design_sentence
from ._findings import FINDINGS, places, pool
from ._headlines import HEADLINES
from ._measures import Measures, stage_title
from ._numbers import amount, listing, number, p_cell, p_value, plural, ratio_cell, span
from ._tables import TABLES
from ._terms import cause_name, process_name, subject
from ._warnings import WARNINGS

__all__ = [
    "Measures",
    "amount",
    "cause_name",
    "cluster_noun",
    "listing",
    "number",
    "p_cell",
    "p_value",
    "plural",
    "process_name",
    "ratio_cell",
    "sentence",
    "span",
    "stage_title",
    "subject",
]

_STYLES: dict[str, Callable[..., str]] = {
    "and": listing,
    "n": number,
    "n2": lambda value: number(value, 2),
    "p": p_value,
    "percent": lambda level: f"{100 * level:g}%",
    "units": plural,
    "follicles": lambda count: f"{count:,g} follicle{'s' * (count != 1)}",
    "pool": pool,
    "s": lambda count: "" if count == 1 else "s",
    "capital": lambda text: text[0].upper() + text[1:],
    "options": options,
}
_ADVICE = {
    "analyse": ("`fj.analyse(counts)`", "`folljax analyse`"),
    "per_group_f0": ('`free={"f0": fj.Free(per_group=True)}`', "--per-group f0"),
    "factor_option": ("`read_counts(..., factor=)`", "--factor"),
}
_SENTENCES: dict[str, Any] = FINDINGS | WARNINGS | TABLES
_OF_MEASURES = COMPARISONS | {"design": design_sentence}


class _Formatter(string.Formatter):
    def get_field(self, field_name: str, args: Any, kwargs: Any) -> Any:
        if not field_name.startswith("@"):
            return super().get_field(field_name, args, kwargs)
        name, given, value = field_name[1:].partition("=")
        typed = json.loads(value) if value[:1].isdigit() else value
        return option(name, typed if given else None), field_name

    def format_field(self, value: Any, format_spec: str) -> str:
        return _STYLES[format_spec](value) if format_spec in _STYLES else format(value, format_spec)


def sentence(kind: str, facts: Mapping[str, Any]) -> str:
    """A kind whose words depend on its facts has a function that gives the template."""
    if kind in _OF_MEASURES:
        rest = {name: fact for name, fact in facts.items() if name != "measures"}
        return _OF_MEASURES[kind](Measures(**facts.get("measures", {})), **rest)
    if kind in HEADLINES:
        return HEADLINES[kind](**facts)
    template = _SENTENCES[kind]
    if "places" in facts:
        facts = {**facts, "places": places(facts["places"], facts["unit"])}
    facts = {name: by_reader(*ways) for name, ways in _ADVICE.items()} | dict(facts)
    return _Formatter().vformat(
        template if isinstance(template, str) else template(facts), (), facts
    )
