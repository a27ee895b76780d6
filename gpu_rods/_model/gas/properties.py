"""What the theories ask of a config's state."""

import numpy as np

from gpu_rods._base.errors import NotApplicable

from ..input import Setup
from ..input.dynamics import mean_length
from ..input.setup import is_local_gibbs, is_uniform_ring
from .kicks import Kicks
from .velocity_mixture import mixture_of, velocity_range
from .velocity_moments import mixed_moments

_MAX_KINKS = 1000
_MAX_GIVEN_PACKING = 0.95  # given rods may touch


def refuse_kicks(config: Setup, theory: str, reason: str) -> None:
    if Kicks.of(config):
        raise NotApplicable(f"{theory} does not follow kicks, since {reason}; use euler")


def has_fixed_centres(config: Setup) -> bool:
    return config.ensemble == "quenched" or any(region.positions for region in config.region)


def has_overfull_peak(config: Setup) -> bool:
    """A Gibbs state may have aρ above 1, over less than a rod length."""
    peaks = (region.peak_density for region in config.region)
    return is_local_gibbs(config) and config.rod_length * max(peaks, default=0) >= 1


def packing_of(config: Setup) -> float:
    """The largest aρ."""
    packings = [
        min(
            (mean_length(region, 0) if region.lengths else config.rod_length) * region.peak_density,
            _MAX_GIVEN_PACKING if region.positions or has_overfull_peak(config) else 1,
        )
        for region in config.region
    ]
    return max(packings, default=0.0)


def evolving_times(config: Setup) -> tuple[float, ...]:
    """An equilibrium stays as it is."""
    return (0.0,) * len(config.times) if is_stationary(config) else config.times


def is_stationary(config: Setup) -> bool:
    """One uniform region on a ring, or in a box if the walls leave its velocities' law alone."""
    if config.initial or is_local_gibbs(config) or has_fixed_centres(config) or Kicks.of(config):
        return False
    velocity = config.region[0].velocity
    if config.boundary != "box" or len(config.region) > 1 or velocity is None:
        return is_uniform_ring(config)
    mixture = mixture_of(velocity)
    ends = np.unique(np.abs(velocity_range(mixture, 3)))
    if len(ends) > _MAX_KINKS:
        return False
    v = np.r_[np.linspace(0, ends[-1], 50)[1:] * (1 - 1e-9), ends + 1e-9 * ends[-1] + 1e-300]
    below, above = (mixed_moments(mixture, sign * v, 1)[0] for sign in (-1, 1))
    return bool(np.abs(below + above - 1).max() < 1e-12)
