"""The benchmark's yardsticks do the engine's work, so the ratios compare like with like."""

import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest

import gpu_rods

from .statistics import agrees

BENCHMARK = Path(__file__).parents[1] / "scripts" / "benchmark"


@pytest.mark.parametrize(
    ("script", "argument"), [("baseline.py", 20_000), ("cupy_baseline.py", np)], ids=["cpu", "gpu"]
)
def test_a_baseline_agrees_with_the_engine(script, argument):
    workload = tomllib.loads((BENCHMARK / "workloads" / "small.toml").read_text())
    workload |= {"realizations": 20_000, "ensemble": "canonical"}
    simulate = runpy.run_path(BENCHMARK / script)["simulate"]
    mean, error = map(np.array, simulate(workload, argument)[:2])

    def scores(**changes):
        run = gpu_rods.run(workload | changes)
        fields = ("density", "momentum", "energy")
        theirs, errors = (np.array([run[f + end] for f in fields]) for end in ("", "_sem"))
        filled = run.density.values > 0.2
        return ((mean - theirs)[:, filled] / np.hypot(error, errors)[:, filled]).ravel()

    assert agrees(scores())
    assert not agrees(scores(rod_length=0.45))
