"""A report's figures and files, and its page in a browser."""

import dataclasses
import io
import re
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

import folljax as fj
from benchmarks.calibration.generator import STAGES, Truth, draw
from folljax.analysis._claims import Mechanism
from folljax.analysis._records import Effect
from folljax.analysis._study_analysis import claims_of
from folljax.report import _report
from folljax.report.drawing import _fonts, _printing
from folljax.report.drawing._canvas import Dots, Line, Sheet, Text, text_width
from folljax.report.figures._animals import animals_figure
from folljax.report.figures._figure import styles_of
from folljax.report.figures._ratios import ratios_by_age_figure, ratios_figure
from folljax.report.figures._stages import stages_figure

FORMATS = Path(__file__).parent / "formats"
LONG = "Cyclophosphamide {} mg/kg"


def study_of(truths, ages=(60, 120), animals=4, **options):
    columns = draw(truths, ages, animals, np.random.default_rng(0), **options)
    return fj.analyse(fj.Counts(**columns, unit="day"))


def shapes(canvas, kind):
    return [shape for shape in canvas.shapes if isinstance(shape, kind)]


def read_off(canvas, places, axis, log):
    """Values at places on a canvas, from its tick labels alone, as a reader would get them."""
    anchor, shift = [("middle", 0), ("end", 2.5)][axis]
    labels = [x for x in shapes(canvas, Text) if re.fullmatch(r"[\d,.]+", x.text)]
    ticks = [
        (x.points[0, axis] - shift, float(x.text.replace(",", "")))
        for x in labels
        if x.anchor == anchor
    ]
    at, values = np.array(ticks).T
    line = np.polyfit(at, np.log(values) if log else values, 1)
    return np.exp(np.polyval(line, places)) if log else np.polyval(line, places)


@pytest.fixture(scope="module")
def study():
    return study_of({"WT": Truth(), "KO": Truth(x0=1500)})


@pytest.fixture(scope="module")
def doses():
    treated = {LONG.format(d): Truth().treated(50, d / 100) for d in (10, 30, 50, 70, 90, 100)}
    return study_of({"Vehicle": Truth()} | treated, [60])


@pytest.fixture(scope="module")
def folder(study, tmp_path_factory):
    path = tmp_path_factory.mktemp("report")
    assert fj.write_report(study, path) is study
    return path


def test_each_figure_comes_in_every_format(folder):
    names = ("counts", "ratios", "ratios_by_age", "stages")
    files = {f"{name}.{suffix}" for name in names for suffix in ("svg", "pdf", "png", "csv")}
    files.add("means.csv")
    assert {file.name for file in (folder / "figures").iterdir()} == files
    for name in names:
        file = folder / "figures" / name
        points = float(ElementTree.parse(file.with_suffix(".svg")).getroot().get("width")[:-2])
        with Image.open(file.with_suffix(".png")) as picture:
            assert picture.info["dpi"] == pytest.approx((300, 300), abs=0.01)
            assert picture.width == pytest.approx(points * 300 / 72, abs=1)
            assert 0.005 < (np.asarray(picture.convert("L")) < 200).mean() < 0.2
        pdf = file.with_suffix(".pdf").read_bytes()
        assert b"/FontFile2" in pdf
        assert b"/Type3" not in pdf


def test_the_tables_hold_every_animal_and_their_means(study, folder):
    table, keys = pd.read_csv(folder / "figures/counts.csv"), ["stage", "group", "age"]
    given = pd.DataFrame({name: getattr(study.counts, name) for name in (*keys, "count")})
    animals, means = (table[table.what == what] for what in ("animal", "mean"))
    animals, means = animals[animals.stage != "total"], means[means.stage != "total"]
    assert sorted(animals[given.columns].to_numpy().tolist()) == sorted(given.to_numpy().tolist())
    expected = given.groupby(keys)["count"].mean()
    np.testing.assert_allclose(means.set_index(keys)["count"].sort_index(), expected)
    ratios = pd.read_csv(folder / "figures/ratios_by_age.csv").set_index(["stage", "age"]).ratio
    for stage in STAGES:
        assert ratios[stage, 60] == pytest.approx(
            expected[stage, "KO", 60] / expected[stage, "WT", 60]
        )


@pytest.mark.parametrize(("endowment", "log"), [(3000, False), (200, True)])
def test_points_stand_where_the_axis_says(endowment, log):
    result = study_of({"WT": Truth(), "KO": Truth(x0=endowment)})
    counts, styles = result.counts, styles_of(["WT", "KO"])
    panel = animals_figure(claims_of(result), styles).panels[0]
    assert any("log scale" in x.text for x in shapes(panel, Text)) == log
    for group, style in styles.items():
        heights = [
            y for x in shapes(panel, Dots) if x.colour == style.colour for y in x.points[:, 1]
        ]
        own = counts.count[(counts.group == group) & (counts.stage == "primordial")]
        np.testing.assert_allclose(np.sort(read_off(panel, heights, 1, log)), np.sort(own))


def test_the_forest_shows_each_ratio_and_its_interval(study):
    styles = styles_of(["WT", "KO"])
    (panel,) = ratios_figure(claims_of(study), styles).panels
    overall = [c for c in study.comparison.contrasts if c.age is None]
    dots = shapes(panel, Dots)
    ratios = read_off(panel, [x.points[0, 0] for x in dots], 0, log=True)
    np.testing.assert_allclose(ratios, [c.ratio for c in overall])
    ends = [x.points[:, 0] for x in shapes(panel, Line) if x.colour == styles["KO"].colour]
    np.testing.assert_allclose(
        read_off(panel, np.array(ends), 0, True), [c.interval for c in overall]
    )
    excludes_one = [not c.interval[0] <= 1 <= c.interval[1] for c in overall]
    assert [x.fill == x.colour for x in dots] == excludes_one


def test_the_diagram_marks_only_what_differs():
    result = study_of({"WT": Truth(), "KO": Truth().times("g.antral", 5)}, animals=8)
    effect = Effect("g.antral", "KO", "WT", 5.0, (4.0, 6.0), True)
    claims = dataclasses.replace(claims_of(result), proposed=Mechanism(effects=(effect,)))
    (canvas,) = stages_figure(claims).panels
    boxes = [x for x in shapes(canvas, Line) if len(x.points) == 4 and x.fill]
    assert [box.fill != "#ffffff" for box in boxes] == [stage == "antral" for stage in STAGES]
    (text,) = (x for x in shapes(canvas, Text) if x.text == "KO: 5.0 (4.0 to 6.0)")
    assert boxes[-1].points[:, 1].min() < text.points[0, 1] < boxes[-1].points[:, 1].max()


def test_long_labels_and_their_numbers_are_whole(doses, study):
    for result in (doses, study):
        styles = styles_of(claims_of(result).groups)
        figures = (
            animals_figure(claims_of(result), styles),
            ratios_figure(claims_of(result), styles),
            ratios_by_age_figure(claims_of(result), styles),
            stages_figure(claims_of(result)),
        )
        for canvas in (panel for figure in figures if figure for panel in figure.panels):
            for x in shapes(canvas, Text):
                width = text_width(x.text, x.size) * np.cos(np.radians(x.angle))
                left = x.points[0, 0] - width * {"start": 0, "middle": 0.5, "end": 1}[x.anchor]
                assert "…" not in x.text
                assert -1 <= left <= canvas.width - width + 1


def test_a_label_with_no_font_brings_a_warning(monkeypatch, tmp_path):
    monkeypatch.setattr(_fonts, "_installed", list)
    counts = fj.Counts(count=[41, 52, 57, 9, 12, 16], group=["Контроль"] * 3 + ["欠損"] * 3)
    with pytest.warns(UserWarning, match="cannot show 欠損, for want of a font"):
        fj.write_report(fj.analyse(counts), tmp_path)
    assert "for want of a font" in (tmp_path / "report.html").read_text("utf-8")
    assert ">欠損<" in (tmp_path / "figures/counts.svg").read_text("utf-8")
    assert "欠損" in (tmp_path / "figures/counts.csv").read_text("utf-8-sig")


def test_an_installed_font_is_found():
    # Matplotlib ships this letter in its STIX fonts, and not in DejaVu Sans.
    label = "\N{CIRCLED LATIN CAPITAL LETTER A}"
    families, illegible = _fonts.fonts_for([label])
    assert len(families) == 2
    assert not illegible


def test_a_new_report_drops_stale_figures_and_keeps_the_users(doses, folder, tmp_path):
    path = shutil.copytree(folder, tmp_path / "again")
    (path / "figures/mine.png").write_text("mine")
    with pytest.raises(FileExistsError):
        fj.write_report(doses, path)
    fj.write_report(doses, path, overwrite=True)
    assert (path / "figures/mine.png").read_text() == "mine"
    assert not list(path.glob("figures/ratios_by_age.*"))
    assert "Vehicle" in (path / "figures/counts.csv").read_text()


def test_a_failed_figure_leaves_the_rest(study, monkeypatch, tmp_path):
    monkeypatch.setattr(_report, "stages_figure", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="The figure stages could not be made"):
        fj.write_report(study, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "could not be made" in page
    assert "Mean counts divided by those of WT" in page


def test_the_command_reports_one_age_without_jax(tmp_path):
    table = tmp_path / "synthetic.csv"
    table.write_text("Genotype,Primordial\nWT,410\nWT,520\nWT,570\nKO,95\nKO,120\nKO,160\n")
    script = (
        "import atexit, sys; atexit.register(lambda: print('jax' in sys.modules))\n"
        "from folljax.cli import main; main()"
    )
    command = [sys.executable, "-c", script, "analyse", table, "--out", tmp_path / "out"]
    out = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert out.endswith("False\n")
    for text in (out, (tmp_path / "out/report.html").read_text("utf-8")):
        assert "KO has fewer primordial follicles (0.25 times" in " ".join(text.split())
    assert (tmp_path / "out/figures/ratios.pdf").exists()


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def pages(doses, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    fj.write_report(doses, folder / "doses.html")
    fj.write_report(fj.load(FORMATS / "analysis-1", analysis=True), folder / "fit.html")
    return folder


@pytest.mark.parametrize("name", ["doses", "fit"])
def test_the_page_in_chromium_at_desktop_and_phone_widths(browser, pages, name):
    page, problems, address = browser.new_page(), [], (pages / f"{name}.html").as_uri()
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda r: r.url.startswith((address, "data:")) or problems.append(r.url))
    for width, height in ((1280, 800), (360, 740)):
        page.set_viewport_size({"width": width, "height": height})
        page.goto(address)
        assert page.locator(".findings li").first.bounding_box()["y"] < height / 2
        assert not re.search(r"\b(nll|AIC|K10|x0)\b", page.locator("main").inner_text())
        page.evaluate("document.querySelectorAll('details').forEach(x => x.open = true)")
        assert ("AIC" in page.locator("main").inner_text()) == (name == "fit")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        # A picture's text is 7 points high, and a point is 4/3 of a pixel at its natural size.
        scales = page.evaluate("[...document.images].map(x => x.clientWidth / x.naturalWidth)")
        assert len(scales) >= 7
        assert all(8 <= 7 * 4 / 3 * scale <= 16 for scale in scales)
        picture = Image.open(io.BytesIO(page.locator("figure img").last.screenshot()))
        assert (np.asarray(picture.convert("L")) < 200).mean() > 0.005
    assert not problems


def test_two_threads_leave_matplotlibs_settings_as_the_user_set_them(monkeypatch):
    """The second starts to print while the first is printing, and ends after it if it can."""
    sheet, save = Sheet(72, 72, []), Figure.savefig
    first_in, second_in, first_out = (threading.Event() for _ in range(3))
    fonts = []

    def savefig(figure, *arguments, **options):
        if first_in.is_set():
            second_in.set()
            first_out.wait()
        else:
            first_in.set()
            second_in.wait(0.3)
        fonts.append(matplotlib.rcParams["pdf.fonttype"])
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", savefig)
    with matplotlib.rc_context({"pdf.fonttype": 3}), ThreadPoolExecutor(2) as threads:
        expected = dict(matplotlib.rcParams) | {"lines.linewidth": 7}
        first = threads.submit(_printing.pdf, sheet, [])
        first.add_done_callback(lambda _: first_out.set())
        assert first_in.wait(60)
        matplotlib.rcParams["lines.linewidth"] = 7
        threads.submit(_printing.pdf, sheet, []).result()
        first.result()
        assert fonts == [42, 42]
        assert dict(matplotlib.rcParams) == expected
