"""The opening sentences on a model. Each kind is one sentence, with no symbol or likelihood."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ._findings import places as misfits
from ._measures import Measures, follicles
from ._numbers import listing, number, plural, ratio_cell, rough_p, rounded
from ._terms import cause_name, process_name, process_of, subject

Record = Mapping[str, Any]
Records = Sequence[Record]

_NO_RATES = "No rates of activation, growth or atresia are given, "
_STOPS = {
    "no_replicates": _NO_RATES + "as there are too few animals to show how much counts vary",
    "no_pool": _NO_RATES + "nor the size of the reserve, as primordial follicles were not counted",
    "not_counts": _NO_RATES + "as those need counts, and these are densities or shares",
    "since_treatment": _NO_RATES + "as those need ages, and these are times since a treatment",
    "unknown_stages": _NO_RATES + "as the stages could not be put in order",
    "failed": _NO_RATES + "as no model could be solved for these counts",
    "unchecked": "There are too few ages or animals to check a model against the counts, so "
    "nothing is claimed about feedback or mechanism",
    "unexplained": "No one process, and no pair of them, accounts for the difference between the "
    "groups, so no cause is named",
}


def _rejected(places: Records, unit: str, searched: bool) -> str:
    start = "None of the models tried describes" if searched else "The model does not describe"
    where = misfits(places, unit, "the closest" if searched else "it")
    return f"{start} these counts, so nothing is claimed about feedback or mechanism: {where}."


def _effect(effect: Record) -> str:
    """Such as "KO follicles leave the reserve 1.9 times as fast as WT", with the interval."""
    (process, stage), (lower, upper) = process_of(effect["parameter"]), effect["interval"]
    than, times = "as", f"times as {process.degree}"
    if lower and upper is not None:
        value, low, high = rounded(effect["ratio"] or lower, lower, upper)
        how, end = f"{value} {times}", f" (95% interval {low} to {high})"
        if effect["ratio"] is None:
            how, end = f"{low} to {high} {times}", " (95% interval)"
    elif lower or upper:
        bound = ratio_cell(None, (lower, upper))
        how, end = f"{bound} {times}", " (with 95% confidence)"
    else:
        how, than = process.more if effect["higher"] else process.less, "than"
        end = " (by how much, the counts leave open)"
    names = {name: effect[name] for name in ("group", "reference")}
    return process.clause.format(how=how, than=than, stage=stage, **names) + end


def _effects(effects: Records, more: int = 0) -> str:
    """Each process is put in words once. Further groups get only their ratios."""
    clauses = []
    for parameter in dict.fromkeys(e["parameter"] for e in effects):
        first, *others = (e for e in effects if e["parameter"] == parameter)
        cells = [f"in {e['group']} it is {ratio_cell(e['ratio'], e['interval'])}" for e in others]
        rest = f", while {listing(cells).replace(' it is ', ' the ratio is ', 1)}" * bool(others)
        clauses.append(_effect(first) + rest)
    return listing(clauses) + f", with {more} more in the figures" * bool(more)


def _causes(causes: Sequence[Sequence[str]], effects: Sequence[Records], more: int) -> str:
    """`effects` are those of every cause, or of the best alone."""
    if len(causes) == 1:
        return f"Of the causes tried, one fits clearly best: {_effects(effects[0], more)}."
    if len(effects) == len(causes):
        either = ", or ".join(map(_effects, effects))
        return f"The counts leave {_few(len(causes))} causes plausible: either {either}."
    names = "; ".join(map(cause_name, causes))
    return (
        f"The counts leave {_few(len(causes))} causes plausible ({names}); "
        f"in the one that fits best, {_effects(effects[0], more)}."
    )


def _few(count: int) -> str:
    return {1: "one", 2: "two", 3: "three", 4: "four", 5: "five"}.get(count, str(count))


def _separate(
    between: Sequence[Sequence[str]],
    ages: Sequence[float],
    stages: Sequence[str],
    animals: int | None,
    unit: str,
) -> str:
    goal = "a change in " + " from one in ".join(map(cause_name, between))
    what = listing([*map(follicles, stages)])
    if animals is None:
        way = f", but counts of {what} could" * bool(stages)
        return f"No practical number of further counts like these would tell {goal}{way}."
    # Nobody times a dissection to a fraction of a day.
    ages = [max(round(age), 1) if unit == "day" else age for age in ages]
    when = f" at {Measures(unit=unit).moments(ages)}" if ages else ""
    return (
        f"To tell {goal}, count {what or 'all stages'}{when} in about {animals} more "
        f"{subject(unit, True)}{'s' * (animals != 1)} of each group."
    )


def _stopped(why: str, have: int, ages: Sequence[float], unit: str) -> str:
    has = f"has {_few(have)} age{'s' * (have > 1)}" if have else "gives no ages"
    has = has if have < 3 else "has too few ages for each group that are far enough apart"
    need = "as they need primordial counts at three ages or more"
    text = _STOPS.get(why, f"{_NO_RATES}{need} and the table {has}")
    if ages:
        return f"{text}; counts at {Measures(unit=unit).moments(ages)} would help."
    spread = "; counts in young, middle-aged and old animals would help"
    return text + spread * (why not in _STOPS) + "."


def _feedback(
    p: float, supported: bool, subjects: Sequence[str], searched: bool, seen: bool
) -> str:
    """`seen` is whether growing follicles were counted."""
    plain = list(subjects) == ["feedback on activation"]
    what = (
        "that growing follicles slow the activation of the reserve" if plain else listing(subjects)
    )
    if not supported:
        return f"The counts do not show {what} ({rough_p(p)}), which does not rule it out."
    scope = "Among the models tried" if searched else "Within this model"
    text = f"{scope}, the counts {'indicate' if plain else 'support'} {what} ({rough_p(p)})"
    indirect = "; this is indirect evidence, as growing follicles were not counted"
    return text + indirect * (not seen) + "."


def _reserve(
    sizes: Records, ages: Records, threshold: float | None, unit: str, pooled: bool
) -> str:
    def value(quantity: Record, noun: str) -> str:
        (lower, upper), group = quantity["interval"], quantity["group"]
        whose = f" in {group}" * bool(group)
        if upper is None:
            return f"{number(lower)}{noun} or later{whose} (with 95% confidence)"
        level = "95% interval " * (quantity is [*sizes, *ages][0])
        doubt = f"{level}{number(lower)} to {number(upper)}"
        doubt += ", extrapolated" * quantity["extrapolated"]
        return f"{number(quantity['estimate'])}{noun}{whose} ({doubt})"

    parts = []
    if sizes:
        when = Measures(unit=unit).moments([age]) if (age := sizes[0]["age"]) else "birth"
        parts.append(f"at {when} holds {listing([value(q, ' follicles') for q in sizes])}")
    if ages:
        when = "age " * (not unit) + listing([value(q, plural(unit)) for q in ages])
        parts.append(f"falls below {threshold:,g} follicles at {when}")
    start = "With the groups taken as one, the" if pooled else "The"
    return f"{start} reserve {', and '.join(parts)}."


def _check_table(relative: bool, partial: bool, warnings: int) -> str:
    parts = []
    if relative:
        parts.append("the counts are of some sections, so they are not those of whole ovaries")
    elif partial:
        parts.append(
            "the youngest animals have fewer primordial than growing follicles, as when only some "
            "sections are counted, so no size of the reserve is given"
        )
    if warnings:
        many = "a warning" if warnings == 1 else f"{warnings} warnings"
        parts.append(f"reading the table brought {many}, to be checked before any of this is used")
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}."


HEADLINES: dict[str, Callable[..., str]] = {
    "counts reject": _rejected,
    "causes": _causes,
    "stated cause": lambda effects, more: (
        f"If nothing else differs between the groups, {_effects(effects, more)}; another cause may "
        "fit as well."
    ),
    "cause not shown": lambda parameters: (
        "This fit does not show whether, or by how much, the groups differ in "
        f"{listing([*map(process_name, parameters)])}."
    ),
    "rates shared": lambda: (
        "The model gives all the groups the same rates, so their rates were not compared; "
        "the command folljax analyse looks for the process that differs."
    ),
    "separate causes": _separate,
    "stopped": _stopped,
    "feedback verdict": _feedback,
    "reserve": _reserve,
    "model stands": lambda p: (
        "There are too few ages or animals to check the model against the counts."
        if p is None
        else f"The counts do not contradict the fitted model ({rough_p(p)}), though others may "
        "fit as well."
    ),
    "no spread": lambda: (
        "There are too few animals to show how much counts vary, so the model gives no tests and "
        "no intervals."
    ),
    "check table": _check_table,
}
