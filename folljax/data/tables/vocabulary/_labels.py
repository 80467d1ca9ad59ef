"""What a heading, a title or a sheet's name says about the counts under it."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from ._cells import is_age, is_number, split_size
from ._names import OBSERVER, SECTION, label_role, meaning
from ._stages import ATRETIC, ATRETIC_WORD, LUTEAL_WORD, atretic, is_other, other_label, stage_label
from ._words import (
    ANIMAL,
    ANIMALS,
    COUNT,
    FILLER,
    GROUPS,
    OTHER_AGE,
    RESERVE,
    SIZE_WORDS,
    STAGE_WORD,
    STATISTICS,
    TOTAL,
    UNITS,
    is_measured,
    is_not_a_follicle,
    key,
    names_a_group,
    plain,
    spread_named,
    without_ordinals,
    word_set,
    words,
)

RAW, CORRECTED = -1, 1


class Labels(NamedTuple):
    """Each field is empty unless the text says something of it."""

    stage: str = ""
    age: str = ""  # as typed, such as "P21"
    group: str = ""  # whatever is left of the text, which may be a group's name
    surely_a_group: bool = False
    animal: str = ""  # an ID, or the number of a replicate
    side: str = ""  # an ovary or an observer, whose counts are averaged
    section: str = ""
    statistic: str = ""  # mean, sd, sem or n
    n: int = 0
    correction: int = 0  # RAW or CORRECTED for the sections that were not counted
    total: bool = False  # the sum of other columns
    counts: bool = False  # has a word such as "count" or "follicles"
    measured: bool = False  # weights, percentages and so on


def _phrase(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W_])(?:{pattern})(?![^\W_])")


_NUMBER = r"\d+(?:[.,]\d+)?"
_BEFORE = "|".join(UNITS.keys() - {"m", "y", "h"})
_AFTER = "|".join(UNITS.keys() - {"p", "an", "j", "h"})
_AGE = _phrase(
    rf"(?<!\d[-\u2013.,])(?<!\d to )(?<!\d - )(?:age[d:]? )?(?P<age>"
    rf"(?:postnatal )?(?:{_BEFORE})[ ._-]?{_NUMBER}(?![.,]?\d| ?[-\u2013] ?p?\d\d)"
    rf"|{_NUMBER}[ _-]?(?:{_AFTER}|dpc)|(?:e|ed|gd) ?(?:1\d|2[0-3]|[7-9])(?:[.,]\d+)?)"
    r"(?:[ -]old| of age)?"
)
# What looks like an age in "Fig. 3d", "Cage D7" or "3D imaging".
_CODE = re.compile(
    r"(?:\b(?:fig|figure|panel|table|cage|litter|dam|box|plate)[\W_]*(?=\d[a-z]\b|[a-z]\d)"
    r"|(?=[23]d (?:imag|reconstr|cultur|analys|count|clear)))(?P<code>\w)"
)
_PANEL = re.compile(r"S?\d[A-Z]", re.IGNORECASE)
_ID = r"[ _.#-]*(?:no\.? ?)?(?P<id>[a-z]*\d[\w-]*|(?<=[ _])[a-z])"
_SIDES = {
    "left": "left|lt|gauche|links?|linkes|izquierdo|l|lo",
    "right": "right|rt|droite?|rechts?|rechtes|derecho|r|ro",
}
_SIDE = _phrase("|".join(f"(?P<{side}>{forms})" for side, forms in _SIDES.items()))
_NUMBERED_SIDE = _phrase(rf"(?:ovary|ovaire|{'|'.join(OBSERVER)}){_ID}")
_SECTION = _phrase(rf"(?:{'|'.join(SECTION - {'level'})}|sec){_ID}")
_ANIMAL = _phrase(rf"(?:{'|'.join(ANIMAL)}|replicate|rep|sample|id){_ID}")
_RAW = _phrase(r"raw|uncorrected|counted|observed|(?:per[ _]|(?<=/))section")
_CORRECTED = _phrase(
    rf"corrected|corr|adjusted|estimated?|est|extrapolated|multiplied|[x\u00d7*] ?{_NUMBER}|"
    r"(?:per[ _]|(?<=/)|whole )ovary"
)
_SPREAD = _phrase(r"s\.e\.m\.?|s\.[de]\.?|(?:standard|std|st)\.? (?:deviation|dev|error|err)")
_NOT_MEASURED = re.compile(r"\d ?%|\bnormal weight\b|\b(max|min|lower|upper) dose\b", re.I)
_TABLE_NUMBER = re.compile(r"^(table|fig\.?|figure) ?s?\d+[a-z]?[.:) -]+(?=\w)", re.I)
_OF_SIZES = re.compile(
    r"(?!.*\b(numbers?|count\w*|by|class\w*|distribution)\b)((?!follicles|per)\w+ ){0,3}"
    r"(diameters?|intensity|(follicle|oocyte) (area|size)s?)\b(?! (\w+ )?\d)"
)
_OF_CELLS = re.compile(r"(\w+ of )?(granulosa cells per|(tunel|caspase 3|ki 67) positive)\b")
_OF_COUNTS = COUNT - {"no", "n", "nr", "num"} | {"healthy"}
_LINKS = FILLER | ANIMALS | word_set("in at for from per by with and the mouse ovary n age")
# The time after or of a treatment is no age at counting.
_EVENT = re.compile(
    r"\b(after|post|since|every|for)\b(?! (natal|birth|partum))|"
    rf"\b(treated|injected|{'|'.join(OTHER_AGE)}) (at|on|from)\b"
)
# In a group's name, as in "Cre+" and "non-treated", these neither add stages nor deny them.
_SIGNS = re.compile(
    r"\+(?=/|$|[)\]_,])|(?<=/)\+|(?<=\w)\+(?= )|"
    r"(?<![^\W_])non[- ](?=treat|expos|irrad|obes|transg|inj)",
    re.I,
)
_PREFIX = _phrase(r"(?:non|pre)[- ]?(?=growing|atretic|antra|ovula)[a-z]+|no\.|no(?= of)|no(?=$)")
# Marks that stand for a phrase which was cut out, and for a break inside a word.
_CUT, _BREAK = "\x00", "\x01"


@functools.lru_cache(maxsize=4096)
def labels_of(text: str, *, ages: bool = True, sides: bool = True) -> Labels:
    """The labels in a text such as "KO P21 primordial (left)".

    Without `ages` or `sides`, what looks like one stays in the group's name, as in "P4".
    """
    if len(text) > 200 or not text:
        return Labels()
    sized, n = split_size(text)
    text = without_ordinals(str(sized))
    if stated := _stated(text):
        return stated._replace(n=n)
    if is_number(text):
        return Labels(group=text, n=n)
    text = re.sub(r"(?<=[^\W\d])(?=[*\u00d7] ?\d)", " ", _TABLE_NUMBER.sub("", text))
    rest = _Remainder(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[A-Z]{2})", _BREAK, text))
    age = rest.cut_age() if ages and not _EVENT.search(key(text)) else ""
    section, side = rest.cut(_SECTION), rest.cut(_NUMBERED_SIDE)
    animal = rest.cut(_ANIMAL, "id")
    if sides and len(found := list(_SIDE.finditer(rest.folded))) == 1:
        side = f"{found[0].lastgroup} {side}".strip()
        rest.cut(_SIDE)
    raw, corrected = rest.cut(_RAW), rest.cut(_CORRECTED)
    named = rest.text.replace(_CUT, " ").replace(_BREAK, "").strip()
    tokens = set(words(named))
    stage = stage_label(named) or stage_label(_SIGNS.sub("", named)) or other_label(named)
    measured = is_measured(_NOT_MEASURED.sub("", text)) or (is_not_a_follicle(named) and not stage)
    statistic = _statistic(named, tokens)
    if not (stage or tokens & _OF_COUNTS) and len(named.split()) > 2:
        tokens -= TOTAL  # as in "total body irradiation"
    rest.cut(_SPREAD)
    rest.cut(_PREFIX)
    group = (
        ""
        if re.search(r"\d", stage)
        else rest.without_known_words(stage=bool(stage), total=bool(tokens & TOTAL))
    )
    if is_number(group):
        animal, group = group, ""
    return Labels(
        stage=stage,
        age=age,
        group=group,
        surely_a_group=bool(group) and (bool(n) or _is_group(group)),
        animal=animal,
        side=side.lower(),
        section=section.lower(),
        statistic=statistic,
        n=n,
        correction=RAW if raw else CORRECTED if corrected else 0,
        total=bool(tokens & TOTAL) or "both" in tokens,
        counts=bool(tokens & _OF_COUNTS),
        measured=measured,
    )


def among_siblings(texts: Sequence[str]) -> list[str]:
    """Titles of one rank, marked as no age where "P4" stands among groups, or "1D" beside "1C"."""
    panels = [text for text in texts if _PANEL.fullmatch(text)]
    if not all(is_age(text, bare=False) for text in panels):
        return [f"Figure {text}" if text in panels and is_age(text) else text for text in texts]
    found = {text: labels_of(text) for text in texts}
    aged = {own.age for own in found.values() if own.age}
    if aged != {"P4"} or not any(own.group and not own.age for own in found.values()):
        return list(texts)
    return [re.sub(r"\bP4\b", f"P{_BREAK}4", text) for text in texts]


def titles_no_counts(text: str) -> bool:
    """Whether a title is like "Oocyte diameter in WT and KO mice", and names no counts too."""
    name = key(_TABLE_NUMBER.sub("", text))
    return bool(_OF_SIZES.match(name) or _OF_CELLS.match(name))


def merged(stack: Sequence[Labels]) -> Labels:
    """The labels of several texts, of which the last is nearest to the count and has precedence."""
    fields = (
        next(filter(None, reversed(values)), values[0])
        for values in zip(Labels(), *stack, strict=True)
    )
    stages = [each.stage for each in stack if each.stage not in ("", ATRETIC)]
    # "Total" under "Primary" sums the primary follicles, and "Atretic" qualifies any stage.
    stage = next((label for label in reversed(stages) if label != "total"), "".join(stages[:1]))
    if any(each.stage.startswith(ATRETIC) for each in stack):
        stage = atretic(stage)
    return Labels._make(fields)._replace(stage=stage)


def _is_group(name: str) -> bool:
    return names_a_group(name) or (len(words(name)) > 1 and bool(GROUPS.keys() & set(words(name))))


def _stated(text: str) -> Labels | None:
    """The label in a text such as "Genotype: Foxo3"; no label at all in a mere "Genotype"."""
    name, _, value = (part.strip() for part in text.replace("=", ":").partition(":"))
    if aged := re.fullmatch(rf"(\D+) ({_NUMBER})", text):
        name, value = (
            aged.groups()
            if label_role(aged[1]) == "age" and "age" in words(aged[1])
            else (name, value)
        )
    role = label_role(name)
    if not value:
        return Labels() if role and plain(name) != "treatment" else None
    if role == "age" and re.fullmatch(r"(19|20)\d\d", value):
        return Labels()  # the year of the study
    if role == "age" and is_age(value):
        return Labels(age=f"{value} {meaning(name).label if is_number(value) else ''}".strip())
    if role in ("age", "group") and not re.search(r"[:;,] ", value):
        return Labels(group=value, surely_a_group=True)
    if role == "stage":
        return labels_of(value)
    return Labels()._replace(**{role: value}) if role in ("animal", "section", "side") else None


def _statistic(text: str, tokens: set[str]) -> str:
    if "mean" in map(STATISTICS.get, tokens) or re.search(r"\w.*(\u00b1|\+/-) ?s[de]", plain(text)):
        return "mean"
    return spread_named(text) or ("n" if "n" in tokens or meaning(text).role == "n" else "")


class _Remainder:
    """A text from which phrases are cut, while the rest keeps its spelling."""

    def __init__(self, text: str) -> None:
        self.text = text

    @property
    def folded(self) -> str:
        return "".join(plain(c)[:1] or " " for c in self.text)

    def cut(self, pattern: re.Pattern[str], part: str | int = 0) -> str:
        """Cut out every match, and return the first one's `part`."""
        matches = list(pattern.finditer(self.folded))
        found = self.text[slice(*matches[0].span(part))] if matches else ""
        for match in reversed(matches):
            self.text = self.text[: match.start()] + _CUT + self.text[match.end() :]
        return found.replace(_BREAK, "")

    def cut_age(self) -> str:
        """Cut out the one age of the text. Beside another, "P4" is progesterone."""
        folded = self.folded
        codes = {match.start("code") for match in _CODE.finditer(folded)}
        found = [match for match in _AGE.finditer(folded) if match.start() not in codes]
        found = [match for match in found if match[0] != "p4"] or found
        if len(found) != 1:
            return ""
        age = self.text[slice(*found[0].span("age"))]
        self.text = self.text[: found[0].start()] + _CUT + self.text[found[0].end() :]
        return age.replace(_BREAK, "")

    def without_known_words(self, *, stage: bool, total: bool) -> str:
        def known(match: re.Match[str]) -> str:
            word = plain(match[0])
            of_a_stage = stage and (
                any(p.fullmatch(word) for p in (STAGE_WORD, ATRETIC_WORD, LUTEAL_WORD))
                or word in {*SIZE_WORDS, *RESERVE, "size", "stage"}
                or stage_label(word)
            )
            usual = (
                word in _OF_COUNTS
                or (total and word in TOTAL)
                or word in STATISTICS
                or word in ("n", "both")
            )
            return _CUT if of_a_stage or usual else match[0]

        text = re.sub(r"[^\W\d_]+", known, self.text).replace(_BREAK, "")
        if _CUT not in text:
            return re.sub(r"(?<=\S) (mice|animals|rats|females|ovaries)$", "", text, flags=re.I)
        # A sign that touches a word which was cut only joined the two, unlike that of "Cre-".
        text = re.sub(rf"(?:(?<!/)[-./]|\u00b1)?{_CUT}[-./]?(?!/)|{_CUT}", " ", text)
        parts = [part for part in re.split(r"[\s_:;()\[\]]+|,(?!\d)", text) if part]
        for end in (0, -1):
            while parts and (
                plain(parts[end]).rstrip(".") in _LINKS
                or not re.search(r"\w|[+-]/[+-]", parts[end])
            ):
                del parts[end]
        return " ".join(parts)


@functools.lru_cache(maxsize=4096)
def title_labels(text: str, *, ages: bool = True, sides: bool = True) -> Labels:
    """Like `labels_of` for a title or banner, whose words may be said in passing.

    "Primary data", "mature mice" and "atretic follicles excluded" name no stage.
    """
    found, tokens = labels_of(text, ages=ages, sides=sides), words(text)
    pairs = itertools.pairwise(tokens)
    of_follicles = any(STAGE_WORD.fullmatch(a) and b in _OF_COUNTS for a, b in pairs)
    of_animals = {"mature", "growing", "adult"} & set(tokens) and (ANIMAL | ANIMALS) & set(tokens)
    long = len(found.group.split()) > 2 and not found.surely_a_group
    passing = of_animals or long or "data" in tokens or "analysis" in tokens
    if is_other(found.stage):
        named = found.surely_a_group or not found.group or "atretic" in tokens
        passing, of_follicles = not named or "and" in tokens or "&" in text, False
    if (passing and not of_follicles) or (found.stage == "total" and not found.counts):
        found = found._replace(stage="")
    measured = found.measured and is_measured(text) and not re.search(r"\b(and|per)\b", text)
    if long:
        # "Density of primary follicles" is one, unlike "Follicle counts by size".
        measured = measured and (not found.counts or is_measured(" ".join(text.split()[:2])))
        found = found._replace(side="", statistic="", animal="", section="")
    return found._replace(measured=measured or titles_no_counts(text))
