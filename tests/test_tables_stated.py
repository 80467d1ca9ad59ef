"""A random synthetic study in a random, often hostile layout.

With its layout stated it reads back exactly. Without, it reads back exactly or is refused. Set
FOLLJAX_TABLES to try more tables, and pass -s to see the share that is refused.
"""

import collections
import os
import random
import string

import pytest
from table_writers import write_book

from folljax import read_counts

TABLES = int(os.environ.get("FOLLJAX_TABLES", 120))
GROUPS = [
    ["WT", "KO"],
    ["Esr1", "Esr2"],
    ["Foxo1", "Foxo3", "Foxo4"],
    ["Control", "CTX 75", "CTX 150"],
    ["G1", "G2", "G3"],
    ["F0", "F1", "F2"],
    ["Alpha", "Beta"],
    ["Témoin", "Traité"],
]
STAGES = {
    "primordial": ["Primordial", "NGF", "Primitive follicles", "Pmd"],
    "primary": ["Primary", "primary follicles", "1°", "Pri"],
    "antral": ["Antral", "Antral (n)", "AFC", "AF"],
}
HEADINGS = {
    "animal": ["Mouse", "Pup", "Cow", "ID", "Sample", "Animal no."],
    "group": ["Genotype", "Treatment", "Group", "Arm", "Line"],
    "age": ["Age (days)", "Age", "PND", "Days"],
    "cluster": ["Dam", "Litter", "Cage"],
    "measurement": ["AMH (ng/ml)", "T", "FSH"],
    "other": ["Weight (g)", "Notes"],
}
IDS = ["M{}", "p{}", "{}", "A-{:03}", "x{}b"]
ABOVE = [[], [["Follicle counts"]], [["Experiment 12"], ["Counted blind"], []]]
BELOW = [[], [[], ["Counted by one observer"]], [[], ["Slides checked", 14, 15, 17]]]


class Drawn:
    """A study, the rows of its table, and the options that state its layout."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.groups = rng.choice(GROUPS)
        self.ages = rng.choice([[None], [21], [7, 21, 60]])
        self.stages = {
            s: rng.choice(STAGES[s]) for s in rng.sample(list(STAGES), rng.randint(1, 3))
        }
        self.size, pattern = rng.randint(3, 5), rng.choice(IDS)
        cells = [(g, a, k) for g in self.groups for a in self.ages for k in range(self.size)]
        self.animals = [
            {
                "animal": pattern.format(i),
                "group": group,
                "age": age,
                "cluster": f"D{i // 2}",
                "measurement": round(rng.uniform(1, 90), 1) + 0.01 * (i + 1),
                "other": round(rng.uniform(18, 30), 1),
                **{stage: rng.randint(301, 4000) for stage in self.stages},
            }
            for i, (group, age, _) in enumerate(cells)
        ]
        headings, body, roles = rng.choice([self.wide, self.wide, self.long, self.across])()
        self.place(headings, body, roles)

    def expected(self):
        return collections.Counter(
            (own["group"], own["age"], stage, own[stage])
            for own in self.animals
            for stage in self.stages
        )

    def labels(self):
        found = ["group"] + ["age"] * (self.ages != [None])
        found += [x for x in ("animal", "cluster") if self.rng.random() < 0.6]
        return self.rng.sample(found, len(found))

    def wide(self):
        rng = self.rng
        extras = [x for x in ("measurement", "other") if rng.random() < 0.4]
        fields = [*self.labels(), *self.stages, *extras]
        names = [self.stages.get(x) or rng.choice(HEADINGS[x]) for x in fields]
        return [names], [[own[x] for x in fields] for own in self.animals], fields

    def long(self):
        fields = self.labels()
        self.stages = {stage: STAGES[stage][0] for stage in self.stages}
        names = [*(self.rng.choice(HEADINGS[x]) for x in fields), "Stage", "Count"]
        body = [
            [*(own[x] for x in fields), name, own[stage]]
            for own in self.animals
            for stage, name in self.stages.items()
        ]
        return [names], body, [*fields, "stage", "count"]

    def across(self):
        """A column for each stage and group, and a row for each replicate."""
        aged = self.ages != [None]
        columns = [(stage, group) for stage in self.stages for group in self.groups]
        top = [self.stages[stage] if group == self.groups[0] else "" for stage, group in columns]
        headings = [[""] * aged + top, ["Age (days)"] * aged + [group for _, group in columns]]
        of = collections.defaultdict(list)
        for own in self.animals:
            of[own["group"], own["age"]].append(own)
        body = [
            [age] * aged + [of[group, age][k][stage] for stage, group in columns]
            for age in self.ages
            for k in range(self.size)
        ]
        return headings, body, ["age"] * aged + [f"{s} group:{g}" for s, g in columns]

    def place(self, headings, body, roles):
        rng = self.rng
        headings = headings if rng.random() < 0.85 else []
        rows = [*headings, *body]
        # Turned and without headings, it would be a well-formed table of something else.
        turned = rng.random() < 0.15 and len(rows) < 24 and bool(headings)
        rows = [list(row) for row in zip(*rows, strict=True)] if turned else rows
        above, left = rng.choice(ABOVE), rng.choice([0, 0, 1, 2])
        self.rows = [*above, *([""] * left + row for row in rows), *rng.choice(BELOW)]
        letters, top = string.ascii_uppercase, len(above) + 1
        keys = range(top, top + len(roles)) if turned else letters[left : left + len(roles)]
        right = letters[left + len(rows[0]) - 1]
        self.stated = {
            "cells": f"{letters[left]}{top}:{right}{top + len(rows) - 1}",
            "header_rows": len(headings),
            "transpose": turned,
            "columns": ",".join(f"{key}={role}" for key, role in zip(keys, roles, strict=True)),
        }

    def write(self, folder):
        suffix = self.rng.choice([".csv", ".csv", ".tsv", ".xlsx"])
        return write_book(folder / f"t{suffix}", {"Sheet1": self.rows})


def found(counts):
    ages = counts.age.tolist() if counts.has_ages else [None] * len(counts)
    columns = (counts.group.tolist(), ages, counts.stage.tolist(), counts.count.tolist())
    return collections.Counter(zip(*columns, strict=True))


@pytest.mark.parametrize("seed", range(TABLES))
def test_a_stated_layout_reads_exactly_and_so_does_its_file(seed, tmp_path):
    drawn = Drawn(seed)
    path = drawn.write(tmp_path)
    counts = read_counts(path, **drawn.stated)
    assert found(counts) == drawn.expected()
    counts.layout.write(tmp_path / "layout.toml")
    assert found(read_counts(path, layout=tmp_path / "layout.toml")) == drawn.expected()


def test_an_unstated_layout_reads_exactly_or_is_refused(tmp_path):
    refused, wrong = 0, {}
    for seed in range(TABLES):
        drawn = Drawn(seed)
        try:
            counts = read_counts(drawn.write(tmp_path))
        except ValueError:
            refused += 1
            continue
        if found(counts) != drawn.expected():
            wrong[seed] = drawn.rows[:6], repr(counts.layout)
    print(f"{refused} of {TABLES} tables were refused")
    assert wrong == {}
    assert refused < 0.6 * TABLES  # a reader that refused all would pass the check above
