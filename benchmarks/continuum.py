"""The continuum's solver against the paper's explicit scheme, and its cost as cells are added."""

import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from harness import Row, isolated, timed

import folljax as fj

BINS = 20


def against_explicit(explicit_cells: tuple[int, ...] = (100, 200, 400, 800)) -> list[Row]:
    """The appendix's scenario at eps = 1e-3. Errors are relative L1 in 20 bins at t = 1.

    `times_slower` compares with the quickest `solve` whose error is no larger.
    """
    model = fj.presets.bonnet_continuum(eps=1e-3, cells=BINS)

    def binned(result: Any) -> np.ndarray:
        return np.asarray(result.density[-1]).reshape(BINS, -1).mean(axis=1)

    exact = binned(fj.solve(model.replace(cells=400, order=2), [1.0], rtol=1e-9, atol=1e-10))

    def row(method: str, call: Callable[[], Any]) -> Row:
        result, times = timed(call)
        error = fj.paper.relative_error(binned(result), exact)
        return {"work": "appendix PDE, eps = 1e-3", "method": method, "error": error, **times}

    ours = [
        row(
            f"solve, {BINS} cells, rtol {rtol:g}",
            lambda rtol=rtol: fj.solve(model, [1.0], rtol=rtol, atol=rtol / 100),
        )
        for rtol in (1e-2, 1e-4, 1e-6)
    ]
    theirs = []
    for cells in explicit_cells:
        finer = model.replace(cells=cells)
        method = f"explicit scheme, {cells} cells"
        result = row(method, lambda finer=finer: fj.paper.explicit_scheme(finer, [1.0]))
        quickest = min(other["seconds"] for other in ours if other["error"] <= result["error"])
        theirs.append(result | {"times_slower": result["seconds"] / quickest})
    return ours + theirs


def at_size(cells: int, method: str) -> list[Row]:
    """One solve or gradient, in this process. The error is the distance to the exact limit."""
    # Started at its steady state, the model has no front, whose steps would grow with the cells.
    model = fj.presets.bonnet_continuum(eps=1e-6, cells=cells)
    limit = fj.paper.exact_limit(model, [0.0, 1.0], maturity=[0.0])
    model = model.replace(x=lambda m: limit.density[0, 0] * model.f.H(m))

    def pool(values: jax.Array) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
        solution = fj.solve(model.replace(K10=values[0], g=values[1]), [1.0])
        return solution.quiescent[0], (solution.quiescent[0], solution.steps)

    compiled = jax.jit(jax.grad(pool, has_aux=True) if method == "gradient" else pool)
    values = np.array([2.0, 1.0])
    start = time.perf_counter()
    compiled = compiled.lower(values).compile()
    compile_seconds = time.perf_counter() - start
    (_, (last, steps)), times = timed(lambda: compiled(values))
    row = {
        "work": f"appendix PDE from its steady state, {cells} cells",
        "method": method,
        "error": fj.paper.relative_error(last, limit.quiescent[1]),
        "seconds": times["seconds"],
        "compile_seconds": compile_seconds,
        "cells": cells,
        "steps": int(steps),
        "seconds_per_step": times["seconds"] / int(steps),
        "working_megabytes": compiled.memory_analysis().temp_size_in_bytes / 1e6,
    }
    return [row]


def run() -> list[Row]:
    sizes = [(cells, method) for method in ("solve", "gradient") for cells in (200, 2_000, 20_000)]
    return isolated(against_explicit) + [row for size in sizes for row in isolated(at_size, *size)]
