"""Estimates that the counts give only relative to a value that the model assumes."""

import dataclasses
from typing import Any

import numpy as np

from ...models._parameters import Address
from ...models._structure import kind_of
from ..individuals._information import of_counts
from ..noise._base import Values
from ..problem._likelihood import FLOOR, Assignment, Likelihood
from ..problem._problem import Problem
from ..problem._scores import fisher_matrix, row_scores
from ._identifiability import UNDETERMINED

_SCALES = ("x0", "f0", "g0", "f", "g")
# The change in the logarithm of an assumed value by which its effects are found.
NUDGE = 0.01
# What changes by less than this power of an assumed value is not taken to rest on it.
LEAST_POWER = 0.1


def trade_offs(problem: Problem, theta: Values) -> dict[str, tuple[Likelihood, Values]]:
    """For each assumed value that the counts cannot check: the likelihood with that value nudged,
    and the theta that then fits as well as before. What is `fixed` is known, and not assumed.
    """
    likelihood, layout, found = problem.likelihood, problem.parameters, {}
    mean, spreads, slopes, of_spreads = likelihood.linearise(theta[None])
    rows = row_scores(likelihood.noise, likelihood.data, mean, spreads)
    members = 1.0 * (likelihood.design.group == np.arange(len(likelihood.variant))[:, None])
    of_spreads = np.pad(of_spreads, [(0, 0)] * 3 + [(0, 1)])
    known = {Address.of(name).head for name in problem.fixed}
    for name in (x for x in _SCALES if x not in known and kind_of(problem.model, x)):
        own = np.zeros(len(likelihood.simulator.vector))
        own[likelihood.simulator.slots(problem.model, name)] = 1
        source, default = likelihood.vectors.source, likelihood.vectors.default
        if not (direction := own * default * (source < 0)).any():
            continue
        other = dataclasses.replace(
            likelihood, vectors=Assignment(source, default + NUDGE * direction)
        )
        # The value joins theta as a further entry, whose slope is exact like those of the others.
        vectors, design = likelihood.vectors(likelihood.values(theta)), likelihood.design
        seen = (
            np.array(likelihood.simulator.run(vectors, design.ages, direction)) @ design.readouts.T
        )
        level, change = seen[:, likelihood.variant[design.group], design.age, design.label]
        shift = (change / (np.maximum(level, 0) + FLOOR))[None, :, None]
        both = np.concatenate([slopes * layout.unit, shift], axis=2)
        scaled = of_spreads * np.append(layout.unit, 1)
        (fisher,) = np.nan_to_num(
            fisher_matrix(rows, both, scaled, members, likelihood.data.animal)
        )
        if likelihood.variation is not None:
            each = of_counts(likelihood, likelihood.variation, theta[None], mean, both, scaled)
            fisher = np.nan_to_num(each.fisher[0].sum(axis=0))
        follows, left = _following(fisher, np.ones(len(theta), bool))
        if left < 1 / UNDETERMINED**2:
            # Along a ridge several could follow. It is laid on as few as will do, feedbacks first.
            free = np.abs(follows) > 1e-3
            for i in sorted(np.flatnonzero(free), key=lambda i: layout.names[i].startswith("K")):
                free[i] = False
                free[i] = _following(fisher, free)[1] > left + 0.02
            found[name] = other, theta + NUDGE * _following(fisher, free)[0] * layout.unit
    return found


def _following(fisher: Values, free: Any) -> tuple[Values, float]:
    """How the `free` entries follow the last one, and the information that is then left on it."""
    follows, rows = np.zeros(len(free)), np.flatnonzero(free)
    # A weak pull to the present values keeps what is undetermined anyway from following.
    pull = np.eye(len(rows)) * (1e-4 + 1e-12 * fisher.max())
    follows[rows] = -np.linalg.solve(fisher[np.ix_(rows, rows)] + pull, fisher[rows, -1])
    return follows, fisher[-1, -1] + fisher[-1, :-1] @ follows


def relative_to(problem: Problem, theta: Values) -> dict[str, dict[str, float]]:
    """For each such estimate, the power of each assumed value to which it is proportional."""
    layout, found = problem.parameters, {}
    for assumed, (_, moved) in trade_offs(problem, theta).items():
        powers = (moved - theta) / NUDGE / layout.unit
        for i in np.flatnonzero(np.abs(powers) > LEAST_POWER):
            found.setdefault(layout.names[i], {})[assumed] = round(float(powers[i]), 1)
    return found
