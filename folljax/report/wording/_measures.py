"""What a study's numbers and times are, and the words that suit them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ._numbers import listing, plural

# What a stage's label already says in full.
_NOUNS = {
    "corpora lutea": "corpora lutea",
    "total": "follicles in all",
    "quiescent": "primordial follicles",
    "growing/primordial": "growing follicles per primordial follicle",
}
_SIZE_CLASS = re.compile(r".*\d\s*([mµμu]m)|[<>≤≥].*|[\d.]+\s*-\s*[\d.]+")
_UNIT_IN_BRACKETS = re.compile(r"\s*[(\[].*[)\]]$")


def follicles(stage: str) -> str:
    """What was counted, such as "antral follicles"."""
    if _SIZE_CLASS.fullmatch(stage):
        return f"follicles of {stage}"
    return _NOUNS.get(stage, f"{'stage ' if stage[:1].isdigit() else ''}{stage} follicles")


def stage_title(stage: str) -> str:
    if stage[:1].isdigit() and not _SIZE_CLASS.fullmatch(stage):
        return f"Stage {stage}"
    return stage[:1].upper() + stage[1:] if stage[:1].isascii() else stage


class Measures(NamedTuple):
    """The facts that `Claims.measures` gives.

    Attributes:
        quantity, unit, origin: As in `Counts`.
        per: The column of the amount of tissue, if counts are scaled by one.
        measurements: The "stages" that are hormones and the like.
        dosed: Whether the groups are doses.
    """

    quantity: str = "count"
    unit: str = ""
    origin: str = "birth"
    per: str | None = None
    measurements: Sequence[str] = ()
    dosed: bool = False

    def is_count(self, stage: str) -> bool:
        counted = self.quantity == "count" or stage == "growing/primordial"
        return counted and stage not in self.measurements

    def noun(self, stage: str) -> str:
        """Such as "antral follicles", "density of antral follicles" or "AMH"."""
        if stage in self.measurements:
            return _UNIT_IN_BRACKETS.sub("", stage) or stage
        return (
            follicles(stage) if self.is_count(stage) else f"{self.quantity} of {follicles(stage)}"
        )

    def changed(self, stage: str, higher: bool) -> str:
        """Such as "fewer antral follicles", "a lower share of antral follicles" or "lower AMH"."""
        if self.is_count(stage):
            return f"{'more' if higher else 'fewer'} {self.noun(stage)}"
        article = "" if stage in self.measurements else "a "
        return f"{article}{'higher' if higher else 'lower'} {self.noun(stage)}"

    def times(self, stage: str) -> str:
        """What stands between a ratio and `noun`."""
        return "times as many" if self.is_count(stage) else "times the"

    def title(self, stage: str) -> str:
        return stage if stage in self.measurements else stage_title(stage)

    def axis(self, stage: str) -> str:
        if stage in self.measurements:
            return stage
        if self.quantity != "count":
            return self.quantity.capitalize()
        what = "Count" if stage == "corpora lutea" else "Follicles"
        return f"{what}, scaled" if self.per else what

    def group(self, name: str) -> str:
        """A bare number, or a yes or no, cannot be the subject of a sentence."""
        if name.casefold() in ("y", "n", "yes", "no"):
            return f"group {name}"
        if not name.replace(".", "", 1).isdecimal():
            return name
        return f"dose {name}" if self.dosed else f"group {name}"

    @property
    def values(self) -> str:
        return {"count": "counts", "density": "densities", "share": "shares"}[self.quantity]

    @property
    def time(self) -> str:
        return "age" if self.origin == "birth" else "time"

    @property
    def time_axis(self) -> str:
        name = "Age" if self.origin == "birth" else "Time after treatment"
        return f"{name} ({self.unit.removesuffix('s')}s)" if self.unit else name

    def moments(self, ages: Sequence[float], joint: str = "") -> str:
        """Such as "21 and 60 days", "age 5" or, with the `joint` " to ", "2 to 7 days"."""
        texts = [f"{age:.4g}" for age in ages]
        values = joint.join(texts) if joint else listing(texts)
        if self.unit:
            return f"1 {self.unit}" if texts == ["1"] else values + plural(self.unit)
        return f"{self.time}{'s' if len(ages) > 1 else ''} {values}"

    def when(self, ages: Sequence[float], joint: str = "") -> str:
        """Such as "at 21 days" or "2 days after treatment"."""
        moments = self.moments(ages, joint)
        if self.origin == "birth":
            return f"at {moments}"
        return f"{'' if self.unit else 'at '}{moments} after treatment"
