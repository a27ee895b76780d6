"""Recognise a trap: one profile that is repeated at equal steps."""

from dataclasses import dataclass

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._model.gas.kicks import Kicks, ramps_of
from gpu_rods._model.input import Setup
from gpu_rods._model.input.kicks import KickProfile
from gpu_rods._model.input.setup import extent

_MIN_KICKS, _MAX_STRETCHES = 10, 8


@dataclass(frozen=True)
class Trap:
    profile: KickProfile
    first: float  # the time of its first kick
    step: float
    count: int

    def potential(self, x: Floats, config: Setup) -> Floats:
        """U = −∫ dv / step. On a ring, x counts whole turns, and each adds the work of one."""
        if config.boundary != "ring":
            return -self._integral(x) / self.step
        start, stop = extent(config)
        turns, inside = np.divmod(x - start, stop - start)
        each = np.diff(self._integral(np.array([start, stop])))
        return -(self._integral(start + inside) + turns * each) / self.step

    def _integral(self, x: Floats) -> Floats:
        rows, dv = np.array(self.profile.x), np.array(self.profile.dv)
        before = np.r_[0, 0, np.cumsum(np.diff(rows) * (dv[1:] + dv[:-1]) / 2)]
        piece = np.searchsorted(rows, x, side="right")
        start, value, slope = (column[piece] for column in ramps_of(rows, dv))
        return before[piece] + (x - start) * (value + slope * (x - start) / 2)


@dataclass(frozen=True)
class Stretch:
    """A time in which the same traps act, and no other kick does."""

    start: float
    stop: float
    step: float
    traps: tuple[Trap, ...]


def stretches_of(config: Setup) -> list[Stretch]:
    """The longest ones. Their ends lie midway between two kicks, where the energy is defined."""
    traps, others = _sort_out(Kicks.of(config))
    ends = [(t.first - t.step / 2, t.first + t.step * (t.count - 0.5)) for t in traps]
    cuts = np.unique(np.r_[0, others, np.ravel(ends), config.times[-1]].clip(0, config.times[-1]))
    longest = np.sort(np.argsort(-np.diff(cuts), kind="stable")[:_MAX_STRETCHES])
    found = []
    for start, stop in (cuts[k : k + 2].tolist() for k in longest):
        acting = [
            t for t, (on, off) in zip(traps, ends, strict=True) if on <= start and stop <= off
        ]
        if not acting:
            continue
        finest = min(acting, key=lambda trap: trap.step)
        origin = finest.first - finest.step / 2
        first = np.ceil((start - origin) / finest.step - 1e-6)
        # An output at the time of another kick would include that kick.
        last = np.floor((stop - origin) / finest.step + (-1e-6 if stop in others else 1e-6))
        if last - first >= _MIN_KICKS / 2:
            start, stop = (max(origin + finest.step * float(k), start) for k in (first, last))
            found.append(Stretch(start, stop, finest.step, tuple(acting)))
    return found


def _sort_out(kicks: Kicks) -> tuple[list[Trap], Floats]:
    """The traps, and the times of all other kicks."""
    traps, others = [], [np.zeros(0)]
    numbers: dict[KickProfile, list[int]] = {}
    for k, profile in enumerate(kicks.profiles):
        numbers.setdefault(profile, []).append(k)
    for profile, own in numbers.items():
        together = kicks.times[np.isin(kicks.which, own)]
        apart = (
            [together] if _is_regular(together) else [kicks.times[kicks.which == k] for k in own]
        )
        for times in apart:
            if _is_regular(times):
                step = float(times[-1] - times[0]) / (len(times) - 1)
                traps.append(Trap(profile, float(times[0]), step, len(times)))
            else:
                others.append(times)
    return traps, np.concatenate(others)


def _is_regular(times: Floats) -> bool:
    steps = np.diff(times)
    return len(times) >= _MIN_KICKS and bool(np.ptp(steps) < 1e-3 * steps.min())
