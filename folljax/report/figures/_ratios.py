"""Ratios with their intervals, as forest plots."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from ...analysis._claims import Claims
from .._comparison import Ratio, by_stage, dose_ratios, factor_ratios, group_ratios
from ..drawing._axes import PANEL_WIDTH, Scale, log_scale
from ..drawing._canvas import FAINT, INK, RULE, Canvas, text_width
from ..wording import Measures, cluster_noun, listing
from ._figure import Figure, Style, keys_of

# Beyond this factor an interval ends in an arrow, so that it does not squeeze the others.
_WIDEST = 100.0
_PLOT_WIDTH, _LONGEST_LABEL = 125.0, 200.0
_PLAIN = Style(INK, 0, ())


def ratios_figure(claims: Claims, styles: dict[str, Style]) -> Figure | None:
    """The ratios between groups over all ages."""
    if not (ratios := group_ratios(claims)):
        return None
    alone = len({x.label for x in ratios}) == 1
    axis = f"Ratio of {ratios[0].group} to {claims.comparison.reference}" if alone else "Ratio"
    return _listed(claims, ratios, styles, axis, _what_is_divided(claims))


def factors_figure(claims: Claims) -> Figure | None:
    if not (ratios := factor_ratios(claims)):
        return None
    caption = "Each factor's effect is the geometric mean of its ratios at the levels of the rest."
    if interactions := claims.comparison.interactions:
        (level, treated), (base, control) = interactions[0].levels, interactions[0].references
        caption += (
            f" An interaction is a ratio of ratios: that of {treated} to {control} in {level}, "
            f"over that in {base}. Where one is shown, a factor has no single effect; see the "
            "ratios between the groups."
        )
    return _listed(claims, ratios, {}, "Ratio", caption)


def doses_figure(claims: Claims) -> Figure | None:
    if not (ratios := dose_ratios(claims)) or not (response := claims.comparison.dose_response):
        return None
    doses = ", ".join(f"{dose:g}" for dose in response.doses)
    caption = (
        f"The average factor by which the mean changes from one dose to the next ({doses}), "
        "whatever their spacing."
    )
    return _listed(claims, ratios, {}, "Ratio for each step up in dose", caption)


def ratios_by_age_figure(claims: Claims, styles: dict[str, Style]) -> Figure | None:
    words, reference = Measures(**claims.measures), claims.comparison.reference
    contrasts = [c for c in claims.comparison.contrasts if c.age is not None]
    if not (ratios := group_ratios(claims, by_age=True)):
        return None
    groups = list(dict.fromkeys(x.group for x in ratios))
    axis = f"Ratio of {groups[0]} to {reference}" if len(groups) == 1 else f"Ratio to {reference}"
    ages, scale, panels = sorted({c.age or 0.0 for c in contrasts}), _scale(ratios), []
    for stage, own in by_stage(ratios).items():
        lines = [
            (words.moments([age]), at)
            for age in ages
            if (at := [x for x in own if getattr(x.record, "age", None) == age])
        ]
        panels.append(_forest(words.title(stage), lines, scale, styles, axis))
    keys = keys_of(styles, groups) if len(groups) > 1 else []
    caption = f"Mean {words.values} divided by those of {reference}, at each {words.time}."
    return Figure(f"{caption} {_marks(ratios)}", keys, panels, _rows(ratios))


def _what_is_divided(claims: Claims) -> str:
    words, design = Measures(**claims.measures), claims.design
    text = f"Each ratio compares mean {words.values}"
    if design.per:
        text += " for the same amount of tissue"
    clusters = [design.cluster] if design.split and design.cluster else []
    within = [cluster_noun(name)[0] for name in (*clusters, *design.blocks)]
    if design.paired:
        within.insert(0, "animal")
    if within:
        shared = " that the groups share" if len(design.factors) > 1 else ""
        text += f", within each {listing(within)}{shared}"
    if design.cluster and not design.split and not design.paired:
        text += f", with the {cluster_noun(design.cluster)[0]} as the unit"
    if claims.comparison.age_adjustment in ("matched", "smooth"):
        return (
            f"{text}, at equal {words.time}s. It is an average over the {words.time}s, in which "
            "each counts by its precision, and so it is not the ratio of the means of all animals."
        )
    return f"{text}, adjusted for age." if claims.comparison.age_adjustment else f"{text}."


def _marks(ratios: Sequence[Ratio]) -> str:
    verdict = "Points are hollow, as none of these differences is shown."
    if any(x.record.shown for x in ratios):
        verdict = "A point is filled where a difference is shown."
    if all(x.record.p_value is None for x in ratios):
        return "The scale is logarithmic. There are no intervals, as no test is possible."
    return (
        "The scale is logarithmic. Lines are 95% intervals, which allow for the number of "
        f"comparisons. {verdict} An arrow is an open or distant end."
    )


def _listed(
    claims: Claims, ratios: list[Ratio], styles: dict[str, Style], axis: str, caption: str
) -> Figure:
    """One line for each ratio, with its numbers."""
    title, lines = Measures(**claims.measures).title, []
    several = len({x.label for x in ratios}) > 1
    for stage, own in by_stage(ratios).items():
        if several:
            lines.append((title(stage), []))
        lines += [(x.label if several else title(stage), [x]) for x in own]
    panel = _forest("", lines, _scale(ratios), styles, axis, numbers=True)
    return Figure(f"{caption} {_marks(ratios)}", [], [panel], _rows(ratios))


def _scale(drawn: Sequence[Ratio]) -> Scale:
    contrasts = [x.record for x in drawn]
    ratios = [c.ratio for c in contrasts if c.ratio]
    ends = np.clip([x for c in contrasts for x in c.interval if x], 1 / _WIDEST, _WIDEST)
    low, high = min([0.5, *ends, *ratios]), max([2.0, *ends, *ratios])
    # An arrow needs room to point from the closed end of its interval.
    low /= 2 if any(not c.interval[0] for c in contrasts) else 1
    high *= 2 if any(c.interval[1] is None for c in contrasts) else 1
    return log_scale(low, high, most=5)


def _forest(
    title: str,
    lines: Sequence[tuple[str, Sequence[Ratio]]],
    scale: Scale,
    styles: dict[str, Style],
    axis: str,
    numbers: bool = False,
) -> Canvas:
    """Each line is a label with its ratios, or a heading if it has none."""
    heights = [max(12.0, 4 + 5.5 * len(own)) for _, own in lines]
    left = min(12 + max(text_width(label) for label, own in lines if own), _LONGEST_LABEL)
    width, right, top = PANEL_WIDTH, PANEL_WIDTH - 10, 17.0 if title else 6.0
    if numbers:
        right = left + _PLOT_WIDTH
        width = right + 10 + max(text_width(x.cell) for _, own in lines for x in own)
    bottom = top + sum(heights) + 2
    canvas = Canvas(width, bottom + 28, title or axis)

    def place(value: float) -> float:
        return left + (right - left) * float(np.clip(scale(value), 0, 1))

    canvas.text(left, 11, title, size=8, room=width - left)
    for value, label in scale.ticks:
        canvas.line(place(value), [top, bottom], *((FAINT, 0.7) if value == 1 else (RULE, 0.5)))
        canvas.text(place(value), bottom + 9, label, "middle", FAINT)
    canvas.line([left, right], bottom, FAINT)
    middle = (left + right) / 2
    room = 2 * min(middle, width - middle)
    canvas.text(middle, bottom + 20, axis, "middle", room=room)
    for (label, own), height, end in zip(lines, heights, top + np.cumsum(heights), strict=True):
        centre = end - height / 2
        if not own:
            canvas.text(4, centre + 3.5, label, size=8, room=place(1) - 6)
            continue
        canvas.text(left - 6, centre + 2.5, label, "end", room=left - 8)
        for i, ratio in enumerate(own):
            y, contrast = centre + 5.5 * (i - (len(own) - 1) / 2), ratio.record
            colour, marker, _ = styles.get(ratio.group, _PLAIN)
            lower, upper = contrast.interval[0], contrast.interval[1] or np.inf
            # With no interval at all, a line across the whole axis would only draw the eye.
            if lower > 0 or upper < np.inf:
                canvas.line(
                    [max(place(lower), left + 3), min(place(upper), right - 3)], y, colour, 1
                )
                if lower < scale.low:
                    canvas.arrow((left + 5, y), (left, y), colour, 1)
                if upper > scale.high:
                    canvas.arrow((right - 5, y), (right, y), colour, 1)
            if contrast.ratio:
                canvas.dots(place(contrast.ratio), y, colour, marker, 2, not contrast.shown)
            if numbers:
                canvas.text(right + 6, y + 2.5, ratio.cell)
    return canvas


def _rows(ratios: Sequence[Ratio]) -> list[dict[str, object]]:
    rows = []
    for x in ratios:
        fields = asdict(x.record)
        (lower, upper), p, shown = (fields.pop(k) for k in ("interval", "p_value", "shown"))
        names = {k: ", ".join(v) if isinstance(v, tuple) else v for k, v in fields.items()}
        numbers = {"lower": lower, "upper": upper, "adjusted_p": p, "shown": shown}
        rows.append({"stage": x.record.stage} | names | numbers)
    return rows
