"""Tidy CSV: one row for each observation, and one file for each kind of observation."""

from collections.abc import Iterator
from pathlib import Path

from xarray import DataArray, Dataset

from .._base.variables import FIELDS
from .files import replacing
from .predictions import Predictions


def export(run: Dataset, path: Path, predictions: Predictions | None) -> Iterator[Path]:
    """Write the fields to `path`, and each other variable beside it. Yield the files."""
    others = [str(n) for n in run.data_vars if n not in FIELDS and not str(n).endswith("_sem")]
    tables = {path: list(FIELDS)}
    tables |= {path.with_name(f"{path.stem}-{name}{path.suffix}"): [name] for name in others}
    for target, names in tables.items():
        columns: dict[str, DataArray] = {}
        for name in names:
            columns |= {key: run[key] for key in (name, f"{name}_sem")}
            if predictions and (best := predictions.best(name)):
                columns[f"{name}_{best[0]}"] = best[1][name]
        table = Dataset(columns)
        with replacing(target) as partial, partial.open("w", encoding="utf-8", newline="") as file:
            for k in range(table.sizes["time"]):  # a time at once bounds the memory
                rows = table.isel(time=[k]).to_dataframe(dim_order=run[names[0]].dims)
                rows.to_csv(file, header=k == 0, lineterminator="\n")
        yield target
