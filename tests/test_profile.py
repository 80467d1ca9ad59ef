import dataclasses

import numpy as np
import pytest
import uncertainty_cases as cases
from scipy import optimize, stats
from uncertainty_cases import fit_pool, pool_counts, pool_fit, ridge_fit

import folljax as fj
from folljax.inference.profile import _walk
from folljax.inference.profile._profile import profile


def test_ends_agree_with_scipy():
    fit = pool_fit()
    found = profile(fit)
    for i, name in enumerate(fit.estimates):
        truth = cases.extremes(fit, lambda *values, i=i: values[i])
        assert found.intervals[name] == pytest.approx(truth, rel=1e-3)
    assert not found.warnings
    assert found.improve(fit) is fit
    assert cases.as_json(found)["curves"]["K10"]["reasons"] == ["data", "data"]


@pytest.mark.parametrize("level", [0.5, 0.99])
def test_groups_match_linear_regression(level):
    fit = cases.grouped_fit()
    x = cases.regressors(fit.counts.age, fit.counts.group)
    slopes = np.linalg.lstsq(x, np.log(fit.counts.count))[0]
    half = stats.norm.ppf((1 + level) / 2) * 0.3 * np.sqrt(np.linalg.inv(x.T @ x)[2, 2])
    found = profile(fit, "f0[<ko>]", level=level)
    assert found.intervals == {
        "f0[<ko>]": pytest.approx((slopes[2] - half, slopes[2] + half), rel=1e-4)
    }
    assert "&lt;ko&gt;" in found._repr_html_()
    assert "<ko>" not in found._repr_html_()


def test_human_counts(real_data, reference):
    truth = reference["pool_fits"]["human_pool.dat, lognormal"]["95% profile interval of K10/g"]
    found = profile(fit_pool(fj.read_counts(real_data / "human_pool.dat")))
    assert found.intervals["K10"] == pytest.approx(truth, rel=2e-3)


@pytest.mark.parametrize("free", [cases.FREE, {"x0": None, "f0": (1e-4, 1), "K10": (1e-6, 1e6)}])
def test_mouse_counts_leave_the_gain_open_above(real_data, free):
    counts = fj.read_counts(real_data / "mouse_primordial.csv")
    found = profile(fit_pool(counts, free, cases.POOL.replace(x0=2500, f0=0.01, K10=0.1)))
    open_ends = {name: [end is None for end in ends] for name, ends in found.intervals.items()}
    closed, above = [False, False], [False, True]
    assert open_ends == {"x0": closed, "f0": above, "K10": above, "sigma": closed}


def test_a_flat_profile_ends_and_is_open_though_another_bound_makes_it_rise():
    assert profile(ridge_fit()).intervals["K10"][1] is None
    fit = fit_pool(ridge_fit().counts, {"x0": None, "f0": (0.01, 100), "K10": (1e-6, 1e6)})
    found = profile(fit)
    assert found.curves["K10"].reasons == ("data", "other bound")
    assert found.curves["f0"].reasons == ("data", "bound")
    assert found.curves["K10"].values[-1] == pytest.approx(1e6)
    assert len(found.curves["K10"].values) < 60
    assert "open" in repr(found)


def test_a_bound_that_only_shifts_an_end_leaves_it_closed():
    loose = profile(pool_fit()).intervals
    middle = (pool_fit().estimates["f0"] + loose["f0"][1]) / 2
    found = profile(fit_pool(pool_fit().counts, {"x0": None, "f0": (0.01, middle), "K10": None}))
    assert found.intervals["K10"][1] < 0.99 * loose["K10"][1]
    (warning,) = [text for text in found.warnings if "upper end of the interval of K10" in text]
    assert float(warning.split()[-1].rstrip(".")) == pytest.approx(loose["K10"][1], rel=2e-3)


def test_a_gain_at_rest_on_its_lower_bound_neither_opens_nor_narrows_other_ends():
    counts = pool_counts(K10=0, f0=0.1)
    counts = counts.replace(count=counts.count * np.exp(2e-4 * (counts.age - 25) ** 2))
    fit = fit_pool(counts)
    assert fit.estimates["K10"] < 1e-8
    found = profile(fit)
    assert found.intervals["K10"][0] is None
    assert None not in (*found.intervals["x0"], *found.intervals["f0"], found.intervals["K10"][1])
    # A faster decay needs some feedback, so the gain has to leave its bound.
    awake = dataclasses.replace(fit, estimates=fit.estimates | {"K10": 1e-6})
    upper = cases.extremes(awake, lambda x0, f0, K10, sigma: f0)[1]
    assert found.intervals["f0"][1] == pytest.approx(upper, rel=1e-3)


def test_failed_points_are_flagged_and_leave_the_end_open(monkeypatch):
    found = profile(cases.decay_fit(monkeypatch, x0=1000.0))
    curve = found.curves["x0"]
    assert curve.reasons == ("data", "failed")
    assert curve.interval[1] is None
    assert curve.failed.tolist() == (curve.values > 1100).tolist()
    assert np.isnan(curve.rise[curve.failed]).all()
    assert any("could not be solved" in text for text in found.warnings)


def test_one_failure_does_not_end_a_profile(monkeypatch):
    fit = pool_fit()
    clean = profile(fit, "K10").curves["K10"]
    hole = np.log(clean.values[clean.values > clean.estimate][1])
    best_points = _walk.best_points

    def holed(tasks, steps):
        points = best_points(tasks, steps)
        return [x._replace(nll=np.inf) if abs(x.theta[2] - hole) < 1e-3 else x for x in points]

    monkeypatch.setattr(_walk, "best_points", holed)
    curve = profile(fit, "K10").curves["K10"]
    assert curve.failed.sum() == 1
    assert curve.interval == pytest.approx(clean.interval, rel=1e-3)


def test_a_better_optimum_is_reported_and_becomes_a_fit():
    poor = fit_pool(pool_fit().counts, starts=1, steps=1)
    found = profile(poor)
    assert "better optimum" in found.warnings[0]
    assert found.intervals["K10"] == pytest.approx(profile(pool_fit()).intervals["K10"], rel=1e-3)
    assert found.improve(poor).nll == pytest.approx(pool_fit().nll, abs=1e-5)


@pytest.mark.slow
def test_a_removal_at_an_unknown_age_does_not_cut_a_profile_short():
    fit = cases.removal_fit()
    found = profile(fit, "chemo.fraction")
    for end in found.intervals["chemo.fraction"]:
        logs = stats.lognorm.logpdf(fit.counts.count, 0.3, scale=cases.removal_medians(end))
        assert -logs.sum(axis=1).max() - fit.nll == pytest.approx(found.threshold, abs=0.01)
    assert not found.warnings


def assert_ends_on_threshold(found, fit, nll):
    """By SciPy, the least `nll` of the logarithms with each parameter held at each end."""
    best = np.log(list(fit.estimates.values()))
    for i, name in enumerate(fit.estimates):
        for end in np.log(found.intervals[name]):
            least = optimize.minimize(
                lambda x, i=i, end=end: nll(np.insert(x, i, end)),
                np.delete(best, i),
                method="Nelder-Mead",
            ).fun
            assert least - nll(best) == pytest.approx(found.threshold, abs=5e-3)


@pytest.mark.slow
def test_negative_multinomial_noise():
    model = fj.Compartments(x0=500, f0=0.05, f=0, g=0.5)
    options = {"noise": "negative-multinomial", "method": "limit"}
    counts = fj.synthetic_counts(model, [0, 10, 20], animals=6, spread=8, **options)
    age, seen = counts.age[::2], counts.count.reshape(-1, 2)

    def nll(theta):
        x0, f0, size = np.exp(theta)
        means = np.outer(x0 * np.exp(-f0 * age), [1, f0 / 0.5])
        total, mean = seen.sum(axis=1), means.sum(axis=1)
        split = stats.binom.logpmf(seen[:, 0], total, means[:, 0] / mean)
        return -np.sum(stats.nbinom.logpmf(total, size, size / (size + mean)) + split)

    fit = fj.fit(model, counts, ["x0", "f0"], **options)
    assert_ends_on_threshold(profile(fit), fit, nll)


def test_bad_arguments():
    with pytest.raises(ValueError, match="parameters is empty"):
        profile(pool_fit(), [])
    with pytest.raises(ValueError, match="did you mean 'K10'"):
        profile(pool_fit(), "k10")
    with pytest.raises(ValueError, match=r"level.*95"):
        profile(pool_fit(), level=95)
    with pytest.raises(ValueError, match=r"result of folljax\.fit"):
        profile(cases.POOL)


@pytest.mark.slow
def test_intervals_cover_the_truth():
    ages, covered = np.repeat(np.linspace(0, 50, 11), 10), 0
    for seed in range(400):
        fit = fit_pool(pool_counts(seed, ages, sigma=0.9), starts=4)
        lower, upper = profile(fit, "K10").intervals["K10"]
        covered += (lower or 0) <= 3e-4 <= (upper or np.inf)
    print(f"covered in {covered} of 400")
    assert 0.92 <= covered / 400 <= 0.98
