"""A sweep's figure: a row for each variable, and in it a curve for each point."""

from collections.abc import Sequence
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from xarray import DataArray, Dataset

from gpu_rods._base.errors import InputError, log, suggestion
from gpu_rods._base.variables import FIELDS
from gpu_rods._observables.drawing import BLUE, band, colours, points, spread

from ..reports.style import figure
from .grid import Grid, Place
from .joining import grid_of

_WIDTH, _HEIGHT = 10.0, 2.8
_MAX_CURVES, _MAX_PANELS, _LONG_AXIS = 12, 3, 8

Runs = dict[Place, Dataset]


def plot_sweep(
    sweep: Dataset, runs: Runs, paths: Sequence[Path], kinds: Sequence[str], logarithmic: str | None
) -> Figure:
    grid, names = grid_of(sweep), [str(k) for k in sweep.data_vars if f"{k}_sem" in sweep]
    rows = {"profiles": [name for name in FIELDS if name in names]}
    rows |= {name: [name] for name in names if name not in (*FIELDS, "outside")}
    for kind in (kind for kind in kinds if kind not in rows):
        raise InputError(f"--kind: this sweep has no {kind!r}; {suggestion(kind, rows)}")
    chosen = [rows[kind] for kind in kinds or rows if rows[kind]]
    if len(runs) > _MAX_CURVES:
        log.info(
            "the curves show %d of the %d points; select some to see others", _MAX_CURVES, len(runs)
        )
    with figure(paths, _WIDTH, _HEIGHT * len(chosen) + 0.6, logarithmic) as drawn:
        for row, members in zip(
            drawn.subfigures(len(chosen), squeeze=False)[:, 0], chosen, strict=True
        ):
            _draw_row(row, grid, runs, members)
        entries = {
            label: handle
            for axes in drawn.axes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if entries:
            columns = max(150 // (max(map(len, entries)) + 8), 1)
            drawn.legend(entries.values(), entries, loc="outside upper center", ncols=columns)
    return drawn


def _draw_row(row: SubFigure, grid: Grid, runs: Runs, names: list[str]) -> None:
    """Axes beyond the horizontal one give the panels, and the time is the last."""
    example = next(run[names[0]] for run in runs.values() if names[0] in run)
    others = [dim for dim in example.dims if dim != "time"]
    longest = max(others, key=example.sizes.__getitem__, default=None)
    is_long = longest == "x" or (longest and example.sizes[longest] > _LONG_AXIS)
    along = longest if is_long else "time" if example.sizes.get("time", 1) > 1 else None
    rest = [dim for dim in others if dim != along]
    choices = product(*(example[dim].values.tolist() for dim in rest))
    panels = [
        (name, dict(zip(rest, one, strict=True)))
        for one in islice(choices, _MAX_PANELS)
        for name in names
    ]
    directions = [along, None] if len(panels) == 1 and along == "time" else [along]
    each = list(product(panels, directions))
    for axes, ((name, where), direction) in zip(
        row.subplots(1, len(each), squeeze=False)[0], each, strict=True
    ):
        found = {
            k: pair for k, run in runs.items() if (pair := _picked(run, name, where, direction))
        }
        (_curves if direction else _against_the_key)(axes, grid, found)
        title = [f"{dim} = {label}" for dim, label in where.items()]
        title += ["last time"] * ("time" in example.dims and direction != "time")
        axes.set_title(", ".join(title), parse_math=False)
        axes.set_ylabel(name)


def _picked(run: Dataset, name: str, where: dict[Any, Any], along: Any) -> list[DataArray]:
    """The mean and its error; nothing if this point lacks them."""
    if name not in run or any(label not in run[dim].values for dim, label in where.items()):
        return []
    last = {"time": -1} if "time" in run[name].dims and along != "time" else {}
    return [run[key].sel(where).isel(last) for key in (name, f"{name}_sem")]


def _curves(axes: Axes, grid: Grid, found: dict[Place, list[DataArray]]) -> None:
    places = [list(found)[int(k)] for k in spread(range(len(found)), _MAX_CURVES)]
    for place, colour in zip(places, colours(len(places)), strict=True):
        mean, sem = found[place]
        label = grid.title(place)[:70].replace("$", r"\$")
        x = mean[mean.dims[0]].values
        band(axes, x if x.dtype.kind in "iuf" else np.arange(len(x)), mean, sem, colour, label)
        axes.set_xlabel(str(mean.dims[0]))


def _against_the_key(axes: Axes, grid: Grid, found: dict[Place, list[DataArray]]) -> None:
    """Along the key with the most values, with a colour for each combination of the others."""
    key = max(grid.labels, key=lambda name: len({grid.labels_at(k)[name] for k in found}))
    series: dict[str, list[tuple[Any, float, float]]] = {}
    for place, (mean, sem) in found.items():
        labels = grid.labels_at(place)
        x = labels.pop(key)
        name = "" if grid.together else ", ".join(f"{k} = {v}" for k, v in labels.items())
        shown = x[:30].replace("$", r"\$") if isinstance(x, str) else x
        series.setdefault(name[:70].replace("$", r"\$"), []).append(
            (shown, float(mean), float(sem))
        )
    shades = colours(len(series)) if len(series) > 1 else [BLUE]
    for (name, triples), colour in zip(series.items(), shades, strict=False):
        x, means, sems = zip(*triples, strict=True)
        points(axes, x, means, sems, colour, name if len(series) <= _MAX_CURVES else "")
    axes.set_xlabel(key)
