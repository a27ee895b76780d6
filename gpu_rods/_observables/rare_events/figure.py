"""The generating function, the probabilities, and the density that makes the rare event."""

from matplotlib.figure import SubFigure
from xarray import Dataset

from ..comparison.theories import Theories
from ..drawing import BLUE, MAX_CURVES, THEORY, band, colours, points, spread

_LABELS = {
    "log_generating_function": (r"$\lambda$", r"$\ln \langle e^{\lambda Q} \rangle$"),
    "tilted_mean": (r"$\lambda$", r"$\langle Q \rangle_\lambda$"),
    "log_probability": ("$Q$", r"$\ln P$"),
}


def rare_events(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    names, predicted = [name for name in _LABELS if name in run], theories.get("large_deviations")
    row = panel.subplots(1, len(names) + ("bias" in run.dims), squeeze=False)[0]
    for axes, name in zip(row, names, strict=False):
        along = run[run[name].dims[0]]
        points(axes, along, run[name], run[f"{name}_sem"], BLUE)
        axes.set(xlabel=_LABELS[name][0], ylabel=_LABELS[name][1])
        if predicted is not None:
            style = THEORY | ({"marker": "_"} if along.size == 1 else {})
            axes.plot(along, predicted[name], label=f"{predicted.attrs['law']} law", **style)
    if predicted is not None:
        row[0].legend()
    if "bias" not in run.dims:
        return
    biases, last = spread(run.bias.values, MAX_CURVES), run.isel(time=-1)
    for bias, colour in zip(biases, colours(len(biases)), strict=True):
        own = last.sel(bias=bias)
        band(
            row[-1],
            run.x,
            own.tilted_density,
            own.tilted_density_sem,
            colour,
            rf"$\lambda = {bias:g}$",
        )
    row[-1].set(xlabel="$x$", ylabel=r"tilted $\rho$", title=f"$t = {float(last.time):g}$")
    row[-1].legend()
