"""The law of a free point's rank.

A free point at y is the rod at y + a(k + ½) if exactly k other points lie left of y. Given each
source's count, the points are independent. So if one of them is left of y with probability p,
it contributes the factor 1 + p(z − 1) to the generating function ⟨zᵏ⟩. That product is
evaluated at `size` points of the unit circle, and an inverse Fourier transform gives the law
of k modulo `size`.

The transform aliases ranks that are `size` apart. So `size` either covers every rank, or a window
of 20 standard deviations around the mean rank, beyond which the law is below rounding.

`spectrum` is shaped (y, channel, frequency). It is the generating function times the density
of the channel's charge at y.
"""

import math
from itertools import accumulate
from typing import Protocol

import numpy as np
from scipy.fft import next_fast_len

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._model.gas.counts import CountLaw, count_law
from gpu_rods._model.gas.sources import Source, sources_of
from gpu_rods._observables.config import Config

from .._common.dataset import channel_count, velocity_edges
from .._common.free_gas import FreeGas
from .._common.streaming import image_count, is_mixed, swept
from .count_combinations import Arrangements, kinks, likely_counts

_MIN_PROBABILITY = 1e-10
# The ranks near one y span 8 standard deviations on each side, and a panel adds a fifth to that.
_DEVIATIONS = 20


Panels = tuple[Floats, Floats, Integers]  # their ends, and the arrangement of each


class RankLaw(Protocol):
    size: int
    windowed: bool  # whether `size` covers only the ranks near the mean
    terms: float  # the work for each y, in complex products
    rods: float
    slabs: float  # in all the arrangements together
    weights: Floats  # of the arrangements, each of which has panels of its own

    def panels(self, time: float) -> Panels: ...

    def mean_rank(self, y: Floats, which: Integers, time: float) -> Floats: ...

    def spectrum(self, y: Floats, which: Integers, time: float) -> Array: ...


def _panels_of(slabs: FreeGas, time: float) -> Panels:
    points = np.unique(kinks(slabs.mixture, np.stack([slabs.left, slabs.right]), time))
    return points[:-1], points[1:], np.zeros(len(points) - 1, np.int64)


def _circle(size: int) -> Array:
    return np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)


def _transform_terms(size: int, channels: int) -> float:
    return 3.0 * size * channels


def _terms(size: int, slabs: int, channels: int) -> float:
    return size / 2 * (6 + channels / 8) + slabs * (100 + 7 * channels)


class PoissonRanks:
    """Counted from x = 0, the rank is a difference of two Poisson numbers: Skellam's law."""

    windowed, weights = True, np.ones(1)

    def __init__(self, config: Config) -> None:
        self._gas, self._edges = FreeGas.of(config), velocity_edges(config)
        on_left = np.array([s.start < 0 for s in sources_of(config)])[self._gas.source]
        self._sides = [self._gas.part(on_left), self._gas.part(~on_left)]
        self.rods, self.slabs = self._gas.rods, float(len(on_left))
        self.size = next_fast_len(int(_DEVIATIONS * math.sqrt(self.rods)) + 40, real=True)
        channels = channel_count(self._edges)
        self.terms = _terms(self.size, len(on_left), channels) + _transform_terms(
            self.size, channels
        )

    def panels(self, time: float) -> Panels:
        return _panels_of(self._gas, time)

    def mean_rank(self, y: Floats, which: Integers, time: float) -> Floats:
        return self._gas.below(y, time)[0] - self._gas.anchor

    def spectrum(self, y: Floats, which: Integers, time: float) -> Array:
        z, (left, right) = _circle(self.size), self._sides
        gone, come = left.rods - left.below(y, time)[0], right.below(y, time)[0]
        others = np.exp(np.outer(come, z - 1) + np.outer(gone, 1 / z - 1))
        from_left, from_right = (
            side.below(y, time, self._edges, slope=True).T[..., None] for side in self._sides
        )
        return (from_left / z + from_right) * others[:, None]


class FixedCountRanks:
    """Between partitions, the rank is a sum of binomials. Each set of counts is taken apart."""

    def __init__(self, config: Config) -> None:
        sources, self._edges = sources_of(config), velocity_edges(config)
        self._counts, self.weights = likely_counts([count_law(config, s) for s in sources])
        self._gases = Arrangements(config, sources, self._counts.astype(float))
        totals = self._counts.sum(axis=1)
        self.rods = float(self.weights @ totals)
        window = int(_DEVIATIONS * math.sqrt(totals.max() / 4)) + 40
        self.windowed = bool(window < totals.max())
        self.size = next_fast_len(window if self.windowed else int(totals.max()) + 1, real=True)
        self.slabs = float(len(totals) * sum(len(source.mixture) for source in sources))
        period, time, channels = (
            self._gases.periods.min(),
            config.times[-1],
            channel_count(self._edges),
        )
        self.terms = _transform_terms(self.size, channels)
        for k, source in enumerate(sources):
            if k in self._gases.fixed:
                near, copies = self._gases.fixed[k].neighbours(time, period)
                self.terms += near * (min(self.size, 130) + copies * (45 + 7 * channels))
                continue
            moving = source.mixture[~is_mixed(source.mixture, period, time)]
            copies = image_count(moving, np.zeros(1), period, time) * (2 if period else 1)
            self.terms += _terms(self.size, len(moving) * copies * (time > 0) + 1, channels)

    def panels(self, time: float) -> Panels:
        points = self._gases.breaks(time)
        which, place = np.nonzero(np.diff(points) > 0)
        return points[which, place], points[which, place + 1], which

    def mean_rank(self, y: Floats, which: Integers, time: float) -> Floats:
        gases = self._gases
        return np.sum(
            [
                gases.fixed[k].mean_count(y, gases.starts[which, k], gases.periods[which], time)
                if k in gases.fixed
                else gases.one_point(k, y, which, time)[0] * counts
                for k, counts in enumerate(self._counts[which].T)
            ],
            axis=0,
        )

    def speed_of_ties(self, time: float) -> float:
        return self._gases.speed_of_ties(time)

    def spectrum(self, y: Floats, which: Integers, time: float) -> Array:
        z = _circle(self.size)
        # The sum over the point's own source builds up as the derivative of a product does.
        product = np.ones((len(y), len(z)), complex) * self.weights[which, None]
        spectrum = np.zeros((len(y), channel_count(self._edges), len(z)), complex)
        for k in range(self._counts.shape[1]):
            whole, own = self._spectra(k, y, which, time, z)
            if k:
                spectrum *= whole[:, None]
            spectrum += own * product[:, None]
            product *= whole
        return spectrum

    def _spectra(
        self, k: int, y: Floats, which: Integers, time: float, z: Array
    ) -> tuple[Array, Array]:
        """Return two generating functions of the count left of y.

        The first is for all N points of source k. The second is for N − 1 of them, times the
        density of the remaining one at y.
        """
        gases, counts = self._gases, self._counts[which, k]
        if k in gases.fixed:
            places = gases.starts[which, k], gases.periods[which]
            return gases.fixed[k].spectra(y, *places, time, self._edges, z)
        share = np.clip(gases.one_point(k, y, which, time)[0], 0, 1)
        density = gases.one_point(k, y, which, time, self._edges, slope=True) * counts
        one = 1 + share[:, None] * (z - 1)
        rest = _powers(one, np.maximum(counts - 1, 0))
        return np.where(counts[:, None] > 0, rest * one, 1), density.T[..., None] * rest[:, None]


class BinomialRanks:
    """The same on the line, mixed over the counts at once. It suits three regions or more.

    A source's place depends only on its own count and on the total before it. So the sum over all
    counts goes source by source, once from each side.
    """

    windowed, weights = False, np.ones(1)

    def __init__(self, config: Config) -> None:
        self._a, self._edges = config.rod_length, velocity_edges(config)
        self._sources = sources_of(config)
        self._laws = [_trimmed(count_law(config, source)) for source in self._sources]
        least = accumulate((law.min_count for law in self._laws), initial=0)
        most = list(accumulate((law.max_count for law in self._laws), initial=0))
        self._totals = [np.arange(low, high + 1) for low, high in zip(least, most, strict=True)]
        self.rods = math.fsum(law.mean for law in self._laws)
        self.size = next_fast_len(most[-1] + 1, real=True)

        pairs = [len(self._totals[k]) * len(law.counts) for k, law in enumerate(self._laws)]
        slabs = [len(source.mixture) for source in self._sources]
        channels = channel_count(self._edges)
        self.slabs = float(sum(n * s for n, s in zip(pairs, slabs, strict=True)))
        self.terms = _transform_terms(self.size, channels) + 0.6 * sum(
            n * _terms(self.size, s, channels) for n, s in zip(pairs, slabs, strict=True)
        )

    def mean_rank(self, y: Floats, which: Integers, time: float) -> Floats:
        return np.zeros(len(y))  # no window follows it

    def panels(self, time: float) -> Panels:
        parts = []
        for k, source in enumerate(self._sources):
            left, right = (end.ravel() for end in self._ends(k))
            parts.append((np.resize(source.mixture, len(left)), left, right))
        mixture, left, right = map(np.concatenate, zip(*parts, strict=True))
        return _panels_of(
            FreeGas(self._a, mixture, left, right, np.zeros(0, int), 0, (0, 0), 0), time
        )

    def spectrum(self, y: Floats, which: Integers, time: float) -> Array:
        z = _circle(self.size)
        # The sources before each one, for each of their totals: (y, total, frequency).
        before = [np.ones((len(y), 1, len(z)), complex)]
        factors = []
        for k, (source, law) in enumerate(zip(self._sources, self._laws, strict=True)):
            share, density = self._one_point(source, *self._ends(k), y, time)
            one = 1 + share[..., None] * (z - 1)  # (y, total, count, frequency)
            rest = _powers(one, np.maximum(law.counts - 1, 0)) * law.probabilities[:, None]
            whole = np.where(law.counts[:, None] > 0, rest * one, rest)
            factors.append((density * law.counts, rest, whole))
            joined = np.zeros((len(y), len(self._totals[k + 1]), len(z)), complex)
            for count in range(len(law.counts)):
                joined[:, count : count + before[k].shape[1]] += before[k] * whole[:, :, count]
            before.append(joined)

        after = np.ones_like(before.pop())
        spectrum = np.zeros((len(y), channel_count(self._edges), len(z)), complex)
        for (density, rest, whole), earlier in zip(factors[::-1], before[::-1], strict=True):
            later = after[:, np.add.outer(*map(np.arange, rest.shape[1:3]))]
            weights = (rest * later * earlier[:, :, None]).reshape(len(y), -1, len(z))
            density = np.moveaxis(density, 0, 1).reshape(len(y), spectrum.shape[1], -1)
            spectrum += (density @ np.ascontiguousarray(weights).view(float)).view(complex)
            after = (whole * later).sum(axis=2)
        return spectrum

    def _ends(self, k: int) -> tuple[Floats, Floats]:
        """Of source k's slabs, shaped (total before, own count, slab)."""
        source = self._sources[k]
        length = source.length - self._a * self._laws[k].counts[:, None]
        length = np.maximum(length, 1e-7 * source.length)  # a full region has no room at all
        left = source.start - self._a * self._totals[k][:, None, None] + length * source.base
        return left, left + length * source.span

    def _one_point(
        self, source: Source, left: Floats, right: Floats, y: Floats, time: float
    ) -> tuple[Floats, Floats]:
        """The probability that a point lies left of y, and its density in each channel."""
        mixture, at = source.mixture, y[:, None, None, None]
        height = mixture["weight"] / (right - left)

        def across(edges: Floats, slope: bool) -> Floats:
            first, last = (swept(mixture, at - end, time, edges, slope) for end in (left, right))
            return ((first - last) * height).sum(axis=-1)

        return np.clip(across(np.zeros(0), False)[0], 0, 1), across(self._edges, True)


def _trimmed(law: CountLaw) -> CountLaw:
    kept = np.flatnonzero(law.probabilities > _MIN_PROBABILITY)
    return CountLaw(law.min_count + int(kept[0]), law.probabilities[kept[0] : kept[-1] + 1])


def _powers(base: Array, exponents: Array) -> Array:
    """base ** exponents[:, None] by repeated squaring, which is far quicker than by logarithms."""
    result = np.ones_like(base)
    for bit in range(int(exponents.max()).bit_length()):
        base = base * base if bit else base
        np.multiply(result, base, out=result, where=(exponents >> bit & 1 == 1)[:, None])
    return result
