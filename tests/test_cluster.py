"""Chunks of work on a real Dask cluster of local processes, and resuming from a checkpoint."""

import os
import signal
import threading
import time

import equinox as eqx
import jax
import numpy as np
import optax
import pytest

import folljax as fj
from folljax.runtime._checkpoint import Checkpoint
from folljax.runtime._chunks import map_chunks

TS = np.array([0.1, 1.0])
SMALL = fj.Compartments(f0=1.0, K10=0.5, x0=20.0, f=0.0, g=2.0, a=1.0)
EPS = np.geomspace(1e-4, 1, 40_000)


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_a_sweep_survives_a_killed_worker_and_equals_a_local_one(client, tmp_path):
    victim, seen = min(client.run(os.getpid).values()), []

    def kill_midway():
        deadline = time.monotonic() + 120
        while not list(tmp_path.glob("chunk-*.npz")) and time.monotonic() < deadline:
            time.sleep(0.002)
        os.kill(victim, signal.SIGKILL)
        seen.append(len(list(tmp_path.glob("chunk-*.npz"))))

    killer = threading.Thread(target=kill_midway)
    killer.start()
    result = fj.sweep(SMALL, TS, eps=EPS, client=client, checkpoint=tmp_path)
    killer.join()
    assert 0 < seen[0] < 40
    np.testing.assert_array_equal(result.growing, fj.sweep(SMALL, TS, eps=EPS).growing)


@pytest.mark.slow
def test_paths_and_starts_do_not_depend_on_where_they_run(client):
    paths = [
        fj.sample(SMALL, TS, key=jax.random.key(1), paths=3000, client=c) for c in (None, client)
    ]
    np.testing.assert_array_equal(paths[0].growing, paths[1].growing)
    model, counts = SMALL.replace(a=0.0), fj.Counts(age=[0, 1, 2], count=[20, 9, 2])
    fits = [
        fj.fit(model, counts, "f0", noise="poisson", method="limit", client=c)
        for c in (None, client)
    ]
    assert fits[0].starts == fits[1].starts


CALLS = []


def square(task):
    if task == 5 and "interrupt" in CALLS:
        raise KeyboardInterrupt
    CALLS.append(task)
    return {"square": np.array(task**2)}


def test_an_interrupted_run_resumes_without_repeating_chunks(tmp_path):
    CALLS[:] = ["interrupt"]
    with pytest.raises(KeyboardInterrupt):
        list(map_chunks(square, range(8), checkpoint=tmp_path))
    CALLS.clear()
    results = list(map_chunks(square, range(8), checkpoint=tmp_path))
    assert [result["square"] for result in results] == [i**2 for i in range(8)]
    assert sorted(CALLS) == [5, 6, 7]


def test_local_threads_keep_the_callers_precision(monkeypatch):
    monkeypatch.setattr("folljax.runtime._chunks.cores", lambda: 2)
    with jax.enable_x64(False):
        assert list(map_chunks(lambda _: jax.enable_x64.value, range(2))) == [False, False]


def test_a_checkpoint_refuses_other_inputs_foreign_folders_and_damage(tmp_path):
    def run(model=SMALL, folder="run", **options):
        return fj.sweep(model, TS, eps=EPS[:2048], checkpoint=tmp_path / folder, **options)

    np.testing.assert_array_equal(run().growing, run().growing)
    for change in (
        {"model": SMALL.replace(K10=0.6)},
        {"rtol": 1e-5},
        {"method": "limit"},
        {"folder": "."},
    ):
        with pytest.raises(ValueError, match="different inputs"):
            run(**change)
    (tmp_path / "run" / "chunk-000001.npz").write_bytes(b"cut short")
    with pytest.raises(ValueError, match=r"chunk-000001\.npz is damaged"):
        run()


def with_edges(middle):
    return fj.Continuum(f0=1, x0=10, f=1, g=1, edges=[0, middle, 1])


def with_edited_module(slope):
    class Rate(eqx.Module):
        def __call__(self, maturity):
            return 1 + slope * maturity

    return fj.Continuum(f0=1, x0=10, f=1, g=1, events=[fj.Switch("late", age=1, g=Rate())])


@pytest.mark.parametrize(
    "make", [with_edges, optax.adam, pytest.param(with_edited_module, marks=pytest.mark.slow)]
)
def test_a_checkpoint_tells_apart_inputs_that_print_alike(tmp_path, make):
    for _ in range(2):
        Checkpoint(tmp_path, [make(0.2)])
    with pytest.raises(ValueError, match="different inputs"):
        Checkpoint(tmp_path, [make(0.3)])


def test_many_fits_do_not_depend_on_where_they_run(client):
    model = fj.Compartments(f0=0.2, x0=500.0, f=0.0, g=1.0)
    studies = [fj.Counts(age=[0, 2, 5], count=[480, 300 + i, 210]) for i in range(3)]
    how = {"noise": "poisson", "method": "limit"}
    here, there = (fj.fit_many(model, studies, "f0", **how, client=c) for c in (None, client))
    assert there.ok.all() and there.to_xarray().identical(here.to_xarray())
