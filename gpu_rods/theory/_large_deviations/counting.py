"""Tails of a sum of independent crossings, at any depth.

The generating function of the sum is a product over the free points. On a circle through its
saddle point the wanted value is typical, so a discrete Fourier transform finds its probability to
nearly full precision, however small that is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.effort import spend

_MAX_TILT, _LOG_NEGLIGIBLE = 650.0, -45.0


class Crossers(NamedTuple):
    """Independent rows of points, each of which adds `sign` if it crosses.

    Row k has counts[k] points. With `log_weights`, only one row exists, drawn by these weights.
    """

    sign: int
    counts: Floats
    stays: Floats
    crosses: Floats
    log_weights: Floats | None = None

    def tilted(self, tilt: float) -> tuple[float, "Crossers"]:
        """ln⟨exp(tilt × the sum)⟩, and the points under that weight."""
        gained = self.crosses * math.exp(self.sign * tilt)
        whole = np.maximum(self.stays + gained, 1e-320)
        logs = self.counts * np.log(whole)
        found = self._replace(stays=self.stays / whole, crosses=gained / whole)
        if self.log_weights is None:
            return float(logs.sum()), found
        logs += self.log_weights
        total = float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))
        kept = logs - total > _LOG_NEGLIGIBLE
        return total, Crossers(self.sign, *(a[kept] for a in (*found[1:4], logs - total)))

    def moments(self) -> Floats:
        """The sum's mean and variance."""
        means = self.counts * self.crosses
        if self.log_weights is None:
            return np.array([self.sign * means.sum(), means @ self.stays])
        weights = np.exp(self.log_weights)
        mean = weights @ means
        return np.array([self.sign * mean, weights @ (means * self.stays + (means - mean) ** 2)])

    def waves(self, angles: Floats) -> Array:
        """⟨exp(i angle × the sum)⟩."""
        spend(6e-8 * len(angles) * len(self.counts))
        each = self.stays[:, None] + self.crosses[:, None] * np.exp(1j * self.sign * angles)
        logs = self.counts[:, None] * np.log(np.where(each == 0, 1e-300, each))
        if self.log_weights is None:
            return np.exp(logs.sum(axis=0))
        return np.exp(logs + self.log_weights[:, None]).sum(axis=0)


def mean_of(groups: Sequence[Crossers]) -> float:
    return float(sum(group.tilted(0.0)[1].moments()[0] for group in groups))


def log_tail(groups: Sequence[Crossers], least: int, sign: int) -> float:
    """ln P(sum ≥ least), or for the `sign` −1, ln P(sum ≤ least)."""
    spend(1e-3 + 5e-7 * sum(len(group.counts) for group in groups))

    def lack(size: float) -> float:
        mean = sum(group.tilted(sign * size)[1].moments()[0] for group in groups)
        return sign * (least - mean) - 0.2

    size, high = 0.0, 1.0
    if lack(0.0) > 0:
        while lack(high) > 0:
            if high == _MAX_TILT:
                return -math.inf
            high = min(3 * high, _MAX_TILT)
        size = optimize.brentq(lack, 0, high, xtol=1e-4)
    logs, tilted = zip(*(group.tilted(sign * size) for group in groups), strict=True)
    mean, variance = np.sum([group.moments() for group in tilted], axis=0)
    points = 2 ** math.ceil(math.log2(64 + 20 * math.sqrt(variance)))
    angles, centre = 2 * np.pi * np.arange(points // 2 + 1) / points, round(mean)
    waves = math.prod(group.waves(angles) for group in tilted) * np.exp(-1j * angles * centre)
    law = np.fft.irfft(waves.conj(), points)
    beyond = sign * (centre + np.fft.fftfreq(points, 1 / points) - least)
    tail = law[beyond >= 0] @ np.exp(-size * beyond[beyond >= 0])
    return sum(logs) - sign * size * least + math.log(tail) if tail > 0 else -math.inf


def log_difference(larger: Floats, smaller: Floats) -> Floats:
    """Of two tails. What rounding cannot tell from 0 is 0."""
    with np.errstate(all="ignore"):
        share = -np.expm1(smaller - larger)
        return np.where(share > 1e-11, larger + np.log(share), -np.inf)


def generating(values: Floats, logs: Floats, biases: Floats) -> tuple[Floats, Floats]:
    """ln⟨exp(λQ)⟩ and the tilted mean, for a law on these values."""
    tilted = logs + biases[:, None] * values
    return special.logsumexp(tilted, axis=1), special.softmax(tilted, axis=1) @ values
