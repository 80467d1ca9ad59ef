"""Whole commands on synthetic mice, in units of the time that Python takes to import our libraries.

The unit is measured again before each command, so that the machine's drift cancels.
"""

import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from calibration.generator import Truth, draw
from harness import Row, isolated, run_on

import folljax as fj
from folljax.runtime._programs import Program

UNIT = "import jax, diffrax, optax, pandas, matplotlib.pyplot"
COMMAND = """if True:
    import sys
    from harness import peak_megabytes
    from folljax.cli import main
    assert main(sys.argv[1:]) == 0
    print(peak_megabytes())
"""
# The default model of `fit` has neither an early loss nor ovulation, and is rejected.
UNLIKE = Truth(early_death=0.15, ovulation=0.2, hill=3)
# Ages, the mice of each of two groups at each, and the wild type.
TABLES = {
    "60 mice": ([7, 21, 60, 120, 240, 360], 5, Truth()),
    "another table": ([10, 30, 90, 180, 300], 5, Truth()),
    "six ages from 7 days": ([7, 14, 21, 60, 120, 240], 5, Truth()),
    "a model that is rejected": ([4, 14, 30, 60, 120, 240], 5, UNLIKE),
    "10 mice at one age": ([90], 5, Truth()),
    "4,000 mice": (range(10, 410, 10), 50, Truth()),
}
TURNS = 3


def mice(name: str) -> dict[str, Any]:
    ages, animals, truth = TABLES[name]
    truths = {"wt": truth, "ko": truth.times("f0", 2)}
    return draw(truths, list(ages), animals, np.random.default_rng(len(name)))


def seconds(words: list[str], folder: str) -> tuple[float, str]:
    start, env = time.perf_counter(), {"FOLLJAX_CACHE": f"{folder}/cache"}
    # Imports without bytecode are several times as slow, which would flatter every figure.
    env["PYTHONDONTWRITEBYTECODE"] = ""
    env["PYTHONPATH"] = os.pathsep.join(
        str(Path(x).parents[n]) for x, n in ((__file__, 0), (fj.__file__, 1))
    )
    output = run_on(2, [sys.executable, "-c", *words], cwd=folder, env=env)
    return time.perf_counter() - start, output


def in_order(verb: list[str], names: list[str]) -> list[Row]:
    """The command on each table in turn, with a cache that starts empty."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            table = pd.DataFrame(mice(name)).rename(columns={"age": "age (days)"})
            table.to_csv(Path(folder) / "mice.csv", index=False)
            unit = seconds([UNIT], folder)[0]
            took, output = seconds([COMMAND, verb[0], "mice.csv", *verb[1:]], folder)
            work = f"`folljax {' '.join(verb)}`, {name}" + ", empty cache" * (not rows)
            peak = float(output.split()[-1])
            rows.append({"work": work, "seconds": took, "units": took / unit, "peak": peak})
    return rows


def refit() -> list[Row]:
    """Each is a whole fit from 16 starts. The first has to import, trace and compile."""
    study, times = fj.Study.from_table(fj.Counts(**mice("60 mice"))), []
    for per_group in ("f0", "x0", "K10", "g", ()):
        start = time.perf_counter()
        study.replace(per_group=per_group).fit(progress=False)
        times.append(time.perf_counter() - start)
    return [{"first": times[0], "again": float(np.median(times[1:]))}]


def device_calls() -> list[Row]:
    """Of one analysis of the 60 mice. With more cores, each round of calls is cut among them."""
    with mock.patch.object(Program, "map", autospec=True, side_effect=Program.map) as watched:
        fj.analyse(fj.Counts(**mice("60 mice")), progress=False)
    return [{"calls": sum(len(call.args[2]) for call in watched.call_args_list)}]


def run() -> dict[str, list[Row]]:
    fit, usual = ["fit", "--per-group", "f0"], list(TABLES)[:-1]
    for verb in (fit, ["analyse"]):
        in_order(verb, usual[:1])  # This compiles the bytecode of all that they import.
    turns = [in_order(fit, usual) + in_order(["analyse"], usual) for _ in range(TURNS)]
    rows = [
        sorted(same, key=lambda row: row["units"])[TURNS // 2] for same in zip(*turns, strict=True)
    ]
    refits = sorted(
        (isolated(refit, cores=2)[0] for _ in range(TURNS)),
        key=lambda row: row["first"] / row["again"],
    )
    return {
        "commands": rows + in_order(fit, ["4,000 mice"]),
        "refit": [refits[TURNS // 2]],
        "calls": [isolated(device_calls, cores=cores)[0] for cores in (1, 2)],
    }
