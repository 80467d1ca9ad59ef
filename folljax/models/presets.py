"""The scenario in the appendix of Bonnet et al. (2020)."""

import numpy as np
from jaxtyping import ArrayLike
from scipy.special import ndtr

from ._compartments import Compartments

__all__ = ["bonnet_compartments"]


def bonnet_compartments(
    *, eps: ArrayLike = 1.0, linear: bool = False, stages: int = 10, as_printed: bool = False
) -> Compartments:
    """The paper's compartments: stages of maturity 0.3 to 0.7 slow activation, with K10 = 2.

    Args:
        eps: Ratio of the time scales.
        linear: Set K10 = 0, as in the paper's linear scenario.
        stages: The number d of growing stages.
        as_printed: Use f_i = f(i/d) / d, as the appendix prints it. That gives no bimodal
            distribution, so the default is the upwind form of the PDE, f_i = f(i/d) d.
    """
    number = np.arange(1, stages + 1)
    z = (number[:, None] / stages - np.array([0.2, 0.7])) / 0.1
    z0 = -np.array([0.2, 0.7]) / 0.1
    heights = np.array([0.7, 0.3]) / (np.exp(-(z0**2) / 2) @ np.array([0.7, 0.3]))
    area = 0.1 * np.sqrt(2 * np.pi) * (ndtr(z) - ndtr(z0)) @ heights
    f = (2.61 - area) / (np.exp(-(z**2) / 2) @ heights)
    f = f / stages if as_printed else f * stages
    return Compartments(
        f0=1.0,
        g0=0.1,
        K10=0.0 if linear else 2.0,
        x0=100.0,
        eps=eps,
        f=np.where(number < stages, f, 0.0),
        g=1.0,
        # In whole numbers, because 7 * 0.1 > 0.7 in floating point.
        a=1.0 * ((10 * number >= 3 * stages) & (10 * number <= 7 * stages)),
    )
