"""Whole commands and functions: memory, start-up, theory, checkpoints and Dask."""

import logging
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from unittest import mock

import gpu_rods
from gpu_rods import Config
from gpu_rods._base.variables import CHARGES
from gpu_rods._engine.plan import make_plan
from gpu_rods._engine.plan.cost import rod_snapshots
from gpu_rods._model.input.presets import preset_names
from gpu_rods._store import Writer

from .timing import RESEARCH, WORKLOADS, heading, in_turns, nanoseconds, ratio, row, seconds

_GPU_RODS = [sys.executable, "-m", "gpu_rods"]
_JOB_SECONDS = 60
# Dask's own housekeeping competes with the workers once they fill every core.
_DASK_SETTINGS: dict[str, dict[str, object]] = {
    "with Dask's defaults": {},
    "with Dask's profiler off and a slow tick": {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "500ms",
    },
}


def _time_command(*arguments: str) -> float:
    # Without cached bytecode, compiling the imports would swamp everything else.
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryDirectory() as folder:
        return seconds(
            partial(subprocess.run, arguments, cwd=folder, env=env, capture_output=True, check=True)
        )


def _program(config: Config, threads: int) -> str:
    return f"import gpu_rods; gpu_rods.run({config.to_dict()}, 'a.zarr', 'cpu', {threads})"


def peak_megabytes(config: Config, threads: int) -> float:
    """A fresh process reports its own peak, which a fork would inherit from this one."""
    program = (
        f"{_program(config, threads)}; "
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    with tempfile.TemporaryDirectory() as folder:
        return (
            int(subprocess.check_output([sys.executable, "-c", program], cwd=folder)) * 1024 / 1e6
        )


def _with_rods(millions: int, realizations: int, **changes: object) -> Config:
    large = Config.load(WORKLOADS["large"]).to_dict()
    regions = [region | {"density": region["density"] * millions} for region in large["region"]]
    length = large["rod_length"] / millions
    return Config.load(
        large, region=regions, rod_length=length, realizations=realizations, **changes
    )


def check() -> None:
    """Every regime of every backend, before any of them is timed."""
    subprocess.run([*_GPU_RODS, "check"], check=True)


def scale() -> None:
    configs = {f"{m} million": _with_rods(m, max(100 // m, 2)) for m in (1, 10, 100)}
    found = in_turns(3, {name: partial(nanoseconds, config) for name, config in configs.items()})
    heading("rods", "time per rod", "peak memory on 2 threads, MB")
    for name, config in configs.items():
        row(name, ratio(found[name], found["1 million"]), f"{peak_megabytes(config, 2):,.0f}")
    recording = _with_rods(10, 2, boundary="box", transfer={"positions": [0]})
    row("10 million in a box, with a transfer", "", f"{peak_megabytes(recording, 2):,.0f}")
    for count in (10**4, 10**8):
        peak = peak_megabytes(Config.load(WORKLOADS["small"], realizations=count), 2)
        row(f"23, in {count:,} realizations", "", f"{peak:,.0f}")


def correlations() -> None:
    """The workload, and then on more cells."""
    workload = Config.load(RESEARCH["correlations"]).to_dict()
    heading("cells", "charges", "two realizations, s", "each further one, ms", "peak memory, MB")
    for cells, charges, more in (
        (100, CHARGES, 20_000),
        (1000, CHARGES[:1], 4000),
        (1000, CHARGES, 1000),
    ):
        section = {"cells": workload["cells"] | {"width": 50 / cells}, "charges": charges}
        few, many = (
            Config.load(workload, correlations=section, realizations=n) for n in (2, 2 + more)
        )
        commands = {
            str(c.realizations): (sys.executable, "-c", _program(c, 2)) for c in (few, many)
        }
        found = in_turns(
            1 if cells * len(charges) > 1000 else 3,
            {name: partial(_time_command, *words) for name, words in commands.items()},
        )
        least, longer = map(median, found.values())
        peak = peak_megabytes(Config.load(few, realizations=600), 2)
        row(
            f"{cells:,}",
            len(charges),
            f"{least:.1f}",
            f"{1e3 * (longer - least) / more:.2g}",
            f"{peak:,.0f}",
        )


def startup() -> None:
    commands = {'python -c "import zarr"': [sys.executable, "-c", "import zarr"]}
    commands["gpu-rods --help"] = [*_GPU_RODS, "--help"]
    commands |= {f"gpu-rods run {name}": [*_GPU_RODS, "run", name] for name in preset_names()}
    found = in_turns(3, {name: partial(_time_command, *words) for name, words in commands.items()})
    heading("command", "seconds", "ratio")
    for name, times in found.items():
        row(f"`{name}`", f"{median(times):.2f}", ratio(times, next(iter(found.values()))))


def theory() -> None:
    calls = {name: partial(gpu_rods.theory.euler, name) for name in preset_names()}
    found = in_turns(5, {name: partial(seconds, call) for name, call in calls.items()})
    euler = {name: median(times) for name, times in found.items()}
    slowest = max(euler, key=euler.__getitem__)
    heading("theory", "seconds")
    row(f"`euler` on the slowest preset, {slowest}", f"{euler[slowest]:.2f}")
    for function in (gpu_rods.theory.exact_mean, gpu_rods.theory.navier_stokes):
        row(
            f"`{function.__name__}` on case 3", f"{seconds(partial(function, 'doyon-spohn-3')):.1f}"
        )
    row("`gpu-rods reproduce`", f"{_time_command(*_GPU_RODS, 'reproduce'):.0f}")

    exact = gpu_rods.theory.exact_mean("doyon-spohn-3").density.sel(x=slice(-6, 6))
    others = gpu_rods.theory.navier_stokes("doyon-spohn-3"), gpu_rods.theory.euler("doyon-spohn-3")
    print()
    heading("t", "`navier_stokes`, largest", "rms", "`euler`, largest", "rms")
    for time in (1, 2, 3):
        gaps = [abs(other.density - exact).sel(time=time) for other in others]
        row(time, *(f"{gap.max():.3f} | {(gap**2).mean() ** 0.5:.4f}" for gap in gaps))


def long_runs() -> None:
    config = Config.load(WORKLOADS["medium"])
    each = 1e-9 * nanoseconds(config) * rod_snapshots(make_plan(config))
    job = Config.load(config, realizations=round(_JOB_SECONDS / each))
    heading("a job of a minute", "result")
    row(
        "share of its time spent writing default checkpoints",
        f"{100 * _checkpoint_share(job):.2f} %",
    )
    for name, settings in _DASK_SETTINGS.items():
        found = in_turns(5, {str(n): partial(_on_dask, job, n, settings) for n in (1, 2)})
        row(f"two workers over one, {name}", ratio(found["1"], found["2"], spread=True))


def _checkpoint_share(job: Config) -> float:
    """An upper bound on their cost, since the kernels go on meanwhile. Two runs differ by more."""
    write, spent = Writer.checkpoint, []

    def timed(writer: Writer, *, final: bool = False) -> None:
        spent.append(seconds(partial(write, writer, final=final)))

    with tempfile.TemporaryDirectory() as folder, mock.patch.object(Writer, "checkpoint", timed):
        total = seconds(partial(gpu_rods.run, job, Path(folder) / "a.zarr", "cpu", 1))
    return sum(spent) / total


def _on_dask(job: Config, workers: int, settings: dict[str, object]) -> float:
    import dask
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        dask.config.set(settings),
        LocalCluster(n_workers=workers, silence_logs=logging.CRITICAL, **local) as cluster,
    ):
        return seconds(
            partial(gpu_rods.run, job, backend="cpu", scheduler=cluster.scheduler_address)
        )
