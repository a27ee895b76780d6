"""From centres to free points. Every state of equal rods that a user gives passes here.

The rod of rank k has the free point y = x − a(k + ½). Rods that touch would share one, and
rounding would then decide which of them has which velocity. So the points are made to increase
strictly, and to stay inside the walls, by gaps of some tens of roundings.
"""

from functools import lru_cache

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._engine.plan import Boundary, GivenPoints, Plan
from gpu_rods._engine.plan.tables import NUDGE
from gpu_rods._engine.plan.touching import safe_gap
from gpu_rods._model.input import Setup
from gpu_rods._model.input.setup import component_names, extent

from .ordering import Ordered, component_numbers


class Converter:
    """`regions` is a config whose regions may name the components."""

    def __init__(self, regions: Setup, plan: Plan) -> None:
        self._regions, self._plan, config = regions, plan, plan.requests.setup
        self._names = component_names(config)
        self._gap = safe_gap(config, plan.kicks, plan.requests.bounds.likely_speed)

    def __call__(self, first: int, rods: Ordered) -> GivenPoints:
        numbers = component_numbers(self._regions, rods, self._names) if self._names[1:] else None
        return free_points(self._plan, first, rods, numbers, self._gap)


def free_points(
    plan: Plan, first: int, rods: Ordered, components: Array | None, gap: float
) -> GivenPoints:
    """`components` numbers the source of each rod. `gap` is the least between two points."""
    config, space = plan.requests.setup, plan.space
    cells, nudge = config.cells, nudge_of(config, gap)
    y = rods.x * (1 / cells.width)
    y -= _shifts(y.shape[1], space.rod_length, cells.start / cells.width - nudge)
    if y.size:
        may_touch = rods.min_distance < config.rod_length + 2 * gap
        _keep_apart(plan, y, rods.count, gap / cells.width, nudge, may_touch)
    if components is None:
        return GivenPoints(first, rods.count.astype(np.int32)[:, None], y, rods.v)
    sources = range(plan.sampling.source_count)
    counts = np.stack([np.count_nonzero(components == k, axis=1) for k in sources], axis=1)
    v = rods.v
    if (components[:, 1:] < components[:, :-1]).any():
        order = np.argsort(components, axis=1, kind="stable")
        order += y.shape[1] * np.arange(len(y))[:, None]
        y, v = y.take(order), v.take(order)
    return GivenPoints(first, counts.astype(np.int32), y, v)


def nudge_of(config: Setup, gap: float) -> float:
    """A centre that the user put on an edge belongs to its right, whatever the rounding."""
    return (
        NUDGE * max(*map(abs, extent(config)), abs(config.cells.start)) + gap
    ) / config.cells.width


@lru_cache(maxsize=1)
def _shifts(rods: int, rod_length: float, origin: float) -> Floats:
    return rod_length * (np.arange(rods) + 0.5) + origin


def _keep_apart(
    plan: Plan, y: Floats, count: Integers, gap: float, nudge: float, may_touch: bool
) -> None:
    """In place. Only the realizations that need it are touched."""
    space, last = plan.space, np.maximum(count - 1, 0)
    room = space.length - space.rod_length * count - nudge
    lowest = space.start + nudge / 2 if space.boundary == Boundary.BOX else -np.inf
    highest = np.full(len(y), np.inf)
    if space.boundary != Boundary.LINE:
        highest = room + (space.start if space.boundary == Boundary.BOX else y[:, 0])
    is_tight = (y[:, 0] < lowest) | (y[np.arange(len(y)), last] > highest)
    if may_touch:
        is_tight |= (np.diff(y) < gap).any(axis=1)
    if is_tight.any():
        steps = gap * np.arange(y.shape[1])
        closed_up = np.maximum.accumulate(np.maximum(y[is_tight] - steps, lowest), axis=1)
        y[is_tight] = np.minimum(closed_up, (highest - gap * last)[is_tight, None]) + steps
