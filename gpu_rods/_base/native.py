"""The small compiled library that every machine can run, and the switch that turns C++ off."""

import ctypes
import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

INSTRUCTION_SETS = ("portable", "avx2", "avx512")
_switched_off = ContextVar("switched off", default=False)


@contextmanager
def numpy_alone(is_wanted: bool = True) -> Iterator[None]:
    """For a run on the reference backend: its trials, pilots and sums use no C++ either."""
    token = _switched_off.set(is_wanted)
    try:
        yield
    finally:
        _switched_off.reset(token)


def is_switched_off() -> bool:
    return _switched_off.get()


@cache
def _basics() -> Any:
    """kernels/cpu/basics.cpp; None if it was not built."""
    with suppress(AttributeError, OSError):
        spec: Any = importlib.util.find_spec("gpu_rods._base.lib_basics")
        library, pointer = ctypes.CDLL(spec.origin), ctypes.c_void_p
        library.rods_add_sums.argtypes = [
            pointer,
            pointer,
            ctypes.c_int64,
            pointer,
            pointer,
            ctypes.c_int,
        ]
        library.rods_add_sums.restype = None
        return library
    return None


def tally_adder() -> Any:
    return None if is_switched_off() or not _basics() else _basics().rods_add_sums


def processor_level() -> int:
    """Among the INSTRUCTION_SETS."""
    return _basics().rods_cpu_level() if _basics() else 0
