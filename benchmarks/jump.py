"""Sampling the jump process on one core, against rebop and a plain Numba loop."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from harness import Row, isolated

import folljax as fj

# From a seed and a number of paths to their final counts, pool first.
Sampler = Callable[[int, int], np.ndarray]

HUMAN = "human-sized pool to age 40"
ROWS = (
    (0.01, "sample", 10_000),
    (0.01, "numba", 10_000),
    (0.01, "rebop", 500),
    (0.001, "sample", 10_000),
    (HUMAN, "sample", 1024),
    (HUMAN, "leap, tolerance 0.1", 4096),
    (HUMAN, "leap, tolerance 0.3", 4096),
)


def with_folljax(model: Any, ts: np.ndarray, **options: Any) -> Sampler:
    def draw(seed: int, paths: int) -> np.ndarray:
        result = fj.sample(model, ts, key=seed, paths=paths, progress=False, **options)
        return np.column_stack([result.quiescent[:, -1] / model.eps, result.growing[:, -1]])

    return draw


def plain(model: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, int]:
    """Rates per follicle, weights, the gain and the initial pool."""
    f, g = np.append(model.f0, model.f / model.eps), np.append(model.g0, model.g / model.eps)
    return f, g, np.append(0.0, model.a), float(model.K10), round(float(model.x0 / model.eps))


def with_numba(model: Any, ts: np.ndarray) -> Sampler:
    import numba

    @numba.njit
    def loop(seed: int, paths: int, ts: Any, f: Any, g: Any, a: Any, gain: float, pool: int) -> Any:
        np.random.seed(seed)
        n = len(f)
        out, rates = np.zeros((paths, len(ts), n)), np.zeros(2 * n)
        for path in range(paths):
            x = np.zeros(n + 1)
            x[0], t, row = pool, 0.0, 0
            while row < len(ts):
                felt = 0.0
                for i in range(n):
                    felt += a[i] * x[i]
                    rates[2 * i], rates[2 * i + 1] = f[i] * x[i], g[i] * x[i]
                rates[0] /= 1 + gain * felt
                total = rates.sum()
                t -= np.log(np.random.random()) / total
                while row < len(ts) and ts[row] < t:
                    out[path, row] = x[:n]
                    row += 1
                target, j = np.random.random() * total - rates[0], 0
                while target >= 0 and j < 2 * n - 1:
                    j += 1
                    target -= rates[j]
                x[j // 2] -= 1
                x[j // 2 + 1] += 1 - j % 2
        return out

    values = plain(model)
    return lambda seed, paths: loop(seed, paths, ts, *values)[:, -1]


def with_rebop(model: Any, ts: np.ndarray) -> Sampler:
    import rebop

    f, g, a, gain, pool = plain(model)
    names = [f"X{i}" for i in range(len(f))]
    felt = " + ".join(name for name, weight in zip(names, a, strict=True) if weight)
    system = rebop.Gillespie()
    system.add_reaction(f"{f[0]} * X0 / (1 + {gain} * ({felt}))", names[:1], names[1:2])
    for i, name in enumerate(names):
        system.add_reaction(float(g[i]), [name], [])
        if i and f[i]:
            system.add_reaction(float(f[i]), [name], names[i + 1 : i + 2])

    def draw(seed: int, paths: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        runs = (system.run({"X0": pool}, ts[-1], len(ts) - 1, rng=rng) for _ in range(paths))
        return np.array([[run[name].values[-1] for name in names] for run in runs])

    return draw


def measure(work: Any, method: str, paths: int) -> list[Row]:
    if work == HUMAN:
        rates = {"f0": 0.37, "g0": 0.02, "f": [3, 2, 0], "g": [0.5, 1, 2]}
        model, ts = fj.Compartments(**rates, K10=2.8e-4, a=1, x0=580_000), np.linspace(0, 40, 11)
    else:
        model, ts = fj.presets.bonnet_compartments(eps=work), np.linspace(0, 1, 11)
    if method.startswith("leap"):
        draw = with_folljax(model, ts, method="leap", tolerance=float(method.split()[-1]))
    else:
        draw = {"sample": with_folljax, "numba": with_numba, "rebop": with_rebop}[method](model, ts)

    def timed(seed: int, paths: int) -> tuple[np.ndarray, float]:
        start = time.perf_counter()
        return draw(seed, paths), time.perf_counter() - start

    compiling = timed(0, 16)[1] - timed(0, 16)[1]
    counts, seconds = timed(1, paths)
    pools = float(model.eps) * counts[:, 0]
    row = {
        "work": work if work == HUMAN else f"paper's scenario, eps = {work}",
        "method": method,
        "paths": paths,
        "seconds": seconds,
        "compile_seconds": max(compiling, 0.0),
        "paths_per_second": paths / seconds,
        "mean_pool": pools.mean(),
        "standard_error": pools.std(ddof=1) / np.sqrt(paths),
        "pool_sd": pools.std(ddof=1),
    }
    return [row]


def run() -> list[Row]:
    return [row for task in ROWS for row in isolated(measure, *task)]
