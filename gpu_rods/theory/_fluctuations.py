"""Transfers, tracers and correlations, to leading order in the number of rods."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from .._base.arrays import Floats
from .._base.variables import CHARGES, Variable, Variables, coordinates
from .._config.schema import extent, is_uniform_ring
from .._observables import Config, ConfigSource, load_config
from .._observables.correlations import origin_times
from ._equilibrium import Equilibrium
from ._free_gas import FreeGas
from ._linear import BINS, Fluctuations, Observables, Probe
from ._output import NotApplicable, dataset, velocity_edges

if TYPE_CHECKING:
    import xarray

_MOST_TERMS = 2e10  # about a minute
_MOST_MODE_BINS = 400


def fluctuations(config: ConfigSource) -> "xarray.Dataset":
    """Predict the outputs of [transfer], [tracers] and [correlations], under a run's names.

    Means come from the Euler solution, and covariances from linearising it around the initial
    state in the config's ensemble. They include the long-range correlations that a non-uniform gas
    builds up. Cumulants 3 and 4 are NaN. Fourier modes follow `Equilibrium.correlator`, and are
    left out unless the ring is uniform; they are NaN once typical rods have met twice round it.
    """
    config = load_config(config)
    if not (config.transfer or config.tracers or config.correlations):
        raise NotApplicable("fluctuations needs [transfer], [tracers] or [correlations]; add one")
    gas = FreeGas.of(config)
    if gas.rods == 0:
        raise NotApplicable("fluctuations needs rods; raise a density")
    _require_affordable(config, gas)
    theory = Fluctuations(config)
    variables = coordinates(time=config.times) | _transfers(config, theory)
    variables |= _tracers(config, theory) | _correlations(config, theory) | _modes(config)
    return dataset(config, "fluctuations", variables)


def _require_affordable(config: Config, gas: FreeGas) -> None:
    wanted, sources = config.correlations, len(np.unique(gas.source))
    sites = (wanted.cells.count + 1) * len(wanted.charges) if wanted and wanted.cells else 0
    points = 3 * len(config.transfer.positions) if config.transfer else 0
    tracers = len(config.tracers.velocities) if config.tracers else 0
    pairs = sites**2 * (1 + len(origin_times(config))) + 4 * (points**2 + tracers**2) + 1e4
    covariances = pairs * 2 * BINS * sources * (4 if config.boundary == "box" else 1)
    images = gas.images(config.times[-1]) * (1 + 2 * sources)
    roots = (
        400 * (sites + points + tracers + 500 / len(gas.components)) * len(gas.components) * images
    )
    if (covariances + roots) * len(config.times) > _MOST_TERMS:
        raise NotApplicable(
            "fluctuations would take too long; use fewer correlations.cells or times"
        )


def _charges_left_of(x: Floats, time: float, charges: list[int], gas: FreeGas) -> Observables:
    """δQ(x) = δM_q(y) − a ρ_q δM₀(y), because the rods to the left push x's free point back."""
    a, y = gas.rod_length, gas.deflate(x, time)
    free_densities = gas.below(y, time, slope=True)
    coefficients = np.repeat(np.eye(3)[charges], len(x), axis=0)
    coefficients[:, 0] -= (a * free_densities[charges] / (1 + a * free_densities[0])).ravel()
    probe = Probe(np.tile(y, len(charges)), time, coefficients)
    return Observables(gas.below(y, time)[charges].ravel(), [probe])


def _transfers(config: Config, theory: Fluctuations) -> Variables:
    if config.transfer is None:
        return {}
    x, gas = np.array(config.transfer.positions), theory.gas

    def carried(time: float, gas: FreeGas) -> Observables:
        return _charges_left_of(x, 0, [0, 1, 2], gas) - _charges_left_of(x, time, [0, 1, 2], gas)

    cumulants = np.full((len(config.times), len(x), len(CHARGES), 4), np.nan)
    for row, time in zip(cumulants, config.times, strict=True):
        found = theory.linearise(partial(carried, time))
        row[..., 0] = found.mean.reshape(-1, len(x)).T
        row[..., 1] = theory.covariance(found, found).diagonal().clip(0).reshape(-1, len(x)).T
    variables = coordinates(position=x, charge=CHARGES, order=[1, 2, 3, 4])
    variables["transfer_cumulant"] = Variable(("time", "position", "charge", "order"), cumulants)
    if columns := config.velocity_cells:
        edges = velocity_edges(config)
        left = np.array([gas.below(gas.deflate(x, t), t, edges)[3:].T for t in (0, *config.times)])
        resolved = Variable(("time", "position", "v"), (left[0] - left[1:]) / columns.width)
        variables |= coordinates(v=columns.centres) | {"transfer_by_velocity": resolved}
    return variables


def _tracers(config: Config, theory: Fluctuations) -> Variables:
    if config.tracers is None:
        return {}
    a, v, origin = config.rod_length, np.array(config.tracers.velocities), config.tracers.position

    def position(time: float, gas: FreeGas) -> Observables:
        start = np.full(len(v), gas.deflate(np.array([origin]), 0)[0])
        end = start + v * time
        stretch = (1 + a * gas.below(end, time, slope=True)[0]) / (
            1 + a * gas.below(start, 0, slope=True)[0]
        )
        probes = [
            Probe(end, time, np.outer(np.ones(len(v)), [a, 0, 0])),
            Probe(start, 0, np.outer(stretch, [-a, 0, 0])),
        ]
        return Observables(gas.inflate(end, time), probes)

    found = [theory.linearise(partial(position, time)) for time in config.times]
    x = np.array([at.mean for at in found])
    variance = np.array([theory.covariance(at, at).diagonal().clip(0) for at in found])
    if config.boundary == "box":
        x, variance = _reflected(x, variance, *extent(config))
    return coordinates(tracer=v) | {
        "tracer_mean": Variable(("time", "tracer"), x - origin),
        "tracer_variance": Variable(("time", "tracer"), variance),
    }


def _reflected(mean: Floats, variance: Floats, start: float, stop: float) -> tuple[Floats, Floats]:
    """The mean and variance of a normal position, once the walls have folded it into the box."""
    deviates = ndtri((np.arange(2000) + 0.5) / 2000)
    x = mean[..., None] + np.sqrt(variance)[..., None] * deviates / deviates.std()
    x = stop - np.abs((x - start) % (2 * (stop - start)) - (stop - start))
    return x.mean(axis=-1), x.var(axis=-1)


def _correlations(config: Config, theory: Fluctuations) -> Variables:
    wanted = config.correlations
    if wanted is None or (cells := wanted.cells) is None:
        return {}
    charges = wanted.charge_indices
    edges, origins = np.clip(cells.edges, *theory.gas.ends), origin_times(config)
    found = {
        t: theory.linearise(partial(_charges_left_of, edges, t, charges)) for t in config.times
    }

    def between(time: float, origin: float) -> Floats:
        cumulative = theory.covariance(found[time], found[origin])
        cumulative = cumulative.reshape(2 * (len(charges), len(edges)))
        return np.diff(np.diff(cumulative, axis=1), axis=3) / cells.width**2

    dims, labels = ("charge_1", "x_1", "charge_2", "x_2"), [CHARGES[k] for k in charges]
    equal = np.array([between(time, time) for time in config.times])
    unequal = np.array([[between(time, origin) for origin in origins] for time in config.times])
    return coordinates(
        origin=origins, charge_1=labels, x_1=cells.centres, charge_2=labels, x_2=cells.centres
    ) | {
        "correlation": Variable(("time", *dims), equal),
        "correlation_unequal": Variable(("time", "origin", *dims), unequal),
    }


def _modes(config: Config) -> Variables:
    wanted, columns = config.correlations, config.velocity_cells
    if not (wanted and wanted.modes and columns and is_uniform_ring(config)):
        return {}
    (start, stop), edges, origins = extent(config), velocity_edges(config), origin_times(config)
    wavenumbers = 2 * np.pi * np.array(wanted.modes) / (stop - start)
    delays = np.subtract.outer(config.times, origins)
    # The phase k v_eff t must change little across a bin.
    gas = Equilibrium.from_config(config)
    effective = gas.effective_velocity(gas.velocities)
    spread = math.sqrt(gas.weights @ (effective - gas.weights @ effective) ** 2)
    # From then on the rods' jumps repeat instead of being independent, and D no longer holds.
    lap_time = (stop - start) / (2 * spread) if spread else math.inf
    longest = min(np.abs(delays).max(), lap_time)
    bins = max(48, math.ceil(8 * wavenumbers.max() * longest * spread))
    gas = Equilibrium.from_config(config, bins=min(bins, _MOST_MODE_BINS), edges=edges)
    if bins > _MOST_MODE_BINS and len(gas.velocities) > _MOST_MODE_BINS:
        raise NotApplicable("fluctuations cannot follow such modes so long; lower modes or times")
    v = gas.velocities
    member = ((v >= edges[:-1, None]) & (v < edges[1:, None])) / columns.width

    def after(delay: float) -> Floats:
        if abs(delay) > lap_time:
            return np.full((len(wavenumbers), len(member), len(member), 2), np.nan)
        found = np.array([member @ gas.correlator(k, delay) @ member.T for k in wavenumbers])
        return np.stack([found.real, found.imag], axis=-1)

    known = {delay: after(delay) for delay in {0.0, *delays.ravel().tolist()}}
    dims, centres = ("mode", "v_1", "v_2", "part"), columns.centres
    unequal = np.array([[known[delay] for delay in row] for row in delays.tolist()])
    return coordinates(
        origin=origins, mode=wanted.modes, v_1=centres, v_2=centres, part=["real", "imag"]
    ) | {
        "mode_correlation": Variable(("time", *dims), np.array([known[0]] * len(config.times))),
        "mode_correlation_unequal": Variable(("time", "origin", *dims), unequal),
    }
