"""The public functions that set a result beside the theory. The commands call them too."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from xarray import Dataset

from gpu_rods._base.errors import InputError, Lines, log
from gpu_rods._base.paths import user_path
from gpu_rods._observables.comparison.findings import Finding, Verdict
from gpu_rods._observables.config import stored_config
from gpu_rods._store import Location, Output, read_result

from .reports.files import require_suffix, require_writable
from .reports.predictions import Predictions
from .reports.results import attribute_of
from .sweeps import is_a_sweep, read_sweep, to_dataset
from .sweeps.grid import Place
from .sweeps.joining import apart, grid_of
from .sweeps.reports import SweepPredictions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Comparison:
    """What `compare` has found. It prints as the report of `gpu-rods compare`.

    Attributes:
        text: That report.
        findings: A `Finding` for each of its rows.
    """

    text: str
    findings: list[Finding] = field(repr=False)

    @property
    def disagrees(self) -> bool:
        """Whether any finding is beyond both chance and finite size."""
        return any(finding.verdict == Verdict.DISAGREES for finding in self.findings)

    def __repr__(self) -> str:
        return str.__str__(self.text)


def compare(result: Dataset | Output, *, slow: bool = False) -> Comparison:
    """Test a result against each theory that applies, by z = (run − theory) / standard error.

    Args:
        result: The Dataset of a run or a sweep, or its `output`.
        slow: Also use the theories that take more than a few seconds.

    Returns:
        The findings. Print them to see the report and its verdict.

    Raises:
        InputError: If the run has fewer than five realizations, or is only part of a result.

    Examples:
        >>> from gpu_rods import run
        >>> compare(run("doyon-spohn-3", realizations=10)).disagrees
        False
    """
    if (sweep := _sweep_in(result)) is not None:
        each = {
            grid_of(sweep).title(k): _compare_one(run, slow) for k, run in _points(sweep).items()
        }
        lines = [line for k, one in each.items() for line in (f"== {k}", *one.text.split("\n"), "")]
        return Comparison(Lines.of(*lines[:-1]), [f for one in each.values() for f in one.findings])
    return _compare_one(result, slow)


def _compare_one(result: Dataset | Output, slow: bool) -> Comparison:
    from .reports import compare, verdicts

    run, predictions = _open(result, slow)
    findings = compare.compare(run, predictions)
    return Comparison(verdicts.report(findings, predictions, run), findings)


def plot(
    result: Dataset | Output,
    output: str | os.PathLike[str] | None = None,
    *,
    kind: str | Sequence[str] | None = None,
    slow: bool = False,
    log: str | None = None,
) -> "Figure":
    """Draw everything that a result holds, with error bars and theory.

    The points of a sweep are drawn together, and without theory. Select one to see it in full.

    Args:
        result: The Dataset of a run or a sweep, or its `output`.
        output: A PNG, PDF or SVG file to save it in. By default nothing is written.
        kind: The rows to draw, such as "profiles" or a function's name. By default, all that suit.
        slow: Also draw the theories that take more than a few seconds.
        log: "x", "y" or "xy", for logarithmic axes. Maps and residuals stay linear.

    Returns:
        The Matplotlib figure.

    Raises:
        InputError: If the result has no such `kind`, or `output` cannot be written.

    Examples:
        >>> from gpu_rods import run
        >>> figure = plot(run("doyon-spohn-2", realizations=10), "wall.png", kind="collapse")
    """
    from .reports.finishing import require_axes
    from .reports.plot import plot
    from .reports.style import FORMATS
    from .sweeps.figure import plot_sweep

    paths = [] if output is None else [user_path(output, "output")]
    for path in paths:
        require_suffix(path, FORMATS)
        require_writable(path)
    require_axes(log)
    kinds = [kind] if isinstance(kind, str) else list(kind or ())
    if (sweep := _sweep_in(result)) is not None:
        if len(runs := _points(sweep)) > 1:
            return plot_sweep(sweep, runs, paths, kinds, log)
        (result,) = runs.values()
    return plot(*_open(result, slow), paths, kinds, log)


def export(
    result: Dataset | Output, output: str | os.PathLike[str], *, theory: bool = False
) -> list[Path]:
    """Write a result as tidy CSV, or as netCDF.

    Args:
        result: The Dataset of a run or a sweep, or its `output`.
        output: FILE.nc takes everything. FILE.csv takes the fields, and FILE-NAME.csv each
            other variable.
        theory: Add the theories' predictions beside the variables.

    Returns:
        The files that were written.

    Raises:
        InputError: If `output` has another suffix, or would replace a file of yours.

    Examples:
        >>> from gpu_rods import run
        >>> [path.name for path in export(run("doyon-spohn-2", realizations=10), "wall.csv")]
        ['wall.csv', 'wall-outside.csv']
    """
    return export_to(result, user_path(output, "output"), theory=theory, is_typed=True)


def export_to(result: Dataset | Output, path: Path, *, theory: bool, is_typed: bool) -> list[Path]:
    from .reports.export import FORMATS, export

    require_suffix(path, FORMATS)
    if (sweep := _sweep_in(result)) is not None:
        theories = SweepPredictions(sweep) if theory else None
        return list(export(sweep.copy(), path, theories, is_typed=is_typed))
    run, predictions = _open(result, slow=True, whole=theory)
    return list(export(run, path, predictions if theory else None, is_typed=is_typed))


def _sweep_in(result: Dataset | Output) -> Dataset | None:
    if isinstance(result, Dataset):
        return result.compute() if "sweep" in result.attrs else None
    return to_dataset(*read_sweep(result)) if is_a_sweep(result) else None


def _points(sweep: Dataset) -> dict[Place, Dataset]:
    if not (runs := dict(apart(sweep))):
        raise InputError("the sweep has no checkpoint yet; wait for one, or continue with --resume")
    return runs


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
