"""The initial free points of each velocity of a grid."""

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.effort import spend

from .free_gas import FreeGas
from .velocity_grid import VelocityGrid


def grid_for(gas: FreeGas, bins: int, edges: Floats) -> VelocityGrid:
    return VelocityGrid([gas.mixture[gas.source == k] for k in np.unique(gas.source)], bins, edges)


def numbers_below(gas: FreeGas, grid: VelocityGrid, own: Array, y: Floats) -> Floats:
    """How many points of the slabs marked `own` start left of y; both are (velocity, ...)."""
    mixture, left, right = gas.mixture[own], gas.left[own], gas.right[own]
    spend(3e-7 * len(mixture) * len(grid.velocities))
    knots, place = np.unique(np.append(left, right), return_inverse=True)
    heights = grid.shares(mixture) * (mixture["weight"] / (right - left))[:, None]
    jumps = np.zeros((len(knots), len(grid.velocities)))
    np.add.at(jumps, place, np.concatenate([heights, -heights]))
    numbers = np.maximum(np.cumsum(jumps[:-1], axis=0), 0) * np.diff(knots)[:, None]
    cumulative = np.pad(np.cumsum(numbers, axis=0), [(1, 0), (0, 0)])
    y = np.broadcast_to(y, (len(grid.velocities), *y.shape[1:]))
    return np.stack([np.interp(at, knots, row) for at, row in zip(y, cumulative.T, strict=True)])
