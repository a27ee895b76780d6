"""A function's mean: as one point, against time, along one axis, or as maps."""

from collections.abc import Callable, Hashable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from xarray import DataArray, Dataset

from gpu_rods._base.arrays import Array
from gpu_rods._observables.comparison.theories import Theories
from gpu_rods._observables.drawing import (
    BLUE,
    MAX_CURVES,
    band,
    colours,
    legend_above,
    points,
    spread,
)

_MAX_NAMED_TICKS, _MAX_MAPS = 20, 4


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
    if mean.dims[0] == "time" and mean.ndim == 2:
        axes = panel.subplots()
        times, places = spread(run.time.values, MAX_CURVES), _along(axes, mean)
        for time, colour in zip(times, colours(len(times)), strict=True):
            band(axes, places, mean.sel(time=time), sem.sel(time=time), colour, f"$t = {time:g}$")
        axes.set(ylabel=f"mean of {label}")
        legend_above(panel, axes)
        return
    _maps(panel, mean, label)


def _maps(panel: SubFigure, mean: DataArray, label: str) -> None:
    """Over its two longest axes, side by side along a third, and at the middle of any others."""
    own = sorted((dim for dim in mean.dims if dim != "time"), key=lambda dim: -mean.sizes[dim])
    across = own[2] if own[2:] else "time" if "time" in mean.dims else None
    fixed = {dim: mean.sizes[dim] // 2 for dim in own[3:]}
    fixed |= {"time": -1} if "time" in mean.dims and across != "time" else {}
    chosen = spread(range(mean.sizes[across]), _MAX_MAPS) if across else [0]
    places = [fixed | ({across: int(k)} if across else {}) for k in chosen]
    maps = [mean.isel(place) for place in places]
    limits = min(float(one.min()) for one in maps), max(float(one.max()) for one in maps)
    row = panel.subplots(1, len(maps), squeeze=False, sharey=True)[0]
    for axes, one, place in zip(row, maps, places, strict=True):
        x, y = (_along(axes, one, k) for k in (0, 1))
        order = np.ix_(np.argsort(y), np.argsort(x))
        image = axes.pcolormesh(np.sort(x), np.sort(y), one.values.T[order], rasterized=True)
        image.set_clim(*limits)
        title = (f"{_name_of(dim)} = {_text_of(mean[dim].values[k])}" for dim, k in place.items())
        axes.set_title(", ".join(title), parse_math=False)
        axes.label_outer()
    panel.colorbar(image, ax=list(row), label=f"mean of {label}")


def _name_of(dim: Hashable) -> str:
    number = str(dim).partition("_axis_")[2]
    return "t" if dim == "time" else f"index {number}" if number else str(dim)


def _text_of(label: object) -> str:
    return f"{label:g}" if isinstance(label, float) else str(label)


def _along(axes: Axes, values: DataArray, which: int = -1) -> Array:
    """Label an axis as that one of `values`, and return the places along it. 1 is upright."""
    if not values.ndim:
        axes.set_xticks([])
        return np.zeros(1)
    axis = axes.yaxis if which == 1 else axes.xaxis
    labels = values[dim := str(values.dims[which])].values
    axis.set_label_text("$t$" if dim == "time" else _name_of(dim))
    if labels.dtype.kind in "iuf":
        return labels
    if len(labels) <= _MAX_NAMED_TICKS:
        axis.set_ticks(range(len(labels)), labels, parse_math=False)
    return np.arange(len(labels))
