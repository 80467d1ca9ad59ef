"""The command line."""

import inspect
import json
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import typer
from outputs import read_csv

import folljax as fj
from folljax.analysis import _analysis
from folljax.cli import _analysing, _fitting, app, main
from folljax.cli.commands import _demo, _simulate, _sweep
from folljax.inference.fit import _fit
from folljax.io.results._results import load
from folljax.io.study._study import Study
from folljax.report import _report

FORMATS = Path(__file__).parent / "formats"
STUDY, TABLE = FORMATS / "study-1.toml", FORMATS / "synthetic-counts.csv"
FIT_ONLY = ("--no-profiles", "--no-tests")
LINEAR = "[model]\nmethod = '{}'\nx0 = 100\nf0 = 1\nf = 0\ng = 1\n[simulate]\nages = [0, 1]\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in this process and an empty folder; give its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FOLLJAX_TRACEBACK", raising=False)
    # The cache is a setting of the whole process, which other tests share.
    for module in (_analysing, _demo, _fitting, _simulate, _sweep):
        monkeypatch.setattr(module, "cache", lambda: None)

    def run(*words):
        return main([str(word) for word in words]), *capsys.readouterr()

    return run


@pytest.fixture
def undrawn(monkeypatch):
    """Spare a test that reads neither the report nor the plot the time to draw them."""
    monkeypatch.setattr(_report, "page", lambda *_: b"")
    monkeypatch.setattr(_report, "_printed", lambda *_: {"fit.png": b""})


def as_json(outcome):
    status, out, err = outcome
    assert status == 0, err
    return json.loads(out, parse_constant=pytest.fail)


def python(script, *words, **environment):
    command = [sys.executable, "-c", script, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_the_demo_recovers_the_feedback(run):
    status, out, _ = run("demo")
    analysis = load("folljax-demo", analysis=True)
    lower, upper = analysis.profiles.intervals["K10"]
    assert status == 0
    assert 1.5 < lower < 2 < upper < 2.5
    assert f"(95% interval {lower:.2f} to {upper:.2f}), and the truth is 2" in out
    assert "synthetic" in out
    assert "The counts are synthetic" in Path("folljax-demo/report.html").read_text("utf-8")
    assert not analysis.warnings
    best = load("folljax-demo/analyse").plausible[0]
    assert best.parameters == ("f0",)
    assert best.effects[0].interval[0] < 2 < best.effects[0].interval[1]


def test_human_pool(run, real_data, reference):
    expected = reference["pool_fits"]["human_pool.dat, lognormal"]
    result = as_json(run("fit", real_data / "human_pool.dat", "--noise", "lognormal", "--json"))
    assert result["nll"] == pytest.approx(expected["nll"], abs=0.02)
    assert result["parameters"]["K10"] == pytest.approx(expected["K10/g"], rel=0.01)
    assert result["intervals"]["K10"] == pytest.approx([8.34e-5, 1.113e-3], rel=0.03)
    assert result["tests"][0]["gain"] == pytest.approx(12.87, abs=0.01)
    assert result["warnings"] == []

    # With g = 1 the limit's rate of activation solves a quadratic, so the age is an integral.
    x0, f0, K10 = (result["parameters"][name] for name in ("x0", "f0", "K10"))
    pool = np.geomspace(1000, x0, 10_001)
    age = np.trapezoid((1 + np.sqrt(1 + 4 * K10 * f0 * pool)) / (2 * f0), np.log(pool))
    found = result["derived"]["age at 1000 follicles"]
    lower, upper = found["interval"]
    assert lower < found["estimate"] == pytest.approx(age, abs=0.01)
    page = Path("folljax-fit/report.html").read_text("utf-8")
    assert f"at age {age:.1f} (95% interval {lower:.1f} to {upper:.1f})" in page
    assert Path("folljax-fit/fit.png").read_bytes().startswith(b"\x89PNG")
    saved = read_csv("folljax-fit/estimates.csv")
    assert [float(saved[end][2]) for end in ("lower", "upper")] == result["intervals"]["K10"]


def test_mouse_pool(run, real_data, monkeypatch):
    # The bands and ages cost two more programs, and the human counts have tested them.
    for verb in ("predict", "_derive"):
        monkeypatch.setattr(_analysis, verb, lambda *_, **__: None)
    status, out, _ = run("fit", real_data / "mouse_primordial.csv", "--noise", "lognormal")
    analysis = load("folljax-fit", analysis=True)
    assert status == 0
    assert analysis.fit.nll <= 156.15
    assert analysis.profiles.intervals["K10"][1] is None
    page = Path("folljax-fit/report.html").read_text("utf-8")
    for text in ("only f0/K10 is determined (about 0.035)", "open above", "g = 1 per day"):
        assert text in out
        assert text in page


@pytest.mark.slow
def test_mouse_stages_fit_and_say_how_little_they_determine(run, real_data):
    status, out, _ = run("fit", real_data / "mouse_stages_long.txt")
    assert status == 0
    for text in ("60 observations", "'CL'", "share every", "from below only", "some sections"):
        assert text in out
    # K10's bound pushes the profile of f0 off its ridge, which must not pass for an open end.
    derived = load("folljax-fit", analysis=True).derived
    assert None not in derived["time in stage primary at age 7 [wt]"].interval
    assert derived["time in stage antral at age 7 [wt]"].interval[1] is None
    assert "band ends" not in out


@pytest.mark.slow
def test_a_fit_outlives_its_analyses_and_its_report(run, monkeypatch, undrawn):
    def fail(*_, **__):
        raise RuntimeError("no luck")

    for module, name in ((_analysis, "profile"), (_analysis, "compare"), (_report, "page")):
        monkeypatch.setattr(module, name, fail)
    status, out, _ = run("fit", STUDY)
    assert (status, out.count("no luck"), out.count("report.html")) == (0, 3, 1)
    assert "standard error" in out
    assert load("folljax-fit").nll == pytest.approx(load(FORMATS / "result-1").nll)


@pytest.mark.slow
def test_the_posterior_is_sampled_shown_and_saved(run):
    pytest.importorskip("blackjax")
    words = ("--posterior", "--no-profiles", "--threshold", 500, "--checkpoint", "c", "--json")
    result = as_json(run("fit", STUDY, *words))
    lower, upper = result["credible_intervals"]["K10"]
    assert upper - lower == pytest.approx(3.92 * result["standard_errors"]["K10"], rel=0.15)
    assert (result["intervals"], result["warnings"]) == (None, [])
    assert "age at 500 follicles [-/-]" in result["derived"]
    assert load("folljax-fit", analysis=True).posterior.intervals["K10"] == (lower, upper)
    assert "4 NUTS chains" in Path("folljax-fit/report.html").read_text("utf-8")


@pytest.mark.slow
def test_init_then_fit_finds_a_knock_out(run):
    model = fj.Compartments(x0=4000, f0=0.012, K10=0.005, f=0, g=0.1, a=1, stages=["primary"])
    ages, how = [5, 20, 50, 100, 200, 300], {"animals": 5, "noise": "poisson"}
    counts = fj.synthetic_counts(model, ages, group="wt", **how)
    counts += fj.synthetic_counts(model.replace(K10=0), ages, group="ko", seed=1, **how)
    counts.to_pandas().to_csv("synthetic.csv", index=False)
    assert run("init", "synthetic.csv", "--per-group", "K10", "--noise", "poisson")[0] == 0
    result = as_json(run("fit", "study.toml", "--json"))
    assert abs(result["parameters"]["K10[wt]"] - 0.005) < 3 * result["standard_errors"]["K10[wt]"]
    assert result["parameters"]["K10[ko]"] < 0.005 / 50
    assert any(text.startswith("The groups differ in K10") for text in result["findings"])


def test_results_never_replace_others_unasked(run, monkeypatch, undrawn):
    first, second = (
        as_json(run("fit", STUDY, "--json", "--starts", 2, *FIT_ONLY)) for _ in range(2)
    )
    assert (first["out"], second["out"]) == ("folljax-fit", "folljax-fit-2")
    assert not load("folljax-fit", analysis=True).failures
    assert first["parameters"] == second["parameters"] == load("folljax-fit").estimates
    assert run("fit", STUDY, "--out", "folljax-fit", "--overwrite", "--seed", 3, *FIT_ONLY)[0] == 0
    assert load("folljax-fit").seed == 3

    monkeypatch.setattr(Study, "fit", lambda *_, **__: pytest.fail("refuse before the work"))
    status, _, err = run("fit", STUDY, "--out", "folljax-fit")
    assert status == 2
    assert "--overwrite" in err


@pytest.mark.parametrize(("error", "expected"), [(KeyboardInterrupt, 130), (MemoryError, 1)])
def test_a_fit_is_on_disk_before_its_analyses_start(run, monkeypatch, error, expected):
    fit = load(FORMATS / "result-1")

    def stop(*_, **__):
        assert load("r").estimates == fit.estimates
        raise error

    monkeypatch.setattr(Study, "fit", lambda *_, **__: fit)
    monkeypatch.setattr(_analysis, "analyse", stop)
    status, out, err = run("fit", STUDY, "--out", "r", "--json")
    assert (status, out) == (expected, "")
    assert "The fit is kept in r," in err
    kept = load("r", analysis=True)
    assert kept.fit.estimates == fit.estimates
    assert "stopped after the fit" in kept.warnings[0]


def test_a_fit_resumes_from_its_checkpoint(run, monkeypatch, undrawn):
    words = ("fit", STUDY, "--starts", 20, "--checkpoint", "c", "--json", *FIT_ONLY)
    search = Mock(wraps=_fit.explore)
    monkeypatch.setattr(_fit, "explore", search)
    first = as_json(run(*words))
    assert first["nll"] == pytest.approx(load(FORMATS / "result-1").nll)
    max(Path("c").glob("*.npz")).unlink()
    search.reset_mock()
    assert as_json(run(*words)) == first | {"out": "folljax-fit-2"}
    assert [len(call.args[0][0].starts) for call in search.call_args_list] == [4]
    assert load("folljax-fit-2").starts == load("folljax-fit").starts
    status, _, err = run(*words, "--seed", 1)
    assert status == 2
    assert "different inputs" in err


def test_a_sweep_keeps_a_checkpoint_and_says_what_it_used(run):
    Path("s.toml").write_text(LINEAR.format("limit").replace("x0", "eps = 0.5\nx0"))
    words = ("sweep", "s.toml", "--checkpoint", "c", "--vary")
    status, out, _ = run(*words, "f0=1,2")
    assert status == 0
    assert "its count times eps" in out
    assert list(Path("c").glob("*.npz"))
    pools = np.array(read_csv("folljax-sweep/members.csv")["final_quiescent"], float)
    np.testing.assert_allclose(pools, 100 * np.exp([-1, -2]), rtol=1e-5)
    assert "different inputs" in run(*words, "f0=1,3")[2]


def test_every_command_that_reads_a_table_has_all_the_readers_options():
    options = set(list(inspect.signature(fj.read_counts).parameters)[1:])
    for name in ("check", "fit", "init", "export"):
        flags = typer.main.get_command(app).commands[name].params
        panels = ("Reading the table", "Stating the layout", "Stating the design")
        panel = {p.name for p in flags if p.rich_help_panel in panels}
        assert panel == options


def test_sbml_refuses_the_options_of_a_fit(run):
    for option in (("--noise", "normal"), ("--per-group", "f0")):
        status, _, err = run("export", STUDY, "--out", "m.xml", *option)
        assert status == 2
        assert f"{option[0]} is for PEtab" in err


def test_a_fit_on_a_dask_scheduler_equals_a_local_one(run, undrawn):
    words = ("fit", STUDY, "--json", *FIT_ONLY)
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
        remote = as_json(run(*words, "--scheduler", cluster.scheduler_address))
        assert cluster.scheduler.n_tasks > 0
    assert remote["parameters"] == as_json(run(*words))["parameters"]


def test_init_keeps_the_table_options_and_an_existing_file(run):
    assert run("init", TABLE, "--unit", "week", "--stages", "Primordial", "--group", "")[0] == 0
    counts = Study.read("study.toml").counts
    assert (counts.unit, counts.stages, counts.groups) == ("week", ("primordial",), ("",))
    assert run("init", TABLE)[0] == 2
    assert Study.read("study.toml").counts.unit == "week"


def test_simulate_writes_trajectories_and_a_plot(run):
    result = as_json(run("simulate", STUDY, "--for-group", "-/-", "--json"))
    assert "trajectories.png" in result["files"]
    pool = np.array(read_csv("folljax-simulation/trajectories.csv")["quiescent"], float)
    linear = 3000 * np.exp(-0.02 * np.array([0, 40, 140])) * [1, 1, 0.7]
    np.testing.assert_allclose(pool, linear, rtol=1e-5)


def test_simulate_samples_a_stochastic_study(run):
    Path("s.toml").write_text(LINEAR.format("stochastic"))
    assert run("simulate", "s.toml", "--seed", 4, "--out", "r")[0] == 0
    paths, share = load("r"), np.exp(-1)
    error = np.sqrt(100 * share * (1 - share) / 200)
    assert abs(paths.quiescent[:, 1].mean() - 100 * share) < 4 * error
    again = fj.sample(Study.read("s.toml").model, paths.ts, key=paths.key, paths=200)
    np.testing.assert_array_equal(again.counts, paths.counts)
    np.testing.assert_array_equal(Study.read("r/study.toml").simulate().counts, paths.counts)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fitt"], "No such command"),
        (["fit"], "Missing argument"),
        (["fit", TABLE, "--nois", "x"], "--noise"),
        (["fit", TABLE, "--starts", "many"], "--starts"),
        (["fit", TABLE, "--starts", "0"], "starts"),
        (["fit", TABLE, "--noise", "poison"], "did you mean 'poisson'"),
        (["fit", TABLE, "--per-group", "K1"], "did you mean 'K10'"),
        (["fit", TABLE, "--threshold", "-5"], "threshold must be"),
        (["fit", TABLE, "--threshold", "5", "--no-profiles"], "--threshold needs"),
        (["fit", TABLE, "--out", TABLE], "is a file"),
        (["fit", TABLE, "--out", TABLE / "below"], "cannot write"),
        (["fit", STUDY, "--sheet", "2"], "under [data]"),
        (["fit", "absent.csv"], "absent.csv: No such file"),
        (["fit", "zero.csv", "--noise", "lognormal"], "zero.csv, row 3"),
        (["fit", "."], "directory"),
        (["check", "absent.csv"], "absent.csv"),
        (["simulate", TABLE], "folljax init"),
        (["demo", "--seed", "-1"], "--seed"),
        (["fit", TABLE, "--overwrite"], "--overwrite needs --out"),
        (["fit", TABLE, "--out", "r", "--checkpoint", "r/c"], "separate folders"),
        (["simulate", STUDY, "--seed", "1"], "--seed is for"),
        (["sweep", STUDY, "--vary", "f0=1,2", "--out", "c/r", "--checkpoint", "c"], "separate"),
        (["sweep", STUDY, "--vary", "f0=1,2", "--vary", "ages=20,30"], "'ages'"),
        (["sweep", STUDY, "--vary", "paired=1,2"], "'paired'"),
        (["sweep", STUDY, "--vary", "f0=1:2:1"], "COUNT must be"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(run, words, message):
    Path("zero.csv").write_text("age,count\n1,5\n2,0\n")
    status, out, err = run(*words, "--json")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert [file.name for file in Path().iterdir()] == ["zero.csv"]


@pytest.mark.parametrize(
    ("error", "expected", "message"),
    [
        (fj.SolveError("No start could be solved."), 1, "Error: No start could be solved.\n"),
        (ModuleNotFoundError(name="distributed"), 2, "pip install 'folljax[cluster]'"),
        (KeyError("x"), 1, "FOLLJAX_TRACEBACK"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_failures_leave_no_traceback(run, monkeypatch, error, expected, message):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(Study, "fit", fail)
    status, out, err = run("fit", STUDY, "--json")
    assert (status, out) == (expected, "")
    assert message in err
    assert len(err.strip().splitlines()) == bool(message)


@pytest.mark.parametrize("words", [["fit"], ["check"], ["sweep", STUDY], ["export", STUDY]])
def test_a_missing_argument_is_named(run, words):
    status, _, err = run(*words)
    assert status == 2 and err.startswith("Error: Missing")


def test_help_check_and_init_do_not_load_jax(tmp_path):
    script = """if True:
        import sys
        from folljax.cli import main
        table, out = sys.argv[1:]
        for words in ([], ["fit", "--help"], ["check", table], ["init", table, "--out", out]):
            assert main(words) == 0
        assert "jax" not in sys.modules
    """
    done = python(script, TABLE, tmp_path / "s.toml")
    assert done.returncode == 0, done.stderr


def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "folljax", "check", TABLE, "--json"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert done.stderr == b""


def test_the_program_exits_with_its_status_even_if_ctrl_c_lands_in_a_callback():
    assert python("from folljax.cli import main; main()", "check", "absent.csv").returncode == 2
    script = """if True:
        import folljax.cli
        class Interrupted:
            def __del__(self):
                raise KeyboardInterrupt
        folljax.cli.app.command("work")(lambda: Interrupted() and None)
        folljax.cli.main()
    """
    done = python(script, "work")
    assert (done.returncode, done.stderr) == (130, "")


@pytest.mark.slow
def test_ctrl_c_during_compilation_is_quiet(tmp_path):
    script = """if True:
        import os, signal, sys, threading
        import jax.monitoring
        from folljax.cli import main
        def interrupt(event, seconds, fun_name="", **_):
            if "mlir" in event and "solve" in fun_name:
                threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        jax.monitoring.register_event_duration_secs_listener(interrupt)
        # A shell's background jobs start with the signal ignored.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.exit(main())
    """
    done = python(script, "fit", STUDY, "--out", tmp_path / "r", FOLLJAX_CACHE="")
    assert done.returncode == 130
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


COUNT_CACHE_USE = """if True:
    import collections, sys
    import jax.monitoring
    from folljax.cli import main
    seen = collections.Counter()
    jax.monitoring.register_event_listener(lambda name, **_: seen.update([name.split("/")[-1]]))
    status = main(sys.argv[1:])
    print(status, seen["cache_hits"], seen["cache_misses"])
"""


def test_a_second_run_compiles_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(LINEAR.format("limit"))
    runs = [python(COUNT_CACHE_USE, "simulate", "s.toml", FOLLJAX_CACHE="cache") for _ in range(2)]
    first, second = ([int(word) for word in done.stdout.split()[-3:]] for done in runs)
    assert first[0] == second[0] == second[2] == 0
    assert second[1] >= first[2] > 0
    assert runs[1].stderr == ""


def test_a_cache_that_cannot_be_written_is_harmless(tmp_path):
    script = """if True:
        import os, shutil, sys, jax
        from folljax.runtime._cache import cache
        from folljax.cli._errors import run_guarded
        def command():
            cache()
            os.environ["FOLLJAX_CACHE"] = folder = sys.argv[1]
            cache()
            jax.jit(lambda x: x + 1)(1.0)
            shutil.rmtree(folder)
            print(jax.jit(lambda x: x + 2)(1.0))
        sys.exit(run_guarded(command))
    """
    done = python(script, tmp_path / "cache", FOLLJAX_CACHE=str(TABLE / "below-a-file"))
    assert (done.returncode, done.stdout, done.stderr) == (0, "3.0\n", "")
