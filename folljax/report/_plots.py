"""Plots of a fit and of a solution."""

import io
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..inference._noise import Values
from ..inference._predict import Prediction
from ..inference._result import Fit
from ..inference._tabular import check_fit, percent
from ._style import (
    COLOURS,
    DASHES,
    MARKERS,
    age_label,
    axes_for,
    chosen,
    dress,
    legend,
    new_panels,
    ordered_colours,
    plain_ticks,
    returned,
)

_CURVE_POINTS = 200
_COMMON = "#4A5560"


def plot_fit(
    fit: Fit,
    *,
    ax: Axes | Sequence[Axes] | None = None,
    stages: str | Sequence[str] | None = None,
    groups: str | Sequence[str] | None = None,
    log: bool | None = None,
    bands: Prediction | None = None,
) -> Any:
    """Plot the counts, and the fitted model's value, against age.

    Args:
        fit: The fit. A published mean gets a bar of one standard deviation.
        ax: One axes for all stages, or one for each. By default, a new figure with one for each.
        stages, groups: Those to show, among those of the counts; by default all.
        log: Whether counts go on a log scale; by default, if they are above 0 and span a factor
            of more than 50 in every panel.
        bands: The result of `predict`, for the bands of the mean and of a new animal.

    Returns:
        The axes, or an array of them if there are several.
    """
    check_fit(fit)
    counts = fit.counts
    labels = chosen("stage", counts.stages, stages)
    members = [(counts.groups.index(g), g) for g in chosen("group", counts.groups, groups)]
    if bands is None:
        (ages, curves), drawn = fitted_curves(fit), counts.stages
    elif (
        isinstance(bands, Prediction)
        and bands.groups == counts.groups
        and set(labels) <= set(bands.stages)
    ):
        order = np.argsort(bands.ages)
        ages, curves, drawn = bands.ages[order], bands.mean[..., order], bands.stages
    else:
        raise ValueError(f"bands must be what predict gives for this fit and {', '.join(labels)}")
    axes = axes_for(ax, len(labels))
    panels = [labels] if len(axes) == 1 else [[label] for label in labels]
    values = [counts.count[np.isin(counts.stage, shown)] for shown in panels]
    log = wants_log(values) if log is None else log
    for panel, shown, some in zip(axes, panels, values, strict=True):
        entries, shades = [], []
        series = itertools.product(enumerate(shown), members)
        for (s, stage), (g, group) in series:
            colour = COLOURS[(s if len(shown) > 1 else g) % len(COLOURS)]
            rows = (counts.stage == stage) & (counts.group == group)
            x, y, sd = counts.age[rows], counts.count[rows], counts.sd[rows]
            marker = MARKERS[g % len(MARKERS)]
            (dots,) = panel.plot(x, y, marker, color=colour, ms=4.5, alpha=0.7, mew=0)
            if np.isfinite(sd).any():
                panel.vlines(x, np.maximum(y - sd, 0), y + sd, color=colour, lw=1, alpha=0.6)
            curve = curves[:, drawn.index(stage)]
            # Groups that share every parameter have one curve, which belongs to none of them.
            common = len(shown) == 1 < len(members) and bool(np.all(curve == curve[0]))
            if common:
                entries.append((dots, group))
                if g != members[-1][0]:
                    continue
            colour, dashes = (_COMMON, "-") if common else (colour, DASHES[g % len(DASHES)])
            (line,) = panel.plot(ages, curve[g], color=colour, ls=dashes)
            shades.append((g, drawn.index(stage), colour))
            if common:
                entries.append((line, "fit to all"))
            elif name := ", ".join(filter(None, [stage * (len(shown) > 1), group])):
                entries.append(((dots, line), name))
            else:
                synthetic = counts.source == "synthetic"
                entries += [(dots, "synthetic counts" if synthetic else "counts"), (line, "fit")]
        _scale(panel, some, log)
        if bands is not None:
            entries += _shade(panel, bands, shades)
        dress(panel, age_label(counts.unit), "Follicles", shown[0] if len(shown) == 1 else "")
        if panel is axes[0]:
            legend(panel, entries)
    return returned(axes)


def plot_solution(
    solution: Any, *, ax: Axes | Sequence[Axes] | None = None, unit: str = "", eps: float = 1.0
) -> Any:
    """Plot the pool against age, and beside it the stages, or a continuum's density at some ages.

    Args:
        solution: From `solve` or `solve_limit`, or paths from `sample`. Paths are shown by their
            mean, and the pool also by the band that holds 90% of them.
        ax: Two axes, or one for the pool alone. By default, those of a new figure.
        unit: The unit of age, such as "day".
        eps: The model's `eps`, by which the pool is divided to give follicles.

    Returns:
        The axes, or an array of them if there are two.
    """
    axes = axes_for(ax, 2)
    times = np.asarray(solution.ts).reshape(-1, np.shape(solution.ts)[-1])[0]
    order = np.argsort(times)
    ages = times[order]
    pool = np.asarray(solution.quiescent).reshape(-1, len(ages))[:, order] / eps
    growing = np.asarray(solution.growing)
    growing = growing.reshape(len(pool), len(ages), -1).mean(axis=0)[order]

    (line,) = axes[0].plot(ages, pool.mean(axis=0), color=COLOURS[0])
    if len(pool) > 1:
        low, high = np.quantile(pool, [0.05, 0.95], axis=0)
        band = axes[0].fill_between(ages, low, high, color=COLOURS[0], alpha=0.25, lw=0)
        legend(axes[0], [(line, f"mean of {len(pool):,}"), (band, "middle 90%")])
    dress(axes[0], age_label(unit), "Follicles", "quiescent pool")
    for panel in axes[1:]:
        if getattr(solution, "edges", None) is None:
            colours = ordered_colours(growing.shape[1])
            lines = [
                panel.plot(ages, y, color=c)[0] for y, c in zip(growing.T, colours, strict=True)
            ]
            legend(panel, list(zip(lines, solution.stages, strict=True)), "Stage")
            dress(panel, age_label(unit), "Follicles", "growing stages")
        else:
            _plot_density(panel, ages, growing, np.asarray(solution.edges), unit)
    for panel in axes:
        panel.set_ylim(bottom=0)
    return returned(axes)


def wants_log(panels: Sequence[Values]) -> bool:
    """Whether the counts of all these panels are best shown on a log scale."""
    return all(0 < 50 * some.min() < some.max() for some in panels)


def fit_png(fit: Fit, bands: Prediction | None = None) -> bytes:
    """`plot_fit` as a picture, from a figure that needs no window and that pyplot does not keep."""
    figure, stream = Figure(), io.BytesIO()
    plot_fit(fit, ax=new_panels(len(fit.counts.stages), figure), bands=bands)
    figure.savefig(stream, format="png", dpi=150)
    return stream.getvalue()


def solution_figure(solution: Any, unit: str, eps: float) -> Figure:
    """`plot_solution` on such a figure."""
    figure = Figure()
    plot_solution(solution, ax=new_panels(2, figure), unit=unit, eps=eps)
    return figure


def fitted_curves(fit: Fit) -> tuple[Values, Values]:
    """Ages, and the model's value at them by group, stage and age."""
    counts = fit.counts
    ages = np.linspace(fit._setup.model.t0, counts.age.max(), _CURVE_POINTS)
    likelihood, theta = fit._likelihood, fit._theta
    design = likelihood.objective.design
    # Many small solves in the shape of the counts cost less than compiling for another shape.
    width, rows = len(design.ages), len(design.age)
    group, label, age = np.indices((len(counts.groups), len(counts.stages), width)).reshape(3, -1)
    blocks = np.resize(np.arange(len(age)), (-(-len(age) // rows), rows))
    parts = []
    for some in np.pad(ages, (0, -len(ages) % width), mode="edge").reshape(-1, width):
        designs = (
            design._replace(ages=some, age=age[i], label=label[i], group=group[i]) for i in blocks
        )
        means = np.concatenate([likelihood.expected(theta, d)[0] for d in designs])
        parts.append(means[: len(age)].reshape(len(counts.groups), -1, width))
    labels = np.searchsorted(np.unique(counts.stage), counts.stages)
    return ages, np.concatenate(parts, axis=-1)[:, labels, : len(ages)]


def _plot_density(ax: Axes, ages: Values, growing: Values, edges: Values, unit: str) -> None:
    edges = edges.reshape(-1, edges.shape[-1])[0]
    rows = np.unique(np.linspace(0, len(ages) - 1, 6).round().astype(int))
    middles = (edges[:-1] + edges[1:]) / 2
    entries = [
        (ax.plot(middles, growing[row] / np.diff(edges), color=colour)[0], f"{ages[row]:.4g}")
        for row, colour in zip(rows, ordered_colours(len(rows)), strict=True)
    ]
    legend(ax, entries, age_label(unit))
    dress(ax, "Maturity", "Follicles per unit of maturity", "growing follicles")


def _shade(
    ax: Axes, bands: Prediction, series: list[tuple[int, int, str]]
) -> list[tuple[Any, str]]:
    """Add the bands of each group, stage and colour, and give their entries for a legend."""
    order, (bottom, top), level = np.argsort(bands.ages), ax.get_ylim(), percent(bands.level)
    kinds = (
        (f"{level} band", bands.lower, bands.upper, 0.3),
        (f"new animal, {level}", bands.new_lower, bands.new_upper, 0.11),
    )
    entries = []
    for label, lower, upper, alpha in kinds:
        for g, s, colour in series:
            edges = bands.ages[order], lower[g, s, order], upper[g, s, order]
            ax.fill_between(*edges, color=colour, alpha=alpha, lw=0)
        key = series[0][2] if len(series) == 1 else "0.2"
        entries.append((Patch(color=key, alpha=alpha, lw=0), label))
    # A band that the data leave open must not squeeze the counts out of sight.
    highest = max(bands.new_upper[g, s].max() for g, s, _ in series)
    room = 4 if ax.get_yscale() == "log" else 2.2
    ax.set_ylim(bottom, np.clip(1.05 * highest, top, room * top))
    return entries


def _scale(ax: Axes, counts: Values, log: bool) -> None:
    if log:
        ax.set_yscale("log")
        # A stage that starts empty would otherwise stretch the axis over many decades.
        if (counts > 0).any() and ax.get_ylim()[0] < (least := counts[counts > 0].min()) / 10:
            ax.set_ylim(least / 3, 2 * max(counts.max(), ax.dataLim.y1))
    else:
        ax.set_ylim(bottom=-0.03 * ax.get_ylim()[1])
    low, high = ax.get_ylim()
    if not log or high > 30 * low:
        plain_ticks(ax.yaxis)
