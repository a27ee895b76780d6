"""The extremes at which collisions need more care, as kernels/physics/collisions.h lists them."""

import math
from typing import NamedTuple

from gpu_rods._model.gas.sources import Source
from gpu_rods._model.input import Setup
from gpu_rods._model.input.dynamics import mass_range, needs_collisions
from gpu_rods._model.input.setup import extent

_EXTREME_RATIO, _WEAK, _NEGLIGIBLE = 2**16, 1e-5, 1e-30


class Care(NamedTuple):
    ties: bool = False
    extreme_masses: bool = False
    weak_trap: bool = False
    negligible_trap: bool = False  # it changes no digit by the last time


def care_for(config: Setup, sources: list[Source], rods: int, speed: float) -> Care:
    """`speed` is the most that a rod has at the start."""
    if not needs_collisions(config):
        return Care()
    (lightest, heaviest), (start, stop) = mass_range(config), extent(config)
    frequency = config.trap.frequency if config.trap else math.inf
    # The angle by which the trap turns between two collisions of a rod, or in the whole run.
    flight = min((stop - start) / max(rods * speed, 1e-300), config.times[-1])
    return Care(
        ties=lightest < heaviest and bool(config.initial or any(own.fixed for own in sources)),
        extreme_masses=heaviest > _EXTREME_RATIO * lightest,
        weak_trap=bool(config.trap) and frequency * flight < _WEAK,
        negligible_trap=bool(config.trap) and frequency * config.times[-1] < _NEGLIGIBLE,
    )
