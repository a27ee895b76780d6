"""Users' kicks on rods that are kept in order: unequal ones, and those in a trap."""

from functools import partial
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.ordered_rods import OrderedRods
from gpu_rods._engine.plan import Plan
from gpu_rods._observables.probes.states import Members

from ..functions import Function, FunctionError
from ..functions.calling import call
from ..functions.rods import Batch
from ..functions.streams import generator
from .moving import refusal_of, velocities_in


class _Reader:
    """Row 0 is t = 0, and any other is the present."""

    xp: Any = np

    def __init__(self, plan: Plan, now: OrderedRods, initial: OrderedRods) -> None:
        self._cells, self._rods = plan.requests.setup.cells, (initial, now)
        self.first, self.count = now.first, now.count

    def __call__(self, name: str, row: int, members: Members, width: int) -> Array:
        rods = self._rods[bool(row)]
        values = getattr(rods, name)
        if name in ("x", "length"):
            values = values * self._cells.width + self._cells.start * (name == "x")
        found = np.where(rods.exists, values, np.int64(-1) if name == "label" else np.nan)
        return found[members, :width]


def kicked_velocities(
    plan: Plan,
    name: str,
    function: Function,
    time: float,
    repeat: int,
    now: OrderedRods,
    initial: OrderedRods,
) -> Floats:
    rows, width = len(now.count), int(now.count.max(initial=1))
    limit = plan.requests.setup.max_speed or np.inf

    def convert(returned: Any, _: int) -> Floats:
        v = np.zeros(now.v.shape)
        v[:, :width] = np.where(now.exists[:, :width], velocities_in(returned, (rows, width)), 0)
        # Collisions may have taken a rod past the limit, which is no fault of the kick's.
        for row, rod in np.argwhere(~(np.abs(v) <= np.maximum(limit, np.abs(now.v))))[:1].tolist():
            raise refusal_of(v[row, rod], row, rod, limit)
        return v

    open_rng = partial(generator, plan.seed, now.first, f"kick {name}", time, repeat)
    batch = Batch(_Reader(plan, now, initial), 1, time, slice(0, rows), width, open_rng)
    try:
        return call(f"the kick {name!r}", function, batch, convert)
    except FunctionError as error:
        error.realization = now.first
        raise
