"""The public functions that set a result beside the theory. The commands call them too."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from xarray import Dataset

from .._base.errors import InputError, log
from .._base.paths import user_path
from .._config import stored_config
from .._observables.comparison.findings import Finding, Verdict
from .._reports.files import require_suffix, require_writable
from .._reports.predictions import Predictions
from .._reports.results import attribute_of
from .._store import Location, Output, read_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Comparison:
    """It prints as the report of `gpu-rods compare`, and has a finding for each of its rows."""

    text: str
    findings: list[Finding] = field(repr=False)

    @property
    def disagrees(self) -> bool:
        return any(finding.verdict == Verdict.DISAGREES for finding in self.findings)

    def __repr__(self) -> str:
        return str.__str__(self.text)


def compare(result: Dataset | Output, *, slow: bool = False) -> Comparison:
    """Test a result, or a store, against each theory that applies. Print what this returns.

    It also has `disagrees`, and the `findings` row by row. `slow` asks for the theories that
    take more than a few seconds.
    """
    from .._reports import compare, verdicts

    run, predictions = _open(result, slow)
    findings = compare.compare(run, predictions)
    return Comparison(verdicts.report(findings, predictions, run), findings)


def plot(
    result: Dataset | Output,
    output: str | os.PathLike[str] | None = None,
    *,
    kind: str | Sequence[str] | None = None,
    slow: bool = False,
) -> "Figure":
    """Draw everything that a result or store holds, with error bars and theory.

    `kind` picks rows of the figure, as --kind does. With an `output` it is also saved, as PNG,
    PDF or SVG.
    """
    from .._reports.plot import plot
    from .._reports.style import FORMATS

    paths = [] if output is None else [user_path(output, "output")]
    for path in paths:
        require_suffix(path, FORMATS)
        require_writable(path)
    return plot(*_open(result, slow), paths, [kind] if isinstance(kind, str) else list(kind or ()))


def export(
    result: Dataset | Output, output: str | os.PathLike[str], *, theory: bool = False
) -> list[Path]:
    """Write a result or store as netCDF, or as tidy CSV, and return the files.

    FILE.csv takes the fields, and FILE-NAME.csv each other variable. `theory` adds columns of it.
    """
    return export_to(result, user_path(output, "output"), theory=theory, is_typed=True)


def export_to(result: Dataset | Output, path: Path, *, theory: bool, is_typed: bool) -> list[Path]:
    from .._reports.export import FORMATS, export

    require_suffix(path, FORMATS)
    run, predictions = _open(result, slow=True, whole=theory)
    return list(export(run, path, predictions if theory else None, is_typed=is_typed))


def _open(result: Dataset | Output, slow: bool, whole: bool = True) -> tuple[Dataset, Predictions]:
    """Theories are for the `whole` of the config's cells and times."""
    if not isinstance(result, Dataset):
        stored = read_result(Location(result))
        stored.warn()
        if stored.missing:
            log.info("%s is incomplete, with %s", result, stored.progress_text())
        return stored.to_dataset(), Predictions(stored.config, slow=slow)
    if not {"config", "realizations"} <= result.attrs.keys():
        raise InputError(
            "the Dataset lacks a run's attributes; give it as `run` or `open_result` does"
        )
    config = stored_config(attribute_of(result, "config"))
    sizes = {"time": len(config.times), "x": config.cells.count}
    if whole and ("density_sem" not in result or dict(result.density.sizes) != sizes):
        raise InputError("the Dataset is only a part of its run; give the whole of it")
    return result.compute(), Predictions(config, slow=slow)
