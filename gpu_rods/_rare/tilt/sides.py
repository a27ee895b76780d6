"""The free points of one source under the tilt: each that crosses a threshold gains a factor.

A point's `depth` is how far it starts left of the wall's own free point. The source is cut into
*atoms*: narrow ranges of depth, each with one part of the velocity law. A point picks an atom by
its tilted mass, a depth within it, a side of the threshold, and then a velocity. Its weight is
exact however coarse the atoms are, and fine atoms make it nearly constant.
"""

import math
from typing import NamedTuple

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._model.gas import exact_math

from ..arithmetic import NEVER, Steps, log, shares, total
from ..sources import WideSource
from .velocities import Velocities

_MAX_ATOMS = 2**16


class Atoms(NamedTuple):
    near: Floats  # the depths of its ends
    far: Floats
    part: Integers
    mass: Floats
    is_left: Array


class Drawn(NamedTuple):
    rods: Integers
    depth: Floats  # (sample, slot)
    v: Floats
    log_weight: Floats


class Side:
    """`ends` holds the atoms that each count can use, if the free length depends on the count."""

    def __init__(self, source: WideSource, atoms: Atoms, ends: Integers | None = None) -> None:
        self.source, self.atoms, self.velocities = source, atoms, Velocities(source.source.drawn)
        self.ends = np.full(source.capacity + 1, len(atoms.mass)) if ends is None else ends
        self.is_fixed = source.offsets is not None

    def rods_on_the_left(self, count: Integers) -> Integers:
        is_left = self.atoms.is_left
        return count * int(is_left.sum()) // len(is_left)

    @classmethod
    def fixed(cls, source: WideSource, depths: Floats, is_left: Array) -> "Side":
        fixed, rods = source.source.fixed, len(depths)
        assert fixed
        part = np.arange(rods * fixed.parts_each) % len(fixed.mixture)
        depths, is_left = (np.repeat(a, fixed.parts_each) for a in (depths, is_left))
        return cls(source, Atoms(depths, depths, part, fixed.mixture["weight"][part], is_left))

    @classmethod
    def spread(cls, source: WideSource, near: float, length: float, is_left: bool) -> "Side":
        """Over a free length that every count shares. `near` is the depth of the nearer end."""
        own, cuts = source.source, _graded(source)
        low = np.maximum(1 - own.base - own.span, 0) if is_left else own.base
        first, stop = (np.searchsorted(cuts, end) for end in (low, low + own.span))
        part = np.repeat(np.arange(len(low)), pieces := stop - first + 1)
        cut = np.arange(len(part)) - np.repeat(np.cumsum(pieces) - pieces - first, pieces)
        padded, ends = np.r_[-np.inf, cuts, np.inf], (low[part], (low + own.span)[part])
        inner, outer = (np.clip(padded[cut + k], *ends) for k in (0, 1))
        mass = own.mixture["weight"][part] * (outer - inner) / own.span[part]
        inside, outside = (
            near + (1 if is_left else -1) * length * share for share in (inner, outer)
        )
        return cls(source, Atoms(inside, outside, part, mass, np.full(len(part), is_left)))

    @classmethod
    def squeezed(cls, source: WideSource, near: float, a: float, is_left: bool) -> "Side":
        """A uniform source whose free length shrinks by `a` for each rod, at its far end."""
        lengths = source.length - a * np.arange(source.capacity + 1)
        cuts = np.unique(np.append(source.length * _graded(source), lengths))
        weights = source.source.mixture["weight"]
        piece, part = np.divmod(np.arange((len(cuts) - 1) * len(weights)), len(weights))
        inside, outside = (near + (1 if is_left else -1) * cuts[piece + k] for k in (0, 1))
        atoms = Atoms(
            inside, outside, part, np.diff(cuts)[piece] * weights[part], np.full(len(part), is_left)
        )
        return cls(source, atoms, np.searchsorted(cuts, lengths) * len(weights))


def _graded(source: WideSource) -> Floats:
    """Shares of the length that crowd towards the wall, where the rods cross from."""
    parts = math.ceil(math.fsum(source.source.span))  # at any one place
    wanted = min(max(32 * math.isqrt(source.capacity), 512), max(_MAX_ATOMS // parts, 128))
    steps = np.arange(wanted + 1) / wanted
    return steps * steps * steps


class Tilted:
    """A side, for one threshold. It lies `shift` right of the wall's free point."""

    def __init__(self, side: Side, shift: float, time: float) -> None:
        self._side, self._shift, self._time = side, shift, time
        atoms = side.atoms
        ends = [self._fates(atoms.part, end, atoms.is_left) for end in (atoms.near, atoms.far)]
        self._stays, self._crosses = ((near + far) / 2 for near, far in zip(*ends, strict=True))
        # For each fixed rod, or for one rod of each count.
        sums = np.array([self._per_rod(atoms.mass * a) for a in (self._stays, self._crosses)])
        self._sums = sums / np.maximum(sums[0] + sums[1], 1e-300)
        self._is_left = atoms.is_left.reshape(side.source.capacity if side.is_fixed else 1, -1)[
            :, 0
        ]

    def moments(self, tilt: float) -> Floats:
        """Of the net crossings n: ln⟨exp(tilt n)⟩, and their tilted mean and variance."""
        gains, sign = _gains(tilt, self._is_left), 2 * self._is_left - 1
        each = np.maximum(self._sums[0] + gains * self._sums[1], 1e-300)
        chance = gains * self._sums[1] / each
        if self._side.is_fixed:
            return total(np.array([log(each), sign * chance, chance * (1 - chance)]))
        weights, log_total = self.count_law(tilt)
        means = np.arange(len(weights)) * chance
        mean = total(weights * means)
        spread = means * (1 - chance) + (means - mean) * (means - mean)
        return np.array([log_total, sign[0] * mean, total(weights * spread)])

    def count_law(self, tilt: float) -> tuple[Floats, Floats]:
        each = np.maximum(self._sums[0] + _gains(tilt, self._is_left) * self._sums[1], 1e-300)
        logs = self._side.source.log_counts
        return shares(np.where(logs > NEVER, logs + np.arange(len(each)) * log(each), NEVER))

    def draw(self, tilt: float, draws: Floats) -> Drawn:
        """`draws` is (sample, 1 + 4 × slot)."""
        side, atoms = self._side, self._side.atoms
        pick, across, fate, beyond = np.split(draws[:, 1:], 4, axis=1)
        gains = _gains(tilt, atoms.is_left)
        typical = self._stays + gains * self._crosses
        count, atom = self._picked(tilt, atoms.mass * typical, draws[:, 0], pick)
        depth = atoms.near[atom] + across * (atoms.far - atoms.near)[atom]
        part, is_left = atoms.part[atom], atoms.is_left[atom]
        stays, crosses = self._fates(part, depth, is_left)
        whole = stays + gains[atom] * crosses
        has_crossed = fate * whole >= stays
        share = beyond * np.where(has_crossed, crosses, stays)
        v, logs = side.velocities.draw(part, has_crossed == is_left, share)
        logs -= tilt * has_crossed * (2 * is_left - 1)
        is_rod = np.arange(atom.shape[1]) < count[:, None]
        ratios = np.cumprod(np.where(is_rod, whole / typical[atom], 1), axis=1)[:, -1]
        return Drawn(count, depth, v, total(logs * is_rod) + log(ratios) + self.moments(tilt)[0])

    def _picked(
        self, tilt: float, masses: Floats, for_count: Floats, pick: Floats
    ) -> tuple[Integers, Integers]:
        """Each sample's count, and each slot's atom."""
        rods = pick.shape[1]
        if self._side.is_fixed:
            through = np.cumsum(masses.reshape(rods, -1), axis=1)
            parts, through = through.shape[1], through / through[:, -1:] + np.arange(rods)[:, None]
            atom = Steps(through.ravel()).passed(np.arange(rods) + pick)
            return np.full(len(pick), rods), np.minimum(atom, parts * np.arange(1, rods + 1) - 1)
        law, through = np.cumsum(self.count_law(tilt)[0]), np.cumsum(masses)
        count = np.searchsorted(law, for_count * law[-1], "right")
        last = self._side.ends[count][:, None] - 1
        return count, np.minimum(Steps(through).passed(pick * through[last]), last)

    def _fates(self, part: Integers, depth: Floats, is_left: Array) -> tuple[Floats, Floats]:
        """The chances to stay and to cross."""
        below, above = self._side.velocities.sides(part, (depth + self._shift) / self._time)
        return np.where(is_left, below, above), np.where(is_left, above, below)

    def _per_rod(self, masses: Floats) -> Floats:
        if self._side.is_fixed:
            return total(masses.reshape(self._side.source.capacity, -1))
        return np.cumsum(masses)[self._side.ends - 1]


def _gains(tilt: float, is_left: Array) -> Floats:
    rightwards, leftwards = exact_math.exp([tilt, -tilt])
    return np.where(is_left, rightwards, leftwards)
