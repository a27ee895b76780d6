"""The records of the probe `states`, as the rods that users see."""

import math
from functools import cached_property

import numpy as np

from .._base.arrays import Array, Floats, Integers
from .._base.c_structs import constants
from .._input import Setup
from .._input.setup import extent


class StateRecords:
    """Arrays are (realization, rod), from left to right. Row 0 is t = 0."""

    def __init__(self, setup: Setup, records: Integers, capacity: int, min_width: int = 0) -> None:
        """`records` is (realization, row, slot), from the probe's first slot on."""
        self._setup, slots = setup, constants()
        self.count: Integers = records[:, 0, slots["STATE_RODS"]].copy()
        self._windings, self._turns = (
            records[..., slots[k]] for k in ("STATE_WINDINGS", "STATE_TURNS")
        )
        self.width = max(int(self.count.max(initial=0)), min_width)
        self._planes = records[..., slots["STATE_SLOTS"] :].reshape(*records.shape[:2], 3, capacity)
        self._padding = np.arange(self.width) >= self.count[:, None]
        self._is_padded = bool(self._padding.any())
        self.first_row = records.shape[1] - len(setup.times)
        self.unkicked: StateRecords | None = None  # the same realizations, if they were asked for

    def x(self, row: int) -> Floats:
        cells = self._setup.cells
        centres = self._column_order(0, row, np.nan)
        if self._setup.boundary == "ring":
            centres += self._length * (self._lattice(row)[0] + self._turns[:, row, None])
        centres *= cells.width
        centres += cells.start
        return centres

    def v(self, row: int) -> Floats:
        return self._column_order(1, row, np.nan)

    def label(self, row: int) -> Integers:
        return np.take_along_axis(self._starting_ranks, self._column_order(2, row, -1), axis=1)

    @cached_property
    def _starting_ranks(self) -> Integers:
        """Of each rod index, and -1 for the index -1 of the padding."""
        ranks = np.full((len(self.count), self.width + 1), -1)
        np.put_along_axis(ranks, self._column_order(2, 0, -1), np.arange(self.width), axis=1)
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
        with np.errstate(invalid="ignore"):
            beyond = ((centres >= seam) & ~self._padding[:, : centres.shape[1]]).sum(axis=1)
        return -beyond - self.count * self._turns[:, 0] - self._windings[:, 0]

    def _lattice(self, row: int) -> tuple[Integers, Integers]:
        """Each net winding makes every rod one rank further on. Return turns and ranks."""
        places = (self._first_place + self._windings[:, row])[:, None] + np.arange(self.width)
        return np.divmod(places, np.maximum(self.count, 1)[:, None])

    def _column_order(self, plane: int, row: int, padding: float) -> Array:
        by_rank = self._planes[:, row, plane].view(float if math.isnan(padding) else np.int64)
        if by_rank.shape[1] < self.width:  # no realization can have a rod
            return np.full(self._padding.shape, padding)
        if self._setup.boundary == "ring":
            found = np.take_along_axis(by_rank, self._lattice(row)[1], axis=1)
        else:
            found = by_rank[:, : self.width].copy()
        if self._is_padded:
            np.putmask(found, self._padding, padding)
        return found
