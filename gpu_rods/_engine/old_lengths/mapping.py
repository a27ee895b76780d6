"""The free points stream freely whatever the lengths, and a prefix sum puts the rods back.

The rod of rank k is at the k-th free point, plus the lengths on its left and half its own. If
lengths stay with their rods, that sum is fixed at the start. If they travel with the velocities,
it is taken after each sort. On a ring, each net winding makes every rod one rank further on, and
a travelling length that winds shifts them all back by itself.
"""

from ctypes import CDLL
from dataclasses import replace

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.c_structs import constants, pack
from gpu_rods._base.ordered_rods import OrderedRods, Space, distinct_rows, stride_of


def shifts_of(lengths: Floats) -> Floats:
    """The prefix sum up to each centre; only the departures from one length gather rounding."""
    first = lengths[..., :1]
    excess = lengths - first
    return first * (np.arange(lengths.shape[-1]) + 0.5) + (np.cumsum(excess, axis=-1) - excess / 2)


class LengthMapping:
    """With a `library`, kernels/cpu/ordered/lengths.h gives the same bits more quickly."""

    def __init__(self, rods: OrderedRods, space: Space, travel: bool, library: CDLL | None) -> None:
        self._rods, self._space, self._travel, self._library = rods, space, travel, library
        self._shifts = np.broadcast_to(shifts_of(distinct_rows(rods.length)), rods.x.shape)
        last = np.arange(len(rods.x)), np.maximum(rods.count - 1, 0)
        self._rooms = space.length - (self._shifts[last] + rods.length[last] / 2)
        self._y = y = rods.x - self._shifts
        # Rounding must not reorder touching rods, nor push one through a wall or the seam.
        if (y[:, 1:] < y[:, :-1]).any():
            np.maximum.accumulate(y, axis=1, out=y)
        self._origins = np.full(len(y), space.start * (space.boundary == "box"), float)
        if space.boundary == "ring":
            self._origins[:] = y[:, 0]
        if space.boundary != "line":
            y -= self._origins[:, None]
            np.clip(y, 0, self._rooms[:, None] * (1 - 2.0**-50), out=y)

    def after(self, time: float) -> OrderedRods:
        rods = self._rods
        if not time:
            return rods
        if not self._library:
            return self._in_numpy(time)
        fresh = np.empty_like if rods.count.min() == rods.x.shape[1] else np.zeros_like
        x, v, label = fresh(rods.x), fresh(rods.v), fresh(rods.label)
        length = fresh(rods.x) if self._travel else None
        members = {
            "y": self._y,
            "v": rods.v,
            "lengths": rods.length,
            "shifts": self._shifts,
            "origins": self._origins,
            "rooms": self._rooms,
            "labels": rods.label,
            "counts": rods.count.astype(np.int32),
            "new_x": x,
            "new_v": v,
            "new_lengths": length,
            "new_labels": label,
            "circumference": self._space.length,
            "realizations": len(x),
            "width": rods.x.shape[1],
            "length_stride": stride_of(rods.length),
            "boundary": constants()[self._space.boundary.upper()],
        }
        packed = pack("UnequalRods", members, lambda array: array.ctypes.data)
        if self._library.rods_move_lengths(packed.ctypes.data, time):
            raise MemoryError
        return replace(
            rods, x=x, v=v, label=label, length=rods.length if length is None else length
        )

    def _in_numpy(self, time: float) -> OrderedRods:
        rods, boundary, room = self._rods, self._space.boundary, self._rooms[:, None]
        y, v, exists, laps = self._y + rods.v * time, rods.v, rods.exists, np.zeros(rods.x.shape)
        if boundary != "line":
            laps = np.floor(y * (1 / room)) * exists
            y = np.clip(y - laps * room, 0, room)
        if boundary == "box":
            y, v, laps = np.where(laps % 2, room - y, y), np.where(laps % 2, -v, v), 0 * laps
        by_rank = np.argsort(np.where(exists, y, np.nan), axis=1, kind="stable")
        places = np.arange(y.shape[1]) + laps.astype(np.int64).sum(axis=1, keepdims=True)
        turns, ranks = np.divmod(places, np.maximum(rods.count, 1)[:, None])
        points, length, origin = _taken(by_rank, ranks), rods.length, self._origins[:, None]
        inflation, start = self._shifts, origin + turns * room
        if self._travel:
            length = _taken(rods.length, points)
            inflation = (
                _taken(np.cumsum(_taken(rods.length, by_rank), axis=1), ranks) - 0.5 * length
            )
            wound = np.cumsum(laps * rods.length, axis=1)[:, -1:]
            start = origin - wound + turns * self._space.length
        x = (_taken(y, points) + inflation) + start
        return replace(
            rods, x=x, v=_taken(v, points), label=_taken(rods.label, points), length=length
        )


def _taken(values: Array, columns: Array) -> Array:
    return np.take_along_axis(values, columns, axis=1)
