"""`Problem`: a pure function for users, and one compiled program for the verbs."""

import contextlib
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import uncertainty_cases as cases
from scipy import optimize, stats
from truths import scipy_states

import folljax as fj
from benchmarks.calibration.generator import GROWING, Truth, draw
from folljax.inference.problem import _scores, _simulator

MODEL = fj.Compartments(
    x0=4000, f0=0.02, K10=0.005, f=[0.06, 0.05, 0.025, 0], g=0.05, a=1, stages=GROWING
)


def mice(groups, ages, animals, seed=0, **design):
    truths = dict.fromkeys(groups, Truth())
    columns = draw(truths, ages, animals, np.random.default_rng(seed), **design)
    return fj.Counts(**columns, source="synthetic")


@contextlib.contextmanager
def compilations():
    """The names of all that JAX traces or compiles."""
    seen = []

    def listen(event, seconds, fun_name="", **_):
        seen.extend([fun_name] * ("/compile/" in event))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_the_nll_is_scipys_under_every_transformation():
    fit = cases.pool_fit()
    problem, thetas = fit.problem, fit.theta + np.array([[0.0], [0.1]])

    def truth(theta):
        return cases.pool_nll(fit.counts, theta)

    def slope(theta):
        return np.array([truth(theta + h) - truth(theta - h) for h in 1e-4 * np.eye(4)]) / 2e-4

    assert problem.names == ("x0", "f0", "K10", "sigma")
    assert problem.values(fit.theta) == pytest.approx(fit.estimates)
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(problem.nll)))(thetas)
    assert values[0] == pytest.approx(fit.nll, abs=1e-9)
    np.testing.assert_allclose(values, [*map(truth, thetas)], atol=1e-4)
    np.testing.assert_allclose(gradients, [*map(slope, thetas)], atol=2e-3)
    np.testing.assert_allclose(problem.scores(thetas).gradient, gradients, atol=1e-6)
    hessian = [(slope(fit.theta + h) - slope(fit.theta - h)) / 2e-3 for h in 1e-3 * np.eye(4)]
    np.testing.assert_allclose(jax.hessian(problem.nll)(fit.theta), hessian, rtol=2e-3, atol=0.01)
    assert jax.jit(problem.values)(fit.theta)["f0"] == pytest.approx(fit.estimates["f0"])
    with pytest.raises(ValueError, match="one entry for each of x0, f0, K10, sigma"):
        problem.nll(np.zeros(3))


def test_scipy_and_a_users_own_loop_find_the_fits_optimum():
    fit = cases.pool_fit()
    problem = pickle.loads(pickle.dumps(fit.problem))
    bounds = optimize.Bounds(*problem.bounds)
    found = optimize.minimize(
        lambda x: problem.scores(x)[:2], problem.start, jac=True, bounds=bounds
    )
    assert found.fun == pytest.approx(fit.nll, abs=1e-4)

    optimizer, theta = optax.chain(fj.fisher_scoring(), optax.clip(1.0)), jnp.array(problem.start)
    state, update = optimizer.init(theta), jax.jit(optimizer.update)
    for _ in range(20):
        value, gradient, fisher = problem.scores(theta)
        step, state = update(gradient, state, theta, value=value, fisher=fisher)
        theta = optax.apply_updates(theta, step)
    assert problem.scores(theta).nll == pytest.approx(fit.nll, abs=1e-6)


def test_no_other_question_about_one_shape_compiles_anything(uncached):
    first = fj.fit(MODEL, mice("ab", [21, 60, 120], 3), ["x0", "f0"], noise="mixed", starts=2)
    fj.derive(first)
    with compilations() as seen:
        for counts in (mice("abc", [7, 30, 90, 200, 300], 3), mice("a", [50, 200], 40, jitter=0.5)):
            free = {"x0": fj.Free(per_group=True), "K10": None, "g.antral": None, "f.*": None}
            fixed = {"sampling.antral": 0.9, "f0[a]": 0.021}
            fit = fj.fit(MODEL, counts, free, fixed=fixed, noise="mixed", starts=2)
        assert not fj.analyse(first).failures
        fj.compare(first, fixed={"f0": 0.02}, bootstrap=3)
        fj.sensitivity(fit), fj.plan(fit, "K10", animals=3), fit.residuals, fit.models, repr(fit)
    assert seen == []
    with compilations() as seen:
        jax.jit(lambda x: x + 1)(1.0)
    assert seen, "the listener must be able to hear a compilation"


def test_padding_and_pieces_change_no_result(monkeypatch):
    counts = mice("ab", [30, 200], 35, jitter=0.8, missing=0.1)
    assert len(set(counts.age)) > 2 * _simulator.FEW_AGES
    free = {"f0": fj.Free(per_group=True), "g": None, "sampling.antral": None, "size[a]": None}
    problem = fj.Problem(MODEL, counts, free, noise="negative-binomial")
    thetas = problem.start - np.array([[0.1], [0.2], [0.3]])

    def truth(theta):
        values, total = problem.values(theta), 0.0
        for group in "ab":
            own = counts[counts.group == group]
            ages, age = np.unique(own.age, return_inverse=True)
            states = scipy_states(MODEL.replace(f0=values[f"f0[{group}]"], g=values["g"]), ages)
            mean = states[age, [("primordial", *GROWING).index(x) for x in own.stage]]
            mean *= np.where(own.stage == "antral", values["sampling.antral"], 1)
            size = values[f"size[{group}]"]
            total -= stats.nbinom.logpmf(own.count, size, size / (size + mean)).sum()
        return total

    together = problem.scores(thetas)
    assert together.nll[1] == pytest.approx(truth(thetas[1]), abs=1e-3)
    steps = 1e-3 * np.eye(len(problem.names))
    slopes = [(truth(thetas[1] + h) - truth(thetas[1] - h)) / 2e-3 for h in steps]
    np.testing.assert_allclose(together.gradient[1], slopes, rtol=1e-3, atol=0.01)
    # Alone, in other company, and in a longer list of rows, a point scores the same.
    monkeypatch.setattr(_scores, "_ROWS", 4096)
    for alone, among in zip(problem.scores(thetas[1]), together, strict=True):
        np.testing.assert_allclose(alone, among[1], rtol=1e-11, atol=1e-9)


def test_a_tiny_estimate_on_a_linear_scale_is_not_on_its_bound():
    counts = cases.pool_counts(None, x0=5e8, K10=1e-7)
    model = cases.POOL.replace(x0=5e8, K10=2e-7)
    linear = cases.fit_pool(counts, {"x0": None, "f0": None, "K10": fj.Free(scale="linear")}, model)
    assert linear.estimates["K10"] == pytest.approx(1e-7, rel=1e-3)
    assert not linear.warnings
    ends = fj.profile(cases.fit_pool(counts, model=model), "K10").intervals["K10"]
    assert fj.profile(linear, "K10").intervals["K10"] == pytest.approx(ends, rel=2e-3)


def test_progress_says_what_is_running(capsys, uncached):
    model = fj.Compartments(x0=100, f0=0.1, f=[1] * 6, g=1)
    counts = fj.Counts(age=[1, 2], count=[90, 80])
    fj.fit(model, counts, "f0", noise="poisson", method="limit", progress=True)
    shown = capsys.readouterr().err
    assert "Fitting, compiling the fit" in shown
    assert "?" not in shown
