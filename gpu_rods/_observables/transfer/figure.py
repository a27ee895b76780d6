"""Cumulants against time, and the last histogram."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from xarray import DataArray, Dataset

from ..comparison.theories import Theories
from ..drawing import (
    MAX_CURVES,
    THEORY,
    colours,
    curve,
    legend_above,
    points,
    prediction,
    spread,
)


def transfer(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    grid = panel.subplots(2, 4)
    positions, last = spread(run.position.values, MAX_CURVES), float(run.time[-1])
    cumulants = [*(("number", order) for order in (1, 2, 3, 4)), ("momentum", 1), ("energy", 1)]
    histogram, resolved = grid[1, 2:]
    for position, colour in zip(positions, colours(len(positions)), strict=True):
        label, here = f"$x = {position:g}$", {"position": position}
        for axes, (charge, order) in zip(grid.flat, cumulants, strict=False):
            where = here | {"charge": charge, "order": order}
            curve(axes, run, theories, "transfer_cumulant", colour, label, **where)
            axes.set(xlabel="$t$", ylabel=rf"$\kappa_{order}$ of the {charge} carried")
        final = run.sel(here).sel(time=last)
        seen = final.isel(transferred=final.transfer_histogram.values > 0)
        points(
            histogram,
            seen.transferred,
            seen.transfer_histogram,
            seen.transfer_histogram_sem,
            colour,
        )
        _gaussian(histogram, seen.transferred, theories, position)
        if "transfer_by_velocity" in run:
            curve(resolved, run, theories, "transfer_by_velocity", colour, "", time=last, **here)
    histogram.set(xlabel="number carried", ylabel="probability", title=f"$t = {last:g}$")
    if (run.transfer_histogram.sel(time=last) > 0).any():
        histogram.set(yscale="log", ylim=(0.3 / run.attrs["realizations"], 1.5))
    resolved.set(xlabel="$v$", ylabel="number carried / $dv$", title=f"$t = {last:g}$")
    resolved.set_visible("transfer_by_velocity" in run)
    legend_above(panel, grid[0, 0])


def _gaussian(axes: Axes, numbers: DataArray, theories: Theories, position: float) -> None:
    if (cumulants := prediction(theories, "transfer_cumulant")) is None or not numbers.size:
        return
    mean, variance = cumulants.sel(position=position, charge="number").values[-1, :2]
    if variance > 0.1:
        n = np.linspace(float(numbers.min()), float(numbers.max()), 200)
        axes.plot(
            n, np.exp(-((n - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance), **THEORY
        )
