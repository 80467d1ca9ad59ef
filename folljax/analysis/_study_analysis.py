"""What `analyse` gives for a table of counts. With no model, this module does not load JAX."""

from __future__ import annotations

import dataclasses
import html
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Literal

from ..data._counts import Counts
from ..data._stage_order import POOL, biological_order
from . import _tables
from ._claims import Claims, Mechanism
from ._findings import design_data, findings, on_design
from ._records import Advice, Candidate, Effect, Explanation, FeedbackTest, Headline, Reach, Stop
from ._strict import strict
from .contrasts import GroupComparison

if TYPE_CHECKING:
    import pandas as pd

    from ..inference.fit._adequacy import Adequacy
    from ._fit_analysis import Analysis

Part = Literal[
    "contrasts",
    "means",
    "effects",
    "interactions",
    "dose_response",
    "explanations",
    "headlines",
    "candidates",
]


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class StudyAnalysis:
    """What a table of counts shows, as far as the design of the study allows.

    Attributes:
        counts: What was analysed.
        comparison: Whether and where the groups differ, with no model of dynamics.
        reached: "counts" if no model was fitted, "model" if one was, and "causes" if explanations
            of a difference were ranked too.
        stopped: Why it went no further; None if there is a plausible explanation.

            - "not_counts": densities and shares give no rates.
            - "since_treatment": the times are since a treatment, and a model needs ages.
            - "no_ages", "few_ages": rates need three ages or more.
            - "no_replicates": too few counts to estimate their spread beside a model.
            - "no_pool": primordial follicles were not counted, so no rate can be measured.
            - "unknown_stages": the stages cannot be put in a row.
            - "failed": no model could be solved.
            - "inadequate": the counts reject every model. `analysis` has the least bad one.
            - "unchecked": there are too few ages or animals to test the model, so it makes no
              claim of mechanism.
            - "one_group", "no_difference": there is nothing to explain.
            - "unexplained": no one process, and no pair, accounts for the difference.
        analysis: The fit of the chosen model, with the best explanation, and its profiles and
            bands. Its own intervals take that model as given. None if no model was fitted.
        candidates: The models that were fitted, with the chosen one first.
        feedback: None if it could not be tested.
        explanations: Best first.
        headlines: Empty unless a model is adequate.
        advice: Which further counts would help.
        treated_at: The age before which the groups were taken to be alike.
        threshold: The number of primordial follicles of "age at threshold".
        cautions: Warnings of the search itself, as sentences.
    """

    counts: Counts
    comparison: GroupComparison
    reached: Reach = "counts"
    stopped: Stop | None = None
    analysis: Analysis | None = None
    candidates: tuple[Candidate, ...] = ()
    feedback: FeedbackTest | None = None
    explanations: tuple[Explanation, ...] = ()
    headlines: tuple[Headline, ...] = ()
    advice: tuple[Advice, ...] = ()
    treated_at: float | None = None
    threshold: float | None = None
    cautions: tuple[str, ...] = ()

    @property
    def adequacy(self) -> Adequacy | None:
        """The chosen model's `Adequacy`; None if there is no model, or no test of it."""
        return self.analysis.adequacy if self.analysis else None

    @property
    def plausible(self) -> tuple[Explanation, ...]:
        """The explanations that remain, best first."""
        return tuple(x for x in self.explanations if x.plausible)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the reader, of the search and of the chosen model's fit, once each."""
        of_fit = self.analysis.warnings if self.analysis else ()
        return tuple(dict.fromkeys([*self.counts.warnings, *self.cautions, *of_fit]))

    @property
    def findings(self) -> tuple[str, ...]:
        """At most five sentences, the most important first."""
        return findings(claims_of(self))

    def to_dict(self) -> dict[str, Any]:
        """Plain data with the keys of `folljax analyse --json`. `out` is None."""
        return _summary(self)

    def to_pandas(self, part: Part = "contrasts") -> pd.DataFrame:
        """One part of the analysis as a table, which is empty if that part was not reached.

        Args:
            part: "contrasts" has a row for each `Contrast`, "means" for each `GroupMean`, "effects"
                for each `FactorEffect`, "interactions" for each `Interaction`, "dose_response" for
                each `DoseSlope`, "explanations" for each `Effect` of each `Explanation`,
                "headlines" for each `Headline` and "candidates" for each `Candidate`.

        Returns:
            A column for each attribute, with an interval as `lower` and `upper` and None as NaN.

        Raises:
            ValueError: If there is no such part.
        """
        comparison, doses = self.comparison, self.comparison.dose_response
        tables = {
            "contrasts": comparison.to_pandas,
            "means": lambda: _tables.means(comparison.means),
            "effects": lambda: _tables.ratios(
                comparison.effects, factor=str, level=str, reference=str, stage=str
            ),
            "interactions": lambda: _tables.ratios(
                comparison.interactions, factors=object, levels=object, references=object, stage=str
            ),
            "dose_response": lambda: _tables.ratios(
                doses.slopes if doses else (), stage=str, slope=float
            ),
            "explanations": lambda: _tables.explanations(self.explanations),
            "headlines": lambda: _tables.headlines(self.headlines),
            "candidates": lambda: _tables.candidates(self.candidates),
        }
        if part not in tables:
            raise ValueError(f"part must be one of {', '.join(tables)}, got {part!r}")
        return tables[part]()

    def __repr__(self) -> str:
        warnings = (f"Warning: {text}" for text in self.warnings)
        design = on_design(self.counts, claims_of(self).design)
        return "\n".join([*self.findings, f"Design: {design}", *warnings])

    def _repr_html_(self) -> str:
        return "".join(f"<p>{html.escape(line)}</p>" for line in repr(self).splitlines())


def claims_of(result: StudyAnalysis | Analysis) -> Claims:
    if not isinstance(result, StudyAnalysis):
        from ._fit_claims import fit_claims

        parts = result.profiles, result.feedback, result.sharing, result.derived, result.threshold
        return fit_claims(result.fit, *parts)
    model = result.analysis and result.analysis.fit.problem.model
    return Claims(
        result.counts,
        result.comparison,
        searched=True,
        stopped=result.stopped,
        more_ages=tuple(age for x in result.advice if x.kind == "more ages" for age in x.ages),
        adequacy=result.adequacy,
        stages=tuple(x for x in biological_order(getattr(model, "stages", ())) if x != POOL),
        pooled=result.stopped == "no_difference",
        proposed=_mechanism(result) if result.analysis else None,
    )


def _mechanism(study: StudyAnalysis) -> Mechanism:
    effects: dict[tuple[str, str], Effect] = {}
    for effect in (effect for x in study.plausible for effect in x.effects):
        effects.setdefault((effect.parameter, effect.group), effect)
    return Mechanism(
        causes=study.plausible,
        effects=tuple(effects.values()),
        advice=tuple(x for x in study.advice if x.kind == "separate"),
        late_start=any(getattr(x, "kind", "") == "apart at first age" for x in study.cautions),
        feedback=None if study.stopped == "unchecked" else study.feedback,
        quantities=study.headlines,
        threshold=study.threshold,
    )


def _summary(result: StudyAnalysis) -> dict[str, Any]:
    claims = claims_of(result)
    comparison, test, doses = result.comparison, result.feedback, result.comparison.dose_response
    summary = {
        "groups_differ": None if comparison.p_value is None else {"p_value": comparison.p_value},
        "design": design_data(result.counts, claims.design),
        "contrasts": [asdict(x) for x in comparison.contrasts],
        "effects": [asdict(x) for x in comparison.effects],
        "interactions": [asdict(x) for x in comparison.interactions],
        "dose_response": doses and asdict(doses),
        "means": [asdict(x) for x in comparison.means],
        "outliers": [asdict(x) for x in comparison.outliers],
        "unbalanced": comparison.unbalanced,
        "feedback": test and {"p_value": test.p_value, "supported": test.supported},
        "explanations": [asdict(x) for x in result.explanations],
        "models": [asdict(x) for x in result.candidates],
        "headlines": [asdict(x) for x in result.headlines],
        "advice": [asdict(x) for x in result.advice],
        "stopped": result.stopped,
        "findings": findings(claims),
        "warnings": result.warnings,
    }
    if result.analysis is None:
        return _no_fit(result) | strict(summary)
    from ..inference.noise._choice import default_noise

    # A saved fit names its noise, and so forgets that the counts chose it.
    why = default_noise(result.counts)[1]
    return result.analysis.to_dict() | strict(summary) | {"assumptions": [str(why)]}


def _no_fit(result: StudyAnalysis) -> dict[str, Any]:
    tables = ("parameters", "standard_errors", "units", "relative_to", "derived", "unmeasured")
    absent = ("nll", "aic", "intervals", "credible_intervals", "adequacy", "population")
    empty = {key: {} for key in tables} | {"tests": [], "assumptions": []}
    how = dict.fromkeys((*absent, "noise", "method", "seed", "out"))
    return empty | how | {"notes": list(result.counts.notes)}
