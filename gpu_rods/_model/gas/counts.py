"""How many rods a source holds, in each ensemble."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpu_rods._base.arrays import Floats, Integers

from ..input import Setup
from ..input.setup import extent, has_sampler, is_local_gibbs, is_uniform_ring
from . import exact_math
from .fixed_centres import rounded_count
from .sources import Source, sources_of

# Rarer counts cannot be drawn with a 52-bit uniform number.
_MIN_PROBABILITY = 2.0**-56

_LogRatio = Callable[[Floats], Floats]


@dataclass(frozen=True)
class CountLaw:
    """The probabilities of `min_count`, `min_count + 1`, ... rods."""

    min_count: int
    probabilities: Floats

    @property
    def max_count(self) -> int:
        return self.min_count + len(self.probabilities) - 1

    @property
    def counts(self) -> Integers:
        return np.arange(self.min_count, self.max_count + 1)

    @property
    def mean(self) -> float:
        return math.fsum(self.counts * self.probabilities)

    @property
    def variance(self) -> float:
        return math.fsum(np.square(self.counts - self.mean) * self.probabilities)


class RodCounts(NamedTuple):
    """Of a whole realization."""

    min_count: int
    max_count: int
    mean: float


def varies_in_count(config: Setup) -> bool:
    """Of a sampler, as far as its trial has shown."""
    least, most, _ = rod_counts(config)
    return least < (config.initial.max_rods if config.initial else most)


def rod_counts(config: Setup) -> RodCounts:
    if given := config.initial:
        most = (has_sampler(config) and config.max_rods) or given.max_rods
        return RodCounts(given.min_rods, most, given.mean_rods)
    if is_local_gibbs(config):
        return _gibbs_counts(config)
    laws = [count_law(config, source) for source in sources_of(config)]
    return RodCounts(
        sum(law.min_count for law in laws),
        sum(law.max_count for law in laws),
        math.fsum(law.mean for law in laws),
    )


def _gibbs_counts(config: Setup) -> RodCounts:
    """The count is a sum of independent coin tosses, so Bernstein's inequality bounds its tails.

    Beyond these ends they hold under 1e-17.
    """
    mean, (start, stop) = math.fsum(source.rods for source in sources_of(config)), extent(config)
    places = min((stop - start) / config.rod_length, 1e18)
    fitting = math.ceil(places + 1e-6 if config.boundary == "line" else places - 1 - 1e-6)
    reach = 9 * math.sqrt(mean)
    return RodCounts(int(max(mean - reach, 0)), max(min(int(mean + reach) + 28, fitting), 0), mean)


def count_law(config: Setup, source: Source) -> CountLaw:
    if steps := count_steps(config, source):
        return _tabulate(steps[0], source.rods, steps[1])
    if source.fixed:
        return CountLaw(source.fixed.count, np.ones(1))
    a = config.rod_length + source.excess / max(round(source.rods), 1)
    count = rounded_count(source.start, source.length, source.rods, a)
    return CountLaw(count, np.ones(1))


def count_steps(config: Setup, source: Source) -> tuple[_LogRatio, float] | None:
    """If the count varies: log(P(N + 1) / P(N)), and the most rods that fit."""
    a, length, rods = config.rod_length, source.length, source.rods
    if source.fixed or config.ensemble == "canonical":
        return None
    # A Gibbs state has no law for one source. Its count varies less than this bound does.
    if config.ensemble == "poisson" or a == 0 or is_local_gibbs(config):
        return (lambda n: exact_math.log(rods / (n + 1))), math.inf

    # P(N) ∝ z^N (L − Na)^N / N!, with z = n exp(an); a ring replaces one factor L − Na by L.
    free_density = rods / (length - a * rods)
    on_ring = is_uniform_ring(config)

    def log_ratio(n: Floats) -> Floats:
        room, room_after = length - a * n, length - a * (n + 1)
        squeeze = (n - on_ring) * exact_math.log1p(-a / room)
        return exact_math.log(free_density * room_after / (n + 1)) + a * free_density + squeeze

    fitting = math.floor(min(length / a, 1e18))
    return log_ratio, fitting - (length - a * fitting <= 1e-14 * length)


def _tabulate(log_ratio: _LogRatio, rods: float, fitting: float) -> CountLaw:
    """The law is never wider than Poisson's."""
    reach = 10 * math.sqrt(rods) + 40
    least, most = int(max(0, rods - reach)), int(min(fitting, rods + reach))
    steps = log_ratio(np.arange(least, most, dtype=float))
    logs = np.concatenate([[0.0], np.cumsum(steps)])
    weights = exact_math.exp(logs - logs.max())
    probabilities = weights / math.fsum(weights)
    kept = np.flatnonzero(probabilities > _MIN_PROBABILITY)
    return CountLaw(least + int(kept[0]), probabilities[kept[0] : kept[-1] + 1])
