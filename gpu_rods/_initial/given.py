"""States that the user gives as arrays. Row k is realization k."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xxhash

from .._base.arrays import Integers
from .._base.errors import InputError
from .._gas.kicks import Kicks
from .._input import Setup
from .._input.initial import InitialSummary
from .._input.setup import component_names
from .._plan import FIRST_TRIAL, GivenPoints, Plan
from .._plan.touching import safe_gap
from .free_points import free_points
from .ordering import BadState, component_numbers, in_order
from .state import Arrays
from .survey import Survey

_RODS_AT_ONCE = 2**15
# A part keeps enough of the first rows for the trial of a user's function.
_TRIAL_ROWS, _TRIAL_RODS = 32, 2**18


@dataclass(frozen=True)
class GivenStates:
    """A Supply. Trial realizations are the first rows, over and over."""

    config: Setup  # with the regions, which may name the components
    arrays: Arrays
    trials: Arrays
    first: int = 0  # the realization in the arrays' first row

    def points(self, plan: Plan, start: int, stop: int, at_once: int) -> Iterator[GivenPoints]:
        config = plan.requests.setup
        names, step = component_names(config), max(at_once // max(self._width, 1), 1)
        gap = safe_gap(config, Kicks.of(config), plan.requests.bounds.likely_speed)
        for first in range(start, stop, step):
            rods = in_order(config, self._rows(first, min(first + step, stop)), checks=False)
            numbers = component_numbers(self.config, rods, names) if names[1:] else None
            yield free_points(plan, first, rods, numbers, gap)

    def counts(self, plan: Plan, start: int, stop: int) -> Integers:
        return np.count_nonzero(~np.isnan(self._rows(start, stop).x), axis=1)

    def part(self, start: int, stop: int) -> "GivenStates":
        kept = min(_TRIAL_ROWS, max(_TRIAL_RODS // max(self._width, 1), 2))
        trials = self.trials.rows(slice(kept))
        return replace(self, arrays=self._rows(start, stop), trials=trials, first=start)

    @property
    def bytes_each(self) -> int:
        return sum(array[0].nbytes for array in self.arrays if array is not None)

    def summary(self) -> InitialSummary:
        """Check every row. The fingerprint depends on neither the rods' order nor their type."""
        survey, digest = Survey(self.config), xxhash.xxh3_128()
        step, rows = max(_RODS_AT_ONCE // max(self._width, 1), 1), len(self.arrays.x)
        for first in range(0, rows, step):
            try:
                rods = in_order(self.config, self._rows(first, first + step))
                survey.add(rods)
            except BadState as error:
                raise InputError(
                    f"initial: in realization {first + error.row:,}, {error}"
                ) from None
            names = survey.components
            arrays = [rods.x, rods.v]
            if names[1:]:
                arrays.append(component_numbers(self.config, rods, names))
            # NaN has many bit patterns, so the padding is left out.
            exists = ~np.isnan(rods.x) if rods.count.min() < self._width else ...
            for array in (rods.count, *(array[exists] for array in arrays)):
                digest.update(array.reshape(-1).view(np.uint8).data)
        return survey.summary(digest.hexdigest())

    @cached_property
    def _width(self) -> int:
        return self.arrays.x.shape[1]

    def _rows(self, start: int, stop: int) -> Arrays:
        if start >= FIRST_TRIAL:
            return self.trials.rows(
                (np.arange(stop - start) + (start - FIRST_TRIAL)) % len(self.trials.x)
            )
        return self.arrays.rows(slice(start - self.first, stop - self.first))
