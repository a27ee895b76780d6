"""A function's mean: against time, along its one axis, or as a map at the last time."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import SubFigure
from xarray import Dataset

from .._observables.comparison.theories import Theories
from .._observables.drawing import BLUE, MAX_CURVES, band, colours, legend_above, points, spread


def drawer(name: str) -> Callable[[SubFigure, Dataset, Theories], None]:
    def draw(panel: SubFigure, run: Dataset, _: Theories) -> None:
        mean, sem = run[name], run[f"{name}_sem"]
        if mean.ndim == 1:
            left, *rest = panel.subplots(1, 1 + (f"{name}_variance" in run), squeeze=False)[0]
            points(left, run.time, mean, sem, BLUE)
            left.set(xlabel="$t$", ylabel=f"mean of {name}")
            for right in rest:
                right.plot(run.time, run[f"{name}_variance"], "o", color=BLUE)
                right.set(xlabel="$t$", ylabel=f"variance of {name}")
            return
        axes = panel.subplots()
        if mean.ndim == 2:
            times, index = spread(run.time.values, MAX_CURVES), np.arange(mean.shape[1])
            for time, colour in zip(times, colours(len(times)), strict=True):
                band(
                    axes, index, mean.sel(time=time), sem.sel(time=time), colour, f"$t = {time:g}$"
                )
            axes.set(xlabel="index", ylabel=f"mean of {name}")
            legend_above(panel, axes)
            return
        image = axes.imshow(
            mean.values[-1].reshape(mean.shape[1], -1).T, aspect="auto", origin="lower"
        )
        axes.set(
            xlabel="first index", ylabel="other indices", title=f"$t = {float(run.time[-1]):g}$"
        )
        panel.colorbar(image, ax=axes, label=f"mean of {name}")

    return draw
