"""How a derived quantity is spread over individuals."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from ..noise._base import Values
from ..profile._profile import Interval

SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)
# The columns of `summaries`, and those of them whose intervals are pushed to their ends. The same
# parameters are then extreme for the quartiles too.
COLUMNS = ("sd", *map(str, SHARES), "unreached")
PUSHED = [0, 1, 3, 5]
# Individuals that differ by less than this share show only the error of the solves.
_ALIKE = 1e-4


@dataclasses.dataclass(frozen=True)
class Distribution:
    """A derived quantity over the individuals of one group, where parameters vary between them.

    A number is None if it is infinite, or depends on ages beyond the horizon or on individuals
    whose pool never reaches the threshold. Those rank below all others.

    Attributes:
        median: Its median, in the quantity's own unit.
        sd: Its standard deviation, in that unit.
        quantiles: The values below which it lies in the shares "0.05", "0.25", "0.5", "0.75" and
            "0.95" of individuals.
        intervals: For "median", "sd" and each of those shares, the ends of its confidence interval;
            None for one that is open.
        relative_to: The assumed values on which it rests, as in `Fit.relative_to`.
        unreached: For an age, the share of individuals whose pool never rises to the threshold.
    """

    median: float | None
    sd: float | None
    quantiles: dict[str, float | None]
    intervals: dict[str, Interval]
    relative_to: tuple[str, ...] = ()
    unreached: float = 0.0


def summaries(values: Values, ceilings: Values, unreached: NDArray[np.bool_]) -> Values:
    """By quantity, the `COLUMNS` of its values in individuals. Above its ceiling it is infinite."""
    share, beyond = unreached.mean(axis=1, keepdims=True), values > ceilings[:, None]
    least = np.where(unreached, values.max(axis=1, keepdims=True), values).min(axis=1)
    ranked = np.where(unreached, least[:, None], values)
    with np.errstate(invalid="ignore"):
        sd = np.where((beyond | unreached).any(axis=1), np.inf, values.std(axis=1))
        quantiles = np.quantile(ranked, SHARES, axis=1, method="hazen").T
    quantiles = np.where(quantiles > ceilings[:, None], np.inf, quantiles)
    quantiles[share >= SHARES] = -np.inf
    endless = np.isinf(values).any(axis=1, keepdims=True)
    return np.hstack([np.where(endless, np.inf, np.column_stack([sd, quantiles])), share])


def differs(spread: Distribution) -> bool:
    """Whether the counts allow individuals to differ in this quantity."""
    return spread.intervals["sd"][1] != 0


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def distribution(found: Values, ends: Values, relative_to: tuple[str, ...]) -> Distribution:
    """From the summaries of one quantity, and their lower and upper ends."""
    table = np.vstack([found, ends])
    if np.isfinite(found[1]):
        table[table[:, 0] < _ALIKE * abs(found[1]), 0] = 0
    *columns, (unreached, _, _) = table.T
    values = {name: finite(x[0]) for name, x in zip(COLUMNS, columns, strict=False)}
    intervals = {n: (finite(x[1]), finite(x[2])) for n, x in zip(COLUMNS, columns, strict=False)}
    sd = values.pop("sd")
    intervals = {"median": intervals["0.5"]} | intervals
    return Distribution(values["0.5"], sd, values, intervals, relative_to, float(unreached))
