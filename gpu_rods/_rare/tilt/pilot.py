"""Find the tilt of each value of Q, and share the samples among the values. Nothing is drawn."""

import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._engine.plan import Plan
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.input.setup import is_local_gibbs
from gpu_rods._observables.rare_events.sums import Limit

from ..arithmetic import log, shares
from ..outlook import NeedsMoreRods, Outlook
from ..replicas import cell_of
from ..sources import WideSource
from .sides import Side, Tilted
from .strata import Strata, Stratum

_MAX_TILT = 450.0  # a rod then needs 30 widths, well short of where its law is cut
_MAX_VALUES = 20_000  # on each side
_LOG_NEGLIGIBLE = -25.0
_HITS_FOR_A_BIAS, _HITS_FOR_A_CELL = 10, 5  # in each replica


def has_exact_tilt(plan: Plan, sources: list[WideSource]) -> bool:
    """The counts must tell how many rods start on the left, and the free points their depths."""
    config: Any = plan.requests.setup
    x = config.rare_events.position
    if config.rare_events.charge != "number" or config.boundary != "line":
        return False
    if Kicks.of(config) or is_local_gibbs(config) or (config.ensemble == "poisson" and x):
        return False
    spans = [(own.source.start, own.source.start + own.source.length) for own in sources]
    is_cut = [
        start + 1e-12 * (stop - start) < x < stop - 1e-12 * (stop - start) for start, stop in spans
    ]
    if not _is_squeezed(config, sources):
        return all(own.source.fixed or not cut for own, cut in zip(sources, is_cut, strict=True))
    is_left = [_is_left(own, x) for own in sources]
    is_uniform = all(own.source.fixed or (own.source.span == 1).all() for own in sources)
    return is_uniform and not any(is_cut) and len(set(is_left)) == len(sources)


def _is_squeezed(config: Any, sources: list[WideSource]) -> bool:
    has_partitions = config.ensemble != "poisson" and config.rod_length > 0
    return has_partitions and any(own.varies for own in sources)


def _is_left(own: WideSource, x: float) -> bool:
    return own.source.start + own.source.length / 2 < x


def _sides(plan: Plan, sources: list[WideSource], wall: float) -> Iterator[Side]:
    config: Any = plan.requests.setup
    a, x = plan.space.rod_length, config.rare_events.position
    is_left = [
        _is_left(own, x)
        if own.offsets is None
        else own.start + own.offsets + a * (np.arange(own.capacity) + 0.5) < wall
        for own in sources
    ]
    # Where a count varies, the depths do not depend on it, so any count will do.
    lefts = [
        np.broadcast_to(flags, own.capacity) for flags, own in zip(is_left, sources, strict=True)
    ]
    origin, before = wall - a * sum(int(flags.sum()) for flags in lefts), 0
    for own, flags in zip(sources, lefts, strict=True):
        depth, length = origin - (own.start - a * before), own.length - a * own.capacity
        if config.ensemble == "poisson":
            depth, length = wall - own.start, own.length
        before += own.capacity
        if own.offsets is not None:
            yield Side.fixed(own, depth - own.offsets, flags)
        elif _is_squeezed(config, [own]):
            yield Side.squeezed(own, depth - length * flags[0], a, flags[0])
        else:
            yield Side.spread(own, depth - length * flags[0], length, flags[0])


def strata_for(plan: Plan, sources: list[WideSource], pause: Callable[[], None]) -> Strata:
    config: Any = plan.requests.setup
    wanted, cells = config.rare_events, config.cells
    wall, time = (wanted.position - cells.start) / cells.width, config.times[-1] / cells.width
    search = _Search(list(_sides(plan, sources, wall)), plan.space.rod_length, time, pause)
    (low, low_rest), (high, high_rest) = (search.outwards(wanted, sign) for sign in (-1, 1))
    strata, biases = [*low[:0:-1], *high], np.array(wanted.biases)
    values, logs, misses = np.array([(s.value, s.log_probability, s.misses) for s in strata]).T

    weights, guesses = shares(logs + biases[:, None] * values)
    bias_limits = np.zeros(len(biases), int)
    for rest in filter(None, (low_rest, high_rest)):
        bias_limits[rest.log_bound + biases * rest.value > guesses + _LOG_NEGLIGIBLE] = (
            Limit.TOO_DEEP
        )
    weights *= (bias_limits == 0)[:, None] * _HITS_FOR_A_BIAS
    hits, cell_weights = weights.max(axis=0, initial=0), np.zeros(wanted.cell_count)
    cell = cell_of(wanted.histogram, values) if wanted.histogram else np.zeros(0, int)
    for number in np.unique(cell[cell >= 0]).tolist():
        within, cell_weights[number] = shares(logs[own := cell == number])
        hits[own] = np.maximum(hits[own], _HITS_FOR_A_CELL * within)
    # Rare draws of a far value must not be heavier than usual ones, so its share is rounded up.
    samples = np.where(hits > 1e-10, (hits + 0.01) * misses, 0).tolist()
    strata = [s._replace(samples=n) for s, n in zip(strata, samples, strict=True) if n]
    side_limits = np.array([Limit.TOO_DEEP * bool(rest) for rest in (low_rest, high_rest)])
    outlook = Outlook(guesses, cell_weights, np.abs(values).max(), bias_limits, side_limits)
    return Strata(search.sides, strata, wall, time, outlook)


class _Search:
    def __init__(
        self, sides: list[Side], rod_length: float, time: float, pause: Callable[[], None]
    ) -> None:
        self.sides, self._rod_length, self._time, self._pause = sides, rod_length, time, pause
        # The mean crossings fall as the threshold moves on, so they meet q once.
        low, high = -(rods := sum(side.source.capacity for side in sides)), rods + 1
        while high - low > 1:
            middle = (low + high) // 2
            is_reached = _moments(self._tilted(middle - 0.5), 0.0)[1] >= middle - 0.5
            low, high = (middle, high) if is_reached else (low, middle)
        self._usual = low

    def outwards(self, wanted: Any, sign: int) -> tuple[list[Stratum], Stratum | None]:
        """From the usual value on. Also the first that is wanted and out of reach."""
        bias = sign * max((sign * bias for bias in wanted.biases), default=0.0)
        cells, best, found = wanted.histogram, -math.inf, list[Stratum]()
        last = sign * (cells.edges[-1 if sign > 0 else 0]) if cells else -math.inf
        for value in count(self._usual, sign):
            self._pause()
            stratum = self._stratum(value, sign, found[-1].tilt if found else 0.0)
            if found and (abs(stratum.tilt) >= _MAX_TILT or len(found) > _MAX_VALUES):
                return found, stratum
            best = max(best, stratum.log_probability + bias * value)
            is_negligible = stratum.log_bound + bias * value < best + _LOG_NEGLIGIBLE - 2
            if sign * value > last and (is_negligible or not wanted.bias) and found:
                return found, None
            found.append(stratum)
        raise AssertionError

    def _tilted(self, rods: float) -> list[Tilted]:
        return [Tilted(side, self._rod_length * rods, self._time) for side in self.sides]

    def _stratum(self, value: int, sign: int, tilt: float) -> Stratum:
        """The threshold is the one that every state with this value must have passed."""
        sign *= value != self._usual
        tilted, target = self._tilted(value - sign / 2), value - 0.3 * sign
        low, high, tilt = 0.0, _MAX_TILT, abs(tilt) * abs(sign)
        for _ in range(200):  # Newton's method within a bracket, on the tilt's size
            log_total, mean, variance = _moments(tilted, sign * tilt).tolist()
            lack = sign * (target - mean)
            if abs(lack) < 0.02 + 0.02 * math.sqrt(variance) or tilt == (high if lack > 0 else low):
                break
            low, high = (tilt, high) if lack > 0 else (low, tilt)
            step = min(max(lack / max(variance, 1e-9), -1 - tilt / 2), 1 + tilt)
            tilt = min(max(tilt + step, 0.0), _MAX_TILT)
            tilt = tilt if low <= tilt <= high else (low + high) / 2
        for side, own in zip(self.sides, tilted, strict=True):
            if (
                side.source.may_grow
                and own.count_law(sign * tilt)[0][-1] > 1e-12
                and tilt < _MAX_TILT
            ):
                raise NeedsMoreRods
        bound, misses = log_total - sign * tilt * value, 1 + 2.5 * math.sqrt(variance)
        shift = self._rod_length * (value - sign / 2)
        return Stratum(value, shift, sign * tilt, bound - float(log(misses)), bound, misses)


def _moments(tilted: list[Tilted], tilt: float) -> Floats:
    return sum((side.moments(tilt) for side in tilted), np.zeros(3))
