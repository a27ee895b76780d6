"""The Euler solution for any initial state."""

from typing import TYPE_CHECKING

import numpy as np

from .._base.arrays import Floats
from .._config.schema import is_uniform_ring
from .._gas.components import components_of, velocity_range
from .._memory import require_memory
from .._observables import Config, ConfigSource, load_config
from ._distribution import mixed_moments
from ._free_gas import FreeGas
from ._output import NotApplicable, channel_count, dataset, field_variables, velocity_edges

if TYPE_CHECKING:
    import xarray

_MOST_TERMS = 3e8  # a few minutes
_MOST_KINKS = 1000


def euler(config: ConfigSource) -> "xarray.Dataset":
    """Solve ∂ₜf + ∂ₓ(v_eff f) = 0, and average over the config's cells.

    In the free coordinate, n(y, t, v) = n₀(y − vt, v). With M(y, t) the number of free points left
    of y, the rods are at x = y + a M(y, t). This holds for any regions, profiles and boundary.

    >>> round(float(euler("doyon-spohn-1").density.sel(time=3, x=0.05)), 2)
    133.04
    """
    config = load_config(config)
    return dataset(config, "euler", field_variables(config, euler_cumulative(config)))


def euler_cumulative(config: Config, gas: FreeGas | None = None) -> Floats:
    gas, edges = gas or FreeGas.of(config), velocity_edges(config)
    times = evolving_times(config)
    values = (config.cells.count + 3) * channel_count(edges) * len(times)
    require_memory({"use fewer times, or wider cells": 48 * values})
    terms = sum(map(gas.images, set(times) - {0})) * len(gas.components) * config.cells.count
    if terms * (1 + len(edges) / 200) > _MOST_TERMS:
        raise NotApplicable(
            f"euler would sum {terms:.1e} terms; use wider cells, or fewer or shorter times"
        )
    found = {time: cumulative_at(config, gas, time) for time in set(times)}
    return np.stack([found[time] for time in times])


def evolving_times(config: Config) -> tuple[float, ...]:
    """An equilibrium stays as it is."""
    return (0.0,) * len(config.times) if is_stationary(config) else config.times


def is_stationary(config: Config) -> bool:
    """One uniform region on a ring, or in a box if the walls leave its velocities' law alone."""
    velocity = config.region[0].velocity
    if config.boundary != "box" or len(config.region) > 1 or velocity is None:
        return is_uniform_ring(config)
    components = components_of(velocity)
    ends = np.unique(np.abs(velocity_range(components, 3)))
    if len(ends) > _MOST_KINKS:
        return False
    v = np.r_[np.linspace(0, ends[-1], 50)[1:] * (1 - 1e-9), ends + 1e-9 * ends[-1] + 1e-300]
    below, above = (mixed_moments(components, sign * v, 1)[0] for sign in (-1, 1))
    return bool(np.abs(below + above - 1).max() < 1e-12)


def cumulative_at(config: Config, gas: FreeGas, time: float) -> Floats:
    x, edges = np.clip(config.cells.edges, *gas.ends), velocity_edges(config)
    if gas.period:
        return gas.below(gas.deflate(np.r_[gas.ends[0], x, gas.ends[1]], time), time, edges)
    totals = gas.totals(edges)[:, None]
    return np.hstack([0 * totals, gas.below(gas.deflate(x, time), time, edges), totals])
