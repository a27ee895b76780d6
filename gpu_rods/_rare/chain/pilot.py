"""Build the ladder with one large population, whose random numbers no seed changes.

It goes out rung by rung, as far as the biases and the histogram ask. It stops early, and says
why, where the next rung could not be trusted.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._engine.plan import Plan
from gpu_rods._observables.rare_events.sums import Limit
from gpu_rods._user.functions.streams import generator

from ..arithmetic import NEVER, log, log_sum, mean, shares, total
from ..measuring import Meter
from ..outlook import NeedsMoreRods, Outlook
from ..sources import MAX_WIDTHS, WideSource
from .ladder import Ladder, Rung, copy_of, drawn, log_meetings, resampled
from .moves import Guide, Population
from .walkers import Ensemble

_RODS, _MIN_WALKERS, _MAX_WALKERS = 8000, 320, 2048
_OVERLAP = 0.78  # the effective share of one rung's walkers under the next one's weights
_ACCEPTANCE = 0.3
# Redrawing more than this share of the rods at once would leave unusual walkers stuck.
_MOST_MOVED = {"redrawn": 1 / 8, "nudged": 1 / 2}
_MEMORY = 0.25  # a rung ends when the correlations with its start have fallen to this
_MIN_STEPS, _MIN_SWEEPS, _MAX_SWEEPS = 15, 3, 40
_MAX_RUNGS, _DEEPEST_CELL = 600, -700.0
_LEAST_VARYING = 0.01  # the share of walkers whose Q is not the usual one
_COUNT_WIDTHS = 6
# Rods at these shares of the greatest speed are tried, and may be at most so common.
_FAST_SHARES, _LOG_NEGLIGIBLE = (0.2, 0.3, 0.45, 0.65, 0.995), -4.0


def ladder_for(plan: Plan, sources: list[WideSource], meter: Meter) -> Ladder:
    config: Any = plan.requests.setup
    ensemble, wanted = Ensemble(plan, sources), config.rare_events
    size = min(max(_RODS // ensemble.size, _MIN_WALKERS), _MAX_WALKERS)
    plain = drawn(ensemble, plan, meter, [generator(0, 0, "pilot of rare events", 0)], size, 0)
    low, high = (_Climb(copy_of(plain), wanted, sign) for sign in (-1, 1))
    sides, limits = (low.rungs, high.rungs), np.array([low.run(), high.run()])
    # The scatter of a replica grows with its rungs, and falls with its walkers.
    walkers = 16 * max(math.ceil(max(map(len, sides)) / 6), 4)

    biases, values = np.array(wanted.biases), np.concatenate([plain.values, *low.seen, *high.seen])
    logs = -log_meetings(sides, values) - log(size)
    guesses = np.array([log_sum(logs + bias * values) for bias in biases])
    is_beyond = (biases < low.bias) | (biases > high.bias)
    cell_weights = np.zeros(0)
    if cells := wanted.histogram:
        likeliest = np.clip(mean(plain.values), cells.edges[:-1], cells.edges[1:])
        cell_weights = -np.concatenate(
            [
                log_meetings(sides, some)
                for some in np.array_split(likeliest, cells.count // 999 + 1)
            ]
        )
    bias_limits = limits[(biases > 0) * 1] * is_beyond
    outlook = Outlook(guesses, cell_weights - 2, np.abs(values).max(), bias_limits, limits)
    return Ladder(ensemble, sides, walkers, outlook)


class _Climb:
    """Towards high Q for the `sign` 1, and towards low Q for −1."""

    def __init__(self, population: Population, wanted: Any, sign: int) -> None:
        self._population, self._wanted, self._sign = population, wanted, sign
        self.rungs: list[Rung] = []
        self.seen: list[Floats] = []
        self.bias, self._log_generating = 0.0, 0.0
        self._furthest = max([0.0, *(sign * bias for bias in wanted.biases)])
        self._rods = [max(population.ensemble.size * share, 1) for share in _MOST_MOVED.values()]

    def run(self) -> Limit:
        while abs(self.bias) < self._furthest or self._has_cells_ahead():
            if limit := self._limit() or self._add_rung():
                return limit
        return Limit.NONE

    def _has_cells_ahead(self) -> bool:
        if not (cells := self._wanted.histogram):
            return False
        last = cells.edges[-2] if self._sign > 0 else cells.edges[1] - cells.nudge * cells.width
        return mean(1.0 * (self._sign * (self._population.values - last) >= 0)) < 0.2

    def _limit(self) -> Limit:
        values = self._population.values
        usual = float(np.sort(values)[len(values) // 2])
        if (
            mean(1.0 * (np.abs(values - usual) > self._population.meter.rounding(usual)))
            < _LEAST_VARYING
        ):
            return Limit.CONSTANT
        is_deep = self._log_generating - self.bias * usual < _DEEPEST_CELL
        if len(self.rungs) == _MAX_RUNGS or (is_deep and abs(self.bias) >= self._furthest):
            return Limit.TOO_DEEP
        return Limit.NONE

    def _add_rung(self) -> Limit:
        population = self._population
        rise = self._rise()
        is_last = abs(self.bias) < self._furthest <= abs(self.bias) + rise
        bias = self._sign * (self._furthest if is_last else abs(self.bias) + rise)
        chosen, gain = resampled(
            (bias - self.bias) * population.values[None], population.generators
        )
        population.keep(chosen)
        counts = Guide.counts_in(population.ensemble, population.walkers.slots)
        guide = Guide(population.ensemble, counts, population.each, population.each)
        rung = Rung(
            bias, self._log_generating + float(gain[0]), guide, self._rods[0], self._rods[1]
        )
        if not self._mix(rung):
            return Limit.STUCK
        if limit := self._limit_of_counts() or _limit_of_speeds(population, bias):
            return limit
        self.rungs.append(rung)
        self.seen.append(population.values)
        self.bias, self._log_generating = bias, rung.log_generating
        self._rods = [rung.redrawn, rung.nudged]
        return Limit.NONE

    def _rise(self) -> float:
        """It has few bits, so that rounding in Q does not change the ladder."""
        values = self._sign * self._population.values
        mantissa, exponent = math.frexp(4 / float(np.ptp(values)))
        rise = math.ldexp(round(8 * mantissa), exponent - 3)
        while True:
            weights = shares(rise * values)[0]
            if total(weights * weights) * len(values) * _OVERLAP <= 1:
                return rise
            rise *= 0.875

    def _mix(self, rung: Rung) -> bool:
        """Move until the walkers have forgotten their start. Meanwhile, tune the moves.

        Q alone may forget quickly, by noise that hides a slow drift. So the odds of the rods
        under the first guide, which vary smoothly, must forget too.
        """
        population, ensemble, first_guide = self._population, self._population.ensemble, rung.guide

        def state() -> tuple[Floats, Floats]:
            return population.values, first_guide.log_odds(
                ensemble.source, population.walkers.slots
            )

        start, counts, sweeps, redrawn = state(), np.zeros(1), 0, 0.0
        least_steps = max([_MIN_STEPS, *(0.7 * before.steps for before in self.rungs[-1:])])
        for step in range(_MAX_SWEEPS * (ensemble.size + 10)):
            name = "nudged" if rung.is_a_nudge(step) else "redrawn"
            rods = getattr(rung, name) * (
                1 + (rung.move(population, rung.bias, step) - _ACCEPTANCE) / 2
            )
            setattr(rung, name, max(min(rods, ensemble.size * _MOST_MOVED[name]), 1.0))
            redrawn += rung.redrawn * (name == "redrawn")
            if redrawn < (sweeps + 1) * ensemble.size:
                continue
            counts, sweeps = (
                counts + Guide.counts_in(ensemble, population.walkers.slots),
                sweeps + 1,
            )
            rung.guide = Guide(ensemble, counts, sweeps * population.each, population.each)
            is_long = sweeps >= _MIN_SWEEPS and step >= least_steps
            if is_long and max(map(_correlation, start, state())) < _MEMORY:
                rung.guide, rung.steps = Guide(ensemble, counts, sweeps * population.each), step + 1
                return True
        return False

    def _limit_of_counts(self) -> Limit:
        ensemble, counts = self._population.ensemble, 1.0 * self._population.walkers.counts

        def ends(numbers: Floats) -> tuple[float, float]:
            spread = _COUNT_WIDTHS * math.sqrt(mean((numbers - mean(numbers)) ** 2))
            return mean(numbers) - spread, mean(numbers) + spread

        for source, own in zip(ensemble.sources, counts.T, strict=True):
            if source.may_grow and ends(own)[1] + 3 > source.capacity:
                raise NeedsMoreRods
        has_too_few = ensemble.least_rods and ends(total(counts))[0] < ensemble.least_rods
        return Limit.NO_RANK if has_too_few else Limit.NONE


def _correlation(first: Floats, second: Floats) -> float:
    first, second = ((a - mean(a)) / (np.ptp(a) or 1) for a in (first, second))
    scale = math.sqrt(mean(first * first) * mean(second * second))
    return mean(first * second) / scale if scale else 0.0


def _limit_of_speeds(population: Population, bias: float) -> Limit:
    """Small steps would never find a second way to a large Q, by one very fast rod."""
    ensemble, slots = population.ensemble, population.walkers.slots
    deviates = ensemble.deviates(slice(None), slots.place, slots.speed)[0]
    fastest = float((deviates * slots.is_full).max())
    for log_rods in _fast_rods(population, bias, fastest) if ensemble.has_normal_parts else ():
        if log_rods > _LOG_NEGLIGIBLE:
            return Limit.FAST_RODS
    return Limit.NONE


def _fast_rods(population: Population, bias: float, fastest: float) -> Iterator[float]:
    """How many rods a walker would have within one width of each of several unseen speeds."""
    ensemble, rng = population.ensemble, population.generators[0]
    rows = np.arange(population.each)
    for share in (sign * share for share in _FAST_SHARES for sign in (-1, 1)):
        walkers = population.walkers.of(rows)
        slots = walkers.slots
        column = (rng.random(slots.place.shape) + slots.is_full).argmax(axis=1)
        place, is_full = slots.place[rows, column], slots.is_full[rows, column]
        parts = ensemble.parts_of(column, place)
        speed = (np.floor(rng.random(len(rows)) * parts) + (1 + share) / 2) / parts
        deviates, widths = ensemble.deviates(column, place, speed)
        is_unseen = (deviates > min(fastest + 1.5, 0.99 * MAX_WIDTHS)) & is_full
        if not is_unseen.any():
            continue
        fast = ensemble.rods(column, is_full, place, speed)
        slots.v[rows, column] = fast.v
        points = ensemble.points(walkers)[0]
        gain = bias * (population.meter.values(points) - population.values)
        logs = (
            gain
            + fast.log_density
            - ensemble.log_excess(column, place)
            - log(np.maximum(2 * widths, 1))
        )
        yield float(log_sum(np.where(is_unseen, logs + log(points.rods / len(rows)), NEVER)))
