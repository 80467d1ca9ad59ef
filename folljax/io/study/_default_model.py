"""The model that a table gets when no study file names one. This module does not load JAX.

Counts of growing follicles determine about one number per stage, so stages share one rate of
atresia and none leaves the last, as in the paper's scenario. For a flow F out of the pool, the
steady counts x_i then give g = F / sum(x) and f_i = g sum(x_j, j > i) / x_i, which are the starts.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._options import by_reader, option
from ...data._counts import Counts
from ...data._stage_order import biological_order, maturity_bin
from ...inference.noise._allowance import levelled

_POOL = {"primordial", "quiescent"}
_SUMS = {"growing", "total"}
_MOST_KNOTS = 5
_MOST_STAGES = 100

IN_BALANCE = "This is the limit model: growing follicles are always in balance with the pool."
UNCORRECTED = "Counts are taken as they are, with no correction for sections that were not counted."


class Default(NamedTuple):
    """A study's [model] table, the names of its free parameters, and what it assumes."""

    model: dict[str, Any]
    free: list[str]
    assumptions: list[str]


def default_model(counts: Counts) -> Default:
    """A model that the counts can determine, with starting values on their own scale."""
    if not counts.has_ages:
        raise ValueError(
            f"{counts.source or 'the table'} gives no ages, and a model of change with age cannot "
            "be fitted without them; name their column or the one age of all animals with "
            f"{option('age')}, as in {option('age', '5m')}, or compare the groups with "
            + by_reader("`fj.analyse`", "`folljax analyse`")
        )
    counts = levelled(counts)
    labels = {label: [part.strip() for part in label.split("+")] for label in counts.stages}
    named = biological_order(
        p for parts in labels.values() for p in parts if p not in _POOL | _SUMS
    )
    with_pool = [label for label, parts in labels.items() if {*_POOL, "total"} & set(parts)]
    floor = 0.01 * (counts.count.mean() or 1.0)
    level = {label: counts.count[counts.stage == label].mean() + floor for label in labels}
    shares = {part: level[label] / len(parts) for label, parts in labels.items() for part in parts}

    guide = (with_pool or list(labels))[0]
    t0 = min(float(counts.age.min()), 0.0)
    start = f"age {t0:g}, the first that was counted" if t0 else "birth"
    initial, rate = _decline(counts[counts.stage == guide], floor, t0)
    growing = shares.get("growing") or sum(shares[part] for part in named)
    if "total" in shares and not growing:
        pool = max(shares.get(label, 0.0) for label in _POOL)
        growing = max(shares["total"] - pool, floor)
    # The life span of growing follicles shows only in their number relative to the pool's loss.
    free_g = bool(with_pool and growing and len(labels) > 1)
    g = rate * level[guide] / growing if free_g else 1.0
    if not with_pool:
        initial *= growing / level[guide] / rate
    elif not free_g:
        growing = rate * level[guide]

    bins = [part for part in named if maturity_bin(part)]
    if bins and len(bins) < len(named):
        raise _mixed(counts, "maturity bins")
    stages = _continuum(bins, g) if bins else _compartments(counts, named, labels, shares, g)
    at_start = (counts.age == t0) & (counts.count > 0) & ~np.isin(counts.stage, with_pool)
    limit = not free_g or bool(bins) or bool(at_start.any())
    per = f"per {counts.unit or 'unit of age'}"
    assumptions = [
        *stages.assumptions,
        IN_BALANCE
        if limit
        else f"Growing stages are empty at {f'age {t0:g}' if t0 else 'birth'} and fill from the "
        "pool (the full model, eps = 1).",
        f"Time runs from {start}. The pool starts at x0 and is lost by activation only (g0 = 0), "
        "at the rate f0 / (1 + K10 * growing follicles).",
        "All growing follicles die at one rate g. Counts alone cannot separate atresia from "
        "growth stage by stage, so the rates depend on this choice."
        if free_g
        else f"Growing follicles die at the rate g = 1 {per}. These counts cannot determine g, so "
        + ("K10 stands for K10/g." if with_pool else "x0 and any f are relative to it."),
        UNCORRECTED,
        *on_extrapolation(counts, t0),
    ]
    model = {
        "type": stages.model["type"],
        "method": "limit" if limit else "rescaled",
        "t0": t0,
        "eps": 1.0,
        "x0": _rough(initial),
        "f0": _rough(2 * rate),
        "g0": 0.0,
        "K10": _rough(1 / growing),
        **stages.model,
        "g": _rough(g),
        "a": 1.0,
    }
    return Default(model, ["x0", "f0", "K10", *["g"] * free_g, *stages.free], assumptions)


def on_extrapolation(counts: Counts, t0: float) -> list[str]:
    if counts.age.min() - t0 <= (counts.age.max() - t0) / 4:
        return []
    return [f"Nothing was counted before age {counts.age.min():g}, so x0 is an extrapolation."]


def _decline(counts: Counts, floor: float, t0: float) -> tuple[float, float]:
    """The value at t0 and the rate of an exponential through the counts, kept plausible."""
    last = counts.age.max() - t0 or 1.0
    logs, ages = np.log(counts.count + floor), (counts.age - t0) / last
    slope = np.polyfit(ages, logs, 1)[0] if np.ptp(ages) > 1e-6 else -1.0
    decay = float(np.clip(-slope, 0.3, 10))
    return float(np.exp(np.mean(logs + decay * ages))), decay / last


def _compartments(
    counts: Counts,
    named: tuple[str, ...],
    labels: dict[str, list[str]],
    shares: dict[str, float],
    g: float,
) -> Default:
    if not named:
        seen = "unobserved " if set(labels) <= _POOL else ""
        model = {"type": "compartments", "stages": 1, "f": 0.0}
        return Default(model, [], [f"The pool feeds one {seen}growing stage."])
    stages = list(named)
    if numbers := [int(name) for name in named if name.isdecimal()]:
        if len(numbers) < len(named) or not 1 <= min(numbers) <= max(numbers) <= _MOST_STAGES:
            raise _mixed(counts, f"numbers from 1 to {_MOST_STAGES}")
        stages = [str(number) for number in range(1, max(numbers) + 1)]
    typical = np.mean([shares[name] for name in named])
    sizes = np.array([shares.get(name, typical) for name in stages])
    f = g * (sizes.sum() - np.cumsum(sizes))[:-1] / sizes[:-1]
    seen_in = [{label for label, parts in labels.items() if name in parts} for name in stages]
    hidden = [name for i, name in enumerate(stages[:-1]) if seen_in[i] in (set(), seen_in[i + 1])]
    assumptions = [
        f"The pool feeds the stages {', '.join(stages)}, in this order, with no ovulation."
    ]
    if hidden:
        assumptions.append(
            f"These stages are not counted by themselves, so their f is held at a rough value: "
            f"{', '.join(hidden)}."
        )
    model = {"type": "compartments", "stages": stages, "f": [*map(_rough, f), 0.0]}
    return Default(model, [f"f.{name}" for name in stages[:-1] if name not in hidden], assumptions)


def _continuum(bins: list[str], g: float) -> Default:
    ends = {end for label in bins for end in maturity_bin(label) or () if end <= 1}
    edges = sorted({round(edge, 12) for edge in (*ends, *(i / 50 for i in range(51)))})
    grid = {"cells": 50} if len(edges) == 51 else {"edges": edges}
    knots, speed = min(len(bins) - 1, _MOST_KNOTS), _rough(g / 2)
    f: Any = {"function": "spline", "values": [speed] * knots} if knots > 1 else speed
    how = ["held at a rough value", "constant", f"a spline through {knots} values"][min(knots, 2)]
    sentence = (
        f"Follicles mature continuously from 0 to 1, where they leave. Their speed f is {how}."
    )
    free = ["f.*"] if knots > 1 else ["f"] * knots
    return Default({"type": "continuum", **grid, "f": f}, free, [sentence])


def _mixed(counts: Counts, kind: str) -> ValueError:
    return ValueError(
        f"{counts.source or 'counts'}: the stages {', '.join(counts.stages)} must be all names or "
        f"all {kind} to be put in order; rename them with {option('stages', ['OLD=NEW'])}, or "
        "write a study file"
    )


def _rough(value: Any) -> float:
    return float(f"{value:.3g}")
