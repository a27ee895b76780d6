"""A function's mean: as one point, against time, along one axis, or as a map."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from xarray import DataArray, Dataset

from .._base.arrays import Array
from .._observables.comparison.theories import Theories
from .._observables.drawing import BLUE, MAX_CURVES, band, colours, legend_above, points, spread

_MAX_NAMED_TICKS = 20


def drawer(name: str) -> Callable[[SubFigure, Dataset, Theories], None]:
    def draw(panel: SubFigure, run: Dataset, _: Theories) -> None:
        if "part" not in run[name].dims:
            return _draw(panel, run, name, name)
        for half, part in zip(
            panel.subfigures(1, 2, squeeze=False)[0], run["part"].values, strict=True
        ):
            _draw(half, run.sel(part=part), name, f"{name} ({part})")

    return draw


def _draw(panel: SubFigure, run: Dataset, name: str, label: str) -> None:
    mean, sem, variance = run[name], run[f"{name}_sem"], run.get(f"{name}_variance")
    if mean.ndim <= 1:
        left, *rest = panel.subplots(1, 1 + (variance is not None), squeeze=False)[0]
        points(left, _along(left, mean), np.atleast_1d(mean), np.atleast_1d(sem), BLUE)
        left.set(ylabel=f"mean of {label}")
        for right in rest:
            right.plot(_along(right, mean), np.atleast_1d(run[f"{name}_variance"]), "o", color=BLUE)
            right.set(ylabel=f"variance of {label}")
        return
    axes = panel.subplots()
    if mean.dims[0] == "time" and mean.ndim == 2:
        times, places = spread(run.time.values, MAX_CURVES), _along(axes, mean)
        for time, colour in zip(times, colours(len(times)), strict=True):
            band(axes, places, mean.sel(time=time), sem.sel(time=time), colour, f"$t = {time:g}$")
        axes.set(ylabel=f"mean of {label}")
        legend_above(panel, axes)
        return
    if mean.dims[0] == "time":
        mean = mean.isel(time=-1)
        axes.set(title=f"$t = {float(run.time[-1]):g}$")
    image = axes.imshow(mean.values.reshape(len(mean), -1).T, aspect="auto", origin="lower")
    axes.set(xlabel="first index", ylabel="other indices")
    panel.colorbar(image, ax=axes, label=f"mean of {label}")


def _along(axes: Axes, values: DataArray) -> Array:
    """Label the horizontal axis as the last one of `values`, and return the places along it."""
    if not values.ndim:
        axes.set_xticks([])
        return np.zeros(1)
    labels = values[dim := str(values.dims[-1])].values
    axes.set_xlabel("$t$" if dim == "time" else "index" if "_axis_" in dim else dim)
    if labels.dtype.kind in "iuf":
        return labels
    if len(labels) <= _MAX_NAMED_TICKS:
        axes.set_xticks(range(len(labels)), labels, parse_math=False)
    return np.arange(len(labels))
