"""The structure factor of an endless gas in equilibrium, at any wavenumber.

The rods between two points at two times are a Poisson number, which gives

    S(k, t) = (1 − aρ) k² / (4 sin²(ka/2)) ∫ exp φ(y) dy,
    φ = −iky + n⟨(y − vt)₊⟩(exp(−ika) − 1) + n⟨(vt − y)₊⟩(exp(ika) − 1).

The velocities are taken as many beams. Then φ is linear between them, and the integral is a sum
over the beams in which the sine cancels. So long waves lose no precision.
"""

import math

import numpy as np

from gpu_rods._base.effort import spend
from gpu_rods._model.gas.velocity_mixture import mixture_of, velocity_range
from gpu_rods._model.gas.velocity_moments import mixed_moments
from gpu_rods._model.input.regions import Region

_MOST_BEAMS, _FEWEST_BEAMS, _BEAMS_PER_RADIAN = 2**14, 2**10, 32


class StructureFactor:
    def __init__(self, rod_length: float, region: Region) -> None:
        assert region.velocity is not None
        self._a, self._density, mixture = (
            rod_length,
            region.density or 0,
            mixture_of(region.velocity),
        )
        ends = np.array(velocity_range(mixture, 7))
        self._range = float(np.ptp(ends))
        cuts = np.linspace(ends.min(), ends.max(), _MOST_BEAMS + 1)
        cuts[0], cuts[-1] = -np.inf, np.inf
        self._below = mixed_moments(mixture, cuts, 2)

    def __call__(self, k: float, time: float) -> complex:
        if time < 0:
            return self(k, -time).conjugate()
        a, n = self._a, self._density / (1 - self._a * self._density)
        beams = _BEAMS_PER_RADIAN * k * (1 + a * n) * time * self._range
        step = _MOST_BEAMS >> math.ceil(math.log2(min(max(beams, _FEWEST_BEAMS), _MOST_BEAMS)))
        spend(1e-7 * _MOST_BEAMS / step)
        mass, flow = np.diff(self._below[:, ::step], axis=1)
        mass, v = mass[mass > 1e-14], flow[mass > 1e-14] / mass[mass > 1e-14]
        shares, flows = np.append(0, np.cumsum(mass)), np.cumsum(mass * v)
        behind = v * shares[1:] - flows
        ahead = behind - (v - flows[-1])
        turn = complex(-2 * math.sin(k * a / 2) ** 2, math.sin(k * a))  # exp(ika) − 1
        phases = time * (-1j * k * v + n * (behind * turn.conjugate() + ahead * turn))
        slopes = -1j * k + n * (shares * turn.conjugate() - (1 - shares) * turn)
        return complex(
            -self._density * k * k * (mass * np.exp(phases) / (slopes[1:] * slopes[:-1])).sum()
        )
