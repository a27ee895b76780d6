"""Times that differ only by rounding are one time."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpu_rods._base.arrays import Array, Floats, Integers

# A range is rounded to 12 digits of its step, so two of them may differ by this share.
SAME_TIME = 1.1e-11


def are_same_time(first: ArrayLike, second: ArrayLike) -> Array:
    return np.abs(np.subtract(first, second)) <= SAME_TIME * np.maximum(first, second)


def distinct_times(times: Iterable[float]) -> tuple[float, ...]:
    """In order. Of those that are one time, the one with the fewest digits stays."""
    kept: list[float] = []
    for time in sorted(set(times)):
        if kept and time - kept[-1] <= SAME_TIME * time:
            kept[-1] = min(kept[-1], time, key=lambda one: len(repr(one)))
        else:
            kept.append(time)
    return tuple(kept)


def find_times(wanted: ArrayLike, times: Sequence[float], step: float = 0.0) -> Integers:
    """The index of each wanted time among the sorted `times`, or -1.

    `step` is that of the wanted times, if they are a range.
    """
    wanted, known = np.asarray(wanted, float), np.asarray(times, float)
    after = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    before = np.maximum(after - 1, 0)
    nearest = np.where(wanted - known[before] < known[after] - wanted, before, after)
    slack = SAME_TIME * np.maximum(_magnitudes(known)[nearest], step * (known[nearest] > 0))
    slack = np.minimum(slack, step / 4) if step else slack
    return np.where(np.abs(wanted - known[nearest]) <= slack, nearest, -1)


def as_listed(key: str, wanted: Sequence[float], times: Sequence[float]) -> tuple[float, ...]:
    """The wanted times, each as `times` spells it."""
    places = find_times(wanted, times).tolist()
    for time, place in zip(wanted, places, strict=True):
        if place < 0:
            nearest = min(times, key=lambda known: abs(known - time))
            raise ValueError(
                f"{key}: {time:.12g} is not in times, where the nearest is {nearest:.12g}; "
                "add it there"
            )
    if len(set(places)) < len(places):
        raise ValueError(f"{key}: repeats a time, up to rounding; list each once")
    return tuple(times[place] for place in places)


def _magnitudes(times: Floats) -> Floats:
    """A range that starts below its step has lost more digits of its first time."""
    magnitudes = times.copy()
    if len(times) > 1 and float(f"{times[0]:.7g}") != times[0]:
        magnitudes[0] = min(times[1], 1000 * times[0])
    return magnitudes
