"""Unequal lengths by the mapping, and collisions one by one."""

import subprocess
import sys
from functools import partial
from statistics import median
from typing import Any

import gpu_rods
from gpu_rods import Config
from gpu_rods._engine.backends.machines import host_machine
from gpu_rods._engine.loop import source_of
from gpu_rods._engine.motions.collisions import Collisions
from gpu_rods._engine.plan import make_plan

from .timing import HERE, RESEARCH, heading, in_turns, ratio, row, seconds

_TIME = 200  # of baseline_events.py
_SIZES = {32: 4000, 1000: 100, 100_000: 1}  # rods, and realizations


def lengths() -> None:
    equal = Config.load(RESEARCH["counting"], realizations=20_000, ensemble="canonical")
    equal, a = equal.replace({"transfer": None}), equal.rod_length
    unequal = equal.replace({f"region.{k}.lengths": [a / 2, 3 * a / 2] for k in (0, 1)})
    configs = {
        "equal": equal,
        "that stay": unequal,
        "that travel": unequal.replace({"lengths_travel": True}),
    }
    found = in_turns(7, {name: _timer(config) for name, config in configs.items()})
    heading("unequal lengths", "time over equal ones")
    for name in list(configs)[1:]:
        row(name, ratio(found[name], found["equal"], spread=True))


def scaling() -> None:
    def kicked(config: Config, count: int, **sizes: Any) -> Config:
        times, dv = {"start": 3 / count, "stop": 3, "step": 3 / count}, 3 / count
        kick = {"times": times, "profile": {"x": [-50, 50], "dv": [dv, -dv]}}
        return sized(config, **sizes).replace({"kick": [kick]})

    def sized(config: Config, **sizes: Any) -> Config:
        return config.replace(
            {f"region.{k}.{key}": own for k in (0, 1) for key, own in sizes.items()}
        )

    def watched(config: Config, count: int) -> Config:
        return config.replace({"times": {"start": 3 / count, "stop": 3, "step": 3 / count}})

    gas = Config.load(RESEARCH["counting"], realizations=500, ensemble="canonical")
    gas, a = gas.replace({"transfer": None}), gas.rod_length
    pairs = {
        "one length as `lengths`, over `rod_length`, with 200 kicks": (
            kicked(gas, 200, lengths=[a]),
            kicked(gas, 200),
        )
    }
    for name, sizes, count in (
        ("lengths", {"lengths": [a / 2, 3 * a / 2]}, 100),
        ("masses", {"masses": [1, 3]}, 10),
    ):
        own = sized(gas, **sizes).replace({"realizations": count})
        pairs[f"{name}, 2,000 kicks over 200"] = kicked(own, 2000), kicked(own, 200)
        pairs[f"{name}, 2,000 times over 200"] = watched(own, 2000), watched(own, 200)
    heading("1,000 rods", "ratio of the times")
    for name, (more, fewer) in pairs.items():
        row(
            name,
            ratio(
                *in_turns(3, {"more": _timer(more), "fewer": _timer(fewer)}).values(), spread=True
            ),
        )


def _timer(config: Config) -> Any:
    return partial(seconds, partial(gpu_rods.run, config, None, "cpu", 1))


def _ring(rods: int) -> Config:
    maxwell = {"kind": "maxwell", "temperature": 1}
    return Config.load(
        {
            "rod_length": 0.2,
            "realizations": _SIZES[rods],
            "times": [_TIME],
            "ensemble": "canonical",
            "boundary": "ring",
            "cells": {"start": 0, "stop": rods, "width": rods},
            "region": [
                {"start": 0, "stop": rods, "density": 1, "velocity": maxwell, "masses": [1, 3]}
            ],
        }
    )


def _collisions_in(config: Config) -> int:
    machine = host_machine(make_plan(config))
    motion = Collisions(machine, source_of(machine), 0, config.realizations)
    motion.advance(_TIME)
    return motion.collisions


def _baseline(rods: int) -> float:
    script = [sys.executable, str(HERE / "baseline_events.py"), str(rods), str(_SIZES[rods])]
    return float(subprocess.check_output(script, text=True).split()[0])


def collisions() -> None:
    """The engine's time is that of a whole run."""
    measures: dict[str, Any] = {}
    for rods in _SIZES:
        timer, count = _timer(config := _ring(rods)), _collisions_in(config)
        measures[f"engine {rods}"] = lambda timer=timer, count=count: 1e9 * timer() / count
        measures[f"Numba {rods}"] = partial(_baseline, rods)
    found = in_turns(3, measures)
    heading("rods", "Numba, ns for a collision", "1 thread, ns", "speed-up", "over 1,000 rods")
    for rods in _SIZES:
        own, peer = found[f"engine {rods}"], found[f"Numba {rods}"]
        times = (f"{median(one):.3g}" for one in (peer, own))
        row(f"{rods:,}", *times, ratio(peer, own, spread=True), ratio(own, found["engine 1000"]))
