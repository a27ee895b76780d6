"""A tally read as estimates, in the units of the values that were asked for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from gpu_rods._base.arrays import Floats, Integers, Words
from gpu_rods._base.errors import log
from gpu_rods._base.sums import wide
from gpu_rods._base.sums.moments import Estimate, cumulants_of, mean_of
from gpu_rods._base.sums.tally import Tally

from .covariances import covariances
from .products import Pilot, Products
from .requests import Requests


@dataclass(frozen=True)
class Sums:
    """Every estimate has the time first. The same tally gives the same bits."""

    requests: Requests
    pilots: Mapping[str, Pilot]
    tally: Tally

    @property
    def count(self) -> int:
        return self.tally.realizations

    def words(self, name: str) -> list[Words]:
        return self.tally.sums(name)

    def mean(self, name: str) -> Estimate:
        """Of `Requests.powers`."""
        totals, squares = self.words(name)[:2]
        return mean_of(totals, squares, self.count).times(
            self.requests.reductions[name].values.unit
        )

    def cumulants(self, name: str) -> list[Estimate]:
        """Of `Requests.powers`, from the first on."""
        unit = power = self.requests.reductions[name].values.unit
        found = []
        for cumulant in cumulants_of(self.words(name), self.count):
            found.append(cumulant.times(power))
            power = power * unit
        return found

    def covariances(self, name: str, divisor: float = 1.0) -> tuple[Estimate, Estimate]:
        """Of `Requests.products`: (time, block, site, site, part), and the same with origins."""
        return covariances(self.products(name), self.pilots[name], self.tally, divisor)

    def products(self, name: str) -> Products:
        return cast(Products, self.requests.reductions[name])

    def histogram(self, name: str, powers: str, index: Any = ...) -> tuple[Integers, Estimate]:
        """The numbers that occur, and their probabilities.

        The counts are unwrapped around their exact mean. For that, `index` picks the same values
        from those of the reduction `powers`.
        """
        counts = self.words(name)[0][..., 0].astype(np.int64)
        bins, n = counts.shape[-1], self.count
        totals, squares = (wide.to_ints(words)[index] for words in self.words(powers)[:2])
        lowest = (totals // max(n, 1)).astype(np.int64) - bins // 2
        *places, residue = np.nonzero(counts)
        place, seen = tuple(places), counts[(*places, residue)]
        numbers = lowest[place] + (residue - lowest[place]) % bins

        unwrapped_squares = np.zeros(squares.shape, object)
        np.add.at(unwrapped_squares, place, seen.astype(object) * numbers.astype(object) ** 2)
        labels = np.arange(numbers.min(initial=0), numbers.max(initial=0) + 1)
        share = np.full((*counts.shape[:-1], len(labels)), 0.0 if n else np.nan)
        share[(*place, numbers - labels[0])] = seen / max(n, 1)
        if (aliased := unwrapped_squares != squares).any():
            log.warning("a value fell outside its histogram, which is left as NaN at that time")
            share[aliased] = np.nan
        return labels, self._probabilities(share)

    def histogram_in_cells(self, name: str) -> Estimate:
        """The probability of each cell, which is the last axis."""
        counts = self.words(name)[0][..., 1:-1, 0]
        return self._probabilities(counts / (self.count or np.nan))

    def _probabilities(self, share: Floats) -> Estimate:
        n = self.count
        return Estimate(share, np.sqrt(share * (1 - share) / (n - 1 if n > 1 else np.nan)))
