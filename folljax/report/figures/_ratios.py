"""Each stage's ratio to the reference group, as forest plots."""

from collections.abc import Sequence

import numpy as np

from ...analysis._claims import Claims
from ...analysis.contrasts import Contrast
from ..drawing._axes import PANEL_WIDTH, Scale, log_scale
from ..drawing._canvas import FAINT, RULE, Canvas, text_width
from ..wording import plural, ratio_cell, stage_title
from ._figure import Figure, Style, keys_of

# Beyond this factor an interval ends in an arrow, so that it does not squeeze the others.
_WIDEST = 100.0
_PLOT_WIDTH, _LONGEST_LABEL = 125.0, 200.0
_MARKS = (
    "The scale is logarithmic. Lines are 95% intervals, which allow for the number of comparisons. "
    "A point is filled where a difference is shown. An arrow is an open or distant end."
)


def ratios_figure(claims: Claims, styles: dict[str, Style]) -> Figure | None:
    """The ratios over all ages."""
    comparison = claims.comparison
    if not (shown := [c for c in comparison.contrasts if c.age is None]):
        return None
    several, lines = len(styles) > 2, []
    for stage in dict.fromkeys(c.stage for c in shown):
        own = [c for group in styles for c in shown if (c.stage, c.group) == (stage, group)]
        lines += [(stage_title(stage), [])] * several
        lines += [(c.group if several else stage_title(stage), [c]) for c in own]
    panel = _forest("", lines, _scale(shown), styles, _axis(shown), numbers=True)
    over = ", over all ages" * bool(comparison.age_adjustment)
    caption = f"Mean counts divided by those of {comparison.reference}{over}. {_MARKS}"
    return Figure(caption, [], [panel], _rows(shown))


def ratios_by_age_figure(claims: Claims, styles: dict[str, Style]) -> Figure | None:
    comparison, unit = claims.comparison, claims.counts.unit
    if not (shown := [c for c in comparison.contrasts if c.age is not None]):
        return None
    groups = [group for group in styles if any(c.group == group for c in shown)]
    ages, scale, panels = sorted({c.age or 0.0 for c in shown}), _scale(shown), []
    for stage in dict.fromkeys(c.stage for c in shown):
        own = [c for group in groups for c in shown if (c.stage, c.group) == (stage, group)]
        lines = [
            (f"{age:.4g}{plural(unit)}" if unit else f"age {age:.4g}", at)
            for age in ages
            if (at := [c for c in own if c.age == age])
        ]
        panels.append(_forest(stage_title(stage), lines, scale, styles, _axis(shown)))
    keys = keys_of(styles, groups) if len(groups) > 1 else []
    caption = f"Mean counts divided by those of {comparison.reference}, at each age. {_MARKS}"
    return Figure(caption, keys, panels, _rows(shown))


def _axis(contrasts: Sequence[Contrast]) -> str:
    first = contrasts[0]
    alone = all(c.group == first.group for c in contrasts)
    return f"Ratio{f' of {first.group}' * alone} to {first.reference}"


def _scale(contrasts: Sequence[Contrast]) -> Scale:
    ratios = [c.ratio for c in contrasts if c.ratio]
    ends = np.clip([x for c in contrasts for x in c.interval if x], 1 / _WIDEST, _WIDEST)
    low, high = min([0.5, *ends, *ratios]), max([2.0, *ends, *ratios])
    # An arrow needs room to point from the closed end of its interval.
    low /= 2 if any(not c.interval[0] for c in contrasts) else 1
    high *= 2 if any(c.interval[1] is None for c in contrasts) else 1
    return log_scale(low, high, most=5)


def _forest(
    title: str,
    lines: Sequence[tuple[str, Sequence[Contrast]]],
    scale: Scale,
    styles: dict[str, Style],
    axis: str,
    numbers: bool = False,
) -> Canvas:
    """Each line is a label with its contrasts, or a heading if it has none."""
    heights = [max(12.0, 4 + 5.5 * len(own)) for _, own in lines]
    left = min(12 + max(text_width(label) for label, own in lines if own), _LONGEST_LABEL)
    width, right, top = PANEL_WIDTH, PANEL_WIDTH - 10, 17.0 if title else 6.0
    if numbers:
        right = left + _PLOT_WIDTH
        width = right + 10 + max(text_width(_cell(c)) for _, own in lines for c in own)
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
        for i, contrast in enumerate(own):
            y, (colour, marker, _) = centre + 5.5 * (i - (len(own) - 1) / 2), styles[contrast.group]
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
                canvas.text(right + 6, y + 2.5, _cell(contrast))
    return canvas


def _cell(contrast: Contrast) -> str:
    return ratio_cell(contrast.ratio, contrast.interval, observed=True)


def _rows(contrasts: Sequence[Contrast]) -> list[dict[str, object]]:
    return [
        {name: getattr(c, name) for name in ("stage", "group", "reference", "age", "ratio")}
        | {"lower": c.interval[0], "upper": c.interval[1], "adjusted_p": c.p_value}
        for c in contrasts
    ]
