"""The derived quantities at given parameters."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from ...models._parameters import Address
from ...models._structure import stage_names
from ..fit._result import Fit
from ..noise._base import Values
from ..problem._likelihood import Likelihood
from ..problem._problem import Problem
from ._threshold import falls, search_grid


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


def varying_kinds(problem: Problem) -> set[str]:
    """The kinds of quantity that may differ between individuals, whatever the estimates are."""
    if not problem.varies:
        return set()
    named = {part for address in problem.varies for part in Address.of(address).path}
    # Only feedback on the growing stages lets anything but their own rates change their passage.
    felt = {"w1", "w2"} & set(problem.likelihood.simulator.shape.feedbacks)
    of_stages = {"time", "survival"} if felt or named & {"f", "g", "eps"} else set()
    return {"age", "activation", "function"} | of_stages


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
) -> tuple[Values, Values]:
    """By point and distinct model: the age at the threshold, then all that refers to each age.

    Also the pool's peak as a multiple of the threshold. Below 1, the age is no fall.
    """
    model, simulator = problem.model, likelihood.simulator
    vectors = likelihood.vectors(likelihood.values(thetas)).reshape(-1, len(simulator.vector))
    count, grid = len(vectors), search_grid(model, simulator, vectors, horizon, len(ages))
    times = np.hstack([np.tile(ages, (count, 1)), grid])
    order = np.argsort(times)
    follicles = simulator.run(vectors, np.take_along_axis(times, order, 1))[0]
    follicles = np.take_along_axis(follicles, np.argsort(order)[..., None], 1)
    crossing, reach = falls(
        model, simulator, vectors, grid, follicles[:, len(ages) :, 0], threshold
    )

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
    outputs[np.isnan(follicles).any(axis=(1, 2)) | np.isnan(reach)] = np.nan
    return outputs.reshape(len(thetas), -1, outputs.shape[1]), reach.reshape(len(thetas), -1)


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
