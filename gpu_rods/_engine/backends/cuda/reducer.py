"""Launch the kernels that add powers and products of the records to the sums."""

from collections.abc import Mapping
from itertools import groupby

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._engine.plan import Plan
from gpu_rods._engine.plan.cost import WORK_PER_LAUNCH, work_of_reductions

from .device import Device, DeviceArray
from .geometry import RECORD_THREADS, ceil_div
from .memory import arguments

RECORDS_PER_THREAD = 128
TILE_SIDE, TILE_DEPTH = 64, 32
_RECORD_BYTES = 2**30


def record_bytes(plan: Plan) -> dict[str, int]:
    """For each realization."""
    return {"records": 8 * plan.probes.record_size, "features": 8 * plan.reductions.feature_count}


def most_records(plan: Plan) -> int:
    """How many realizations may be reduced at once."""
    by_memory = _RECORD_BYTES / (sum(record_bytes(plan).values()) + 1)
    return max(1, int(min(by_memory, WORK_PER_LAUNCH / (work_of_reductions(plan) + 1))))


def reduce_records(
    device: Device, plan: Plan, packed_plan: Array, arrays: Mapping[str, DeviceArray], count: int
) -> None:
    def launch(name: str, blocks: int, slice_: int, shared: int = 0, *numbers: int) -> None:
        finished = arguments("Finished", arrays, realizations=count, slice=slice_)
        typed = map(np.int32, numbers)
        device.launch(name, blocks, RECORD_THREADS, shared, packed_plan, finished, *typed)

    tables = plan.reductions
    if threads := tables.power_sum_count * ceil_div(count, RECORDS_PER_THREAD):
        launch("record_powers", ceil_div(threads, RECORD_THREADS), RECORDS_PER_THREAD)
    if tables.feature_count:
        launch("record_features", ceil_div(count * tables.feature_count, RECORD_THREADS), 0)
    first = 0
    for size, group in groupby(tables.matrices["size"].tolist()):
        matrices = len(list(group))
        tiles = matrices * ceil_div(size, TILE_SIDE) ** 2
        # Few tiles share out the realizations, so that every multiprocessor has work.
        wanted = ceil_div(4 * device.limits.multiprocessors, tiles)
        slice_ = TILE_DEPTH * ceil_div(count, wanted * TILE_DEPTH)
        slices = ceil_div(count, slice_)
        launch("record_products", tiles * slices, slice_, 8 * TILE_SIDE * TILE_DEPTH, first, slices)
        first += matrices
