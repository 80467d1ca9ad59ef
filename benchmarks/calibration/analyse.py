"""How often `analyse` errs on synthetic studies whose truth is not the default model.

    python -m benchmarks.calibration.analyse [STUDIES] [CELL ...]

Each study is seeded by its cell and its number. Finished ones are kept in build/, so a run can be
stopped and resumed. It prints the table of docs/analyse.md.
"""

import dataclasses
import json
import sys
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import folljax as fj
from folljax.analysis._study_analysis import StudyAnalysis
from folljax.analysis.contrasts import compare_groups
from folljax.analysis.search._search import search

from .contrasts import rank_tests
from .generator import STAGES, Truth, age_at, draw, means, times_in_stages

AGES = (21, 42, 75, 120, 200, 300)
# The search was developed on studies with another seed.
SEED = 1
KEPT = Path(__file__).parents[2] / "build" / "calibration-analyse.jsonl"

# The pool dies, each stage has its own atresia, and only secondary and antral follicles signal.
TRUTH = Truth(f0=0.012, g0=0.002, K10=0.012, g=(0.02, 0.03, 0.05, 0.1), a=(0, 0, 1, 1))
NO_FEEDBACK = dataclasses.replace(TRUTH, f0=0.005, K10=0)
# No model of the search has ovulation from puberty on, or so steep a feedback.
OUTSIDE = dataclasses.replace(TRUTH, hill=2, ovulation=0.05, early_death=0.03)
CAUSES = ("x0", "f0", "g0", "K10", "f.primary", "f.secondary", "g.secondary", "g.antral")
TREATMENTS: dict[str, dict[str, Any]] = {
    "loss": {"removed": 0.5},
    "loss.primordial": {"removed": (0.5, 0, 0, 0, 0)},
    "f0": {"f0": 2 * TRUTH.f0},
}


class Cell(NamedTuple):
    """The studies take their `causes` in turn. Each doubles the processes that it names."""

    truth: Truth = TRUTH
    causes: tuple[str, ...] = ("",)
    ages: tuple[float, ...] = AGES
    animals: int = 5
    treated_at: float | None = None


SMALL: dict[str, Any] = {"ages": (21, 60, 120, 240), "animals": 3}
CELLS = {
    "no difference, no feedback": Cell(NO_FEEDBACK),
    "one change": Cell(causes=CAUSES),
    "small: no difference, no feedback": Cell(NO_FEEDBACK, **SMALL),
    "small: one change": Cell(causes=CAUSES, **SMALL),
    "outside: no feedback": Cell(dataclasses.replace(OUTSIDE, f0=0.005, K10=0), ("", "x0")),
    "outside: one change": Cell(OUTSIDE, CAUSES),
    "two changes": Cell(causes=("x0 f0", "f0 g.antral", "x0 f.secondary", "g0 f.primary")),
    "treated at 50 days": Cell(causes=tuple(TREATMENTS), treated_at=50),
}
COLUMNS = (
    *("differ", "rank tests", "feedback", "misfit", "first", "plausible", "wrong alone"),
    *("ratios", "effects", "pool", "age", "times"),
)


def truths(cell: Cell, cause: str) -> dict[str, Truth]:
    changed = cell.truth
    if cell.treated_at is not None:
        return {"wt": changed, "ko": changed.treated(cell.treated_at, **TREATMENTS[cause])}
    for process in cause.split():
        changed = changed.times(process, 2)
    return {"wt": cell.truth, "ko": changed}


def covers(interval: tuple[float | None, float | None], value: float) -> bool:
    return bool((interval[0] or -np.inf) <= value <= (interval[1] or np.inf))


def study(name: str, number: int) -> dict[str, Any]:
    """For each of `COLUMNS`, what happened in one study; a list where it has several."""
    cell, rng = CELLS[name], np.random.default_rng([zlib.crc32(name.encode()), number, SEED])
    cause = cell.causes[number % len(cell.causes)]
    groups = truths(cell, cause)
    columns = draw(groups, cell.ages, cell.animals, rng)
    counts = fj.Counts(**columns, unit="day", source="synthetic")
    # All of `analyse` but the profiles and bands of the chosen model.
    result, _ = search(StudyAnalysis(counts, compare_groups(counts), treated_at=cell.treated_at))
    named, wanted = [set(x.parameters) for x in result.plausible], set(cause.split())
    found: dict[str, Any] = {
        "cause": cause,
        "named": [" ".join(x.parameters) for x in result.plausible],
        "scores": {" ".join(x.parameters): round(x.score, 1) for x in result.explanations[:6]},
        "stopped": result.stopped,
        "differ": (result.comparison.p_value or 0) < 0.05,
        "rank tests": bool(min(rank_tests(columns).values()) < 0.05),
        "feedback": bool(result.feedback and result.feedback.supported),
        "misfit": result.stopped == "inadequate",
        "wrong alone": len(named) == 1 and not named[0] <= wanted,
    }
    if cause:
        found |= {"first": named[:1] == [wanted], "plausible": wanted in named}
    sizes = [e for x in result.plausible if set(x.parameters) == wanted for e in x.effects]
    found["effects"] = [covers(e.interval, 0.5 if "loss" in cause else 2) for e in sizes]
    found["ratios"] = [
        covers(x.interval, np.divide(*(means(groups[g], x.age)[0] for g in ("ko", "wt")))[i])
        for x in result.comparison.contrasts
        for i, stage in enumerate(STAGES)
        if x.stage == stage and x.age is not None
    ]
    for x in result.headlines:
        for truth in [groups[x.group]] if x.group else groups.values():
            if x.kind == "initial pool":
                key, value = "pool", means(truth, x.age or 0)[0, 0]
            elif x.kind == "age at threshold":
                key, value = "age", age_at(truth, result.threshold or 0)
            else:
                key, value = "times", times_in_stages(truth)[str(x.stage)]
                value = 1 / (1 / value + truth.ovulation * (x.stage == "antral"))
            found.setdefault(key, []).append(covers(x.interval, value))
            found.setdefault(f"{key} closed", []).append(None not in x.interval)
    return found


def kept() -> dict[tuple[str, int], dict[str, Any]]:
    lines = KEPT.read_text().splitlines() if KEPT.exists() else []
    return {(cell, number): found for cell, number, found in map(json.loads, lines)}


def row(label: str, studies: list[dict[str, Any]], columns: tuple[str, ...] = COLUMNS) -> str:
    outcomes = (np.hstack([[], *(x.get(key, []) for x in studies)]) for key in columns)
    shares = [f"{100 * x.mean():.0f}" if x.size else "-" for x in outcomes]
    return f"| {' | '.join([label, str(len(studies)), *shares])} |"


def table() -> str:
    results, lines = kept(), []
    for name in CELLS:
        studies = [found for (own, _), found in results.items() if own == name]
        lines.append(row(name, studies))
        for cause in CAUSES if name == "one change" else ():
            lines.append(row(f"- `{cause}`", [x for x in studies if x["cause"] == cause]))
    heading = f"| cell | studies | {' | '.join(COLUMNS)} |", "|---" * (len(COLUMNS) + 2) + "|"
    return "\n".join([*heading, *lines])


def main(studies: str = "100", *cells: str) -> None:
    fj.cache()
    KEPT.parent.mkdir(exist_ok=True)
    done = kept()
    for number in range(int(studies)):
        for cell in cells or CELLS:
            if (cell, number) not in done:
                line = json.dumps([cell, number, study(cell, number)])
                with KEPT.open("a") as file:
                    print(line, file=file)
    print(table())


if __name__ == "__main__":
    main(*sys.argv[1:])
