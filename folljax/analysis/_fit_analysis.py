"""What `analyse` gives for the fit of a stated model."""

import dataclasses
import html
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from .._notices import Notice
from ..data._design import design_of
from ..inference._posterior import Posterior
from ..inference.compare._compare import Comparison
from ..inference.fit._adequacy import Adequacy, on_adequacy
from ..inference.fit._result import Fit, on_rejection
from ..inference.fit._units import units_of
from ..inference.predict._predict import Prediction
from ..inference.predict._records import Derived
from ..inference.profile._profile import Profiles
from . import _model_terms
from ._findings import design_data
from ._fit_claims import feedback_verdict, unmeasured
from ._strict import strict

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
            *_model_terms.on_model(self.fit),
            *_model_terms.on_tests(self.fit, self.feedback, self.sharing),
            *_model_terms.on_parameters(self.fit, self.profiles, self.feedback),
            *_model_terms.on_threshold(self.derived, self.threshold, self.fit),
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
        return _summary(self) | how | said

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


def fit_summary(fit: Fit) -> dict[str, Any]:
    """What most readers want, under the names that `folljax fit --json` prints."""
    summary = {
        "nll": fit.nll,
        "aic": fit.aic,
        "parameters": fit.estimates,
        "standard_errors": fit.standard_errors,
        "units": units_of(fit),
        "relative_to": fit.relative_to,
        "warnings": fit.warnings,
    }
    return strict(summary)


def _summary(analysis: Analysis) -> dict[str, Any]:
    """`fit_summary` with the intervals, tests and findings."""
    fit, quantities = analysis.fit, analysis.derived.quantities if analysis.derived else ()
    population = analysis.derived.population if analysis.derived else {}
    verdict = feedback_verdict(fit, analysis.feedback)
    tests = [
        {name: getattr(test, name) for name in ("hypothesis", "gain", "p_value", "law")}
        for test in (*analysis.feedback.values(), *analysis.sharing.values())
    ]
    summary = {
        "design": design_data(fit.counts, design_of(fit.counts).summary),
        "intervals": analysis.profiles and analysis.profiles.intervals,
        "credible_intervals": analysis.posterior and analysis.posterior.intervals,
        "tests": tests,
        "derived": {
            q.label: {"estimate": q.estimate, "interval": q.interval, "relative_to": q.relative_to}
            for q in quantities
            if not q.assumed
        },
        "population": {label: asdict(spread) for label, spread in population.items()}
        if fit.problem.varies
        else None,
        "unmeasured": {k: why for k, why in unmeasured(fit, analysis.profiles).items() if why},
        "adequacy": fit.adequacy
        and {"p_value": fit.adequacy.p_value, "adequate": fit.adequacy.adequate},
        "feedback": verdict and {"p_value": verdict.p_value, "supported": verdict.supported},
        "findings": analysis.findings,
        "warnings": analysis.warnings,
    }
    return fit_summary(analysis.fit) | strict(summary)
