"""How often `fit` and the search err on synthetic studies with litters, repeats, blocks or offsets.

    python -m benchmarks.calibration.fit_designs [STUDIES] [CELL ...]

Each study is seeded by its cell and its number. Finished ones are kept in build/, so a run can be
stopped and resumed. It prints the tables of docs/uncertainty.md.
"""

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

from .generator import STAGES, Truth, means

AGES = (21, 60, 120, 240)
GROUPS = ("a", "b")
# The method was developed on studies with another seed.
SEED = 1
KEPT = Path(__file__).parents[2] / "build" / "calibration-fit-designs.jsonl"
TRUTH = Truth(K10=0, f0=0.008, f=(0.06, 0.0, 0.0, 0.0))
COUNTED = STAGES[:3]
MODEL = fj.Compartments(x0=3000, f0=0.01, f=[0.1, 0], g=0.03, stages=COUNTED[1:])
FREE = {"x0": fj.Free(per_group=True), "f0": None, "g": None, "f.transitional": None}
COLUMNS = ("difference", "misfit", "pool", "rate", "band", "feedback", "power", "caught")

# Log SDs: of a unit's factor on all stages, on each stage, and by the last age; of an animal's
# factor, or that of one scan; and of each count's.
UNIT_SD, UNIT_STAGE_SD, UNIT_DRIFT_SD, ANIMAL_SD, COUNT_SD = 0.3, 0.1, 0.1, 0.2, 0.1


class Cell(NamedTuple):
    """A `layout`, with so many `units` in each group, or in all if the groups share them."""

    layout: str
    units: int
    scale: float = 1.0


CELLS = {
    "2 litters a group": Cell("litters", 2),
    "3 litters a group": Cell("litters", 3),
    "4 litters a group": Cell("litters", 4),
    "8 litters a group": Cell("litters", 8),
    "4 litters, counts in units": Cell("litters", 4, 0.02),
    "one litter at each group and age": Cell("litter an age", 4),
    "two litters at each group and age": Cell("litter an age", 8),
    "8 split litters": Cell("split", 8),
    "5 animals a group, scanned 4 times": Cell("scans", 5),
    "unequal tissue": Cell("tissue", 16),
    "unbalanced cohorts": Cell("cohorts", 16),
}
SEARCH = "search"


def animals(cell: Cell, rng: np.random.Generator) -> list[tuple[str, float, str]]:
    """The group, age and unit of each animal or scan."""
    rows = []
    for group in GROUPS:
        for i in range(cell.units):
            unit = f"u{i + 2}" if cell.layout == "split" else f"{group}{i + 2}"
            if cell.layout == "litters":
                ages = np.resize(np.roll(AGES, i), rng.integers(4, 9))
            elif cell.layout == "scans":
                ages = np.array(AGES)
            else:
                most = {"litter an age": rng.integers(3, 8), "split": rng.integers(1, 4)}
                ages = np.full(most.get(cell.layout, 1), AGES[i % len(AGES)])
            rows += [(group, float(age), unit) for age in ages]
    return rows


def draw(cell: Cell, rng: np.random.Generator, ratio: float = 1.0) -> dict[str, Any]:
    """The arguments of `Counts`. Group b has `ratio` times as many follicles."""
    group, age, unit = map(np.array, zip(*animals(cell, rng), strict=True))
    own, stages = np.unique(unit, return_inverse=True)[1], len(COUNTED)

    def factors(sd: Any, normals: Any) -> Any:
        return np.exp(sd * normals - sd**2 / 2)

    mean = cell.scale * means(TRUTH, age)[:, :stages] * np.where(group == "b", ratio, 1)[:, None]
    mean *= factors(UNIT_SD, rng.normal(size=(own.max() + 1, 1))[own])
    mean *= factors(UNIT_STAGE_SD, rng.normal(size=(own.max() + 1, stages))[own])
    mean *= factors(UNIT_DRIFT_SD * age / AGES[-1], rng.normal(size=own.max() + 1)[own])[:, None]
    mean *= factors(ANIMAL_SD, rng.normal(size=(len(age), 1)))
    mean *= factors(COUNT_SD, rng.normal(size=mean.shape))
    covariate = ("animal" if cell.layout == "scans" else "cluster", unit)
    if cell.layout == "tissue":
        sections = rng.integers(8, 17, len(age)) * np.where(group == "b", 1, 2)
        mean *= sections[:, None] / np.median(sections)
        covariate = ("per", sections)
    if cell.layout == "cohorts":
        # At each age, three of a's four animals are in the first cohort, and one of b's.
        first = (np.arange(len(age)) % cell.units < len(AGES)) == (group == "b")
        mean *= np.exp(np.outer(first - 0.5, [0.7, 0.3, -0.2]))
        covariate = ("block", np.where(first, "first", "second"))
    ids = unit if cell.layout == "scans" else np.arange(len(age)).astype(str)
    columns = {"age": age, "group": group, "animal": ids}
    return {name: np.repeat(column, stages) for name, column in columns.items()} | {
        "stage": np.tile(COUNTED, len(age)),
        "count": rng.poisson(mean).ravel(),
        "covariates": {"design": (covariate[0], np.repeat(covariate[1], stages))},
        "source": "synthetic",
    }


def fitted(cell: Cell, columns: dict[str, Any]) -> fj.Fit:
    model = MODEL.replace(x0=3000 * cell.scale)
    return fj.fit(model, fj.Counts(**columns), FREE, starts=1, progress=False)


def differ(fit: fj.Fit) -> bool:
    return fj.compare(fit, shared="x0", progress=False).p_value < 0.05


def study(name: str, number: int) -> dict[str, bool]:
    """What happened in one study. The slower checks take turns."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), number, SEED])
    if name == SEARCH:
        return searched(rng)
    cell = CELLS[name]
    columns = draw(cell, rng)
    fit = fitted(cell, columns)
    found = {"difference": differ(fit)}
    if fit.adequacy:
        found["misfit"] = not fit.adequacy.adequate
    rates = {"f0": TRUTH.f0, "g": 0.05, "f.transitional": 0.06}
    values = dict([("x0[a]", cell.scale * TRUTH.x0), list(rates.items())[number % len(rates)]])
    turn = number % 4
    profiles = fj.profile(fit, None if turn == 0 else list(values), progress=False)
    for key, (parameter, value) in zip(("pool", "rate"), values.items(), strict=True):
        lower, upper = profiles.intervals[parameter]
        found[key] = (lower or 0) <= value <= (upper or np.inf)
    if turn == 0:
        band = fj.predict(fit, [120], stages="primordial", using=profiles)
        pool = cell.scale * means(TRUTH, 120)[0, 0]
        found["band"] = band.lower[0, 0, 0] <= pool <= band.upper[0, 0, 0]
    if turn == 1:
        found["power"] = differ(fitted(cell, draw(cell, rng, 0.5)))
    if turn == 2:
        model = MODEL.replace(x0=3000 * cell.scale, K10=1e-3 / cell.scale, a=1)
        wider = fj.fit(model, fit.counts, FREE | {"K10": None}, starts=1, progress=False)
        found["feedback"] = fj.compare(wider, fixed={"K10": 0}, progress=False).p_value < 0.05
    if turn == 3:
        bump = np.where(columns["age"] == AGES[1], 2, 1)
        test = fitted(cell, columns | {"count": columns["count"] * bump}).adequacy
        found["caught"] = test is not None and not test.adequate
    return {key: bool(value) for key, value in found.items()}


def searched(rng: np.random.Generator) -> dict[str, bool]:
    """The search on four litters a group, with no difference and no feedback."""
    counts = fj.Counts(**draw(Cell("litters", 4), rng), unit="day")
    result, _ = search(StudyAnalysis(counts, compare_groups(counts)))
    found = {
        "difference": bool(result.plausible),
        "misfit": result.stopped == "inadequate",
        "feedback": bool(result.feedback and result.feedback.supported),
    }
    for headline in result.headlines:
        if headline.kind == "initial pool":
            (lower, upper), pool = headline.interval, means(TRUTH, headline.age or 0)[0, 0]
            found["pool"] = bool((lower or 0) <= pool <= (upper or np.inf))
    return found


def kept() -> dict[tuple[str, int], dict[str, bool]]:
    lines = KEPT.read_text().splitlines() if KEPT.exists() else []
    return {(cell, number): found for cell, number, found in map(json.loads, lines)}


def table() -> str:
    """Each percentage, with the number of studies behind it where that is not all of them."""
    results, lines = kept(), []
    for cell in (*CELLS, SEARCH):
        rows, cells = [found for (own, _), found in results.items() if own == cell], []
        for key in ("difference", "misfit", "feedback", "pool") if cell == SEARCH else COLUMNS:
            seen = [row[key] for row in rows if key in row]
            share = f"{100 * np.mean(seen):.1f}" if seen else "none"
            cells.append(share if len(seen) in (0, len(rows)) else f"{share} ({len(seen)})")
        lines.append(f"| {' | '.join([cell, str(len(rows)), *cells])} |")
    return "\n".join(lines)


def main(studies: str = "200", *cells: str) -> None:
    fj.cache()
    KEPT.parent.mkdir(exist_ok=True)
    done = kept()
    for number in range(int(studies)):
        for cell in cells or (*CELLS, SEARCH):
            if (cell, number) not in done:
                line = json.dumps([cell, number, study(cell, number)])
                with KEPT.open("a") as file:
                    print(line, file=file)
    print(table())


if __name__ == "__main__":
    main(*sys.argv[1:])
