"""Rare events. The measure is error² × seconds, in ln⟨exp(λQ)⟩ at λ = 6, with the pilot counted."""

import subprocess
import sys
import time
from typing import Any

import gpu_rods
from gpu_rods import Config

from .timing import HERE, heading, row

_BIAS = {"rare_events.bias": [6], "rare_events.histogram": None, "times": [4]}


def _passed(rods: gpu_rods.Rods) -> Any:
    return (rods.x >= 0).sum(axis=1) - 30


def _measured(config: Config, realizations: int, **keys: Any) -> tuple[float, float, float]:
    started = time.perf_counter()
    run = gpu_rods.run(config, None, "cpu", 1, realizations=realizations, **keys)
    value, error = run.log_generating_function.item(), run.log_generating_function_sem.item()
    return value, error, time.perf_counter() - started


def rare() -> None:
    printed = subprocess.check_output([sys.executable, HERE / "baseline_rare.py"], text=True)
    value, error, cost = map(float, printed.split())
    check = Config.load("rare-current").replace(_BIAS)
    as_function = check.replace({"rare_events": {"of": "passed", "bias": [6]}})
    larger = check.replace({"region.0.start": -300, "region.1.stop": 300, "times": [40]})
    found = {
        "the Numba script": (value, error, cost / error**2),
        "the transfer": _measured(check, 50_000),
        "the same Q as a function": _measured(as_function, 480, observables={"passed": _passed}),
        "ten times the rods and the time": _measured(larger, 5000),
    }
    heading("at λ = 6", "ln⟨exp(λQ)⟩", "seconds", "efficiency over the script's")
    for name, (value, error, seconds) in found.items():
        gain = "" if name.startswith("ten") else f"{cost / (error**2 * seconds):.3g}×"
        row(name, f"{value:.3f} ± {error:.3f}", f"{seconds:.0f}", gain)
