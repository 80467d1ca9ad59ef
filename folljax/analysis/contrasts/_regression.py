"""The one regression: log means that are linear in a design matrix, with an offset."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ._animals import Floats

# The least squared coefficient of variation used in weights, lest one large count take them all.
LEAST_SPREAD = 0.01
_ITERATIONS = 50
# A term that lies closer than this to the main columns would only blow up the coefficients.
_LEAST_DISTANCE = 0.01


class Regression(NamedTuple):
    """Quasi-likelihood estimates.

    Attributes:
        projection: Takes the relative errors of the counts to the errors of the coefficients.
        weight: The inverse variance of each relative error.
    """

    coefficients: Floats
    fitted: Floats
    projection: Floats
    weight: Floats


def regress(
    design: Floats, count: Floats, exposure: Floats, n: Floats, unit: float, start: Floats
) -> Regression:
    """For positive counts of variance (unit * mean + spread * mean^2) / n.

    `start` is a guess at each count's mean over its exposure.
    """
    basis, triangle = np.linalg.qr(design)
    rows, columns = basis.shape
    coefficients = basis.T @ np.log(start)
    least = np.log((count / exposure).min()) - 10
    spread, projection, weight = 0.1, basis.T, n
    for _ in range(_ITERATIONS):
        mean = exposure * np.exp(np.maximum(basis @ coefficients, least))
        error, poisson = count / mean - 1, unit / mean
        precision = 1 / (poisson + spread)
        weight = n * precision
        weighted = basis.T * weight
        projection = np.linalg.solve(weighted @ basis, weighted)
        step = projection @ error
        change = np.abs(basis @ step)
        coefficients = coefficients + step / max(change.max(), 1.0)
        if change**2 @ weight < 1e-6:
            break
        excess = n * error**2 * rows / max(rows - columns, 1) - poisson
        spread = max((spread + excess @ precision**2 / (precision @ precision)) / 2, LEAST_SPREAD)
    inverse = np.linalg.inv(triangle)
    fitted = exposure * np.exp(basis @ coefficients)
    return Regression(inverse @ coefficients, fitted, inverse @ projection, weight)


def separable(terms: Floats, main: Floats, course: Floats) -> tuple[Floats, Floats]:
    """Further terms for a design matrix, without those that its `main` columns already span.

    The terms are centred on the `course` with age, so that at 0 they stand for the blocks of the
    animals of that age.

    Returns:
        Columns to add, and the combinations of main coefficients that cannot be told from a term.
    """
    if not terms.shape[1]:
        return terms, np.zeros((main.shape[1], 0))
    terms = terms - course @ np.linalg.lstsq(course, terms)[0]
    along = np.linalg.lstsq(main, terms)[0]
    _, sizes, directions = np.linalg.svd(np.linalg.qr(terms - main @ along, mode="r"))
    rank = np.count_nonzero(sizes > _LEAST_DISTANCE)
    return terms @ directions[:rank].T, along @ directions[rank:].T
