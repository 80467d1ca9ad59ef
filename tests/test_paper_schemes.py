"""The paper's own schemes and exact solutions of the PDE."""

import numpy as np
import pytest

import folljax as fj
from folljax.paper import exact_limit, exact_solution, explicit_scheme, limit_scheme, relative_error


def test_exact_limit_matches_the_reference(reference):
    expected = reference["paper_continuum"]
    exact = exact_limit(fj.presets.bonnet_continuum(cells=10), [1.0, 0.0])
    np.testing.assert_allclose(exact.quiescent, [expected["limit quiescent at t=1"], 100], 1e-8)
    follicles = expected["limit follicles in ten equal cells at t=1"]
    np.testing.assert_allclose(exact.density[0] / 10, follicles, rtol=1e-8)


def test_exact_limit_with_feedback_on_the_pools_atresia():
    # Here <b> is half the pool, so the pool is logistic: dx/dt = -1.5 x - 0.05 x^2.
    model = fj.Continuum(f0=1, g0=0.5, K20=0.2, x0=30, f=2, g=0, b=1, t0=1)
    decay = np.exp(-1.5 * 2)
    np.testing.assert_allclose(exact_limit(model, [3.0]).quiescent, 30 * decay / (2 - decay), 1e-9)


def test_characteristics_match_a_closed_form_on_both_sides_of_the_front():
    model = fj.Continuum(f0=1, x0=5, eps=0.5, f=lambda m: 1 + m, g=2, x=lambda m: m, cells=3)
    m, stretch = np.linspace(0, 1, 11), np.exp(0.2 / 0.5)
    entered = 5 * np.exp(-0.2) * (1 + m) ** -2.5
    expected = np.where(1 + m < stretch, entered, ((1 + m) / stretch - 1) / stretch**3)
    np.testing.assert_allclose(exact_solution(model, [0.2], maturity=m).density[0], expected, 1e-9)

    behind = 5 * np.exp(-0.2) * ((4 / 3) ** -1.5 - stretch**-1.5) / 1.5
    ahead = (5 / 3 / stretch - 1) ** 2 / 2 / stretch**2
    assert exact_solution(model, [0.2]).density[0, 1] / 3 == pytest.approx(behind + ahead, 1e-9)


def test_limit_scheme_has_order_1_and_needs_fewer_iterations_with_time():
    errors, iterations = [], []
    for cells in (80, 160):
        model = fj.presets.bonnet_continuum(cells=cells)
        found = limit_scheme(model)
        exact = exact_limit(model, found.ts, maturity=found.maturity)
        pairs = [(found.quiescent, exact.quiescent), (found.density[-1], exact.density[-1])]
        errors.append([relative_error(*pair, norm=n) for pair in pairs for n in ("l1", "max")])
        iterations.append(found.iterations)
    np.testing.assert_allclose(np.log2(np.divide(*errors)), 1, atol=0.05)
    assert iterations[0][1] > iterations[0][-1] > iterations[1][-1]


def test_limit_scheme_reports_what_goes_wrong():
    model = fj.presets.bonnet_continuum(cells=80)
    with pytest.raises(fj.SolveError, match=r"t = 0: the fixed-point loop does not converge"):
        limit_scheme(model, max_iterations=5)
    with pytest.raises(fj.SolveError, match="density is negative"):
        limit_scheme(model.replace(g=10))
    with pytest.raises(fj.SolveError, match="pool is negative"):
        limit_scheme(model.replace(g0=100))


def test_explicit_scheme_has_order_1():
    def initial(m):
        return 10 * np.exp(-m / 2) * (1 + np.sin(np.pi * m) ** 4)

    errors = []
    for cells in (100, 200):
        model = fj.Continuum(f0=1, x0=10, eps=0.5, f=1, g=1, x=initial, cells=cells)
        found, exact = explicit_scheme(model, [0.2, 0.1]), exact_solution(model, [0.2, 0.1])
        pairs = [(found.quiescent, exact.quiescent), (found.density, exact.density)]
        errors.append([relative_error(*pair) for pair in pairs])
    np.testing.assert_allclose(np.log2(np.divide(*errors)), 1, atol=0.1)


@pytest.mark.parametrize(("g", "steps"), [(1, 2223), (500, 7000)], ids=["cfl", "positivity"])
def test_each_stability_condition_sets_the_step(g, steps):
    model = fj.Continuum(f0=1, x0=10, eps=0.1, f=2, g=g, x=lambda m: m > 0.5, cells=100)
    found = explicit_scheme(model, [0.01, 1.0])
    # Steps are eps * 0.9 / 200 or eps / 700, and each output time may add a short one.
    assert steps <= found.iterations[-1] <= steps + 2
    assert found.density.min() > -1e-15
    with pytest.raises(fj.SolveError, match="after 10 steps"):
        explicit_scheme(model, [0.01, 1.0], max_steps=10)


def test_error_norms():
    assert relative_error([1, 5], [2, 2]) == 1
    assert relative_error([1, 5], [2, 2], norm="max") == 1.5
    for arguments in (([1], [1, 2]), ([1], [0])):
        with pytest.raises(ValueError, match="exact"):
            relative_error(*arguments)


def test_models_outside_the_papers_scope_are_refused():
    model = fj.presets.bonnet_continuum()
    for call, message in [
        (lambda: exact_solution(model, [1]), "K10 and a"),
        (lambda: exact_limit(model.replace(K1=1, w1=1), [1]), "K1 and w1"),
        (lambda: limit_scheme(model.replace(edges=[0, 0.3, 1])), "equal cells"),
        (lambda: explicit_scheme(model, [1], cfl=1), "cfl"),
        (lambda: explicit_scheme(fj.presets.bonnet_compartments(), [1]), "needs a Continuum"),
        (lambda: limit_scheme(model.replace(events=[fj.Switch("s", age=1, f0=2)])), "no events"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
