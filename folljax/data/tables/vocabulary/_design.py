"""Headings that say how a study was designed, and what else was measured in it."""

from __future__ import annotations

import re

from ._cells import Cell, number, text_of
from ._names import OBSERVER, meaning
from ._words import BRACKETS, ID, key, names_a_group, plain, word_set, words

HORMONES = word_set(
    "amh fsh lh estradiol oestradiol estrogen progesterone testosterone androstenedione inhibin "
    "inhba inhbb prolactin"
)
_CLUSTER = word_set(
    "litter dam mother mom mum cage pen family tank herd farm flock portee mere wurf kafig camada"
)
_BLOCK = OBSERVER | word_set(
    "cohort batch experiment exp expt block site centre center lab hospital"
)
_TISSUE = re.compile(
    r"^sections$|\bsections (counted|analy[sz]ed|scored|examined)|(number|no|n) (of )?sections"
    r"|\b(tissue|cortex|cortical|biopsy|section|sample|fragment) (volume|area)\b"
    r"|\b(volume|area) (of (tissue|cortex)|counted|analy[sz]ed|scored|examined|sampled)\b"
    r"|\b(counted|analy[sz]ed|scored|examined|sampled) (volume|area|sections)\b"
)
_TREATED = word_set("treatment treated injection surgery dosing dose exposure irradiation")
_CONCENTRATION = re.compile(r"(?<![a-z])([munp\u03bc]?(g|mol|iu|u)) ?/ ?[md]?l\b")
_OF_THE_OVARY = re.compile(r"\bovar\w+ (weight|mass|volume)\b")
_SINCE = re.compile(
    r"\b(day|week|month|hour|time)s? (after|post|since|of|on) "
    r"(?!age|life|birth|natal|partum|hatch|fertili|concep|"
    r"coit|gesta|collec|death|sac|cycle|the cycle|day)"
    r"|\b[dw]pi\b"
)
_AMOUNT = re.compile(
    r"[^\d]*?(\d+(?:[.,]\d+)?) ?((?:[mun\u03bc]?g|iu|ml|c?gy|ppm|[mun\u03bc]m|%)"
    r"(?: ?/ ?\w+)*)?\b[^\d]*"
)
_NO_DOSE = word_set("control ctrl ctl con vehicle veh saline pbs dmso sham placebo untreated none")


def design_role(name: str) -> str:
    """The role that a heading has in the design: cluster, block, per, treated_at or measurement."""
    every = set(words(name))
    main = set(words(BRACKETS.sub(" ", name))) or every
    if main & _CLUSTER and main <= _CLUSTER | ID | {"maternal"}:
        return "cluster"
    if (main & _BLOCK and main <= _BLOCK | ID | {"experimental"}) or main == {"counted", "by"}:
        return "block"
    if _TISSUE.search(key(name)):
        return "per"
    if meaning(name).role == "age" and every & _TREATED and not is_time_since(name):
        return "treated_at"
    hormone = every & HORMONES or key(name) in ("e 2", "p 4")
    if hormone or _CONCENTRATION.search(plain(name)) or _OF_THE_OVARY.search(key(name)):
        return "measurement"
    return ""


def is_time_since(name: str) -> bool:
    """Whether a heading is like "Days after treatment"."""
    return bool(_SINCE.search(key(name)))


def doses_of(labels: list[Cell], *, bare: bool) -> list[float] | None:
    """The amount in each label, with 0 for a control; None unless they are doses of one thing.

    A number without a unit is a dose only if `bare`.
    """
    amounts, kinds = [], set()
    for text in (plain(text_of(label)) for label in labels):
        if set(words(text)) <= _NO_DOSE and words(text):
            amounts.append(0.0)
            continue
        match = _AMOUNT.fullmatch(text)
        if not match or (amount := number(match[1].replace(",", "."), ".")) is None:
            return None
        if amount and not (match[2] or (bare and not names_a_group(text))):
            return None
        amounts.append(amount)
        if amount:
            kinds.add(text.replace(match[1], "").replace(" ", ""))
    return amounts if len(kinds) == 1 and len(set(amounts)) == len(amounts) > 2 else None


def is_tissue(name: str) -> bool:
    """Whether a heading is a bare "Area" or "Volume", which may be that of the tissue examined."""
    return words(BRACKETS.sub(" ", name)) in (["area"], ["volume"])
