"""States that the user gives as arrays. Row k is realization k."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xxhash

from gpu_rods._base.arrays import Array, Integers
from gpu_rods._base.errors import InputError
from gpu_rods._engine.plan import FIRST_TRIAL
from gpu_rods._engine.plan.frozen import Blocks
from gpu_rods._engine.steps import Machine
from gpu_rods._model.input import Setup
from gpu_rods._model.input.initial import InitialSummary

from .entering import Entering
from .ordering import BadState, Ordered, component_numbers, in_order
from .state import Arrays
from .survey import Survey

_RODS_AT_ONCE, _LONG_ROW = 2**16, 500
# A part keeps enough of the first rows for the trial of a user's function.
_TRIAL_ROWS, _TRIAL_RODS = 32, 2**18


class _Tidiness(NamedTuple):
    """What checking has found of arrays that are in order already."""

    counts: Integers
    min_distance: float


@dataclass
class GivenStates(Entering):
    """UsersStates. Trial realizations are the first rows, over and over."""

    config: Setup  # with the regions, which may name the components
    arrays: Arrays
    trials: Arrays
    end: int | None  # the rows of the whole run
    first: int = 0  # the realization in the arrays' first row
    tidiness: _Tidiness | None = None
    blocks, records, functions, on_device, has_code_on_device = Blocks(1), (), (), False, False

    @property
    def regions(self) -> Setup:
        return self.config

    def check(self) -> None:
        """Arrays arrive as they were sent."""

    def checked(
        self, machine: Machine, start: int, stop: int, at_once: int
    ) -> Iterator[tuple[int, Ordered]]:
        step = max(at_once // max(self._width, 1), 1)
        for first in range(start, stop, step):
            yield first, self._ordered(first, min(first + step, stop))

    def counts(self, machine: Machine, start: int, stop: int) -> Integers:
        return np.count_nonzero(~np.isnan(self._rows(start, stop).x), axis=1)

    def part(self, start: int, stop: int) -> "GivenStates":
        kept = min(_TRIAL_ROWS, max(_TRIAL_RODS // max(self._width, 1), 2))
        trials = self.trials.rows(slice(kept))
        return replace(
            self, arrays=self._rows(start, stop), trials=trials, first=start, tidiness=None
        )

    @property
    def bytes_each(self) -> int:
        return sum(array[0].nbytes for array in self.arrays if array is not None)

    def summary(self) -> InitialSummary:
        """Check every row. The fingerprint depends on neither the rods' order nor their type."""
        survey, digests = Survey(self.config), [xxhash.xxh3_128() for _ in range(4)]
        sizes = [array for array in self.arrays[3:] if array is not None]
        digests += [xxhash.xxh3_128() for _ in sizes]
        step = max(_RODS_AT_ONCE // max(self._width, 1), 1)
        counts, distance, is_tidy = [], np.inf, True
        for first in range(0, len(self.arrays.x), step):
            try:
                rods = in_order(self.config, self._rows(first, first + step))
                survey.add(rods)
            except BadState as error:
                raise InputError(
                    f"initial: in realization {first + error.row:,}, {error}"
                ) from None
            counts.append(rods.count)
            distance, is_tidy = min(distance, rods.min_distance), is_tidy and rods.came_in_order
            digests[0].update(rods.count.data)
            arrays = [rods.x, rods.v]
            if names := survey.components:
                arrays.append(component_numbers(self.config, rods, names))
            own = [array for array in (rods.length, rods.mass) if array is not None]
            for digest, array in (
                *zip(digests[1:], arrays, strict=False),
                *zip(digests[4:], own, strict=True),
            ):
                for piece in _without_padding(array, rods.count):
                    digest.update(piece.data)
        self.tidiness = _Tidiness(np.concatenate(counts), distance) if is_tidy else None
        return survey.summary(xxhash.xxh3_128_hexdigest(b"".join(d.digest() for d in digests)))

    def _ordered(self, start: int, stop: int) -> Ordered:
        arrays = self._rows(start, stop)
        has_sizes = arrays.length is not None or arrays.mass is not None
        if self.tidiness is None or start >= FIRST_TRIAL or has_sizes:
            return in_order(self.config, arrays)
        x, v = (np.ascontiguousarray(array, float) for array in (arrays.x, arrays.v))
        counts, distance = self.tidiness
        return Ordered(x, v, arrays.component, counts[start:stop], distance, np.nan)

    @cached_property
    def _width(self) -> int:
        return self.arrays.x.shape[1]

    def _rows(self, start: int, stop: int) -> Arrays:
        if start >= FIRST_TRIAL:
            return self.trials.rows(
                (np.arange(stop - start) + (start - FIRST_TRIAL)) % len(self.trials.x)
            )
        return self.arrays.rows(slice(start - self.first, stop - self.first))


def _without_padding(array: Array, count: Integers) -> list[Array]:
    if count.min() == array.shape[1]:
        return [array.reshape(-1)]
    if array.shape[1] > _LONG_ROW:
        return [row[:size] for row, size in zip(array, count.tolist(), strict=True)]
    return [array[np.arange(array.shape[1]) < count[:, None]]]
