"""The stage that a text names, and what is counted beside the stages."""

from __future__ import annotations

import difflib
import functools
import re

from ..._stage_order import POOL, STAGES, biological_order
from ._words import (
    BRACKETS,
    COUNT,
    FILLER,
    RESERVE,
    SIZE_WORDS,
    STAGE_WORD,
    STATISTICS,
    TOTAL,
    is_measured,
    is_no_count,
    plain,
    words,
)

CORPORA_LUTEA = "corpora lutea"
ATRETIC = "atretic"
ATRETIC_WORD = re.compile(r"atre[tsz]\w*|degenera\w+|apopto\w+|unhealthy|dying")
LUTEAL_WORD = re.compile(r"cls?|corp(us|ora|s)|lute\w+|jaunes?|gelbkorper|cuerpos?")

_HEDGES = {
    "healthy",
    "non",
    "not",
    "no",
    "excluded",
    "excl",
    "excluding",
    "without",
    "incl",
    "including",
    "included",
}
_EDGE = r"([01](?:[.,]\d+)?)"
_BIN = re.compile(rf"(?:maturity|bin|m)?[ _\[(]*{_EDGE} ?(?:\.\.|-|\u2013|to|, |;) ?{_EDGE}[\])]?")
_SIZE_CLASS = re.compile(
    r"(?:(?P<low>\d+(?:[.,]\d+)?) ?(?:mm|[u\u03bc]m)? ?(?:-|\u2013|to) ?|"
    r"(?P<sign>[<>\u2264\u2265]=? ?))"
    r"(?P<high>\d+(?:[.,]\d+)?)[ _]?(?P<unit>mm|[u\u03bc]m)(?![a-z\d])"
)
_CLAUSE = re.compile(
    r"(?<![^\W_])(?:(?P<less>excl\w*|except|without|w/o|minus)|incl\w*)(?![^\W_])", re.IGNORECASE
)


@functools.lru_cache(maxsize=4096)
def stage_label(text: str) -> str:
    """The canonical label of the stage that the text names, or ""."""
    simple = plain(text)
    if simple == "0":
        return POOL
    if match := _BIN.fullmatch(simple):
        low, high = (float(edge.replace(",", ".")) for edge in match.groups())
        return f"{low:.12g}..{high:.12g}" if low < high <= 1 else ""
    if len(text) > 200 or is_no_count(text):
        return ""
    if clause := _CLAUSE.search(text):
        main = stage_label(text[: clause.start()])
        if not clause["less"] or main not in ("growing", "total"):
            return main
        return "growing" if _sum_label(text[clause.end() :]) == POOL else ""
    outside, inside = BRACKETS.sub(" ", text), " ".join(BRACKETS.findall(text))
    main, aside = _sum_label(outside), _sum_label(inside)
    if aside and main in ("", "growing", "total"):
        return aside
    if main in STAGES and len(sizes := words(inside)) == 1 and sizes[0] in SIZE_WORDS:
        return f"{SIZE_WORDS[sizes[0]]} {main}"
    return main


def size_class(text: str) -> str:
    """The label of a class of size, such as "2-5 mm" or ">10 mm", if the text names one."""
    match = _SIZE_CLASS.search(plain(text)) if len(text) < 200 else None
    if not match or is_measured(match.string.replace(match[0], "").replace("diam", "")):
        return ""
    unit = "mm" if match["unit"] == "mm" else "\u00b5m"
    high = f"{float(match['high'].replace(',', '.')):g}"
    if match["low"]:
        return f"{float(match['low'].replace(',', '.')):g}-{high} {unit}"
    sign = match["sign"].strip().replace(">=", "\u2265").replace("<=", "\u2264")
    return f"{sign}{high} {unit}"


def stages_like(text: str) -> list[str]:
    """The stages whose name a text may be, cut short as in "PrF" or "Sec.", or misspelt."""
    name = "".join(word for word in words(text) if word not in COUNT)
    letters = ".*".join(map(re.escape, name))
    stages = (*STAGES, "growing")
    short = [stage for stage in stages if name and re.match(letters, f"{stage} follicles")]
    return short or difflib.get_close_matches(name, stages, n=1, cutoff=0.75)


def is_abbreviation(text: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z]{2,3}\.?|[A-Za-z]{3}F|[Pp]rim\.?", text))


def resembles_a_stage(text: str) -> bool:
    return bool(stages_like(text))


def other_label(text: str) -> str:
    """The label of corpora lutea or atretic follicles, if the text names a number of them."""
    tokens = words(text)
    if (
        is_measured(text)
        or _HEDGES & set(tokens)
        or {"score", "albicans", "albicantia"} & set(tokens)
    ):
        return ""
    if any(map(ATRETIC_WORD.fullmatch, tokens)):
        return atretic(stage_label(" ".join(w for w in tokens if not ATRETIC_WORD.fullmatch(w))))
    return CORPORA_LUTEA if any(map(LUTEAL_WORD.fullmatch, tokens)) else ""


def atretic(stage: str) -> str:
    """The label for the atretic follicles of a stage."""
    if is_other(stage):
        return stage
    return ATRETIC if stage in ("", "total") else f"{ATRETIC} {stage}"


def is_other(label: str) -> bool:
    """Whether counts with this label belong in `Counts.others`."""
    return label in (CORPORA_LUTEA, ATRETIC) or label.startswith(f"{ATRETIC} ")


def _sum_label(text: str) -> str:
    pieces = re.split(r"[+&]|(?<![^\W_])(?:and|plus|et|und)(?![^\W_])", text, flags=re.IGNORECASE)
    parts = [_single_label(piece) for piece in pieces]
    return "+".join(biological_order(parts)) if all(parts) else ""


def _single_label(text: str) -> str:
    tokens = words(text)
    found = [m.lastgroup or "" for word in tokens if (m := STAGE_WORD.fullmatch(word))]
    stages = set(found)
    sizes = [SIZE_WORDS[word] for word in tokens if word in SIZE_WORDS]
    if len(stages) > 1:
        if "/" in text and stages != {"secondary", "preantral"}:
            return ""  # a sum or a ratio
        stages -= {"growing"}
        if "transitional" in stages:
            stages -= {POOL, "primary"}
        if stages == {"secondary", "preantral"}:
            stages = {found[0]}
    if len(stages) == 1 and len(sizes) <= 1:
        (stage,) = stages
        return " ".join([*sizes, stage])
    rest = [word for word in tokens if word not in COUNT | FILLER and word not in STATISTICS]
    if match := re.fullmatch(r"(stage|type|class) (\d{1,3})(?: ([a-c]))?", " ".join(rest)):
        number = match[2] + (match[3] or "")
        if match[1] == "stage":
            return POOL if number == "0" else number
        return f"{match[1]} {number}"
    if rest and set(rest) <= RESERVE | TOTAL | {"ovary"}:
        return POOL if set(rest) & RESERVE else "total" if set(rest) & TOTAL else ""
    return ""
