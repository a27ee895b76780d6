"""The table from which the kernels draw a local Gibbs state. kernels/physics/gibbs.h explains it.

Centres come at the rate h(x) = ρ(x) / D(x), where D is 1 less the integral of ρ over [x − a, x].
The line is cut into pieces on which ρ is constant and D is linear.
"""

import math

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.c_structs import c_struct
from gpu_rods._base.errors import InputError
from gpu_rods._model.gas.sources import Source
from gpu_rods._model.input import Setup
from gpu_rods._model.input.setup import extent

# Across a piece, D changes by at most this factor, so at least half of its candidates are kept.
_MAX_RATIO, _LEAST_ROOM = 2, 1e-12


def gibbs_pieces(config: Setup, sources: list[Source]) -> Array:
    slabs = _slabs(config, sources)
    if not len(slabs):
        return slabs
    a, (start, stop) = config.rod_length / config.cells.width, extent(config)
    steps = _Steps(slabs, (stop - start) / config.cells.width if config.boundary == "ring" else 0)
    cuts = np.unique(np.append(steps.edges, steps.edges + a))
    cuts = cuts[(cuts >= slabs["left"][0]) & (cuts <= slabs["right"][-1])]
    if (least_room := 1 - a * slabs["rate"].max()) <= 0:  # but the peak may be narrow
        held = steps.within(cuts, a)
        if (least_room := 1 - held.max()) <= _LEAST_ROOM:
            end = config.cells.start + config.cells.width * cuts[held.argmax()]
            raise InputError(
                f"region: the density puts {held.max():.4g} rods into the rod_length before "
                f"x = {end:g}, so the rods do not fit; lower it until that is below 1"
            )
    while True:
        room = np.clip(1 - steps.within(cuts, a), least_room, 1)
        middles, lower = (cuts[1:] + cuts[:-1]) / 2, np.minimum(room[1:], room[:-1])
        is_steep = np.maximum(room[1:], room[:-1]) > _MAX_RATIO * lower
        if len(finer := np.unique(np.append(cuts, middles[is_steep]))) == len(cuts):
            break
        cuts = finer

    slab = np.searchsorted(slabs["left"], cuts[:-1], side="right") - 1
    pieces = slabs[slab]
    is_filled = cuts[:-1] < pieces["right"]
    pieces["left"], pieces["right"] = cuts[:-1], cuts[1:]
    pieces["rate"] /= lower
    pieces["room"], pieces["slope"] = room[:-1] / lower, np.diff(room) / np.diff(cuts) / lower
    pieces = pieces[is_filled]
    pieces["mean_wait"] = 1 / pieces["rate"]
    pieces["through"] = np.cumsum(pieces["rate"] * (pieces["right"] - pieces["left"]))
    pieces["before"][1:] = pieces["through"][:-1]
    return pieces


def last_candidates(config: Setup, pieces: Array) -> float:
    """The mean number of candidates within a rod length of a ring's end."""
    cut = (extent(config)[1] - config.rod_length - config.cells.start) / config.cells.width
    lengths = np.maximum(pieces["right"] - np.maximum(pieces["left"], cut), 0)
    return math.fsum(pieces["rate"] * lengths)


def _slabs(config: Setup, sources: list[Source]) -> Array:
    """Those that hold rods, as pieces in the plan's lengths whose `rate` is their density."""
    found, first_part = [np.zeros(0, c_struct("GibbsPiece"))], 0
    for number, source in enumerate(sources):
        assert source.slabs
        edges, density, firsts = source.slabs
        edges = (edges - config.cells.start) / config.cells.width
        own = np.zeros(len(density), c_struct("GibbsPiece"))
        own["left"], own["right"], own["rate"] = edges[:-1], edges[1:], density * config.cells.width
        own["source"], own["first_part"] = number, first_part + firsts[:-1]
        own["parts"] = np.diff(firsts)
        found.append(own[(own["rate"] > 0) & (own["right"] > own["left"])])
        first_part += len(source.mixture)
    return np.concatenate(found, dtype=c_struct("GibbsPiece"))


class _Steps:
    """The density as a step function. On a ring it is repeated one turn to the left."""

    def __init__(self, slabs: Array, period: float) -> None:
        shifts = np.array([[-period], [0]] if period else [[0]])
        self._left, self._right = ((slabs[end] + shifts).ravel() for end in ("left", "right"))
        self._density = np.tile(slabs["rate"], len(shifts))
        self._before = np.append(0, np.cumsum(self._density * (self._right - self._left)))
        self.edges = np.append(self._left, self._right)

    def within(self, x: Floats, length: float) -> Floats:
        """The rods in [x − length, x]."""
        # Each end is looked up a little inside the window, so that rounding adds no second slab.
        slack = min(2.0**-50 * np.abs(self.edges).max(), length / 4)
        first, last = (
            np.maximum(np.searchsorted(self._left, end, side="right") - 1, 0)
            for end in (x - length + slack, x - slack)
        )
        low, high = (
            self._density[k] * (np.clip(end, self._left[k], self._right[k]) - self._left[k])
            for k, end in ((first, x - length), (last, x))
        )
        is_inside = (first == last) & (x - length + slack >= self._left[first])
        is_inside &= x - slack <= self._right[last]
        across = self._before[last] - self._before[first] + high - low
        return np.where(is_inside, self._density[last] * length, across)
