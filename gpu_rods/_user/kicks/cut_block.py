"""The random numbers of the first realizations of a block, without those of the others.

A short run need not move a whole block, as long as its kicks get the numbers that they would in a
long one. NumPy fills an array from its start, so the first rows of a draw are right as they are.
Only if another draw follows must the generator first pass the rest.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpu_rods._engine.loop import WantsWholeBlock

# Each takes as much from the stream as the second method does, whatever its parameters.
_PASSED_BY = {
    "random": "random",
    "uniform": "random",
    "normal": "standard_normal",
    "standard_normal": "standard_normal",
    "exponential": "standard_exponential",
    "standard_exponential": "standard_exponential",
}
_FILLED_IN_ORDER = {*_PASSED_BY, "integers", "binomial", "poisson", "gamma"}


class CutGenerator(np.random.Generator):
    """It raises WantsWholeBlock for any draw whose numbers might differ."""

    def __init__(self, rng: np.random.Generator, rows: int, whole_rows: int) -> None:
        super().__init__(rng.bit_generator)
        self._rng, self._rows, self._whole_rows = rng, rows, whole_rows
        self._pass_rest: Callable[[], object] = lambda: None

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("_"):
            return super().__getattribute__(name)
        if name not in _FILLED_IN_ORDER:
            raise WantsWholeBlock
        return partial(self._draw, name)

    def _draw(self, name: str, *arguments: Any, **named: Any) -> Any:
        self._pass_rest()
        found = getattr(self._rng, name)(*arguments, **named)
        shape = np.shape(found)
        if shape[:1] != (self._rows,) or self._rows in shape[1:]:
            raise WantsWholeBlock
        self._pass_rest = _want_whole_block
        if name in _PASSED_BY and shape[1:] and found.dtype == float:
            rest = self._whole_rows - self._rows, *shape[1:]
            self._pass_rest = partial(getattr(self._rng, _PASSED_BY[name]), rest)
        return found


def _want_whole_block() -> None:
    raise WantsWholeBlock
