"""Every animal as a point, with the groups side by side and their means."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...analysis._claims import Claims
from ...analysis.contrasts._animals import Animals, Flags, arrange
from ...analysis.contrasts._describe import stage_values
from ...data._design import design_of
from ...data._recurring import Codes
from ..drawing._axes import PANEL_WIDTH, Panel, category_scale, count_scale, linear_scale
from ..drawing._canvas import FAINT, INK, Floats
from ..wording import Measures, amount, cluster_noun, subject
from ._figure import Figure, Style, keys_of

_MOST_AGES = 12
_SPANS = 5
# The least width, in points, of one group's animals at one age.
_COLUMN = 8.0
# More lines than this in one panel would hide the points.
_MOST_LINKS = 60


class _Plot(NamedTuple):
    """What the panels share.

    Attributes:
        scattered: Whether the ages are too many to be set side by side.
        link: Points with the same code are joined, as those of one animal or one litter.
        litters: Whether each litter has a column of its own.
    """

    claims: Claims
    words: Measures
    animals: Animals
    styles: dict[str, Style]
    ages: Floats
    scattered: bool
    link: Codes | None
    litters: bool


def animals_figure(claims: Claims, styles: dict[str, Style]) -> Figure:
    animals, design = arrange(claims.counts, design_of(claims.counts)), claims.design
    ages = np.unique(animals.age)
    cells = len({*zip(animals.group.tolist(), animals.age.tolist(), strict=True)})
    most = max(animals.n[~np.isnan(row)].sum() for row in animals.count)
    scattered = len(ages) > _MOST_AGES or (len(ages) > _SPANS + 1 and most < 1.5 * cells)
    link, litters = None, False
    if design.paired or design.repeats > 1:
        link = animals.individual if design.animals <= _MOST_LINKS else None
    elif design.cluster and not scattered and design.units <= _MOST_LINKS:
        link, litters = animals.cluster, True
    words, rows = Measures(**claims.measures), []
    plot = _Plot(claims, words, animals, styles, ages, scattered, link, litters)
    panels = [
        _panel(plot, stage, values, rows)
        for stage, values in stage_values(animals).items()
        if not np.isnan(values).all()
    ]
    caption = _caption(plot, means=any(row["what"] == "mean" for row in rows))
    return Figure(caption, keys_of(styles) if len(ages) > 1 else [], panels, rows)


def _caption(plot: _Plot, means: bool) -> str:
    claims, words, animals = plot.claims, plot.words, plot.animals
    counts, design, parts = claims.counts, claims.design, []
    whom = subject(counts.unit, counts.has_ages)
    if design.paired or design.repeats > 1:
        joined = f", and lines join those of one {whom}" if plot.link is not None else ""
        parts.append(f"Each point is one observation{joined}.")
    elif (animals.n == 1).any():
        parts.append(f"Each point is one {whom}.")
    if plot.litters and design.cluster:
        parts.append(f"Points on one upright line are of one {cluster_noun(design.cluster)[0]}.")
    if np.isfinite(animals.sd).any():
        parts.append(
            "Hollow points are means that the table gives, with a line of one standard deviation "
            "each way."
        )
    elif (animals.n > 1).any():
        parts.append("Hollow points are means that the table gives.")
    if means:
        spans = f"Each bar is the mean over the {words.time}s that it spans."
        parts.append(spans if plot.scattered else "Bars are means.")
    if len(plot.ages) > 1 and not plot.scattered:
        parts.append(f"{words.time.capitalize()}s are set side by side, and not to scale.")
    if design.per:
        parts.append(f'Counts are scaled to "{design.per}" = {amount(design.per_amount or 1)}.')
    elif counts.relative:
        parts.append("The counts are of some sections, and not of whole ovaries.")
    if claims.comparison.outliers:
        parts.append("A ring marks the outlier.")
    return " ".join(parts)


def _empty_panel(plot: _Plot, stage: str, values: Floats, sd: Floats) -> Panel:
    words, ages, styles = plot.words, plot.ages, plot.styles
    counted = ~np.isnan(values)
    up = count_scale(values[counted], (values + np.nan_to_num(sd))[counted].max(initial=0))
    label, needed = words.time_axis, 48 + _COLUMN * len(ages) * len(styles)
    if plot.scattered:
        across, needed = linear_scale(ages[0], ages[-1]), 0
    elif len(ages) > 1:
        across = category_scale([f"{age:.4g}" for age in ages])
    else:
        design = plot.claims.design
        across, needed = category_scale(list(styles)), 48 + 1.5 * _COLUMN * len(styles)
        label = design.dose or ""
        if plot.claims.counts.has_ages and not label:
            when = words.when(design.close_ages[0] if design.close_ages else [ages[0]], " to ")
            label = when[0].upper() + when[1:]
    width = next((k * PANEL_WIDTH for k in (1, 1.5) if k * PANEL_WIDTH >= needed), 3 * PANEL_WIDTH)
    size = (max(width, 1.5 * PANEL_WIDTH), 130) if len(plot.animals.stages) == 1 else (width, 92)
    return Panel(words.title(stage), across, up, label, words.axis(stage), *size)


def _panel(plot: _Plot, stage: str, values: Floats, rows: list[dict[str, Any]]) -> Panel:
    """One stage. Its numbers are added to `rows`."""
    animals, ages, counted = plot.animals, plot.ages, ~np.isnan(values)
    sd = np.full_like(values, np.nan)
    if stage in animals.stages:
        sd = animals.sd / animals.exposure[animals.stages.index(stage)]
    panel = _empty_panel(plot, stage, values, sd)
    # Each animal's cell, within which a mean is taken.
    edges = np.quantile(ages, np.arange(1, _SPANS) / _SPANS) if plot.scattered else ages
    cell, x = np.searchsorted(edges, animals.age), np.zeros_like(values)
    for group, style in plot.styles.items():
        own = counted & (animals.group == group)
        for members in (own & (cell == k) for k in np.unique(cell[own]).tolist()):
            x[members], bar = _places(plot, panel, members, values[members])
            mean = float(np.average(values[members], weights=animals.n[members]))
            # The bar goes beneath the points, as it would hide a row of zeros.
            if members.sum() > 1:
                colour = style.colour if plot.scattered and len(plot.styles) > 1 else INK
                panel.line(bar, panel.y(mean), colour, 1.2)
            numbers = _rows(plot, members, values, sd, mean)
            rows += [{"stage": stage, "group": group} | row for row in numbers]
    _links(plot, panel, x, values)
    for group, style in plot.styles.items():
        own = counted & (animals.group == group)
        for i in np.flatnonzero(own & (sd > 0)):
            ends = [max(values[i] - sd[i], panel.up.low if panel.up.log else 0), values[i] + sd[i]]
            panel.line(x[i], panel.y(ends), style.colour)
        given = own & ((animals.n > 1) | (sd > 0))
        single, radius = own & ~given, 1.4 if len(ages) > 1 else 1.9
        panel.dots(x[single], panel.y(values[single]), *style[:2], radius, alpha=0.75)
        panel.dots(x[given], panel.y(values[given]), *style[:2], 2, hollow=True)
    for outlier in (x for x in plot.claims.comparison.outliers if x.stage == stage):
        at = (animals.group == outlier.group) & (values == outlier.count)
        for i in np.flatnonzero(at & (animals.label == outlier.animal)):
            ring = 4.5 * np.exp(2j * np.pi * np.linspace(0, 1, 25))
            panel.line(x[i] + ring.real, panel.y(values[i]) + ring.imag, INK)
    return panel


def _places(plot: _Plot, panel: Panel, members: Flags, y: Floats) -> tuple[Floats, list[float]]:
    """Where the animals of one group and cell stand, and the ends of their bar."""
    animals, groups = plot.animals, list(plot.styles)
    if plot.scattered:
        x = panel.x(animals.age[members])
        return x, [x.min() - 2, x.max() + 2]
    at, slot, widest = groups.index(animals.group[members][0]), 0.6, 18
    if len(plot.ages) > 1:
        slot, widest = 0.8 / len(groups), 11
        at = (
            np.searchsorted(plot.ages, animals.age[members][0])
            + (at - (len(groups) - 1) / 2) * slot
        )
    middle, half = float(panel.x(at)), min(float(panel.x(slot) - panel.x(0)) / 2, widest)
    if plot.litters:
        order = np.unique(animals.cluster[members], return_inverse=True)[1]
    else:
        # Neighbours in value are set far apart.
        order = np.argsort(np.argsort((np.argsort(np.argsort(y)) * 0.618 + 0.5) % 1))
    spread = (2 * order - order.max()) / max(order.max(), 2)
    if plot.link is not None and not plot.litters:
        spread = 0 * spread
    return middle + 0.65 * half * spread, [middle - 0.85 * half, middle + 0.85 * half]


def _links(plot: _Plot, panel: Panel, x: Floats, values: Floats) -> None:
    if plot.link is None:
        return
    animals, runs = plot.animals, {}
    for i in np.flatnonzero(~np.isnan(values)).tolist():
        key = plot.link[i], animals.group[i], animals.age[i]
        if not plot.litters:
            # An animal is followed over the ages if it can be, and else across the groups.
            key = key[:2] if plot.claims.design.repeats > 1 else key[:1]
        runs.setdefault(key, []).append(i)
    for run in runs.values():
        run.sort(key=x.__getitem__)
        panel.line(x[run], panel.y(values[run]), FAINT, 0.4, alpha=0.6)


def _rows(
    plot: _Plot, members: Flags, values: Floats, sd: Floats, mean: float
) -> list[dict[str, Any]]:
    animals, rows = plot.animals[members], []
    ages = animals.age.tolist() if plot.claims.counts.has_ages else [math.nan] * len(animals.n)
    for age, value, n, spread in zip(ages, values[members], animals.n, sd[members], strict=True):
        what = {"what": "animal" if n == 1 else "given mean", "age": age, "last_age": None}
        rows.append(what | {"count": value, "animals": int(n), "sd": spread})
    if len(ages) > 1:
        what = {"what": "mean", "age": min(ages), "last_age": max(ages) if plot.scattered else None}
        rows.append(what | {"count": mean, "animals": int(animals.n.sum())})
    return rows
