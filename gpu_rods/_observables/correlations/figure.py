"""Maps of the correlations, and cuts through them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from xarray import DataArray, Dataset

from ..drawing import (
    BLUE,
    RED,
    curve,
    zero_line,
)
from ..judging.theories import Theories


def correlations(panel: SubFigure, run: Dataset, theories: Theories) -> None:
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
    curve(cut, run, theories, "correlation", BLUE, "run", x_1=others, x_2=x, **where)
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


def modes(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    static, cut, decay = panel.subplots(1, 3)
    first, origin, mode = float(run.time[0]), float(run.origin[0]), int(run.mode[0])
    where = {"time": first, "mode": mode, "part": "real"}
    covariance = run.mode_correlation.sel(where)
    between = covariance.where((run.v_1 != run.v_2) | (run.sizes["v_1"] == 1))
    _map(static, between, f"mode {mode}, $t = {first:g}$, off the diagonal")

    v = float(run.v_1[np.nan_to_num(covariance.values.diagonal()).argmax()])
    curve(cut, run, theories, "mode_correlation", BLUE, "run", v_2=v, **where)
    cut.set(xlabel="$v_1$", ylabel="$C(v_1, v_2)$", title=f"$v_2 = {v:g}$")
    for part, colour, label in (("real", BLUE, "real part"), ("imag", RED, "imaginary part")):
        along = {"origin": origin, "mode": mode, "v_1": v, "v_2": v, "part": part}
        curve(decay, run, theories, "mode_correlation_unequal", colour, label, **along)
    decay.set(xlabel="$t$", ylabel="correlator", title=f"$v_1 = v_2 = {v:g}$")
    panel.legend(*decay.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    for axes in (cut, decay):
        zero_line(axes)
