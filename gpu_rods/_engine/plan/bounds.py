"""The top speed, and the precision that it leaves."""

import math

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._base.errors import InputError
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.gas.sources import Source
from gpu_rods._model.gas.velocity_mixture import Shape, velocity_range
from gpu_rods._model.input import Setup
from gpu_rods._model.input.setup import extent, has_sampler
from gpu_rods._observables.probes.bounds import Bounds, charges_at

from .quantiles import NORMAL_REACH

# With 26 bits, thousands of squares fit one word, which the cpu backend exploits.
_USUAL_BITS, _FINE_BITS = 26, 30
_NOTABLE_ROUNDING = 2e-4  # of a typical energy
_AT_REST = 128  # max_speed over the typical speed of a gas that only users' code sets moving
_MAX_PARTS_BY_HAND = 32  # more come from a table or a profile


def bounds_of(
    config: Setup, sources: list[Source], capacity: int, kicks: Kicks, is_steep: bool
) -> tuple[Bounds, list[str]]:
    """Also what the user should know of the fields' precision."""
    speed, typical = speeds_of(sources)
    spreads = np.min([_spreads(source.drawn) for source in sources] or [[np.inf] * 2], axis=0)
    if given := config.initial:
        speed, typical = given.top_speed, given.typical_speed or math.inf
        spreads = (given.velocity_spread or typical) * np.array([1, typical / 2])
    cautions = []
    if speed > 3000 * typical:
        cautions.append(
            f"velocities differ by a factor of {speed / typical:.0g}, so rounding widens the error "
            "bars of the energy where the rods are slowest"
        )
    bits, top, likely = _USUAL_BITS if speed < 100 * typical else _FINE_BITS, speed, speed
    total = kicks.total
    is_limited = is_steep or any(kicks.functions)
    if has_sampler(config) or is_limited:
        likely = top = speed = max(speed, config.max_speed or 0)
        bits = _FINE_BITS
        if typical == math.inf:
            typical = top / _AT_REST
            spreads = np.array(charges_at(typical))
    if is_limited:
        total = len(kicks) * top / 4  # each of them may turn a rod round
    elif kicks:
        packed = config.rod_length * capacity
        top = kicks.top_speed(speed, packed, config.boundary == "line")
        likely = kicks.after_one_pass(speed, packed)
        doublings = math.frexp(min(top / speed, 1e9))[1] - 1 if speed else _FINE_BITS
        bits = min(bits + 2 * doublings, _FINE_BITS)
        if not speed:  # a gas at rest has only the kicks to give it a speed
            typical = likely / 10
            spreads = np.array(charges_at(typical))
    laps = most_laps(config, capacity, top)
    bounds = Bounds(capacity, top, bits, total, laps, likely, tuple(spreads.tolist()))
    step = 1 / bounds.scales.energy
    if config.max_speed == top and step > _NOTABLE_ROUNDING * typical * typical / 2:
        cautions.append(
            f"max_speed = {top:g} is far above the speeds at the start, so each rod's energy is "
            f"rounded up or down at random to steps of {step:.1g}. That leaves the means right, "
            "and widens their error bars; if no rod gets so fast, lower max_speed"
        )
    elif top > 2 * speed and step > _NOTABLE_ROUNDING * typical * typical / 2:
        cautions.append(
            f"the kicks could bring a rod to the speed {top:.3g}, which costs precision: in the "
            f"fields, each rod's energy is rounded up or down at random to steps of {step:.1g}. "
            "That leaves the means right, and widens their error bars; fewer or weaker kicks "
            "avoid it"
        )
    return bounds, cautions


def rounded_up(size: float) -> float:
    """A power of two. The factor keeps round numbers, and their roundings, away from a step."""
    return math.copysign(math.ldexp(1, math.frexp(1.3 * size)[1]), size) if size else 0.0


def most_laps(config: Setup, capacity: int, top_speed: float, packed: float | None = None) -> int:
    """Bound how often a free point or tracer crosses the box or ring. The rods fill `packed`."""
    reach = top_speed * config.times[-1]
    start, stop = extent(config)
    farthest = max(abs(start - config.cells.start), abs(stop - config.cells.start))
    if farthest + reach > 1e15 * config.cells.width:
        raise InputError(
            "cells.width: rods start or end over 1e15 cells from the window, past the limit of "
            "float64; widen the cells, or shorten times and the regions"
        )
    if config.boundary == "line":
        return 0
    free_length = stop - start - (config.rod_length * capacity if packed is None else packed)
    if free_length <= 0 or reach * (capacity + 1) > 2**50 * free_length:
        raise InputError(
            f"times: the {config.boundary} leaves so little room that the windings up to "
            f"t = {config.times[-1]:g} cannot be counted; shorten times or lower density"
        )
    return math.ceil(reach / free_length) + 1


def speeds_of(sources: list[Source]) -> tuple[float, float]:
    """The top speed at the start, and the typical one of the slowest source that moves."""
    top, typical = 0.0, math.inf
    for mixture in (source.drawn for source in sources):
        top = max(top, float(np.abs(velocity_range(mixture, NORMAL_REACH)).max()))
        speeds = np.abs(velocity_range(mixture, 1)).max(axis=0)
        typical = min(typical, math.fsum(mixture["weight"] * speeds) or math.inf)
    return top, typical


def _spreads(mixture: Array) -> list[float]:
    """How finely one source's momenta and energies are spread. A beam counts by its own size."""
    low, high = velocity_range(mixture, 1)
    widths, speeds = (high - low) / 2, np.maximum(np.abs(low), np.abs(high))
    if not (moves := speeds > 0).any():
        return [math.inf, math.inf]
    if len(mixture) > _MAX_PARTS_BY_HAND:
        order = np.argsort(speeds[moves])
        shares = np.cumsum(mixture["weight"][moves][order])
        return list(charges_at(speeds[moves][order[np.searchsorted(shares, shares[-1] / 2)]]))
    widths = np.where(mixture["shape"] == Shape.POINT, speeds, widths)[moves]
    return [widths.min(), (widths * speeds[moves]).min() / 2]
