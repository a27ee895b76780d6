"""Find random numbers that the realizations of a block share.

Such realizations count as independent, so the error bars come out far too small. A draw is suspect
if it does not have so many numbers for each row. Suspect draws are then varied, and all others
kept. A loop over the rows, or a seed for another generator, changes each row in its own way. A
shared number moves them together.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._engine.backends.machines import host_machine
from gpu_rods._engine.steps.random_numbers import DeviceGenerator

from .options import options_of
from .streams import device_generator, generator

ROWS = 13  # a prime, which few other sizes are multiples of
MAX_WIDTH = 2**16  # a wider realization has a block to itself, or nearly
_VARIATIONS, _TOGETHER = 24, 0.6
WARNING = (
    "gives the realizations of a block the same random numbers, so they are not independent, and "
    "the error bars are far too small. Draw with a row for each realization, as in {example}"
)


class _Splitting(np.random.Generator):
    """Suspect draws come from a stream of their own."""

    def __init__(self, variation: int) -> None:
        self._kept, self._varied = (generator(0, k, "sharing", 0) for k in (-1, variation))
        self.suspects = 0
        super().__init__(self._kept.bit_generator)

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("_") or name in ("suspects", "bit_generator", "spawn"):
            return super().__getattribute__(name)

        def draw(*arguments: Any, **named: Any) -> Any:
            if name != "shuffle":
                before = self._kept.bit_generator.state
                found = getattr(self._kept, name)(*arguments, **named)
                if np.size(found) % ROWS == 0:
                    return found
                self._kept.bit_generator.state = before
            self.suspects += 1
            return getattr(self._varied, name)(*arguments, **named)

        return draw


class _SplittingOnDevice(DeviceGenerator):
    def __init__(self, variation: int) -> None:
        super().__init__(host_machine(), 0)
        self._varied, self.suspects = device_generator(None, 0, variation, "sharing", 0), 0

    def _draw(self, *arguments: Any, **named: Any) -> Any:
        if np.size(found := super()._draw(*arguments, **named)) % ROWS == 0:
            return found
        self.suspects += 1
        return self._varied._draw(*arguments, **named)


def shares_numbers(values_with: Callable[[Any], Floats | None], code: Callable[..., Any]) -> bool:
    """`values_with` calls the code for ROWS realizations: (row, entry), or None if it fails."""
    splitting: Any = _SplittingOnDevice if options_of(code).on_device else _Splitting
    first = values_with(rng := splitting(0))
    if first is None or not rng.suspects:
        return False
    others = (values_with(splitting(k)) for k in range(1, _VARIATIONS))
    found = np.nan_to_num([first, *(v for v in others if v is not None and v.shape == first.shape)])
    if (found == found[0]).all():  # a rare event, which so few draws cannot give to each row
        return rng.suspects < ROWS
    ranks = (found[:, None] > found).sum(axis=1) - (found[:, None] < found).sum(axis=1)
    ranks = ranks / np.maximum(np.sqrt((ranks * ranks).sum(axis=0)), 1)
    correlations = np.einsum("vie,vje->ije", ranks, ranks)[np.triu_indices(ROWS, 1)]
    is_often_varied = len(found) == _VARIATIONS
    return is_often_varied and bool((np.median(np.abs(correlations), axis=0) > _TOGETHER).any())
