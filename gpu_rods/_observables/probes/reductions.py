"""Sums of powers, and histograms, over the realizations."""

from dataclasses import dataclass

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.sums.tally import Section
from gpu_rods._model.input.types import Cells

from .values import Values


@dataclass(frozen=True)
class Powers:
    name: str
    values: Values
    order: int
    advice: str

    def section(self, times: int) -> Section:
        """The sum of k-th powers has k words."""
        widths = tuple(range(1, self.order + 1))
        return Section(self.name, (times, *self.values.shape), widths, self.advice)


@dataclass(frozen=True)
class Histogram:
    """Values are counted modulo the number of bins, which is a power of two.

    With `cells`, a value goes into the one that holds it plus its `shift`, (time, ...). The first
    and last bin then take the rest.
    """

    name: str
    values: Values
    bins: int
    advice: str
    cells: Cells | None = None
    shift: Floats | float = 0.0
    rounding: Floats | float = 0.0  # how far a shifted value may be from the exact one

    @property
    def nudge(self) -> Floats:
        """In cell widths: a value on an edge belongs to its right, whatever the rounding."""
        assert self.cells
        return np.maximum(self.cells.nudge, np.minimum(self.rounding / self.cells.width, 0.25))

    def section(self, times: int) -> Section:
        return Section(self.name, (times, *self.values.shape, self.bins), (1,), self.advice)
