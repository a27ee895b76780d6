"""Run the collisions on the host: by the C++ kernel, or in Python, which defines their bits.

The motion is chaotic, so both must do the same arithmetic in the same order.
kernels/physics/collisions.h explains it.
"""

import heapq
import math
import struct
from ctypes import CDLL
from typing import Any

from gpu_rods._base.arrays import Array
from gpu_rods._base.c_structs import pack

_NEVER, _ROUNDING, _LEAST_BOUNCE = 1e300, 2.0**-46, 2.0**-17


class _OnTheHost:
    def load(self, arrays: dict[str, Array]) -> None:
        self.arrays = arrays

    def fetch(self) -> tuple[Array, Array]:
        return self.arrays["bodies"], self.arrays["labels"]


class LibraryCollider(_OnTheHost):
    _AT_ONCE = 2**21

    def __init__(self, library: CDLL) -> None:
        self._library = library

    def run(self, numbers: dict[str, Any]) -> Array:
        members = self.arrays | numbers | {"budget": max(self._AT_ONCE, 4 * numbers["width"])}
        packed = pack("Collisions", members, lambda array: array.ctypes.data)
        self._library.rods_collide(packed.ctypes.data)
        return self.arrays["clocks"]


class PythonCollider(_OnTheHost):
    _AT_ONCE = 2**15

    def load(self, arrays: dict[str, Array]) -> None:
        self.arrays, self._gases = arrays, list[_Gas]()

    def run(self, numbers: dict[str, Any]) -> Array:
        bodies, labels, clocks = (self.arrays[name] for name in ("bodies", "labels", "clocks"))
        self._gases = self._gases or [
            _Gas(own[:count], names[:count].tolist(), numbers["in_trap"])
            for own, names, count in zip(bodies, labels, clocks["bodies"], strict=True)
        ]
        for row, gas in enumerate(self._gases):
            is_done = gas.run(
                numbers["until"], numbers["last_epoch"], self._AT_ONCE // len(clocks) + 1
            )
            clocks[row] = gas.now, gas.epoch, gas.collisions, len(gas.p), True, is_done
            own = slice(len(gas.p))
            bodies["p"][row, own], bodies["v"][row, own], labels[row, own] = (
                gas.p,
                gas.v,
                gas.labels,
            )
        return clocks


class _Gas:
    """One realization. A heap stands for the tree, and passes over keys that are out of date."""

    def __init__(self, bodies: Array, labels: list[int], in_trap: bool) -> None:
        self.p, self.v, self._reach, self._share = (
            bodies[k].tolist() for k in ("p", "v", "reach", "share")
        )
        self.labels, self._in_trap = labels, in_trap
        self.now, self.epoch, self.collisions = 0.0, 0, 0
        self._leaves = 1 << max(len(bodies) - 1, 0).bit_length()
        self._times, self._keys, self._heap = [0.0] * len(bodies), [0] * len(bodies), list[int]()
        self._predict_all()

    def run(self, until: float, last_epoch: int, budget: int) -> bool:
        for _ in range(budget if self.p else 0):
            while (key := self._heap[0]) != self._keys[key % self._leaves]:
                heapq.heappop(self._heap)
            if key < self._key(1.0 if self.epoch < last_epoch else until, 0):
                self._collide(key % self._leaves)
            elif self.epoch == last_epoch:
                return True
            else:
                self.p, self.v = self.v, [-p for p in self.p]
                self.now, self.epoch = -1.0, self.epoch + 1
                self._predict_all()
        return not self.p

    def _key(self, time: float, gap: int) -> int:
        (bits,) = struct.unpack("q", struct.pack("d", time + 2 if self._in_trap else time))
        return bits & -self._leaves | gap

    def _predict_all(self) -> None:
        self._heap = []
        for gap in range(len(self.p)):
            self._predict(gap)

    def _predict(self, gap: int, may_close: bool = True) -> None:
        after, reach = (gap + 1) % len(self.p), self._reach[gap]
        distance, approach = self.p[after] - self.p[gap], self.v[gap] - self.v[after]
        above, below = distance - reach, approach
        closes = may_close and approach > _ROUNDING * abs(self.v[gap])
        if self._in_trap:
            root = math.sqrt(max(above * (distance + reach) + approach * approach, 0.0))
            above, below = distance * root - approach * reach, distance * reach + approach * root
            closes = below > 0 and reach >= 0
        self._times[gap] = max(self.now, above / below if closes else _NEVER)
        self._keys[gap] = self._key(self._times[gap], gap)
        heapq.heappush(self._heap, self._keys[gap])
        if len(self._heap) > 8 * len(self._keys):
            self._heap = sorted(self._keys)

    def _collide(self, left: int) -> None:
        p, v, share, right = self.p, self.v, self._share[left], (left + 1) % len(self.p)
        now, approach = self._times[left], v[left] - v[right]
        new = v[right] + share * approach, v[left] + share * approach
        if self._in_trap:
            least = _LEAST_BOUNCE * self._reach[left] + _ROUNDING * (abs(v[left]) + abs(p[left]))
            speed = max(least, (approach - (p[left] - p[right]) * now) / (1 + now * now))
            new = v[left] + (share - 1) * speed, v[right] + (share + 1) * speed
        for k, own in zip((left, right), new, strict=True):
            p[k], v[k] = p[k] + (v[k] - own) * now, own
        if share == 0:
            self.labels[left], self.labels[right] = self.labels[right], self.labels[left]
        self.now, self.collisions = now, self.collisions + 1
        self._predict(left, may_close=False)
        self._predict((left - 1) % len(p))
        self._predict(right)
