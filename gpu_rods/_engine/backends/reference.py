"""The fused kernels' twin in NumPy."""

import numpy as np

from gpu_rods._base.arrays import Integers, Words
from gpu_rods._base.memory import require_memory

from ..plan import GivenPoints, Plan
from ..reference.fields import add_fields, add_phase
from ..reference.kicks import kicked
from ..reference.motion import move
from ..reference.probes import fill_row
from ..reference.reductions import add_reductions
from ..reference.sampling import FreePoints, load, sample
from ..reference.tagged import TaggedRods
from .base import Backend
from .machines import ReferenceMachine

_RODS_PER_CHUNK = 2**17
_BYTES_PER_ROD = 240


class ReferenceBackend(Backend):
    name = "reference"
    description = "reference (NumPy, 1 thread)"

    def __init__(self, plan: Plan) -> None:
        self.machine = ReferenceMachine(plan)
        super().__init__(plan)
        rods = {"lower density, or use --backend cpu": _BYTES_PER_ROD * plan.capacity}
        require_memory(plan.layout.footprint() | rods)
        record_size = plan.probes.record_size
        self._chunk = max(1, _RODS_PER_CHUNK // max(plan.capacity, record_size // 16, 1))
        self._sums = plan.empty_sums()

    def simulate(
        self,
        start: int,
        stop: int,
        records: Integers | None = None,
        initial: GivenPoints | None = None,
    ) -> None:
        for first in range(start, stop, self._chunk):
            end = min(first + self._chunk, stop)
            given = initial and initial.rows(first, end)
            rods = load(self.plan, given) if given else sample(self.plan, first, end)
            found = self._add_chunk(rods)
            if records is not None:
                records[first - start :][: len(found)] = found

    def collect(self) -> Words:
        sums, self._sums = self._sums, self.plan.empty_sums()
        return sums

    def _add_chunk(self, rods: FreePoints) -> Integers:
        plan = self.plan
        records = np.zeros((len(rods.count), plan.probes.record_size), np.int64)
        self._evolve(rods, plan.rows_of(records), is_kicked=True)
        if slot := plan.probes.unkicked_slot:
            self._evolve(rods, plan.rows_of(records, slot), is_kicked=False)
        add_reductions(plan, self._sums, records)
        return records

    def _evolve(self, rods: FreePoints, rows: Integers, is_kicked: bool) -> None:
        """The unkicked copy serves the probes alone."""
        plan, probes, done = self.plan, self.plan.probes, 0
        injected = np.zeros((len(rows), probes.summed_slots), np.int64)
        tagged = None
        snapshots = [*[plan.schedule.initial] * probes.first_row, *plan.schedule.snapshots]
        for row, snapshot in enumerate(snapshots):
            for kick in plan.kicking.kicks[done : (done := snapshot["kicks"] * is_kicked)]:
                self.check_cancelled()
                rods = kicked(plan, rods, kick, injected)
            self.check_cancelled()
            state = move(plan, rods, float(snapshot["time"]))
            if is_kicked and row >= probes.first_row:
                add_fields(plan, self._sums, row - probes.first_row, rods, state)
                if plan.binning.velocity_cells:
                    add_phase(plan, self._sums, row - probes.first_row, rods, state)
            if probes.row_size:
                fill_row(plan, rods, state, rows, row)
                rows[:, row, : probes.summed_slots] -= injected
            if probes.tagged_rod_count or probes.all_tagged_slot:
                tagged = tagged or TaggedRods(plan, rods, state)
                tagged.fill(rods, state, rows[:, row], row)
