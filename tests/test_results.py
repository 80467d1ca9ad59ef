"""Saved results, and the plots."""

import dataclasses
import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import equinox as eqx
import jax
import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from outputs import read_csv
from test_study import TRUTH, pool_and_primary

import folljax as fj
from folljax.io.results._analysis_record import KINDS
from folljax.io.results._results import load, read_record, save, saving
from folljax.io.study._model_spec import build_model, describe_model
from folljax.io.study._schema import ModelSpec, validate
from folljax.io.study._study import Study
from folljax.models.functions import Spline, TwoBumps, Window
from folljax.report.plots._plots import fitted_curves, plot_fit, plot_solution
from folljax.simulate.jump._summary import Digest

FORMATS = Path(__file__).parent / "formats"
# A spreadsheet would run the first, and Matplotlib would hide or fail to typeset the second.
LABELS = {"+/+": "=1+1", "-/-": r"_$\nonsense$ é"}


@pytest.fixture(scope="module")
def fit():
    """Made in Python, in the shape of the format sample so that they share one program."""
    sample = Study.read(FORMATS / "study-1.toml")
    counts = sample.counts.replace(group=[LABELS[group] for group in sample.counts.group])
    free = {"x0": fj.Free(0, np.inf), "f0": (0.001, 1), "K10": None, "surgery.fraction": None}
    fixed = {"sampling": np.float64(0.5), f"K10[{LABELS['-/-']}]": 0}
    how = {"noise": "poisson", "method": "limit", "starts": 3, "seed": 5}
    return fj.fit(sample.model, counts, free, fixed=fixed, **how)


@pytest.fixture(scope="module")
def solution():
    return Study.read(FORMATS / "study-1.toml").simulate([150, 10, 50])


def assert_same_tree(first, second):
    assert jax.tree.structure(first) == jax.tree.structure(second)
    for a, b in zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True):
        np.testing.assert_array_equal(a, b)


def test_a_fit_loads_back_whole(fit, tmp_path):
    save(fit, tmp_path / "r")
    again = load(tmp_path / "r")
    for name in ("estimates", "nll", "starts", "warnings", "seed", "standard_errors", "aic"):
        assert getattr(again, name) == getattr(fit, name)
    np.testing.assert_array_equal(again.covariance, fit.covariance)
    assert_same_tree(again.models, fit.models)
    np.testing.assert_equal(vars(again.counts), vars(fit.counts))
    assert again.problem.scores(again.theta).nll == pytest.approx(fit.nll)

    record = json.loads((tmp_path / "r/result.json").read_text(), parse_constant=pytest.fail)
    assert (record["format"], record["seed"]) == (3, 5)
    assert record["versions"]["jax"] == jax.__version__
    assert record["fit"]["units"]["f0"] == "per day"


def test_the_saved_study_repeats_the_fit(fit, tmp_path):
    save(fit, tmp_path / "r")
    assert Study.read(tmp_path / "r/study.toml").fit().estimates == pytest.approx(fit.estimates)


def test_a_failed_start_and_sections_survive(fit, tmp_path):
    failed = fit.starts[-1]._replace(fate="failed", nll=np.inf)
    with saving(dataclasses.replace(fit, starts=(failed,)), tmp_path, sections={"a": [1, np.inf]}):
        pass
    assert load(tmp_path).starts == (failed,)
    assert read_record(tmp_path)["sections"] == {"a": [1, None]}


def test_the_format_1_sample_loads():
    fit = load(FORMATS / "result-1")
    for name, value in TRUTH.items():
        assert abs(fit.estimates[name] - value) < 3 * fit.standard_errors[name] < value / 2
    assert fit.problem.scores(fit.theta).nll == pytest.approx(fit.nll)


def test_the_format_2_sample_is_the_fit_of_its_study():
    fit, study = load(FORMATS / "result-2"), Study.read(FORMATS / "study-2.toml")
    assert study.model.feedback.n == fit.problem.model.feedback.n == 1.5
    assert study.model.g0.height == fit.problem.model.g0.height == 0.001
    assert fit.problem.free == study.problem().free
    assert fit.problem.free["x0"].varies
    assert fit.estimates == pytest.approx(read_record(FORMATS / "result-2")["fit"]["parameters"])
    assert "sd(x0)" in fit.estimates


@pytest.mark.slow
def test_the_format_2_sample_gives_its_likelihood_again():
    fit = load(FORMATS / "result-2")
    assert fit.problem.scores(fit.theta).nll == pytest.approx(fit.nll, abs=0.05)


def test_the_sample_of_a_whole_analysis_keeps_its_model_and_causes():
    result = load(FORMATS / "study_analysis-2")
    assert [x.parameters for x in result.plausible] == [("K10",), ("f0",)]
    assert result.analysis.profiles.intervals.keys() == result.analysis.fit.estimates.keys()
    assert result.adequacy.adequate
    assert result.comparison.reference == "wt"


def test_the_format_3_study_reads_its_table_by_its_layout():
    table = pd.read_csv(FORMATS / "synthetic-litters.csv", skiprows=1)
    counts = Study.read(FORMATS / "study-3.toml").problem().counts
    assert counts.count.tolist() == table.Primordial.tolist()
    assert counts.age.tolist() == table["Age (days)"].tolist()
    for name, role in {"Box": "cluster", "Cohort": "block", "Slides": "per"}.items():
        assert counts.covariates[name].role == role
        assert counts.covariates[name].values.tolist() == table[name].tolist()


def test_the_sample_of_a_clustered_fit_keeps_its_design():
    analysis = load(FORMATS / "analysis-3", analysis=True)
    fit, design = analysis.fit, analysis.to_dict()["design"]
    assert (design["units"], design["cluster"], design["per"]) == (8, "Box", "Slides")
    assert list(design["blocks"]) == ["Cohort"]
    assert fit.standard_errors == pytest.approx(
        read_record(FORMATS / "analysis-3")["fit"]["standard_errors"]
    )
    assert fit.problem.scores(fit.theta).nll == pytest.approx(fit.nll, abs=0.05)
    table = pd.read_csv(FORMATS / "synthetic-litters.csv", skiprows=1)
    slope = np.polyfit(table["Age (days)"], np.log(table.Primordial / table.Slides), 1)[0]
    assert fit.estimates["f0"] == pytest.approx(-slope, rel=0.02)


def test_the_sample_of_two_factors_keeps_its_design_and_interaction():
    result = load(FORMATS / "study_analysis-3")
    assert result.to_dict()["design"]["sentence"] == (
        "16 pups from 8 dams; the dam is the unit; groups are compared within each dam that they "
        "share; the factors are Genotype and Treatment."
    )
    table = pd.read_csv(FORMATS / "synthetic-factors.csv")
    logs = np.log(table.pivot(index=["Treatment", "Dam"], columns="Genotype", values="Primordial"))
    gaps = (logs.KO - logs.WT).groupby("Treatment").mean()
    interaction = result.comparison.interactions[0]
    assert (interaction.levels, interaction.stage) == (("KO", "drug"), "primordial")
    assert interaction.shown
    assert interaction.ratio == pytest.approx(np.exp(gaps.drug - gaps.saline), rel=0.02)


def holds(new, old):
    """Whether all of `old` is in `new`, to which a later format may have added keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], item) for key, item in old.items())
    return len(new) == len(old) and all(map(holds, new, old)) if type(old) is list else new == old


SAMPLES = sorted(file.parent for file in FORMATS.glob("*/result.json"))
STUDIES = sorted(FORMATS.rglob("*.toml"))
# What a fit's record stores. The rest of it is worked out from these.
OF_A_FIT = ("nll", "parameters", "order", "scales", "covariance", "starts", "warnings")
OF_A_FIT += ("notices", "relative_to", "adequacy")


def test_each_kind_of_result_has_a_sample_of_release_2():
    kinds = {"result", "analysis", "study_analysis", "solution", "paths", "summary", "sweep"}
    kinds |= {"dataset", *KINDS}
    later = {path.name.partition("-")[0] for path in SAMPLES if read_record(path)["format"] >= 2}
    assert kinds <= later


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_a_sample_of_each_kind_and_format_opens_whole(sample, tmp_path):
    kind = sample.name.partition("-")[0]
    result = load(sample, analysis=kind == "analysis")
    assert type(result).__name__.lower() == kind.replace("_", "").replace("result", "fit")
    assert repr(result)
    save(result, tmp_path)
    old, new = read_record(sample), read_record(tmp_path)
    if old["kind"] != "fit":
        assert holds(new[kind], old[kind])
    if "analysis" in old["sections"]:
        assert holds(new["sections"]["analysis"], old["sections"]["analysis"])
    if "fit" in old:
        assert holds(new["fit"], {key: old["fit"][key] for key in OF_A_FIT if key in old["fit"]})
        assert holds(new["study"]["model"], old["study"]["model"])
        assert holds(new["study"]["fit"], old["study"]["fit"])
    if "fit" in old or kind == "study_analysis":
        assert holds(new["counts"], old["counts"])
    if (sample / "arrays.nc").exists():
        xr.testing.assert_identical(*(xr.load_dataset(f / "arrays.nc") for f in (sample, tmp_path)))


def spelt_out(table, prefix=""):
    """Each value of nested tables under its dotted name, and with bounds named."""
    found = {}
    for key, value in table.items():
        if prefix == "free." and isinstance(value, list):
            value = dict(zip(("lower", "upper"), value, strict=True))
        nested = isinstance(value, dict) and value
        found |= spelt_out(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return found


@pytest.mark.parametrize("file", STUDIES, ids=lambda path: path.relative_to(FORMATS).as_posix())
def test_a_sample_of_a_study_file_opens_whole(file):
    study, written = Study.read(file), tomllib.loads(file.read_text(encoding="utf-8"))
    kept = study.to_dict()
    for name in written.keys() - {"format"}:
        assert holds(spelt_out(kept[name]), spelt_out(written[name])), name
    if "file" in written.get("data", ()):
        assert study.problem().free


@pytest.mark.slow
@pytest.mark.parametrize("name", ["solution-2-parts", "solution-2-continuum"])
def test_a_saved_study_with_every_kind_of_part_gives_its_solution_again(name):
    again, saved = Study.read(FORMATS / name / "study.toml").simulate(), load(FORMATS / name)
    np.testing.assert_allclose(again.quiescent, saved.quiescent, rtol=1e-5)
    np.testing.assert_allclose(again.growing, saved.growing, rtol=1e-4, atol=1e-6)


def test_the_format_1_arrays_hold_the_closed_form():
    decay = 3000 * np.exp(-0.02 * np.array([0, 40, 140])) * [1, 1, 0.7]
    np.testing.assert_allclose(load(FORMATS / "solution-1").quiescent, decay, rtol=1e-5)
    sweep = load(FORMATS / "sweep-1")
    assert sweep.values["x0"].tolist() == [1500, 3000] * 2
    assert sweep.values["K10"].tolist() == [0, 0, 0.01, 0.01]
    np.testing.assert_allclose(sweep.quiescent[:2], [decay / 2, decay], rtol=1e-5)
    assert load(FORMATS / "paths-1").counts[:, 0].tolist() == [[40, 0, 0]] * 3


@pytest.mark.parametrize("layout", ["grid", "paired", "lists", "cells"])
def test_a_sweep_loads_back_whole(layout, tmp_path):
    sweep = load(FORMATS / "sweep-1")
    changes = {
        "grid": {},
        "paired": {"grid": ()},
        "lists": {"values": sweep.values | {"K10": np.arange(8.0).reshape(4, 2)}},
        "cells": {"stages": (), "edges": np.array([0.0, 1.0])},
    }
    sweep = dataclasses.replace(sweep, **changes[layout])
    save(sweep, tmp_path)
    assert_same_tree(load(tmp_path), sweep)


@pytest.mark.parametrize("scale", [1, 2**33])
def test_a_summary_of_paths_loads_back_whole(scale, tmp_path):
    counts, key = scale * load(FORMATS / "paths-1").counts, jax.random.key(5)
    summary = Digest.of(np.asarray(counts, float), 64).summary(
        np.arange(counts.shape[1]) / 2, 0.1, key, ("a", "b")
    )
    save(summary, tmp_path)
    loaded = load(tmp_path)
    assert loaded.key == key and loaded.edges.dtype == loaded.histogram.dtype == np.int64
    assert_same_tree(*(dataclasses.replace(each, key=None) for each in (loaded, summary)))
    pools = read_csv(tmp_path / "trajectories.csv")["quiescent"]
    np.testing.assert_array_equal(np.array(pools, float), summary.quiescent)


def test_an_array_past_the_formats_limit_is_refused(tmp_path):
    with pytest.raises(ValueError, match="holds 2 GB"):
        save(xr.Dataset({"x": ("i", np.broadcast_to(0.0, 2**28))}), tmp_path)


def test_a_tilde_is_the_home_folder(solution, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    save(solution, "~/r")
    assert (tmp_path / "home/r/result.json").exists()
    assert_same_tree(load("~/r"), solution)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: json.dumps(r | {"format": 4}), "has format 4.*upgrade"),
        (lambda r: json.dumps(r | {"fit": {}}), "cannot be loaded: 'starts' is missing"),
        (lambda r: json.dumps(r).replace('"linear"]', '"log"]'), "do not agree"),
        (lambda r: json.dumps(r, sort_keys=True), "do not agree"),
        (lambda r: json.dumps(r)[:99], "not the JSON of a saved result"),
        (lambda r: "[]", "states no format"),
    ],
)
def test_damaged_and_newer_results_are_refused(tmp_path, change, message):
    (tmp_path / "result.json").write_text(change(read_record(FORMATS / "result-1")))
    with pytest.raises(ValueError, match=message):
        load(tmp_path)


def test_user_text_stays_text_in_csv(fit, tmp_path):
    save(fit, tmp_path)
    for name in ("counts.csv", "fitted.csv"):
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert ",'=1+1," in text
        assert ",=1+1" not in text


def test_every_kind_of_model_survives_json():
    pool = {"x0": 10, "f0": 1, "eps": 0.1, "t0": 1.0}
    events = [
        fj.Switch("late", age=3, f0=2, g=Spline([1, 2])),
        fj.Removal("chemo", age=2, fraction=0.5, stages="0.2..0.4"),
    ]
    functions = {"f": TwoBumps(c=3), "g": lambda m: 1 + m, "a": Window(0.1, 0.5), "b": lambda m: m}
    switch = fj.Switch("s", age=2, f=[1, 1], **{"g.small antral": 3})
    for model in (
        fj.Continuum(**pool, **functions, edges=[0, 0.3, 1], order=2, events=events),
        fj.Compartments(**pool, f=[1, 0], g=2, stages=["a", "small antral"], events=[switch]),
    ):
        table = json.loads(json.dumps(describe_model(model), allow_nan=False))
        assert_same_tree(build_model(validate(ModelSpec, table, "")), model)


def test_a_foreign_module_is_refused_and_nothing_is_written(fit, tmp_path):
    class Line(eqx.Module):
        slope: np.ndarray

        def __call__(self, maturity):
            return 1 + self.slope * maturity

    model = fj.Continuum(x0=1, f0=1, f=1, g=Line(np.array(1.0)))
    foreign = dataclasses.replace(
        fit, problem=fit.problem.replace(model=model, free="f0", fixed={}, counts=fit.counts[:1])
    )
    with pytest.raises(ValueError, match="g is a Line, which cannot be saved"):
        save(foreign, tmp_path / "r")
    with pytest.raises(ValueError, match="got dict"):
        save({}, tmp_path / "r")
    assert not list(tmp_path.iterdir())


def test_solutions_and_datasets_load_back(solution, tmp_path):
    cells = dataclasses.replace(solution, edges=np.array([0.0, 1.0]), stages=())
    for result in (solution, cells):
        save(result, tmp_path, overwrite=True)
        assert_same_tree(load(tmp_path), result)
    data = xr.Dataset({"γ": ("é", [1, 3 * 10**9]), "ok": ("é", [True, False])}, {"é": ["α", "b"]})  # noqa: RUF001
    save(data, tmp_path, overwrite=True)
    xr.testing.assert_equal(load(tmp_path), data)


def test_overwriting_is_asked_for_and_leaves_nothing_stale(fit, solution, tmp_path):
    save(fit, tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(FileExistsError):
        save(solution, tmp_path)
    save(solution, tmp_path, overwrite=True)
    names = {file.name for file in tmp_path.iterdir()}
    assert names == {"notes.txt", "result.json", "arrays.nc", "trajectories.csv"}


@pytest.mark.parametrize(
    ("name", "earlier"), [("counts.csv", False), ("result.json", False), ("study.toml", True)]
)
def test_overwriting_spares_the_users_own_files(solution, tmp_path, name, earlier):
    if earlier:
        save(solution, tmp_path)
    (tmp_path / name).write_text("mine")
    with pytest.raises(FileExistsError, match="not part of an earlier result"):
        save(solution, tmp_path, overwrite=True)
    assert (tmp_path / name).read_text() == "mine"


def test_a_process_killed_while_saving_leaves_the_earlier_result(tmp_path):
    folder = shutil.copytree(FORMATS / "result-1", tmp_path / "r")
    before = {file.name: file.read_bytes() for file in folder.iterdir()}
    script = (
        "import sys, xarray\nfrom folljax.io.results._results import saving\n"
        "with saving(xarray.Dataset({'x': 1.0}), sys.argv[1], overwrite=True):\n"
        "    print('written', flush=True)\n    input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, folder], **pipes) as process:
        assert process.stdout.readline() == "written\n"
        process.kill()
        process.wait()
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == before


def test_fitted_curves_are_the_models(fit):
    at_truth = dataclasses.replace(fit, estimates=TRUTH)
    ages, curves = fitted_curves(at_truth)
    for group, K10 in enumerate([TRUTH["K10"], 0]):
        expected = 0.5 * np.array(pool_and_primary(ages[1::22], K10))
        np.testing.assert_allclose(curves[group][:, 1::22], expected, rtol=1e-4)


def test_plots_show_text_literally_and_change_no_setting(fit, solution):
    settings = dict(matplotlib.rcParams)
    figure = Figure()
    axes = figure.subplots(2, 2)
    assert list(plot_fit(fit, ax=axes[0])) == list(axes[0])
    plot_solution(solution, ax=axes[1], unit="day", eps=0.5)
    figure.draw_without_rendering()
    assert [text.get_text() for text in axes[0, 0].get_legend().get_texts()] == [*LABELS.values()]
    assert {ax.get_xlabel() for ax in axes.flat} == {"Age (days)"}
    assert axes[1, 0].lines[0].get_xydata()[0] == pytest.approx([10, 6000])
    assert dict(matplotlib.rcParams) == settings

    single = Figure().subplots()
    assert plot_fit(fit, ax=single) is single
    with pytest.raises(ValueError, match="did you mean 'primary'"):
        plot_fit(fit, ax=single, stages="primery")
