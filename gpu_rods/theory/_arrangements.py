"""Gases with fixed counts. Given its count, each source's free points are independent."""

import math

import numpy as np

from .._base.arrays import Array, Floats, Integers
from .._config.schema import extent
from .._gas.components import velocity_range
from .._gas.counts import CountLaw
from .._gas.sources import Source, mean_free_starts
from .._observables import Config
from ._free_gas import with_mirror_images
from ._streaming import NO_EDGES, is_gaussian, slabs_below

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
        components, shares = source.components, _shares(source)
        if time == 0:
            found = slabs_below(
                components, shares, np.zeros(1), (y - start) / length, 0, edges, slope
            )
            return found / length if slope else found
        ends = start[:, None] + length[:, None] * shares
        if self.is_box:
            components = with_mirror_images(components)
            ends = np.concatenate([ends, 2 * self.wall - ends[::-1]], axis=-1)
        found = slabs_below(components, ends, self.periods[which], y, time, edges, slope)
        if self.is_box and not slope:  # as much lies left of the wall as the point has
            found[0] -= 1
        return found

    def breaks(self, time: float) -> Floats:
        """The sorted `kinks` of each row; in a box, from wall to wall."""
        found = []
        for k, source in enumerate(self.sources):
            ends = self.starts[:, k, None] + self.lengths[:, k, None] * _shares(source)
            found.append(
                np.moveaxis(kinks(source.components, ends, time), 2, 0).reshape(len(ends[0]), -1)
            )
        points = np.hstack(found)
        if self.is_box:
            half = self.periods[:, None] / 2
            folded = half - np.abs((points - self.wall) % (2 * half) - half)
            points = self.wall + np.hstack([0 * half, folded, half])
        return np.sort(points, axis=1)


def kinks(components: Array, ends: Floats, time: float) -> Floats:
    """Where the slabs' density may have a kink, or a feature that a quadrature could miss."""
    speeds = np.stack(velocity_range(components, _TAIL_WIDTHS))
    points = ends[:, None] + time * speeds.reshape(2, *[1] * (ends.ndim - 2), -1)
    # A Gaussian blurs its kinks, so those within its width of each other can share a break.
    blur = np.where(is_gaussian(components), components["scale"] * time, 0)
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
