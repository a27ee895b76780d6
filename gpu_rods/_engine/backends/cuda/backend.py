"""The GPU backend: the plan goes up once, and only the sums come back."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from gpu_rods._base.arrays import Array, Integers, Words
from gpu_rods._base.c_structs import c_struct
from gpu_rods._base.memory import require_memory
from gpu_rods._engine.plan import GivenPoints, Plan
from gpu_rods._engine.plan.cost import WORK_PER_LAUNCH, stages, work_of_reductions

from ..base import Backend, HostSums
from .device import Device, DeviceArray
from .fused import FusedLauncher
from .geometry import FusedShape, choose_shape, kernels_for
from .gibbs import GibbsDrawer
from .grid import GridLauncher
from .handing import Handing
from .memory import Outputs, too_large
from .reducer import load_injected, reduce_records

_QUEUED_WORK = 8 * WORK_PER_LAUNCH  # a stop waits for what is queued


class CudaBackend(Backend):
    name = "cuda"
    given_at_once = 2**22

    def __init__(self, plan: Plan, device: Device, is_narrow: bool = False) -> None:
        """A narrow backend uses so little of the device that a few realizations reuse it."""
        super().__init__(plan)
        require_memory(plan.layout.footprint())
        self._device = device
        self._tables: list[DeviceArray] = []  # the packed plan points into these
        self.shape = shape = choose_shape(plan, device.limits)
        self.regime = shape.regime
        self.description = f"cuda ({device.name}, {self.regime} kernels)"
        self._launcher: FusedLauncher | GridLauncher
        with device.current():
            device.compile(kernels_for(plan, shape))
            try:
                self._sums = device.allocate(plan.layout.words, np.uint64, zeroed=True)
                # The kernels sum the fields of the unkicked gas too, and nothing reads them.
                binned = plan.layout["fields"].words + plan.layout["phase"].words
                if plan.probes.unkicked_slot:
                    self._discarded = device.allocate(binned, np.uint64, zeroed=True)
                self._packed_plan = plan.struct(self._upload)
            except device.out_of_memory:
                raise too_large(device, 8 * plan.layout.words, device.free_memory()) from None
            self._handing = (
                Handing(device, plan) if plan.requests.host_forms and not is_narrow else None
            )
            if isinstance(shape, FusedShape):
                self._launcher = FusedLauncher(device, plan, shape, is_narrow)
            else:
                self._launcher = GridLauncher(device, plan, shape, is_narrow)
            self._step, self._gibbs = self._launcher.step, None
            if plan.sampling.piece_count and not plan.supply:
                self._gibbs = GibbsDrawer(device, plan, self._step)
                self._step = self._gibbs.step
        self.width = min(self._launcher.width, self._step)
        self._queued = 0.0

    def for_plan(self, plan: Plan) -> Backend:
        return CudaBackend(plan, self._device)

    def simulate(
        self,
        start: int,
        stop: int,
        records: Integers | None = None,
        initial: GivenPoints | None = None,
    ) -> None:
        launcher, plan = self._launcher, self.plan
        with self._device.current():
            for first in range(start, stop, self._step):
                count = min(self._step, stop - first)
                given = initial and initial.rows(first, first + count)
                if self._gibbs:
                    self._given = self._gibbs.draw(self._packed_plan, first, count)
                if plan.probes.row_size:
                    used = launcher.arrays["records"][: 8 * count * plan.probes.record_size]
                    used.fill(0)
                if given and given.layers:
                    self._run_layers(given)
                if not self._gibbs:
                    self._load(given)
                if not (given and given.layers):
                    self._run({"sums": self._sums}, first, count, bool(plan.kicking.kick_count))
                if slot := plan.probes.unkicked_slot:
                    outputs = {"sums": self._discarded, "records": used[8 * slot :]}
                    self._run(outputs, first, count, is_kicked=False)
                arrays = launcher.arrays | {"sums": self._sums}
                reduce_records(self._device, plan, self._packed_plan, arrays, count)
                self._note_queued(count * work_of_reductions(plan))
                if records is not None:
                    own = records[first - start :][:count]
                    found = used.get() if isinstance(own, np.ndarray) else used
                    own[...] = found.view(np.int64).reshape(own.shape)

    def collect(self) -> Words:
        with self._device.current():
            sums, self._queued = self._sums.get(), 0.0
            self._sums.fill(0)
            return sums

    def _hand_over(self, start: int, stop: int, host: HostSums) -> None:
        if not self._handing:
            return super()._hand_over(start, stop, host)
        with self._device.current():
            self._handing.hand_over(start, stop, host, self.advance)

    def _load(self, initial: GivenPoints | None) -> None:
        """The device works in order, so the last points' memory is not reused before its time."""
        self._given_arrays: list[DeviceArray] = []

        def upload(array: Array) -> int:
            self._given_arrays.append(self._device.upload(array))
            return self._given_arrays[-1].data.ptr

        self._given = initial.packed(upload) if initial else np.zeros(1, c_struct("Given"))

    def _run_layers(self, given: GivenPoints) -> None:
        snapshot = -self.plan.probes.first_row
        for _, rows in groupby(given.layers, id):
            layer, *others = rows
            self._load(replace(given, y=layer.y, v=layer.v))
            if layer.injected is not None:
                records = self._launcher.arrays["records"]
                load_injected(self._device, self._packed_plan, records, layer.injected)
            snapshots = range(snapshot, snapshot := snapshot + 1 + len(others))
            self._run({"sums": self._sums}, given.first, len(given.counts), False, snapshots)

    def _run(
        self, outputs: Outputs, first: int, count: int, is_kicked: bool, only: range | None = None
    ) -> None:
        """`only` picks some of the snapshots."""
        steps = stages(self.plan, is_kicked) if only is None else iter([(range(0), only)])
        for work in self._launcher.run(
            self._packed_plan, self._given, outputs, first, count, is_kicked, steps
        ):
            self._note_queued(work)

    def _note_queued(self, work: float) -> None:
        self._queued += work
        if self._queued > _QUEUED_WORK:
            self._device.synchronize()
            self._queued = 0.0
        self.check_cancelled()

    def _upload(self, table: Array) -> int:
        self._tables.append(self._device.upload(table))
        return self._tables[-1].data.ptr
