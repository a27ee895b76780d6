"""The two machines on the host: the NumPy twins, and the C++ library."""

import ctypes
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpu_rods._base.arrays import Array
from gpu_rods._base.c_structs import c_struct, packer

from ..plan import GivenPoints, Plan
from ..reference.reductions import add_reductions
from ..reference.sampling import sample
from ..steps import Batch, Machine, Step
from .library import best_library

DRAW_POINTS = Step("draw_points", "Drawing")


def host_machine(plan: Any = None) -> Machine:
    """The quickest that needs no GPU. Random numbers need no plan."""
    library = best_library()
    return CpuMachine(plan, library) if library else ReferenceMachine(plan)


def undrawn(machine: Machine, start: int, stop: int) -> tuple[GivenPoints, dict[str, Any]]:
    """Room for free points, and the members of the struct Drawing that fills it."""
    rows, width = stop - start, max(machine.plan.capacity, 1)
    sizes = machine.empty((rows, machine.plan.sampling.source_count), np.int32)
    y, v = machine.empty((rows, width)), machine.empty((rows, width))
    members = {"sizes": sizes, "y": y, "v": v, "first": start, "rows": rows, "width": width}
    return GivenPoints(start, sizes, y, v), members


def packed_step(step: Step, rods: Batch | None, members: dict[str, Any], address_of: Any) -> bytes:
    if rods is None:
        return packer(step.struct)(members, address_of)
    if not rods.addresses:
        arrays = rods.arrays | {"reports": rods.reports}
        rods.addresses = {name: address_of(array) for name, array in arrays.items()}
        rods.addresses |= {"first": rods.first, "rows": rods.rows, "width": rods.width}
    return packer(step.struct)(rods.addresses | members, address_of)


class ReferenceMachine(Machine):
    name, rods_at_once = "reference", 2**17

    def run(self, step: Step, rods: Batch | None, **members: Any) -> None:
        assert step.twin
        step.twin(self.plan, rods, SimpleNamespace(**packer(step.struct).defaults | members))

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
        """The twins work on the padding too, so it has to be harmless."""
        return np.zeros(shape, dtype)

    def draw(self, start: int, stop: int) -> GivenPoints:
        given = undrawn(self, start, stop)[0]
        if stop > start:
            rods = sample(self.plan, start, stop)
            np.add.at(given.counts, (rods.owner, rods.source), 1)
            given.y[rods.owner, rods.index], given.v[rods.owner, rods.index] = rods.y, rods.v
        return given

    def reduce(self, records: Array, sums: Array) -> None:
        add_reductions(self.plan, sums, records)

    def for_plan(self, plan: Plan) -> Machine:
        return ReferenceMachine(plan)


class CpuMachine(Machine):
    name = "cpu"

    def __init__(self, plan: Plan, library: ctypes.CDLL) -> None:
        super().__init__(plan)
        self._library = library
        packed = plan.struct(_address_of) if plan else np.zeros(1, c_struct("Plan"))
        self._packed_plan = packed.tobytes()

    def run(self, step: Step, rods: Batch | None, **members: Any) -> None:
        packed = packed_step(step, rods, members, _address_of)
        if getattr(self._library, f"rods_{step.name}")(self._packed_plan, packed):
            raise MemoryError

    def draw(self, start: int, stop: int) -> GivenPoints:
        given, members = undrawn(self, start, stop)
        self.run(DRAW_POINTS, None, **members)
        return given

    def reduce(self, records: Array, sums: Array) -> None:
        arguments = records.ctypes.data, len(records), sums.ctypes.data
        if self._library.rods_reduce(self._packed_plan, *arguments):
            raise MemoryError

    def for_plan(self, plan: Plan) -> Machine:
        return CpuMachine(plan, self._library)


def _address_of(array: Array) -> int:
    return array.ctypes.data
