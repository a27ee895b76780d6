"""The share of a velocity law on each side of a threshold, and draws from either side.

A normal law is replaced by one that is flat within narrow bins, whose tails can be summed and
inverted by arithmetic alone. Each rod's weight makes up for the difference exactly.
"""

from functools import cache

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._model.gas import exact_math
from gpu_rods._model.gas.velocity_mixture import Shape

from ..arithmetic import Steps, log
from ..sources import MAX_WIDTHS, log_normal_mass, widths_of

_BINS_PER_WIDTH = 128


@cache
def _bins() -> tuple[Floats, Floats]:
    """The mass of each, and the mass left of it."""
    middles = (np.arange(2 * MAX_WIDTHS * _BINS_PER_WIDTH) + 0.5) / _BINS_PER_WIDTH - MAX_WIDTHS
    masses = exact_math.exp(-0.5 * middles * middles) / _BINS_PER_WIDTH
    return masses, np.append(0, np.cumsum(masses)[:-1])


@cache
def _steps() -> Steps:
    return Steps(_bins()[1])


def _mass_below(z: Floats) -> Floats:
    masses, before = _bins()
    scaled = (z + MAX_WIDTHS) * _BINS_PER_WIDTH
    number = np.minimum(scaled.astype(np.int64), len(masses) - 1)
    return before[number] + (scaled - number) * masses[number]


class Velocities:
    """Each method takes the numbers of the rods' parts in the mixture."""

    def __init__(self, mixture: Array) -> None:
        self._offset, self._scale = mixture["offset"].copy(), mixture["scale"].copy()
        self._widths, self._is_ramp = widths_of(mixture), mixture["shape"] == Shape.RAMP
        self._is_normal = self._widths > 0
        self._cut = _mass_below(-self._widths)
        self._mass = np.where(self._is_normal, _mass_below(self._widths) - self._cut, 1)
        self._log_norm = (log(self._mass) - log_normal_mass(self._widths)) * self._is_normal

    def sides(self, part: Integers, threshold: Floats) -> tuple[Floats, Floats]:
        """The shares below the threshold, and from it on. Both are accurate in their tails."""
        scale, excess = self._scale[part], threshold - self._offset[part]
        s = np.where(scale == 0, 1.0 * (excess > 0), excess / np.where(scale == 0, 1, scale))
        widths, cut, mass = self._widths[part], self._cut[part], self._mass[part]
        z = np.minimum(np.maximum(s, -widths), widths)
        tail = np.maximum(_mass_below(-np.abs(z)) - cut, 0) / mass
        below, above = np.where(z < 0, tail, 1 - tail), np.where(z < 0, 1 - tail, tail)
        if self._is_normal.all():
            return below, above
        s = np.clip(s, 0, 1)
        s = np.where(self._is_ramp[part], s * s, s)
        is_normal, is_reversed = self._is_normal[part], scale < 0
        below = np.where(is_normal, below, np.where(is_reversed, 1 - s, s))
        return below, np.where(is_normal, above, np.where(is_reversed, s, 1 - s))

    def draw(self, part: Integers, is_above: Array, share: Floats) -> tuple[Floats, Floats]:
        """The velocity with this `share` of the law beyond it, and the logarithm of its weight."""
        masses, before = _bins()
        mass = self._cut[part] + share * self._mass[part]
        number = np.maximum(_steps().passed(mass) - 1, 0)
        across = np.minimum((mass - before[number]) / masses[number], 1)
        z, middle = ((number + k) / _BINS_PER_WIDTH - MAX_WIDTHS for k in (across, 0.5))
        s, log_weight = np.where(is_above, -z, z), 0.5 * (middle - z) * (middle + z)
        if not self._is_normal.all():
            plain = np.where(is_above != (self._scale[part] < 0), 1 - share, share)
            plain = np.where(self._is_ramp[part], np.sqrt(plain), plain)
            s, log_weight = (
                np.where(self._is_normal[part], s, plain),
                log_weight * self._is_normal[part],
            )
        return self._offset[part] + self._scale[part] * s, log_weight + self._log_norm[part]
