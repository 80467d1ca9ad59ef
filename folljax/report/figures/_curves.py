"""The fitted curves with their bands, over the counts."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...data._stage_order import biological_order
from ...inference.noise._allowance import levelled
from ..drawing._axes import PANEL_WIDTH, Panel, count_scale, linear_scale
from ..drawing._canvas import FAINT
from ..wording import listing, stage_title, subject
from ._figure import Figure, Style, age_label, follicles_label, keys_of

if TYPE_CHECKING:
    from ...analysis._fit_analysis import Analysis

# More bands than this would hide one another.
_MOST_OVERLAID = 4
_CURVE_POINTS = 101


def curves_figure(analysis: "Analysis", styles: dict[str, Style]) -> Figure:
    fit, bands, counts = analysis.fit, analysis.prediction, levelled(analysis.fit.counts)
    ages, stages, curves = _curves(analysis)
    groups = [group for group in styles if group in counts.groups]
    # Groups that share every parameter have one curve, which belongs to none of them.
    common = len(groups) > 1 and bool(np.all(curves["fitted"] == curves["fitted"][0]))
    sets = [groups]
    if len(groups) > _MOST_OVERLAID and not common:
        sets = [[groups[0], *groups[i : i + 2]] for i in range(1, len(groups), 2)]
    new = bands is not None and (len(groups) == 1 or common)
    size = (1.5 * PANEL_WIDTH, 130.0) if len(counts.stages) == len(sets) == 1 else (PANEL_WIDTH, 92)
    across = linear_scale(min(ages[0], counts.age.min()), max(ages[-1], counts.age.max()))
    panels = []
    for stage in biological_order(counts.stages):
        own, s = counts.stage == stage, stages.index(stage)
        sd = np.nan_to_num(counts.sd)
        top = (counts.count + sd)[own].max()
        # A curve far from the counts must not squeeze them out of sight.
        highest = np.nan_to_num(curves["new_upper" if new else "fitted"][:, s]).max()
        up = count_scale(counts.count[own], np.clip(highest, top, 2.2 * top or 1))
        for shown in sets:
            panel = Panel(
                stage_title(stage), across, up, age_label(counts.unit), follicles_label(fit), *size
            )
            lines = [
                (counts.groups.index(g), Style(FAINT, 0, ()) if common else styles[g])
                for g in (shown[:1] if common else shown)
            ]
            for g, style in lines if bands else ():
                for prefix, alpha in [("new_", 0.1)] * new + [("", 0.22)]:
                    ends = curves[f"{prefix}lower"][g, s], curves[f"{prefix}upper"][g, s]
                    panel.band(ages, *ends, style.colour, alpha)
            for group in shown:
                (colour, marker, _), rows = styles[group], own & (counts.group == group)
                for i in np.flatnonzero(rows & (sd > 0)):
                    ends = [max(counts.count[i] - sd[i], up.low * up.log), counts.count[i] + sd[i]]
                    panel.line(panel.x(counts.age[i]), panel.y(ends), colour)
                x, y = panel.x(counts.age[rows]), panel.y(counts.count[rows])
                panel.dots(x, y, colour, marker, 1.3, alpha=0.55)
            for g, style in lines:
                panel.curve(ages, curves["fitted"][g, s], style.colour, style.dashes)
            panels.append(panel)

    table = [
        {"stage": stage, "group": group, "age": age}
        | {name: values[g, s, a] for name, values in curves.items()}
        for s, stage in enumerate(stages)
        for g, group in enumerate(counts.groups)
        for a, age in enumerate(ages.tolist())
    ]
    centre = "median" if fit.noise == "lognormal" else "mean"
    means = ", or means with lines of one standard deviation" * bool(np.isfinite(counts.sd).any())
    caption = f"Points are counts{means}, and curves are the model's {centre}."
    caption += " They are for an individual with the median parameters." * bool(fit.problem.varies)
    design = fit.problem.allowance
    if design.summary.per:
        caption += f" Both are scaled to the median of {design.summary.per!r}."
    if design.blocks.size:
        caption += f" Differences of {listing(design.summary.blocks)} are taken out of the points."
    caption += " The grey curve is fitted to all the groups as one." * common
    if bands:
        level = f"{100 * bands.level:g}%"
        caption += f" Bands are its {level} intervals at each age, if the model is right."
        whom = subject(counts.unit, counts.has_ages)
        caption += f" The lighter band should hold {level} of new {whom}s." * new
    return Figure(caption, keys_of(styles, groups, line=not common), panels, table)


def _curves(analysis: "Analysis") -> tuple[Any, tuple[str, ...], dict[str, Any]]:
    """The ages, the stages, and the curve and any bands by group, stage and age."""
    fit, bands = analysis.fit, analysis.prediction
    if bands is None:
        from ..plots._plots import fitted_curves

        even = np.linspace(fit.problem.model.t0, fit.counts.age.max(), _CURVE_POINTS)
        ages, fitted = fitted_curves(fit, even)
        return ages, fit.counts.stages, {"fitted": fitted}
    order = np.argsort(bands.ages)
    ends = {x: getattr(bands, x)[..., order] for x in ("lower", "upper", "new_lower", "new_upper")}
    return bands.ages[order], bands.stages, {"fitted": bands.mean[..., order]} | ends
