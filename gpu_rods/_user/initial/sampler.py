"""States that a user's function draws.

It is always asked for whole blocks of realizations, each with a generator of its own. So a shard
that starts inside a block gets the states that the whole run would.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Integers
from gpu_rods._base.errors import InputError
from gpu_rods._base.ordered_rods import OrderedRods
from gpu_rods._engine.plan import FIRST_TRIAL, GivenPoints, Plan
from gpu_rods._model.input import Setup

from ..functions import FunctionError, UserFunction
from ..functions.calling import failure, place_of, raised
from ..functions.limits import past_limit
from ..functions.shipping import Portable, require_same
from ..functions.streams import generator
from ..functions.surroundings import has_several_threads, users_errors, users_turn
from .free_points import Converter
from .ordered_rods import ordered_rods
from .ordering import BadState, Ordered, component_numbers, in_order
from .state import Arrays, arrays_of

SamplerFunction = Callable[[np.random.Generator, int], Any]


@dataclass(frozen=True)
class Drawer:
    config: Setup  # with the regions, which may name the components
    code: Portable

    def draw(self, seed: int, first: int, size: int) -> Arrays:
        return self.draw_with(generator(seed, first, "initial", 0), first, size)

    def draw_with(self, rng: np.random.Generator, first: int, size: int) -> Arrays:
        with users_turn():
            try:
                with users_errors():
                    returned = self.code.function(rng, size)
            except (Exception, SystemExit) as error:
                raise self._failure(first, *raised(error)) from error
            try:
                arrays = arrays_of(returned, size)
            except InputError as error:
                raise self.refusal(first, f"returned no state for size = {size}: {error}") from None
            return arrays.rows(np.arange(size)) if has_several_threads() else arrays

    def refusal(self, realization: int, problem: str) -> FunctionError:
        return self._failure(realization, problem, *place_of(self.code.function))

    def _failure(self, realization: int, *lines: str) -> FunctionError:
        name = getattr(self.code.function, "__name__", "initial")
        return failure(f"the sampler {name!r}", realization, "at t = 0", *lines)


@dataclass
class Sampler:
    """A Supply. Trial realizations are the rows of `trials`, over and over."""

    drawer: Drawer
    block: int
    trials: Arrays
    inputs: tuple[UserFunction, ...]
    _last: tuple[tuple[int, int], Arrays] | None = field(default=None, init=False)
    end, bytes_each = None, 0

    @property
    def unkicked(self) -> "Sampler":
        return self

    @property
    def functions(self) -> tuple[SamplerFunction]:
        return (self.drawer.code.function,)

    def points(
        self, plan: Plan, start: int, stop: int, at_once: int, pause: Callable[[], None]
    ) -> Iterator[GivenPoints]:
        convert = Converter(self.drawer.config, plan)
        for first, rods in self._checked(plan, start, stop):
            yield convert(first, rods)

    def rods(self, plan: Plan, start: int, stop: int) -> OrderedRods:
        # A sampler may use its arrays again.
        pieces = [
            replace(own, x=own.x.copy(), v=own.v.copy())
            for _, own in self._checked(plan, start, stop)
        ]
        return ordered_rods(self.drawer.config, plan, start, pieces)

    def _checked(self, plan: Plan, start: int, stop: int) -> Iterator[tuple[int, Ordered]]:
        for first, arrays in self._pieces(plan.seed, start, stop):
            try:
                rods = in_order(self.drawer.config, arrays)
                self._check_limits(plan, rods)
            except BadState as error:
                raise self.drawer.refusal(
                    first + error.row, f"returned a bad state: {error}"
                ) from None
            yield first, rods

    def counts(self, plan: Plan, start: int, stop: int) -> Integers:
        pieces = self._pieces(plan.seed, start, stop)
        return np.concatenate([np.count_nonzero(~np.isnan(rows.x), axis=1) for _, rows in pieces])

    def part(self, start: int, stop: int) -> "Sampler":
        """The other process draws the trials itself, if it needs them."""
        return replace(self, trials=self.trials.rows(np.zeros(0, np.int64)))

    def check_inputs(self) -> None:
        require_same(self._tried_again().inputs[0], self.inputs[0])

    def _tried_again(self) -> "Sampler":
        from .sampler_trial import tried_sampler

        return tried_sampler(self.drawer)

    def _pieces(self, seed: int, start: int, stop: int) -> Iterator[tuple[int, Arrays]]:
        for first in range(start - start % self.block, stop, self.block):
            own = slice(max(start - first, 0), min(stop - first, self.block))
            yield first + own.start, self._block(seed, first).rows(own)

    def _block(self, seed: int, first: int) -> Arrays:
        if first >= FIRST_TRIAL:
            if not len(self.trials.x):
                self.trials = self._tried_again().trials
            numbers = np.arange(self.block) + (first - FIRST_TRIAL)
            return self.trials.rows(numbers % len(self.trials.x))
        if not (last := self._last) or last[0] != (seed, first):
            self._last = last = (seed, first), self.drawer.draw(seed, first, self.block)
        return last[1]

    def _check_limits(self, plan: Plan, rods: Ordered) -> None:
        config, count = plan.requests.setup, rods.count
        if rods.top_speed > (limit := config.max_speed or np.inf):
            row = int((np.abs(rods.v) > limit).any(axis=1).argmax())
            speed = float(np.nanmax(np.abs(rods.v[row])))
            raise BadState(
                row, f"a rod has the speed {speed:g}, {past_limit('max_speed', limit, speed)}"
            )
        for row in np.flatnonzero(count > plan.capacity).tolist():
            raise BadState(
                row,
                f"it has {count[row]} rods, {past_limit('max_rods', plan.capacity, count[row])}",
            )
        for rank in plan.probes.tagged_rods["rank"].tolist():
            for row in np.flatnonzero(count <= max(rank, ~rank)).tolist():
                raise BadState(
                    row, f"its {count[row]} rods have no rank {rank}; change tagged_rods.ranks"
                )
        for name, sizes in (("length", "lengths"), ("mass", "masses")):
            if (getattr(rods, name) is None) != (getattr(config.initial, sizes) is None):
                raise BadState(0, f"it gives a {name} only at times; give it always, or never")
        names = config.initial.components if config.initial else ()
        if rods.component is None and names and not self._has_named_regions:
            raise BadState(0, "it names no components, as it did before; always return a State")
        if rods.component is not None:
            numbers = component_numbers(self.drawer.config, rods, names)
            for row, rank in np.argwhere((numbers == len(names)) > np.isnan(rods.x))[:1].tolist():
                raise BadState(
                    row,
                    f"the component {str(rods.component[row, rank])!r} is so rare that the trial "
                    "has not met it; give the config a region of that component, and start afresh",
                )

    @property
    def _has_named_regions(self) -> bool:
        return any(region.component for region in self.drawer.config.region)
