"""The fused kernels in C++."""

import weakref

import numpy as np

from gpu_rods._base.arrays import Integers, Words
from gpu_rods._base.c_structs import constants, enum_members
from gpu_rods._base.errors import RunError
from gpu_rods._base.interruption import Cancelled
from gpu_rods._base.memory import memory_limit, require_memory
from gpu_rods._base.resource_limits import usable_cores

from ..plan import GivenPoints, Plan
from . import library
from .base import Backend
from .machines import CpuMachine

_BYTES_PER_ROD, _BYTES_PER_KICKED_ROD, _BYTES_PER_FEATURE = 80, 100, 5120
_BYTES_PER_GIVEN_ROD = 48


class CpuBackend(Backend):
    name = "cpu"
    left_out: tuple[str, ...] = ()  # sections that the threads never touch

    def __init__(self, plan: Plan, threads: int | None, instruction_set: str | None = None) -> None:
        instruction_set = instruction_set or library.best_instruction_set()
        self._engine, self._library = None, library.load_library(instruction_set)
        self.machine = CpuMachine(plan, self._library)
        super().__init__(plan)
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
        status = self._library.rods_run(self._engine, start, stop, given, address)
        if status == library.CANCELLED:
            raise Cancelled
        if status != library.DONE:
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
