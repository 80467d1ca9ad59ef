"""Many searches at once: the host fills batches for the compiled loop, and waits for their ends."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from numpy.typing import ArrayLike, NDArray

from ...runtime._programs import on_accelerator, workers
from ..noise._base import Values
from ..problem._likelihood import Likelihood
from ..problem._packed import USUAL, Packed, Room, pack, padded, room_for
from ..problem._scores import Scores
from ._loop import LOOP, Setting
from ._of_individuals import search_individuals
from ._scoring import Region, ScoringState, fisher_scoring
from ._search import Fate, Rules, Search

# A batch has as many searches as keep its arrays to about so many numbers, on a CPU and elsewhere.
_MOST_NUMBERS, _MOST_NUMBERS_ON_ACCELERATOR = 2**19, 2**25
# The loop pauses after about this many rows and links solved, a second or two, for Ctrl-C.
_WORK_OF_A_CALL, _ROWS_PER_LINK = 2**20, 16


class Minima(NamedTuple):
    """Where each search ended. A failed one has an infinite `nll`. See `Search` for the rest."""

    theta: Values
    nll: Values
    gradient: Values
    fisher: Values
    fate: NDArray[np.int_]
    steps: NDArray[np.int_]
    impossible: NDArray[np.bool_]


class Point(NamedTuple):
    """The best end of some searches. Its `nll` is infinite if none could be solved."""

    theta: Values
    nll: float
    gradient: Values
    fisher: Values
    converged: bool


class Task(NamedTuple):
    """Searches of one likelihood, one from each of the `starts`.

    Attributes:
        tolerance: A search ends when less than this is left to gain in nll.
        goal: It is given up if it will not get below this nll.
    """

    likelihood: Likelihood
    starts: Values
    region: Region
    tolerance: float = 1e-7
    goal: float = np.inf


def minimise(
    tasks: Sequence[Task],
    optimizer: optax.GradientTransformation | None = None,
    *,
    steps: int | None = None,
    room: Room = USUAL,
    finished: Callable[[int], Any] = lambda count: None,
) -> list[Minima]:
    """The best point of each search, by task.

    The likelihoods must have one shape of model and one noise. `room` is the least for which the
    loop is compiled. `finished` is told from time to time how many more searches have ended.
    """
    optimizer = None if optimizer is fisher_scoring() else optimizer
    likelihoods = [task.likelihood for task in tasks]
    room = room_for(likelihoods, room)
    if optimizer is not None:
        # A user's optimiser may have a setting for each entry, and so gets no spare ones.
        room = room._replace(entries=max(task.starts.shape[1] for task in tasks))
    blank = _blank_state(optimizer or fisher_scoring(), room.entries)
    sizes = [len(task.starts) for task in tasks]
    owner = np.repeat(np.arange(len(tasks)), sizes)
    rules = _rows(_stacked([_rules(task, room.entries, blank, steps) for task in tasks]), owner)
    searches = _at_starts(tasks, room.entries, blank)

    if likelihoods[0].variation is None:
        packed = pack(likelihoods, room)
        _search(likelihoods[0], optimizer, [packed[k] for k in owner], rules, searches, finished)
    else:
        search_individuals([likelihoods[k] for k in owner], optimizer, rules, searches, finished)

    found, ends = [], np.cumsum(sizes)
    for task, end in zip(tasks, ends, strict=True):
        own, free = slice(end - len(task.starts), end), slice(task.starts.shape[1])
        nll, gradient, fisher = searches.best
        scores = (nll[own], gradient[own, free], fisher[own, free, free])
        ended = searches.fate[own], searches.taken[own], searches.impossible[own]
        found.append(Minima(searches.theta[own, free], *scores, *ended))
    return found


def _search(
    like: Likelihood,
    optimizer: optax.GradientTransformation | None,
    packed: Sequence[Packed],
    rules: Rules,
    searches: Search,
    finished: Callable[[int], Any],
) -> None:
    """Take the `searches` to their ends, in place."""
    simulator, side_by_side = like.simulator, on_accelerator()
    setting = Setting(simulator.shape, like.noise, optimizer)
    numbers = sum(x.size for x in jax.tree.leaves((packed[0], _rows(searches, 0))))
    most = _MOST_NUMBERS_ON_ACCELERATOR if side_by_side else _MOST_NUMBERS
    width = 2 ** int(np.log2(max(most / numbers, 1)))
    links = _ROWS_PER_LINK * simulator.shape.links
    work = np.array(
        [x.solve_count * links + x.block_count * x.rows.number.shape[1] for x in packed]
    )

    while (live := np.flatnonzero(searches.fate == Fate.RUNNING)).size:
        live = live[: width * workers()]
        each_round = work[live].max() if side_by_side else work[live].sum() / workers()
        shared = simulator.constants, np.array(int(max(_WORK_OF_A_CALL / each_round, 1)))
        own = _stacked([packed[i] for i in live]), *_rows((rules, searches), live)
        after = LOOP(setting, shared, own, width, least=2)
        for whole, part in zip(jax.tree.leaves(searches), jax.tree.leaves(after), strict=True):
            whole[live] = part
        finished(int(np.sum(after.fate != Fate.RUNNING)))


@functools.lru_cache(maxsize=16)
def _blank_state(optimizer: optax.GradientTransformation, entries: int) -> Any:
    if optimizer is fisher_scoring():
        # Spelt out, so that a run with a warm cache traces nothing.
        number, vector, matrix = np.zeros(()), np.zeros(entries), np.zeros((entries, entries))
        return ScoringState(vector, number, vector, matrix, number, vector)
    shapes = jax.eval_shape(optimizer.init, np.zeros(entries))
    return jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), shapes)


def _rules(task: Task, entries: int, state: Any, steps: int | None) -> Rules:
    nodes = jax.tree.leaves(state, is_leaf=lambda node: isinstance(node, ScoringState))
    if any(isinstance(node, ScoringState) for node in nodes):
        scoring, tolerance, usual_steps = True, task.tolerance, 300
        # Corrected steps need little damping, so that takes longer to build up when they fail.
        patience = 4 if task.likelihood.variation is None else 8
    else:
        # Methods that know no curvature creep up on the optimum, and may circle it for long.
        scoring, tolerance, usual_steps, patience = False, 10 * task.tolerance, 2000, 200
    return Rules(
        unit=padded(task.region.unit, entries, 1.0),
        jumps=padded(task.likelihood.jumps, entries),
        spreads=padded(task.likelihood.is_spread(), entries),
        tolerance=float(tolerance),
        goal=float(task.goal),
        steps=usual_steps if steps is None else steps,
        patience=patience,
        scoring=scoring,
    )


def _at_starts(tasks: Sequence[Task], entries: int, state: Any) -> Search:
    """Spare entries are held at 0."""
    count = sum(len(task.starts) for task in tasks)
    (trial, lower, upper), first = np.zeros((3, count, entries)), 0
    for _, starts, region, *_ in tasks:
        own = slice(first, first + len(starts)), slice(starts.shape[1])
        lower[own], upper[own] = region.lower, region.upper
        trial[own] = np.clip(starts, region.lower, region.upper)
        first += len(starts)
    best = Scores(np.full(count, np.inf), np.zeros_like(trial), np.zeros((*trial.shape, entries)))
    return Search(
        trial=trial,
        theta=trial.copy(),
        best=best,
        impossible=np.zeros(count, bool),
        lower=lower,
        upper=upper,
        mark=np.full(count, np.inf),
        idle=np.zeros(count, int),
        taken=np.full(count, -1),
        fate=np.full(count, Fate.RUNNING.value),
        optimiser=jax.tree.map(lambda x: np.zeros((count, *x.shape), x.dtype), state),
    )


def _rows(tree: Any, rows: ArrayLike) -> Any:
    return jax.tree.map(lambda x: x[rows], tree)


def _stacked(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.array(leaves), *trees)


def best_points(tasks: Sequence[Task], steps: int = 150) -> list[Point]:
    """The best point that each task's starts lead to."""
    return [best_among(found) for found in minimise(tasks, steps=steps)]


def best_among(found: Minima) -> Point:
    # Among equals the first start wins, which keeps a path smooth in its flat directions.
    equals = np.flatnonzero(found.nll <= found.nll.min() + 1e-6)
    j, converged = equals[0], bool(np.any(found.fate[equals] == Fate.CONVERGED))
    return Point(found.theta[j], float(found.nll[j]), found.gradient[j], found.fisher[j], converged)
