"""Hand the kicked states to a backend.

A kick always sees a whole block of realizations, padded to the block's largest count. So neither
its random numbers nor its rounding depend on how the run is split.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Floats, Integers
from gpu_rods._base.memory import require_memory
from gpu_rods._base.ordered_rods import OrderedRods
from gpu_rods._engine.backends.drawing import drawn_counts, drawn_points
from gpu_rods._engine.plan import FIRST_TRIAL, GivenPoints, Plan, Supply
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._observables.config import Config

from ..functions import FunctionError, Functions, UserFunction
from ..functions.shipping import Portable, require_same
from .moving import Mover
from .ordered import kicked_velocities
from .trial import records_of

_BYTES_PER_ROD, _BYTES_PER_LAYER = 120, 16


@dataclass
class Kicked:
    """A Supply."""

    config: Config
    unkicked: Supply | None  # None if the states are drawn from the regions
    code: Mapping[str, Portable]
    size: int  # of the kicks' blocks
    records: tuple[UserFunction, ...]
    _last: tuple[Plan, GivenPoints] | None = field(default=None, init=False)

    @property
    def block(self) -> int:
        return max(self.size, self.unkicked.block if self.unkicked else 1)

    @property
    def end(self) -> int | None:
        return self.unkicked.end if self.unkicked else None

    @property
    def bytes_each(self) -> int:
        return self.unkicked.bytes_each if self.unkicked else 0

    @property
    def inputs(self) -> tuple[UserFunction, ...]:
        return (*(self.unkicked.inputs if self.unkicked else ()), *self.records)

    @property
    def functions(self) -> tuple[Callable[..., Any], ...]:
        return (*(self.unkicked.functions if self.unkicked else ()), *self._functions.values())

    def check_inputs(self) -> None:
        if self.unkicked:
            self.unkicked.check_inputs()
        found = records_of(self.config, self.unkicked, self._functions, is_on_worker=True)
        for own, known in zip(found, self.records, strict=True):
            require_same(own, known)

    def part(self, start: int, stop: int) -> "Kicked":
        whole = start - start % self.size, stop + -stop % self.size
        return replace(self, unkicked=self.unkicked and self.unkicked.part(*whole))

    def counts(self, plan: Plan, start: int, stop: int) -> Integers:
        return (self.unkicked.counts if self.unkicked else drawn_counts)(plan, start, stop)

    def points(
        self, plan: Plan, start: int, stop: int, at_once: int, pause: Callable[[], None]
    ) -> Iterator[GivenPoints]:
        for first in range(start - start % self.size, stop, self.size):
            if not (last := self._last) or last[0] is not plan or last[1].first != first:
                self._last = None
                try:
                    self._last = last = plan, self._kicked_block(plan, first, pause)
                except FunctionError as error:
                    error.realization = first
                    raise
            yield last[1].rows(start, stop)

    @property
    def _functions(self) -> Functions:
        return {name: code.function for name, code in self.code.items()}

    def rods(self, plan: Plan, start: int, stop: int) -> OrderedRods:
        assert self.unkicked
        return self.unkicked.rods(plan, start, stop)

    def blocks(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """The whole ones that hold these realizations."""
        for first in range(start - start % self.size, stop, self.size):
            is_cut = self.end is not None and first < FIRST_TRIAL
            yield first, min(first + self.size, self.end or 0) if is_cut else first + self.size

    def kick(
        self,
        plan: Plan,
        name: str,
        time: float,
        repeat: int,
        now: OrderedRods,
        initial: OrderedRods,
    ) -> Floats:
        return kicked_velocities(plan, name, self.code[name].function, time, repeat, now, initial)

    def _kicked_block(self, plan: Plan, first: int, pause: Callable[[], None]) -> GivenPoints:
        config, (_, stop) = plan.requests.setup, next(self.blocks(first, first + 1))
        given, kicks = starting_points(plan, self.unkicked, first, stop), Kicks.of(config)
        if not plan.host_kicks:
            return given
        each = _BYTES_PER_ROD + _BYTES_PER_LAYER * min(plan.rows, len(kicks))
        require_memory({"use fewer times, or fewer rods with a kick function": each * given.y.size})
        mover = Mover(plan, given, self._functions, plan.requests.bounds.speed)
        times = [0.0] * plan.probes.first_row + list(config.times)
        return replace(given, layers=tuple(mover.layers(kicks, times, pause)))


def starting_points(plan: Plan, supply: Supply | None, start: int, stop: int) -> GivenPoints:
    """As one piece, exactly as wide as its fullest realization."""
    pieces = (
        [drawn_points(plan, start, stop)]
        if supply is None
        else [
            replace(piece, v=piece.v.copy())  # a sampler may use its arrays again
            for piece in supply.points(plan, start, stop, 2**62, lambda: None)
        ]
    )
    counts = np.concatenate([piece.counts for piece in pieces])
    y, v = np.zeros((2, stop - start, max(counts.sum(axis=1).max(), 1)))
    for piece in pieces:
        own = (
            slice(piece.first - start, piece.stop - start),
            slice(min(piece.y.shape[1], y.shape[1])),
        )
        y[own], v[own] = piece.y[:, own[1]], piece.v[:, own[1]]
    return GivenPoints(start, counts, y, v)
