"""One spelling for each group."""

from __future__ import annotations

import collections
import re
import unicodedata
from collections.abc import Iterable

from .._remarks import Remarks

_MINUS = str.maketrans("\u2212\u2013\u2014\u2010", "----")
# Not 1.000 or 1,000, which may be a thousand.
_AMOUNT = re.compile(r"(?![1-9]\d*[.,]\d{3}(?!\d))(\d*[.,]?\d+) ?([^\d.,]*)")


def one_spelling(labels: Iterable[str], remarks: Remarks) -> dict[str, str]:
    """Make one group of "WT" and "wt", or 0.5 and 0.50, but not of the alleles "Aa" and "aa"."""
    usual: dict[str, str] = {}
    spelling = {}
    for label, _ in collections.Counter(labels).most_common():
        folded = unicodedata.normalize("NFKC", label).casefold().rstrip(".").translate(_MINUS)
        if amount := _AMOUNT.fullmatch(folded):
            whole, _, decimals = amount[1].replace(",", ".").partition(".")
            folded = f"{whole.lstrip('0')}.{decimals.rstrip('0')} {amount[2]}"
        alleles = re.fullmatch(r"(?:(\w+)/\1|(?:(\w)\2)+)", folded)
        spelling[label] = label if alleles else usual.setdefault(folded, label)
        if spelling[label] != label:
            remarks.note("group respelt", typed=label, group=spelling[label])
    return spelling
