"""How much an estimate varies, judged by how the independent units disagree about it.

The likelihood takes animals for independent. Where they are not, its optimum is still consistent,
but its curvature is not the precision. The scatter of the units' own scores gives that instead.
Each score is first enlarged for what the fit took from it, and the degrees of freedom are
Satterthwaite's: the CR2 method of Bell and McCaffrey (2002), Survey Methodology 28, 169-181.
"""

from typing import NamedTuple

import numpy as np

from ..noise._base import Values
from ..problem._scores import Scores

# A unit that holds all but this share of the information on something cannot disagree about it.
_ALONE = 1e-4
# The share of an estimate's variance that must come from units which can disagree.
_LEAST_SEEN = 0.6


class Scatter(NamedTuple):
    """The variance of some contrasts, as a multiple of that for independent animals.

    Attributes:
        effect: Its mean over the contrasts.
        df: The degrees of freedom of that mean; 0 where the units cannot show it.
        evenness: As what share of their number the contrasts count, if their variances differ.
    """

    effect: float
    df: float
    evenness: float = 1.0


class Sandwich:
    """The scores of the units, in coordinates in which the whole Fisher matrix is the identity.

    Attributes:
        root: Its transpose takes contrasts of the parameters to those coordinates.
        scores: By unit, what would be left at the optimum, enlarged.
    """

    def __init__(self, units: Scores) -> None:
        self.root = inverse_root(units.fisher.sum(axis=0))
        self._shares = self.root.T @ units.fisher @ self.root
        leverage, axes = np.linalg.eigh(self._shares)
        shown = leverage < 1 - _ALONE
        factors = shown / np.sqrt(np.where(shown, 1 - leverage, 1.0))
        self._enlarge = (axes * factors[:, None]) @ axes.mT
        self._seen = np.sum((axes * (leverage * shown)[:, None]) @ axes.mT, axis=0)
        scores = units.gradient @ self.root
        left = scores - self._shares @ scores.sum(axis=0)
        self.scores = np.einsum("gij,gj->gi", self._enlarge, left)

    def along(self, directions: Values) -> Scatter:
        """For the contrasts in the columns, each of variance 1 if animals were independent."""
        count = directions.shape[1]
        seen = np.sum(directions * (self._seen @ directions)) / np.sum(directions**2)
        if not seen >= _LEAST_SEEN:
            return Scatter(1.0, 0.0)
        enlarged = self._enlarge @ directions
        fitted = self._shares @ enlarged
        own = enlarged.mT @ fitted
        # Two units' scores have the covariance `own` if they are one, less a product of `fitted`.
        taken = fitted.mT @ fitted
        total = np.trace(own - taken, axis1=1, axis2=2).sum()
        across = np.sum(fitted @ fitted.mT, axis=0)
        df = total**2 / (np.sum(own**2) - 2 * np.sum(own * taken) + np.sum(across**2))

        scores = self.scores @ directions
        variance = scores.T @ scores + 1e-12 * np.eye(count)
        evenness = _evenness(variance, own, fitted) if count > 1 else 1.0
        effect = np.trace(variance) / count / seen
        return Scatter(float(effect), float(max(df * evenness, 1.0)), evenness)


def _evenness(variance: Values, own: Values, fitted: Values) -> float:
    """Rao and Scott's second correction, less the unevenness that few units give by chance."""
    flat = fitted.reshape(len(fitted), -1)
    products = np.diag(np.trace(own, axis1=1, axis2=2)) - flat @ flat.T
    units = np.trace(products) ** 2 / np.sum(products**2)
    ratio = np.sum(variance**2) / np.trace(variance) ** 2
    # This many Wishart draws make that ratio (1 + units * true + true) / (units + 2 * true).
    true = (units * ratio - 1) / max(units + 1 - 2 * ratio, 1e-9) if units > 1.5 else 1.0
    return float(1 / np.clip(true * len(variance), 1, len(variance)))


def inverse_root(fisher: Values) -> Values:
    """R, with R R' the inverse of the matrix in all directions that hold any information."""
    lengths = np.sqrt(np.maximum(np.diag(fisher), 0))
    scale = np.where(lengths > 1e-100, 1 / np.maximum(lengths, 1e-100), 0.0)
    curvatures, axes = np.linalg.eigh(fisher * np.outer(scale, scale))
    kept = curvatures > 1e-9
    return scale[:, None] * axes[:, kept] / np.sqrt(curvatures[kept])


def explained(fisher: Values, size: int, by: list[int]) -> Values:
    """The part of the information on the first `size` entries that the entries `by` share."""
    shared = fisher[:size, by] @ inverse_root(fisher[np.ix_(by, by)])
    return shared @ shared.T
