"""Headings of numbers that are not plain counts: densities, shares, sizes and coordinates."""

from __future__ import annotations

import re

from ._words import key, plain

_LENGTH = r"(?:mm|cm|[u\u03bc]m)"
_PER_TISSUE = (
    rf"(?:per|/) ?(?:square |cubic |sq\.? )?(?:\d+ ?)?"
    rf"(?:{_LENGTH}(?: ?\^?[23])?|mg|g|field|hpf)(?![a-z])"
    rf"|{_LENGTH} ?\^?[-\u2212][23]"
)
_QUANTITIES = {
    "density": re.compile(rf"{_PER_TISSUE}|\bdensit(?:y|ies)\b", re.IGNORECASE),
    "share": re.compile(
        r"(?:(?<!\d)(?<!\d )%|"
        r"(?<![a-z])(?:percent(?:ages?)?|pct|proportions?|fractions?|shares?)(?![a-z]))"
        r"(?: of (?:the )?(?:total|all)(?: follicles)?)?",
        re.IGNORECASE,
    ),
}
_OTHER_SHARE = re.compile(
    r"(%|percent\w*) of (the )?(control|ctrl|wt|wild|vehicle|sham|baseline)"
    r"|\b(with|positive|expressing|change|loss)\b|\w\+(?! ?(prim|sec|trans|pre|ant))"
)
_DIAMETER = re.compile(
    r"\b(diam\w*|feret|durchmesser)\b|^(follicle |follicular )?sizes?( (in )?[u\u03bcm]m)?$"
)
_NOT_OF_THE_FOLLICLE = re.compile(r"\b(oocytes?|nucle\w+|ovary|ovarian|antrum|sd|sem|angle|x|y)\b")
_COORDINATE = re.compile(
    r"\b(centroid|coord\w*|position|bbox)\b|^[xyz] ([u\u03bcm]m|px|pixels?)$|^(xm|ym|bx|by)$"
)
_SHAPE = re.compile(r"\b(area|perimeter|circ\w*|solidity|intden|intensity|eccentricity)\b")


def quantity_in(text: str) -> str:
    """Whether a heading or title says "density" or "share"; "" if it says neither."""
    return next((kind for kind, marks in _QUANTITIES.items() if marks.search(plain(text))), "")


def is_another_share(text: str) -> bool:
    """Whether percentages are of a control or of a stage, and not of an animal's follicles."""
    return quantity_in(text) == "share" and bool(_OTHER_SHARE.search(plain(text)))


def as_a_count(text: str) -> str:
    """The heading with "count" for the words that make it one of densities or shares."""
    if not (kind := quantity_in(text)):
        return text
    text = text.replace("\u00b5", "\u03bc").replace("\u00b2", "2").replace("\u00b3", "3")
    return " ".join(_QUANTITIES[kind].sub(" count ", text).split())


def names_diameters(text: str) -> bool:
    return bool(_DIAMETER.search(key(text))) and not _NOT_OF_THE_FOLLICLE.search(key(text))


def names_areas(text: str) -> bool:
    name = key(text)
    return bool(re.search(r"\barea\b", name)) and not _NOT_OF_THE_FOLLICLE.search(name)


def names_a_coordinate(text: str) -> bool:
    return bool(_COORDINATE.search(key(text)))


def describes_an_object(text: str) -> bool:
    """Whether image analysis would give a column this heading."""
    return names_a_coordinate(text) or names_diameters(text) or bool(_SHAPE.search(key(text)))


def length_unit(text: str) -> str:
    """The unit of length that a heading names, as a label writes it; "" if it names none."""
    match = re.search(r"(?<![a-z])(mm|[u\u03bc]m|microns?)(?![a-z])", plain(text))
    return "" if not match else "mm" if match[1] == "mm" else "\u00b5m"
