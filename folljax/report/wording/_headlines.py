"""The sentences that open a report. Each kind is one sentence, with no symbol or likelihood."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ._findings import places as misfits
from ._numbers import listing, number, plural, ratio_cell, rough_p, rounded
from ._terms import cause_name, follicles, process_name, process_of

Record = Mapping[str, Any]
Records = Sequence[Record]

_UNTESTED = {
    "no_shared_stage": "no stage was counted in both",
    "age_confounded": "their ages do not overlap, so group cannot be told from age",
    "no_replicates": "there are too few animals, or SDs, to show how much counts vary",
}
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
_CHANGES = {
    "rises": "rise with age",
    "falls": "fall with age",
    "peaks": "peak at the middle ages",
    "dips": "dip at the middle ages",
}


def _rejected(places: Records, unit: str, searched: bool) -> str:
    start = "None of the models tried describes" if searched else "The model does not describe"
    where = misfits(places, unit, "the closest" if searched else "it")
    return f"{start} these counts, so nothing is claimed about feedback or mechanism: {where}."


def _counts_differ(
    p: float,
    reference: str,
    shown: Records,
    more: int,
    unit: str,
    averaged: bool,
    trend: Record | None,
    empty: Sequence[str],
) -> str:
    """`empty` are the groups whose every count is 0."""
    clauses = []
    for group in dict.fromkeys(c["group"] for c in shown):
        own = [_count(c, unit, c is shown[0]) for c in shown if c["group"] == group]
        clauses.append(f"{group} has {listing(own)}")
    if empty:
        clauses.append(f"no follicle of any stage was found in {listing(empty)}")
    if trend:
        clauses.append(_change(trend["group"], reference, trend["stage"], trend["shape"]))
    if more:
        clauses.append(f"the figures show {more} more difference{'s' * (more > 1)}")
    start = f"The groups differ ({rough_p(p)}): compared with {reference}"
    return f"{start}{' over all ages' * averaged}, {'; '.join(clauses)}."


def _change(group: str, reference: str, stage: str, shape: str) -> str:
    return f"relative to {reference}, the {follicles(stage)} of {group} {_CHANGES[shape]}"


def _count(contrast: Record, unit: str, first: bool) -> str:
    """Such as "fewer antral follicles (0.52 times as many, 95% interval 0.40 to 0.68)"."""
    ratio, (lower, upper) = contrast["ratio"], contrast["interval"]
    side = "no" if ratio == 0 else "more" if lower > 1 else "fewer"
    when = "" if contrast["age"] is None else f" at {_ages([contrast['age']], unit)}"
    if ratio and lower and upper is not None:
        value, low, high = rounded(ratio, lower, upper)
        size = f"{value} times{' as many' * first}, {'95% interval ' * first}{low} to {high}"
    else:
        bound = ratio_cell(None, (lower, None) if lower > 1 else (None, upper))
        size = f"{bound} times as many" + ", with 95% confidence" * first
    return f"{side} {follicles(contrast['stage'])}{when} ({size})"


def _pattern_differs(p: float, reference: str, strongest: Record) -> str:
    group, higher, stage = strongest["group"], strongest["higher"], strongest["stage"]
    side, what = "more" if higher else "fewer", follicles(stage or "total")
    evidence = {
        "all_stages": f"{group} has {side} follicles than {reference} over all stages together",
        "share": f"{group} has {side} {what} than {reference}, relative to its other stages",
        "trend": _change(group, reference, stage or "total", "rises" if higher else "falls"),
        "bend": _change(group, reference, stage or "total", "dips" if higher else "peaks"),
    }.get(
        strongest["kind"], f"the strongest sign is that {group} has {side} {what} than {reference}"
    )
    return f"The groups differ ({rough_p(p)}), though no single ratio shows it: {evidence}."


def _counts_alike(p: float, reference: str, groups: Sequence[str], example: Record | None) -> str:
    who = f"{groups[0]} differs" if len(groups) == 1 else "any group differs"
    text = f"The counts do not show that {who} from {reference} ({rough_p(p)})"
    if example is None:
        return text + ", which does not rule out a difference."
    value, lower, upper = rounded(example["ratio"], *example["interval"])
    return (
        f"{text}, which does not rule it out: {'for example, ' * (len(groups) > 1)}"
        f"{example['group']} has {value} times as many "
        f"{follicles(example['stage'])} (95% interval {lower} to {upper})."
    )


def _untested(reference: str, groups: Sequence[str], reasons: Sequence[str]) -> str:
    why = " or ".join(_UNTESTED[reason] for reason in reasons)
    return f"{listing(groups)} could not be tested against {reference}: {why}."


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
    when = f" at {_ages(ages, unit)}" if ages else ""
    return (
        f"To tell {goal}, count {what or 'all stages'}{when} in about {animals} more "
        f"animal{'s' * (animals != 1)} of each group."
    )


def _stopped(why: str, have: int, ages: Sequence[float], unit: str) -> str:
    has = "gives no ages" if not have else f"has {_few(have)}"
    has = has if have < 3 else "has too few for each group that are far enough apart"
    text = _STOPS.get(why, f"{_NO_RATES}as they need three ages or more and the table {has}")
    if ages:
        return f"{text}; counts at {_ages(ages, unit)} would help."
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
        when = _ages([age], unit) if (age := sizes[0]["age"]) else "birth"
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


def _ages(ages: Sequence[float], unit: str) -> str:
    values = listing([f"{age:.4g}" for age in ages])
    return values + plural(unit) if unit else f"age{'s' * (len(ages) > 1)} {values}"


HEADLINES: dict[str, Callable[..., str]] = {
    "counts reject": _rejected,
    "counts differ": _counts_differ,
    "pattern differs": _pattern_differs,
    "counts alike": _counts_alike,
    "groups untested": _untested,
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
