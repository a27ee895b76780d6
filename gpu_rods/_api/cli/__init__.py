"""The command line. Commands import what they need when they run, so that it starts quickly."""

import logging
import os
import signal
import sys
from typing import Annotated

import typer

from gpu_rods._base.errors import InputError, RunError, log
from gpu_rods._base.version import __version__

from . import machine, reports, simulate, stores
from .console import Commands, Notices, drop_unwritten, tell

app = typer.Typer(
    cls=Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for command in (
    *(simulate.run, simulate.init, stores.info, stores.merge),
    *(reports.compare, reports.plot, reports.export, reports.reproduce, machine.check),
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gpu-rods {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Exact Monte Carlo ensembles of the one-dimensional hard-rod gas.

    Exit status: 0 done, 2 bad input, 3 stopped early and resumable, 1 any other failure.
    """


def main() -> None:
    # Idle BLAS threads spin, which slows the start and takes cores from the kernels.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if os.getpid() == 1:  # a container's first process ignores the signals that it does not handle
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    log.handlers = [Notices()]
    log.setLevel(logging.INFO)
    try:
        app(prog_name="gpu-rods")
    except (InputError, RunError, OSError) as error:
        tell("error", str(error) if isinstance(error, OSError) else error.args[0])
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        tell("error", "out of memory; use fewer rods, cells or --threads")
        sys.exit(1)
    finally:
        drop_unwritten()
