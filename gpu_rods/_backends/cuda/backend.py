"""The GPU backend: the plan goes up once, and only the sums come back."""

import numpy as np

from ..._base.arrays import Array, Words
from ..._memory import require_memory
from ..._plan import Plan
from ..base import Backend
from .device import Device, DeviceArray
from .fused import FusedLauncher
from .geometry import FusedShape, choose_shape
from .grid import GridLauncher
from .memory import too_large


class CudaBackend(Backend):
    name = "cuda"

    def __init__(self, plan: Plan, device: Device) -> None:
        super().__init__(plan)
        require_memory(plan.layout.footprint())
        self._device = device
        self._tables: list[DeviceArray] = []  # the packed plan points into these
        self.shape = shape = choose_shape(plan, device.limits)
        self.regime = shape.kernel.split("_")[0] if isinstance(shape, FusedShape) else "grid"
        self.description = f"cuda ({device.name}, {self.regime} kernels)"
        self._launcher: FusedLauncher | GridLauncher
        with device.current():
            device.compile()
            try:
                self._sums = device.allocate(plan.layout.words, np.uint64)
                self._packed_plan = plan.struct(self._upload)
            except device.out_of_memory:
                raise too_large(device, 8 * plan.layout.words, device.free_memory()) from None
            if isinstance(shape, FusedShape):
                self._launcher = FusedLauncher(device, plan, shape)
            else:
                self._launcher = GridLauncher(device, plan, shape)
        self.width = self._launcher.width

    def sums(self, start: int, stop: int) -> Words:
        with self._device.current():
            self._sums.fill(0)
            for _ in self._launcher.run(self._packed_plan, self._sums, start, stop):
                self._device.synchronize()
                self.check_cancelled()
            return self._sums.get()

    def _upload(self, table: Array) -> int:
        self._tables.append(self._device.upload(table))
        return self._tables[-1].data.ptr
