"""The rods inside the engine. kernels/steps/batch.h says what each array holds."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.c_structs import constants

from .machine import Machine


@dataclass(eq=False)
class Batch:
    """Consecutive realizations, on the host or on a GPU, in the plan's lengths.

    The steps change the arrays in place. The padding of a row may hold anything.
    """

    machine: Machine
    first: int
    reports: Array
    counts: Array
    x: Array
    v: Array
    point: Array
    length: Array | None = None
    mass: Array | None = None
    turns: Array | None = None
    laps: Array | None = None
    label: Array | None = None
    component: Array | None = None
    dither: Array | None = None
    passed: Array | None = None

    def __post_init__(self) -> None:
        self.rows, self.width = self.x.shape
        self.addresses: dict[str, int] = {}  # for the machine to keep

    @classmethod
    def empty(cls, machine: Machine, start: int, stop: int, width: int, *optional: str) -> Self:
        """`optional` names the further arrays that it has."""
        shape = stop - start, max(width, 1)
        arrays = {
            name: machine.empty(shape, np.int32 if name in _WHOLE else np.float64)
            for name in ("x", "v", "point", *optional)
        }
        reports = machine.zeros((constants()["REPORTS"],), np.int64)
        return cls(machine, start, reports, machine.empty(shape[:1], np.int32), **arrays)

    @property
    def stop(self) -> int:
        return self.first + self.rows

    @property
    def arrays(self) -> dict[str, Array]:
        """Those that it has, with a row for each realization."""
        found = {field.name: getattr(self, field.name) for field in fields(self)[3:]}
        return {name: array for name, array in found.items() if array is not None}

    def part(self, start: int, stop: int) -> Self:
        """A view of these realizations."""
        if (start, stop) == (self.first, self.stop):
            return self
        own = slice(start - self.first, stop - self.first)
        arrays: Any = {name: array[own] for name, array in self.arrays.items()}
        return replace(self, first=start, **arrays)

    def copy(self) -> Self:
        """The rods as they are now. It shares what no step changes."""
        copies: Any = {
            name: self.like(self.arrays[name]) for name in _CHANGING & self.arrays.keys()
        }
        for name, array in copies.items():
            array[...] = self.arrays[name]
        return replace(self, **copies)

    def like(self, array: Array) -> Array:
        return self.machine.empty(array.shape, array.dtype)

    def take_report(self, name: str) -> int:
        """What the steps have reported since it was last taken. This waits for a GPU."""
        place = constants()[name]
        if found := int(self.machine.get(self.reports)[place]):
            self.reports[place] = 0
        return found

    # For the twins, which run on the host.

    @property
    def exists(self) -> Array:
        return np.arange(self.width) < self.counts[:, None]

    def or_default(self, name: str, default: float) -> Array:
        return self.arrays.get(name, np.full(self.x.shape, default))


_WHOLE = {"point", "label", "component"}
_CHANGING = {"x", "v", "point", "length", "turns"}


def directions(laps: Floats) -> Floats:
    """−1 where the walls have reversed a velocity."""
    return 1 - 2 * (laps - 2 * np.floor(0.5 * laps))


def wrapped(space: Any, x: Floats, keeps_turns: bool) -> tuple[Floats, Floats]:
    """The centres inside a ring, and the turns that this takes off."""
    seam = space.start + space.length
    if space.boundary != constants()["RING"]:
        return x, np.zeros_like(x)
    if keeps_turns:
        return np.where(x >= seam, x - space.length, x), 1.0 * (x >= seam)
    turns = np.floor((x - space.start) / space.length)
    return np.clip(x - space.length * turns, space.start, seam - space.length * 2.0**-46), turns


def shifts_of(lengths: Floats) -> Floats:
    """The lengths left of each centre. Only their departures from the first gather rounding."""
    first = lengths[..., :1]
    excess = lengths - first
    return first * (np.arange(lengths.shape[-1]) + 0.5) + (np.cumsum(excess, axis=-1) - excess / 2)


def taken(values: Array, columns: Array) -> Array:
    return np.take_along_axis(values, columns, axis=1)
