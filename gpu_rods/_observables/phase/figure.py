"""Maps of phase space."""

import numpy as np
from matplotlib.figure import SubFigure
from xarray import Dataset

from ..comparison.theories import Theories
from ..drawing import (
    RED,
    spread,
)

_MAX_MAPS = 4


def phase(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    config, wall = theories.config, theories.wall
    if config.velocity_cells is None:
        return
    times, v = spread(config.times, _MAX_MAPS), config.velocity_cells.edges
    row = panel.subplots(1, len(times), sharey=True, squeeze=False)[0]
    top = float(run.phase_density.sel(time=times).max()) or 1.0
    for axes, time in zip(row, times, strict=True):
        density = run.phase_density.sel(time=time).values.T
        image = axes.pcolormesh(
            config.cells.edges, v, density, vmin=0, vmax=top, cmap="Blues", rasterized=True
        )
        if wall and config.boundary == "line":
            fine = np.linspace(v[0], v[-1], 200)
            front = config.region[0].stop + wall.contact_position(fine, time)
            axes.plot(front, fine, color=RED, linewidth=0.9, label=r"$\xi = g(v)$")
        axes.set(
            title=f"$t = {time:g}$", xlabel="$x$", xlim=(config.cells.start, config.cells.stop)
        )
    row[0].set_ylabel("$v$")
    if row[-1].lines:
        row[-1].legend(loc="upper left")
    panel.colorbar(image, ax=row, label="$f(x, v)$", pad=0.015)
