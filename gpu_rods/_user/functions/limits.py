"""The limits on users' code, which a trial sets unless the config does.

Sums are held in fixed point, so their scales must be known before the first realization.
"""

import math

from gpu_rods._model.input import Setup

_HEADROOM = 16  # over the trial's top speed; it costs 8 of the 30 bits of an energy


def rounded_up(size: float) -> float:
    """A power of two. The factor keeps round numbers, and their roundings, away from a step."""
    return math.copysign(math.ldexp(1, math.frexp(1.3 * size)[1]), size) if size else 0.0


def speed_limit(config: Setup, top_speed: float) -> float:
    """A trial at rest has only the speed that takes a rod across a cell to go by."""
    return _HEADROOM * rounded_up(top_speed or config.cells.width / (config.times[-1] or 1))


def past_limit(key: str, limit: float, found: float) -> str:
    return (
        f"past {key} = {limit:g}, for which the sums have room. If that is meant, put "
        f"{key} = {4 * rounded_up(found):.12g} in the config, and start afresh"
    )
