"""The commands that set a result beside the theory."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from .._base.errors import log
from .._base.paths import user_path
from .console import say
from .simulate import Backend, Threads
from .stores import StoreName

if TYPE_CHECKING:
    from xarray import Dataset

    from .._reports.predictions import Predictions


Slow = Annotated[bool, Option("--slow", help="Also compute theories that take minutes.")]


def _open(store: str, slow: bool) -> tuple["Dataset", "Predictions"]:
    from .._reports.predictions import Predictions
    from .._store import Location, read_result

    result = read_result(Location(store))
    if result.missing:
        log.info("%s is incomplete, with %s", store, result.progress_text())
    return result.to_dataset(), Predictions(result.config, slow=slow)


def _target(output: Path | None, store: str, suffix: str) -> Path:
    if output is None:
        return Path(Path(store).name.removesuffix(".zarr") + suffix)
    return user_path(output, "-o")


def compare(store: StoreName, slow: Slow = False) -> None:
    """Test a run against each theory that applies, and give a verdict."""
    from .._reports.compare import compare
    from .._reports.verdicts import report

    run, predictions = _open(store, slow)
    say(report(compare(run, predictions), predictions))


def plot(
    store: StoreName,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .png, .pdf or .svg. Default: OUT.png.")
    ] = None,
    kind: Annotated[
        list[str] | None,
        Option(help="Only profiles, collapse, phase, transfer, tracers, correlations or modes."),
    ] = None,
    slow: Slow = False,
) -> None:
    """Draw everything that a run measured, with error bars and theory."""
    from .._reports.files import require_ours, require_suffix, require_writable
    from .._reports.plot import plot
    from .._reports.style import FORMATS, is_our_figure

    path = _target(output, store, ".png")
    require_suffix(path, FORMATS)
    require_writable(path)
    if output is None:
        require_ours(path, is_our_figure)
    plot(*_open(store, slow), path, kind or [])
    say(path)


def export(
    store: StoreName,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .csv or .nc. Default: OUT.csv.")
    ] = None,
    theory: Annotated[bool, Option("--theory", help="Add columns of theory.")] = False,
) -> None:
    """Write netCDF, or tidy CSV: the fields to FILE.csv, and the rest to FILE-NAME.csv."""
    from .._reports.export import FORMATS, export
    from .._reports.files import require_suffix

    path = _target(output, store, ".csv")
    require_suffix(path, FORMATS)
    run, predictions = _open(store, slow=True)
    for written in export(run, path, predictions if theory else None, is_typed=bool(output)):
        say(written)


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
        lambda config: run(config, None, backend, threads),
        user_path(output, "-o"),
        (".png", ".pdf"),
    ):
        say(path)
