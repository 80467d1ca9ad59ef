"""The results of comparing groups, as plain values."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Literal, TypeVar

from ..._tabular import Display, Tabular, records_table, shown
from ...data._design import DesignSummary

if TYPE_CHECKING:
    import pandas as pd

ALPHA = 0.05
TOTAL = "total"

Reason = Literal["one_group", "no_shared_stage", "age_confounded", "no_replicates", "confounded"]
Kind = Literal["stage", "all_stages", "share", "trend", "bend", "factor", "interaction", "dose"]
Adjustment = Literal["matched", "smooth", "linear"]
Shape = Literal["rises", "falls", "peaks", "dips"]


@dataclasses.dataclass(frozen=True)
class Contrast:
    """One stage's mean count in a group, over that in the reference.

    Attributes:
        group: The group whose mean is divided.
        reference: The group by whose mean it is divided. It is not the study's reference if the
            comparison was asked for with `compare`.
        stage: A counted stage, "growing/primordial", "total" for all healthy follicles, one of the
            other counts, or the heading of a measurement.
        age: None for the ratio over all ages, which is the only one if the groups share one age.
        ratio: None where it is infinite or 0/0.
        interval: All the intervals of a comparison hold together with 95% confidence. An upper end
            of None is open, and (0, None) says nothing.
        p_value: Adjusted as the intervals are; None where the spread between animals is unknown.
            It is never below that of the overall test, and is below 0.05 just when the interval
            excludes 1.
        shown: Whether the difference is shown. Sentences and figures go by this alone.
    """

    group: str
    reference: str
    stage: str
    age: float | None
    ratio: float | None
    interval: tuple[float, float | None]
    p_value: float | None
    shown: bool = False


@dataclasses.dataclass(frozen=True)
class FactorEffect:
    """One level of a factor over its reference level, averaged over the other factors.

    Where an interaction is shown at this stage, the average describes neither group well.

    Attributes:
        factor: The heading of its column.
        level: The level whose mean is divided.
        reference: The level by whose mean it is divided.
        stage: As in `Contrast`.
        ratio: The geometric mean of the ratios at each level of the other factors.
        interval: As in `Contrast`. Those of all effects hold together.
        p_value: As in `Contrast`.
        shown: Whether the difference is shown. Sentences and figures go by this alone.
    """

    factor: str
    level: str
    reference: str
    stage: str
    ratio: float | None
    interval: tuple[float, float | None]
    p_value: float | None
    shown: bool = False


@dataclasses.dataclass(frozen=True)
class Interaction:
    """Whether the effect of one factor depends on another.

    If a drug leaves 0.2 of the follicles in WT and 0.6 in KO, the ratio is 3.

    Attributes:
        factors: The headings of the two columns.
        levels: The level of each, such as ("KO", "drug").
        references: The reference level of each, such as ("WT", "saline").
        stage: As in `Contrast`.
        ratio: The second factor's ratio at the first one's level, over that at its reference.
        interval: As in `Contrast`. Those of all interactions hold together.
        p_value: As in `Contrast`.
        shown: Whether the difference is shown. Sentences and figures go by this alone.
    """

    factors: tuple[str, str]
    levels: tuple[str, str]
    references: tuple[str, str]
    stage: str
    ratio: float | None
    interval: tuple[float, float | None]
    p_value: float | None
    shown: bool = False


@dataclasses.dataclass(frozen=True)
class DoseSlope:
    """How one stage changes from each dose to the next, whatever their spacing.

    Attributes:
        stage: As in `Contrast`.
        slope: The logarithm of `ratio`; None where that is 0 or None.
        ratio: The factor on the mean count for each step up in dose.
        interval: Of `ratio`, as in `Contrast`. Those of all slopes hold together.
        p_value: As in `Contrast`.
        shown: Whether the difference is shown. Sentences and figures go by this alone.
    """

    stage: str
    slope: float | None
    ratio: float | None
    interval: tuple[float, float | None]
    p_value: float | None
    shown: bool = False


@dataclasses.dataclass(frozen=True)
class DoseResponse:
    """Whether counts rise or fall with the dose.

    Attributes:
        factor: The heading of the column of doses.
        doses: In rising order.
        p_value: Of the test that nothing does. It also looks at all stages together, and so can
            find what no single slope shows. None if no test is possible.
        slopes: One for each stage.
        rises: The direction of the clearest slope. It means nothing unless the trend is shown.
        shown: Whether a trend is shown. Sentences and figures go by this alone.
    """

    factor: str
    doses: tuple[float, ...]
    p_value: float | None
    slopes: tuple[DoseSlope, ...]
    rises: bool = False
    shown: bool = False


@dataclasses.dataclass(frozen=True)
class GroupMean:
    """One row of the table that a paper prints. It is not adjusted for blocks or clusters.

    Attributes:
        group: Whose mean it is.
        stage: As in `Contrast`, but never "growing/primordial".
        age: None if there is one age, or if ages are too scattered to be listed and are pooled.
        mean: Over animals, for the design's `per_amount` of tissue if it has one.
        sd: Between animals; None if unknown.
        n: The number of animals.
        p_value: That of the contrast with the reference; None if there is none.
        shown: That of the same contrast.
    """

    group: str
    stage: str
    age: float | None
    mean: float
    sd: float | None
    n: int
    p_value: float | None = None
    shown: bool = False


@dataclasses.dataclass(frozen=True)
class Outlier:
    """An animal that lies far from the rest of its group. It stays in every result.

    Attributes:
        group: Its group.
        animal: Its label; "" if it has none.
        age: None if the study has no ages.
        stage: Where it lies furthest out; "total" if that is in all follicles together.
        count: Its count there.
        typical: The median of the others of its group and age.
        p_value_without: Of the overall test, if it is left out.
        decisive: Whether the overall test's verdict changes if it is left out.
        changed: The stages at which some ratio over all ages is shown with it but not without it,
            or the reverse.
    """

    group: str
    animal: str
    age: float | None
    stage: str
    count: float
    typical: float
    p_value_without: float | None
    decisive: bool
    changed: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True)
class Trend:
    """Whether one stage's ratio changes with age.

    Attributes:
        group: The group that is compared with the reference.
        stage: What was counted.
        shape: The change with the most evidence. It means nothing unless `p_value` is small.
        p_value: Adjusted for all the groups, stages and shapes, and never below the overall test's.
        shown: Whether the change is shown. Sentences and figures go by this alone.
        reference: The group that it is compared with; None for the study's reference.
    """

    group: str
    stage: str
    shape: Shape
    p_value: float
    shown: bool = False
    reference: str | None = None


@dataclasses.dataclass(frozen=True)
class Difference:
    """The comparison that gave the overall test its p-value.

    Attributes:
        group: The group that differs from the reference. For the last three kinds below, it is the
            factor's level, the two levels joined by a space, or the heading of the doses.
        kind: "stage" for a contrast, "all_stages" for the follicle stages together, "share" for a
            stage relative to the same animal's other stages, "trend" for a ratio at later ages over
            that at earlier ones, and "bend" for a ratio at both ends over that between. "factor",
            "interaction" and "dose" stand for a `FactorEffect`, an `Interaction` and a `DoseSlope`.
        stage: None for all stages together.
        age: None unless it is a contrast at one age.
        higher: Whether that quantity is higher in `group` than in the reference.
        reference: What `group` is compared with; None for the study's reference.
    """

    group: str
    kind: Kind
    stage: str | None
    age: float | None
    higher: bool
    reference: str | None = None


_Claim = TypeVar(
    "_Claim",
    bound=Contrast | FactorEffect | Interaction | DoseSlope | DoseResponse | GroupMean | Trend,
)


@dataclasses.dataclass(frozen=True, repr=False)
class GroupComparison(Tabular):
    """Whether groups differ, where, and by how much.

    Attributes:
        reference: The group that the others are compared with.
        p_value: Of the one test that no group differs from the reference in any way.
        reason: Why `p_value` is None, or else None. "confounded" means that a group cannot be told
            from its one litter, cage or batch.
        contrasts: By group, then stage; the overall ratio comes before those at each age.
        strongest: What `p_value` rests on. It can find what no single contrast shows.
        age_p_value: Of the test that no ratio changes with age; None where the ages cannot tell.
        trends: That test for each group and stage.
        age_adjustment: "matched" if animals were compared at equal ages, "smooth" if any group was
            compared along a curve in age, "linear" if close ages were adjusted for by a line, and
            None if there was no need or no way.
        untested: Each group that could not be tested against the reference, with the reason.
        smallest_rank_p: The smallest two-sided p-value that a rank test could give with so few
            animals, if that is above 0.05. Smaller p-values here then rest on the distribution
            assumed for the counts.
        design: How the study was laid out; None in a result that an earlier version saved.
        effects: Each factor's effect, where two or more are crossed.
        interactions: Those of each two crossed factors.
        dose_response: None unless there are three doses or more.
        means: By stage, age and group, with the reference first and doses in order.
        outliers: At most one: the animal that lies furthest out.
        unbalanced: The columns that were set aside, yet differ between the groups.
        measurements: The "stages" that are measurements, such as hormones, and not follicles.
    """

    reference: str
    p_value: float | None
    reason: Reason | None = None
    contrasts: tuple[Contrast, ...] = ()
    strongest: Difference | None = None
    age_p_value: float | None = None
    trends: tuple[Trend, ...] = ()
    age_adjustment: Adjustment | None = None
    untested: tuple[tuple[str, Reason], ...] = ()
    smallest_rank_p: float | None = None
    design: DesignSummary | None = None
    effects: tuple[FactorEffect, ...] = ()
    interactions: tuple[Interaction, ...] = ()
    dose_response: DoseResponse | None = None
    means: tuple[GroupMean, ...] = ()
    outliers: tuple[Outlier, ...] = ()
    unbalanced: tuple[str, ...] = ()
    measurements: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        # Every verdict is given here, so that a result of an earlier version has them too.
        for name in ("contrasts", "trends", "effects", "interactions", "means"):
            object.__setattr__(self, name, tuple(map(self._judged, getattr(self, name))))
        if doses := self.dose_response:
            doses = dataclasses.replace(doses, slopes=tuple(map(self._judged, doses.slopes)))
            object.__setattr__(self, "dose_response", self._judged(doses))

    @property
    def shown(self) -> bool:
        """Whether the groups are shown to differ. If not, nothing else in here is shown."""
        return self.p_value is not None and self.p_value < ALPHA

    def _judged(self, claim: _Claim) -> _Claim:
        verdict = self.shown and claim.p_value is not None and claim.p_value < ALPHA
        return claim if claim.shown == verdict else dataclasses.replace(claim, shown=verdict)

    def to_pandas(self) -> pd.DataFrame:
        """A table with a row for each contrast.

        Its columns are `group`, `reference`, `stage`, `age`, `ratio`, `lower`, `upper` and
        `p_value`. What is None in a `Contrast` is NaN here.
        """
        rows = [
            (x.group, x.reference, x.stage, x.age, x.ratio, *x.interval, x.p_value)
            for x in self.contrasts
        ]
        numbers = dict.fromkeys(("age", "ratio", "lower", "upper", "p_value"), float)
        return records_table(rows, group=str, reference=str, stage=str, **numbers)

    def _table(self) -> Display:
        if self.p_value is None:
            heading = f"The groups could not be tested: {str(self.reason).replace('_', ' ')}"
        else:
            heading = f"Test that no group differs from {self.reference}: p = {self.p_value:.2g}"
        rows = [
            (
                f"{x.stage}, {x.group} / {x.reference}",
                "all" if x.age is None else shown(x.age),
                "not determined" if x.ratio is None else shown(x.ratio, 3),
                *(shown(end, 3) for end in x.interval),
                "" if x.p_value is None else f"{x.p_value:.2g}",
            )
            for x in self.contrasts
        ]
        return heading, [("counts", "age", "ratio", "lower", "upper", "p"), *rows] if rows else []
