"""The Navier–Stokes equation in the free coordinate, on a periodic grid.

There it reads ∂ₜn + v ∂ᵧn = ∂ᵧ𝒩, with 𝒩 = ½a²(1 − aρ)² (r ∂ᵧn − n ∂ᵧr) and
r(v) = ∫ |v − w| n(w) dw. Streaming is a shift, so its step has no stability limit. Both parts are
in flux form and keep n ≥ 0, and Strang splitting joins them to second order.
"""

import math

import numpy as np
from scipy.special import xlogy

from gpu_rods._base.arrays import Floats
from gpu_rods._base.effort import spend

from .._common.velocity_grid import mean_distances

# Heun's method is stable and keeps n ≥ 0 up to a share of 1; less damps the shortest waves.
_STABILITY_SHARE = 0.9
_VACUUM, _TINY = 1e-14, np.finfo(float).tiny


class Solver:
    def __init__(
        self, rod_length: float, velocities: Floats, n: Floats, spacing: float, step: float
    ) -> None:
        """`n` is (velocity, cell): the free points per unit free length."""
        self.n, self.time = n, 0.0
        self.crossed = 0.0  # points that have passed the grid's first face, to the right
        self._a, self._v, self._dy, self._step = rod_length, velocities, spacing, step

    def advance(self, time: float) -> None:
        if time > self.time:
            steps = math.ceil((time - self.time) / self._step) if self._a else 1
            step = (time - self.time) / steps
            self._stream(step / 2)
            for k in range(steps):
                self._diffuse(step)
                self._stream(step if k < steps - 1 else step / 2)
            self.time = time

    def entropy_terms(self, measure: Floats) -> tuple[Floats, Floats, Floats]:
        """The entropy per free length, its flow through a fixed y, and its production."""
        density = -xlogy(self.n, np.maximum(self.n / measure[:, None], _TINY))
        # The floor keeps the logarithm finite, and the production a sum of terms ≥ 0.
        n = self.n + _VACUUM * self.n.max(axis=1, keepdims=True) + 1e-300
        logs = np.log(np.maximum(n / measure[:, None], _TINY))
        flux, ahead = self._dissipation(n)[0], np.roll(logs, -1, axis=1)
        flow = (flux * (ahead + logs)).sum(axis=0) / 2
        production = np.maximum((flux * (ahead - logs)).sum(axis=0), 0) / self._dy
        flow, production = ((faces + np.roll(faces, 1)) / 2 for faces in (flow, production))
        return density.sum(axis=0), self._v @ density + flow, production

    def _stream(self, duration: float) -> None:
        """Shift by whole cells, and by the rest with a limited third-order flux."""
        n, cells = self.n, self.n.shape[1]
        spend(3e-4 + 4e-8 * n.size)
        whole, part = np.divmod(self._v * (duration / self._dy), 1)
        part = np.clip(part, 1e-12, 1 - 1e-12)[:, None]
        ahead = np.roll(n, -1, axis=1) - n
        behind = np.roll(ahead, 1, axis=1)
        excess = (ahead * (2 - part) + behind * (1 + part)) * (part * (1 - part) / 6)
        ahead *= part
        behind *= 1 - part
        upper = np.maximum(np.minimum(ahead, behind), 0)
        lower = np.minimum(np.maximum(ahead, behind), 0)
        flux = part * n + np.minimum(np.maximum(excess, lower), upper)
        moved = np.maximum(n - flux + np.roll(flux, 1, axis=1), 0)

        turns, shifts = np.divmod(whole.astype(np.int64), cells)
        self.crossed += self._dy * (flux[:, -1].sum() + turns @ moved.sum(axis=1))
        for row, target, shift in zip(moved, n, shifts.tolist(), strict=True):
            target[shift:], target[:shift] = row[: cells - shift], row[cells - shift :]
            self.crossed += self._dy * target[:shift].sum()

    def _diffuse(self, duration: float) -> None:
        while duration > 0 and self._a:
            flux, rate = self._dissipation(self.n)
            step = duration / max(math.ceil(duration * rate / _STABILITY_SHARE), 1)
            trial = self.n + (flux - np.roll(flux, 1, axis=1)) * (step / self._dy)
            flux += self._dissipation(trial)[0]
            self.n += (flux - np.roll(flux, 1, axis=1)) * (step / 2 / self._dy)
            duration -= step

    def _dissipation(self, n: Floats) -> tuple[Floats, float]:
        """𝒩 at the right face of each cell, and the inverse of the longest stable step."""
        spend(2e-4 + 3e-8 * n.size)
        total, r = n.sum(axis=0), mean_distances(self._v, n)
        free_share = 1 / (1 + self._a * (total + np.roll(total, -1)) / 2)
        strength = (self._a * free_share) ** 2 / (2 * self._dy)
        flux = (r * np.roll(n, -1, axis=1) - n * np.roll(r, -1, axis=1)) * strength
        # No eigenvalue of D exceeds the largest r, which is at an end, plus the mean r.
        peak = np.maximum(r[0], r[-1]) + np.einsum("vy,vy->y", n, r) / np.maximum(total, 1e-300)
        rates = strength * np.roll(peak, -1) + np.roll(strength * peak, 1)
        return flux, float(rates.max()) / self._dy
