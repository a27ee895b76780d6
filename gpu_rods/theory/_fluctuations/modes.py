"""Fourier modes of a uniform ring, from the paper's correlator unless the exact one is known."""

import math
from functools import cache

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._base.errors import NotApplicable
from gpu_rods._base.variables import Variable, Variables, coordinates
from gpu_rods._model.input.setup import extent
from gpu_rods._observables.config import Config
from gpu_rods._observables.correlations.observable import origin_times

from .._common.dataset import velocity_edges
from .._equilibrium import Equilibrium
from .structure_factor import StructureFactor

_MAX_BINS = 400


def modes(config: Config) -> Variables:
    wanted, columns = config.correlations, config.velocity_cells
    if not (wanted and wanted.modes and len(config.region) == 1 and config.region[0].density):
        return {}
    (start, stop), origins = extent(config), origin_times(config)
    wavenumbers = 2 * np.pi * np.array(wanted.modes) / (stop - start)
    is_quenched = config.ensemble == "quenched"

    def memory(time: float, origin: float) -> float:
        """A quenched gas also remembers its start."""
        return max(time, origin) if is_quenched else abs(time - origin)

    if not (columns or is_quenched):
        return _structure_factors(config, wavenumbers)
    longest = max(memory(time, origin) for time in config.times for origin in origins)
    gas, lap_time = _resolved(config, wavenumbers.max(), longest)
    v, f, edges = gas.velocities, gas.density * gas.weights, velocity_edges(config)[:, None]
    member = ((v >= edges[:-1]) & (v < edges[1:])) / columns.width if columns else v[None] ** 0
    covariance = gas.covariance()
    missing = covariance - (np.diag(f) - np.outer(f, f) / gas.density)

    @cache
    def carried(k: float, time: float) -> Array:
        return member @ gas.propagator(k, time)

    def between(time: float, origin: float) -> Array:
        found = np.full((len(wavenumbers), len(member), len(member)), complex(np.nan, np.nan))
        for n, k in enumerate(wavenumbers if memory(time, origin) <= lap_time else ()):
            found[n] = carried(k, time - origin) @ covariance @ member.T
            if is_quenched:
                found[n] -= carried(k, time) @ missing @ carried(k, origin).conj().T
        return np.stack([found.real, found.imag], axis=-1)

    equal = np.array([between(time, time) for time in config.times])
    unequal = np.array([[between(time, origin) for origin in origins] for time in config.times])
    return _variables(config, equal, unequal)


def _structure_factors(config: Config, wavenumbers: Array) -> Variables:
    of_gas, lap_time = StructureFactor(config.rod_length, config.region[0]), _spread(config)[1]

    @cache
    def after(lag: float) -> Array:
        found = [of_gas(k, lag) if abs(lag) <= lap_time else np.nan * 1j for k in wavenumbers]
        return np.stack([np.real(found), np.imag(found)], axis=-1)[:, None, None]

    origins = origin_times(config)
    unequal = np.array([[after(time - origin) for origin in origins] for time in config.times])
    return _variables(config, np.array([after(0.0)] * len(config.times)), unequal)


def _variables(config: Config, equal: Array, unequal: Array) -> Variables:
    columns, labels = config.velocity_cells, config.correlations.modes
    variables = coordinates(origin=origin_times(config), mode=labels, part=["real", "imag"])
    if not columns:
        return variables | {
            "structure_factor": Variable(("time", "mode"), equal[..., 0, 0, 0]),
            "structure_factor_unequal": Variable(
                ("time", "origin", "mode", "part"), unequal[..., 0, 0, :]
            ),
        }
    dims = ("mode", "v_1", "v_2", "part")
    return (
        variables
        | coordinates(v_1=columns.centres, v_2=columns.centres)
        | {
            "mode_correlation": Variable(("time", *dims), equal),
            "mode_correlation_unequal": Variable(("time", "origin", *dims), unequal),
        }
    )


def _spread(config: Config) -> tuple[float, float]:
    """Of the effective velocities, and the time after which the rods' jumps repeat."""
    gas, (start, stop) = Equilibrium.from_config(config), extent(config)
    effective = gas.effective_velocity(gas.velocities)
    spread = math.sqrt(gas.weights @ (effective - gas.weights @ effective) ** 2)
    return spread, (stop - start) / (2 * spread) if spread else math.inf


def _resolved(config: Config, wavenumber: float, longest: float) -> tuple[Equilibrium, float]:
    """A gas in whose bins the phase k v_eff t changes little, and the time up to which D holds."""
    spread, lap_time = _spread(config)
    bins = max(48, math.ceil(8 * wavenumber * min(longest, lap_time) * spread))
    gas = Equilibrium.from_config(config, bins=min(bins, _MAX_BINS), edges=velocity_edges(config))
    if bins > _MAX_BINS and len(gas.velocities) > _MAX_BINS:
        raise NotApplicable("fluctuations cannot follow such modes so long; lower modes or times")
    return gas, lap_time
