"""Plots that show how far a fit can be trusted: residuals, profiles and starts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._tabular import percent
from ...inference.fit._result import SAME_OPTIMUM, Fit, check_fit
from ...inference.profile._profile import Profile, Profiles
from ._panels import Names, panels_for
from ._style import COLOURS, age_label, axes_for, chosen, dress, legend, plain_ticks, returned

_GUIDE: dict[str, Any] = {"color": "0.45", "lw": 0.8, "zorder": 1}


def plot_residuals(
    fit: Fit, *, ax: Axes | Sequence[Axes] | None = None, stages: Names = None, groups: Names = None
) -> Any:
    """Plot the residuals, whose variance is about 1 if the model is right, against age.

    Args:
        fit: The result of `fit`.
        ax: One axes for all stages, or one for each. By default, a new figure with one for each.
        stages: The stages to show, among those of the counts; by default all.
        groups: The groups to show; by default all.

    Returns:
        The axes, or an array of them if there are several.

    Raises:
        ValueError: If a stage or group is unknown, or the axes are too few.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> ages = [0, 0, 50, 50, 100, 100]
        >>> counts = fj.Counts(age=ages, count=[930, 1070, 550, 660, 320, 410])
        >>> fit = fj.fit(model, counts, ["x0", "f0"])
        >>> fj.plot_residuals(fit).figure.savefig("residuals.png")
    """
    check_fit(fit)
    counts, residuals = fit.counts, fit.residuals
    panels = panels_for(counts, ax, stages, groups)
    for panel, title, series in panels:
        entries = [(each.dots(panel, counts.age, residuals), each.name) for each in series]
        for height in (-2, 0, 2):
            panel.axhline(height, ls=":" if height else "-", **_GUIDE)
        reach = max(3.0, *np.abs(panel.get_ylim()))
        # A legend's markers would pass for residuals, so it gets a strip of its own above them.
        keyed = bool(series[0].name) and panel is panels[0].ax
        columns = min(max(40 // (max(len(each.name) for each in series) + 6), 1), 4)
        lines = min(math.ceil(len(series) / columns), 4) * keyed
        panel.set_ylim(-reach, reach * (1 + 0.45 * lines))
        dress(panel, age_label(counts.unit), "Scaled residual", title)
        if keyed:
            legend(panel, entries, loc="upper right", ncols=columns, frameon=True)
    return returned([panel.ax for panel in panels])


def plot_profile(
    profiles: Profiles, *, ax: Axes | Sequence[Axes] | None = None, parameters: Names = None
) -> Any:
    """Plot profile likelihoods, with the interval shaded and any failed points as crosses.

    Args:
        profiles: The result of `profile`.
        ax: One axes for each parameter. By default, those of a new figure.
        parameters: Those to show; by default all.

    Returns:
        The axes, or an array of them if there are several.

    Raises:
        ValueError: If a parameter was not profiled, or there is not one axes for each.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> ages = [0, 0, 50, 50, 100, 100]
        >>> counts = fj.Counts(age=ages, count=[930, 1070, 550, 660, 320, 410])
        >>> fit = fj.fit(model, counts, ["x0", "f0"])
        >>> fj.plot_profile(fj.profile(fit, "f0")).figure.savefig("profile.png")
    """
    if not isinstance(profiles, Profiles):
        raise ValueError(
            f"profiles must be the result of folljax.profile, got {type(profiles).__name__}"
        )
    names = chosen("profiled parameter", list(profiles.curves), parameters)
    axes = axes_for(ax, len(names))
    if len(axes) != len(names):
        raise ValueError(f"ax must be {len(names)} axes, one for each of {', '.join(names)}")
    for panel, name in zip(axes, names, strict=True):
        _plot_curve(panel, name, profiles.curves[name], profiles)
    return returned(axes)


def plot_starts(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Plot how far each start ended above the best, in order. Each plateau is one optimum.

    Args:
        fit: The result of `fit`.
        ax: The Matplotlib axes to draw on; by default, those of a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: If `fit` is not the result of `fit`.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> ages = [0, 0, 50, 50, 100, 100]
        >>> counts = fj.Counts(age=ages, count=[930, 1070, 550, 660, 320, 410])
        >>> fit = fj.fit(model, counts, ["x0", "f0"])
        >>> fj.plot_starts(fit).figure.savefig("starts.png")
    """
    check_fit(fit)
    (panel,) = axes_for(ax, 1)
    gaps = np.array([start.nll - fit.nll for start in fit.starts])
    solved, ranks = np.isfinite(gaps), np.arange(1, len(gaps) + 1)
    converged = np.array([start.fate == "converged" for start in fit.starts])
    top = max(gaps[solved].max(initial=0), 1.0) * 3
    best = solved & (gaps < SAME_OPTIMUM)
    kinds = (
        ("best optimum", best, "o", COLOURS[0]),
        ("another optimum", solved & ~best & converged, "s", COLOURS[1]),
        ("not converged", solved & ~best & ~converged, "^", COLOURS[2]),
        ("failed", ~solved, "x", "black"),
    )
    panel.plot(ranks[solved], gaps[solved], **_GUIDE)
    heights = np.where(solved, gaps, top / 1.5)
    entries = [
        (panel.plot(ranks[rows], heights[rows], marker, color=colour, ms=5)[0], label)
        for label, rows, marker, colour in kinds
        if rows.any()
    ]
    panel.set_yscale("symlog", linthresh=1)
    panel.set(ylim=(-0.15, top), xlim=(0.3, len(gaps) + 0.7))
    plain_ticks(panel.yaxis)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    dress(panel, "Starts, best first", "nll above the best")
    legend(panel, entries, frameon=True)
    return panel


def _plot_curve(ax: Axes, name: str, curve: Profile, profiles: Profiles) -> None:
    values, threshold, good = curve.values, curve.threshold or profiles.threshold, ~curve.failed
    lower, upper = curve.interval
    ends = values[0] if lower is None else lower, values[-1] if upper is None else upper
    ax.axvspan(*ends, color=COLOURS[0], alpha=0.12, lw=0)
    ax.axhline(threshold, ls="--", **_GUIDE)
    ax.plot(values[good], curve.rise[good], ".-", color=COLOURS[0], ms=4, lw=1.2)
    ax.plot(curve.estimate, 0, "o", color=COLOURS[0], ms=5, clip_on=False)
    if not good.all():
        ax.plot(values[~good], np.full((~good).sum(), 1.35 * threshold), "x", color=COLOURS[1])
    if curve.log and values[-1] > 30 * values[0] > 0:
        ax.set_xscale("log")
        ax.locator_params(axis="x", numticks=4)
        plain_ticks(ax.xaxis, (1e-2, 1e3))
    else:
        ax.locator_params(axis="x", nbins=3)
        plain_ticks(ax.xaxis)
    ax.set_ylim(-0.05 * threshold, 1.5 * threshold)
    sides = [
        f"{'unknown' if reason == 'failed' else 'open'} {side}"
        for side, end, reason in zip(("below", "above"), curve.interval, curve.reasons, strict=True)
        if end is None
    ]
    dress(ax, name, "Rise in nll")
    ax.set_title(", ".join([f"{percent(profiles.level)} interval", *sides]), loc="left", size=9)
