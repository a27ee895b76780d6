"""Find a GPU through CuPy, or say what is missing. Every use of CuPy's runtime is here."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..._base.arrays import Array
from ..._base.errors import RunError
from ..base import Unavailable
from .source import OPTIONS, joined_source

_INSTALL = "install gpu-rods with the extra [cuda12], or [cuda13] for a driver from 580 on"
_INSUFFICIENT_DRIVER = 35
_OLDEST_ARCHITECTURE = 70
_DEFAULT_SHARED_BYTES = 48 * 1024

DeviceArray = Any


@dataclass(frozen=True)
class Limits:
    multiprocessors: int
    shared_per_block: int
    shared_per_multiprocessor: int


def import_cupy() -> Any:
    try:
        import cupy
    except ModuleNotFoundError:
        raise Unavailable(f"CuPy is not installed (for a GPU, {_INSTALL})") from None
    except Exception as error:  # a broken installation fails in many ways
        raise Unavailable(f"CuPy does not load ({error}); {_INSTALL}") from None
    return cupy


def device_count() -> int:
    runtime = import_cupy().cuda.runtime
    try:
        if count := runtime.getDeviceCount():
            return count
    except runtime.CUDARuntimeError as error:
        if error.status == _INSUFFICIENT_DRIVER:
            if runtime.driverGetVersion():
                raise Unavailable(
                    "the NVIDIA driver is too old for this CuPy; update it, or use [cuda12]"
                ) from None
            raise Unavailable(
                "there is no NVIDIA driver (for a GPU, install one; in Docker, add --gpus all)"
            ) from None
        raise Unavailable(f"no CUDA device answers ({error}); check CUDA_VISIBLE_DEVICES") from None
    raise Unavailable("there is no CUDA device; check nvidia-smi and CUDA_VISIBLE_DEVICES")


class Device:
    def __init__(self, index: int) -> None:
        if index >= (count := device_count()):
            raise Unavailable(f"there is no device {index}; give --device 0 to {count - 1}")
        self._cupy = cupy = import_cupy()
        self.out_of_memory: type[Exception] = cupy.cuda.memory.OutOfMemoryError
        self._handle = cupy.cuda.Device(index)
        facts = cupy.cuda.runtime.getDeviceProperties(index)
        self.name: str = facts["name"].decode(errors="replace")
        self.architecture: int = 10 * facts["major"] + facts["minor"]
        self.total_memory: int = facts["totalGlobalMem"]
        self.limits = Limits(
            facts["multiProcessorCount"],
            facts["sharedMemPerBlockOptin"],
            facts["sharedMemPerMultiprocessor"],
        )
        if self.architecture < _OLDEST_ARCHITECTURE:
            raise Unavailable(f"{self.name} is sm_{self.architecture}; use a V100 or a later GPU")
        self._module = cupy.RawModule(code=joined_source(), options=OPTIONS)
        self._kernels: dict[str, Any] = {}

    @contextmanager
    def current(self) -> Iterator[None]:
        """Select this device, which CuPy keeps track of for each thread."""
        cuda = self._cupy.cuda
        failures = (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError)
        try:
            with self._handle:
                yield
        except failures as error:
            raise RunError(f"{self.name} failed: {error}; run `gpu-rods check`") from error

    def compile(self) -> None:
        try:
            self._module.compile()
        except (self._cupy.cuda.compiler.CompileException, RuntimeError, ImportError) as error:
            raise Unavailable(f"CuPy cannot compile the kernels ({error}); {_INSTALL}") from error

    def launch(self, name: str, blocks: int, threads: int, shared: int, *arguments: Any) -> None:
        if name not in self._kernels:
            self._kernels[name] = self._module.get_function(name)
        kernel = self._kernels[name]
        if shared > _DEFAULT_SHARED_BYTES:
            # Always the device's limit, so that two backends in one process cannot undercut it.
            kernel.max_dynamic_shared_size_bytes = self.limits.shared_per_block
        kernel((blocks,), (threads,), arguments, shared_mem=shared)

    def synchronize(self) -> None:
        self._handle.synchronize()

    def free_memory(self) -> int:
        self._cupy.get_default_memory_pool().free_all_blocks()
        return self._cupy.cuda.runtime.memGetInfo()[0]

    def allocate(self, size: int, dtype: DTypeLike = np.uint8, zeroed: bool = False) -> DeviceArray:
        return (self._cupy.zeros if zeroed else self._cupy.empty)(size, dtype)

    def upload(self, array: Array) -> DeviceArray:
        return self._cupy.asarray(np.ascontiguousarray(array).reshape(-1).view(np.uint8))
