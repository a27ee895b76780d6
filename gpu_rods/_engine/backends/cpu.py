"""The C++ backend: loads the best library for this processor and hands it the plan."""

import ctypes
import importlib.util
import weakref
from functools import cache

import numpy as np

from gpu_rods._base.arrays import Floats, Integers, Words
from gpu_rods._base.c_structs import c_struct, constants, enum_members
from gpu_rods._base.errors import RunError
from gpu_rods._base.interruption import Cancelled
from gpu_rods._base.memory import memory_limit, require_memory
from gpu_rods._base.resource_limits import core_limits

from ..plan import GivenPoints, Plan
from .base import Backend, Unavailable

_BYTES_PER_ROD, _BYTES_PER_KICKED_ROD, _BYTES_PER_FEATURE = 80, 100, 5120
_BYTES_PER_GIVEN_ROD = 48
_DONE, _CANCELLED = 0, 1
_PACKED = ("Plan", "Given", "Lines", "Collisions", "UnequalRods", "MovedRods")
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
    if library.rods_plan_size() != sum(c_struct(k).itemsize for k in _PACKED):
        raise Unavailable("the C++ kernels are out of date; reinstall gpu-rods")
    pointer, count = ctypes.c_void_p, ctypes.c_uint64
    library.rods_open.argtypes, library.rods_open.restype = [pointer, ctypes.c_int], pointer
    library.rods_run.argtypes = [pointer, count, count, pointer, pointer, pointer]
    library.rods_draw.argtypes = library.rods_run.argtypes
    library.rods_kick_lines.argtypes = [pointer, pointer, ctypes.c_double]
    library.rods_kick_lines.restype = ctypes.c_double
    library.rods_sort_lines.argtypes = [pointer, ctypes.c_double]
    library.rods_use_threads.argtypes = [pointer, ctypes.c_int]
    library.rods_count_paths.argtypes = [pointer, pointer]
    library.rods_sort_rows.argtypes = [pointer, count, ctypes.c_int, pointer]
    library.rods_collect.argtypes = [pointer, pointer, count, count, pointer, ctypes.c_int]
    library.rods_add_products.argtypes = [pointer, pointer, ctypes.c_int, pointer, ctypes.c_int]
    library.rods_collide.argtypes = [pointer]
    library.rods_move_lengths.argtypes = [pointer, ctypes.c_double]
    library.rods_measure.argtypes = [pointer, pointer, pointer]
    library.rods_reduce.argtypes = [pointer, pointer, ctypes.c_int, pointer]
    library.rods_cancel.argtypes = library.rods_close.argtypes = [pointer]
    return library


def instruction_sets() -> list[str]:
    """Those that were built and that this processor has, the best last."""
    names = ("portable", "avx2", "avx512")[: 1 + load_library("portable").rods_cpu_level()]
    return [name for name in names if importlib.util.find_spec(f"{__package__}.lib_{name}")]


def best_instruction_set() -> str:
    return instruction_sets()[-1]


@cache
def best_library() -> ctypes.CDLL | None:
    """For the work on the host that every backend shares. None if there was no compiler."""
    try:
        return load_library(best_instruction_set())
    except Unavailable:
        return None


def sorting_order(x: Floats) -> Integers:
    """Of each row, as indices of the flattened array. It is stable, and puts NaN last."""
    if library := best_library():
        order = np.empty(x.shape, np.int64)
        if library.rods_sort_rows(x.ctypes.data, *x.shape, order.ctypes.data) != _DONE:
            raise MemoryError
        return order
    return np.argsort(x, axis=1, kind="stable") + x.shape[1] * np.arange(len(x))[:, None]


def usable_cores() -> int:
    return min(core_limits())


class CpuBackend(Backend):
    name = "cpu"
    left_out: tuple[str, ...] = ()  # sections that the threads never touch

    def __init__(self, plan: Plan, threads: int | None, instruction_set: str | None = None) -> None:
        self._engine = None
        super().__init__(plan)
        instruction_set = instruction_set or best_instruction_set()
        self._library = load_library(instruction_set)
        self.width = self._threads = _threads_that_fit(plan, threads, self.left_out)
        if self.width > 1:  # enough to repay starting the threads, and to keep each one busy
            self.given_at_once = self.width * max(2 * self.given_at_once, plan.capacity)
        plural = "s" if self.width > 1 else ""
        self.description = f"cpu ({instruction_set}, {self.width} thread{plural})"
        packed = plan.struct(lambda array: array.ctypes.data)
        self._engine = self._library.rods_open(packed.ctypes.data, self.width)
        weakref.finalize(self, self._library.rods_close, self._engine).atexit = False

    def use_threads(self, count: int) -> None:
        """At most those that it was opened with."""
        self._threads = count
        self._library.rods_use_threads(self._engine, count)

    def for_plan(self, plan: Plan) -> Backend:
        return CpuBackend(plan, self._threads)

    def cancel(self) -> None:
        super().cancel()
        if self._engine:
            self._library.rods_cancel(self._engine)

    def simulate(
        self,
        start: int,
        stop: int,
        records: Integers | None = None,
        initial: GivenPoints | None = None,
    ) -> None:
        address = None if records is None else records.ctypes.data
        packed = initial.packed(lambda array: array.ctypes.data) if initial else None
        given = None if packed is None else packed.ctypes.data
        layers = initial.packed_layers() if initial and initial.layers else None
        later = None if layers is None else layers.ctypes.data
        status = self._library.rods_run(self._engine, start, stop, given, later, address)
        if status == _CANCELLED:
            raise Cancelled
        if status != _DONE:
            raise RunError("out of memory; use fewer --threads, or close other programs")

    def collect(self) -> Words:
        sums = self.plan.empty_sums()
        for section in (s for s in self.plan.layout if s.name not in self.left_out):
            widths, offset = (
                np.array(section.widths, np.int64),
                self.plan.layout.offset(section.name),
            )
            sizes = offset, section.size, widths.ctypes.data, len(widths)
            self._library.rods_collect(self._engine, sums.ctypes.data, *sizes)
        return sums

    def paths_taken(self) -> dict[str, int]:
        """How many snapshots or kicks have gone each way. kernels/cpu/rank/choose.h names them."""
        counts = np.zeros(constants()["CPU_PATHS"], np.int64)
        self._library.rods_count_paths(self._engine, counts.ctypes.data)
        return {name: int(counts[k]) for k, name in enumerate(enum_members("CpuPath")[:-1])}


def _threads_that_fit(plan: Plan, threads: int | None, left_out: tuple[str, ...]) -> int:
    """Use every core unless memory runs out first. An explicit count is met or refused."""
    shared = plan.layout.footprint(held_once=left_out)
    words = sum(section.words for section in plan.layout if section.name not in left_out)
    each = _BYTES_PER_ROD * plan.capacity + 12 * words + 1
    each += 8 * plan.probes.record_size + _BYTES_PER_FEATURE * plan.reductions.feature_count
    each += _BYTES_PER_GIVEN_ROD * plan.capacity if plan.supply else 0
    each += _BYTES_PER_KICKED_ROD * plan.capacity if plan.kicking.kick_count else 0
    if threads is None:
        threads = max(1, min(usable_cores(), int((memory_limit() - sum(shared.values())) // each)))
    advice = "use fewer --threads, or lower density" if threads > 1 else "lower density"
    require_memory(shared | {f"{advice} ({plan.mean_rods:.3g} rods)": threads * each})
    return threads
