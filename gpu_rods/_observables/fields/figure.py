"""Profiles, and their collapse in x/t."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from xarray import Dataset

from gpu_rods._base.variables import FIELDS

from ..comparison.scores import well_filled
from ..comparison.theories import LABELS, Theories
from ..drawing import MAX_CURVES, SYMBOLS, THEORY, band, colours, legend_above, spread, zero_line


def profiles(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    times, best = spread(run.time.values, MAX_CURVES), theories.best("density")
    rods = theories.config.cells.width * run.attrs["realizations"]
    residuals = {}
    for field in FIELDS if best else ():
        assert best
        predicted, found = best[1].sel(time=times), run.sel(time=times)
        filled = well_filled(predicted.density.values * rods, found.density.values * rods)
        sem = found[f"{field}_sem"].where(filled & (found[f"{field}_sem"] > 0))
        if (scores := (found[field] - predicted[field]) / sem).notnull().any():
            residuals[field] = scores
    grid = panel.add_gridspec(2, 3, height_ratios=[2.6, 1])
    tops: list[Axes] = []
    for column, field in enumerate(FIELDS):
        place = grid[0, column] if field in residuals else grid[:, column]
        tops.append(top := panel.add_subplot(place, sharex=tops[0] if tops else None))
        bottom = panel.add_subplot(grid[1, column], sharex=top) if field in residuals else top
        for time, colour in zip(times, colours(len(times)), strict=True):
            now = run.sel(time=time)
            band(top, run.x, now[field], now[f"{field}_sem"], colour, f"$t = {time:g}$")
            if best:
                label = LABELS[best[0]] * (time == times[-1])
                top.plot(run.x, best[1][field].sel(time=time), label=label, **THEORY)
            if field in residuals:
                bottom.plot(run.x, residuals[field].sel(time=time), ".", color=colour, ms=1.5)
        top.set(title=field, ylabel=SYMBOLS[field])
        if field in residuals:
            top.tick_params(labelbottom=False)
            bottom.axhspan(-2, 2, color="0.9", linewidth=0, zorder=0)
            bottom.set(ylabel="residual / error")
        bottom.set(xlabel="$x$")
        bottom.margins(x=0)
    legend_above(panel, tops[0])


def collapse(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    config, wall = theories.config, theories.wall
    times = spread([time for time in config.times if time > 0], MAX_CURVES)
    origin = config.region[0].stop if len(config.region) == 2 else 0.0
    speed = np.sqrt(2 * float(run.energy.sum()) / max(float(run.density.sum()), 1e-300)) or 1.0
    xi = np.linspace(-3.2, 3.2, 801) * speed
    if wall:
        xi = wall.g(xi)
    for axes, field in zip(panel.subplots(1, 3), FIELDS, strict=True):
        for time, colour in zip(times, colours(len(times)), strict=True):
            now = run.sel(time=time, x=slice(origin + xi[0] * time, origin + xi[-1] * time))
            rays = (now.x - origin) / time
            band(axes, rays, now[field], now[f"{field}_sem"], colour, f"$t = {time:g}$")
        if wall:
            axes.plot(xi, getattr(wall, field)(xi), label="infinite wall", **THEORY)
        axes.set(xlabel=r"$\xi = x/t$", ylabel=SYMBOLS[field], xlim=(xi[0], xi[-1]))
        if field == "momentum":
            zero_line(axes)
    legend_above(panel, axes)
