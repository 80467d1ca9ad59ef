"""How often `compare_groups` is wrong, and how often it finds a change, in each design of study.

    python -m benchmarks.calibration.designs [--studies 400] [--seed 1] [DESIGN ...]

Naming parts of designs' names runs only those. The method was developed on the studies of seed 0.
"""

from __future__ import annotations

import argparse
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from folljax import Contrast, Counts, DoseSlope, GroupComparison, Interaction
from folljax.analysis.contrasts import compare_groups

from . import design_generator as make
from .design_generator import SECTIONS, Study


class Cell(NamedTuple):
    """A design, and the true ratio at which its power is measured."""

    draw: Callable[[np.random.Generator, float], Study]
    ratio: float


_litters = partial(partial, make.whole_litters)
_split = partial(partial, make.split_litters)
_AGES = (21.0, 60.0, 120.0, 240.0)
CELLS = {
    "2 litters a group": Cell(_litters(litters=(2, 2)), 0.2),
    "3 litters a group": Cell(_litters(litters=(3, 3)), 0.45),
    "4 litters of 1 to 8": Cell(_litters(pups=(1, 8)), 0.5),
    "8 litters of 1 to 8": Cell(_litters(litters=(8, 8), pups=(1, 8)), 0.65),
    "6 litters against 2": Cell(_litters(litters=(6, 2), pups=(2, 6)), 0.5),
    "2 litters, small counts": Cell(_litters(litters=(2, 2), means=SECTIONS), 0.2),
    "4 litters of 1 to 8, small counts": Cell(_litters(pups=(1, 8), means=SECTIONS), 0.45),
    "a litter at each of 4 ages": Cell(_litters(ages=_AGES), 0.45),
    "2 split litters": Cell(_split(litters=2, pups=(3, 3)), 0.7),
    "4 split litters of 2 to 8": Cell(_split(pups=(1, 4)), 0.75),
    "8 split litters, small counts": Cell(_split(litters=8, pups=(1, 3), means=SECTIONS), 0.7),
    "6 paired mice": Cell(make.paired, 0.75),
    "8 paired mice, small counts": Cell(partial(make.paired, mice=8, means=SECTIONS), 0.65),
    "5 cows, 6 scans": Cell(make.repeated, 0.55),
    "5 cows, small counts": Cell(partial(make.repeated, means={"antral": 2.0}), 0.5),
    "5 cows, own ages, 40% missed": Cell(partial(make.repeated, missed=0.4, jitter=1.0), 0.55),
    "2 unbalanced cohorts": Cell(make.cohorts, 0.65),
    "3 cohorts, small counts": Cell(
        partial(make.cohorts, sizes=((4, 2), (3, 3), (2, 4)), means=SECTIONS), 0.6
    ),
    "half the tissue": Cell(make.tissue, 0.65),
    "half the tissue, small counts": Cell(partial(make.tissue, means=SECTIONS), 0.5),
    "close ages": Cell(make.close_ages, 0.7),
    "2 by 2": Cell(make.two_factors, 1.8),
    "2 by 2, 3 mice": Cell(partial(make.two_factors, mice=3), 2.5),
    "2 by 2, small counts": Cell(partial(make.two_factors, means=SECTIONS), 2.2),
    "2 by 2, treated dams": Cell(partial(make.two_factors, dams=True), 1.8),
    "5 doses": Cell(make.doses, 0.9),
    "5 doses, small counts": Cell(partial(make.doses, means=SECTIONS), 0.87),
    "4 doses, 3 litters each": Cell(partial(make.doses, amounts=(0, 1, 3, 9), rats=3, pups=3), 0.8),
    # Truths that break the assumptions
    "4 litters, gamma of log SD 0.6": Cell(_litters(litter_sd=(0.6, 0.6), skewed=True), 0.25),
    "3 litters, log SD 0.15 and 0.45": Cell(_litters(litters=(3, 3), litter_sd=(0.15, 0.45)), 0.4),
    "6 litters against 3, log SD 0.2 and 0.4": Cell(
        _litters(litters=(6, 3), litter_sd=(0.2, 0.4)), 0.5
    ),
    "4 litters numbered 1 to 4 in each group": Cell(_litters(restart=""), 0.5),
    "4 litters named D1 to D4 in each group": Cell(_litters(restart="D"), 0.5),
    "4 split litters numbered 1 to 4": Cell(_split(prefix=""), 0.75),
    "6 split litters, effect varies": Cell(_split(litters=6, effect_sd=0.1), 0.75),
    "5 cows that wander": Cell(partial(make.repeated, wander=0.15), 0.5),
    "2 by 2, log SD 0.25 and 0.6": Cell(partial(make.two_factors, drug_sd=0.6), 2.5),
    "5 doses, log SD up to 0.6": Cell(partial(make.doses, top_sd=0.6), 0.85),
}


class Row(NamedTuple):
    """Shares of the studies of one design. In each pair, the second is the plain regression's.

    Attributes:
        false: What the design asks about is found when it is not there.
        false_trend: A ratio is said to change with age; NaN with one age.
        worst_interval: The lowest coverage of any one interval, with the change or without.
        all_intervals: The lower of the two shares of studies with every interval right.
    """

    design: str
    false: tuple[float, float]
    false_trend: float
    worst_interval: float
    all_intervals: float
    power: tuple[float, float]


def answer(result: GroupComparison) -> tuple[bool, Sequence[Contrast | Interaction | DoseSlope]]:
    """Whether what the design asks about is found, and the estimates of its true ratio."""
    if result.interactions:
        return any(x.shown for x in result.interactions), result.interactions
    if result.dose_response:
        return result.dose_response.shown, result.dose_response.slopes
    return result.shown, result.contrasts


def run_design(name: str, studies: int = 400, seed: int = 0) -> Row:
    """Draw `studies` studies with no effect, and as many with one."""
    cell, found, coverage, families, trends = CELLS[name], [], [], [], []
    for ratio in (1.0, cell.ratio):
        rng = np.random.default_rng(zlib.crc32(f"{name}, {ratio}".encode(), seed))
        verdicts, covered, family = [], defaultdict(list), []
        for _ in range(studies):
            study = cell.draw(rng, ratio)
            result = compare_groups(Counts(**study.columns()))
            shown, estimates = answer(result)
            verdicts.append((shown, study.plain_p_value() < 0.05))
            trends += [any(x.shown for x in result.trends)] if result.trends and ratio != 1 else []
            hits = []
            for x in estimates:
                truth, (low, high) = 1.0 if "/" in x.stage else ratio, x.interval
                hits.append(low <= truth and (high is None or truth <= high))
                covered[x.stage, getattr(x, "age", None)].append(hits[-1])
            family.append(all(hits))
        found.append(tuple(np.mean(verdicts, axis=0).tolist()))
        coverage += [float(np.mean(hits)) for hits in covered.values()]
        families.append(float(np.mean(family)))
    false_trend = float(np.mean(trends)) if trends else np.nan
    return Row(name, found[0], false_trend, min(coverage), min(families), found[1])


def line(row: Row) -> str:
    """In Markdown, as percentages."""
    errors = (row.false_trend, row.worst_interval, row.all_intervals)
    cells = [
        row.design,
        f"{100 * row.false[0]:.1f} ({100 * row.false[1]:.1f})",
        *("-" if np.isnan(share) else f"{100 * share:.1f}" for share in errors),
        f"{CELLS[row.design].ratio}",
        f"{100 * row.power[0]:.0f} ({100 * row.power[1]:.0f})",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=[""])
    parser.add_argument("--studies", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    names = [name for name in CELLS if any(part in name for part in arguments.designs)]
    if not names:
        parser.error(f"no such design; they are: {'; '.join(CELLS)}")
    print(
        "| Design | False finding | False trend | Worst interval | All intervals | Change | Power |"
    )
    print("| --- " * 7 + "|")
    for name in names:
        print(line(run_design(name, arguments.studies, arguments.seed)), flush=True)


if __name__ == "__main__":
    main()
