"""Bin the rods of each realization, and add the cell sums and their squares."""

import numpy as np

from gpu_rods._base.arrays import Floats, Integers, Words
from gpu_rods._base.sums import wide

from ..plan import Plan
from .motion import RankedRods
from .sampling import FreePoints


def bin_of(x: Floats, bins: int | Integers) -> Integers:
    """floor(x), with -1 for all below and `bins` for all above."""
    return np.floor(np.clip(x, -1, bins)).astype(np.int64)


def velocity_cell(plan: Plan, v: Floats) -> Integers:
    return bin_of(
        v * plan.binning.velocity_scale + plan.binning.velocity_shift, plan.binning.velocity_cells
    )


def charges(rods: FreePoints, state: RankedRods) -> list[Integers]:
    return [np.ones_like(rods.energy), state.direction * rods.momentum, rods.energy]


def add_fields(plan: Plan, sums: Words, snapshot: int, rods: FreePoints, state: RankedRods) -> None:
    targets = [view[snapshot] for view in plan.layout.sums(sums, "fields")]
    cell = bin_of(state.x, plan.binning.cells) + 1
    _add_binned(targets[:3], targets[3:], rods.owner, cell, charges(rods, state))


def add_phase(plan: Plan, sums: Words, snapshot: int, rods: FreePoints, state: RankedRods) -> None:
    totals, squares = (view[snapshot].reshape(-1, 1) for view in plan.layout.sums(sums, "phase"))
    cell, column = (
        bin_of(state.x, plan.binning.cells),
        velocity_cell(plan, state.direction * rods.v),
    )
    inside = (
        (cell >= 0)
        & (cell < plan.binning.cells)
        & (column >= 0)
        & (column < plan.binning.velocity_cells)
    )
    place = (cell * plan.binning.velocity_cells + column)[inside]
    _add_binned([totals], [squares], rods.owner[inside], place, [np.ones_like(place)])


def _add_binned(
    totals: list[Words],
    squares: list[Words],
    owner: Integers,
    cell: Integers,
    weights: list[Integers],
) -> None:
    if not len(cell):
        return
    # Only occupied cells are visited: there may be far more cells than rods.
    order = np.lexsort((owner, cell))
    cell, owner = cell[order], owner[order]
    groups = np.flatnonzero(np.diff(cell, prepend=-1) | np.diff(owner, prepend=-1))
    occupied, first_groups = np.unique(cell[groups], return_index=True)
    for total, square, weight in zip(totals, squares, weights, strict=True):
        in_one_realization = np.add.reduceat(weight[order], groups).astype(object)
        for target, term in ((total, in_one_realization), (square, in_one_realization**2)):
            updated = wide.to_ints(target[occupied]) + np.add.reduceat(term, first_groups)
            target[occupied] = wide.from_ints(updated, target.shape[-1])
