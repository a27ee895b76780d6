"""What changes velocities at a time. Each kind of action is one entry of ACTIONS."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.c_structs import constants
from gpu_rods._base.errors import InputError

from ..plan import FIRST_TRIAL, Plan, StateSource
from ..plan.bounds import rounded_up
from ..reference.kicks import change_at
from ..steps import Batch, Machine, step
from ..steps.batch import wrapped


class Block(NamedTuple):
    """Realizations that move together."""

    source: StateSource
    start: int
    stop: int
    whole_stop: int  # beyond `stop`, if a short run leaves out the rest of a block of users' code


class WantsWholeBlock(BaseException):
    """An action cannot do without the rest. It passes through the user's own handlers."""


class Action(Protocol):
    """Made anew for each Block. It changes `rods.v` in place."""

    looks_back: bool  # whether it reads the rods at t = 0

    def act(self, rods: Batch, initial: Batch, time: float) -> None: ...


class ProfileKick:
    looks_back = False

    def __init__(self, which: int) -> None:
        self._which = which

    def act(self, rods: Batch, initial: Batch, time: float) -> None:
        machine = rods.machine
        machine.run(kick_by_profile, rods, profile=self._which)
        if machine.plan.limits_profile_kicks and (fast := first_too_fast(rods)):
            row, rod, v = fast
            number = rods.first + row
            which = "a trial realization" if number >= FIRST_TRIAL else f"realization {number:,}"
            raise InputError(
                f"a kick by profile, for {which} at t = {time:g}, gave rod {rod} the velocity "
                f"{v:g}; that is {past_limit('max_speed', machine.plan.speed_limit, abs(v))}"
            )


def _by_profile(machine: Machine, block: Block, which: int) -> Action | None:
    return None if machine.plan.kicks.function_of(which) else ProfileKick(which)


def _by_function(machine: Machine, block: Block, which: int) -> Action | None:
    name, supply = machine.plan.kicks.function_of(which), machine.plan.supply
    return supply.kicks.action(name, machine, block) if name and supply and supply.kicks else None


# Each makes the action for one of the config's kicks, or gives None if that is of another kind.
ACTIONS: list[Callable[[Machine, Block, int], Action | None]] = [
    _by_profile,
    _by_function,
]


def actions_for(machine: Machine, block: Block) -> list[Action]:
    """One for each of the config's kicks. Those of one function share it, and so its counters."""
    kicks, made = machine.plan.kicks, dict[object, Action]()
    keys = [kicks.function_of(which) or which for which in range(len(kicks.profiles))]
    for which, key in enumerate(keys):
        if key not in made:
            made[key] = next(filter(None, (make(machine, block, which) for make in ACTIONS)))
    return [made[key] for key in keys]


def first_too_fast(rods: Batch) -> tuple[int, int, float] | None:
    """The row, the rod and its velocity, if the last action has taken one past the plan's limit.

    Collisions may have done so before, which is no fault of the action's.
    """
    gained = float(np.int64(rods.take_report("TOP_SPEED")).view(np.float64))
    if gained <= (limit := rods.machine.plan.speed_limit):
        return None
    v, counts = rods.machine.get(rods.v), rods.machine.get(rods.counts)
    is_wrong = ~(np.abs(v) <= limit) & (np.arange(rods.width) < counts[:, None])
    row, rod = np.argwhere(is_wrong)[0].tolist()
    return row, rod, float(v[row, rod])


def past_limit(key: str, limit: float, found: float) -> str:
    return (
        f"past {key} = {limit:g}, for which the sums have room. If that is meant, put "
        f"{key} = {4 * rounded_up(found):.12g} in the config, and start afresh"
    )


@step("ProfileKick")
def kick_by_profile(plan: Plan, rods: Batch, own: Any) -> None:
    x = wrapped(plan.space, rods.x, rods.turns is not None)[0]
    set_velocities(rods, rods.v + change_at(plan, own.profile, x))


def set_velocities(rods: Batch, after: Floats) -> None:
    """For the twins. It reports the top speed that a rod has gained."""
    after, top = np.where(rods.exists, after, rods.v), constants()["TOP_SPEED"]
    sizes = np.abs(after).view(np.int64)
    rods.reports[top] = (sizes * (sizes > np.abs(rods.v).view(np.int64))).max(
        initial=rods.reports[top]
    )
    rods.v[:] = after
