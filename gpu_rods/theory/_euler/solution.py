"""The Euler solution for any initial state."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import NotApplicable
from gpu_rods._base.memory import require_memory
from gpu_rods._base.variables import FIELDS, Variable, Variables, coordinates
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.gas.properties import evolving_times
from gpu_rods._model.gas.sources import sources_of
from gpu_rods._model.input.dynamics import has_lengths, lengths_in, mean_length
from gpu_rods._model.input.loading import ConfigSource
from gpu_rods._model.input.regions import Region
from gpu_rods._model.input.setup import component_names
from gpu_rods._observables.config import Config

from .._common.dataset import (
    channel_count,
    config_for_theory,
    dataset,
    field_variables,
    velocity_edges,
)
from .._common.free_gas import FreeGas
from .characteristics import kicked_cumulative

if TYPE_CHECKING:
    import xarray

_MAX_TERMS = 3e8  # a few minutes


def euler(config: ConfigSource) -> "xarray.Dataset":
    """Solve ∂ₜf + ∂ₓ(v_eff f) = 0, and average over the config's cells.

    The density of free points streams freely, n(y, t, v) = n₀(y − vt, v). With M(y, t) the number
    of them left of y, the rods are at x = y + a M(y, t). This holds for any regions and boundary.
    If lengths travel, a M is the total length of those points.

    Args:
        config: A Config, a dict, a TOML file or a preset's name.

    Returns:
        A run's `density`, `momentum` and `energy`, shaped (time, x), and its phase density,
        components and responses. Kicks are followed numerically, and each variable then has a
        `NAME_error` that estimates the error of that.

    Raises:
        NotApplicable: If the run starts from `initial`, or the sums would take many minutes.

    Examples:
        >>> round(float(euler("doyon-spohn-1").density.sel(time=3, x=0.05)), 2)
        133.04
    """
    given = config_for_theory(config, knows_lengths=True)
    config = _with_one_length(given) if has_lengths(given) else given
    gas, components = FreeGas.of(config), np.array([s.component for s in sources_of(config)], int)
    parts = [components[gas.source] == k for k in range(len(component_names(config)))]
    unkicked = config.model_copy(update={"kick": None})
    without = kicked = euler_cumulative(unkicked, gas, [gas.part(own) for own in parts])
    errors: Variables = {}
    if (kicks := Kicks.of(config)) and gas.rods:
        kicked, error = kicked_cumulative(config, gas, kicks, parts, without)
        found = _variables(config, error, error)
        errors = {f"{name}_error": item for name, item in found.items() if item.dims != (name,)}
    return dataset(given, "euler", _variables(config, kicked, kicked - without) | errors)


def _with_one_length(config: Config) -> Config:
    """On the Euler scale only each region's mean length counts. Those may differ if they travel."""
    a, sources = config.rod_length, sources_of(config)
    means = [_even_length(config.region[s.region], round(s.rods), a) for s in sources]
    if max(means, default=0) - min(means, default=0) <= 1e-12 * max(means, default=0):
        if not any(region.positions for region in config.region):
            regions = tuple(region.model_copy(update={"lengths": None}) for region in config.region)
            return config.model_copy(
                update={"rod_length": max(means, default=0), "region": regions}
            )
    elif not config.lengths_travel:
        raise NotApplicable(
            "euler follows regions of different mean lengths only if lengths_travel"
        )
    if Kicks.of(config):
        raise NotApplicable("euler follows kicks only if all regions have one mean length")
    return config


def _even_length(region: Region, count: int, rod_length: float) -> float:
    """The mean, if every long stretch of its rods has it as nearly as a random order would."""
    if not region.lengths:
        return rod_length
    mean = mean_length(region, count if len(region.lengths) > count else 0)
    lengths = lengths_in(region, min(count, 2 * len(region.lengths)))
    sums = np.cumsum(np.append(0, lengths - mean))
    for size in (1 << k for k in range(len(lengths).bit_length() * (not region.shuffle))):
        allowed = 5 * lengths.std() * size**0.5 + 2 * np.ptp(lengths) + 1e-9 * size * mean
        if np.abs(sums[size:] - sums[:-size]).max() > allowed:
            raise NotApplicable(
                f"the lengths of the region from {region.start:g} vary slowly from rod to rod, so "
                "no one mean length describes it"
            )
    return mean


def _variables(config: Config, cumulative: Floats, change: Floats) -> Variables:
    """The fields of the components follow the usual channels."""
    usual = channel_count(velocity_edges(config))
    variables = field_variables(config, cumulative[:, :usual])
    densities, changes = (np.diff(c)[..., 1:-1] / config.cells.width for c in (cumulative, change))
    if names := component_names(config):
        variables |= coordinates(component=names)
    for k, field in enumerate(FIELDS):
        if names:
            own = densities[:, usual + k :: len(FIELDS)]
            own = own if field == "momentum" else np.maximum(own, 0)
            variables[f"component_{field}"] = Variable(("time", "component", "x"), own)
        if config.response is not None:
            variables[f"{field}_response"] = Variable(("time", "x"), changes[:, k])
    return variables


def euler_cumulative(
    config: Config, gas: FreeGas | None = None, parts: Sequence[FreeGas] = ()
) -> Floats:
    """Without kicks. The three fields of each of the gas's `parts` are further channels."""
    gas, edges = gas or FreeGas.of(config), velocity_edges(config)
    times = evolving_times(config)
    values = (config.cells.count + 3) * (channel_count(edges) + 3 * len(parts)) * len(times)
    require_memory({"use fewer times, or wider cells": 48 * values})
    terms = sum(map(gas.terms, set(times) - {0})) * config.cells.count
    if terms * (1 + len(edges) / 200) > _MAX_TERMS:
        raise NotApplicable(
            f"euler would sum {terms:.1e} terms; use wider cells, or fewer or shorter times"
        )
    found = {time: cumulative_at(config, gas, time, parts) for time in set(times)}
    return np.stack([found[time] for time in times])


def cumulative_at(
    config: Config, gas: FreeGas, time: float, parts: Sequence[FreeGas] = ()
) -> Floats:
    x, edges = np.clip(config.cells.edges, *gas.ends), velocity_edges(config)
    y = gas.deflate(np.r_[gas.ends[0], x, gas.ends[1]] if gas.period else x, time)
    below = np.vstack([gas.below(y, time, edges), *(part.below(y, time) for part in parts)])
    if gas.period:
        return below
    totals = np.concatenate([gas.totals(edges), *(part.totals() for part in parts)])[:, None]
    return np.hstack([0 * totals, below, totals])
