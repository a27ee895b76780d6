"""Freely streaming slabs whose velocities come from tables.

A table of n rows is a mixture of 2n ramps, and `streaming` would sum each of them at every point.
Here the ramps of one slab are joined into one density, which is linear between its knots. Its
moments are summed up to each knot beforehand, so a point needs only the piece that holds it.
"""

import math
from typing import Self

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._base.effort import require, spend
from gpu_rods._model.gas.velocity_mixture import NO_CUTOFF, Shape, velocity_range

from .dataset import channel_count

_LEAST_PARTS_EACH, _MAX_OVERLAP, _VALUES_AT_ONCE, _SECONDS_PER_VALUE = 6, 16, 2**15, 1.5e-7
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)  # exact up to v⁴


class TabulatedSlabs:
    @classmethod
    def if_quicker(cls, mixture: Array, left: Floats, right: Floats) -> Self | None:
        """`mixture` has flat and ramp parts, whose weights count rods."""
        ends, slab = np.unique(left + 1j * right, return_inverse=True)
        if len(mixture) <= _LEAST_PARTS_EACH * len(ends):
            return None
        low, high = velocity_range(mixture, NO_CUTOFF)
        velocities, ranks = np.unique(np.append(low, high), return_inverse=True)
        # Knots are ordered by their slab, and then by the rank of their velocity.
        keys, knots = np.unique(np.tile(slab, 2) * len(velocities) + ranks, return_inverse=True)
        first, last = knots.reshape(2, -1)
        if (last - first).sum() > _MAX_OVERLAP * len(mixture) or (last == first).any():
            return None
        return cls(mixture, ends, velocities, keys, first, last)

    def __init__(
        self,
        mixture: Array,
        ends: Array,
        velocities: Floats,
        keys: Integers,
        first: Integers,
        last: Integers,
    ) -> None:
        """Each part spans the knots from its `first` to its `last`."""
        self._left, self._right, self._velocities, self._keys = (
            ends.real,
            ends.imag,
            velocities,
            keys,
        )
        self._v = v = velocities[keys % len(velocities)]
        bounds = np.searchsorted(keys, np.arange(len(ends) + 1) * len(velocities))
        self._first, self._last = bounds[:-1], bounds[1:] - 1

        spans = last - first
        part = np.repeat(np.arange(len(mixture)), spans)
        piece = first[part] + np.arange(len(part)) - np.repeat(np.cumsum(spans) - spans, spans)
        offset, scale = mixture["offset"][part], mixture["scale"][part]
        height, is_ramp = (
            mixture["weight"][part] / np.abs(scale),
            mixture["shape"][part] == Shape.RAMP,
        )
        at_knot = height * np.where(is_ramp, 2 * (v[piece] - offset) / scale, 1)
        self._height = np.bincount(piece, at_knot, len(keys))
        self._slope = np.bincount(piece, 2 * is_ramp * height / scale, len(keys))

        every = np.arange(len(keys))
        whole = self._within(every, np.diff(v, append=v[-1]))
        self._before = np.zeros_like(whole)
        for start, stop in zip(self._first, self._last, strict=True):
            self._before[:, start + 1 : stop + 1] = np.cumsum(whole[:, start:stop], axis=1)

    def terms(self, period: float, time: float) -> int:
        return self._images(period, time) * len(self._left)

    def below(self, y: Floats, time: float, period: float, edges: Floats, slope: bool) -> Floats:
        """As `streaming.slabs_below`, at a time above 0."""
        images, slabs = self._images(period, time), len(self._left)
        seconds = _SECONDS_PER_VALUE * 2 * images * len(y) * slabs * (1 + len(edges) / 20)
        require(seconds)
        spend(seconds)
        found = np.zeros((channel_count(edges), len(y)))
        at_edges = self._moments(np.broadcast_to(edges[:, None], (len(edges), slabs)))
        totals = self._before[:3, self._last] * [[1], [1], [0.5]]
        charges = np.vstack([totals, np.diff(at_edges[0], axis=0)])
        reach, step = self._v[self._last] * time, max(_VALUES_AT_ONCE // slabs, 1)
        for rows in (slice(start, start + step) for start in range(0, len(y), step)):
            at = y[rows, None]
            if period:  # the images before this one lie wholly to the left
                passed = np.ceil((at - self._right - reach) / period)
                at = at - passed * period
                found[:, rows] += 0 if slope else charges @ passed.T
            for image in range(images):
                near, far = (
                    self._swept(at - image * period - end, time, edges, at_edges, slope)
                    for end in (self._left, self._right)
                )
                found[:, rows] += (near - far) @ (1 / (self._right - self._left))
        return found

    def _images(self, period: float, time: float) -> int:
        reach = self._right - self._left + (self._v[self._last] - self._v[self._first]) * time
        return 1 + math.ceil(reach.max() / period) if period else 1

    def _swept(
        self, gap: Floats, time: float, edges: Floats, at_edges: Floats, slope: bool
    ) -> Floats:
        """As `streaming.swept`, with the weights."""
        with np.errstate(over="ignore"):
            moments = self._moments(limit := gap / time)
        found = moments[:3] if slope else gap * moments[:3] - time * moments[1:]
        found[2] /= 2
        number, flow = at_edges[:2, :, None]
        capped = np.where(
            limit < edges[:, None, None], found[0], number if slope else gap * number - time * flow
        )
        return np.concatenate([found, np.diff(capped, axis=0)])

    def _moments(self, limit: Floats) -> Floats:
        """Σ v^k over the rods slower than `limit`, which is (..., slab), for k from 0 to 3."""
        limit = np.clip(limit, self._v[self._first], self._v[self._last])
        ranks = np.searchsorted(self._velocities, limit, side="right") - 1
        keys = np.arange(len(self._left)) * len(self._velocities) + ranks
        piece = np.searchsorted(self._keys, keys, side="right") - 1
        return self._before[:, piece] + self._within(piece, limit - self._v[piece])

    def _within(self, piece: Integers, width: Floats) -> Floats:
        """The same over the start of each piece. An antiderivative would cancel."""
        found = np.zeros((4, *piece.shape))
        start, height, slope = self._v[piece], self._height[piece], self._slope[piece]
        for node, weight in zip((1 + _NODES) / 2, _WEIGHTS / 2, strict=True):
            term, v = weight * width * (height + slope * node * width), start + node * width
            for moment in found:
                moment += term
                term *= v
        return found
