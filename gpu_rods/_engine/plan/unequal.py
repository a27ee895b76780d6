"""The bounds of a gas of unequal or trapped rods."""

import math

import numpy as np

from gpu_rods._base.errors import InputError
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.gas.sources import Source
from gpu_rods._model.gas.velocity_mixture import Shape, velocity_range
from gpu_rods._model.input import Setup
from gpu_rods._model.input.dynamics import longest_rod, mass_range, needs_collisions
from gpu_rods._model.input.setup import extent, has_sampler
from gpu_rods._observables.probes.bounds import Bounds, charges_at

from .bounds import most_laps, speeds_of
from .quantiles import NORMAL_REACH

_BITS, _NOTABLE_ROUNDING = 30, 0.05  # of a typical energy


def unequal_bounds(
    config: Setup, sources: list[Source], rods: int, kicks: Kicks, is_steep: bool
) -> tuple[Bounds, list[str]]:
    """Collisions can give one rod the energy of all. In a trap that includes the potential."""
    given, (lightest, heaviest) = config.initial, mass_range(config)
    speed, typical = (given.top_speed, given.typical_speed) if given else speeds_of(sources)
    may_be_faster = has_sampler(config) or any(kicks.functions)
    if not (given or config.boundary == "line"):
        _require_room(config, sources, rods)
    packed, reach, charges = longest_rod(config) * rods, math.inf, None
    limit, gain = ((config.max_speed or 0), 0.0) if is_steep else (0.0, kicks.total)
    if needs_collisions(config):
        root = _top_root_energy(config, sources)
        if any(kicks.functions) or (may_be_faster and not speed):
            root = max(root, math.sqrt(heaviest) * (config.max_speed or 0))
        elif may_be_faster:  # a sampler's energies get the headroom that its speeds have
            root *= max((config.max_speed or 0) / speed, 1)
        if trap := config.trap:
            distance = max(abs(end - trap.centre) for end in extent(config)) * (
                1 + 15 * has_sampler(config)
            )
            # The outer edges of a poisson gas blur.
            distance += packed * (config.ensemble == "poisson")
            root += math.sqrt(heaviest) * trap.frequency * distance
        likely = root / math.sqrt(lightest) + gain + limit
        root = max(
            math.sqrt(rods) * (root + math.sqrt(heaviest) * gain), math.sqrt(heaviest) * limit
        )
        top, charges = root / math.sqrt(lightest), (root * math.sqrt(heaviest), root * root / 2)
        reach = 2 * top / trap.frequency if trap else reach
    else:
        top = max(speed, config.max_speed or 0) if may_be_faster else speed
        likely = top = (
            max(top, limit) if is_steep else kicks.top_speed(top, packed, config.boundary == "line")
        )
    laps = most_laps(config, rods, top, 0.0)
    if config.trap:
        laps = math.ceil(config.trap.frequency * config.times[-1] / math.pi)
    elif laps:  # the lengths leave less room, and how much is not known of given states
        length = extent(config)[1] - extent(config)[0]
        taken = min(packed, 0.999 * length) if given else _packed(config, sources, rods)
        laps = math.ceil(laps * length / (length - taken))
    typical = typical if 0 < typical < math.inf else top / 100
    spreads = charges_at(typical * min(math.sqrt(lightest), 1))
    jumps = packed * bool(config.lengths_travel)
    # Each kick may turn a rod round. Only the sums of what passes a point have to allow for that.
    bounds = Bounds(
        rods, top, _BITS, len(kicks) * top / 4, laps, likely, spreads, charges, reach, jumps
    )
    if (step := bounds.scales.units[2]) <= _NOTABLE_ROUNDING * spreads[1] or not top:
        return bounds, []
    return bounds, [
        f"a rod could reach the speed {top:.3g}, so each rod's energy is rounded up or down at "
        f"random to steps of {step:.1g}. That leaves the means right, and widens their error bars"
        + "; but where rods are slow, the energy may come out as 0 ± 0"
        * (step > 4 * spreads[1])
    ]


def _packed(config: Setup, sources: list[Source], rods: int) -> float:
    return config.rod_length * rods + math.fsum(source.excess for source in sources)


def _top_root_energy(config: Setup, sources: list[Source]) -> float:
    """The most that √m |v| is for one rod at the start."""
    if given := config.initial:
        return given.top_root_energy if given.top_root_energy is not None else given.top_speed
    found = 0.0
    for source in sources:
        parts, root = source.drawn, math.sqrt(max(config.region[source.region].masses or [1.0]))
        whole = root * np.abs(velocity_range(parts, NORMAL_REACH)).max(axis=0)
        thermal = root * np.abs(parts["offset"]) + NORMAL_REACH * parts["scale"]
        found = max(found, np.where(parts["shape"] == Shape.NORMAL, thermal, whole).max())
    return float(found)


def _require_room(config: Setup, sources: list[Source], rods: int) -> None:
    start, stop = extent(config)
    if stop - start - _packed(config, sources, rods) <= 1e-12 * (stop - start):
        raise InputError(f"region: the rods fill the {config.boundary}; leave some room")
