"""The charges of freely streaming slabs that lie left of given points."""

import math

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.effort import require, spend
from gpu_rods._model.gas.velocity_mixture import NO_CUTOFF, Shape, velocity_range
from gpu_rods._model.gas.velocity_moments import moments_below

from .dataset import channel_count

NO_EDGES: Floats = np.zeros(0)
_VALUES_AT_ONCE = 2**16
_SECONDS_PER_CALL, _SECONDS_PER_VALUE = 2e-4, 1.3e-7
# A Gaussian this many periods wide is flat to exp(−2π² 1.1²) = 4e-11.
_MIXED_PERIODS = 1.1


def swept(mixture: Array, gap: Floats, time: float, edges: Floats, slope: bool) -> Floats:
    """E[q(v) (gap − vt)⁺], or its slope E[q(v); vt < gap], shaped (channel, ..., part)."""
    spend(_SECONDS_PER_CALL + _seconds(gap.size, edges))
    with np.errstate(over="ignore"):
        limit = gap / time if time else np.where(gap > 0, np.inf, -np.inf)
    moments = moments_below(mixture, limit, 4 - slope)
    found = moments if slope else gap * moments[:3] - time * moments[1:]
    found[2] /= 2
    if not len(edges):
        return found
    edges = edges.reshape(-1, *[1] * gap.ndim)
    number, flow = moments_below(mixture, edges, 2)
    capped = np.where(limit < edges, found[0], number if slope else gap * number - time * flow)
    return np.concatenate([found, np.diff(capped, axis=0)])


def charges_of(mixture: Array, edges: Floats) -> Floats:
    """Each slab's whole charge, shaped (channel, slab)."""
    whole = swept(mixture, np.ones(len(mixture)), 0.0, edges, slope=True)
    return whole * mixture["weight"]


def is_gaussian(mixture: Array) -> Array:
    return (mixture["shape"] == Shape.NORMAL) & (mixture["cutoff"] > 6)


def is_mixed(mixture: Array, period: float, time: float) -> Array:
    """Whether a slab has spread evenly over its period."""
    wide = np.abs(mixture["scale"]) * time > _MIXED_PERIODS * period
    return is_gaussian(mixture) & wide & (period > 0)


def image_count(mixture: Array, widths: Floats, period: float, time: float) -> int:
    """How many copies of a slab can reach one point."""
    slowest, fastest = velocity_range(mixture, NO_CUTOFF)
    reach = (widths + (fastest - slowest) * time).max(initial=0)
    return 1 + math.ceil(reach / period) if period else 1


def slabs_below(
    mixture: Array,
    ends: Floats,
    period: Floats,
    y: Floats,
    time: float,
    edges: Floats = NO_EDGES,
    slope: bool = False,
) -> Floats:
    """The charge left of each y, or its density, shaped (channel, y).

    `ends` is (left or right, y, slab) and `period` is (y); both may have a length of 1 for y. With
    a period, the slabs' copies to the right count too, and those to the left count negatively.
    """
    found = np.zeros((channel_count(edges), len(y)))
    if not (len(mixture) and len(y)):
        return found
    if time == 0 and ends.shape[1] == 1:
        return _at_rest(mixture, ends[:, 0], float(period[0]), y, edges, slope)
    # The sharp edges of velocity cells mix only slowly.
    mixed = is_mixed(mixture, float(period.max()), time) & (len(edges) == 0)
    if mixed.any():
        found += _evenly_spread(mixture[mixed], ends[..., mixed], period, y, time, slope)
    if not mixed.all():
        _add_images(found, mixture[~mixed], ends[..., ~mixed], period, y, time, edges, slope)
    return found


def _seconds(values: float, edges: Floats) -> float:
    return _SECONDS_PER_VALUE * values * (1 + len(edges) / 6)


def _at_rest(
    mixture: Array, ends: Floats, period: float, y: Floats, edges: Floats, slope: bool
) -> Floats:
    """Slabs lie side by side or on top of each other, so their sum is piecewise linear."""
    spend(_seconds(2 * len(y), edges))
    knots, places = np.unique(ends, return_inverse=True)
    first, stop = places.reshape(2, -1)
    spans = np.maximum(stop - first, 0)
    slab = np.repeat(np.arange(len(spans)), spans)
    piece = first[slab] + np.arange(len(slab)) - np.repeat(np.cumsum(spans) - spans, spans)
    shares = np.diff(knots)[piece] / (ends[1] - ends[0])[slab]
    contents = [
        np.bincount(piece, q[slab] * shares, len(knots) - 1) for q in charges_of(mixture, edges)
    ]
    turns = np.floor((y - knots[0]) / period) if period else 0
    y = y - turns * period
    if slope:
        return np.pad(contents / np.diff(knots), [(0, 0), (1, 1)])[:, np.searchsorted(knots, y)]
    cumulative = np.pad(np.cumsum(contents, axis=1), [(0, 0), (1, 0)])
    return np.array([np.interp(y, knots, row) + turns * row[-1] for row in cumulative])


def _evenly_spread(
    mixture: Array, ends: Floats, period: Floats, y: Floats, time: float, slope: bool
) -> Floats:
    spend(_SECONDS_PER_CALL + _seconds(ends[0].size / 10, NO_EDGES))
    moments = moments_below(mixture, np.inf * np.ones(1), 4) * mixture["weight"]
    charges, flows = (moments[k : k + 3] * [[1], [1], [0.5]] for k in (0, 1))
    total = charges.sum(axis=1, keepdims=True)
    if slope:
        return total / period
    centres = charges @ ends.mean(axis=0).T + time * flows.sum(axis=1, keepdims=True)
    return (total * y - centres) / period + total / 2


def _add_images(
    found: Floats,
    mixture: Array,
    ends: Floats,
    period: Floats,
    y: Floats,
    time: float,
    edges: Floats,
    slope: bool,
) -> None:
    images = image_count(mixture, (ends[1] - ends[0]).max(axis=0), float(period.min()), time)
    require(_seconds(2 * images * len(y) * len(mixture), edges))
    ends = np.broadcast_to(ends, (2, len(y), len(mixture)))
    period = np.broadcast_to(period, y.shape)[:, None]
    reach = velocity_range(mixture, NO_CUTOFF)[1] * time
    charges = charges_of(mixture, edges) if images > 1 and not slope else None
    room = max(1, _VALUES_AT_ONCE // (len(mixture) * len(found)))
    step = max(1, room // images)
    for rows in (slice(first, first + step) for first in range(0, len(y), step)):
        (left, right), at = ends[:, rows], y[rows, None]
        if images > 1:  # the images before this one lie wholly to the left
            passed = np.ceil((at - right - reach) / period[rows])
            at = at - passed * period[rows]
            found[:, rows] += 0 if charges is None else charges @ passed.T
        density = mixture["weight"] / (right - left)
        for first in range(0, images, room):
            copies = at - np.arange(first, min(first + room, images))[:, None, None] * period[rows]
            near, far = (swept(mixture, copies - end, time, edges, slope) for end in (left, right))
            found[:, rows] += np.einsum("ciys,ys->cy", near - far, density)
