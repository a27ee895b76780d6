"""A GPU as a Machine: a Batch stays on the device, and each step is a launch."""

import math
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpu_rods._base.arrays import Array
from gpu_rods._base.c_structs import c_struct, constants, packer
from gpu_rods._engine.plan import GivenPoints, Plan
from gpu_rods._engine.plan.cost import WORK_PER_LAUNCH, work_of_reductions
from gpu_rods._engine.steps import Batch, Machine, Step

from ..machines import DRAW_POINTS, packed_step, undrawn
from .device import Device, DeviceArray
from .geometry import CELL_SUM_BYTES, NARROW_BLOCKS, WARP, ceil_div, pool_bytes, reducing_kernels
from .memory import allocate_for_each, arguments, too_large
from .reducer import most_records, reduce_records

TEAM_THREADS, MAX_SORTED = 256, 3968  # keys that fit the default shared memory
_RODS_PER_THREAD, _THREADS_PER_MULTIPROCESSOR, _SCRATCH_SHARE = 4, 1024, 1 / 8
_QUEUED_WORK = 8 * WORK_PER_LAUNCH  # a stop waits for what is queued
_ONE_THREAD_EACH = ("collide", "gibbs_centres")
_GIBBS_CENTRES, _GIBBS_VELOCITIES = (
    Step(f"gibbs_{name}", "GibbsDrawing") for name in ("centres", "velocities")
)
CANDIDATES_AT_ONCE = 2**16


class CudaMachine(Machine):
    name, is_a_gpu, rods_at_once = "cuda", True, 2**24

    def __init__(self, plan: Plan, device: Device, is_narrow: bool = False) -> None:
        """A narrow one uses so few blocks that a few realizations reuse them."""
        super().__init__(plan)
        self.device, self.xp, self._is_narrow = device, device.xp, is_narrow
        self._tables: list[DeviceArray] = []  # the packed plan points into these
        self._scratch: dict[int, tuple[int, int, int, Array, object]] = {}
        self._queued = 0.0
        try:
            self.packed_plan = plan.struct(self._upload)
        except device.out_of_memory:
            raise too_large(device, 8 * plan.layout.words, device.free_memory()) from None

    def current(self) -> AbstractContextManager[None]:
        return self.device.current()

    def run(self, step: Step, rods: Batch | None, **members: Any) -> None:
        rows, width = (rods.rows, rods.width) if rods else (members["rows"], members["width"])
        packed = packed_step(step, rods, members, lambda array: array.data.ptr)
        values = self.packed_plan, np.frombuffer(packed, packer(step.struct).dtype)
        self.device.compile([step.group])
        if step.name in _ONE_THREAD_EACH:
            return self.device.launch(step.name, ceil_div(rows, WARP), WARP, 0, *values)
        blocks, threads, shared, scratch, _ = self._teams(width)
        self.device.launch(step.name, min(blocks, rows), threads, shared, *values, scratch)

    def draw(self, start: int, stop: int) -> GivenPoints:
        given, members = undrawn(self, start, stop)
        if not self.plan.sampling.piece_count:
            self.run(DRAW_POINTS, None, **members)
            return given
        members["walks"] = self.zeros((stop - start,), c_struct("GibbsWalk"))
        while True:
            reports = self.zeros((constants()["REPORTS"],), np.int64)
            budget = 16 if self._is_narrow and self.plan.capacity < 100 else CANDIDATES_AT_ONCE
            self.run(_GIBBS_CENTRES, None, **members, reports=reports, budget=budget)
            if not self.get(reports).any():
                break
            self.pause()
        self.run(_GIBBS_VELOCITIES, None, **members)
        return given

    def reduce(self, records: Array, sums: Array) -> None:
        plan, step = self.plan, most_records(self.plan)
        self.device.compile(reducing_kernels(plan))
        for first in range(0, len(records), step):
            own = records[first : first + step]
            features = self.empty((len(own), plan.reductions.feature_count), np.int64)
            arrays = {"records": own, "features": features, "sums": sums}
            reduce_records(self.device, plan, self.packed_plan, arrays, len(own))
            self.pause(len(own) * work_of_reductions(plan))

    def for_plan(self, plan: Plan) -> Machine:
        return CudaMachine(plan, self.device, self._is_narrow)

    def empty(
        self, shape: tuple[int, ...], dtype: DTypeLike = np.float64, zeroed: bool = False
    ) -> Array:
        if (kind := np.dtype(dtype)).names:  # CuPy has no structs
            shape, kind = (*shape, kind.itemsize), np.dtype(np.uint8)
        if math.prod(shape):
            return self.device.allocate(shape, kind, zeroed)
        return self.device.allocate(1, kind, zeroed)[:0].reshape(shape)  # with a valid address

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
        return self.empty(shape, dtype, zeroed=True)

    def put(self, array: Array) -> Array:
        if not isinstance(array, np.ndarray):
            return self.xp.ascontiguousarray(array)
        if not array.size:
            return self.empty(array.shape, array.dtype)
        uploaded = self.device.upload(array)
        return uploaded if array.dtype.names else uploaded.view(array.dtype).reshape(array.shape)

    def get(self, array: Any) -> Array:
        if isinstance(array, np.ndarray):
            return array
        self._queued = 0.0
        return array.get()

    def pause(self, work: float = 0.0) -> None:
        self._queued += work
        if self._queued > _QUEUED_WORK:
            self.device.synchronize()
            self._queued = 0.0
        super().pause()

    @cached_property
    def free_bytes(self) -> int:
        """When it was first asked, which is before the first Batch."""
        return self.device.free_memory()

    def _teams(self, width: int) -> tuple[int, int, int, Array, object]:
        """The blocks, their threads and shared bytes, the struct Scratch, and what it points to."""
        width = 1 << (max(width, self.plan.sampling.source_count + 1) - 1).bit_length()
        if width not in self._scratch:
            threads = min(WARP * ceil_div(width, WARP * _RODS_PER_THREAD), TEAM_THREADS)
            cells, columns = self.plan.binning.cells, self.plan.binning.velocity_cells
            sizes = {"spares": 8 * 7 * width, "cell_sums": CELL_SUM_BYTES * (cells + 2)}
            sizes["phase_counts"] = 4 * cells * columns
            wanted = self.device.limits.multiprocessors * _THREADS_PER_MULTIPROCESSOR // threads
            wanted = min(wanted, int(_SCRATCH_SHARE * self.free_bytes) // sum(sizes.values()))
            wanted = min(wanted, NARROW_BLOCKS) if self._is_narrow else wanted
            blocks, arrays = allocate_for_each(self.device, sizes, list(sizes)[1:], wanted)
            in_shared = min(width, MAX_SORTED)
            scratch = arguments("Scratch", arrays, spare_width=width, sorted=in_shared)
            shared = pool_bytes(8 * WARP, 8 * in_shared, 4 * in_shared)
            self._scratch[width] = blocks, threads, shared, scratch, arrays
        return self._scratch[width]

    def _upload(self, table: Array) -> int:
        self._tables.append(self.device.upload(table))
        return self._tables[-1].data.ptr
