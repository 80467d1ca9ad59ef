"""The public names and signatures, which are a promise."""

import dataclasses
from pathlib import Path

import pytest
from interface import breaks, public, received, stub

import folljax as fj

ROOT = Path(__file__).resolve().parents[1]
RELEASES = {
    file.parent.name: file.read_text() for file in sorted(ROOT.glob("tests/release*/interface.txt"))
}
RELEASE_1 = RELEASES["release1"]
# The default is None, which chooses the noise from the counts.
ON_PURPOSE = {"release1": {"fj.fit(noise): Parameter default was changed"}}


def edited(old, new):
    assert old in RELEASE_1
    return RELEASE_1.replace(old, new, 1)


def test_nothing_of_any_release_is_broken():
    now = stub()
    for release, promised in RELEASES.items():
        assert set(breaks(promised, now)) <= ON_PURPOSE.get(release, set()), release


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("def profile(fit, parameters=None, *,", "def profile(fit, parameters=None, *, fast=True,"),
        ("def exact_law(model, ts,", "def exact_law(model, ts, size=None,"),
        ("class Fit:", "def rank(fits): ...\nclass Fit:"),
        ("class Fit:", "class Fit:\n    theta = ..."),
        ("__vary", "__quiet=False, __vary"),
    ],
)
def test_an_addition_is_allowed(old, new):
    assert breaks(RELEASE_1, edited(old, new)) == []


@pytest.mark.parametrize(
    ("old", "new", "blamed"),
    [
        ("def derive(", "def derived(", "fj.derive:"),
        ("def total_variation(", "def variation(", "fj.paper.total_variation:"),
        ("parameters=None, *, level=0.95", "parameters=None", "fj.profile(level)"),
        ("level=0.95", "level=0.9", "fj.profile(level)"),
        ("level=0.95", "level=0.95, needed", "fj.profile(needed)"),
        ("def solve(model, ts,", "def solve(ts, model,", "fj.solve(ts)"),
        ("def solve(model, ts, *,", "def solve(model, *, ts,", "fj.solve(ts)"),
        ("paired=False, method", "method", "fj.sweep(paired)"),
        ("per_group=False", "by_group=False", "fj.Free.__init__(per_group)"),
        (" null_aic =", " simpler_aic =", "fj.Comparison.null_aic:"),
        ("(fate, nll,", "(nll, fate,", "fj.Start.__new__(fate)"),
        ("def improve(fit): ...", "improve = ...", "fj.Profiles.improve:"),
        ("SolveError(RuntimeError)", "SolveError", "fj.SolveError:"),
        ("__vary", "__values", "fj.command_line.sweep(__vary)"),
    ],
)
def test_a_break_is_caught(old, new, blamed):
    assert any(line.startswith(blamed) for line in breaks(RELEASE_1, edited(old, new)))


def test_a_break_in_the_package_itself_is_caught(monkeypatch):
    monkeypatch.delattr(fj.Quantity, "label")
    monkeypatch.setitem(fj.profile.__kwdefaults__, "level", 0.9)
    assert set(breaks(RELEASE_1, stub())) - ON_PURPOSE["release1"] == {
        "fj.Quantity.label: Public object was removed",
        "fj.profile(level): Parameter default was changed",
    }


def test_every_type_that_users_receive_is_exported():
    things = public().values()
    assert {place: cls for cls, place in received(things).items() if cls not in things} == {}


def test_types_are_found_inside_other_results():
    assert {fj.Profiles, fj.Profile, fj.Start, fj.Combination} <= set(received([fj.analyse]))


def test_every_public_name_is_documented():
    for name, value in public().items():
        made_up = dataclasses.is_dataclass(value) and value.__doc__.startswith(f"{name}(")
        assert value.__doc__ and not made_up, name
