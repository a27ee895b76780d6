"""Keep touching rods in their order through a kick.

Rods that touch share one free point, and stay so while they have one velocity. A kick rewrites
each line y + vt, and its rounding could then swap their ranks, and so their velocities. A gap of
some tens of roundings between neighbours prevents that.
"""

import math

import numpy as np

from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.gas.sources import Source
from gpu_rods._model.gas.velocity_mixture import Shape
from gpu_rods._model.input import Setup
from gpu_rods._model.input.setup import extent

_ROUNDINGS = 2.0**-47


def has_fixed_beams(sources: list[Source]) -> bool:
    """Only fixed centres with exact velocities can meet at the very time of a kick."""
    return any(source.fixed and (source.drawn["shape"] == Shape.POINT).any() for source in sources)


def safe_gap(config: Setup, kicks: Kicks, speed: float) -> float:
    """No rounding in the kicks can close it."""
    start, stop = extent(config)
    size = max(abs(start), abs(stop), abs(config.cells.start)) + speed * kicks.times.max(initial=0)
    return _ROUNDINGS * size * min(math.sqrt(1 + len(kicks) / 256), 8)


def separation_of(config: Setup, sources: list[Source], kicks: Kicks, speed: float) -> float:
    """The gap to put between rods with fixed centres; 0 if none touches another, or a wall."""
    if not (kicks and kicks.times[-1] > 0 and has_fixed_beams(sources)):
        return 0.0
    (start, stop), a = extent(config), config.rod_length
    gap = safe_gap(config, kicks, speed)
    ends = [start] if config.boundary == "box" else []
    for source in sources:
        if fixed := source.fixed:
            if np.diff(offsets := fixed.offsets).min(initial=np.inf) < gap:
                return gap
            ends += [source.start + offsets[0], source.start + offsets[-1] + a * fixed.count]
    if config.boundary == "box":
        gaps = np.diff([*ends, stop])[::2]
    else:
        gaps = np.diff([*ends, ends[0] + stop - start if config.boundary == "ring" else np.inf])[
            1::2
        ]
    return gap if (gaps < gap).any() else 0.0
