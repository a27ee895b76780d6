"""What the tally holds of the replicas, which are independent estimates of every rare mean.

Each replica gives rows of numbers. The first of a row is its weight, and the tally sums every
number, its square and its product with that weight. That is all that a ratio and its error need.
The sums are in fixed point, so they add up in any order. Weights range far beyond float64, so
each row is divided by a power of two, which the pilot has chosen and the store keeps.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers, Words
from gpu_rods._base.sums import wide
from gpu_rods._base.sums.spans import Span
from gpu_rods._model.gas.exact_math import LOG_2, log

from ..probes.products import Pilot

PILOT = "rare_events"
BIASES, CELLS, FIELDS = "rare biases", "rare cells", "rare fields"
# Every realization whose number is a multiple of this brings one replica.
REALIZATIONS_EACH = 16
WIDTHS = (3, 3, 3)
MAX_WEIGHT_BITS = 20
_UNIT_BITS, _LIMB_BITS, _LIMBS = 96, 32, 6


class Limit(IntEnum):
    """Why the sampling ends where it does. The numbers are stored."""

    NONE, DIVERGES, FAST_RODS, CONSTANT, STUCK, TOO_DEEP, NO_RANK = range(7)


class Scales(NamedTuple):
    """What the pilot tells a reader of the sums. Each size is an exponent of two."""

    of_biases: Integers
    of_cells: Integers
    of_value: int
    bias_limits: Integers  # the Limit that keeps each bias out of reach
    side_limits: Integers  # those that end the way to low and to high Q

    def as_pilot(self) -> Pilot:
        sizes = np.concatenate([self.of_biases, self.of_cells, [self.of_value]])
        return Pilot(1, sizes, np.concatenate([self.bias_limits, self.side_limits]))

    @classmethod
    def of(cls, pilot: Pilot) -> "Scales":
        sizes, limits = pilot.means.astype(np.int64), pilot.scales.astype(np.int64)
        biases = len(limits) - 2
        return cls(sizes[:biases], sizes[biases:-1], int(sizes[-1]), limits[:-2], limits[-2:])


def replicas_in(span: Span) -> range:
    return range(-(-span.start // REALIZATIONS_EACH), -(-span.stop // REALIZATIONS_EACH))


def field_units(top_speed: float) -> Floats:
    """Of the number, momentum and energy in the sums."""
    speed = math.ldexp(1, max(math.frexp(top_speed)[1], -400))
    return np.array([1, speed, speed * speed])


class RowSums:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self._limbs = np.zeros((_LIMBS + 2, len(WIDTHS), *shape), np.int64)

    def add(self, rows: Floats) -> None:
        """Shaped (replica, row, number)."""
        terms = np.stack([rows, rows * rows, rows * rows[..., :1]])
        rest, sign = np.minimum(np.abs(terms), 2.0**94), np.sign(terms).astype(np.int64)
        for k in reversed(range(_LIMBS)):
            unit = math.ldexp(1, k * _LIMB_BITS - _UNIT_BITS)
            limb = np.floor(rest / unit)
            rest -= limb * unit
            self._limbs[k] += (sign * limb.astype(np.int64)).sum(axis=1)

    def words(self) -> Words:
        """Shaped (sum, row, number, word), for a tally that has been widened."""
        limbs = self._limbs.copy()
        for k in range(len(limbs) - 1):
            limbs[k + 1] += limbs[k] >> _LIMB_BITS
        halves = (limbs & (2**_LIMB_BITS - 1)).astype(np.uint64)
        return np.moveaxis(halves[::2] | halves[1::2] << np.uint64(_LIMB_BITS), 0, -1)


class Rows:
    """The same sums, read back."""

    def __init__(self, words: list[Words], replicas: int) -> None:
        self.totals, self.squares, self._products = (
            wide.to_floats(own) * 2.0**-_UNIT_BITS for own in words
        )
        self.replicas = replicas

    def effective(self, number: int = 0) -> Floats:
        """How many replicas of equal weight would do as well."""
        squares = self.squares[:, number]
        return self.totals[:, number] ** 2 / np.where(squares > 0, squares, np.inf)

    def log_weight(self, exponents: Integers) -> tuple[Floats, Floats]:
        """The logarithm of the mean weight, and its error."""

        n, totals = self.replicas, self.totals[:, 0]
        value = log(np.where(totals > 0, totals, 1) / max(n, 1)) + exponents * LOG_2
        variance = (n / np.maximum(self.effective(), 1) - 1) / max(n - 1, 1)
        return value, np.sqrt(np.maximum(variance, 0))

    def ratios(self) -> tuple[Floats, Floats]:
        """Each number's total over that of the weight, and the error to first order."""
        n, weight = self.replicas, np.where(self.totals[:, :1] > 0, self.totals[:, :1], np.nan)
        ratio = self.totals / weight
        scatter = self.squares - 2 * ratio * self._products + ratio * ratio * self.squares[:, :1]
        return ratio, np.sqrt(np.maximum(scatter, 0) * n / max(n - 1, 1)) / weight

    @property
    def is_in_scale(self) -> Array:
        """Whether the weights are near enough to the pilot's guess for the fixed point."""
        totals, squares, most = self.totals[:, 0], self.squares[:, 0], 2.0 ** (MAX_WEIGHT_BITS - 2)
        return (squares < most * totals) & (squares * most > totals)
