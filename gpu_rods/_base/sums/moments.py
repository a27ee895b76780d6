"""Statistics from power sums. Whatever cancels is subtracted in exact integers."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Floats, Words
from ..variables import Variable, Variables
from . import wide


class Estimate(NamedTuple):
    value: Floats
    error: Floats

    def times(self, factor: float | Floats) -> "Estimate":
        return Estimate(self.value * factor, self.error * factor)

    def variables(self, name: str, dims: str) -> Variables:
        names = tuple(dims.split())
        return {name: Variable(names, self.value), f"{name}_sem": Variable(names, self.error)}


def stack(estimates: list[Estimate], axis: int = -1) -> Estimate:
    return Estimate(*(np.stack(parts, axis=axis) for parts in zip(*estimates, strict=True)))


def ratio(numerator: Array, denominator: int) -> Floats:
    """Divide Python integers with one rounding; too few realizations give NaN."""
    if denominator <= 0:
        return np.full(numerator.shape, np.nan)
    return (numerator / denominator).astype(float)


def mean_of(total: Words, squares: Words, count: int) -> Estimate:
    if count == 0:
        return Estimate(np.full(total.shape[:-1], np.nan), np.full(total.shape[:-1], np.nan))
    mean, mean_square = wide.to_floats(total) / count, wide.to_floats(squares) / count
    variance = mean_square - mean * mean
    cancels = variance < 1e-4 * mean_square
    exact = count * wide.to_ints(squares[cancels]) - wide.to_ints(total[cancels]) ** 2
    variance[cancels] = ratio(exact, count**2)
    return Estimate(mean, np.sqrt(variance / (count - 1 or np.nan)))


def cumulants_of(power_sums: list[Words], n: int) -> list[Estimate]:
    """Unbiased cumulants (k-statistics) up to half the highest power, with first-order errors."""
    sums: list[Any] = [n, *map(wide.to_ints, power_sums)]
    # n^k times the k-th central moment
    m = {
        k: sum(math.comb(k, j) * sums[j] * n**j * (-sums[1]) ** (k - j) for j in range(k + 1))
        // max(n, 1)
        for k in range(2, len(sums))
    }
    # numerator and denominator of each cumulant, and n^(2k + 1) times its variance
    terms: list[tuple[Any, int, Any]] = [(sums[1], n, m[2]), (m[2], n * (n - 1), m[4] - m[2] ** 2)]
    if len(power_sums) == 8:
        third = m[6] - m[3] ** 2 - 6 * m[4] * m[2] + 9 * m[2] ** 3
        fourth = m[8] - 12 * m[6] * m[2] - 8 * m[5] * m[3] - m[4] ** 2
        fourth += 48 * m[4] * m[2] ** 2 + 64 * m[3] ** 2 * m[2] - 36 * m[2] ** 4
        excess = (n + 1) * m[4] - 3 * (n - 1) * m[2] ** 2
        terms.append((m[3], n * (n - 1) * (n - 2), third))
        terms.append((excess, n * n * (n - 1) * (n - 2) * (n - 3), fourth))
    return [
        Estimate(ratio(top, bottom), np.sqrt(ratio(spread, n ** (2 * k) * (n - 1) * (n > k))))
        for k, (top, bottom, spread) in enumerate(terms, start=1)
    ]
