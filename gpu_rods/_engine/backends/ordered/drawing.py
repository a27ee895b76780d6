"""Give drawn free points their lengths and masses, and make rods of them."""

from dataclasses import replace

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._base.ordered_rods import OrderedRods
from gpu_rods._engine.old_lengths import shifts_of
from gpu_rods._engine.plan import Plan
from gpu_rods._engine.reference.philox import Purpose, draw, unit_interval
from gpu_rods._engine.reference.sampling import rotations
from gpu_rods._model.gas.sources import sources_of
from gpu_rods._model.gas.velocity_mixture import Shape
from gpu_rods._model.input.dynamics import from_the_left

from ..cpu import sorting_order
from ..drawing import drawn_points


class RodDrawer:
    def __init__(self, plan: Plan) -> None:
        self._plan, config = plan, plan.requests.setup
        sources, a = sources_of(config), config.rod_length
        self._region_of = np.array([source.region for source in sources], np.int64)
        self._component = np.array([source.component for source in sources], np.int32)
        self._shuffles = np.array([bool(region.shuffle) for region in config.region])
        self._lengths = _Patterns(
            [from_the_left(r, r.lengths or [a]) / config.cells.width for r in config.region]
        )
        self._masses = _Patterns([from_the_left(r, r.masses or [1.0]) for r in config.region])
        self._packed, self._at_rest = plan.struct(lambda array: array.ctypes.data), None
        if any(region.masses for region in config.region):
            # The same draws with no thermal motion tell what share of a velocity is thermal.
            parts = plan.sampling.mixture_parts.copy()
            parts["scale"] *= [k != Shape.NORMAL for own in sources for k in own.drawn["shape"]]
            self._at_rest = replace(plan, sampling=plan.sampling.replace(mixture_parts=parts))

    def __call__(self, start: int, stop: int) -> OrderedRods:
        plan, drawn = self._plan, drawn_points(self._plan, start, stop, self._packed)
        count, order = drawn.counts.sum(axis=1, dtype=np.int64), sorting_order(drawn.y)
        if not plan.capacity:
            none = np.zeros((len(count), 1))
            return OrderedRods.at_start(start, count, none, none, 0.0, 1.0, 0)
        source, region, nth = self._places(drawn.counts, start)
        length, mass = self._lengths.at(region, nth), self._masses.at(region, nth)
        x, v = drawn.y.take(order), drawn.v.take(order)
        x += shifts_of(length)
        if self._at_rest:
            drift = drawn_points(self._at_rest, start, stop).v.take(order)
            v = np.where(mass == 1, v, drift + (v - drift) / np.sqrt(mass))
        if count.min() < plan.capacity:
            x, v = np.nan_to_num(x), np.nan_to_num(v)
        arrays = [x, v, length, mass]
        if plan.sampling.rotates:
            arrays = self._turned(arrays, count, rotations(plan, start, stop))
        x, v, length, mass = arrays
        return OrderedRods.at_start(start, count, x, v, length, mass, self._component[source])

    def _places(self, counts: Array, start: int) -> tuple[Integers, Integers, Integers]:
        """Each rod's source and region, and its place in the region's patterns."""
        ranks, rows = np.arange(self._plan.capacity), len(counts)
        if (counts == counts[0]).all():
            counts = counts[:1]
        sizes = counts.copy()
        sizes[:, -1] += len(ranks) - counts.sum(axis=1)  # the padding joins the last source
        in_turn = np.tile(np.arange(sizes.shape[1]), len(sizes))
        source = np.repeat(in_turn, sizes.ravel()).reshape(len(sizes), -1)
        region, opening = self._region_of[source], np.searchsorted(self._region_of, self._region_of)
        firsts = np.take_along_axis(
            (np.cumsum(counts, axis=1) - counts)[:, opening], source, axis=1
        )
        if not self._shuffles.any():
            return source, region, ranks - firsts
        numbers = np.arange(start, start + rows, dtype=np.uint64)[:, None]
        keys = 0.5 * unit_interval(draw(self._plan, numbers, Purpose.SHUFFLE, ranks))
        keys = np.where(
            ranks < counts.sum(axis=1)[:, None], region + keys * self._shuffles[region], np.inf
        )
        return source, region, np.argsort(keys, axis=1, kind="stable") - firsts

    def _turned(self, arrays: list[Floats], count: Integers, turn: Floats) -> list[Floats]:
        """Round a uniform ring. The rods that pass the seam become the first."""
        space, ranks = self._plan.space, np.arange(self._plan.capacity)
        x = arrays[0] + turn[:, None]
        has_passed = (x >= space.start + space.length) & (ranks < count[:, None])
        order = (ranks - has_passed.sum(axis=1)[:, None]) % np.maximum(count, 1)[:, None]
        arrays = [x - space.length * has_passed, *arrays[1:]]
        return [np.take_along_axis(own, order, axis=1) for own in arrays]


class _Patterns:
    """A list for each region, which is repeated from its left."""

    def __init__(self, lists: list[Floats]) -> None:
        self._values, self._sizes = np.concatenate(lists), np.array(list(map(len, lists)))

    def at(self, region: Integers, nth: Integers) -> Floats:
        return self._values[
            (np.cumsum(self._sizes) - self._sizes)[region] + nth % self._sizes[region]
        ]
