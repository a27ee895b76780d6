"""The collisions of one realization in plain Python, which defines their bits.

The motion is chaotic, so kernels/physics/collisions.h does the same arithmetic in the same order,
and explains it. Here a heap stands for its tree, and passes over keys that are out of date.
"""

import heapq
import math
import struct
from typing import Any

import numpy as np

from ..plan import Plan
from ..reference.philox import Purpose, draw

NEVER, _ROUNDING, _LEAST_BOUNCE, _ROOT_OF_2 = 1e300, 2.0**-46, 2.0**-17, 1.4142135623730951


def crossings(p: float, v: float, point: float, time: float, is_right: bool) -> float:
    speed = math.sqrt(max(p * p + v * v - point * point, 0.0))
    was_right = p - v >= point * _ROOT_OF_2
    towards = -1.0 if was_right else 1.0
    has_turned = towards * (v + p) > 0 and towards * (v - p * time) < 0
    return speed if was_right != is_right else 2 * speed if has_turned else 0.0


def _bits_of(number: float) -> int:
    return struct.unpack("q", struct.pack("d", number))[0]


class Collider:
    """`own` has the members of the struct Collisions. `run` writes its row back."""

    def __init__(self, plan: Plan, own: Any, realization: int, row: int) -> None:
        self._plan, self._own, self._realization, self._row = plan, own, realization, row
        self._now, self._epoch, self._collisions, count, has_keys, _ = own.clocks[row].tolist()
        self._p, self._v, self._reach, self._share = (
            own.bodies[name][row, :count].tolist() for name in ("p", "v", "reach", "share")
        )
        self._labels, self._times = (
            a[row, :count].tolist() for a in (own.labels, own.closing_times)
        )
        self._masses = [] if own.masses is None else own.masses[row].tolist()
        self._heard = [] if own.heard is None else own.heard[row].tolist()
        points = plan.probes.edges[own.first_point :][: own.points * own.in_trap]
        self._points = (points - own.trap_centre).tolist()
        self._count, self._leaves = count, 1 << max(count - 1, 0).bit_length()
        self._keys = [self._key(time, gap) for gap, time in enumerate(self._times)]
        self._heap = sorted(self._keys)
        if not has_keys:
            self._predict_all()

    def run(self) -> bool:
        """Return whether it has reached the time."""
        own, row, is_done = self._own, self._row, not self._count
        for _ in range(own.budget if self._count else 0):
            while (key := self._heap[0]) != self._keys[gap := key % self._leaves]:
                heapq.heappop(self._heap)
            is_last = self._epoch == own.last_epoch
            may_tie = own.tie_slack and is_last and self._times[gap] < NEVER
            if key < self._key(own.until if is_last else 1.0, 0) or (
                may_tie and self._is_tied(gap, own.until)
            ):
                self._now = self._times[gap]
                self._collide(self._among_ties(gap) if own.tie_slack else gap)
            elif is_done := is_last:
                break
            else:
                self._turn_back()
        own.clocks[row] = self._now, self._epoch, self._collisions, self._count, True, is_done
        real = row, slice(self._count)
        own.bodies["p"][real], own.bodies["v"][real] = self._p, self._v
        own.labels[real], own.closing_times[real] = self._labels, self._times
        if self._heard:
            own.heard[row] = self._heard
        return is_done

    def _key(self, time: float, gap: int) -> int:
        is_shifted = self._own.in_trap and not self._own.is_weak
        bits = _bits_of(time + 2 if is_shifted else time)
        if self._own.in_trap and bits < 0:
            bits = -(bits & 2**63 - 1)
        return bits & -self._leaves | gap

    def _turn_back(self) -> None:
        for p, v, mass in zip(self._p, self._v, self._masses, strict=False):
            for k, point in enumerate(self._points):
                self._heard[2 + k] += mass * crossings(
                    p, v, point, 1.0, p + v >= point * _ROOT_OF_2
                )
        self._p, self._v = self._v, [-p for p in self._p]
        self._now, self._epoch = -1.0, self._epoch + 1
        self._predict_all()

    def _predict_all(self) -> None:
        self._heap = []
        for gap in range(self._count):
            self._predict(gap)

    def _gap(self, gap: int) -> tuple[float, float, float]:
        """The distance of its two lines, their approach, and the distance at contact."""
        after = (gap + 1) % self._count
        return self._p[after] - self._p[gap], self._v[gap] - self._v[after], self._reach[gap]

    def _predict(self, gap: int, may_close: bool = True) -> None:
        distance, approach, reach = self._gap(gap)
        above, below = distance - reach, approach
        closes = may_close and approach > _ROUNDING * abs(self._v[gap])
        if self._own.in_trap:
            root = math.sqrt(max(above * (distance + reach) + approach * approach, 0.0))
            above, below = distance * root - approach * reach, distance * reach + approach * root
            closes = below > 0 and reach >= 0
        self._times[gap] = max(self._now, above / below if closes else NEVER)
        self._keys[gap] = self._key(self._times[gap], gap)
        heapq.heappush(self._heap, self._keys[gap])
        if len(self._heap) > 8 * len(self._keys):
            self._heap = sorted(self._keys)

    def _is_tied(self, gap: int, now: float) -> bool:
        (distance, approach, reach), speed = self._gap(gap), abs(self._v[gap])
        size = self._own.tie_slack + abs(self._p[gap]) + abs(self._v[gap] * now)
        closing = approach + distance * now if self._own.in_trap else approach
        reach *= math.sqrt(1 + now * now) if self._own.in_trap else 1
        return distance - approach * now - reach <= 2.0**-43 * size and closing > _ROUNDING * speed

    def _among_ties(self, gap: int) -> int:
        first, count, bodies = gap, 1, self._count
        while count < bodies and self._is_tied((first - 1) % bodies, self._now):
            first, count = first - 1, count + 1
        while count < bodies and self._is_tied((first + count) % bodies, self._now):
            count += 1
        if count == 1:
            return gap
        index = (self._collisions ^ _bits_of(self._p[gap]) >> 24) % 2**32
        word = draw(self._plan, np.array(self._realization, np.uint64), Purpose.TIE, index)[0]
        return (first + (int(word) * count >> 32)) % bodies

    def _collide(self, left: int) -> None:
        own, p, v, now = self._own, self._p, self._v, self._now
        share, right = self._share[left], (left + 1) % self._count
        before, speed = [(p[k], v[k]) for k in (left, right)], v[left] - v[right]
        new = v[right] + share * speed, v[left] + share * speed
        if own.in_trap:
            least = _LEAST_BOUNCE * self._reach[left] + _ROUNDING * (abs(v[left]) + abs(p[left]))
            speed = max(least, (speed - (p[left] - p[right]) * now) / (1 + now * now))
            new = v[left] + (share - 1) * speed, v[right] + (share + 1) * speed
        if own.has_extreme_masses and not (own.has_walls and left >= self._count - 2):
            each = 2 * speed / (self._masses[left] + self._masses[right])
            new = v[left] - self._masses[right] * each, v[right] + self._masses[left] * each
        for k, after in zip((left, right), new, strict=True):
            p[k], v[k] = p[k] + (v[k] - after) * now, after
        if self._heard:
            self._hear(left, right, before)
        if share == 0:
            self._labels[left], self._labels[right] = self._labels[right], self._labels[left]
        self._collisions += 1
        self._predict(left, may_close=False)
        self._predict((left - 1) % self._count)
        self._predict(right)

    def _hear(self, left: int, right: int, before: list[tuple[float, float]]) -> None:
        now, heard, root = self._now, self._heard, math.sqrt(1 + self._now * self._now)
        handed = self._masses[left] * (before[0][1] - self._v[left])
        if not self._own.in_trap and left == self._count - 1 - self._own.has_walls:
            heard[0] += handed
            heard[1] += 0.5 * handed * (before[0][1] + self._v[left])
        for k, point in enumerate(self._points):
            sides = [p + v * now >= point * root for p, v in before]
            lost = [
                self._masses[rod]
                * (
                    crossings(*old, point, now, side)
                    - crossings(self._p[rod], self._v[rod], point, now, side)
                )
                for rod, old, side in zip((left, right), before, sides, strict=True)
            ]
            heard[2 + k] += lost[0] + lost[1] + (sides[1] - sides[0]) * handed * root
