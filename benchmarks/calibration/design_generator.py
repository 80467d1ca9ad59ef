"""Synthetic studies with litters, pairs, repeats, blocks, tissue, factors and doses.

It uses NumPy and SciPy alone. Each design is a function of a source of randomness and the true
ratio, and gives a `Study`, which also holds the plain regression that knows its design.

    study = whole_litters(np.random.default_rng(0), 0.5, litters=(3, 3))
    counts = fj.Counts(**study.columns())
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.floating[Any]]
Codes = NDArray[np.intp]

MOUSE = {"primordial": 2000.0, "primary": 300.0, "secondary": 110.0, "antral": 30.0}
SECTIONS = {"primordial": 12.0, "primary": 4.0, "secondary": 2.0, "antral": 1.0}
COW = {"antral": 20.0}
ANIMAL_SD, COUNT_SD = 0.25, 0.12


@dataclasses.dataclass(frozen=True)
class Study:
    """One study, with a row for each ovary or scan.

    Attributes:
        count: By row and stage.
        tested: The column of the plain regression whose coefficient is the log of the true ratio.
        others: Its other columns, beside a constant.
        unit: The rows whose logarithms it averages first; None if it takes each as it is.
        tissue: What it divides the counts by.
    """

    stages: tuple[str, ...]
    count: Floats
    group: NDArray[np.str_]
    tested: Floats
    covariates: dict[str, tuple[str, Any]] = dataclasses.field(default_factory=dict)
    others: tuple[NDArray[Any], ...] = ()
    unit: Codes | None = None
    tissue: Floats | None = None
    age: Floats | None = None

    def columns(self) -> dict[str, Any]:
        """The arguments of `Counts`."""
        rows, width = self.count.shape
        ids = [values for role, values in self.covariates.values() if role == "animal"]
        return {
            "count": self.count.ravel(),
            "stage": np.tile(self.stages, rows),
            "group": np.repeat(self.group, width),
            "animal": np.repeat(ids[0] if ids else _named("A", np.arange(rows)), width),
            "age": None if self.age is None else np.repeat(self.age, width),
            "covariates": {k: (r, np.repeat(v, width)) for k, (r, v) in self.covariates.items()},
        }

    def plain_p_value(self) -> float:
        """Least squares on log counts, with half of the 5% on their mean over the stages."""
        logs = np.log(self.count + 0.5)
        if self.tissue is not None:
            logs -= np.log(self.tissue)[:, None]
        logs = np.column_stack([logs.mean(axis=1), logs])
        design = np.column_stack([self.tested, np.ones(len(logs)), *self.others])
        if self.unit is not None:
            average = (_dummies(self.unit) / np.bincount(self.unit)).T
            logs, design = average @ logs, average @ design
        inverse, df = np.linalg.pinv(design), len(logs) - np.linalg.matrix_rank(design)
        variance = ((logs - design @ inverse @ logs) ** 2).sum(axis=0) / df
        t = inverse[0] @ logs / np.sqrt(np.maximum(variance, 1e-20) * (inverse[0] @ inverse[0]))
        p = 2 * special.stdtr(df, -np.abs(t))
        stages = len(self.stages)
        return float(p[0] if stages == 1 else min(2 * p[0], 2 * stages * p[1:].min()))


def _factors(rng: Generator, sd: Floats | float, shape: Any, skewed: bool = False) -> Floats:
    """Of mean 1: lognormal, or a gamma of the same variance, whose logarithm has a long tail."""
    if skewed:
        return rng.gamma(1 / np.expm1(np.square(sd)), np.expm1(np.square(sd)), shape)
    return rng.lognormal(-np.square(sd) / 2, sd, shape)


def _counted(
    rng: Generator, means: dict[str, float], size: Floats, animal_sd: Floats | float = ANIMAL_SD
) -> tuple[tuple[str, ...], Floats]:
    mean = np.outer(size * _factors(rng, animal_sd, len(size)), [*means.values()])
    return tuple(means), rng.poisson(mean * _factors(rng, COUNT_SD, mean.shape)).astype(float)


def _named(prefix: str, numbers: Codes) -> NDArray[np.str_]:
    return np.char.add(prefix, numbers.astype(str))


def _dummies(labels: NDArray[Any]) -> NDArray[np.bool_]:
    return labels[:, None] == np.unique(labels)


def _groups(treated: NDArray[Any]) -> NDArray[np.str_]:
    return np.where(treated, "treated", "control")


def whole_litters(
    rng: Generator,
    ratio: float,
    litters: tuple[int, int] = (4, 4),
    pups: tuple[int, int] = (4, 4),
    means: dict[str, float] = MOUSE,
    litter_sd: tuple[float, float] = (0.25, 0.25),
    skewed: bool = False,
    ages: Sequence[float] | None = None,
    restart: str | None = None,
) -> Study:
    """The dam is treated. `pups` is the range of litter sizes, and litters take `ages` in turn.

    With `restart`, each group's litters are numbered from 1 after that prefix.
    """
    exposed = np.repeat([0, 1], litters)
    dam = np.repeat(np.arange(len(exposed)), rng.integers(pups[0], pups[1] + 1, len(exposed)))
    treated, number = exposed[dam], dam - exposed[dam] * litters[0]
    size = _factors(rng, np.take(litter_sd, exposed), len(exposed), skewed)[dam] * ratio**treated
    age = None if ages is None else np.take(ages, number, mode="wrap")
    if age is not None:
        size *= np.exp(-age / 200)
    labels = _named("D", dam) if restart is None else _named(restart, number + 1)
    return Study(
        *_counted(rng, means, size, 0.2),
        _groups(treated),
        1.0 * treated,
        {"Dam": ("cluster", labels)},
        others=() if age is None else (_dummies(age),),
        unit=dam,
        age=age,
    )


def split_litters(
    rng: Generator,
    ratio: float,
    litters: int = 4,
    pups: tuple[int, int] = (2, 2),
    means: dict[str, float] = MOUSE,
    effect_sd: float = 0.0,
    prefix: str = "L",
) -> Study:
    """Each litter has `pups` in each group. The effect varies between litters by `effect_sd`."""
    part = np.repeat(np.arange(2 * litters), rng.integers(pups[0], pups[1] + 1, 2 * litters))
    litter, treated = part // 2, part % 2
    size = _factors(rng, 0.35, litters)[litter] * _factors(rng, effect_sd, 2 * litters)[part]
    return Study(
        *_counted(rng, means, size * ratio**treated, 0.2),
        _groups(treated),
        1.0 * treated,
        {"Litter": ("cluster", _named(prefix, litter + 1))},
        others=(_dummies(litter),),
    )


def paired(rng: Generator, ratio: float, mice: int = 6, means: dict[str, float] = MOUSE) -> Study:
    """One ovary of each mouse is treated."""
    mouse, treated = np.divmod(np.arange(2 * mice), 2)
    side = np.where((treated + mouse) % 2, "left", "right")
    return Study(
        *_counted(rng, means, _factors(rng, 0.4, mice)[mouse] * ratio**treated, 0.1),
        _groups(treated),
        1.0 * treated,
        {"Mouse": ("animal", _named("M", mouse)), "Ovary": ("side", side)},
        others=(_dummies(mouse),),
    )


def repeated(
    rng: Generator,
    ratio: float,
    cows: int = 5,
    means: dict[str, float] = COW,
    missed: float = 0.0,
    wander: float = 0.0,
    jitter: float = 0.0,
) -> Study:
    """Six scans of each cow, whose level may `wander` from one to the next."""
    cow, scan = np.divmod(np.arange(12 * cows), 6)
    level = _factors(rng, 0.35, (2 * cows, 1)) * _factors(rng, wander, (2 * cows, 6)).cumprod(1)
    age = 12 + 2.0 * scan + rng.uniform(-jitter, jitter, 2 * cows)[cow]
    kept = (rng.random(len(cow)) >= missed) | (scan == 0)
    cow, age, treated = cow[kept], age[kept], (cow >= cows)[kept]
    return Study(
        *_counted(rng, means, level.ravel()[kept] * ratio**treated * (age / 16) ** 0.3, 0.1),
        _groups(treated),
        1.0 * treated,
        {"Cow": ("animal", _named("C", cow))},
        unit=cow,
        age=age,
    )


def cohorts(
    rng: Generator,
    ratio: float,
    sizes: Sequence[tuple[int, int]] = ((5, 2), (2, 5)),
    means: dict[str, float] = MOUSE,
) -> Study:
    """`sizes` has each cohort's control and treated animals."""
    cohort, treated = np.divmod(np.repeat(np.arange(2 * len(sizes)), np.ravel(sizes)), 2)
    return Study(
        *_counted(rng, means, _factors(rng, 0.5, len(sizes))[cohort] * ratio**treated),
        _groups(treated),
        1.0 * treated,
        {"Cohort": ("block", _named("", cohort))},
        others=(_dummies(cohort),),
    )


def tissue(rng: Generator, ratio: float, means: dict[str, float] = MOUSE) -> Study:
    """About half as much tissue is examined in the treated group."""
    treated = np.repeat([0, 1], 6)
    amount = rng.uniform(0.6, 1.6, 12) * 0.5**treated
    return Study(
        *_counted(rng, means, amount * ratio**treated),
        _groups(treated),
        1.0 * treated,
        {"Volume": ("per", 10 * amount)},
        tissue=amount,
    )


def close_ages(rng: Generator, ratio: float, gap: float = 12.0) -> Study:
    """The treated mice are `gap` days older, at about 250, and counts fall as 1 / age."""
    treated = np.repeat([0, 1], 7)
    age = np.round(235 + rng.uniform(0, 20, 14) + gap * treated)
    counted = _counted(rng, MOUSE, 250 / age * ratio**treated)
    return Study(*counted, _groups(treated), 1.0 * treated, age=age)


def two_factors(
    rng: Generator,
    ratio: float,
    mice: int = 6,
    means: dict[str, float] = MOUSE,
    drug: float = 0.4,
    drug_sd: float = ANIMAL_SD,
    dams: bool = False,
) -> Study:
    """`ratio` is the interaction. With `dams`, they get the drug and bear both genotypes."""
    cell = np.repeat(np.arange(4), mice)
    dosed, mutant = np.divmod(cell, 2)
    genotype, treatment = np.where(mutant, "KO", "WT"), np.where(dosed, "drug", "saline")
    covariates = {"Genotype": ("group", genotype), "Treatment": ("group", treatment)}
    size, others = drug**dosed * ratio ** (dosed * mutant), (dosed, mutant)
    if dams:
        dam = dosed * mice + np.arange(len(cell)) % mice // 2
        size, others = size * _factors(rng, 0.3, 2 * mice)[dam], (mutant, _dummies(dam))
        covariates["Dam"] = ("cluster", _named("D", dam))
    return Study(
        *_counted(rng, means, size, np.where(dosed, drug_sd, ANIMAL_SD)),
        np.char.add(np.char.add(genotype, " "), treatment),
        1.0 * dosed * mutant,
        covariates,
        others,
    )


def doses(
    rng: Generator,
    ratio: float,
    amounts: Sequence[float] = (0, 1, 3, 10, 30),
    rats: int = 6,
    means: dict[str, float] = MOUSE,
    top_sd: float = ANIMAL_SD,
    pups: int = 1,
) -> Study:
    """`ratio` is that from each dose to the next. With several `pups`, the `rats` are dams."""
    dam = np.repeat(np.arange(len(amounts) * rats), pups)
    step = dam // rats
    dose = np.take(amounts, step).astype(float)
    covariates: dict[str, tuple[str, Any]] = {"Dose": ("dose", dose)}
    size = ratio**step
    if pups > 1:
        size = size * _factors(rng, 0.25, dam.max() + 1)[dam]
        covariates["Dam"] = ("cluster", _named("D", dam))
    spread = np.linspace(ANIMAL_SD, top_sd, len(amounts))[step]
    group = np.array([f"{amount:g} mg" for amount in dose])
    return Study(*_counted(rng, means, size, spread), group, 1.0 * step, covariates, unit=dam)
