"""Given states as rods in their order, for a run that keeps them so."""

from collections.abc import Sequence

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._base.ordered_rods import OrderedRods
from gpu_rods._engine.plan import Plan
from gpu_rods._engine.plan.tables import NUDGE
from gpu_rods._model.input import Setup
from gpu_rods._model.input.setup import component_names, extent

from .ordering import Ordered, component_numbers


def ordered_rods(regions: Setup, plan: Plan, first: int, pieces: Sequence[Ordered]) -> OrderedRods:
    """`regions` is a config whose regions may name the components."""
    config, width = plan.requests.setup, max(plan.capacity, 1)
    cells, names = config.cells, component_names(config)
    count = np.concatenate([piece.count for piece in pieces]).astype(np.int64)
    exists = np.arange(width) < count[:, None]

    def joined(arrays: list[Array | None], default: float) -> Array:
        found, row = np.full(exists.shape, default), 0
        for piece, array in zip(pieces, arrays, strict=True):
            if array is not None:
                found[row : row + len(array), : array.shape[1]] = array[:, :width]
            row += len(piece.count)
        return np.where(exists, found, default)

    # A centre that the user put on an edge belongs to its right, whatever the rounding.
    nudge = NUDGE * max(*map(abs, extent(config)), abs(cells.start))
    x = (joined([piece.x for piece in pieces], 0.0) - (cells.start - nudge)) / cells.width
    length = joined([piece.length for piece in pieces], config.rod_length) / cells.width
    v, mass = (
        joined([piece.v for piece in pieces], 0.0),
        joined([piece.mass for piece in pieces], 1.0),
    )
    numbers = [component_numbers(regions, piece, names) if names[1:] else None for piece in pieces]
    return OrderedRods.at_start(first, count, x, v, length, mass, joined(numbers, 0))
