"""Launch the kernels that take whole realizations: a warp or a block for each."""

from collections.abc import Iterator

from ..._base.arrays import Array
from ..._plan import Plan
from ..._plan.plan import c_struct
from .device import Device, DeviceArray
from .geometry import CELL_SUM_BYTES, FusedShape, ceil_div
from .memory import allocate_for_each, pack

LAUNCH = c_struct(
    u8="sums cell_scratch phase_scratch",
    i8="first_realization",
    i4="realizations first_snapshot snapshots sums_are_shared buckets_per_thread",
)
# Tens of milliseconds. It also keeps a block within the 2^17 realizations that its sums hold.
_ROD_SNAPSHOTS_PER_BLOCK = 2**22


class FusedLauncher:
    def __init__(self, device: Device, plan: Plan, shape: FusedShape) -> None:
        self._device, self._plan, self._shape = device, plan, shape
        scratch = {
            "cell_scratch": CELL_SUM_BYTES * (plan.cells + 2) * (not shape.sums_are_shared),
            "phase_scratch": 4 * plan.cells * plan.velocity_cells,
        }
        scratch = scratch if shape.kernel == "block" else {}
        self._blocks, self._arrays = allocate_for_each(device, scratch, scratch, shape.resident)
        self.width = self._blocks * shape.realizations_per_block

    def run(self, packed_plan: Array, sums: DeviceArray, start: int, stop: int) -> Iterator[None]:
        """Yield after each launch."""
        shape, times = self._shape, len(self._plan.snapshots)
        work = max(self._plan.capacity, 32) * shape.snapshots * shape.realizations_per_block
        step = self.width * max(1, _ROD_SNAPSHOTS_PER_BLOCK // work)
        for first in range(start, stop, step):
            count = min(step, stop - first)
            blocks = min(self._blocks, ceil_div(count, shape.realizations_per_block))
            for snapshot in range(0, times, shape.snapshots):
                launch = pack(
                    LAUNCH,
                    self._arrays | {"sums": sums},
                    first_realization=first,
                    realizations=count,
                    first_snapshot=snapshot,
                    snapshots=min(shape.snapshots, times - snapshot),
                    sums_are_shared=shape.sums_are_shared,
                    buckets_per_thread=shape.buckets_per_thread,
                )
                self._device.launch(
                    shape.kernel, blocks, shape.threads, shape.shared, packed_plan, launch
                )
                yield
