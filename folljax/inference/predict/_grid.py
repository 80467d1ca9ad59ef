"""Rows for every group, stage and age, to ask a fitted model about."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...data._counts import Counts
from ...models._model import Model
from ...models._structure import readout
from ..noise._base import Values
from ..problem._likelihood import Design
from ..problem._problem import Problem, design_of

UNSOLVED = "The fitted model could not be solved at these ages; try earlier ones."

Stages = str | Sequence[str] | None


class Grid(NamedTuple):
    """A design whose rows run over groups, then stages, then ages."""

    groups: tuple[str, ...]
    stages: tuple[str, ...]
    ages: Values
    design: Design
    rows: Counts

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.groups), len(self.stages), len(self.ages)


def grid_of(problem: Problem, ages: ArrayLike, stages: Stages) -> Grid:
    """By default the stages are those that were counted."""
    times, groups = checked_ages(problem, ages), problem.counts.groups
    labels = checked_stages(problem.model, problem.counts.stages if stages is None else stages)
    group, stage, age = (x.ravel() for x in np.meshgrid(groups, labels, times, indexing="ij"))
    alike = {name: getattr(problem.counts, name) for name in ("unit", "quantity", "origin")}
    rows = Counts(age=age, stage=stage, group=group, count=np.zeros(len(age)), **alike)
    return Grid(groups, labels, times, design_of(problem, rows), rows)


def checked_ages(problem: Problem, ages: ArrayLike) -> Values:
    start = problem.model.t0
    try:
        times = np.atleast_1d(np.array(ages, dtype=float))
    except (TypeError, ValueError):
        raise ValueError(f"ages must hold numbers, got {ages!r}") from None
    if times.ndim > 1 or not times.size or not np.all(np.isfinite(times) & (times >= start)):
        raise ValueError(f"ages must be one or more finite numbers from {start:g} on, got {ages!r}")
    return times


def checked_stages(model: Model, stages: str | Sequence[str]) -> tuple[str, ...]:
    labels = (stages,) if isinstance(stages, str) else tuple(dict.fromkeys(map(str, stages)))
    if not labels:
        raise ValueError("stages is empty; name at least one, such as 'primordial'")
    for label in labels:
        readout(model, label)
    return labels


def curve_name(group: str, stage: str) -> str:
    return f"{stage}[{group}]" if group else stage
