"""The rods of given starting ranks, which keep their order for ever."""

import numpy as np

from gpu_rods._base.arrays import Floats, Integers

from ..plan import Boundary, Plan
from .motion import RankedRods
from .sampling import FreePoints


class TaggedRods:
    def __init__(self, plan: Plan, rods: FreePoints, start: RankedRods) -> None:
        self._plan, self._start = plan, start
        self._firsts = np.cumsum(rods.count) - rods.count
        self._centres, self._v = self._by_rank(rods, start)

    def fill(self, rods: FreePoints, state: RankedRods, row: Integers, index: int) -> None:
        probes, counts = self._plan.probes, rods.count
        terms = self._terms(rods, state, probes.reach_scales[index])
        if slot := probes.all_tagged_slot:
            sums = np.stack([rods.total(np.rint(term * probes.summand_unit)) for term in terms], 1)
            scale = probes.tagged_unit / probes.summand_unit
            row[:, slot : slot + 3] = np.rint(sums * scale / np.maximum(counts, 1)[:, None])
            row[:, slot + 3] = counts > 0
        # On a ring, the rods past the seam at t = 0 are the leftmost.
        beyond = rods.total(self._start.centres != self._start.x)
        for rank, slot in probes.tagged_rods.tolist():
            chosen = self._firsts + (rank - beyond) % counts
            row[:, slot : slot + 3] = np.rint(terms[:, chosen].T * probes.tagged_unit)
            row[:, slot + 3] = 1

    def _terms(self, rods: FreePoints, state: RankedRods, scale: float) -> Floats:
        """Shaped (quantity, rod), with the rods in the order of their ranks at t = 0."""
        plan, start, owner = self._plan, self._start, rods.owner
        centres, v = self._by_rank(rods, state)
        # Each net winding makes every rod one rank further on.
        windings, turns = (
            np.broadcast_to(later - earlier, rods.count.shape)[owner]
            for later, earlier in ((state.windings, start.windings), (state.turns, start.turns))
        )
        more_turns, ranks = np.divmod(rods.index + windings, rods.count[owner])
        now = self._firsts[owner] + ranks
        moved = centres[now] - self._centres
        if plan.space.boundary == Boundary.RING:
            moved = moved + plan.space.length * (turns + more_turns)
        moved = np.clip(moved * scale, -1, 1)
        return np.stack([moved, moved * moved, v[now] * self._v * plan.probes.square_speed_scale])

    def _by_rank(self, rods: FreePoints, state: RankedRods) -> tuple[Floats, Floats]:
        order = np.argsort(self._firsts[rods.owner] + state.ranks)
        return state.centres[order], (state.direction * rods.v)[order]
