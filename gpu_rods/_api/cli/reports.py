"""The commands that set a result beside the theory."""

from pathlib import Path
from typing import Annotated

from typer import Option

from gpu_rods._base.errors import log
from gpu_rods._base.paths import user_path

from .console import say
from .simulate import Backend, Threads
from .stores import StoreName

Slow = Annotated[bool, Option("--slow", help="Also compute theories that take minutes.")]


def _target(output: Path | None, store: str, suffix: str) -> Path:
    if output is None:
        return Path(Path(store).name.removesuffix(".zarr") + suffix)
    return user_path(output, "-o")


def compare(store: StoreName, slow: Slow = False) -> None:
    """Test a run against each theory that applies, and give a verdict."""
    from ..reporting import compare

    say(compare(store, slow=slow).text)


def plot(
    store: StoreName,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .png, .pdf or .svg. Default: OUT.png.")
    ] = None,
    kind: Annotated[
        list[str] | None,
        Option(help="Only this row: profiles, collapse, spacetime, or another observable's."),
    ] = None,
    slow: Slow = False,
    logarithmic: Annotated[
        str | None, Option("--log", metavar="x|y|xy", help="Make these axes logarithmic.")
    ] = None,
) -> None:
    """Draw everything that a run measured, with error bars and theory."""
    from ..reporting import plot
    from ..reports.files import require_ours
    from ..reports.style import is_our_figure

    path = _target(output, store, ".png")
    if output is None:
        require_ours(path, is_our_figure)
    plot(store, path, kind=kind, slow=slow, log=logarithmic)
    say(path)


def export(
    store: StoreName,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .csv or .nc. Default: OUT.csv.")
    ] = None,
    theory: Annotated[bool, Option("--theory", help="Add columns of theory.")] = False,
) -> None:
    """Write netCDF, or tidy CSV: the fields to FILE.csv, and the rest to FILE-NAME.csv."""
    from ..reporting import export_to

    path = _target(output, store, ".csv")
    for written in export_to(store, path, theory=theory, is_typed=bool(output)):
        say(written)


def reproduce(
    output: Annotated[Path, Option("--output", "-o", help="The folder.")] = Path("figures"),
    backend: Backend = "auto",
    threads: Threads = None,
) -> None:
    """Simulate and draw the paper's four figures and two more, as PNG and PDF."""
    import logging

    from ..reports.reproduce import reproduce
    from ..running import run

    log.setLevel(logging.ERROR)  # some windows leave rods outside on purpose
    for path in reproduce(
        lambda config: run(config, None, backend, threads),
        user_path(output, "-o"),
        (".png", ".pdf"),
    ):
        say(path)
