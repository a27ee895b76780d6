"""Gases with fixed counts. Given its count, each source's free points are independent."""

import math

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._model.gas.counts import CountLaw
from gpu_rods._model.gas.sources import Source, mean_free_starts
from gpu_rods._model.gas.velocity_mixture import velocity_range
from gpu_rods._model.input.setup import extent
from gpu_rods._observables.config import Config

from .._common.free_gas import with_mirror_images
from .._common.streaming import NO_EDGES, is_gaussian, slabs_below
from .fixed_centres import FixedPoints, point_width

_TAIL_WIDTHS = 6.5
_NEGLECTED = 1e-7  # the total probability of the counts that are left out


class Arrangements:
    """Where each source lies, on the line or in a box, for each row of `counts`."""

    def __init__(self, config: Config, sources: list[Source], counts: Floats) -> None:
        a, self.sources, self.counts = config.rod_length, sources, counts
        starts, lengths = (
            np.array([getattr(s, key) for s in sources]) for key in ("start", "length")
        )
        self.starts = starts - a * (np.cumsum(counts, axis=1) - counts)
        if config.ensemble == "poisson":
            self.starts = np.array([mean_free_starts(sources, a, poisson=True)])
        self.lengths = np.maximum(lengths - a * counts, 1e-7 * lengths)  # a full region has no room
        self.wall, stop = extent(config)
        room = np.maximum(stop - self.wall - a * counts.sum(axis=1), 1e-7 * (stop - self.wall))
        self.is_box = config.boundary == "box"
        self.periods = 2 * room * self.is_box
        self.fixed = {k: FixedPoints(config, s.fixed) for k, s in enumerate(sources) if s.fixed}
        self._point_width = point_width(config)

    def one_point(
        self,
        k: int,
        y: Floats,
        which: Integers,
        time: float,
        edges: Floats = NO_EDGES,
        slope: bool = False,
    ) -> Floats:
        """The mean charge that one point of source k has left of y, or its density."""
        source, start, length = self.sources[k], self.starts[which, k], self.lengths[which, k]
        mixture, shares = source.mixture, _shares(source)
        if time == 0:
            found = slabs_below(mixture, shares, np.zeros(1), (y - start) / length, 0, edges, slope)
            return found / length if slope else found
        ends = start[:, None] + length[:, None] * shares
        if self.is_box:
            mixture = with_mirror_images(mixture)
            ends = np.concatenate([ends, 2 * self.wall - ends[::-1]], axis=-1)
        found = slabs_below(mixture, ends, self.periods[which], y, time, edges, slope)
        if self.is_box and not slope:  # as much lies left of the wall as the point has
            found[0] -= 1
        return found

    def breaks(self, time: float) -> Floats:
        """The sorted `kinks` of each row; in a box, from wall to wall."""
        found = []
        for k, source in enumerate(self.sources):
            if k in self.fixed:
                found.append(self.starts[:, k, None] + self.fixed[k].kinks(time))
                continue
            ends = self.starts[:, k, None] + self.lengths[:, k, None] * _shares(source)
            found.append(
                np.moveaxis(kinks(source.mixture, ends, time), 2, 0).reshape(len(ends[0]), -1)
            )
        points = np.hstack(found)
        if self.is_box:
            walls = self.wall + self.periods[:, None] * [0, 0.5]
            points = np.hstack([walls, self._folded(points)])
        return np.sort(points, axis=1)

    def speed_of_ties(self, time: float) -> float:
        """Fixed rods with discrete velocities may collide at that very time. Return how fast."""
        beams = {k: points.beams(time) for k, points in self.fixed.items()}
        if not any(len(v) for _, v in beams.values()):
            return 0.0
        y = np.hstack([self.starts[:, k, None] + own for k, (own, _) in beams.items()])
        v = np.concatenate([v for _, v in beams.values()])
        y = self._folded(y) if self.is_box else y
        order = np.argsort(y, axis=1)
        is_tied = np.diff(np.take_along_axis(y, order, axis=1)) < 2 * self._point_width
        is_tied &= self.is_box | (np.diff(v[order]) != 0)
        return float(np.abs(v).max()) * bool(is_tied.any())

    def _folded(self, points: Floats) -> Floats:
        half = self.periods[:, None] / 2
        return self.wall + (half - np.abs((points - self.wall) % (2 * half) - half))


def kinks(mixture: Array, ends: Floats, time: float) -> Floats:
    """Where the slabs' density may have a kink, or a feature that a quadrature could miss."""
    speeds = np.stack(velocity_range(mixture, _TAIL_WIDTHS))
    points = ends[:, None] + time * speeds.reshape(2, *[1] * (ends.ndim - 2), -1)
    # A Gaussian blurs its kinks, so those within its width of each other can share a break.
    blur = np.where(is_gaussian(mixture), mixture["scale"] * time, 0)
    step = np.maximum(blur, 1e-11 * np.abs(points).max())
    step = np.exp2(np.floor(np.log2(step)))
    return np.round(points / step) * step


def likely_counts(laws: list[CountLaw]) -> tuple[Integers, Floats]:
    """All but the rarest combinations of counts, and their probabilities."""
    counts, probabilities = np.zeros((1, 0), np.int64), np.ones(1)
    for law in laws:
        joint = np.outer(probabilities, law.probabilities).ravel()
        order = np.argsort(joint)
        kept = np.sort(order[np.cumsum(joint[order]) > _NEGLECTED / len(laws)])
        rows, own = np.divmod(kept, len(law.counts))
        counts, probabilities = np.column_stack([counts[rows], law.counts[own]]), joint[kept]
    return counts, probabilities / probabilities.sum()


def likely_combinations(laws: list[CountLaw]) -> float:
    """About how many rows `likely_counts` has: they fill an ellipsoid."""
    widths = [min(len(law.counts), 11.5 * math.sqrt(law.variance) + 1) for law in laws]
    varying = sum(width > 3 for width in widths)
    share = (math.pi / 4) ** (varying / 2) / math.gamma(min(varying, 100) / 2 + 1)
    return max(math.prod(widths) * share, 1)


def _shares(source: Source) -> Floats:
    return np.stack([source.base, source.base + source.span])[:, None]
