"""Launch the kernels that spread each realization over many blocks."""

from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Array
from ..._plan import Plan
from ..._plan.plan import c_struct
from .device import Device, DeviceArray
from .geometry import CELL_SUM_BYTES, RECORD_THREADS, WARP, GridShape, ceil_div, pool_bytes
from .memory import allocate_for_each, pack

BATCH = c_struct(
    u8="sums statuses firsts y v centres weights tags counts ranks slots cells "
    "list_keys list_rods cell_scratch phase_scratch records",
    i8="first_realization",
    i4="realizations blocks_each stride buckets ranks_all sums_are_shared row_is_shared",
)
_STATUS_BYTES = 48
_FIRST_RUN = 32
_START = -1  # the snapshot at t = 0 that records begin with
# Enough work for each launch to hide its overhead, and little enough to keep it short.
_RODS_PER_BATCH, _PRODUCTS_PER_BATCH, _BYTES_PER_BATCH = 2**26, 2**31, 2**32
_RECORDS_PER_THREAD = 128


class GridLauncher:
    def __init__(self, device: Device, plan: Plan, shape: GridShape) -> None:
        self._device, self._plan, self._shape = device, plan, shape
        self._stride = rods = WARP * ceil_div(max(plan.capacity, 1), WARP)  # keeps rows aligned
        sizes = {
            "statuses": _STATUS_BYTES,
            "firsts": 4 * (len(plan.sources) + 1),
            **dict.fromkeys(("y", "v", "weights"), 8 * rods),
            "centres": 8 * rods * shape.ranks_all,
            "tags": 2 * rods,
            **dict.fromkeys(("counts", "ranks", "slots", "cells"), 4 * (shape.buckets + 1)),
            "list_keys": 2 * 8 * rods,
            "list_rods": 2 * 4 * rods,
            "cell_scratch": CELL_SUM_BYTES * (plan.cells + 2),
            "phase_scratch": 4 * plan.cells * plan.velocity_cells,
            "records": 8 * plan.records.row_size * (len(plan.snapshots) + 1),
        }
        wanted = min(
            _RODS_PER_BATCH // max(rods, 256),
            _PRODUCTS_PER_BATCH // (len(plan.records.products) + 1),
            _BYTES_PER_BATCH // sum(sizes.values()),
        )
        zeroed = ("counts", "cell_scratch", "phase_scratch")
        self.width, self._arrays = allocate_for_each(device, sizes, zeroed, wanted)

    def run(self, packed_plan: Array, sums: DeviceArray, start: int, stop: int) -> Iterator[None]:
        """Yield after each snapshot of each batch."""
        shape = self._shape
        for first in range(start, stop, self.width):
            batch = pack(
                BATCH,
                self._arrays | {"sums": sums},
                first_realization=first,
                realizations=min(self.width, stop - first),
                blocks_each=shape.blocks_each,
                stride=self._stride,
                buckets=shape.buckets,
                ranks_all=shape.ranks_all,
                sums_are_shared=shape.sums_are_shared,
                row_is_shared=shape.row_is_shared,
            )
            yield from self._run_batch(packed_plan, batch)

    def _run_batch(self, packed_plan: Array, batch: Array) -> Iterator[None]:
        plan, shape, records = self._plan, self._shape, self._plan.records
        count = int(batch["realizations"][0])
        blocks, threads = count * shape.blocks_each, shape.threads
        record_threads = min(threads, RECORD_THREADS)
        cell_bytes = CELL_SUM_BYTES * (plan.cells + 2) * shape.sums_are_shared
        label_bytes = pool_bytes(4 * WARP, 4 * (shape.buckets + 1))
        row_bytes = 8 * records.row_size * shape.row_is_shared
        sort_steps = 1 + (ceil_div(self._stride, _FIRST_RUN) - 1).bit_length()

        def launch(name: str, blocks: int, threads: int, shared: int, *numbers: int) -> None:
            typed = map(np.int32, numbers)
            self._device.launch(name, blocks, threads, shared, packed_plan, batch, *typed)

        launch("grid_count", count, WARP, 0)
        launch("grid_sample", blocks, threads, 0)
        if records.row_size:
            self._arrays["records"].fill(0)
        for snapshot in range(_START if records.row_size else 0, len(plan.snapshots)):
            launch("grid_histogram", blocks, threads, 4 * shape.buckets, snapshot)
            launch("grid_label", count, threads, label_bytes, snapshot)
            launch("grid_bin", blocks, threads, cell_bytes, snapshot)
            for step in range(sort_steps):
                launch("grid_sort", blocks, threads, 0, snapshot, step)
            launch("grid_place", blocks, threads, cell_bytes, snapshot)
            if snapshot == _START:
                launch("record_anchor", blocks, record_threads, 0)
            else:
                launch("grid_drain", blocks, threads, 0, snapshot)
            if records.row_size:
                launch("record_row", blocks, record_threads, row_bytes, snapshot)
            yield
        slices = ceil_div(count, _RECORDS_PER_THREAD)
        for name, table in (
            ("record_powers", records.power_sums),
            ("record_products", records.products),
        ):
            if len(table):
                needed = ceil_div(len(table) * slices, RECORD_THREADS)
                launch(name, needed, RECORD_THREADS, 0, _RECORDS_PER_THREAD)
