"""The mapping for equal rods. kernels/steps/lines.h explains it."""

from typing import Any

import numpy as np

from gpu_rods._base.arrays import Floats, Integers
from gpu_rods._model.input import Setup

from ..plan import Boundary, Plan, StateSource
from ..reference.motion import fold
from ..reference.philox import Purpose, draw
from ..reference.sampling import dither_from, rotations
from ..steps import Batch, Machine, step
from ..steps.batch import directions, taken
from .base import Motion


class Mapping(Motion):
    @staticmethod
    def suits(config: Setup) -> bool:
        return True

    def __init__(self, machine: Machine, source: StateSource, start: int, stop: int) -> None:
        plan, given = machine.plan, source.points(machine, start, stop)
        optional = ["label", "dither", *["laps", "turns"][: plan.space.boundary]]
        optional += ["component"] * bool(plan.probes.cell_probe_count)
        self.rods = rods = Batch.empty(machine, start, stop, given.y.shape[1], *optional)
        self._own = {name: rods.like(rods.x) for name in ("y", "line_v")}
        self._own |= {
            k: machine.empty((rods.rows,), np.int64) for k in ("first_places", "windings")
        }
        self._unit, self._shown = plan.requests.setup.cells.width, 0.0
        self._repeated = plan.kicks.repeated_times
        drawn: Any = {"sizes": given.counts, "given_y": given.y, "given_v": given.v}
        machine.run(start_lines, rods, **self._own, **drawn, stride=given.y.shape[1])

    def advance(self, time: float) -> None:
        if time != self._shown:
            self.show(time)
        self._shown = time

    def show(self, time: float) -> None:
        self.rods.machine.run(move_lines, self.rods, **self._own, time=time / self._unit)

    def restart(self, time: float) -> None:
        own = self._own | {"time": time / self._unit, "is_kicked_again": time in self._repeated}
        self.rods.machine.run(restart_lines, self.rods, **own)
        self._shown = np.nan  # the new lines are rounded, and an output must be theirs


@step("StartingLines")
def start_lines(plan: Plan, rods: Batch, own: Any) -> None:
    assert rods.label is not None and rods.dither is not None
    rods.counts[:], rods.point[:] = own.sizes.sum(axis=1), np.arange(rods.width)
    exists, numbers = rods.exists, np.arange(rods.first, rods.stop, dtype=np.uint64)
    for lines, given in ((own.y, own.given_y), (own.line_v, own.given_v)):
        lines[exists] = given[exists[:, : given.shape[1]]]
    rods.dither[:] = dither_from(draw(plan, numbers[:, None], Purpose.ROD, rods.point)[1])
    if rods.component is not None:
        components = np.tile(plan.sampling.sources["component"], rods.rows)
        rods.component[exists] = np.repeat(components, own.sizes.ravel())
    turns = _place(plan, rods, own)
    if plan.space.boundary == Boundary.RING:  # the rods past the seam are the leftmost
        beyond = ((rods.x >= plan.space.start + plan.space.length) & exists).sum(axis=1)
        own.first_places[:] = -beyond - rods.counts * turns - own.windings
        _place(plan, rods, own)
    np.put_along_axis(rods.label, rods.point, np.arange(rods.width), axis=1)


@step("Lines")
def move_lines(plan: Plan, rods: Batch, own: Any) -> None:
    _place(plan, rods, own)


@step("Lines")
def restart_lines(plan: Plan, rods: Batch, own: Any) -> None:
    in_a_box, laps = plan.space.boundary == Boundary.BOX, rods.or_default("laps", 0)
    before = _folded(plan, rods, own)[1]
    after = np.where(rods.exists, rods.v * directions(laps * in_a_box), 0)
    own.y += (own.line_v - after) * own.time
    own.line_v[:] = after
    if plan.probes.injected_slot:
        laps += _folded(plan, rods, own)[1] - before
        rods.v[:] = after * directions(laps * in_a_box)
    if own.is_kicked_again and plan.space.boundary == Boundary.LINE:
        shifts = plan.space.rod_length * (np.arange(rods.width) + 0.5)
        rods.x[:] = _folded(plan, rods, own)[0] + shifts


def _folded(plan: Plan, rods: Batch, own: Any) -> tuple[Floats, Integers]:
    room = plan.space.length - plan.space.rod_length * rods.counts[:, None]
    return fold(plan, own.y + own.line_v * own.time, room)


def _place(plan: Plan, rods: Batch, own: Any) -> Integers:
    """Return the whole turns of each ring's frame."""
    space, exists, columns = plan.space, rods.exists, np.arange(rods.width)
    on_a_ring, (folded, laps) = space.boundary == Boundary.RING, _folded(plan, rods, own)
    own.windings[:] = (laps * exists).sum(axis=1) * on_a_ring
    places = (own.first_places + own.windings)[:, None] + columns
    turns, ranks = np.divmod(places, np.maximum(rods.counts, 1)[:, None])
    by_rank = np.lexsort((rods.point, np.where(exists, folded, np.inf)), axis=1)
    order = taken(by_rank, np.where(exists, ranks, columns))
    for array in (own.y, own.line_v, rods.point, folded, laps):
        array[:] = taken(array, order)

    shift, frame_turns = np.zeros((2, rods.rows))
    if on_a_ring:
        shift = rotations(plan, rods.first, rods.stop) - space.rod_length * own.windings
        frame_turns = np.floor(shift / space.length)
        shift = np.clip(shift - frame_turns * space.length, 0, space.length)
    rods.x[:] = folded + (space.rod_length * (ranks + 0.5) + shift[:, None])
    rods.v[:] = own.line_v * directions(laps * (space.boundary == Boundary.BOX))
    rods.or_default("laps", 0)[:] = laps + frame_turns[:, None]
    rods.or_default("turns", 0)[:] = turns + frame_turns[:, None]
    return frame_turns.astype(np.int64)
