"""The look that all figures share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import DataArray

from .files import replacing

FORMATS = (".png", ".pdf", ".svg")
_SIGNATURE = "drawn by gpu-rods with Matplotlib"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
THEORY: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": (0, (4, 2))}
SYMBOLS = {"density": r"$\rho$", "momentum": r"$\rho u$", "energy": "$e$"}
_SETTINGS: Any = {
    "font.size": 9,
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "axes.titlesize": 10,
    "axes.labelsize": 10,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "lines.linewidth": 1.1,
    "lines.markersize": 3,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
}


@contextmanager
def figure(paths: Sequence[Path], width: float, height: float) -> Iterator[Figure]:
    """Draw without pyplot, so that no display is needed and no global state changes."""
    with matplotlib.rc_context(_SETTINGS):
        drawn = Figure(figsize=(width, height), layout="constrained")
        yield drawn
        for path in paths:
            with replacing(path) as partial:
                signed = {"Creator": _SIGNATURE}
                drawn.savefig(partial, format=path.suffix[1:].lower(), dpi=170, metadata=signed)


def is_our_figure(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(4096)
        file.seek(max(path.stat().st_size - 2**20, 0))  # a PDF has its metadata near the end
        return _SIGNATURE.encode() in start + file.read()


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
