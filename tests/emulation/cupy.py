"""The part of CuPy that the backend uses. It is stricter than CuPy: what would be undefined on a
device is an error here."""

import ctypes
import threading
import weakref
from types import SimpleNamespace

import numpy as np

from gpu_rods._backends.cuda.source import OPTIONS, joined_source

from .build import launch_bounds, load

DEFAULT_SHARED = 48 * 1024
PROPERTIES = {
    "name": b"emulated GPU",
    "major": 8,
    "minor": 9,
    "totalGlobalMem": 2**26,
    "multiProcessorCount": 2,
    "sharedMemPerBlockOptin": 99 * 1024,
    "sharedMemPerMultiprocessor": 100 * 1024,
}


class Refused(Exception):
    """A device would reject this, or silently compute nonsense."""


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA error {status}")
        self.status = status


class CUDADriverError(RuntimeError):
    pass


class CompileException(Exception):
    pass


class OutOfMemoryError(MemoryError):
    pass


class Allocation:
    def __init__(self, gpu, size):
        if sum(gpu.allocations.values()) + size > gpu.properties["totalGlobalMem"] - gpu.stolen:
            raise OutOfMemoryError
        self.address = gpu.library.allocate(size)
        gpu.allocations[self.address] = size
        weakref.finalize(self, _release, gpu.library, gpu.allocations, self.address).atexit = False


def _release(library, allocations, address):
    del allocations[address]
    library.release(address)


class DeviceArray:
    def __init__(self, allocation, view):
        self._allocation, self._view = allocation, view
        self.data = SimpleNamespace(ptr=view.ctypes.data)

    def __getitem__(self, index):
        return DeviceArray(self._allocation, self._view[index])

    def __array__(self, *_, **__):
        raise Refused("device memory is not readable from the host")

    def fill(self, value):
        self._view.fill(value)

    def get(self):
        return self._view.copy()


class Device:
    """It is no context manager, because leaving one would open GPU 0."""

    def __init__(self, gpu, index):
        self._gpu, self._index = gpu, index

    def use(self):
        self._gpu.selected[threading.current_thread()] = self._index

    def synchronize(self):
        """Launches here have finished by the time they return."""
        self._gpu.waits += 1


class RawKernel:
    def __init__(self, gpu, library, name, most_threads):
        self._gpu, self._name, self._most_threads = gpu, name, most_threads
        self._launch = getattr(library, f"launch_{name}")
        self._launch.argtypes = [ctypes.c_uint, ctypes.c_uint, ctypes.c_size_t, ctypes.c_void_p]
        describe = getattr(library, f"signature_{name}")
        describe.restype = ctypes.c_char_p
        self._signature = describe().decode().split()
        self.max_dynamic_shared_size_bytes = DEFAULT_SHARED

    def __call__(self, grid, block, args, *, shared_mem=0):
        (blocks,), (threads,) = grid, block
        allowed = self.max_dynamic_shared_size_bytes
        if threading.current_thread() not in self._gpu.selected:
            raise Refused("no device was selected")
        if not 1 <= blocks < 2**31 or not 1 <= threads <= self._most_threads:
            raise Refused(f"{blocks} blocks of {threads} threads")
        if not shared_mem <= allowed <= self._gpu.properties["sharedMemPerBlockOptin"]:
            raise Refused(f"{shared_mem} bytes of shared memory, with {allowed} allowed")
        values = [self._by_value(argument) for argument in args]
        if (found := [kind for kind, _ in values]) != self._signature:
            raise Refused(f"arguments {found}, but {self._name} takes {self._signature}")
        if sum(value.nbytes for _, value in values) > 4096:
            raise Refused("more than 4 kB of parameters")
        self._gpu.launches.append(self._name)
        pointers = np.array([value.ctypes.data for _, value in values], np.uintp)
        if outcome := self._launch(blocks, threads, shared_mem, pointers.ctypes.data):
            raise Refused(f"{self._name}: {['', 'deadlock', 'shared memory overrun'][outcome]}")

    def _by_value(self, argument):
        if isinstance(argument, DeviceArray):
            if not argument._view.flags.c_contiguous:
                raise Refused("an array is not contiguous")
            return "P8", np.array(argument.data.ptr, np.uintp)
        value = np.array(argument)  # Python numbers become 64-bit, as in CuPy
        if value.size != 1:
            raise Refused("an array is in host memory")
        self._check_pointers(value)
        return f"{value.dtype.kind}{value.dtype.itemsize}", value

    def _check_pointers(self, value):
        for name in value.dtype.names or ():
            self._check_pointers(value[name])
            is_pointer = value.dtype[name] == np.uint64
            if is_pointer and value[name] and not self._is_allocated(value[name].item()):
                raise Refused(f"{name} points to host memory, or to freed device memory")

    def _is_allocated(self, address):
        known = self._gpu.allocations
        return address in known or any(0 < address - k < size for k, size in known.copy().items())


class RawModule:
    def __init__(self, gpu, *, code, options):
        self._gpu, self._code, self._options = gpu, code, options

    def compile(self):
        return load(self._code, self._options, self._gpu.flavour)

    def get_function(self, name):
        return RawKernel(self._gpu, self.compile(), name, launch_bounds(self._code)[name])


class EmulatedCupy:
    def __init__(self, flavour="fibers", **properties):
        self.flavour, self.properties = flavour, PROPERTIES | properties
        self.library = load(joined_source(), OPTIONS, flavour)
        self.allocations, self.launches, self.selected = {}, [], {}
        self.waits = 0
        self.stolen = 0  # memory that counts as free, but cannot be had
        self.cuda = SimpleNamespace(
            Device=lambda index: Device(self, index),
            memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
            driver=SimpleNamespace(CUDADriverError=CUDADriverError),
            compiler=SimpleNamespace(CompileException=CompileException),
            runtime=SimpleNamespace(
                CUDARuntimeError=CUDARuntimeError,
                driverGetVersion=lambda: 12080,
                getDeviceCount=lambda: 1,
                getDeviceProperties=lambda index: self.properties,
                memGetInfo=self._memory,
            ),
        )

    def RawModule(self, *, code, options):
        return RawModule(self, code=code, options=options)

    def get_default_memory_pool(self):
        return SimpleNamespace(free_all_blocks=lambda: None)

    def empty(self, shape, dtype):
        size = shape * np.dtype(dtype).itemsize
        allocation = Allocation(self, size)
        memory = (ctypes.c_char * size).from_address(allocation.address)
        return DeviceArray(allocation, np.frombuffer(memory, dtype))

    def zeros(self, shape, dtype):
        array = self.empty(shape, dtype)
        array.fill(0)
        return array

    def asarray(self, a):
        if a.dtype.names:
            raise Refused("CuPy has no structured arrays")
        array = self.empty(a.size, a.dtype)
        array._view[:] = a
        return array

    def _memory(self):
        total = self.properties["totalGlobalMem"]
        return total - sum(self.allocations.values()), total
