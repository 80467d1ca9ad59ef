"""Each claim of a result, decided once. Sentences, figures, tables and JSON all draw on these.

This module does not load JAX.
"""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

from ..data._counts import Counts
from ..data._design import DesignSummary, design_of
from ._reach import on_sections
from ._records import Advice, Effect, Explanation, FeedbackTest, Headline, Stop
from .contrasts import GroupComparison

if TYPE_CHECKING:
    from ..inference.fit._adequacy import Adequacy


@dataclasses.dataclass(frozen=True)
class Mechanism:
    """What a model says, if it stands.

    Attributes:
        causes: The plausible explanations of a search, best first.
        effects: The processes that may differ, each as in the best of its explanations.
        unshown: The parameters that a stated model lets differ, with no difference shown.
        advice: The further counts that would tell the causes apart.
        late_start: Whether the endowment stands for the reserve at the first count.
        feedbacks: What the test of feedback is about, in words.
        quantities: Such as the initial pool.
    """

    causes: tuple[Explanation, ...] = ()
    effects: tuple[Effect, ...] = ()
    unshown: tuple[str, ...] = ()
    advice: tuple[Advice, ...] = ()
    late_start: bool = False
    feedback: FeedbackTest | None = None
    feedbacks: tuple[str, ...] = ("feedback on activation",)
    quantities: tuple[Headline, ...] = ()
    threshold: float | None = None


@dataclasses.dataclass(frozen=True)
class Claims:
    """One form for a study and for the fit of a stated model.

    Attributes:
        searched: Whether the model, if there is one, came from a search.
        stopped: Why there is no more to claim.
        more_ages: Those at which counts would take the analysis further.
        stages: The model's growing stages, in order.
        pooled: Whether the model gives several groups the same rates.
        proposed: What the model says; None if there is no model. `mechanism` is what may be said.
    """

    counts: Counts
    comparison: GroupComparison
    searched: bool
    stopped: Stop | None = None
    more_ages: tuple[float, ...] = ()
    adequacy: Adequacy | None = None
    stages: tuple[str, ...] = ()
    pooled: bool = False
    proposed: Mechanism | None = None

    @property
    def rejected(self) -> bool:
        """Whether the counts reject the model."""
        return self.adequacy is not None and not self.adequacy.adequate

    @property
    def partial(self) -> bool:
        """Whether the counts are of some sections only, or look so."""
        return self.counts.relative or bool(self.proposed and on_sections(self.counts))

    @property
    def mechanism(self) -> Mechanism:
        """A rejected model claims nothing, and counts of some sections give no reserve."""
        if self.proposed is None or self.rejected:
            return Mechanism()
        return dataclasses.replace(self.proposed, quantities=()) if self.partial else self.proposed

    @property
    def groups(self) -> list[str]:
        """In the order in which to show them: the reference first, and doses rising."""
        others = self.counts.others.group.tolist() if self.counts.others else []
        ordered = [self.comparison.reference, *(x.group for x in self.comparison.means)]
        return list(dict.fromkeys([*ordered, *self.counts.group.tolist(), *others]))

    @property
    def design(self) -> DesignSummary:
        """A result of format 2 has none. It took all animals to be independent."""
        if self.comparison.design:
            return self.comparison.design
        animals = design_of(self.counts).summary.animals
        return DesignSummary(animals, animals)

    @property
    def measures(self) -> dict[str, Any]:
        """What the numbers and the times are, which decides the words for them."""
        counts, design = self.counts, self.design
        facts = {"quantity": counts.quantity, "unit": counts.unit, "origin": counts.origin}
        measurements = self.comparison.measurements
        return facts | {"per": design.per, "measurements": measurements, "dosed": bool(design.dose)}
