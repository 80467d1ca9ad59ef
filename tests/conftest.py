import json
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
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FOLLJAX_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("MPLBACKEND", "Agg")
        yield
