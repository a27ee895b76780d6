"""What is done to every figure once it is drawn: empty panels go, and axes become logarithmic."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import InputError, log

_LOGARITHMIC = ("", "x", "y", "xy", "yx")


def require_axes(logarithmic: object) -> None:
    if logarithmic is not None and not (
        isinstance(logarithmic, str) and logarithmic in _LOGARITHMIC
    ):
        raise InputError(f"--log: is {logarithmic!r:.60}; give x, y or xy")


def finish(figure: Figure, logarithmic: str | None) -> None:
    kept_linear = 0
    for axes in figure.axes:
        if axes.get_label() == "<colorbar>" or axes.images:
            continue
        points = _points_in(axes)
        if not (len(points) or axes.texts):
            axes.set_visible(False)
            continue
        for name in logarithmic or "":
            axis, values = (axes.xaxis, points[:, 0]) if name == "x" else (axes.yaxis, points[:, 1])
            if axis.get_scale() == "linear" and _suits_logarithms(axes, axis):
                kept_linear += not _made_logarithmic(axes, name, values)
    if kept_linear:
        log.info("%d of the axes have no positive values, and stay linear", kept_linear)


def _points_in(axes: Axes) -> Floats:
    """Of its curves, and the corners of its maps. Guide lines do not count."""
    curves = [line.get_xydata() for line in axes.lines if line.get_transform() == axes.transData]
    if not curves and (axes.collections or axes.patches):
        curves = [axes.dataLim.get_points()]
    points = np.vstack([np.zeros((0, 2)), *curves])
    return points[np.isfinite(points).all(axis=1)]


def _suits_logarithms(axes: Axes, axis: Axis) -> bool:
    is_a_map = any(isinstance(one, QuadMesh) for one in axes.collections)
    has_names = type(axis.get_major_locator()).__name__ in ("FixedLocator", "StrCategoryLocator")
    return not (is_a_map or has_names or (axis is axes.yaxis and "residual" in axes.get_ylabel()))


def _made_logarithmic(axes: Axes, name: str, values: Floats) -> bool:
    if not len(positive := values[values > 0]):
        return False
    # A theory's tails, or rounding dust, would take up most of the decades.
    low, high = max(positive.min(), 1e-12 * positive.max()), positive.max()
    margin = max((high / low) ** 0.04, 1.05)
    getattr(axes, f"set_{name}lim")(low / margin, high * margin)
    getattr(axes, f"set_{name}scale")("log")
    return True
