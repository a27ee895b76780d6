"""How the backend meets a device: its regimes, its memory, and its failures."""

import errno
import os
import sys
import threading
from importlib import import_module

import numpy as np
import pytest

import gpu_rods
from gpu_rods import InputError, RunError
from gpu_rods._engine.backends import cuda, open_backend
from gpu_rods._engine.backends.cuda import device, fused, machine
from gpu_rods._engine.backends.cuda.backend import CudaBackend
from gpu_rods._engine.backends.reference import ReferenceBackend
from gpu_rods._engine.plan import make_plan
from gpu_rods._engine.plan.cost import work_of_realization

from ..backends.cases import exactly
from ..configs import MODES, RECORDS, plan_of, trap, wall
from ..emulation.cupy import CUDARuntimeError, RawModule

self_check = import_module("gpu_rods._engine.backends.cuda.self_check")


def opened(config):
    return CudaBackend(plan_of(config), device.Device(0))


def is_right(backend, count):
    return np.array_equal(backend.sums(0, count), ReferenceBackend(backend.plan).sums(0, count))


@pytest.mark.parametrize(
    ("rods", "kernel"),
    [
        (64, "warp_64"),
        (65, "warp_128"),
        (128, "warp_128"),
        (129, "block"),
        (5120, "block"),
        (5121, "grid_count"),
    ],
)
def test_the_thresholds(emulated_gpu, rods, kernel):
    opened(exactly(rods)).sums(0, 1)
    assert emulated_gpu.launches[0] == kernel


@pytest.mark.parametrize("rods", [20, 700, 4000])
@pytest.mark.parametrize("kilobytes", [48, 64, 163, 227])
@pytest.mark.slow
def test_every_size_of_shared_memory(emulated_gpu, rods, kilobytes):
    emulated_gpu.properties["sharedMemPerBlockOptin"] = kilobytes * 1024
    emulated_gpu.properties["sharedMemPerMultiprocessor"] = (kilobytes + 1) * 1024
    assert is_right(opened(wall(rods, cells=wall()["cells"] | {"width": 0.04})), 3)


def test_long_batches_are_cut_into_short_launches(emulated_gpu, monkeypatch):
    monkeypatch.setattr(fused, "WORK_PER_LAUNCH", 1)
    backend = opened(wall(700))
    assert is_right(backend, 2 * backend.width + 1) and len(emulated_gpu.launches) == 3 * 3
    for rods in (20, 700):
        backend = opened(wall(rods, **RECORDS, times=[0.7, 2]))
        assert is_right(backend, backend.width + 1)


@pytest.mark.parametrize(
    ("rods", "kernel"),
    [(128, "warp_probes"), (129, "block_probes"), (5120, "block_probes"), (5121, "grid_count")],
)
def test_probes_run_inside_the_fused_kernels(emulated_gpu, rods, kernel):
    opened(exactly(rods, **RECORDS)).sums(0, 1)
    assert emulated_gpu.launches[0] == kernel


@pytest.mark.parametrize("rods", [20, 700])
def test_kicks_share_a_launch_until_it_is_long(emulated_gpu, monkeypatch, rods):
    config = wall(rods, kick=[trap(0.1, 2)], times=[2])
    assert is_right(opened(config), 2) and len(emulated_gpu.launches) == 2
    monkeypatch.setattr(fused, "WORK_PER_LAUNCH", 1)
    assert is_right(opened(config), 2) and len(emulated_gpu.launches) == 2 + 21


def test_the_trial_leaves_out_most_kicks(emulated_gpu, monkeypatch):
    monkeypatch.setattr(self_check, "_MAX_KICKS", 2)
    monkeypatch.setattr(fused, "WORK_PER_LAUNCH", 1)
    monkeypatch.setattr(self_check, "_WORK_EACH", 1)
    monkeypatch.setattr(self_check, "_MIN_RODS", 600)
    config = wall(9000, kick=[trap(0.01, 2)], times=[0.7], tagged_rods={"ranks": [5000]})
    open_backend(plan_of(config), "cuda", None, None)
    assert 0 < emulated_gpu.launches.count("block_kicks") < 10


def test_launches_are_sized_by_their_work(emulated_gpu):
    few, many = (
        opened(exactly(1024, **MODES | {"correlations": {"modes": list(range(1, count + 1))}}))
        for count in (1, 64)
    )
    assert few._launcher.step > 20 * many._launcher.step


def test_launches_are_queued(emulated_gpu, monkeypatch):
    waits = []
    monkeypatch.setattr(device.Device, "synchronize", lambda _: waits.append(1))
    monkeypatch.setattr(fused, "WORK_PER_LAUNCH", 1)
    backend = opened(wall(700))
    backend.sums(0, 3)
    assert len(emulated_gpu.launches) > 1 and not waits
    monkeypatch.setattr(machine, "_QUEUED_WORK", 1)
    assert is_right(backend, 3) and waits


def test_batches_follow_the_free_memory_and_shrink_when_it_is_taken(emulated_gpu):
    emulated_gpu.properties["totalGlobalMem"] = 2**23
    roomy = opened(wall(9000)).width
    emulated_gpu.stolen = 3 * 2**21
    backend = opened(wall(9000))
    assert 1 <= backend.width < roomy / 3 and is_right(backend, backend.width + 1)
    with pytest.raises(InputError, match=r"of device memory.*--backend cpu"):
        opened(wall(10**6))


@pytest.mark.parametrize("backend", ["cuda", "auto"])
def test_a_mismatch_stops_the_run_before_it_writes(emulated_gpu, tmp_path, monkeypatch, backend):
    sums = CudaBackend.sums
    monkeypatch.setattr(CudaBackend, "sums", lambda *arguments: sums(*arguments) | np.uint64(1))
    with pytest.raises(RunError, match=r"differs from cpu.*report.*gpu-rods check"):
        gpu_rods.run(wall(), tmp_path / "a.zarr", backend)
    assert not list(tmp_path.iterdir())


def test_a_huge_realization_is_tried_thinned(emulated_gpu, monkeypatch):
    monkeypatch.setattr(self_check, "_WORK_EACH", 1)
    monkeypatch.setattr(self_check, "_MIN_RODS", 600)
    assert is_right(open_backend(plan_of(wall(9000, **RECORDS)), "cuda", None, None), 1)


def test_auto_takes_the_gpu_and_says_so(emulated_gpu, cli):
    done = cli("run", "doyon-spohn-3", "--realizations", 9)
    assert "chose cuda (emulated GPU, warp kernels), because a GPU is present" in done.err
    assert "no device 1" in cli("run", "doyon-spohn-1", "--device", 1).err


@pytest.mark.parametrize(
    ("status", "driver", "message"),
    [(35, 0, "no NVIDIA driver"), (35, 11080, "driver is too old"), (100, 12080, "no CUDA device")],
)
def test_cuda_never_falls_back(emulated_gpu, cli, status, driver, message):
    def fail():
        raise CUDARuntimeError(status)

    emulated_gpu.cuda.runtime.getDeviceCount = fail
    emulated_gpu.cuda.runtime.driverGetVersion = lambda: driver
    done = cli("run", "doyon-spohn-2", "--backend", "cuda")
    assert done.status == 2 and message in done.err
    done = cli("run", "doyon-spohn-2")
    assert done.status == 0 and "chose cpu, because" in done.err and message in done.err


def test_missing_cupy_names_the_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    for command in (["run", "doyon-spohn-2", "--backend", "cuda"], ["check", "--arch", "80"]):
        done = cli(*command)
        assert done.status == 2 and "CuPy is not installed" in done.err and "[cuda12]" in done.err


@pytest.mark.slow
def test_check_covers_every_regime_and_can_fail(emulated_gpu, cli, monkeypatch):
    done = cli("check")
    assert done.status == 0 and "cuda 0: emulated GPU, sm_89" in done.out
    assert set(emulated_gpu.launches) == set(cuda.source.kernel_names())
    monkeypatch.setattr(CudaBackend, "sums", lambda backend, *_: backend.plan.empty_sums())
    done = cli("check")
    assert done.status == 1 and "DIFFERENT on cuda" in done.out and "same bits on cpu" in done.out


def test_another_device_leaves_the_first_and_the_caller_s_thread_alone(emulated_gpu):
    emulated_gpu.cuda.runtime.getDeviceCount = lambda: 2
    gpu_rods.run(wall(), device=1)
    assert set(emulated_gpu.selected.values()) == {1}
    assert threading.current_thread() not in emulated_gpu.selected


def test_a_full_kernel_cache_is_no_failure(emulated_gpu, monkeypatch):
    monkeypatch.setenv("CUPY_CACHE_IN_MEMORY", "0")
    compile_ = RawModule.compile

    def with_a_full_cache(module):
        if os.environ["CUPY_CACHE_IN_MEMORY"] != "1":
            raise OSError(errno.EDQUOT, "Disk quota exceeded")
        return compile_(module)

    monkeypatch.setattr(RawModule, "compile", with_a_full_cache)
    assert gpu_rods.run(wall()).attrs["backend"] == "cuda"


def test_an_idle_gpu_is_reported_even_when_quiet(emulated_gpu, cli, monkeypatch):
    def refuse(_):
        raise CUDARuntimeError(222)

    monkeypatch.setattr(RawModule, "compile", refuse)
    done = cli("run", "doyon-spohn-2", "--quiet")
    assert done.status == 0 and "warning" in done.err and "install a newer driver" in done.err


@pytest.mark.parametrize("rods", [20, 100, 700, 6000])
@pytest.mark.slow
def test_the_self_check_uses_each_warp_and_block_again(emulated_gpu, monkeypatch, rods):
    seen, simulate = [], CudaBackend.simulate

    def noting(backend, start, stop, records):
        seen.append((backend.width, stop - start))
        return simulate(backend, start, stop, records)

    monkeypatch.setattr(CudaBackend, "simulate", noting)
    open_backend(plan_of(exactly(rods, times=[1])), "cuda", None, None)
    assert seen and all(count > at_once for at_once, count in seen)


@pytest.mark.sampled
@pytest.mark.parametrize("plane", [0, 1, 2], ids=["x", "v", "label"])
@pytest.mark.parametrize("kicks", [[], [trap(0.01, 1)]], ids=["free", "kicked"])
def test_the_self_check_sees_one_wrong_rod(emulated_gpu, monkeypatch, plane, kicks):
    simulate = CudaBackend.simulate

    def spoiling(backend, start, stop, records=None):
        simulate(backend, start, stop, records)
        records[-1, -1 - (2 - plane) * backend.plan.capacity] ^= 1

    monkeypatch.setattr(CudaBackend, "simulate", spoiling)
    with pytest.raises(RunError, match="differs from cpu"):
        gpu_rods.sample(exactly(70, kick=kicks), backend="cuda")


@pytest.mark.parametrize(("status", "message"), [(2, "memory"), (46, "busy")])
def test_auto_leaves_a_gpu_that_is_taken(emulated_gpu, cli, monkeypatch, status, message):
    def refuse(*_):
        raise CUDARuntimeError(status)

    monkeypatch.setattr(RawModule, "compile", refuse)
    done = cli("run", "doyon-spohn-2")
    assert done.status == 0 and "chose cpu" in done.err and message in done.err
    done = cli("run", "doyon-spohn-3", "--backend", "cuda")
    assert done.status != 0 and message in done.err and "extra" not in done.err


def test_the_self_check_of_a_huge_run_is_small():
    modes = {"correlations": {"modes": list(range(1, 33))}, "times": list(range(100))}
    config = gpu_rods.Config.load(exactly(10**6, boundary="ring", **modes))
    plan = make_plan(config)
    assert work_of_realization(self_check._thinned(plan)) < work_of_realization(plan) / 300
