"""A result as tidy CSV, with one file for each kind of observation, or as one netCDF file."""

import csv
import io
import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice, product
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from pydantic_core import to_json
from xarray import DataArray, Dataset

from gpu_rods._base.arrays import Array
from gpu_rods._base.errors import InputError
from gpu_rods._base.variables import FIELDS
from gpu_rods._observables.comparison.theories import LABELS

from .files import replacing, require_ours, require_writable

FORMATS = (".csv", ".nc")
_ROWS_AT_ONCE = 2**16
_LARGEST_NETCDF_VARIABLE = 2**31 - 4
# As Python prints them, which tells an export from one that was edited or saved again.
_FLOAT = rb"(?:-?(?:\d++(?:\.(?:0(?!\d)|\d++(?<!0))(?:e[-+]\d++)?+|e[-+]\d++)|inf))?+"
_LABEL = rb'(?:"(?:[^"]|"")*+"|[^,"\r\n#]++)'


class Ranking(Protocol):
    def ranked(self, variable: str) -> Iterator[tuple[str, Dataset]]:
        """The theories that predict it, the most exact first."""


def export(
    run: Dataset, path: Path, predictions: Ranking | None, *, is_typed: bool = True
) -> Iterator[Path]:
    """Write the fields to `path`, and in CSV each other variable beside it. Yield the files."""
    companions = {key for name in run.data_vars for key in _keys(run, str(name))[1:]}
    names = [str(name) for name in run.data_vars if name not in companions]
    if path.suffix.lower() == ".nc":
        require_writable(path)
        _write_netcdf(run.assign(_columns(run, names, predictions)), path)
        yield path
        return
    fields = [name for name in FIELDS if name in run] or names[:1]
    tables = {path: fields}
    tables |= {path.parent / f"{path.stem}-{n}{path.suffix}": [n] for n in names if n not in fields}
    for target, members in tables.items():
        if target.parent != path.parent:
            raise InputError(f"the variable {members[0]!r} cannot name a file; rename it")
        require_writable(target)
        if target != path or not is_typed:
            keys = [key for name in members for key in _keys(run, name)]
            first = run[members[0]]
            labels = tuple(key for dim in first.dims for key in _label_keys(first, dim))
            require_ours(target, partial(_is_an_export, labels, keys))
    for target, members in tables.items():
        _write_csv(_columns(run, members, predictions), target)
        yield target


def _keys(run: Dataset, name: str) -> list[str]:
    """A variable and those that go with it. A variance with an error of its own stands apart."""
    keys = (name, f"{name}_sem", f"{name}_variance")
    return [key for key in keys if key in run and (key == name or f"{key}_sem" not in run)]


def _columns(run: Dataset, names: list[str], theory: Ranking | None) -> dict[str, DataArray]:
    """Further theories come last, so that the best one stays beside its variable."""
    columns: dict[str, DataArray] = {}
    appended: dict[str, DataArray] = {}
    for name in names:
        columns |= {key: run[key] for key in _keys(run, name)}
        for rank, (label, predicted) in enumerate(theory.ranked(name) if theory else ()):
            values = predicted[name].reindex_like(run[name]).transpose(*run[name].dims)
            (appended if rank else columns)[f"{name}_{label}"] = values
    return columns | appended


def _write_csv(columns: dict[str, DataArray], path: Path) -> None:
    """The bytes of pandas' `to_csv`, several times as fast."""
    first = next(iter(columns.values()))
    keys = [_label_keys(first, dim) for dim in first.dims]
    labels = [
        [
            ",".join(map(_quoted, one))
            for one in zip(*(first[k].values.tolist() for k in own), strict=True)
        ]
        for own in keys
    ]
    places = map(",".join, product(*labels))
    flat = [column.values.ravel() for column in columns.values()]
    with replacing(path) as target, target.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(_quoted, [*chain(*keys), *columns])) + "\n")
        for start in range(0, first.size, _ROWS_AT_ONCE):
            texts = [_printed(values[start : start + _ROWS_AT_ONCE]) for values in flat]
            rows = zip(*[islice(places, _ROWS_AT_ONCE)] * bool(labels), *texts, strict=True)
            file.write("\n".join(map(",".join, rows)) + "\n")


def _label_keys(values: DataArray, dim: Any) -> list[Any]:
    """The points of a sweep have several labels."""
    return [dim, *(k for k, own in values.coords.items() if own.dims == (dim,) and k != dim)]


def _printed(values: Array) -> list[str]:
    """As `repr` prints them. pydantic's printer is far quicker, and differs only in exponents."""
    values = values.astype(float)
    texts = to_json(values.tolist()).decode()[1:-1].split(",")
    plain = (values == 0) | ((np.abs(values) >= 1e-4) & (np.abs(values) < 1e15))
    for k, value in zip(np.flatnonzero(~plain).tolist(), values[~plain].tolist(), strict=True):
        texts[k] = "" if value != value else repr(value)
    return texts


def _quoted(label: object) -> str:
    if not isinstance(label, str):
        return repr(label)
    text = io.StringIO()
    # A spreadsheet would take these for formulas.
    csv.writer(text).writerow(["'" * label.startswith(("=", "+", "-", "@")) + label])
    return text.getvalue().removesuffix("\r\n")


def _is_an_export(dims: tuple[Any, ...], names: list[str], path: Path) -> bool:
    """CSV has no place for a signature, so its header and the form of every row must tell."""
    with path.open("rb") as file:
        header = file.readline(10_000).decode(errors="replace").removesuffix("\n").split(",")
        theories = {f"{name}_{theory}" for name in names for theory in LABELS}
        expected = [*dims, *names]
        if [label for label in header if label not in theories] != expected:
            return False
        row = b",".join([_LABEL] * len(dims) + [_FLOAT] * (len(header) - len(dims)))
        return all(map(re.compile(row + b"\n").fullmatch, file))


def _write_netcdf(run: Dataset, path: Path) -> None:
    """SciPy writes netCDF 3, which every netCDF library reads."""
    for name, variable in run.data_vars.items():
        if variable.nbytes > _LARGEST_NETCDF_VARIABLE:
            raise InputError(
                f"-o: {name} is over 2 GB, too large for netCDF 3; read the Zarr store"
            )
    run.attrs = {key: _netcdf_attribute(value) for key, value in run.attrs.items()}
    # It has no long integers either. A float would round a large seed, which becomes text.
    sizes = {k: abs(run[k].values).max() for k in run.coords if run[k].dtype.kind in "iu"}
    wide = {k: run[k].astype(float if n <= 2**53 else str) for k, n in sizes.items() if n >= 2**31}
    with replacing(path) as target:
        run.assign_coords(wide).to_netcdf(target, engine="scipy", format="NETCDF3_64BIT")


def _netcdf_attribute(value: Any) -> Any:
    """netCDF has no tables, truth values or long integers."""
    if isinstance(value, int):
        return int(value) if abs(value) < 2**31 else float(value)
    return value if isinstance(value, str) else json.dumps(value)
