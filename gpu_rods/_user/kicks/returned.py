"""Judge what a kick returns."""

from typing import Any

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._engine.loop.actions import past_limit

from ..functions.form import Misfit, numbers_in

_LARGEST = 1e29


def velocities_in(returned: Any, shape: tuple[int, ...], xp: Any = np) -> Floats:
    """Nothing is broadcast: a row in place of an array would give all realizations one noise."""
    if returned is None:
        raise Misfit("returned None; return the new velocities, since rods.v is only a copy")
    is_on_a_gpu = xp is not np and isinstance(returned, xp.ndarray)
    v = returned if is_on_a_gpu else numbers_in(returned, shape[0])
    if v.shape != shape or v.dtype.kind not in "iuf":
        found = f"the shape {v.shape}" if v.shape != shape else f"values of type {v.dtype}"
        raise Misfit(
            f"returned {found}; return the new velocities, real and of the shape {shape} of rods.v"
        )
    return v.astype(float, copy=False)


def refusal_of(row: int, rod: int, found: float, limit: float) -> Misfit:
    cure = "return finite numbers, and mind the NaN that pads x and v"
    if abs(found) < _LARGEST:
        cure = f"that is {past_limit('max_speed', limit, abs(found))}"
    return Misfit(f"returned the velocity {found:g} for rod {rod}; {cure}", row)
