"""The drift and spread of each tracer."""

from matplotlib.figure import SubFigure
from xarray import Dataset

from ..drawing import MOST_CURVES, colours, curve, spread
from ..judging.theories import Theories


def tracers(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    row, velocities = panel.subplots(1, 2), spread(run.tracer.values, MOST_CURVES)
    for axes, name in zip(row, ("mean", "variance"), strict=True):
        for v, colour in zip(velocities, colours(len(velocities)), strict=True):
            curve(axes, run, theories, f"tracer_{name}", colour, f"$v = {v:g}$", tracer=v)
        axes.set(xlabel="$t$", ylabel=f"{name} of the displacement")
    panel.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=7)
