"""An event-driven simulation that collides rods one pair at a time. It knows no free points."""

import math
from collections import Counter

import numpy as np


class Gas:
    """Rods in their spatial order. On a ring the centres are not wrapped."""

    def __init__(
        self,
        x,
        v,
        lengths,
        boundary="line",
        extent=(0, 0),
        points=(),
        probes=(),
        masses=1,
        travel=False,
    ):
        self.x, self.v = np.array(x, dtype=float), np.array(v, dtype=float)
        self.half = np.broadcast_to(lengths, self.x.shape) / 2
        self.mass, self.travel = np.broadcast_to(masses, self.x.shape), travel
        self.boundary, (self.start, self.stop) = boundary, extent
        self.period = self.stop - self.start if boundary == "ring" else None
        self.time = 0.0
        self.labels = np.arange(len(self.x))  # the rod that each velocity started on
        # For each counting point: net passages to the right, by velocity.
        self.points, self.passages = points, [Counter() for _ in points]
        self.probes = [Probe(self, *probe) for probe in probes]

    def advance(self, time):
        while True:
            events = [*self._collisions(), *(e for p in self.probes for e in p.events())]
            delay, action = min(events, key=lambda event: event[0], default=(math.inf, None))
            if self.time + max(delay, 0.0) >= time:
                self._drift(time - self.time)
                self.time = time
                return self
            self._drift(max(delay, 0.0))
            action()

    def kick(self, x, dv):
        for left, right, first, last in zip(x, x[1:], dv, dv[1:], strict=False):
            inside = (self.centres() >= left) & (self.centres() < right)
            self.v[inside] += first + (last - first) * (self.centres()[inside] - left) / (
                right - left
            )

    def centres(self):
        return self.start + (self.x - self.start) % self.period if self.period else self.x

    def transferred(self, k):
        """Number, momentum and energy through point k."""
        return [sum(n * q(v) for v, n in self.passages[k].items()) for q in CHARGES]

    def rod(self, k):
        """Centre, velocity and half length of rod k, counted on round a ring; None if absent."""
        if not len(self.x) or (not self.period and not 0 <= k < len(self.x)):
            return None
        turns, k = divmod(k, len(self.x))
        return self.x[k] + turns * (self.period or 0), self.v[k], self.half[k]

    def _side(self, x, point):
        return math.floor((x - point) / self.period) if self.period else int(x >= point)

    def _drift(self, delay):
        moved = self.x + self.v * delay
        for point, passages in zip(self.points, self.passages, strict=True):
            for old, new, v in zip(self.x, moved, self.v, strict=True):
                passages[v] += self._side(new, point) - self._side(old, point)
        self.x, self.time = moved, self.time + delay
        for probe in self.probes:
            probe.x += probe.v * delay

    def _collisions(self):
        if not (count := len(self.x)):
            return
        right = np.append(self.x[1:], self.x[0] + (self.period or math.inf))
        gaps = right - self.x - self.half - np.roll(self.half, -1)
        closing = self.v - np.roll(self.v, -1)
        with np.errstate(over="ignore"):
            delays = np.divide(gaps, closing, out=np.full(count, math.inf), where=closing > 0)
        k = int(delays.argmin())
        yield delays[k], lambda: self._collide(k)
        if self.boundary == "box":
            for end, wall, sign in ((0, self.start, -1), (-1, self.stop, 1)):
                if (speed := sign * float(self.v[end])) > 0:
                    gap = float(sign * (wall - self.x[end]) - self.half[end])
                    yield gap / speed, lambda end=end: self._reflect(end)

    def _collide(self, k):
        (left, fast, _), (right, slow, _) = self.rod(k), self.rod(k + 1)
        pair = [k, (k + 1) % len(self.x)]
        if np.ptp(self.mass[pair]):
            self.v[pair] = 2 * np.average(self.v[pair], weights=self.mass[pair]) - self.v[pair]
            return
        self.v[pair], self.labels[pair] = (slow, fast), self.labels[pair[::-1]]
        if self.travel:  # the outer ends stay where they are
            self.x[pair] += np.diff(self.half[pair])
            self.half[pair] = self.half[pair[::-1]]
        for point, passages in zip(self.points, self.passages, strict=True):
            across = self._side(right, point) - self._side(left, point)
            passages[fast] += across
            passages[slow] -= across

    def _reflect(self, end):
        self.v[end] = -self.v[end]


CHARGES = (lambda v: 1, lambda v: v, lambda v: v * v / 2)


class Probe:
    """A point in a gap. It jumps over each rod that it meets."""

    def __init__(self, gas, x, v):
        self.gas, self.x, self.v = gas, x, v
        self.gap = -2 * len(gas.x) if gas.period else 0  # the rod to its right
        while (rod := gas.rod(self.gap)) and rod[0] < x:
            self.gap += 1
        if left := gas.rod(self.gap - 1):
            self.x = max(self.x, left[0] + left[2])
        if right := gas.rod(self.gap):
            self.x = min(self.x, right[0] - right[2])
        self.origin = self.x
        # A hair inside the gap, so that a rod that closes it meets the probe before its neighbour.
        if left and self.x == left[0] + left[2]:
            self.x += 1e-11
        elif right and self.x == right[0] - right[2]:
            self.x -= 1e-11

    def events(self):
        gas = self.gas
        for sign, rod in ((1, gas.rod(self.gap)), (-1, gas.rod(self.gap - 1))):
            if rod and (speed := sign * (self.v - rod[1])) > 0:
                gap = sign * (rod[0] - self.x) - rod[2]
                yield gap / speed, lambda sign=sign, rod=rod: self._jump(sign, 2 * rod[2])
            elif not rod and gas.boundary == "box" and sign * self.v > 0:
                yield ((gas.stop if sign > 0 else gas.start) - self.x) / self.v, self._reflect

    def _jump(self, sign, length):
        self.x += sign * length
        self.gap += sign

    def _reflect(self):
        self.v = -self.v


def in_a_harmonic_trap(x, v, lengths, time, masses=1):
    """The centres at that time under U = m x² / 2. Each gap is a cosine between collisions."""
    x, v = np.array(x), np.array(v)
    lengths, masses = (np.broadcast_to(own, x.shape) for own in (lengths, masses))
    contacts = (lengths[1:] + lengths[:-1]) / 2
    while True:
        size, phase = np.hypot(np.diff(x), np.diff(v)), np.arctan2(np.diff(v), np.diff(x))
        delays = np.maximum(phase + np.arccos(np.minimum(contacts / size, 1)), 0)
        k, delay = delays.argmin(), min(delays.min(), time)
        x, v = x * math.cos(delay) + v * math.sin(delay), v * math.cos(delay) - x * math.sin(delay)
        if (time := time - delay) <= 0:
            return x
        v[k : k + 2] = 2 * np.average(v[k : k + 2], weights=masses[k : k + 2]) - v[k : k + 2]
