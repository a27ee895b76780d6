"""The sizes that stored runs depend on. Never change a number or a formula here.

Users' code draws its random numbers by blocks, and the errors of covariances are centred on a
pilot. A store resumes to the bits of an unbroken run only if these come out as they did. So they
have their own estimate of the collisions, and cost.py is free to improve its.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gpu_rods._model.gas.counts import rod_counts
from gpu_rods._model.gas.sources import sources_of
from gpu_rods._model.input import Setup
from gpu_rods._model.input.dynamics import is_ordered, mass_range, needs_collisions
from gpu_rods._model.input.setup import extent

from .bounds import speeds_of
from .door import FIRST_TRIAL

if TYPE_CHECKING:
    from .plan import Plan

_MAX_BLOCK = 1024
# Code that is on_device: the rods in its first block and in its largest, and the most rod-kicks.
_FIRST_RODS, _DEVICE_RODS, _DEVICE_ROD_KICKS = 2**10, 2**22, 2**30


@dataclass(frozen=True)
class Blocks:
    """The realizations that users' code sees together. A block has `size`, a power of two.

    Blocks that fill a GPU would be wasted on a short run. So those `grow`: the first has so many,
    and each further one doubles the realizations so far, up to `size`.
    """

    size: int
    grow: int = 0

    def of(self, realization: int) -> tuple[int, int]:
        """The start and stop of the block that holds it."""
        size = self.size
        if self.grow:
            origin = realization - realization % FIRST_TRIAL  # trials begin afresh
            size = min(max(1 << max((realization - origin).bit_length() - 1, 0), self.grow), size)
        return realization - realization % size, realization - realization % size + size

    def around(self, start: int, stop: int, end: int | None = None) -> Iterator[tuple[int, int]]:
        """The whole ones that hold these realizations, of a run that has no more than `end`."""
        while start < stop:
            first, start = self.of(start)
            yield first, start if end is None or first >= FIRST_TRIAL else min(start, end)

    def cover(self, start: int, stop: int) -> tuple[int, int]:
        return (self.of(start)[0], self.of(stop - 1)[1]) if start < stop else (start, stop)


def _power_of_two(most: float) -> int:
    return 1 << max(int(most), 1).bit_length() - 1


def collisions_of(config: Setup, rods: float) -> float:
    """In one realization, roughly. Each pair of velocities meets now and then."""
    if not needs_collisions(config):
        return 0.0
    (start, stop), time, given = extent(config), config.times[-1], config.initial
    if config.trap:
        return rods * rods * config.trap.frequency * time / (2 * math.pi)
    sources = sources_of(config)
    speed = (
        given.typical_speed if given else speeds_of(sources)[1] / math.sqrt(mass_range(config)[0])
    )
    packed = rods * config.rod_length + math.fsum(source.excess for source in sources)
    room = max(stop - start - packed, 1e-3 * (stop - start), 1e-300)
    meetings = (speed if speed < math.inf else 0) * time / room / 2
    return rods * rods * (min(meetings, 0.5) if config.boundary == "line" else meetings)


def _most_for(collisions: float) -> int:
    """Some seconds of realizations with so many collisions each, or a few."""
    return max(int(2**27 / (collisions + 1)), 16)


def _rankings(plan: "Plan") -> int:
    return plan.times * (2 if plan.probes.unkicked_slot else 1) + plan.kicking.kick_count


def function_blocks(plan: "Plan") -> Blocks:
    """They fit the cache. They also decide the padding."""
    kicks = len(plan.kicks) * (plan.is_steep and not is_ordered(plan.requests.setup))
    work = (plan.capacity + 1) * (plan.rows + _rankings(plan) + kicks - plan.times)
    collisions = collisions_of(plan.requests.setup, plan.mean_rods)
    return Blocks(_power_of_two(min(2**19 // work, _MAX_BLOCK, _most_for(collisions))))


def kick_blocks(config: Setup, on_device: bool) -> Blocks:
    """They fit the cache, unless that would take seconds or gigabytes."""
    kicks, each = sum(kick.count for kick in config.kick or ()), int(rod_counts(config).mean) + 1
    most = _most_for(collisions_of(config, each))
    if on_device:
        rods = max(min(_DEVICE_RODS, _DEVICE_ROD_KICKS // kicks), 2**16)
        return _growing(rods, each, 64 * most)
    rods = min(max(min(2**16, 2**26 // kicks), 2**12), 2**24 // min(len(config.times), kicks))
    if is_ordered(config):
        rods = min(rods, 2**18 // len(config.times))
    return Blocks(_power_of_two(min(rods // each, _MAX_BLOCK, most)))


def sampler_blocks(width: int, on_device: bool) -> Blocks:
    if on_device:
        return _growing(_DEVICE_RODS, max(width, 1), 2**20)
    return Blocks(min(_power_of_two(2**16 // max(width, 1)), _MAX_BLOCK))


def _growing(rods: int, each: int, most: int) -> Blocks:
    size = _power_of_two(min(rods // each, most))
    return Blocks(size, min(_power_of_two(_FIRST_RODS // each), size))


def pilot_size(plan: "Plan") -> int:
    collisions = int(collisions_of(plan.requests.setup, plan.mean_rods))
    rankings = _rankings(plan) + len(plan.kicks) * plan.takes_loop
    work = plan.capacity * rankings + plan.reductions.power_sum_count + 1 + collisions
    return min(max(2_000_000 // work, 2), 4096)
