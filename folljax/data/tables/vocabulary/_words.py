"""The words that tables use, in the languages that folljax knows."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Iterable

from ..._stage_order import POOL, SIZES


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _table(**meanings: str) -> dict[str, str]:
    return {word: key for key, text in meanings.items() for word in (key, *text.split())}


UNITS = _table(
    hour="h hr hrs hours hpf",
    day="d days p pn pd pnd dpp dpn dpf dph j jour jours tag tage tagen dia dias giorni",
    week="w wk wks weeks wpf wph semaine semaines woche wochen semana semanas settimane",
    month="m mo mos mon mth mths months mpf mph mois monat monate monaten mes meses mesi",
    year="y yr yrs yo years an ans annee annees jahr jahre jahren ano anos anni",
)
_STAGES = {
    POOL: r"primordia\w*|nongrowing|ngfs?|quiescent\w*|resting|dormant|pmfs?|primitives?",
    "transitional": r"transi[tcz]\w+|intermedia\w+",
    "primary": r"primar(y|ies|ios?|ias?|i|e)?|primaires?",
    "secondary": r"se[ck][ou]ndar(y|ies|ios?|ias?|i|e)?|secondaires?",
    "preantral": r"pra?eantra\w+",
    "tertiary": r"ter[tcz]iar\w*|tertiaires?",
    "antral": r"antra(l|ls|le|les|li|is|ux)|afc",
    "preovulatory": r"pra?eovula\w+|ovulatory|graa?fian|graaf|mature",
    "growing": r"growing|croissance|wachsende?|crecimiento",
}
STAGE_WORD = re.compile("|".join(f"(?P<{name}>{form})" for name, form in _STAGES.items()))
SIZE_WORDS = {size: size for size in SIZES} | {
    "mid": "medium",
    "petits": "small",
    "grands": "large",
}
TOTAL = word_set("total totals totaux totale totales all sum gesamt summe")
RESERVE = word_set("pool reserve")
COUNT = word_set(
    "count counts counted number numbers num nb nr no n value follicle follicles follicule "
    "follicules follikel foliculo foliculos follicoli oocyte oocytes nombre anzahl zahl numero "
    "recuento conteo contagem comptage effectif follikelzahl follikelanzahl"
)
FILLER = word_set("of the de des du der di en healthy ovarian corrected estimated observed raw")
AGE = word_set("age ages alter edad idade eta leeftijd")
TIME = word_set("time timepoint t temps zeit tiempo tempo")
AGE_FILLER = word_set("in en of postnatal post natal partum old point")
# The age of another animal, or at another moment than the count.
OTHER_AGE = word_set(
    "maternal paternal dam mother father treatment injection surgery dosing exposure irradiation "
    "start onset first weaning puberty menarche menopause diagnosis vo opening estrus mating"
)
CATEGORY = word_set("cat category class group groupe gruppe range bin bracket label")
STAGE_COLUMN = word_set(
    "stage stages stade stadium estadio etapa type typ tipo class classification category"
)
GROUPS = _table(
    genotype="genotypes geno genotyp genotipo",
    strain="line souche stamm cepa",
    treatment="traitement behandlung tratamiento tratamento trattamento",
    dose="dosis dosage",
    condition="",
    diet="",
    group="groups groupe gruppe grupo gruppo",
)
ANIMAL = word_set(
    "animal mouse rat ewe subject patient donor woman female individual souris maus tier raton "
    "pup offspring cow heifer calf sheep lamb goat gilt sow pig mare monkey rabbit hamster hen "
    "fish participant"
)
SAMPLE = word_set("id identifier sample specimen case ovary")
ID = word_set("id no nr number num n name code tag identifier numero de")
ANIMALS = word_set("animals mice rats subjects patients women females ovaries samples replicates")
STATISTICS = _table(
    mean="means average avg moyenne mittelwert media promedio", sd="std stdev stddev", sem="se"
)
# Things beside the counts that are counted or measured too.
_NOT_FOLLICLES = re.compile(
    r"\b(atre[tsz]\w*|cls?|corp(us|ora|s)|lute\w+|gelbkorper|cuerpos?|cyst\w*|degenera\w+|dead|"
    r"dying|apopto\w+|unhealthy|abnormal|zprs?|remnants?|mofs?|tunel)\b"
)
_MEASURED = re.compile(
    r"\b(percent\w*|pct|prop|proportions?|fractions?|ratios?|rate|index|density|diam\w*|size|area|"
    r"volumes?|weights?|mass|log|ln|median|min|max|ci|cv|iqr|lower|upper|variance|var|error|"
    r"thickness|fold|pvalue|p value|difference|normali[sz]ed|relative (to|numbers?|follicle))\b"
)
_UNIT = re.compile(r"%|(/|\bper) ?(mm|[u\u03bc]m|mg|ml)|\((mm|[u\u03bc]m)\)|[a-z][ _]\u03bcm$")
_CLERICAL = re.compile(r"\b(date|id|study|source|score|factor|non|not)\b")
_USUAL_GROUPS = word_set(
    "wt wild wildtype ko cko dko knockout ki het hom homo heterozygous homozygous mut mutant tg "
    "transgenic cre flox control controls ctrl ctl ctr con vehicle veh saline pbs dmso sham "
    "placebo treated untreated exposed unexposed irradiated chow hfd young aged temoin temoins "
    "kontrolle"
)
_VERSIONS = word_set(
    "sheet feuil feuille tabelle hoja foglio blad planilha table tab data donnees daten datos "
    "results summary stats statistics analysis outcome pivot graph chart plot fig figure notes "
    "raw final draft copy copie kopie backup original orig version rev revised updated edited "
    "new clean cleaned checked recount recounted sorted filtered merged combined pooled plain "
    "formula formulas date export template example test pilot master main first second cohort "
    "batch experiment exp expt run round trial repeat study part page observer counter blinded "
    "excluded outliers omitted discarded unused"
)
_NUMBERED_VERSION = re.compile(r"(?<![a-z])v\.? ?\d|\(\d\)$|(?<!\d)(19|20)\d\d(?!\d)")
_PHRASES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in {
        r"\bnon ?atretic\b": "healthy",
        r"\b(pra?e|non) (?=antra|ovula|growing)": r"\1",
        r"(?<=\w{5})follikel\b": " follikel",
        r"\b(standard|std) (error|err)( of( the)? mean)?\b|\bs e( m)?\b|\bstderr\b": "sem",
        r"\b(standard|std|st) (deviation|dev)\b|\bs d\b|\becart type\b": "sd",
        r"(?:(?<=pool)|(?<=reserve)) size\b": "",
        r"\bsample size\b|\bgroup size\b": "n animals",
        r"\b(per|par|pro|por) (ovar\w+|ovaire|mouse|animal|section|pair|group)\b": "",
    }.items()
]
_ORDINAL = re.compile(r"(?<![^\W_])(?<![.,])([123])(?:[\u00b0\u00ba]|a?ry)(?! ?[CF]\b|[^\W_])")
_EXCLUSIONS = re.compile(
    r"(excluded?|exclusions?|outliers?|omitted|discarded|unused|do not use|not (used|included))"
    r"( (animals?|mice|rats|samples?|ovaries|data|(from|in)( the)? analysis))*"
)
_DOSE_UNIT = re.compile(r"(?:(?:[mu\u03bc]?g|iu|ml) ?/ ?kg|\bc?gy|\bppm)\b")
BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SCALED = re.compile(
    r"[x\u00d7*] ?10(?:[-\u2212]?\d|[, ]?000)|(?<!\d)(?:10 ?\^|1e[+-]?\d)"
    r"|[(\[] ?(?:k|'?000s?|10\d+|1[, ]000) ?[)\]]|\b(?:thousands?|millions?|1000s)\b"
)
# Not the "SD" of "SD rats", nor the "Se" of "Se-deficient".
_STATED_SPREAD = re.compile(
    r"\b(?:means?|average|with|and|are|is|as|the|bars?|brackets|parenthes[ei]s) (sd|sem?|std\w*)\b"
    r"(?! (?:\w+ )?rats?\b)"
)


def plain(text: str) -> str:
    """Lower case, without accents or full-width forms."""
    letters = unicodedata.normalize("NFKD", text)
    return "".join(c for c in letters if not unicodedata.combining(c)).casefold().strip()


def words(text: str) -> list[str]:
    """The words of a name, whatever joins them."""
    return _phrase(text[:300]).split()


def key(name: str) -> str:
    """A name without its case, accents and punctuation."""
    return " ".join(words(name)) or name


@functools.lru_cache(maxsize=4096)
def _phrase(text: str) -> str:
    text = without_ordinals(text)
    text = " ".join(
        re.findall(r"[^\W\d_]+|\d+", plain(_spaced(text)).replace("/ovar", " per ovar"))
    )
    for pattern, replacement in _PHRASES:
        text = pattern.sub(replacement, text)
    return text


def without_ordinals(text: str) -> str:
    """The text with "primary" in place of "1ry", or of 1 with a degree sign, and so on."""
    return _ORDINAL.sub(lambda match: ("primary", "secondary", "tertiary")[int(match[1]) - 1], text)


def _spaced(text: str) -> str:
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?:(?<=\bn)|(?<=In)|(?<=Of))(?=[A-Z][a-z])", " ", text)


def unit_named(text: str) -> str:
    """The unit that ages can be kept in, such as "week" for "Weeks"; "" if the text names none."""
    unit = UNITS.get(plain(text), "")
    return "" if unit == "hour" else unit


def is_not_a_follicle(text: str) -> bool:
    """Whether the name is that of atretic follicles, corpora lutea or the like."""
    return bool(_NOT_FOLLICLES.search(" ".join(words(text))))


def is_scaled(text: str) -> bool:
    """Whether the name says that the numbers are in thousands or the like."""
    return bool(_SCALED.search(plain(text)))


def spread_named(text: str) -> str:
    """The spread, "sd" or "sem", that the text names; "" if it names both or neither."""
    found = {STATISTICS.get(word) for word in words(text)} & {"sd", "sem"}
    return str(found.pop()) if len(found) == 1 else ""


def spread_stated(texts: Iterable[str]) -> str:
    """Like `spread_named`, for sentences such as "Values are mean +/- SEM"."""
    sentences = (" ".join(words(re.sub(r"\u00b1|\+/?-", " with ", text))) for text in texts)
    return spread_named(" ".join(word for s in sentences for word in _STATED_SPREAD.findall(s)))


def is_measured(text: str) -> bool:
    """Whether the text names a share, a size or some other quantity than a number of things."""
    return bool(_UNIT.search(plain(text)) or _MEASURED.search(" ".join(words(text))))


def is_no_count(text: str) -> bool:
    """Whether a column of this name holds anything but numbers of healthy follicles."""
    clerical = _CLERICAL.search(" ".join(words(text)))
    return bool(clerical) or is_measured(text) or is_not_a_follicle(text)


def names_a_group(text: str) -> bool:
    """Whether the text has a word, such as "WT" or "vehicle", that only a group would have."""
    signs = re.search(r"[+\-\u2212]/[+\-\u2212](?!\s*\w)|\d ?(mg|ug|\u03bcg|gy)\b", plain(text))
    return bool(signs or _USUAL_GROUPS & set(words(text)))


def heads_exclusions(text: str) -> bool:
    """Whether a title says that the rows under it are not to be used."""
    return bool(_EXCLUSIONS.fullmatch(key(text)))


def names_doses(text: str) -> bool:
    """Whether a heading has the unit of a dose but no amount, like "CTX (mg/kg)"."""
    unit = _DOSE_UNIT.search(plain(text))
    return bool(unit) and not re.search(r"\d\W*$", plain(text)[: unit.start()])


def names_a_version(text: str) -> bool:
    """Whether a sheet or block of this name is a draft, copy or batch, rather than a group."""
    if names_a_group(text):
        return False
    return bool(_VERSIONS & set(words(text)) or _NUMBERED_VERSION.search(plain(text)))
