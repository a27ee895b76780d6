"""Kicks whose sum is far more than any rod gains from them, as on the far ends of a steep profile.

Sums with room for that speed would round every energy to 0. So a trial sets `max_speed`, as it
does for users' kicks, and the loop over time holds each kick to it.
"""

import math

from gpu_rods._base.errors import InputError
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.gas.sources import Source
from gpu_rods._model.input import Setup
from gpu_rods._model.input.dynamics import is_ordered

from .bounds import bounds_of, speeds_of
from .quantiles import NORMAL_REACH
from .unequal import unequal_bounds

_TOO_COARSE = 16  # the step of the energies, over a typical one
_TYPICAL_SHARE = 1 / 128  # of max_speed


def starting_speed(config: Setup, sources: list[Source]) -> float:
    return config.initial.top_speed if config.initial else speeds_of(sources)[0]


def may_be_steep(config: Setup, sources: list[Source], rods: int, kicks: Kicks) -> bool:
    """Whether their sum is too coarse, as far as the speeds at the start and max_speed tell."""
    if None not in kicks.functions or (any(kicks.functions) and not is_ordered(config)):
        return False
    typical = max(
        starting_speed(config, sources) / NORMAL_REACH, _TYPICAL_SHARE * (config.max_speed or 0)
    )
    return _step(config, sources, rods, kicks, False) > _TOO_COARSE * typical * typical / 2


def are_steep(config: Setup, sources: list[Source], rods: int, kicks: Kicks) -> bool:
    if not (config.max_speed and may_be_steep(config, sources, rods, kicks)):
        return False
    coarse, fine = (_step(config, sources, rods, kicks, is_steep) for is_steep in (False, True))
    return coarse > _TOO_COARSE * fine


def _step(config: Setup, sources: list[Source], rods: int, kicks: Kicks, is_steep: bool) -> float:
    find_bounds = unequal_bounds if is_ordered(config) else bounds_of
    try:
        return find_bounds(config, sources, rods, kicks, is_steep)[0].scales.units[2]
    except InputError:  # at that speed, not even the laps could be counted
        return math.inf
