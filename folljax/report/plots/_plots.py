"""Plots of a fit and of a solution."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..._options import true_or_false
from ..._tabular import percent, spread_out
from ...inference._checks import check_above
from ...inference.fit._result import Fit, check_fit
from ...inference.noise._allowance import levelled
from ...inference.noise._base import Values
from ...inference.predict._grid import grid_of
from ...inference.predict._predict import Prediction
from ...simulate._solution import Solution
from ...simulate.jump._sample import Paths
from ..figures._figure import follicles_label
from ._panels import Names, panels_for
from ._style import (
    COLOURS,
    DASHES,
    age_label,
    axes_for,
    chosen,
    dress,
    legend,
    new_panels,
    ordered_colours,
    plain_ticks,
    pool_label,
    returned,
)

_CURVE_POINTS = 200
_COMMON = "#4A5560"


def plot_fit(
    fit: Fit,
    *,
    ax: Axes | Sequence[Axes] | None = None,
    stages: Names = None,
    groups: Names = None,
    log: bool | None = None,
    bands: Prediction | None = None,
) -> Any:
    """Plot the counts, and the fitted model's value, against age.

    Args:
        fit: The fit. A published mean gets a bar of one standard deviation. Counts are scaled to
            the amount of tissue and the block that the model's values refer to.
        ax: One axes for all stages, or one for each. By default, a new figure with one for each.
        stages: The stages to show, among those of the counts; by default all.
        groups: The groups to show; by default all.
        log: Whether counts go on a log scale; by default, if they are above 0 and span a factor of
            more than 50 in every panel.
        bands: The result of `predict`, for the bands of the mean and of a new animal.

    Returns:
        The axes, or an array of them if there are several.

    Raises:
        ValueError: If a stage or group is unknown, the axes are too few, or `bands` are of another
            fit.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> ages = [0, 0, 50, 50, 100, 100]
        >>> counts = fj.Counts(age=ages, count=[930, 1070, 550, 660, 320, 410])
        >>> fit = fj.fit(model, counts, ["x0", "f0"])
        >>> ax = fj.plot_fit(fit, bands=fj.predict(fit))
        >>> ax.figure.savefig("fit.png")
    """
    check_fit(fit)
    counts = levelled(fit.counts)
    labels = chosen("stage", counts.stages, stages)
    if bands is None:
        (ages, curves), drawn = fitted_curves(fit), counts.stages
    elif (
        isinstance(bands, Prediction)
        and bands.groups == counts.groups
        and set(labels) <= set(bands.stages)
        and not _of_another_fit(bands, fit, labels)
    ):
        order = np.argsort(bands.ages)
        ages, curves, drawn = bands.ages[order], bands.mean[..., order], bands.stages
    else:
        raise ValueError(f"bands must be what predict gives for this fit and {', '.join(labels)}")
    panels = panels_for(counts, ax, labels, groups)
    values = [counts.count[np.any([each.rows for each in p.series], axis=0)] for p in panels]
    log = wants_log(values) if log is None else true_or_false("log", log)
    for (panel, title, series), some in zip(panels, values, strict=True):
        entries, shades = [], []
        heights = np.array([curves[each.place, drawn.index(each.stage)] for each in series])
        # Groups that share every parameter have one curve, which belongs to none of them.
        common = bool(title) and len(series) > 1 and bool(np.all(heights == heights[0]))
        for each, curve in zip(series, heights, strict=True):
            dots = each.dots(panel, counts.age, counts.count)
            x, y, sd = counts.age[each.rows], counts.count[each.rows], counts.sd[each.rows]
            if np.isfinite(sd).any():
                panel.vlines(x, np.maximum(y - sd, 0), y + sd, color=each.colour, lw=1, alpha=0.6)
            if common:
                entries.append((dots, each.name))
                if each is not series[-1]:
                    continue
            colour = _COMMON if common else each.colour
            dashes = "-" if common else DASHES[each.place % len(DASHES)]
            (line,) = panel.plot(ages, curve, color=colour, ls=dashes)
            shades.append((each.place, drawn.index(each.stage), colour))
            if common:
                entries.append((line, "fit to all"))
            elif each.name:
                entries.append(((dots, line), each.name))
            else:
                synthetic = counts.source == "synthetic"
                entries += [(dots, "synthetic counts" if synthetic else "counts"), (line, "fit")]
        _scale(panel, some, log)
        if bands is not None:
            entries += _shade(panel, bands, shades)
        dress(panel, age_label(counts.unit), follicles_label(fit), title)
        if panel is panels[0].ax:
            legend(panel, entries)
    return returned([panel.ax for panel in panels])


def plot_solution(
    solution: Any,
    *,
    ax: Axes | Sequence[Axes] | None = None,
    unit: str = "",
    eps: float | None = None,
) -> Any:
    """Plot the pool against age, and beside it the stages, or a continuum's density at some ages.

    Args:
        solution: From `solve` or `solve_limit`, or paths from `sample`. Paths are shown by their
            mean, and the pool also by the band that holds 90% of them.
        ax: Two axes, or one for the pool alone. By default, those of a new figure.
        unit: The unit of age, such as "day".
        eps: The model's `eps`, by which the pool is divided to give follicles. Paths know theirs.
            Without it, the pool stays in the model's units, and the axis says so.

    Returns:
        The axes, or an array of them if there are two.

    Raises:
        ValueError: If `solution` is a sweep or a batch, or `eps` is not that of the paths.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> pool, stages = fj.plot_solution(fj.solve(model, np.linspace(0, 300)), unit="day", eps=1)
        >>> pool.figure.savefig("solution.png")
    """
    sampled = isinstance(solution, Paths)
    if np.ndim(getattr(solution, "quiescent", 0)) != 1 + sampled:
        raise ValueError(
            "solution must be the result of one solve or sample, and not a sweep or a batch; got "
            f"{type(solution).__name__}"
        )
    if eps is not None:
        check_above("eps", eps := float(eps), 0)
    if sampled:
        own = float(solution.eps)
        if eps is not None and not np.isclose(eps, own, rtol=1e-6, atol=0):
            raise ValueError(f"eps is {eps:g}, but the paths were sampled at {own:g}; leave it out")
        eps = own
    axes = axes_for(ax, 2)
    order = np.argsort(solution.ts)
    ages = np.asarray(solution.ts)[order]
    pool = np.asarray(solution.quiescent).reshape(-1, len(ages))[:, order] / (eps or 1)
    growing = np.asarray(solution.growing)
    growing = growing.reshape(len(pool), len(ages), -1).mean(axis=0)[order]

    (line,) = axes[0].plot(ages, pool.mean(axis=0), color=COLOURS[0])
    if len(pool) > 1:
        low, high = np.quantile(pool, [0.05, 0.95], axis=0)
        band = axes[0].fill_between(ages, low, high, color=COLOURS[0], alpha=0.25, lw=0)
        legend(axes[0], [(line, f"mean of {len(pool):,}"), (band, "middle 90%")])
    dress(axes[0], age_label(unit), pool_label(eps), "quiescent pool")
    for panel in axes[1:]:
        if not isinstance(solution, Solution) or solution.edges is None:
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
    return all(len(some) and 0 < 50 * some.min() < some.max() for some in panels)


def solution_figure(solution: Any, unit: str, eps: float) -> Figure:
    """`plot_solution` on a figure that needs no window and that pyplot does not keep."""
    figure = Figure()
    plot_solution(solution, ax=new_panels(2, figure), unit=unit, eps=eps)
    return figure


def fitted_curves(fit: Fit, at: Values | None = None) -> tuple[Values, Values]:
    """Ages, and the model's value at them by group, stage and age."""
    counts = fit.counts
    even = np.linspace(fit.problem.model.t0, counts.age.max(), _CURVE_POINTS)
    grid = grid_of(fit.problem, even if at is None else at, None)
    return grid.ages, fit.problem.likelihood.expected(fit.theta[None], grid.design)[0].reshape(
        grid.shape
    )


def _of_another_fit(bands: Prediction, fit: Fit, labels: Sequence[str]) -> bool:
    """Whether the middle of the bands is not the fit's curve, at ages where counts pin that down.

    A posterior's median, or a better optimum, may lie anywhere, so those cannot be told.
    """
    counts = fit.counts
    inside = np.flatnonzero((counts.age.min() <= bands.ages) & (bands.ages <= counts.age.max()))
    elsewhere = bands.method == "posterior" or bands.of_better_optimum
    if elsewhere or not inside.size:
        return False
    picked = inside[spread_out(bands.ages[inside], 4)]
    curves = fitted_curves(fit, bands.ages[picked])[1][:, [*map(counts.stages.index, labels)]]
    mean, lower, upper = (
        x[:, [*map(bands.stages.index, labels)]][..., picked]
        for x in (bands.mean, bands.lower, bands.upper)
    )
    # Profiles polish the optimum, which moves the curve by a small part of the band.
    slack = 0.1 * (upper - lower) + max(1e-3, 100 * fit.problem.rtol) * mean + 1e-3
    return bool(np.any(np.abs(curves - mean) > slack))


def _plot_density(ax: Axes, ages: Values, growing: Values, edges: Values, unit: str) -> None:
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
