"""Set up the Navier–Stokes solver for a config, and average its state over the cells."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import PchipInterpolator

from gpu_rods._base.arrays import Floats
from gpu_rods._base.effort import require, seconds_left
from gpu_rods._base.errors import InputError, NotApplicable
from gpu_rods._base.memory import require_memory
from gpu_rods._base.variables import Variable
from gpu_rods._model.gas.properties import evolving_times, packing_of, refuse_kicks
from gpu_rods._model.gas.velocity_moments import mixed_moments
from gpu_rods._model.input.loading import ConfigSource
from gpu_rods._observables.config import Config

from .._common.dataset import config_for_theory, dataset, field_variables, velocity_edges
from .._common.free_gas import FreeGas
from .._common.grid_slabs import grid_for, numbers_below
from .._common.velocity_grid import TAIL_WIDTHS, VelocityGrid, mean_distances
from .._euler.solution import cumulative_at, euler_cumulative
from .solver import Solver

if TYPE_CHECKING:
    import xarray

ENTROPIES = ("entropy", "entropy_flow", "entropy_production")
_RESOLUTIONS = (1, 2, 4, 8, 16)
_MIN_POINTS_IN_A_REGION = 4
_MIN_BINS, _MAX_BINS = 40, 4096
_MARGIN_CELLS = 8
# In updates of one value: a few seconds, and a few minutes.
_COMFORTABLE_WORK, _MAX_WORK = 1.2e8, 3e9
_SECONDS_PER_UPDATE = 8e-8
_BYTES_PER_VALUE = 120


def navier_stokes(config: ConfigSource, *, resolution: float | None = None) -> "xarray.Dataset":
    """Solve ∂ₜf + ∂ₓ(v_eff f) = ∂ₓ𝒩, the paper's equation with its diffusive correction.

    Args:
        config: A Config, a dict, a TOML file or a preset's name.
        resolution: The least number of grid points in a cell. By default it is as high, from 1
            to 16, as a few seconds allow. The attribute `resolution` reports it.

    Returns:
        The fields of a run, and `entropy`, `entropy_flow` and `entropy_production`, as cell
        averages shaped (time, x). Discrete velocities count in the entropy with weight 1.

    Raises:
        NotApplicable: If the config has kicks, or no affordable grid resolves it.

    Examples:
        >>> from gpu_rods import Config
        >>> navier_stokes(Config.load("doyon-spohn-3", times=[0.5]), resolution=1).entropy.dims
        ('time', 'x')
    """
    config = config_for_theory(config)
    if resolution is not None and not 0 < resolution < math.inf:
        raise InputError(f"resolution: is {resolution!r}; give a positive number, such as 2")
    refuse_kicks(config, "navier_stokes", "its grid has fixed velocities")
    gas = FreeGas.of(config)
    if gas.rods == 0:
        cumulative = euler_cumulative(config)
        entropies = np.zeros((len(config.times), len(ENTROPIES), config.cells.count))
    else:
        mesh = _choose_mesh(config, gas, resolution)
        resolution = mesh.resolution
        cumulative, entropies = _solve(config, gas, mesh)
    variables = field_variables(config, cumulative)
    variables |= {
        name: Variable(("time", "x"), entropies[:, k]) for k, name in enumerate(ENTROPIES)
    }
    return dataset(config, "navier_stokes", variables).assign_attrs(resolution=resolution or 1)


@dataclass(frozen=True)
class _Mesh:
    resolution: float
    start: float
    spacing: float
    cells: int
    step: float
    grid: VelocityGrid
    work: float

    @classmethod
    def of(cls, config: Config, gas: FreeGas, resolution: float) -> "_Mesh":
        a, last = gas.rod_length, evolving_times(config)[-1]
        densest = 1 / (1 - packing_of(config))
        spacing = config.cells.width / (densest * resolution)
        mass, flow, square = mixed_moments(gas.mixture, np.inf, 3)
        spread = math.sqrt(max(square / mass - (flow / mass) ** 2, 0))
        # ½a²(1 − aρ)² n is largest at aρ = ½.
        packing = min(1 - 1 / densest, 0.5)
        diffusion_per_speed = a * packing * (1 - packing) / 2
        blur = math.sqrt(2 * diffusion_per_speed * spread * last)

        if gas.period:
            start = gas.ends[0] - gas.period / 2 * (config.boundary == "box")
            cells = 2 * math.ceil(gas.period / spacing / 2)
            spacing = gas.period / cells
        else:
            (low, high), (first, final) = gas.support(last, TAIL_WIDTHS), gas.support(0)
            margin = _MARGIN_CELLS * spacing + 6 * blur
            start = first.min() - spacing * math.ceil((first.min() - low.min()).clip(0) / spacing)
            start -= spacing * math.ceil(margin / spacing)
            cells = math.ceil((max(high.max(), final.max()) + margin - start) / spacing)

        # The fronts of neighbouring velocities must not drift further apart than they are wide.
        grid = grid_for(gas, _MIN_BINS, np.zeros(0))
        weights = gas.mixture["weight"] @ grid.shares(gas.mixture) * ~grid.is_discrete
        gap = last * (weights @ grid.measure) / (weights.sum() or 1)
        bins = _MIN_BINS * max(1.0, gap / max(spacing, blur / 2), math.sqrt(resolution) / 2)
        grid = grid_for(gas, min(math.ceil(bins), _MAX_BINS), velocity_edges(config))

        step = spacing / spread if spread else math.inf
        reach = mean_distances(grid.velocities, gas.mixture["weight"] @ grid.shares(gas.mixture))
        rate = 2 * diffusion_per_speed * (reach.max() / gas.rods + spread) / spacing**2
        updates = len(config.times) + last * (1 / step + 2 * max(1 / step, rate)) * (a > 0)
        work = len(grid.velocities) * (cells + 100) * updates if bins <= _MAX_BINS else math.inf
        return cls(resolution, start, spacing, cells, min(step, last or 1), grid, work)


def _choose_mesh(config: Config, gas: FreeGas, resolution: float | None) -> _Mesh:
    narrowest = _narrowest_cloud(gas)
    chosen = None
    for candidate in (resolution,) if resolution else _RESOLUTIONS:
        mesh = _Mesh.of(config, gas, candidate)
        if chosen and mesh.work > min(
            _COMFORTABLE_WORK, 0.7 * seconds_left() / _SECONDS_PER_UPDATE
        ):
            break
        if mesh.work > _MAX_WORK and not resolution:
            raise NotApplicable(
                "navier_stokes would take too long to resolve these cells up to "
                f"t = {config.times[-1]:g}; widen the cells, shorten times, or give a resolution"
            )
        require(mesh.work * _SECONDS_PER_UPDATE)
        if narrowest >= _MIN_POINTS_IN_A_REGION * mesh.spacing:
            chosen = mesh
    if chosen is None:
        raise NotApplicable(
            "navier_stokes cannot resolve a region that is so narrow beside the cells; "
            "use finer cells, or a higher resolution"
        )
    return chosen


def _narrowest_cloud(gas: FreeGas) -> float:
    """The least free length of a row of regions that touch."""
    left, right = np.array([(gas.left[k].min(), gas.right[k].max()) for k in gas.originals()]).T
    gaps = left[1:] - right[:-1] > 1e-6 * (right - left)[1:]
    return float((right[np.r_[gaps, True]] - left[np.r_[True, gaps]]).min())


def _solve(config: Config, gas: FreeGas, mesh: _Mesh) -> tuple[Floats, Floats]:
    grid, a = mesh.grid, gas.rod_length
    values = len(grid.velocities) * (mesh.cells + len(gas.mixture))
    require_memory({"lower the resolution, or widen the cells": _BYTES_PER_VALUE * values})
    faces = mesh.start + mesh.spacing * np.arange(mesh.cells + 1)
    numbers = np.diff(numbers_below(gas, grid, gas.source >= 0, faces[None]))
    solver = Solver(
        a, grid.velocities, np.maximum(numbers, 0) / mesh.spacing, mesh.spacing, mesh.step
    )
    channels = grid.channels(velocity_edges(config))

    cumulative, entropies = [], []
    for time in evolving_times(config):
        solver.advance(time)
        charges = channels @ solver.n
        entropy, flow, production = solver.entropy_terms(grid.measure)
        # A fixed x moves through the free coordinate at the speed aρu, and dx = (1 + an) dy.
        flow = flow * (1 + a * charges[0]) - entropy * a * charges[1]
        below = np.cumsum(np.vstack([charges, entropy, flow, production]), axis=1) * mesh.spacing
        below = np.pad(below, [(0, 0), (1, 0)])
        x = faces + a * (below[0] - solver.crossed - gas.anchor)
        at_edges = _at_edges(config, gas, x, below)
        # Until something has diffused, the fields need no grid, which would blur their steps.
        diffused = a and time
        cumulative.append(
            at_edges[: len(channels)] if diffused else cumulative_at(config, gas, time)
        )
        entropies.append(np.diff(at_edges[len(channels) :, 1:-1]) / config.cells.width)
    found = np.stack(entropies)
    found[:, -1] = np.maximum(found[:, -1], 0)
    return np.stack(cumulative), found


def _at_edges(config: Config, gas: FreeGas, x: Floats, below: Floats) -> Floats:
    edges = np.clip(np.r_[-np.inf, config.cells.edges, np.inf], *gas.ends)
    with np.errstate(over="ignore", under="ignore"):  # slopes of 1e-300, in a vacuum
        interpolate = PchipInterpolator(x, below, axis=1)
    if not gas.period:
        return interpolate(np.clip(edges, x[0], x[-1]))
    turns, rest = np.divmod(edges - x[0], x[-1] - x[0])
    return interpolate(x[0] + rest) + turns * below[:, -1:]
