"""Exact totals, and the sizes by which a finite gas may stray from its hydrodynamics."""

import math
from functools import cached_property

import numpy as np

from gpu_rods._base.arrays import Array, Floats

from ..input import Setup
from ..input.dynamics import longest_rod
from ..input.initial import InitialSummary
from ..input.setup import extent, is_local_gibbs
from .counts import count_law
from .kicks import Kicks
from .properties import is_stationary, packing_of
from .rings import short_ring_caution
from .sources import sources_of
from .velocity_mixture import MIXTURE_PART, NO_CUTOFF, Shape, maxwell_mixture, velocity_range
from .velocity_moments import mixed_moments

# A Gaussian's share of any sum lies within about this many widths.
_BULK_WIDTHS = 2.5
_TYPICAL_GAIN = 0.25  # of the most that one passage through the kicks can give


class Scales:
    """Charges are numbered as the fields are: number, momentum, energy."""

    def __init__(self, config: Setup) -> None:
        self.config, sources = config, sources_of(config)
        laws = [count_law(config, source) for source in sources]
        counts = np.array([law.mean for law in laws])
        variances = np.array([law.variance for law in laws])
        self.rods, self.count_deviation = float(counts.sum()), math.sqrt(variances.sum())
        moments = np.array([mixed_moments(s.drawn, np.inf, 5) for s in sources]).reshape(-1, 5)
        means, squares = moments[:, :3] * [1, 1, 0.5], moments[:, ::2] * [1, 1, 0.25]
        self.totals: Floats = counts @ means
        self.total_variances: Floats = (
            counts @ np.maximum(squares - means**2, 0) + variances @ means**2
        )
        self._mixture: Array = np.concatenate(
            [np.zeros(0, MIXTURE_PART), *(s.drawn for s in sources)]
        )
        self._mixture["weight"] *= np.repeat(counts, [len(s.drawn) for s in sources])
        self.rod_length = longest_rod(config)
        self.packing = packing_of(config)
        if config.initial:
            self._take_sizes_from(config.initial)
        # Then not even the mean number of rods is known.
        self.is_short_ring = is_local_gibbs(config) and bool(short_ring_caution(config, sources))
        self.has_fixed_centres = any(source.fixed for source in sources)
        self.is_discrete = bool(self.rod_length) or self.has_fixed_centres
        self.kicks = Kicks.of(config)
        # What the kicks may add to a speed, short of a resonance.
        self._gain = self.kicks.after_one_pass(0.0, self.rod_length * self.rods)

    def _take_sizes_from(self, given: InitialSummary) -> None:
        """The totals of given states are not known, but their order of magnitude is."""
        self.rods = given.mean_rods
        self.totals = self.rods * np.array([1, 0, given.typical_speed**2 / 2])
        self._mixture = maxwell_mixture(
            np.array([self.rods]), np.zeros(1), np.array([given.top_speed])
        )

    @cached_property
    def typical(self) -> Floats:
        """One rod's charges."""
        energy = self.totals[2] / self.rods if self.rods else 0.0
        energy += (_TYPICAL_GAIN * self._gain) ** 2 / 2
        return np.array([1, math.sqrt(2 * energy), energy])

    @cached_property
    def is_stationary(self) -> bool:
        return is_stationary(self.config)

    @property
    def has_beams(self) -> bool:
        """Whether a finite share of the rods has exactly one velocity."""
        return bool((self._mixture["shape"] == Shape.POINT).any())

    def largest(self, realizations: int) -> Floats:
        """The charges of a fast rod. A kind too rare to be seen at all counts for less."""
        speeds = np.abs(velocity_range(self._mixture, _BULK_WIDTHS)).max(axis=0, initial=0)
        speeds = speeds + _TYPICAL_GAIN * self._gain
        order = np.argsort(-speeds)
        seen = np.minimum(np.cumsum(self._mixture["weight"][order]) * realizations / 16, 1)
        charges = np.stack([speeds**0, speeds, speeds**2 / 2])[:, order]
        return (charges * seen).max(axis=1, initial=0)

    @cached_property
    def limits(self) -> Floats:
        """The charges that no rod exceeds."""
        speed = np.abs(velocity_range(self._mixture, NO_CUTOFF)).max(initial=0)
        return np.array([1, speed, speed**2 / 2])

    def has_rare_fast_rods(self, realizations: int) -> bool:
        return bool(self.largest(realizations)[2] > 30 * self.typical[2])

    def laps(self, time: float) -> float:
        """How often a typical free point has crossed the box or ring."""
        if self.config.boundary == "line":
            return 0.0
        return float(self.typical[1]) * time / self.free_length

    @property
    def free_length(self) -> float:
        start, stop = extent(self.config)
        return max(stop - start - self.rod_length * self.rods, 1e-12 * (stop - start))

    def blur(self, time: float) -> float:
        """How far the realizations shift against each other.

        A ring as a whole drifts at a speed of its own, and the free length varies with the count.
        """
        drifting = self.count_deviation + math.sqrt(self.rods) * (self.config.boundary == "ring")
        blur = self.rod_length * math.hypot(math.sqrt(self.rods), 1, drifting * self.laps(time))
        return blur * self._growth(time)

    def _growth(self, time: float) -> float:
        """A shifted rod gets another kick, so it may stray as it would from the top of a hill."""
        if not (done := self.kicks.through(time)):
            return 1.0
        slopes = np.array(
            [np.abs(np.diff(np.pad(p.dv, 1))).sum() / np.ptp(p.x) for p in self.kicks.profiles]
        )
        bend = slopes[self.kicks.which[:done]] @ (time - self.kicks.times[:done])
        return math.cosh(min(math.sqrt(2 * bend), 12))
