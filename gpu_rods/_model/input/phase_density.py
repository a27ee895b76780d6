"""A whole f(x, v), as a table."""

import math
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from gpu_rods._base.arrays import Floats

from .tables import Matrix, read_matrix, read_rows
from .types import ConfigTable, NonNegatives, Numbers, as_list, require_increasing


class PhaseDensity(ConfigTable):
    """It is bilinear between the points of its grid, and 0 beyond its velocities."""

    x: Numbers = Field(description="Increasing positions that cover the region.")
    v: Numbers = Field(description="Increasing velocities.")
    f: Annotated[tuple[NonNegatives, ...], BeforeValidator(as_list)] = Field(
        description="Rods per unit length and velocity: f[i][j] is at x[i], v[j]."
    )

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        require_increasing("x", self.x)
        require_increasing("v", self.v)
        lengths = {len(row) for row in self.f}
        if len(self.f) != len(self.x) or lengths != {len(self.v)}:
            is_transposed = len(self.f) == len(self.v) and lengths == {len(self.x)}
            raise ValueError(
                f"f needs {len(self.x)} rows, one for each x, with {len(self.v)} entries, one for "
                f"each v; {'transpose it' if is_transposed else 'give it that shape'}"
            )
        return self

    @property
    def density(self) -> Floats:
        """∫ f dv at each x."""
        f = np.array(self.f)
        areas = (f[:, 1:] + f[:, :-1]) * np.diff(self.v) / 2
        return np.array([math.fsum(row) for row in areas.tolist()])


def read_phase_density(path: Path, start: float, stop: float) -> dict[str, Floats]:
    """The file lists the points of the grid, or is a matrix. The region tells its axes apart."""
    try:
        return _from_points(path)
    except ValueError:
        if (matrix := read_matrix(path, ("x", "velocity"))) is None:
            raise
    return _from_matrix(path, matrix, start, stop)


def _from_matrix(path: Path, matrix: Matrix, start: float, stop: float) -> dict[str, Floats]:
    down, along, f = matrix[:3]
    for row, column in np.argwhere(f < 0)[:1]:
        line = matrix.lines[row].number
        raise ValueError(f"{path}, line {line}: f is {f[row, column]:g}; make it 0 or more")
    opening = f"{path}, line {matrix.header.number}"
    for axis, where in ((along, "this row"), (down, "the first column")):
        if len(axis) < 2 or not ((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all()):
            raise ValueError(
                f"{opening}: read as a matrix, {where} is an axis, but neither rises nor falls "
                "throughout; put x down the first column and v along the first row, or give the "
                "columns x, v and f"
            )
    slack = 1e-9 * (stop - start)
    covers = [own.min() <= start + slack and own.max() >= stop - slack for own in (down, along)]
    if all(covers) and not matrix.rows_are:
        raise ValueError(
            f"{opening}: both axes cover the region, so either could be x; write x\\v in the "
            "corner if x runs down the first column, and otherwise v\\x"
        )
    if matrix.rows_are == "velocity" or (covers[1] and not matrix.rows_are):
        down, along, f = along, down, f.T
    rows, columns = np.argsort(down), np.argsort(along)
    return {"x": down[rows], "v": along[columns], "f": f[np.ix_(rows, columns)]}


def _from_points(path: Path) -> dict[str, Floats]:
    """A row for each point of the grid, in any order."""
    columns, lines = read_rows(path, ["x", "velocity", "f"])
    (x, row), (v, column) = (np.unique(columns[k], return_inverse=True) for k in ("x", "velocity"))
    for k in np.flatnonzero(columns["f"] < 0)[:1]:
        raise ValueError(f"{path}, line {lines[k]}: f is {columns['f'][k]:g}; make it 0 or more")
    places = row * len(v) + column
    order = np.argsort(places, kind="stable")
    for k in np.flatnonzero(np.diff(places[order]) == 0)[:1]:
        first, second = order[k : k + 2]
        raise ValueError(
            f"{path}, lines {lines[first]} and {lines[second]}: both are at x = {x[row[first]]:g}, "
            f"v = {v[column[first]]:g}; list each point once"
        )
    if len(places) < len(x) * len(v):
        missing = np.flatnonzero(np.append(places[order] != np.arange(len(places)), True))[0]
        raise ValueError(
            f"{path} has no row for x = {x[missing // len(v)]:g}, v = {v[missing % len(v)]:g}; "
            "give f at every pair of its x and its v, even where it is 0"
        )
    return {"x": x, "v": v, "f": columns["f"][order].reshape(len(x), len(v))}
