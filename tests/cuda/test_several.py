"""Several GPUs of one machine, users' functions on a GPU, and what a run compiles."""

import threading
from collections import Counter
from functools import reduce

import numpy as np
import pytest
import xarray as xr

import gpu_rods
from gpu_rods import Config, InputError, RunError, observable
from gpu_rods._engine.backends.cuda import handing
from gpu_rods._engine.backends.cuda.backend import CudaBackend
from gpu_rods._engine.plan import make_plan
from gpu_rods._observables.states import StatesAlone
from gpu_rods._running import batches

from ..backends.cases import exactly
from ..configs import RECORDS, kick, wall
from ..emulation import cupy as emulation

CONFIG = wall(realizations=400)


@pytest.fixture
def gpus(emulated_gpu, monkeypatch):
    """Three of them, with small batches. None goes on before each has begun the run."""
    emulated_gpu.cuda.runtime.getDeviceCount = lambda: 3
    monkeypatch.setattr(batches, "_FIRST_ROD_SNAPSHOTS", 0)
    monkeypatch.setattr(batches, "_MAX_GROWTH", 1)
    emulated_gpu.counts = Counter()

    def meet(count, then=lambda device: None):
        everyone = threading.Barrier(count)

        def before_launch(device):
            if threading.current_thread().name != "gpu-rods":  # that one does the self-checks
                emulated_gpu.counts[device] += 1
                if emulated_gpu.counts[device] == 1:
                    everyone.wait()
            if emulated_gpu.counts:
                then(device)

        emulated_gpu.before_launch = before_launch

    emulated_gpu.meet = meet
    return emulated_gpu


@pytest.mark.slow
@pytest.mark.parametrize(
    ("device", "used"), [("all", {0, 1, 2}), ([2, 0], {0, 2}), ("1,2", {1, 2})]
)
def test_they_share_a_run_and_give_the_bits_of_one(gpus, device, used):
    gpus.meet(len(used))
    keys = {"observables": {"first": lambda rods: rods.x[:, 0]}, "realizations": 4000}
    found = gpu_rods.run(CONFIG, device=device, **keys)
    xr.testing.assert_equal(found, gpu_rods.run(CONFIG, backend="cpu", **keys))
    assert set(gpus.counts) == set(gpus.selected.values()) == used


def failing(*broken):
    def launch(device):
        if device in broken:
            raise emulation.CUDARuntimeError(719)

    return launch


def test_the_others_take_the_work_of_one_that_fails(gpus, caplog):
    gpus.meet(3, failing(0))
    xr.testing.assert_equal(gpu_rods.run(CONFIG, device="all"), gpu_rods.run(CONFIG, backend="cpu"))
    assert "GPU 0 is left out" in caplog.text


def test_if_all_fail_what_was_done_is_kept(gpus, tmp_path):
    gpus.meet(3, lambda device: gpus.counts.total() > 4 and failing(device)(device))
    with pytest.raises(RunError, match="CUDA error 719"):
        gpu_rods.run(CONFIG, store := tmp_path / "a.zarr", device="all")
    assert 0 < gpu_rods.open_result(store).realizations < 400
    resumed = gpu_rods.run(CONFIG, store, "cpu", resume=True)
    xr.testing.assert_equal(resumed, gpu_rods.run(CONFIG, backend="cpu"))


def test_auto_says_how_to_use_them_all(gpus, cli):
    assert "one of 3 GPUs; --device all" in cli("run", "doyon-spohn-3", "--realizations", 9).err


@pytest.mark.parametrize(
    ("device", "message"),
    [([0, 3], "no device 3"), ([1, 1], "each GPU once"), ("both", "cannot read"), ([0.5], "whole")],
)
def test_a_bad_choice_is_explained(gpus, device, message):
    with pytest.raises(InputError, match=message):
        gpu_rods.run(CONFIG, device=device)


@pytest.mark.parametrize(
    ("config", "kernels"),
    [
        (exactly(50), ["warp_64"]),
        (exactly(200, kick=[kick([0.1])]), ["block_probes", "block_kicks"]),
        (
            exactly(50, **RECORDS),
            ["warp_probes", "record_powers", "record_features", "record_products"],
        ),
    ],
)
def test_a_run_compiles_what_it_needs_and_says_so(emulated_gpu, caplog, config, kernels):
    with caplog.at_level("INFO", "gpu_rods"):
        gpu_rods.run(config, backend="cuda", realizations=2)
    assert emulated_gpu.compiled == kernels and set(emulated_gpu.launches) == set(kernels)
    assert caplog.text.count(f"compiling the kernels {', '.join(kernels)};") == 1


@observable(on_device=True)
def moments(rods):
    xp = rods.xp
    moved = xp.nansum((rods.x - rods.initial.x) * rods.v, axis=1)
    return {"moved": moved / rods.count, "label": rods.label[:, 0] + rods.realization}


@observable(on_device=True, trajectory=True)
def path(rods):
    return rods.x[:, :, 0].max(axis=1)


@pytest.mark.parametrize("boundary", ["line", "ring"])
def test_a_function_on_the_device_gives_the_values_of_the_host(engine, boundary):
    config = wall(boundary=boundary, kick=[kick([0.3])], response={})
    functions = {"moments": moments, "path": path, "plain": lambda rods: np.nanmax(rods.v, axis=1)}
    found = gpu_rods.run(config, backend=engine.name, observables=functions)
    expected = gpu_rods.run(config, backend="reference", observables=functions)
    xr.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


def test_its_rods_stay_on_the_device_and_use_only_what_cupy_has(emulated_gpu):
    gpu_rods.run(wall(500, boundary="ring"), backend="cuda", observables={"m": moments, "p": path})
    after_the_check = emulated_gpu.downloads[2:]
    assert after_the_check and max(after_the_check) < 8 * 20 * 500
    cupy = pytest.importorskip("cupy")
    assert len(emulation.USED) > 12 and all(reduce(getattr, name, cupy) for name in emulation.USED)


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "lot"), [(400, 1024), (3100, 2048)], ids=["small", "large"])
def test_the_next_rods_are_simulated_before_the_host_takes_the_last(
    emulated_gpu, monkeypatch, rows, lot
):
    """A lot is a power of two, and at least a block of 1,024, even if the device holds less."""
    config, simulated, ahead, simulate = (
        exactly(24, realizations=7000),
        [0],
        {},
        CudaBackend.simulate,
    )
    record = make_plan(Config.load(config), [StatesAlone()]).probes.record_size
    monkeypatch.setattr(handing, "_MAX_BYTES", 8 * record * rows)
    monkeypatch.setattr(batches, "_FIRST_ROD_SNAPSHOTS", 10**9)
    monkeypatch.setattr(CudaBackend, "simulate", lambda *a: simulated.append(a[2]) or simulate(*a))

    def first(rods):
        ahead[int(rods.realization[0])] = simulated[-1]
        return rods.x[:, 0]

    found = gpu_rods.run(config, backend="cuda", observables={"first": first})
    assert ahead[0] == 2 * lot and ahead[lot] == min(3 * lot, 7000)
    xr.testing.assert_equal(
        found, gpu_rods.run(config, backend="cpu", observables={"first": first})
    )
