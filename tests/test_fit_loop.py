"""The compiled loop: its scores, its optimiser, its solvers, and the devices that it runs on."""

import functools
import json
import os
import subprocess
import sys

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import folljax as fj
from folljax.inference.fit import _minimise
from folljax.inference.fit._fit import region_of
from folljax.inference.fit._loop import LOOP
from folljax.inference.fit._minimise import Task, minimise
from folljax.runtime import _batches, _programs

DECAY = fj.Compartments(f0=0.2, x0=500.0, f=0.0, g=1.0)
COUNTS = fj.Counts(age=[0, 0, 2, 2, 5, 5], count=[480, 560, 300, 370, 210, 170])
HOW = {"noise": "lognormal", "method": "limit"}


@pytest.mark.parametrize("noise", ["lognormal", pytest.param("mixed", marks=pytest.mark.slow)])
def test_the_loops_scores_are_those_of_the_plain_likelihood(noise):
    # More ages than one solve takes, more entries than share one, and several blocks of rows.
    rng = np.random.default_rng(0)
    animal = np.repeat(np.arange(90), 2)
    rows = {"age": rng.uniform(0.1, 8, 90)[animal], "group": np.array([*"abc"])[animal % 3]}
    rows |= {
        "count": rng.integers(20, 400, 180),
        "stage": ["primordial", "1"] * 90,
        "animal": animal,
    }
    order = rng.permutation(180)
    counts = fj.Counts(**{name: np.array(x)[order] for name, x in rows.items()})
    free = {"x0": None, "f0": fj.Free(per_group=True), "g": None, "sampling.1": (0.1, 1)}
    problem = fj.Problem(DECAY, counts, free, noise=noise, method="limit", rtol=1e-9)
    theta = np.clip(problem.start + rng.normal(0, 0.2, len(problem.names)), *problem.bounds)
    (found,) = minimise([Task(problem.likelihood, theta[None], region_of(problem))], steps=0)
    steps = 1e-5 * np.eye(len(theta))
    nll = problem.scores(np.vstack([theta + steps, theta - steps])).nll.reshape(2, -1)
    np.testing.assert_allclose(found.gradient[0], (nll[0] - nll[1]) / 2e-5, rtol=1e-4, atol=1e-4)
    assert found.nll[0] == pytest.approx(problem.scores(theta).nll, rel=1e-9)
    np.testing.assert_allclose(found.fisher[0], problem.scores(theta).fisher, rtol=1e-6, atol=1e-9)


def test_scoring_takes_a_pytree_under_jit_and_vmap():
    x = np.linspace(0, 1, 9)
    ys = np.random.default_rng(0).normal(1 + x - 2 * x**2, 0.1, (3, 9))

    def loss(params, y):
        return 50 * jnp.sum((params["level"] + jnp.vander(x, 3)[:, :2] @ params["shape"] - y) ** 2)

    def fitted(y):
        optimizer, params = fj.fisher_scoring(), {"level": 0.0, "shape": jnp.zeros(2)}

        def step(carry, _):
            params, state = carry
            value, gradient = jax.value_and_grad(loss)(params, y)
            known = {"value": value, "fisher": jax.hessian(loss)(params, y)}
            update, state = optimizer.update(gradient, state, params, **known)
            return (optax.apply_updates(params, update), state), None

        return jax.lax.scan(step, (params, optimizer.init(params)), length=12)[0][0]

    found = jax.jit(jax.vmap(fitted))(ys)
    found = np.column_stack([found["shape"], found["level"]])
    np.testing.assert_allclose(found, np.polyfit(x, ys.T, 2).T, atol=1e-6)


def test_the_loop_lowers_for_cuda_with_no_call_to_the_host(monkeypatch):
    class Lowered(Exception):
        pass

    def lower(how, calls):
        traced = jax.jit(functools.partial(LOOP.call, how)).trace(*calls[0])
        raise Lowered(traced.lower(lowering_platforms=("cuda",)).as_text())

    for module in (_batches, _minimise):
        monkeypatch.setattr(module, "on_accelerator", lambda: True)
    monkeypatch.setattr(LOOP.program, "map", lower)
    with pytest.raises(Lowered) as caught:
        fj.fit(DECAY.replace(K10=0.1, a=1.0), COUNTS, ["x0", "f0", "K10"], noise="mixed")
    text = str(caught.value)
    assert "stablehlo.while" in text and "cusolver" in text
    assert "callback" not in text and "lapack" not in text


@pytest.mark.slow
def test_searches_side_by_side_end_where_they_do_in_turn(monkeypatch):
    problem = fj.Problem(DECAY, COUNTS, ["x0", "f0"], **HOW)
    tasks = [Task(problem.likelihood, problem.parameters.draw_starts(7, 0), region_of(problem))]
    tasks[0].starts[2] = np.nan
    (in_turn,) = minimise(tasks)
    for module in (_batches, _minimise, _programs):
        monkeypatch.setattr(module, "on_accelerator", lambda: True)
    monkeypatch.setattr(_minimise, "_MOST_NUMBERS_ON_ACCELERATOR", 2**17)
    (together,) = minimise(tasks)
    assert together.fate.tolist() == in_turn.fate.tolist() == [0, 0, 3, 0, 0, 0, 0]
    np.testing.assert_allclose(together.theta, in_turn.theta, atol=1e-7)


def test_a_search_that_pauses_for_the_host_goes_on_as_it_would_have(monkeypatch):
    whole = fj.fit(DECAY, COUNTS, ["x0", "f0"], **HOW)
    monkeypatch.setattr(_minimise, "_WORK_OF_A_CALL", 1)
    assert fj.fit(DECAY, COUNTS, ["x0", "f0"], **HOW).starts == whole.starts


ON_DEVICES = """
import json, jax, folljax as fj
from folljax.runtime import _programs
used, executable = set(), _programs.Program._executable
def watched(self, static, arrays, device):
    used.add(device)
    return executable(self, static, arrays, device)
_programs.Program._executable = watched
model = fj.Compartments(f0=0.2, x0=500.0, f=0.0, g=1.0)
studies = [fj.Counts(age=[0, 0, 2, 5], count=[480, 560, 300 + i, 210]) for i in range(9)]
fits = fj.fit_many(model, studies, ["x0", "f0"], noise="lognormal", method="limit", starts=1)
print(json.dumps([len(used), fits.estimates["f0"].tolist()]))
"""


@pytest.mark.slow
def test_several_cpu_devices_agree_with_one():
    def run(devices):
        env = os.environ | {"JAX_NUM_CPU_DEVICES": devices, "JAX_PLATFORMS": "cpu"}
        return json.loads(subprocess.check_output([sys.executable, "-c", ON_DEVICES], env=env))

    (one, alone), (three, shared) = run("1"), run("3")
    assert (one, three) == (1, 3) and shared == alone


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["compartments", "continuum"])
def test_a_solver_of_diffraxs_gives_the_same_fit(kind):
    model = fj.presets.bonnet_compartments(eps=0.1, stages=4)
    if kind == "continuum":
        model = fj.presets.bonnet_continuum(eps=0.1, cells=12)
    how = {"noise": "lognormal", "starts": 1}
    counts = fj.synthetic_counts(model, [0.2, 0.5, 1, 2], animals=3, noise="lognormal", spread=0.1)
    start, free = model.replace(K10=4.0, f0=0.7), ["f0", "K10"]
    ours = fj.fit(start, counts, free, **how)
    theirs = fj.fit(start, counts, free, solver=diffrax.Kvaerno5(), **how)
    assert theirs.estimates == pytest.approx(ours.estimates, rel=1e-3)
    assert theirs.standard_errors == pytest.approx(ours.standard_errors, rel=1e-3)
    # Another method has another error, which shows that it was used.
    assert 0 < abs(theirs.nll - ours.nll) < 1e-3
    many = fj.fit_many(start, [counts], free, solver=diffrax.Kvaerno5(), **how)
    assert many.nll[0] == theirs.nll == pytest.approx(theirs.problem.scores(theirs.theta).nll)
