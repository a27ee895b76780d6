"""Plain NumPy that reads like the formulas. It defines the right answer, bit for bit."""

import numpy as np

from ..._base.arrays import Words
from ..._memory import require_memory
from ..._plan import Plan
from ..base import Backend
from .fields import add_fields, add_phase
from .motion import move
from .records import add_records, record_row, start_row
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
        record_size = plan.records.row_size * (len(plan.snapshots) + 1)
        self._chunk = max(1, _RODS_PER_CHUNK // max(plan.capacity, record_size // 16, 1))

    def sums(self, start: int, stop: int) -> Words:
        sums = self.plan.empty_sums()
        for first in range(start, stop, self._chunk):
            self._add_chunk(sums, first, min(first + self._chunk, stop))
        return sums

    def _add_chunk(self, sums: Words, start: int, stop: int) -> None:
        plan = self.plan
        rods = sample(plan, start, stop)
        rows = [start_row(plan, rods)] if plan.records.row_size else []
        for k, time in enumerate(plan.snapshots["time"]):
            self.check_cancelled()
            state = move(plan, rods, time)
            add_fields(plan, sums, k, rods, state)
            if plan.velocity_cells:
                add_phase(plan, sums, k, rods, state)
            if rows:
                rows.append(record_row(plan, rods, state, rows[0]))
        if rows:
            add_records(plan, sums, np.concatenate(rows, axis=1))
