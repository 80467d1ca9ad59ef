import gc
import json
import os
from pathlib import Path

import pytest

import folljax  # This turns on float64 before any test imports JAX.

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def reference():
    """Right answers computed with SciPy and direct Gillespie runs, independently of folljax."""
    return json.loads((Path(__file__).parent / "reference.json").read_text())


@pytest.fixture(scope="session")
def real_data():
    """The folder of measured counts, which belong to their authors and are not distributed."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the measured counts are not distributed; they are read from ../shared/data")
    return SHARED / "data"


@pytest.fixture
def read(tmp_path):
    """Read a table from text, in which "|" ends a line."""

    def read(text, **options):
        path = tmp_path / "t.csv"
        path.write_text(text.replace("|", "\n"), encoding="utf-8")
        return folljax.read_counts(path, **options)

    return read


@pytest.fixture(autouse=True, scope="session")
def _environment(tmp_path_factory):
    """A run's workers share one new cache, or the one in FOLLJAX_TEST_CACHE; never the user's."""
    run = tmp_path_factory.getbasetemp()
    run = run.parent if "PYTEST_XDIST_WORKER" in os.environ else run
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FOLLJAX_CACHE", os.environ.get("FOLLJAX_TEST_CACHE", str(run / "compiled")))
        patch.setenv("MPLBACKEND", "Agg")
        yield


@pytest.fixture(autouse=True, scope="module")
def _shared_cache(_environment):
    """For each file anew, since some tests turn the cache off or move it."""
    folljax.cache()


@pytest.fixture(autouse=True, scope="module")
def _room_to_compile():
    """Each program maps memory, and a process crashes at Linux's limit of 65,530 such maps."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 30_000:
        import jax

        from folljax.runtime._programs import Program

        for program in [x for x in gc.get_objects() if type(x) is Program]:
            program._executables.clear()
        jax.clear_caches()
        gc.collect()


@pytest.fixture
def uncached():
    """For a test that watches what is compiled, which a program read from disk would escape."""
    folljax.cache("")
    yield
    folljax.cache()
