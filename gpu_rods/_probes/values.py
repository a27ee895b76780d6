"""The integers that a probe yields for one realization at each time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.arrays import Floats, Integers


@dataclass(frozen=True)
class Values:
    """The arrays share one shape. Index it as a NumPy array to pick values."""

    slots: Integers  # in each row of the record
    unit: Floats  # what one count stands for
    step: Floats  # the most counts that one rod can add
    since_start: bool = False  # whether the value at t = 0 is subtracted

    @classmethod
    def of(cls, slots: Any, unit: Any, step: Any, since_start: bool = False) -> "Values":
        slots = np.asarray(slots)
        unit, step = (np.broadcast_to(np.asarray(a, float), slots.shape) for a in (unit, step))
        return cls(slots, unit, step, since_start)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.slots.shape

    def __getitem__(self, index: Any) -> "Values":
        return self._map(lambda array: np.asarray(array[index]))

    def reshape(self, *shape: int) -> "Values":
        return self._map(lambda array: array.reshape(shape))

    def per(self, size: float) -> "Values":
        """The same values as densities."""
        return replace(self, unit=self.unit / size)

    def _map(self, change: Any) -> "Values":
        return Values(change(self.slots), change(self.unit), change(self.step), self.since_start)
