"""Resume a sweep with other values: know the finished points again, and keep them all listed."""

from dataclasses import replace
from itertools import product
from typing import Any

from gpu_rods._base.errors import InputError, log
from gpu_rods._model.input.changes import path_of
from gpu_rods._observables.config import Config
from gpu_rods._store import Location, Output

from .folder import store_of
from .grid import Grid, Place
from .labels import Label, are_close, labels_of, text_of, value_of

_NOT_PHYSICS = ("realizations", "max_speed", "max_rods", "initial")


def recognised(
    grid: Grid, changes: list[dict[str, Any]], earlier: Grid, output: Output
) -> tuple[Grid, list[dict[str, Any]]]:
    """A value that differs from an earlier one only by rounding becomes that one."""
    if grid.labels.keys() != earlier.labels.keys():
        raise InputError(
            f"{output} holds a sweep of {', '.join(earlier.labels)}, whose points have no place "
            f"among those of {', '.join(grid.labels)}; sweep those keys, or choose another output"
        )
    spelled = {name: _respelled(own, earlier.labels[name]) for name, own in grid.labels.items()}
    changes = [dict(point) for point in changes]
    for place, point in zip(grid.places, changes, strict=True):
        for key in point:
            label = grid.labels_at(place)[name := "_".join(path_of(key))]
            point[key] = spelled[name].get(label, point[key])
    labels = {
        name: labels_of([spelled[name].get(label, label) for label in own])
        if spelled[name]
        else own
        for name, own in grid.labels.items()
    }
    return replace(grid, labels=labels, stores=earlier.stores).checked(), changes


def _respelled(labels: list[Label], known: list[Label]) -> dict[Label, Any]:
    """The earlier value for each label that is new only by rounding."""
    values = [value_of(label) for label in dict.fromkeys(known)]
    sizes = [abs(v) for v in (*values, *labels) if isinstance(v, int | float) and v]
    sizes = [size for size in sizes if size > 1e-13 * max(sizes)]
    return {
        label: value
        for label in set(labels) - set(known)
        for value in values
        if are_close(value_of(label), value, min(sizes, default=0.0))
    }


def whole_grid(grid: Grid, earlier: Grid) -> Grid:
    """The points of both: every combination if that is what they make, and otherwise a list."""
    old, new = ([own.labels_at(place) for place in own.places] for own in (earlier, grid))
    points = {grid.name_of(labels): labels for labels in (*old, *new)}
    if len(points) == len(new):
        return grid
    columns = {name: _alike([point[name] for point in points.values()]) for name in grid.labels}
    axes = {name: list(dict.fromkeys(column)) for name, column in columns.items()}
    combinations = sum(
        1 for _ in zip(product(*axes.values()), range(len(points) + 1), strict=False)
    )
    if grid.together or earlier.together or combinations > len(points):
        return Grid(columns, True, earlier.stores)
    for name, own in axes.items():
        if not isinstance(own[0], str) and earlier.labels[name] == sorted(earlier.labels[name]):
            own.sort()
    return Grid(axes, False, earlier.stores)


def _alike(labels: list[Label]) -> list[Label]:
    has_text = any(isinstance(label, str) for label in labels)
    return [text_of(label) for label in labels] if has_text else labels_of(labels)


def warn_of_other_configs(
    output: Output, whole: Grid, grid: Grid, config: Config, keys: set[str]
) -> None:
    """The points that are not run again may come from another config. `keys` are the swept ones."""
    asked = {grid.store_name(place) for place in grid.places}
    paths = [path_of(key) for key in (*keys, *_NOT_PHYSICS)]
    others: list[Place] = [k for k in whole.places if whole.store_name(k) not in asked]
    for place in others:
        stored = (Location(store_of(output, whole, place)).attributes() or {}).get("config")
        if stored and (key := _first_difference(stored, config.to_dict(), [], paths)):
            return log.warning(
                "the earlier point %s stays in %s, but has another %s than the new points",
                whole.title(place),
                output,
                key,
            )


def _first_difference(first: Any, second: Any, path: list[str], ignored: list[list[str]]) -> str:
    is_above = any(own[: len(path)] == path for own in ignored)
    if path in ignored or not is_above:
        return "" if path in ignored or are_close(first, second) else ".".join(path)
    tables = [dict(enumerate(own)) if isinstance(own, list) else own for own in (first, second)]
    if not all(isinstance(table, dict) for table in tables):
        return ""
    differences = (
        _first_difference(tables[0].get(key), tables[1].get(key), [*path, str(key)], ignored)
        for key in tables[0] | tables[1]
    )
    return next(filter(None, differences), "")
