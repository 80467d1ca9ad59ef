"""One search for a minimum within bounds, as a pure step from state to state.

It takes any optax optimiser, keeps the best point, and judges convergence in units of
log-likelihood, which makes that independent of all scales.
"""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ..problem._likelihood import Theta
from ..problem._scores import Scores
from ._scoring import LEAST_DAMPING, Region, damped_step, promised

_CLOSE = 1e-3
_SHORT_STEP = 1e-4
# A search is given up once this many times its next gain would leave it short of its goal.
_HOPE = 4


class Fate(enum.IntEnum):
    """How a search ended."""

    RUNNING = -1
    CONVERGED = 0
    STALLED = 1
    STEP_LIMIT = 2
    FAILED = 3
    GIVEN_UP = 4


class Rules(NamedTuple):
    """What stays the same throughout a search.

    Attributes:
        unit: A sizeable step in each entry.
        jumps: The entries in which the nll jumps.
        spreads: Those that are spreads.
        tolerance: It has converged when less than this is left to gain.
        goal: It is given up if it will not get below this nll.
        steps: The most steps.
        patience: After so many steps without headway, it ends if the nll is flat.
        scoring: Whether the optimiser holds Fisher scoring, whose steps should each gain.
    """

    unit: Float[Any, " free"]
    jumps: Bool[Any, " free"]
    spreads: Bool[Any, " free"]
    tolerance: Float[Any, ""]
    goal: Float[Any, ""]
    steps: Int[Any, ""]
    patience: Int[Any, ""]
    scoring: Bool[Any, ""]


class Search(NamedTuple):
    """The state of a search.

    Attributes:
        trial: The point to be scored next.
        theta, best: The best point so far, and its scores.
        impossible: Whether follicles were counted where that point has none. Only the compiled
            loop sets it.
        mark, idle: The nll when it last made headway, and the number of steps since.
        taken: The number of steps, or -1 before the start has been scored.
        optimiser: The optimiser's own state, which is made at the first step.
    """

    trial: Float[Any, " free"]
    theta: Float[Any, " free"]
    best: Scores
    impossible: Bool[Any, ""]
    lower: Float[Any, " free"]
    upper: Float[Any, " free"]
    mark: Float[Any, ""]
    idle: Int[Any, ""]
    taken: Int[Any, ""]
    fate: Int[Any, ""]
    optimiser: Any


def advance(
    optimizer: optax.GradientTransformation,
    nll: Callable[[Theta], Array],
    rules: Rules,
    search: Search,
    there: Scores,
    curvature: Callable[[Array], Array] = lambda fisher: fisher,
) -> Search:
    """Take in the scores `there` at the trial, and end the search or choose its next trial.

    `nll` is for line searches. `curvature` may correct the matrix that the optimiser is given.
    """
    gain = search.best.nll - there.nll
    search = _noted(rules, search, there, gain)
    fate = _fate(rules, search, gain)
    # Where a spread is far off, the nll curves more in it than its Fisher information says.
    fisher = there.fisher + jnp.diag(rules.spreads * jnp.abs(there.gradient) / 2)
    there = there._replace(fisher=curvature(fisher))
    step = lambda: _stepped(optimizer, nll, rules, search, there)  # noqa: E731
    return lax.cond(fate == Fate.RUNNING, step, lambda: search)._replace(fate=fate)


def _noted(rules: Rules, search: Search, there: Scores, gain: Array) -> Search:
    # A jump in the nll refuses even the shortest step across it, so it becomes a bound.
    moved = search.trial - search.theta
    short = jnp.max(jnp.abs(moved / rules.unit)) < _SHORT_STEP
    walled = short & jnp.isfinite(gain) & (gain < -_CLOSE) & rules.jumps
    theta, best = _either(gain > 0, (search.trial, there), (search.theta, search.best))
    headway = best.nll < search.mark - rules.tolerance
    return search._replace(
        theta=theta,
        best=best,
        lower=jnp.where(walled & (moved < 0), search.theta, search.lower),
        upper=jnp.where(walled & (moved > 0), search.theta, search.upper),
        mark=jnp.where(headway, best.nll, search.mark),
        idle=jnp.where(headway, 0, search.idle + 1),
        taken=search.taken + 1,
    )


def _fate(rules: Rules, search: Search, gain: Array) -> Array:
    (nll, gradient, fisher), tolerance = search.best, rules.tolerance
    region = Region(search.lower, search.upper, rules.unit)
    dampings = jnp.array([LEAST_DAMPING, 1.0])
    left, nearby = promised(
        damped_step(search.theta, gradient, fisher, region, dampings), gradient, fisher
    )
    at_limit, stuck = search.taken >= rules.steps, search.idle >= rules.patience
    # Along a ridge the quadratic model promises a gain for ever, but steps stop finding one.
    flat = nearby < jnp.maximum(_CLOSE, 3 * tolerance)
    settled = flat & (stuck | (at_limit & ~rules.scoring))
    # So near the optimum, a step that fails has met the error of the solves.
    rough = rules.scoring & (left < jnp.minimum(100 * tolerance, 0.1)) & ~(gain > 0)
    # A search that is not flat may only be shortening its steps, and gets longer.
    stalled = stuck & (search.idle >= jnp.where(jnp.abs(gain) < tolerance, 12, 40))
    hope = nll - _HOPE * jnp.maximum(left, gain / 2)
    hopeless = (search.taken >= 2) & (gain > 0) & (hope > rules.goal)
    return jnp.select(
        [~jnp.isfinite(nll), (left < tolerance) | rough | settled, stalled, hopeless, at_limit],
        [Fate.FAILED, Fate.CONVERGED, Fate.STALLED, Fate.GIVEN_UP, Fate.STEP_LIMIT],
        Fate.RUNNING,
    )


def _stepped(
    optimizer: optax.GradientTransformation,
    nll: Callable[[Theta], Array],
    rules: Rules,
    search: Search,
    there: Scores,
) -> Search:
    trial, lower, upper = search.trial, search.lower, search.upper

    # optax's line searches refuse any keyword of the update that the loss does not name.
    def loss(
        theta: Theta, lower: Any = lower, upper: Any = upper, fisher: Any = None, unit: Any = None
    ) -> Array:
        return nll(jnp.where(theta < lower, lower, jnp.where(theta > upper, upper, theta)))

    state = _either(search.taken == 0, optimizer.init(trial), search.optimiser)
    known = {"value": there.nll, "grad": there.gradient, "fisher": there.fisher, "value_fn": loss}
    step, after = optax.with_extra_args_support(optimizer).update(
        there.gradient, state, trial, **known, lower=lower, upper=upper, unit=rules.unit
    )
    after = jax.tree.map(lambda new, old: jnp.asarray(new, old.dtype), after, state)
    moved = jnp.clip(trial + step, lower, upper)
    # Scoring finds its own way back from a failure. Other optimisers go on from the best point.
    usable = jnp.isfinite(moved).all() & (rules.scoring | jnp.isfinite(there.nll))
    return search._replace(trial=jnp.where(usable, moved, search.theta), optimiser=after)


def _either(condition: Array, first: Any, second: Any) -> Any:
    return jax.tree.map(lambda x, y: jnp.where(condition, x, y), first, second)
