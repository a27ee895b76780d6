"""Piecewise-cubic inverse CDFs, refined towards both tails.

A 32-bit word picks a side with its top bit, and with the others the tail probability
(2k + 1) / 2^33. As a float64, the exponent and four leading bits of 2k + 1 name the segment, and
the remaining bits give the cubic's argument in [1, 1 + 1/16).
"""

import math
from functools import lru_cache

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._model.gas import exact_math
from gpu_rods._model.gas.velocity_mixture import Shape

OCTAVES = 32
SEGMENTS_PER_OCTAVE = 16
SEGMENTS_PER_SIDE = OCTAVES * SEGMENTS_PER_OCTAVE
SEGMENTS_PER_SHAPE = 2 * SEGMENTS_PER_SIDE
# No word gives a normal deviate beyond this.
NORMAL_REACH = 6.35

_OUTER, _INNER = math.sqrt(2 + math.sqrt(2)) / 2, math.sqrt(2 - math.sqrt(2)) / 2
_CHEBYSHEV_NODES = (1 + np.array([-_OUTER, -_INNER, _INNER, _OUTER])) / 2 / SEGMENTS_PER_OCTAVE


@lru_cache(maxsize=64)
def quantile_segments(shape: Shape, cutoff: float) -> Floats:
    """Return the coefficients, shaped (segment, power): the lower side, then the upper."""
    octave, step = np.divmod(np.arange(SEGMENTS_PER_SIDE, dtype=np.int32), SEGMENTS_PER_OCTAVE)
    mantissa = 1 + step / SEGMENTS_PER_OCTAVE + _CHEBYSHEV_NODES[:, None]
    tail = np.ldexp(mantissa, octave - OCTAVES - 1)
    return _cubics(1 + _CHEBYSHEV_NODES, np.concatenate(_quantiles(shape, cutoff, tail), axis=1))


def _quantiles(shape: Shape, cutoff: float, tail: Floats) -> tuple[Floats, Floats]:
    match shape:
        case Shape.POINT:
            return 0 * tail, 0 * tail
        case Shape.FLAT:
            return tail, 1 - tail
        case Shape.RAMP:
            return np.sqrt(tail), np.sqrt(1 - tail)
        case Shape.EXPONENTIAL:
            return -exact_math.log1p(-tail), -exact_math.log(tail)
        case Shape.NORMAL:
            cut = exact_math.normal_tail(cutoff)
            upper = exact_math.normal_tail_inverse(cut + tail * (1 - 2 * cut))
            return -upper, upper


def _cubics(nodes: Floats, values: Floats) -> Floats:
    """Interpolate by divided differences; a LAPACK solve would not give portable bits."""
    differences = values.copy()
    for order in range(1, 4):
        gaps = nodes[order:] - nodes[:-order]
        differences[order:] = np.diff(differences[order - 1 :], axis=0) / gaps[:, None]
    powers = np.zeros_like(values)
    for k in range(3, -1, -1):
        powers = np.vstack([differences[k], powers[:-1]]) - nodes[k] * powers
    return np.ascontiguousarray(powers.T)
