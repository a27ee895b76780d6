"""A state that varies with x: its columns between the rows of its table, and its cuts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpu_rods._base.arrays import Array, Floats

from ..input.regions import Region
from .velocity_mixture import MIXTURE_PART, Shape, maxwell_mixture, mixture_of

# A profile is cut into slabs of constant state. Each is at most this share of a cell, and holds
# at most this share of a column's range, until a source has too many.
_SLABS_PER_CELL = 16
_SLABS_PER_RANGE = 500
_MAX_SLABS = 8192
# Each slab has its own mixture, so a law of many parts gets fewer slabs.
_USUAL_PARTS, _MIN_SLABS = 2**15, 256


@dataclass(frozen=True)
class Varying:
    x: Floats
    columns: Floats  # (column, row); the density comes first
    # From the other columns at some points, to the mixture at each: (point, part).
    laws_from: Callable[[Floats], Array]
    parts: int
    share_a_range: bool = False  # whether the other columns are values of one quantity

    @classmethod
    def of(cls, region: Region) -> "Varying | None":
        if table := region.phase_density:
            v, columns = np.array(table.v), np.vstack([table.density, np.transpose(table.f)])
            return cls(np.array(table.x), columns, partial(_ramps, v), 2 * len(v) - 2, True)
        if not (profile := region.profile):
            return None
        x, drift = np.array(profile.x), profile.drift or [0.0] * len(profile.x)
        if region.velocity is None:
            return cls(x, np.array([profile.density, profile.temperature, drift]), _maxwell, 1)
        mixture = mixture_of(region.velocity)
        return cls(x, np.array([profile.density, drift]), partial(_shifted, mixture), len(mixture))

    def at(self, points: Floats) -> Floats:
        """Shaped (column, point)."""
        x, columns = self.x, self.columns
        # np.interp may be compiled with fused multiply-adds, which would change the bits.
        left = np.clip(np.searchsorted(x, points, side="right") - 1, 0, len(x) - 2)
        share = np.clip((points - x[left]) / (x[left + 1] - x[left]), 0, 1)
        return columns[:, left] + share * (columns[:, left + 1] - columns[:, left])


def _maxwell(columns: Floats) -> Array:
    temperature, drift = columns
    return maxwell_mixture(np.ones(len(drift)), temperature, drift)[:, None]


def _shifted(mixture: Array, columns: Floats) -> Array:
    laws = np.tile(mixture, (columns.shape[1], 1))
    laws["offset"] += columns[0][:, None]
    return laws


def _ramps(v: Floats, f: Floats) -> Array:
    """A straight piece is the sum of a rising and a falling ramp."""
    widths = np.diff(v)
    areas = np.vstack([f[1:] * widths[:, None], f[:-1] * widths[:, None]]).T
    totals = np.array([math.fsum(row) or 1.0 for row in areas.tolist()])
    laws = np.zeros(areas.shape, MIXTURE_PART)
    laws["weight"], laws["shape"] = areas / totals[:, None], Shape.RAMP
    laws["offset"], laws["scale"] = np.append(v[:-1], v[1:]), np.append(widths, -widths)
    return laws


def slab_edges(profile: Varying, start: float, stop: float, width: float) -> Floats:
    knots = _knots(profile, start, stop)
    values = profile.at(knots)
    ranges = np.abs(values).max(axis=1, keepdims=True)
    if profile.share_a_range:
        ranges[1:] = ranges[1:].max()
    change = (np.abs(np.diff(values)) / np.where(ranges > 0, ranges, 1)).max(axis=0)
    # The error of a cell mean grows as the slab's width times its change, so share the blame.
    wanted = np.sqrt(np.diff(knots) / width * _SLABS_PER_CELL * change * _SLABS_PER_RANGE)
    wanted = np.maximum(wanted, change * _SLABS_PER_RANGE)
    allowed = min(max(_USUAL_PARTS // profile.parts, _MIN_SLABS), _MAX_SLABS)
    wanted *= allowed / max(math.fsum(wanted), allowed)
    slabs = np.maximum(np.ceil(wanted), 1).astype(np.int64)
    step = np.arange(slabs.sum()) - np.repeat(np.cumsum(slabs) - slabs, slabs)
    lefts = np.repeat(knots[:-1], slabs) + np.repeat(np.diff(knots) / slabs, slabs) * step
    return np.append(lefts, stop)


def at_equal_masses(profile: Varying, start: float, stop: float, count: int) -> Floats:
    """The points that have the shares (k + ½) / count of the mass on their left."""
    knots = _knots(profile, start, stop)
    density, widths = profile.at(knots)[0], np.diff(knots)
    below = np.concatenate([[0], np.cumsum(widths * (density[1:] + density[:-1]) / 2)])
    wanted = below[-1] * ((np.arange(count) + 0.5) / count)
    piece = np.searchsorted(below, wanted) - 1
    rest, first, slope = wanted - below[piece], density[piece], (np.diff(density) / widths)[piece]
    last = np.sqrt(np.maximum(first * first + 2 * slope * rest, 0))
    return knots[piece] + 2 * rest / (first + last)


def _knots(profile: Varying, start: float, stop: float) -> Floats:
    x = profile.x
    return np.concatenate([[start], x[(x > start) & (x < stop)], [stop]])
