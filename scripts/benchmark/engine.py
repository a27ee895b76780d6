"""The engine's speed: beside the baseline, on awkward gases, and with each option."""

import math
import subprocess
import sys
import tomllib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from gpu_rods import Config
from gpu_rods._engine.backends.base import Unavailable
from gpu_rods._engine.backends.cpu import CpuBackend
from gpu_rods._engine.backends.cuda.device import device_count, import_cupy
from gpu_rods._engine.backends.pilot import run_pilot
from gpu_rods._engine.plan import make_plan
from gpu_rods._engine.plan.cost import rod_snapshots
from gpu_rods._running.batches import SECONDS_PER_WORD

from . import cupy_baseline, cupy_baseline_research
from .timing import (
    CORNERS,
    HERE,
    RESEARCH,
    WORKLOADS,
    heading,
    in_turns,
    marginal_nanoseconds,
    nanoseconds,
    ratio,
    row,
    seconds,
)

# Each side does a share of the workload's realizations, which takes it a second or two.
_ENGINE_SHARE, _BASELINE_SHARE = 1 / 8, 1 / 100
_SHORT_WORKLOADS = {"correlations": 8, "large": 3}
_NUMBA_ROD_SNAPSHOTS = 3e7
_GPU_FACTOR = 160
_BATCH_SECONDS = 0.1


def workloads() -> None:
    _beside_the_baseline(WORKLOADS, nanoseconds)


def research() -> None:
    _beside_the_baseline(RESEARCH, marginal_nanoseconds)


def _beside_the_baseline(paths: dict[str, Path], measure: Callable[..., float]) -> None:
    try:
        has_gpu = device_count() > 0
    except Unavailable as error:
        has_gpu = False
        print(f"cuda is left out, because {error}\n")
    columns = ["workload", "baseline, ns", "1 thread, ns", "speed-up", "gain of 2 threads"]
    heading(*columns, *(["CuPy port, ns", "cuda, ns", "speed-up"] if has_gpu else []))
    for name in paths:
        config = _shortened(name, _ENGINE_SHARE)
        measures: dict[str, Callable[[], float]] = {
            "baseline": partial(_baseline, name),
            "one": partial(measure, config),
            "two": partial(measure, config, threads=2),
        }
        if has_gpu:
            longer = Config.load(config, realizations=_GPU_FACTOR * config.realizations)
            measures |= {"port": partial(_port, name), "cuda": partial(measure, longer, "cuda")}
        found = in_turns(5, measures)
        cells = _compared(found["baseline"], found["one"])
        cells.append(ratio(found["one"], found["two"], spread=True))
        if has_gpu:
            cells += _compared(found["port"], found["cuda"])
        row(name, *cells)


def functions() -> None:
    trivial = {"first": lambda rods: rods.x[:, 0]}
    heading("with a trivial function", "baseline, ns", "1 thread, ns", "speed-up")
    for name in ("small", "medium"):
        ours = partial(nanoseconds, _shortened(name, _ENGINE_SHARE / 4), observables=trivial)
        row(name, *_compared(*in_turns(5, {"a": partial(_baseline, name), "b": ours}).values()))


def numba() -> None:
    """Both sides fix the number of rods, as the script does."""
    heading("workload", "Numba, ns", "1 thread, ns", "speed-up")
    for name, path in (WORKLOADS | {"fine-cells": CORNERS["fine-cells"]}).items():
        config = Config.load(path, ensemble="canonical")
        count = round(_NUMBA_ROD_SNAPSHOTS / rod_snapshots(make_plan(config)))
        script = [sys.executable, HERE / "baseline_numba.py", path, str(count)]
        measures = {
            "peer": lambda script=script: float(subprocess.check_output(script)),
            "ours": partial(marginal_nanoseconds, Config.load(config, realizations=6 * count)),
        }
        row(name, *_compared(*in_turns(5, measures).values()))


def _shortened(name: str, share: float) -> Config:
    config = Config.load((WORKLOADS | RESEARCH)[name])
    count = round(config.realizations * share * _SHORT_WORKLOADS.get(name, 1))
    return Config.load(config, realizations=count)


def _compared(slow: Any, fast: Any) -> list[str]:
    return [f"{median(slow):.3g}", f"{median(fast):.3g}", ratio(slow, fast, spread=True)]


def _baseline(name: str) -> float:
    path, script = (
        (WORKLOADS | RESEARCH)[name],
        "baseline" + ("_research" if name in RESEARCH else ""),
    )
    count = _shortened(name, _BASELINE_SHARE).realizations
    return float(subprocess.check_output([sys.executable, HERE / f"{script}.py", path, str(count)]))


def _port(name: str) -> float:
    path = (WORKLOADS | RESEARCH)[name]
    workload = tomllib.loads(path.read_text())
    simulate = (cupy_baseline_research if name in RESEARCH else cupy_baseline).simulate
    work = rod_snapshots(make_plan(Config.load(path))) * workload["realizations"]
    return 1e9 * seconds(lambda: simulate(workload, import_cupy())) / work


def kernel_timer(config: dict[str, Any], reduces: bool = True) -> Callable[[], float]:
    """Times one batch of the cpu backend, of the length that a run would choose."""
    plan, count = make_plan(Config.load(config), pilots=run_pilot), 1
    if not reduces:
        none = plan.reductions.power_sums[:0]
        plan = replace(plan, reductions=plan.reductions.replace(power_sums=none))
    backend = CpuBackend(plan, threads=1)
    backend.tally(0, 1)  # the first batch also gets its memory from the system
    wanted = _BATCH_SECONDS + SECONDS_PER_WORD * plan.layout.words
    while (taken := seconds(partial(backend.tally, 0, count))) < wanted / 4:
        count *= 4
    count = math.ceil(count * wanted / taken)
    return lambda: seconds(partial(backend.tally, 0, count)) / (count * rod_snapshots(plan))


def _variants(changes: dict[str, Callable[[dict[str, Any]], dict[str, Any]]]) -> None:
    """Print each variant's time per rod-snapshot, as a multiple of the plain workload's."""
    ratios = []
    for path in WORKLOADS.values():
        plain = Config.load(path).to_dict()
        configs = {name: plain | change(plain) for name, change in changes.items()}
        configs["plain"] = plain
        found = in_turns(5, {name: kernel_timer(config) for name, config in configs.items()})
        ratios.append({name: ratio(found[name], found["plain"]) for name in changes})
    heading("time per rod, over the plain workload's", *WORKLOADS)
    for name in changes:
        row(name, *(column[name] for column in ratios))


def _grid(start: float, stop: float, width: float) -> dict[str, float]:
    return {"start": start, "stop": stop, "width": width}


def _squeezed(plain: dict[str, Any], temperature: float) -> dict[str, Any]:
    """The same rods and packing, in 0.4 of the window's 40."""
    factor, velocity = 75, {"kind": "maxwell", "temperature": temperature}
    regions = [
        {key: region[key] / factor for key in ("start", "stop")}
        | {"density": region["density"] * factor, "velocity": velocity}
        for region in plain["region"]
    ]
    return {"rod_length": plain["rod_length"] / factor, "region": regions}


def hard_cases() -> None:
    beam = {"velocity": {"kind": "discrete", "values": [1]}}
    _variants(
        {
            "a cold beam": lambda plain: {"region": [region | beam for region in plain["region"]]},
            "all rods start in 1 % of the window": partial(_squeezed, temperature=0.5),
            "all rods stay in 1 % of the window": partial(_squeezed, temperature=1e-5),
            "100 times as many cells": lambda _: {"cells": _grid(-20, 20, 0.001)},
        }
    )


def _profile(plain: dict[str, Any]) -> dict[str, Any]:
    high, low = (region["density"] for region in plain["region"])
    columns = {"x": [-15, 15], "density": [high, low], "temperature": [0.5, 0.3]}
    return {"region": [{"start": -15, "stop": 15, "profile": columns}]}


def options() -> None:
    phase = {"velocity_cells": _grid(-2, 2, 0.5)}
    sections: dict[str, dict[str, Any]] = {
        "box": {"boundary": "box"},
        "ring": {"boundary": "ring"},
        "poisson": {"ensemble": "poisson"},
        "8 velocity cells": phase,
        "transfer through 2 points": {"transfer": {"positions": [0, 2]}},
        "4 tracers": {"tracers": {"velocities": [-1, 0, 1, 2]}},
        "correlations of 3 charges on 6 cells": {"correlations": {"cells": _grid(-6, 6, 2)}},
        "ring, 1 mode on 8 velocity cells": phase
        | {"boundary": "ring", "correlations": {"modes": [1]}},
    }
    _variants({"profile": _profile} | {k: partial(lambda s, _: s, v) for k, v in sections.items()})
