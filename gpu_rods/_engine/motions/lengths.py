"""The mapping for unequal lengths: the free points stream, and a prefix sum puts the rods back.

The rod of rank k is at the k-th free point, plus the lengths on its left and half its own. If
lengths stay with their rods, that sum is fixed at the start. If they travel with the velocities,
it is taken after each sort. On a ring, each net winding makes every rod one rank further on, and
a travelling length that winds shifts them all back by itself.

A kick restarts the free points from the rods as they then are, in their order. So rods that touch
cannot change places by rounding.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from gpu_rods._model.input import Setup
from gpu_rods._model.input.dynamics import has_lengths

from ..plan import Boundary, Plan, StateSource
from ..steps import Batch, Machine, step
from ..steps.batch import directions, shifts_of, taken
from .base import Motion


class LengthMapping(Motion):
    @staticmethod
    def suits(config: Setup) -> bool:
        return has_lengths(config)

    def __init__(self, machine: Machine, source: StateSource, start: int, stop: int) -> None:
        plan, rods = machine.plan, source.rods(machine, start, stop)
        config = plan.requests.setup
        if plan.requests.counts_passages and plan.space.boundary != Boundary.LINE:
            rods = replace(rods, laps=rods.like(rods.x))
        self._begin(rods, config.cells.width, bool(config.lengths_travel))

    @classmethod
    def of(cls, rods: Batch) -> "LengthMapping":
        """For rods that belong to no run, whose lengths stay with them."""
        motion = cls.__new__(cls)
        motion._begin(rods, 1.0, False)
        return motion

    def _begin(self, rods: Batch, unit: float, travel: bool) -> None:
        self.rods, self._unit, self._travel = rods, unit, travel
        names = ["y", "start_v", "shifts", *["start_length"] * travel]
        self._own = {name: rods.like(rods.x) for name in names}
        self._own["start_point"] = rods.like(rods.point)
        self._own |= {name: rods.machine.empty((rods.rows,)) for name in ("origins", "rooms")}
        self._since = 0.0
        rods.machine.run(restart_lengths, rods, **self._own)

    def advance(self, time: float) -> None:
        if elapsed := (time - self._since) / self._unit:
            self.rods.machine.run(move_lengths, self.rods, **self._own, time=elapsed)

    def restart(self, time: float) -> None:
        self._since = time
        self.rods.machine.run(restart_lengths, self.rods, **self._own, has_shifts=not self._travel)


@step("Lengths")
def restart_lengths(plan: Plan, rods: Batch, own: Any) -> None:
    space, length = plan.space, rods.or_default("length", 0)
    own.shifts[:], own.start_v[:], own.start_point[:] = shifts_of(length), rods.v, rods.point
    if own.start_length is not None:
        own.start_length[:] = length
    rods.or_default("laps", 0)[:] = 0
    last = np.arange(rods.rows), np.maximum(rods.counts - 1, 0)
    own.rooms[:] = space.length - (own.shifts[last] + length[last] / 2)
    # Rounding must not reorder touching rods, nor push one through a wall or the seam.
    own.y[:] = y = np.maximum.accumulate(rods.x - own.shifts, axis=1)
    own.origins[:] = [0.0, space.start, y[:, 0]][space.boundary]
    if space.boundary != Boundary.LINE:
        own.y[:] = np.clip(y - own.origins[:, None], 0, own.rooms[:, None] * (1 - 2.0**-50))


@step("Lengths")
def move_lengths(plan: Plan, rods: Batch, own: Any) -> None:
    space, room, exists = plan.space, own.rooms[:, None], rods.exists
    y, v, laps = own.y + own.start_v * own.time, own.start_v, np.zeros(rods.x.shape)
    if space.boundary != Boundary.LINE:
        laps = np.floor(y * (1 / room)) * exists
        y = np.clip(y - laps * room, 0, room)
    if space.boundary == Boundary.BOX:
        y, v = np.where(laps % 2, room - y, y), v * directions(laps)
    windings = laps * (space.boundary == Boundary.RING)
    places = np.arange(rods.width) + windings.astype(np.int64).sum(axis=1, keepdims=True)
    turns, ranks = np.divmod(places, np.maximum(rods.counts, 1)[:, None])
    by_rank = np.argsort(np.where(exists, y, np.nan), axis=1, kind="stable")
    points, origin = taken(by_rank, ranks), own.origins[:, None]
    inflation, start = own.shifts, origin + turns * room
    if own.start_length is not None:
        length = rods.or_default("length", 0)[:] = taken(own.start_length, points)
        inflation = taken(np.cumsum(taken(own.start_length, by_rank), axis=1), ranks) - 0.5 * length
        wound = np.cumsum(windings * own.start_length, axis=1)[:, -1:]
        start = origin - wound + turns * space.length
    rods.x[:] = (taken(y, points) + inflation) + start
    rods.v[:], rods.point[:] = taken(v, points), taken(own.start_point, points)
    rods.or_default("laps", 0)[:] = taken(laps, points) - turns
