"""Free points with fixed starts. Each has a law of its own, so their count is no binomial."""

import math
from dataclasses import replace

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.effort import require, spend
from gpu_rods._model.gas.fixed_centres import Fixed, as_slabs
from gpu_rods._model.gas.sources import Source, least_room
from gpu_rods._model.gas.velocity_mixture import Shape, velocity_range
from gpu_rods._model.input.setup import extent
from gpu_rods._observables.config import Config

from .._common.dataset import velocity_edges
from .._common.free_gas import with_mirror_images
from .._common.streaming import NO_EDGES, charges_of, is_gaussian, swept

_TAIL_WIDTHS = 6.5
_SECONDS_PER_ROD, _SECONDS_PER_FACTOR = 1e-6, 1.2e-8


def point_width(config: Config) -> float:
    """A point stands as a slab this narrow. It lies to the right, as a centre on an edge does."""
    return 1e-8 * max(*map(abs, extent(config)), config.cells.width)


def as_points(config: Config, source: Source) -> Source:
    if not source.fixed:
        return source
    require(_SECONDS_PER_ROD * source.fixed.count)
    y, room = source.fixed.offsets, max(source.fixed.room, least_room(source.length))
    mixture, left, right = as_slabs(source.fixed, y, y + point_width(config), math.inf)
    return replace(source, mixture=mixture, base=left / room, span=(right - left) / room)


def at_the_start(config: Config, source: Source, fixed: Fixed) -> Floats:
    """The charges left of each edge, (channel, edge), with an edge at each infinity."""
    require(_SECONDS_PER_ROD * fixed.count / 50)
    x = source.start + fixed.offsets + config.rod_length * (np.arange(fixed.count) + 0.5)
    x += 1e-5 * point_width(config)
    if config.boundary == "ring":
        start, stop = extent(config)
        x = start + (x - start) % (stop - start)
    cells, size = np.searchsorted(config.cells.edges, x, "right") + 1, config.cells.count + 3
    charges = charges_of(fixed.mixture, velocity_edges(config))
    if fixed.one_each:
        cells = np.repeat(cells, fixed.parts_each)
        return np.cumsum([np.bincount(cells, row * fixed.count, size) for row in charges], axis=1)
    return np.outer(charges.sum(axis=1), np.cumsum(np.bincount(cells, minlength=size)))


class FixedPoints:
    """`starts` and `periods` are those of the source and the box, for each y."""

    def __init__(self, config: Config, fixed: Fixed) -> None:
        require(_SECONDS_PER_ROD * fixed.count)
        self.count, self._offsets, self._width = fixed.count, fixed.offsets, point_width(config)
        self._wall = extent(config)[0] if config.boundary == "box" else None
        # Shaped (rod, part of its law).
        laws = fixed.mixture.copy()
        laws["weight"] *= fixed.count if fixed.one_each else 1
        self._laws = (
            laws.reshape(fixed.count, -1) if fixed.one_each else np.tile(laws, (fixed.count, 1))
        )
        slowest, fastest = velocity_range(self._laws, _TAIL_WIDTHS)
        self._slowest, self._fastest = slowest.min(axis=1), fastest.max(axis=1)

    def neighbours(self, time: float, period: float) -> tuple[float, int]:
        """About how many points may be near one y, and how many copies of each count."""
        if period:
            return self.count, 2 * (2 * self._turns(time, period) + 1) * self._laws.shape[1]
        spacing = np.ptp(self._offsets) / self.count + self._width
        reach = np.mean(self._fastest - self._slowest) * time
        return min(self.count, 1.3 * reach / spacing + 8), self._laws.shape[1]

    def kinks(self, time: float) -> Floats:
        """From the source's start. Gaussians within their width of each other share theirs."""
        ends = self._offsets[:, None] + time * np.stack(velocity_range(self._laws, _TAIL_WIDTHS))
        ends[1] += self._width * (self._laws["shape"] == Shape.POINT)
        is_smooth = is_gaussian(self._laws)
        step = np.exp2(np.floor(np.log2(np.where(is_smooth, self._laws["scale"] * time, 1))))
        return np.unique(np.where(is_smooth, np.round(ends / step) * step, ends))

    def beams(self, time: float) -> tuple[Floats, Floats]:
        """Where a point with a discrete velocity may be, from the source's start; and that."""
        rod, part = np.nonzero(self._laws["shape"] == Shape.POINT)
        v = self._laws["offset"][rod, part]
        return self._offsets[rod] + v * time, v

    def mean_count(self, y: Floats, starts: Floats, periods: Floats, time: float) -> Floats:
        step, found = max(1, 2**16 // self.count), np.zeros(len(y))
        for rows in (slice(k, k + step) for k in range(0, len(y), step)):
            passed, near = self._near(y[rows] - starts[rows], time)
            shares = self._each(near, y[rows], starts[rows], periods[rows], time, None)
            found[rows] = passed + shares.sum(axis=1)
        return found

    def spectra(
        self, y: Floats, starts: Floats, periods: Floats, time: float, edges: Floats, z: Array
    ) -> tuple[Array, Array]:
        """Π (1 − p + pz) over the points, (y, frequency); and the sum over them of the density
        of one times that product over the others, (y, channel, frequency).
        """
        passed, near = self._near(y - starts, time)
        p = np.clip(self._each(near, y, starts, periods, time, None), 0, 1)
        densities = np.moveaxis(self._each(near, y, starts, periods, time, edges), 0, 1)
        # A wide law of the count has no high frequencies.
        variance = max((p * (1 - p)).sum(axis=1).min() - 0.25, 0)
        kept = np.count_nonzero(variance * (1 - z.real) < 30)
        spend(_SECONDS_PER_FACTOR * p.size * kept)
        factors = 1 + p[..., None] * (z[:kept] - 1)
        whole = np.zeros((len(y), len(z)), complex)
        own = np.zeros((*densities.shape[:2], len(z)), complex)
        whole[:, :kept] = factors.prod(axis=1) * z[:kept] ** passed
        own[..., :kept] = (densities @ (1 / factors).view(float)).view(complex)
        return whole, own * whole[:, None]

    def _near(self, y: Floats, time: float) -> tuple[int, Array]:
        """How many points are surely left of every y, and which are in doubt."""
        if self._wall is not None:
            return 0, np.ones(self.count, bool)
        is_left = self._offsets + self._fastest * time + 2 * self._width < y.min()
        is_right = self._offsets + self._slowest * time - self._width > y.max()
        return int(is_left.sum()), ~(is_left | is_right)

    def _turns(self, time: float, period: float) -> int:
        speed = max(-self._slowest.min(), self._fastest.max())
        return math.floor(speed * time / period + 1)

    def _each(
        self,
        near: Array,
        y: Floats,
        starts: Floats,
        periods: Floats,
        time: float,
        edges: Floats | None,
    ) -> Floats:
        """Each point's chance to be left of y, (y, point); with `edges`, its densities."""
        laws, width = self._laws[near].ravel(), self._width
        origins = starts[:, None] + np.repeat(self._offsets[near], self._laws.shape[1])
        is_beam, turns = laws["shape"] == Shape.POINT, 0
        if self._wall is not None:
            origins = np.hstack([origins, 2 * self._wall - origins - width * is_beam])
            laws, is_beam = with_mirror_images(laws), np.tile(is_beam, 2)
            turns = self._turns(time, periods.min())

        def summed(gap: Floats) -> Floats:
            if edges is None:
                ramp = np.clip((gap - laws["offset"] * time) / width, 0, 1)
                return np.where(is_beam, ramp, swept(laws, gap, time, NO_EDGES, slope=True)[0])
            gap = gap + width / 2 * ~is_beam
            ahead, behind = (swept(laws, at, time, edges, slope=True) for at in (gap, gap - width))
            return (ahead - behind) / width

        gaps = ((y + turn * periods)[:, None] - origins for turn in range(-turns, turns + 1))
        found = sum(map(summed, gaps)) * laws["weight"]
        shape = (*found.shape[:-1], 1 + (turns > 0), np.count_nonzero(near), self._laws.shape[1])
        found = found.reshape(shape).sum(axis=(-3, -1))
        # Of a point and its mirror image, one lies left of the wall in each turn.
        return found - (2 * turns + 1) * (turns > 0 and edges is None)
