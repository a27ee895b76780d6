"""The limits on users' code, which a trial sets unless the config does.

Sums are held in fixed point, so their scales must be known before the first realization.
"""

from gpu_rods._engine.plan.bounds import rounded_up
from gpu_rods._model.input import Setup

_HEADROOM = 16  # over the trial's top speed; it costs 8 of the 30 bits of an energy


def speed_limit(config: Setup, top_speed: float) -> float:
    """A trial at rest has only the speed that takes a rod across a cell to go by."""
    return _HEADROOM * rounded_up(top_speed or config.cells.width / (config.times[-1] or 1))
