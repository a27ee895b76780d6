"""Plain NumPy that reads like the formulas. It defines the right answer, bit for bit."""

import math

import numpy as np

from ..._base.arrays import Integers, Words
from ..._memory import require_memory
from ..._plan import Plan
from ..base import Backend
from .fields import add_fields, add_phase
from .motion import move
from .probes import fill_row
from .reductions import add_reductions
from .sampling import sample

_RODS_PER_CHUNK = 2**17
_BYTES_PER_ROD = 240


class ReferenceBackend(Backend):
    name = "reference"
    description = "reference (NumPy, 1 thread)"

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        rods = {"lower density, or use --backend cpu": _BYTES_PER_ROD * plan.capacity}
        require_memory(plan.layout.footprint() | rods)
        record_size = math.prod(plan.record_shape)
        self._chunk = max(1, _RODS_PER_CHUNK // max(plan.capacity, record_size // 16, 1))
        self._sums = plan.empty_sums()

    def simulate(self, start: int, stop: int, records: Integers | None = None) -> None:
        for first in range(start, stop, self._chunk):
            found = self._add_chunk(first, min(first + self._chunk, stop))
            if records is not None:
                records[first - start :][: len(found)] = found

    def collect(self) -> Words:
        sums, self._sums = self._sums, self.plan.empty_sums()
        return sums

    def _add_chunk(self, start: int, stop: int) -> Integers:
        plan, first_row = self.plan, self.plan.probes.first_row
        rods = sample(plan, start, stop)
        records = np.zeros((stop - start, *plan.record_shape), np.int64)
        for row, time in enumerate([0.0] * first_row + plan.schedule.snapshots["time"].tolist()):
            self.check_cancelled()
            state = move(plan, rods, time)
            if row >= first_row:
                add_fields(plan, self._sums, row - first_row, rods, state)
            if row >= first_row and plan.binning.velocity_cells:
                add_phase(plan, self._sums, row - first_row, rods, state)
            if plan.probes.row_size:
                fill_row(plan, rods, state, records, row)
        add_reductions(plan, self._sums, records.reshape(stop - start, -1))
        return records
