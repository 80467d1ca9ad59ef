"""The sentences on what the counts show of the groups, with no model.

A record is a contrast, effect, interaction or slope as plain data. One of growing follicles per
primordial follicle has under "pool" the same record of primordial follicles, unless the sentence
quotes that anyway.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..._options import option
from ._design import cluster_noun
from ._measures import Measures
from ._numbers import amount, listing, ratio_cell, rough_p, rounded

Record = Mapping[str, Any]
Records = Sequence[Record]

_UNTESTED = {
    "no_shared_stage": "no stage was counted in both",
    "age_confounded": "their ages do not overlap, so group cannot be told from age",
    "no_replicates": "there are too few animals, or SDs, to show how much counts vary",
}
_CHANGES = {
    "rises": "rises with {time}",
    "falls": "falls with {time}",
    "peaks": "peaks at the middle {time}s",
    "dips": "dips at the middle {time}s",
}


def _beside(record: Record) -> str:
    if not (pool := record.get("pool")):
        return ""
    cell = ratio_cell(pool["ratio"], pool["interval"], observed=True)
    return f", while the ratio of primordial follicles is {cell}"


def _difference(m: Measures, record: Record, first: bool) -> str:
    """Such as "fewer antral follicles (0.52 times as many, 95% interval 0.40 to 0.68)"."""
    stage, ratio, (lower, upper) = record["stage"], record["ratio"], record["interval"]
    degree = " as many" if m.is_count(stage) else " as high"
    # A factor's average is 0 as soon as one of its groups has none.
    none = ratio == 0 and m.is_count(stage) and "factor" not in record
    what = f"no {m.noun(stage)}" if none else m.changed(stage, lower > 1)
    when = "" if record.get("age") is None else f" {m.when([record['age']])}"
    if ratio and lower and upper is not None:
        value, low, high = rounded(ratio, lower, upper)
        size = f"{value} times{degree}, 95% interval" if first else f"{value} times,"
        size += f" {low} to {high}"
    else:
        bound = ratio_cell(None, (lower, None) if lower > 1 else (None, upper))
        size = f"{bound} times{degree}{', with 95% confidence' if first else ''}"
    return f"{what}{when} ({size}){_beside(record)}"


def _differences(m: Measures, records: Records, first: bool = True) -> str:
    return listing([_difference(m, x, first and x is records[0]) for x in records])


def _size(record: Record, words: str) -> str:
    """Such as "0.80 times as many antral follicles (95% interval 0.50 to 1.3)"."""
    ratio, (lower, upper) = record["ratio"], record["interval"]
    if ratio and lower and upper is not None:
        value, low, high = rounded(ratio, lower, upper)
        return f"{value} {words} (95% interval {low} to {high}){_beside(record)}"
    return f"{ratio_cell(None, (lower, upper))} {words} (with 95% confidence){_beside(record)}"


def _amount(m: Measures, record: Record) -> str:
    return _size(record, f"{m.times(record['stage'])} {m.noun(record['stage'])}")


def _change(m: Measures, group: str, reference: str, stage: str, shape: str) -> str:
    change = _CHANGES[shape].format(time=m.time)
    return f"for {m.noun(stage)}, the ratio of {m.group(group)} to {m.group(reference)} {change}"


def _counts_differ(
    m: Measures,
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
        own = [c for c in shown if c["group"] == group]
        clauses.append(f"{m.group(group)} has {_differences(m, own, not clauses)}")
    if empty:
        clauses.append(f"no follicle of any stage was found in {listing([*map(m.group, empty)])}")
    if trend:
        change = _change(m, trend["group"], reference, trend["stage"], trend["shape"])
        clauses.append(change + _beside(trend))
    if more:
        clauses.append(f"the figures show {more} more difference{'s' if more > 1 else ''}")
    start = f"The groups differ ({rough_p(p)}): compared with {m.group(reference)}"
    if m.per:
        start += " for the same amount of tissue"
    if averaged:
        start += f", and averaged over the {m.time}s"
    return f"{start}, {'; '.join(clauses)}."


def _pattern_differs(m: Measures, p: float, reference: str, strongest: Record) -> str:
    kind, higher, stage = strongest["kind"], strongest["higher"], strongest["stage"]
    group, reference = strongest["group"], strongest["reference"] or reference
    what = m.changed(stage or "total", higher)
    has = f"{m.group(group)} has {what} than {m.group(reference)}"
    if kind in ("trend", "bend"):
        shapes = ("falls", "rises") if kind == "trend" else ("peaks", "dips")
        evidence = _change(m, group, reference, stage or "total", shapes[higher])
    elif kind == "dose":
        evidence = f"higher doses go with {what}"
    elif kind == "interaction":
        evidence = f"the effect of one factor on {m.noun(stage or 'total')} depends on another"
    elif kind == "share":
        evidence = f"{has}, relative to its other stages"
    elif stage is None:
        evidence = f"{has.replace(' in all ', ' ')} over all stages together"
    else:
        evidence = has
    return (
        f"The groups differ ({rough_p(p)}), though no single ratio to the reference shows it: the "
        f"strongest sign is that {evidence}{_beside(strongest)}."
    )


def _not_shown(m: Measures, claim: str, p: float, example: str) -> str:
    text = f"The {m.values} do not show {claim} ({rough_p(p)}), which does not rule it out"
    return f"{text}: {example}." if example else f"{text}."


def _counts_alike(
    m: Measures, p: float, reference: str, groups: Sequence[str], example: Record | None
) -> str:
    who = m.group(groups[0]) if len(groups) == 1 else "any group"
    size = f"{m.group(example['group'])} has {_amount(m, example)}" if example else ""
    if size and m.per:
        size += " for the same amount of tissue"
    if size and len(groups) > 1:
        size = f"for example, {size}"
    return _not_shown(m, f"that {who} differs from {m.group(reference)}", p, size)


def _measurements_alike(m: Measures, names: Sequence[str], example: Record | None) -> str:
    what = listing([*map(m.noun, names)], "or")
    text = f"No difference is shown in {what}, which does not rule one out"
    if example is None:
        return f"{text}."
    group, reference = m.group(example["group"]), m.group(example["reference"])
    return f"{text}: against {reference}, {group} has {_amount(m, example)}."


def _asked(
    m: Measures, group: str, reference: str, p: float, shown: Records, example: Record | None
) -> str:
    if not shown:
        return _counts_alike(m, p, reference, [group], example)
    return f"Compared with {m.group(reference)}, {m.group(group)} has {_differences(m, shown)}."


def _interaction(m: Measures, p: float, record: Record, more: int) -> str:
    (first, second), stage = record["factors"], m.noun(record["stage"])
    level, treated, base, control = map(m.group, (*record["levels"], *record["references"]))
    size = _size(record, f"times as high in {level} as in {base}")
    size = f"for {stage}, the ratio of {treated} to {control} is {size}"
    if not record["shown"]:
        claim = f"an interaction of {first} and {second}"
        return _not_shown(m, claim, p, size if record["ratio"] else "")
    rest = f"; the figures show {more} more" if more else ""
    return (
        f"There is an interaction, as the effect of {second} depends on {first} ({rough_p(p)}): "
        f"{size}{rest}."
    )


def _factor_effects(m: Measures, shown: Records, unshown: Sequence[str], interact: bool) -> str:
    clauses = [
        f"compared with {m.group(x['reference'])}, {m.group(x['level'])} has "
        + _difference(m, x, x is shown[0])
        for x in shown
    ]
    clauses += [f"no effect of {factor} is shown" for factor in unshown]
    if interact:
        clauses.append("given the interaction, quote the groups' own ratios and not these averages")
    return f"With each factor averaged over the rest, {'; '.join(clauses)}."


def _dose_trend(
    m: Measures,
    p: float,
    doses: Sequence[float],
    shown: bool,
    rises: bool,
    slopes: Records,
    averaged: bool,
) -> str:
    steps = ", ".join(f"{dose:g}" for dose in doses)
    sizes = listing([_amount(m, slope) for slope in slopes])
    sizes = f"each step up in dose ({steps}) gives {sizes}" if slopes else ""
    trend = f"a trend with the dose{', averaged over the other factors' if averaged else ''}"
    if not shown:
        return _not_shown(m, trend, p, sizes)
    sign = f"{m.values} {'rise' if rises else 'fall'} as it rises, though no single stage shows it"
    return f"There is {trend} ({rough_p(p)}): {sizes or sign}."


def _untested(m: Measures, reference: str, groups: Sequence[str], reasons: Sequence[str]) -> str:
    why = " or ".join(_UNTESTED[reason] for reason in reasons)
    names = listing([*map(m.group, groups)])
    return f"For {names} against {m.group(reference)}, no test is possible: {why}."


def _confounded(
    m: Measures, reference: str, groups: Sequence[str], alone: Sequence[str], cluster: str | None
) -> str:
    """`groups` could not be tested, and each of `alone` is one cluster."""
    unit = cluster_noun(cluster)[0] if cluster else "animal"
    why = "the groups cannot be told from the litters, batches or blocks in which they were counted"
    if alone:
        who = f"{'each of ' if len(alone) > 1 else ''}{listing([*map(m.group, alone)])}"
        why = f"{who} has only one {unit}, so the group cannot be told from its {unit}"
    names = listing([*map(m.group, groups)])
    return f"For {names} against {m.group(reference)}, no test is possible: {why}."


def _outlier(m: Measures, outlier: Record, differ: bool) -> str:
    """`differ` is the verdict with the animal."""
    stage, p = outlier["stage"], outlier["p_value_without"]
    who = f" ({outlier['animal']})" if outlier["animal"][:1] not in ("", "#") else ""
    when = "" if outlier["age"] is None else f" {m.when([outlier['age']])}"
    value, typical = amount(outlier["count"]), amount(outlier["typical"])
    has = f"{value} {m.noun(stage)}" if m.is_count(stage) else f"{m.noun(stage)} at {value}"
    text = (
        f"One animal of {m.group(outlier['group'])}{who} is an outlier{when}, with {has} where the "
        f"others have about {typical}"
    )
    if p is None:
        return f"{text}; without it, no test is possible."
    if outlier["decisive"]:
        verdict = "no difference is shown" if differ else "the groups differ"
        return f"{text}, and the conclusion rests on it: without it, {verdict} ({rough_p(p)})."
    text += f"; the overall conclusion does not rest on it ({rough_p(p)} without it)"
    if changed := outlier["changed"]:
        return f"{text}, but that on {listing([*map(m.noun, changed)])} does."
    return f"{text}."


def _unbalanced(m: Measures, columns: Sequence[str]) -> str:
    names = listing([f'"{name}"' for name in columns])
    start = f"The column {names} was set aside, yet differs"
    if len(columns) > 1:
        start = f"The columns {names} were set aside, yet differ"
    return (
        f"{start} between the groups, which may make a difference or hide one; to allow for a "
        f"column, name it with {option('cluster')}, {option('block')} or {option('per')}."
    )


def _not_numbers(m: Measures) -> str:
    if m.quantity == "share":
        return (
            "These are shares, and one stage's share also rises when another loses follicles, "
            "so they do not say how many follicles an ovary has."
        )
    what = "These are densities" if m.per is None else "Counts per amount of tissue are densities"
    return (
        f"{what}, and a density also rises when the ovary shrinks, so they do not say how many "
        "follicles a whole ovary has."
    )


COMPARISONS: dict[str, Callable[..., str]] = {
    "counts differ": _counts_differ,
    "pattern differs": _pattern_differs,
    "counts alike": _counts_alike,
    "asked comparison": _asked,
    "measurements alike": _measurements_alike,
    "interaction": _interaction,
    "factor effects": _factor_effects,
    "dose trend": _dose_trend,
    "groups untested": _untested,
    "confounded": _confounded,
    "outlier": _outlier,
    "unbalanced": _unbalanced,
    "not numbers": _not_numbers,
}
