"""The derived quantities at given parameters."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from ...models._structure import stage_names
from ..fit._result import Fit
from ..noise._base import Values
from ..problem._likelihood import Likelihood
from ..problem._problem import Problem
from ..problem._simulator import FEW_AGES


def output_names(
    fit: Fit, ages: list[float], labels: Sequence[str], threshold: float, functions: list[str]
) -> list[tuple[str, str, str, float | None]]:
    """The name, kind, group and age of each output of `usual_quantities`."""
    model = fit.problem.model
    last = f"stage {stage_names(model)[-1]}" if stage_names(model) else "maturity 1"
    at_an_age = [
        (f"activations per {fit.counts.unit or 'unit of age'}", "activation"),
        *(("time " + ("" if x == "growing" else "in stage ") + x, "time") for x in labels),
        (f"fraction that reaches {last}", "survival"),
    ]
    in_a_group = [
        (f"age at {threshold:g} follicles", "age", None),
        *((*pair, age) for age in ages for pair in at_an_age),
        *((name, "function", None) for name in functions),
    ]
    return [(name, kind, g, age) for g in fit.counts.groups for name, kind, age in in_a_group]


def own_functions(
    problem: Problem, functions: list[Callable[[Any], Any]]
) -> Callable[[Likelihood, Values], Values]:
    """A user's functions at each point and for each distinct model, compiled for one size."""
    simulator = problem.likelihood.simulator
    named = dataclasses.replace(simulator.shape, structure=jax.tree.structure(problem.model))
    program = jax.jit(
        jax.vmap(lambda x: [f(named.model(x, simulator.constants)) for f in functions])
    )

    def evaluate(likelihood: Likelihood, thetas: Values) -> Values:
        vectors = likelihood.vectors(likelihood.values(thetas))
        if not functions:
            return vectors[..., :0]
        flat = vectors.reshape(-1, vectors.shape[-1])
        blocks = np.resize(flat, (-(-len(flat) // 64), 64, flat.shape[1]))
        outputs = np.hstack([np.array(program(block), float) for block in blocks])
        return outputs.T[: len(flat)].reshape(*vectors.shape[:2], -1)

    return evaluate


def usual_quantities(
    problem: Problem,
    likelihood: Likelihood,
    thetas: Values,
    ages: Values,
    shares: Values,
    threshold: float,
    horizon: float,
) -> Values:
    """By point and distinct model: the age at the threshold, then all that refers to each age."""
    model, simulator = problem.model, likelihood.simulator
    vectors = likelihood.vectors(likelihood.values(thetas)).reshape(-1, len(simulator.vector))
    count, span = len(vectors), horizon - model.t0
    # Denser early on, so that a far horizon costs little accuracy; and either side of events.
    events = [vectors[:, simulator.slots(model, f"{event.name}.age")] for event in model.events]
    coarse = (
        model.t0 + span * np.linspace(0, 1, max(FEW_AGES - len(ages) - 2 * len(events), 32)) ** 2
    )
    edges = [np.clip(age - gap, model.t0, horizon) for age in events for gap in (0, 1e-9 * span)]
    grid = np.sort(np.hstack([np.tile(coarse, (count, 1)), *edges]))
    times = np.hstack([np.tile(ages, (count, 1)), grid])
    order = np.argsort(times)
    follicles = simulator.run(vectors, np.take_along_axis(times, order, 1))[0]
    follicles = np.take_along_axis(follicles, np.argsort(order)[..., None], 1)

    # A second solve looks closely at the stretch in which the pool falls below the threshold.
    pool = follicles[:, len(ages) :, 0]
    crossing = np.where(pool[:, 0] < threshold, model.t0, np.inf)
    after = np.argmax(pool < threshold, axis=1)
    if (rows := np.flatnonzero(after)).size:
        fine = np.linspace(grid[rows, after[rows] - 1], grid[rows, after[rows]], FEW_AGES).T
        excess = np.log(
            np.maximum(simulator.run(vectors[rows], fine)[0][..., 0], 1e-300) / threshold
        )
        last = np.clip(np.argmax(np.column_stack([excess < 0, rows >= 0]), axis=1), 1, FEW_AGES - 1)
        (t0, t1), (y0, y1) = (x[np.arange(len(rows)), [last - 1, last]] for x in (fine, excess))
        crossing[rows] = t0 + np.clip(y0 / (y0 - y1 + 1e-300), 0, 1) * (t1 - t0)

    each, counts = (
        np.repeat(vectors, len(ages), axis=0),
        follicles[:, : len(ages)].reshape(-1, follicles.shape[2]),
    )
    onward, atresia = simulator.rates(each, np.tile(ages, count), counts)
    times, passing = _passage(onward[:, 1:], atresia[:, 1:], shares[:, 1:])
    survival = np.prod(passing[:, :-1] if stage_names(model) else passing, axis=1)
    times *= each[:, simulator.slots(model, "eps")]
    rates = np.column_stack([onward[:, 0] * counts[:, 0], times, survival]).reshape(count, -1)
    outputs = np.column_stack([crossing, rates])
    outputs[np.isnan(follicles).any(axis=(1, 2))] = np.nan
    return outputs.reshape(len(thetas), -1, outputs.shape[1])


def _passage(onward: Values, atresia: Values, shares: Values) -> tuple[Values, Values]:
    """At fixed rates: the time spent under each label, and the share that each link passes on."""
    leaving = onward + atresia
    passing = onward / np.where(leaving > 0, leaving, 1.0)
    # For each label, the chance to get to each link from the first that the label covers.
    entered = np.cumsum(shares, axis=1) > 0
    onto = np.cumprod(np.where(entered, passing[:, None], 1.0), axis=2)
    visits = shares * np.concatenate([np.ones_like(onto[..., :1]), onto[..., :-1]], axis=2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sum(np.where(visits > 0, visits / leaving[:, None], 0.0), axis=2), passing
