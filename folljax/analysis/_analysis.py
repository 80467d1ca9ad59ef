"""The verb `analyse`: all that is usually asked of a fit, in one call."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._notices import Notice
from .._options import true_or_false
from ..inference._checks import check_above
from ..inference._posterior import Posterior, require_extra
from ..inference._posterior import posterior as sample_posterior
from ..inference.compare._compare import compare
from ..inference.compare._nesting import per_group
from ..inference.fit._assumed import relative_to
from ..inference.fit._on_design import of_whole_ovaries
from ..inference.fit._result import SAME_OPTIMUM, Fit, adequacy, check_fit
from ..inference.fit._small_sample import null_law
from ..inference.predict._derived import THRESHOLD, derive
from ..inference.predict._envelope import check_using
from ..inference.predict._predict import predict
from ..inference.predict._records import Derived
from ..inference.profile._profile import Profiles, profile
from ..models._parameters import PARAMETERS, Address
from ..models._structure import kind_of, readout
from ..runtime._progress import progress_bar
from ._fit_analysis import Analysis


def analyse(
    fit: Fit,
    *,
    profiles: Profiles | bool = True,
    tests: bool = True,
    posterior: Posterior | bool = False,
    threshold: float | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Analysis:
    """Profile a fit, test its feedback and its groups, and predict from it.

    If one part fails, the result says so and has the others. Random parts use the fit's seed.

    Args:
        fit: The result of `fit`.
        profiles: Whether to compute them, or those that you have. Bands and derived quantities
            come from them, or failing that from the posterior.
        tests: Whether to test feedback against none, and per-group against shared parameters.
        posterior: Whether to sample it, or draws that you have.
        threshold: Find the age at which the pool falls below this many follicles. The default is
            1,000, if the pool was counted and starts above that.
        client, checkpoint, progress: For the posterior and any bootstrap, as in `fit`.
    """
    check_fit(fit)
    check_choices(posterior, threshold)
    true_or_false("tests", tests)
    for name, given, kind in (
        ("profiles", profiles, Profiles),
        ("posterior", posterior, Posterior),
    ):
        if not isinstance(given, kind | bool):
            raise ValueError(
                f"{name} must be True, False or {kind.__name__}, got {type(given).__name__}"
            )
        if not isinstance(given, bool):
            check_using(fit, given, name)
    if threshold is not None and profiles is False and posterior is False:
        raise ValueError("threshold needs the profiles or a posterior; leave out profiles=False")
    failures: list[str] = []

    def attempt(what: str, verb: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            with progress_bar(1, progress, f"Working on the {what}"):
                return verb(*arguments, **options)
        except Exception as error:
            reason = next(iter(str(error).splitlines()), "") or type(error).__name__
            failures.append(Notice("part failed", part=what, reason=reason))
            return None

    def where(folder: str) -> dict[str, Any]:
        own = None if checkpoint is None else Path(checkpoint) / folder
        return {"seed": fit.seed, "client": client, "checkpoint": own, "progress": progress}

    testable = null_law(fit.problem, fit.theta).df > 0
    if testable and fit.adequacy is None:
        # A fit from a file of format 1 comes without these.
        relative = relative_to(fit.problem, fit.theta)
        fit = dataclasses.replace(fit, adequacy=adequacy(fit), relative_to=relative)
    curves = (
        attempt("profiles", profile, fit, progress=progress)
        if profiles is True
        else profiles or None
    )
    if curves is not None and curves.nll < fit.nll - SAME_OPTIMUM:
        fit = attempt("move to the better optimum", curves.improve, fit) or fit

    feedback, sharing = {}, {}
    for name, zeros in _feedbacks(fit).items() if tests and testable else ():
        how = where(f"feedback-{len(feedback)}")
        feedback[name] = attempt(f"test of {name} = 0", compare, fit, fixed=zeros, **how)
    for name in _per_group(fit) if tests and testable else ():
        how = where(f"sharing-{len(sharing)}")
        sharing[name] = attempt(f"test of a shared {name}", compare, fit, shared=f"{name}.*", **how)

    if posterior is True:
        posterior = attempt("posterior", sample_posterior, fit, **where("posterior"))
    draws = posterior if isinstance(posterior, Posterior) else None
    prediction = derived = None
    if testable and (using := curves or draws):
        prediction = attempt("bands", predict, fit, using=using, seed=fit.seed)
        threshold = threshold or _default_threshold(fit)
        derived = attempt("derived quantities", _derive, fit, using, threshold)
    return Analysis(
        fit=fit,
        profiles=curves,
        feedback={name: test for name, test in feedback.items() if test},
        sharing={name: test for name, test in sharing.items() if test},
        prediction=prediction,
        derived=derived,
        threshold=float(threshold) if derived and threshold else None,
        posterior=draws,
        failures=tuple(failures),
    )


def check_choices(posterior: Posterior | bool, threshold: float | None) -> None:
    """Refuse, before any long work, what `analyse` could not do after it."""
    if threshold is not None:
        check_above("threshold", threshold, 0)
    if posterior is True:
        require_extra()


def _feedbacks(fit: Fit) -> dict[str, dict[str, float]]:
    """For each strength of feedback that is free, the values that turn it off at all ages."""
    zeros: dict[str, dict[str, float]] = {}
    for address in fit.problem.parameters.addresses:
        if (kind := kind_of(fit.problem.model, address)) and PARAMETERS[kind].acts_on:
            zeros.setdefault(kind, {})[address] = 0.0
    return zeros


def _per_group(fit: Fit) -> list[str]:
    """The per-group parameters. The entries of one, such as each stage's f, count together."""
    events, several = {event.name for event in fit.problem.model.events}, per_group(fit.problem)
    heads = [Address.of(address).head for address in several]
    return list(dict.fromkeys(a if h in events else h for a, h in zip(several, heads, strict=True)))


def _default_threshold(fit: Fit) -> float | None:
    if not of_whole_ovaries(fit.problem):
        return None
    counted = any(readout(fit.problem.model, label)[0] for label in fit.counts.stages)
    least = min(float(model.x0) / float(model.eps) for model in fit.models.values())
    if fit.problem.model.source is not None:
        # A pool that is still to be formed is not at its largest at the start.
        least = max(least, float(fit.counts.count.max()))
    return THRESHOLD if counted and least > THRESHOLD else None


def _derive(fit: Fit, using: Profiles | Posterior, threshold: float | None) -> Derived:
    derived = derive(fit, threshold=threshold or THRESHOLD, using=using)
    wanted = tuple(q for q in derived.quantities if threshold or q.kind != "age")
    population = {q.label: x for q in wanted if (x := derived.population.get(q.label))}
    return dataclasses.replace(derived, quantities=wanted, population=population)
