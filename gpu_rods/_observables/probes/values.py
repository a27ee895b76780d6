"""The integers that a probe yields for one realization at each time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Floats, Integers


@dataclass(frozen=True)
class Values:
    """The arrays share one shape. Index it as a NumPy array to pick values."""

    slots: Integers  # in each row of the record
    unit: Floats  # what one count stands for
    step: Floats  # the most counts that one rod can add
    since_start: bool = False  # whether the value at t = 0 is subtracted
    less_unkicked: bool = False  # or that of the same realization without the kicks
    is_fine: bool = False  # whether typical values lie many bits below `step`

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

    @staticmethod
    def stack(parts: "list[Values]") -> "Values":
        """Of one kind of probe, along a new first axis."""
        arrays = {k: np.stack([getattr(p, k) for p in parts]) for k in ("slots", "unit", "step")}
        return replace(parts[0], slots=arrays["slots"], unit=arrays["unit"], step=arrays["step"])

    def per(self, size: float) -> "Values":
        """The same values as densities."""
        return replace(self, unit=self.unit / size)

    def made_by_kicks(self) -> "Values":
        """Less the same values without the kicks. This doubles the work."""
        if self.since_start:
            raise TypeError("a reduction subtracts one value at most")
        return replace(self, less_unkicked=True)

    def _map(self, change: Any) -> "Values":
        return replace(
            self, slots=change(self.slots), unit=change(self.unit), step=change(self.step)
        )
