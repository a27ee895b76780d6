"""Special functions built from correctly rounded arithmetic alone.

The last bit of NumPy's and SciPy's functions depends on the processor and the C library. These
fill the sampling tables, so that a seed gives the same rods on every machine.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from gpu_rods._base.arrays import Floats

LOG_2 = 0.6931471805599453
_ROOT_2_PI = math.sqrt(2 * math.pi)


def exp(x: ArrayLike) -> Floats:
    x = np.maximum(np.asarray(x, dtype=float), -800.0)
    doublings = np.rint(x / LOG_2)
    rest = x - doublings * LOG_2
    series = np.ones_like(rest)
    for k in range(15, 0, -1):
        series = 1 + series * rest / k
    return np.ldexp(series, doublings.astype(np.int32))


def log(x: ArrayLike) -> Floats:
    mantissa, exponent = np.frexp(np.asarray(x, dtype=float))
    low = mantissa < 0.7
    mantissa = np.where(low, 2 * mantissa, mantissa)
    return (exponent - low) * LOG_2 + _twice_artanh((mantissa - 1) / (mantissa + 1))


def log1p(x: ArrayLike) -> Floats:
    x = np.asarray(x, dtype=float)
    return np.where(np.abs(x) < 0.25, _twice_artanh(x / (2 + x)), log(1 + x))


def normal_tail(x: ArrayLike) -> Floats:
    """P(Z > x) for a standard normal Z and x ≥ 0."""
    x = np.asarray(x, dtype=float)
    near, far = np.minimum(x, 3.0), np.maximum(x, 3.0)
    series, fraction = np.ones_like(x), np.zeros_like(x)
    for k in range(40, 0, -1):
        series = 1 + series * near * near / (2 * k + 1)
        fraction = k / (far + fraction)
    density = _normal_density(x)
    return np.where(x < 3, 0.5 - density * near * series, density / (far + fraction))


def normal_tail_inverse(tail: Floats) -> Floats:
    """The x ≥ 0 with P(Z > x) = tail."""
    x = np.sqrt(np.maximum(-2 * log(2 * tail), 0))
    for _ in range(6):  # Newton's method on the logarithm, which is concave
        reached = normal_tail(x)
        x = x + log(reached / tail) * reached / _normal_density(x)
    return x


def _normal_density(x: Floats) -> Floats:
    return exp(-x * x / 2) / _ROOT_2_PI


def _twice_artanh(s: Floats) -> Floats:
    series = np.zeros_like(s)
    for k in range(25, 0, -2):
        series = 1 / k + series * s * s
    return 2 * s * series
