"""Fluctuations, to leading order in the number of rods."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import NotApplicable
from gpu_rods._base.variables import CHARGES, Variable, Variables, coordinates
from gpu_rods._model.gas.properties import refuse_kicks
from gpu_rods._model.input.loading import ConfigSource
from gpu_rods._observables.config import Config
from gpu_rods._observables.correlations.observable import origin_times

from .._common.dataset import config_for_theory, dataset, velocity_edges
from .._common.free_gas import FreeGas
from .._large_deviations.higher_cumulants import third_and_fourth
from .linear_response import BINS, Fluctuations, Observables, Probe, independent_sources
from .modes import modes
from .tagged import NODES, tagged_rods
from .tracers import tracers

if TYPE_CHECKING:
    import xarray

_MAX_TERMS = 2e10  # about a minute


def fluctuations(config: ConfigSource) -> "xarray.Dataset":
    """Predict transfers, tracers, correlations and tagged rods, to leading order in the rods.

    Means come from the Euler solution. Covariances come from linearising it around the initial
    state, in the config's ensemble, and so include long-range correlations. Cumulants 3 and 4 of
    a transfer come from its long-time generating function. The structure factor is that of an
    endless gas, at any wavenumber. Quenched modes, and those of `velocity_cells`, follow
    `Equilibrium.correlator`.

    Args:
        config: A Config, a dict, a TOML file or a preset's name.

    Returns:
        The variables of a run, with their names and shapes. Histograms of tracers are normal, and
        modes are left out unless the ring is uniform. What the theory cannot give is NaN: modes
        once typical rods have met twice round the ring, and a tagged rod's velocity correlation
        between t = 0 and its fifth collision. So are cumulants 3 and 4, except those of a transfer
        at a wall or in a uniform state, until the regions' far ends are felt.

    Raises:
        NotApplicable: If the config has kicks, no rods, or none of these observables.

    Examples:
        >>> fluctuations("tracer-diffusion").tracer_variance.dims
        ('time', 'tracer')
    """
    config = config_for_theory(config)
    if not (config.transfer or config.tracers or config.correlations or config.tagged_rods):
        raise NotApplicable(
            "fluctuations needs [transfer], [tracers], [correlations] or [tagged_rods]; add one"
        )
    refuse_kicks(config, "fluctuations", "it is linear in the free points of t = 0 alone")
    gas = FreeGas.of(config)
    if gas.rods == 0:
        raise NotApplicable("fluctuations needs rods; raise a density")
    _require_affordable(config, gas)
    theory = Fluctuations(config)
    variables = coordinates(time=config.times) | _transfers(config, theory)
    variables |= tracers(config, theory) | _correlations(config, theory) | modes(config)
    return dataset(config, "fluctuations", variables | tagged_rods(config, theory))


def _require_affordable(config: Config, gas: FreeGas) -> None:
    wanted, sources = config.correlations, len(independent_sources(config)[0])
    sites = (wanted.cells.count + 1) * len(wanted.charges) if wanted and wanted.cells else 0
    points = 3 * len(config.transfer.positions) if config.transfer else 0
    moving = math.prod(config.tracers.shape) if config.tracers else 0
    origins = len(config.tracers.origins or ()) if config.tracers else 0
    moving += len(config.tagged_rods.listed or range(NODES)) if config.tagged_rods else 0
    pairs = sites**2 * (1 + len(origin_times(config))) + 1e4
    pairs += 4 * (points**2 + moving**2 * (1 + origins))
    covariances = pairs * 2 * BINS * sources * (4 if config.boundary == "box" else 1)
    images = gas.images(config.times[-1]) * (1 + 2 * sources)
    roots = 400 * (sites + points + moving + 500 / len(gas.mixture)) * len(gas.mixture) * images
    if (covariances + roots) * len(config.times) > _MAX_TERMS:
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
    for place, charge in np.ndindex(len(x), len(CHARGES)):
        cumulants[:, place, charge, 2:] = third_and_fourth(config, x[place], charge)
    variables = coordinates(position=x, charge=CHARGES, order=[1, 2, 3, 4])
    variables["transfer_cumulant"] = Variable(("time", "position", "charge", "order"), cumulants)
    if columns := config.velocity_cells:
        edges = velocity_edges(config)
        left = np.array([gas.below(gas.deflate(x, t), t, edges)[3:].T for t in (0, *config.times)])
        resolved = Variable(("time", "position", "v"), (left[0] - left[1:]) / columns.width)
        variables |= coordinates(v=columns.centres) | {"transfer_by_velocity": resolved}
    return variables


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
