"""Exact sums of float64 numbers and of their squares, as integers that span float64's range."""

import math

import numpy as np

from ..arrays import Array, Floats, Words
from . import wide

# Every float64 is a whole multiple of 2^-1074. These words hold 2^62 of them, and of their squares.
UNIT_BITS, WIDTHS = 1074, (34, 67)
_LIMB_BITS = 26
_LIMB = np.uint64(2**_LIMB_BITS - 1)
_ROWS_AT_ONCE = 512  # so many sums of three products of limbs fit 63 bits


class FloatSums:
    """Sums over the first axis of all that is added."""

    def __init__(self, size: int) -> None:
        self._sums = [np.zeros(size, object), np.zeros(size, object)]

    def add(self, values: Floats) -> None:
        """`values` is (row, size), and finite."""
        for first in range(0, len(values), _ROWS_AT_ONCE):
            self._add(np.ascontiguousarray(values[first : first + _ROWS_AT_ONCE]))

    def words(self) -> list[Words]:
        return [
            np.frombuffer(
                b"".join(total.to_bytes(8 * width, "little", signed=True) for total in totals),
                "<u8",
            ).reshape(-1, width)
            for totals, width in zip(self._sums, WIDTHS, strict=True)
        ]

    def _add(self, values: Floats) -> None:
        size, present = values.shape[1], np.flatnonzero(values)
        if not len(present):
            return
        bits = values.ravel()[present].view(np.uint64)
        exponent = bits >> 52 & 0x7FF
        mantissa = bits & (2**52 - 1) | np.minimum(exponent, 1) << 52
        # |value| = mantissa · 2^(26 limb + shift), in units: three digits from that limb on.
        limb, shift = np.divmod(np.maximum(exponent, 1) - 1, _LIMB_BITS)
        upper = mantissa >> (_LIMB_BITS - shift)
        low, middle, high = (
            digit.view(np.int64)
            for digit in (mantissa << shift & _LIMB, upper & _LIMB, upper >> _LIMB_BITS)
        )
        sign = 1 - 2 * (bits >> 63).view(np.int64)
        lowest, column = int(limb.min()), present % size
        limb = limb.view(np.int64) - lowest
        square = [
            low * low,
            2 * low * middle,
            2 * low * high + middle * middle,
            2 * middle * high,
            high * high,
        ]
        for power, digits in enumerate(([sign * low, sign * middle, sign * high], square), start=1):
            table = np.zeros((power * int(limb.max()) + len(digits), size), np.int64)
            places = power * limb * size + column
            for k, digit in enumerate(digits):
                np.add.at(table.reshape(-1)[k * size :], places, digit)
            self._sums[power - 1] += _joined(table) << power * lowest * _LIMB_BITS


def _joined(table: Array) -> Array:
    total = np.zeros(table.shape[1], object)
    for k in np.flatnonzero(table.any(axis=1)).tolist():
        total += table[k].astype(object) << k * _LIMB_BITS
    return total


def statistics_of(totals: Words, squares: Words, count: int) -> tuple[Floats, Floats, Floats]:
    """The mean, its standard error, and the unbiased variance."""
    found = np.full((3, math.prod(totals.shape[:-1])), np.nan)
    pairs = zip(wide.long_ints(totals), wide.long_ints(squares), strict=True)
    for k, (total, square) in enumerate(pairs if count else ()):
        found[0, k] = total / (count << UNIT_BITS)
        if count > 1:
            spread = count * square - total * total
            # The root is taken of integers, because the variance may be past float64's range.
            found[1, k] = _ratio(
                math.isqrt((spread << 256) // (count - 1)), count << UNIT_BITS + 128
            )
            found[2, k] = _ratio(spread, count * (count - 1) << 2 * UNIT_BITS)
    mean, error, variance = found.reshape(3, *totals.shape[:-1])
    return mean, error, variance


def _ratio(above: int, below: int) -> float:
    try:
        return above / below
    except OverflowError:
        return math.inf
