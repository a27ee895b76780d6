"""Maps of the correlations, and cuts through them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from xarray import DataArray, Dataset

from gpu_rods._base.arrays import Array, Floats

from ..comparison.theories import Theories
from ..drawing import (
    BLUE,
    MAX_CURVES,
    RED,
    THEORY,
    colours,
    curve,
    legend_above,
    points,
    prediction,
    spread,
    zero_line,
)

_FEW_VELOCITIES = 3
_MIN_VARIANCE = 0.01  # of the largest; the directions below it are mostly noise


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
    legend_above(panel, cut)


def _map(axes: Axes, values: DataArray, title: str) -> None:
    reach = float(np.nan_to_num(abs(values).max())) or 1.0
    x, y = (values[dim] for dim in values.dims)
    colouring: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    image = axes.pcolormesh(x, y, values.T, shading="nearest", rasterized=True, **colouring)
    axes.set(xlabel=f"${values.dims[0]}$", ylabel=f"${values.dims[1]}$", title=title)
    axes.figure.colorbar(image, ax=axes, pad=0.02)


def modes(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    static, wave, decay = panel.subplots(1, 3)
    first, origin, mode = float(run.time[0]), float(run.origin[0]), int(run.mode[0])
    where = {"time": first, "mode": mode, "part": "real"}
    covariance = run.mode_correlation.sel(where)
    v = float(run.v_1[np.nan_to_num(covariance.values.diagonal()).argmax()])
    _cuts(static, run, theories, where)
    static.set(ylabel="$C(v_1, v_2)$", title=f"mode {mode}, $t = {first:g}$")

    pair = {"origin": origin, "v_1": v, "v_2": v}
    for part, colour, label in (("real", BLUE, "real part"), ("imag", RED, "imaginary part")):
        along = pair | {"mode": mode, "part": part}
        curve(wave, run, theories, "mode_correlation_unequal", colour, label, **along)
    wave.set(xlabel="$t$", ylabel="correlator", title=f"mode {mode}, $v_1 = v_2 = {v:g}$")
    _norms(decay, run, theories, origin)
    decay.set(xlabel="$t$", ylabel="norm of the correlator, over $C$", title="decay")
    legend_above(panel, wave)
    for axes in (static, wave):
        zero_line(axes)


def _cuts(axes: Axes, run: Dataset, theories: Theories, where: dict[str, Any]) -> None:
    """A few velocities are shown pair by pair, and more as curves along the first."""
    name, velocities = "mode_correlation", run.v_1.values
    if len(velocities) > _FEW_VELOCITIES:
        shown = spread(velocities[1:-1], _FEW_VELOCITIES)
        for v, colour in zip(shown, colours(len(shown)), strict=True):
            curve(axes, run, theories, name, colour, f"$v_2 = {v:g}$", v_2=v, **where)
        axes.set_xlabel("$v_1$")
        _own_legend(axes)
        return
    labels = [f"${one:g}, {other:g}$" for one in velocities for other in velocities]
    mean, sem = (run[key].sel(where).values.ravel() for key in (name, f"{name}_sem"))
    axes.bar(labels, mean, 0.6, yerr=sem, color=BLUE, alpha=0.7)
    if (predicted := prediction(theories, name)) is not None:
        places = np.arange(len(labels))
        axes.hlines(predicted.sel(where).values.ravel(), places - 0.42, places + 0.42, **THEORY)
    axes.set_xlabel("$v_1, v_2$")
    axes.tick_params("x", labelrotation=90 * (len(labels) > 4))


def _norms(axes: Axes, run: Dataset, theories: Theories, origin: float) -> None:
    """The whole matrix in units of C, which Euler's waves only turn. So its decay is plain."""
    name, shown = "mode_correlation_unequal", spread(run.mode.values, MAX_CURVES)
    for mode, colour in zip(shown, colours(len(shown)), strict=True):
        where = {"origin": origin, "mode": mode}
        norm, gradient = _norm(run[name].sel(where), origin)
        errors = run[f"{name}_sem"].sel(where).values
        variance = (gradient.real * errors[..., 0]) ** 2 + (gradient.imag * errors[..., 1]) ** 2
        points(axes, run.time, norm, np.sqrt(variance.sum(axis=(1, 2))), colour, f"mode {mode:.0f}")
        if (predicted := prediction(theories, name)) is not None:
            axes.plot(run.time, _norm(predicted.sel(where), origin)[0], **THEORY)
    axes.axhline(1, color="0.6", linewidth=0.5, zorder=0)
    _own_legend(axes)


def _norm(parts: DataArray, origin: float) -> tuple[Floats, Array]:
    """The rms singular value of C^(-1/2) S C^(-1/2) at each time, and its gradient in S."""
    matrices = parts.values @ [1, 1j]
    variances, vectors = np.linalg.eigh(np.nan_to_num(parts.sel(time=origin).values @ [1, 1j]))
    kept = variances > max(_MIN_VARIANCE * variances.max(), 0)
    root = vectors[:, kept] / np.sqrt(variances[kept]) @ vectors[:, kept].conj().T
    whitened, rank = root @ matrices @ root, max(kept.sum(), 1)
    norm = np.sqrt((np.abs(whitened) ** 2).sum(axis=(1, 2)) / rank)
    return norm, root @ whitened @ root / (rank * np.where(norm > 0, norm, 1))[:, None, None]


def _own_legend(axes: Axes) -> None:
    """The row's legend has named the theory."""
    axes.legend(handles=axes.containers)


def structure_factor(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    static, dynamic = panel.subplots(1, 2, width_ratios=[1, 2])
    last, origin, shown = float(run.time[-1]), float(run.origin[0]), spread(run.mode.values, 4)
    curve(static, run, theories, "structure_factor", BLUE, "", time=last, mode=np.sort(run.mode))
    static.set(xlabel="mode", ylabel="$S(k)$", title=f"$t = {last:g}$")
    static.locator_params("x", integer=True, min_n_ticks=1)
    for mode, colour in zip(shown, colours(len(shown)), strict=True):
        along = {"origin": origin, "mode": mode, "part": "real"}
        curve(
            dynamic, run, theories, "structure_factor_unequal", colour, f"mode {mode:.0f}", **along
        )
    dynamic.set(xlabel="$t$", ylabel="Re $S(k, t)$", title=f"from $t = {origin:g}$")
    legend_above(panel, dynamic)
    for axes in (static, dynamic):
        zero_line(axes)
