"""The colours and strokes that the observables' figures share."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from xarray import DataArray, Dataset

from .comparison.theories import LABELS, Theories

MAX_CURVES = 6
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
DISTINCT = (RED, BLUE, GREEN, ORANGE, PURPLE, "#56B4E9")
THEORY: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": (0, (4, 2))}
SYMBOLS = {"density": r"$\rho$", "momentum": r"$\rho u$", "energy": "$e$"}


def plain(text: str) -> str:
    """A user's text as a label. Matplotlib reads $ as mathematics, and hides a leading _."""
    return "“" + text.replace("$", r"\$") + "”"


def colours(count: int) -> list[Any]:
    return list(matplotlib.colormaps["viridis"](np.linspace(0.05, 0.85, count)))


def spread(values: Sequence[float] | Any, most: int) -> list[float]:
    """At most `most` of the values, evenly spread, with the last among them."""
    places = np.unique(np.linspace(len(values) - 1, 0, min(most, len(values))).round().astype(int))
    return [float(values[k]) for k in places]


def band(axes: Axes, x: Any, mean: DataArray, sem: DataArray, colour: Any, label: str = "") -> None:
    axes.fill_between(x, mean - sem, mean + sem, color=colour, alpha=0.3, linewidth=0)
    axes.plot(x, mean, color=colour, label=label, marker="o" if mean.size == 1 else "")


def points(axes: Axes, x: Any, mean: Any, sem: Any, colour: Any, label: str = "") -> None:
    axes.errorbar(x, mean, sem, fmt="o", color=colour, label=label, elinewidth=0.8)


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color="0.6", linewidth=0.5, zorder=0)


def prediction(theories: Theories, name: str) -> DataArray | None:
    best = theories.best(name)
    return best[1][name] if best else None


def curve(
    axes: Axes, run: Dataset, theory: Theories, name: str, colour: Any, label: str, **where: Any
) -> None:
    """Draw the one dimension that `where` leaves, with the theory if there is one."""
    mean, sem = (run[key].sel(where) for key in (name, f"{name}_sem"))
    along = mean[mean.dims[0]]
    points(axes, along, mean, sem, colour, label)
    theory_curve(axes, theory, name, **where)


def profile(
    axes: Axes, run: Dataset, theory: Theories, name: str, colour: Any, label: str, **where: Any
) -> None:
    """The same along x, where the points are too many for error bars."""
    band(axes, run.x, run[name].sel(where), run[f"{name}_sem"].sel(where), colour, label)
    theory_curve(axes, theory, name, **where)


def theory_curve(axes: Axes, theories: Theories, name: str, **where: Any) -> None:
    if (best := theories.best(name)) and (values := best[1][name].sel(where)).notnull().any():
        label = LABELS[best[0]] * (LABELS[best[0]] not in axes.get_legend_handles_labels()[1])
        style: dict[str, Any] = THEORY | ({"marker": "_"} if values.notnull().sum() == 1 else {})
        axes.plot(values[values.dims[0]], values, label=label, **style)


def legend_above(panel: SubFigure, axes: Axes) -> None:
    """The theories come last."""
    entries = sorted(zip(*axes.get_legend_handles_labels(), strict=True), key=_is_a_theory)
    if entries:
        panel.legend(*zip(*entries, strict=True), loc="outside upper center", ncols=7)


def _is_a_theory(entry: tuple[Any, str]) -> bool:
    return entry[1] in LABELS.values()
