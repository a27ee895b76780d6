"""What the sections share."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpu_rods
from gpu_rods import Config
from gpu_rods._engine.plan import make_plan
from gpu_rods._engine.plan.cost import rod_snapshots

HERE = Path(__file__).parent
WORKLOADS, RESEARCH, CORNERS = (
    {name: HERE / "workloads" / f"{name}.toml" for name in names}
    for names in (
        ("small", "medium", "large"),
        ("counting", "tracers", "correlations", "movie"),
        ("modes", "few-rods", "fine-cells", "trap"),
    )
)


def in_turns(rounds: int, measures: Mapping[str, Callable[[], float]]) -> dict[str, np.ndarray]:
    """The measures take turns, so that a busy spell on the machine hits them all alike."""
    found = [{name: measure() for name, measure in measures.items()} for _ in range(rounds)]
    return {name: np.array([one[name] for one in found]) for name in measures}


def ratio(above: np.ndarray, below: np.ndarray, *, spread: bool = False) -> str:
    """The median over the rounds, so that only neighbours in time are ever divided."""
    low, middle, high = np.quantile(above / below, [0, 0.5, 1])
    return f"{middle:#.3g}×" + f" ({low:#.3g}–{high:#.3g})" * spread


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def nanoseconds(
    config: Config, backend: str = "cpu", threads: int | None = 1, **keys: Any
) -> float:
    """For each rod-snapshot of a whole `gpu_rods.run`, from the config to the Dataset."""
    work = rod_snapshots(make_plan(config)) * config.realizations
    return 1e9 * seconds(lambda: gpu_rods.run(config, None, backend, threads, **keys)) / work


def marginal_nanoseconds(config: Config, backend: str = "cpu", threads: int | None = 1) -> float:
    """The cost of one more realization: a run of two realizations is subtracted."""
    least, work = Config.load(config, realizations=2), rod_snapshots(make_plan(config))
    whole, fixed = (
        seconds(partial(gpu_rods.run, c, None, backend, threads)) for c in (config, least)
    )
    return 1e9 * (whole - fixed) / (work * (config.realizations - 2))


def heading(*columns: str) -> None:
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: Any) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
