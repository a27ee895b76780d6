"""A walker is one initial state, in coordinates in which each rod can move by itself.

Every source has a fixed number of slots, and a slot is empty or holds a rod. A rod is a point in
the unit square. Its `place` is the share of the source's mass on its left. Its `speed` picks a part
of the velocity law, with equal room for each part, and then a velocity across that part's whole
range. So a rare part or a far tail is as near as any other, and its rarity is in `log_density`.
"""

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._engine.plan import Plan
from gpu_rods._engine.plan.quantiles import quantile_segments
from gpu_rods._engine.reference.sampling import quantile
from gpu_rods._model.gas import exact_math
from gpu_rods._model.gas.velocity_mixture import NO_CUTOFF, Shape
from gpu_rods._model.input.setup import is_local_gibbs

from ..arithmetic import NEVER, Generators, log, uniforms
from ..measuring import Points
from ..sources import WideSource, log_normal_mass, velocity_ends, widths_of
from .gibbs import GibbsGas

BELOW_ONE = 1 - 2.0**-40


@dataclass
class Slots:
    """Shaped (walker, slot)."""

    is_full: Array
    place: Floats
    speed: Floats
    # These follow from the others.
    share: Floats  # of the source's free length, or of its length in a Gibbs state
    v: Floats
    log_density: Floats

    def arrays(self) -> list[Array]:
        return [getattr(self, field.name) for field in fields(self)]

    def of(self, index: Any) -> "Slots":
        return Slots(*(array[index] for array in self.arrays()))


@dataclass
class Walkers:
    slots: Slots
    counts: Integers  # (walker, source)
    turn: Floats  # of a uniform ring, as a share of its length

    def of(self, index: Any) -> "Walkers":
        return Walkers(self.slots.of(index), self.counts[index], self.turn[index])


class Ensemble:
    """The law of the walkers, and their free points."""

    def __init__(self, plan: Plan, sources: list[WideSource]) -> None:
        config: Any = plan.requests.setup
        self.sources, self._space, self._sampling = sources, plan.space, plan.sampling
        sizes = [source.capacity for source in sources]
        self.size, self.firsts = sum(sizes), np.append(0, np.cumsum(sizes))
        self.source = np.repeat(np.arange(len(sources)), sizes)
        self.is_fixed = np.repeat([source.offsets is not None for source in sources], sizes)
        self.varies, self.rotates = any(source.varies for source in sources), plan.sampling.rotates
        rank = config.rare_events.rank
        self.least_rods = 0 if rank is None else max(rank + 1, -rank)
        self._gibbs = GibbsGas(plan, sources) if is_local_gibbs(config) else None
        self._lay_out_slabs()
        self._log_patterns = np.concatenate([_log_patterns(source) for source in sources])
        self._offsets = np.concatenate(
            [np.zeros(s.capacity) if s.offsets is None else s.offsets for s in sources]
        )

    def rods(self, slots: Any, is_full: Array, place: Floats, speed: Floats) -> Slots:
        """For these columns."""
        slab, share = self._slabs_at(slots, place)
        part, across = self._parts_at(slab, speed)
        z = (2 * across - 1) * self._widths[part]
        if self._is_ramp.any():
            across = np.where(self._is_ramp[part], np.sqrt(across), across)
        v = self._low[part] + self._range[part] * across
        log_density = self._log_height[part] - 0.5 * z * z
        if self._gibbs:
            log_density += self.log_excess(slots, place)
        return Slots(is_full, place, speed, share, v, log_density)

    def log_excess(self, slots: Any, place: Floats) -> Floats | float:
        """The part of `log_density` that belongs to the place."""
        if not self._gibbs:
            return 0.0
        slab, share = self._slabs_at(slots, place)
        return self._gibbs.log_excess(self.source[slots], share, self._stretch[slab])

    def deviates(self, slots: Any, place: Floats, speed: Floats) -> tuple[Floats, Floats]:
        """How many widths of a normal part each rod is from its centre, and could be."""
        part, across = self._parts_at(self._slabs_at(slots, place)[0], speed)
        return np.abs(2 * across - 1) * self._widths[part], self._widths[part]

    def parts_of(self, slots: Any, place: Floats) -> Integers:
        return self._parts[self._slabs_at(slots, place)[0]]

    def log_pattern(self, counts: Integers) -> Floats:
        """The probability that just these slots are full."""
        each = self._log_patterns[counts + (self.firsts[:-1] + np.arange(counts.shape[1]))]
        return np.cumsum(each, axis=1)[:, -1] + NEVER * (counts.sum(axis=1) < self.least_rods)

    def points(self, walkers: Walkers) -> tuple[Points, Array | None]:
        """Also which of them have rods that overlap, if any can."""
        slots, counts, a = walkers.slots, walkers.counts, self._space.rod_length
        if self._gibbs:
            return self._gibbs.points(self.source, slots.is_full, slots.share, slots.v)
        own, share = counts if self.varies else counts[:1], slots.share
        starts, lengths = np.array([(source.start, source.length) for source in self.sources]).T
        if self._sampling.poisson:
            is_left = [source.source.start < 0 for source in self.sources]
            starts, lengths = starts - a * own[:, is_left].sum(axis=1)[:, None], lengths + 0 * own
        else:
            starts, lengths = starts - a * (np.cumsum(own, axis=1) - own), lengths - a * own
        if self.rotates:  # measured against the turn, a place still says where the rod is
            share = share - walkers.turn[:, None]
            share += share < 0
            starts = starts + self._space.length * walkers.turn[:, None]
        y = share * (lengths[:, self.source] * ~self.is_fixed)
        y += starts[:, self.source] + self._offsets
        if not self.varies:
            return Points(counts.sum(axis=1), y, slots.v), None
        return Points.packed(slots.is_full, y, slots.v), None

    def draw(self, plan: Plan, generators: Generators, each: int) -> Walkers:
        """From the plain ensemble."""
        order, place, pick, word = np.moveaxis(
            uniforms(generators, each, 4, self.size), 1, 0
        ).copy()
        *for_counts, turn = uniforms(generators, each, len(self.sources) + 1).T
        if self._gibbs:
            counts, shares = self._gibbs.draw(plan, generators, each)
        else:
            laws = (np.cumsum(exact_math.exp(source.log_counts)) for source in self.sources)
            found = [
                np.searchsorted(c, u * c[-1], "right")
                for c, u in zip(laws, for_counts, strict=True)
            ]
            counts = np.stack(found, axis=1)
        is_full = np.ones(place.shape, bool)
        for k, (first, stop) in enumerate(pairwise(self.firsts.tolist())):
            own = (slice(None), slice(first, stop))
            if self.is_fixed[first]:
                place[own] = (np.arange(stop - first) + 0.5) / (stop - first)
            elif self.sources[k].varies:
                nth = np.argsort(order[own], axis=1, kind="stable")
                is_full[own] = nth < counts[:, k, None]
                if self._gibbs:
                    place[own] = self._place_of(k, np.take_along_axis(shares[k], nth, axis=1))
        speed = self._drawn_speeds(place, pick, (word * 2.0**32).astype(np.uint64))
        return Walkers(self.rods(slice(None), is_full, place, speed), counts, turn.copy())

    def _lay_out_slabs(self) -> None:
        """A slab is a stretch of one source whose rods share a velocity law."""
        columns: list[Any] = []
        first_part = 0
        for k, own in enumerate(self.sources):
            firsts, base, span = _slabs(own, by_length=self._gibbs is not None)
            mass = np.add.reduceat(own.source.drawn["weight"], firsts)
            lefts = k + (np.cumsum(mass) - mass) / np.cumsum(mass)[-1]
            room = np.maximum(np.diff(lefts, append=k + 1), 1e-300)
            columns.append((lefts, base, span / room, first_part + firsts, mass))
            first_part += len(own.source.drawn)
        self._lefts, self._base, self._stretch, self._first_part, mass = (
            np.concatenate(column) for column in zip(*columns, strict=True)
        )
        self._parts = np.diff(self._first_part, append=first_part)
        mixture = np.concatenate([own.source.drawn for own in self.sources])
        weights = mixture["weight"] / np.repeat(mass, self._parts)
        self._widths, self._is_ramp = widths_of(mixture), mixture["shape"] == Shape.RAMP
        self.has_normal_parts = bool(self._widths.any())
        self._low, self._range = velocity_ends(mixture)
        peaks = np.where(self._widths > 0, log(2 * self._widths) - log_normal_mass(self._widths), 0)
        self._log_height = log(weights * np.repeat(self._parts, self._parts)) + peaks
        self._weights_through = np.cumsum(weights)

    def _slabs_at(self, slots: Any, place: Floats) -> tuple[Integers, Floats]:
        """Also the rods' shares of their sources' lengths."""
        slab = self.source[slots]
        key = slab + np.minimum(place, BELOW_ONE)
        if len(self._lefts) > len(self.sources):
            slab = np.searchsorted(self._lefts, key, "right") - 1
        return slab, self._base[slab] + (key - self._lefts[slab]) * self._stretch[slab]

    def _parts_at(self, slab: Integers, speed: Floats) -> tuple[Integers, Floats]:
        scaled = np.minimum(speed, BELOW_ONE) * self._parts[slab]
        nth = scaled.astype(np.int64)
        return self._first_part[slab] + nth, scaled - nth

    def _place_of(self, source: int, share: Floats) -> Floats:
        first, stop = np.searchsorted(self._lefts, [source, source + 1])
        slab = first + np.maximum(np.searchsorted(self._base[first:stop], share, "right") - 1, 0)
        place = self._lefts[slab] - source + (share - self._base[slab]) / self._stretch[slab]
        return np.clip(place, 0, BELOW_ONE)

    def _drawn_speeds(self, place: Floats, pick: Floats, word: Array) -> Floats:
        slab = self._slabs_at(slice(None), place)[0]
        first, parts = self._first_part[slab], self._parts[slab]
        part = np.searchsorted(self._weights_through, slab + pick, "right")
        part = np.clip(part, first, first + parts - 1)
        across, widths = (word + 0.5) * 2.0**-32, self._widths[part]
        for width in np.unique(self._widths[self._widths > 0]).tolist():
            own, segments = widths == width, quantile_segments(Shape.NORMAL, min(width, NO_CUTOFF))
            across[own] = 0.5 + quantile(segments, np.zeros(1, int), word[own]) / (2 * width)
        return (part - first + np.clip(across, 0, BELOW_ONE)) / parts


def _slabs(own: WideSource, by_length: bool) -> tuple[Integers, Floats, Floats]:
    """Each one's first part, and where it lies as a share of the source's free length."""
    source = own.source
    if fixed := source.fixed:
        firsts = np.arange(0, len(fixed.mixture), fixed.parts_each)
        return firsts, np.zeros(len(firsts)), np.zeros(len(firsts))
    assert source.slabs
    edges, _, firsts = source.slabs
    is_used = np.diff(firsts) > 0
    firsts, edges = firsts[:-1][is_used], (edges - source.start) / source.length
    if by_length:
        return firsts, edges[:-1][is_used], np.diff(edges)[is_used]
    return firsts, source.base[firsts], source.span[firsts]


def _log_patterns(source: WideSource) -> Floats:
    """P(N) is shared equally among the ways to fill N slots."""
    n = np.arange(source.capacity)
    return source.log_counts - np.append(0, np.cumsum(log((source.capacity - n) / (n + 1))))
