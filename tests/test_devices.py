"""`folljax devices`. A second CPU device stands in for a GPU."""

import json
import os
import subprocess
import sys

import jax
import pytest

from folljax.cli import main
from folljax.inference import _device_trials


def broken(_):
    raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: out of memory\nand a long account")


def pretend(monkeypatch, *functions):
    """Let each function be what one device makes of the same work."""
    turns = iter(functions)
    work = _device_trials.Work("squares", lambda x: next(turns)(x), 1e-5)
    monkeypatch.setattr(_device_trials, "WORK", [work])
    monkeypatch.setattr(_device_trials, "devices", lambda: jax.devices()[:1] * len(functions))


@pytest.mark.parametrize(
    ("other", "status", "difference", "error"),
    [
        (lambda x: x * x, 0, 0, None),
        (lambda x: x * x + 0.16, 1, pytest.approx(0.01), None),
        (lambda x: x * x * x / x, 1, None, None),
        (broken, 1, None, "RESOURCE_EXHAUSTED: out of memory"),
    ],
)
def test_a_device_must_give_the_cpus_answers(monkeypatch, capsys, other, status, difference, error):
    pretend(monkeypatch, lambda x: x * x, other)
    assert main(["devices", "--members", "5", "--json"]) == status
    printed = json.loads(capsys.readouterr().out)
    cpu, device = printed["trials"]
    assert cpu["ok"] and printed["ok"] == device["ok"] == (status == 0)
    assert (device["difference"], device["error"]) == (difference, error)
    if not error:
        assert device["speed"] == pytest.approx(cpu["running"] / device["running"])


@pytest.mark.parametrize(
    ("others", "words"),
    [([], "JAX sees no GPU"), ([abs], "gives the CPU's answers"), ([broken], "out of memory")],
)
def test_the_table_ends_with_a_verdict(monkeypatch, capsys, others, words):
    pretend(monkeypatch, abs, *others)
    main(["devices", "--members", "1"])
    assert words in capsys.readouterr().out


@pytest.mark.slow
def test_two_cpu_devices_agree_on_the_real_work():
    run = subprocess.run(
        [sys.executable, "-m", "folljax", "devices", "--members", "17", "--json"],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    trials = json.loads(run.stdout)["trials"]
    assert [trial["device"] for trial in trials] == ["cpu:0", "cpu:1"] * 4
    assert [trial["difference"] for trial in trials[1::2]] == [0, 0, 0, 0]
