"""Every velocity distribution as a mixture of a few standard shapes.

A single inverse CDF would jump at each gap of a distribution. That of each shape is smooth.
"""

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import pairwise

import numpy as np

from gpu_rods._base.arrays import Array

from ..input.velocity import Discrete, Maxwell, Mixture, Table, Uniform, Velocity

# The normal tail beyond this many widths is below the rounding of float64.
NO_CUTOFF = 9.0
# A normal cut off this close to its centre is flat to 1e-8.
_FLAT_CUTOFF = 1e-4


class Shape(IntEnum):
    POINT = 0  # s = 0
    FLAT = 1  # density 1 on [0, 1]
    RAMP = 2  # density 2s on [0, 1]
    NORMAL = 3  # standard normal on [-cutoff, cutoff]
    EXPONENTIAL = 4  # for the waits of the Gibbs state; no velocity has it


# v = offset + scale·s, with s drawn from the shape.
MIXTURE_PART = np.dtype(
    [
        ("weight", "f8"),
        ("shape", "i8"),
        ("offset", "f8"),
        ("scale", "f8"),
        ("cutoff", "f8"),
        ("given_cutoff", "f8"),  # not limited to NO_CUTOFF, for rare events
    ]
)
_Row = tuple[float, Shape, float, float, float]


def mixture_of(velocity: Velocity) -> Array:
    """Return the MIXTURE_PART records, with weights that add up to 1."""
    rows = (row for row in _rows(velocity) if row[0] > 0)
    return np.array([(*row[:4], min(row[4], NO_CUTOFF), row[4]) for row in rows], MIXTURE_PART)


def maxwell_mixture(weights: Array, temperature: Array, drift: Array) -> Array:
    mixture = np.zeros(len(weights), MIXTURE_PART)
    mixture["weight"], mixture["offset"] = weights, drift
    mixture["shape"] = np.where(temperature > 0, Shape.NORMAL, Shape.POINT)
    mixture["scale"] = np.sqrt(np.maximum(temperature, 0))
    mixture["cutoff"], mixture["given_cutoff"] = NO_CUTOFF, math.inf
    return mixture


def velocity_range(mixture: Array, widths: float) -> tuple[Array, Array]:
    """The lowest and highest velocity of each part, with normal tails cut at `widths`."""
    normal = mixture["shape"] == Shape.NORMAL
    reach = np.minimum(mixture["cutoff"], widths)
    ends = [
        mixture["offset"] + mixture["scale"] * np.where(normal, sign * reach, end)
        for sign, end in ((-1, 0), (1, 1))
    ]
    return np.minimum(*ends), np.maximum(*ends)


def _rows(velocity: Velocity) -> Iterator[_Row]:
    match velocity:
        case Maxwell(temperature=temperature, drift=drift, cutoff=cutoff):
            width = math.sqrt(temperature)
            if width == 0:
                yield 1.0, Shape.POINT, drift, 0.0, 0.0
            elif cutoff is not None and cutoff < _FLAT_CUTOFF * width:
                yield 1.0, Shape.FLAT, drift - cutoff, 2 * cutoff, 0.0
            else:
                yield 1.0, Shape.NORMAL, drift, width, (cutoff or math.inf) / width
        case Uniform(low=low, high=high):
            yield 1.0, Shape.FLAT if high > low else Shape.POINT, low, high - low, 0.0
        case Discrete(values=values, weights=weights):
            for value, share in zip(values, _shares(weights or [1] * len(values)), strict=True):
                yield share, Shape.POINT, value, 0.0, 0.0
        case Table(values=values, weights=weights):
            # A straight piece is the sum of a rising and a falling ramp.
            ramps = []
            for (left, at_left), (right, at_right) in pairwise(zip(values, weights, strict=True)):
                ramps += [(at_right, left, right - left), (at_left, right, left - right)]
            areas = [height * abs(scale) for height, _, scale in ramps]
            for share, (_, offset, scale) in zip(_shares(areas), ramps, strict=True):
                yield share, Shape.RAMP, offset, scale, 0.0
        case Mixture(parts=parts, weights=weights):
            for part, share in zip(parts, _shares(weights or [1] * len(parts)), strict=True):
                yield from ((share * row[0], *row[1:]) for row in _rows(part))


def _shares(weights: Sequence[float]) -> list[float]:
    total = math.fsum(weights)
    return [weight / total for weight in weights]
