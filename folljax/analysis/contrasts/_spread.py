"""How animals vary, and so how uncertain any weighted sum of their counts is."""

from __future__ import annotations

import dataclasses

import numpy as np

from ._animals import Flags, Floats
from ._layout import Layout
from ._means import Means
from ._regression import LEAST_SPREAD

# At one age, its own residuals and the spread over all ages weigh equally at this many degrees of
# freedom. Three animals alone give useless intervals; many can show a spread of their own.
_POOLING_DF = 8.0


@dataclasses.dataclass(frozen=True)
class Spread:
    """The covariance of an animal's relative errors, beyond that of counting, over all ages.

    Attributes:
        pooled: By stage and stage, for all groups together.
        own: The same for each group; the pooled value where a group gives none.
        df: By group and stage; 0 where a group gives none.
    """

    pooled: Floats
    own: Floats
    df: Floats


@dataclasses.dataclass(frozen=True)
class Variances:
    """Of some weighted sums of counts. The first three are by sum, and by the group contributing.

    Attributes:
        total: The estimated variance.
        poisson: What counting alone would give.
        df: The degrees of freedom of `total`.
        most_df: Those of all groups together; 0 if the variance cannot be estimated.
        correlation: Between the sums, shrunk towards 0 where few animals show it.
    """

    total: Floats
    poisson: Floats
    df: Floats
    most_df: Floats
    correlation: Floats


def estimate_spread(means: Means, members: Flags) -> Spread:
    """Weighted moments of the residuals.

    Covariances come from the differences between stages in the animals that have both. The
    variance of a ratio of stages is small, and would be lost in the noise of separate estimates.
    """
    error, poisson = means.residual / means.residual_mean, means.unit[:, None] / means.residual_mean
    apart = 1 - np.eye(len(error))[..., None]
    squares = (error[:, None] - apart * error) ** 2
    poisson = poisson[:, None] + apart * poisson
    df = means.df * means.positive
    df = np.minimum(df[:, None], df)

    def average(weight: Floats, otherwise: Floats | float) -> Floats:
        mean = _divide((weight * (squares - poisson)).sum(axis=-1), weight.sum(axis=-1))
        return np.where(weight.any(axis=-1), np.maximum(mean, 0), otherwise)

    pooled, weight = np.full(df.shape[:2], 0.1), df
    for _ in range(3):
        weight = df / (poisson + np.maximum(pooled, LEAST_SPREAD)[..., None]) ** 2
        pooled = average(weight, 0.0)

    def covariance(moments: Floats) -> Floats:
        variance = np.diag(moments)
        between = (variance[:, None] + variance - moments) / 2 * df.any(axis=-1)
        return np.where(apart[..., 0], between, variance)

    own = np.array([covariance(average(weight * member, pooled)) for member in members])
    # Residuals of 0 about a mean of 0 say nothing of the spread, but they are still replicates.
    weight = (
        means.df / (np.einsum("ssi->si", poisson) + np.diag(pooled)[:, None] + LEAST_SPREAD) ** 2
    )
    own_df = _divide((members @ weight.T) ** 2, members @ _divide(weight**2, _noise_df(means.df)).T)
    return Spread(covariance(pooled), own, own_df)


def variances(
    weights: Floats, at_one_age: Flags, layout: Layout, means: Means, spread: Spread
) -> Variances:
    """The variances of sums of counts, whose `weights` are by stage, sum and animal.

    It is the sandwich estimate over the layout's units, corrected for leverage, and with
    Satterthwaite's degrees of freedom. The spread over all ages stands in for an animal that has no
    residual, and in part where a sum rests on few animals.
    """
    weights = weights / np.sqrt(layout.animals.n)
    squared, members = weights**2, layout.members.T.astype(float)
    unit, expected = means.unit[:, None], means.expected
    poisson = np.einsum("smi,si->mi", squared, unit * expected)
    scaled = weights * expected[:, None]
    extra = np.zeros_like(poisson)
    for member, covariance in zip(layout.members, spread.own, strict=True):
        part = scaled[..., member]
        extra[:, member] = (np.tensordot(covariance, part, 1) * part).sum(axis=0)
    modelled = poisson + np.maximum(extra, 0)

    def variance_at(mean: Floats) -> Floats:
        return unit * mean + np.diag(spread.pooled)[:, None] * mean**2

    residual = means.residual * np.sqrt(variance_at(expected) / variance_at(means.residual_mean))
    errors = np.einsum("smi,si->mi", weights, residual)
    observed = errors**2 + np.einsum("smi,si->mi", squared, unit * means.padding)

    by_stage = squared * variance_at(expected)[:, None]
    has_residual = np.einsum("smi,si->mi", squared, means.df == 0) == 0
    animal_df = _divide(
        np.einsum("smi,si->mi", by_stage, _noise_df(means.df)), by_stage.sum(axis=0)
    )
    whole = modelled @ members
    noise = _divide(modelled * layout.by_unit(modelled)[:, layout.unit] * has_residual, animal_df)
    residual_df = _divide(((modelled * has_residual) @ members) ** 2, noise @ members)
    stage_share = _divide(by_stage.sum(axis=-1), by_stage.sum(axis=(0, 2))).T
    all_df = spread.df.sum(axis=0)
    spread_noise = stage_share @ _divide(np.ones(1), np.where(spread.df > 0, spread.df, all_df)).T
    trust = _trust(residual_df, spread_noise, at_one_age, layout) @ members.T * has_residual
    of_units = layout.by_unit(errors)
    products = errors * (of_units[:, layout.unit] - errors)
    total = np.maximum((trust * observed + (1 - trust) * modelled + products) @ members, 0)

    # Stages that may come from the same animals, unlabelled, are given the worst correlation.
    unlinked = (trust * (weights * residual[:, None]) ** 2 + (1 - trust) * modelled) * (squared > 0)
    unlinked = unlinked @ (members * ~layout.animals.linked[:, None])
    total += np.sqrt(unlinked).sum(axis=0) ** 2 - unlinked.sum(axis=0)

    borrowed = whole**2 - ((trust * modelled) @ members) ** 2
    uncertainty = (trust**2 * noise) @ members + borrowed * spread_noise
    known = stage_share @ (all_df == 0) == 0
    most_df = known * (stage_share @ means.df.sum(axis=1))

    shown = residual_df.sum(axis=1)
    errors = _divide(of_units, np.sqrt(np.abs((observed + products).sum(axis=1, keepdims=True))))
    errors *= np.sqrt(shown / (shown + 1))[:, None]
    return Variances(
        total, poisson @ members, _divide(whole**2, uncertainty), most_df, errors @ errors.T
    )


def _trust(residual_df: Floats, spread_noise: Floats, at_one_age: Flags, layout: Layout) -> Floats:
    """The weight of a sum's own residuals against the spread of all animals, by sum and group."""
    trust = np.ones_like(residual_df)
    if layout.repeated:
        return trust
    if layout.strata:
        # In unbalanced blocks, the few animals of the smaller group carry most of the weight.
        trust = np.minimum(residual_df * spread_noise, 1.0) ** 2
    return np.where(at_one_age[:, None], residual_df / (residual_df + _POOLING_DF), trust)


def _noise_df(df: Floats) -> Floats:
    """Each residual's degrees of freedom as they enter Satterthwaite's formula.

    Dividing by them allows for correlation with the neighbouring residuals. At the end of a curve
    they are nearly 0, but that correlation is no greater than elsewhere.
    """
    usual = _divide(df.sum(axis=-1, keepdims=True), (df > 0).sum(axis=-1, keepdims=True))
    return np.where(df > 0, np.maximum(df, np.minimum(usual, 0.5)), 0.0)


def _divide(top: Floats, bottom: Floats) -> Floats:
    """The quotient, or 0 where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.inf)
