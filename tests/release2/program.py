"""A user's program, written against release 2. It must keep working, so never edit it.

It writes into the current folder, and prints its results as one JSON object. All counts are
synthetic. Of what rests on a choice of method, such as the causes that `analyse` names, it prints
only keys and types.
"""

import contextlib
import io
import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd

import folljax as fj
from folljax.cli import main

AGES = [20.0, 60.0, 120.0, 240.0, 360.0]
TABLE = """\
Tier;Linie;Alter;PF;Wachsend;Faktor
a1;wt;3;410;52,5;5
a2;wt;3;380;47;5
a3;wt;3;455;58;5
a4;wt;3;402;44;5
b1;ko;3;190;49;5
b2;ko;3;231;55,5;5
b3;ko;3;176;43;5
b4;ko;3;214;51;5
"""
READING = {"age": "Alter", "group": "Linie", "animal": "Tier", "factor": "Faktor"}
READING |= {"unit": "week", "decimal": ","}
STUDY = """
format = 2

[data]
file = "individuals.csv"
unit = "day"

[model]
method = "limit"
x0 = 4000
f0 = 0.012
K10 = 0.002
f = 0
g = 0.05
a = 1

[fit]
noise = "negative-binomial"
starts = 4

[fit.free]
x0 = {}
f0 = { varies = true }

[simulate]
ages = [20, 60, 120, 240, 360]
"""
# The keys or entries of these are data: names of parameters, ends that may be open, and advice.
DATA = {"parameters", "standard_errors", "units", "relative_to", "unmeasured", "advice"}
DATA |= {"interval", "intervals", "derived", "population", "effects", "feedback_from"}
DATA |= {"warnings", "notes", "assumptions"}


def types(value, path="", closed=DATA):
    """The type at each path of some JSON. A null promises only its key."""
    if value is None:
        return {path: None}
    found = {path: "number" if type(value) in (int, float) else type(value).__name__}
    inner = {}
    if isinstance(value, dict):
        inner = {f"{path}.{key}": item for key, item in value.items()}
    elif isinstance(value, list) and value:
        inner = {f"{path}[0]": value[0]}
    if path.rpartition(".")[2] not in closed:
        for place, item in inner.items():
            found |= types(item, place, closed)
    return found


def run(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main(list(words))
    assert status == 0, words
    return printed.getvalue()


def command(*words):
    return json.loads(run(*words, "--json"))


def files(folder):
    return {file.name: True for file in sorted(Path(folder).iterdir())}


results = {}
model = fj.Compartments(x0=4000, f0=0.012, K10=0.002, f=0, g=0.05, a=1)

whole_life = model.replace(
    t0=-10,
    x0=0,
    source=fj.by_age.Bump(total=8000, peak=-3, width=1),
    g0=fj.by_age.Wave(height=0.1, rate=0.15),
    f0=fj.by_age.Step(0.02, 0.008, midpoint=35, width=4),
    g=fj.by_age.Spline([0.04, 0.06], ages=[0, 300]),
    feedback=fj.laws.Hill(2),
)
own = model.replace(
    g0=fj.ByAge(lambda age: jnp.where(age < 30, 0.01, 0), breaks=[30]),
    feedback=fj.laws.Exponential(),
)
life = fj.solve(whole_life, [-3, 0, 30, 365])
results["simulation"] = {
    "pool": life.quiescent,
    "growing": life.growing,
    "parameters": [whole_life.parameter(name) for name in ("g0.height", "feedback.n")],
    "own rate": fj.solve_limit(own, AGES).quiescent,
    "spline law": fj.laws.Spline([1, 2, 1])(jnp.array([0.5, 2.0])),
    "columns": dict.fromkeys(life.to_pandas(), True),
}

Path("table.csv").write_text(TABLE)
table = fj.read_counts("table.csv", stages={"PF": "primordial", "Wachsend": "growing"}, **READING)
flags = [word for name, value in READING.items() for word in (f"--{name}", value)]
flags += ["--stages", "PF=primordial,Wachsend=growing"]
checked = command("check", "table.csv", *flags)
means = pd.DataFrame({"Age": ["E18.5", "P21"], "Primordial": ["6100 ± 300", "4200 ± 150"]})
means = fj.read_counts(means, spread="sem", n=4, birth=19.5, unit="day")
results["counts"] = {
    "table": {name: getattr(table, name) for name in ("age", "stage", "group", "animal", "count")},
    "unit": table.unit,
    "command": [row["count"] for row in checked["observations"]],
    "means": {name: getattr(means, name) for name in ("age", "count", "n", "sd")},
}

one_age = fj.analyse(table, reference="wt")
fj.save(one_age, "one age")
compared = command("analyse", "table.csv", *flags, "--reference", "wt", "--out", "compared")
results["one age"] = {
    "reference": one_age.comparison.reference,
    "differ": one_age.comparison.p_value < 0.05,
    "ratios": {x.stage: x.ratio for x in one_age.comparison.contrasts},
    "loaded": {x.stage: x.ratio for x in fj.load("one age").comparison.contrasts},
    "command": {x["stage"]: x["ratio"] for x in compared["contrasts"]},
    "columns": dict.fromkeys(one_age.to_pandas(), True),
}

how = {"noise": "negative-binomial", "method": "limit"}
mice = fj.synthetic_counts(model, AGES[:4], animals=4, spread=50, group="wt", **how)
faster = model.replace(f0=0.024)
mice += fj.synthetic_counts(faster, AGES[:4], animals=4, spread=50, group="ko", seed=1, **how)
mice.to_pandas().to_csv("mice.csv", index=False)
analysed = command("analyse", "mice.csv", "--unit", "day", "--threshold", "500", "--out", "mice")
whole = fj.load("mice")
results["analyse"] = {
    "differ": analysed["groups_differ"]["p_value"] < 0.05,
    "ratios": {f"{x.stage} at {x.age:g}": x.ratio for x in whole.comparison.contrasts if x.age},
    "total": whole.counts.count.sum(),
    "threshold": whole.threshold,
    "files": files("mice"),
    "classes": [
        type(part).__name__
        for part in (whole, whole.analysis.fit, whole.explanations[0], whole.headlines[0])
    ],
    "in sentences": all(isinstance(text, str) for text in whole.findings + whole.warnings),
}

hill = model.replace(feedback=fj.laws.Hill(2), g0=fj.by_age.Wave(height=0.05, rate=0.05))
young = fj.synthetic_counts(hill, [1, 10, *AGES], animals=6, method="limit")
free = ["x0", "f0", "feedback.n", "g0.height"]
fit = fj.fit(hill, young, free, noise="poisson", method="limit", starts=4)
results["laws"] = {
    "estimates": fit.estimates,
    "standard errors": fit.standard_errors,
    "nll": fit.nll,
    "adequate": fj.adequacy(fit).adequate,
    "columns": dict.fromkeys(fit.to_pandas(), True),
}

animals = fj.synthetic_counts(model, AGES, animals=8, spread=50, varies={"f0": 0.3}, **how)
animals.to_pandas().to_csv("individuals.csv", index=False)
Path("study.toml").write_text(STUDY)
fitted = command("fit", "study.toml", "--threshold", "500", "--no-tests", "--out", "fitted")
saved = fj.load("fitted", analysis=True)
age = saved.derived.population["age at 500 follicles"]
her = fj.Counts(age=[100, 150], count=[1700, 950])
course = fj.predict(saved.fit, [200, 300], individual=her, using=saved.profiles)
results["individuals"] = {
    "varies": saved.fit.problem.free["f0"].varies,
    "estimates": fitted["parameters"],
    "nll": fitted["nll"],
    "intervals": {name: fitted["intervals"][name] for name in ("x0", "f0", "sd(f0)")},
    "population": {"median": age.median, "sd": age.sd, "quantiles": age.quantiles},
    "course": course.mean[0, 0],
}

run("init", "individuals.csv", "--unit", "day", "--varies", "f0", "--out", "first.toml")
run("export", "study.toml", "--out", "model.xml")
results["study"] = {
    "varies": fj.Study.read("first.toml").problem().free["f0"].varies,
    "exported": "<sbml" in Path("model.xml").read_text(),
}

results["types"] = {
    "check": types(checked),
    "analyse one age": types(compared),
    "analyse": types(analysed),
    "to_dict": types(json.loads(json.dumps(whole.to_dict()))),
    "fit": types(fitted),
    "derived": types(fitted["derived"]["age at 500 follicles"]),
    "population": types(fitted["population"]["age at 500 follicles"], closed=()),
    "simulate": types(command("simulate", "study.toml")),
    "sweep": types(command("sweep", "study.toml", "--vary", "K10=0,1")),
}

print(json.dumps(results, default=lambda value: np.asarray(value).tolist()))
