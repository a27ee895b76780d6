"""The top speed, and the fixed-point scales that follow from it."""

import math

import numpy as np

from .._base.errors import log
from .._config import Setup
from .._gas.components import velocity_range
from .._gas.kicks import Kicks
from .._gas.sources import Source
from .._probes.requests import Bounds
from .quantiles import NORMAL_REACH

# With 26 bits, thousands of squares fit one word, which the cpu backend exploits.
_USUAL_BITS, _FINE_BITS = 26, 30
_NOTABLE_ROUNDING = 2e-4  # of a typical energy


def bounds_of(config: Setup, sources: list[Source], capacity: int, kicks: Kicks) -> Bounds:
    speed, typical = _speeds(sources)
    if speed > 3000 * typical:
        log.warning(
            "velocities differ by a factor of %.0g between regions, so rounding widens the error "
            "bars of the slowest region's energy",
            speed / typical,
        )
    bits = _USUAL_BITS if speed < 100 * typical else _FINE_BITS
    if not kicks:
        return _with_scales(capacity, speed, bits, 0.0)

    packed = config.rod_length * capacity
    top = kicks.top_speed(speed, packed, config.boundary == "line")
    doublings = math.frexp(min(top / speed, 1e9))[1] - 1 if speed else _FINE_BITS
    bounds = _with_scales(capacity, top, min(bits + 2 * doublings, _FINE_BITS), kicks.total)
    # A gas at rest has only the kicks to give it a speed.
    usual = typical if speed else kicks.after_one_pass(0.0, packed) / 10
    if top > 2 * speed and 1 / bounds.energy_scale > _NOTABLE_ROUNDING * usual * usual / 2:
        log.warning(
            "the kicks could bring a rod to the speed %.3g, which costs precision: each rod's "
            "energy is rounded to steps of %.1g, without bias. The error bars include that; "
            "fewer or weaker kicks avoid it",
            top,
            1 / bounds.energy_scale,
        )
    return bounds


def _with_scales(capacity: int, speed: float, bits: int, kicks: float) -> Bounds:
    scales = _scale(speed, bits), _scale(speed * speed / 2, bits)
    return Bounds(capacity, speed, bits, *scales, kicks)


def _scale(largest: float, bits: int) -> float:
    """A power of two, so that velocities such as ±1 or 0.25 are summed exactly."""
    return math.ldexp(1, bits - max(math.frexp(largest * 1.001)[1], -400))


def _speeds(sources: list[Source]) -> tuple[float, float]:
    """The top speed at the start, and the typical one of the slowest source that moves."""
    top, typical = 0.0, math.inf
    for components in (source.drawn for source in sources):
        top = max(top, float(np.abs(velocity_range(components, NORMAL_REACH)).max()))
        speeds = np.abs(velocity_range(components, 1)).max(axis=0)
        typical = min(typical, math.fsum(components["weight"] * speeds) or math.inf)
    return top, typical
