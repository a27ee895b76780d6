"""Regions as sources of independent free points."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._base.arrays import Array, Floats
from .._base.errors import InputError
from .._config import Setup
from .._config.regions import Profile, Region
from .._config.values import MAX_RODS
from .components import COMPONENT, NO_CUTOFF, Shape, components_of

# A profile is cut into slabs of constant state. Each is at most this share of a cell, and holds
# at most this share of a column's range, until a source has too many.
_SLABS_PER_CELL = 16
_SLABS_PER_RANGE = 500
_MOST_SLABS = 8192


@dataclass(frozen=True)
class Source:
    """A region, or the part of one on one side of x = 0.

    A free point picks a component by weight, takes its velocity from it, and lies uniformly
    between the shares `base` and `base + span` of the source's free length.
    """

    start: float
    length: float
    rods: float  # the integral of the density
    components: Array
    base: Floats
    span: Floats


def sources_of(config: Setup) -> list[Source]:
    """Return the sources that hold rods, from left to right."""
    sources = []
    for region in config.region:
        # Poisson rods inflate outwards from 0, so the two sides are counted apart.
        split = config.ensemble == "poisson" and region.start < 0 < region.stop
        for start, stop in pairwise([region.start, *[0.0] * split, region.stop]):
            if source := _source(config, region, start, stop):
                sources.append(source)
    if (rods := sum(source.rods for source in sources)) > MAX_RODS:
        raise InputError(
            f"region: the densities give {rods:.3g} rods, past the limit of {MAX_RODS:.0e}; "
            "lower density or shorten the regions"
        )
    return sources


def mean_free_starts(sources: list[Source], rod_length: float, poisson: bool) -> list[float]:
    """Where each source begins in the free coordinate, on the Euler scale."""
    before = -math.fsum(s.rods for s in sources if s.start < 0) if poisson else 0.0
    starts = []
    for source in sources:
        starts.append(source.start - rod_length * before)
        before += source.rods
    return starts


def _source(config: Setup, region: Region, start: float, stop: float) -> Source | None:
    if region.profile is not None:
        return _profile_source(config, region.profile, start, stop)
    if not region.density or region.velocity is None:
        return None
    components = components_of(region.velocity)
    whole = np.ones(len(components))
    return Source(
        start, stop - start, region.density * (stop - start), components, 0 * whole, whole
    )


def _profile_source(config: Setup, profile: Profile, start: float, stop: float) -> Source | None:
    x = np.array(profile.x)
    drifts = profile.drift or [0.0] * len(x)
    columns = np.array([profile.density, profile.temperature, drifts])
    edges = _slab_edges(x, columns, start, stop, config.cells.width)
    density, temperature, drift = _interpolate(x, columns, (edges[1:] + edges[:-1]) / 2)
    rods = density * np.diff(edges)
    if not (total := math.fsum(rods)):
        return None
    free_edges = np.concatenate([[0], np.cumsum(np.diff(edges) - config.rod_length * rods)])
    free_edges /= free_edges[-1]

    components = np.zeros(len(rods), COMPONENT)
    components["weight"] = rods / total
    components["shape"] = np.where(temperature > 0, Shape.NORMAL, Shape.POINT)
    components["offset"] = drift
    components["scale"] = np.sqrt(np.maximum(temperature, 0))
    components["cutoff"] = NO_CUTOFF
    span = np.diff(free_edges)
    used = (rods > 0) & (span > 0)
    return Source(start, stop - start, total, components[used], free_edges[:-1][used], span[used])


def _slab_edges(x: Floats, columns: Floats, start: float, stop: float, width: float) -> Floats:
    knots = np.concatenate([[start], x[(x > start) & (x < stop)], [stop]])
    values = _interpolate(x, columns, knots)
    ranges = np.abs(values).max(axis=1, keepdims=True)
    change = (np.abs(np.diff(values)) / np.where(ranges > 0, ranges, 1)).max(axis=0)
    # The error of a cell mean grows as the slab's width times its change, so share the blame.
    wanted = np.sqrt(np.diff(knots) / width * _SLABS_PER_CELL * change * _SLABS_PER_RANGE)
    wanted = np.maximum(wanted, change * _SLABS_PER_RANGE)
    wanted *= _MOST_SLABS / max(math.fsum(wanted), _MOST_SLABS)
    slabs = np.maximum(np.ceil(wanted), 1).astype(np.int64)
    step = np.arange(slabs.sum()) - np.repeat(np.cumsum(slabs) - slabs, slabs)
    lefts = np.repeat(knots[:-1], slabs) + np.repeat(np.diff(knots) / slabs, slabs) * step
    return np.append(lefts, stop)


def _interpolate(x: Floats, columns: Floats, at: Floats) -> Floats:
    # np.interp may be compiled with fused multiply-adds, which would change the bits.
    left = np.clip(np.searchsorted(x, at, side="right") - 1, 0, len(x) - 2)
    share = np.clip((at - x[left]) / (x[left + 1] - x[left]), 0, 1)
    return columns[:, left] + share * (columns[:, left + 1] - columns[:, left])
