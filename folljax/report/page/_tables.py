"""The page's tables and lines that need no fit."""

from ...analysis._claims import Claims
from ...analysis._records import Candidate, Headline
from ...analysis._study_analysis import StudyAnalysis
from ...data._counts import Counts
from ...data._design import design_of
from ..wording import Measures, cause_name, listing, number, plural, process_name, ratio_cell, span

Rows = list[list[str]]


def on_data(counts: Counts) -> str:
    return f"{len(counts)} observations of {', '.join(counts.stages)}; {on_ages(counts)}."


def on_ages(counts: Counts) -> str:
    if not counts.has_ages:
        return "no ages"
    words, ends = (
        Measures(unit=counts.unit, origin=counts.origin),
        [counts.age.min(), counts.age.max()],
    )
    return words.when(list(dict.fromkeys(ends)), " to ")


def on_table(claims: Claims) -> str:
    counts = claims.counts
    ages = f"counted {on_ages(counts)}" if counts.has_ages else "with no ages"
    return f"{on_groups(claims) or 'one group'}, {ages}"


def on_groups(claims: Claims) -> str:
    """Such as "WT (n = 30) and KO (n = 30)"; "" for one group."""
    counts = claims.counts
    groups = [group for group in claims.groups if group in counts.groups]
    sizes = {g: design_of(counts[counts.group == g]).summary.animals for g in groups}
    return listing([f"{g} (n = {n})" for g, n in sizes.items()]) if len(groups) > 1 else ""


def causes(claims: Claims) -> Rows:
    """The plausible ones. Another gets no ratio, which would be quoted as a finding."""
    rows = []
    for x in claims.mechanism.causes:
        effects = [
            f"{e.group}{f', {process_name(e.parameter)}' * (len(x.parameters) > 1)}: "
            + ratio_cell(e.ratio, e.interval)
            for e in x.effects
        ]
        name = cause_name(x.parameters)
        rows.append([name[0].upper() + name[1:], "; ".join(effects)])
    return rows


def other_causes(study: StudyAnalysis) -> list[str]:
    return [cause_name(x.parameters) for x in study.explanations if not x.plausible]


def quantities(claims: Claims) -> Rows:
    unit, mechanism = claims.counts.unit, claims.mechanism

    def name(q: Headline) -> str:
        when = f"age {q.age:g}{plural(unit)}" if q.age else "birth"
        what = {
            "initial pool": f"Primordial follicles at {when}",
            "age at threshold": f"Age at {mechanism.threshold or 0:,g} primordial follicles",
            "time in stage": f"Mean time in the {q.stage} stage",
        }[q.kind]
        notes = [q.group, f"{unit}s" * bool(unit and q.kind != "initial pool")]
        return ", ".join(filter(None, [what, *notes])) + " (extrapolated)" * q.extrapolated

    return [
        [
            name(q),
            "not determined" if q.estimate is None or None in q.interval else number(q.estimate),
            span(q.interval),
        ]
        for q in mechanism.quantities
    ]


def candidates(study: StudyAnalysis) -> Rows:
    return [
        [
            described(x, study.counts.unit),
            str(x.parameters),
            f"{x.score:.1f}",
            "" if x.adequacy is None else number(x.adequacy, 2),
            "yes" if x.kept else "no",
        ]
        for x in study.candidates
    ]


def described(model: Candidate, unit: str) -> str:
    deaths = ["steady death"] * model.pool_death + [
        "a wave of death after birth"
    ] * model.early_loss
    signals = model.feedback_from
    start = f"age {model.start:g}{plural(unit)}" if model.start else "birth"
    return "; ".join(
        [
            "one rate of atresia"
            if model.atresia == "shared"
            else "a rate of atresia for each stage",
            f"{listing(deaths) or 'no death'} in the reserve",
            f"feedback from {listing(signals)} follicles" if signals else "no feedback",
            f"a start at {start}" + " with follicles already growing" * model.filled,
        ]
    )
