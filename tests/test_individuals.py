"""Parameters that vary between individuals, against closed forms and brute-force quadrature."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from individual_cases import TRUTH, brute_force, individual, log_density, means, study
from scipy import optimize, stats

import folljax as fj
from folljax.cli import _fitting, main

MODEL = fj.Compartments(x0=4000, f0=0.012, K10=0.002, g=0.05, f=[0.04, 0], a=1)
SPREADS = {
    "poisson": {},
    "lognormal": {"sigma": 0.15},
    "normal": {"sigma": 5.0},
    "negative-binomial": {"size": 20.0},
    "negative-multinomial": {"size": 20.0},
    "mixed": {"size": 40.0, "animal_sd": 0.25},
}
ONE, TWO, THREE = {"f0": 0.3}, {"f0": 0.3, "x0": 0.4}, {"f0": 0.3, "x0": 0.4, "g": 0.2}
VARIES = fj.Free(varies=True)
slow = pytest.mark.slow


def drawn(seed, sds=ONE, noise="poisson", **design):
    return study(np.random.default_rng(seed), sds, noise, SPREADS[noise], **design)


def fitted(table, free=None, noise="poisson", **options):
    free = {"x0": None, "f0": VARIES} if free is None else free
    options = {"noise": noise, "method": "limit", "starts": 2} | options
    return fj.fit(MODEL, fj.Counts(**table), free, **options)


@pytest.fixture(scope="module")
def table():
    return drawn(0, animals=6)


@pytest.fixture(scope="module")
def fit(table):
    return fitted(table)


@pytest.fixture(scope="module")
def profiles(fit):
    return fj.profile(fit)


def exact_nll(table, x0, f0, sd):
    return brute_force(table, TRUTH | {"x0": x0, "f0": f0}, {"f0": sd}, "poisson", {}, 201)


@pytest.mark.parametrize(
    ("sds", "noise"),
    [
        (ONE, "poisson"),
        ({"f0": 0.8}, "poisson"),
        *(pytest.param(ONE, noise, marks=slow) for noise in list(SPREADS)[1:]),
        *(pytest.param(TWO, noise, marks=slow) for noise in ("poisson", "lognormal", "mixed")),
        *(pytest.param(THREE, noise, marks=slow) for noise in ("poisson", "negative-binomial")),
    ],
    ids=lambda x: x if isinstance(x, str) else "-".join(f"{k}{v}" for k, v in x.items()),
)
def test_the_nll_is_that_of_brute_force(sds, noise):
    table = drawn(1, sds, noise, animals=2 if sds is THREE else 4)
    free = dict.fromkeys(sds, VARIES)
    problem = fj.Problem(MODEL, fj.Counts(**table), free, noise=noise, method="limit")
    truth = TRUTH | SPREADS[noise] | {f"sd({name})": sd for name, sd in sds.items()}
    theta = np.log([truth[name] for name in problem.names])
    found, points = problem.scores(theta), {1: 1601, 2: 121, 3: 61}[len(sds)]
    exact = brute_force(table, TRUTH, sds, noise, SPREADS[noise], points)
    assert found.nll == pytest.approx(exact, abs=0.02)
    steps = 1e-4 * np.eye(len(theta))
    slopes = (problem.scores(theta + steps).nll - problem.scores(theta - steps).nll) / 2e-4
    np.testing.assert_allclose(found.gradient, slopes, rtol=2e-3, atol=0.01)


def test_the_error_stays_small_in_a_large_study():
    table = drawn(2, animals=100)
    free = {"f0": VARIES}
    problem = fj.Problem(MODEL, fj.Counts(**table), free, noise="poisson", method="limit")
    exact = brute_force(table, TRUTH, ONE, "poisson", {}, 201)
    assert problem.scores(np.log([0.012, 0.3])).nll == pytest.approx(exact, abs=0.02)


@slow
def test_the_jax_function_agrees_with_the_scores(fit):
    theta = fit.theta + 0.05
    value, gradient = jax.value_and_grad(fit.problem.nll)(theta)
    assert value == pytest.approx(fit.problem.scores(theta).nll, abs=1e-3)
    np.testing.assert_allclose(gradient, fit.problem.scores(theta).gradient, rtol=1e-3)


def test_the_fit_is_scipys_optimum_of_brute_force(table, fit):
    assert list(fit.estimates) == ["x0", "f0", "sd(f0)"]
    assert fit.warnings == ()
    best = optimize.minimize(lambda x: exact_nll(table, *np.exp(x)), fit.theta + 0.01, tol=1e-2)
    assert fit.nll == pytest.approx(best.fun, abs=2e-3)
    np.testing.assert_allclose(fit.theta, best.x, atol=5e-3)
    # The logarithms of 30 well-measured rates have these errors in their mean and their SD.
    relative = {name: error / fit.estimates[name] for name, error in fit.standard_errors.items()}
    assert relative["f0"] == pytest.approx(fit.estimates["sd(f0)"] / 30**0.5, rel=0.1)
    assert relative["sd(f0)"] == pytest.approx(60**-0.5, rel=0.1)


def test_a_profile_ends_where_brute_force_crosses_the_threshold(table, fit, profiles):
    for end in profiles.curves["sd(f0)"].interval:
        best = optimize.minimize(
            lambda x, end=end: exact_nll(table, *np.exp(x), end), fit.theta[:2], tol=1e-2
        )
        assert best.fun - fit.nll == pytest.approx(profiles.threshold, abs=0.01)


def test_no_variation_is_the_plain_fit_and_lies_on_an_edge():
    table = drawn(3, {"f0": 0.02})
    full, plain = fitted(table), fitted(table, ["x0", "f0"])
    assert fitted(table, fixed={"sd(f0)": 0}).nll == pytest.approx(plain.nll, abs=1e-3)
    for test in (fj.compare(full, plain), fj.compare(full, fixed={"sd(f0)": 0})):
        assert (test.hypothesis, test.law) == ("sd(f0) = 0", "chi-bar-square")
        assert test.null_nll == pytest.approx(plain.nll, abs=1e-3)
        assert 0 < test.p_value <= 0.5


def test_groups_have_their_own_medians_and_one_sd():
    tables = {"a": drawn(4), "b": drawn(5, values=TRUTH | {"f0": 0.02})}
    counts = fj.Counts(**tables["a"], group="a") + fj.Counts(**tables["b"], group="b")
    free = {"f0": fj.Free(varies=True, per_group=True)}
    problem = fj.Problem(MODEL, counts, free, noise="poisson", method="limit")
    assert problem.names == ("f0[a]", "f0[b]", "sd(f0)")
    exact = exact_nll(tables["a"], 4000, 0.012, 0.3) + exact_nll(tables["b"], 4000, 0.02, 0.3)
    assert problem.scores(np.log([0.012, 0.02, 0.3])).nll == pytest.approx(exact, abs=0.01)


def test_the_distribution_of_an_age_has_its_closed_form(fit, profiles):
    derived = fj.derive(fit, threshold=500, using=profiles)
    spread, (x0, f0, sd) = derived.population["age at 500 follicles"], fit.estimates.values()

    def age(u):
        own = individual(TRUTH | {"x0": x0, "f0": f0}, {"f0": sd}, [u])
        return optimize.brentq(lambda t: means(own, t)["primordial"] - 500, 0, 1e4)

    for share, value in spread.quantiles.items():
        assert value == pytest.approx(age(stats.norm.isf(float(share))), rel=2e-3)
    u, weights = np.polynomial.hermite_e.hermegauss(15)
    variance = np.cov([age(x) for x in u], aweights=weights, ddof=0)
    assert spread.sd == pytest.approx(variance**0.5, rel=0.01)
    assert spread.intervals["sd"][0] < spread.sd < spread.intervals["sd"][1]
    # The age falls as f0 rises, so its median is the age of the median individual.
    assert spread.intervals["median"] == pytest.approx(derived.quantities[0].interval, rel=2e-3)
    assert not any(label.startswith("time") for label in derived.population)


def test_the_population_keeps_its_keys_whatever_the_values(fit, profiles):
    labels = fj.derive(fit, threshold=500, using=profiles).population.keys()
    beyond = fj.derive(fit, threshold=500, horizon=30, using=profiles).population
    assert beyond.keys() == labels
    assert beyond["age at 500 follicles"].median is None

    table = drawn(0, animals=6)
    for age in np.unique(table["age"]):
        for stage in np.unique(table["stage"]):
            rows = (np.array(table["age"]) == age) & (np.array(table["stage"]) == stage)
            table["count"] = np.where(rows, round(means(TRUTH, age)[stage]), table["count"])
    alike = fj.derive(fitted(table), threshold=500)
    assert alike.population.keys() == labels
    age = alike.population["age at 500 follicles"]
    assert age.sd == age.intervals["sd"][0] == 0 < age.intervals["sd"][1]
    assert age.quantiles["0.05"] == pytest.approx(alike.quantities[0].estimate, rel=1e-3)


@pytest.fixture(scope="module")
def known():
    """A fit to so many animals that its estimates are as good as known, and their values."""
    fit = fitted(drawn(6, animals=60))
    x0, f0, sd = fit.estimates.values()
    return fit, fj.profile(fit), TRUTH | {"x0": x0, "f0": f0}, {"f0": sd}


@slow
def test_the_band_for_a_new_animal_holds_the_differences(known):
    fit, profiles, values, sds = known
    found = fj.predict(fit, [60, 240], stages="primordial", using=profiles)
    rng = np.random.default_rng(0)
    for i, age in enumerate(found.ages):
        own = individual(values, sds, rng.standard_normal((1, 40_000)))
        counts = rng.poisson(means(own, age)["primordial"])
        tails = (
            np.mean(counts < found.new_lower[0, 0, i]),
            np.mean(counts > found.new_upper[0, 0, i]),
        )
        assert tails == pytest.approx((0.025, 0.025), abs=0.008)


@slow
def test_one_individuals_course_follows_bayes_rule(known):
    fit, profiles, values, sds = known
    own = fj.Counts(age=[100, 150], count=[150, 95], stage="1")
    found = fj.predict(fit, [200, 300], stages="primordial", using=profiles, individual=own)
    u = np.linspace(-6, 6, 4001)
    everyone = individual(values, sds, [u])
    logs = log_density(own.count, [means(everyone, t)["1"] for t in own.age], "poisson", {})
    shares = np.cumsum(np.exp(logs) * stats.norm.pdf(u))
    for i, age in enumerate(found.ages):
        ends = np.interp([0.975, 0.5, 0.025], shares / shares[-1], u)
        exact = means(individual(values, sds, [ends]), age)["primordial"]
        assert found.mean[0, 0, i] == pytest.approx(exact[1], rel=0.01)
        band = np.log([found.lower[0, 0, i], found.upper[0, 0, i]] / exact[1])
        np.testing.assert_allclose(band, np.log(exact[::2] / exact[1]), rtol=0.1)
    (warning,) = found.warnings
    assert "no clinical prediction" in warning


@slow
@pytest.mark.parametrize("count", [[90_000, 2000], [2400, 300], [3, 1]])
def test_counts_that_no_individual_would_give_are_flagged(known, count):
    own = fj.Counts(age=[100, 110], count=count)
    found = fj.predict(known[0], [200], using=known[1], individual=own)
    assert found.warnings[1].kind == "unlike the others"


def test_synthetic_counts_have_the_variation_that_is_asked_for():
    options = {"animals": 2000, "noise": "lognormal", "spread": 1e-6, "method": "limit"}
    counts = fj.synthetic_counts(MODEL, [200], varies=ONE, **options)
    pool, first = (counts.count[counts.stage == stage] for stage in ("primordial", "1"))
    u = np.linspace(6, -6, 2001)
    exact = means(individual(TRUTH, ONE, [u]), 200)
    own = np.interp(pool, exact["primordial"], u)
    assert stats.kstest(own, "norm").pvalue > 0.01
    np.testing.assert_allclose(first, means(individual(TRUTH, ONE, [own]), 200)["1"], rtol=1e-3)


def test_adequacy_tells_a_right_model_from_a_wrong_one(table, fit):
    assert fit.adequacy.adequate
    assert np.std(fit.residuals) == pytest.approx(1, abs=0.25)
    dented = table | {"count": table["count"] // np.where(table["age"] == 120, 2, 1)}
    assert fitted(dented).adequacy.p_value < 1e-3


@slow
@pytest.mark.parametrize("noise", ["poisson", "lognormal"])
def test_intervals_cover_and_adequacy_keeps_its_size(noise):
    runs, missed, rejected = 100, {"f0": 0, "sd(f0)": 0}, 0
    for seed in range(runs):
        fit = fitted(drawn(100 + seed, noise=noise), noise=noise, starts=1)
        rejected += fit.adequacy.p_value < 0.05
        for name, truth in {"f0": 0.012, "sd(f0)": 0.3}.items():
            missed[name] += fj.compare(fit, fixed={name: truth}).p_value < 0.05
    assert max(rejected, *missed.values()) <= stats.binom.isf(0.005, runs, 0.05)


@slow
def test_the_bootstrap_draws_new_individuals(fit):
    test = fj.compare(fit, fixed={"f0": fit.estimates["f0"] * 1.05}, bootstrap=99)
    assert stats.kstest(test.simulated, "chi2", (1,)).pvalue > 0.005


def test_a_plan_counts_animals_and_sensitivities_are_of_the_median(fit):
    # Counts pin each animal's rate down, so 30 more animals halve the variance of its median.
    plan = fj.plan(fit, "f0", animals=30)
    assert plan.error_even == pytest.approx(fit.standard_errors["f0"] / 2**0.5, rel=0.02)
    assert list(fj.sensitivity(fit).indices) == ["x0", "f0"]


@slow
def test_the_human_counts_reach_scipys_optimum(real_data):
    model = fj.Compartments(x0=1e6, f0=0.1, K10=1e-5, f=0, g=1, a=1)
    counts, free = fj.read_counts(real_data / "human_pool.dat"), {"x0": None, "K10": None}
    fit = fj.fit(model, counts, free | {"f0": VARIES}, noise="lognormal", method="limit")
    assert fit.nll == pytest.approx(1254.07, abs=0.005)
    assert fit.estimates["sd(f0)"] == pytest.approx(0.137, abs=1e-3)
    age = fj.derive(fit).population["age at 1000 follicles"]
    assert (age.median, age.sd) == pytest.approx((52.2, 4.8), abs=0.05)

    # The best model of docs/human.md, whose counts scatter little round each woman's own curve.
    fit = fj.fit(
        model, counts, free | {"x0": VARIES, "f0": None}, noise="lognormal", method="limit"
    )
    values = TRUTH | fit.estimates | {"g": 1.0}
    table = {name: getattr(counts, name) for name in ("age", "stage", "count")}
    table["animal"] = np.arange(len(counts))
    exact = brute_force(table, values, {"x0": values["sd(x0)"]}, "lognormal", values, 801)
    assert (fit.nll, exact) == pytest.approx((1251.20, 1251.20), abs=0.01)
    # Scoring with the approximate Fisher matrix alone zigzags here for nearly 100 steps.
    assert min(start.steps for start in fit.starts) < 60


@pytest.mark.parametrize(
    ("free", "fixed", "message"),
    [
        (dict.fromkeys(["x0", "f0", "K10", "g"], VARIES), {}, "at most 3 parameters"),
        ({"a": VARIES}, {}, "a cannot vary"),
        ({"f0": None, "size": VARIES}, {}, "size cannot vary"),
        ({"f0": None, "sampling": VARIES}, {}, "sampling cannot vary"),
        ({"f0": fj.Free(varies=True, scale="linear")}, {}, "f0 cannot vary"),
        ({"f0": fj.Free(varies="yes")}, {}, "varies of f0"),
        (["f0", "sd(f0)"], {}, "f0 does not vary"),
        (["f0"], {"sd(f0)": 0.1}, "f0 does not vary"),
        ({"f0": VARIES}, {"sd(f0)": -0.1}, r"sd\(f0\)"),
        ({"f0": VARIES, "sd(f0)": fj.Free(per_group=True)}, {}, "one value for all groups"),
    ],
)
def test_what_cannot_vary_is_refused(table, free, fixed, message):
    with pytest.raises(ValueError, match=message):
        fj.Problem(MODEL, fj.Counts(**table), free, fixed=fixed, noise="negative-binomial")


def test_counts_that_hide_the_individuals_are_refused(table, fit, profiles):
    with pytest.raises(ValueError, match="name the animals"):
        fitted({name: x for name, x in table.items() if name != "animal"})
    with pytest.raises(ValueError, match="mean of several animals"):
        fitted({"age": [20, 60], "count": [3000, 2000], "n": 4})
    two = fj.Counts(age=[20, 60], count=[3000, 2000], animal=["a", "b"])
    with pytest.raises(ValueError, match="one individual"):
        fj.predict(fit, using=profiles, individual=two)
    with pytest.raises(ValueError, match="nothing varies"):
        fj.predict(fitted(table, ["f0"]), individual=fj.Counts(age=[20], count=[3000]))


def test_a_fit_and_what_follows_from_it_are_saved_whole(fit, profiles, tmp_path):
    derived = fj.derive(fit, using=profiles)
    fj.save(derived, tmp_path / "derived")
    assert fj.load(tmp_path / "derived").population == derived.population != {}
    fj.save(fit, tmp_path / "fit")
    again = fj.load(tmp_path / "fit")
    assert again.problem.scores(again.theta).nll == pytest.approx(fit.nll)
    assert fj.Study.read(tmp_path / "fit/study.toml").problem().varies == ("f0",)
    with pytest.raises(ValueError, match="PEtab cannot let f0 vary"):
        fj.export(fit, tmp_path / "petab")


def test_the_saved_sample_has_its_nll_and_its_section_of_the_report(tmp_path):
    analysis = fj.load(Path(__file__).parent / "formats/analysis-2", analysis=True)
    counts, (x0, f0, sd) = analysis.fit.counts, analysis.fit.estimates.values()
    table = {name: getattr(counts, name) for name in ("age", "stage", "count", "animal")}
    assert analysis.fit.nll == pytest.approx(exact_nll(table, x0, f0, sd), abs=0.01)
    fj.write_report(analysis, tmp_path / "report.html")
    section = (tmp_path / "report.html").read_text("utf-8").split('id="population"')[1]
    section = section.split("<h2")[0]
    assert "is no clinical prediction" in section
    assert "{:.3f} to {:.2f}".format(*stats.lognorm.ppf([0.05, 0.95], sd)) in section
    assert f"{analysis.derived.population['age at 1000 follicles'].sd:.1f} (" in section


@slow
def test_the_command_line_gives_the_population(real_data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_fitting, "cache", lambda: None)
    table = [str(real_data / "human_pool.dat"), "--noise", "lognormal"]
    assert main(["init", *table, "--varies", "sigma", "--out", "a.toml"]) != 0
    assert main(["init", *table, "--varies", "f0", "--out", "a.toml"]) == 0
    assert fj.Study.read("a.toml").problem().varies == ("f0",)
    capsys.readouterr()
    assert main(["fit", *table, "--varies", "f0", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["nll"] == pytest.approx(1254.07, abs=0.005)
    age = result["population"]["age at 1000 follicles"]
    assert (age["median"], age["sd"]) == pytest.approx((52.2, 4.8), abs=0.05)
    assert age["quantiles"]["0.05"] < age["intervals"]["median"][0] < age["median"]
