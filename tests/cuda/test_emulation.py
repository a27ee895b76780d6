"""The emulation refuses what a device would."""

import numpy as np
import pytest

from gpu_rods._engine.backends.cuda.backend import CudaBackend
from gpu_rods._engine.backends.cuda.device import Device

from ..configs import plan_of, wall
from ..emulation.cupy import Refused


@pytest.fixture
def launch(emulated_gpu, monkeypatch):
    """Repeat a real launch of the block kernel, with some things changed."""
    device, seen = Device(0), []
    backend, real = CudaBackend(plan_of(wall(700)), device), device.launch
    monkeypatch.setattr(device, "launch", lambda *arguments: seen.append(arguments))
    backend.sums(0, 1)
    name, blocks, threads, shared, *arguments = seen[0]

    def repeat(change=lambda arguments: arguments, threads=threads, shared=shared):
        with device.current():
            real(name, blocks, threads, shared, *change([a.copy() for a in arguments]))

    repeat()
    repeat.shared = shared
    yield repeat
    del backend


def pointing_at_the_host(arguments):
    arguments[1]["sums"] = np.zeros(1).ctypes.data
    return arguments


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda arguments: arguments[:1], "arguments"),
        (lambda arguments: [*arguments, 1], "arguments"),
        (lambda arguments: arguments[::-1], "arguments"),
        (lambda arguments: [arguments[0], np.zeros(5)], "host memory"),
        (pointing_at_the_host, "host memory"),
    ],
)
def test_wrong_arguments(launch, change, message):
    with pytest.raises(Refused, match=message):
        launch(change)


def test_strided_arrays(launch, emulated_gpu):
    with pytest.raises(Refused, match="not contiguous"):
        launch(lambda arguments: [arguments[0], emulated_gpu.empty(8, np.uint64)[::2]])


def test_too_many_threads_and_too_much_or_too_little_shared_memory(launch):
    with pytest.raises(Refused, match="544 threads"):
        launch(threads=544)
    with pytest.raises(Refused, match="bytes of shared memory"):
        launch(shared=200_000)
    with pytest.raises(Refused, match="overrun"):
        launch(shared=launch.shared - 64)


def test_fresh_memory_is_garbage_and_not_readable_from_the_host(emulated_gpu):
    fresh = emulated_gpu.empty(100, np.uint64)
    assert fresh.get().all()
    with pytest.raises(Refused):
        np.asarray(fresh)
