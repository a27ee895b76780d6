"""Find a GPU through CuPy, or say what is missing. Every use of CuPy's runtime is here."""

import gc
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpu_rods._base.arrays import Array
from gpu_rods._base.errors import RunError, log

from ..base import Unavailable, UnusableGpu
from .source import joined_source, options_for

_INSTALL = "install gpu-rods with the extra [cuda12], or [cuda13] for a driver from 580 on"
_OLD_DRIVER = "the NVIDIA driver is too old for this CuPy; install a newer driver, or use [cuda12]"
_INSUFFICIENT_DRIVER, _UNSUPPORTED_PTX = 35, 222
# The runtime and the driver share these numbers: out of memory, and taken by another process.
_OUT_OF_MEMORY, _IN_USE = 2, (46, 216)
_OLDEST_ARCHITECTURE = 70
_DEFAULT_SHARED_BYTES = 48 * 1024

DeviceArray = Any


@dataclass(frozen=True)
class Limits:
    multiprocessors: int
    shared_per_block: int
    shared_per_multiprocessor: int


def _missing(message: str) -> Unavailable:
    is_hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1", "NoDevFiles")
    has_card = any(Path("/dev").glob("nvidia[0-9]*")) and not is_hidden
    return UnusableGpu(message) if has_card else Unavailable(message)


def _occupied(error: Exception) -> str:
    """What other work on the GPU has to do with this error; empty if nothing."""
    status, others = (
        getattr(error, "status", None),
        "see nvidia-smi, and wait or choose another --device",
    )
    if status == _OUT_OF_MEMORY or isinstance(error, MemoryError):
        return f"the GPU is out of memory ({error}); {others}"
    return f"the GPU is busy with another process ({error}); {others}" if status in _IN_USE else ""


def import_cupy() -> Any:
    try:
        import cupy
    except ModuleNotFoundError:
        raise _missing(f"CuPy is not installed (for a GPU, {_INSTALL})") from None
    except Exception as error:  # a broken installation fails in many ways
        raise _missing(f"CuPy does not load ({error}); {_INSTALL}") from None
    return cupy


def device_count() -> int:
    runtime = import_cupy().cuda.runtime
    try:
        if count := runtime.getDeviceCount():
            return count
    except runtime.CUDARuntimeError as error:
        if error.status == _INSUFFICIENT_DRIVER:
            if runtime.driverGetVersion():
                raise UnusableGpu(_OLD_DRIVER) from None
            raise Unavailable(
                "there is no NVIDIA driver (for a GPU, install one; in Docker, add --gpus all)"
            ) from None
        if occupied := _occupied(error):
            raise UnusableGpu(occupied) from None
        raise _missing(f"no CUDA device answers ({error}); check CUDA_VISIBLE_DEVICES") from None
    raise Unavailable("there is no CUDA device; check nvidia-smi and CUDA_VISIBLE_DEVICES")


_used: set[int] = set()  # the devices on which this process may hold memory


def release_memory() -> None:
    """CuPy keeps freed memory in its pools, where no other library or user can have it.

    This selects devices, so call it from a thread that is about to end.
    """
    if not _used:
        return
    gc.collect()
    with suppress(Exception):  # a device that has failed has nothing to give back
        cupy = import_cupy()
        for index in sorted(_used):
            _used.discard(index)
            cupy.cuda.Device(index).use()
            cupy.get_default_memory_pool().free_all_blocks()
        cupy.get_default_pinned_memory_pool().free_all_blocks()


class Device:
    def __init__(self, index: int) -> None:
        if index >= (count := device_count()):
            raise Unavailable(f"there is no device {index}; give --device 0 to {count - 1}")
        self._cupy = cupy = import_cupy()
        self.out_of_memory: type[Exception] = cupy.cuda.memory.OutOfMemoryError
        self._handle = cupy.cuda.Device(index)
        try:
            facts = cupy.cuda.runtime.getDeviceProperties(index)
        except cupy.cuda.runtime.CUDARuntimeError as error:
            raise UnusableGpu(
                _occupied(error) or f"GPU {index} does not answer ({error})"
            ) from None
        self.name: str = facts["name"].decode(errors="replace")
        self.architecture: int = 10 * facts["major"] + facts["minor"]
        self.total_memory: int = facts["totalGlobalMem"]
        self.limits = Limits(
            facts["multiProcessorCount"],
            facts["sharedMemPerBlockOptin"],
            facts["sharedMemPerMultiprocessor"],
        )
        if self.architecture < _OLDEST_ARCHITECTURE:
            raise UnusableGpu(f"{self.name} is sm_{self.architecture}; use a V100 or a later GPU")
        self.index, self.xp = index, cupy
        self._kernels: dict[str, Any] = {}

    @contextmanager
    def current(self) -> Iterator[None]:
        """Select this device for the calling thread, for good.

        Going back to the earlier device, as `with` does, would open GPU 0.
        """
        cuda = self._cupy.cuda
        failures = (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError, self.out_of_memory)
        try:
            self._handle.use()
            _used.add(self.index)
            yield
        except failures as error:
            advice = _occupied(error) or f"{error}; run `gpu-rods check`"
            raise RunError(f"{self.name} failed: {advice}") from error

    def compile(self, groups: Sequence[Sequence[str]]) -> None:
        """CuPy keeps each group in its cache, for every later run that needs it."""
        if groups := [group for group in groups if group[0] not in self._kernels]:
            names = ", ".join(name for group in groups for name in group)
            log.info("compiling the kernels %s; the first time, that takes some seconds", names)
        for group in groups:
            module = self._cupy.RawModule(code=joined_source(), options=options_for(group))
            self._compile(module)
            self._kernels |= {name: module.get_function(name) for name in group}

    def _compile(self, module: Any) -> None:
        failures = (self._cupy.cuda.compiler.CompileException, RuntimeError, ImportError, OSError)
        try:
            try:
                module.compile()
            except OSError:  # the cache or the temporary folder is full; CuPy reads this each time
                os.environ["CUPY_CACHE_IN_MEMORY"] = "1"
                module.compile()
        except failures as error:
            if occupied := _occupied(error):
                raise UnusableGpu(occupied) from error
            if getattr(error, "status", 0) == _UNSUPPORTED_PTX or "UNSUPPORTED_PTX" in str(error):
                raise UnusableGpu(
                    f"the NVIDIA driver is too old ({error}); install a newer driver"
                ) from error
            raise UnusableGpu(f"CuPy cannot compile the kernels ({error}); {_INSTALL}") from error

    def launch(self, name: str, blocks: int, threads: int, shared: int, *arguments: Any) -> None:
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

    def allocate(
        self, size: int | tuple[int, ...], dtype: DTypeLike = np.uint8, zeroed: bool = False
    ) -> DeviceArray:
        return (self._cupy.zeros if zeroed else self._cupy.empty)(size, dtype)

    def upload(self, array: Array) -> DeviceArray:
        return self._cupy.asarray(np.ascontiguousarray(array).reshape(-1).view(np.uint8))

    def pinned(self, size: int) -> Array:
        """Words of the host's memory, which the device can fill while both go on."""
        return np.frombuffer(self._cupy.cuda.alloc_pinned_memory(8 * size), np.int64, size)

    def download(self, array: DeviceArray, pinned: Array) -> Callable[[], None]:
        """Queue the copy, and return what waits for it."""
        array.get(out=pinned, blocking=False)
        (event := self._cupy.cuda.Event(block=True, disable_timing=True)).record()
        return event.synchronize
