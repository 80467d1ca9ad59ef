import jax
import jax.numpy as jnp
import numpy as np
import pytest
from truths import forward_difference, scipy_states, states

import folljax as fj

TS = np.array([0.1, 1.0])
PAPER = fj.presets.bonnet_compartments()


@pytest.fixture(scope="module")
def models(reference):
    names = ("all_feedbacks", "bistable", "oscillating")
    built = {name: fj.Compartments(**reference[name]["model"]) for name in names}
    # Weights with no gain change nothing, and let the four-stage models share compiled code.
    built["bistable"] = built["bistable"].replace(a=1.0, b=1.0)
    return built


@pytest.mark.parametrize("name", ["paper_compartments", "all_feedbacks"])
def test_the_limit_matches_the_reference(reference, models, name):
    truth = reference[name]["limit"]
    solution = fj.solve_limit(models.get(name, PAPER), TS, rtol=1e-10)
    np.testing.assert_allclose(states(solution), [truth["t=0.1"], truth["t=1"]], rtol=1e-6)


@pytest.mark.parametrize("weight", [0.0, 1.0])
def test_the_linear_limit_is_the_closed_form(weight):
    model, ts = PAPER.replace(K10=0.0, a=weight), np.array([0.5, 300.0])
    f = np.append(1, model.f)
    profile = np.append(1, np.cumprod(f[:-1] / (f[1:] + 1)))
    truth = 100 * np.exp(-1.1 * ts)[:, None] * profile
    np.testing.assert_allclose(states(fj.solve_limit(model, ts)), truth, rtol=1e-11)


def test_the_gradient_at_no_feedback_is_the_closed_form():
    # d log x0 / dK10 = f0^2 A times the integral of x0, where A = a.x per unit of activation.
    model, t = fj.Compartments(f0=2.0, x0=5.0, f=0.0, g=4.0, a=1.0), 6.0
    slope = jax.grad(lambda k: jnp.log(fj.solve_limit(model.replace(K10=k), t).quiescent[0]))(0.0)
    np.testing.assert_allclose(slope, 2.0**2 / 4.0 * 5.0 * -np.expm1(-2 * t) / 2, rtol=1e-6)


def test_gradients_by_stage_gains_at_zero(models):
    def total(gains):
        model = models["all_feedbacks"].replace(K1=gains[0], K2=gains[1])
        solution = fj.solve_limit(model, TS, rtol=1e-11)
        return solution.quiescent[-1] + solution.growing.sum()

    truth = [forward_difference(lambda s, e=e: total(s * e), 0.0, 1e-5) for e in np.eye(2)]
    assert np.abs(truth).min() > 1
    np.testing.assert_allclose(jax.grad(total)(jnp.zeros(2)), truth, rtol=1e-5)


@pytest.mark.slow
def test_second_derivatives_under_general_feedback(models):
    def total(k):
        return fj.solve_limit(models["all_feedbacks"].replace(K2=k), TS, rtol=1e-11).growing.sum()

    truth = (total(0.1 + 1e-4) - 2 * total(0.1) + total(0.1 - 1e-4)) / 1e-8
    np.testing.assert_allclose(jax.hessian(total)(0.1), truth, rtol=1e-4)


@pytest.mark.parametrize("x", [0.0, [2.0, 2.0, 1.0, 4.0]])
def test_a_bistable_limit_follows_the_branch_of_the_rescaled_model(models, x):
    model, ts = models["bistable"].replace(x=x), np.array([0.05, 0.3])
    truth = scipy_states(model.replace(eps=1e-7), ts)
    assert (truth[0, 1] > 500) == (x == 0.0)
    np.testing.assert_allclose(states(fj.solve_limit(model, ts)), truth, rtol=1e-4)


def test_the_limit_says_where_its_branch_ends(models):
    with pytest.raises(fj.SolveError, match=r"t = 0\.344.*vanishes"):
        fj.solve_limit(models["bistable"], TS)
    before, after = scipy_states(models["bistable"].replace(eps=1e-7), [0.34, 0.35])[:, 1]
    assert before > 100 > 10 > after


@pytest.mark.parametrize("name", ["bistable", "oscillating"])
def test_the_diagnosis_finds_every_state_and_its_stability(reference, models, name):
    diagnosis = fj.diagnose_limit(models[name], [0.1])
    truths = reference[name]["quasi-steady states at t=0"]
    for state, truth in zip(diagnosis.states[0], truths, strict=True):
        rate = truth["largest real part of the fast eigenvalues"]
        np.testing.assert_allclose(state.growing, truth["growing"], rtol=1e-7)
        np.testing.assert_allclose(state.growth_rate, rate, atol=1e-4)
        assert state.stable == (rate < 0)
    if name == "bistable":
        assert diagnosis.applies and not diagnosis.unique
        assert [state.followed for state in diagnosis.states[1]] == [False, False, True]
        assert "3 quasi-steady states" in str(diagnosis)
    else:
        assert not diagnosis.applies and "limit does not apply" in str(diagnosis)


def test_the_papers_limit_applies():
    diagnosis = fj.diagnose_limit(PAPER, TS)
    assert diagnosis.applies and diagnosis.unique
    assert all(state.followed and state.growth_rate < 0 for (state,) in diagnosis.states)


def test_an_unstable_state_is_refused_also_from_on_top_of_it(reference, models):
    (state,) = reference["oscillating"]["quasi-steady states at t=0"]
    for x in (0.0, state["growing"]):
        with pytest.raises(fj.SolveError, match="limit does not apply"):
            fj.solve_limit(models["oscillating"].replace(x=x), TS)


def test_a_stage_that_never_empties_has_no_limit():
    with pytest.raises(fj.SolveError, match=r"f \+ g = 0"):
        fj.solve_limit(PAPER.replace(**{"g.10": 0.0}), TS)
