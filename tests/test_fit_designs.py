"""Fits of synthetic studies with litters, repeats, blocks and unequal tissue.

The pool alone, with lognormal noise, makes a linear regression of the logarithms, so R's
clubSandwich and the t tests are exact truths.
"""

from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

import folljax as fj
from benchmarks.calibration.fit_designs import CELLS, MODEL, draw, fitted
from folljax.analysis._study_analysis import StudyAnalysis
from folljax.analysis.contrasts import compare_groups
from folljax.analysis.search._search import search

POOL = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
FREE = {"x0": fj.Free(per_group=True), "f0": None}

DAMS = np.array([*"AAABBBBBCCDDDDEEEEEEFFFGGGG"])
AGES = [10, 40, 70, 40, 70, 100, 10, 40, 70, 100, 100, 10, 40, 70]
AGES += [10, 40, 70, 100, 10, 40, 40, 70, 100, 70, 100, 10, 40]
COUNTS = [4728, 4313, 4392, 1660, 1471, 2111, 1841, 1640, 963, 826, 1080, 2172, 1693, 1503]
COUNTS += [1578, 1336, 1209, 763, 1569, 1399, 753, 561, 410, 2222, 1896, 1570, 1983]
# A steeper decline keeps f0 above 0 within all intervals, as a regression does not know that bound.
COUNTS = np.round(COUNTS * np.exp(-0.02 * np.array(AGES)), 6)
LITTERS = fj.Counts(
    age=AGES,
    count=COUNTS,
    group=np.where(DAMS < "E", "a", "b"),
    covariates={"Dam": ("cluster", DAMS)},
    source="synthetic",
)
# clubSandwich 0.5.8, coef_test(lm(log(count) ~ 0 + group + age), "CR2", cluster = dam):
# the logarithm of x0 or f0 itself, its standard error, and the degrees of freedom.
CLUB = {
    "x0[a]": (7.946454169, 0.315364625, 4.060975082),
    "x0[b]": (7.484206902, 0.172414672, 3.073375514),
    "f0": (0.027460031848, 0.003333661939, 5.146090538),
}
CLUB_P = 0.2311216395


def regression(counts, free=FREE, **options):
    return fj.fit(POOL, counts, free, **{"noise": "lognormal", "starts": 1} | options)


def kinds(result):
    return {getattr(warning, "kind", "") for warning in result.warnings}


@pytest.fixture(scope="module")
def litters():
    return regression(LITTERS)


def test_the_test_and_the_intervals_are_those_of_clubsandwich(litters):
    assert fj.compare(litters, shared="x0").p_value == pytest.approx(CLUB_P, rel=2e-3)
    intervals = fj.profile(litters).intervals
    for name, (estimate, error, df) in CLUB.items():
        found = intervals[name] if name == "f0" else np.log(intervals[name])
        expected = stats.t.interval(0.95, df, estimate, error)
        np.testing.assert_allclose(found, expected, atol=0.03 * error)


def test_standard_errors_are_no_smaller_than_clubsandwichs_and_close(litters):
    for name, (_, error, _) in CLUB.items():
        scale = 1 if name == "f0" else litters.estimates[name]
        assert 0.999 < litters.standard_errors[name] / scale / error < 1.25


def test_a_band_is_as_wide_as_the_interval_of_the_same_quantity(litters):
    band = fj.predict(litters, [0])
    for g, name in enumerate(["x0[a]", "x0[b]"]):
        estimate, error, df = CLUB[name]
        found = np.log([band.lower[g, 0, 0], band.upper[g, 0, 0]])
        expected = stats.t.interval(0.95, df, estimate, error)
        np.testing.assert_allclose(found, expected, atol=0.1 * error)


def test_keywords_state_and_overrule_the_design(litters):
    unstated = LITTERS.replace(covariates={"Dam": ("other", DAMS)})
    assert regression(unstated, cluster="dam").standard_errors == litters.standard_errors
    plain = regression(LITTERS.replace(covariates={}))
    assert regression(LITTERS, cluster="").standard_errors == plain.standard_errors
    assert "7 independent units" in str(litters) and "units" not in str(plain)
    with pytest.raises(ValueError, match="differ in their design"):
        fj.compare(litters, regression(LITTERS, ["x0", "f0"], cluster=""))


def test_a_saved_fit_keeps_its_design(tmp_path):
    area = {"Area": ("per", 1 + np.arange(27) % 3), "Reader": ("block", np.arange(27) % 2)}
    fit = regression(LITTERS.replace(covariates=LITTERS.covariates | area))
    fj.save(fit, tmp_path / "fit")
    again = fj.load(tmp_path / "fit")
    assert str(again) == str(fit)
    np.testing.assert_allclose(again.fitted, fit.fitted, rtol=1e-12)
    tests = [fj.compare(each, shared="x0").p_value for each in (fit, again)]
    assert tests[0] == pytest.approx(tests[1], rel=1e-9)


def test_two_ovaries_of_each_animal_give_the_paired_t_test():
    rng, ages = np.random.default_rng(0), np.repeat([10, 40, 70, 100], 2)
    logs = 7 - 0.01 * ages + rng.normal(0, 0.5, 8) + rng.normal([[0], [-0.15]], 0.1, (2, 8))
    counts = fj.Counts(
        age=np.tile(ages, 2),
        count=np.exp(logs).ravel(),
        group=np.repeat(["a", "b"], 8),
        covariates={"Patient": ("animal", np.tile(np.arange(8), 2))},
    )
    found = fj.compare(regression(counts), shared="x0").p_value
    assert found == pytest.approx(stats.ttest_rel(*logs).pvalue, rel=0.01)


def test_a_bootstrap_and_a_plan_allow_for_litters_and_say_so(litters):
    test = fj.compare(litters, shared="x0", bootstrap=199)
    assert abs(test.p_value - CLUB_P) < 4 * np.sqrt(CLUB_P * (1 - CLUB_P) / 199)
    plan = fj.plan(litters, "f0", animals=4)
    assert "bootstrap of units" in kinds(test) and "plan of strangers" in kinds(plan)


def test_a_group_of_one_litter_gets_no_error_interval_or_test():
    fit = regression(LITTERS[DAMS < "F"])
    assert fit.standard_errors["x0[b]"] == np.inf > fit.standard_errors["x0[a]"]
    profiles = fj.profile(fit)
    assert profiles.intervals["x0[b]"] == (None, None) and None not in profiles.intervals["x0[a]"]
    assert "one unit" in kinds(fit) & kinds(profiles)
    band = fj.predict(fit, [50], using=profiles)
    assert band.upper[0, 0, 0] < band.upper[1, 0, 0] == np.inf and "no band of units" in kinds(band)
    assert band.upper[0, 0, 0] < band.new_upper[0, 0, 0] < np.inf
    with pytest.raises(ValueError, match="no test is possible"):
        fj.compare(fit, shared="x0")
    with pytest.raises(ValueError, match="no posterior"):
        fj.posterior(fit)


@pytest.mark.slow
def test_a_posterior_is_tempered_to_the_litters(litters):
    found, (estimate, error, df) = fj.posterior(litters, chains=2, draws=300), CLUB["x0[a]"]
    width = np.ptp(np.log(found.intervals["x0[a]"]))
    assert width > 0.85 * np.ptp(stats.t.interval(0.95, df, estimate, error))
    assert "posterior of units" in kinds(found)


SECTIONS = 2 + np.arange(27) % 5


def test_the_tissue_multiplies_each_expected_count():
    count = np.round(COUNTS)
    counts = LITTERS.replace(count=count, covariates={"Sections": ("other", SECTIONS)})
    problem = fj.Problem(POOL, counts, ["x0", "f0"], noise="poisson", per="Sections", rtol=1e-10)
    ages, mean = np.array(AGES), 1000 * np.exp(-0.01 * np.array(AGES)) * SECTIONS / 4
    nll = -stats.poisson.logpmf(count, mean).sum()
    gradient = np.sum((mean - count) * np.array([ages**0, -0.01 * ages]), axis=1)
    found = problem.scores(problem.start)
    for value, slopes in (found[:2], jax.value_and_grad(problem.nll)(problem.start)):
        assert value == pytest.approx(nll, rel=1e-7)
        np.testing.assert_allclose(slopes, gradient, rtol=1e-6)


@pytest.mark.parametrize("varies", [False, True])
def test_less_tissue_gives_the_results_of_counts_scaled_by_hand(varies):
    """Lognormal noise has no scale, so the two are one problem."""
    whole = LITTERS
    design = whole.covariates | {"Sections": ("per", SECTIONS)}
    part = whole.replace(count=whole.count * SECTIONS / 4, covariates=design)
    free = FREE | {"f0": fj.Free(varies=varies)}
    by_hand, fit = (regression(counts, free) for counts in (whole, part))
    assert fit.estimates == pytest.approx(by_hand.estimates, rel=2e-3)
    assert fit.standard_errors == pytest.approx(by_hand.standard_errors, rel=0.01)
    assert fit.adequacy.p_value == pytest.approx(by_hand.adequacy.p_value, rel=0.01)
    np.testing.assert_allclose(fit.fitted, by_hand.fitted * SECTIONS / 4, rtol=2e-3)
    np.testing.assert_allclose(fit.residuals, by_hand.residuals, atol=5e-3)
    assert "fit per tissue" in kinds(fit)
    if not varies:
        assert fj.Study.from_table(part).to_dict() == fj.Study.from_table(whole).to_dict()
        bands = [fj.predict(each, [30]).upper for each in (fit, by_hand)]
        np.testing.assert_allclose(*bands, rtol=0.01)
        heights = [fj.plot_fit(each).lines[0].get_ydata() for each in (fit, by_hand)]
        np.testing.assert_allclose(*heights, rtol=2e-3)


def test_individuals_that_do_not_differ_get_the_errors_of_a_plain_fit(litters):
    free = FREE | {"f0": fj.Free(varies=True)}
    fit = regression(LITTERS, free, fixed={"sd(f0)": 1e-3})
    assert fit.standard_errors == pytest.approx(litters.standard_errors, rel=0.01)


def test_counts_without_their_tissue_are_left_out_with_a_warning():
    amounts = np.append([np.nan], SECTIONS[1:])
    fit = regression(LITTERS.replace(covariates={"Sections": ("per", amounts)}))
    assert len(fit.counts) == 26 and "no tissue" in kinds(fit)


def test_an_unbalanced_cohort_neither_biases_the_groups_nor_fakes_a_misfit():
    age, group = np.tile(np.repeat([10, 40, 70, 100], 4), 2), np.repeat(["a", "b"], 16)
    late = (np.arange(32) % 4 == 0) == (group == "a")
    late[age == 40] = group[age == 40] == "b"
    noise = np.random.default_rng(0).lognormal(0, 0.03, 32)
    count = 2000 * np.exp(-0.01 * age) * np.where(late, 2, 1) * noise
    counts = fj.Counts(age=age, group=group, count=count, covariates={"Cohort": ("block", late)})
    fit, ignored = regression(counts), regression(counts, block="")
    assert ignored.estimates["x0[b]"] / ignored.estimates["x0[a]"] > 1.4
    assert fit.estimates["x0[b]"] / fit.estimates["x0[a]"] == pytest.approx(1, abs=0.05)
    assert fit.adequacy.adequate and "fit blocks" in kinds(fit)

    # A cohort that is one age cannot be measured. It is no misfit, and the fit says so.
    count = 2000 * np.exp(-0.01 * age) * np.where(age == 40, 2, 1) * noise
    counts = counts.replace(count=count, covariates={"Cohort": ("block", age == 40)})
    assert not regression(counts, block="").adequacy.adequate
    fit = regression(counts)
    assert fit.adequacy.adequate and "fit blocks confounded" in kinds(fit)


def test_litters_do_not_hide_a_real_misfit():
    columns = draw(CELLS["8 litters a group"], np.random.default_rng(0))
    assert fitted(CELLS["8 litters a group"], columns).adequacy.p_value > 0.01
    columns["count"] = columns["count"] * np.where(columns["age"] == 60, 2, 1)
    assert fj.fit(MODEL, fj.Counts(**columns), ["x0", "f0", "g"], starts=1).adequacy.p_value < 0.01


def test_shares_are_refused_and_other_numbers_are_explained():
    with pytest.raises(ValueError, match="cannot be fitted to shares"):
        regression(LITTERS.replace(quantity="share"))
    fit = regression(LITTERS.replace(quantity="density", origin="treatment"))
    assert {"fit of densities", "fit since treatment"} <= kinds(fit)
    assert np.isfinite(fj.predict(fit, [30]).upper).all()


@pytest.mark.slow
def test_the_search_finds_a_halved_pool_under_unequal_tissue():
    counts = fj.Counts(**draw(CELLS["unequal tissue"], np.random.default_rng(0), 0.5), unit="day")
    result, _ = search(StudyAnalysis(counts, compare_groups(counts, "a")))
    (effect,) = result.plausible[0].effects
    assert effect.parameter == "x0" and effect.interval[0] < 0.5 < effect.interval[1] < 1


@pytest.mark.slow
def test_the_search_widens_an_effect_to_the_t_interval_of_the_litters():
    counts = fj.Counts(**draw(CELLS["4 litters a group"], np.random.default_rng(0), 0.2))
    result, _ = search(StudyAnalysis(counts, compare_groups(counts, "a")))
    (effect,) = next(x.effects for x in result.plausible if x.parameters == ("x0",))
    logs, litter = np.log(counts.count + 0.5), counts.covariates["design"].values
    for age in np.unique(counts.age):
        for stage in counts.stages:
            cell = (counts.age == age) & (counts.stage == stage)
            logs[cell] -= np.mean([logs[cell & (counts.group == g)].mean() for g in "ab"])
    means = np.reshape([logs[litter == name].mean() for name in np.unique(litter)], (2, 4))
    width = np.ptp(stats.ttest_ind(*means).confidence_interval())
    assert 0.8 < np.ptp(np.log(effect.interval)) / width < 1.6


def test_a_table_of_repeated_scans_is_fitted_with_the_cow_as_the_unit():
    path = Path(__file__).parent / "tables" / "studies" / "repeated.csv"
    counts = fj.read_counts(path).replace(stage="primordial")
    cows = counts.covariates["Animal ID"].values
    means = [
        [np.log(counts.count[cows == cow]).mean() for cow in np.unique(cows[counts.group == group])]
        for group in counts.groups
    ]
    found = fj.compare(regression(counts), shared="x0").p_value
    assert found == pytest.approx(stats.ttest_ind(*means).pvalue, rel=0.02)
