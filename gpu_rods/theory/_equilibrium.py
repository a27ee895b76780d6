"""A uniform gas, and small fluctuations around it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.errors import NotApplicable
from gpu_rods._model.gas.properties import refuse_kicks
from gpu_rods._model.gas.velocity_mixture import mixture_of
from gpu_rods._model.gas.velocity_moments import mixed_moments
from gpu_rods._model.input.loading import ConfigSource
from gpu_rods._model.input.regions import Region
from gpu_rods._observables.config import Config, load_config

from ._common.dataset import config_for_theory
from ._common.velocity_grid import VelocityGrid


class Equilibrium:
    """The uniform state f(v) = ρ h(v), and small fluctuations around it.

    Matrices are shaped (velocity, velocity), over the discrete `velocities`. Divide them by the
    velocities' spacing for the paper's kernels. Methods of v return the shape of v.

    Args:
        rod_length: The length a.
        density: The density ρ.
        velocity: The law h, as a table of a config. It may have a drift.
        bins: A smooth h gets about twice this many discrete velocities.
        edges: Velocities that no bin may lie across.

    Raises:
        InputError: If the rods do not fit, or `velocity` is no valid law.

    Examples:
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
        self._mixture = mixture_of(region.velocity)
        self._bins, self._edges = max(int(bins), 1), np.asarray(edges, dtype=float)
        self._free_share = 1 - self.rod_length * self.density
        self.free_density = self.density / self._free_share
        self.mean_velocity = float(mixed_moments(self._mixture, np.inf, 2)[1])

    @classmethod
    def from_config(cls, config: ConfigSource, *, bins: int = 64, edges: ArrayLike = ()) -> Self:
        """The state of a config that has one uniform region."""
        config = config_for_theory(config)
        if len(config.region) > 1:
            raise NotApplicable("Equilibrium needs one uniform region; use DomainWall or euler")
        return cls(*state_of(config, config.region[0]), bins=bins, edges=edges)

    @property
    def velocities(self) -> Floats:
        """The discrete velocities, increasing. Each matrix is shaped (velocity, velocity)."""
        return self._grid.velocities

    @cached_property
    def weights(self) -> Floats:
        """The probability of each of the `velocities`. They add up to 1."""
        return self._mixture["weight"] @ self._grid.shares(self._mixture)

    def effective_velocity(self, v: ArrayLike) -> Floats:
        """v_eff = (v − aρu) / (1 − aρ), which is also the drift of a tracer."""
        packing = self.rod_length * self.density
        return (np.asarray(v, dtype=float) - packing * self.mean_velocity) / self._free_share

    def currents(self) -> Floats:
        """j(v) = v_eff(v) f(v), for each of the `velocities`."""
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

    def propagator(self, k: float, t: float) -> Array:
        """exp(−ikAt − ½k²D|t|), which carries a small wave exp(ikx) through the time t."""
        return expm(-1j * k * t * self.euler_operator() - k * k * abs(t) / 2 * self.diffusion())

    def correlator(self, k: float, t: float) -> Array:
        """exp(−ikAt − ½k²D|t|) C, the Fourier transform of ⟨f(x, t; v) f(0, 0; v′)⟩.

        It is complex. The sum of its entries is the structure factor S(k, t) of a run.
        """
        return self.propagator(k, t) @ self.covariance()

    def tracer_variance(self, v: ArrayLike, *, quenched: bool = False) -> Floats:
        """Of a tracer's position, per unit time: a² ∫ n(w) |v − w| dw.

        From equal spacings, which `quenched` asks for, it is a² n · ½⟨|w − w′|⟩ for every v.
        """
        return self.rod_length**2 * self.free_density * self._distance(v, quenched)

    def tracer_covariance(
        self, v_1: ArrayLike, v_2: ArrayLike, *, quenched: bool = False
    ) -> Floats:
        """Of two tracers from one point, per unit time.

        It is a² ∫ n(w) min(|v₁ − w|, |v₂ − w|) dw, over the w that are not between v₁ and v₂.
        From equal spacings, it is a² n times the mean of w′ − w − |v₁ − v₂| where that is positive.
        """
        low, high = np.minimum(v_1, v_2), np.maximum(v_1, v_2)
        if quenched:
            shared = self._excess(np.add.outer(high - low, self.velocities)) @ self.weights
        else:
            shared = self._excess(high) + self._excess(low) + low - self.mean_velocity
        return self.rod_length**2 * self.free_density * shared

    def transfer_variance(self, *, quenched: bool = False) -> float:
        """Of the number of rods through a point, per unit time: ρ (1 − aρ) ⟨|v − aρu|⟩.

        From equal spacings, ½⟨|v − v′|⟩ takes the place of that mean.
        """
        drift = self.rod_length * self.density * self.mean_velocity
        return float(self.density * self._free_share * self._distance(drift, quenched))

    def tagged_variance(self, *, quenched: bool = False) -> float:
        """Of a rod's position, per unit time: (1 − aρ)/ρ · ⟨|v − u|⟩, or the same with ½⟨|v − v′|⟩.

        Examples:
            >>> gas = Equilibrium(0.4, 1.25, {"kind": "maxwell", "temperature": 1})
            >>> round(gas.tagged_variance(), 4), round(gas.tagged_variance(quenched=True), 4)
            (0.3192, 0.2257)
        """
        if not self.density:
            raise NotApplicable("an empty gas has no rod to tag; raise the density")
        return float(self._distance(self.mean_velocity, quenched) / self.free_density)

    @cached_property
    def _grid(self) -> VelocityGrid:
        return VelocityGrid([self._mixture], self._bins, self._edges)

    @property
    def _f(self) -> Floats:
        return self.density * self.weights

    def _distance(self, v: ArrayLike, quenched: bool) -> Floats:
        if quenched:
            return np.full(np.shape(v), self.weights @ self._mean_distance(self.velocities) / 2)[()]
        return self._mean_distance(v)

    def _excess(self, v: ArrayLike) -> Floats:
        """The mean of (w − v)⁺."""
        return (self._mean_distance(v) + self.mean_velocity - np.asarray(v)) / 2

    def _mean_distance(self, v: ArrayLike) -> Floats:
        share, flow = mixed_moments(self._mixture, v, 2)
        return np.asarray(v) * (2 * share - 1) - (2 * flow - self.mean_velocity)


def state_of(config: Config, region: Region) -> tuple[float, float, dict[str, Any]]:
    refuse_kicks(config, "a uniform state", "they change it")
    if region.velocity is None or region.density is None:
        what = "given positions are" if region.positions else "a table is"
        raise NotApplicable(f"{what} not a uniform state; use euler")
    return config.rod_length, region.density, region.velocity.model_dump(exclude_none=True)
