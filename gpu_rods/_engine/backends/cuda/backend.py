"""The GPU backend: the plan goes up once, and only the sums come back."""

import numpy as np

from gpu_rods._base.arrays import Array, Integers, Words
from gpu_rods._base.c_structs import c_struct
from gpu_rods._base.memory import require_memory
from gpu_rods._engine.plan import GivenPoints, Plan
from gpu_rods._engine.plan.cost import stages, work_of_reductions

from ..base import Backend
from .device import Device, DeviceArray
from .fused import FusedLauncher
from .geometry import FusedShape, choose_shape, kernels_for
from .grid import GridLauncher
from .handing import GpuBackend, Handing
from .machine import CudaMachine
from .memory import Outputs, too_large
from .reducer import reduce_records

_GIBBS_BYTES, _GIBBS_SHARE = 2**30, 1 / 2  # of the device's free memory


class CudaBackend(GpuBackend):
    name = "cuda"
    given_at_once = 2**22

    def __init__(self, plan: Plan, device: Device, is_narrow: bool = False) -> None:
        """A narrow backend uses so little of the device that a few realizations reuse it."""
        require_memory(plan.layout.footprint())
        with device.current():
            self.machine = machine = CudaMachine(plan, device, is_narrow)
        super().__init__(plan)
        self._device, self._packed_plan = device, machine.packed_plan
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
            except device.out_of_memory:
                raise too_large(device, 8 * plan.layout.words, device.free_memory()) from None
            self._handing = (
                Handing(device, plan) if plan.requests.host_forms and not is_narrow else None
            )
            if isinstance(shape, FusedShape):
                self._launcher = FusedLauncher(device, plan, shape, is_narrow)
            else:
                self._launcher = GridLauncher(device, plan, shape, is_narrow)
            self.step = self._launcher.step
            # A Gibbs state is drawn apart, and then enters the kernels as a given one does.
            self._draws_apart = bool(plan.sampling.piece_count) and not plan.source
            if self._draws_apart:
                room = min(_GIBBS_BYTES, int(_GIBBS_SHARE * machine.free_bytes))
                self.step = max(min(self.step, room // (16 * plan.capacity + 100)), 1)
        self.width = min(self._launcher.width, self.step)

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
            for first in range(start, stop, self.step):
                count = min(self.step, stop - first)
                given = initial and initial.rows(first, first + count)
                self._load(None)  # which frees the last points' memory
                self._load(self.machine.draw(first, first + count) if self._draws_apart else given)
                if plan.probes.row_size:
                    used = launcher.arrays["records"][: 8 * count * plan.probes.record_size]
                    used.fill(0)
                self._run({"sums": self._sums}, first, count, bool(plan.kicking.kick_count))
                if slot := plan.probes.unkicked_slot:
                    outputs = {"sums": self._discarded, "records": used[8 * slot :]}
                    self._run(outputs, first, count, is_kicked=False)
                arrays = launcher.arrays | {"sums": self._sums}
                reduce_records(self._device, plan, self._packed_plan, arrays, count)
                self.machine.pause(count * work_of_reductions(plan))
                if records is not None:
                    own = records[first - start :][:count]
                    found = used.get() if isinstance(own, np.ndarray) else used
                    own[...] = found.view(np.int64).reshape(own.shape)

    def collect(self) -> Words:
        with self._device.current():
            sums = self.machine.get(self._sums)
            self._sums.fill(0)
            return sums

    def _load(self, initial: GivenPoints | None) -> None:
        """The device works in order, so the last points' memory is not reused before its time."""
        self._given_arrays: list[DeviceArray] = []

        def upload(array: Array) -> int:
            self._given_arrays.append(self.machine.put(array))
            return self._given_arrays[-1].data.ptr

        self._given = initial.packed(upload) if initial else np.zeros(1, c_struct("Given"))

    def _run(self, outputs: Outputs, first: int, count: int, is_kicked: bool) -> None:
        arguments = self._packed_plan, self._given, outputs, first, count, is_kicked
        for work in self._launcher.run(*arguments, stages(self.plan, is_kicked)):
            self.machine.pause(work)
