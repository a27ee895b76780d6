"""The mean density of free points, n(y, t, v) = n₀(y − vt, v), and its map to the rods.

A ring repeats periodically. So does a box, together with its mirror image.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize.elementwise import find_root

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._base.errors import NotApplicable
from gpu_rods._model.gas.counts import count_law
from gpu_rods._model.gas.sources import Source, least_room, mean_free_starts, sources_of
from gpu_rods._model.gas.velocity_mixture import MIXTURE_PART, NO_CUTOFF, Shape, velocity_range
from gpu_rods._model.input.dynamics import has_lengths
from gpu_rods._model.input.setup import extent
from gpu_rods._observables.config import Config

from .streaming import NO_EDGES, charges_of, image_count, is_mixed, slabs_below
from .tabulated import TabulatedSlabs

_FARTHEST = 1e9


def mean_counts(config: Config, sources: list[Source]) -> Floats:
    """The rods in each source on the Euler scale."""
    canonical = config.ensemble == "canonical"
    return np.array([count_law(config, s).mean if canonical else s.rods for s in sources])


def _least(source: Source) -> float:
    return least_room(source.length) if source.fixed else 1e-12 * source.length


def with_mirror_images(mixture: Array) -> Array:
    mirrored = mixture.copy()
    mirrored["offset"], mirrored["scale"] = -mixture["offset"], -mixture["scale"]
    return np.concatenate([mixture, mirrored])


@dataclass(frozen=True)
class FreeGas:
    """Slabs of uniform density in the free coordinate, each with one part of a mixture."""

    rod_length: float
    mixture: Array  # its weights count rods
    left: Floats
    right: Floats
    source: Integers
    anchor: float  # x = y + a (M(y, t) − anchor), with M the number left of y
    ends: tuple[float, float]  # of the box or ring, in x
    period: float  # in y; 0 on the line
    is_mirrored: bool = False  # the second half of the slabs are then the images of the first
    # If lengths travel: how much longer each slab's rods are than `rod_length`.
    excess: Floats | None = None

    @classmethod
    def of(
        cls, config: Config, counts: Floats | None = None, sources: list[Source] | None = None
    ) -> Self:
        """`counts` replaces the sources' mean numbers of rods, as in a fluctuation."""
        a, poisson = config.rod_length, config.ensemble == "poisson"
        sources = sources_of(config) if sources is None else sources
        if any(abs(s.start) > _FARTHEST * min(s.length, config.cells.width) for s in sources):
            raise NotApplicable(
                "float64 cannot resolve these regions and cells so far from x = 0; move them closer"
            )
        counts = mean_counts(config, sources) if counts is None else counts
        # The intervals of a Poisson gas do not depend on its counts.
        filled = [
            s if poisson else replace(s, rods=n) for s, n in zip(sources, counts, strict=True)
        ]
        starts = np.array(mean_free_starts(filled, a, poisson))
        lengths = np.array([max(s.length - a * s.rods - s.excess, _least(s)) for s in filled])
        source = np.repeat(np.arange(len(sources)), [len(s.mixture) for s in sources])
        mixture = np.concatenate([np.zeros(0, MIXTURE_PART), *(s.mixture for s in sources)])
        mixture["weight"] *= counts[source]
        base = np.concatenate([NO_EDGES, *(s.base for s in sources)])
        span = np.concatenate([NO_EDGES, *(s.span for s in sources)])
        left = starts[source] + lengths[source] * base
        right = left + lengths[source] * span
        anchor = poisson * sum(n for s, n in zip(sources, counts, strict=True) if s.start < 0)
        excess = (
            np.array([s.excess / (s.rods or 1) for s in filled]) if has_lengths(config) else None
        )
        (start, stop), period, is_a_box = (-math.inf, math.inf), 0.0, config.boundary == "box"
        if config.boundary != "line":
            start, stop = extent(config)
            room = stop - start - a * counts.sum() - sum(s.excess for s in sources)
            period = max(room, 1e-12 * (stop - start))
        if is_a_box:
            mixture, source = with_mirror_images(mixture), np.tile(source, 2)
            left, right = np.append(left, 2 * start - right), np.append(right, 2 * start - left)
            anchor, period = counts.sum(), 2 * period
        excess = None if excess is None else excess[source]
        return cls(a, mixture, left, right, source, anchor, (start, stop), period, is_a_box, excess)

    @property
    def rods(self) -> float:
        return float(self.mixture["weight"].sum())

    def originals(self) -> list[Array]:
        """For each source that holds rods, a mask of its slabs, without their mirror images."""
        real = np.arange(len(self.left)) < len(self.left) / (1 + self.is_mirrored)
        real &= self.mixture["weight"] > 0
        return [real & (self.source == k) for k in np.unique(self.source[real])]

    def part(self, own: Array) -> Self:
        """The slabs marked `own`, for `below` and `totals`."""
        return replace(self, mixture=self.mixture[own], left=self.left[own], right=self.right[own])

    def totals(self, edges: Floats = NO_EDGES) -> Floats:
        """The charge in each channel."""
        return charges_of(self.mixture, edges).sum(axis=1)

    def support(self, time: float, widths: float = NO_CUTOFF) -> tuple[Floats, Floats]:
        slowest, fastest = velocity_range(self.mixture, widths)
        return self.left + slowest * time, self.right + fastest * time

    def images(self, time: float) -> int:
        """How many copies of a slab must be summed at one point."""
        unmixed = ~is_mixed(self.mixture, self.period, time)
        widths = (self.right - self.left)[unmixed]
        return image_count(self.mixture[unmixed], widths, self.period, time)

    def terms(self, time: float) -> int:
        """How many must be summed at one point."""
        tables, others = self._tables
        if not tables:
            return self.images(time) * len(self.mixture)
        return tables.terms(self.period, time) + others.terms(time)

    @cached_property
    def _tables(self) -> "tuple[TabulatedSlabs | None, FreeGas]":
        """The slabs that are quicker to sum law by law, and the others."""
        is_straight = np.isin(self.mixture["shape"], (Shape.FLAT, Shape.RAMP))
        own = self.part(is_straight)
        tables = TabulatedSlabs.if_quicker(own.mixture, own.left, own.right)
        return tables, self.part(~is_straight) if tables else self

    @cached_property
    def _by_length(self) -> Self:
        """Its weights count the lengths of the rods."""
        weighted = self.mixture.copy()
        weighted["weight"] *= self.rod_length + (0 if self.excess is None else self.excess)
        return replace(self, mixture=weighted)

    def below(
        self, y: Floats, time: float, edges: Floats = NO_EDGES, slope: bool = False
    ) -> Floats:
        """M(y, t) for each channel, shaped (channel, y); or its slope, the free density."""
        tables, others = self._tables
        if tables and time:
            return tables.below(y, time, self.period, edges, slope) + others.below(
                y, time, edges, slope
            )
        ends, period = np.stack([self.left, self.right])[:, None], np.array([self.period])
        return slabs_below(self.mixture, ends, period, y, time, edges, slope)

    def inflate(self, y: Floats, time: float) -> Floats:
        if self.excess is None:
            return y + self.rod_length * (self.below(y, time)[0] - self.anchor)
        lengths = self._by_length
        return y + lengths.below(y, time)[0] - lengths.rods / 2 * self.is_mirrored

    def deflate(self, x: Floats, time: float) -> Floats:
        """The free coordinate of each x. The slope of `inflate` is 1 or more, which brackets it."""
        packed = self.rod_length * self.rods
        packed += 0 if self.excess is None else float(self.excess @ self.mixture["weight"])
        if not packed:
            return x
        guess = x - (self.inflate(x, time) - x) * (self.period / (self.period + packed) or 0.5)
        known = np.sort(guess)
        guess = np.interp(x, self.inflate(known, time), known)
        reach = 1.001 * np.abs(self.inflate(guess, time) - x) + 1e-9 * (np.abs(x) + packed)
        return find_root(
            lambda y, x: self.inflate(y, time) - x,
            (guess - reach, guess + reach),
            args=(x,),
            tolerances={"fatol": 1e-12 * (np.ptp(x) + packed)},
        ).x
