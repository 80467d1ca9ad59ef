"""What a fit claims about studies as labs run them. All counts here are synthetic but two."""

import functools
import json

import numpy as np
import pytest
import uncertainty_cases as cases
from scipy import stats
from test_problem import mice

import folljax as fj
from benchmarks.calibration import fit as calibration
from benchmarks.calibration.generator import Truth
from folljax.cli import main

AGES = [21, 60, 120, 240]
DECAY = fj.Compartments(x0=3000, f0=0.01, f=0, g=0.04)


def kinds(sentences):
    return [sentence.kind for sentence in sentences]


def two_stages(animal_sd=0.5, seed=7, animals=8):
    """Plain decay in the limit, which is a log-linear model."""
    rng, age = np.random.default_rng(seed), np.repeat([10.0, 40, 80, 160], animals)
    factor = rng.lognormal(-(animal_sd**2) / 2, animal_sd, len(age))
    mean = 3000 * np.exp(-0.01 * age)[:, None] * [1, 0.25] * factor[:, None]
    count = rng.poisson(mean * rng.gamma(6, 1 / 6, mean.shape)).ravel()
    labels = {"stage": ["primordial", "growing"] * len(age), "animal": np.arange(len(count)) // 2}
    return fj.Counts(age=np.repeat(age, 2), count=count, **labels, source="synthetic")


def as_means(counts):
    cells = counts.to_pandas().groupby(["age", "stage", "group"])["count"]
    table = cells.agg(count="mean", sd="std", n="size").reset_index()
    return fj.Counts(**table, source="synthetic")


fit_decay = functools.partial(fj.fit, DECAY, free=["x0", "f0", "g"], method="limit", starts=4)


def test_the_mixed_noise_agrees_with_glmmtmb(tmp_path):
    """glmmTMB 1.1.5 gave these for count ~ age + stage + (1 | animal) with family nbinom2."""
    intercept, slope, growing, sd, size = 7.702052, -0.01238513, -1.227411, 0.4033137, 10.83561
    counts = two_stages()
    assert counts.count[:4].tolist() == [1519, 816, 2588, 519], "NumPy now draws other counts"
    fit = fit_decay(counts)
    assert (fit.noise, fit.nll) == ("mixed", pytest.approx(433.4377, abs=0.05))
    truth = {"x0": np.exp(intercept + sd**2 / 2), "f0": -slope, "g": -slope * np.exp(-growing)}
    assert fit.estimates == pytest.approx(truth | {"animal_sd": sd, "size": size}, rel=5e-3)
    assert fit.standard_errors["f0"] == pytest.approx(0.0014415, rel=0.03)
    fj.save(fit, tmp_path)
    again = fj.load(tmp_path)
    assert (again.noise, again.estimates, again.adequacy) == ("mixed", fit.estimates, fit.adequacy)


def test_the_default_follows_the_counts_and_a_named_noise_is_kept_with_a_warning(tmp_path):
    linked, apart = two_stages(), two_stages(animal_sd=0)
    assert fit_decay(apart).noise == "negative-binomial"
    assert "mixed noise (chosen from the counts)" in repr(fit_decay(linked))
    named = fit_decay(linked, noise="negative-binomial")
    assert (named.noise, kinds(named.warnings)) == ("negative-binomial", ["animal effect"])
    assert not fit_decay(apart, noise="negative-binomial").warnings
    assert fj.compare(fit_decay(linked), named).p_value < 1e-3

    file = tmp_path / "study.toml"
    fj.Study.from_table(linked).write(file)
    text = file.read_text()
    assert 'noise = "mixed"' in text
    text = text.replace('noise = "mixed"', "#")
    for line, noise in (
        ("format = 3", "mixed"),
        ("format = 2", "mixed"),
        ("format = 1", named.noise),
        ("", named.noise),
    ):
        file.write_text(text.replace("format = 3", line))
        assert fj.Study.read(file).problem().noise == noise


def test_synthetic_counts_under_mixed_noise_have_its_moments():
    spread, n = {"animal_sd": 0.4, "size": 20}, 20_000
    counts = fj.synthetic_counts(
        DECAY, [0], animals=n, noise="mixed", spread=spread, method="limit"
    )
    pool, growing = counts.count.reshape(-1, 2).T / [[3000], [750]]
    for values, truth in (
        (pool, 1),
        (pool * growing, np.exp(0.16)),
        (pool**2, np.exp(0.16) * 1.05 + 1 / 3000),
    ):
        assert abs(values.mean() - truth) < 4 * values.std() / np.sqrt(n)
    with pytest.raises(ValueError, match="its animal_sd and size"):
        fj.synthetic_counts(DECAY, [0], noise="mixed", spread=0.4)


def test_adequacy_under_lognormal_noise_is_the_classical_test_of_lack_of_fit():
    fit = cases.fit_pool(cases.pool_counts(), ["x0", "f0"], cases.POOL.replace(K10=0))
    logs = np.log(fit.counts.count)
    pure = np.sum((logs.reshape(6, 4) - logs.reshape(6, 4).mean(axis=1, keepdims=True)) ** 2)
    ratio = (np.polyfit(cases.AGES, logs, 1, full=True)[1][0] - pure) / 4 / (pure / 18)
    found = fj.adequacy(fit)
    assert (found.statistic, found.df, found.residual_df) == pytest.approx((ratio, 4, 18), rel=1e-3)
    assert found.p_value == pytest.approx(stats.f.sf(ratio, 4, 18), rel=0.01)


def test_adequacy_without_repeated_ages_is_against_a_smooth_curve():
    studies = [cases.pool_counts(seed, np.linspace(0, 50, 60), sigma=0.1) for seed in range(30)]
    p_values = [fj.adequacy(cases.fit_pool(counts, starts=1)).p_value for counts in studies]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    counts = studies[0]
    assert not fj.adequacy(cases.fit_pool(counts, ["x0", "f0"], cases.POOL.replace(K10=0))).adequate
    assert fj.adequacy(cases.fit_pool(cases.pool_counts(ages=np.repeat([0, 40.0], 4)))) is None


def test_a_model_that_misses_the_counts_says_so_first_and_claims_nothing():
    truth = Truth(K10=0, f0=0.008, g=(0.01, 0.02, 0.06, 0.15))
    analysis = fj.analyse(calibration.fitted(truth, [0], ("K10",)))
    found, summary = kinds(analysis.findings), analysis.to_dict()
    assert found[:2] == ["inadequate", "rejected model"]
    assert not {"feedback", "groups differ", "strength", "at least"} & set(found)
    assert (summary["adequacy"]["adequate"], summary["feedback"]["supported"]) == (False, False)
    worst, fit = analysis.adequacy.misfits[0], analysis.fit
    cell = (fit.counts.stage == worst.stage) & (fit.counts.group == worst.group)
    cell &= fit.counts.age == worst.ages[0]
    off = fit.fitted[cell].mean() / fit.counts.count[cell].mean() - 1
    assert f"{abs(off):.0%} {'above' if off > 0 else 'below'} the {worst.stage}" in repr(fit)[:200]
    assert "rejected model" in kinds(analysis.profiles.warnings)


def test_a_difference_between_groups_is_not_feedback():
    count = np.outer([2000, 1000, 500, 1400, 490, 171], [1, 1.05]).ravel()
    counts = fj.Counts(
        age=np.repeat([2, 4, 6] * 2, 2), count=count, group=np.repeat(["wt", "ko"], 6)
    )
    study = fj.Study.from_table(counts)
    fit = study.replace(per_group="K10").fit()
    test = fj.compare(fit, fixed={"K10": 0})
    assert test.p_value > 0.3
    assert test.hypothesis.endswith("with x0 and f0 free in each group")
    assert test.null_estimates["f0[ko]"] == pytest.approx(-np.log(0.35) / 2, rel=0.01)

    findings = fj.analyse(study.fit()).findings
    assert "not compared" in kinds(findings)
    assert not any(text.startswith("In group") for text in findings)


def test_a_parameter_for_each_count_leaves_no_test_and_no_interval():
    counts = fj.Counts(age=[20, 100, 300], count=[3500, 2000, 300])
    analysis = fj.analyse(fj.Study.from_table(counts).replace(noise="lognormal").fit())
    summary = analysis.to_dict()
    assert (summary["tests"], summary["feedback"], summary["adequacy"]) == ([], None, None)
    assert set(analysis.profiles.intervals.values()) == {(None, None)}
    assert kinds(analysis.findings) == ["no replicates"]
    assert fj.derive(analysis.fit).quantities[0].interval == (None, None)
    with pytest.raises(ValueError, match="nothing can be tested"):
        fj.compare(analysis.fit, fixed={"K10": 0})


def test_with_few_counts_intervals_are_those_of_students_t():
    counts = cases.pool_counts(ages=np.array([0.0, 10, 20, 30]), K10=0, f0=0.1)
    line = stats.linregress(counts.age, np.log(counts.count))
    fit = cases.fit_pool(counts, ["x0", "f0"], cases.POOL.replace(K10=0))
    ends = -line.slope + stats.t.ppf([0.025, 0.975], 2) * line.stderr
    assert fj.profile(fit, "f0").intervals["f0"] == pytest.approx(ends, rel=1e-3)


def test_means_rank_noises_as_their_animals_do_and_are_treated_cautiously():
    counts = two_stages(animals=12)
    for own in (counts, as_means(counts)):
        wide, narrow = (fit_decay(own, noise=name) for name in ("negative-binomial", "poisson"))
        assert fj.compare(wide, narrow).p_value < 1e-15
        assert narrow.aic > wide.aic + 100 and narrow.bic > wide.bic + 100
    assert "unlinked" in kinds(wide.warnings)
    for noise in (None, "mixed"):
        cautious = fit_decay(own, noise=noise)
        assert "cautious" in kinds(cautious.warnings)
        ratio = cautious.standard_errors["f0"] / wide.standard_errors["f0"]
        assert ratio == pytest.approx(np.sqrt(2), rel=0.01)


def test_what_rests_on_an_assumed_rate_is_not_printed():
    counts = two_stages(animal_sd=0)
    model = DECAY.replace(g=0.5)
    alone = fj.fit(model, counts[counts.stage == "growing"], ["x0", "f0"], method="limit")
    assert alone.relative_to == {"x0": {"g": 1.0}}
    assert f"{alone.estimates['x0']:.5g}" not in repr(alone)
    assert fj.derive(alone).quantities[1].relative_to == ("g",)
    known = fj.fit(model, alone.counts, ["x0", "f0"], fixed={"g": 0.5}, method="limit")
    assert not known.relative_to and not fit_decay(counts).relative_to


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("human_antral.csv", "x0"),
        pytest.param("mouse_stages_long.txt", "f0", marks=pytest.mark.slow),
    ],
)
def test_measured_counts_print_no_value_that_they_leave_open(
    real_data, file, name, tmp_path, capsys
):
    assert main(["fit", str(real_data / file), "--out", str(tmp_path)]) == 0
    (row,) = (x for x in capsys.readouterr().out.splitlines() if x.split()[:1] == [name])
    assert "not determined" in row or "relative to g" in row
    assert json.loads((tmp_path / "result.json").read_text())["fit"]["parameters"][name] > 0


def test_an_end_without_the_bounds_has_no_number_if_the_optimum_would_move():
    counts = cases.pool_counts(K10=0, f0=0.01)
    fit = cases.fit_pool(counts, {"x0": None, "f0": (0.02, 1)}, cases.POOL.replace(K10=0))
    found = kinds(fj.profile(fit).warnings)
    assert "end rests on bounds" in found and "end without bounds" not in found


def test_a_sobol_index_does_not_share_out_the_error_of_the_solves():
    fit = fj.Study.from_table(mice("a", AGES, 3)).fit()
    fit = fj.fit(fit.model.replace(K10=0), fit.counts, "g", starts=1)
    (pool, *growing) = fj.sensitivity(fit, method="sobol", samples=64).indices["g"][0]
    assert not pool.any() and np.min(growing) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("cell", ["the study above", "3 mice an age", "counts in units"])
def test_a_slice_of_the_calibration(cell):
    studies = [calibration.study(cell, number) for number in range(1000, 1040)]
    # With a rate of 5%, more than this many of 40 has a chance below 0.001.
    most = stats.binom.ppf(0.999, 40, 0.05)
    for error in ("difference", "feedback", "misfit"):
        assert sum(study[error] for study in studies) <= most, error
    for interval in ("pool covered", "rate covered"):
        assert sum(not study[interval] for study in studies) <= most, interval
    assert all(calibration.study(calibration.MISFIT, i)["caught"] for i in range(1000, 1005))
