"""The verb `diagnose_limit`: whether the limit eps -> 0 describes a model."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from numpy.typing import NDArray

from .._tabular import Display, Tabular, records_table, shown
from ..models._chain import Chain, Scalar
from ..models._checks import is_traced
from ..models._code import with_current_code
from ..models._model import Model
from ..models._structure import active_weights
from ..models._timeline import timeline
from ..solvers.limit._closure import Closure, Levels, Pool, occupancy
from ..solvers.limit._limit import advance_limit
from ..solvers.limit._stability import growth_rate, is_stable
from ..solvers.ode._integrate import Options
from ..solvers.ode._stepping import Status
from ._arguments import output_times
from ._periods import run_periods
from ._solution import explain
from ._solve import Times

if TYPE_CHECKING:
    import pandas as pd

# Eigenvalues cost O(n^3). Past this many stages only Nyquist's criterion is used.
_MOST_STAGES_FOR_EIGENVALUES = 400


class SteadyState(NamedTuple):
    """A quasi-steady state of the growing follicles.

    Attributes:
        growing: Follicles in each stage or cell.
        growth_rate: The largest real part of the fast system's eigenvalues, per unit of t / eps.
            NaN for more than 400 stages.
        stable: Whether the growing follicles return to it after a small change.
        followed: Whether `solve_limit` is on this state.
    """

    growing: NDArray[np.float64]
    growth_rate: float
    stable: bool
    followed: bool


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class LimitDiagnosis(Tabular):
    """The quasi-steady states along a model's limit. Print it for the verdict.

    Attributes:
        ts: The start and those times asked for that the limit reaches, in ascending order.
        quiescent: The pool at those times.
        states: For each time, the states that were found, by ascending total.
        applies: Whether the limit follows one stable state up to the last time asked for.
        message: The verdict in sentences.
    """

    ts: NDArray[np.float64]
    quiescent: NDArray[np.float64]
    states: tuple[tuple[SteadyState, ...], ...]
    applies: bool
    message: str

    @property
    def unique(self) -> bool:
        """Whether exactly one state was found at each time."""
        return all(len(states) == 1 for states in self.states)

    def to_pandas(self) -> "pd.DataFrame":
        """A table with a row for each time and quasi-steady state.

        Its columns are `time`, `quiescent`, `growing` (the sum over the stages), and the state's
        `growth_rate`, `stable` and `followed`.
        """
        numbers = dict.fromkeys(("time", "quiescent", "growing", "growth_rate"), float)
        return records_table(self._rows(), **numbers, stable=bool, followed=bool)

    def _rows(self) -> list[tuple[Any, ...]]:
        return [
            (t, pool, state.growing.sum(), *state[1:])
            for t, pool, states in zip(self.ts, self.quiescent, self.states, strict=True)
            for state in states
        ]

    def _table(self) -> Display:
        rows = [
            (*map(shown, numbers), *("yes" if answer else "no" for answer in (stable, followed)))
            for *numbers, stable, followed in self._rows()
        ]
        header = ("time", "quiescent", "growing", "growth rate", "stable", "followed")
        return self.message, [header, *rows] if rows else []


def diagnose_limit(model: Model, ts: Times) -> LimitDiagnosis:
    """Find the quasi-steady states along the limit's trajectory, and judge their stability.

    Without K1, K2 and `feedback` there is just one. Otherwise Newton's method runs from a grid of
    starts over all possible feedback sums; that finds separate states reliably, but is no proof
    that there are no more.

    Args:
        model: A `Compartments` or a `Continuum`.
        ts: Times at which to look for states. The model's start is always among them.

    Returns:
        The states at each time, and a verdict on whether `solve_limit` describes the model.

    Raises:
        ValueError: If a time is before the model's start, or under `jit`, `vmap` or `grad`.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> diagnosis = fj.diagnose_limit(model, [50, 100])
        >>> diagnosis.applies, diagnosis.unique
        (True, True)
    """
    if is_traced((model, ts)):
        raise ValueError("diagnose_limit needs concrete values; call it outside jit, grad and vmap")
    times = np.unique(np.append(output_times(model, ts), model.t0))
    line, path = _trajectory(with_current_code(model), times, active_weights(model))
    status = Status(int(path.status))
    if status in (Status.TRAPPED, Status.INVALID):
        return LimitDiagnosis(times[:0], times[:0], (), False, explain(status, path.reached))

    ys = np.array(path.ys)
    if not path.reached > model.t0:
        ys[0, 0] = line.y0[0]
    reached = (times <= path.reached) | (times == model.t0) | (status == Status.OK)
    times, ys = times[reached], ys[reached]
    periods = np.searchsorted(line.starts, times, side="right") - 1
    states = []
    for t, y, period in zip(times, ys, periods, strict=True):
        chain = jax.tree.map(lambda leaf, period=period: leaf[period], line.chains).at(
            jnp.asarray(t)
        )
        settled = status != Status.UNSETTLED or t < path.reached
        states.append(_states(chain, y, settled))

    unstable = [t for t, at in zip(times, states, strict=True) if not _follows_stable(at)]
    if status == Status.OK and unstable:
        status, path = Status.UNSTABLE, path._replace(reached=unstable[0])
    message = _verdict(status, float(path.reached), times, states)
    return LimitDiagnosis(times, ys[:, 0], tuple(states), status == Status.OK, message)


@functools.partial(jax.jit, static_argnames="feedbacks")
def _trajectory(model: Model, ts: Array, feedbacks: tuple[str, ...]) -> Any:
    line = timeline(model, feedbacks)
    return line, run_periods(line, ts, advance_limit, Options(1e-8, 1e-10))[0]


def _states(chain: Chain, y: NDArray[np.float64], settled: bool) -> tuple[SteadyState, ...]:
    levels, found = map(np.asarray, _search(chain, y[0]))
    distinct: list[NDArray[np.float64]] = []
    for root in levels[found]:
        if not any(np.allclose(root, other, rtol=1e-5, atol=1e-7) for other in distinct):
            distinct.append(root)
    states = []
    for root in distinct:
        state = _state(chain, root, y[0])
        small = len(y) <= _MOST_STAGES_FOR_EIGENVALUES + 1
        rate = growth_rate(chain, state) if small else np.nan
        stable = rate < 0 if small else not root.size or bool(jax.jit(is_stable)(chain, state))
        followed = settled and np.allclose(state, y, rtol=1e-4, atol=1e-9 * y.max())
        states.append(SteadyState(np.asarray(state[1:]), rate, stable, followed))
    return tuple(sorted(states, key=lambda state: state.growing.sum()))


@jax.jit
def _search(chain: Chain, pool: Scalar) -> tuple[Float[Array, "starts k"], Bool[Array, " starts"]]:
    closure = Closure(chain)
    if not closure.names:
        return jnp.zeros((1, 0)), jnp.ones(1, bool)
    # No stage holds more than the unhindered activation flow times its shortest stay, 1 / g.
    most = chain.f[0] * pool / jnp.maximum(chain.g, 1e-12 * jnp.max(chain.f + chain.g))
    shares = jnp.linspace(0, 1, (256, 24, 10)[len(closure.names) - 1])
    axes = jnp.meshgrid(*(closure.levels(most)[:, None] * shares))
    guesses = jnp.stack([axis.ravel() for axis in axes], axis=1)
    return jax.lax.map(lambda guess: closure.root(guess, pool), guesses, batch_size=64)


@jax.jit
def _state(chain: Chain, levels: Levels, pool: Scalar) -> Float[Array, " n"]:
    if len(levels):
        return Closure(chain).state(levels, pool)
    occupied = occupancy(chain, {})
    return Pool.of(chain, occupied).state(pool, occupied)


def _follows_stable(states: tuple[SteadyState, ...]) -> bool:
    return all(state.stable for state in states if state.followed)


def _verdict(status: Status, reached: float, ts: Any, states: list[tuple[SteadyState, ...]]) -> str:
    verdicts = {
        Status.OK: "The limit applies: it follows a stable quasi-steady state throughout.",
        Status.UNSETTLED: f"The limit does not apply from t = {reached:.4g}: the growing follicles "
        "do not settle.",
        Status.UNSTABLE: f"The limit does not apply at t = {reached:.4g}: its quasi-steady state "
        "is unstable.",
        Status.FOLD: f"The limit applies only up to t = {reached:.4g}, where its quasi-steady "
        "state vanishes and the rescaled model jumps to another.",
    }
    sentences = [verdicts.get(status) or explain(status, reached)]
    most = int(np.argmax([len(at) for at in states]))
    if len(states[most]) > 1:
        stable = sum(state.stable for state in states[most])
        sentences.append(
            f"At t = {ts[most]:.4g} there are {len(states[most])} quasi-steady states, {stable} of "
            "them stable"
            + (", so the limit depends on the initial state x." if stable > 1 else ".")
        )
    if states[-1] and not any(state.stable for state in states[-1]):
        sentences.append(
            f"No state is stable at t = {ts[-1]:.4g}, so the rescaled model oscillates there."
        )
    if status != Status.OK:
        sentences.append("Use solve, which works at any small eps.")
    return " ".join(sentences)
