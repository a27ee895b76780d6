"""The compiled code that needs no plan."""

import ctypes
import importlib.util
from contextlib import suppress
from functools import cache
from typing import Any


@cache
def tally_adder() -> Any:
    """`rods_add_sums` of kernels/cpu/library.cpp; None if it was not built."""
    with suppress(AttributeError, OSError):
        spec: Any = importlib.util.find_spec("gpu_rods._engine.backends.lib_portable")
        add = ctypes.CDLL(spec.origin).rods_add_sums
        pointer = ctypes.c_void_p
        add.argtypes = [pointer, pointer, ctypes.c_int64, pointer, pointer, ctypes.c_int]
        add.restype = None
        return add
    return None
