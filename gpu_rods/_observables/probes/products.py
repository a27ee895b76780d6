"""Sums of products, from which covariances and their errors follow.

A covariance needs Σ a b of whole numbers, which is summed exactly, in 128 bits. Its error needs
Σ a² b², which would take twice as many. So each square is centred on the pilot's mean, and
rounded to about 18 bits of its typical size, which is far finer than an error bar needs. Both
sums are then products of integer matrices, whose order of summation does not matter.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.sums import wide
from gpu_rods._base.sums.moments import ratio
from gpu_rods._base.sums.tally import Section, Tally

from .reductions import Powers
from .values import Values

# A typical square is rounded to this many bits. The kernels hold 32 more for rare large ones.
_SQUARE_BITS = 18
MEAN_STEPS = 256  # a pilot's mean times this is a whole number


class Pilot(NamedTuple):
    """From a few realizations that the config alone fixes."""

    realizations: int
    means: Floats  # (time, block, site, part), in counts
    scales: Floats  # (time, block, site): a square times this is rounded


@dataclass(frozen=True)
class Products:
    name: str
    values: Values  # (block, site, part)
    times: int
    origins: tuple[int, ...]
    advice: str

    @property
    def powers(self) -> Powers:
        return Powers(f"{self.name}_powers", self.values, 4, self.advice)

    @property
    def part_pairs(self) -> list[tuple[int, int]]:
        return [(0, 0), (0, 1), (1, 1)] if self.values.shape[2] == 2 else [(0, 0)]

    @cached_property
    def time_pairs(self) -> list[tuple[int, int]]:
        """Each pair of times once, the later one first."""
        pairs = [(max(t, o), min(t, o)) for t in range(self.times) for o in (t, *self.origins)]
        return sorted(set(pairs))

    def size(self, kind: str) -> int:
        """The features of one block, for "values" or for "errors"."""
        _, sites, parts = self.values.shape
        return sites * (parts if kind == "values" else len(self.part_pairs))

    def entries(self, kind: str, is_equal_time: bool) -> int:
        """Of one matrix. At equal times only its lower triangle is kept."""
        size = self.size(kind)
        return size * (size + 1) // 2 if is_equal_time else size * size

    def sections(self) -> list[Section]:
        """Each holds a matrix for each of `time_pairs` and each block."""
        sections, origins = [self.powers.section(self.times)], len(self.origins)
        unequal = origins * (self.times - 1) - origins * (origins - 1) // 2
        for kind in ("values", "errors"):
            entries = self.times * self.entries(kind, True) + unequal * self.entries(kind, False)
            sections.append(
                Section(f"{self.name}_{kind}", (self.values.shape[0] * entries,), (2,), self.advice)
            )
        return sections

    def starts(self, kind: str) -> dict[tuple[int, int, int], int]:
        """The first entry of the matrix of each (later time, earlier time, block)."""
        starts, start = {}, 0
        for later, earlier in self.time_pairs:
            for block in range(self.values.shape[0]):
                starts[later, earlier, block] = start
                start += self.entries(kind, later == earlier)
        return starts

    def pilot_from(self, tally: Tally, rods: int) -> Pilot:
        n, (totals, squares) = (
            tally.realizations,
            map(wide.to_ints, tally.sums(self.powers.name)[:2]),
        )
        means = ratio(totals * MEAN_STEPS // n, MEAN_STEPS)
        return self._pilot(n, means, ratio(n * squares - totals**2, n * n), rods)

    def blind_pilot(self, rods: int) -> Pilot:
        nothing = np.zeros((self.times, *self.values.shape))
        return self._pilot(0, nothing, nothing, rods)

    def _pilot(self, realizations: int, means: Floats, variances: Floats, rods: int) -> Pilot:
        # Where the pilot met no rod, many may still come at once.
        step, variances = self.values.step.max(axis=-1), variances.max(axis=-1)
        least = step * np.where(variances > 0, 2.0**-14, 2.0**-4 * (1 + math.sqrt(rods) / 64))
        exponents = np.frexp(np.maximum(variances, least * least))[1]
        return Pilot(realizations, means, np.ldexp(1.0, _SQUARE_BITS - exponents))
