"""Load the C++ library that suits this processor."""

import ctypes
import importlib.util
from functools import cache

import numpy as np

from gpu_rods._base import native
from gpu_rods._base.arrays import Floats, Integers
from gpu_rods._base.c_structs import c_struct

from .base import Unavailable

DONE, CANCELLED = 0, 1
_PACKED = {
    "rods_plan_size": "Plan Given Drawing",
    "rods_steps_size": "Plan MakingRods StartingLines Lengths Colliding Measuring "
    "Reading RandomNumbers",
}
_REBUILD = "install a C++ compiler (g++ or clang++) and reinstall gpu-rods"


@cache
def load_library(instruction_set: str) -> ctypes.CDLL:
    spec = importlib.util.find_spec(f"{__package__}.lib_{instruction_set}")
    if spec is None:
        raise Unavailable(f"the C++ kernels were not built; {_REBUILD}")
    try:
        library = ctypes.CDLL(spec.origin)
    except OSError as error:
        raise Unavailable(f"the C++ kernels do not load ({error}); {_REBUILD}") from None
    for function, structs in _PACKED.items():
        size = sum(c_struct(name).itemsize for name in structs.split())
        if getattr(library, function, int)() != size:
            raise Unavailable("the C++ kernels are out of date; reinstall gpu-rods")
    pointer, count = ctypes.c_void_p, ctypes.c_uint64
    library.rods_open.argtypes, library.rods_open.restype = [pointer, ctypes.c_int], pointer
    library.rods_run.argtypes = [pointer, count, count, pointer, pointer]
    library.rods_use_threads.argtypes = [pointer, ctypes.c_int]
    library.rods_count_paths.argtypes = [pointer, pointer]
    library.rods_sort_rows.argtypes = [pointer, count, ctypes.c_int, pointer]
    library.rods_collect.argtypes = [pointer, pointer, count, count, pointer, ctypes.c_int]
    library.rods_add_products.argtypes = [pointer, pointer, ctypes.c_int, pointer, ctypes.c_int]
    library.rods_reduce.argtypes = [pointer, pointer, ctypes.c_int, pointer]
    library.rods_cancel.argtypes = library.rods_close.argtypes = [pointer]
    return library


def instruction_sets() -> list[str]:
    """Those that were built and that this processor has, the best last."""
    names = native.INSTRUCTION_SETS[: 1 + native.processor_level()]
    if built := [name for name in names if importlib.util.find_spec(f"{__package__}.lib_{name}")]:
        return built
    raise Unavailable(f"the C++ kernels were not built for this processor; {_REBUILD}")


def best_instruction_set() -> str:
    return instruction_sets()[-1]


def best_library() -> ctypes.CDLL | None:
    """For work on the host. None if there was no compiler, or the run is to use NumPy alone."""
    return None if native.is_switched_off() else _best_library()


@cache
def _best_library() -> ctypes.CDLL | None:
    try:
        return load_library(best_instruction_set())
    except Unavailable:
        return None


def sorting_order(x: Floats) -> Integers:
    """Of each row, as indices of the flattened array. It is stable, and puts NaN last."""
    if library := best_library():
        order = np.empty(x.shape, np.int64)
        if library.rods_sort_rows(x.ctypes.data, *x.shape, order.ctypes.data) != DONE:
            raise MemoryError
        return order
    return np.argsort(x, axis=1, kind="stable") + x.shape[1] * np.arange(len(x))[:, None]
