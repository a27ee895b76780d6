"""What no realization exceeds, and the fixed-point scales of momentum and energy."""

import math
from typing import NamedTuple

# Rounding to steps of s adds about s²/6 to a variance. A step of this share of the spread of one
# rod's charge therefore adds 2e-5 of it.
NOTABLE_STEP = 0.01
_MAX_FINE_BITS = 48  # the kernels round through float64


class ChargeScales(NamedTuple):
    """A rod's momentum and energy are multiplied by these, and rounded."""

    momentum: float
    energy: float

    @property
    def units(self) -> list[float]:
        """The number, momentum and energy that one count stands for."""
        return [1.0, 1 / self.momentum, 1 / self.energy]


class Bounds(NamedTuple):
    rods: int
    speed: float
    charge_bits: int
    kicks: float  # the sum of their largest changes of velocity
    laps: int  # how often a free point crosses the box or ring
    likely_speed: float  # which only a resonance with the kicks would pass
    spreads: tuple[float, float]  # the finest detail in the laws of a rod's momentum and energy
    charges: tuple[float, float] | None = None  # the most momentum and energy, if masses differ
    reach: float = math.inf  # how far a trap lets a rod move
    jumps: float = 0.0  # and how far lengths that travel may shift it

    @property
    def scales(self) -> ChargeScales:
        """Of the 32-bit charges that each rod carries through the kernels."""
        return self.scales_for(self.charge_bits, self.charge_bits)

    def scales_for(self, momentum_bits: int, energy_bits: int) -> ChargeScales:
        bits = (min(max(b, self.charge_bits), _MAX_FINE_BITS) for b in (momentum_bits, energy_bits))
        return ChargeScales(*map(_scale, self.charges or charges_at(self.speed), bits))

    def too_coarse(self, scales: ChargeScales) -> list[int]:
        """The charges, 1 for momentum and 2 for energy, whose variances the rounding would bias."""
        return [k for k in (1, 2) if scales.units[k] > NOTABLE_STEP * self.spreads[k - 1]]


def charges_at(speed: float) -> tuple[float, float]:
    return speed, speed * speed / 2


def _scale(largest: float, bits: int) -> float:
    """A power of two, so that velocities such as ±1 or 0.25 are summed exactly."""
    return math.ldexp(1, bits - max(math.frexp(largest * 1.001)[1], -400))
