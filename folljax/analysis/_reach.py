"""How far the counts let an analysis go. This module does not load JAX."""

import numpy as np
from numpy.typing import NDArray

from .._notices import Notice
from ..data._counts import Counts
from ..data._design import DAYS
from ..data._stage_order import POOL, STAGES, biological_order, maturity_bin
from ._records import Advice, Stop

POOL_LABELS = frozenset({POOL, "quiescent"})
_SUMS = {"growing", "total"}
_LEAST_AGES, _MOST_STAGES = 3, 12
# Ages closer together than this factor show no more of a rate than one age does.
_DISTINCT = 1.15
# From weaning to late reproductive life, in days.
_RODENT_AGES, _RODENT_LIFE = (21, 60, 120, 240, 365), 1000
_YOUNG_DAYS, _YOUNG_SHARE = 14, 0.04
_OFFERED_AGES, _NEAR = 10, 0.25


def parts(label: str) -> list[str]:
    return [part.strip() for part in label.split("+")]


def has_pool(label: str) -> bool:
    return bool({*POOL_LABELS, "total"} & set(parts(label)))


def growing_stages(counts: Counts) -> tuple[str, ...] | None:
    """The growing stages that the counts name, in order; None if they form no row of stages."""
    found = (part for label in counts.stages for part in parts(label))
    named = biological_order(part for part in found if part not in POOL_LABELS | _SUMS)
    numbers = [int(name) for name in named if name.isdecimal()]
    if any(maturity_bin(name) or "." in name for name in named) or len(named) > _MOST_STAGES:
        return None
    if not numbers:
        return named
    if len(numbers) < len(named) or not 1 <= min(numbers) <= max(numbers) <= _MOST_STAGES:
        return None
    return tuple(str(number) for number in range(1, max(numbers) + 1))


def obstacle(counts: Counts) -> Stop | None:
    """Why no rates can be measured; None if they can."""
    if counts.quantity != "count":
        return "not_counts"
    if not counts.has_ages:
        return "no_ages"
    if counts.origin != "birth":
        return "since_treatment"
    if _most_ages(counts) < _LEAST_AGES:
        return "few_ages"
    if growing_stages(counts) is None:
        return "unknown_stages"
    pool = np.isin(counts.stage, [label for label in counts.stages if has_pool(label)])
    if not counts.count[pool].any():
        return "no_pool"
    return "few_ages" if _most_ages(counts[pool]) < _LEAST_AGES else None


def _most_ages(counts: Counts) -> int:
    def distinct(ages: list[float]) -> int:
        kept = ages[:1]
        for age in ages[1:]:
            kept += [age] * (kept[-1] <= 0 or age >= _DISTINCT * kept[-1])
        return len(kept)

    return max(distinct(np.unique(counts.age[counts.group == g]).tolist()) for g in counts.groups)


def has_young_ages(counts: Counts) -> bool:
    """Whether the counts begin early enough to see the loss of follicles that follows birth."""
    first, last = counts.age.min(), counts.age.max()
    early = _YOUNG_DAYS / DAYS[counts.unit] if counts.unit in DAYS else _YOUNG_SHARE * last
    return bool(0 <= first <= early) and _most_ages(counts) > _LEAST_AGES


def more_ages(counts: Counts) -> Advice:
    """Ages that, with those counted, would span the decline of the pool."""
    if not counts.has_ages or (last := float(counts.age.max())) <= 0:
        return Advice("more ages")
    days = DAYS.get(counts.unit)
    if days and last * days <= _RODENT_LIFE:
        wanted = [age / days for age in _RODENT_AGES]
    else:
        wanted = [last / 8, last / 4, last / 2, last * 1.5]
    new = [age for age in wanted if (np.abs(counts.age - age) > 0.2 * age).all()]
    rounded = (round(age) if age >= 2 else float(f"{age:.1g}") for age in new or wanted)
    return Advice("more ages", tuple(map(float, rounded)))


def ages_in_reach(counts: Counts, start: float) -> NDArray[np.float64]:
    """The ages after `start` at which further counts could be asked for, as round numbers.

    Rodents can be bred to any age. Those who live for years are counted when the chance arises, and
    so only near the ages that the study could reach.
    """
    first, last = counts.age.min(), counts.age.max()
    if last * DAYS.get(counts.unit, 0.0) <= _RODENT_LIFE:
        ages = start + np.geomspace(0.01, 1.5, _OFFERED_AGES) * (last - start)
    else:
        ages = np.linspace(max(start, (1 - _NEAR) * first), (1 + _NEAR) * last, _OFFERED_AGES)
    ages = np.unique([float(f"{age:.2g}") for age in ages])
    return ages[ages > start]


def on_sections(counts: Counts) -> list[str]:
    """A warning if even the youngest animals show fewer quiescent follicles than growing ones."""
    first = counts[counts.age == counts.age.min()]
    means = {label: first.count[first.stage == label].mean() for label in first.stages}
    pool = [mean for label, mean in means.items() if label in POOL_LABELS]
    growing = sum(mean for label, mean in means.items() if not has_pool(label))
    if not pool or pool[0] >= growing:
        return []
    return [Notice("few primordial", pool=float(pool[0]), growing=float(growing))]


def on_gaps(counts: Counts) -> list[str]:
    """A warning if follicles pass through a main stage that was not counted."""
    named = [name.rpartition(" ")[2] for name in growing_stages(counts) or ()]
    last = max((STAGES.index(name) for name in named if name in STAGES), default=0)
    named += ["secondary"] * ("preantral" in named)
    missing = [x for x in ("primary", "secondary") if x not in named and STAGES.index(x) < last]
    return [Notice("stages skipped", stages=missing)] if missing else []
