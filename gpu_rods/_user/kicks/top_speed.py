"""Find the top speed of a few trial realizations. If they take only the first kicks, the gain is
extrapolated. A store keeps the `max_speed` that follows, so these numbers must not change."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpu_rods._base.errors import InputError
from gpu_rods._engine.backends import host_backend
from gpu_rods._engine.loop import Block, evolve, source_of
from gpu_rods._engine.plan import FIRST_TRIAL, Supply, make_plan
from gpu_rods._engine.plan.door import UsersStates
from gpu_rods._engine.plan.frozen import Blocks
from gpu_rods._engine.plan.steep import starting_speed
from gpu_rods._engine.steps import Batch
from gpu_rods._model.gas.counts import rod_counts
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.gas.sources import sources_of
from gpu_rods._observables.config import Config, gas_alone

from ..functions import Function
from ..functions.limits import speed_limit
from ..functions.options import WithOptions, options_of
from ..functions.rods import Rods
from ..functions.shipping import Portable
from .functions import KickFunctions

_RODS, _ROD_KICKS, _KICKS, _MAX_GROWTH = 2**11, 2**24, 2**12, 64
_ORDERED_REALIZATIONS, _ORDERED_KICKS, _COLLISIONS = 16, 2**8, 2**25


class _Speedometer:
    """An Observer."""

    def __init__(self) -> None:
        self.speeds: list[float] = []

    def output(self, rods: Batch, initial: Batch, row: int) -> None:
        pass

    def before_action(self, rods: Batch, time: float) -> None:
        if not self.speeds:
            self.after_action(rods, time)

    def after_action(self, rods: Batch, time: float) -> None:
        self.speeds.append(float(np.abs(rods.v[rods.exists]).max(initial=0)))


def top_speed(config: Config, states: UsersStates | None, code: Any) -> float:
    """`code` is the KickFunctions, if there are any."""
    alone = gas_alone(config, config.times[-1:]).model_copy(update={"seed": 0})
    if not code:  # the sum of the kicks may be too much even to plan for
        speed = speed_limit(config, starting_speed(config, sources_of(config)))
        alone = alone.model_copy(update={"max_speed": speed})
    plan = make_plan(alone, supply=Supply(states, code))
    machine = (backend := host_backend(plan)).machine
    size = min(max(int(_RODS / (plan.mean_rods + 1)), 1), code.blocks.size if code else _RODS)
    source, stop, kicks = source_of(machine), FIRST_TRIAL + size, plan.kicks
    rods = size * int(source.counts(machine, FIRST_TRIAL, stop).max(initial=1))
    taken = min(len(kicks), _KICKS, _ROD_KICKS // rods + 1)
    affordable = config.times[-1] * _COLLISIONS / (size * plan.collisions + 1)
    if not (taken := min(taken, max(int(kicks.through(affordable)), 1))):
        return starting_speed(config, sources_of(config))
    first = replace(kicks, times=kicks.times[:taken], which=kicks.which[:taken])
    moments = (float(first.times[-1]),)
    backend.plan = machine.plan = replace(plan, kicks=first, moments=moments, has_speed_limit=False)
    with suppress(InputError):  # the run will say where it fails in its own realizations
        evolve(machine, Block(source, FIRST_TRIAL, stop, stop), meter := _Speedometer())
    return _extrapolated(meter.speeds, len(kicks) / taken)


def top_speed_in_order(config: Config, states: UsersStates | None, code: KickFunctions) -> float:
    """Of unequal or trapped rods, just before and after the kicks by function."""
    kicks, speeds = Kicks.of(config), list[float]()
    if not kicks:
        return 0.0

    def watched(function: Function, rods: Rods) -> Any:
        speeds.append(float(np.nanmax(np.abs(rods.v), initial=0)))
        returned = function(rods)
        with suppress(TypeError, ValueError):  # the run refuses it, with the reason
            found = np.abs(np.asarray(returned, float))
            speeds.append(float(found[found < 1e20].max(initial=0)))
        return returned

    taken = min(len(kicks), _ORDERED_KICKS)
    alone = gas_alone(config, [float(kicks.times[taken - 1])])
    alone = alone.model_copy(update={"seed": 0, "max_speed": 1e6 * speed_limit(config, 0)})
    size = max(int(_RODS / (rod_counts(config).mean + 1)), 1)
    size = min(size, code.blocks.size, _ORDERED_REALIZATIONS)
    functions = {
        name: Portable(WithOptions(partial(watched, own.function), options_of(own.function)))
        for name, own in code.code.items()
    }
    supply = Supply(states, replace(code, code=functions, blocks=Blocks(size)))
    with suppress(InputError):
        host_backend(make_plan(alone, supply=supply)).tally(FIRST_TRIAL, FIRST_TRIAL + size)
    return _extrapolated(speeds, len(kicks) / taken)


def _extrapolated(speeds: list[float], growth: float) -> float:
    start = speeds[0] if speeds else 0.0
    return start + (max(speeds, default=0.0) - start) * min(growth, _MAX_GROWTH)
