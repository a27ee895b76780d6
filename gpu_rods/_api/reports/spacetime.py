"""The world lines of one realization."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import SubFigure
from xarray import Dataset

from gpu_rods._engine.backends import host_backend
from gpu_rods._model.input.setup import extent
from gpu_rods._observables.comparison.theories import Theories
from gpu_rods._observables.config import gas_alone
from gpu_rods._running.trajectories import sampling_plan, trajectories

_TIMES, _MAX_RODS, _RODS_AT_ONCE = 401, 150, 2**22


def spacetime(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    """Of the middle rods, if there are too many to tell apart."""
    config = theories.config
    times = np.linspace(0, config.times[-1], _TIMES)
    pieces = []
    for part in np.array_split(
        times, min(int(theories.scales.rods * _TIMES) // _RODS_AT_ONCE + 1, _TIMES)
    ):
        fine = gas_alone(config, part.tolist())
        rods = trajectories(host_backend(sampling_plan(fine, 1)), fine, [0]).isel(realization=0)
        first = max(rods.sizes["rod"] - _MAX_RODS, 0) // 2
        pieces.append(np.stack([rods[name].values[:, first : first + _MAX_RODS] for name in "xv"]))
    x, v = np.concatenate(pieces, axis=1)

    (start, stop), axes = extent(config), panel.subplots()
    is_whole_ring = config.boundary == "ring" and first == 0
    x = start + (x - start) % (stop - start) if is_whole_ring else x
    points = np.stack([x, np.broadcast_to(times[:, None], x.shape)], axis=-1)
    drawn = np.abs(np.diff(x, axis=0)) < ((stop - start) / 2 if is_whole_ring else np.inf)
    segments, speed = (
        np.stack([points[:-1], points[1:]], axis=2)[drawn],
        np.abs(v).max(initial=0) or 1,
    )
    lines = LineCollection(
        list(segments), array=v[:-1][drawn], cmap="coolwarm", linewidths=0.9, rasterized=True
    )
    lines.set_clim(-speed, speed)
    axes.add_collection(lines)
    axes.autoscale()
    axes.margins(0.01, 0)
    shown = f", the middle {_MAX_RODS} of {rods.sizes['rod']:,} rods" if first > 0 else ""
    axes.set(xlabel="$x$", ylabel="$t$", title=f"realization 0{shown}", facecolor="0.15")
    panel.colorbar(lines, ax=axes, label="$v$", pad=0.015)
