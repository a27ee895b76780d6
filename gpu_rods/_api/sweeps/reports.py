"""Compare and export a sweep, point by point."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from xarray import Dataset

from gpu_rods._observables.config import stored_config

from ..reports.predictions import Predictions
from .joining import apart, grid_of, joined, union


class SweepPredictions:
    """The theories of all points, shaped as the sweep is."""

    def __init__(self, sweep: Dataset) -> None:
        self._sweep = sweep
        self._each = {
            place: Predictions(stored_config(run.attrs["config"]), slow=True)
            for place, run in apart(sweep)
        }

    def ranked(self, variable: str) -> Iterator[tuple[str, Dataset]]:
        ranked = {place: dict(own.ranked(variable)) for place, own in self._each.items()}
        for name in dict.fromkeys(name for own in ranked.values() for name in own):
            found = {place: own[name][[variable]] for place, own in ranked.items() if name in own}
            whole = joined(grid_of(self._sweep), found)
            selected = {
                k: v.values for k, v in self._sweep.coords.items() if k in whole.dims and not v.ndim
            }
            whole = whole.sel(selected)
            for dim in (d for d in whole.dims if d in whole.coords and whole[d].dtype.kind == "f"):
                # A label that differs from the sweep's only by rounding takes its spelling.
                each: Any = {(0,): whole[dim].values, (1,): np.atleast_1d(self._sweep[dim].values)}
                labels, places = union(dim, each)
                labels = labels.copy()
                labels[places[1,]] = each[1,]
                whole = whole.assign_coords({dim: labels[places[0,]]})
            yield name, whole
