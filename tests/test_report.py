"""The analysis of a fit, its findings, and the report."""

import base64
import dataclasses
import json
import re
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from test_study import TRUTH

import folljax as fj
from folljax.analysis import _analysis
from folljax.analysis._analysis import analyse
from folljax.analysis._fit_analysis import Analysis
from folljax.inference._planning import Plan
from folljax.inference._sensitivity import Sensitivity
from folljax.report._report import write_report
from folljax.report._words import on_study
from folljax.report.page._fit_tables import _repeat
from folljax.report.plots._diagnostics import plot_profile, plot_residuals, plot_starts
from folljax.report.plots._sweep import sweep_figure
from folljax.report.wording import number
from folljax.simulate._sweep import Sweep
from folljax.simulate.jump._sample import Paths

FORMATS = Path(__file__).parent / "formats"
HOSTILE = {
    "primary": "<b>&amp;$x$",
    "+/+": '"><img src=x onerror=alert(1)>',
    "-/-": r"_</pre><script>{{ 7*7 }}$\no$ 卵",
    "synthetic-counts.csv": "<i onclick='x'>.csv",
}


class Page(HTMLParser):
    """The tags, the text and the pictures of a report."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.listings = [], "", {}
        self.feed(Path(path).read_text(encoding="utf-8"))
        sources = [given["src"] for _, given in self.tags if "src" in given]
        assert all(source.startswith("data:image/svg+xml;base64,") for source in sources)
        self.pictures = [ElementTree.fromstring(base64.b64decode(s.split(",")[1])) for s in sources]

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data
        if self.tags and self.tags[-1][0] == "pre":
            self.listings.setdefault(self.tags[-1][1]["id"], data)


@pytest.fixture(scope="module")
def analysis():
    return fj.load(FORMATS / "analysis-1", analysis=True)


@pytest.fixture(scope="module")
def page(analysis, tmp_path_factory):
    path, settings = tmp_path_factory.mktemp("report") / "report.html", dict(matplotlib.rcParams)
    assert write_report(analysis, path) is analysis
    assert dict(matplotlib.rcParams) == settings
    return Page(path)


def broken(*_, **__):
    raise RuntimeError("no luck")


def test_the_format_1_sample_of_an_analysis_loads(analysis):
    for name, (lower, upper) in analysis.profiles.intervals.items():
        assert abs((lower + upper) / 2 - TRUTH[name]) < upper - lower < TRUTH[name]
    assert analysis.feedback["K10"].p_value < 1e-6
    assert analysis.prediction.mean.shape == (2, 2, 101)


def test_analyses_load_back_whole(analysis, tmp_path):
    def fields(result):
        return dataclasses.asdict(dataclasses.replace(result, fit=None))

    curve = analysis.profiles.curves["K10"]
    failed = np.arange(len(curve.rise)) == 1
    odd = {"interval": (None, 2.0), "failed": failed, "rise": np.where(failed, np.nan, np.inf)}
    curves = analysis.profiles.curves | {"K10": dataclasses.replace(curve, **odd)}
    profiles = dataclasses.replace(analysis.profiles, curves=curves)
    whole = dataclasses.replace(analysis, profiles=profiles, failures=("One.",))
    fj.save(whole, tmp_path)
    json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    again = fj.load(tmp_path, analysis=True)
    np.testing.assert_equal(fields(again), fields(whole))
    assert again.profiles.curves["K10"].failed.dtype == bool
    assert again.profiles.intervals == profiles.intervals
    assert fj.load(tmp_path).estimates == analysis.fit.estimates

    ages = np.array([1.0, 2.5])
    plan = Plan("K10", ("",), ages, ("primordial",), np.array([[3, 0]]), None, 0.1, 0.2, (), 0)
    slopes = Sensitivity("local", ("",), ("a",), ages, {"f0": ages}, {}, {"f0": (1.0, 2.0)}, (), 0)
    parts = (profiles, analysis.feedback["K10"], analysis.prediction, analysis.derived)
    for part in (*parts, plan, slopes):
        fj.save(part, tmp_path, overwrite=True)
        np.testing.assert_equal(dataclasses.asdict(fj.load(tmp_path)), dataclasses.asdict(part))
    with pytest.raises(ValueError, match="only a fit has an analysis"):
        fj.load(tmp_path, analysis=True)


def test_the_page_is_whole_and_needs_nothing_else(analysis, page):
    order = "findings counts-shown ratios stages fit methods diagnostics"
    assert [given["id"] for tag, given in page.tags if tag == "h2"] == order.split()
    assert all(given["href"][0] == "#" for _, given in page.tags if "href" in given)
    assert not re.search(r"url\(|@import|https?:", page.text)
    folded = "technical estimates residuals profiles starts assumptions repeat"
    assert [x["id"] for tag, x in page.tags if tag == "details" and x] == folded.split()
    for text in (*analysis.findings, "per day", "per follicle", "Seed 7"):
        assert text in page.text
    assumed = [q.label for q in analysis.derived.quantities if q.assumed]
    assert assumed
    assert not any(label in page.text for label in assumed)


def test_the_page_holds_what_repeats_the_fit(analysis, page, tmp_path):
    (tmp_path / "study.toml").write_text(page.listings["study"])
    (tmp_path / "counts.csv").write_text(page.listings["counts"])
    again = fj.Study.read(tmp_path / "study.toml").fit()
    assert again.estimates == pytest.approx(analysis.fit.estimates, rel=1e-4)


def test_the_page_repeats_the_options_too(analysis, page):
    assert "--no-" not in page.listings["command"]
    bare = Analysis(analysis.fit)
    assert _repeat(bare, None)["command"] == "folljax fit study.toml --no-profiles --no-tests"
    large = dataclasses.replace(analysis, threshold=1234567.0)
    assert _repeat(large, None)["command"].endswith("--threshold 1234567")


def test_user_text_stays_text(page, tmp_path):
    text = (FORMATS / "analysis-1/result.json").read_text()
    for plain, hostile in HOSTILE.items():
        text = text.replace(plain, json.dumps(hostile)[1:-1])
    (tmp_path / "result.json").write_text(text)
    analysis = fj.load(tmp_path, analysis=True)
    write_report(analysis, tmp_path / "report.html")
    hostile = Page(tmp_path / "report.html")
    shapes = [[(tag, list(given)) for tag, given in each.tags] for each in (page, hostile)]
    assert shapes[0] == shapes[1]
    assert all(name in hostile.text for name in HOSTILE.values())
    drawn = {text for picture in hostile.pictures for text in picture.itertext()}
    assert {HOSTILE[name] for name in ("primary", "+/+", "-/-")} <= drawn
    assert "<script" not in analysis._repr_html_()


def test_a_report_replaces_nothing_unasked(analysis, tmp_path):
    (tmp_path / "mine.html").write_text("mine")
    with pytest.raises(FileExistsError):
        write_report(analysis.fit, tmp_path / "mine.html")
    assert (tmp_path / "mine.html").read_text() == "mine"


def test_a_failed_part_leaves_the_others(analysis, monkeypatch):
    monkeypatch.setattr(_analysis, "profile", broken)
    result = analyse(analysis.fit)
    assert (result.profiles, result.prediction, result.fit.nll) == (None, None, analysis.fit.nll)
    assert result.feedback["K10"].gain == pytest.approx(
        fj.compare(analysis.fit, fixed={"K10": 0}).gain
    )
    assert result.warnings[0] == "The profiles failed, and the rest goes on without: no luck"


def test_a_better_optimum_is_used_and_the_studys_warning_kept(analysis, monkeypatch):
    for verb in ("predict", "derive"):
        monkeypatch.setattr(_analysis, verb, broken)
    setup = analysis.fit.problem
    how = {"noise": setup.noise, "method": setup.method, "fixed": setup.fixed}
    early = fj.fit(setup.model, setup.counts, setup.free, starts=1, steps=0, **how)
    assert early.nll > analysis.fit.nll + 1
    own = fj.Notice("few primordial", pool=1, growing=2)
    early = dataclasses.replace(early, warnings=(*early.warnings, own))
    result = analyse(early, tests=False)
    assert result.fit.nll == pytest.approx(analysis.fit.nll, abs=0.01)
    assert result.fit.warnings == (own,)


def test_bad_options_are_refused(analysis):
    foreign = dataclasses.replace(analysis.profiles, nll=0.0)
    for options, message in (
        ({"threshold": 0}, "threshold must be"),
        ({"profiles": "yes"}, "profiles must be True, False or Profiles"),
        ({"profiles": foreign}, "profiles comes from another fit"),
    ):
        with pytest.raises(ValueError, match=message):
            analyse(analysis.fit, **options)


def test_findings_claim_no_more_than_was_found(analysis):
    curves = dict(analysis.profiles.curves)
    for name, interval, reasons in (
        ("K10", (0.5, None), ("data", "bound")),
        ("f0", (0.5, None), ("data", "failed")),
    ):
        curves[name] = dataclasses.replace(curves[name], interval=interval, reasons=reasons)
    weak = dataclasses.replace(analysis.feedback["K10"], p_value=0.06)
    profiles = dataclasses.replace(analysis.profiles, curves=curves)
    text = " ".join(Analysis(analysis.fit, profiles, {"K10": weak}, {"x0": weak}).findings)
    assert "K10 is at least" not in text
    text += " ".join(Analysis(analysis.fit, profiles, analysis.feedback).findings)
    for part in (
        "do not show feedback",
        "do not show that the groups differ in x0",
        "K10 is at least 0.500",
        "bound K10 from below only",
        "Whether the data bound f0 could not be found out",
    ):
        assert part in text


def test_numbers_keep_three_digits():
    values = (580395.4, 0.035, 8.338e-5, 999.6, 9.996e-4, -2.5e9, 0.0, None)
    texts = ["580,000", "0.0350", "8.34e-5", "1,000", "0.00100", "-2.50e9", "0", "open"]
    assert [number(value) for value in values] == texts


def test_bands_of_another_fit_are_refused(analysis):
    estimates = analysis.fit.estimates
    other = dataclasses.replace(analysis.fit, estimates=estimates | {"x0": 1.2 * estimates["x0"]})
    with pytest.raises(ValueError, match="what predict gives for this fit"):
        fj.plot_fit(other, ax=Figure().subplots(), bands=analysis.prediction)


def test_a_study_file_states_what_it_assumes_now(tmp_path):
    table, file = tmp_path / "synthetic.csv", tmp_path / "study.toml"
    table.write_text("Age (d),NGF\n40,900\n80,500\n120,200\n")
    default = fj.Study.from_table(table)
    default.write(file)
    assert on_study(fj.Study.read(file)) == list(default.assumptions)

    text = file.read_text().replace("\ng0 = 0.0", "\ng0 = 0.002").replace("\ng = 1.0", "\ng = 3.0")
    event = '[[model.events]]\ntype = "removal"\nname = "chemo"\nage = 60\nfraction = 0.5\n'
    text = text.replace("[fit.free]\n", '[fit.free]\n"chemo.fraction" = {}\n')
    file.write_text(text.replace("# sampling = 0.2", "sampling = 0.2") + event)
    said = " ".join(on_study(fj.Study.read(file)))
    assert "lost by atresia (g0) and by activation" in said
    assert "depend on them: f = 0; g = 3; a = 1; g0 = 0.002; sampling = 0.2." in said
    assert "At age 60, the event chemo removes a fraction chemo.fraction" in said
    assert "x0 is an extrapolation" in said
    assert "no correction" not in said


def test_assumptions_name_only_the_stages_that_are_held(tmp_path):
    table, file = tmp_path / "synthetic.csv", tmp_path / "study.toml"
    table.write_text("Age (d),NGF,Primary,Antral\n10,900,50,9\n80,500,30,7\n")
    default = fj.Study.from_table(table)
    fj.save(fj.load(FORMATS / "plan-1"), tmp_path / "saved", study=default)
    assert on_study(fj.Study.read(tmp_path / "saved/study.toml"))[:-1] == list(default.assumptions)
    default.write(file)
    file.write_text(file.read_text().replace("\nK10 = {}", "").replace("\nK10 = ", "\nK10 = 0 #"))
    said = " ".join(on_study(fj.Study.read(file)))
    assert "at the rate f0, with no feedback" in said
    assert "depend on them: K10 = 0; f.antral = 0; a = 1." in said


def test_plots_draw_on_the_axes_given(analysis):
    fit, bands = analysis.fit, analysis.prediction
    fitted, residuals, profile, starts = Figure().subplots(4)
    assert fj.plot_fit(fit, ax=fitted, stages="primary", bands=bands) is fitted
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in fitted.collections]
    assert tops == [*bands.upper[:, 1].max(axis=1), *bands.new_upper[:, 1].max(axis=1)]

    alone = fj.plot_fit(fit, ax=Figure().subplots(), stages="primary", groups="-/-", bands=bands)
    np.testing.assert_array_equal(alone.lines[-1].get_ydata(), bands.mean[1, 1])
    assert len(alone.lines) == 2

    assert plot_residuals(fit, ax=residuals) is residuals
    heights = np.concatenate([line.get_ydata() for line in residuals.lines[:4]])
    pearson = (fit.counts.count - fit.fitted) / np.sqrt(fit.fitted)
    np.testing.assert_allclose(np.sort(heights), np.sort(pearson))

    one = plot_residuals(fit, ax=Figure().subplots(), stages="primary", groups="-/-")
    rows = (fit.counts.stage == "primary") & (fit.counts.group == "-/-")
    np.testing.assert_allclose(one.lines[0].get_ydata(), pearson[rows])
    assert one.lines[0].get_color() == alone.lines[0].get_color()
    with pytest.raises(ValueError, match="no group was named"):
        plot_residuals(fit, groups=[])

    assert plot_profile(analysis.profiles, parameters="K10", ax=profile) is profile
    shade = profile.patches[0].get_bbox()
    assert (shade.x0, shade.x1) == pytest.approx(analysis.profiles.intervals["K10"])
    with pytest.raises(ValueError, match="ax must be 4 axes"):
        plot_profile(analysis.profiles, ax=profile)

    failed = fit.starts[0]._replace(fate="failed", nll=np.inf)
    assert (
        plot_starts(dataclasses.replace(fit, starts=(fit.starts[0], failed)), ax=starts) is starts
    )
    assert [text.get_text() for text in starts.get_legend().texts] == ["best optimum", "failed"]


def made_up_sweep(**values):
    ts = np.linspace(0, 1, 5)
    pool = np.outer(np.arange(1, 10), 1 + ts)
    ok = np.arange(9) != 8
    return Sweep(ts, pool, pool[..., None], pool, pool, ok, values, None, ("one",), ())


def test_a_sweeps_legend_is_beside_its_curves_and_tells_them_apart():
    figure = sweep_figure(made_up_sweep(K10=1000.0 + np.arange(9), f0=np.ones(9)), "day", 0.5)
    figure.draw_without_rendering()
    pool, growing = figure.axes
    box = growing.get_legend().get_window_extent()
    assert growing.bbox.x1 <= box.x0 < box.x1 <= figure.bbox.x1
    labels = [text.get_text() for text in growing.get_legend().texts]
    assert labels == [*(f"100{i}, 1" for i in range(8)), "1008, 1 (failed)"]
    assert (pool.get_ylabel(), pool.lines[0].get_ydata()[0]) == ("Follicles", 2)
    pool = sweep_figure(made_up_sweep(eps=np.ones(9)), "", 0.5).axes[0]
    assert (pool.get_ylabel(), pool.lines[0].get_ydata()[0]) == ("Follicles times eps", 1)


def test_a_pool_is_called_follicles_only_if_it_is_their_count():
    ts, pool, growing = np.arange(2.0), np.array([[1.0, 0.5]]), np.ones((1, 2, 1))
    paths = Paths(ts, pool, growing, np.ones(1, bool), np.array(0.01), None, ("one",))
    ax = fj.plot_solution(paths, ax=Figure().subplots())
    assert (ax.get_ylabel(), *ax.lines[0].get_ydata()) == ("Follicles", 100, 50)
    # As in a summary of paths, whose edges are a histogram's and not those of cells.
    means = SimpleNamespace(ts=ts, quiescent=pool[0], growing=growing[0], edges=ts, stages=["one"])
    ax, stages = fj.plot_solution(means, ax=Figure().subplots(2))
    assert (ax.get_ylabel(), *ax.lines[0].get_ydata()) == ("Follicles times eps", 1, 0.5)
    assert stages.get_xlabel() == "Age"
    with pytest.raises(ValueError, match=r"sampled at 0\.01"):
        fj.plot_solution(paths, eps=1)
    with pytest.raises(ValueError, match="not a sweep"):
        fj.plot_solution(made_up_sweep(f0=np.ones(9)))


@pytest.mark.slow
def test_a_report_on_a_continuum_with_one_free_parameter(tmp_path):
    model = fj.Continuum(x0=5000, f0=0.02, K10=0.01, f=0.05, g=0.02, a=1, cells=10)
    how = {"noise": "poisson", "method": "limit"}
    stages = ["primordial", "0..0.5", "0.5..1"]
    counts = fj.synthetic_counts(model, [10, 100, 200], stages=stages, animals=3, **how)
    result = write_report(fj.fit(model, counts, ["K10"], **how), tmp_path / "report.html")
    lower, upper = result.profiles.intervals["K10"]
    assert abs((lower + upper) / 2 - 0.01) < upper - lower < 0.005
    assert not result.failures
    # The counts with their total, the curves, the residuals, the profile and the starts.
    assert len(Page(tmp_path / "report.html").pictures) == 4 + 3 + 3 + 1 + 1
