"""Programs that outlive their process."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest

import folljax as fj
from folljax.inference.problem._simulator import Simulator
from folljax.runtime import _cache, _programs
from folljax.runtime._programs import Program
from folljax.simulate._arguments import solver_options
from folljax.solvers._lanes import Loop, in_lanes

COUNTING = """if True:
    import sys, jax.monitoring
    from folljax.cli import main
    seen = []
    def listen(event, seconds, fun_name="", **_):
        # The cache lowers one call of `cholesky`, and compiles none, to make JAX load LAPACK.
        loading = "cholesky" in fun_name and "backend_compile" not in event
        seen.extend([event] * ("/compile/" in event and not loading))
    jax.monitoring.register_event_duration_secs_listener(listen)
    print(main(sys.argv[1:]), len(seen))
"""
EDITING = """if True:
    import pathlib, re, sys
    import folljax as fj

    def edit(when):
        file = pathlib.Path("folljax/probe.py")
        if when in sys.argv:
            file.write_text(re.sub("[0-9]", sys.argv[2], file.read_text()))

    edit("before")
    from folljax.probe import scaled
    edit("after")
    import numpy as np
    from folljax.runtime._programs import Program
    fj.cache()
    print(Program(scaled, "a test").map("a", [(np.ones(1),)])[0][0][0])
"""


@pytest.fixture
def folder(tmp_path):
    yield fj.cache(tmp_path / "cache")
    fj.cache("")


def shape(model):
    return Simulator.of(model, (), "rescaled", solver_options(1e-6, 1e-8, None, 1)).shape


def run(static, traces, values=(1.0, 2.0)):
    """As a new process would: with nothing in memory."""

    def scaled(static, x):
        traces.append(static)
        return (2 * x,)

    return Program(scaled, "a test").map(static, [(np.array(values),)])[0][0].tolist()


def test_a_second_command_on_another_table_neither_traces_nor_compiles(tmp_path):
    (tmp_path / "a.csv").write_text("age,count\n1,900\n1,1100\n5,500\n5,650\n9,200\n9,260\n")
    rows = "2,a,4000|2,b,5000|3,a,3300|3,b,4100|7,a,1500|7,b,2500|8,a,900|8,b,2100"
    (tmp_path / "b.csv").write_text("age,group,count\n" + rows.replace("|", "\n"))
    outputs = [
        subprocess.run(
            [sys.executable, "-c", COUNTING, "fit", *words],
            cwd=tmp_path,
            env=os.environ | {"FOLLJAX_CACHE": "cache"},
            capture_output=True,
            text=True,
        )
        for words in (["a.csv"], ["b.csv", "--per-group", "f0"])
    ]
    first, second = ([*map(int, done.stdout.split()[-2:])] for done in outputs)
    assert first[0] == 0 < first[1]
    assert second == [0, 0]
    assert "Error" not in outputs[1].stderr and "failed" not in outputs[1].stdout


def test_an_entry_is_keyed_by_all_that_affects_it(folder, monkeypatch):
    traces = []
    assert run("a", traces) == run("a", traces) == [2, 4]
    assert len(traces) == 1
    run("b", traces), run("a", traces, [1.0, 2.0, 3.0]), run("a", traces, np.float32([1, 2]))
    with jax.default_matmul_precision("highest"):
        run("a", traces)
    assert len(traces) == 5
    for change in (
        lambda: monkeypatch.setattr(eqx, "__version__", "0.0"),
        lambda: monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=false"),
    ):
        traces.clear(), change(), _cache._environment.cache_clear()
        run("a", traces), run("a", traces)
        assert len(traces) == 1
    _cache._environment.cache_clear()


@pytest.mark.slow
def test_a_process_is_answered_by_the_source_that_it_imported(tmp_path):
    package = tmp_path / "folljax"
    shutil.copytree(Path(fj.__file__).parent, package)
    (package / "probe.py").write_text("def scaled(_, x):\n    return (2 * x,)\n")

    def process(*words):
        environment = os.environ | {"FOLLJAX_CACHE": "cache", "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", EDITING, *words]
        return float(subprocess.check_output(command, cwd=tmp_path, env=environment))

    # The first stores its program, which must not answer for the edit that the second imports.
    # The third runs code that is no longer on disk, which must not answer for the fourth.
    assert process() == 2
    assert len([*tmp_path.glob("cache/*.program")]) == 1
    assert [process("before", "3"), process("after", "4"), process()] == [3, 3, 4]
    assert len([*tmp_path.glob("cache/*.program")]) == 2


def test_the_entries_used_longest_ago_make_room(folder, monkeypatch):
    traces, others = [], [folder / "notes.txt", folder / "jax" / "old-cache"]
    run("a", traces), run("b", traces)
    size = max(path.stat().st_size for path in folder.glob("*.program"))
    for path in others:
        path.write_bytes(bytes(size))
    for path in [*others, *folder.glob("*.program")]:
        os.utime(path, (1000, 1000))
    monkeypatch.setattr(_cache, "_MOST_BYTES", 2.5 * size)
    for static in "acacb":
        run(static, traces)
    assert traces == ["a", "b", "c", "b"]
    assert [path.exists() for path in others] == [True, False]


@pytest.mark.parametrize("name", ["serialize_executable", "compilation_cache", "xla_metadata"])
def test_a_jax_without_an_unstable_name_costs_only_time(tmp_path, monkeypatch, name):
    def doubled(_, x):
        return in_lanes(Loop(lambda xs: [2 * xs[0]], ((2,),)), [x])

    monkeypatch.setitem(sys.modules, f"jax.experimental.{name}", None)
    monkeypatch.delattr("jax._src.config")
    monkeypatch.setitem(sys.modules, "jax._src.config", None)
    monkeypatch.setattr(_programs, "_OPTIONS", {"xla_cpu_withdrawn_option": True})
    try:
        fj.cache(tmp_path / "cache")
        for _ in range(2):
            ((values,),) = Program(doubled, "a test").map("a", [(np.array([1.0, 2.0]),)])
            assert values.tolist() == [2, 4]
    finally:
        monkeypatch.undo()
        fj.cache("")


def test_the_threads_of_a_program_keep_float64_as_their_caller_has_it(monkeypatch):
    monkeypatch.setattr(_programs, "cores", lambda: 2)
    program = Program(lambda _, x: (x + 1,), "a test")
    for float64 in (False, True):
        with jax.enable_x64(float64):
            outputs = program.map("a", [(np.array([1e-10]),)] * 4)
        assert [float(x[0][0]) for x in outputs] == [1 + 1e-10 * float64] * 4


def test_models_that_print_alike_have_their_own_entries(folder):
    def place(edges):
        model = fj.Continuum(x0=1, f0=1, f=1, g=1, edges=edges)
        return _cache.entry(run, shape(model))

    assert place([0, 0.3, 1]) == place([0, 0.3, 1]) != place([0, 0.4, 1])


def test_a_users_own_code_is_never_kept(folder):
    class Line(eqx.Module):
        slope: np.ndarray

        def __call__(self, z):
            return 1 / (1 + self.slope * z)

    for law in (Line(np.array(1.0)), lambda z: 1 / (1 + z)):
        model = fj.Compartments(x0=1, f0=1, f=1, g=1, feedback=law)
        assert _cache.entry(run, shape(model)) is None
    assert _cache.entry(run, shape(model.replace(feedback=fj.laws.Hill(2))))


@pytest.mark.parametrize(
    ("name", "expected"), [("lgamma", np.log(2) * np.eye(2)), ("eigvalsh", [1.0, 5.0])]
)
def test_calls_into_libraries_are_kept_and_run_in_a_new_process(folder, name, expected):
    def applied(name, x):
        return (jax.lax.lgamma(x) if name == "lgamma" else jax.numpy.linalg.eigvalsh(x),)

    Program(applied, "a test").map(name, [(np.eye(2) + 2,)])
    (entry,) = folder.glob("*.program")
    script = (
        "import pathlib, sys, numpy; from folljax.runtime import _cache; "
        "print(_cache.load(pathlib.Path(sys.argv[1]))(numpy.eye(2) + 2)[0].tolist())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, entry], text=True)
    np.testing.assert_allclose(json.loads(printed), expected, atol=1e-12)


@pytest.mark.parametrize("kept", [0, 10, -1])
def test_a_truncated_entry_is_replaced(folder, kept):
    traces = []
    run("a", traces)
    (entry,) = folder.glob("*.program")
    entry.write_bytes(entry.read_bytes()[:kept])
    assert run("a", traces) == run("a", traces) == [2, 4]
    assert len(traces) == 2


@pytest.mark.skipif(os.name != "posix", reason="permissions are those of POSIX")
@pytest.mark.parametrize(("mode", "below"), [(0o777, ""), (0o770, ""), (0o777, "inner")])
def test_a_folder_that_others_can_write_to_is_not_used(tmp_path, mode, below):
    (tmp_path / "open").mkdir()
    (tmp_path / "open").chmod(mode)
    with pytest.warns(UserWarning, match="is not used, because others can write to .*open"):
        assert fj.cache(tmp_path / "open" / below) is None
    assert run("a", []) == [2, 4]
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
