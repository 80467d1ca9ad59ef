"""Findings, figures, captions, tables and JSON never disagree, in studies near the 5% line."""

import dataclasses
import itertools
import re
from pathlib import Path

import designed
import numpy as np
import pytest

import folljax as fj
from folljax.analysis._findings import findings
from folljax.analysis._study_analysis import claims_of
from folljax.report._comparison import means_table
from folljax.report.drawing._canvas import Dots, Line
from folljax.report.figures import _ratios
from folljax.report.figures._figure import styles_of
from folljax.report.figures._stages import stages_figure

FORMATS = Path(__file__).parent / "formats"
# Each takes an effect on every stage, which in most studies is hard to tell from none.
DESIGNS = {
    "animals": lambda x: designed.animals(4, WT=1, KO=x),
    "groups": lambda x: designed.animals(4, WT=1, Drug=x, Rescue=1),
    "ages": lambda x: designed.ages(1, x),
    "litters": designed.litters,
    "pairs": designed.pairs,
    "factors": lambda x: designed.factors(x, 1),
    "doses": lambda x: designed.doses(x**0.33),
}
CLAIM = re.compile(r"groups differ \(|There is an?\b|Compared with|With each factor")


def excludes_one(interval):
    return interval[0] > 1 or (interval[1] is not None and interval[1] < 1)


def filled(figure):
    dots = (x for panel in figure.panels for x in panel.shapes if isinstance(x, Dots))
    return sum(x.fill == x.colour for x in dots)


def check(result, intervals_agree=True):
    """The verdicts are worked out anew from the JSON's numbers, and read off the drawings."""
    data, claims = result.to_dict(), claims_of(result)
    differ = data["groups_differ"]["p_value"] < 0.05
    said = [x for x in data["findings"] if x.kind != "outlier"]
    assert said[0].startswith("The groups differ") == differ
    assert bool(CLAIM.search(" ".join(said))) == differ

    styles, contrasts = styles_of(claims.groups), data["contrasts"]
    slopes = data["dose_response"]["slopes"] if data["dose_response"] else []
    by_age = [x for x in contrasts if x["age"] and x["reference"] == result.comparison.reference]
    for figure, records in (
        (_ratios.ratios_figure(claims, styles), [x for x in contrasts if x["age"] is None]),
        (_ratios.ratios_by_age_figure(claims, styles), by_age),
        (_ratios.factors_figure(claims), data["effects"] + data["interactions"]),
        (_ratios.doses_figure(claims), slopes),
    ):
        assert (figure is None) == (not records)
        shown = [x for x in records if differ and excludes_one(x["interval"])]
        assert [x for x in records if x["shown"]] == shown
        if intervals_agree:
            assert [x for x in records if x["p_value"] < 0.05] == shown
            assert [x for x in records if excludes_one(x["interval"])] == shown
        if figure:
            assert filled(figure) == sum(bool(x["ratio"]) for x in shown)
            assert ("none of these differences is shown" in figure.caption) == (not shown)

    text = " ".join(said)
    assert ("There is an interaction" in text) == any(x["shown"] for x in data["interactions"])
    assert ("There is a trend" in text) == bool(slopes and data["dose_response"]["p_value"] < 0.05)
    for sentence in said:
        quoted = sentence.facts.get("shown")
        assert all(x["shown"] for x in quoted) if isinstance(quoted, list) else True
    if "per primordial follicle" in text:
        assert "primordial follicles" in text
    stars = sum(row[-1].endswith("*") for row in means_table(claims))
    assert stars == sum(x["p_value"] is not None and x["p_value"] < 0.05 for x in data["means"])

    overall = (x for x in contrasts if x["age"] is None and x["shown"])
    stages = {x["stage"] for x in overall if x["reference"] == result.comparison.reference}
    stages &= {*result.counts.stages}
    diagram = stages_figure(claims)
    assert (diagram is not None) == bool(stages or claims.mechanism.effects)
    if diagram:
        boxes = [x for x in diagram.panels[0].shapes if isinstance(x, Line) and len(x.points) == 4]
        assert sum(box.fill not in ("", "#ffffff") for box in boxes) == len(stages)
        assert ("No stage is coloured" in diagram.caption) == (not stages)
    return differ


@pytest.mark.parametrize("design", DESIGNS)
def test_findings_figures_and_captions_agree(design):
    rng, verdicts = np.random.default_rng(5), set()
    for seed, size in enumerate(np.linspace(0, 0.9, 8)):
        effect = np.exp(-size * rng.uniform(0.3, 1.5, 3))
        counts = designed.table(DESIGNS[design](effect), seed, unit="day")
        compare = "Rescue:Drug" if design == "groups" else None
        verdicts.add(check(fj.analyse(counts, compare=compare)))
    assert verdicts == {True, False}


def test_the_measured_mice_get_one_verdict(real_data):
    counts = fj.read_counts(real_data / "mouse_two_cohorts.txt")
    check(fj.analyse(counts))
    check(fj.analyse(counts.replace(covariates={})))


def test_a_saved_interval_does_not_overrule_its_overall_test():
    saved = fj.load(FORMATS / "study_analysis-2-no-model")
    assert check(saved, intervals_agree=False)
    doubtful = dataclasses.replace(saved.comparison, p_value=0.06)
    assert not check(dataclasses.replace(saved, comparison=doubtful), intervals_agree=False)


def test_a_fit_names_a_cause_and_feedback_only_where_its_tests_do():
    analysis = fj.load(FORMATS / "study_analysis-2").analysis
    test = fj.load(FORMATS / "comparison-2")
    for of_feedback, of_groups in itertools.product((0.01, 0.2), repeat=2):
        feedback = {"K10": dataclasses.replace(test, p_value=of_feedback)}
        sharing = dict.fromkeys(("x", "K10"), dataclasses.replace(test, p_value=of_groups))
        result = dataclasses.replace(analysis, feedback=feedback, sharing=sharing)
        claims, terms = claims_of(result), {x.kind for x in result.findings}
        opening, caption = " ".join(findings(claims)), stages_figure(claims).caption
        said = "If nothing else differs" in opening, "groups differ" in terms, "Purple" in caption
        assert set(said) == {of_groups < 0.05}
        said = "counts indicate" in opening, "feedback" in terms, "ends in a bar" in caption
        assert {*said, result.to_dict()["feedback"]["supported"]} == {of_feedback < 0.05}
