"""The order in which follicles pass through the stages. This module does not load JAX."""

from __future__ import annotations

import re
from collections.abc import Iterable

POOL = "primordial"
STAGES = (
    POOL,
    "transitional",
    "primary",
    "secondary",
    "preantral",
    "tertiary",
    "antral",
    "preovulatory",
)
# Words that split a stage, as in "small antral", with their place relative to the plain stage.
SIZES = {"early": -3, "small": -2, "medium": -1, "large": 1, "late": 2}

_NUMBER = r"\d*\.?\d+(?:e-?\d+)?"
_BIN = re.compile(rf"({_NUMBER})\.\.({_NUMBER})")
_NUMBERED = re.compile(r"(?:type |class )?(\d{1,4})([a-z]?)")
_SIZE_CLASS = re.compile(rf"([<>\u2264\u2265]?)({_NUMBER})(?:-{_NUMBER})?(?: (mm|\u00b5m))")
_UNKNOWN = (3.0,)


def biological_order(labels: Iterable[str]) -> tuple[str, ...]:
    """The distinct labels, from the pool to the most mature stage, then "growing" and "total".

    A sum such as "primary+secondary" follows its first part. Numbered stages, maturity bins and
    classes of size go by their numbers. Other labels keep their order and follow the known ones.
    """
    return tuple(sorted(dict.fromkeys(labels), key=_rank))


def is_known(label: str) -> bool:
    """Whether `biological_order` knows where the label belongs."""
    return _UNKNOWN not in _rank(label)


def maturity_bin(label: str) -> tuple[float, float] | None:
    """The edges of a label such as "0.2..0.4", or None for any other label."""
    match = _BIN.fullmatch(label)
    return (float(match[1]), float(match[2])) if match else None


def _rank(label: str) -> list[tuple[float, ...]]:
    return [_part_rank(part) for part in label.split("+")]


def _part_rank(label: str) -> tuple[float, ...]:
    size, _, stage = (POOL if label == "quiescent" else label).rpartition(" ")
    if stage in STAGES and (not size or size in SIZES):
        return (0, STAGES.index(stage), SIZES.get(size, 0))
    if match := _NUMBERED.fullmatch(label):
        return (1, int(match[1]), ord(match[2] or " "))
    if edges := maturity_bin(label):
        return (2, *edges)
    if size := _SIZE_CLASS.fullmatch(label):
        edge = float(size[2]) * (1000 if size[3] == "mm" else 1)
        return (2.5, 0 if size[1] in ("<", "\u2264") else edge, edge)
    return {"growing": (4,), "total": (5,)}.get(label, _UNKNOWN)
