"""The free points that the kernels would draw, for work on the host."""

import numpy as np

from gpu_rods._base.arrays import Array, Integers

from ..plan import GivenPoints, Plan
from ..reference.sampling import counts_of, sample
from .cpu import best_library


def drawn_points(plan: Plan, start: int, stop: int, packed: Array | None = None) -> GivenPoints:
    """`packed` is the plan's struct, if the caller has kept it."""
    counts = np.zeros((stop - start, plan.sampling.source_count), np.int32)
    y, v = np.full((2, stop - start, plan.capacity), np.nan)
    if library := best_library():
        packed = plan.struct(lambda array: array.ctypes.data) if packed is None else packed
        outputs = (array.ctypes.data for array in (counts, y, v))
        if library.rods_draw(packed.ctypes.data, start, stop, *outputs):
            raise MemoryError
    elif stop > start:
        rods = sample(plan, start, stop)
        np.add.at(counts, (rods.owner, rods.source), 1)
        y[rods.owner, rods.index], v[rods.owner, rods.index] = rods.y, rods.v
    return GivenPoints(start, counts, y, v)


def drawn_counts(plan: Plan, start: int, stop: int) -> Integers:
    """The rods in each realization."""
    if plan.sampling.piece_count:  # a Gibbs state knows its count only when it is whole
        return drawn_points(plan, start, stop).counts.sum(axis=1, dtype=np.int64)
    return counts_of(plan, np.arange(start, stop, dtype=np.uint64)).sum(axis=1)
