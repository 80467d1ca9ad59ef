"""The sentences that open a report: what they say, and what they must not claim."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

import folljax as fj
from benchmarks.calibration.generator import Truth, age_at, draw
from folljax._notices import Notice
from folljax.analysis._findings import findings
from folljax.analysis._reach import ages_in_reach
from folljax.analysis._records import Advice, Effect, Explanation, FeedbackTest, Headline
from folljax.analysis._study_analysis import claims_of
from folljax.analysis.contrasts import compare_groups
from folljax.inference.fit._adequacy import Adequacy, Misfit
from folljax.report.page._methods import methods
from folljax.report.page._tables import quantities
from folljax.report.wording import ratio_cell

ROOT = Path(__file__).parents[1]
JARGON = re.compile(r"\b(x0|f0|g0|K10|nll|AIC|likelihood|nan|inf|None)\b|\b[fg]\.[a-z]")
FITS = Adequacy(0.5, True, 1.0, 5, 20, ())
MISSES = Adequacy(1e-5, False, 9.0, 5, 20, (Misfit("+/+", "primordial", (21, 21), 160, 100),))


def opening(result):
    sentences = findings(claims_of(result))
    assert 1 <= len(sentences) <= 5
    for sentence in sentences:
        assert not JARGON.search(sentence.removeprefix("None of"))
        assert sentence.endswith(".")
        assert ". " not in sentence
    return sentences


def one_age(animals=6, **truths):
    counts = fj.Counts(**draw(truths, [120], animals, np.random.default_rng(1)), unit="day")
    return fj.analyse(counts)


def cause(parameter, ratio, interval, plausible=True, higher=True):
    effect = Effect(parameter, "-/-", "+/+", ratio, interval, higher)
    return Explanation((parameter,), plausible, (effect,), 0.0, 1e-6)


@pytest.fixture(scope="module")
def fitted():
    return fj.load(ROOT / "tests/formats/analysis-1", analysis=True)


def judged(analysis, adequacy):
    return dataclasses.replace(analysis, fit=dataclasses.replace(analysis.fit, adequacy=adequacy))


@pytest.fixture(scope="module")
def study(fitted):
    """A search's result with made-up numbers, which each test changes."""
    counts = fitted.fit.counts
    return fj.StudyAnalysis(
        counts,
        compare_groups(counts),
        "causes",
        analysis=judged(fitted, FITS),
        feedback=FeedbackTest(1e-4, True, ("primary",)),
        explanations=(cause("f0", 1.9, (1.8, 2.0)), cause("g0", 7.7, (7.0, 8.0), False)),
        headlines=(Headline("initial pool", None, None, 0.0, 4500.0, (4000.0, 5000.0)),),
    )


def test_a_difference_has_its_direction_size_and_interval():
    counts = fj.Counts(count=[410, 520, 570, 95, 120, 160], group=["WT"] * 3 + ["KO"] * 3)
    first, second = opening(fj.analyse(counts))
    said = r"KO has fewer primordial follicles \(0.25 times as many, 95% interval (.+) to (.+)\)"
    lower, upper = map(float, re.search(said, first).groups())
    assert lower < 0.25 < upper < 1
    assert second.startswith("No rates")
    assert (
        "KO, WT has more primordial follicles (4.0 "
        in fj.analyse(counts, reference="KO").findings[0]
    )


def test_no_evidence_is_not_called_no_difference():
    first = opening(one_age(WT=Truth(), KO=Truth()))[0]
    assert re.search("do not show that KO differs from WT .* does not rule it out", first)


def test_doses_are_quoted_at_one_stage():
    doses = {f"dose{i}": Truth().treated(110, lost) for i, lost in enumerate([0, 0.8, 0.9, 0.95])}
    first = opening(one_age(**doses))[0]
    assert re.findall(r"(dose\d) has fewer primordial", first) == ["dose1", "dose2", "dose3"]


def test_a_group_of_zeros_gets_a_bound():
    counts = fj.Counts(count=[41, 52, 57, 0, 0, 0], group=["WT"] * 3 + ["KO"] * 3)
    first = opening(fj.analyse(counts))[0]
    assert "no primordial follicles (at most 0." in first
    assert "no follicle of any stage was found in KO" in first


def test_vcd_loses_growing_follicles_and_gets_no_rates(real_data):
    first, second = opening(fj.analyse(real_data / "mouse_vcd_no_age.txt"))
    assert re.search("VCD has fewer primary .* no secondary .* no antral", first)
    assert second.startswith("No rates")


def test_only_plausible_causes_are_named_and_all_of_them(study):
    text = " ".join(opening(study))
    assert "-/- follicles leave the reserve 1.9 times as fast as +/+ (95% interval 1.8 to" in text
    assert "7.7" not in text
    assert "4,500 follicles (95% interval 4,000 to 5,000)" in text

    rivals = [cause(name, 2.0, (1.5, 3.0)) for name in ("f0", "g0", "g.antral", "f.primary")]
    advice = Advice("separate", (2.7,), (), (("f0",), ("g0",)), 15)
    text = " ".join(opening(dataclasses.replace(study, explanations=rivals, advice=(advice,))))
    assert "(activation; death in the reserve; atresia of antral follicles; growth out of" in text
    assert "at 3 days in about 15 more animals" in text


def test_people_are_not_asked_for_far_beyond_the_ages_of_the_study(study):
    women = fj.read_counts(ROOT / "tests/tables/studies/sides.csv")
    assert (women.age.min(), women.age.max()) == (24, 39)
    ages = ages_in_reach(women, 0.0)
    assert 18 <= ages.min() < 24 and 39 < ages.max() < 50 and (ages % 1 == 0).all()
    assert ages_in_reach(study.counts, 0.0).min() < 7

    advice = {"between": (("x0",), ("f0",)), "ages": (18, 49), "stages": (), "animals": 6}
    text = Notice("separate causes", **advice, unit="year")
    assert "at 18 and 49 years in about 6 more individuals" in text


def test_the_advice_of_more_ages_says_that_rates_need_the_pool():
    *_, last = opening(fj.analyse(ROOT / "tests/tables/studies/close_ages.csv"))
    assert "need primordial counts at three ages or more and the table has one age;" in last


def test_a_late_start_says_nothing_of_birth(study):
    early = dataclasses.replace(study, explanations=(cause("x0", 0.5, (0.4, 0.6)),))
    late = dataclasses.replace(early, cautions=(fj.Notice("apart at first age", age=21, unit=""),))
    assert "-/- starts with 0.50 times" in opening(early)[1]
    assert "at the youngest age, -/- already has 0.50 times" in opening(late)[1]


def test_open_values_are_never_estimates(study):
    open_ended = dataclasses.replace(
        study,
        explanations=(cause("g0", 512.0, (3.0, None)),),
        headlines=(
            Headline("initial pool", None, None, 0.0, 958.0, (906.0, None)),
            Headline("age at threshold", None, None, None, 777.0, (300.0, None)),
        ),
        threshold=1000.0,
    )
    text = " ".join(opening(open_ended)) + str(quantities(claims_of(open_ended)))
    assert "at least 3.0 times as fast" in text
    assert "at 300 days or later" in text
    assert not re.search("512|958|777", text)


def test_sections_give_no_reserve(study):
    counts = study.counts
    scarce = counts.replace(count=np.where(counts.stage == "primordial", 1, counts.count))
    sentences = opening(dataclasses.replace(study, counts=scarce))
    assert "only some sections" in sentences[-1]
    assert "4,500" not in " ".join(sentences)


def test_feedback_from_the_reserve_alone_is_called_indirect(study):
    pool = dataclasses.replace(study, counts=study.counts[study.counts.stage == "primordial"])
    assert "indirect" in " ".join(opening(pool))
    assert "indirect" not in " ".join(opening(study))


def test_a_rejected_model_says_so_first_and_claims_nothing(study, fitted):
    claim = re.compile("growing follicles slow|leave the reserve|reserve at")
    rejected = judged(fitted, MISSES)
    for good, bad in (
        (study.analysis, rejected),
        (study, dataclasses.replace(study, analysis=rejected)),
    ):
        first, *rest = opening(bad)
        assert "60% above the primordial counts of +/+ at 21 days" in first
        assert not claim.search(" ".join(rest))
        assert len(claim.findall(" ".join(opening(good)))) >= 2


@pytest.mark.slow
def test_a_fits_ratio_is_that_of_two_poisson_totals():
    model = fj.Compartments(x0=400, f0=0.01, K10=0, f=0, g=1, a=1)
    how = {"stages": "primordial", "animals": 5, "noise": "poisson"}
    wt = fj.synthetic_counts(model, [10, 50, 100], group="WT", **how)
    ko = fj.synthetic_counts(model.replace(x0=200), [10, 50, 100], group="KO", seed=1, **how)
    fit = fj.fit(model, wt + ko, {"x0": fj.Free(per_group=True)}, noise="poisson")
    analysis = fj.analyse(fit, profiles=False)
    (effect,) = claims_of(analysis).mechanism.effects
    totals = np.array([ko.count.sum(), wt.count.sum()])
    reach = 1.96 * np.sqrt((1 / totals).sum()) * np.array([-1, 1])
    assert effect.ratio == pytest.approx(totals[0] / totals[1], rel=1e-3)
    assert np.log(np.array(effect.interval) / effect.ratio) == pytest.approx(reach, rel=0.01)
    assert "If nothing else differs between the groups, KO starts with 0." in opening(analysis)[1]


@pytest.mark.parametrize(
    ("ratio", "interval", "text"),
    [
        (0.996, (0.537, 1.91), "1.0 (0.54 to 1.9)"),
        (1.23, (1.03, 1.48), "1.23 (1.03 to 1.48)"),
        (0.2, (1.3e-4, 3.1), "0.20 (0.00013 to 3.1)"),
        (40.0, (3.0, None), "at least 3.0"),
        (None, (0.0, None), "not determined"),
    ],
)
def test_rounding_never_moves_an_end_to_one(ratio, interval, text):
    assert ratio_cell(ratio, interval) == text


def test_animals_are_counted_once():
    stages = {"stage": ["primordial", "antral"] * 2, "count": [90, 9, 80, 8], "age": 9}

    def design(**extra):
        return fj.analyse(fj.Counts(**stages, **extra)).to_dict()["design"]["sentence"]

    for extra, expected in (({"animal": list("aabb")}, 2), ({}, 2), ({"n": 5, "sd": 1}, 10)):
        assert design(**extra, unit="day").startswith(f"{expected} animals;")
    assert design(unit="year") == "2 individuals; the individual is the unit."


def test_the_methods_cite_only_what_was_run(study):
    simple = one_age(WT=Truth(), KO=Truth())
    for result, cited in ((simple, {"Hunter"}), (study, {"Hunter", "Bonnet", "Raue"})):
        text, works = methods(claims_of(result), result.analysis, result)
        for names in (text, " ".join(works)):
            assert set(re.findall("Hunter|Bonnet|Raue", names)) == cited


@pytest.mark.slow
def test_the_example_says_what_it_was_made_with():
    text = " ".join(opening(fj.analyse(ROOT / "docs/example.csv")))
    ends = r"\((?:95% interval )?([\d.]+) to ([\d.]+)\)"
    for words, truth in (
        ("KO follicles leave the reserve .{3,4} times as fast as WT", 2),
        ("days in WT", age_at(Truth(), 1000)),
        ("days in KO", age_at(Truth(f0=0.04), 1000)),
    ):
        lower, upper = map(float, re.search(f"{words} {ends}", text).groups())
        assert lower < truth < upper
