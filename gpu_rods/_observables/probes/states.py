"""The records of the probe `states`, as the rods that users see."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._base.c_structs import constants
from gpu_rods._model.input import Setup
from gpu_rods._model.input.dynamics import is_ordered
from gpu_rods._model.input.setup import extent

Members = slice | Integers
_ALL = slice(None)


def planes_of(setup: Setup) -> int:
    """Centres, velocities and labels; and lengths and masses, if these may differ."""
    return 5 if is_ordered(setup) else 3


class StateRecords:
    """Arrays are new, and shaped (realization, rod), from left to right. Row 0 is t = 0.

    `members` picks realizations, and a `width` that holds their rods leaves out further padding.
    """

    def __init__(
        self, setup: Setup, records: Integers, capacity: int, min_width: int = 0, xp: Any = np
    ) -> None:
        """`records` is (realization, row, slot), from the probe's first slot on."""
        self._setup, self.xp, slots = setup, xp, constants()
        self.count: Integers = records[:, 0, slots["STATE_RODS"]].copy()
        self._windings, self._turns = (
            records[..., slots[k]] for k in ("STATE_WINDINGS", "STATE_TURNS")
        )
        self.width, self._least = max(int(self.count.max()), min_width), int(self.count.min())
        self._planes = records[..., slots["STATE_SLOTS"] :].reshape(
            *records.shape[:2], planes_of(setup), capacity
        )
        # Of the columns from the least count on.
        self._padding = xp.arange(self._least, self.width) >= self.count[:, None]
        self.first_row = records.shape[1] - len(setup.times)
        self.unkicked: StateRecords | None = None  # the same realizations, if they were asked for

    def x(self, row: int, members: Members = _ALL, width: int | None = None) -> Floats:
        cells = self._setup.cells
        if self._setup.boundary == "ring":
            centres = self._columns(0, row, members, width, np.nan)
            turns = self._lattice(row, members, centres.shape[1])[0]
            centres += self._length * (turns + self._turns[members, row][:, None])
            centres *= cells.width
        else:
            centres = self._columns(0, row, members, width, np.nan, cells.width)
        centres += cells.start
        return centres

    def v(self, row: int, members: Members = _ALL, width: int | None = None) -> Floats:
        return self._columns(1, row, members, width, np.nan)

    def label(self, row: int, members: Members = _ALL, width: int | None = None) -> Integers:
        rods = self._columns(2, row, members, width, -1)
        return self.xp.take_along_axis(self._starting_ranks[members], rods, axis=1)

    def length(self, row: int, members: Members = _ALL, width: int | None = None) -> Floats:
        if is_ordered(self._setup):
            return self._columns(3, row, members, width, np.nan)
        return 0 * self.v(row, members, width) + self._setup.rod_length

    def mass(self, row: int, members: Members = _ALL, width: int | None = None) -> Floats:
        if is_ordered(self._setup):
            return self._columns(4, row, members, width, np.nan)
        return 0 * self.v(row, members, width) + 1

    @cached_property
    def _starting_ranks(self) -> Integers:
        """Of each rod index, and -1 for the index -1 of the padding."""
        xp, rods = self.xp, self._columns(2, 0, _ALL, None, -1)
        ranks = xp.full((len(self.count), self.width + 1), -1)
        xp.put_along_axis(ranks, rods, xp.arange(self.width), axis=1)
        ranks[:, -1] = -1
        return ranks

    @property
    def _length(self) -> float:
        start, stop = extent(self._setup)
        return (stop - start) / self._setup.cells.width

    @cached_property
    def _first_place(self) -> Integers:
        """On a ring, where column 0 is at t = 0 among the ranks, counted on round the ring."""
        cells = self._setup.cells
        seam = (extent(self._setup)[0] - cells.start) / cells.width + self._length
        centres = self._planes[:, 0, 0, : self.width].view(float)
        exists = self.xp.arange(centres.shape[1]) < self.count[:, None]
        with np.errstate(invalid="ignore"):
            beyond = ((centres >= seam) & exists).sum(axis=1)
        return -beyond - self.count * self._turns[:, 0] - self._windings[:, 0]

    def _lattice(self, row: int, members: Members, width: int) -> tuple[Integers, Integers]:
        """Each net winding makes every rod one rank further on. Return turns and ranks."""
        count = self.xp.maximum(self.count[members], 1)[:, None]
        places = (self._first_place + self._windings[:, row])[members][:, None]
        turns, first = self.xp.divmod(places, count)
        ranks = first + self.xp.arange(width)
        is_past = ranks >= count
        return turns + is_past, ranks - count * is_past

    def _columns(
        self,
        plane: int,
        row: int,
        members: Members,
        width: int | None,
        padding: float,
        factor: float | None = None,
    ) -> Array:
        width = self.width if width is None else min(width, self.width)
        by_rank = self._planes[members, row, plane].view(float if math.isnan(padding) else np.int64)
        if by_rank.shape[1] < width:  # no realization can have a rod
            return self.xp.full((len(by_rank), width), padding)
        if self._setup.boundary == "ring":
            found = self.xp.take_along_axis(by_rank, self._lattice(row, members, width)[1], axis=1)
        elif factor is None:
            found = by_rank[:, :width].copy()
        else:
            with np.errstate(all="ignore"):  # the padding may hold anything
                found = by_rank[:, :width] * factor
        if width > self._least:
            is_padding = self._padding[members, : width - self._least]
            self.xp.copyto(found[:, self._least :], padding, where=is_padding)
        return found
