"""The verb `analyse`: all that is usually asked of a fit, in one call."""

import dataclasses
import html
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._notices import Notice
from .._options import true_or_false
from ..inference._checks import check_above
from ..inference._posterior import Posterior, require_extra
from ..inference._posterior import posterior as sample_posterior
from ..inference.compare._compare import Comparison, compare
from ..inference.compare._nesting import per_group
from ..inference.fit._adequacy import Adequacy, on_adequacy
from ..inference.fit._assumed import relative_to
from ..inference.fit._result import SAME_OPTIMUM, Fit, adequacy, check_fit, on_rejection
from ..inference.fit._small_sample import null_law
from ..inference.predict._derived import THRESHOLD, derive
from ..inference.predict._envelope import check_using
from ..inference.predict._predict import Prediction, predict
from ..inference.predict._records import Derived
from ..inference.profile._profile import Profiles, profile
from ..models._parameters import PARAMETERS, Address
from ..models._structure import kind_of, readout
from ..runtime._progress import progress_bar
from . import _findings
from ._summary import analysis_summary

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """A fit and what follows from it. A part that was skipped, or that failed, is None or absent.

    Attributes:
        fit: The fit, at the better optimum if the profiles found one.
        profiles: Of all free parameters.
        feedback: For each free strength of feedback, such as "K10", the test that it is 0.
        sharing: For each per-group parameter, the test that all groups have the same value.
        prediction: The counts with their bands.
        derived: Rates at the median age of the counts, and the age at `threshold`.
        threshold: A number of follicles in the pool; None if no age was sought.
        posterior: Draws from the posterior.
        failures: A sentence on each part that failed.
    """

    fit: Fit
    profiles: Profiles | None = None
    feedback: dict[str, Comparison] = dataclasses.field(default_factory=dict)
    sharing: dict[str, Comparison] = dataclasses.field(default_factory=dict)
    prediction: Prediction | None = None
    derived: Derived | None = None
    threshold: float | None = None
    posterior: Posterior | None = None
    failures: tuple[str, ...] = ()

    @property
    def adequacy(self) -> Adequacy | None:
        """Whether the model describes the counts; None where the design cannot tell."""
        return self.fit.adequacy

    @property
    def findings(self) -> tuple[str, ...]:
        """The results in sentences. A model that the counts reject says so first."""
        return (
            *_findings.on_model(self.fit),
            *_findings.on_tests(self.fit, self.feedback, self.sharing),
            *_findings.on_parameters(self.fit, self.profiles, self.feedback),
            *_findings.on_threshold(self.derived, self.threshold, self.fit),
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """The failures, and then the warnings of every part, once each."""
        tests = [*self.feedback.values(), *self.sharing.values()]
        parts = [self.fit, self.profiles, self.prediction, self.derived, self.posterior]
        sentences = [
            *on_adequacy(self.adequacy, self.fit.counts.unit),
            *on_rejection(self.fit),
            *self.failures,
            *(text for part in parts if part is not None for text in part.warnings),
            *(
                Notice("of test", hypothesis=test.hypothesis, warning=text)
                for test in tests
                for text in test.warnings
                if text not in on_rejection(self.fit)
            ),
        ]
        return tuple(dict.fromkeys(sentences))

    def to_dict(self) -> dict[str, Any]:
        """Plain data with the keys of `folljax fit --json`. Nothing is saved, so `out` is None."""
        fit, why = self.fit, self.fit.problem.choice
        how = {"noise": fit.noise, "method": fit.method, "seed": fit.seed, "out": None}
        said = {"assumptions": [str(why)] if why else [], "notes": list(fit.counts.notes)}
        return analysis_summary(self) | how | said

    def to_pandas(self) -> "pd.DataFrame":
        """The table of `profiles`, or without them that of `fit`. Each part has its own too."""
        return self._estimates().to_pandas()

    def _estimates(self) -> Any:
        return dataclasses.replace(self.profiles or self.fit, warnings=())

    def __repr__(self) -> str:
        warnings = (f"Warning: {text}" for text in cautions(self))
        return "\n".join([*self.findings, repr(self._estimates()), *warnings])

    def _repr_html_(self) -> str:
        findings = "".join(f"<li>{html.escape(text)}</li>" for text in self.findings)
        warnings = "".join(f"<p><b>Warning:</b> {html.escape(x)}</p>" for x in cautions(self))
        return f"<ul>{findings}</ul>{self._estimates()._repr_html_()}{warnings}"


def cautions(analysis: Analysis) -> list[str]:
    """The warnings that the findings have not stated already."""
    stated = analysis.findings
    return [text for text in analysis.warnings if text not in stated]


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
