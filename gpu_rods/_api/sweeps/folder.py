"""A sweep's output: a folder with an ordinary store for each point, and a list of the points."""

import json
import os
from collections.abc import Sequence
from typing import Any

from gpu_rods._base.errors import InputError, RunError
from gpu_rods._store import Location, Output, Writer, read_result
from gpu_rods._store.merging import add_up, locations_of, write_merged
from gpu_rods._store.result import FORMAT_VERSION, PRODUCER, Result

from .grid import Grid, Place

LIST = "sweep.json"


def is_a_sweep(output: Any) -> bool:
    if not isinstance(output, str | os.PathLike):
        return False
    location = Location(output)
    return location.read(LIST) is not None and not location.holds_a_store()


def store_of(output: Output, grid: Grid, place: Place) -> str:
    return f"{os.fspath(output).rstrip('/')}/{grid.store_name(place)}"


def check_folder(output: Output, *, overwrite: bool, resume: bool | None) -> None:
    """`resume` is None for a command that cannot resume."""
    location = Location(output)
    if location.metadata() is not None or (location.path and location.path.is_file()):
        raise InputError(
            f"{location} is a store or a file, and a sweep needs a folder; choose another output"
        )
    if is_a_sweep(output):
        read_grid(output)
        if not (overwrite or resume):
            go_on = "" if resume is None else "continue it with --resume, "
            raise InputError(
                f"{location} already holds a sweep; {go_on}replace it with --overwrite, or choose "
                "another output with -o"
            )


def write_grid(output: Output, grid: Grid) -> None:
    location, stores = Location(output), [grid.store_name(place) for place in grid.places]
    listed = {"producer": PRODUCER, "format_version": FORMAT_VERSION, "stores": stores}
    try:
        location.write(LIST, json.dumps(listed | grid.to_dict(), indent=1).encode())
    except (InputError, RunError):
        raise
    except Exception as error:  # each remote client has exceptions of its own
        raise location.failure("write", error) from error


def read_sweep(output: Output) -> tuple[Grid, dict[Place, Result]]:
    """The points that have begun."""
    grid = read_grid(output)
    locations = {place: Location(store_of(output, grid, place)) for place in grid.places}
    return grid, {k: read_result(one) for k, one in locations.items() if not one.is_vacant()}


def merge_sweeps(
    inputs: Sequence[Output], output: Output | None, *, overwrite: bool, trust_functions: bool
) -> tuple[Grid, dict[Place, Result]]:
    """Point by point. Nothing is written until all of them have been added up."""
    grids = [read_grid(one) if is_a_sweep(one) else None for one in inputs]
    grid, sources = read_grid(inputs[0]), locations_of(inputs)
    for other in (other for other, own in zip(inputs, grids, strict=True) if own != grid):
        raise InputError(f"{other} is not a sweep of the points of {inputs[0]}; merge only such")
    targets = {}
    if output is not None:
        if any(Location(output).is_same_place(source) for source in sources):
            raise InputError(f"{output} is also an input; merge into a new output")
        check_folder(output, overwrite=overwrite, resume=None)
        targets = {place: Location(store_of(output, grid, place)) for place in grid.places}
    taken = [k for k, one in targets.items() if Writer.check(one, overwrite=overwrite, resume=None)]
    merged = {}
    for place in grid.places:
        stores = [store_of(one, own or grid, place) for one, own in zip(inputs, grids, strict=True)]
        if not (begun := [store for store in locations_of(stores) if not store.is_vacant()]):
            raise InputError(f"no input has begun the point {grid.title(place)}; resume them first")
        if place in targets and any(map(targets[place].is_same_place, begun)):
            raise InputError(f"{targets[place]} is also an input; merge into a new output")
        merged[place] = add_up(begun, trust_functions)
    for place in taken:
        Writer.check_replace(targets[place], merged[place])
    for place, target in targets.items():
        write_merged(target, merged[place], overwrite)
    if output is not None:
        write_grid(output, grid)
    return grid, merged


def read_grid(output: Output) -> Grid:
    try:
        listed = json.loads(Location(output).read(LIST) or b"")
        if listed["producer"] == PRODUCER and listed["format_version"] <= FORMAT_VERSION:
            return Grid.from_folder(listed)
    except (ValueError, LookupError, TypeError):
        pass
    raise InputError(
        f"{output} has a {LIST} that is damaged, or not of this gpu-rods; move it away, and run "
        "the sweep with --resume, which keeps its points"
    )
