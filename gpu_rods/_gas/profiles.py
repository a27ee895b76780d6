"""A profile's columns between its rows, and its cuts."""

import math

import numpy as np

from .._base.arrays import Floats
from .._input.regions import Profile

# A profile is cut into slabs of constant state. Each is at most this share of a cell, and holds
# at most this share of a column's range, until a source has too many.
_SLABS_PER_CELL = 16
_SLABS_PER_RANGE = 500
_MAX_SLABS = 8192


def interpolated(profile: Profile, at: Floats) -> Floats:
    """The density, temperature and drift."""
    x = np.array(profile.x)
    columns = np.array([profile.density, profile.temperature, profile.drift or [0.0] * len(x)])
    # np.interp may be compiled with fused multiply-adds, which would change the bits.
    left = np.clip(np.searchsorted(x, at, side="right") - 1, 0, len(x) - 2)
    share = np.clip((at - x[left]) / (x[left + 1] - x[left]), 0, 1)
    return columns[:, left] + share * (columns[:, left + 1] - columns[:, left])


def slab_edges(profile: Profile, start: float, stop: float, width: float) -> Floats:
    knots = _knots(profile, start, stop)
    values = interpolated(profile, knots)
    ranges = np.abs(values).max(axis=1, keepdims=True)
    change = (np.abs(np.diff(values)) / np.where(ranges > 0, ranges, 1)).max(axis=0)
    # The error of a cell mean grows as the slab's width times its change, so share the blame.
    wanted = np.sqrt(np.diff(knots) / width * _SLABS_PER_CELL * change * _SLABS_PER_RANGE)
    wanted = np.maximum(wanted, change * _SLABS_PER_RANGE)
    wanted *= _MAX_SLABS / max(math.fsum(wanted), _MAX_SLABS)
    slabs = np.maximum(np.ceil(wanted), 1).astype(np.int64)
    step = np.arange(slabs.sum()) - np.repeat(np.cumsum(slabs) - slabs, slabs)
    lefts = np.repeat(knots[:-1], slabs) + np.repeat(np.diff(knots) / slabs, slabs) * step
    return np.append(lefts, stop)


def at_equal_masses(profile: Profile, start: float, stop: float, count: int) -> Floats:
    """The points that have the shares (k + ½) / count of the mass on their left."""
    knots = _knots(profile, start, stop)
    density, widths = interpolated(profile, knots)[0], np.diff(knots)
    below = np.concatenate([[0], np.cumsum(widths * (density[1:] + density[:-1]) / 2)])
    wanted = below[-1] * ((np.arange(count) + 0.5) / count)
    piece = np.searchsorted(below, wanted) - 1
    rest, first, slope = wanted - below[piece], density[piece], (np.diff(density) / widths)[piece]
    last = np.sqrt(np.maximum(first * first + 2 * slope * rest, 0))
    return knots[piece] + 2 * rest / (first + last)


def _knots(profile: Profile, start: float, stop: float) -> Floats:
    x = np.array(profile.x)
    return np.concatenate([[start], x[(x > start) & (x < stop)], [stop]])
