import importlib
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import numpy as np
import pytest
from distributed import Client

import gpu_rods
from gpu_rods import InputError, RunError
from gpu_rods._running import cluster, connecting, hardware, worker_backends
from gpu_rods._running.stopping import Stopper
from gpu_rods._store import Location, read_result

from ..commands import assert_same_bits, write_config
from ..configs import MODES, wall
from ..observables.test_functions import OWN
from ..rare.gases import small
from ..servers import free_port, serving
from ..unequal import test_running as unequal

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("dask")]
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def dask(tmp_path):
    """A real scheduler's address, a client of it, and its two workers."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            serving("dask", "scheduler", "--port", port, *LOOPBACK, port=port)
        )
        worker = ("dask", "worker", address, "--nthreads", 1, "--no-nanny", *LOOPBACK)
        workers = [stack.enter_context(serving(*worker, cwd=tmp_path)) for _ in range(2)]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=90)
        yield address, client, [*workers, scheduler]


def test_a_worker_dies_and_the_bits_are_the_same(dask, cli, tmp_path, monkeypatch):
    address, _, workers = dask
    config = wall(**MODES, realizations=150_000)
    write_config(tmp_path / "a.toml", config)
    submit, spans = cluster.ClusterExecutor._submit, []

    def submit_and_kill(executor, span, worker):
        spans.append(span)
        if len(spans) == 7:  # both workers have tasks by now
            threading.Timer(0.05, workers[0].kill).start()
        return submit(executor, span, worker)

    monkeypatch.setattr(cluster.ClusterExecutor, "_submit", submit_and_kill)
    done = cli("run", "a.toml", "--scheduler", address)
    assert done.status == 0 and "on Dask" in done.out
    assert workers[0].poll() is not None and len(spans) > 8
    assert_same_bits(gpu_rods.open_result("a.zarr"), gpu_rods.run(config))


def test_1e12_realizations_keep_few_tasks_in_flight_and_resume_locally(dask, tmp_path, monkeypatch):
    _, client, _ = dask
    config, counts, collect = wall(realizations=10**12), [], cluster.ClusterExecutor._collect

    def count_and_collect(*arguments):
        counts.append(client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        return collect(*arguments)

    monkeypatch.setattr(cluster.ClusterExecutor, "_collect", count_and_collect)
    monkeypatch.setattr(cluster.ClusterExecutor, "batch_seconds", 0.02)
    with monkeypatch.context() as limit:  # in batches, so that a busy machine gets as far
        limit.setattr(Stopper, "reason", property(lambda _: "a limit" * (len(counts) > 30)))
        stopped = gpu_rods.run(config, tmp_path / "a.zarr", scheduler=client)
    assert 2 <= max(counts) <= 12 and stopped.attrs["realizations"] > 0
    total = read_result(Location(tmp_path / "a.zarr")).tally.spans[-1].stop
    resumed = gpu_rods.run(config, tmp_path / "a.zarr", realizations=total, resume=True)
    assert_same_bits(resumed, gpu_rods.run(config, realizations=total))


def test_every_backend_works_on_workers(engine):
    one = {"processes": False, "n_workers": 1, "threads_per_worker": 1}
    with Client(
        host="127.0.0.1", protocol="tcp://", dashboard_address="127.0.0.1:0", **one
    ) as client:
        found = gpu_rods.run(wall(**MODES), None, engine.name, scheduler=client, observables=OWN)
    assert found.attrs["backend"] == engine.name
    assert_same_bits(found, gpu_rods.run(wall(**MODES), backend="reference", observables=OWN))


def test_functions_run_and_fail_on_real_workers(dask):
    _, client, _ = dask
    config, own = wall(realizations=5000), {"f": lambda rods: np.exp(6 * np.nansum(rods.v, axis=1))}
    found = gpu_rods.run(config, scheduler=client, observables=own)
    assert_same_bits(found, gpu_rods.run(config, observables=own))
    with pytest.raises(InputError, match=r"(?s)at t = 2.*<lambda>.*ZeroDivisionError"):
        gpu_rods.run(
            config, scheduler=client, observables={"f": lambda r: r.count * (1 / (r.time - 2))}
        )


def test_a_missing_scheduler_or_library_is_explained(monkeypatch):
    monkeypatch.setattr(connecting, "CONNECT_SECONDS", 0.5)
    address = f"tcp://127.0.0.1:{free_port()}"
    with pytest.raises(InputError, match="start `dask scheduler`"):
        gpu_rods.run(wall(), scheduler=address)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[cluster\]"):
        gpu_rods.run(wall(), scheduler=address)


def test_a_broken_worker_is_left_out_and_the_others_let_go(dask, caplog, monkeypatch):
    _, client, _ = dask
    monkeypatch.setattr(cluster, "_RELEASE_SECONDS", 90)
    monkeypatch.setattr(cluster.ClusterExecutor, "patience", 90)

    def break_backend():
        def fail(*_):
            raise RunError("a faulty GPU")

        hardware.open_backend = fail

    first, second = client.nthreads()
    client.run(break_backend, workers=[first])
    config = wall(realizations=50_000)
    assert_same_bits(gpu_rods.run(config, scheduler=client), gpu_rods.run(config))
    assert f"{first} is left out: a faulty GPU" in caplog.text
    assert not any(client.run(lambda: len(worker_backends._runs)).values())
    client.run(break_backend, workers=[second])
    with pytest.raises(RunError, match="a faulty GPU"):
        gpu_rods.run(config, scheduler=client)


# Once a batch is in, this freezes the scheduler just as the client asks it for its workers.
FREEZING = """
import os, signal, sys
from gpu_rods._api.cli import main
from gpu_rods._running import batches, cluster

scheduler, notes = int(sys.argv.pop()), []
note, workers_of = batches.Batches.note, cluster.workers_of
batches.Batches.note = lambda *arguments: notes.append(note(*arguments))


def freezing(client):
    if len(notes) > 2:
        os.kill(scheduler, signal.SIGSTOP)
        print("frozen", flush=True)
    return workers_of(client)


cluster.workers_of = freezing
main()
"""


def test_a_frozen_scheduler_does_not_block_a_signal(dask, tmp_path):
    address, _, (*_, scheduler) = dask
    path = write_config(tmp_path / "a.toml", wall(realizations=10**12))
    arguments = "run", path, "--scheduler", address, "--checkpoint-every", "1h", str(scheduler.pid)
    command = [sys.executable, "-c", FREEZING, *arguments]
    process = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True)
    try:
        assert process.stdout.readline() == "frozen\n"
        process.terminate()
        assert process.wait(120) == 3
    finally:
        process.kill()
        scheduler.send_signal(signal.SIGCONT)
    assert gpu_rods.open_result(tmp_path / "a.zarr").attrs["realizations"] > 0


def test_a_paused_worker_is_passed_over(dask, caplog):
    _, client, _ = dask

    def pause(dask_worker):
        from distributed import Status

        dask_worker.memory_manager.memory_pause_fraction = False
        dask_worker.status = Status.paused

    def paused(dask_scheduler):
        return len(dask_scheduler.workers) - len(dask_scheduler.running)

    client.run(pause, workers=[first := next(iter(client.nthreads()))])
    while not client.run_on_scheduler(paused):
        time.sleep(0.05)
    config = wall(realizations=50_000)
    assert_same_bits(gpu_rods.run(config, scheduler=client), gpu_rods.run(config))
    assert f"paused the worker {first}" in caplog.text


def test_only_the_workers_that_run_need_the_package(dask, caplog):
    _, client, _ = dask

    def hide():
        sys.modules["gpu_rods"] = None

    first, second = client.nthreads()
    client.run_on_scheduler(hide)
    client.run(hide, workers=[first])
    config = wall(realizations=50_000)
    assert_same_bits(gpu_rods.run(config, scheduler=client), gpu_rods.run(config))
    assert f"{first} is left out" in caplog.text and len(client.nthreads()) == 2
    client.run(hide, workers=[second])
    with pytest.raises(InputError, match="gpu-rods is missing"):
        gpu_rods.run(config, scheduler=client)


def test_a_worker_runs_the_client_s_function_or_none(dask, tmp_path, monkeypatch):
    _, client, _ = dask
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for factor in (1, 20):
        (tmp_path / "edited.py").write_text(f"def f(rods):\n    return {factor} * rods.count\n")
        monkeypatch.delitem(sys.modules, "edited", raising=False)
        own = {"f": importlib.import_module("edited").f}
        found = gpu_rods.run(wall(), scheduler=client, observables=own)
        assert_same_bits(found, gpu_rods.run(wall(), observables=own))
    by_machine = {"f": lambda rods: rods.count * os.getpid()}
    with pytest.raises(InputError, match="not the same on a worker"):
        gpu_rods.run(wall(), scheduler=client, observables=by_machine)


def test_samplers_kicks_and_sweeps_run_on_workers_with_the_same_bits(dask, tmp_path, monkeypatch):
    address, _, _ = dask
    config = wall(realizations=2100, kick=[{"times": [0.3, 0.5], "function": "f"}], response={})
    keys = {"kicks": {"f": lambda rods: rods.v + rods.rng.normal(size=rods.v.shape)}}
    keys["observables"] = {"g": lambda rods: {"z": 1j * rods.rng.random(len(rods.count))}}
    x = np.arange(-4.5, 5)
    for initial in (
        None,
        lambda rng, size: (x, rng.normal(size=(size, 10))),
        (x, np.ones((2100, 1))),
    ):
        assert_same_bits(
            gpu_rods.run(config, scheduler=address, initial=initial, **keys),
            gpu_rods.run(config, initial=initial, **keys),
        )
    submit, workers = cluster.ClusterExecutor._submit, set()
    monkeypatch.setattr(
        cluster.ClusterExecutor, "_submit", lambda e, s, w: workers.add(w) or submit(e, s, w)
    )
    config, values = wall(200_000, realizations=1), {"seed": range(12)}
    found = gpu_rods.sweep(config, values, tmp_path / "a", scheduler=address)
    assert found.equals(gpu_rods.sweep(config, values)) and len(workers) == 2


def test_a_sampler_that_does_something_else_on_a_worker_is_caught(dask):
    client = os.getpid()

    def sampler(rng, size):
        return [0, 1], rng.normal(size=(size, 2)) + (os.getpid() != client)

    with pytest.raises(InputError, match="'initial' is not the same on a worker"):
        gpu_rods.run(wall(), initial=sampler, scheduler=dask[0])


def test_rare_events_keep_their_bits(dask):
    config = small(of="q", bias=[0.5])
    functions = {"q": lambda rods: (rods.x > 0).sum(axis=1)}
    found = gpu_rods.run(config, observables=functions, scheduler=dask[1])
    assert_same_bits(found, gpu_rods.run(config, observables=functions))


@pytest.mark.parametrize("name", ["sampler", "flipped box"])
def test_unequal_rods_keep_their_bits(dask, name):
    assert_same_bits(
        unequal.run(name, realizations=3000, scheduler=dask[1]),
        unequal.run(name, realizations=3000),
    )
