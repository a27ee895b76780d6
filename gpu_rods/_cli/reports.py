"""The commands that set a result beside the theory."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from .._base.errors import log
from .simulate import Backend, Threads
from .stores import StoreName

if TYPE_CHECKING:
    from xarray import Dataset

    from .._reports.predictions import Predictions


def _open(store: str) -> tuple["Dataset", "Predictions"]:
    from .._reports.predictions import Predictions
    from .._store import Location, read_result

    result = read_result(Location(store))
    if result.missing:
        log.info("%s is incomplete, with %s", store, result.progress_text())
    return result.to_dataset(), Predictions(result.config)


def _beside(store: str, suffix: str) -> Path:
    return Path(Path(store).name.removesuffix(".zarr") + suffix)


def compare(store: StoreName) -> None:
    """Test a run against each theory that applies, and give a verdict."""
    from .._reports.compare import compare
    from .._reports.verdicts import report

    run, predictions = _open(store)
    print(report(compare(run, predictions), predictions))


def plot(
    store: StoreName,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .png, .pdf or .svg. Default: OUT.png.")
    ] = None,
    kind: Annotated[
        list[str] | None,
        Option(help="Only profiles, collapse, phase, transfer, tracers, correlations or modes."),
    ] = None,
) -> None:
    """Draw everything that a run measured, with error bars and theory."""
    from .._reports.files import require_suffix
    from .._reports.plot import plot
    from .._reports.style import FORMATS

    output = output or _beside(store, ".png")
    require_suffix(output, FORMATS)
    plot(*_open(store), output, kind or [])
    print(output)


def export(
    store: StoreName,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .csv. Default: OUT.csv.")
    ] = None,
    theory: Annotated[bool, Option("--theory", help="Add a column of theory.")] = False,
) -> None:
    """Write tidy CSV: the fields to FILE.csv, and each other variable to FILE-NAME.csv."""
    from .._reports.export import export
    from .._reports.files import require_suffix

    output = output or _beside(store, ".csv")
    require_suffix(output, [".csv"])
    run, predictions = _open(store)
    for path in export(run, output, predictions if theory else None):
        print(path)


def reproduce(
    output: Annotated[Path, Option("--output", "-o", help="The folder.")] = Path("figures"),
    backend: Backend = "auto",
    threads: Threads = None,
) -> None:
    """Simulate and draw the paper's four figures and two more, as PNG and PDF."""
    import logging

    from .._api.running import run
    from .._reports.reproduce import reproduce

    log.setLevel(logging.ERROR)  # some windows leave rods outside on purpose
    for path in reproduce(
        lambda config: run(config, None, backend, threads), output, (".png", ".pdf")
    ):
        print(path, flush=True)
