"""The loop over time on a GPU. From a batch's draw to its sums, nothing leaves the device."""

from collections.abc import Callable

from gpu_rods._base.arrays import Words
from gpu_rods._engine.plan import Plan

from ..base import Backend
from ..looping import BYTES_PER_ROD, LoopBackend
from .device import Device
from .geometry import NARROW_BLOCKS
from .handing import GpuBackend, Handing
from .machine import CudaMachine
from .memory import too_large
from .reducer import record_bytes

_SHARE_OF_DEVICE = 1 / 2


class CudaLoopBackend(GpuBackend, LoopBackend):
    def __init__(
        self, plan: Plan, device: Device, opener: Callable[[Plan], Backend], is_narrow: bool = False
    ) -> None:
        with device.current():
            machine = CudaMachine(plan, device, is_narrow)
            super().__init__(machine, 1, opener)
            has_functions = plan.requests.host_forms and not is_narrow
            self._handing = Handing(device, plan) if has_functions else None
            room = int(_SHARE_OF_DEVICE * machine.free_bytes) - 8 * plan.layout.words
        each = BYTES_PER_ROD * max(plan.capacity, 1) + sum(record_bytes(plan).values())
        if room < each / 2:
            raise too_large(device, each + 8 * plan.layout.words, machine.free_bytes)
        rows = max(min(room // each, machine.rods_at_once // max(plan.capacity, 1)), 1)
        self.given_at_once, self._record_words = rows * max(plan.capacity, 1), room // 8
        filling = device.limits.multiprocessors * (128 if plan.collisions else 8)
        self.width = NARROW_BLOCKS if is_narrow else min(rows, filling)
        self.description = f"cuda ({device.name}, loop kernels)"

    def collect(self) -> Words:
        with self.machine.current():
            return super().collect()

    def use_threads(self, count: int) -> None:
        """One thread drives a GPU."""
