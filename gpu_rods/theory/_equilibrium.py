"""A uniform gas, and small fluctuations around it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from .._base.arrays import Array, Floats
from .._config.regions import Region
from .._gas.components import components_of
from .._observables import Config, ConfigSource, load_config
from ._distribution import mixed_moments
from ._output import NotApplicable
from ._velocity_grid import VelocityGrid


class Equilibrium:
    """The state f(v) = ρ h(v); `velocity` is a table as in a config, and may have a drift.

    Matrices act on the densities of the discrete `velocities`, whose probabilities are `weights`:
    divide by the velocities' spacing for the paper's kernels. A smooth h gets about 2 × `bins`
    velocities, and no bin lies across one of the `edges`.

    >>> gas = Equilibrium(0.5, 1.0, {"kind": "discrete", "values": [-1, 1]})
    >>> gas.currents()
    array([-1.,  1.])
    """

    def __init__(
        self,
        rod_length: float,
        density: float,
        velocity: Mapping[str, Any],
        *,
        bins: int = 64,
        edges: ArrayLike = (),
    ) -> None:
        interval = {"start": 0, "stop": 1}
        checked = load_config(
            {"rod_length": rod_length, "realizations": 1, "times": [0]},
            cells=interval | {"width": 1},
            region=[{**interval, "density": density, "velocity": velocity}],
        )
        (region,) = checked.region
        if region.velocity is None or region.density is None:
            raise NotApplicable("an equilibrium needs a density and a velocity")
        self.rod_length, self.density = checked.rod_length, region.density
        self._components = components_of(region.velocity)
        self._bins, self._edges = max(int(bins), 1), np.asarray(edges, dtype=float)
        self._free_share = 1 - self.rod_length * self.density
        self.free_density = self.density / self._free_share
        self.mean_velocity = float(mixed_moments(self._components, np.inf, 2)[1])

    @classmethod
    def from_config(cls, config: ConfigSource, *, bins: int = 64, edges: ArrayLike = ()) -> Self:
        """The state of a config that has one uniform region."""
        config = load_config(config)
        if len(config.region) > 1:
            raise NotApplicable("Equilibrium needs one uniform region; use DomainWall or euler")
        return cls(*state_of(config, config.region[0]), bins=bins, edges=edges)

    @property
    def velocities(self) -> Floats:
        return self._grid.velocities

    @cached_property
    def weights(self) -> Floats:
        return self._components["weight"] @ self._grid.shares(self._components)

    def effective_velocity(self, v: ArrayLike) -> Floats:
        """v_eff = (v − aρu) / (1 − aρ), which is also the drift of a tracer."""
        packing = self.rod_length * self.density
        return (np.asarray(v, dtype=float) - packing * self.mean_velocity) / self._free_share

    def currents(self) -> Floats:
        """j(v) = v_eff(v) f(v)."""
        return self.effective_velocity(self.velocities) * self._f

    def covariance(self) -> Floats:
        """C = δ(v − v′) f(v) + a(aρ − 2) f(v) f(v′)."""
        a, f = self.rod_length, self._f
        return np.diag(f) + a * (a * self.density - 2) * np.outer(f, f)

    def euler_operator(self) -> Floats:
        """A = δj(v)/δf(v′) = δ(v − v′) v_eff(v) + a f(v) (v_eff(v) − v′) / (1 − aρ)."""
        effective = self.effective_velocity(self.velocities)
        coupling = self.rod_length * self._f / self._free_share
        return np.diag(effective) + coupling[:, None] * (effective[:, None] - self.velocities)

    def drude_weight(self) -> Floats:
        """The long-time limit of the total current correlation, in closed form."""
        a, f = self.rod_length, self._f
        square = self.effective_velocity(self.velocities) ** 2
        coupling = a * a * (f @ square) - a * np.add.outer(square, square)
        return np.diag(f * square) + coupling * np.outer(f, f)

    def diffusion(self) -> Floats:
        """D = a² (δ(v − v′) ∫ |v − w| f(w) dw − f(v) |v − v′|) / (1 − aρ)."""
        distance, f = np.abs(np.subtract.outer(self.velocities, self.velocities)), self._f
        return (
            self.rod_length**2 / self._free_share * (np.diag(distance @ f) - f[:, None] * distance)
        )

    def correlator(self, k: float, t: float) -> Array:
        """exp(−ikAt − ½k²D|t|) C, the Fourier transform of ⟨f(x, t; v) f(0, 0; v′)⟩."""
        generator = -1j * k * t * self.euler_operator() - k * k * abs(t) / 2 * self.diffusion()
        return expm(generator) @ self.covariance()

    def tracer_variance(self, v: ArrayLike) -> Floats:
        """a² ∫ n(w) |v − w| dw, per unit time."""
        return self.rod_length**2 * self.free_density * self._mean_distance(v)

    def transfer_variance(self) -> float:
        """The variance of the number of rods through a point, per unit time."""
        drift = self.rod_length * self.density * self.mean_velocity
        return float(self.density * self._free_share * self._mean_distance(drift))

    @cached_property
    def _grid(self) -> VelocityGrid:
        return VelocityGrid([self._components], self._bins, self._edges)

    @property
    def _f(self) -> Floats:
        return self.density * self.weights

    def _mean_distance(self, v: ArrayLike) -> Floats:
        share, flow = mixed_moments(self._components, v, 2)
        return np.asarray(v) * (2 * share - 1) - (2 * flow - self.mean_velocity)


def state_of(config: Config, region: Region) -> tuple[float, float, dict[str, Any]]:
    if region.velocity is None or region.density is None:
        raise NotApplicable("a profile is not a uniform state; use euler")
    return config.rod_length, region.density, region.velocity.model_dump(exclude_none=True)
