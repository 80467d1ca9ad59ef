"""A cluster that is set up badly: a scheduler with no folljax, and a late worker in float32."""

import contextlib
import json
import os
import subprocess
import sys
import threading
import time
import warnings

import equinox as eqx
import numpy as np
import pytest

import folljax as fj
from folljax.cli._cluster import dask_client

MODEL = fj.Compartments(f0=1.0, x0=10.0, f=0.0, g=2.0)
RATES = np.array([0.3, 0.7])
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def sweep(client):
    return fj.sweep(MODEL, [1.0], method="limit", f0=RATES, client=client)


@pytest.fixture(scope="module")
def first_sweep(tmp_path_factory):
    """The client, a sweep, and its warnings. The worker starts only once a warning asks for one."""
    file, processes, warned = tmp_path_factory.mktemp("dask") / "scheduler.json", [], []

    def start(program, *words, before="pass"):
        script = f"import sys; {before}; from distributed.cli.dask_{program} import main; main()"
        command = [sys.executable, "-c", script, "--scheduler-file", file, *LOOPBACK, *words]
        processes.append(subprocess.Popen(command, env=os.environ | {"JAX_ENABLE_X64": "0"}))

    def start_worker(message, *_):
        if "no workers" in str(message):
            warned.append(str(message))
            start("worker", "--no-nanny", "--nthreads", "1")

    try:
        start("scheduler", "--port", "0", before="sys.modules['folljax'] = None")
        with dask_client(address_in(file)) as client:
            # If no warning comes, closing the client ends the wait.
            watchdog = threading.Timer(120, client.close)
            watchdog.start()
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("always")
                    warnings.showwarning = start_worker
                    result = sweep(client)
            finally:
                watchdog.cancel()
            yield client, result, warned
    finally:
        for process in processes:
            process.kill()
            process.wait()


def address_in(file):
    for _ in range(1200):
        with contextlib.suppress(OSError, ValueError):
            return json.loads(file.read_text())["address"]
        time.sleep(0.05)
    pytest.fail("the scheduler did not start")


def test_waiting_for_workers_is_said_once(first_sweep):
    client, _, (warning,) = first_sweep
    assert f"dask worker {client.scheduler.address}" in warning


def test_a_worker_in_float32_computes_in_float64_and_keeps_its_setting(first_sweep):
    client, result, _ = first_sweep
    np.testing.assert_allclose(result.quiescent[:, 0], 10 * np.exp(-RATES), rtol=1e-14)
    assert list(client.run(lambda: sys.modules["jax"].enable_x64.value).values()) == [False]


@pytest.mark.slow
def test_a_worker_in_float32_fits_a_model_with_a_users_law(first_sweep):
    class Half(eqx.Module):
        def __call__(self, z):
            return 0.5 + 0 * z

    ages = np.array([1.0, 2, 4])
    counts = fj.Counts(age=ages, count=1000 * np.exp(-0.25 * ages), stage="primordial")
    model = fj.Compartments(x0=500, f0=1, f=0, g=1, feedback=Half())
    how = {"noise": "lognormal", "fixed": {"sigma": 0.1}, "starts": 16, "client": first_sweep[0]}
    assert fj.fit(model, counts, ["x0", "f0"], **how).estimates["f0"] == pytest.approx(0.5, 1e-3)


def test_a_worker_with_another_version_is_refused(first_sweep, monkeypatch):
    monkeypatch.setattr("folljax.runtime._dask.__version__", "9.9")
    with pytest.raises(ValueError, match=f"has folljax {fj.__version__}; install folljax 9.9 on"):
        sweep(first_sweep[0])


def test_a_worker_without_folljax_is_told_apart(first_sweep):
    client, name = first_sweep[0], "folljax.runtime._dask"
    client.run(lambda: sys.modules.update({name: None}))
    try:
        with pytest.raises(ValueError, match="a Dask worker has no folljax"):
            sweep(client)
    finally:
        client.run(lambda: sys.modules.pop(name))
