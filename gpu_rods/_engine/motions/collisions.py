"""Collisions one by one, for unequal masses and the harmonic trap, which have no mapping.

kernels/physics/collisions.h explains them, and collider.py is its twin.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._base.c_structs import c_struct, constants
from gpu_rods._model.input import Setup
from gpu_rods._model.input.dynamics import needs_collisions, streams_freely

from ..plan import Boundary, Plan, StateSource
from ..steps import Batch, Machine, step
from ..steps.batch import wrapped
from .base import Motion
from .collider import NEVER, Collider, crossings
from .progress import Progress

_QUARTER_TURN = Fraction("1.5707963267948966192313216916397514420986")


class Collisions(Motion):
    @staticmethod
    def suits(config: Setup) -> bool:
        return needs_collisions(config)

    def __init__(self, machine: Machine, source: StateSource, start: int, stop: int) -> None:
        plan, rods = machine.plan, source.rods(machine, start, stop)
        config, care, rows = plan.requests.setup, plan.care, rods.rows
        self._unit, stride = config.cells.width, rods.width + 1
        leaves = 1 << (stride - 1).bit_length()
        self._own: dict[str, Any] = {
            "bodies": machine.empty((rows, stride), c_struct("Body")),
            "clocks": machine.empty((rows,), c_struct("Clock")),
            "closing_times": machine.empty((rows, stride)),
            "labels": machine.empty((rows, stride), np.int32),
            "trees": machine.empty((rows, 2 * leaves), np.int64),
            "stride": stride,
            "leaves": leaves,
            "has_walls": plan.space.boundary == Boundary.BOX,
            "has_extreme_masses": care.extreme_masses,
            "is_weak": care.weak_trap,
            "tie_slack": (abs(plan.space.start) + plan.space.length + 1) * care.ties,
        }
        self._frequency = 0.0
        if (trap := config.trap) and not care.negligible_trap:
            self._frequency = trap.frequency * self._unit
            centre = (trap.centre - config.cells.start) / self._unit
            self._own |= {"in_trap": True, "frequency": self._frequency, "trap_centre": centre}
        if listens := plan.requests.counts_passages and not streams_freely(config):
            (probe,) = plan.probes.bins[plan.probes.bins["counts_passages"] > 0]
            points = int(probe["edges"])
            rods = replace(rods, passed=machine.empty((rows, points, 2)))
            self._own |= {"points": points, "first_point": int(probe["first_edge"])}
            self._own["heard"] = machine.empty((rows, 2 + points))
        if listens or care.ties or care.extreme_masses or care.weak_trap:
            self._own["masses"] = machine.empty((rows, stride))
        self.rods, self._progress = rods, Progress(plan, start, rows)
        self.restart(0.0)

    @property
    def collisions(self) -> int:
        """Since the last restart."""
        return int(self._clocks()["collisions"].sum())

    def _clocks(self) -> Array:
        return self.rods.machine.get(self._own["clocks"]).view(c_struct("Clock")).ravel()

    def restart(self, time: float) -> None:
        self._since = time
        self._progress.restart()
        self.rods.machine.run(restart_collisions, self.rods, **self._own)

    def advance(self, time: float) -> None:
        if not (elapsed := (time - self._since) / self._unit):
            return
        rods, machine, frequency = self.rods, self.rods.machine, self._frequency
        epoch, cosine, sine = _angle(frequency * elapsed) if frequency else (0, 1.0, elapsed)
        own = self._own | {"until": sine / cosine, "last_epoch": epoch}
        while True:
            machine.run(collide, rods, **own, budget=_budget(machine, rods))
            is_unfinished = rods.take_report("UNFINISHED")
            if is_unfinished or not machine.is_a_gpu:  # whose clocks are not worth a copy
                self._note_progress(elapsed)
            if not is_unfinished:
                break
            machine.pause()
        machine.run(show_collisions, rods, **own, cosine=cosine, sine=sine)

    def _note_progress(self, elapsed: float) -> None:
        clocks = self._clocks()
        if not self._progress.counts(int(clocks["collisions"].sum())):
            return
        reached = clocks["now"]
        if self._frequency:
            reached = (clocks["epoch"] * math.pi / 2 + np.arctan(reached)) / self._frequency
        mean = float(np.where(clocks["is_done"], elapsed, reached).mean())
        self._progress.tell(self._since + mean * self._unit)


def _budget(machine: Machine, rods: Batch) -> int:
    """A fraction of a second of collisions, since a stop waits for them. On a GPU, per thread."""
    if machine.is_a_gpu:
        return min(2**29 // rods.rows + 1, 2**16)
    return max(2**21, 4 * rods.width) if machine.name == "cpu" else 2**15 // rods.rows + 1


def _angle(angle: float) -> tuple[int, float, float]:
    """The nearest quarter turn, and the cosine and sine of the rest, the same on every machine."""
    epoch = round(Fraction(angle) / _QUARTER_TURN)
    rest = float(Fraction(angle) - epoch * _QUARTER_TURN)
    cosine = sine = 1.0
    for k in range(10, 0, -1):
        cosine = 1 - cosine * rest * rest / (2 * k * (2 * k - 1))
        sine = 1 - sine * rest * rest / (2 * k * (2 * k + 1))
    return epoch, cosine, sine * rest


@step("Colliding")
def restart_collisions(plan: Plan, rods: Batch, own: Any) -> None:
    space, masses = plan.space, rods.or_default("mass", 1.0)
    for row, count in enumerate(rods.counts.tolist()):
        bodies, mass = own.bodies[row], masses[row, :count]
        half = rods.or_default("length", 0)[row, :count] / 2
        has_walls = bool(count and own.has_walls)
        own.clocks[row] = 0.0, 0, 0, count + has_walls, False, False
        x, v, real = rods.x[row, :count], rods.v[row, :count], bodies[:count]
        real["p"], real["v"] = (x - own.trap_centre, v / own.frequency) if own.in_trap else (x, v)
        real["reach"] = half + np.roll(half, -1)
        real["share"] = (mass - np.roll(mass, -1)) / (mass + np.roll(mass, -1))
        if space.boundary == Boundary.RING:
            real["reach"][-1:] -= space.length
        else:
            real["reach"][-1:], real["share"][-1:] = half[-1:] if has_walls else -NEVER, -1
        if has_walls:
            bodies[count] = space.start + space.length, 0, half[0] - space.length, 1
        own.labels[row, :count] = rods.point[row, :count]
        if own.masses is not None:
            own.masses[row, : count + 1] = *mass, NEVER
    if own.heard is not None:
        own.heard[:] = 0
        _count_passed(plan, rods, own)


@step("Colliding")
def collide(plan: Plan, rods: Batch, own: Any) -> None:
    for row in range(rods.rows):
        is_done = Collider(plan, own, rods.first + row, row).run()
        rods.reports[constants()["UNFINISHED"]] += not is_done


@step("Colliding")
def show_collisions(plan: Plan, rods: Batch, own: Any) -> None:
    space, (p, v) = plan.space, (own.bodies[name][:, :-1] for name in "pv")
    x = p * own.cosine + v * own.sine
    if own.in_trap:
        x, v = x + own.trap_centre, (v * own.cosine - p * own.sine) * own.frequency
    # Rounding must not reorder points that touch, nor push one through a wall.
    x = np.maximum.accumulate(x, axis=1)
    if space.boundary == Boundary.BOX:
        x = np.clip(x, space.start, space.start + space.length * (1 - 2.0**-46))
    rods.x[:], rods.v[:], rods.point[:] = x, v, own.labels[:, :-1]
    if own.heard is not None:
        _count_passed(plan, rods, own)


def _count_passed(plan: Plan, rods: Batch, own: Any) -> None:
    """kernels/steps/collisions.h explains it. The terms are added in the order of the rods."""
    assert rods.passed is not None
    (x, turns), v, mass = wrapped(plan.space, rods.x, False), rods.v, rods.or_default("mass", 1.0)
    for k, point in enumerate(plan.probes.edges[own.first_point :][: own.points].tolist()):
        weight, twice_energy, heard = turns + (x >= point), v * v, own.heard[:, :2]
        momentum = weight * (mass * v)
        if own.in_trap:
            from_centre, distance = point - own.trap_centre, x - own.trap_centre
            each = np.vectorize(crossings, otypes=[float])
            bodies = own.bodies[:, :-1]
            momentum = mass * each(bodies["p"], bodies["v"], from_centre, own.until, x >= point)
            stiffness = own.frequency * own.frequency
            twice_energy += stiffness * (distance * distance - from_centre * from_centre)
            weight, heard = weight - (from_centre < 0), own.heard[:, [2 + k, 0]]
        terms = np.stack([momentum, weight * (0.5 * mass * twice_energy)], axis=2)
        terms = np.concatenate([heard[:, None], terms * rods.exists[..., None]], axis=1)
        rods.passed[:, k] = np.cumsum(terms, axis=1)[:, -1] * [
            own.frequency if own.in_trap else 1,
            1,
        ]
