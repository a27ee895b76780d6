"""Profiles, and their collapse in x/t."""

import numpy as np
from matplotlib.figure import SubFigure
from xarray import Dataset

from ..._base.variables import FIELDS
from ..comparison.scores import well_filled
from ..comparison.theories import LABELS, Theories
from ..drawing import MAX_CURVES, SYMBOLS, THEORY, band, colours, legend_above, spread, zero_line


def profiles(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    axes = panel.subplots(2, 3, sharex=True, height_ratios=[2.6, 1])
    times, best = spread(run.time.values, MAX_CURVES), theories.best("density")
    rods = theories.config.cells.width * run.attrs["realizations"]
    for (top, bottom), field in zip(axes.T, FIELDS, strict=True):
        for time, colour in zip(times, colours(len(times)), strict=True):
            now = run.sel(time=time)
            band(top, run.x, now[field], now[f"{field}_sem"], colour, f"$t = {time:g}$")
            if best:
                predicted = best[1].sel(time=time)
                label = LABELS[best[0]] * (time == times[-1])
                top.plot(run.x, predicted[field], label=label, **THEORY)
                filled = well_filled(predicted.density.values * rods, now.density.values * rods)
                sem = now[f"{field}_sem"].where(filled & (now[f"{field}_sem"] > 0))
                bottom.plot(run.x, (now[field] - predicted[field]) / sem, ".", color=colour, ms=1.5)
        top.set(title=field, ylabel=SYMBOLS[field])
        bottom.axhspan(-2, 2, color="0.9", linewidth=0, zorder=0)
        bottom.set(xlabel="$x$", ylabel="residual / error")
        bottom.margins(x=0)
    legend_above(panel, axes[0, 0])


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
