"""Show the rods to a user's kick, and take the velocities that it returns.

A kick sees a block of realizations, padded to the block's largest count. So neither its random
numbers nor its rounding depend on how the run is split.
"""

from functools import partial
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._base.c_structs import constants
from gpu_rods._engine.loop import Block, WantsWholeBlock
from gpu_rods._engine.loop.actions import first_too_fast, set_velocities
from gpu_rods._engine.plan import Plan
from gpu_rods._engine.steps import Batch, Machine, step
from gpu_rods._engine.steps.batch import taken
from gpu_rods._model.gas.counts import varies_in_count

from ..functions import Function, FunctionError
from ..functions.calling import call, in_parts_that_fit
from ..functions.options import options_of
from ..functions.rods import Call
from ..functions.streams import device_generator, generator
from .cut_block import CutGenerator
from .returned import refusal_of, velocities_in

_QUANTITIES = {
    "x": "CENTRES",
    "v": "SPEEDS",
    "label": "LABELS",
    "length": "LENGTHS",
    "mass": "MASSES",
}


class FunctionKick:
    """An Action. It is also what the kick's `Rods` read: row 0 is t = 0, and row 1 the present."""

    looks_back = True

    def __init__(
        self, name: str, function: Function, machine: Machine, block: Block, stays_on_host: bool
    ) -> None:
        self._name, self._function, self._machine, self._block = name, function, machine, block
        self._on_device, self.first = (
            options_of(function).on_device and not stays_on_host,
            block.start,
        )
        self.xp = machine.xp if self._on_device else np
        self.count: Any = None
        self._rods: tuple[Batch, ...] = ()
        self._columns, self._time, self._repeats = 0, "", 0
        self._at_once: dict[str, int] = {}

    def act(self, rods: Batch, initial: Batch, time: float) -> None:
        if not self._columns:
            self._count(rods)
        # A function that acts twice at one time gets new numbers.
        self._repeats = self._repeats + 1 if self._time == f"{time:.12g}" else 1
        self._time, self._rods = f"{time:.12g}", (initial, rods)
        who = f"the kick {self._name!r}"

        def kick(members: slice) -> None:
            given = Call(self, 1, time, members, self._columns, partial(self._rng, time, members))
            call(who, self._function, given, partial(self._take, self._part(1, members)))

        try:
            in_parts_that_fit(who, kick, slice(0, rods.rows), self._at_once, self.xp)
        except FunctionError as error:
            error.realization = self.first
            raise

    def __call__(self, name: str, row: int, members: Any, width: int) -> Array:
        rods, config = self._part(row, members), self._machine.plan.requests.setup
        values = self._machine.empty((rods.rows, width), np.int64 if name == "label" else float)
        self._machine.run(
            read_rods,
            rods,
            values=values,
            scale=config.cells.width,
            shift=config.cells.start if name == "x" else config.rod_length,
            quantity=constants()[_QUANTITIES[name]],
            columns=width,
        )
        return values if self._on_device else self._machine.get(values)

    def _part(self, row: int, members: slice) -> Batch:
        return self._rods[row].part(self.first + members.start, self.first + members.stop)

    def _count(self, rods: Batch) -> None:
        machine, (source, _, stop, whole_stop) = self._machine, self._block
        self.count = (rods.counts if self._on_device else machine.get(rods.counts)).astype(np.int64)
        self._columns = max(int(self.count.max()), 1)
        if stop < whole_stop and varies_in_count(machine.plan.requests.setup):
            self._columns = int(source.counts(machine, stop, whole_stop).max(initial=self._columns))

    def _rng(self, time: float, members: slice) -> Any:
        _, start, stop, whole_stop = self._block
        key = self._machine.plan.seed, start, f"kick {self._name}", time, self._repeats
        if options_of(self._function).on_device:
            rows = members if members.stop - members.start < stop - start else None
            if stop < whole_stop:  # beside an ordinary kick, whose blocks these are
                raise WantsWholeBlock
            return device_generator(self._machine if self._on_device else None, *key, rows=rows)
        if stop < whole_stop:
            return CutGenerator(generator(*key), stop - start, whole_stop - start)
        return generator(*key)

    def _take(self, rods: Batch, returned: Any, _: int) -> None:
        machine = self._machine
        v = machine.put(velocities_in(returned, (rods.rows, self._columns), self.xp))
        machine.run(take_velocities, rods, velocities=v, columns=self._columns)
        if fast := first_too_fast(rods):
            raise refusal_of(*fast, machine.plan.speed_limit)


@step("GivenKick")
def take_velocities(_: Plan, rods: Batch, own: Any) -> None:
    after, width = rods.v.copy(), min(rods.width, own.columns)
    after[:, :width] = own.velocities[:, :width]
    set_velocities(rods, after)


@step("Reading")
def read_rods(plan: Plan, rods: Batch, own: Any) -> None:
    name = next(k for k, quantity in _QUANTITIES.items() if constants()[quantity] == own.quantity)
    if name == "x":
        found = rods.x if rods.turns is None else rods.x + plan.space.length * rods.turns
        found = found * own.scale + own.shift
    elif name == "label":
        found = rods.point if rods.label is None else taken(rods.label, rods.point)
    elif name == "length" and rods.length is not None:
        found = rods.length * own.scale
    else:
        found = rods.or_default(name, own.shift if name == "length" else 1.0)
    padding, width = -1 if name == "label" else np.nan, min(rods.width, own.columns)
    own.values[:] = padding
    own.values[:, :width] = np.where(rods.exists, found, padding)[:, :width]
