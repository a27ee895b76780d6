"""The commands that start a simulation."""

import logging
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from gpu_rods._base.errors import InputError, Lines, log
from gpu_rods._base.streams import Forgiving
from gpu_rods._running.stopping import Stopper

if TYPE_CHECKING:
    from gpu_rods._running.runner import Outcome

STOPPED_EARLY = 3
_KEYS = ("realizations", "seed")  # of the config, with flags of their own
_HARDWARE, _LONG_RUNS = "Hardware", "Long runs"

Text = str | None
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an existing gpu-rods store.")]
TrustFunctions = Annotated[
    bool, Option("--trust-functions", help="Add up functions of one name, even if they differ.")
]
Backend = Annotated[str, Option(help="auto, cuda, cpu or reference.", rich_help_panel=_HARDWARE)]
Threads = Annotated[
    int | None,
    Option(help="CPU threads. Default: all that the job may use.", rich_help_panel=_HARDWARE),
]


def run(
    config: Annotated[str, Argument(metavar="CONFIG|PRESET", help="A TOML file, or a preset.")],
    output: Annotated[
        Text, Option("--output", "-o", help="A Zarr store or s3:// URL. Default: NAME.zarr.")
    ] = None,
    realizations: Annotated[Text, Option(metavar="N", help="Instead of the config's.")] = None,
    seed: Annotated[Text, Option(metavar="S", help="Instead of the config's.")] = None,
    changes: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Such as region.0.density=2. Repeatable."),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        Option(metavar="KEY=V1,V2", help="Run each value, into the folder -o. Repeatable."),
    ] = None,
    initial: Annotated[
        Text,
        Option(
            metavar="FILE.py:NAME|FILE.npz",
            help="Start from this sampler, or these x and v, and not from the regions.",
        ),
    ] = None,
    kick: Annotated[
        list[str] | None,
        Option(metavar="FILE.py:NAME", help="A function that a kick names. Repeatable."),
    ] = None,
    observe: Annotated[
        list[str] | None,
        Option(
            metavar="FILE.py:FUNCTION", help="Also average this function of the rods. Repeatable."
        ),
    ] = None,
    trust_functions: TrustFunctions = False,
    overwrite: Overwrite = False,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
    backend: Backend = "auto",
    threads: Threads = None,
    device: Annotated[
        Text, Option(help="Which GPUs: 1, or 0,2, or all. Default: 0.", rich_help_panel=_HARDWARE)
    ] = None,
    processes: Annotated[
        bool | None,
        Option(help="Run your code in a process on each core.", rich_help_panel=_HARDWARE),
    ] = None,
    scheduler: Annotated[
        Text, Option(metavar="ADDRESS", help="Run on Dask workers.", rich_help_panel=_HARDWARE)
    ] = None,
    resume: Annotated[
        bool,
        Option("--resume", help="Start, continue or extend the run.", rich_help_panel=_LONG_RUNS),
    ] = False,
    max_time: Annotated[
        Text, Option(help="Checkpoint and stop after, say, 30m.", rich_help_panel=_LONG_RUNS)
    ] = None,
    checkpoint_every: Annotated[
        Text, Option(help="Default: 10s, or more for large outputs.", rich_help_panel=_LONG_RUNS)
    ] = None,
    shard: Annotated[
        Text, Option(metavar="K/N", help="Run part K of N, from 0.", rich_help_panel=_LONG_RUNS)
    ] = None,
) -> None:
    """Simulate a config or preset, and stream the averages to a Zarr store."""
    given = dict(locals())
    if quiet:
        log.setLevel(logging.WARNING)
    with Stopper() as stopper:  # before the slow imports, so that an early signal is not fatal
        from gpu_rods._model.input.changes import assignments, changed
        from gpu_rods._running.display import progress_bar
        from gpu_rods._running.options import Options
        from gpu_rods._running.runner import run_config
        from gpu_rods._store.result import Progress
        from gpu_rods._user.functions.loading import Files
        from gpu_rods._user.initial.starting import read_initial

        from ..sweeps import run_sweep

        options, files = Options.of(given, as_flags=True), Files()
        settings, values = assignments("--set", changes, False), assignments("--sweep", sweep, True)
        for key in (key for key in settings if key in values or (given.get(key) and key in _KEYS)):
            raise InputError(f"--set: {key} is also given by another flag; leave one out")
        source = changed(config, settings) if settings else config
        states, kicks = read_initial(initial, files), files.functions("--kick", kick)
        functions, keys = files.functions("--observe", observe), {k: given[k] for k in _KEYS}
        if output is None:
            part = f"-shard-{options.shard.index}" if options.shard else ""
            output = f"{Path(config).stem}{part}{'-sweep' if values else '.zarr'}"
        inputs: Any = {"initial": states, "kicks": kicks, "observables": functions} | keys
        with progress_bar(not quiet) as display:
            if values:
                grid, results = run_sweep(
                    source, values, output, options, stopper, display, **inputs
                )
                each = [result.progress for result in results.values()] or [Progress(0, 1)]
                progress = Progress(*map(sum, zip(*each, strict=True)))
                lines = [f"done        {progress}, at {len(grid.places):,} points"]
            else:
                outcome = run_config(source, output, options, stopper, display, **inputs)
                lines, progress = _summary(outcome), outcome.result.progress
    if stopper.signal == getattr(signal, "SIGXCPU", "absent"):  # it comes again every second
        signal.signal(signal.SIGXCPU, signal.SIG_IGN)
    if not quiet:
        Forgiving(sys.stdout).write(Lines.of(*lines, f"output      {output}") + "\n")
    if progress.done < progress.wanted:
        log.warning("stopped by %s at %s; continue with --resume", stopper.reason, progress)
        raise typer.Exit(STOPPED_EARLY)


def _summary(outcome: "Outcome") -> list[str]:
    result = outcome.result
    lines = [f"done        {result.progress_text()}, {result.plan.mean_rods:,.0f} rods each"]
    if outcome.realizations:
        from gpu_rods._engine.plan.cost import rod_snapshots

        rate = outcome.realizations * rod_snapshots(result.plan) / outcome.seconds
        lines.append(f"backend     {outcome.backend}")
        lines.append(
            f"throughput  {rate / 1e6:,.1f} million rod-snapshots/s for {outcome.seconds:.2f} s"
        )
    return lines


def init(
    preset: Annotated[str, Argument(help="The preset to start from.")] = "doyon-spohn-1",
) -> None:
    """Print a commented config: gpu-rods init > my.toml"""
    from gpu_rods._model.input.presets import preset_names, preset_text

    print(preset_text(preset), end="", flush=True)
    log.info("the presets are %s", ", ".join(preset_names()))
