"""What users put in: local equilibrium, their own states, and their own kicks."""

import time
import tracemalloc
from functools import partial
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np

import gpu_rods
from gpu_rods import Config

from .engine import kernel_timer
from .states import variants
from .timing import RESEARCH, WORKLOADS, heading, in_turns, ratio, row, seconds

_RODS = 8_000_000  # in all realizations of a run


def _timer(config: dict[str, Any], **keys: Any) -> Any:
    return partial(seconds, partial(gpu_rods.run, config, None, "cpu", 1, **keys))


def given() -> None:
    """Whole runs, so the checks and the fingerprint of the states count too."""
    columns = {}
    for factor in (1, 10, 1000):
        count = _RODS // (1000 * factor)
        config = variants(factor)["plain"] | {"realizations": count, "ensemble": "grand-canonical"}
        rods = gpu_rods.sample(config | {"times": [0]}, count).isel(time=0)
        x, v = rods.x.values, rods.v.values
        order = np.random.default_rng(0).permutation(x.shape[1])
        timers = {
            "drawn": _timer(config),
            "from left to right": _timer(config, initial=(x, v)),
            "in a random order": _timer(config, initial=(x.take(order, 1), v.take(order, 1))),
        }
        columns[f"{1000 * factor:,} rods"] = in_turns(7, timers)
    heading("given states, over a drawn run", *columns)
    for name in list(timers)[1:]:
        row(name, *(ratio(found[name], found["drawn"]) for found in columns.values()))


def gibbs() -> None:
    heading("`gibbs` over `grand-canonical`", *(f"`{name}`" for name in WORKLOADS))
    for label, packing in (("as it is", None), ("at aρ = 0.95", 0.95)):
        found = []
        for path in WORKLOADS.values():
            config = Config.load(path)
            if packing:
                densest = max(region.density for region in config.region)
                regions = range(len(config.region))
                config = config.replace({f"region.{k}.density": densest for k in regions})
                config = config.replace({"rod_length": packing / densest})
            ensembles = ("gibbs", "grand-canonical")
            timers = {
                name: kernel_timer(config.to_dict() | {"ensemble": name}) for name in ensembles
            }
            found.append(in_turns(9, timers))
        row(label, *(ratio(*times.values()) for times in found))
    row("… ns for a rod-snapshot", *(f"{1e9 * median(times['gibbs']):.3g}" for times in found))


def _two_temperatures(rng: np.random.Generator, size: int) -> tuple[Any, Any]:
    """The gas of `counting`."""
    y = np.hstack([rng.uniform(-20, -7, (size, 700)), rng.uniform(-7, 10, (size, 300))])
    v = rng.normal(size=y.shape) * np.repeat([1, 0.5**0.5], [700, 300])
    return np.sort(y) + 0.01 * (np.arange(1000) + 0.5), v


def _flip(rods: Any) -> Any:
    return np.where(rods.rng.random(rods.v.shape) < 0.05, -rods.v, rods.v)


def _flips_in_numpy(config: Config, steps: int, always_sorts: bool, at_once: int = 32) -> None:
    """A script of the same run, with its sort and its batch tuned for speed.

    Flips do not depend on the rods' order, so a script that knows it sorts only for an output.
    """
    rng, edges = np.random.default_rng(0), config.cells.edges
    rods, every = config.rod_length * (np.arange(1000) + 0.5), steps // (len(config.times) - 1)
    rows = 1000 * np.arange(at_once)[:, None]
    for _ in range(config.realizations // at_once):
        x, v = _two_temperatures(rng, at_once)
        y = x - rods
        for step in range(steps + 1):
            if step:
                y += v * (config.times[-1] / steps)
                if always_sorts or step % every == 0:
                    order = np.argsort(y, axis=1) + rows
                    y, v = y.take(order), v.take(order)
                v = np.where(rng.random(v.shape) < 0.05, -v, v)
            if step % every == 0:
                cells = np.searchsorted(edges, y + rods).ravel()
                for weights in (None, v.ravel(), v.ravel() ** 2 / 2):
                    np.bincount(cells, weights)


def _flipped(steps: int, **changes: Any) -> Config:
    times = {"start": 3 / steps, "stop": 3, "step": 3 / steps}
    return Config.load(variants()["plain"], kick=[{"times": times, "function": "flip"}], **changes)


def _peak_megabytes(config: Config, **keys: Any) -> str:
    tracemalloc.start()
    gpu_rods.run(config, None, "cpu", 1, **keys)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.0f}"


def users_code() -> None:
    config, spent = Config.load(RESEARCH["counting"], realizations=20_000), [0.0]

    def timed_sampler(rng: np.random.Generator, size: int) -> tuple[Any, Any]:
        started = time.perf_counter()
        states = _two_temperatures(rng, size)
        spent[0] += time.perf_counter() - started
        return states

    def own_share() -> float:
        spent[0] = 0
        return _timer(config, initial=timed_sampler)() - spent[0]

    heading("users' code", "ratio")
    found = in_turns(9, {"own": own_share, "drawn": _timer(config)})
    row("the engine's share with a sampler, over a drawn run", ratio(*found.values(), spread=True))
    for label, length, always_sorts in (
        ("many collisions in a step", 1, True),
        ("few", 10, True),
        ("if the loop sorts only for an output", 1, False),
    ):
        flipped = _flipped(200, realizations=640)
        times = {"times": [t / length for t in flipped.times]}
        step = {"start": 0.015 / length, "stop": 3 / length, "step": 0.015 / length}
        flipped = flipped.replace(times | {"kick.0.times": step})
        script = partial(seconds, partial(_flips_in_numpy, flipped, 200, always_sorts))
        found = in_turns(7, {"script": script, "engine": _timer(flipped, kicks={"flip": _flip})})
        row(f"a NumPy loop over a kick function, {label}", ratio(*found.values(), spread=True))

    print()
    heading(
        "NumPy's peak memory, MB", "as it is", "10 times the realizations", "10 times the kicks"
    )
    keys = {"initial": _two_temperatures, "kicks": {"flip": _flip}}
    keys["observables"] = {
        "reach": gpu_rods.observable(lambda r: r.x.max(axis=(1, 2)), trajectory=True)
    }
    sizes = ((200, 200), (200, 2000), (2000, 200))
    row(
        "a sampler, a kick and a trajectory",
        *(_peak_megabytes(_flipped(k, realizations=n), **keys) for k, n in sizes),
    )


def _python_loop(rods: Any) -> list[float]:
    return [max(b - a for a, b in pairwise(row)) for row in rods.x.tolist()]


def cores() -> None:
    """Whole runs of some seconds, so the start of a helper process counts too."""
    gas = Config.load(RESEARCH["counting"]).replace({"transfer": None})
    flips = {"times": {"start": 0.1, "stop": 3, "step": 0.1}, "function": "flip"}
    runs: dict[str, tuple[Config, dict[str, Any]]] = {
        "a function in NumPy": (
            gas.replace({"realizations": 200_000}),
            {"observables": {"gap": lambda rods: np.diff(rods.x).max(axis=1)}},
        ),
        "a function that is a Python loop": (
            gas.replace({"realizations": 16_000}),
            {"observables": {"gap": _python_loop}},
        ),
        "a sampler and a kick": (
            gas.replace({"realizations": 12_000, "kick": [flips]}),
            {"initial": _two_temperatures, "kicks": {"flip": _flip}},
        ),
    }
    heading("users' code", "1 core, s", "2 cores, s", "gain")
    for name, (config, keys) in runs.items():
        timers = {
            str(n): partial(seconds, partial(gpu_rods.run, config, None, "cpu", n, **keys))
            for n in (1, 2)
        }
        one, two = in_turns(3, timers).values()
        row(name, f"{median(one):.3g}", f"{median(two):.3g}", ratio(one, two, spread=True))
