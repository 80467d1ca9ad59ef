"""Following one side of one profile to where it crosses the threshold.

A walk is a generator: it yields the starts from which to find its next point, and is sent that
point. So it reads as a plain loop, and `run_walks` still solves all walks as one batch.
"""

import dataclasses
import math
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..fit._minimise import Point, Task, best_points
from ..fit._result import SAME_OPTIMUM
from ..fit._scoring import Region
from ..noise._base import Values
from ..problem._likelihood import Likelihood
from ..problem._problem import Problem

# Heights are roots of twice the rise in nll, on which scale a regular profile is a straight line.
_POINTS_TO_GOAL = 3.3
_TOLERANCE = 2e-4
_MOST_POINTS = 60
_MOST_FAILURES = 12
# Each point starts beside the last. A search that needs more steps is crawling along a ridge.
_MOST_STEPS = 40
# In nll: on the way out, and where an interval ends.
_ROUGH, _EXACT = 5e-3, 1e-4
# After a failure: try to step over the place, and then to get closer to it.
_RETRIES = (1.0, 1.7, 3.0, 0.5, 0.2, 0.05)


class Side(NamedTuple):
    """The points of a walk, its end if it has one, and the reason, as in `Profile.reasons`.

    `released` is where the end would lie without the bounds of the entries in `pressed`.
    """

    points: list[Point]
    end: Point | None
    reason: str
    pressed: tuple[int, ...] = ()
    released: Point | None = None


# The starts, the region and the tolerance of a `Task`.
Search = tuple[Values, Region, float]
Steps = Generator[Search, Point, Side]


@dataclasses.dataclass(frozen=True)
class Walk:
    """Entry `index` moves in the direction `sign` from `best`, until the height is `goal`.

    Attributes:
        region: The fit's bounds.
        wide: The same, moved far out wherever they are not a natural limit.
        box: The range of starts.
        jumps: Whether the nll has jumps, across which a guess from the slope may land.
    """

    index: int
    sign: int
    best: Point
    goal: float
    region: Region
    wide: Region
    box: Values
    jumps: bool

    @property
    def stride(self) -> float:
        return self.goal / _POINTS_TO_GOAL

    def height(self, point: Point) -> float:
        return math.sqrt(2 * max(point.nll - self.best.nll, 0.0))

    def steps(self) -> Steps:
        unit, i = self.region.unit, self.index
        curvature = self.best.fisher + np.diag(1 / unit**2)
        column = np.linalg.solve(curvature, np.eye(len(unit))[i])
        step = self.stride * math.sqrt(column[i])
        side = yield from self._outward(self.best, column / column[i], step, self.region)
        if side.end is None:
            return side
        theta, (lower, upper, _) = side.end.theta, self.region
        pressed = (theta <= lower + 1e-6 * unit) & (self.wide.lower < lower)
        pressed |= (theta >= upper - 1e-6 * unit) & (self.wide.upper > upper)
        pressed[i] = False
        if not pressed.any():
            return side

        # Whether a bound is the cause of the rise shows only by going on without it.
        start = yield from self._at(theta[i], [theta], self.wide)
        if not start.nll < side.end.nll - SAME_OPTIMUM:
            return side
        step = 0.25 * abs(theta[i] - self.best.theta[i])
        free = yield from self._outward(start, np.zeros_like(theta), step, self.wide)
        entries = tuple(np.flatnonzero(pressed).tolist())
        if free.end is not None:
            return side._replace(pressed=entries, released=free.end)
        before = [
            point
            for point in side.points
            if self.sign * (point.theta[i] - theta[i]) < 0
            and not np.any(pressed & ((point.theta <= lower) | (point.theta >= upper)))
        ]
        reason = "other bound" if free.reason == "bound" else free.reason
        return Side([*before, start, *free.points], None, reason, entries)

    def _outward(self, last: Point, slope: Values, step: float, region: Region) -> Steps:
        i, points, failures, retry = self.index, [], 0, 0
        edge = (self.region.upper if self.sign > 0 else self.region.lower)[i]
        while len(points) < _MOST_POINTS and failures < _MOST_FAILURES and retry < len(_RETRIES):
            room = self.sign * (edge - last.theta[i])
            if room <= 1e-9 * region.unit[i]:
                return Side(points, None, "bound")
            move = self.sign * min(step * _RETRIES[retry], room)
            guesses = [last.theta + move * slope, last.theta]
            point = yield from self._at(last.theta[i] + move, guesses, region, _ROUGH)
            points.append(point)
            if not math.isfinite(point.nll):
                failures, retry = failures + 1, retry + 1
                continue
            slope, retry = (point.theta - last.theta) / move, 0
            if self.height(point) >= self.goal:
                before = points[:-1]
                end = yield from self._crossing(last, point, region, points)
                if end is None or self.goal - self.height(end) < _TOLERANCE:
                    return Side(points, end, "failed" if end is None else "data")
                # The profile seems to jump. It may only be that an outer point was a poor optimum.
                nudge = min(1e-3 * region.unit[i], abs(point.theta[i] - end.theta[i]))
                last = yield from self._at(end.theta[i] + self.sign * nudge, [end.theta], region)
                if self.height(last) >= self.goal:
                    return Side(points, end, "data")
                points, slope = [*before, last], np.zeros_like(slope)
                continue
            climb = abs(self.height(point) - self.height(last))
            step, last = abs(move) * float(np.clip(self.stride / max(climb, 1e-9), 0.3, 3.0)), point
        return Side(points, None, "failed")

    def _crossing(
        self, inside: Point, outside: Point, region: Region, points: list[Point]
    ) -> Generator[Search, Point, Point | None]:
        """False position, with bisection wherever that is slow or meets a failure."""
        i, bisect = self.index, False
        reach = min(abs(outside.theta[i] - self.best.theta[i]), region.unit[i])
        for _ in range(30):
            low, high = self.height(inside), self.height(outside)
            share = 0.5 if bisect else (self.goal - low) / (high - low)
            guess = inside.theta + share * (outside.theta - inside.theta)
            point = yield from self._at(guess[i], [guess, inside.theta], region)
            points.append(point)
            miss = self.height(point) - self.goal
            if abs(miss) < _TOLERANCE:
                return point
            bisect = not math.isfinite(miss) or (
                not bisect and abs(miss) > 0.3 * min(self.goal - low, high - self.goal)
            )
            inside, outside = (point, outside) if miss < 0 else (inside, point)
            if abs(outside.theta[i] - inside.theta[i]) < 1e-6 * reach:
                break
        return inside if math.isfinite(outside.nll) else None

    def _at(
        self, value: float, guesses: list[Values], region: Region, tolerance: float = _EXACT
    ) -> Generator[Search, Point, Point]:
        lower, upper = region.lower.copy(), region.upper.copy()
        lower[self.index] = upper[self.index] = value
        held = Region(lower, upper, region.unit)
        point = yield np.array(guesses[: None if self.jumps else 1]), held, tolerance
        if not point.converged and len(guesses) > 1 and not self.jumps:
            again = yield np.array(guesses[1:]), held, tolerance
            point = min(point, again, key=lambda point: point.nll)
        # An entry that has run off to where it has no effect is pulled back too weakly to move.
        # The sign of that pull still tells whether to search from within the range of starts.
        information, middle = np.diag(point.fisher) * region.unit**2, self.box.mean(axis=0)
        asleep = (information < 0.01) & (lower < upper)
        asleep &= point.gradient * (point.theta - middle) >= 0
        if asleep.any() and math.isfinite(point.nll):
            # On a log scale its information grows as its square, which says where it will act.
            reach = region.unit * -np.log(information + 1e-300) / 2
            acting = point.theta + np.clip(middle - point.theta, -reach, reach)
            places = (
                [acting] if information[asleep].all() and not self.jumps else [*self.box, middle]
            )
            woken = [np.where(asleep, x, point.theta) for x in places]
            again = yield np.array(woken), held, tolerance
            point = again if again.nll < point.nll - 1e-6 else point
        return point


def run_walks(
    likelihood: Likelihood, walks: Sequence[Walk], finished: Callable[[int], Any]
) -> list[Side]:
    """Advance all walks together, a point at a time."""
    running = {k: walk.steps() for k, walk in enumerate(walks)}
    answers: dict[int, Point] = {}
    sides: dict[int, Side] = {}
    while running:
        requests: dict[int, Search] = {}
        for k, steps in list(running.items()):
            try:
                requests[k] = steps.send(answers[k]) if k in answers else next(steps)
            except StopIteration as stop:
                sides[k] = stop.value
                del running[k]
                finished(1)
        if requests:
            points = best_points([Task(likelihood, *x) for x in requests.values()], _MOST_STEPS)
            answers = dict(zip(requests, points, strict=True))
    return [sides[k] for k in range(len(walks))]


def natural_limits(problem: Problem) -> tuple[Values, Values]:
    """The range of theta in which the likelihood has a meaning, whatever the fit's bounds."""
    parameters = problem.parameters
    targets = map(problem.map.target, parameters.addresses)
    least, most = np.array([t.bounds or (t.least, t.most) for t in targets]).T
    lower = parameters.theta(np.where(parameters.log, np.maximum(least, 0), least))
    return np.minimum(lower, parameters.lower), np.maximum(parameters.theta(most), parameters.upper)


def regions(problem: Problem) -> tuple[Region, Region]:
    """The fit's bounds, and bounds so wide that any entry can follow any other to its own."""
    parameters = problem.parameters
    lower, upper, unit = parameters.lower, parameters.upper, parameters.unit
    reach = unit * (14 + 2 * np.max((upper - lower) / unit))
    reach = np.where(parameters.log, np.minimum(reach, 100.0), reach)
    least, most = natural_limits(problem)
    wide = Region(np.maximum(lower - reach, least), np.minimum(upper + reach, most), unit)
    return Region(lower, upper, unit), wide
