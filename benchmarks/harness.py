"""Timing, and running each measurement in a process of its own."""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

Row = dict[str, Any]

TARGET = 1e-5
# Every solver is tried at these relative tolerances, with a thousandth of each as the absolute one.
TOLERANCES = [10 ** (-k / 2) for k in range(4, 17)]

_CHILD = """
import importlib, json, sys, harness
module, function, arguments = json.loads(sys.argv[1])
rows = getattr(importlib.import_module(module), function)(*arguments)
print("\\n" + json.dumps([{"peak_megabytes": harness.peak_megabytes()} | row for row in rows]))
"""


def timed(call: Callable[[], Any], budget: float = 0.5) -> tuple[Any, dict[str, float]]:
    """The result, the best time of the calls that fit in `budget`, and the first call's excess."""
    import jax

    seconds: list[float] = []
    while len(seconds) < 2 or sum(seconds[1:]) < budget:
        start = time.perf_counter()
        result = jax.block_until_ready(call())
        seconds.append(time.perf_counter() - start)
    best = min(seconds[1:])
    return result, {"seconds": best, "compile_seconds": max(seconds[0] - best, 0.0)}


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def run_on(cores: int, command: list[Any], **options: Any) -> str:
    """The output of a command that may use so many cores, where the system can limit them."""

    # AMICI looks for swig on the path.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = os.environ | {"PATH": path} | options.pop("env", {})
    if not hasattr(os, "sched_setaffinity"):
        return subprocess.check_output(command, text=True, env=env, **options)
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-cores:])
    try:
        return subprocess.check_output(command, text=True, env=env, **options)
    finally:
        os.sched_setaffinity(0, allowed)


def isolated(
    function: Callable[..., list[Row]], *arguments: Any, cores: int = 1, **env: str
) -> list[Row]:
    """The rows of `function`, from a process that pays for its own compilation and memory."""
    task = json.dumps([function.__module__, function.__name__, arguments])
    output = run_on(cores, [sys.executable, "-c", _CHILD, task], cwd=Path(__file__).parent, env=env)
    return json.loads(output.splitlines()[-1])


def in_turns(turn: Callable[[], list[Row]], turns: int = 3) -> list[Row]:
    """Each row at its best over several turns, so that a slow spell of the machine favours none."""
    return [
        same[0] | {name: min(row[name] for row in same) for name in ("seconds", "compile_seconds")}
        for same in zip(*(turn() for _ in range(turns)), strict=True)
    ]


def quickest(rows: list[Row]) -> Row:
    """The fastest of one method's rows that meets the target, with the compile time of them all."""
    best = min((row for row in rows if row["error"] <= TARGET), key=lambda row: row["seconds"])
    return best | {"compile_seconds": max(row["compile_seconds"] for row in rows)}
