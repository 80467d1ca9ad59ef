"""What follows from a fit whose pool starts empty, against SciPy. All counts are synthetic."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import folljax as fj

T0, PEAK, WIDTH, TOTAL, F0 = -10, -3, 1, 8000, 0.01
MODEL = fj.Compartments(
    t0=T0, x0=0, source=fj.by_age.Bump(TOTAL, peak=PEAK, width=WIDTH), f0=F0, f=0, g=0.1
)
AGES = np.repeat([5.0, 30, 90, 200], 4)
AGE = "age at {} follicles".format

pytestmark = pytest.mark.slow


def pool(age, total=TOTAL, f0=F0):
    """The normal density, convolved with an exponential decay."""
    formed = stats.norm.cdf(age, PEAK + f0 * WIDTH**2, WIDTH)
    return total * formed * np.exp(-f0 * (age - PEAK) + (f0 * WIDTH) ** 2 / 2)


def top(f0):
    return optimize.minimize_scalar(lambda age: -pool(age, 1, f0), bounds=(PEAK, 10)).x


def fall(threshold, total=TOTAL, f0=F0):
    return optimize.brentq(lambda age: pool(age, total, f0) - threshold, top(f0), 1e4)


def fitted(free, factors=1.0):
    counts = np.random.default_rng(0).poisson(pool(AGES) * factors)
    return fj.fit(MODEL, fj.Counts(age=AGES, count=counts), free, noise="poisson", starts=2)


@pytest.fixture(scope="module")
def fit():
    return fitted(["source.total"])


@pytest.fixture(scope="module")
def profiles(fit):
    return fj.profile(fit)


@pytest.mark.parametrize("threshold", [1000, 7500, 7700])
def test_the_age_is_that_of_the_fall_and_not_of_the_rise(fit, profiles, threshold):
    age = fj.derive(fit, threshold=threshold, using=profiles)[AGE(threshold)]
    assert age.estimate == pytest.approx(fall(threshold, fit.estimates["source.total"]), abs=0.01)
    ends = [fall(threshold, total) for total in profiles.intervals["source.total"]]
    assert age.interval == pytest.approx(ends, abs=0.02)
    assert age.reached and not age.assumed


def test_a_pool_that_never_reaches_the_threshold_has_no_age(fit, profiles, tmp_path):
    derived = fj.derive(fit, threshold=9000, using=profiles)
    age = derived[AGE(9000)]
    assert (age.estimate, age.interval, age.reached) == (None, (None, None), False)
    assert "never reached" in repr(derived)
    assert derived.to_pandas().note[0] == "never reached"
    fj.save(derived, tmp_path / "derived")
    assert fj.load(tmp_path / "derived").quantities == derived.quantities

    analysis = fj.analyse(fit, threshold=9000, profiles=profiles)
    assert "The pool never reaches 9,000 follicles in the best fit." in analysis.findings
    fj.write_report(analysis, tmp_path / "report.html")
    assert "never reached" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_end_is_open_where_the_pool_may_not_reach_the_threshold(fit, profiles):
    (least, most), best = profiles.intervals["source.total"], fit.estimates["source.total"]
    threshold = pool(top(F0), (least + best) / 2)
    age = fj.derive(fit, threshold=threshold, using=profiles).quantities[0]
    assert age.estimate == pytest.approx(fall(threshold, best), abs=0.02)
    assert age.interval == (None, pytest.approx(fall(threshold, most), abs=0.02))


def test_a_pool_that_is_still_above_at_the_horizon_has_reached_it(fit, profiles):
    age = fj.derive(fit, horizon=50, using=profiles)[AGE(1000)]
    assert (age.estimate, age.reached) == (None, True)


def test_an_analysis_gives_the_age_unasked(fit, profiles):
    age = fj.analyse(fit, profiles=profiles).derived[AGE(1000)]
    assert age.estimate == pytest.approx(fall(1000, fit.estimates["source.total"]), abs=0.01)


def test_activations_and_bands_start_from_nothing(fit, profiles):
    ends = np.array(profiles.intervals["source.total"])
    derived = fj.derive(fit, [T0, PEAK], using=profiles)
    assert derived["activations per unit of age at age -10"].estimate == 0
    activations = derived["activations per unit of age at age -3"]
    assert activations.interval == pytest.approx(F0 * pool(PEAK, ends), rel=1e-3)
    bands = fj.predict(fit, using=profiles)
    for band, total in zip((bands.lower, bands.upper), ends, strict=True):
        assert band[0, 0] == pytest.approx(pool(bands.ages, total), rel=1e-3, abs=1e-3)
    assert np.isfinite([bands.new_lower, bands.new_upper]).all()


def test_the_manuals_whole_life_falls_through_a_thousand():
    f, g = np.array([0.1, 0.05, 0]), np.array([0.01, 0.02, 0.1])
    model = MODEL.replace(
        g0=fj.by_age.Wave(height=0.1, rate=0.15),
        f0=fj.by_age.Step(0.02, 0.008, midpoint=35, width=4),
    )
    rates = {name: getattr(model, name) for name in ("t0", "x0", "source", "f0", "g0")}
    model = fj.Compartments(**rates, K10=0.005, f=f, g=g, a=[0, 1, 1])

    def change(age, y):
        f0 = 0.008 + 0.012 / (1 + np.exp((age - 35) / 4))
        flows = np.array([f0 / (1 + 0.005 * y[2:].sum()), *f]) * y
        losses = np.array([0.1 * np.exp(-0.15 * age) * (age > 0), *g]) * y
        return np.array([TOTAL * stats.norm.pdf(age, PEAK), *flows[:-1]]) - flows - losses

    how = {"rtol": 1e-9, "max_step": 0.5, "dense_output": True}
    truth = integrate.solve_ivp(change, (T0, 500), np.zeros(4), **how).sol
    counts = fj.Counts(age=AGES, count=truth(AGES)[0])
    fit = fj.fit(model, counts, ["source.total"], noise="poisson", starts=2)
    age = fj.derive(fit, threshold=1000)[AGE(1000)]
    right = optimize.brentq(lambda age: truth(age)[0] - 1000, 10, 500)
    assert age.interval[0] < right < age.interval[1] < age.interval[0] + 10
    assert age.estimate == pytest.approx(right, abs=0.05)


def test_individuals_fall_through_it_or_never_reach_it():
    factors = np.exp(0.3 * stats.norm.ppf(np.tile([0.125, 0.375, 0.625, 0.875], 4)))
    fit = fitted({"source.total": fj.Free(varies=True)}, factors)
    profiles, (median, sd) = fj.profile(fit), fit.estimates.values()
    for threshold in (1000, 6000):
        derived = fj.derive(fit, threshold=threshold, using=profiles)
        spread = derived.population[AGE(threshold)]
        never = stats.norm.cdf(np.log(threshold / pool(top(F0), median)) / sd)
        assert spread.unreached == pytest.approx(never, abs=0.005)
        assert (spread.sd is None) == (never > 0.01)
        for share, age in spread.quantiles.items():
            total = median * np.exp(sd * stats.norm.ppf(float(share)))
            right = None if float(share) < never else pytest.approx(fall(threshold, total), abs=0.5)
            assert age == right
    assert derived.to_pandas().query("statistic == '0.05'").note.iloc[0] == "never reached"
