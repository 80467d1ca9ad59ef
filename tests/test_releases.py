"""A program written against a release still runs, and gives the numbers that the release gave."""

import functools
import json
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
EXPECTED = {
    folder.name: json.loads((folder / "results.json").read_text())
    for folder in sorted(TESTS.glob("release[0-9]*"))
}
# Release 1 took the knock-out's lack of feedback for all that could make the groups differ, so its
# null made them alike. These are its own numbers for the fair test, with `f0` free in each group.
EXPECTED["release1"]["comparisons"]["feedback"] |= {"gain": 5.58861971, "p value": 4.14034434e-4}
# The first word that a result's path contains sets its tolerance. Intervals, errors and p-values
# leave room for corrections for small samples; the rest only for the solver and the optimiser.
TOLERANCES = {
    "interval": {"rel": 0.03},
    "standard errors": {"rel": 0.03},
    "p value": {"rel": 0.9, "abs": 1e-12},
    "nll": {"abs": 0.002},
    "aic": {"abs": 0.004},
    "gain": {"abs": 0.004},
    "simulation": {"rel": 1e-5},
    "counts": {"abs": 0},
    "": {"rel": 1e-3},
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    @functools.cache
    def run(release):
        command = [sys.executable, TESTS / release / "program.py"]
        folder = tmp_path_factory.mktemp(release)
        return subprocess.run(command, cwd=folder, capture_output=True, text=True)

    def of(release):
        assert run(release).returncode == 0, run(release).stderr
        return json.loads(run(release).stdout)

    return of


def assert_same(actual, expected, path):
    """A mapping may have gained keys, and a key that had no type may have gained one."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in actual, f"{path} has lost {key}"
            assert_same(actual[key], value, f"{path}/{key}")
    elif isinstance(expected, list):
        assert len(actual) == len(expected), path
        for pair in zip(actual, expected, strict=True):
            assert_same(*pair, path)
    elif isinstance(expected, float):
        tolerance = next(value for word, value in TOLERANCES.items() if word in path)
        assert actual == pytest.approx(expected, **tolerance), path
    elif expected is not None or not path.startswith("types/"):
        assert actual == expected, path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("release", "part"), [(release, part) for release in EXPECTED for part in EXPECTED[release]]
)
def test_the_program_gives_the_results_of_its_release(results, release, part):
    assert_same(results(release)[part], EXPECTED[release][part], part)


@pytest.mark.parametrize(
    ("part", "name", "change"),
    [
        ("types", "analyse", lambda old: {k: v for k, v in old.items() if k != ".stopped"}),
        ("types", "analyse", lambda old: old | {".feedback.supported": "str"}),
        ("laws", "estimates", lambda old: old | {"f0": old["f0"] * 1.002}),
        ("simulation", "pool", lambda old: old[:-1]),
    ],
)
def test_a_changed_result_is_caught(part, name, change):
    expected = EXPECTED["release2"][part]
    with pytest.raises(AssertionError, match=name):
        assert_same(expected | {name: change(expected[name])}, expected, part)
