"""Fixed centres, components, tagged rods and kicks."""

import subprocess
import sys
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import gpu_rods
from gpu_rods import Config
from gpu_rods._model.input import presets

from .commands import peak_megabytes
from .engine import kernel_timer
from .timing import HERE, RESEARCH, heading, in_turns, ratio, row, seconds

KICKED = {
    name: Path(presets.__file__).parent / f"{name}.toml"
    for name in ("kicked-box", "newtons-cradle")
}
_BASELINE_SHARE = 1 / 20


def variants(factor: int = 1, **changes: Any) -> dict[str, dict[str, Any]]:
    """The gas of the research workloads, with `factor` times its 1,000 rods."""
    plain = Config.load(RESEARCH["counting"], ensemble="canonical", **changes).to_dict()
    del plain["transfer"]
    plain["rod_length"] /= factor
    for region in plain["region"]:
        region["density"] *= factor
    halves = [r | {"component": name} for r, name in zip(plain["region"], "ab", strict=True)]
    return {
        "plain": plain,
        "quenched": plain | {"ensemble": "quenched"},
        "two components": plain | {"region": halves},
        "eight listed ranks": plain
        | {"tagged_rods": {"ranks": [110 * factor * k for k in range(1, 9)]}},
        "all ranks": plain | {"tagged_rods": {"ranks": "all"}},
    }


def states() -> None:
    columns = {
        "1,000 rods": variants(),
        "in a box": variants(boundary="box"),
        "on a ring": variants(boundary="ring"),
        "10 cells": variants(cells={"start": -25, "stop": 25, "width": 5}),
        "1,000 cells": variants(cells={"start": -25, "stop": 25, "width": 0.05}),
        "10⁴ rods": variants(10),
        "10⁶ rods": variants(1000),
    }
    found = [
        in_turns(9, {name: kernel_timer(config) for name, config in configs.items()})
        for configs in columns.values()
    ]
    heading("time over a plain canonical run's", *columns)
    for name in list(found[0])[1:]:
        row(name, *(ratio(times[name], times["plain"]) for times in found))


def _trapped(kicks: int) -> Config:
    step = 6.4 / kicks
    times = {"start": step / 2, "stop": 6.4 - step / 2, "step": step}
    kick = {"times": times, "profile": {"x": [-20, 20], "dv": [20 * step, -20 * step]}}
    return Config.load("newtons-cradle", kick=[kick], realizations=20)


def trap_error() -> None:
    """Against rods that collide one pair at a time in the true trap."""
    sys.path.append(str(HERE.parents[1]))
    from tests.configs import maxwell, region, trap, wall
    from tests.oracle import in_a_harmonic_trap

    gas = wall(12, 0.4, ensemble="canonical", times=[0])
    start = gpu_rods.sample(gas, 200).isel(time=0)
    pairs = zip(start.x.values, start.v.values, strict=True)
    exact = np.array([in_a_harmonic_trap(x, v, gas["rod_length"], 2) for x, v in pairs])
    heading("step", "rms error", "a realization's worst rod, on average", "worst of all")
    for step in (0.02, 0.002, 0.0002):
        found = gpu_rods.sample(gas | {"times": [2], "kick": [trap(step, 2)]}, len(exact))
        errors = np.abs(found.x.values[:, 0] - exact)
        sizes = np.sqrt(np.mean(errors**2)), errors.max(axis=1).mean(), errors.max()
        row(step, *(f"{size:.1e}" for size in sizes))

    hot = gas | {"rod_length": 1, "region": [region(-32, 32, 0.5, maxwell(32))]}
    times = (100, 1000, 10_000)
    print()
    heading("step", *(f"t = {time:,}" for time in times))
    for step in (0.1, 0.05, 0.02):
        found = gpu_rods.sample(hot | {"times": [0, *times], "kick": [trap(step, 1e4, 400)]}, 64)
        start, *later = (found.x**2 + found.v**2).sum(["realization", "rod"]).values
        row(step, *(f"{100 * (total / start - 1):.2f} %" for total in later))


def kicks() -> None:
    heading("preset", "baseline, s", "1 thread, s", "speed-up")
    for name, path in KICKED.items():
        count = Config.load(path).realizations
        script = [
            sys.executable,
            HERE / "baseline_kicks.py",
            path,
            f"{count * _BASELINE_SHARE:.0f}",
        ]
        measures = {
            "baseline": lambda script=script, n=count: n * float(subprocess.check_output(script)),
            "engine": partial(seconds, partial(gpu_rods.run, path, None, "cpu", 1)),
        }
        slow, fast = in_turns(9, measures).values()
        row(
            f"`{name}`",
            f"{median(slow):.3g}",
            f"{median(fast):.3g}",
            ratio(slow, fast, spread=True),
        )
    print()
    heading("kicks in `newtons-cradle`", "peak memory, MB")
    for count in (100, 100_000):
        row(f"{count:,}", f"{peak_megabytes(_trapped(count), 2):,.0f}")
