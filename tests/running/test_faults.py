"""A run survives a cluster's ordinary faults."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import gpu_rods
from gpu_rods import RunError
from gpu_rods._base import resource_limits
from gpu_rods._base.memory import memory_limit
from gpu_rods._base.resource_limits import usable_cores
from gpu_rods._engine.backends.base import Backend
from gpu_rods._running import saving
from gpu_rods._running.batches import Batches
from gpu_rods._running.stopping import Stopper
from gpu_rods._store import Writer, local

from ..commands import GPU_RODS, assert_same_bits, write_config
from ..configs import wall

CONFIG = wall(times=[0.7], realizations=40)
WARNINGS = [signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU, signal.SIGHUP]


@pytest.fixture
def batches_of_five(monkeypatch):
    take = Batches.take
    monkeypatch.setattr(Batches, "take", lambda batches, *_: take(batches, 5, 5))


def fail_with(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_locks_it_warns_and_runs(tmp_path, monkeypatch, caplog, number):
    gpu_rods.run(CONFIG, tmp_path / "a.zarr", realizations=9)
    monkeypatch.setattr(fcntl, "flock", fail_with(number))
    assert_same_bits(gpu_rods.run(CONFIG, tmp_path / "a.zarr", resume=True), gpu_rods.run(CONFIG))
    assert "cannot be locked" in caplog.text


def test_without_locks_the_earlier_of_two_writers_stops(tmp_path, monkeypatch, batches_of_five):
    monkeypatch.setattr(fcntl, "flock", fail_with(errno.ENOSYS))
    path, checkpoint = tmp_path / "a.zarr", Writer.checkpoint

    def with_an_intruder(writer, **options):
        checkpoint(writer, **options)
        monkeypatch.setattr(Writer, "checkpoint", checkpoint)
        gpu_rods.run(CONFIG, path, realizations=99, resume=True)

    monkeypatch.setattr(Writer, "checkpoint", with_an_intruder)
    with pytest.raises(RunError, match="another run is writing"):
        gpu_rods.run(CONFIG, path, checkpoint_every=0)
    assert_same_bits(gpu_rods.open_result(path), gpu_rods.run(CONFIG, realizations=99))


def test_one_failed_checkpoint_ends_no_run(tmp_path, monkeypatch, caplog, batches_of_five):
    write, faults = local.write_file, [fail_with(errno.EIO)]
    monkeypatch.setattr(
        local,
        "write_file",
        lambda path, data: (faults.pop() if faults and "c" in path.parts else write)(path, data),
    )
    gpu_rods.run(CONFIG, tmp_path / "a.zarr", checkpoint_every=0)
    assert "the run goes on" in caplog.text
    assert_same_bits(gpu_rods.open_result(tmp_path / "a.zarr"), gpu_rods.run(CONFIG))


def test_checkpoints_that_keep_failing_end_it(tmp_path, monkeypatch, batches_of_five):
    monkeypatch.setattr(saving, "_MAX_FAILURES", 1)
    monkeypatch.setattr(Writer, "_publish", fail_with(errno.ENOSPC))
    with pytest.raises(RunError, match=r"No space left.*--resume"):
        gpu_rods.run(CONFIG, tmp_path / "a.zarr", realizations=10**12, checkpoint_every=0)


@pytest.mark.parametrize("error", [ZeroDivisionError, MemoryError, SystemExit])
def test_any_unexpected_exit_checkpoints_first(tmp_path, monkeypatch, batches_of_five, error):
    tally = Backend.tally

    def failing(backend, start, *rest):
        if start == 15:
            raise error
        return tally(backend, start, *rest)

    monkeypatch.setattr(Backend, "tally", failing)
    with pytest.raises(error):
        gpu_rods.run(CONFIG, tmp_path / "a.zarr")
    assert gpu_rods.open_result(tmp_path / "a.zarr").attrs["realizations"] == 15


@pytest.mark.slow
def test_a_log_that_cannot_be_written_ends_no_run(tmp_path):
    write_config(tmp_path / "a.toml", CONFIG)
    buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    with Path("/dev/full").open("w") as full:
        command = [*GPU_RODS, "run", "a.toml"]
        done = subprocess.run(command, cwd=tmp_path, stdout=full, stderr=full, env=buffered)
    assert done.returncode == 0 and gpu_rods.open_result(tmp_path / "a.zarr").attrs["complete"]


@pytest.mark.parametrize("number", WARNINGS)
def test_a_batch_system_s_warning_stops_the_run_unless_it_is_claimed(number):
    before = signal.signal(number, signal.SIG_DFL)
    try:
        with Stopper() as stopper:
            assert signal.getsignal(number) != signal.SIG_DFL
            signal.raise_signal(number)
        assert stopper.reason == number.name and signal.getsignal(number) == signal.SIG_DFL
        for handler in (signal.SIG_IGN, lambda *_: None):
            signal.signal(number, handler)
            with Stopper() as stopper:
                signal.raise_signal(number)
            assert stopper.reason is None
    finally:
        signal.signal(number, before)


@pytest.mark.parametrize(
    ("own", "files", "settings"),
    [
        ("0::/", {"memory.max": "1048576000", "cpu.max": "250000 100000"}, {}),
        (
            "0::/slurm/job/step",
            {"slurm/job/memory.max": "1048576000", "slurm/job/step/memory.max": "max"}
            | {"slurm/cpu.max": "300000 100000", "slurm/job/cpu.max": "max 100000"},
            {},
        ),
        (
            "4:memory:/a/b\n3:cpu,cpuacct:/c",
            {"memory/a/memory.limit_in_bytes": "1048576000", "cpu/cpu.cfs_quota_us": "-1"}
            | {"cpu,cpuacct/c/cpu.cfs_quota_us": "300", "cpu,cpuacct/c/cpu.cfs_period_us": "100"},
            {},
        ),
        ("", {}, {"SLURM_CPUS_PER_TASK": "3", "SLURM_MEM_PER_NODE": "1000"}),
        (
            "",
            {},
            {"SLURM_CPUS_PER_TASK": "3", "SLURM_CPUS_ON_NODE": "4", "SLURM_MEM_PER_CPU": "250"},
        ),
    ],
)
def test_the_job_s_own_limits_are_obeyed(tmp_path, monkeypatch, own, files, settings):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(resource_limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(resource_limits, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(128))
    monkeypatch.setattr(os, "environ", settings)
    assert (usable_cores(), memory_limit()) == (3, 1000 * 2**20)


@pytest.mark.slow
def test_a_run_outlives_the_main_thread(tmp_path):
    program = f"""
import threading, gpu_rods
def job():
    threading.main_thread().join()
    print(gpu_rods.run({CONFIG}, "a.zarr").attrs["realizations"])
threading.Thread(target=job).start()"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "40\n", done.stderr


def test_a_notebook_shows_progress_without_widgets(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    gpu_rods.run(CONFIG, progress=True)
    assert "\r40 of 40 realizations" in capsys.readouterr().err
