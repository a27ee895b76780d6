"""Whatever stops a run, resuming it gives the bits of one that was never stopped."""

import errno
import itertools
import multiprocessing
import os
import random
import shutil
import signal
import time

import pytest

import gpu_rods
from gpu_rods import InputError, RunError
from gpu_rods._store import Writer, local

from ..commands import assert_same_bits, start, write_config
from ..configs import wall

CONFIG = wall(times=[0.7], realizations=40)


def run_until_killed(config, path, milestones):
    write = Writer.checkpoint

    def write_and_tell(*arguments, **keywords):
        write(*arguments, **keywords)
        milestones.release()

    Writer.checkpoint = write_and_tell
    milestones.release()
    gpu_rods.run(config, path, "cpu", 1, resume=True, checkpoint_every=0)


@pytest.mark.slow
def test_sigkill_at_50_moments(tmp_path):
    # Forking from a server that has imported everything puts the kills into the run itself.
    context, moments = multiprocessing.get_context("forkserver"), random.Random(1)
    context.set_forkserver_preload(
        [__name__, "gpu_rods._api.running", "gpu_rods._engine.backends.cuda"]
    )
    config, progress, pace = CONFIG | {"realizations": 10**12}, [], 0.3
    for kill in range(50):
        path, milestones = tmp_path / f"{kill // 10}.zarr", context.Semaphore(0)
        process = context.Process(target=run_until_killed, args=(config, path, milestones))
        process.start()
        # Moments are counted in checkpoints, so that they spread alike on a machine of any speed.
        assert milestones.acquire(timeout=60)
        if moments.random() < 0.6:
            began = time.monotonic()
            assert milestones.acquire(timeout=60)
            pace = time.monotonic() - began
        time.sleep(pace * moments.random())
        process.kill()
        process.join()
        assert process.exitcode == -signal.SIGKILL

        copy = tmp_path / "copy.zarr"
        shutil.rmtree(copy, ignore_errors=True)
        try:
            progress.append(gpu_rods.open_result(path).attrs["realizations"])
        except InputError:  # killed before its first write
            assert kill % 10 == 0 or progress[-1] == 0
            progress.append(0)
        assert kill % 10 == 0 or progress[-1] >= progress[-2]
        if path.exists():
            shutil.copytree(path, copy)
        total = progress[-1] + 100
        resumed = gpu_rods.run(config, copy, realizations=total, resume=True)
        assert_same_bits(resumed, gpu_rods.run(config, realizations=total))
    assert len(set(progress)) > 10


class FailingDisk:
    """Fails from the given write on. A crash leaves a torn file behind."""

    def __init__(self, monkeypatch, failing_write, tears):
        self.writes, self._count = 0, itertools.count()
        self._failing, self._tears, self._write = failing_write, tears, local.write_file
        monkeypatch.setattr(local, "write_file", self)

    def __call__(self, path, data):
        self.writes += 1
        if next(self._count) < self._failing:
            return self._write(path, data)
        if self._tears:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.with_name(path.name + local.PARTIAL).write_bytes(data[: len(data) // 2])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.slow
@pytest.mark.parametrize("earlier", [0, 15], ids=["first checkpoint", "later checkpoint"])
@pytest.mark.sampled
def test_a_failure_at_every_write(tmp_path, earlier):
    expected, origin = gpu_rods.run(CONFIG), tmp_path / "origin.zarr"
    origin.mkdir()
    if earlier:
        gpu_rods.run(CONFIG, origin, realizations=earlier)
    for write in itertools.count():
        path = shutil.copytree(origin, tmp_path / f"{write}.zarr")
        with pytest.MonkeyPatch.context() as monkeypatch:
            disk = FailingDisk(monkeypatch, write, tears=write % 2)
            try:
                gpu_rods.run(CONFIG, path, resume=True)
            except RunError as error:
                assert "No space left on device" in str(error)
            else:
                break
        if write > 1 or earlier:  # the claim and the label come first
            assert gpu_rods.open_result(path).attrs["realizations"] in (earlier, 40)
        assert_same_bits(gpu_rods.run(CONFIG, path, resume=True), expected)
        assert_same_bits(gpu_rods.open_result(path), expected)
    assert write == disk.writes > 10


def test_a_full_disk_says_what_is_safe(cli, tmp_path, monkeypatch):
    write_config(tmp_path / "a.toml", CONFIG)
    cli("run", "a.toml", "--realizations", 15)
    FailingDisk(monkeypatch, 3, tears=False)
    done = cli("run", "a.toml", "--resume")
    assert done.status == 1
    assert "No space left on device. The last good one holds 15 realizations" in done.err


def wait_for_a_checkpoint(process, path):
    while process.poll() is None:
        try:
            if gpu_rods.open_result(path).attrs["realizations"]:
                return
        except InputError:
            pass
        time.sleep(0.1)
    pytest.fail(process.stderr.read())


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_checkpoints_and_the_lock_keeps_others_out(cli, tmp_path, number):
    config = write_config(tmp_path / "a.toml", CONFIG | {"realizations": 10**12})
    process = start("run", config, "--checkpoint-every", "0.1s", "--threads", 1, cwd=tmp_path)
    try:
        wait_for_a_checkpoint(process, tmp_path / "a.zarr")
        for flag in ("--resume", "--overwrite"):
            second = cli("run", config, flag)
            assert second.status == 2 and "another run is writing" in second.err
        during = gpu_rods.open_result("a.zarr")
        assert "incomplete" in cli("info", "a.zarr").out
        process.send_signal(number)
        _, err = process.communicate(timeout=60)
    finally:
        process.kill()
    assert process.returncode == 3 and f"stopped by {number.name}" in err and "Traceback" not in err
    for found in (during, gpu_rods.open_result("a.zarr")):
        assert not found.attrs["complete"]
        assert_same_bits(found, gpu_rods.run(CONFIG, realizations=found.attrs["realizations"]))


@pytest.mark.slow
def test_the_time_limit_stops_even_within_one_long_realization(cli, tmp_path):
    write_config(
        tmp_path / "a.toml",
        wall(10**6, times={"stop": 9999, "step": 1}, cells=wall()["cells"] | {"width": 8}),
    )
    done = cli("run", "a.toml", "--max-time", "1s", "--backend", "cpu")
    assert done.status == 3 and "stopped by the time limit at 0 of 20" in done.err
    assert gpu_rods.open_result("a.zarr").density.isnull().all()
