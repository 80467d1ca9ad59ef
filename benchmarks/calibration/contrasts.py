"""How often `compare_groups` is wrong, and how often it finds a change, in independent animals.

    python -m benchmarks.calibration.contrasts [--studies 400] [DESIGN ...]

Naming parts of designs' names runs only those.
"""

from __future__ import annotations

import argparse
import dataclasses
import functools
import zlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import stats

from folljax import Counts
from folljax.analysis.contrasts import Contrast, compare_groups

from .generator import STAGES, Floats, Truth, draw, means

Columns = dict[str, Any]
AGES = (21.0, 60.0, 120.0, 240.0)
SIX_AGES = (21.0, 42.0, 75.0, 120.0, 180.0, 300.0)
ONE_AGE = (90.0,)
TRUTH = Truth()


@dataclasses.dataclass(frozen=True)
class Design:
    """A study of "wt" and other groups.

    Attributes:
        options: For `draw`.
        others: Options, `ages` or `animals` that differ in the groups other than "wt".
        edit: What becomes of the counts on their way into the table.
        change: The factor on the means at which power is measured.
    """

    ages: Sequence[float] = AGES
    animals: int = 5
    groups: int = 2
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    others: dict[str, Any] = dataclasses.field(default_factory=dict)
    edit: Callable[[Columns, np.random.Generator], Columns] = lambda columns, _: columns
    change: float = 0.75

    def draw(self, rng: np.random.Generator, change: Floats | float = 1.0) -> Columns:
        """One study, in which the means of the group "g1" are multiplied by `change`."""
        plain = {"ages": self.ages, "animals": self.animals, "rng": rng, **self.options}
        parts = [draw({"wt": TRUTH}, **plain)]
        for group in range(1, self.groups):
            options = plain | self.others
            options["scale"] = options.get("scale", 1.0) * (change if group == 1 else 1.0)
            parts.append(draw({f"g{group}": TRUTH}, **options))
        return self.edit({key: np.concatenate([p[key] for p in parts]) for key in parts[0]}, rng)


def _without(name: str) -> Callable[[Columns, np.random.Generator], Columns]:
    return lambda columns, _: {key: value for key, value in columns.items() if key != name}


def _times(factor: float) -> Callable[[Columns, np.random.Generator], Columns]:
    return lambda columns, _: columns | {"count": columns["count"] * factor}


def _published(with_sd: bool) -> Callable[[Columns, np.random.Generator], Columns]:
    def edit(columns: Columns, _: np.random.Generator) -> Columns:
        cells: dict[tuple[str, float, str], list[float]] = {}
        for *cell, count in zip(
            *(columns[k] for k in ("group", "age", "stage", "count")), strict=True
        ):
            cells.setdefault((cell[0], cell[1], cell[2]), []).append(count)
        table = dict(
            zip(("group", "age", "stage"), map(np.array, zip(*cells, strict=True)), strict=True)
        )
        counts = np.array(list(cells.values()))
        sd = counts.std(axis=1, ddof=1) if with_sd else np.nan
        return table | {"count": counts.mean(axis=1), "n": counts.shape[1], "sd": sd}

    return edit


def _widening(columns: Columns, rng: np.random.Generator) -> Columns:
    """A further factor on each animal, whose log SD grows with age to 0.6."""
    _, animal = np.unique(columns["animal"], return_inverse=True)
    sd = 0.6 * columns["age"] / columns["age"].max()
    factor = np.exp(sd * rng.standard_normal(animal.max() + 1)[animal] - sd**2 / 2)
    return columns | {"count": np.round(columns["count"] * factor)}


_NO_AGE = Design(ONE_AGE, edit=_without("age"), change=0.5)
_WIDE = {"options": {"animal_sd": 0.2}, "others": {"animal_sd": 0.6}}
DESIGNS = {
    "4 ages, 5 mice each": Design(),
    "6 ages, 5 mice each": Design(SIX_AGES, change=0.5),
    "4 ages, 3 mice each": Design(animals=3),
    "6 ages, 1 mouse each": Design(SIX_AGES, 1, change=0.5),
    "no age, 3 mice": dataclasses.replace(_NO_AGE, animals=3),
    "no age, 5 mice": _NO_AGE,
    "no age, 10 mice": dataclasses.replace(_NO_AGE, animals=10),
    "no age, 10 against 3": dataclasses.replace(_NO_AGE, animals=10, others={"animals": 3}),
    "no age, counts of 0 to 25": dataclasses.replace(_NO_AGE, options={"scale": 0.01}),
    "no age, log SD 0.2 and 0.6": dataclasses.replace(_NO_AGE, **_WIDE),
    "no age, 3 mice, log SD 0.2 and 0.6": dataclasses.replace(_NO_AGE, animals=3, **_WIDE),
    "no age, 6 groups": dataclasses.replace(_NO_AGE, groups=6),
    "no animal effect": Design(options={"animal_sd": 0.0}),
    "gamma factor, log SD 0.6": Design(options={"animal_sd": 0.6, "factor": "gamma"}, change=0.5),
    "log SD 0.2 and 0.6": Design(options=_WIDE["options"], others=_WIDE["others"], change=0.5),
    "spread grows with age": Design(edit=_widening),
    "mostly zeros": Design(options={"scale": 0.003}, change=0.5),
    "1 section in 50, multiplied up": Design(options={"scale": 0.02}, edit=_times(50), change=0.5),
    "non-integer counts": Design(options={"scale": 0.1}, edit=_times(0.137)),
    "20% of counts missing": Design(options={"missing": 0.2}),
    "no animal labels": Design(edit=_without("animal")),
    "means with SDs": Design(edit=_published(True)),
    "means without SDs, 6 ages": Design(SIX_AGES, edit=_published(False)),
    "each mouse its own age": Design(options={"jitter": 0.3}),
    "age partly confounded": Design(
        (21, 42, 75, 120), options={"jitter": 0.3}, others={"ages": (60, 100, 180, 280)}
    ),
}
# The stages whose means are changed, alike at every age, so that each true ratio is known exactly.
CHANGES = {"all stages": np.ones(5), "antral": np.eye(5)[4]}


@dataclasses.dataclass(frozen=True)
class Row:
    """Shares of the studies of one design.

    Attributes:
        false_difference: The overall test rejects, and `rank_tests` do, with equal means.
        false_trend: A ratio is said to change with age, when all stages change alike.
        worst_interval: The lowest coverage of any one contrast, with any change or none.
        all_intervals: The lowest share of studies, over the changes, with every interval right.
        power: For each change, the overall test's and that of `rank_tests`.
        named: The antral contrast, and the rank test of that stage, find a change in it alone.
    """

    design: str
    false_difference: tuple[float, float]
    false_trend: float
    worst_interval: float
    all_intervals: float
    power: dict[str, tuple[float, float]]
    named: tuple[float, float]


def rank_tests(columns: Columns) -> dict[tuple[str, str], float]:
    """Mann-Whitney p-values for each group and stage, under Holm's correction.

    At one age the test is exact, unless there are ties. Over several it is van Elteren's, which
    ranks within ages, or within quarters of them where each animal has its own. That is far more
    powerful than pooling the ages, or than a test at each.
    """
    age = np.asarray(columns.get("age", np.zeros(len(columns["count"]))))
    if len(np.unique(age)) > 12:
        age = np.searchsorted(np.quantile(age, [0.25, 0.5, 0.75]), age).astype(float)
    raw = {}
    for group in sorted(set(columns["group"]) - {"wt"}):
        for stage in STAGES:
            rows = (columns["stage"] == stage) & np.isin(columns["group"], ["wt", group])
            raw[group, stage] = _rank_test(
                columns["count"][rows], columns["group"][rows] == group, age[rows]
            )
    order = sorted(raw, key=lambda key: raw[key])
    adjusted = np.maximum.accumulate([raw[key] * (len(raw) - i) for i, key in enumerate(order)])
    return dict(zip(order, np.minimum(adjusted, 1).tolist(), strict=True))


@functools.cache
def _exact_rank_test(second: tuple[bool, ...]) -> float:
    ranks = np.flatnonzero(second), np.flatnonzero(np.logical_not(second))
    return float(stats.mannwhitneyu(*ranks, method="exact")[1])


def _rank_test(count: Floats, second: Any, age: Floats) -> float:
    if np.ptp(age) == 0 and len(np.unique(count)) == len(count):
        return _exact_rank_test(tuple(second[np.argsort(count)].tolist()))
    same = age[:, None] == age
    size, chosen = same.sum(axis=1), same @ second.astype(float)
    score = (same * np.sign(count[:, None] - count)).sum(axis=1) / (size + 1)
    variance = (score**2 * chosen * (size - chosen) / (size * np.maximum(size - 1, 1))).sum()
    return float(2 * stats.norm.sf(abs(score[second].sum()) / variance**0.5)) if variance else 1.0


def covers(contrast: Contrast, change: Floats) -> bool | None:
    """Whether the interval holds the true ratio; None if that depends on how ages are weighted."""
    change = change if contrast.group == "g1" else np.ones(5)
    if contrast.stage in STAGES:
        truth = change[STAGES.index(contrast.stage)]
    else:
        summed, divisor = (slice(5), 1.0) if contrast.stage == "total" else (slice(1, 5), change[0])
        if contrast.age is None and np.ptp(change[summed]):
            return None
        weights = means(TRUTH, contrast.age or ONE_AGE)[0, summed]
        truth = np.average(change[summed], weights=weights) / divisor
    low, high = contrast.interval
    return bool(low <= truth and (high is None or truth <= high))


def run_design(name: str, studies: int = 400, changes: Iterable[str] = CHANGES) -> Row:
    """Draw `studies` studies with identical groups, and as many with each change."""
    design, found, coverage, families = DESIGNS[name], {}, [], []
    for label, stages in {"none": np.zeros(5), **{key: CHANGES[key] for key in changes}}.items():
        change = design.change**stages
        rng = np.random.default_rng(zlib.crc32(f"{name}, {label}".encode()))
        p_values, covered, family = [], {}, []
        for _ in range(studies):
            columns = design.draw(rng, change)
            result = compare_groups(Counts(**columns))
            # Ranks need the animals, and a design without them is given none.
            ranks = {} if "n" in columns else rank_tests(columns)
            overall = {(c.group, c.stage): c.p_value for c in result.contrasts if c.age is None}
            p_values.append(
                [
                    result.p_value,
                    min(ranks.values(), default=None),
                    overall.get(("g1", "antral")),
                    ranks.get(("g1", "antral")),
                    result.age_p_value,
                ]
            )
            hits = {(c.group, c.stage, c.age): covers(c, change) for c in result.contrasts}
            for key, hit in hits.items():
                covered.setdefault(key, []).append(hit is not False)
            family.append(False not in hits.values())
        p = np.array(p_values, float)
        found[label] = np.where(np.isnan(p).all(axis=0), np.nan, (p < 0.05).mean(axis=0)).tolist()
        coverage += [np.mean(hits) for hits in covered.values()]
        families.append(np.mean(family))
    absent = [np.nan] * 5
    return Row(
        design=name,
        false_difference=(found["none"][0], found["none"][1]),
        false_trend=found.get("all stages", absent)[4],
        worst_interval=float(min(coverage)),
        all_intervals=float(min(families)),
        power={label: (p[0], p[1]) for label, p in found.items() if label != "none"},
        named=(found.get("antral", absent)[2], found.get("antral", absent)[3]),
    )


def table(rows: Sequence[Row]) -> str:
    """The rows in Markdown, as percentages, with the rank tests' in brackets."""

    def percent(share: float, digits: int = 1) -> str:
        return "-" if np.isnan(share) else f"{100 * share:.{digits}f}"

    header = ["Design", "False difference", "False trend", "Worst interval", "All intervals"]
    header += ["Change"]
    header += [*(f"Power: {label}" for label in rows[0].power), "Antral named"]
    lines = [header, ["---"] * len(header)]
    for row in rows:
        false = "{} ({})".format(*map(percent, row.false_difference))
        errors = (row.false_trend, row.worst_interval, row.all_intervals)
        powers = [f"{percent(a, 0)} ({percent(b, 0)})" for a, b in (*row.power.values(), row.named)]
        lines.append(
            [row.design, false, *map(percent, errors), f"{DESIGNS[row.design].change}", *powers]
        )
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=[""])
    parser.add_argument("--studies", type=int, default=400)
    arguments = parser.parse_args()
    names = [name for name in DESIGNS if any(part in name for part in arguments.designs)]
    if not names:
        parser.error(f"no such design; they are: {'; '.join(DESIGNS)}")
    for index, name in enumerate(names):
        text = table([run_design(name, arguments.studies)])
        print(text.splitlines()[-1] if index else text, flush=True)


if __name__ == "__main__":
    main()
