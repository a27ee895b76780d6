"""The kicks that act by the last time, in their order, and how fast they can make a rod."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._base.arrays import Floats, Integers
from .._config import Setup
from .._config.kicks import KickProfile


@dataclass(frozen=True)
class Kicks:
    """Kicks at one time come in the order of the config. Those of zero are left out."""

    times: Floats
    which: Integers  # of the profiles
    profiles: tuple[KickProfile, ...]

    @classmethod
    def of(cls, config: Setup) -> Self:
        times, profiles = [np.zeros(0)], []
        for kick in config.kick or ():
            own = kick.all_times()
            if own[0] <= config.times[-1] and any(kick.profile.dv):
                times.append(own[own <= config.times[-1]])
                profiles.append(kick.profile)
        which = np.repeat(np.arange(len(profiles)), [len(own) for own in times[1:]])
        order = np.argsort(joined := np.concatenate(times), kind="stable")
        return cls(joined[order], which[order], tuple(profiles))

    def __len__(self) -> int:
        return len(self.times)

    def through(self, times: Floats | float) -> Integers:
        """How many have acted. An output at the time of a kick is taken just after it."""
        return np.asarray(np.searchsorted(self.times, times, side="right"))

    @cached_property
    def peaks(self) -> Floats:
        """The most that each kick changes a velocity."""
        return np.array([max(map(abs, profile.dv)) for profile in self.profiles])[self.which]

    @cached_property
    def total(self) -> float:
        return math.fsum(self.peaks)

    def top_speed(self, speed: float, packed: float, on_a_line: bool) -> float:
        """What no rod exceeds that starts below `speed`. `packed` is the length of all rods.

        In a box or ring a rod comes back, and may be in step with every kick.
        """
        return self.after_one_pass(speed, packed) if on_a_line else speed + self.total

    def after_one_pass(self, speed: float, packed: float) -> float:
        """A fast rod soon leaves the profiles, however many kicks there are.

        Let D bound the kicks in any step of time h. Above 3D a free point cannot turn, and in a
        step its v² grows by at most 3.5 D/h times its path. Only the width W of the profiles and
        rods counts, and the two steps at its ends.
        """
        best = speed + self.total
        if len(self) < 4 or not self.times[-1] > 1e-100:
            return best
        width = max(p.x[-1] for p in self.profiles) - min(p.x[0] for p in self.profiles) + packed
        for halvings in range(len(self).bit_length() + 2):
            step = math.ldexp(self.times[-1], -halvings)
            most = float(np.bincount((self.times / step).astype(np.int64), self.peaks).max())
            start = max(speed, 3 * most) + 2 * most
            best = min(best, math.sqrt(start * start + 3.5 * most / step * width) + 2 * most)
        return best


def ramps_of(x: Floats, dv: Floats) -> tuple[Floats, Floats, Floats]:
    """The start, value and slope of the piece that follows k rows, for k from 0 to all."""
    widths = np.diff(x)
    slopes = np.divide(np.diff(dv), widths, out=np.zeros(len(widths)), where=widths > 1e-200)
    return np.append(x[0], x), np.pad(dv[:-1], 1), np.pad(slopes, 1)
