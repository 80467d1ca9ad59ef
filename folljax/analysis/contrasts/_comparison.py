"""One comparison of groups at every stage and age, before any adjustment."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np
from scipy import special

from ...data._recurring import codes, distinct_in
from ._animals import Animals, Flags, Floats
from ._deviance import Ratios
from ._layout import Layout, indicators, lay_out
from ._means import estimate_means
from ._questions import Question, ask
from ._records import Adjustment, Reason
from ._spread import estimate_spread, variances

# A floor for variances, as a share of Poisson's, for animals that agree exactly.
_LEAST_VARIANCE = 0.01
_NORMAL_DF = 1e7
_BORROWED_DF = 4.0


@dataclasses.dataclass(frozen=True)
class Comparison:
    """The arrays have an entry for each question.

    Attributes:
        ratios: Twice over, under the estimated spread and under Poisson's. A few animals can agree
            by chance more closely than counting allows, so a ratio is rejected only if both do.
        known: Whether the spread between animals could be estimated.
        obstacle: Why not, if it could not for any question.
        adjustment: As `age_adjustment` in `GroupComparison`.
        smallest_rank_p: Of a two-sided rank test, within ages if they are matched.
    """

    questions: list[Question]
    log_ratio: Floats
    p_values: Floats
    known: Flags
    obstacle: Reason | None
    correlation: Floats
    ratios: Ratios
    adjustment: Adjustment | None
    smallest_rank_p: float

    def intervals(self, alpha: Floats) -> tuple[Floats, Floats]:
        """The ends of the intervals that miss with probability `alpha`."""
        low, high = self.ratios.intervals(alpha)
        return np.where(self.known, low.min(0), 0.0), np.where(self.known, high.max(0), np.inf)


def compare(
    animals: Animals, powers: Mapping[str, float], ambiguous: bool, slope: bool = False
) -> Comparison | Reason:
    """Estimate the product of some groups' means, each to its power, or say why not.

    The powers are -1 and 1 for a plain ratio. `ambiguous` is as in the design's summary, and
    `slope` says that the powers are those of a line through the groups.
    """
    animals = animals.among(tuple(powers))
    if not animals.stages:
        return "no_shared_stage"
    layout = lay_out(animals, tuple(powers), np.array([*powers.values()]), ambiguous)
    means = estimate_means(layout)
    if means is None:
        return "confounded" if layout.strata and np.ptp(animals.age) == 0 else "age_confounded"
    spread = estimate_spread(means, layout.members)
    questions, of, age_weights = ask(layout.animals, means, spread)

    # Each ratio is a product of means standardised for age: numerator or denominator
    # (p), ages of positive or negative weight (h), and group (g).
    halves = np.maximum(np.stack([age_weights, -age_weights], axis=1), 0)
    used = halves.sum(axis=-1) > 0
    power = np.einsum("qp,qh,g->qphg", of.power, used * [1, -1], layout.weights)
    weights = np.where(used[..., None], halves, 1.0)[:, None] / of.level[:, :, None]

    def total(weights: Floats, values: Floats) -> Floats:
        return weights @ values.swapaxes(-1, -2)

    mean, padded = total(weights, of.mean), total(weights, of.padded)
    if slope:
        mean = np.where(_contrary_zeros(mean, power, of.power), padded, mean)
    exposure = padded / total(weights**2, of.unit * of.padded / of.animals)
    extra = total(weights**2, of.spread * of.padded**2 / of.animals) / padded**2

    slopes = np.einsum("qphg,qpha->qpga", power / padded, weights)
    slopes = np.einsum("qpga,qps->sqga", slopes, of.stages).reshape(
        len(animals.stages), len(mean), -1
    )
    influence = slopes @ means.influence.reshape(len(animals.stages), -1, len(layout.unit))
    at_one_age = np.array([question.age is not None for question in questions])
    variance = variances(influence, at_one_age, layout, means, spread)

    def by_group(values: Floats) -> Floats:
        return (power**2 * values).sum(axis=(1, 2))

    poisson = 1 / (padded * exposure)
    scale = np.maximum(variance.total, _LEAST_VARIANCE * variance.poisson) / by_group(
        poisson + extra
    )
    poisson_scale = variance.poisson / by_group(poisson)

    equal = by_group(1 / (padded.mean(axis=-1, keepdims=True) * exposure) + extra)
    scale, df = _scales_and_df(scale, equal, np.maximum(variance.df, 0.1), layout)
    df = np.maximum(np.minimum(df, variance.most_df), 0.5)

    def flat(values: Floats) -> Floats:
        return values.reshape(len(mean), -1)

    ratios = Ratios(
        mean=flat(mean),
        power=flat(power),
        exposure=flat(exposure),
        spread=np.array([flat(extra), 1e-9 * flat(poisson)]),
        scale=np.tile(np.maximum([scale, poisson_scale], 1e-12), 4),
        df=np.array([df, np.full_like(df, _NORMAL_DF)]),
    )
    known = (variance.most_df > 0) & (not layout.confounded)
    obstacle = "confounded" if layout.confounded else "no_replicates"
    return Comparison(
        questions=questions,
        log_ratio=ratios.log_ratio(),
        p_values=ratios.p_values().max(axis=0),
        known=known,
        obstacle=None if known.any() else obstacle,
        correlation=variance.correlation,
        ratios=ratios,
        adjustment=_adjustment(layout, means.smooth),
        smallest_rank_p=_smallest_rank_p(layout, means.smooth),
    )


def _contrary_zeros(mean: Floats, power: Floats, sum_power: Floats) -> Flags:
    """The means of 0 that pull a slope against the direction of the plain means.

    The logarithm of 0 outweighs all else, so a low dose that left no follicles would turn a fall
    into an endless rise, or into 0/0. Such a group is given half a follicle. A ratio of two sums
    is left as it is, since it has no value where both are 0.
    """
    direction = (power * mean).sum(axis=-1, keepdims=True)
    one_sum = sum_power[:, 1, None, None, None] == 0
    return (mean == 0) & (power * direction > 0) & one_sum


def _adjustment(layout: Layout, smooth: bool) -> Adjustment | None:
    if smooth:
        return "smooth"
    if np.ptp(layout.animals.age) > 0:
        return "matched"
    return "linear" if layout.linear else None


def _scales_and_df(
    scale: Floats, equal: Floats, group_df: Floats, layout: Layout
) -> tuple[Floats, Floats]:
    """Each group's factor on its modelled variance, and the degrees of freedom of their sum.

    `equal` is each group's modelled variance at equal means, so that a group of zeros does not take
    all the degrees of freedom.
    """

    def satterthwaite(parts: Floats) -> Floats:
        return parts.sum(axis=1) ** 2 / (parts**2 / group_df).sum(axis=1)

    # Two plain groups get Welch's test. Other designs spend their few degrees of freedom on
    # litters, blocks or further groups, so there each group's spread leans on that of all.
    plain = len(layout.weights) == 2 and not (layout.clustered or layout.strata)
    # Pooling unequal spreads is safe only between groups of one size, so others borrow less.
    units = distinct_in(layout.member, layout.unit)
    borrowed = 0.0 if plain else _BORROWED_DF * units.min() / units.max()
    trust = group_df / (group_df + borrowed)
    share = group_df / group_df.sum(axis=1, keepdims=True)
    scale = trust * scale + (1 - trust) * (share * scale).sum(axis=1, keepdims=True)
    parts = equal * trust + share * (equal * (1 - trust)).sum(axis=1, keepdims=True)
    # Welch's are too many if a small group agrees by chance; those for equal spreads cap them.
    return scale, np.minimum(satterthwaite(parts), satterthwaite(parts * scale))


def _smallest_rank_p(layout: Layout, smooth: bool) -> float:
    """From the number of ways to deal out the units of each stratum among the groups."""
    animals = layout.animals
    matched = 0 * animals.age if smooth or layout.repeated else animals.age
    strata = indicators(codes(matched, *layout.strata))
    sizes = animals.n * ~np.isnan(animals.count) / np.bincount(layout.unit)[layout.unit]
    sizes = (sizes[:, None] * layout.members) @ strata
    log_orders = special.gammaln(sizes.sum(axis=1) + 1) - special.gammaln(sizes + 1).sum(axis=1)
    return min(2 * float(np.exp(-log_orders.sum(axis=-1).max())), 1.0)
