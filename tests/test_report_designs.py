"""What the sentences, tables, figures and JSON say of each design."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from designed import ages, animals, doses, factors, litters, pairs, table
from test_report_figures import shapes
from test_report_sentences import opening

import folljax as fj
from folljax.analysis._study_analysis import claims_of
from folljax.cli import main
from folljax.report._comparison import means_table, on_means
from folljax.report._report import report_files
from folljax.report.drawing._canvas import FAINT, Line, Text
from folljax.report.figures._animals import animals_figure
from folljax.report.figures._figure import styles_of
from folljax.report.figures._ratios import ratios_figure
from folljax.report.figures._stages import stages_figure

FORMATS = Path(__file__).parent / "formats"
ENDS = r"(?:95% interval )?([\d.]+) to ([\d.]+)"


def said(counts, **options):
    return " ".join(opening(fj.analyse(counts, **options)))


def holds(truth, pattern, text):
    lower, upper = map(float, re.search(pattern, text).groups())
    return lower < truth < upper


def drawn(make, result):
    claims = claims_of(result)
    return make(claims, styles_of(claims.groups))


def page(result):
    files, failures = report_files(result, page_only=True)
    assert not failures
    return files["report.html"].decode()


def test_the_design_is_one_sentence():
    result = fj.analyse(table(litters(1)))
    sentence = "24 pups from 8 dams; the dam is the unit."
    design = result.to_dict()["design"]
    assert (design["sentence"], design["cluster"], design["units"]) == (sentence, "Dam", 8)
    assert sentence in repr(result)
    assert page(result).count(sentence) == 2


@pytest.mark.parametrize(("rows", "lines", "points"), [(litters(1), 8, 3), (pairs(0.7), 6, 2)])
def test_lines_join_litters_and_pairs(rows, lines, points):
    panel = drawn(animals_figure, fj.analyse(table(rows))).panels[0]
    links = [x for x in shapes(panel, Line) if x.colour == FAINT and x.alpha < 1]
    assert [len(x.points) for x in links] == [points] * lines


def test_one_litter_a_group_allows_no_test():
    result = fj.analyse(table(litters(0.3, dams=1, pups=5)))
    assert result.to_dict()["groups_differ"] is None
    assert "no test is possible: each of KO and WT has only one dam" in opening(result)[0]
    assert "no test is possible" in drawn(ratios_figure, result).caption


def test_a_column_that_differs_is_named_beside_the_findings():
    rows = animals(WT=1, KO=0.5)
    rows = [
        x | {"Weight": ("other", 20.0 + i), "Tag": ("other", i % 2)} for i, x in enumerate(rows)
    ]
    assert 'The column "Weight" was set aside, yet differs' in said(table(rows))


def test_a_column_stated_to_hold_the_litters_is_not_taken_for_groups():
    frame = pd.read_csv(Path(__file__).parent / "tables" / "studies" / "litters.csv")
    result = fj.analyse(frame.rename(columns={"Dam": "Nest"}), cluster="Nest")
    assert (result.to_dict()["design"]["units"], result.counts.warnings) == (6, ())


def test_two_factors_give_each_effect_and_their_interaction():
    result = fj.analyse(table(factors(0.2, 0.6)))
    text = " ".join(opening(result))
    assert holds(3, rf"ratio of Drug to Saline is \S+ times as high in KO as in WT \({ENDS}", text)
    assert holds(0.12**0.5, rf"compared with Saline, Drug has fewer [^(]+\(\S+ times, {ENDS}", text)
    first = result.to_dict()["interactions"][0]
    assert (first["factors"], first["stage"]) == (["Genotype", "Treatment"], "primordial")
    assert first["interval"][0] < 3 < first["interval"][1]
    assert result.to_pandas("interactions").ratio[0] == first["ratio"]
    assert "given the interaction, quote the groups' own ratios" in text
    without = said(table(factors(0.4, 0.4)))
    assert "do not show an interaction" in without
    assert "averaged over the rest" in without and "given the interaction" not in without


def test_a_factor_is_not_said_to_leave_none_where_one_group_keeps_some():
    assert "compared with Saline, Drug has fewer" in said(table(factors(0, 0.5)))


def test_doses_stand_in_order_with_their_trend():
    result = fj.analyse(table(doses(0.6)))
    text = " ".join(opening(result))
    assert holds(0.6, rf"each step up in dose \(0, 10, 30, 100\) gives [^(]+\({ENDS}", text)
    assert "compared with dose 0" in text
    assert "Each p is against dose 0," in on_means(claims_of(result))
    assert [row[1] for row in means_table(claims_of(result))[1:5]] == ["0", "10", "30", "100"]
    response = result.to_dict()["dose_response"]
    assert response["p_value"] < 0.001
    assert response["slopes"][0]["slope"] == pytest.approx(np.log(0.6), abs=3 * 0.15 / 5)


def test_a_comparison_that_was_asked_for_has_its_own_sentence():
    counts = table(animals(Control=1, Drug=0.3, Rescue=0.6))
    first, second, _ = opening(fj.analyse(counts, compare="Rescue:Drug"))
    assert "has more" not in first
    assert holds(
        2, rf"^Compared with Drug, Rescue has more [^(]+\(\S+ times as many, {ENDS}", second
    )


def test_the_command_prints_the_design_the_means_and_each_comparison(tmp_path, capsys):
    counts = table(animals(Control=1, Drug=0.3, Rescue=0.6))
    counts.to_pandas()[["group", "animal", "stage", "count"]].to_csv(
        tmp_path / "t.csv", index=False
    )
    words = ["analyse", str(tmp_path / "t.csv"), "--out", str(tmp_path / "out")]
    assert main([*words, "--compare", "Rescue:Drug", "--compare", "Control:Drug"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    control = counts.count[(counts.group == "Control") & (counts.stage == "primordial")]
    for text in (
        "18 animals; the animal is the unit",
        f"Primordial Control {control.mean():,.0f} {control.std(ddof=1):.0f} 6",
        "Rescue / Drug",
        "Control / Drug",
    ):
        assert text in printed


@pytest.mark.parametrize(
    ("options", "stages", "words", "label"),
    [
        ({"quantity": "density"}, {"primordial": 90}, "a lower density of primordial", "Density"),
        (
            {"quantity": "density"},
            {"primordial": 90},
            "also rises when the ovary shrinks",
            "Density",
        ),
        ({"quantity": "share"}, {"antral": 60}, "a lower share of antral follicles", "Share"),
        ({}, {"2-5 mm": 90, ">10 mm": 40}, "fewer follicles of >10 mm", "2-5 mm"),
    ],
)
def test_numbers_are_called_what_they_are(options, stages, words, label):
    result = fj.analyse(table(animals(WT=1, KO=0.4), stages=stages, **options))
    assert words in " ".join(opening(result))
    assert label in [x.text for x in shapes(drawn(animals_figure, result).panels[0], Text)]


def test_a_hormone_is_no_count_of_follicles():
    rows = animals(WT=1, KO=0.4)
    rows = [x | {"AMH (ng/ml)": ("measurement", x["times"] * (90 + i))} for i, x in enumerate(rows)]
    result = fj.analyse(table(rows))
    assert "lower AMH (0.4" in opening(result)[0]
    assert drawn(animals_figure, result).panels[-1].title == "AMH (ng/ml)"


def test_a_hormone_with_no_difference_is_still_mentioned():
    rows = [x | {"FSH": ("measurement", 5.0 + i % 6)} for i, x in enumerate(animals(WT=1, KO=0.4))]
    assert holds(
        1, rf"No difference is shown in FSH.* 1.0 times the FSH \({ENDS}", said(table(rows))
    )


def test_the_page_shows_the_sheet_as_text(tmp_path):
    path = tmp_path / "synthetic.csv"
    lines = [f"{group},{40 + i},<img src=x>" for i, group in enumerate(["WT", "KO"] * 3)]
    path.write_text("\n".join(["Genotype,Primordial,Remark", *lines]))
    fj.save(fj.analyse(path), tmp_path / "saved")
    reading = page(fj.load(tmp_path / "saved")).split('id="reading"')[1]
    assert reading.count("&lt;img src=x&gt;") == 6
    assert "<img" not in reading


def test_times_since_a_treatment_are_no_ages():
    result = fj.analyse(table(ages(1, 0.2), origin="treatment", unit="day"))
    assert "falls with time" in opening(result)[0]
    assert not re.search(r"\b[Aa]ges?\b", page(result).split("<h2")[2].split("<figcaption")[1])
    labels = [x.text for x in shapes(drawn(animals_figure, result).panels[0], Text)]
    assert "Time after treatment (days)" in labels


def test_the_lab_gets_its_table_of_means_with_the_total(tmp_path):
    counts = table(animals(WT=1, KO=0.5))
    wide = counts.to_pandas().pivot(index=["group", "animal"], columns="stage", values="count")
    expected = wide.assign(total=wide.sum(axis=1)).groupby("group").agg(["mean", "std", "size"])
    result = fj.write_report(fj.analyse(counts), tmp_path)
    saved = pd.read_csv(tmp_path / "figures/means.csv")
    for means in (saved, result.to_pandas("means"), pd.DataFrame(result.to_dict()["means"])):
        assert len(means) == 8
        for x in means.itertuples():
            np.testing.assert_allclose([x.mean, x.sd, x.n], expected.loc[x.group, x.stage])
        tested = means.dropna(subset="p_value").set_index(["group", "stage"]).p_value
        contrasts = result.to_pandas().set_index(["group", "stage"]).p_value
        assert tested.to_dict() == pytest.approx(
            contrasts.drop([("KO", "growing/primordial")]).to_dict()
        )
    total = f"{expected.loc['WT', 'total']['mean']:,.0f}"
    assert f">{total}<" in (tmp_path / "report.html").read_text("utf-8")


def test_growing_per_primordial_never_stands_alone():
    alone = 0
    for seed in range(12):
        rows = animals(4, WT=1, KO=np.array([0.5, 1, 1]))
        first = opening(fj.analyse(table(rows, seed, spread=0.5)))[0]
        assert "per primordial follicle" in first
        assert re.search(r"fewer primordial follicles \(|ratio of primordial follicles is", first)
        alone += "fewer primordial" not in first
    assert alone > 3


def test_the_overall_ratio_is_not_called_a_ratio_of_means():
    caption = drawn(ratios_figure, fj.analyse(table(ages(0.9, 0.2)))).caption
    assert "average over the ages" in caption
    assert "not the ratio of the means" in caption


def test_one_age_does_not_colour_a_stage():
    result = fj.analyse(table(ages(2, 0.5)))
    assert {c.age for c in result.comparison.contrasts if c.shown} == {30, 60}
    assert stages_figure(claims_of(result)) is None


@pytest.mark.parametrize(("times", "rests"), [(0.6, True), (0.02, False)])
def test_an_outlier_is_named_with_what_rests_on_it(times, rests):
    rows = animals(WT=1, KO=times)
    rows[-1] = rows[-1] | {"times": 5 * times}
    text = said(table(rows, spread=0.1))
    assert "One animal of KO (A11) is an outlier" in text
    assert ("the conclusion rests on it: without it, the groups differ" in text) == rests
    assert ("conclusion does not rest on it" in text) != rests


def test_keys_do_not_depend_on_values():
    studies = (litters(1, dams=1), pairs(0.5), factors(0.2, 0.6), doses(1), animals(WT=1))
    results = [fj.analyse(table(rows)) for rows in studies]
    results += [fj.load(path) for path in sorted(FORMATS.glob("study_analysis-*"))]
    data = [json.loads(json.dumps(x.to_dict(), allow_nan=False)) for x in results]
    assert len({(frozenset(x), frozenset(x["design"])) for x in data}) == 1
    for part in ("means", "effects", "interactions", "dose_response"):
        assert len({tuple(x.to_pandas(part)) for x in results}) == 1


@pytest.mark.parametrize("name", ["study_analysis-2", "study_analysis-2-no-model"])
def test_an_analysis_of_format_2_still_gives_a_report(name):
    saved = fj.load(FORMATS / name)
    assert saved.findings[0].startswith("The groups differ")
    assert "the animal is the unit" in page(saved)
