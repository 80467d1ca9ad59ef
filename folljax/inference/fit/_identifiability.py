"""What the Fisher matrix says that the data determine, in plain words."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from ..._notices import Notice
from ..noise._base import Values
from ..problem._parameters import Parameters

# In a parameter's unit. On a log scale, a 95% interval then spans a factor of 50 either way.
UNDETERMINED = 2.0
# Directions with no information get this much, so that their variance is huge but finite.
_NO_INFORMATION = 1e-12


class Combination(NamedTuple):
    """A product of powers of parameters that is determined, although its factors are not.

    Attributes:
        formula: The product as text, such as "x0*f0".
        powers: The power of each parameter in it.
        estimate: Its value at the optimum.
        interval: Its 95% Wald interval.
    """

    formula: str
    powers: dict[str, float]
    estimate: float
    interval: tuple[float, float]


class Identifiability(NamedTuple):
    """Which parameters the data determine, judged by the curvature at the best fit.

    Attributes:
        determined: Those whose standard error is below 2 on the log scale.
        undetermined: The rest.
        combinations: What is determined about the rest, with 95% Wald intervals.
        sentences: The same in words, about the undetermined parameters only.
    """

    determined: tuple[str, ...]
    undetermined: tuple[str, ...]
    combinations: tuple[Combination, ...]
    sentences: tuple[str, ...]

    def __str__(self) -> str:
        known = Notice("determined", names=self.determined) if self.determined else ""
        return " ".join(filter(None, [known, *self.sentences]))


def covariance_of(parameters: Parameters, fisher: Values) -> Values:
    """The inverse of the Fisher matrix, also where it is singular."""
    scale = np.outer(parameters.unit, parameters.unit)
    curvatures, axes = np.linalg.eigh(fisher * scale)
    floor = max(_NO_INFORMATION, 1e-15 * curvatures.max())
    return (axes / np.maximum(curvatures, floor)) @ axes.T * scale


def standard_errors_of(parameters: Parameters, values: Values, covariance: Values) -> Values:
    """On the scale of the `values`. Infinite for a parameter that the data do not determine."""
    errors = np.sqrt(np.diag(covariance)) * np.where(parameters.log, values, 1.0)
    return np.where(_is_loose(parameters, covariance), np.inf, errors)


def _is_loose(parameters: Parameters, covariance: Values) -> NDArray[np.bool_]:
    return np.sqrt(np.diag(covariance)) > UNDETERMINED * parameters.unit


def identify(parameters: Parameters, theta: Values, covariance: Values) -> Identifiability:
    names = np.array(parameters.names)
    loose = _is_loose(parameters, covariance)
    entries = np.flatnonzero(loose & parameters.log)
    block = covariance[np.ix_(entries, entries)]
    combinations = []
    for powers in _firm_directions(block):
        # Rounding the powers leaves a trace of the flat directions, so those are set aside.
        variances, axes = np.linalg.eigh(block)
        firm = variances < UNDETERMINED**2
        error = math.sqrt(np.sum((powers @ axes[:, firm]) ** 2 * np.abs(variances[firm])))
        centre = float(powers @ theta[entries])
        used = {str(name): float(p) for name, p in zip(names[entries], powers, strict=True) if p}
        if len(used) > 1 and error < UNDETERMINED:
            ends = math.exp(centre - 1.96 * error), math.exp(centre + 1.96 * error)
            combinations.append(Combination(formula_of(used), used, math.exp(centre), ends))

    sentences = [
        Notice("combination", names=list(c.powers), formula=c.formula, value=c.estimate)
        for c in combinations
    ]
    combined = {name for combination in combinations for name in combination.powers}
    if alone := [name for name in names[loose].tolist() if name not in combined]:
        sentences.append(Notice("undetermined", names=alone))
    return Identifiability(
        tuple(names[~loose].tolist()),
        tuple(names[loose].tolist()),
        tuple(combinations),
        tuple(sentences),
    )


def _firm_directions(covariance: Values) -> Values:
    """A sparse basis, in round numbers, of the directions in which the variance is small."""
    variances, axes = np.linalg.eigh(covariance)
    basis = axes[:, variances < UNDETERMINED**2].T
    if not basis.size:
        return basis
    pivots = np.asarray(scipy.linalg.qr(basis, mode="r", pivoting=True)[-1])[: len(basis)]
    rows = np.linalg.solve(basis[:, pivots], basis)
    halves = np.round(2 * rows) / 2
    simple = np.abs(rows - halves) < 0.06
    # Among many parameters, uneven powers are a passing feature of one point, and of no use.
    useful = simple.all(axis=1) | (len(covariance) <= 3)
    rows = np.where(simple, halves, np.round(rows, 2))[useful]
    leading = rows[np.arange(len(rows)), np.argmax(rows != 0, axis=1)]
    return rows * np.sign(leading)[:, None]


def formula_of(powers: dict[str, float]) -> str:
    factors = {name if abs(p) == 1 else f"{name}^{abs(p):g}": p for name, p in powers.items()}
    above, below = ([text for text, p in factors.items() if sign * p > 0] for sign in (1, -1))
    divisor = f"/({'*'.join(below)})" if len(below) > 1 else "".join(f"/{text}" for text in below)
    return "*".join(above) + divisor
