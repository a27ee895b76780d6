"""From rods to the bodies of kernels/physics/collisions.h, and back.

Looking at the rods changes nothing, so a trajectory does not depend on the times of the outputs.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._base.c_structs import c_struct
from gpu_rods._base.ordered_rods import OrderedRods, Space

_QUARTER_TURN = Fraction("1.5707963267948966192313216916397514420986")
_NEVER = -1e300  # the reach of a gap that never closes


class Trap(NamedTuple):
    frequency: float
    centre: float


class Collider(Protocol):
    """It holds the arrays of the struct Collisions, wherever it runs."""

    def load(self, arrays: dict[str, Array]) -> None: ...

    def run(self, numbers: dict[str, Any]) -> Array:
        """For a fraction of a second at most. Return the clocks."""

    def fetch(self) -> tuple[Array, Array]:
        """The bodies and their labels."""


class Colliding:
    """`report` is called often, with the new collisions and the mean time reached."""

    def __init__(
        self,
        rods: OrderedRods,
        space: Space,
        trap: Trap | None,
        collider: Collider,
        report: Callable[[int, float], None],
    ) -> None:
        self._rods, self._space, self._trap = rods, space, trap
        self._collider, self._report, self._reported = collider, report, 0
        rows, width = len(rods.x), rods.x.shape[1] + 1
        leaves = 1 << (width - 1).bit_length()
        self._numbers = {
            "realizations": rows,
            "width": width,
            "leaves": leaves,
            "in_trap": bool(trap),
        }
        clocks, labels = np.zeros(rows, c_struct("Clock")), np.zeros((rows, width), np.int32)
        clocks["bodies"], labels[:, :-1] = rods.count + (space.boundary == "box"), rods.label
        arrays = {
            "closing_times": np.zeros((rows, width)),
            "trees": np.zeros((rows, 2 * leaves), np.int64),
        }
        collider.load(arrays | {"bodies": self._bodies(), "labels": labels, "clocks": clocks})

    def after(self, time: float) -> OrderedRods:
        """The times must not decrease."""
        trap, space = self._trap, self._space
        if not time:
            return self._rods
        epoch, cosine, sine = _angle(trap.frequency * time) if trap else (0, 1.0, time)
        numbers = self._numbers | {"until": sine / cosine, "last_epoch": epoch}
        while True:
            clocks = self._collider.run(numbers)
            total, is_late = int(clocks["collisions"].sum()), clocks["is_done"] == 0
            self._report(total - self._reported, self._reached(clocks, time))
            self._reported = total
            if not is_late.any():
                break
        bodies, labels = (array[:, :-1] for array in self._collider.fetch())
        x, v = bodies["p"] * cosine + bodies["v"] * sine, bodies["v"].copy()
        if trap:
            x, v = x + trap.centre, (v * cosine - bodies["p"] * sine) * trap.frequency
        # Rounding must not reorder points that touch, nor push one through a wall.
        x = np.maximum.accumulate(x, axis=1)
        if space.boundary == "box":
            x = np.clip(x, space.start, space.start + space.length * (1 - 2.0**-46))
        return replace(self._rods, x=x, v=v, label=labels.copy())

    def _reached(self, clocks: Array, time: float) -> float:
        times = clocks["now"]
        if self._trap:
            times = (clocks["epoch"] * math.pi / 2 + np.arctan(times)) / self._trap.frequency
        return float(np.where(clocks["is_done"], time, times).mean())

    def _bodies(self) -> Array:
        rods, space, trap = self._rods, self._space, self._trap
        bodies = np.zeros((len(rods.x), rods.x.shape[1] + 1), c_struct("Body"))
        rows, last = np.arange(len(rods.x)), np.maximum(rods.count - 1, 0)
        half, mass = rods.length / 2, rods.mass
        bodies["p"][:, :-1] = rods.x - trap.centre if trap else rods.x
        bodies["v"][:, :-1] = rods.v / trap.frequency if trap else rods.v
        bodies["reach"][:, :-2] = half[:, :-1] + half[:, 1:]
        bodies["share"][:, :-2] = _share(mass[:, :-1], mass[:, 1:])
        own = bodies[rows, last]
        if space.boundary == "ring":
            own["reach"] = half[rows, last] + half[:, 0] - space.length
            own["share"] = _share(mass[rows, last], mass[:, 0])
        else:
            own["reach"], own["share"] = half[rows, last] if space.boundary == "box" else _NEVER, -1
        bodies[rows, last] = own
        if space.boundary == "box":
            own["p"], own["v"] = space.start + space.length, 0
            own["reach"], own["share"] = half[:, 0] - space.length, 1
            bodies[rows, rods.count] = own
        return bodies


def _share(left: Array, right: Array) -> Array:
    return (left - right) / (left + right)


def _angle(angle: float) -> tuple[int, float, float]:
    """The nearest quarter turn, and the cosine and sine of the rest, the same on every machine."""
    epoch = round(Fraction(angle) / _QUARTER_TURN)
    rest = float(Fraction(angle) - epoch * _QUARTER_TURN)
    cosine = sine = 1.0
    for k in range(10, 0, -1):
        cosine = 1 - cosine * rest * rest / (2 * k * (2 * k - 1))
        sine = 1 - sine * rest * rest / (2 * k * (2 * k + 1))
    return epoch, cosine, sine * rest
