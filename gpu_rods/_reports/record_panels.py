"""Panels of transfers, tracers and correlations."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from xarray import DataArray, Dataset

from .predictions import LABELS, Predictions
from .style import BLUE, RED, THEORY, colours, points, spread, zero_line

_MOST_CURVES = 6


def _predicted(predictions: Predictions, name: str) -> DataArray | None:
    best = predictions.best(name)
    return best[1][name] if best else None


def _curve(
    axes: Axes, run: Dataset, theory: Predictions, name: str, colour: Any, label: str, **where: Any
) -> None:
    """Draw the one dimension that `where` leaves, with the theory if there is one."""
    mean, sem = (run[key].sel(where) for key in (name, f"{name}_sem"))
    along = mean[mean.dims[0]]
    points(axes, along, mean, sem, colour, label)
    if (predicted := _predicted(theory, name)) is not None and predicted.sel(where).notnull().any():
        named = LABELS["fluctuations"] in axes.get_legend_handles_labels()[1]
        axes.plot(along, predicted.sel(where), label=LABELS["fluctuations"] * (not named), **THEORY)


def transfer(panel: SubFigure, run: Dataset, predictions: Predictions) -> None:
    grid = panel.subplots(2, 4)
    positions, last = spread(run.position.values, _MOST_CURVES), float(run.time[-1])
    cumulants = [*(("number", order) for order in (1, 2, 3, 4)), ("momentum", 1), ("energy", 1)]
    histogram, resolved = grid[1, 2:]
    for position, colour in zip(positions, colours(len(positions)), strict=True):
        label, here = f"$x = {position:g}$", {"position": position}
        for axes, (charge, order) in zip(grid.flat, cumulants, strict=False):
            where = here | {"charge": charge, "order": order}
            _curve(axes, run, predictions, "transfer_cumulant", colour, label, **where)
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
        _gaussian(histogram, seen.transferred, predictions, position)
        if "transfer_by_velocity" in run:
            _curve(
                resolved, run, predictions, "transfer_by_velocity", colour, "", time=last, **here
            )
    histogram.set(xlabel="number carried", ylabel="probability", title=f"$t = {last:g}$")
    if (run.transfer_histogram.sel(time=last) > 0).any():
        histogram.set(yscale="log", ylim=(0.3 / run.attrs["realizations"], 1.5))
    resolved.set(xlabel="$v$", ylabel="number carried / $dv$", title=f"$t = {last:g}$")
    resolved.set_visible("transfer_by_velocity" in run)
    panel.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=7)


def _gaussian(axes: Axes, numbers: DataArray, predictions: Predictions, position: float) -> None:
    if (cumulants := _predicted(predictions, "transfer_cumulant")) is None or not numbers.size:
        return
    mean, variance = cumulants.sel(position=position, charge="number").values[-1, :2]
    if variance > 0.1:
        n = np.linspace(float(numbers.min()), float(numbers.max()), 200)
        axes.plot(
            n, np.exp(-((n - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance), **THEORY
        )


def tracers(panel: SubFigure, run: Dataset, predictions: Predictions) -> None:
    row, velocities = panel.subplots(1, 2), spread(run.tracer.values, _MOST_CURVES)
    for axes, name in zip(row, ("mean", "variance"), strict=True):
        for v, colour in zip(velocities, colours(len(velocities)), strict=True):
            _curve(axes, run, predictions, f"tracer_{name}", colour, f"$v = {v:g}$", tracer=v)
        axes.set(xlabel="$t$", ylabel=f"{name} of the displacement")
    panel.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=7)


def correlations(panel: SubFigure, run: Dataset, predictions: Predictions) -> None:
    charge, last, origin = run.charge_1.values[0], float(run.time[-1]), float(run.origin[0])
    where = {"time": last, "charge_1": charge, "charge_2": charge}
    equal, unequal, cut = panel.subplots(1, 3)
    # Each cell's own variance would drown the correlations between cells.
    between = run.correlation.sel(where).where((run.x_1 != run.x_2) | (run.sizes["x_1"] == 1))
    _map(equal, between, f"{charge}, $t_1 = t_2 = {last:g}$")
    later = run.correlation_unequal.sel(where).sel(origin=origin)
    _map(unequal, later, f"{charge}, $t_1 = {last:g}$, $t_2 = {origin:g}$")

    x = float(run.x_2[np.nan_to_num(abs(between).sum("x_1").values).argmax()])
    others = run.x_1.values[run.x_1.values != x] if run.sizes["x_1"] > 1 else run.x_1.values
    _curve(cut, run, predictions, "correlation", BLUE, "run", x_1=others, x_2=x, **where)
    zero_line(cut)
    cut.set(xlabel="$x_1$", ylabel="correlation", title=f"$t_1 = t_2 = {last:g}$, $x_2 = {x:g}$")
    panel.legend(*cut.get_legend_handles_labels(), loc="outside upper center", ncols=2)


def _map(axes: Axes, values: DataArray, title: str) -> None:
    reach = float(np.nan_to_num(abs(values).max())) or 1.0
    x, y = (values[dim] for dim in values.dims)
    colouring: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    image = axes.pcolormesh(x, y, values.T, shading="nearest", rasterized=True, **colouring)
    axes.set(xlabel=f"${values.dims[0]}$", ylabel=f"${values.dims[1]}$", title=title)
    axes.figure.colorbar(image, ax=axes, pad=0.02)


def modes(panel: SubFigure, run: Dataset, predictions: Predictions) -> None:
    static, cut, decay = panel.subplots(1, 3)
    first, origin, mode = float(run.time[0]), float(run.origin[0]), int(run.mode[0])
    where = {"time": first, "mode": mode, "part": "real"}
    covariance = run.mode_correlation.sel(where)
    between = covariance.where((run.v_1 != run.v_2) | (run.sizes["v_1"] == 1))
    _map(static, between, f"mode {mode}, $t = {first:g}$, off the diagonal")

    v = float(run.v_1[np.nan_to_num(covariance.values.diagonal()).argmax()])
    _curve(cut, run, predictions, "mode_correlation", BLUE, "run", v_2=v, **where)
    cut.set(xlabel="$v_1$", ylabel="$C(v_1, v_2)$", title=f"$v_2 = {v:g}$")
    for part, colour, label in (("real", BLUE, "real part"), ("imag", RED, "imaginary part")):
        along = {"origin": origin, "mode": mode, "v_1": v, "v_2": v, "part": part}
        _curve(decay, run, predictions, "mode_correlation_unequal", colour, label, **along)
    decay.set(xlabel="$t$", ylabel="correlator", title=f"$v_1 = v_2 = {v:g}$")
    panel.legend(*decay.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    for axes in (cut, decay):
        zero_line(axes)
