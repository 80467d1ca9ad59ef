"""The sentence for each kind of finding."""

from collections.abc import Mapping, Sequence
from typing import Any

from ._numbers import listing, number, plural

_FALLS = "{group:pool} falls below {threshold:follicles} at age {age:n}{unit:units}"
_WITHIN = " ({level:percent} interval {lower:n} to {upper:n})."

FINDINGS: dict[str, Any] = {
    "inadequate": "The model does not describe these counts ({p:p}): {places}.",
    "rejected model": "All estimates and intervals here rest on a model that the counts reject, "
    "and no claim about feedback or mechanism is made. {analyse} looks for a model that "
    "fits.",
    "not compared": "The groups {groups:and} were not compared: they share every parameter in this "
    "fit. To compare them, run {analyse}, or let a parameter differ, as with {per_group_f0}.",
    "relative counts": "Only some sections were counted, and no factor is known, so pool sizes are "
    "relative and not those of whole ovaries. Give the factor with {factor_option}.",
    "feedback": "The counts support {subject}: within this model, it beats none ({null}) by "
    "{gain:.2f} in negative log-likelihood ({p:p}).",
    "no feedback": "The counts do not show {subject}: it gains only {gain:.2f} in negative "
    "log-likelihood over none ({null}; {p:p}). That does not rule it out.",
    "groups differ": "The groups differ in {name}, if nothing else may differ: a value for each "
    "beats a shared one by {gain:.2f} in negative log-likelihood ({p:p}). Another cause may fit as "
    "well.",
    "groups alike": "The counts do not show that the groups differ in {name}: a value for each "
    "gains only {gain:.2f} in negative log-likelihood over a shared one ({p:p}).",
    "hypothesis": "{parts:and}",
    "fair hypothesis": "{parts:and}, with {freed:and} free in each group",
    "strength": "{name} is {value:n}" + _WITHIN,
    "at least": "{name} is at least {lower:n}; its {level:percent} interval is open above.",
    "at most": "{name} is at most {upper:n}; its {level:percent} interval is open below.",
    "combination": "{names:and} cannot be told apart on these data: only {formula} is determined "
    "(about {value:.2g}).",
    "determined": "The data determine {names:and}.",
    "undetermined": lambda facts: (
        "These data do not determine {names:and}" + " one by one" * (len(facts["names"]) > 1) + "."
    ),
    "relative": "The counts cannot give {names:and} except relative to {assumed:and}, which the "
    "model assumes. If you know it, put it under [fit.fixed] in a study file.",
    "bounded": "The data bound {names:and} on both sides.",
    "bounded below": "The data bound {names:and} from below only.",
    "bounded above": "The data bound {names:and} from above only.",
    "unbounded": "The data do not bound {names:and} on either side.",
    "bounds unknown": "Whether the data bound {names:and} could not be found out.",
    "age": _FALLS + _WITHIN,
    "age past counts": _FALLS + _WITHIN + " That is past the oldest count, at {last:n}.",
    "assumed age": _FALLS + ". That follows from what was assumed, and not from the counts.",
    "age at least": "{group:pool} stays above {threshold:follicles} until age "
    "{lower:n}{unit:units} at least; the counts set no upper limit.",
    "age open": "{group:pool} may fall below {threshold:follicles} at an age that the counts leave "
    "open.",
    "pool lasts": "{group:pool} is still above {threshold:follicles} at age "
    "{horizon:n}{unit:units}.",
    "pool stays below": "{group:pool} never reaches {threshold:follicles} in the best fit.",
    "pool starts below": "{group:pool} starts below {threshold:follicles}.",
    "ages differ": "Between individuals{among}, the age at {threshold:follicles} has median "
    "{median:n}{unit:units} and SD {sd:n2} ({level:percent} interval {lower:n2} to {upper:n2}); "
    "90% of them lie between {early:n} and {late:n}. This is for research, and is no clinical "
    "prediction.",
    "individuals differ": "Individuals differ in {names:and}, lognormally and independently. Each "
    "estimate is a median, and sd() is the standard deviation of a logarithm. Curves and derived "
    "quantities are those of an individual with the medians, unless they say otherwise. Counts at "
    "different ages are taken to be of different individuals.",
    "median curve": "The mean is that of an individual with the median {names:and}. The band for a "
    "new animal includes the differences between individuals.",
    "own course": "The mean is the median course of this individual, whose counts tell of its "
    "{names:and}. The first band holds that course, and the second a further count.",
    "others between": "The other groups lie between these.",
    "chose mixed": "The stages of an animal rise and fall together ({p:p}), so the noise is mixed: "
    "each animal has a factor of its own.",
    "chose independent": lambda facts: (
        (
            "The stages of an animal do not move together"
            if facts["tested"]
            else "The counts cannot show whether the stages of an animal move together"
        )
        + ", so the noise is negative-binomial."
    ),
}


def pool(group: str | None) -> str:
    """None is all groups taken as one."""
    if group is None:
        return "With the groups taken as one, the pool"
    return f"In group {group}, the pool" if group else "The pool"


def places(misfits: Sequence[Mapping[str, Any]], unit: str, subject: str = "the model") -> str:
    """As in "the model is 60% above the primordial counts at 21 days"."""

    def place(group: str, stage: str, ages: Sequence[float], model: float, observed: float) -> str:
        where = f"the {stage} counts" + f" of {group}" * bool(group)
        when = " to ".join(f"{age:.4g}" for age in sorted({*ages}))
        when = f"at {when}{plural(unit)}" if unit else f"at age {when}"
        if 0 < 3 * observed <= model < 100 * observed:
            return f"{number(model / observed, 2)} times {where} {when}"
        if not 0.02 * observed < model < 3 * observed:
            return f"at {number(model, 2)} where {where} {when} average {number(observed, 2)}"
        side = "above" if model > observed else "below"
        return f"{abs(model / observed - 1):.0%} {side} {where} {when}"

    return f"{subject} is " + listing([place(**misfit) for misfit in misfits])
