import dataclasses

import numpy as np
import pytest
import uncertainty_cases as cases
from scipy import stats
from scipy.spatial.distance import cdist
from uncertainty_cases import fit_pool, pool_counts, pool_fit

import folljax as fj
from folljax.analysis._analysis import _feedbacks
from folljax.analysis._model_terms import on_tests
from folljax.inference.compare._bootstrap import redraw
from folljax.inference.compare._compare import compare
from folljax.inference.problem._problem import expected


def squares(x, counts):
    return np.linalg.lstsq(x, np.log(counts.count))[1][0]


def test_no_feedback_is_a_straight_line_tested_on_the_boundary():
    fit = fit_pool(pool_counts(None, f0=0.15, K10=1e-5))
    found = compare(fit, fixed={"K10": 0})
    variance = squares(np.vander(fit.counts.age, 2), fit.counts) / 24
    nll = 12 * (np.log(2 * np.pi * variance) + 1) + np.log(fit.counts.count).sum()
    assert found.null_nll == pytest.approx(nll, abs=1e-5)
    assert found.null_estimates["K10"] == 0
    assert (found.hypothesis, found.law, found.freedom) == ("K10 = 0", "chi-bar-square", 1)
    # One-sided t test of a further term in a regression, which leaves 21 degrees of freedom.
    t = np.sqrt(21 * np.expm1(2 * (nll - fit.nll) / 24))
    assert found.p_value == pytest.approx(stats.t.sf(t, 21), rel=1e-3)
    assert (found.aic, found.bic) == pytest.approx((fit.aic, fit.bic))
    assert (found.null_aic, found.null_bic) == pytest.approx(
        (2 * nll + 6, 2 * nll + 3 * np.log(24))
    )
    assert cases.as_json(found)["seed"] == 0


def test_an_inner_value_has_the_plain_law():
    found = compare(pool_fit(), fixed={"K10": 2e-4})
    assert found.law == "chi-square"
    assert found.p_value == pytest.approx(stats.f.sf(21 * np.expm1(found.statistic / 24), 1, 21))


def test_human_counts(real_data):
    found = compare(fit_pool(fj.read_counts(real_data / "human_pool.dat")), fixed={"K10": 0})
    assert found.gain == pytest.approx(12.87, abs=0.005)


@pytest.mark.slow
def test_shared_against_per_group_matches_regression(tmp_path):
    fit = cases.grouped_fit()
    age, group = fit.counts.age, fit.counts.group
    gain = squares(np.vander(age, 2), fit.counts) - squares(
        cases.regressors(age, group), fit.counts
    )
    null = fit_pool(fit.counts[::-1], ["f0", "x0"], cases.STAGED, fixed={"sigma": 0.3})
    for found in (compare(fit, shared="f0"), compare(fit, null)):
        assert found.hypothesis == "f0[+/+] = f0[<ko>]"
        assert found.p_value == pytest.approx(stats.chi2.sf(gain / 0.09, 1), rel=1e-4)
        assert "<ko>" not in found._repr_html_()

    # With a known sigma the statistic is exactly chi-square.
    drawn = compare(fit, null, bootstrap=200, seed=3, checkpoint=tmp_path)
    assert stats.kstest(drawn.simulated, stats.chi2(1).cdf).pvalue > 0.01
    assert drawn.p_value == (1 + np.sum(drawn.simulated >= drawn.statistic)) / 201
    fewer = compare(fit, null, bootstrap=10, seed=3)
    assert fewer.simulated == pytest.approx(drawn.simulated[:10], abs=1e-9)


def test_two_parameters_on_the_boundary_mix_three_laws():
    counts = cases.grouped_counts()
    counts = counts.replace(count=counts.count * np.exp(0.047 * counts.age))
    fit = fit_pool(counts, cases.grouped_fit().problem.free, cases.STAGED, fixed={"sigma": 0.3})
    found = compare(fit, fixed={"f0": 0})
    x = cases.regressors(counts.age, counts.group)
    covariance = np.linalg.inv(x.T @ x)
    both = 0.25 + np.arcsin(covariance[1, 2] / covariance[1, 1]) / (2 * np.pi)
    truth = 0.5 * stats.chi2.sf(found.statistic, 1) + both * stats.chi2.sf(found.statistic, 2)
    assert found.p_value == pytest.approx(truth, rel=0.03)


def test_the_bootstrap_on_the_boundary_is_zero_half_the_time():
    found = compare(pool_fit(), fixed={"K10": 0}, bootstrap=96)
    assert abs(np.mean(found.simulated < 1e-4) - 0.5) < 3 * 0.5 / np.sqrt(96)
    assert found.p_value == 1 / 97


def test_a_null_that_idles_another_parameter_needs_a_bootstrap():
    found = compare(pool_fit(), fixed={"f0": 0}, bootstrap=0)
    assert "leaves K10 without effect" in found.warnings[-1]


@pytest.mark.slow
def test_a_removal_at_an_unknown_age_is_bootstrapped_over_all_ages():
    fit = cases.removal_fit()
    found = compare(fit, fixed={"chemo.fraction": 0})
    assert found.law == "bootstrap"
    null = expected(
        fit.problem, fit.problem.parameters.theta(np.array([*found.null_estimates.values()]))
    )
    drawn = np.log(
        [redraw(fit.problem.likelihood, null, np.random.default_rng([0, i]))[0] for i in range(199)]
    )
    least = [
        cdist(drawn, np.log(cases.removal_medians(fraction)), "sqeuclidean").min(axis=1)
        for fraction in np.linspace(0, 0.6, 31)
    ]
    on_grid = (least[0] - np.min(least, axis=0)) / 0.3**2
    assert np.mean(found.simulated > 2.71) == pytest.approx(np.mean(on_grid > 2.71), abs=0.02)
    # The chi-bar-square law would put 5% there.
    assert np.mean(on_grid > 2.71) > 0.1


@pytest.mark.slow
def test_sharing_leaves_a_group_in_which_the_parameter_is_not_free():
    counts = cases.grouped_counts()
    counts += counts[:12].replace(group="other")
    fit = fit_pool(counts, ["x0", "f0[+/+]", "f0[<ko>]"], cases.STAGED, fixed={"sigma": 0.3})
    x = cases.regressors(counts.age, counts.group)
    known = counts.replace(
        count=counts.count * np.exp(0.05 * counts.age * (counts.group == "other"))
    )
    gain = squares(x @ [[1, 0], [0, 1], [0, 1]], known) - squares(x, known)
    assert compare(fit, shared="f0").statistic == pytest.approx(gain / 0.09, rel=1e-4)


def test_the_gain_after_a_switch_is_part_of_the_test_of_feedback():
    model = cases.POOL.replace(events=[fj.Switch("puberty", age=12, K10=1e-4)])
    problem = pool_fit().problem.replace(model=model, free=["K10", "puberty.K10"])
    fit = dataclasses.replace(pool_fit(), problem=problem)
    assert _feedbacks(fit) == {"K10": {"K10": 0, "puberty.K10": 0}}
    test = dataclasses.replace(compare(pool_fit(), fixed={"K10": 0}), hypothesis="puberty.K10 = 0")
    assert (
        "(puberty.K10 = 0)"
        in on_tests(dataclasses.replace(fit, adequacy=None), {"K10": test}, {})[0]
    )


def test_published_means_are_redrawn_as_means():
    counts = fj.Counts(age=np.zeros(4000), count=np.ones(4000), n=4, sd=1.0)
    problem = fj.Problem(cases.POOL, counts, "x0", noise="normal", method="limit")
    truth = np.outer([50, 2], counts.count)
    mean, _, sd, _ = redraw(problem.likelihood, truth, np.random.default_rng(0))
    assert stats.kstest(mean, stats.norm(50, 1).cdf).pvalue > 0.01
    assert stats.kstest(3 * sd**2 / 4, stats.chi2(3).cdf).pvalue > 0.01


def test_refusals():
    fit = pool_fit()
    with pytest.raises(ValueError, match="different counts"):
        compare(fit, cases.ridge_fit())
    with pytest.raises(ValueError, match="nothing to test"):
        compare(fit, fit)
    with pytest.raises(ValueError, match="neither estimates"):
        compare(fit, fit_pool(fit.counts, model=cases.POOL.replace(g0=0.05)))
    with pytest.raises(ValueError, match="give either"):
        compare(fit)
    with pytest.raises(ValueError, match="fixed must map"):
        compare(fit, fixed="K10")
    with pytest.raises(ValueError, match="unknown free parameter 'g0'"):
        compare(fit, fixed={"g0": 0})
    with pytest.raises(ValueError, match="K10 must be"):
        compare(fit, fixed={"K10": -1})
    with pytest.raises(ValueError, match="per-group parameter 'x0'"):
        compare(cases.grouped_fit(), shared="x0")
    other = dataclasses.replace(fit, problem=fit.problem.replace(noise="normal"))
    with pytest.raises(ValueError, match="differ in noise"):
        compare(fit, other)


@pytest.mark.slow
def test_poisson_noise_is_the_edge_of_negative_binomial_noise():
    counts = fj.synthetic_counts(cases.STAGED, [0, 10, 20], animals=4, method="limit")
    full, null = (
        fj.fit(cases.STAGED, counts, ["x0", "f0"], noise=noise, method="limit")
        for noise in ("negative-binomial", "poisson")
    )
    found = compare(full, null)
    assert (found.law, found.freedom) == ("chi-bar-square", 1)
    assert found.gain == pytest.approx(max(null.nll - full.nll, 0), abs=1e-3)
    assert found.hypothesis == "Poisson noise"


@pytest.mark.slow
def test_without_feedback_the_test_keeps_its_level():
    ages, rejected = np.repeat(np.linspace(0, 50, 11), 10), 0
    for seed in range(400):
        fit = fit_pool(pool_counts(seed, ages, sigma=0.9, f0=0.1, K10=0), starts=4)
        rejected += compare(fit, fixed={"K10": 0}).p_value <= 0.05
    print(f"rejected in {rejected} of 400")
    assert abs(rejected / 400 - 0.05) <= 2.5 * np.sqrt(0.05 * 0.95 / 400)
