"""The paper's exact solution for two infinite halves that meet at x = 0."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import NotApplicable
from gpu_rods._model.gas.velocity_moments import mixed_density, mixed_moments
from gpu_rods._model.input.loading import ConfigSource

from ._common.dataset import config_for_theory
from ._equilibrium import Equilibrium, state_of


class DomainWall:
    """The Euler solution of two infinite halves, on the rays ξ = x/t from the wall.

    Velocities above v* = g⁻¹(ξ) have come from the left, and the others from the right. The
    methods take arrays, which broadcast, and return the broadcast shape. At a discrete velocity,
    a density in v gives that velocity's whole weight.

    Args:
        left: The state of x < 0.
        right: The state of x > 0.

    Raises:
        NotApplicable: If the two differ in their rod length.

    Examples:
        >>> round(float(DomainWall.from_config("doyon-spohn-3").density(0)), 5)
        0.81925
    """

    def __init__(self, left: Equilibrium, right: Equilibrium) -> None:
        if left.rod_length != right.rod_length:
            raise NotApplicable("the two sides of a DomainWall need the same rod_length")
        self.left, self.right, self.rod_length = left, right, left.rod_length

    @classmethod
    def from_config(cls, config: ConfigSource) -> Self:
        """The wall between a config's two regions, as if they had no outer ends."""
        config = config_for_theory(config)
        regions = config.region
        if len(regions) != 2 or regions[0].stop != regions[1].start:
            raise NotApplicable("DomainWall needs exactly two regions that touch; use euler")
        return cls(*(Equilibrium(*state_of(config, region)) for region in regions))

    def kappa(self, v: ArrayLike) -> Floats:
        """κ(v) = ∫ᵥ^∞ n₋ dw + ∫₋∞^v n₊ dw."""
        return self._moments(v)[0]

    def nu(self, v: ArrayLike) -> Floats:
        """ν(v) = ∫ᵥ^∞ w n₋ dw + ∫₋∞^v w n₊ dw."""
        return self._moments(v)[1]

    def g(self, v: ArrayLike) -> Floats:
        """g(v) = v − aν(v) + avκ(v), the ray on which the velocity v jumps."""
        kappa, nu, _ = self._moments(v)
        return np.asarray(v) * (1 + self.rod_length * kappa) - self.rod_length * nu

    def g_inverse(self, xi: ArrayLike) -> Floats:
        """v*(ξ). Since g′ ≥ 1, it lies between 0 and ξ − g(0)."""
        xi = np.asarray(xi, dtype=float)
        reach = 1.001 * np.abs(xi - self.g(0.0)) + 1e-9
        return find_root(lambda v, xi: self.g(v) - xi, (-reach, reach), args=(xi,)).x

    def effective_velocity(self, xi: ArrayLike, v: ArrayLike) -> Floats:
        """v_eff(ξ, v) = v − aν(v*) + avκ(v*)."""
        kappa, nu, _ = self._moments(self.g_inverse(xi))
        return np.asarray(v) * (1 + self.rod_length * kappa) - self.rod_length * nu

    def normal_modes(self, xi: ArrayLike, v: ArrayLike) -> Floats:
        """The free density n(ξ, v)."""
        left, right = (
            side.free_density * mixed_density(side._mixture, v) for side in (self.left, self.right)
        )
        return np.where(np.asarray(xi) < self.g(v), left, right)

    def phase_density(self, xi: ArrayLike, v: ArrayLike) -> Floats:
        """f(ξ, v) = n(ξ, v) / g′(v*), per unit length and velocity."""
        return self.normal_modes(xi, v) * (1 - self.rod_length * self.density(xi))

    def density(self, xi: ArrayLike) -> Floats:
        """∫ f(ξ, v) dv, the rods per unit length."""
        return self._fields(xi)[0]

    def momentum(self, xi: ArrayLike) -> Floats:
        """∫ v f(ξ, v) dv, the paper's current ρu."""
        return self._fields(xi)[1]

    def energy(self, xi: ArrayLike) -> Floats:
        """∫ ½v² f(ξ, v) dv."""
        return self._fields(xi)[2] / 2

    def contact_position(self, v: ArrayLike, t: ArrayLike) -> Floats:
        """Where the contact discontinuity of the velocity v is: g(v) t."""
        return self.g(v) * np.asarray(t)

    def contact_width(self, v: ArrayLike, t: ArrayLike) -> Floats:
        """Its standard deviation, the root of a² t ∫ n(g(v), w) |v − w| dw."""
        v, left, right = np.asarray(v, dtype=float), self.left, self.right
        share, flow = mixed_moments(left._mixture, v, 2)
        faster = left.free_density * (left.mean_velocity - flow - v * (1 - share))
        share, flow = mixed_moments(right._mixture, v, 2)
        slower = right.free_density * (v * share - flow)
        return self.rod_length * np.sqrt(np.maximum(faster + slower, 0) * np.asarray(t))

    def _moments(self, v: ArrayLike) -> Floats:
        """∫ wᵏ n dw for k = 0, 1, 2, on the ray whose v* is v."""
        v, left, right = np.asarray(v, dtype=float), self.left, self.right
        whole = mixed_moments(left._mixture, np.full_like(v, np.inf), 3)
        faster = whole - mixed_moments(left._mixture, v, 3)
        slower = mixed_moments(right._mixture, v, 3)
        return left.free_density * faster + right.free_density * slower

    def _fields(self, xi: ArrayLike) -> Floats:
        moments = self._moments(self.g_inverse(xi))
        return moments / (1 + self.rod_length * moments[0])
