"""Cumulants 3 and 4 of transfers, for `fluctuations`."""

from dataclasses import replace
from functools import cache

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import NotApplicable
from gpu_rods._observables.config import Config

from .long_time import Half, Wall, wall_at

# Inside a canonical region, the fixed count is ignored until this share of the rods has crossed.
_FEW = 0.02


def third_and_fourth(config: Config, x: float, charge: int) -> Floats:
    """Shaped (time, order). NaN unless x is at a wall or in a uniform state, with no end felt."""
    found = np.where(np.array(config.times)[:, None] == 0, np.zeros(2), np.nan)
    try:
        wall, felt = wall_at(config, x, charge)
    except NotApplicable:
        return found
    inside = [region for region in config.region if region.start < x < region.stop]
    per_time = cache(lambda: wall.cumulants()[2:])
    for row, time in zip(found, config.times, strict=True):
        if not 0 < time <= felt:
            continue
        if config.ensemble != "canonical":
            row[:] = time * per_time()
        elif not inside:
            row[:] = time * _with_fixed_counts(config, wall, x, time).cumulants()[2:]
        elif (
            time * wall.left.flow(0, 0, 0).rate < _FEW * (inside[0].density or 0) * inside[0].length
        ):
            row[:] = time * per_time()
    return found


def _with_fixed_counts(config: Config, wall: Wall, x: float, time: float) -> Wall:
    def counted(half: Half, end: str) -> Half:
        rods = [(r.density or 0) * r.length for r in config.region if getattr(r, end) == x]
        return replace(half, rods=rods[0] / time) if any(rods) else half

    return replace(wall, left=counted(wall.left, "stop"), right=counted(wall.right, "start"))
