"""Panels of the densities: profiles, their collapse in x/t, and phase space."""

from contextlib import suppress

import numpy as np
from matplotlib.figure import SubFigure
from xarray import Dataset

from .._base.variables import FIELDS
from ..theory import DomainWall, NotApplicable
from .predictions import LABELS, Predictions
from .scores import well_filled
from .style import RED, SYMBOLS, THEORY, band, colours, spread, zero_line

_MOST_TIMES, _MOST_MAPS = 6, 4


def wall_of(predictions: Predictions) -> DomainWall | None:
    with suppress(NotApplicable):
        return DomainWall.from_config(predictions.config)
    return None


def profiles(panel: SubFigure, run: Dataset, predictions: Predictions) -> None:
    axes = panel.subplots(2, 3, sharex=True, height_ratios=[2.6, 1])
    times, best = spread(run.time.values, _MOST_TIMES), predictions.best("density")
    rods = predictions.config.cells.width * run.attrs["realizations"]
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
    panel.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=7)


def collapse(panel: SubFigure, run: Dataset, predictions: Predictions) -> None:
    config, wall = predictions.config, wall_of(predictions)
    times = spread([time for time in config.times if time > 0], _MOST_TIMES)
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
    panel.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=7)


def phase(panel: SubFigure, run: Dataset, predictions: Predictions) -> None:
    config, wall = predictions.config, wall_of(predictions)
    if config.velocity_cells is None:
        return
    times, v = spread(config.times, _MOST_MAPS), config.velocity_cells.edges
    row = panel.subplots(1, len(times), sharey=True, squeeze=False)[0]
    top = float(run.phase_density.sel(time=times).max()) or 1.0
    for axes, time in zip(row, times, strict=True):
        density = run.phase_density.sel(time=time).values.T
        image = axes.pcolormesh(
            config.cells.edges, v, density, vmin=0, vmax=top, cmap="Blues", rasterized=True
        )
        if wall and config.boundary == "line":
            fine = np.linspace(v[0], v[-1], 200)
            front = config.region[0].stop + wall.contact_position(fine, time)
            axes.plot(front, fine, color=RED, linewidth=0.9, label=r"$\xi = g(v)$")
        axes.set(
            title=f"$t = {time:g}$", xlabel="$x$", xlim=(config.cells.start, config.cells.stop)
        )
    row[0].set_ylabel("$v$")
    if row[-1].lines:
        row[-1].legend(loc="upper left")
    panel.colorbar(image, ax=row, label="$f(x, v)$", pad=0.015)
