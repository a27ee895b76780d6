"""The part of CuPy that the backend uses. It is stricter than CuPy: what would be undefined on a
device is an error here."""

import ctypes
import threading
import weakref
from types import SimpleNamespace

import numpy as np

from gpu_rods._engine.backends.cuda.source import OPTIONS, joined_source

from .build import launch_bounds, load

USED = set()
_ONE_AT_A_TIME = threading.Lock()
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
        self.gpu, gpu.allocations[self.address] = gpu, size
        gpu.homes[self.address] = gpu.selected.get(threading.current_thread())
        weakref.finalize(self, _release, gpu.library, gpu.allocations, self.address).atexit = False


def _release(library, allocations, address):
    del allocations[address]
    library.release(address)


def _on_host(value):
    if isinstance(value, np.ndarray) and value.ndim:
        raise Refused("an array in host memory takes part in work on the device")
    if isinstance(value, list | tuple):
        return type(value)(map(_on_host, value))
    return value._view if isinstance(value, DeviceArray) else value


def _on_device(value, allocation=None):
    if isinstance(value, tuple) and isinstance(value[0], np.ndarray):
        return tuple(map(_on_device, value))
    is_array = isinstance(value, np.ndarray | np.generic)
    return DeviceArray(allocation, np.asarray(value)) if is_array else value


def _lifted(function, allocation=None):
    def call(*arguments, **named):
        named = {key: _on_host(value) for key, value in named.items()}
        return _on_device(function(*_on_host(arguments), **named), allocation)

    return call


class DeviceArray(np.lib.mixins.NDArrayOperatorsMixin):
    """NumPy does its arithmetic. `USED` has the names, for a test to look up in CuPy."""

    def __init__(self, allocation, view):
        self._allocation, self._view = allocation, view
        self.data = SimpleNamespace(ptr=view.ctypes.data)

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        USED.add(("ndarray", name))
        found = getattr(self._view, name)
        return _lifted(found, self._allocation) if callable(found) else found

    def __getitem__(self, index):
        return _on_device(self._view[_on_host(index)], self._allocation)

    def __setitem__(self, index, value):
        self._view[_on_host(index)] = _on_host(value)

    def __array_ufunc__(self, ufunc, method, *inputs, **named):
        return _lifted(getattr(ufunc, method))(*inputs, **named)

    def __array__(self, *_, **__):
        raise Refused("device memory is not readable from the host")

    def __len__(self):
        return len(self._view)

    def __bool__(self):
        return bool(self._view)

    def __int__(self):
        return int(self._view)

    def get(self, out=None, blocking=True):
        """A copy that is not waited for has not arrived."""
        self._allocation and self._allocation.gpu.downloads.append(self._view.nbytes)
        if blocking:
            return self._view.copy()
        owner = out
        while isinstance(owner, np.ndarray):
            owner = owner.base
        if not isinstance(getattr(owner, "obj", owner), Pinned) or out.shape != self._view.shape:
            raise Refused("the target is not pinned, or has another shape")
        out[...] = -1
        self._allocation.gpu.under_way().append((out, self._view.copy()))


class Pinned(bytearray):
    pass


class Event:
    def __init__(self, gpu):
        self._gpu = gpu

    def record(self):
        self._queue = self._gpu.under_way()
        self._queue.append(self)

    def synchronize(self):
        """The device works in order, so all that was queued before has arrived."""
        while any(entry is self for entry in self._queue):
            if not isinstance(entry := self._queue.pop(0), Event):
                np.copyto(*entry)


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
        self._gpu.before_launch(self._gpu.selected[threading.current_thread()])
        with _ONE_AT_A_TIME:
            outcome = self._launch(blocks, threads, shared_mem, pointers.ctypes.data)
        if outcome:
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
                raise Refused(
                    f"{name} points to host memory, to freed memory, or to another device's"
                )

    def _is_allocated(self, address):
        known = self._gpu.allocations
        inside = (k for k, size in known.copy().items() if 0 < address - k < size)
        start = address if address in known else next(inside, None)
        here = self._gpu.selected[threading.current_thread()]
        return start is not None and self._gpu.homes[start] in (here, None)


class RawModule:
    def __init__(self, gpu, *, code, options):
        self._gpu, self._code, self._options = gpu, code, options

    def compile(self):
        """The host builds all the kernels at once."""
        options = tuple(option for option in self._options if not option.startswith("-DRODS_"))
        return load(self._code, options, self._gpu.flavour)

    def get_function(self, name):
        if "-DRODS_SOME" in self._options and f"-DRODS_WANTS_{name}" not in self._options:
            raise Refused(f"{name} was not compiled")
        self._gpu.compiled.append(name)
        return RawKernel(self._gpu, self.compile(), name, launch_bounds(self._code)[name])


class EmulatedCupy:
    def __init__(self, flavour="fibers", **properties):
        self.flavour, self.properties = flavour, PROPERTIES | properties
        self.library = load(joined_source(), OPTIONS, flavour)
        self.allocations, self.launches, self.selected = {}, [], {}
        self.homes, self.compiled, self.downloads, self._under_way = {}, [], [], {}
        self.before_launch = lambda device: None
        self.under_way = lambda: self._under_way.setdefault(threading.current_thread(), [])
        self.waits, self.uploads, self.pools_freed = 0, [], 0
        self.stolen = 0  # memory that counts as free, but cannot be had
        self.cuda = SimpleNamespace(
            Device=lambda index: Device(self, index),
            Event=lambda block, disable_timing: Event(self),
            alloc_pinned_memory=Pinned,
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

    ndarray = DeviceArray

    def __getattr__(self, name):
        USED.add((name,))
        return _lifted(found) if callable(found := getattr(np, name)) else found

    def RawModule(self, *, code, options):
        return RawModule(self, code=code, options=options)

    def get_default_memory_pool(self):
        return SimpleNamespace(free_all_blocks=lambda: None)

    def get_default_pinned_memory_pool(self):
        self.pools_freed += 1
        return self.get_default_memory_pool()

    def empty(self, shape, dtype):
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        allocation = Allocation(self, size)
        memory = (ctypes.c_char * size).from_address(allocation.address)
        memory.allocation = allocation  # any view keeps it, as in CuPy
        return DeviceArray(allocation, np.frombuffer(memory, dtype).reshape(shape))

    def zeros(self, shape, dtype):
        array = self.empty(shape, dtype)
        array.fill(0)
        return array

    def asarray(self, a):
        if isinstance(a, DeviceArray):
            return a
        if (a := np.asarray(a)).dtype.names:
            raise Refused("CuPy has no structured arrays")
        self.uploads.append(a.nbytes)
        return self._allocated(a)

    def ascontiguousarray(self, a):
        """NumPy's results lie in the host's memory, so those for a kernel are moved."""
        home = a._allocation
        is_inside = home and 0 <= a.data.ptr - home.address < self.allocations[home.address]
        return a if is_inside and a._view.flags.c_contiguous else self._allocated(a._view)

    def _allocated(self, values):
        array = self.empty(max(values.size, 1), values.dtype)[: values.size].reshape(values.shape)
        array._view[...] = values
        return array

    def _memory(self):
        total = self.properties["totalGlobalMem"]
        return total - sum(self.allocations.values()), total
