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
from gpu_rods._engine.loop.actions import past_limit
from gpu_rods._engine.plan import FIRST_TRIAL, GivenPoints, Plan
from gpu_rods._engine.plan.frozen import Blocks
from gpu_rods._engine.steps import Batch, Machine
from gpu_rods._model.input import Setup

from ..functions import FunctionError, UserFunction
from ..functions.calling import failure, place_of, raised
from ..functions.options import options_of
from ..functions.shipping import Portable, require_same
from ..functions.streams import generator_for
from ..functions.surroundings import has_several_threads, users_errors, users_turn
from .admitting import admitted
from .entering import Entering
from .ordering import BadState, Ordered, component_numbers, in_order
from .state import Arrays, arrays_of

SamplerFunction = Callable[[np.random.Generator, int], Any]


@dataclass(frozen=True)
class Drawer:
    config: Setup  # with the regions, which may name the components
    code: Portable

    def draw(self, seed: int, first: int, size: int, gpu: Machine | None = None) -> Arrays:
        rng = generator_for(self.code.function, gpu)(seed, first, "initial", 0)
        return self.draw_with(rng, first, size, gpu.xp if gpu else np)

    def draw_with(self, rng: Any, first: int, size: int, xp: Any = np) -> Arrays:
        with users_turn():
            try:
                with users_errors():
                    returned = self.code.function(rng, size)
            except (Exception, SystemExit) as error:
                raise self._failure(first, *raised(error)) from error
            try:
                arrays = arrays_of(returned, size, xp)
            except InputError as error:
                raise self.refusal(first, f"returned no state for size = {size}: {error}") from None
            return arrays.rows(np.arange(size)) if xp is np and has_several_threads() else arrays

    def refusal(self, realization: int, problem: str) -> FunctionError:
        return self._failure(realization, problem, *place_of(self.code.function))

    def _failure(self, realization: int, *lines: str) -> FunctionError:
        name = getattr(self.code.function, "__name__", "initial")
        return failure(f"the sampler {name!r}", realization, "at t = 0", *lines)


@dataclass
class Sampler(Entering):
    """UsersStates. Trial realizations are the rows of `trials`, over and over."""

    drawer: Drawer
    blocks: Blocks
    trial_size: int  # the rows that the trial asked for
    trials: Arrays
    records: tuple[UserFunction, ...]
    _last: dict[object, Arrays] = field(default_factory=dict, init=False)
    end, bytes_each = None, 0

    @property
    def regions(self) -> Setup:
        return self.drawer.config

    @property
    def functions(self) -> tuple[SamplerFunction]:
        return (self.drawer.code.function,)

    @property
    def on_device(self) -> bool:
        return options_of(self.drawer.code.function).on_device

    has_code_on_device = on_device

    def checked(
        self, machine: Machine, start: int, stop: int, at_once: int
    ) -> Iterator[tuple[int, Ordered] | GivenPoints | Batch]:
        for first, arrays in self._drawn(machine, start, stop, at_once):
            if self.on_device and machine.is_a_gpu:
                if found := admitted(machine, self.regions, first, arrays):
                    yield found
                    continue
                arrays = Arrays._make(own if own is None else machine.get(own) for own in arrays)
                # Where v was broadcast it has no padding, and now it cannot show that.
                arrays = arrays._replace(v=np.where(np.isnan(arrays.x), np.nan, arrays.v))
            try:
                rods = in_order(self.regions, arrays)
                self._check_limits(machine.plan, rods)
            except BadState as error:
                raise self.drawer.refusal(
                    first + error.row, f"returned a bad state: {error}"
                ) from None
            yield first, rods

    def counts(self, machine: Machine, start: int, stop: int) -> Integers:
        pieces = (arrays.x for _, arrays in self._drawn(machine, start, stop, 2**62))
        return np.concatenate([machine.get((x == x).sum(axis=1)) for x in pieces])

    def part(self, start: int, stop: int) -> "Sampler":
        """The other process draws the trials itself, if it needs them."""
        return replace(self, trials=self.trials.rows(np.zeros(0, np.int64)))

    def check(self) -> None:
        require_same(self._tried_again().records[0], self.records[0])

    def _tried_again(self) -> "Sampler":
        from .sampler_trial import tried_sampler

        return tried_sampler(self.drawer)

    def _drawn(
        self, machine: Machine, start: int, stop: int, at_once: int
    ) -> Iterator[tuple[int, Arrays]]:
        for opening, end in self.blocks.around(start, stop):
            block = self._block(machine, opening, end - opening)
            step = max(at_once // max(block.x.shape[1], 1), 1) if self.on_device else end - opening
            for first in range(max(opening, start), min(end, stop), step):
                yield first, block.rows(slice(first - opening, min(first + step, stop) - opening))

    def _block(self, machine: Machine, first: int, size: int) -> Arrays:
        if first >= FIRST_TRIAL:
            if not len(self.trials.x):
                self.trials = self._tried_again().trials
            return self.trials.rows((np.arange(size) + (first - FIRST_TRIAL)) % len(self.trials.x))
        gpu = machine if self.on_device and machine.is_a_gpu else None
        kept, key = gpu.kept if gpu else self._last, (machine.plan.seed, first)
        if (block := kept.get(key)) is None:
            kept.clear()
            kept[key] = block = self.drawer.draw(*key, size, gpu)
        return block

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
