"""The verb `fit`."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._notices import Notice
from ...data._given import CountsLike
from ...models._checks import whole_number
from ...models._model import Model
from ...models._parameters import varied_in
from ...runtime._chunks import map_chunks
from ...runtime._progress import progress_bar
from ...simulate._solution import SolveError
from ...simulate._solve import solve, solve_limit
from ..individuals._population import own_means
from ..individuals._scores import second_opinion
from ..noise._base import Values
from ..noise._choice import on_animal_effect
from ..noise._replicates import unlinked_stages
from ..problem._likelihood import is_impossible
from ..problem._parameters import FreeSpec
from ..problem._problem import Method, Problem, expected
from ._adequacy import WARNING_LEVEL, adequacy_at, on_adequacy
from ._assumed import relative_to
from ._identifiability import covariance_of, identify
from ._laws import laws_at
from ._minimise import Minima, Task, minimise
from ._multistart import explore, polish, starts_roughly
from ._on_design import on_meaning
from ._result import SAME_OPTIMUM, Fit, Start
from ._scoring import Region
from ._search import Fate

if TYPE_CHECKING:
    import diffrax
    import optax

# The error in nll beyond which the integrals over individuals are reported as rough.
_MOST_ERROR = 0.05


def fit(
    model: Model,
    counts: CountsLike,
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
) -> Fit:
    """Estimate parameters from counts by maximum likelihood, from many starts at once.

    Args:
        model: Gives the first start, and the values of all that is not free.
        counts: The observations: `Counts`, or a DataFrame or a path, which `read_counts` reads with
            no options. A count of the pool is compared with `quiescent / eps`.
        free: Names such as "K10" and "g.antral", or a mapping from names to `(lower, upper)` or to
            `Free`. "g" is one value for all stages, and "g.*" one for each stage where g is not 0,
            or for each array entry of a function. "K10[ko]" is the value in one group. The noise's
            spread is free unless it is fixed. `Free(varies=True)` lets individuals differ in it.
        noise: "mixed" (with spreads "animal_sd" and "size"), "negative-binomial" ("size"),
            "poisson", "negative-multinomial" ("size"), "lognormal" or "normal" ("sigma"). By
            default it is mixed if the stages of an animal move together, else negative-binomial.
        method: The model's value comes from `solve` ("rescaled"), from `solve_limit` ("limit"), or
            from the approximate mean of the jump process ("stochastic").
        fixed: Known values, named as in `free`. Beside the model's parameters and the spread,
            "sampling" or "sampling.<stage>" is the fraction of follicles that was counted.
        starts: How many searches to run.
        seed: Draws the starts after the first.
        optimizer: Any optax optimiser. The default, `fisher_scoring()`, needs far fewer steps.
        steps: The most steps for each start: 300 with Fisher scoring, and otherwise 2,000.
        rtol: Relative tolerance of the solves.
        atol: Absolute tolerance of the solves, in follicles.
        client: A Dask client to spread the starts over.
        checkpoint: A folder in which finished starts are saved, so that the fit can resume.
        progress: Whether to show progress; by default, only if the fit is long.
        cluster: The column of litters, dams or cages, whose animals are not independent. Like the
            next two it follows the covariates of the counts by default, and "" means none.
        block: The column of cohorts or observers. Each gets its own factor on each stage.
        per: The column with the amount of tissue examined, which multiplies each expected count.
            The model's numbers are then those in the median amount.
        solver: Any diffrax solver, as in `solve`. The default is far faster.

    Returns:
        The estimates, their standard errors, and any reasons for caution. Pass it to `profile`,
            `compare`, `predict`, `derive` or `analyse`.

    Raises:
        SolveError: If no start can be solved.
        ValueError: If the table cannot be read, or a name, a value or a count does not suit the
            model or the noise, or the numbers are shares.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> ages = [0, 0, 50, 50, 100, 100]
        >>> counts = fj.Counts(age=ages, count=[930, 1070, 550, 660, 320, 410])
        >>> fit = fj.fit(model, counts, ["x0", "f0"])
        >>> round(fit.estimates["x0"], -1), round(fit.estimates["f0"], 3)
        (1000.0, 0.01)
        >>> fit.to_pandas().parameter.tolist()
        ['x0', 'f0', 'size']
    """
    how = {"fixed": fixed, "noise": noise, "method": method, "rtol": rtol, "atol": atol}
    design = {"cluster": cluster, "block": block, "per": per}
    problem = Problem(model, counts, free, **how, **design, solver=solver)
    initial = problem.parameters.draw_starts(
        whole_number("starts", starts), whole_number("seed", seed, 0)
    )
    task, options = Task(problem.likelihood, initial, region_of(problem)), chosen(optimizer, steps)
    rough = not options and starts_roughly(task)
    search = functools.partial(_search, explore if rough else minimise, task, options)

    if client is None and checkpoint is None:
        with progress_bar(starts, progress, "Fitting") as bar:
            minima = search(initial, finished=bar.update)
    else:
        chunks = np.split(initial, range(16, starts, 16))
        where = {"client": client, "checkpoint": checkpoint, "progress": progress}
        parts = map_chunks(search, chunks, label="Fitting", **where)
        minima = Minima(*map(np.concatenate, zip(*parts, strict=True)))
    if rough:
        (minima,) = polish([task], [minima])
    return assemble(problem, initial, minima, seed)


def chosen(optimizer: "optax.GradientTransformation | None", steps: int | None) -> dict[str, Any]:
    """The checked options of `minimise`. There are none unless the user gave one."""
    if optimizer is not None and not hasattr(optimizer, "update"):
        raise ValueError(
            f"optimizer must be one of optax's, such as optax.adam(0.05), got {optimizer!r}"
        )
    steps = None if steps is None else whole_number("steps", steps, 0)
    return {} if optimizer is None and steps is None else {"optimizer": optimizer, "steps": steps}


def _search(
    how: Callable[..., list[Minima]],
    task: Task,
    options: dict[str, Any],
    starts: Values,
    **more: Any,
) -> Minima:
    return how([task._replace(starts=starts)], **options, **more)[0]


def region_of(problem: Problem) -> Region:
    return Region(*problem.bounds, problem.parameters.unit)


def assemble(problem: Problem, initial: Values, minima: Minima, seed: int) -> Fit:
    """The fit that the best of some searches gives."""
    order = np.argsort(minima.nll, kind="stable")
    theta, fisher = minima.theta[order[0]], minima.fisher[order[0]]
    if not np.isfinite(minima.nll[order[0]]):
        raise SolveError(f"No start could be solved. {_first_failure(problem, initial[0])}")
    starts = tuple(
        Start(
            fate=Fate(minima.fate[i]).name.lower().replace("_", " "),
            nll=float(minima.nll[i]),
            steps=int(minima.steps[i]),
            initial=problem.values(initial[i]),
            estimates=problem.values(minima.theta[i]),
        )
        for i in order
    )
    laws = laws_at(problem, theta)
    # With nothing left for the spread, the curvature is that of an arbitrary one.
    covariance = covariance_of(problem.parameters, laws.information(fisher))
    found, relative, warnings = None, {}, [Notice("no replicates")]
    if laws.plain.df:
        found, relative = adequacy_at(problem, theta), relative_to(problem, theta)
        warnings = [
            *_on_counts(problem, theta, starts[0].nll),
            *_on_parameters(problem, theta, covariance),
        ]
        warnings += _on_starts(starts)
        if found and found.p_value < WARNING_LEVEL:
            warnings += on_adequacy(found, problem.counts.unit)
    if alone := [problem.names[i] for i in laws.unreplicated]:
        warnings.insert(0, Notice("one unit", names=alone))
    best, said = starts[0], (*warnings, *on_meaning(problem), *problem.counts.warnings)
    return Fit(best.estimates, best.nll, covariance, starts, said, seed, problem, relative, found)


def _on_counts(problem: Problem, theta: Values, nll: float) -> list[Notice]:
    counts, fitted, warnings = problem.counts, expected(problem, theta)[0], []
    if (variation := problem.likelihood.variation) is not None:
        other, u = second_opinion(problem.likelihood, variation, theta)
        fitted = own_means(problem.likelihood, variation, theta, u)
        if abs(other - nll) > _MOST_ERROR:
            warnings.append(Notice("rough integrals", error=abs(other - nll)))
    if (impossible := is_impossible(counts.count, fitted)).any():
        row = int(np.argmax(impossible))
        facts = {name: getattr(counts, name)[row].item() for name in ("count", "stage", "age")}
        warnings.append(Notice("impossible counts", number=int(impossible.sum()), **facts))
    linked, means = problem.likelihood.noise.links_stages, bool((counts.n > 1).any())
    if (stages := unlinked_stages(counts)) > 1 and (linked or (means and problem.choice)):
        warnings.append(Notice("cautious", means=means, factor=stages**0.5))
    elif stages > 1 and (means or problem.choice) and not problem.allowance.summary.cluster:
        warnings.append(Notice("unlinked", means=means))
    # The scatter of the units allows for whatever their counts have in common.
    if not linked and problem.choice is None and problem.allowance.unit is None:
        warnings += on_animal_effect(counts, fitted, problem.noise)
    return warnings


def _on_parameters(problem: Problem, theta: Values, covariance: Values) -> list[Notice]:
    layout, noise = problem.parameters, problem.likelihood.noise
    found = identify(layout, theta, covariance)
    # A spread that runs off to where it adds nothing leaves a simpler noise, which is no fault.
    spreads = {n for n, a in zip(layout.names, layout.addresses, strict=True) if a in noise.spreads}
    spreads |= set(filter(varied_in, layout.names))
    warnings: list[Any] = [] if spreads >= {*found.undetermined} else list(found.sentences)
    for i in np.flatnonzero(layout.on_bound(theta)):
        side = "lower" if 2 * theta[i] < layout.lower[i] + layout.upper[i] else "upper"
        facts = {"name": layout.names[i], "side": side, "value": layout.values(theta)[i].item()}
        simpler = {("size", "upper"): "poisson", ("animal_sd", "lower"): "no animal effect"}
        simpler |= {(name, "lower"): "no variation" for name in filter(varied_in, layout.names)}
        far = not 1e-3 < facts["value"] < 1e5
        kind = simpler.get((layout.addresses[i], side), "on bound") if far else "on bound"
        warnings.append(Notice(kind, **facts))
    return warnings


def _on_starts(starts: tuple[Start, ...]) -> list[Notice]:
    best = [start for start in starts if start.nll < starts[0].nll + SAME_OPTIMUM]
    failed, warnings = sum(start.fate == "failed" for start in starts), []
    if all(start.fate != "converged" for start in best):
        warnings.append(Notice("not converged", fate=best[0].fate))
    if len(best) == 1 < len(starts):
        warnings.append(Notice("one start"))
    if 2 * failed > len(starts):
        warnings.append(Notice("failed starts", failed=failed, starts=len(starts)))
    return warnings


def _first_failure(problem: Problem, theta: Values) -> str:
    verb = solve_limit if problem.method == "limit" else solve
    ages, steps = np.unique(problem.counts.age), problem.likelihood.simulator.shape.max_steps
    how = {"rtol": problem.rtol, "atol": problem.atol, "solver": problem.solver}
    try:
        for model in problem.models(theta).values():
            verb(model, ages, **how, max_steps=steps)
    except (SolveError, ValueError) as error:
        return f"At the first: {error}"
    return "The likelihood or its gradient is not finite at any of them."
