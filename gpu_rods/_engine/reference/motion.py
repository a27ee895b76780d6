"""The mapping: stream the free points, rank them, and reinflate."""

from dataclasses import dataclass

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers

from ..plan import Boundary, Plan
from .sampling import FreePoints


@dataclass(frozen=True)
class RankedRods:
    """The rods at one time, each labelled by the free point whose velocity it carries."""

    time: float
    x: Floats
    laps: Integers  # turns round the ring, or reflections in the box, signed
    direction: Integers  # -1 where the walls have reversed the velocity
    ranks: Array
    centres: Floats  # on a ring, not yet wrapped
    # for each realization on a ring
    windings: Integers | int = 0
    turns: Integers | int = 0


def free_lengths(plan: Plan, rods: FreePoints) -> Floats:
    return plan.space.length - plan.space.rod_length * rods.count


def fold(plan: Plan, y: Floats, free_length: Floats) -> tuple[Floats, Integers]:
    """Bring streamed free points back into the box or ring, and count their laps."""
    if plan.space.boundary == Boundary.LINE:
        return y, np.zeros(y.shape, np.int64)
    laps = np.floor((y - plan.space.start) * (1 / free_length))
    inside = np.clip((y - plan.space.start) - laps * free_length, 0, free_length)
    if plan.space.boundary == Boundary.BOX:
        inside = np.where(laps % 2 == 1, free_length - inside, inside)
    return plan.space.start + inside, laps.astype(np.int64)


def move(plan: Plan, rods: FreePoints, time: float) -> RankedRods:
    a = plan.space.rod_length
    y, laps = fold(plan, rods.y + rods.v * time, free_lengths(plan, rods)[rods.owner])
    ranks = _ranks(rods, y)
    inflation = a * (ranks + 0.5)
    direction = 1 - 2 * (laps & (plan.space.boundary == Boundary.BOX))
    if plan.space.boundary != Boundary.RING:
        return RankedRods(time, y + inflation, laps, direction, ranks, y + inflation)

    # Each net winding to the right shifts every rod by -a.
    windings = rods.total(laps)
    shift = rods.rotation - a * windings
    turns = np.floor(shift / plan.space.length)
    shift = np.clip(shift - turns * plan.space.length, 0, plan.space.length)
    x = y + (inflation + shift[rods.owner])
    wraps = x >= plan.space.start + plan.space.length
    laps = laps + turns.astype(np.int64)[rods.owner] + wraps
    wrapped = np.where(wraps, x - plan.space.length, x)
    return RankedRods(time, wrapped, laps, direction, ranks, x, windings, turns.astype(np.int64))


def _ranks(rods: FreePoints, y: Floats) -> Array:
    """Equal positions are ranked by rod index."""
    padded = np.full((len(rods.count), rods.count.max()), np.inf)
    padded[rods.owner, rods.index] = y
    ranks = np.empty(padded.shape, np.int32)
    order = np.argsort(padded, axis=1, kind="stable")
    np.put_along_axis(ranks, order, np.arange(padded.shape[1]), axis=1)
    return ranks[rods.owner, rods.index]
