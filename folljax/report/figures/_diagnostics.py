"""The pictures that fold away at the foot of the page: residuals, profiles and starts."""

import numpy as np

from ...data._stage_order import biological_order
from ...inference.fit._result import SAME_OPTIMUM, Fit
from ...inference.profile._profile import Profiles
from ..drawing._axes import PANEL_WIDTH, Panel, linear_scale, log_scale
from ..drawing._canvas import FAINT
from ..wording import stage_title
from ._figure import COLOURS, Figure, Style, age_label, keys_of

_DOTTED = (1.0, 1.5)
_HEIGHT = 70.0


def residuals_figure(fit: Fit, styles: dict[str, Style]) -> Figure:
    counts, residuals, panels = fit.counts, fit.residuals, []
    across = linear_scale(counts.age.min(), counts.age.max())
    for stage in biological_order(counts.stages):
        own = (counts.stage == stage) & np.isfinite(residuals)
        reach = np.abs(residuals[own]).max(initial=3)
        labels = age_label(counts.unit), "Scaled residual"
        panel = Panel(
            stage_title(stage), across, linear_scale(-reach, reach), *labels, height=_HEIGHT
        )
        for height in (-2, 0, 2):
            panel.line(
                [panel.left, panel.right], panel.y(height), FAINT, 0.6, _DOTTED * (height != 0)
            )
        for group, (colour, marker, _) in styles.items():
            rows = own & (counts.group == group)
            x, y = panel.x(counts.age[rows]), panel.y(residuals[rows])
            panel.dots(x, y, colour, marker, 1.3, alpha=0.6)
        panels.append(panel)
    caption = (
        "If the model and its noise are right, these show no trend with age, and about 19 in 20 "
        "lie between the dotted lines."
    )
    return Figure(caption, keys_of(styles), panels, [])


def profiles_figure(profiles: Profiles | None) -> Figure | None:
    if profiles is None:
        return None
    panels, rise = [], f"by {profiles.threshold:.2f}"
    if any(curve.threshold for curve in profiles.curves.values()):
        rise = "to the dotted line, whose height allows for the design"
    for name, curve in profiles.curves.items():
        threshold = curve.threshold or profiles.threshold
        if len(values := curve.values) < 2 or not np.isfinite(threshold):
            continue
        wide = curve.log and values[-1] > 30 * values[0] > 0
        across = log_scale(*values[[0, -1]], most=4) if wide else linear_scale(*values[[0, -1]])
        ends = zip(("below", "above"), curve.interval, curve.reasons, strict=True)
        sides = [
            f"{'unknown' if why == 'failed' else 'open'} {side}"
            for side, end, why in ends
            if end is None
        ]
        up = linear_scale(0, 1.5 * threshold)
        panel = Panel(name, across, up, ", ".join(sides) or " ", "Rise in nll", height=_HEIGHT)
        lower, upper = curve.interval
        span = np.array(
            [values[0] if lower is None else lower, values[-1] if upper is None else upper]
        )
        panel.band(span, np.full(2, up.low), np.full(2, up.high), COLOURS[0], 0.12)
        panel.line([panel.left, panel.right], panel.y(threshold), FAINT, 0.6, _DOTTED)
        panel.curve(values[~curve.failed], np.minimum(curve.rise[~curve.failed], 1e6), COLOURS[0])
        panel.dots(panel.x(curve.estimate), panel.y(0), COLOURS[0])
        panel.dots(
            panel.x(values[curve.failed]), panel.y(1.35 * threshold), COLOURS[1], 3, hollow=True
        )
        panels.append(panel)
    caption = (
        "Each curve holds one parameter at a series of values and refits the others. Its interval, "
        f"which is shaded, ends where the negative log-likelihood has risen {rise}. An "
        "end also counts as open if the curve rises only because another parameter has met its "
        "bound. Any diamonds are points that could not be solved."
    )
    return Figure(caption, [], panels, []) if panels else None


def starts_figure(fit: Fit) -> Figure:
    gaps = np.array([start.nll - fit.nll for start in fit.starts])
    solved, ranks = np.isfinite(gaps), np.arange(1, len(gaps) + 1)
    best = solved & (gaps < SAME_OPTIMUM)
    gaps = np.where(best, 0, gaps)
    up = log_scale(SAME_OPTIMUM, gaps[solved].max(initial=1), zeros=True, most=4)
    across = linear_scale(1, len(gaps), whole=True)
    labels = "Starts, best first", "Rise in nll"
    panel = Panel("Where each search ended", across, up, *labels, 1.5 * PANEL_WIDTH, _HEIGHT)
    for rows, colour in ((best, COLOURS[0]), (solved & ~best, COLOURS[1])):
        panel.dots(panel.x(ranks[rows]), panel.y(gaps[rows]), colour)
    failed = f", and {(~solved).sum()} failed" * (not solved.all())
    caption = (
        f"{best.sum()} of {len(gaps)} searches reached the best fit{failed}. The more that reach "
        "it, the less likely it is that a better one was missed."
    )
    return Figure(caption, [], [panel], [])
