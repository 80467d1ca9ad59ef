"""A smooth curve in age for one stage of some groups."""

from __future__ import annotations

import dataclasses

import numpy as np

from ...data._recurring import Codes
from ._animals import Floats


@dataclasses.dataclass(frozen=True)
class Curve:
    """A natural cubic spline in the square root of age, plus group effects, for log means.

    Attributes:
        knots: Ages. One knot gives a constant, and two a straight line.
        origin: The age from which square roots are taken.
        groups: How many there are.
        slope: Whether the group effects have a slope in age.
    """

    knots: Floats
    origin: float
    groups: int
    slope: bool = False

    def design(self, age: Floats, member: Codes) -> Floats:
        """The design matrix for animals of these ages and groups, with the spline first."""
        knots = np.sqrt(self.knots - self.origin)
        span = knots[-1] - knots[0] or 1.0
        x = (np.sqrt(np.maximum(age - self.origin, 0)) - knots[0]) / span
        knots = (knots - knots[0]) / span
        cubes = np.maximum(x[:, None] - knots, 0) ** 3
        cubes = (cubes[:, :-1] - cubes[:, -1:]) / (1 - knots[:-1])
        line = [np.ones_like(x), x][: len(knots)]
        later = member[:, None] == np.arange(1, self.groups)
        effects = [later, later * x[:, None]] if self.slope else [later]
        return np.column_stack([*line, cubes[:, :-1] - cubes[:, -1:], *effects])


def overlap(age: Floats, member: Codes) -> tuple[float, float]:
    """The ages that all groups span. The ends are reversed if there are none."""
    ages = [age[member == group] for group in range(member.max() + 1)]
    return max(own.min() for own in ages), min(own.max() for own in ages)


def choose_curve(age: Floats, member: Codes) -> Curve | None:
    """As flexible a curve as the animals allow; None if it cannot tell group from age."""
    low, high = overlap(age, member)
    if low > high:
        return None
    ages, rows, groups = np.unique(age), len(age), int(member.max()) + 1
    size = min(len(ages), 2 + rows // 5, 4 + int(rows ** (1 / 3)))
    if ages[0] > 0:
        size = min(size, 2 + int(4 * np.log2(ages[-1] / ages[0])))

    def identified(curve: Curve) -> bool:
        design = curve.design(age, member)
        return np.linalg.matrix_rank(design, rtol=1e-9) == design.shape[1]

    # Below four knots, the curve's own misfit would pass for a difference between the groups.
    for knots in range(size, min(len(ages), 4, size) - 1, -1):
        curve = Curve(np.quantile(ages, np.linspace(0, 1, knots)), min(ages[0], 0.0), groups)
        if identified(curve):
            sloped = dataclasses.replace(curve, slope=True)
            spare = rows - knots >= 3 * groups
            return sloped if low < high and spare and identified(sloped) else curve
    return None
