"""Take one block of realizations through the kicks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._engine.plan import GivenPoints, Plan
from gpu_rods._engine.plan.door import Layer
from gpu_rods._engine.reference.kicks import as_pieces, change_at, with_velocities
from gpu_rods._engine.reference.motion import RankedRods
from gpu_rods._engine.reference.sampling import load, rounded_charges
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._observables.probes.states import Members

from ..functions import Functions
from ..functions.calling import call, failure
from ..functions.form import Misfit, numbers_in
from ..functions.limits import past_limit
from ..functions.rods import Batch
from ..functions.streams import generator
from .lines import Lines

_LARGEST = 1e29


class Mover:
    """It is also what a kick's `Rods` read from: row 0 is t = 0, and any other is the present."""

    xp: Any = np

    def __init__(
        self, plan: Plan, given: GivenPoints, functions: Functions, max_speed: float
    ) -> None:
        self._plan, self._given, self._functions = plan, given, functions
        self._cells, self._max_speed = plan.requests.setup.cells, max_speed
        self._lines = lines = Lines(plan, given)
        self.first, self.count = given.first, lines.counts.astype(np.int64)
        self.top_speed = float(np.abs(lines.v).max(initial=0))
        self._starting_ranks = np.empty(lines.rods.shape, np.int64)
        np.put_along_axis(self._starting_ranks, lines.rods, np.arange(lines.y.shape[1]), axis=1)
        self._start = {name: self._now(name) for name in ("x", "v", "label")}
        self._injected = np.zeros((len(self.count), plan.probes.summed_slots), np.int64)
        self._drawn = load(plan, given) if plan.probes.injected_slot else None
        self._calls: dict[str, int] = {}
        self._last_time = ""

    def __call__(self, name: str, row: int, members: Members, width: int) -> Array:
        if name in ("length", "mass"):
            each = self._plan.requests.setup.rod_length if name == "length" else 1.0
            return 0 * self._start["v"][members] + each
        return self._now(name)[members] if row else self._start[name][members].copy()

    def _now(self, name: str) -> Array:
        lines = self._lines
        found: Array
        if name == "label":
            found = np.take_along_axis(self._starting_ranks, lines.rods, axis=1)
        elif name == "x":
            found = lines.unwrapped()
            found *= self._cells.width
            found += self._cells.start
        elif (directions := lines.directions) is not None:
            found = lines.v * directions
        else:
            found = lines.v.copy()
        if lines.padding is not None:
            np.putmask(found, lines.padding, -1 if name == "label" else np.nan)
        return found

    def layers(
        self, kicks: Kicks, times: list[float], pause: Callable[[], None]
    ) -> Iterator[Layer]:
        layer, done = Layer(self._given.y, self._given.v, None), 0
        for through in kicks.through(np.array(times)).tolist():
            for k in range(done, through):
                pause()
                self.kick(kicks, k)
            if through > done:
                injected = -as_pieces(self._plan, self._injected) if self._drawn else None
                layer, done = Layer(*self._lines.by_rod(), injected), through
            yield layer

    def kick(self, kicks: Kicks, k: int) -> None:
        time, which, lines = float(kicks.times[k]), int(kicks.which[k]), self._lines
        lines.move_to(time / self._cells.width)
        if (name := kicks.functions[which]) is not None:
            members, width = slice(0, len(self.count)), lines.y.shape[1]
            batch = Batch(self, 1, time, members, width, self._rng(name, time))
            return call(f"the kick {name!r}", self._functions[name], batch, self._apply)
        try:
            self._apply(self._now("v") + change_at(self._plan, which, lines.wrapped()[0]), 0)
        except Misfit as misfit:
            number = self.first + misfit.member
            raise failure("a kick by profile", number, f"at t = {time:g}", str(misfit)) from None

    def _rng(self, name: str, time: float) -> Callable[[], np.random.Generator]:
        """A function that acts twice at one time gets new numbers."""
        if (now := f"{time:.12g}") != self._last_time:
            self._calls, self._last_time = {}, now
        self._calls[name] = self._calls.get(name, 0) + 1
        return partial(
            generator, self._plan.seed, self.first, f"kick {name}", time, self._calls[name]
        )

    def _apply(self, returned: Any, _: int) -> None:
        lines, limit = self._lines, min(self._max_speed, _LARGEST)
        v = velocities_in(returned, lines.v.shape)
        if self._drawn and (np.abs(own := lines.of_lines(v)) <= limit).all():
            self._note_injected(own, lines.directions)
        if (speed := lines.kick(v)) > limit:
            row, rod = np.argwhere(~(np.abs(lines.v) <= limit))[0].tolist()
            raise refusal_of(v[row, rod], row, rod, limit)
        self.top_speed = max(self.top_speed, speed)

    def _note_injected(self, v: Floats, directions: Floats | None) -> None:
        """What a kick adds to the charge right of a point has not passed that point."""
        assert self._drawn
        lines, changed = self._lines, np.nonzero(v != self._lines.v)
        owner, index, before = changed[0], lines.rods[changed].astype(np.int64), lines.v[changed]
        dither = self._drawn.dither[(np.cumsum(self.count) - self.count)[owner] + index]
        momentum, energy = rounded_charges(self._plan, before, dither)
        rods = replace(self._drawn, owner=owner, index=index, dither=dither, y=lines.y[changed])
        rods = replace(rods, v=before, momentum=momentum, energy=energy)
        x, laps = lines.wrapped()
        x, laps = x[changed], laps[changed]
        direction = (
            np.ones_like(laps) if directions is None else directions[changed].astype(np.int64)
        )
        state = RankedRods(lines.time, x, laps, direction, index, x)
        with_velocities(self._plan, rods, state, v[changed], self._injected)


def refusal_of(found: float, row: int, rod: int, limit: float) -> Misfit:
    cure = "return finite numbers, and mind the NaN that pads x and v"
    if abs(found) < _LARGEST:
        cure = f"that is {past_limit('max_speed', limit, abs(found))}"
    return Misfit(f"returned the velocity {found:g} for rod {rod}; {cure}", row)


def velocities_in(returned: Any, shape: tuple[int, ...]) -> Floats:
    """Nothing is broadcast: a row in place of an array would give all realizations one noise."""
    if returned is None:
        raise Misfit("returned None; return the new velocities, since rods.v is only a copy")
    v = numbers_in(returned, shape[0])
    if v.shape != shape or v.dtype.kind not in "iuf":
        found = f"the shape {v.shape}" if v.shape != shape else f"values of type {v.dtype}"
        raise Misfit(
            f"returned {found}; return the new velocities, real and of the shape {shape} of rods.v"
        )
    return v.astype(float, copy=False)
