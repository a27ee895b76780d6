"""Launch the kernels that take whole realizations: a warp or a block for each."""

from collections.abc import Iterator
from itertools import pairwise

from gpu_rods._base.arrays import Array
from gpu_rods._engine.plan import Plan
from gpu_rods._engine.plan.cost import WORK_PER_LAUNCH, work_of_kick, work_of_snapshot

from .device import Device, DeviceArray
from .geometry import CELL_SUM_BYTES, NARROW_BLOCKS, FusedShape, ceil_div, keeps_points
from .memory import Outputs, allocate_for_each, arguments
from .reducer import most_records, record_bytes

_POINT_BYTES, _KEPT_BYTES = 24, 2**28
_MAX_KICKS, _NARROW_KICKS = 256, 24  # in one launch
_MAX_PER_BLOCK = 2**17  # realizations that a block's private sums hold


class FusedLauncher:
    def __init__(self, device: Device, plan: Plan, shape: FusedShape, is_narrow: bool) -> None:
        self._device, self._plan, self._shape = device, plan, shape
        cells, each = plan.binning.cells, shape.realizations_per_block
        scratch = {
            "cell_scratch": CELL_SUM_BYTES * (cells + 2) if not shape.sums_are_shared else 0,
            "phase_scratch": 4 * cells * plan.binning.velocity_cells,
        }
        scratch = scratch if shape.regime == "block" else {}
        points = _POINT_BYTES * (plan.capacity + 1) if keeps_points(plan) else 0
        self._blocks, self.arrays = allocate_for_each(
            device,
            scratch | {"points": points * each},
            scratch,
            min(shape.resident, NARROW_BLOCKS) if is_narrow else shape.resident,
        )
        self.width = self._blocks * each
        self._most_kicks = _NARROW_KICKS if is_narrow else _MAX_KICKS

        # Where even one realization on each warp or block is long, a launch takes fewer times.
        self._work = work_of_snapshot(plan)
        self._snapshots = max(
            1, min(shape.snapshots, int(WORK_PER_LAUNCH / (self._work * self.width)))
        )
        rounds = int(WORK_PER_LAUNCH / (self._work * self._snapshots * self.width))
        self.step = self.width * max(1, min(rounds, _MAX_PER_BLOCK // each))
        self._kept: dict[str, DeviceArray] = {}
        if keeps_points(plan):
            # Kicked points outlast a launch, so each realization needs room for its own.
            sizes = record_bytes(plan) | {"points": points if plan.kicking.kick_count else 0}
            wanted = min(self.step, most_records(plan), _KEPT_BYTES // (sizes["points"] + 1) + 1)
            wanted = min(wanted, 2 * self.width) if is_narrow else wanted
            self.step, own = allocate_for_each(device, sizes, (), wanted)
            self._kept = {"points": own.pop("points")} if "points" in own else {}
            self.arrays |= own
            self.width = min(self.width, self.step)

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
        """Simulate up to `step` realizations, and yield the work of each launch."""
        shape, plan = self._shape, self._plan
        blocks = min(self._blocks, ceil_div(count, shape.realizations_per_block))

        def launch(kernel: str, **numbers: int) -> None:
            packed = arguments(
                "Launch",
                self.arrays | outputs | (self._kept if is_kicked else {}),
                given=given,
                first_realization=first,
                realizations=count,
                sums_are_shared=shape.sums_are_shared,
                row_is_shared=shape.row_is_shared,
                buckets_per_thread=shape.buckets_per_thread,
                **numbers,
            )
            self._device.launch(kernel, blocks, shape.threads, shape.shared, packed_plan, packed)

        # Kicks follow each other, so a few realizations take as long as a full device.
        kick_work, has_points = work_of_kick(plan) * max(count, self.width), False
        most_kicks = max(1, min(int(WORK_PER_LAUNCH / kick_work), self._most_kicks))
        for kicks, snapshots in stages:
            # The first of these launches also draws the points, even if it has no kick.
            for k in kicks[::most_kicks] or ([0] if is_kicked and not has_points else []):
                size = min(most_kicks, kicks.stop - k)
                launch(f"{shape.regime}_kicks", first_kick=k, kicks=size, has_points=has_points)
                has_points = True
                yield kick_work * size
            # A snapshot of -1 has no fields, so it needs no room in a launch.
            cuts = [snapshots.start, *snapshots[snapshots.start < 0 :][:: self._snapshots][1:]]
            for start, stop in pairwise([*cuts, snapshots.stop]):
                launch(
                    shape.kernel,
                    first_snapshot=start,
                    snapshots=stop - start,
                    has_points=has_points,
                )
                yield self._work * (stop - start) * count
