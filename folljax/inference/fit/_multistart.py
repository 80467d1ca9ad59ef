"""Searches from many starts, most of which end in the same place.

Far from an optimum, a rough solve shows the way as well as an exact one, at a third of the cost. So
all starts are searched roughly, and each optimum that they find is then polished once.
Where individuals differ, the rough searches take them to be alike, which is cheaper by far.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..noise._base import Values
from ._minimise import Minima, Point, Task, best_among, minimise
from ._scoring import LONGEST_STEP, Region
from ._search import Fate

_RTOL, _TOLERANCE = 1e-4, 0.02


def starts_roughly(task: Task) -> bool:
    """Whether it pays to `explore` first. Beside a jump, a rough solve's error is taken for one."""
    likelihood = task.likelihood
    return not likelihood.jumps.any() and (len(task.starts) > 1 or likelihood.variation is not None)


def multistart(tasks: Sequence[Task], **options: Any) -> list[Minima]:
    """Where each search ends, for tasks that differ only in their counts."""
    if not starts_roughly(tasks[0]):
        return minimise(tasks, **options)
    return polish(tasks, explore(tasks, **options), **options)


def explore(tasks: Sequence[Task], **options: Any) -> list[Minima]:
    """The rough searches. None depends on the others."""
    return minimise(list(map(_roughened, tasks)), **options)


def _roughened(task: Task) -> Task:
    count, simulator = task.likelihood.data.count, task.likelihood.simulator
    least = 10 * _RTOL * count[count > 0].min(initial=10)
    rough = simulator._replace(tolerances=np.maximum(simulator.tolerances, [_RTOL, least]))
    likelihood = dataclasses.replace(task.likelihood, simulator=rough, variation=None)
    return task._replace(likelihood=likelihood, tolerance=_TOLERANCE)


def polish(tasks: Sequence[Task], explored: Sequence[Minima], **options: Any) -> list[Minima]:
    """Where each search ends. Those that head for one point, within its error, share an end."""
    exact, followers = [], []
    for task, rough in zip(tasks, explored, strict=True):
        if (variation := task.likelihood.variation) is not None:
            rough = rough._replace(theta=_drawn_back(rough, variation.start, task.region))
        leaders, follows = _leaders(rough, task.region)
        exact.append(task._replace(starts=rough.theta[leaders]))
        followers.append(follows)
    found = []
    for ends, follows, rough in zip(minimise(exact, **options), followers, explored, strict=True):
        ends = Minima._make(column[follows] for column in ends)
        found.append(ends._replace(steps=ends.steps + rough.steps))
    return found


def _leaders(rough: Minima, region: Region) -> tuple[list[int], NDArray[np.int_]]:
    """The searches that must go on, and for each search the one of those that it follows."""
    aims = _aims(rough, region)
    # A search that is crawling along a ridge may yet turn off, unless it is close to the other.
    metric = rough.fisher + np.diag(1 / region.unit**2)
    leaders, follows = [], np.zeros(len(aims), int)
    for i in np.argsort(rough.nll, kind="stable"):
        gaps = aims[leaders] - aims[i]
        distances = np.einsum("li,lij,lj->l", gaps, metric[leaders] + metric[i], gaps) / 2
        same = np.flatnonzero((distances < 1) & (rough.fate[i] == Fate.CONVERGED))
        follows[i] = same[0] if same.size else len(leaders)
        leaders += [i] * (not same.size)
    return leaders, follows


def _aims(rough: Minima, region: Region) -> Values:
    """Where one more step, lightly damped, would take each search."""
    theta, unit = rough.theta, region.unit
    gradient, fisher = rough.gradient * unit, rough.fisher * np.outer(unit, unit)
    pressed = np.where(gradient > 0, theta <= region.lower, theta >= region.upper)
    curvatures, axes = np.linalg.eigh(np.where(pressed[:, None] | pressed[..., None], 0, fisher))
    lengths = -np.einsum("si,sij->sj", gradient * ~pressed, axes) / (np.abs(curvatures) + 1e-2)
    steps = np.einsum("sij,sj->si", axes, np.clip(lengths, -LONGEST_STEP, LONGEST_STEP))
    return np.clip(theta + unit * steps, region.lower, region.upper)


def _drawn_back(rough: Minima, start: Values, region: Region) -> Values:
    """What the rough searches left open goes back towards the model's own values.

    It may matter once individuals differ, and could not return from where it has no effect.
    """
    free = region.lower < region.upper
    pull = np.diag(0.1 / region.unit**2)
    curvature = rough.fisher * np.outer(free, free) * (1 + 1e-12 * np.eye(len(start))) + pull
    moves = np.linalg.solve(curvature, ((start - rough.theta) * free @ pull)[..., None])[..., 0]
    moves[~np.isfinite(rough.nll)] = 0
    return np.clip(rough.theta + moves, region.lower, region.upper)


def best_point(task: Task) -> Point:
    (ends,) = multistart([task])
    if task.likelihood.variation is not None:
        # The first start is the caller's best guess, which a rough search would leave behind.
        (first,) = minimise([task._replace(starts=task.starts[:1])])
        ends = Minima._make(map(np.concatenate, zip(first, ends, strict=True)))
    return best_among(ends)
