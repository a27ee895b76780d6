"""The mapping: stream the free points, rank them, and reinflate."""

from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Array, Floats, Integers
from ..._plan import Boundary, Plan
from .sampling import Rods


@dataclass(frozen=True)
class State:
    """The rods at one time, each labelled by the free point whose velocity it carries."""

    time: float
    x: Floats
    laps: Integers  # turns round the ring, or reflections in the box, signed
    direction: Integers  # -1 where the walls have reversed the velocity


def free_lengths(plan: Plan, rods: Rods) -> Floats:
    return plan.length - plan.rod_length * rods.count


def fold(plan: Plan, y: Floats, free_length: Floats) -> tuple[Floats, Integers]:
    """Bring streamed free points back into the box or ring, and count their laps."""
    if plan.boundary == Boundary.LINE:
        return y, np.zeros(y.shape, np.int64)
    laps = np.floor((y - plan.start) * (1 / free_length))
    inside = np.clip((y - plan.start) - laps * free_length, 0, free_length)
    if plan.boundary == Boundary.BOX:
        inside = np.where(laps % 2 == 1, free_length - inside, inside)
    return plan.start + inside, laps.astype(np.int64)


def move(plan: Plan, rods: Rods, time: float) -> State:
    a = plan.rod_length
    y, laps = fold(plan, rods.y + rods.v * time, free_lengths(plan, rods)[rods.owner])
    inflation = a * (_ranks(rods, y) + 0.5)
    direction = 1 - 2 * (laps & (plan.boundary == Boundary.BOX))
    if plan.boundary != Boundary.RING:
        return State(time, y + inflation, laps, direction)

    # Each net winding to the right shifts every rod by -a.
    shift = rods.rotation - a * rods.total(laps)
    turns = np.floor(shift / plan.length)
    shift = np.clip(shift - turns * plan.length, 0, plan.length)
    x = y + (inflation + shift[rods.owner])
    wraps = x >= plan.start + plan.length
    laps = laps + turns.astype(np.int64)[rods.owner] + wraps
    return State(time, np.where(wraps, x - plan.length, x), laps, direction)


def _ranks(rods: Rods, y: Floats) -> Array:
    """Equal positions are ranked by rod index."""
    padded = np.full((len(rods.count), rods.count.max()), np.inf)
    padded[rods.owner, rods.index] = y
    ranks = np.empty(padded.shape, np.int32)
    order = np.argsort(padded, axis=1, kind="stable")
    np.put_along_axis(ranks, order, np.arange(padded.shape[1]), axis=1)
    return ranks[rods.owner, rods.index]
