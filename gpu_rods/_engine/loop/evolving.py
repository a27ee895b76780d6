"""Take some realizations from one kick or output to the next."""

from typing import Protocol

from ..motions import motion_for
from ..steps import Batch, Machine
from .actions import Block, actions_for


class Observer(Protocol):
    def output(self, rods: Batch, initial: Batch, row: int) -> None:
        """At each of the plan's `moments`."""

    def before_action(self, rods: Batch, time: float) -> None: ...

    def after_action(self, rods: Batch, time: float) -> None: ...


def evolve(machine: Machine, block: Block, observer: Observer, is_kicked: bool = True) -> Batch:
    """An output at the time of a kick is taken just after it. Return the rods at the end."""
    plan, kicks = machine.plan, machine.plan.kicks
    motion = motion_for(plan.requests.setup)(machine, block.source, block.start, block.stop)
    actions = actions_for(machine, block) if is_kicked else []
    rods = initial = motion.rods
    looks_back = plan.requests.has_tagged_rods or any(action.looks_back for action in actions)
    now, done = 0.0, 0

    def advance(time: float) -> None:
        nonlocal now, initial
        machine.pause(rods.rows * rods.width)
        if looks_back and time and not now:  # t = 0 is over, with all its kicks
            initial = rods.copy()
        motion.advance(now := time)

    for row, output in enumerate(plan.moments):
        for k in range(done, done := int(kicks.through(output)) * is_kicked):
            if (time := float(kicks.times[k])) != now:
                advance(time)
            observer.before_action(rods, time)
            actions[kicks.which[k]].act(rods, initial, time)
            motion.restart(time)
            observer.after_action(rods, time)
        advance(output)
        observer.output(rods, initial, row)
    return rods
