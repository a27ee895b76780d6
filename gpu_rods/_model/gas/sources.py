"""Regions as sources of independent free points."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._base.errors import InputError
from gpu_rods._base.memory import require_memory

from ..input import Setup
from ..input.dynamics import mean_length
from ..input.regions import Region
from ..input.setup import component_names, extent, is_local_gibbs
from ..input.types import MAX_RODS
from .fixed_centres import Fixed, as_slabs, given, quenched
from .profiles import Varying, slab_edges
from .velocity_mixture import mixture_of

_MAX_SMEARED_SLABS = 2048
_BYTES_PER_PART = 300


class Slabs(NamedTuple):
    """A source's steps in x, each of constant state."""

    edges: Floats
    density: Floats
    first_parts: Integers  # where each one's parts start in the mixture, and then their number


@dataclass(frozen=True)
class Source:
    """A region, or the part of one on one side of x = 0.

    A free point picks a part by weight, takes its velocity from it, and lies uniformly
    between the shares `base` and `base + span` of the source's free length. Where the centres are
    `fixed`, the engine takes them from there, and these slabs are the state on the Euler scale.
    """

    start: float
    length: float
    rods: float  # the integral of the density
    mixture: Array
    base: Floats
    span: Floats
    component: int = 0  # among `component_names`
    fixed: Fixed | None = None
    slabs: Slabs | None = None  # unless its centres are given
    region: int = 0
    excess: float = 0.0  # of its rods' total length, over that of as many of `rod_length`

    @property
    def drawn(self) -> Array:
        """The mixture that the velocities really come from."""
        return self.fixed.mixture if self.fixed else self.mixture


def sources_of(config: Setup) -> list[Source]:
    """Return the sources that hold rods, from left to right. Given states have none."""
    if config.initial:
        return []
    require_regions(config)
    sources, components = [], {name: k for k, name in enumerate(component_names(config))}
    for number, region in enumerate(config.region):
        # Poisson rods inflate outwards from 0, so the two sides are counted apart.
        split = config.ensemble == "poisson" and region.start < 0 < region.stop
        for start, stop in pairwise([region.start, *([0.0] if split else []), region.stop]):
            if source := _source(config, region, start, stop):
                component = components.get(region.component or "", 0)
                sources.append(replace(source, component=component, region=number))
    if (rods := sum(source.rods for source in sources)) > MAX_RODS:
        raise InputError(
            f"region: the densities give {rods:.3g} rods, past the limit of {MAX_RODS:.0e}; "
            "lower density or shorten the regions"
        )
    return sources


def require_regions(config: Setup) -> None:
    if not config.region:
        raise InputError(
            "region: this key is missing; add it (`gpu-rods init` prints an example), or give "
            "the states as `initial`"
        )
    ends = config.region[0].start, config.region[-1].stop
    if config.extent and config.extent != ends:
        raise InputError(
            f"extent: the regions run from {ends[0]:g} to {ends[1]:g}, and without `initial` they "
            "give the ends; remove extent, and widen them with regions of density 0"
        )


def mean_free_starts(sources: list[Source], rod_length: float, poisson: bool) -> list[float]:
    """Where each source begins in the free coordinate, on the Euler scale."""
    before = -math.fsum(s.rods for s in sources if s.start < 0) if poisson else 0.0
    starts, excess = [], 0.0
    for source in sources:
        starts.append(source.start - rod_length * before - excess)
        before, excess = before + source.rods, excess + source.excess
    return starts


def _source(config: Setup, region: Region, start: float, stop: float) -> Source | None:
    """Rods of unequal lengths leave the free points the room that their mean length would."""
    if not region.lengths:
        return _equal_source(config, region, start, stop)
    points = config.model_copy(update={"rod_length": 0.0})
    if not (source := _equal_source(points, region, start, stop)):
        return None
    mean = mean_length(region, count := round(source.rods))
    source = _equal_source(config.model_copy(update={"rod_length": mean}), region, start, stop)
    return source and replace(source, excess=count * (mean - config.rod_length))


def _equal_source(config: Setup, region: Region, start: float, stop: float) -> Source | None:
    if is_local_gibbs(config) and config.boundary == "box":
        # No centre comes within half a rod of a wall.
        (left, right), margin = extent(config), config.rod_length / 2
        if (start := max(start, left + margin)) >= (stop := min(stop, right - margin)):
            return None
    if region.positions:
        return _given_source(config, region)
    source = _drawn_source(config, region, start, stop)
    if source is None or config.ensemble != "quenched" or source.rods > MAX_RODS:
        return source
    fixed = quenched(region, source.rods, source.mixture, config.rod_length)
    return replace(source, rods=fixed.count, fixed=fixed) if fixed else None


def _drawn_source(config: Setup, region: Region, start: float, stop: float) -> Source | None:
    if profile := Varying.of(region):
        return _profile_source(config, profile, start, stop)
    if not region.density or region.velocity is None:
        return None
    mixture, length = mixture_of(region.velocity), stop - start
    slabs = Slabs(np.array([start, stop]), np.array([region.density]), np.array([0, len(mixture)]))
    whole = np.ones(len(mixture))
    return Source(start, length, region.density * length, mixture, 0 * whole, whole, slabs=slabs)


def _profile_source(config: Setup, profile: Varying, start: float, stop: float) -> Source | None:
    edges = slab_edges(profile, start, stop, config.cells.width)
    require_memory({"use a coarser phase_density": _BYTES_PER_PART * len(edges) * profile.parts})
    values = profile.at((edges[1:] + edges[:-1]) / 2)
    rods = values[0] * np.diff(edges)
    if not (total := math.fsum(rods)):
        return None
    room = np.diff(edges) - config.rod_length * rods
    # A Gibbs state may have a peak with no free length, and is drawn from the slabs alone.
    free_edges = np.concatenate([[0], np.cumsum(np.where(room < 0, np.diff(edges), room))])
    free_edges /= free_edges[-1]
    laws, span = profile.laws_from(values[1:]), np.diff(free_edges)
    span = np.maximum(span, 1e-300) if is_local_gibbs(config) else span
    laws["weight"] *= (rods / total)[:, None]
    used = (laws["weight"] > 0) & (span[:, None] > 0)
    slab, first_parts = np.nonzero(used)[0], np.append(0, np.cumsum(used.sum(axis=1)))
    slabs = Slabs(edges, np.where(used.any(axis=1), values[0], 0), first_parts)
    return Source(start, stop - start, total, laws[used], free_edges[slab], span[slab], slabs=slabs)


def _given_source(config: Setup, region: Region) -> Source:
    """Each rod is spread halfway to its nearer neighbour, so that a lattice is a uniform gas."""
    fixed = given(region, config.rod_length)
    room = max(fixed.room, least_room(region.length))
    y = fixed.offsets
    gaps = np.diff(y, prepend=-y[0], append=2 * fixed.room - y[-1])
    if is_a_ring := config.boundary == "ring" and len(config.region) == 1:
        gaps[0] = gaps[-1] = y[0] + fixed.room - y[-1]
    half = np.minimum(gaps[1:], gaps[:-1]) / 2
    half = np.minimum(half, config.cells.width / 2) if fixed.count == 1 else half
    half = np.maximum(half, least_room(region.length) / 2)
    left = y - half if is_a_ring else np.maximum(y - half, 0)
    mixture, left, right = as_slabs(fixed, left, left + 2 * half, _MAX_SMEARED_SLABS)
    base, span = left / room, (right - left) / room
    return Source(region.start, region.length, fixed.count, mixture, base, span, fixed=fixed)


def least_room(length: float) -> float:
    """The theories give even a full region this much free length."""
    return 1e-7 * length
