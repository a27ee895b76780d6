"""What the theories share: their channels and their datasets."""

from typing import TYPE_CHECKING

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import NotApplicable
from gpu_rods._base.variables import FIELDS, Variable, Variables
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.gas.properties import has_overfull_peak
from gpu_rods._model.gas.sources import require_regions
from gpu_rods._model.input.dynamics import has_lengths, needs_collisions, oddity_of
from gpu_rods._model.input.loading import ConfigSource
from gpu_rods._observables.config import Config, load_config
from gpu_rods._observables.labels import grid_coordinates, to_dataset

if TYPE_CHECKING:
    import xarray


def config_for_theory(source: ConfigSource, knows_lengths: bool = False) -> Config:
    config = load_config(source)
    if config.initial:
        raise NotApplicable(
            "the run starts from `initial`, whose law no theory knows; describe it by regions"
        )
    if names := [name for name in Kicks.of(config).functions if name]:
        raise NotApplicable(
            f"the kick {names[0]!r} is your own function, which no theory can follow; describe it "
            "by a profile"
        )
    if needs_collisions(config):
        raise NotApplicable(f"no theory here follows a gas with {oddity_of(config)}")
    if has_lengths(config) and not knows_lengths:
        raise NotApplicable("of the theories, only euler knows unequal lengths")
    if has_overfull_peak(config):
        raise NotApplicable("a peak in which rod_length × density passes 1 has no hydrodynamics")
    require_regions(config)
    return config


def velocity_edges(config: Config) -> Floats:
    """The channels are number, momentum, energy, and the number between each two of these."""
    cells = config.velocity_cells
    return cells.edges - cells.nudge * cells.width if cells else np.zeros(0)


def channel_count(edges: Floats) -> int:
    return len(FIELDS) + max(len(edges) - 1, 0)


def field_variables(config: Config, cumulative: Floats) -> Variables:
    """`cumulative` is (time, channel, edge): the charge left of −∞, of each edge, and of +∞."""
    contents = np.diff(cumulative)
    positive = np.arange(contents.shape[1]) != FIELDS.index("momentum")
    contents[:, positive] = np.maximum(contents[:, positive], 0)  # rounding, in a vacuum
    densities = contents[..., 1:-1] / config.cells.width
    variables = {name: Variable(("time", "x"), densities[:, k]) for k, name in enumerate(FIELDS)}
    variables["outside"] = Variable(("time", "side"), contents[:, 0, [0, -1]])
    if config.velocity_cells:
        phase = densities[:, len(FIELDS) :].swapaxes(1, 2) / config.velocity_cells.width
        variables["phase_density"] = Variable(("time", "x", "v"), phase)
    return grid_coordinates(config) | variables


def dataset(config: Config, theory: str, variables: Variables) -> "xarray.Dataset":
    return to_dataset(variables, {"theory": theory, "config": config.to_dict()})
