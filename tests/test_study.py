"""Study files, and the default model of a table."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import folljax as fj
from folljax.io.study._study import Study
from folljax.models.functions import Spline, Window

FORMATS = Path(__file__).parent / "formats"
MODEL = "[model]\nx0 = 100\nf0 = 1\nf = [2, 0]\ng = 1\n"
TRUTH = {"x0": 4000.0, "f0": 0.012, "K10": 0.005, "surgery.fraction": 0.5}


def pool_and_primary(ages, K10):
    """The limit model of formats/study-1.toml at `TRUTH`, by SciPy."""

    def primary(pool):
        free = TRUTH["f0"] * pool / 0.1
        return 2 * free / (1 + np.sqrt(1 + 4 * K10 * free))

    def run(start, end, pool):
        path = solve_ivp(lambda t, y: -0.1 * primary(y), (start, end), [pool], rtol=1e-10)
        return path.y[0, -1]

    after = run(10, 100, TRUTH["x0"]) * (1 - TRUTH["surgery.fraction"])
    pool = np.array([run(10, t, TRUTH["x0"]) if t < 100 else run(100, t, after) for t in ages])
    return pool, primary(pool)


def study_with(tmp_path, text):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    return Study.read(tmp_path / "s.toml")


def table(labels, ages=(10, 50, 100, 200), scale=1.0):
    age, stage = (x.ravel() for x in np.meshgrid(np.array(ages, float), labels))
    size = np.array([3000.0 if s in ("primordial", "total") else 200 for s in stage])
    return fj.Counts(age=age, stage=stage, count=scale * size * np.exp(-age / max(ages)))


def test_wild_type_and_knock_out_from_the_format_1_sample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = Study.read(FORMATS / "study-1.toml")
    fit = study.fit()
    assert list(fit.estimates) == list(TRUTH)
    for name, value in TRUTH.items():
        assert abs(fit.estimates[name] - value) < 3 * fit.standard_errors[name] < value / 2
    assert fit.models["-/-"].K10 == 0
    assert fit.models["-/-"].f0 == fit.models["+/+"].f0
    assert (fit.seed, len(fit.starts), fit.counts.unit) == (7, 4, "day")
    assert fit.problem.free["K10"] == fj.Free(1e-5, 1, prior=(0.001, 0.1))


def test_simulate_applies_a_groups_fixed_values():
    study = Study.read(FORMATS / "study-1.toml")
    linear = 3000 * np.exp(-0.02 * np.array([0, 40, 140])) * [1, 1, 0.7]
    np.testing.assert_allclose(study.simulate(group="-/-").quiescent, linear, rtol=1e-5)
    assert study.simulate(group="+/+").quiescent[-1] > 2 * linear[-1]
    with pytest.raises(ValueError, match="unknown group 'ko'"):
        study.simulate(group="ko")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MODEL + "K01 = 2", r"s.toml, model: unknown key 'K01'; did you mean 'K1"),
        (MODEL + "k10 = 2", "did you mean 'K10'"),
        (MODEL + "[fitt]", "unknown key 'fitt'; did you mean 'fit'"),
        (MODEL + "noise = 'poisson'", r"'noise'; it belongs under \[fit\]"),
        (MODEL + "[fit]\nnoise = 'lognormall'", "fit: unknown noise .*did you mean 'lognormal'"),
        (MODEL + "[fit.free]\nf0 = { uper = 3 }", "fit.free.f0: unknown key 'uper'.*'upper'"),
        (MODEL + "[fit.free]\nf0 = { priors = [1, 2] }", "did you mean 'prior'"),
        (MODEL + "[fit.free]\nf0 = 3", "fit.free.f0: must be .*starting values go under"),
        (MODEL + "[fit]\nstarts = 0", "fit.starts: must be greater than or equal to 1, got 0"),
        (MODEL + "[data]\nshet = 1", "did you mean 'sheet'"),
        (MODEL + "[data]\nunit = 'dyas'", "data: unit must be day, week"),
        (MODEL + "K10 = '__import__(\"os\")'", "model.K10: must be a number"),
        (MODEL + "K10 = true", "model.K10: must be a number"),
        (MODEL + "K10 = nan", "model.K10: must be a finite number"),
        (MODEL + "K10 = -1", "s.toml, model: K10 must be finite and 0 or more"),
        (MODEL + "a = [1, 'm']", "model.a.2: must be a number"),
        (MODEL + "a = [1, 1, 1]", "one length"),
        (MODEL + "cells = 5", "has no key 'cells'"),
        (MODEL + "a = { function = 'splin' }", "did you mean 'spline'"),
        (MODEL + "a = { function = 'spline', value = [1] }", "did you mean 'values'"),
        (MODEL + "a = { function = 'window', start = 0, end = 1 }", "continuum"),
        (MODEL + "[[model.events]]\ntype = 'switch'\nname = 'p'\nage = 1", "events.1: .*'changes'"),
        ("[model]\nx0 = 1", "model: the key 'f0' is missing"),
        ("", "the key 'model' is missing"),
        ("model = 3", "model: must be a table"),
        ("age,count\n1,2", "not valid TOML.*line 1"),
        ("format = 4\nnovelty = 1", "has format 4.*upgrade folljax"),
    ],
)
def test_faults_name_file_key_and_way_out(tmp_path, text, message):
    with pytest.raises(ValueError, match=message) as caught:
        _ = study_with(tmp_path, text).model
    assert "s.toml" in str(caught.value)
    assert "\n" not in str(caught.value)


def test_faults_that_need_the_counts(tmp_path):
    with pytest.raises(ValueError, match="names no counts"):
        study_with(tmp_path, MODEL).fit()
    with pytest.raises(ValueError, match="gives no ages"):
        study_with(tmp_path, MODEL).simulate()
    text = MODEL + "[data]\nfile = 'c.csv'\n[fit]\nfree = ['f00']"
    with pytest.raises(FileNotFoundError, match=r"data.file: there is no .*c.csv"):
        study_with(tmp_path, text).fit()
    (tmp_path / "c.csv").write_text("age,count\n1,20\n2,10\n")
    with pytest.raises(ValueError, match=r"s.toml, fit: unknown parameter 'f00'.*'f0'"):
        study_with(tmp_path, text).fit()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_editors(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(MODEL.replace("\n", "\r\n").encode(encoding))
    assert Study.read(tmp_path / "s.toml").model.x0 == 100


def test_a_continuum_with_functions_and_a_switch(tmp_path):
    model = study_with(
        tmp_path,
        """
        [model]
        type = "continuum"
        edges = [0, 0.25, 1]
        x0 = 10
        f0 = 1
        f = { function = "spline", values = [1, 4] }
        g = 0.5
        a = { function = "window", start = 0.3, end = 0.7 }
        events = [{ type = "switch", name = "late", age = 2, changes = { f.values.2 = 9 } }]
        """,
    ).model
    assert (type(model.f), type(model.a), model.edges.tolist()) == (Spline, Window, [0, 0.25, 1])
    assert model.evaluate("f", 0.5) == pytest.approx(2)
    assert model.parameter("late.f.values.2") == 9


@pytest.mark.parametrize(
    ("labels", "stages", "free", "method"),
    [
        (["primordial"], ("1",), "x0 f0 K10", "limit"),
        (["total"], ("1",), "x0 f0 K10", "limit"),
        (["antral"], ("antral",), "x0 f0 K10", "limit"),
        (["primordial", "growing"], ("1",), "x0 f0 K10 g", "rescaled"),
        (["primordial", "total"], ("1",), "x0 f0 K10 g", "rescaled"),
        (
            ["small antral", "primordial", "primary"],
            ("primary", "small antral"),
            "x0 f0 K10 g f.primary",
            "rescaled",
        ),
        (["primordial", "1", "3"], ("1", "2", "3"), "x0 f0 K10 g f.1", "rescaled"),
        (
            ["primordial", "primary+secondary", "antral"],
            ("primary", "secondary", "antral"),
            "x0 f0 K10 g f.secondary",
            "rescaled",
        ),
        (["primordial", "0..0.333", "0.333..0.6", "0.6..1"], (), "x0 f0 K10 g f.*", "limit"),
    ],
)
def test_default_models(labels, stages, free, method):
    study = Study.from_table(table(labels))
    spec = study._spec
    assert (getattr(study.model, "stages", ()), " ".join(spec.fit.free), spec.model.method) == (
        stages,
        free,
        method,
    )
    assert study.replace(noise="poisson").problem().method == method


def test_the_default_for_a_pool_is_the_stated_one_on_any_scale():
    plain = Study.from_table(table(["primordial"])).model
    assert (plain.g.tolist(), plain.f.tolist(), plain.g0, plain.t0, plain.eps) == (
        [1],
        [0],
        0,
        0,
        1,
    )
    other = Study.from_table(table(["primordial"], (1e4, 5e4, 1e5, 2e5), scale=1e6)).model
    assert other.x0 / plain.x0 == pytest.approx(1e6)
    assert other.f0 / plain.f0 == pytest.approx(1e-3)
    assert pytest.approx(1e-3) == other.K10 / plain.K10


def test_default_starts_for_poor_tables():
    for age, count in [([0], [5]), ([3, 3], [0, 0]), ([1, 2], [1, 900])]:
        model = Study.from_table(fj.Counts(age=age, count=count)).model
        assert min(model.x0, model.f0, model.K10) > 0
    at_birth = Study.from_table(table(["primordial", "primary"], (0, 5)))
    assert at_birth._spec.model.method == "limit"
    with pytest.raises(ValueError, match="all names or all numbers"):
        Study.from_table(table(["primary", "3"]))


def test_a_written_study_reads_back_after_its_folder_moves(tmp_path):
    (tmp_path / "a/data").mkdir(parents=True)
    file = tmp_path / "a/data/é #1.csv"
    file.write_text("Age,Strain,PF,Small antral\n3,B6,900,20\n9,129,500,10\n")
    options = {"stages": {"PF": "primordial", "Small antral": "small antral"}, "unit": "week"}
    study = Study.from_table(file, **options).replace(per_group="K10", noise="poisson")
    study.write(tmp_path / "a/study.toml")
    with pytest.raises(FileExistsError):
        study.write(tmp_path / "a/study.toml")
    shutil.move(tmp_path / "a", tmp_path / "b")
    again = Study.read(tmp_path / "b/study.toml")
    assert (again._spec.model, again._spec.fit) == (study._spec.model, study._spec.fit)
    assert again._spec.fit.free["K10"].per_group
    assert again.counts.to_pandas().equals(study.counts.to_pandas())
    assert again.counts.unit == "week"


def test_the_examples_in_a_written_study_are_valid(tmp_path):
    counts = table(["primordial"]).replace(group=["wt", "ko"] * 2)
    Study.from_table(counts).write(tmp_path / "s.toml")

    def uncommented(line):
        try:
            tomllib.loads(line.removeprefix("# "))
        except tomllib.TOMLDecodeError:
            return line
        return line.removeprefix("# ")

    text = "\n".join(map(uncommented, (tmp_path / "s.toml").read_text().splitlines()))
    study = study_with(tmp_path, text)
    assert [event.name for event in study.model.events] == ["chemo", "puberty"]
    assert study._spec.fit.fixed == {"sampling": 0.2, "K10[ko]": 0}
    assert study.counts.group.tolist() == counts.group.tolist()


def test_per_group_needs_groups_and_a_free_name():
    with pytest.raises(ValueError, match="has no groups"):
        Study.from_table(table(["primordial"])).replace(per_group="K10")
    with pytest.raises(ValueError, match="did you mean 'K10'"):
        Study.read(FORMATS / "study-1.toml").replace(per_group="k10")


@pytest.mark.parametrize(("unit", "read"), [("days", "day"), ("cycle", "")])
def test_written_counts_keep_their_own_labels(tmp_path, unit, read):
    counts = table(["primordial", "Small", "mature", "atretic", "total"]).replace(unit=unit)
    Study.from_table(counts).write(tmp_path / "s.toml")
    again = Study.read(tmp_path / "s.toml").counts
    assert sorted(zip(again.stage, again.age, again.count, strict=True)) == sorted(
        zip(counts.stage, counts.age, counts.count, strict=True)
    )
    assert again.unit == read


def test_a_study_never_replaces_its_own_counts(tmp_path):
    file = shutil.copy(FORMATS / "synthetic-counts.csv", tmp_path)
    with pytest.raises(ValueError, match="holds the counts"):
        Study.from_table(file).write(file, overwrite=True)


def test_the_unit_of_a_study_without_counts(tmp_path):
    assert study_with(tmp_path, MODEL + "[data]\nunit = 'Weeks'").unit == "week"
