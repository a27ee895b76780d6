"""The Datasets of the points as one, and back.

Where the points differ in their cells or times, an axis has the labels of all, and NaN fills the
places that a point lacks.
"""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_rods._base.arrays import Array, Integers
from gpu_rods._base.errors import InputError
from gpu_rods._base.memory import require_memory
from gpu_rods._model.input.times import SAME_TIME
from gpu_rods._observables.config import stored_config
from gpu_rods._observables.labels import grid_coordinates
from gpu_rods._store.result import PRODUCER, Result

from ..reports.results import attribute_of
from .grid import POINT, Grid, Place
from .labels import as_array

if TYPE_CHECKING:
    from xarray import Dataset

_ROUNDING, _TIMES = SAME_TIME, ("time", "origin", "tracer_origin")


def to_dataset(grid: Grid, results: Mapping[Place, Result]) -> "Dataset":
    return joined(grid, {place: result.to_dataset() for place, result in results.items()})


def joined(grid: Grid, runs: Mapping[Place, "Dataset"]) -> "Dataset":
    """A point that has not begun is missing from `runs`."""
    import xarray

    axes: dict[Any, tuple[Array, dict[Place, Integers]]] = {}
    for dim in dict.fromkeys(dim for run in runs.values() for dim in run.dims):
        each = {place: run[dim].values for place, run in runs.items() if dim in run.dims}
        axes[dim] = union(dim, each)
    examples = {name: item for run in runs.values() for name, item in run.data_vars.items()}
    shapes = {
        k: (*grid.sizes.values(), *(len(axes[d][0]) for d in v.dims)) for k, v in examples.items()
    }
    require_memory(
        {"sweep fewer points": sum(8 * int(np.prod(shape)) for shape in shapes.values())}
    )
    variables = {}
    for name, example in examples.items():
        values = np.full(shapes[name], np.nan)
        for place, run in runs.items():
            if name in run and run[name].dims != example.dims:
                raise InputError(
                    f"{name} has other axes at {grid.title(place)}; sweep those points apart"
                )
            if name in run:
                own: Any = (*place, *np.ix_(*(axes[dim][1][place] for dim in example.dims)))
                values[own] = run[name].values
        variables[name] = ((*grid.sizes, *example.dims), values, example.attrs)
    described = {name: item.attrs for run in runs.values() for name, item in run.coords.items()}
    coords: dict[Any, Any] = {
        dim: (dim, axes[dim][0], described[dim]) for dim in axes if dim in described
    }
    for name, labels in grid.labels.items():
        coords[name] = (POINT if grid.together else name, as_array(labels))
    coords |= {POINT: np.arange(grid.sizes[POINT])} if grid.together else {}
    ragged = [
        d for d, (labels, own) in axes.items() if any(len(k) < len(labels) for k in own.values())
    ]
    points = [
        {"place": list(place), "attrs": run.attrs, "lacks": [k for k in examples if k not in run]}
        for place, run in runs.items()
    ]
    attributes = {
        "producer": PRODUCER,
        "complete": len(runs) == len(grid.places)
        and all(r.attrs.get("complete") for r in runs.values()),
        "sweep": grid.to_dict() | {"ragged": ragged, "points": points},
    }
    return xarray.Dataset(variables, coords, attributes)


def grid_of(sweep: "Dataset") -> Grid:
    return Grid.from_dict(attribute_of(sweep, "sweep"))


def apart(sweep: "Dataset") -> Iterator[tuple[Place, "Dataset"]]:
    """The points that hold realizations, as `run` returns them, unless a selection lost them."""
    record, grid = attribute_of(sweep, "sweep"), grid_of(sweep)
    for point in (point for point in record["points"] if point["attrs"].get("realizations")):
        place = tuple(point["place"])
        wanted = {POINT: place[0]} if grid.together else grid.labels_at(place)
        if not all(name in sweep.coords for name in wanted):
            raise InputError(
                "the Dataset has lost the labels of its sweep; select without drop=True"
            )
        if not all(label in np.atleast_1d(sweep[name].values) for name, label in wanted.items()):
            continue
        run = sweep.sel({name: label for name, label in wanted.items() if name in sweep.dims})
        run = run.drop_vars([*grid.labels, *wanted, *point["lacks"]], errors="ignore")
        for dim in (dim for dim in record["ragged"] if dim in run.dims):
            run = run.dropna(
                dim, how="all", subset=[k for k, v in run.data_vars.items() if dim in v.dims]
            )
        # Its own spelling of a time or a cell may differ from the sweep's by rounding.
        for name, (_, exact) in grid_coordinates(stored_config(point["attrs"]["config"])).items():
            if run.sizes.get(name) == len(exact):
                run = run.assign_coords({name: run[name].copy(data=exact)})
        run.attrs = point["attrs"]
        yield place, run


def union(dim: Any, each: Mapping[Place, Array]) -> tuple[Array, dict[Place, Integers]]:
    """All the labels, and where each point's are among them. Rounding makes no new label."""
    first, everything = next(iter(each.values())), np.concatenate(list(each.values()))
    if all(np.array_equal(own, first) for own in each.values()):
        return first, dict.fromkeys(each, np.arange(len(first)))
    if everything.dtype.kind not in "iuf":
        numbers = {label: k for k, label in enumerate(dict.fromkeys(everything.tolist()))}
        places = {
            k: np.array([numbers[label] for label in own.tolist()]) for k, own in each.items()
        }
        return np.array(list(numbers), object), places
    labels = np.unique(everything)
    if labels.dtype.kind == "f":
        # A grid in space may leave dust in the place of 0. A time is as exact as its own size.
        steps = [np.diff(np.unique(own)).min(initial=np.inf) for own in each.values()]
        sizes = np.maximum(np.abs(labels[1:]), np.abs(labels[:-1]))
        if dim not in _TIMES and min(steps) < np.inf:
            sizes = np.maximum(sizes, min(sizes.max(initial=0), 1e3 * min(steps)))
        slack = np.minimum(_ROUNDING * sizes, min(steps) / 2)
        labels = labels[np.append(True, np.diff(labels) > slack)]
    return labels, {k: np.searchsorted(labels, own, side="right") - 1 for k, own in each.items()}
