"""The verb `fit_many`."""

import collections
import functools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...data._counts import Counts
from ...data._given import CountsLike, as_counts
from ...models._checks import whole_number
from ...models._model import Model
from ...models._structure import stage_names
from ...runtime._chunks import map_chunks
from ..noise._base import Values
from ..problem._packed import LEAST, USUAL, Room
from ..problem._parameters import FreeSpec
from ..problem._problem import Method, Problem
from ._fit import chosen, region_of
from ._identifiability import covariance_of, standard_errors_of
from ._laws import information_at
from ._many_result import ManyFits
from ._minimise import Minima, Task, minimise
from ._multistart import multistart
from ._result import SAME_OPTIMUM
from ._search import Fate

if TYPE_CHECKING:
    import diffrax
    import optax

# A chunk, which is held in memory and saved as one, has about this many searches.
_CHUNK = 128
# Fewer searches than this do not repay compiling a program of their own size.
_MANY = 128


class _Plan(NamedTuple):
    """What all studies share. `arguments` are those of `Problem`, and `options` of `minimise`."""

    arguments: dict[str, Any]
    starts: int
    seed: int
    options: dict[str, Any]
    room: Room


class _Outcome(NamedTuple):
    """That of one study, with each parameter's estimate and standard error."""

    reason: str
    noise: str = ""
    nll: float = np.nan
    parameters: Sequence[tuple[str, float, float]] = ()


def fit_many(
    model: Model,
    studies: Iterable[CountsLike],
    free: FreeSpec,
    *,
    noise: str | None = None,
    method: Method = "rescaled",
    fixed: Mapping[str, float] | None = None,
    starts: int = 16,
    seed: int = 0,
    optimizer: "optax.GradientTransformation | None" = None,
    steps: int | None = None,
    rtol: float = 1e-6,
    atol: float = 1e-8,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    cluster: str | Sequence[str] | None = None,
    block: str | Sequence[str] | None = None,
    per: str | None = None,
    solver: "diffrax.AbstractSolver | None" = None,
) -> ManyFits:
    """Fit one model to each of many studies, in batches.

    Each study gets the estimates and standard errors that `fit` would give it, but none of that
    verb's checks of the model. One that cannot be fitted is marked, and leaves the others alone.

    Args:
        model: Gives the first start, and the values of all that is not free.
        studies: The `Counts` of each study. They may differ in their ages, stages and rows.
        free: The parameters to estimate, as in `fit`.
        noise: As in `fit`. By default each study chooses its own, which takes longer.
        method: "rescaled", "limit" or "stochastic".
        fixed: Known values, named as in `free`.
        starts: How many searches to run for each study. One will do from near the truth.
        seed: Draws the starts after the first, which are the same for each study.
        optimizer: Any optax optimiser, in place of `fisher_scoring()`.
        steps: The most steps for each start.
        rtol: Relative tolerance of the solves.
        atol: Absolute tolerance of the solves, in follicles.
        client: A Dask client to spread the studies over.
        checkpoint: A folder in which finished studies are saved, so that the run can resume.
        progress: Whether to show progress; by default, only if the run is long.
        cluster: The column of litters, dams or cages, as in `fit`.
        block: The column of cohorts or observers.
        per: The column with the amount of tissue examined.
        solver: Any diffrax solver, as in `solve`.

    Returns:
        Arrays with an entry for each study.

    Raises:
        ValueError: If `studies` is not a list of tables, or the arguments suit none of them.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> studies = [fj.synthetic_counts(model, [0, 50, 100], noise="poisson", seed=i)
        ...            for i in range(20)]
        >>> fits = fj.fit_many(model, studies, ["x0", "f0"], noise="poisson", starts=1)
        >>> bool(fits.ok.all()), round(float(fits.estimates["f0"].mean()), 3)
        (True, 0.01)
    """
    tables = _tables(model, studies)
    arguments = {"model": model, "free": free, "fixed": fixed, "noise": noise, "method": method}
    arguments |= {"rtol": rtol, "atol": atol, "solver": solver}
    arguments |= {"cluster": cluster, "block": block, "per": per}
    starts, seed = whole_number("starts", starts), whole_number("seed", seed, 0)
    room = LEAST if starts * len(tables) >= _MANY else USUAL
    plan = _Plan(arguments, starts, seed, chosen(optimizer, steps), room)
    if not any(isinstance(x, Problem) for x in _problems(plan, tables)):
        raise ValueError(f"no study can be fitted; the first: {next(_problems(plan, tables))}")

    size = max(_CHUNK // starts, 1)
    chunks = [tables[first : first + size] for first in range(0, len(tables), size)]
    where = {"client": client, "checkpoint": checkpoint, "progress": progress}
    parts = map_chunks(functools.partial(_fitted, plan), chunks, label="Fitting", **where)
    reasons, noises, nll, sizes, names, values, errors = map(
        np.concatenate, zip(*parts, strict=True)
    )
    study = np.repeat(np.arange(len(tables)), sizes)

    def by_name(numbers: Values) -> dict[str, Values]:
        columns = {name: np.full(len(tables), np.nan) for name in dict.fromkeys(names.tolist())}
        for name, column in columns.items():
            column[study[names == name]] = numbers[names == name]
        return columns

    texts = tuple(reasons.tolist()), tuple(noises.tolist())
    return ManyFits(by_name(values), by_name(errors), nll, reasons == "", *texts, seed)


def _tables(model: Model, studies: Iterable[CountsLike]) -> list[Counts]:
    single = isinstance(studies, Counts | str | Mapping) or hasattr(studies, "columns")
    if single or not isinstance(studies, Iterable):
        raise ValueError(f"studies must be a list of Counts, got {type(studies).__name__}")
    stages = stage_names(model)
    tables = [as_counts(x, f"studies[{i}]", stages) for i, x in enumerate(studies)]
    if not tables:
        raise ValueError("studies is empty; give the Counts of at least one")
    return tables


def _problems(plan: _Plan, tables: Sequence[Counts]) -> Iterator[Problem | ValueError]:
    """Each study's problem, or why it has none."""
    latest: dict[str, Problem] = {}
    problem = None
    for counts in tables:
        try:
            if problem:
                problem = problem._of_other_counts(counts, latest.values())  # noqa: SLF001
            else:
                problem = Problem(counts=counts, **plan.arguments)
        except ValueError as error:
            yield error
        else:
            latest[problem.noise] = problem
            yield problem


def _fitted(plan: _Plan, tables: Sequence[Counts]) -> tuple[np.ndarray, ...]:
    """The outcomes of some studies as arrays, with their parameters end to end."""
    outcomes: dict[int, _Outcome] = {}
    by_noise: dict[str, dict[int, Problem]] = collections.defaultdict(dict)
    for i, problem in enumerate(_problems(plan, tables)):
        if isinstance(problem, Problem):
            by_noise[problem.noise][i] = problem
        else:
            outcomes[i] = _Outcome(str(problem))

    for problems in by_noise.values():
        draw = functools.cache(lambda layout: layout.draw_starts(plan.starts, plan.seed))
        tasks = [Task(x.likelihood, draw(x.parameters), region_of(x)) for x in problems.values()]
        found = (minimise if plan.options else multistart)(tasks, room=plan.room, **plan.options)
        outcomes |= zip(problems, map(_outcome, problems.values(), found), strict=True)

    reasons, noises, nll, own = zip(*(outcomes[i] for i in range(len(tables))), strict=True)
    rows = [row for parameters in own for row in parameters]
    columns = (
        np.array([row[k] for row in rows], kind) for k, kind in enumerate((str, float, float))
    )
    return np.array(reasons), np.array(noises), np.array(nll), np.array([*map(len, own)]), *columns


def _outcome(problem: Problem, minima: Minima) -> _Outcome:
    best, layout = np.argmin(minima.nll), problem.parameters
    theta, nll = minima.theta[best], float(minima.nll[best])
    if not np.isfinite(nll):
        return _Outcome("no start could be solved", problem.noise)
    covariance = covariance_of(layout, information_at(problem, theta, minima.fisher[best]))
    values = layout.values(theta)
    errors = standard_errors_of(layout, values, covariance)
    converged = Fate.CONVERGED in minima.fate[minima.nll < nll + SAME_OPTIMUM]
    rows = list(zip(layout.names, values, errors, strict=True))
    reason = "" if converged else "the search did not converge"
    if minima.impossible[best]:
        reason = "follicles were counted where the model has none"
    return _Outcome(reason, problem.noise, nll, rows)
