"""The headline quantities, with intervals that span all the models that were kept."""

import math

import numpy as np

from ...inference.noise._base import Values
from .._reach import POOL_LABELS
from .._records import Headline
from ._courses import courses
from ._fits import Fitted

_Z = 1.96
# Beyond this standard error of its logarithm, the curvature says nothing reliable of a quantity.
_OPEN = 1.0
_GRID, _FINE, _HORIZON = 56, 24, 4


def headline_quantities(kept: list[Fitted], threshold: float | None) -> tuple[Headline, ...]:
    """`kept` has the chosen model first. Each gives an estimate and two ends for each group."""
    family = kept[0].family
    counts, start = family.counts, max(family.start(x.structure) for x in kept)
    first, last = float(counts.age.min()), float(counts.age.max())
    ages = start + _HORIZON * (last - start) * np.linspace(0, 1, _GRID) ** 2
    if family.treated_at is not None:
        ages = np.sort([*ages, family.treated_at, max(family.treated_at - 1e-6 * last, start)])
    solved = zip(kept, courses([(x.layout, x.theta) for x in kept], ages), strict=True)
    pools = np.array([_band(x, values[..., 0], slopes[:, :, 0]) for x, (values, slopes) in solved])
    found = []

    def add(kind: str, values: Values, stage: str | None = None, age: float | None = None) -> None:
        alike = np.allclose(values, values[..., :1], rtol=1e-3)
        for i, group in enumerate([None] if alike else counts.groups):
            ends = np.nan_to_num(values[:, 1, i]).min(), values[:, 2, i].max()
            lower, upper = (float(x) if 0 < abs(x) < math.inf else None for x in ends)
            estimate = None if lower is None or upper is None else float(values[0, 0, i])
            when = values[0, 0, i] if kind == "age at threshold" else age
            outside = when is not None and not first <= when <= last
            found.append(Headline(kind, group, stage, age, estimate, (lower, upper), outside))  # pyright: ignore[reportArgumentType]

    # Before a treatment at the very start, every group has the reference's pool.
    initial = pools[..., 0] if family.treated_at is None else pools[..., [family.reference], 0]
    add("initial pool", initial, age=start)
    if threshold is not None and (pools[0, 0, :, 0] > threshold).any():
        add("age at threshold", _ages_at(kept, pools, ages, threshold))
    named = {*counts.stages} - POOL_LABELS
    for stage in family.stages if not family.pool_only else ():
        label = "growing" if family.stages == ("1",) and "1" not in named else stage
        if label in named:
            add("time in stage", np.array([_time(x, stage) for x in kept]), label)
    return tuple(found)


def _band(fitted: Fitted, values: Values, slopes: Values) -> Values:
    """Values with their lower and upper ends, which are normal on a log scale."""
    values = np.maximum(values, 1e-100)
    error = np.nan_to_num(fitted.error(slopes / values[..., None]), nan=np.inf)
    with np.errstate(over="ignore"):
        factor = np.exp(_Z * np.where(error < _OPEN, error, np.inf))
    return np.array([values, values / factor, values * factor])


def _ages_at(kept: list[Fitted], pools: Values, ages: Values, threshold: float) -> Values:
    """By model and group, when the pool and the two ends of its band fall below the threshold.

    A pool that is running out has no useful band, though the age is well determined. So where the
    pool crosses smoothly, the interval is normal in the logarithm of the age.
    """
    found, family = np.apply_along_axis(_crossing, -1, pools, ages, threshold), kept[0].family
    smooth = np.isfinite(found[:, 0])
    if family.treated_at is not None:
        smooth &= ~(found[:, 1] <= family.treated_at)
    if not smooth.any():
        return found
    steps = np.clip(np.searchsorted(ages, found[:, 0][smooth]), 1, len(ages) - 1)
    grids, pairs = np.linspace(ages[steps - 1], ages[steps], _FINE, axis=1), np.argwhere(smooth)
    solved = courses([(kept[i].layout, kept[i].theta) for i, _ in pairs], grids)
    for (i, group), fine, (follicles, slopes) in zip(pairs, grids, solved, strict=True):
        pool, start = follicles[group, :, 0], family.start(kept[i].structure)
        if math.isfinite(age := _crossing(pool, fine, threshold)):
            nearest = np.argmin(np.abs(fine - age))
            moves = slopes[group, nearest, 0] / np.gradient(pool, fine)[nearest]
            middle, lower, upper = start + _band(kept[i], np.array(age - start), moves)
            found[i, :, group] = middle, lower if lower > start else math.nan, upper
    return found


def _crossing(pool: Values, ages: Values, threshold: float) -> float:
    """When the pool is first below the threshold: NaN if at once, and infinite if never."""
    below = np.flatnonzero(pool < threshold)
    if not below.size or not below[0]:
        return math.nan if below.size else math.inf
    pair = [below[0], below[0] - 1]
    logs = np.log(np.clip(pool[pair], 1e-300, 1e300))
    return float(np.interp(math.log(threshold), logs, ages[pair]))


def _time(fitted: Fitted, stage: str) -> Values:
    family, (values, slopes) = fitted.family, fitted.layout.table(fitted.theta)
    names = [x for x in (f"f.{stage}", f"g.{stage}") if x in family.rates]
    columns = [family.columns[family.covered(name)[0]] for name in names]
    rate, change = (x[fitted.layout.rows][:, columns].sum(axis=1) for x in (values, slopes))
    rate = np.maximum(rate, 1e-30)
    return _band(fitted, 1 / rate, change / rate[:, None] ** 2)
