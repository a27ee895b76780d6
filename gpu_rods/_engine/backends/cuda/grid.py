"""Launch the kernels that spread each realization over many blocks."""

from collections.abc import Iterator

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._base.c_structs import c_struct
from gpu_rods._engine.plan import Plan
from gpu_rods._engine.plan.cost import WORK_PER_LAUNCH, work_of_kick, work_of_snapshot

from .device import Device
from .geometry import (
    CELL_SUM_BYTES,
    NARROW_BLOCKS,
    RECORD_THREADS,
    WARP,
    GridShape,
    ceil_div,
    pool_bytes,
)
from .memory import Outputs, allocate_for_each, arguments
from .reducer import most_records, record_bytes

_FIRST_RUN = 32
_BYTES_PER_BATCH = 2**32


class GridLauncher:
    def __init__(self, device: Device, plan: Plan, shape: GridShape, is_narrow: bool) -> None:
        self._device, self._plan, self._shape = device, plan, shape
        self._stride = rods = WARP * ceil_div(max(plan.capacity, 1), WARP)  # keeps rows aligned
        sizes = {
            "statuses": c_struct("Status").itemsize,
            "firsts": 4 * (len(plan.sampling.sources) + 1),
            **dict.fromkeys(("y", "v", "packed_charges"), 8 * rods),
            "centres": 8 * rods if shape.ranks_all else 0,
            "tags": 2 * rods,
            **dict.fromkeys(("counts", "ranks", "slots", "cells"), 4 * (shape.buckets + 1)),
            "list_keys": 2 * 8 * rods,
            "list_rods": 2 * 4 * rods,
            "cell_scratch": CELL_SUM_BYTES * (plan.binning.cells + 2),
            "phase_scratch": 4 * plan.binning.cells * plan.binning.velocity_cells,
            **record_bytes(plan),
        }
        self._work = max(work_of_snapshot(plan), 256)
        # Enough work for each launch to hide its overhead, and little enough to keep it short.
        wanted = min(
            int(WORK_PER_LAUNCH / 4 / self._work),
            most_records(plan),
            _BYTES_PER_BATCH // sum(sizes.values()),
        )
        zeroed = ("counts", "cell_scratch", "phase_scratch")
        self.width, self.arrays = allocate_for_each(
            device, sizes, zeroed, min(wanted, NARROW_BLOCKS) if is_narrow else wanted
        )
        self.step = self.width

    def run(
        self,
        packed_plan: Array,
        given: Array,
        outputs: Outputs,
        first: int,
        count: int,
        is_kicked: bool,
        stages: Iterator[tuple[range, range]],
    ) -> Iterator[float]:
        """Simulate up to `step` realizations, and yield the work of each snapshot and kick."""
        shape = self._shape
        batch = arguments(
            "GridBatch",
            self.arrays | outputs,
            given=given,
            first_realization=first,
            realizations=count,
            blocks_each=shape.blocks_each,
            stride=self._stride,
            buckets=shape.buckets,
            is_surveyed=is_kicked or bool(given["counts"][0]),
            ranks_all=shape.ranks_all,
            sums_are_shared=shape.sums_are_shared,
            row_is_shared=shape.row_is_shared,
        )
        return self._run_batch(packed_plan, batch, stages)

    def _run_batch(
        self, packed_plan: Array, batch: Array, stages: Iterator[tuple[range, range]]
    ) -> Iterator[float]:
        plan, shape, probes = self._plan, self._shape, self._plan.probes
        count, is_surveyed = int(batch["realizations"][0]), bool(batch["is_surveyed"][0])
        blocks, threads = count * shape.blocks_each, shape.threads
        record_threads = min(threads, RECORD_THREADS)
        cell_bytes = CELL_SUM_BYTES * (plan.binning.cells + 2) if shape.sums_are_shared else 0
        label_bytes = pool_bytes(4 * WARP, 4 * (shape.buckets + 1))
        row_bytes = 8 * probes.summed_slots if shape.row_is_shared else 0
        sort_steps = 1 + (ceil_div(self._stride, _FIRST_RUN) - 1).bit_length()

        def launch(name: str, blocks: int, threads: int, shared: int, *numbers: int) -> None:
            typed = map(np.int32, numbers)
            self._device.launch(name, blocks, threads, shared, packed_plan, batch, *typed)

        def rank(snapshot: int, kick: int) -> None:
            if is_surveyed:
                launch("grid_survey", count, WARP, 0, snapshot, kick)
            launch("grid_histogram", blocks, threads, 4 * shape.buckets, snapshot)
            launch("grid_label", count, threads, label_bytes, snapshot)
            launch("grid_bin", blocks, threads, cell_bytes, snapshot)
            for step in range(sort_steps):
                launch("grid_sort", blocks, threads, 0, snapshot, step)

        launch("grid_count", count, WARP, 0)
        launch("grid_sample", blocks, threads, 0)
        for kicks, snapshots in stages:
            for kick in kicks:
                rank(-1, kick)
                launch("grid_kick", blocks, record_threads, 0, kick)
                yield work_of_kick(plan) * count
            for snapshot in snapshots:
                rank(snapshot, -1)
                launch("grid_place", blocks, threads, cell_bytes, snapshot)
                if snapshot >= 0:
                    launch("grid_drain", blocks, threads, 0, snapshot)
                if probes.row_size:
                    launch("grid_probes", blocks, record_threads, row_bytes, snapshot)
                    launch("grid_finish", count, record_threads, 0, snapshot)
                yield self._work * count
