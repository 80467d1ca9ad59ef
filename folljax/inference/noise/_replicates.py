"""What replicate animals show about the scatter, with no model of dynamics and no JAX.

Deviations from given means fall into two parts: each animal's level, and how its stages depart from
that level. Each part has its own variance, which is estimated round free curves for each group and
stage. Those have a value at each age if ages are repeated, and otherwise a few straight pieces.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...data._counts import Counts

Values = NDArray[np.floating]

_MOST_KNOTS = 6
# Counts that agree more closely than this are not taken to be as exact as they look.
_LEAST_VARIANCE = 1e-6


def animal_numbers(counts: Counts) -> NDArray[np.int_]:
    """Rows are of one animal if its name, group and age agree. A mean is of no one animal."""
    alone = np.where((counts.animal == "") | (counts.n > 1), np.arange(len(counts)), -1)
    return numbered(counts.group, counts.age, counts.animal, alone)


def numbered(*columns: NDArray[Any]) -> NDArray[np.int_]:
    """The same number, from 0, for rows that agree in all columns."""
    numbers = np.zeros(len(columns[0]), int)
    for column in columns:
        numbers = len(column) * numbers + np.unique(column, return_inverse=True)[1]
        numbers = np.unique(numbers, return_inverse=True)[1]
    return numbers


def unlinked_stages(counts: Counts) -> float:
    """How many stages may have come from the same animals without the counts saying which."""
    loose = (counts.animal == "") | (counts.n > 1)
    cell = numbered(counts.group, counts.age)
    first = np.unique(numbered(cell, counts.stage)[loose], return_index=True)[1]
    stages = np.bincount(cell[loose][first], minlength=len(counts))[cell]
    return float(np.average(np.where(loose, stages, 1), weights=counts.n))


def free_curves(
    counts: Counts, most: int = _MOST_KNOTS, unit: NDArray[np.int_] | None = None
) -> list[tuple[NDArray[np.int_], Values]]:
    """For each group, its rows and a basis of the curves that its stages may follow.

    With each row's `unit`, an age is repeated only if several units were counted at it.
    """
    blocks, observations = [], np.where(np.isnan(counts.sd), 1, counts.n)
    if unit is not None:
        cell = numbered(counts.group, counts.age, counts.stage, unit)
        # Shares of 3/4 ask for two units an age, since one that stands alone shows no scatter.
        observations = 0.75 / np.bincount(cell)[cell] + 1e-9
    for group in counts.groups:
        rows, columns = np.flatnonzero(counts.group == group), []
        for stage in np.unique(counts.stage[rows]):
            own = counts.stage[rows] == stage
            knots, number = np.unique(counts.age[rows][own]), observations[rows][own].sum()
            if number < 1.5 * len(knots) and len(knots) > 2:
                knots = np.quantile(knots, np.linspace(0, 1, int(np.clip(number // 3, 2, most))))
            columns += [own * np.interp(counts.age[rows], knots, y) for y in np.eye(len(knots))]
        blocks.append((rows, np.column_stack(columns)))
    return blocks


def curve_columns(counts: Counts, unit: NDArray[np.int_] | None = None) -> Values:
    """The bases of `free_curves` side by side, with a row for each count."""
    columns = []
    for rows, basis in free_curves(counts, unit=unit):
        columns.append(np.zeros((len(counts), basis.shape[1])))
        columns[-1][rows] = basis
    return np.hstack(columns)


class Split(NamedTuple):
    """Sums of squares and degrees of freedom, each for the levels and then for the departures.

    Attributes:
        error, error_df: What the free curves leave.
        misfit, misfit_df: How much more is left by the given slopes alone.
        weights: One over the variance of each row's deviation.
    """

    error: Values
    error_df: Values
    misfit: float
    misfit_df: Values
    weights: Values


def split_scatter(
    counts: Counts,
    mean: Values,
    slopes: Values,
    scale: str = "counts",
    *,
    animals_differ: bool = True,
    most_knots: int = _MOST_KNOTS,
) -> Split:
    """Analyse the variance round `mean`, which may move along the `slopes` of its logarithm."""
    animal, n = animal_numbers(counts), counts.n
    members = np.bincount(animal)
    deviation, slopes, poisson, scatter = _on_scale(counts, mean, slopes, scale)
    curves = free_curves(counts, most_knots)
    sd_df = np.where(np.isnan(counts.sd), 0, n - 1)
    part = np.repeat([0, 1], [len(members), len(mean)])
    size = np.array([len(members) + sd_df.sum(), len(mean) - len(members)])

    unit = float(np.mean(deviation**2)) if scale == "linear" else 1.0
    least, shares = _LEAST_VARIANCE * unit, members / np.bincount(animal, n)

    def refine(between: float, within: float) -> tuple[Split, float, float]:
        prior = n / (poisson + within * (size[1] > 0) + least)
        alone, level = 1 / np.bincount(animal, prior), np.ones(len(mean))
        of_level = alone + between * shares
        if scale == "counts" and animals_differ:
            # The scatter of an animal's stages grows with its own level.
            own = _means(animal, prior, deviation[:, None])[:, 0] * (1 - alone / of_level)
            level = np.maximum(1 + own, 0.05)[animal]
        variance = poisson / level + within + least

        # Rescaled so that the levels, and then the departures from them, have unit variance.
        columns = np.column_stack([deviation, slopes])
        levels = _means(animal, prior, columns) / np.sqrt(of_level[:, None])
        departures = (columns - _means(animal, 1 / variance, columns)[animal]) / np.sqrt(
            variance[:, None]
        )
        departures[:, 0] /= level
        whole = np.vstack([levels, departures])
        left, leverage = whole.copy(), np.zeros(len(whole))
        for rows, basis in curves:
            basis = basis * (mean[rows, None] if scale == "linear" else 1.0)
            own, index = np.unique(animal[rows], return_inverse=True)
            levels, centres = (_means(index, w[rows], basis) for w in (prior, 1 / variance))
            lines, spread = (
                np.append(own, len(members) + rows),
                np.append(of_level[own], variance[rows]),
            )
            axes = _axes(np.vstack([levels, basis - centres[index]]) / np.sqrt(spread[:, None]))
            left[lines] -= axes @ (axes.T @ left[lines])
            leverage[lines] = np.sum(axes**2, axis=1)
        (residual, more), (unfitted, used) = _regressed(left), _regressed(whole)
        df = size - np.bincount(part, leverage + more)
        misfit = max(float(np.sum(unfitted**2) - np.sum(residual**2)), 0.0)
        misfit_df = np.maximum(np.bincount(part, leverage + more - used), 0)
        squares = residual**2
        squares[part == 0] += np.bincount(animal, sd_df * scatter / n) / of_level
        error: Any = np.bincount(part, squares)
        split = Split(error, 1.0 * df, misfit, misfit_df, 1 / (1 / prior + between / n))
        if size[1]:
            within = _solved(squares[part == 1] * variance, poisson / level, 1, df[1], within, unit)
        if animals_differ:
            between = _solved(squares[part == 0] * of_level, alone, shares, df[0], between, unit)
        return split, between, within

    split, *variances = refine(0.05 * unit * animals_differ, 0.05 * unit)
    for _ in range(8):
        split, *again = refine(*variances)
        if np.allclose(again, variances, rtol=0.01, atol=least / 100):
            break
        variances = again
    return split


def _means(index: NDArray[np.int_], weights: Values, columns: Values) -> Values:
    """The weighted means of the rows that share an index."""
    order = np.argsort(index, kind="stable")
    starts = np.flatnonzero(np.diff(index[order], prepend=-1))
    totals = np.add.reduceat((weights[:, None] * columns)[order], starts)
    return totals / np.bincount(index, weights)[:, None]


def _regressed(columns: Values) -> tuple[Values, Values]:
    """What the other columns leave of the first, and each row's leverage.

    A direction in which a whole unit moves the counts by less than 0.3 takes up nothing.
    """
    axes = _axes(columns[:, 1:], 0.3)
    return columns[:, 0] - axes @ (axes.T @ columns[:, 0]), np.sum(axes**2, axis=1)


def _on_scale(counts: Counts, mean: Values, slopes: Values, scale: str) -> tuple[Values, ...]:
    """The deviations, their slopes, their least variance, and the variance that an SD reports."""
    sd, zero = np.nan_to_num(counts.sd), np.zeros(len(mean))
    if scale == "linear":
        return counts.count - mean, slopes * mean[:, None], zero, sd**2
    if scale == "log":
        variance = np.log1p((sd / counts.count) ** 2)
        return (
            np.log(counts.count / mean) - variance / 2 * (1 - 1 / counts.n),
            slopes,
            zero,
            variance,
        )
    # Where hardly a follicle is expected at an age, one that turns up says little.
    cell = numbered(counts.group, counts.stage, counts.age)
    floor = 0.25 / np.bincount(cell, counts.n)[cell]
    return counts.count / mean - 1, slopes, (mean + floor) / mean**2, (sd / mean) ** 2


def _axes(columns: Values, least: float | None = None) -> Values:
    """An orthonormal basis of the directions that the columns span."""
    if least is None:
        columns, least = columns / (np.linalg.norm(columns, axis=0) + 1e-300), 1e-6
    lengths, turns = np.linalg.eigh(columns.T @ columns)
    kept = lengths > max(least**2, 1e-13 * lengths.max(initial=0))
    return columns @ (turns[:, kept] / np.sqrt(lengths[kept]))


def _solved(
    squares: Values, known: Values, share: Any, df: float, old: float, unit: float
) -> float:
    """The variance that, added to the `known` one, makes the mean square 1. It is not negative."""
    if df < 0.5:
        return old
    low, high = math.log(1e-9 * unit), math.log(1e30 * unit)
    for _ in range(18):
        middle = (low + high) / 2
        above = np.sum(squares / (known + share * math.exp(middle))) > df
        low, high = (middle, high) if above else (low, middle)
    return math.exp(high)
