"""The kicks that act by the last time, in their order, and how fast they can make a rod."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gpu_rods._base.arrays import Floats, Integers

from ..input import Setup
from ..input.kicks import Kick, KickProfile
from ..input.times import are_same_time, find_times

_NO_KICK = KickProfile.model_construct(x=(0.0, 1.0), dv=(0.0, 0.0))


@dataclass(frozen=True)
class Kicks:
    """Kicks at one time come in the order of the config. Those of zero are left out."""

    times: Floats
    which: Integers  # of the profiles
    profiles: tuple[KickProfile, ...]
    functions: tuple[str | None, ...] = ()  # for each profile, the user's function in its place

    @classmethod
    def of(cls, config: Setup, as_written: bool = False) -> Self:
        """`as_written` leaves a kick after an output even where only rounding has put it there."""
        times, profiles, functions = [np.zeros(0)], [], []
        for kick in config.kick or ():
            own = kick.all_times() if as_written else acting_times(kick, config.times)
            if own[0] <= config.times[-1] and (not kick.profile or any(kick.profile.dv)):
                times.append(own[own <= config.times[-1]])
                profiles.append(kick.profile or _NO_KICK)
                functions.append(kick.function)
        which = np.repeat(np.arange(len(profiles)), [len(own) for own in times[1:]])
        order = np.argsort(joined := np.concatenate(times), kind="stable")
        return cls(joined[order], which[order], tuple(profiles), tuple(functions))

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def repeated_times(self) -> frozenset[float]:
        return frozenset(self.times[1:][self.times[1:] == self.times[:-1]].tolist())

    def function_of(self, which: int) -> str | None:
        return self.functions[which] if self.functions else None

    def through(self, times: Floats | float) -> Integers:
        """How many have acted. An output at the time of a kick is taken just after it."""
        return np.asarray(np.searchsorted(self.times, times, side="right"))

    def joined(self, outputs: Sequence[float]) -> "Kicks":
        """Kicks at one time as their sum, followed by kicks of zero, so that their number stays.

        Where two free points coincide, the rounding of one kick may swap their ranks, and the
        next kick would then go to the wrong rod.
        """
        places = find_times(self.times, outputs)
        times = np.where(places < 0, self.times, np.array(outputs)[places])
        repeats = np.append(False, are_same_time(times[1:], times[:-1]) & (times[1:] > 0))
        if not repeats.any():
            return Kicks(times, self.which, self.profiles)
        which, profiles = self.which.copy(), [*self.profiles, _NO_KICK]
        which[repeats] = len(self.profiles)
        firsts = np.flatnonzero(~repeats)
        sizes = np.diff(firsts, append=len(self))
        for size in np.unique(sizes[sizes > 1]):
            opening = firsts[sizes == size]
            members = np.sort(self.which[opening[:, None] + np.arange(size)], axis=1)
            groups, group_of = np.unique(members, axis=0, return_inverse=True)
            which[opening] = len(profiles) + group_of.ravel()
            profiles += [_sum_of([self.profiles[k] for k in group]) for group in groups]
        return Kicks(np.repeat(times[firsts], sizes), which, tuple(profiles))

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


def acting_times(kick: Kick, outputs: Sequence[float]) -> Floats:
    """The kick's times. One that is later than an output only by rounding acts at that output."""
    times = kick.all_times()
    places = find_times(times, outputs, kick.step)
    return np.where(places < 0, times, np.minimum(times, np.array(outputs)[places]))


def times_of_function(config: Setup, name: str) -> Floats:
    """When a user's kick acts, or its first time if that is after the run's last."""
    own = [kick.all_times() for kick in config.kick or () if kick.function == name]
    times = np.unique(np.concatenate([np.zeros(0), *own]))
    return times[: max(np.searchsorted(times, config.times[-1] * (1 + 1e-9), "right"), 1)]


def _sum_of(profiles: Sequence[KickProfile]) -> KickProfile:
    """Each x is listed twice, with the values just left and just right of it."""
    x = np.unique(np.concatenate([profile.x for profile in profiles]))
    dv = np.zeros((len(x), 2))
    for profile in profiles:
        start, value, slope = ramps_of(np.array(profile.x), np.array(profile.dv))
        for column, side in enumerate(("left", "right")):
            piece = np.searchsorted(profile.x, x, side=side)  # type: ignore[call-overload]
            dv[:, column] += value[piece] + slope[piece] * (x - start[piece])
    return KickProfile.model_construct(
        x=tuple(np.repeat(x, 2).tolist()), dv=tuple(dv.ravel().tolist())
    )


def ramps_of(x: Floats, dv: Floats) -> tuple[Floats, Floats, Floats]:
    """The start, value and slope of the piece that follows k rows, for k from 0 to all."""
    widths = np.diff(x)
    slopes = np.divide(np.diff(dv), widths, out=np.zeros(len(widths)), where=widths > 1e-200)
    return np.append(x[0], x), np.pad(dv[:-1], 1), np.pad(slopes, 1)
