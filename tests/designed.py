"""Small synthetic studies of every design, for the tests of what a report says."""

import numpy as np

import folljax as fj

STAGES = {"primordial": 2000, "primary": 300, "antral": 30}


def table(rows, seed=0, stages=STAGES, spread=0.15, **options):
    """Each row is an animal: its columns as name -> (role, value), and "times" on its counts."""
    rng, records = np.random.default_rng(seed), []
    for i, row in enumerate(rows):
        size = row.get("times", 1) * rng.lognormal(0, spread) * np.array([*stages.values()])
        columns = {name: pair for name, pair in row.items() if isinstance(pair, tuple)}
        group = " ".join(str(x) for role, x in columns.values() if role in ("group", "dose"))
        animal = next((x for role, x in columns.values() if role == "animal"), f"A{i}")
        for stage, count in zip(stages, rng.poisson(size), strict=True):
            records.append((count, stage, group, animal, row.get("age", np.nan), columns))
    count, stage, group, animal, age, columns = zip(*records, strict=True)
    covariates = {k: (role, [x[k][1] for x in columns]) for k, (role, _) in columns[0].items()}
    labels = {"stage": stage, "group": group, "animal": animal, "covariates": covariates}
    return fj.Counts(count=count, age=age, **labels, source="synthetic", **options)


def animals(n=6, **groups):
    """`n` animals of each group, whose counts are so many times the usual ones."""
    return [{"Group": ("group", g), "times": x} for g, x in groups.items() for _ in range(n)]


def litters(times, dams=4, pups=3):
    return [
        row | {"Pup": ("animal", f"P{i}-{pup}"), "Dam": ("cluster", f"D{i}")}
        for i, row in enumerate(animals(dams, WT=1, KO=times))
        for pup in range(pups)
    ]


def pairs(times):
    return [
        {"Mouse": ("animal", f"M{i}"), "Ovary": ("side", side), "Treatment": ("group", group)}
        | {"times": x * (1 + i)}
        for i in range(6)
        for side, group, x in (("left", "Vehicle", 1), ("right", "Drug", times))
    ]


def factors(in_wt, in_ko):
    """What the drug leaves in each genotype."""
    return [
        {"Genotype": ("group", genotype), "Treatment": ("group", treatment), "times": x}
        for genotype, left in (("WT", in_wt), ("KO", in_ko))
        for treatment, x in (("Saline", 1), ("Drug", left))
        for _ in range(5)
    ]


def doses(step):
    ranks = {100: 3, 0: 0, 30: 2, 10: 1}
    return [{"Dose": ("dose", dose), "times": step**k} for dose, k in ranks.items()] * 5


def ages(*times):
    """KO has `times[i]` times as many at the i-th age."""
    return [row | {"age": 30 * 2**i} for i, x in enumerate(times) for row in animals(5, WT=1, KO=x)]
