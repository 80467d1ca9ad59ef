"""The field's words for stages and for the model's parameters."""

from collections.abc import Sequence
from typing import NamedTuple


class Process(NamedTuple):
    """`clause` has a place for `how`: "1.9 times as {degree}", or else `more` or `less`.

    The reference follows `than`, which is "as" or "than" to suit.
    """

    name: str
    clause: str
    degree: str = "fast"
    more: str = "faster"
    less: str = "more slowly"


_MANY, _STRONGLY = ("many", "more", "fewer"), ("strongly", "more strongly", "less strongly")
_IN = "{how} in {group} {than} in {reference}"
_LEAVES = "a loss at the time of treatment leaves {group} with {how} %sfollicles {than} {reference}"
_PROCESSES = {
    "x0": Process(
        "the initial reserve",
        "{group} starts with {how} primordial follicles {than} {reference}",
        *_MANY,
    ),
    "x0 at first count": Process(
        "the reserve at the first count",
        "at the youngest age, {group} already has {how} primordial follicles {than} {reference}",
        *_MANY,
    ),
    "f0": Process("activation", "{group} follicles leave the reserve {how} {than} {reference}"),
    "g0": Process("death in the reserve", "primordial follicles die " + _IN),
    "g0.height": Process(
        "the wave of loss after birth", "in the wave after birth, primordial follicles die " + _IN
    ),
    "K10": Process(
        "feedback on activation", "each growing follicle holds back activation " + _IN, *_STRONGLY
    ),
    "f": Process("growth", "follicles grow from stage to stage " + _IN),
    "g": Process("atresia of growing follicles", "growing follicles die " + _IN),
    "f.": Process(
        "growth out of the {stage} stage", "follicles grow out of the {stage} stage " + _IN
    ),
    "g.": Process("atresia of {stage} follicles", "{stage} follicles die " + _IN),
    "loss": Process("follicles surviving the treatment", _LEAVES % "", *_MANY),
    "loss.": Process("{stage} follicles surviving the treatment", _LEAVES % "{stage} ", *_MANY),
}


def process_of(parameter: str) -> tuple[Process, str]:
    """The words for a parameter such as "g.antral", and its stage. Others keep their own name."""
    if parameter in _PROCESSES:
        return _PROCESSES[parameter], ""
    head, dot, stage = parameter.partition(".")
    other = Process("{stage}", "{stage} is " + _IN, "high", "higher", "lower")
    return (_PROCESSES[head + dot], stage) if head + dot in _PROCESSES else (other, parameter)


def process_name(parameter: str) -> str:
    process, stage = process_of(parameter)
    return process.name.format(stage=stage)


def cause_name(parameters: Sequence[str]) -> str:
    return " together with ".join(map(process_name, parameters))


def subject(unit: str, has_ages: bool) -> str:
    """Whose follicles were counted. Ages in years, or in no unit, may be those of women."""
    return "animal" if unit in ("day", "week", "month") or not has_ages else "individual"
