"""What a result may claim, in one form for a study and for a fit. This module does not load JAX."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

from ..data._counts import Counts
from ..data._stage_order import POOL, biological_order
from ._reach import on_sections
from ._records import Effect, Headline, StudyAnalysis
from .contrasts import Contrast, GroupComparison
from .contrasts._compare import ALPHA

if TYPE_CHECKING:
    from ._analysis import Analysis


@dataclasses.dataclass(frozen=True)
class Claims:
    """The sentences and the figures both draw on these, so that they cannot disagree.

    Attributes:
        analysis: The fit that is shown, if there is one.
        effects: The processes that may differ. None is listed under a model that the counts reject.
        stages: The model's growing stages, in order.
        feedback_from: Those that slow activation, if that feedback is supported.
        quantities: Such as the initial pool.
    """

    counts: Counts
    comparison: GroupComparison
    analysis: Analysis | None = None
    effects: tuple[Effect, ...] = ()
    stages: tuple[str, ...] = ()
    feedback_from: tuple[str, ...] = ()
    quantities: tuple[Headline, ...] = ()

    @property
    def rejected(self) -> bool:
        """Whether the counts reject the model."""
        test = self.analysis and self.analysis.adequacy
        return bool(test and not test.adequate)

    @property
    def partial(self) -> bool:
        """Whether the counts are of some sections only, or look so. They give no reserve then."""
        return self.counts.relative or bool(self.analysis and on_sections(self.counts))

    @property
    def differ(self) -> bool:
        """Whether the overall test finds that the groups differ."""
        return self.comparison.p_value is not None and self.comparison.p_value < ALPHA

    @property
    def differences(self) -> list[Contrast]:
        """Each group's clear difference at each stage: over all ages, or else at its clearest."""
        found: dict[tuple[str, str], list[Contrast]] = {}
        for c in self.comparison.contrasts if self.differ else ():
            if c.interval[0] > 1 or (c.interval[1] is not None and c.interval[1] < 1):
                found.setdefault((c.group, c.stage), []).append(c)
        return [
            min(own, key=lambda c: (c.age is not None, c.p_value or 0)) for own in found.values()
        ]


def claims_of(result: StudyAnalysis | Analysis) -> Claims:
    if not isinstance(result, StudyAnalysis):
        from ._fit_claims import claims_of_fit

        return claims_of_fit(result)
    claims = Claims(result.counts, result.comparison, result.analysis)
    if result.analysis is None or claims.rejected:
        return claims
    # A process that is part of several explanations is shown as in the best of them.
    effects: dict[tuple[str, str], Effect] = {}
    for effect in (effect for x in result.plausible for effect in x.effects):
        effects.setdefault((effect.parameter, effect.group), effect)
    stages = getattr(result.analysis.fit.problem.model, "stages", ())
    feedback = result.feedback
    return dataclasses.replace(
        claims,
        effects=tuple(effects.values()),
        stages=tuple(x for x in biological_order(stages) if x != POOL),
        feedback_from=feedback.stages if feedback and feedback.supported else (),
        quantities=result.headlines,
    )
