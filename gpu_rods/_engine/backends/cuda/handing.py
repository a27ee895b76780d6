"""Hand the rods to users' functions, as many at once as fill the device.

Functions that are `on_device` take them where they are. For the others they are copied into one of
two pinned buffers, and the device simulates the next lot while the host works on that one.
"""

from collections.abc import Callable

import numpy as np

from gpu_rods._base.arrays import Integers
from gpu_rods._engine.plan import Plan

from ..base import Backend, FunctionBlock, HostSums, lots_of, states_in
from .device import Device, DeviceArray
from .memory import allocate_for_each

_MAX_BYTES, _SHARE_OF_DEVICE = 2**28, 1 / 4


class Handing:
    def __init__(self, device: Device, plan: Plan) -> None:
        self._device, self._plan, self._size = device, plan, plan.probes.record_size
        wanted = int(min(_MAX_BYTES, _SHARE_OF_DEVICE * device.free_memory())) // (8 * self._size)
        self._rows, arrays = allocate_for_each(device, {"records": 8 * self._size}, (), wanted)
        self._records = arrays["records"].view(np.int64).reshape(self._rows, self._size)
        self._pinned = [np.zeros(0, np.int64)] * 2
        self._lot = 1 << self._rows.bit_length() - 1  # as the blocks are, a power of two

    def hand_over(
        self,
        start: int,
        stop: int,
        host: HostSums,
        advance: Callable[[int, int, DeviceArray], None],
    ) -> None:
        """`advance` fills the records of some realizations."""
        waiting: Callable[[], None] | None = None
        for turn, blocks in enumerate(lots_of(host.blocks(start, stop), self._lot)):
            first, end = blocks[0].start, blocks[-1].stop
            records = self._host_buffer(turn, end - first) if host.has_host_work else None
            for at in range(first, end, self._rows):  # once, unless one block overfills the device
                own = self._records[: min(self._rows, end - at)]
                advance(at, at + len(own), own)
                if host.has_device_work:
                    host.add_on_device(at, states_in(self._plan, own, 1, self._device.xp))
                if records is not None:
                    arrived = self._device.download(own, records[at - first :][: len(own)])
            if waiting:
                waiting()
            if records is not None:
                waiting = self._work_for(host, blocks, records, arrived)
        if waiting:
            waiting()

    def _work_for(
        self,
        host: HostSums,
        blocks: list[FunctionBlock],
        records: Integers,
        arrived: Callable[[], None],
    ) -> Callable[[], None]:
        def work() -> None:
            arrived()
            for start, stop, width in blocks:
                own = records[start - blocks[0].start : stop - blocks[0].start]
                host.add(start, states_in(self._plan, own, width), width, leaves_device_work=True)

        return work

    def _host_buffer(self, turn: int, rows: int) -> Integers:
        if len(self._pinned[turn % 2]) < rows * self._size:
            self._device.synchronize()  # a copy that a failure left behind may still be under way
            self._pinned[turn % 2] = self._device.pinned(rows * self._size)
        return self._pinned[turn % 2][: rows * self._size].reshape(rows, self._size)


class GpuBackend(Backend):
    """What the fused kernels and the loop share on a GPU."""

    _handing: Handing | None  # a subclass sets it, if there are functions

    def advance(self, start: int, stop: int, records: Integers | None = None) -> None:
        with self.machine.current():
            super().advance(start, stop, records)

    def _hand_over(self, start: int, stop: int, host: HostSums) -> None:
        if not self._handing:
            return super()._hand_over(start, stop, host)
        with self.machine.current():
            self._handing.hand_over(start, stop, host, self.advance)
