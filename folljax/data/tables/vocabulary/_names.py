"""What a column holds, going by its name."""

from __future__ import annotations

import functools
import re
from typing import NamedTuple

from ._stages import stage_label
from ._words import (
    AGE,
    AGE_FILLER,
    ANIMAL,
    ANIMALS,
    BRACKETS,
    CATEGORY,
    COUNT,
    FILLER,
    GROUPS,
    ID,
    OTHER_AGE,
    RESERVE,
    SAMPLE,
    SIZE_WORDS,
    STAGE_COLUMN,
    STAGE_WORD,
    STATISTICS,
    TIME,
    TOTAL,
    UNITS,
    is_measured,
    is_no_count,
    names_doses,
    spread_named,
    word_set,
    words,
)

SECTION = word_set("section sect slide slice level coupe lame schnitt corte seccion")
OBSERVER = word_set("observer counter rater scorer reader operator")
_SIDE = word_set("ovary side ovaire cote ovar seite ovario lado")
_SIDE_FILLER = word_set("l r left right or")
_FACTOR = word_set("factor multiplier cf facteur faktor korrekturfaktor")
_FACTOR_FILLER = word_set("correction multiplication sampling section scaling scale conversion")
_BORN = word_set("dob birth born birthdate birthday naissance geburt geburtsdatum nacimiento")
_DATE = word_set("date datum fecha day of de")
_LABEL_ROLES = ("age", "group", "animal", "stage", "side", "section", "factor", "born")


class Meaning(NamedTuple):
    """What a column holds, going by its name."""

    # age, born, stage, count, n, group, animal, side, section, factor, other (never a count) or ""
    role: str = ""
    label: str = ""  # the stage counted, the unit of age, or the kind of group
    statistic: str = ""  # mean, sd or sem
    doubt: int = 0  # among columns of one role, the least doubtful is taken


@functools.lru_cache(maxsize=4096)
def meaning(name: str) -> Meaning:
    """What a column of this name holds."""
    if len(name) > 200:
        return Meaning()
    tokens = words(name)
    every = set(tokens)
    main = set(words(BRACKETS.sub(" ", name))) or every
    statistics = {STATISTICS[word] for word in every if word in STATISTICS}
    statistic = "mean" if "mean" in statistics else spread_named(name)
    if statistic != "mean" and re.search(r"\w.*(\u00b1|\+/-)", name):
        statistic = "mean"
    if sampling := _sampling(main, name):
        return sampling
    if (main & _BORN and main <= _BORN | _DATE) or tokens == ["d", "o", "b"]:
        return Meaning("born")
    if label := stage_label(name):
        known = COUNT | FILLER | TOTAL | RESERVE | {"and", *SIZE_WORDS, *STATISTICS}
        odd = [word for word in main - known if not STAGE_WORD.fullmatch(word)]
        if not main & AGE:
            return Meaning(
                "count", label, statistic, doubt=bool(odd) and not re.search(r"\d", label)
            )
    if (age := _age(main, tokens)) and statistic in ("", "mean"):
        return age
    if main & {"n", "number", "no", "nb"} and main & ANIMALS and not main & COUNT - ID - {"nb"}:
        return Meaning("n")
    if main <= ANIMALS or main == {"n"}:
        return Meaning("n") if main else Meaning()
    if main & ANIMAL and main <= ANIMAL | ID:
        return Meaning("animal")
    if main & SAMPLE and main <= SAMPLE | ID:
        return Meaning("animal", doubt=1 + ("ovary" in main))
    if not main & AGE and (kinds := [GROUPS[word] for word in tokens if word in GROUPS]):
        aside = main & {"date", "time", "duration", "day", "days", "study", "blood"}
        return Meaning() if aside else Meaning("group", kinds[0])
    if names_doses(name) and not is_measured(name):
        return Meaning("group", "dose")
    if is_no_count(name):
        return Meaning("other")
    if main & STAGE_COLUMN and main <= STAGE_COLUMN | COUNT | FILLER:
        return Meaning("stage")
    rest = main - FILLER - set(STATISTICS)
    if statistic:
        rest = {word for word in rest if not word.isdigit()}  # pandas renames a repeat "SD.1"
    if rest <= COUNT and (statistic or rest - {"no", "nr", "n", "num"}):
        return Meaning("count", "", statistic, doubt=rest in ({"number"}, {"numero"}, {"value"}))
    return Meaning()


def _age(main: set[str], tokens: list[str]) -> Meaning | None:
    units = {UNITS[word] for word in tokens if word in UNITS}
    units |= {"day"} if "dpc" in tokens else set()
    unit = next(iter(units)) if len(units) == 1 else ""
    rest = main - AGE_FILLER - set(UNITS) - {"dpc"}
    if rest & AGE and not rest & {"unit", "units"}:
        doubt = 5 if rest & CATEGORY else 3 if rest & OTHER_AGE else 0 if rest <= AGE else 1
        return Meaning("age", unit, doubt=doubt)
    if rest and rest <= TIME and tokens[:3] != ["time", "of", "day"]:
        return Meaning("age", unit, doubt=2)
    if unit and not rest and any(len(word) > 1 for word in main):
        return Meaning("age", unit, doubt=3)
    return None


def _sampling(main: set[str], name: str) -> Meaning | None:
    """The meaning of a column that says which part of an animal was counted, or by whom."""
    if "code" in main and main <= SECTION | ID | {"blind", "blinded", "blinding"}:
        return Meaning("animal", doubt=2)  # under which an ovary is counted blind
    if main & SECTION and main <= SECTION | ID | {"index", "serial"}:
        return Meaning("section")
    if main & _SIDE and main <= _SIDE | _SIDE_FILLER and len(main & _SIDE_FILLER) != 1:
        return Meaning("side")
    if (main & OBSERVER and main <= OBSERVER | ID) or main == {"counted", "by"}:
        return Meaning("side")
    stages = " ".join(
        word for word in words(name) if STAGE_WORD.fullmatch(word) or word in SIZE_WORDS
    )
    rest = main - _FACTOR_FILLER - FILLER - {"follicle", "follicles", "for", *stages.split()}
    if (
        (rest and rest <= _FACTOR)
        or (rest in ({"interval"}, {"fraction"}) and main & {"sampling", "section"})
        or main == {"correction"}
    ):
        return Meaning("factor", stage_label(stages))
    return None


def label_role(name: str) -> str:
    """The role of a name that can only head labels: "Genotype", but not "Group A" or "Day 21"."""
    role, main = meaning(name).role, set(words(BRACKETS.sub(" ", name)))
    has_value = re.search(r":\s*\w" if role != "age" or main & AGE else r":\s*\w|\d", name)
    if role not in _LABEL_ROLES or has_value or any(map(str.isdecimal, main)):
        return ""
    only_a_kind = main <= {*GROUPS, *ID, *ANIMAL} or names_doses(name)
    return "" if role == "group" and not only_a_kind else role
