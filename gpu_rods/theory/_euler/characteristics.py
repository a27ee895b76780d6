"""The Euler solution through kicks, along its characteristics.

Phase space is cut into patches, whose corners stream and are kicked as free points are. A patch
keeps its rods, spread evenly over its longer side. The error is of second order in its size.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._base.effort import require, seconds_left, spend
from gpu_rods._base.errors import NotApplicable
from gpu_rods._model.gas.kicks import Kicks, ramps_of
from gpu_rods._model.gas.velocity_mixture import Shape
from gpu_rods._model.gas.velocity_moments import mixed_moments, moments_below
from gpu_rods._observables.config import Config

from .._common.dataset import velocity_edges
from .._common.free_gas import FreeGas
from .._common.streaming import NO_EDGES
from .._common.velocity_grid import velocity_cuts

_MIN_PATCHES, _MAX_PATCHES = 2**12, 2**18
_USUAL_SECONDS, _MAX_SECONDS = 10.0, 300.0
# For each patch, and for each call: of a kick or time, and of one more channel.
_SECONDS_PER_MOVE, _SECONDS_PER_CHANNEL, _SECONDS_PER_CALL = 7e-8, 2e-8, 4e-4
_NODES_PER_SIDE = 24  # of the grid in y, for each patch along a side of phase space
_WEAK_KICKS = 0.5  # their sum, as a share of the spread of the velocities


def kicked_cumulative(
    config: Config, gas: FreeGas, kicks: Kicks, parts: Sequence[Array], unkicked: Floats
) -> tuple[Floats, Floats]:
    """As `euler_cumulative`, which gave `unkicked`; and the cells' errors, summed likewise."""
    later = kicks.through(np.array(config.times)) > 0
    mass, flow, square = mixed_moments(gas.mixture, np.inf, 3)
    # Weak kicks leave most of the patches' error as it is without them, and there it is known.
    is_weak = kicks.total**2 < _WEAK_KICKS**2 * (square / mass - (flow / mass) ** 2)
    moves = len(kicks) + later.sum() * (1 + is_weak)
    channels = later.sum() * (1 + is_weak) * unkicked.shape[1] * (1 + gas.is_mirrored)
    channels += len(kicks)
    each = 1.25 * (moves * _SECONDS_PER_MOVE + channels * _SECONDS_PER_CHANNEL)
    calls = 2 * _SECONDS_PER_CALL * (moves + channels / 4)
    if calls + each * _MIN_PATCHES > _MAX_SECONDS:
        raise NotApplicable("euler would take too long over these kicks; use fewer kicks or times")
    require(calls + each * _MIN_PATCHES)
    seconds = min(_USUAL_SECONDS, 0.8 * (seconds_left() - calls))
    count = min(max(seconds / each, _MIN_PATCHES), _MAX_PATCHES)

    def solved(count: float) -> Floats:
        patches, found, done = _Patches(config, gas, parts, count), unkicked.copy(), 0
        for k in np.flatnonzero(later) if is_weak else ():
            found[k] -= patches.cumulative(config.times[k])
        for k in np.flatnonzero(later):
            for kick in range(done, done := int(kicks.through(config.times[k]))):
                profile = kicks.profiles[kicks.which[kick]]
                patches.kick(kicks.times[kick], np.array(profile.x), np.array(profile.dv))
            found[k] = found[k] * is_weak + patches.cumulative(config.times[k])
        return found

    fine, coarse = solved(count), solved(count / 4)
    error = np.abs(np.diff(fine - coarse))
    # Two errors may happen to be equal in one cell, but hardly in five.
    error = np.maximum(error, uniform_filter1d(error, 5, axis=-1, mode="nearest"))
    return fine, np.pad(np.cumsum(error, axis=-1), [(0, 0), (0, 0), (1, 0)])


class _Sheet(NamedTuple):
    """Corners in rows of one velocity. A patch's are `first`, `above`, and the one after each."""

    y: Floats
    v: Floats
    first: Integers
    above: Integers
    moments: Floats  # of v, (order, patch)
    slab: Integers  # one of those that it came from


class _Patches:
    def __init__(self, config: Config, gas: FreeGas, parts: Sequence[Array], count: float) -> None:
        self._config, self._gas = config, gas
        sources = gas.originals()
        sheets = [sheet for own in sources for sheet in _sheets(gas, own, count / len(sources))]
        starts = np.cumsum([0, *(len(sheet.y) for sheet in sheets)])
        self._y, self._v, first, above, moments, slab = (
            np.concatenate(arrays, axis=-1) for arrays in zip(*sheets, strict=True)
        )
        shift = np.repeat(starts[:-1], [len(sheet.first) for sheet in sheets])
        self._corners = np.stack([first, first + 1, above, above + 1]) + shift
        self._rods, mean = moments[0], moments[1] / moments[0]
        self._excess = mean - self._v[self._corners].mean(axis=0)
        self._variance = np.maximum(moments[2] / moments[0] - mean * mean, 0)
        self._members = [own[slab] for own in parts]
        self._side = np.average(
            self._y[self._corners[1]] - self._y[first + shift], weights=self._rods
        )
        self._steps = 2 * round(_NODES_PER_SIDE * math.sqrt(count) / 2)

    def kick(self, time: float, x: Floats, dv: Floats) -> None:
        gas, y = self._gas, self._y + self._v * time
        grid = _Grid(gas, y, self._corners, (x[0], x[-1]), self._steps, self._side)
        centres = grid.centres(grid.below(self._rods, self._rods), self._rods)
        if gas.period and not gas.is_mirrored:
            centres = gas.ends[0] + (centres - gas.ends[0]) % (gas.ends[1] - gas.ends[0])
        start, value, slope = (row[np.searchsorted(x, centres, "right")] for row in ramps_of(x, dv))
        changes = value + slope * (centres - start)
        if gas.is_mirrored:
            changes = np.r_[0, changes[1:-1], 0, -changes[-2::-1]]
        # A corner stands for its surroundings, which a step in the profile may divide.
        width = 2 * int(self._side / grid.step / 2) + 1
        if gas.period:
            changes = uniform_filter1d(changes[:-1], width, mode="wrap")
            changes = np.append(changes, changes[0])
        else:
            changes = uniform_filter1d(changes, width, mode="nearest")
        change = grid.at(y, changes)
        self._v += change
        self._y -= change * time

    def cumulative(self, time: float) -> Floats:
        """Shaped (channel, edge), with an edge at each infinity."""
        gas, edges = self._gas, self._config.cells.edges
        y = self._y + self._v * time
        grid = _Grid(gas, y, self._corners, (edges[0], edges[-1]), 2 * self._steps, self._side)
        corners = self._v[self._corners]
        v, spread = corners.mean(axis=0) + self._excess, _longer_side(corners)
        forward = list(self._channels(v, spread))
        backward = self._channels(-v, spread) if gas.is_mirrored else forward
        pairs = list(zip(forward, backward, strict=True))
        below = np.array([grid.below(*pair) for pair in pairs])
        x, edges = (
            grid.centres(below[0], self._rods),
            np.clip(np.r_[-np.inf, edges, np.inf], *gas.ends),
        )
        turns: Floats | float = 0.0
        if gas.period and not gas.is_mirrored:
            turns, rest = np.divmod(edges - x[0], x[-1] - x[0])
            edges = x[0] + rest
        found = np.array([np.interp(edges, x, row) + turns * row[-1] for row in below])
        if not gas.period:
            found[:, 0], found[:, -1] = 0, [weights.sum() for weights, _ in pairs]
        return found - found[:, :1]

    def _channels(self, v: Floats, spread: Floats) -> Iterator[Floats]:
        fields = [self._rods, self._rods * v, self._rods * (v * v + self._variance) / 2]
        yield from fields
        edges = velocity_edges(self._config)[:, None]
        slower = np.clip((edges - v) / np.maximum(spread, 1e-100) + 0.5, 0, 1)
        yield from np.diff(slower, axis=0) * self._rods
        yield from (field * own for own in self._members for field in fields)


def _longer_side(corners: Floats) -> Floats:
    along, across = (corners[k] - corners[0] + (corners[3] - corners[3 - k]) for k in (1, 2))
    return np.maximum(np.abs(along), np.abs(across)) / 2


class _Grid:
    """Equal steps in y, over a period or over what can reach a `window` in x."""

    def __init__(
        self,
        gas: FreeGas,
        y: Floats,
        corners: Integers,
        window: tuple[float, float],
        steps: int,
        margin: float,
    ) -> None:
        spend(_SECONDS_PER_CALL + _SECONDS_PER_MOVE * corners.shape[1])
        self._gas, self._steps = gas, steps
        self._start, length = gas.ends[0], gas.period
        if not gas.period:
            low = window[0] - gas.rod_length * (gas.rods - gas.anchor)
            low, high = np.clip([low, window[1] + gas.rod_length * gas.anchor], y.min(), y.max())
            self._start, length = low - 2 * margin, high - low + 4 * margin
        self.step = length / steps
        places = (y[corners] - self._start) / self.step
        self._middles = places.sum(axis=0) / 4
        half = np.maximum(_longer_side(places), 1e-4) / 2
        ends = np.stack([self._middles - half, self._middles + half])
        self._heights = 0.5 / half
        if gas.period:
            turns = np.floor(ends / steps)
            ends -= turns * steps
            self._everywhere, self._before = turns[1] - turns[0], 0 * half
        else:
            self._everywhere, self._before = 0 * half, np.clip(-ends[0] * self._heights, 0, 1)
        ends = np.clip(ends, 0, steps)
        self._nodes = ends.astype(np.int64)
        self._beyond = ends - self._nodes

    def below(self, charges: Floats, mirrored: Floats) -> Floats:
        """The charge left of each node. In a box, only up to the far wall."""
        found = self._summed(charges)
        if not self._gas.is_mirrored:
            return found
        images = found if mirrored is charges else self._summed(mirrored)
        return (found + images[-1] - images[::-1])[: self._steps // 2 + 1]

    def centres(self, below: Floats, rods: Floats) -> Floats:
        gas, y = self._gas, self._start + self.step * np.arange(len(below))
        if gas.is_mirrored:
            return y + gas.rod_length * below
        if not gas.period:
            return y + gas.rod_length * (below - gas.anchor)
        # On a ring, the rods' mean place, less that within the turn, counts the windings.
        mean_below = (below.sum() - below[-1] / 2) / self._steps
        windings = (rods * self._middles).sum() / self._steps - (gas.rods - mean_below)
        return y + gas.rod_length * (below - windings)

    def at(self, y: Floats, values: Floats) -> Floats:
        places = (y - self._start) / self.step
        if self._gas.period:
            places -= np.floor(places / self._steps) * self._steps
        places = np.clip(places, 0, self._steps * (1 - 1e-12))
        node = places.astype(np.int64)
        return values[node] + (places - node) * np.diff(values)[node]

    def _summed(self, charges: Floats) -> Floats:
        """The density jumps at each end of a patch, so two running sums give the charge."""
        spend(_SECONDS_PER_CALL / 4 + _SECONDS_PER_CHANNEL * len(charges))
        heights, size = charges * self._heights, self._steps + 1
        jumps, late = np.zeros((2, size))
        for sign, nodes, beyond in zip((1, -1), self._nodes, self._beyond, strict=True):
            jumps += sign * np.bincount(nodes, heights, size)
            late += sign * np.bincount(nodes, heights * beyond, size)
        contents = np.cumsum(jumps) - late + (heights * self._everywhere).sum()
        return np.append(0, np.cumsum(contents[:-1])) + (charges * self._before).sum()


def _sheets(gas: FreeGas, own: Array, count: float) -> Iterator[_Sheet]:
    is_beam = gas.mixture["shape"] == Shape.POINT
    if len(slabs := np.flatnonzero(own & is_beam)):
        yield _beams(gas, slabs, count / 8)
    if len(slabs := np.flatnonzero(own & ~is_beam)):
        yield _smooth(gas, slabs, max(round(math.sqrt(count)), 8))


def _beams(gas: FreeGas, slabs: Integers, count: float) -> _Sheet:
    """Each is a line, so its patches have no height."""
    rods, v = (gas.mixture[key][slabs] for key in ("weight", "offset"))
    pieces = np.ceil(count * rods / rods.sum()).astype(np.int64)
    line = np.repeat(np.arange(len(slabs)), pieces + 1)
    nth = np.arange(len(line)) - (np.cumsum(pieces + 1) - pieces - 1)[line]
    y = gas.left[slabs][line] + (gas.right - gas.left)[slabs][line] * nth / pieces[line]
    first = np.flatnonzero(nth < pieces[line])
    moments = (rods / pieces * v ** np.arange(3)[:, None])[:, line[first]]
    return _Sheet(y, v[line], first, first, moments, slabs[line[first]])


def _smooth(gas: FreeGas, slabs: Integers, side: int) -> _Sheet:
    mixture, left, right = gas.mixture[slabs], gas.left[slabs], gas.right[slabs]
    spend(1e-7 * len(slabs) * side)
    y, v = (
        np.linspace(left.min(), right.max(), side + 1),
        velocity_cuts([mixture], side, NO_EDGES),
    )
    shares = np.diff(np.clip((y[:, None] - left) / (right - left), 0, 1), axis=0)
    limits = np.r_[-np.inf, v[1:-1], np.inf]  # the end rows take the far tails
    moments = np.diff(moments_below(mixture, limits[:, None], 3), axis=1)
    moments = moments @ (shares * mixture["weight"]).T
    rows, columns = np.nonzero(moments[0] > 1e-13 * moments[0].max())
    first = rows * len(y) + columns
    corners = np.tile(y, len(v)), np.repeat(v, len(y))
    return _Sheet(
        *corners, first, first + len(y), moments[:, rows, columns], np.full(len(first), slabs[0])
    )
