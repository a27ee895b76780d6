"""Metropolis moves that keep the ensemble's law times exp(λQ).

A *redraw* replaces some rods by new ones from a *guide*: the law of one rod at this bias, as the
pilot saw it. Rods from the ensemble itself would never be the fast ones that matter. A *nudge*
moves some rods a little, and so reaches what the guide has not seen.
"""

import math
from dataclasses import dataclass

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers

from ..arithmetic import Generators, Steps, log, total, uniforms
from ..measuring import Meter, Points
from .walkers import BELOW_ONE, Ensemble, Slots, Walkers

_SPEED_BINS, _PLACE_BINS, _PLACE_BINS_IN_ALL = 256, 32, 128
# Rods in a tail that the guide lacks would never move, and yet make the later rungs. So it is
# smeared over each of these reaches, in bins, with these shares.
_SMEARS, _FLOOR = {1: 1.0, 2: 0.15, 4: 0.06, 8: 0.016, 16: 0.004, 32: 0.001}, 1e-5


class Guide:
    """A histogram of each source's rods over their unit square."""

    def __init__(self, ensemble: Ensemble, counts: Floats, walkers: int, crossed: int = 0) -> None:
        """`counts` are those of `Guide.counts_in`, for so many walkers in all.

        A guide that knows a walker's own rods would drive them out of the tails. So for the
        `crossed` walkers that were counted, each half is guided by the other.
        """
        halves, sources, self._places, _ = counts.shape
        self._shift = sources * (np.arange(crossed) < crossed // 2)[:, None] if crossed else 0
        rods, sizes = total(total(counts[0] + counts[1])), np.diff(ensemble.firsts)
        varies = [source.varies for source in ensemble.sources]
        filling = np.where(varies, np.clip(rods / (walkers * sizes), 0.01, 0.99), 1.0)
        self._filling = np.tile(filling, halves if crossed else 1)
        counts = np.concatenate(counts) if crossed else counts[0] + counts[1]
        smears = (share * _smeared(counts, reach) for reach, share in _SMEARS.items())
        counts = sum(smears, counts + _FLOOR)
        counts /= total(total(counts))[:, None, None]
        self._through = Steps(np.append(0, np.cumsum(counts)))
        heights = counts * (counts[0].size * self._filling[:, None, None])
        self._log_full, self._log_empty = log(heights).ravel(), log(1 - self._filling)

    @staticmethod
    def counts_in(ensemble: Ensemble, slots: Slots) -> Floats:
        """Shaped (half of the walkers, source, place, speed)."""
        sources, walkers = len(ensemble.sources), len(slots.v)
        places = min(max(min(_PLACE_BINS_IN_ALL, 2 * ensemble.size) // sources, 2), _PLACE_BINS)
        table = ensemble.source + sources * (np.arange(walkers) >= walkers // 2)[:, None]
        cells = _cells(table, places, slots)[slots.is_full]
        counts = np.bincount(cells, minlength=2 * sources * places * _SPEED_BINS)
        return counts.reshape(2, sources, places, -1).astype(float)

    def log_density(self, source: Integers, slots: Slots) -> Floats:
        source = source + self._shift
        full = self._log_full[_cells(source, self._places, slots)]
        return np.where(slots.is_full, full, self._log_empty[source])

    def log_odds(self, source: Integers, slots: Slots) -> Floats:
        """Of each walker's rods: their density in the ensemble, over that in the guide."""
        return total(slots.log_density * slots.is_full - self.log_density(source, slots))

    def draw(
        self, source: Integers, is_fixed: Array, place: Floats, draws: Floats
    ) -> tuple[Array, Floats, Floats]:
        """A rod whose centre is fixed keeps its place."""
        source = source + self._shift
        first = (
            source * self._places + (place * self._places * is_fixed).astype(int)
        ) * _SPEED_BINS
        stop = first + _SPEED_BINS * np.where(is_fixed, 1, self._places)
        low, high = self._through.ends[first], self._through.ends[stop]
        cell = self._through.passed(low + draws[0] * (high - low)) - 1
        row, column = np.divmod(np.clip(cell, first, stop - 1), _SPEED_BINS)
        new = (row - source * self._places + draws[1] * BELOW_ONE) / self._places
        speed = (column + draws[2] * BELOW_ONE) / _SPEED_BINS
        return draws[3] < self._filling[source], np.where(is_fixed, place, new), speed


def _smeared(counts: Floats, reach: int) -> Floats:
    for axis, own in ((1, reach * reach), (2, reach)):
        bins = np.arange(counts.shape[axis])
        first, stop = np.maximum(bins - own, 0), np.minimum(bins + own + 1, len(bins))
        through = np.cumsum(np.insert(counts, 0, 0, axis), axis).swapaxes(axis, 2)
        counts = ((through[..., stop] - through[..., first]) / (stop - first)).swapaxes(axis, 2)
    return counts


def _cells(source: Integers, places: int, slots: Slots) -> Integers:
    row = source * places + (slots.place * places).astype(np.int64)
    return row * _SPEED_BINS + (slots.speed * _SPEED_BINS).astype(np.int64)


@dataclass
class Population:
    """The walkers of several replicas, `each` after `each`, with their Q."""

    ensemble: Ensemble
    meter: Meter
    generators: Generators
    each: int
    first: int  # the number of the first walker
    walkers: Walkers
    values: Floats
    _visited: int = 0

    def points(self) -> Points:
        return self.ensemble.points(self.walkers)[0]

    def keep(self, chosen: Integers) -> None:
        self.walkers, self.values = self.walkers.of(chosen), self.values[chosen]

    def redraw(self, bias: float, guide: Guide, count: int) -> float:
        """Return the share of the walkers that moved."""
        ensemble, columns = self.ensemble, self._next_columns(count)
        old, source = self.walkers.slots.of((slice(None), columns)), ensemble.source[columns]
        drawn = guide.draw(source, ensemble.is_fixed[columns], old.place, self._draws(4, count))
        new = ensemble.rods(columns, *drawn)
        odds = guide.log_odds(source, new) - guide.log_odds(source, old)
        return self._settle(bias, columns, old, new, odds, self.walkers.turn)

    def nudge(self, bias: float, count: int) -> float:
        ensemble, columns, turn = self.ensemble, self._next_columns(count), self.walkers.turn
        old, draws = self.walkers.slots.of((slice(None), columns)), self._draws(5, count)
        place = np.where(ensemble.is_fixed[columns], old.place, _stepped(old.place, draws[:2], 0))
        new = ensemble.rods(columns, old.is_full, place, _stepped(old.speed, draws[2:4], 2))
        # Each rod first passes its own test, which leaves Q alone to be judged.
        stays = log(draws[4]) >= new.log_density - old.log_density
        for after, before in zip(new.arrays()[1:], old.arrays()[1:], strict=True):
            np.copyto(after, before, where=stays)
        if ensemble.rotates:
            draws = self._draws(3, 1)[..., 0]
            turn = np.where(draws[2] < 0.25, _stepped(turn, draws[:2], 2), turn)
        return self._settle(bias, columns, old, new, np.zeros(len(turn)), turn)

    def _draws(self, kinds: int, count: int) -> Floats:
        return np.moveaxis(uniforms(self.generators, self.each, kinds, count), 1, 0)

    def _next_columns(self, count: int) -> Integers:
        """The slots take turns, in an order that mixes the sources."""
        size = self.ensemble.size
        stride = next(k for k in range(size * 5 // 13 + 1, 2 * size + 2) if math.gcd(k, size) == 1)
        self._visited += count
        return np.arange(self._visited - count, self._visited) % size * stride % size

    def _settle(
        self, bias: float, columns: Integers, old: Slots, new: Slots, odds: Floats, turn: Floats
    ) -> float:
        """Try the new rods, and put the old ones back where they fail."""
        ensemble, walkers = self.ensemble, self.walkers
        counts, old_turn = walkers.counts, walkers.turn
        if ensemble.varies:
            walkers.counts = counts.copy()
            np.add.at(walkers.counts.T, ensemble.source[columns], (new.is_full * 1 - old.is_full).T)
            odds = odds + (ensemble.log_pattern(walkers.counts) - ensemble.log_pattern(counts))
        new_counts, walkers.turn = walkers.counts, turn
        for name in ("is_full", "share", "v"):  # all that the free points depend on
            getattr(walkers.slots, name)[:, columns] = getattr(new, name)

        def keep_where(moves: Array) -> None:
            for array, after, before in zip(
                *(s.arrays() for s in (walkers.slots, new, old)), strict=True
            ):
                array[:, columns] = np.where(moves[:, None], after, before)
            walkers.counts = np.where(moves[:, None], new_counts, counts)
            walkers.turn = np.where(moves, turn, old_turn)

        points, overlaps = ensemble.points(walkers)
        is_void = points.rods < ensemble.least_rods
        if (is_void := is_void if overlaps is None else is_void | overlaps).any():
            keep_where(~is_void)
            for whole, own in zip(points, ensemble.points(walkers.of(is_void))[0], strict=True):
                whole[is_void] = own
        values = self.meter.values(points, self.first)
        moves = log(self._draws(1, 1).ravel()) < odds + bias * (values - self.values)
        moves &= ~is_void
        keep_where(moves)
        self.values = np.where(moves, values, self.values)
        return int(moves.sum()) / len(moves)


def _stepped(x: Floats, draws: Floats, least_halvings: int) -> Floats:
    """A symmetric step round the unit interval, of any of nine sizes."""
    size, step = draws
    x = x + np.ldexp(2 * step - 1, -least_halvings - (9 * size).astype(np.int32))
    return np.minimum(x - np.floor(x), BELOW_ONE)
