"""The centres of a local Gibbs state, one after the other. kernels/physics/gibbs.h explains it."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Words

from ..plan import Boundary, Plan
from .philox import Purpose, draw

Candidates = Iterator[tuple[float, float]]  # each one's wait, and a uniform number
Rod = tuple[float, int]  # its centre, and its piece


class _Piece(NamedTuple):
    left: float
    right: float
    rate: float
    mean_wait: float
    room: float
    slope: float
    before: float
    through: float

    def keeps(self, x: float, share: float) -> bool:
        return self.slope == 0 or share * (self.room + self.slope * (x - self.left)) < 1


class GibbsWalk:
    def __init__(self, plan: Plan, waits_from: Callable[[Words], Floats]) -> None:
        self._plan, self._waits_from = plan, waits_from
        self._pieces = [
            _Piece(*row[: len(_Piece._fields)]) for row in plan.sampling.pieces.tolist()
        ]
        self._rights, self._throughs = (
            plan.sampling.pieces[name].tolist() for name in ("right", "through")
        )

    def rods_of(self, realizations: Words) -> list[list[Rod]]:
        size = 16 * (self._plan.capacity // 16 + 1)
        waits, shares = self._candidates(realizations[:, None], 0, size)

        def candidates(k: int) -> Candidates:
            yield from zip(waits[k].tolist(), shares[k].tolist(), strict=True)
            for first in count(size, size):
                more = self._candidates(realizations[k : k + 1], first, size)
                yield from zip(*(array.tolist() for array in more), strict=True)

        return [self._draw(candidates(k)) for k in range(len(realizations))]

    def _candidates(self, realizations: Words, first: int, size: int) -> tuple[Array, Array]:
        number = first + np.arange(size)
        words = draw(self._plan, realizations, Purpose.CANDIDATE, number // 16 * 8 + number % 8)
        wait, keep = (np.where(number & 8, words[k + 2], words[k]) for k in (0, 1))
        return self._waits_from(wait.ravel()).reshape(wait.shape), (keep + 0.5) * 2.0**-32

    def _draw(self, candidates: Candidates) -> list[Rod]:
        space = self._plan.space
        if space.boundary != Boundary.RING:
            return self._walk(-math.inf, math.inf, candidates)[0]
        while True:
            free, stop, covering = space.start, space.start + space.length, None
            weight = next(candidates)[1] * (1 + self._plan.sampling.last_candidates)
            if weight > 1:
                if not (covering := self._spot_after(0, self._throughs[-1] - (weight - 1))):
                    continue
                stop, k = covering
                if not self._pieces[k].keeps(stop, next(candidates)[1]):
                    continue
                free = stop - space.length + space.rod_length
            rods, free = self._walk(free, stop, candidates)
            if free <= stop:
                return [*rods, covering][: self._plan.capacity] if covering else rods

    def _walk(self, free: float, stop: float, candidates: Candidates) -> tuple[list[Rod], float]:
        rods: list[Rod] = []
        x, k = free, 0
        while (k := bisect_right(self._rights, x, k)) < len(self._pieces) and x < stop:
            piece = self._pieces[k]
            x = max(x, piece.left)
            wait, share = next(candidates)
            if (centre := x + wait * piece.mean_wait) >= piece.right:
                number = piece.before + (x - piece.left) * piece.rate + wait
                if not (spot := self._spot_after(k + 1, number)):
                    break
                centre, k = spot
            if centre >= stop or len(rods) == self._plan.capacity:
                break
            x = centre
            if self._pieces[k].keeps(centre, share):
                rods.append((centre, k))
                free = x = centre + self._plan.space.rod_length
        return rods, free

    def _spot_after(self, first: int, number: float) -> Rod | None:
        """Where the mean number of candidates on the left reaches `number`."""
        if (k := bisect_right(self._throughs, number, first)) == len(self._pieces):
            return None
        piece = self._pieces[k]
        return min(piece.left + max(number - piece.before, 0) * piece.mean_wait, piece.right), k
