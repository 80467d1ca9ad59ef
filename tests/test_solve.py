import subprocess
import sys

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import simpson
from scipy.linalg import expm
from truths import central_difference, flows, forward_difference, scipy_states, states

import folljax as fj

TS = np.array([0.1, 1.0])
TIGHT = {"rtol": 1e-10, "atol": 1e-14}
PAPER = fj.presets.bonnet_compartments(eps=1e-3)


@pytest.fixture(scope="module")
def full(reference):
    return fj.Compartments(**reference["all_feedbacks"]["model"])


def expected(entry):
    return np.array([entry["t=0.1"], entry["t=1"]])


@pytest.mark.parametrize("eps", [1, 0.1, 0.01, 0.001, 1e-06])
def test_the_papers_scenario(reference, eps):
    solution = fj.solve(PAPER.replace(eps=eps), TS, rtol=1e-10, atol=1e-18)
    truth = expected(reference["paper_compartments"][f"eps={eps}"])
    np.testing.assert_allclose(states(solution), truth, rtol=1e-6)


@pytest.mark.parametrize("solver", [None, diffrax.Kvaerno5()])
def test_all_feedbacks(reference, full, solver):
    solution = fj.solve(full, TS, rtol=1e-9, atol=1e-11, solver=solver)
    truth = expected(reference["all_feedbacks"]["eps=0.01"])
    np.testing.assert_allclose(states(solution), truth, rtol=1e-6)


def test_a_stock_solver_without_an_error_estimate_works_too(full):
    model = full.replace(eps=1.0)
    solution = fj.solve(model, TS, solver=diffrax.Euler())
    np.testing.assert_allclose(states(solution), scipy_states(model, TS), rtol=5e-3)


def test_the_linear_case_is_the_matrix_exponential():
    model = PAPER.replace(K10=0.0, eps=0.05)
    f, g = np.append(1, model.f), np.append(0.1, model.g)
    matrix = (np.diag(f[:-1], -1) - np.diag(f + g)) / np.append(1, [0.05] * 10)[:, None]
    truth = [100 * expm(matrix * t)[:, 0] for t in TS]
    np.testing.assert_allclose(states(fj.solve(model, TS, **TIGHT)), truth, rtol=1e-8)


def test_flows_are_the_papers_and_follicles_are_conserved(full):
    model, ts = full.replace(eps=0.3, **{"f.4": 1.5}), np.linspace(0, 1, 2001)
    solution = fj.solve(model, ts, **TIGHT)
    onward, atresia = flows(model, states(solution)[700])
    np.testing.assert_allclose(solution.atresia[700], atresia, rtol=1e-12)
    np.testing.assert_allclose([solution.activation[700], solution.exit[700]], onward[[0, -1]])
    total = solution.quiescent + 0.3 * solution.growing.sum(-1)
    lost = simpson(solution.atresia.sum(-1) + solution.exit, x=ts)
    np.testing.assert_allclose(total[0] - total[-1], lost, rtol=1e-8)
    assert solution.to_xarray().growing.sel(stage="2", time=1.0) == solution.growing[-1, 1]


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32), st.floats(-6, 0))
def test_default_tolerances_hold_on_random_models(seed, log_eps):
    rng = np.random.default_rng(seed)
    model = fj.Compartments(
        **{name: rng.uniform(0.1, 3) for name in ("f0", "g0", "K10", "K20")},
        **{name: rng.uniform(0.3, 5, 4) for name in ("f", "g", "x")},
        **{name: rng.random(4) for name in ("a", "b", "w1", "w2")},
        **{name: 0.1 * rng.random(4) for name in ("K1", "K2")},
        x0=rng.uniform(1, 200),
        eps=10**log_eps,
    )
    np.testing.assert_allclose(states(fj.solve(model, TS)), scipy_states(model, TS), 2e-5, 1e-7)


def test_steps_and_rejections_stay_bounded_as_eps_shrinks():
    for eps in 10.0 ** -np.arange(10):
        solution = fj.solve(PAPER.replace(eps=eps), TS)
        assert solution.steps < 110 and solution.rejected <= 8, eps


def test_gradients_in_both_modes(reference):
    def final(k):
        return states_of(fj.solve(PAPER.replace(K10=k), TS, rtol=1e-8))[-1]

    truth = reference["paper_compartments"]["d(state at t=1)/dK10, eps=0.001"]
    np.testing.assert_allclose(jax.jacfwd(final)(2.0), truth, rtol=1e-4)
    np.testing.assert_allclose(jax.jacrev(final)(2.0), truth, rtol=1e-4)
    # Feedback is so strong at first that one-sided differences need a very small step.
    at_zero = forward_difference(
        lambda k: states(fj.solve(PAPER.replace(K10=k), TS, **TIGHT))[-1], 0.0, 1e-6
    )
    np.testing.assert_allclose(jax.jacrev(final)(0.0), at_zero, rtol=1e-4)


def states_of(solution):
    return jnp.column_stack([solution.quiescent, solution.growing])


def test_the_gradient_by_every_parameter_and_by_the_times(full):
    # Thirty times and tight tolerances take several blocks of outputs and several tapes of steps.
    ts = np.linspace(0.02, 1, 30)

    def loss(model, ts):
        solution = fj.solve(model, ts, rtol=1e-12, atol=1e-14)
        return jnp.sum(jnp.sin(states_of(solution)) * jnp.arange(1, 6))

    model = full.replace(
        **{
            name: 0.9 * getattr(full, name) + 0.05
            for name in ["f", "K1", "K2", "a", "b", "w1", "w2", "x"]
        }
    )
    assert fj.solve(model, ts, rtol=1e-12, atol=1e-14).steps > 300
    leaves, structure = jax.tree.flatten((model, ts))
    gradient = jax.tree.leaves(jax.grad(loss, (0, 1))(model, ts))
    rng = np.random.default_rng(0)
    for i, leaf in enumerate(leaves):
        direction = rng.uniform(0.5, 1, np.shape(leaf)) * leaf

        def along(s, i=i, direction=direction):
            return loss(
                *structure.unflatten([*leaves[:i], leaves[i] + s * direction, *leaves[i + 1 :]])
            )

        slope = central_difference(along, 0.0, 1e-5)
        np.testing.assert_allclose(np.sum(gradient[i] * direction), slope, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("verb", [fj.solve, fj.solve_limit])
def test_the_hessian(verb):
    def pool(p, **tolerances):
        return verb(PAPER.replace(K10=p[0], f0=p[1]), TS, **tolerances).quiescent[-1]

    def value(u, v):
        return pool(np.array([2.0 + u, 1.0 + v]), **TIGHT)

    h = 2e-3
    diagonal = (value(h, 0) - 2 * value(0, 0) + value(-h, 0)) / h**2
    mixed = (value(h, h) - value(h, -h) - value(-h, h) + value(-h, -h)) / (4 * h**2)
    hessian = jax.hessian(pool)(jnp.array([2.0, 1.0]))
    np.testing.assert_allclose(
        [hessian[0, 0], hessian[0, 1], hessian[1, 0]], [diagonal, mixed, mixed], 1e-3
    )


def test_a_poisoned_member_is_flagged_and_spoils_no_other_gradient():
    def pool(k):
        solution = fj.solve(PAPER.replace(K10=k), TS)
        return solution.quiescent[-1], solution.ok

    gains = jnp.array([1.0, jnp.nan, -1.0, *np.linspace(2, 3, 17)])
    batched = jax.jit(jax.vmap(jax.value_and_grad(pool, has_aux=True)))
    (values, ok), slopes = batched(gains)
    assert ok.tolist() == [True, False, False] + [True] * 17
    assert np.isnan(values[1:3]).all() and np.isnan(slopes[1:3]).all()
    for i in (0, 3, 19):
        (alone, _), slope = batched(jnp.full(20, gains[i]))
        np.testing.assert_allclose([values[i], slopes[i]], [pool(gains[i])[0], slope[0]], 1e-10)
        np.testing.assert_allclose(values[i], alone[0], 1e-12)


def test_the_step_limit_reports_the_time_reached():
    with pytest.raises(fj.SolveError, match=r"stopped at t = \d\.\d+e-05: the step limit"):
        fj.solve(PAPER, TS, max_steps=10)
    solution = jax.jit(lambda: fj.solve(PAPER, TS, max_steps=10))()
    assert not solution.ok and np.isnan(solution.growing).all()


def test_overflow_is_a_failure_and_not_a_number():
    with pytest.raises(fj.SolveError, match="no longer finite"):
        fj.solve(PAPER.replace(f0=1e300, x0=1e300), TS)


@pytest.mark.parametrize("verb", [fj.solve, fj.solve_limit])
def test_times_may_be_zero_repeated_or_unsorted(verb):
    ordered = states(verb(PAPER, [0.0, 0.1, 0.5, 1.0, 1.0]))
    np.testing.assert_array_equal(
        states(verb(PAPER, [1.0, 0.1, 0.0, 0.1, 0.5])), ordered[[3, 1, 0, 1, 2]]
    )
    np.testing.assert_allclose(states(verb(PAPER, [0.0] * 5)), ordered[[0] * 5], rtol=1e-14)
    assert ordered[0, 0] == 100


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ts": [-1, 1]}, "ts must be finite and not before the start at 0, got -1"),
        ({"ts": [np.nan]}, "ts must be finite"),
        ({"ts": []}, "ts must be one or more times"),
        ({"ts": TS, "rtol": 0}, "rtol must be finite and above 0"),
        ({"ts": TS, "max_steps": 0}, "max_steps must be a whole number"),
        ({"ts": TS, "solver": "Kvaerno5"}, "solver must be a solver"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, message):
    with pytest.raises(ValueError, match=message):
        fj.solve(PAPER, **arguments)


def test_an_exhausted_pool_is_not_negative():
    values = states(fj.solve(PAPER.replace(f0=50.0), [20.0, 500.0]))
    assert values.min() >= 0 and values.max() < 1e-8


def test_new_values_cause_no_retrace_and_the_program_does_not_grow():
    from folljax.simulate._solve import solution_of

    fj.solve(PAPER, TS)
    before = solution_of._cache_size()
    fj.solve(PAPER.replace(K10=0, eps=1, g=2), 2 * TS, rtol=1e-3)
    assert solution_of._cache_size() == before

    def lines(stages):
        model = fj.Compartments(f0=1, x0=1, f=1, g=1, a=1, stages=stages)
        return jax.jit(fj.solve).lower(model, TS).as_text().count("\n")

    assert lines(3000) <= lines(30) + 5


def test_a_long_chain_has_the_erlang_profile():
    from scipy.stats import poisson

    model = fj.Compartments(f0=0, x0=0, f=3000.0, g=0, x=np.eye(1, 5000)[0], a=1)
    growing = fj.solve(model, 0.1, rtol=1e-7, atol=1e-10).growing[0]
    np.testing.assert_allclose(growing, poisson.pmf(np.arange(5000), 300), atol=1e-7)


def test_float64_is_on_by_itself_and_its_absence_is_warned_of():
    script = (
        "import os; os.environ.pop('JAX_ENABLE_X64', None)\n"
        "import folljax, jax.numpy as jnp; assert jnp.ones(1).dtype == 'float64'"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    with jax.enable_x64(False), pytest.warns(UserWarning, match="float64 is off"):
        fj.solve_limit(fj.Compartments(f0=1, x0=1, f=0, g=1), TS)


def test_derivatives_are_right_where_the_state_is_empty():
    base, ts = fj.Compartments(f0=1.0, x0=100.0, f=[4, 3, 0], g=1.0), np.array([0.5, 2.0, 10.0])

    def exact(p):
        f = np.array([p[0], p[2], 3, 0])
        matrix = np.diag(f[:-1], -1) - np.diag(f + np.array([0, 1, 1, 1]))
        return np.array([p[1] * expm(matrix * t)[-1, 0] for t in ts])

    def last(p):
        return fj.solve(base.replace(f0=p[0], x0=p[1], **{"f.1": p[2]}), ts).growing[:, -1]

    jacobian = jax.jit(jax.jacfwd(last))
    for i, e in enumerate(np.eye(3)):
        point = np.array([1.0, 100.0, 4.0]) * (1 - e)
        truth = central_difference(lambda s, p=point, e=e: exact(p + s * e), 0.0, 1e-5)
        np.testing.assert_allclose(jacobian(point)[:, i], truth, rtol=2e-5, atol=1e-8)


def test_atol_is_in_follicles_for_the_pool_too():
    pool = fj.solve(PAPER.replace(K10=0.0, eps=1e-9, x0=1e-7), [1.0, 5.0]).quiescent
    np.testing.assert_allclose(pool / 1e-9, 100 * np.exp(-1.1 * np.array([1, 5])), rtol=1e-5)


def test_an_empty_batch_is_empty():
    result = jax.eval_shape(jax.vmap(lambda k: fj.solve(PAPER.replace(K10=k), TS)), np.zeros(0))
    assert result.growing.shape == (0, 2, 10)
