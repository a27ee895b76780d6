"""Launch the kernels that take whole realizations: a warp or a block for each."""

from collections.abc import Iterator

from ..._base.arrays import Array
from ..._plan import Plan
from .device import Device, DeviceArray
from .geometry import CELL_SUM_BYTES, FusedShape, ceil_div
from .memory import allocate_for_each, arguments
from .reducer import most_records, record_bytes
from .work import WORK_PER_LAUNCH, work_of_snapshot

_POINT_BYTES = 24
_MOST_PER_BLOCK = 2**17  # realizations that a block's private sums hold


class FusedLauncher:
    def __init__(self, device: Device, plan: Plan, shape: FusedShape) -> None:
        self._device, self._plan, self._shape = device, plan, shape
        cells, each = plan.binning.cells, shape.realizations_per_block
        scratch = {
            "cell_scratch": CELL_SUM_BYTES * (cells + 2) * (not shape.sums_are_shared),
            "phase_scratch": 4 * cells * plan.binning.velocity_cells,
        }
        scratch = scratch if shape.regime == "block" else {}
        points = {"points": _POINT_BYTES * (plan.capacity + 1) * each * bool(plan.probes.row_size)}
        self._blocks, self.arrays = allocate_for_each(
            device, scratch | points, scratch, shape.resident
        )
        self.width = self._blocks * each

        # Where even one realization on each warp or block is long, a launch takes fewer times.
        self._work = work_of_snapshot(plan)
        self._snapshots = max(
            1, min(shape.snapshots, int(WORK_PER_LAUNCH / (self._work * self.width)))
        )
        rounds = int(WORK_PER_LAUNCH / (self._work * self._snapshots * self.width))
        self.step = self.width * max(1, min(rounds, _MOST_PER_BLOCK // each))
        if plan.probes.row_size:
            wanted = min(self.step, most_records(plan))
            self.step, records = allocate_for_each(device, record_bytes(plan), (), wanted)
            self.arrays |= records
            self.width = min(self.width, self.step)

    def run(self, packed_plan: Array, sums: DeviceArray, first: int, count: int) -> Iterator[float]:
        """Simulate up to `step` realizations, and yield the work of each launch."""
        shape, plan = self._shape, self._plan
        blocks = min(self._blocks, ceil_div(count, shape.realizations_per_block))
        for snapshot in range(0, plan.times, self._snapshots):
            start = snapshot or -plan.probes.first_row
            snapshots = min(snapshot + self._snapshots, plan.times) - start
            launch = arguments(
                "Launch",
                self.arrays | {"sums": sums},
                first_realization=first,
                realizations=count,
                first_snapshot=start,
                snapshots=snapshots,
                sums_are_shared=shape.sums_are_shared,
                row_is_shared=shape.row_is_shared,
                buckets_per_thread=shape.buckets_per_thread,
            )
            self._device.launch(
                shape.kernel, blocks, shape.threads, shape.shared, packed_plan, launch
            )
            yield self._work * snapshots * count
