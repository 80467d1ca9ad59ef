"""The likelihood of many hypotheses at once, whose solves share the lanes of one program."""

from collections.abc import Sequence

import numpy as np

from ...inference.noise._base import Values
from ...inference.problem._likelihood import FLOOR
from ...inference.problem._scores import Scores, fisher_matrix, row_scores
from ._family import LOSSES, Family
from ._layout import Layout

Point = tuple[Layout, Values]


def courses(family: Family, points: Sequence[Point], ages: Values) -> list[tuple[Values, Values]]:
    """For each point, the follicles by group, age and link, and their slopes by theta."""
    base, slots = family.simulator.vector, family.slots
    lost = np.isin(list(family.columns)[: len(slots)], list(LOSSES))
    vectors, directions, times = [], [], []
    for layout, theta in points:
        (values, slopes), (row, entry) = layout.table(theta), layout.lanes
        start = family.start(layout.hypothesis.structure)
        vector, direction = np.tile(base, (len(row), 1)), np.zeros((len(row), len(base)))
        vector[:, slots] = np.where(lost, 1 - values[row, : len(slots)], values[row, : len(slots)])
        direction[:, slots] = np.where(lost, -1, 1) * slopes[row, : len(slots), entry]
        vector[:, family.event_ages] = (family.treated_at or 0) - start
        vectors.append(vector)
        directions.append(direction)
        times.append(np.tile(np.maximum(ages - start, 0), (len(row), 1)))
    outputs = family.simulator.run(*map(np.concatenate, (vectors, times, directions)))
    cuts, found = np.cumsum([len(vector) for vector in vectors])[:-1], []
    for (layout, _), follicles, tangents in zip(
        points, *(np.split(x, cuts) for x in outputs), strict=True
    ):
        row, entry = layout.lanes
        slopes = np.zeros((row.max() + 1, *follicles.shape[1:], layout.size))
        slopes[row, :, :, entry] = tangents
        found.append((follicles[np.searchsorted(row, layout.rows)], slopes[layout.rows]))
    return found


def expected(family: Family, points: Sequence[Point]) -> tuple[Values, Values]:
    """By point and row of the counts, the mean and the slopes of its logarithm.

    The slopes are padded with 0 to the longest theta.
    """
    design = family.problem.likelihood.design
    rows = (design.group, design.age, design.label)
    mean = np.zeros((len(points), len(design.age)))
    slopes = np.zeros((*mean.shape, max(layout.size for layout, _ in points)))
    ages = np.unique(family.counts.age)
    for i, (follicles, tangents) in enumerate(courses(family, points, ages)):
        mean[i] = np.maximum(follicles @ design.readouts.T, 0)[rows] * design.offset + FLOOR
        slopes[i, :, : tangents.shape[-1]] = (design.readouts @ tangents)[rows] * design.offset[
            :, None
        ]
    return mean, slopes / mean[..., None]


def scores(family: Family, points: Sequence[Point]) -> Scores:
    """The nll, its gradient and the Fisher matrix, padded in the same way."""
    likelihood = family.problem.likelihood
    columns = [family.columns[name] for name in family.noise.spreads]
    entries = np.array([layout.source[0, columns] for layout, _ in points])
    values = np.exp([theta[own] for (_, theta), own in zip(points, entries, strict=True)])
    with np.errstate(all="ignore"):
        mean, slopes = expected(family, points)
        spreads = [np.broadcast_to(x[:, None], mean.shape) for x in values.T]
        rows = row_scores(family.noise, likelihood.data, mean, spreads)
        of_spreads = 1.0 * (entries[..., None] == np.arange(slopes.shape[-1]))
        gradient = (rows.gradient[:, None, :, 0] @ slopes)[:, 0]
        gradient += np.einsum("brs,bsk->bk", rows.gradient[..., 1:], of_spreads)
        everyone = np.ones((1, mean.shape[1]))
        fisher = fisher_matrix(rows, slopes, of_spreads[:, None], everyone, likelihood.data.animal)
        nll = rows.nll.sum(axis=1)
        failed = ~np.isfinite(nll + gradient.sum(axis=1) + fisher.sum(axis=(1, 2)))
    nll[failed], gradient[failed], fisher[failed] = np.inf, 0, 0
    return Scores(nll, gradient, fisher)
