"""`analyse` of a whole study, on synthetic counts from a generator that shares no code with it."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import folljax as fj
from benchmarks.calibration import analyse as calibration
from benchmarks.calibration.analyse import AGES, NO_FEEDBACK, TRUTH
from benchmarks.calibration.generator import age_at, draw, means, times_in_stages
from folljax.analysis.search._family import Family
from folljax.analysis.search._hypothesis import EVERYTHING, Hypothesis, Structure
from folljax.analysis.search._layout import Layout
from folljax.cli import main
from folljax.inference.problem._scores import scores

slow = pytest.mark.slow

FASTER = TRUTH.times("f0", 2)
WAVE = dataclasses.replace(TRUTH, early_death=0.12, early_days=6)
YOUNG = (1, 4, 8, 14, 28, 60, 150, 300)


def table(ko=FASTER, wt=TRUTH, ages=AGES, animals=5, seed=0):
    return pd.DataFrame(draw({"ko": ko, "wt": wt}, ages, animals, np.random.default_rng(seed)))


def counts_of(frame):
    return fj.Counts(**{name: frame[name].to_numpy() for name in frame}, unit="day")


def analysed(frame, **options):
    return fj.analyse(counts_of(frame), profiles=False, progress=False, **options)


def named(result):
    return [x.parameters for x in result.plausible]


def assert_near(interval, truth, widest=1.5):
    """Inside the interval made half as wide again, which is about three standard errors.

    Any truth is inside a wide enough interval, so `widest` limits the ratio of its ends.
    """
    lower, upper = np.log(interval)
    assert upper - lower < np.log(widest), "too wide"
    assert abs(np.log(truth) - (lower + upper) / 2) < 0.75 * (upper - lower), "off the truth"


@pytest.mark.parametrize(("interval", "fault"), [((0.2, 20), "too wide"), ((2.2, 2.4), "off")])
def test_an_interval_must_be_both_narrow_and_near(interval, fault):
    with pytest.raises(AssertionError, match=fault):
        assert_near(interval, 2)


def assert_handed_over(result, folder):
    fj.save(result, folder)
    assert fj.load(folder).to_dict() == result.to_dict()
    again = fj.Study.read(folder / "study.toml").replace(starts=2).fit(progress=False)
    assert again.nll == pytest.approx(result.analysis.fit.nll, abs=0.01)
    assert again.estimates.keys() == result.analysis.fit.estimates.keys()


@pytest.fixture(scope="module")
def result():
    return analysed(table())


def test_faster_activation_is_named_and_measured(result):
    assert (result.reached, result.stopped, named(result)) == ("causes", None, [("f0",)])
    (effect,) = result.plausible[0].effects
    assert (effect.group, effect.reference, effect.higher) == ("ko", "wt", True)
    assert_near(effect.interval, 2)
    tried = {x.parameters for x in result.explanations}
    assert {("x0",), ("g0",), ("K10",), ("f.secondary",), ("g.antral",)} <= tried
    assert result.feedback.supported
    assert result.adequacy.adequate


def test_the_headline_quantities_hold_the_truth(result):
    assert {x.kind for x in result.headlines} == {
        "initial pool",
        "age at threshold",
        "time in stage",
    }
    for x in result.headlines:
        truth = FASTER if x.group == "ko" else TRUTH
        if x.kind == "initial pool":
            assert_near(x.interval, means(truth, x.age)[0, 0])
        elif x.kind == "age at threshold":
            assert_near(x.interval, age_at(truth, 1000), widest=1.3)
        else:
            assert_near(x.interval, times_in_stages(truth)[x.stage], widest=2.2)


def test_the_chosen_model_and_the_whole_analysis_are_handed_over(result, tmp_path):
    assert_handed_over(result, tmp_path / "saved")


def test_the_keys_are_those_of_fit_and_more_with_or_without_a_model(result):
    full = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    bare = analysed(table(ages=[90])).to_dict()
    assert full.keys() == bare.keys() >= result.analysis.to_dict().keys()
    assert full["explanations"][0]["parameters"] == ["f0"]
    assert full["explanations"][0]["plausible"] is True
    assert full["feedback"].keys() == {"p_value", "supported"}
    assert full["adequacy"].keys() == {"p_value", "adequate"}
    assert bare["groups_differ"].keys() == {"p_value"}
    keys = ["group", "reference", "stage", "age", "ratio", "interval", "p_value", "shown"]
    assert [*bare["contrasts"][0]] == keys
    absent = [bare[key] for key in ("parameters", "explanations", "adequacy", "feedback")]
    assert absent == [{}, [], None, None]


def test_counts_that_no_model_describes_bring_no_claim_of_mechanism():
    frame = table()
    frame.loc[(frame.age == 75) & (frame.stage == "primary"), "count"] *= 4
    result = analysed(frame)
    assert (result.stopped, result.explanations, result.headlines) == ("inadequate", (), ())
    assert not result.feedback.supported
    assert (result.adequacy.misfits[0].stage, result.adequacy.misfits[0].ages) == (
        "primary",
        (75, 75),
    )
    assert result.findings[0].kind == "counts reject"
    assert "folljax analyse" not in repr(result)


def test_equal_groups_without_feedback_show_neither():
    result = analysed(table(NO_FEEDBACK, NO_FEEDBACK))
    assert (result.stopped, result.explanations) == ("no_difference", ())
    assert not result.feedback.supported


@pytest.mark.parametrize("differences", [("g",), ("x0", "K10"), EVERYTHING])
def test_the_gradient_of_a_hypothesis_is_that_of_finite_differences(differences):
    family = Family(counts_of(table()), "wt", None)
    family.problem = family.problem.replace(rtol=1e-8, atol=1e-8)
    layout = Layout(family, Hypothesis(Structure((2, 3), True, True, filled=True), differences))
    theta = layout.theta(np.tile([*family.typical.values()], (2, 1)))
    direction = np.random.default_rng(0).normal(size=layout.size)
    found = scores(layout.likelihood, theta + np.outer([0, 1e-4, -1e-4], direction))
    slope = (found.nll[1] - found.nll[2]) / 2e-4
    assert found.gradient[0] @ direction == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize(
    ("frame", "why"),
    [
        (table(ages=[90]).drop(columns="age"), "no_ages"),
        (table(ages=[60, 200]), "few_ages"),
        (table(ages=[90, 92, 95, 99]), "few_ages"),
        (table().query("stage != 'primordial'"), "no_pool"),
    ],
)
def test_a_design_that_gives_no_rates_stops_at_the_counts(frame, why):
    result = analysed(frame)
    assert (result.reached, result.stopped, result.analysis) == ("counts", why, None)
    assert result.comparison.contrasts
    if why == "few_ages":
        (advice,) = result.advice
        assert len(advice.ages) >= 2
        assert not set(advice.ages) & set(frame.age)


def test_counts_a_path_and_a_data_frame_give_the_same(tmp_path):
    frame = table(ages=[90])
    frame.to_csv(tmp_path / "t.csv", index=False)
    given = (frame, tmp_path / "t.csv", str(tmp_path / "t.csv"))
    # The design names the column that the groups came from.
    counts = counts_of(frame).replace(covariates={"group": ("group", frame.group.tolist())})
    assert {fj.analyse(x).comparison for x in given} == {fj.analyse(counts).comparison}
    assert fj.analyse(frame, reference="ko").comparison.reference == "ko"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "het"}, "het"),
        ({"treated_at": 301}, "after the last count"),
        ({"treated_at": -1}, "treated_at must be"),
        ({"treated_at": "50"}, "treated_at must be"),
        ({"threshold": 0}, "threshold must be"),
        ({"tests": False}, "tests is True"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        analysed(table(), **options)


def test_the_command_needs_no_jax_for_one_age(tmp_path):
    table(ages=[90]).to_csv(tmp_path / "t.csv", index=False)
    script = "import sys, folljax.cli as c; sys.exit(c.main(sys.argv[1:]) or 'jax' in sys.modules)"
    words = ["analyse", tmp_path / "t.csv", "--out", tmp_path / "out", "--json"]
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    printed = json.loads(done.stdout, parse_constant=pytest.fail)
    assert printed == fj.load(tmp_path / "out").to_dict() | {"out": str(tmp_path / "out")}
    assert (tmp_path / "out/report.html").exists()


def test_vcd_destroys_growing_follicles_and_gives_no_rates(real_data, tmp_path, capsys):
    words = ["analyse", str(real_data / "mouse_vcd_no_age.txt"), "--out", str(tmp_path), "--json"]
    assert main(words) == 0
    printed = json.loads(capsys.readouterr().out)
    fewer = [x["stage"] for x in printed["contrasts"] if (x["interval"][1] or 1) < 1]
    assert fewer == ["primary", "secondary", "antral", "total"]
    assert printed["groups_differ"]["p_value"] < 0.01
    assert (printed["parameters"], printed["explanations"]) == ({}, [])


@slow
def test_the_human_pool_runs_out_at_about_fifty(real_data):
    result = fj.analyse(real_data / "human_pool.dat", profiles=False, progress=False)
    (age,) = (x for x in result.headlines if x.kind == "age at threshold")
    # The Faddy-Gosden curve reaches 1,000 follicles at 50.4 years.
    assert 47 < age.interval[0] < 50.4 < age.interval[1] < 55


@slow
@pytest.mark.parametrize(
    ("age", "change", "cause", "ratio"),
    [
        (50, {"removed": (0.7, 0, 0, 0, 0)}, "loss.primordial", 0.3),
        (10, {"f0": 2.5 * TRUTH.f0}, "f0", 2.5),
    ],
)
def test_a_treatment_acts_from_its_age(age, change, cause, ratio, tmp_path):
    # With seed 0, the second is among the one in twenty whose true model is rejected.
    result = analysed(table(TRUTH.treated(age, **change), seed=1), treated_at=age)
    assert named(result)[0] == (cause,)
    assert_near(result.plausible[0].effects[0].interval, ratio)
    assert_handed_over(result, tmp_path / "saved")


@slow
@pytest.mark.parametrize(
    ("changed", "cause", "widest"), [("x0", "x0", 1.5), ("early_death", "g0.height", 2.5)]
)
def test_young_ages_show_the_wave_of_loss(changed, cause, widest, tmp_path):
    result = analysed(table(WAVE.times(changed, 2), WAVE, YOUNG, 4))
    assert result.candidates[0].early_loss
    assert named(result) == [(cause,)]
    assert_near(result.plausible[0].effects[0].interval, 2, widest)
    assert_handed_over(result, tmp_path / "saved")


@slow
def test_two_changes_are_named_as_a_pair():
    result = analysed(table(FASTER.times("x0", 2)))
    assert named(result)[0] == ("x0", "f0")
    assert all(len(x) == 2 for x in named(result))


@slow
def test_empty_ovaries_do_not_say_whether_follicles_never_formed_or_died():
    frame = table()
    frame.loc[frame.group == "ko", "count"] = 0
    assert {("x0",), ("g0",)} <= set(named(analysed(frame)))


@slow
def test_the_pool_alone_leaves_causes_open_and_says_what_to_count(tmp_path):
    result = analysed(table().query("stage == 'primordial'"))
    assert {("f0",), ("K10",)} <= set(named(result))
    assert all(x.ages or "growing" in x.stages for x in result.advice)
    assert len(result.advice) == min(len(result.plausible) - 1, 3)
    assert_handed_over(result, tmp_path / "saved")


@slow
def test_the_advised_counts_separate_the_causes():
    first = table(ages=(30, 90, 200), animals=3, seed=0)
    (advice, *_) = analysed(first).advice
    assert ("f0",) in advice.between
    more = table(ages=advice.ages, animals=advice.animals // len(advice.ages), seed=100)
    after = analysed(pd.concat([first, more.assign(animal=more.animal + "b")]))
    assert set(named(after)) & set(advice.between) == {("f0",)}


@slow
def test_a_slice_of_the_calibration_meets_its_targets():
    """Each bound is passed in 99 of 100 slices if the rate of errors is at its target."""
    studies = 24
    null, changed = (
        [calibration.study(cell, number) for number in range(studies)]
        for cell in ("no difference, no feedback", "one change")
    )
    for key in ("differ", "feedback", "misfit"):
        assert sum(x[key] for x in null) <= binom.ppf(0.99, studies, 0.08)
    for key, share in {"first": 0.85, "plausible": 0.93}.items():
        assert sum(not x[key] for x in changed) <= binom.ppf(0.99, studies, 1 - share)
    for key in ("effects", "pool", "age", "times"):
        missed = sum(1 - np.mean(x[key]) for x in changed if x.get(key))
        assert missed <= binom.ppf(0.99, studies, 0.09)
