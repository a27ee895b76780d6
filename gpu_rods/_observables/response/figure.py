"""The change of each field, at a few times."""

from matplotlib.figure import SubFigure
from xarray import Dataset

from gpu_rods._base.variables import FIELDS

from ..comparison.theories import Theories
from ..drawing import SYMBOLS, colours, legend_above, profile, spread, zero_line

_MAX_CURVES = 4


def response(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    # Before the first kick there is nothing to see.
    has_changed = (run.momentum_response != 0).any("x").values
    times = spread(run.time.values[int(has_changed.argmax()) :], _MAX_CURVES)
    row = panel.subplots(1, 3)
    for axes, field in zip(row, FIELDS, strict=True):
        for time, colour in zip(times, colours(len(times)), strict=True):
            profile(axes, run, theories, f"{field}_response", colour, f"$t = {time:g}$", time=time)
        axes.set(xlabel="$x$", ylabel=f"change of {SYMBOLS[field]}", title=f"{field} response")
        axes.margins(x=0)
        zero_line(axes)
    legend_above(panel, row[0])
