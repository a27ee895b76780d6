"""Rods whose centres are not drawn: quenched regions, and given positions."""

import math
from dataclasses import dataclass

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.errors import InputError
from gpu_rods._base.memory import require_memory

from ..input.dynamics import lengths_in
from ..input.regions import Region
from .profiles import Varying, at_equal_masses
from .velocity_mixture import MIXTURE_PART, Shape, mixture_of

_BYTES_PER_LISTED_ROD = 300


@dataclass(frozen=True)
class Fixed:
    count: int
    room: float  # the region's free length
    listed: Floats | None  # the free points, from the region's start; None if equally spaced
    mixture: Array  # of the velocity; its weights add up to 1
    one_each: bool = False  # each rod then has its own `parts_each` parts, in turn

    @property
    def parts_each(self) -> int:
        return len(self.mixture) // self.count if self.one_each else len(self.mixture)

    @property
    def spacing(self) -> float:
        return self.room / self.count

    @property
    def offsets(self) -> Floats:
        if self.listed is not None:
            return self.listed
        return self.spacing * (np.arange(self.count) + 0.5)


def rounded_count(start: float, length: float, rods: float, rod_length: float) -> int:
    if round(rods) * rod_length > length * (1 + 1e-15):
        raise InputError(
            f"region from {start:g}: density × length rounds to {round(rods)} rods, "
            f"which do not fit into {length:g}; lower density or lengthen the region"
        )
    return round(rods)


def given(region: Region, rod_length: float) -> Fixed:
    order = np.argsort(region.positions or (), kind="stable")
    x = np.array(region.positions)[order]
    if region.lengths:  # to where equal rods would have the same gaps
        excess = lengths_in(region, len(x)) - rod_length
        x = x - (np.cumsum(excess) - excess / 2)
    if region.velocity is not None:
        return _listed(region, x, rod_length, mixture_of(region.velocity), one_each=False)
    beams = np.zeros(len(x), MIXTURE_PART)
    beams["weight"], beams["shape"] = 1 / len(x), Shape.POINT
    beams["offset"] = np.array(region.velocities)[order]
    return _listed(region, x, rod_length, beams, one_each=True)


def quenched(region: Region, rods: float, mixture: Array, rod_length: float) -> Fixed | None:
    if not (count := rounded_count(region.start, region.length, rods, rod_length)):
        return None
    if not (profile := Varying.of(region)):
        return Fixed(count, max(region.length - rod_length * count, 0.0), None, mixture)
    return _cut(region, profile, count, rod_length)


def _cut(region: Region, profile: Varying, count: int, rod_length: float) -> Fixed:
    has_one_law = region.velocity is not None and not profile.columns[1].any()
    size = _BYTES_PER_LISTED_ROD * count * (1 if has_one_law else profile.parts)
    require_memory({"lower the density of the quenched profile": size})
    x = at_equal_masses(profile, region.start, region.stop, count)
    gaps = np.diff(x, prepend=2 * region.start - x[0], append=2 * region.stop - x[-1])
    if gaps.min() < rod_length * (1 - 1e-12):
        raise InputError(
            f"region from {region.start:g}: the profile's mass rounds to {count} rods, which "
            f"overlap near x = {x[min(int(gaps.argmin()), count - 1)]:g}; lower the density there"
        )
    if region.velocity is not None and has_one_law:
        return _listed(region, x, rod_length, mixture_of(region.velocity), one_each=False)
    laws = profile.laws_from(profile.at(x)[1:]).ravel()
    laws["weight"] *= 1 / count
    return _listed(region, x, rod_length, laws, one_each=True)


def _listed(region: Region, x: Floats, a: float, mixture: Array, one_each: bool) -> Fixed:
    # Rounding must not reorder rods that touch.
    offsets = np.maximum.accumulate((x - region.start) - a * (np.arange(len(x)) + 0.5))
    return Fixed(len(x), max(region.length - a * len(x), 0.0), offsets, mixture, one_each)


def as_slabs(fixed: Fixed, left: Floats, right: Floats, most: float) -> tuple[Array, ...]:
    """The mixture, and the ends of each part's slab, if each rod is spread from left to right.

    Past `most` slabs, neighbours that share a velocity law are joined.
    """
    if fixed.one_each:
        return fixed.mixture, np.repeat(left, fixed.parts_each), np.repeat(right, fixed.parts_each)
    each = len(fixed.mixture)
    firsts = np.arange(0, fixed.count, max(math.ceil(fixed.count * each / most), 1))
    stops = np.append(firsts[1:], fixed.count)
    mixture = np.tile(fixed.mixture, len(firsts))
    mixture["weight"] *= np.repeat((stops - firsts) / fixed.count, each)
    return mixture, np.repeat(left[firsts], each), np.repeat(right[stops - 1], each)
