"""From weighted states to the rows of their replicas."""

from typing import NamedTuple

import numpy as np

from gpu_rods._base.arrays import Floats, Integers
from gpu_rods._model.gas import exact_math
from gpu_rods._model.input.types import Cells
from gpu_rods._observables.rare_events.section import RareEventsSection
from gpu_rods._observables.rare_events.sums import (
    BIASES,
    CELLS,
    FIELDS,
    MAX_WEIGHT_BITS,
    RowSums,
    Scales,
)

from .arithmetic import Generators
from .measuring import Meter, Points

# Fields cost more than Q. So each replica measures them in about this many states for each bias,
# drawn by weight.
_MEASURED, _NEGLIGIBLE = 48, 1e-9
_FIELD_VALUES_AT_ONCE = 2**21


class Samples(NamedTuple):
    replica: Integers  # in order, and counted within the group
    log_weight: Floats
    value: Floats
    points: Points


def cell_of(cells: Cells, values: Floats) -> Integers:
    """−1 outside. A value on an edge belongs to its right, whatever the rounding."""
    place = np.floor((values - cells.start) / cells.width + cells.nudge)
    return np.where((place >= 0) & (place < cells.count), place, -1).astype(np.int64)


class Replicas:
    """A group of them, side by side. `expected` is the pilot's guess of ln⟨exp(λQ)⟩."""

    def __init__(
        self, wanted: RareEventsSection, scales: Scales, expected: Floats, generators: Generators
    ) -> None:
        self._wanted, self._scales, self._generators = wanted, scales, generators
        self._biases = np.array(wanted.biases)
        self._to_share = _MEASURED * _weights(scales.of_biases * exact_math.LOG_2 - expected)
        self._weights, self._moments = np.zeros((2, len(generators), len(self._biases)))
        self._cells = np.zeros((len(generators), wanted.cell_count))
        self._kept: list[tuple[Integers, Floats, Points]] = []

    def add(self, samples: Samples) -> None:
        replica, log_weight, value, _ = samples
        if cells := self._wanted.histogram:
            inside = (cell := cell_of(cells, value)) >= 0
            logs = log_weight[inside] - self._scales.of_cells[cell[inside]] * exact_math.LOG_2
            np.add.at(self._cells, (replica[inside], cell[inside]), _weights(logs))
        if not (self._wanted.bias and len(value)):
            return
        logs = log_weight[:, None] + value[:, None] * self._biases
        weights = _weights(logs - self._scales.of_biases * exact_math.LOG_2)
        weights *= self._scales.bias_limits == 0
        np.add.at(self._weights, replica, weights)
        np.add.at(
            self._moments, replica, weights * np.ldexp(value, -self._scales.of_value)[:, None]
        )
        chance = np.minimum((weights * self._to_share).max(axis=1), 1)
        sizes = np.bincount(replica, minlength=len(self._generators))
        draws = [own.random(size) for own, size in zip(self._generators, sizes, strict=True)]
        kept = np.concatenate(draws) < chance
        self._kept.append(
            (replica[kept], weights[kept] / chance[kept, None], samples.points.of(kept))
        )

    def finish(self, meter: Meter, units: Floats, sums: dict[str, RowSums], size: int) -> None:
        """`size` is the number of values in one state's fields."""
        weights, cells = (np.minimum(a, 2.0**MAX_WEIGHT_BITS) for a in (self._weights, self._cells))
        sums[BIASES].add(np.stack([weights, weights * weights, self._moments], axis=-1))
        sums[CELLS].add(np.stack([cells, cells * cells], axis=-1))
        if not self._kept:
            return
        replica, weights = (np.concatenate([kept[k] for kept in self._kept]) for k in (0, 1))
        points = Points(*map(np.concatenate, zip(*(kept[2] for kept in self._kept), strict=True)))
        at_once = max(_FIELD_VALUES_AT_ONCE // size, 1)
        for number in range(len(self._generators)):
            rows, own = np.zeros((len(self._biases), 1 + size)), np.flatnonzero(replica == number)
            for some in (own[first : first + at_once] for first in range(0, len(own), at_once)):
                found = np.ones((len(some), 1 + size))
                found[:, 1:] = (meter.fields(points.of(some)) / units).reshape(len(some), size)
                for row, column, to_share in zip(
                    rows, weights[some].T, self._to_share, strict=True
                ):
                    notable = column * to_share > _NEGLIGIBLE
                    row += (column[notable, None] * found[notable]).sum(axis=0)
            sums[FIELDS].add(rows[None])


def _weights(logs: Floats) -> Floats:
    return exact_math.exp(np.minimum(logs, MAX_WEIGHT_BITS))
