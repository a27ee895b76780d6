"""What the installed CuPy and NVRTC can show without a GPU."""

import inspect
import os
import subprocess
import sys
from functools import reduce
from pathlib import Path
from types import SimpleNamespace

import pytest

from gpu_rods._engine.backends.cuda import cross_compile
from gpu_rods._engine.backends.cuda.source import kernel_names

from ..emulation import cupy as emulation

cupy = pytest.importorskip("cupy")
# Each takes a quarter of a minute, so .ci/run has the other three, with CUDA 13.
ARCHITECTURES = [70, 80, 86, 90, *[75, 89, 120] * ("GPU_RODS_COMPILE_ALL" in os.environ)]


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_every_kernel_compiles_without_spills(cli, architecture):
    if architecture == 70 and cupy.cuda.nvrtc.getVersion() >= (13, 0):
        pytest.skip("CUDA 13 has dropped the V100")
    done = cli("check", "--arch", architecture)
    assert done.status == 0, done.out + done.err
    rows = [line.split() for line in done.out.splitlines()[1:-1]]
    assert {name: spilled for name, _, spilled in rows} == dict.fromkeys(kernel_names(), "0")


def test_a_spill_is_seen():
    source = """extern "C" __global__ void __launch_bounds__(1024, 2) crowded(double* x) {
      double kept[40];
      for (int k = 0; k < 40; ++k) kept[k] = x[k];
      __syncthreads();
      for (int k = 0; k < 40; ++k) x[k] += kept[39 - k];
    }"""
    assert cross_compile.compile_for(80, source=source)[1]["crowded"].spill_bytes > 0


def names_in(namespace, path):
    for name, value in vars(namespace).items():
        yield from (
            names_in(value, [*path, name])
            if isinstance(value, SimpleNamespace)
            else [[*path, name]]
        )


def test_the_emulation_offers_only_what_cupy_has(emulated_gpu):
    """The backend runs on the emulation, so this checks each name that the backend uses."""
    paths = [*names_in(emulated_gpu.cuda, ["cuda"])]
    paths += [[name] for name in vars(emulation.EmulatedCupy) if not name.startswith("_")]
    assert len(paths) > 12 and all(reduce(getattr, path, cupy) for path in paths)
    for fake, real in (
        (emulation.RawModule, cupy.RawModule),
        (emulation.Device, cupy.cuda.Device),
        (emulation.DeviceArray, cupy.ndarray),
    ):
        assert {name for name in vars(fake) if not name.startswith("_")} <= set(dir(real))
    assert hasattr(cupy.RawKernel, "max_dynamic_shared_size_bytes")
    assert hasattr(cupy.cuda.MemoryPool, "free_all_blocks") and hasattr(
        cupy.cuda.MemoryPointer, "ptr"
    )
    assert cupy.cuda.runtime.CUDARuntimeError(35).status == 35
    for function in (cupy.empty, cupy.zeros):
        assert list(inspect.signature(function).parameters)[:2] == ["shape", "dtype"]


def test_the_device_properties_exist_in_cupy():
    (library,) = (Path(cupy.__file__).parents[1] / "cupy_backends/cuda/api").glob("runtime.*.so")
    assert all(key.encode() in library.read_bytes() for key in emulation.PROPERTIES)


def test_the_offline_options_are_those_that_cupy_adds():
    source = inspect.getsource(cupy.cuda.compiler)
    assert all(f"'{option}'" in source for option in cross_compile._CUPY_OPTIONS)


def test_cupy_asks_at_each_compilation_whether_to_keep_its_cache_in_memory():
    assert "CUPY_CACHE_IN_MEMORY" in inspect.getsource(
        cupy.cuda.compiler._compile_module_with_cache
    )


def test_an_unwritable_cache_does_not_break_a_run(tmp_path):
    environment = os.environ | {"CUPY_CACHE_DIR": f"{os.devnull}/cache"}
    command = [sys.executable, "-m", "gpu_rods", "run", "doyon-spohn-2"]
    assert subprocess.run(command, cwd=tmp_path, env=environment, check=False).returncode == 0
