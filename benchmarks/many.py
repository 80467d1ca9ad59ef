"""256 synthetic studies of 25 mice, fitted in a batch, one by one, and by a hand-written JAX loop.

Each side fits four parameters from one start on one core, and is checked against the others' K10.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from harness import Row, Side, in_turns, isolated, peak_megabytes

import folljax as fj

STUDIES, TURNS = 256, 5
# A loop of `fit` is timed on the first few.
ONE_BY_ONE = 32
AGES, ANIMALS, SIGMA = [7.0, 21.0, 60.0, 120.0, 240.0], 5, 0.2
TRUTH = fj.Compartments(x0=4000, f0=0.02, K10=0.005, f=[0.06, 0.05, 0.025, 0], g=0.05, a=1.0)
FREE = ["x0", "f0", "K10", "g"]
START = TRUTH.replace(x0=3000, f0=0.03, K10=0.003, g=0.04)
HOW: dict[str, Any] = {"noise": "lognormal", "fixed": {"sigma": SIGMA}, "starts": 1}


def studies(number: int = STUDIES) -> list[fj.Counts]:
    solution = fj.solve(TRUTH, AGES)
    means = np.repeat(np.column_stack([solution.quiescent, solution.growing]), ANIMALS, axis=0)
    rows = {
        "age": np.repeat(AGES, ANIMALS * means.shape[1]),
        "stage": ["primordial", "1", "2", "3", "4"] * len(means),
        "animal": np.repeat(np.arange(len(means)), means.shape[1]),
    }
    factors = np.random.default_rng(0).lognormal(0, SIGMA, (number, means.size))
    return [fj.Counts(count=means.ravel() * own, **rows) for own in factors]


def side(method: str, run: Callable[[], Any]) -> Side:
    def turn() -> Row:
        start = time.perf_counter()
        gains = np.asarray(run())
        return {"seconds": (time.perf_counter() - start) / len(gains), "K10": gains.tolist()}

    first, second = turn(), turn()
    compiling = (first["seconds"] - second["seconds"]) * len(first["K10"])
    return {"method": method, "compile_seconds": compiling, "K10": first["K10"]}, turn


def batch() -> Side:
    counts = studies()
    return side(
        "`fit_many`",
        lambda: fj.fit_many(START, counts, FREE, progress=False, **HOW).estimates["K10"],
    )


def one_by_one() -> Side:
    counts = studies()[:ONE_BY_ONE]
    return side(
        "a loop of `fit`",
        lambda: [fj.fit(START, x, FREE, progress=False, **HOW).estimates["K10"] for x in counts],
    )


def by_hand() -> Side:
    """Gauss-Newton on the logarithms, 32 studies at a time, with no bounds and no errors."""
    import jax
    import jax.numpy as jnp

    def logs(theta: Any) -> Any:
        model = START.replace(**dict(zip(FREE, jnp.exp(theta), strict=True)))
        solution = fj.solve(model, jnp.array(AGES))
        means = jnp.column_stack([solution.quiescent, solution.growing])
        return (jnp.repeat(jnp.log(means), ANIMALS, axis=0).ravel(),) * 2

    def fitted(seen: Any) -> Any:
        def step(state: Any) -> Any:
            slopes, means = jax.jacfwd(logs, has_aux=True)(state[0])
            pull = slopes.T @ (seen - means)
            move = jnp.linalg.solve(slopes.T @ slopes, pull)
            return state[0] + move, move @ pull / (2 * SIGMA**2)

        start = jnp.log(jnp.array([START.parameter(name).ravel()[0] for name in FREE]))
        return jnp.exp(jax.lax.while_loop(lambda x: x[1] > 1e-7, step, (start, 1.0))[0][2])

    program = jax.jit(lambda seen: jax.lax.map(fitted, seen, batch_size=32))
    seen = np.log([x.count for x in studies()])
    return side("hand-written JAX", lambda: program(seen))


def memory(number: int) -> list[Row]:
    """How far the peak rises above that of holding the studies and fitting the first few."""
    counts = studies(number)
    fj.fit_many(START, counts[:STUDIES], FREE, progress=False, **HOW)
    before = peak_megabytes()
    fj.fit_many(START, counts, FREE, progress=False, **HOW)
    return [{"studies": number, "rise": peak_megabytes() - before}]


def run() -> dict[str, list[Row]]:
    rows = in_turns([[batch], [one_by_one], [by_hand]], TURNS)
    for row in rows:
        own = np.array(row["K10"])
        row["gap"] = float(np.max(np.abs(own / rows[0]["K10"][: len(own)] - 1)))
    return {"times": rows, "memory": isolated(memory, 16_000)}
