"""The follicles that fitted hypotheses give at any ages, with their slopes."""

from collections.abc import Sequence

import numpy as np

from ...inference.noise._base import Values
from ._layout import Layout


def courses(points: Sequence[tuple[Layout, Values]], ages: Values) -> list[tuple[Values, Values]]:
    """For each layout and theta, the follicles by group, age and link, and their slopes.

    The `ages` are shared, or have a row for each point.
    """
    vectors, directions, times = [], [], []
    each = np.broadcast_to(ages, (len(points), ages.shape[-1]))
    for (layout, theta), own in zip(points, each, strict=True):
        (vector,), (direction,) = layout.likelihood.lanes(theta[None])
        vectors.append(vector)
        directions.append(direction)
        times.append(np.tile(layout.since_start(own), (len(vector), 1)))
    simulator = points[0][0].likelihood.simulator
    outputs = simulator.run(*map(np.concatenate, (vectors, times, directions)))
    cuts, found = np.cumsum([len(vector) for vector in vectors])[:-1], []
    for (layout, _), follicles, tangents in zip(
        points, *(np.split(x, cuts) for x in outputs), strict=True
    ):
        row, entry = np.nonzero(layout.likelihood.moves())
        slopes = np.zeros((row.max() + 1, *follicles.shape[1:], layout.size))
        slopes[row, :, :, entry] = tangents
        found.append((follicles[np.searchsorted(row, layout.rows)], slopes[layout.rows]))
    return found
