"""The components' densities at a few times, and their other fields at the last."""

from matplotlib.figure import SubFigure
from xarray import Dataset

from ..comparison.theories import Theories
from ..drawing import DISTINCT, SYMBOLS, legend_above, plain, profile, spread


def components(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    times = spread(run.time.values, 4)
    shown = [("density", time) for time in times] + [(f, times[-1]) for f in ("momentum", "energy")]
    grid = panel.subplots(2, (len(shown) + 1) // 2, sharex=True).ravel()
    for axes, (field, time) in zip(grid, shown, strict=False):
        for name, colour in zip(run.component.values, DISTINCT, strict=False):
            where = {"time": time, "component": name}
            profile(axes, run, theories, f"component_{field}", colour, plain(name), **where)
        axes.set(xlabel="$x$", ylabel=SYMBOLS[field], title=f"{field}, $t = {time:g}$")
        axes.margins(x=0)
    grid[-1].set_visible(len(shown) == len(grid))
    legend_above(panel, grid[0])
