"""Some groups' mean counts at common ages, and each animal's residual."""

from __future__ import annotations

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from ...data._recurring import Codes, codes
from ._animals import Flags, Floats
from ._curve import Curve, choose_curve, overlap
from ._layout import Layout, indicators
from ._regression import Regression, regress, separable

_MOST_MATCHED_AGES = 40
_LARGEST_DIVISOR = 12
_NO_UNIT = 1e-6
_CURVE_QUANTILES = np.linspace(0.1, 0.9, 5)


@dataclasses.dataclass(frozen=True)
class _Rows:
    """The rows of a layout in which one stage was counted."""

    count: Floats
    exposure: Floats
    n: Floats
    age: Floats
    member: Codes
    unit: Codes
    terms: Floats


class _Model(NamedTuple):
    """A design matrix, and what is read from its coefficients.

    Attributes:
        main: How many of its columns stand for group and age. They come first.
        cell: Labels the rows whose means are 0 together, if all their counts are.
        at: By group and age, the row of the main columns that gives its mean.
        cell_at: By group and age.
        animals: As in `Means`.
    """

    design: Floats
    main: int
    cell: Codes
    at: Floats
    cell_at: Codes
    animals: Floats


class _Fit(NamedTuple):
    """One stage's estimates: by row up to `leverage`, and then by group and age."""

    fitted: Floats
    padded_fitted: Floats
    leverage: Floats
    mean: Floats
    padded: Floats
    influence: Floats


@dataclasses.dataclass(frozen=True)
class Means:
    """Estimates for the groups of a layout. Each array's first axis is the stage.

    A group whose counts are all 0 still has an uncertain mean. So variances are worked out at
    "padded" means, for which half a follicle is shared among each group's animals.

    Attributes:
        ages: Where the groups are compared.
        smooth: Whether the means come from a curve, or else from the animals of exactly that age.
        mean: By group and age.
        padded: The same, padded.
        animals: How many animals stand behind each mean; 0 where there is no estimate.
        influence: The derivative of each mean with respect to each animal's count.
        expected: Each animal's padded mean; 1 where it was not counted.
        padding: What was added to each animal's count.
        residual: Its square estimates the variance of one animal's count.
        residual_mean: The padded mean about which the residual was taken.
        df: The residual's degrees of freedom.
        positive: Whether that mean is above 0 without padding.
        unit: What one counted follicle adds to a count.
        varies: Whether the estimates let the groups' ratio change with age.
    """

    ages: Floats
    smooth: bool
    mean: Floats
    padded: Floats
    animals: Floats
    influence: Floats
    expected: Floats
    padding: Floats
    residual: Floats
    residual_mean: Floats
    df: Floats
    positive: Flags
    unit: Floats
    varies: Flags


def estimate_means(layout: Layout) -> Means | None:
    """The means of all groups; None if the ratio is wholly confounded with age or a block."""
    age, terms = layout.animals.age, layout.terms()
    shared = functools.reduce(np.intersect1d, (np.unique(age[own]) for own in layout.members))
    low, high = overlap(age, layout.member)
    plans = [(shared, False)] if len(shared) else []
    if low <= high and not _matched(layout, shared):
        inside = age[(age >= low) & (age <= high)]
        plans.insert(0, (np.unique(np.quantile(inside, _CURVE_QUANTILES)), True))
    for ages, smooth in plans:
        indices = range(len(layout.animals.stages))
        stages = [_stage(layout, index, terms, ages, smooth) for index in indices]
        means = Means(
            ages, smooth, **{key: np.array([s[key] for s in stages]) for key in stages[0]}
        )
        if (means.animals > 0).all(axis=1).any():
            return means
    return None


def _matched(layout: Layout, shared: Floats) -> bool:
    """Whether comparing only at the shared ages wastes few animals, or still leaves plenty."""
    if not 0 < len(shared) <= _MOST_MATCHED_AGES:
        return False
    animals = layout.animals
    counts = animals.n * (~np.isnan(animals.count)).mean(axis=0)
    inside = np.bincount(layout.member, counts * np.isin(animals.age, shared))
    share = (inside / np.bincount(layout.member, counts)).max()
    return bool(share >= 0.9 or (share >= 0.25 and inside.min() >= 2.5 * len(shared)))


def _stage(
    layout: Layout, index: int, terms: Floats, ages: Floats, smooth: bool
) -> dict[str, Floats | Flags | float | bool]:
    """One stage's part of `Means`."""
    own = layout.animals
    seen = ~np.isnan(own.count[index])
    rows = _Rows(
        count=own.count[index, seen],
        exposure=own.exposure[index, seen],
        n=own.n[seen],
        age=own.age[seen],
        member=layout.member[seen],
        unit=layout.unit[seen],
        terms=terms[seen],
    )
    count, n, sd = rows.count, rows.n, own.sd[seen]
    within_df = np.where(np.isnan(sd), 0.0, n - 1)
    cells = len({*zip(rows.age.tolist(), rows.member.tolist(), strict=True)})
    replicated = len(count) - cells + within_df.sum() >= cells / 2
    curve = choose_curve(rows.age, rows.member) if smooth or not replicated else None
    model = _model(rows, layout.weights, ages, curve if smooth else None)
    # With one animal at each age, the residuals are taken about a curve.
    for_residuals = _model(rows, layout.weights, ages, curve) if curve and not smooth else model

    def estimate(unit: float) -> tuple[_Fit, _Fit, Floats, Floats, Floats]:
        tissue = np.bincount(rows.member, n * rows.exposure)[rows.member]
        padding = 0.5 * unit * rows.exposure / tissue
        fit = _fit(model, rows, padding, unit)
        about = fit if for_residuals is model else _fit(for_residuals, rows, padding, unit)
        error = count - about.fitted
        df = np.where(about.leverage < 1 - 1e-6, 1 - about.leverage, 0.0) + within_df
        squares = n * error**2 + within_df * np.nan_to_num(sd) ** 2
        residual = np.copysign(np.sqrt(squares / np.where(df > 0, df, np.inf)), error)
        return fit, about, padding, residual, df

    unit, least, most = _units(count, n, own.is_counted(own.stages[index]))
    fit, about, padding, residual, df = estimate(unit)
    if (weights := df * (about.fitted > 0)).any():
        # Counting alone gives a variance of unit * mean, so the residuals bound the unit.
        dispersion = np.average(residual**2 / about.padded_fitted, weights=weights)
        if (bounded := float(np.clip(dispersion, least, most))) != unit:
            unit = bounded
            fit, about, padding, residual, df = estimate(unit)

    def everyone(values: Floats, fill: float = 0.0) -> Floats:
        full = np.full((*values.shape[:-1], len(seen)), fill)
        full[..., seen] = values
        return full

    return {
        "mean": fit.mean,
        "padded": fit.padded,
        "animals": model.animals * (curve is not None or not smooth),
        "influence": everyone(fit.influence),
        "expected": everyone(fit.padded_fitted, 1.0),
        "padding": everyone(padding),
        "residual": everyone(residual),
        "residual_mean": everyone(about.padded_fitted, 1.0),
        "df": everyone(df),
        "positive": everyone(about.fitted) > 0,
        "unit": unit,
        "varies": not smooth or (curve is not None and curve.slope),
    }


def _units(count: Floats, n: Floats, counted: bool) -> tuple[float, float, float]:
    """What one follicle may add to a count: a first guess, the least and the most.

    Counts are often multiplied up from some sections, or divided by their number. What is not
    counted has a unit only if it has zeros, which are then values below the smallest.
    """
    positive = (count * n)[count > 0]
    if not len(positive):
        return 1.0, 1.0, 1.0
    if not counted:
        smallest = float(positive.min())
        most = smallest if (count == 0).any() else smallest * _NO_UNIT
        return most, smallest * _NO_UNIT, most
    for divisor in range(1, _LARGEST_DIVISOR + 1):
        whole = np.round(positive * divisor)
        if np.abs(whole / (positive * divisor) - 1).max() < 1e-12 and whole.max() < 2**53:
            return 1 / divisor, 1 / divisor, float(np.gcd.reduce(whole.astype(np.int64))) / divisor
    guess = min(float(positive.min()), 1.0)
    return guess, guess / 100, float(positive.min()) if (count == 0).any() else guess


def _model(rows: _Rows, weights: Floats, ages: Floats, curve: Curve | None) -> _Model:
    """A mean for each group and age, or else a curve; and beside either the further terms."""
    groups = np.arange(len(weights))
    if curve:
        low, high = overlap(rows.age, rows.member)
        main, cell = curve.design(rows.age, rows.member), rows.member
        course = main[:, : len(curve.knots)]
        at = np.array([curve.design(ages.clip(low, high), np.full(len(ages), g)) for g in groups])
        cell_at = np.repeat(groups[:, None], len(ages), axis=1)
        animals = np.outer(np.bincount(cell, rows.n) / len(ages), (ages >= low) & (ages <= high))
    else:
        cell = codes(rows.age, rows.member)
        main, course = indicators(cell), indicators(codes(rows.age))
        members = (rows.member == groups[:, None])[:, None] & (rows.age == ages[:, None])
        at = np.minimum(members @ main, 1.0)
        cell_at, animals = at.argmax(axis=-1), members @ rows.n
    terms, aliases = separable(rows.terms, main, course)
    clear = np.abs(np.tensordot(weights, at, 1) @ aliases).max(axis=-1, initial=0) < 1e-6
    return _Model(np.hstack([main, terms]), main.shape[1], cell, at, cell_at, animals * clear)


def _fit(model: _Model, rows: _Rows, padding: Floats, unit: float) -> _Fit:
    """The regression of the padded counts, which is finite even where all are 0."""
    count, cell, main = rows.count + padding, model.cell, slice(model.main)
    start = np.bincount(cell, rows.n * count) / np.bincount(cell, rows.n * rows.exposure)
    found = regress(model.design, count, rows.exposure, rows.n, unit, start[cell])
    coefficients, projection = found.coefficients[main], found.projection[main]

    # The means are for the average block, and not for the one whose logarithm is average.
    plain = rows.exposure * np.exp(model.design[:, main] @ coefficients)
    padded = np.exp(model.at @ coefficients) * np.mean(found.fitted / plain)
    weight = found.weight / found.fitted
    unpadded = np.bincount(cell, weight * rows.count) / np.bincount(cell, weight * count)
    return _Fit(
        fitted=found.fitted * unpadded[cell],
        padded_fitted=found.fitted,
        leverage=_leverage(model.design, found, rows.unit),
        mean=padded * unpadded[model.cell_at] * (model.animals > 0),
        padded=padded,
        influence=padded[..., None] * (model.at @ projection) / found.fitted,
    )


def _leverage(design: Floats, found: Regression, unit: Codes) -> Floats:
    """The share of each row's error that the fit absorbs, or of its unit's if that is more."""
    own = np.einsum("ij,ji->i", design, found.projection)
    if np.bincount(unit).max() == 1:
        return own
    members = indicators(unit)
    mean_row = (design.T * found.weight) @ members / (found.weight @ members)
    return np.maximum(own, members @ (mean_row * (found.projection @ members)).sum(axis=0))
