"""Draw Gibbs states on the device. They then enter the other kernels as given states do."""

from gpu_rods._base.arrays import Array
from gpu_rods._engine.plan import Plan

from .device import Device
from .geometry import WARP, ceil_div
from .memory import allocate_for_each, arguments

_MAX_BYTES = 2**30


class GibbsDrawer:
    def __init__(self, device: Device, plan: Plan, wanted: int) -> None:
        self._device, self._stride = device, plan.capacity
        sizes = {"counts": 4 * plan.sampling.source_count}
        sizes |= dict.fromkeys("yv", 8 * max(plan.capacity, 1))
        wanted = min(wanted, _MAX_BYTES // sum(sizes.values()))
        self.step, self._arrays = allocate_for_each(device, sizes, (), wanted)

    def draw(self, packed_plan: Array, first: int, count: int) -> Array:
        """Return the struct Given, for up to `step` realizations."""
        batch = arguments("GibbsBatch", self._arrays, first_realization=first, realizations=count)
        self._device.launch("gibbs_points", ceil_div(count, WARP), WARP, 0, packed_plan, batch)
        return arguments("Given", self._arrays, first_given=first, stride=self._stride)
