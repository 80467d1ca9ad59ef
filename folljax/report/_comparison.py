"""The comparison of groups as rows of text, for the terminal, the page and the figures alike."""

from typing import NamedTuple

from ..analysis._claims import Claims
from ..analysis.contrasts import Contrast, DoseSlope, FactorEffect, Interaction
from .wording import Measures, amount, p_cell, ratio_cell

# A longer table of means is folded on the page, and left out of the terminal.
MOST_MEANS = 40


class Ratio(NamedTuple):
    """`label` says what is divided by what, and `group` gives the colour, unless it is ""."""

    label: str
    group: str
    record: Contrast | FactorEffect | Interaction | DoseSlope

    @property
    def cell(self) -> str:
        return ratio_cell(self.record.ratio, self.record.interval, observed=True)


def group_ratios(claims: Claims, by_age: bool = False) -> list[Ratio]:
    """Those over all ages, with any that were asked for last; or those at each age."""
    comparison, groups = claims.comparison, claims.groups
    contrasts = [c for c in comparison.contrasts if (c.age is not None) == by_age]
    if by_age:
        contrasts = [c for c in contrasts if c.reference == comparison.reference]
    contrasts.sort(key=lambda c: (c.reference != comparison.reference, groups.index(c.group)))
    return [Ratio(f"{c.group} / {c.reference}", c.group, c) for c in contrasts]


def factor_ratios(claims: Claims) -> list[Ratio]:
    comparison = claims.comparison
    effects = [Ratio(f"{x.level} / {x.reference}", "", x) for x in comparison.effects]
    return effects + [
        Ratio(f"Interaction of {' and '.join(x.levels)}", "", x) for x in comparison.interactions
    ]


def dose_ratios(claims: Claims) -> list[Ratio]:
    doses = claims.comparison.dose_response
    return [Ratio("Each step up in dose", "", x) for x in doses.slopes] if doses else []


def by_stage(ratios: list[Ratio]) -> dict[str, list[Ratio]]:
    stages: dict[str, list[Ratio]] = {}
    for ratio in ratios:
        stages.setdefault(ratio.record.stage, []).append(ratio)
    return stages


def ratio_table(claims: Claims, ratios: list[Ratio]) -> list[list[str]]:
    """With its header."""
    m, rows = (
        Measures(**claims.measures),
        [["Stage", "Comparison", "Ratio (95% interval)", "Adjusted p"]],
    )
    for stage, own in by_stage(ratios).items():
        for x in own:
            title = m.title(stage) if x is own[0] else ""
            rows.append([title, x.label, x.cell, p_cell(x.record.p_value, x.record.shown)])
    return rows


def means_table(claims: Claims) -> list[list[str]]:
    """The table that a paper prints, with its header; empty if there are no means."""
    m, means, rows = Measures(**claims.measures), claims.comparison.means, []
    for before, x in zip([None, *means], means, strict=False):
        new_stage = before is None or before.stage != x.stage
        new_age = before is None or new_stage or before.age != x.age
        rows.append(
            [
                m.title(x.stage) if new_stage else "",
                f"{x.age:.4g}" if new_age and x.age is not None else "",
                x.group,
                amount(x.mean),
                "" if x.sd is None else amount(x.sd),
                str(x.n),
                p_cell(x.p_value, x.shown),
            ]
        )
    header = ["Stage", m.time_axis, "Group", "Mean", "SD", "n", "Adjusted p"]
    filled = [i for i in range(len(header)) if any(row[i] for row in rows)]
    return [[row[i] for i in filled] for row in (header, *rows)] if rows else []


def on_means(claims: Claims) -> str:
    """The note below that table."""
    comparison, design = claims.comparison, claims.design
    m = Measures(**claims.measures)
    notes = ["SD is between animals, and n is their number."]
    if design.per:
        notes.append(f'Counts are scaled to "{design.per}" = {amount(design.per_amount or 1)}.')
    if comparison.age_adjustment and all(x.age is None for x in comparison.means):
        notes.append(f"Means are over all {m.time}s.")
    if any(x.p_value is not None for x in comparison.means):
        notes.append(
            f"Each p is against {m.group(comparison.reference)}, and allows for the design and for "
            "the number of comparisons. A star marks a difference that is shown."
        )
    return " ".join(notes)
