"""The fits of a search, each started from the nearest ones before it."""

import functools
import itertools
import math
from collections.abc import Iterable

import numpy as np

from ...inference.fit._adequacy import Adequacy, adequacy_of, adequacy_of_units
from ...inference.fit._laws import UnitLaws
from ...inference.fit._minimise import Task, minimise
from ...inference.fit._small_sample import NullLaw
from ...inference.noise._base import Values
from ...inference.problem._unit_scores import unit_scores
from ._courses import courses
from ._family import Family
from ._hypothesis import Hypothesis
from ._layout import Layout
from ._units import contrasts_between

# A direction with no information gets this much, which leaves all that it moves undetermined.
_NO_INFORMATION = 1e-4
_AFAR = 100.0
# The fits are only as exact as ranking them needs.
_TOLERANCE, _MOST_STEPS = 0.01, 40


class Fitted:
    """A hypothesis at its best values.

    Attributes:
        score: Akaike's criterion, with the deviance corrected for few animals and for stages that
            may move together. Feedback also pays for the choice of its stages.
    """

    def __init__(self, layout: Layout, theta: Values, nll: float, fisher: Values) -> None:
        self.layout, self.theta, self.nll, self.fisher = layout, theta, nll, fisher
        self.family, self.hypothesis = layout.family, layout.hypothesis
        self.structure, self.differences = self.hypothesis[:2]
        self.deviance = 2 * nll / inflation(self.family)
        self.score = self.deviance + penalty(layout)

    @functools.cached_property
    def values(self) -> Values:
        """By group and column."""
        return self.layout.table(self.theta)[0][self.layout.rows]

    @functools.cached_property
    def covariance(self) -> Values:
        curvatures, axes = np.linalg.eigh(self.fisher / inflation(self.family))
        return (axes / (np.maximum(curvatures, 0) + _NO_INFORMATION)) @ axes.T

    def error(self, slopes: Values) -> Values:
        """The standard error of anything with these slopes by theta, along a last axis.

        It is enlarged so that the normal law gives its 95% interval.
        """
        variance = np.sum((slopes @ self.covariance) * slopes, axis=-1)
        if self.laws is not None:
            variance = variance * np.apply_along_axis(self.laws.wald_widening, -1, slopes)
        return np.sqrt(variance)

    @functools.cached_property
    def laws(self) -> UnitLaws | None:
        """Those of its contrasts; None where animals are independent."""
        family, layout = self.family, self.layout
        if (unit := family.problem.allowance.unit) is None:
            return None
        scores = unit_scores(layout.likelihood, self.theta, unit)
        return UnitLaws(family.law, family.problem, scores, layout.spreads)

    def law_against(self, null: "Fitted") -> NullLaw | None:
        """That of its gain over a special case; None where animals are independent."""
        if self.laws is None or not math.isfinite(null.nll + self.nll):
            return None
        return self.laws.along(contrasts_between(null.layout, null.theta, self.layout))

    def gain_over(self, null: "Fitted", df: int) -> float:
        """The statistic of its test against a special case, on the scale of the chi-square law."""
        if (law := self.law_against(null)) is None:
            return null.deviance - self.deviance
        return law.as_chi_square(2 * (null.nll - self.nll), max(df, 1))

    @functools.cached_property
    def rank(self) -> int:
        """How many combinations of its parameters the counts say anything about."""
        return int(np.sum(np.linalg.eigvalsh(self.fisher) > 0.05))

    @functools.cached_property
    def adequacy(self) -> Adequacy | None:
        (mean,), _, (slopes,), _ = self.layout.likelihood.linearise(self.theta[None])
        inside = (self.theta > self.layout.lower) & (self.theta < self.layout.upper)
        slopes, counts = np.nan_to_num(slopes[:, inside]), self.family.counts
        allowance = self.family.problem.allowance
        if allowance.unit is None:
            return adequacy_of(counts, mean, np.hstack([slopes, allowance.unmeasured]))
        scores = unit_scores(self.layout.likelihood, self.theta, allowance.unit)
        return adequacy_of_units(counts, allowance, mean, slopes, scores)

    @property
    def rejected(self) -> bool:
        return self.adequacy is not None and not self.adequacy.adequate

    @functools.cached_property
    def first_counts(self) -> Values:
        """By group and link, the follicles at the age where a model with filled stages starts."""
        ages = np.array([self.family.late])
        ((follicles, _),) = courses([(self.layout, self.theta)], ages)
        return np.maximum(np.nan_to_num(follicles[:, 0]), 0)


@functools.lru_cache(maxsize=8)
def _inflation(law: NullLaw) -> float:
    return law.threshold(0.95) / NullLaw().threshold(0.95)


def inflation(family: Family) -> float:
    """How much larger than chi-square a likelihood ratio is in this study."""
    return _inflation(family.law)


def penalty(layout: Layout) -> float:
    runs = len(layout.family.signals()) if layout.hypothesis.structure.signal else 1
    return 2 * layout.size + math.log(runs)


class Fits:
    """Fits hypotheses when they are first asked for, and keeps them."""

    def __init__(self, family: Family) -> None:
        self.family = family
        self._fitted: dict[Hypothesis, Fitted] = {}
        self._tried: dict[Hypothesis, set[tuple[Hypothesis, float]]] = {}

    def ranked(self, differences: tuple[str, ...] | None = None) -> list[Fitted]:
        """Those that could be solved, best first, with any differences or with the given ones."""
        found = (x for x in self._fitted.values() if math.isfinite(x.nll) and not x.hypothesis.held)
        wanted = (x for x in found if differences in (None, x.differences))
        return sorted(wanted, key=lambda x: x.score)

    def fit(
        self,
        hypotheses: Iterable[Hypothesis],
        *,
        starts: int = 1,
        within: float = math.inf,
        sources: Iterable[Fitted] | None = None,
    ) -> list[Fitted]:
        """Fit each from this many starts in all, or from each of the `sources`.

        A fit whose score will not come below `within` is left rough.
        """
        hypotheses, points, goals = list(hypotheses), [], []
        given, known = None if sources is None else list(sources), self.ranked()
        for hypothesis in dict.fromkeys(hypotheses):
            tried = self._tried.setdefault(hypothesis, set())
            if given is None and len(tried) >= starts:
                continue
            old = self._fitted.get(hypothesis)
            layout = old.layout if old else Layout(self.family, hypothesis)
            near = given or sorted(known, key=lambda x: hypothesis.distance(x.hypothesis))
            near = [x for x in near if x is not old and (x.hypothesis, x.nll) not in tried]
            near = near if given else near[: starts - len(tried)]
            tried.update((x.hypothesis, x.nll) for x in near)
            tables = [self._carried_over(x, hypothesis) for x in near]
            tables = tables or [self._rough(hypothesis)] * (old is None)
            goal = (within - penalty(layout)) * inflation(self.family) / 2
            points += [(layout, layout.theta(table)) for table in tables]
            goals += [min(goal, old.nll if old else math.inf)] * len(tables)
        self._descend(points, goals)
        return [self._fitted[hypothesis] for hypothesis in hypotheses]

    def fit_from_afar(self, fitted: list[Fitted], source: Fitted, groups: list[int]) -> None:
        """Start these again from the reference's values, but with huge effects in these groups.

        From a small effect, a fit can settle on a wide spread in place of a stage that is empty.
        """
        family, points, goals = self.family, [], []
        for old, factor in itertools.product(fitted, (_AFAR, 1 / _AFAR)):
            table = self._carried_over(source, old.hypothesis)
            table[groups] = table[family.reference]
            for name in (x for process in old.differences for x in family.covered(process)):
                table[groups, family.columns[name]] = factor * family.typical[name]
            points.append((old.layout, old.layout.theta(table)))
            goals.append(old.nll)
        self._descend(points, goals)

    def _descend(self, points: list[tuple[Layout, Values]], goals: list[float]) -> None:
        tasks = [
            Task(layout.likelihood, theta[None], layout.region, _TOLERANCE, goal)
            for (layout, theta), goal in zip(points, goals, strict=True)
        ]
        ends = minimise(tasks, steps=_MOST_STEPS) if tasks else []
        for (layout, _), end in zip(points, ends, strict=True):
            old, nll = self._fitted.get(layout.hypothesis), float(end.nll[0])
            if old is None or nll < old.nll:
                self._fitted[layout.hypothesis] = Fitted(layout, end.theta[0], nll, end.fisher[0])

    def _rough(self, hypothesis: Hypothesis) -> Values:
        family = self.family
        table = np.tile(list(family.typical.values()), (len(family.counts.groups), 1))
        table[:, self._both("f0")] *= 1 + bool(hypothesis.structure.signal)
        return table

    def _both(self, name: str) -> list[int]:
        """The columns of a rate before and after any treatment."""
        columns = self.family.columns
        return [columns[x] for x in (name, f"after.{name}") if x in columns]

    def _carried_over(self, source: Fitted, hypothesis: Hypothesis) -> Values:
        """Values that make the hypothesis run much as `source` does."""
        family, table = self.family, source.values.copy()
        new, old = hypothesis.structure, source.structure
        activation, gain, death = map(self._both, ("f0", "K10", "g0"))
        if old.signal and new.signal:
            table[:, gain] *= family.signal_size(old.signal) / family.signal_size(new.signal)
        elif old.signal:
            table[:, activation] /= 1 + table[:, gain] * family.signal_size(old.signal)
        if new.filled and not old.filled:
            links = [family.columns[x] for x in ("x0", *(f"x.{s}" for s in family.stages))]
            untreated = family.treated_at is None
            table[:, links] = source.first_counts[slice(None) if untreated else family.reference]
        if old.pool_death and not new.pool_death:
            table[:, activation] += table[:, death]
        if old.per_stage and not new.per_stage:
            sizes = [family.signal_size((i,)) for i in range(len(family.stages))]
            for columns in zip(*map(self._both, family.atresia), strict=True):
                table[:, columns] = np.average(table[:, columns], 1, sizes)[:, None]
        return table
