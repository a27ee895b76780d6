"""A sweep's output: a folder with an ordinary store for each point, and a list of the points."""

import json
import os
from collections.abc import Sequence
from typing import Any

from .._base.errors import InputError, RunError
from .._store import Location, Output, Writer, read_result
from .._store.merging import locations_of, merge_stores
from .._store.result import FORMAT_VERSION, PRODUCER, Result
from .grid import Grid
from .joining import Place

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
        _read_grid(output)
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
    grid = _read_grid(output)
    locations = {place: Location(store_of(output, grid, place)) for place in grid.places}
    return grid, {k: read_result(one) for k, one in locations.items() if not one.is_vacant()}


def merge_sweeps(
    inputs: Sequence[Output], output: Output | None, *, overwrite: bool, trust_functions: bool
) -> tuple[Grid, dict[Place, Result]]:
    """Point by point."""
    grid, sources = _read_grid(inputs[0]), locations_of(inputs)
    for other in (
        other for other in inputs[1:] if not is_a_sweep(other) or _read_grid(other) != grid
    ):
        raise InputError(f"{other} is not a sweep of the points of {inputs[0]}; merge only such")
    if output is not None:
        if any(Location(output).is_same_place(source) for source in sources):
            raise InputError(f"{output} is also an input; merge into a new output")
        check_folder(output, overwrite=overwrite, resume=None)
        for place in grid.places:
            Writer.check(Location(store_of(output, grid, place)), overwrite=overwrite, resume=None)
    merged = {}
    for place in grid.places:
        stores = [store_of(one, grid, place) for one in inputs]
        if not (begun := [store for store in stores if not Location(store).is_vacant()]):
            raise InputError(f"no input has begun the point {grid.title(place)}; resume them first")
        target = None if output is None else store_of(output, grid, place)
        merged[place] = merge_stores(
            begun, target, overwrite=overwrite, trust_functions=trust_functions
        )
    if output is not None:
        write_grid(output, grid)
    return grid, merged


def _read_grid(output: Output) -> Grid:
    try:
        listed = json.loads(Location(output).read(LIST) or b"")
        if listed["producer"] == PRODUCER and listed["format_version"] <= FORMAT_VERSION:
            return Grid.from_dict(listed)
    except (ValueError, LookupError, TypeError):
        pass
    raise InputError(
        f"{output} has a {LIST} that is damaged, or not of this gpu-rods; move it away, and run "
        "the sweep with --resume, which keeps its points"
    )
