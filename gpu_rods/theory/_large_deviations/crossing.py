"""The chance that a free point ends on each side of a threshold, accurate in both tails."""

import math

import numpy as np
from scipy import special

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._model.gas.velocity_mixture import Shape

_WIDEST = 40.0  # the normal tail beyond is 0 in float64


def sides(parts: Array, slow: Floats, fast: Floats) -> tuple[Floats, Floats]:
    """P(v < u) and P(v ≥ u) for each part, if the speed u is uniform between these two."""
    is_point, is_reversed = parts["shape"] == Shape.POINT, parts["scale"] < 0
    scale = np.where(is_point, 1, parts["scale"])
    ends = [(u - parts["offset"]) / scale for u in (slow, fast)]
    low, high = np.minimum(*ends), np.maximum(*ends)
    is_narrow = high - low <= np.where(is_point, 0, 1e-5)
    width, found = np.where(is_narrow, 1, high - low), []
    for sign in (-1, 1):
        mean = sign * (_tail(parts, low, sign)[1] - _tail(parts, high, sign)[1]) / width
        found.append(
            np.clip(np.where(is_narrow, _tail(parts, (low + high) / 2, sign)[0], mean), 0, 1)
        )
    below, above = np.where(found[0] < found[1], [found[0], 1 - found[0]], [1 - found[1], found[1]])
    return np.where(is_reversed, above, below), np.where(is_reversed, below, above)


def _tail(parts: Array, z: Floats, sign: int) -> tuple[Floats, Floats]:
    """The mass of the standard shape above z, or below for the `sign` −1, and its mean excess."""
    cutoff = np.minimum(parts["given_cutoff"], _WIDEST)
    inside, cut = np.clip(sign * z, -cutoff, cutoff), special.ndtr(-cutoff)
    mass = np.maximum(1 - 2 * cut, 1e-300)
    excess = (_normal_excess(inside) - _normal_excess(cutoff) - (cutoff - inside) * cut) / mass
    normal = (special.ndtr(-inside) - cut) / mass, excess + np.maximum(inside - sign * z, 0)
    s = np.clip(z, 0, 1)
    outside, rest = np.maximum(sign * (s - z), 0), 1 - s
    if sign > 0:
        point = 1.0 * (z <= 0), np.maximum(-z, 0)
        flat, ramp = (rest, rest**2 / 2 + outside), (1 - s * s, rest**2 * (2 + s) / 3 + outside)
    else:
        point = 1.0 * (z > 0), np.maximum(z, 0)
        flat, ramp = (s, s * s / 2 + outside), (s * s, s**3 / 3 + outside)
    mass, excess = (
        np.choose(parts["shape"], own) for own in zip(point, flat, ramp, normal, strict=True)
    )
    return mass, excess


def _normal_excess(z: Floats) -> Floats:
    size = np.abs(z)
    ratio = math.sqrt(math.pi / 2) * special.erfcx(size / math.sqrt(2))
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi) * (1 - size * ratio) + np.maximum(-z, 0)
