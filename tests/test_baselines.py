"""The benchmark's yardsticks do the engine's work, so the ratios compare like with like."""

import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest

import gpu_rods
from gpu_rods._model.input.presets import preset_text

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


@pytest.mark.parametrize("script", ["baseline_research.py", "cupy_baseline_research.py"])
@pytest.mark.parametrize(
    ("name", "key", "variable", "where"),
    [
        ("counting", "transfer^1", "transfer_cumulant", {"order": 1}),
        ("tracers", "tracer^1", "tracer_mean", {}),
        ("correlations", "unequal", "correlation_unequal", {"origin": 0}),
        ("movie", "fields", "density", {}),
    ],
)
def test_a_research_baseline_agrees_with_the_engine(script, name, key, variable, where):
    workload = tomllib.loads((BENCHMARK / "workloads" / f"{name}.toml").read_text())
    workload |= {"realizations": 1000, "times": [0, 3]}
    simulate = runpy.run_path(BENCHMARK / script)["simulate"]
    found = (simulate(workload, np) if "cupy" in script else simulate(workload, 1000)[0])[key, 1]
    width = workload["cells"]["width"]
    found = {"counting": found.T, "tracers": found, "movie": found[0] / width}.get(
        name, found / width**2
    )

    def scores(**changes):
        run = gpu_rods.run(workload | changes).sel(time=3, **where)
        if name == "correlations":  # the density in well-filled cells
            mean, error = (
                run[variable + end].values.reshape(300, 300).diagonal() for end in ("", "_sem")
            )
            return ((found.diagonal() - mean)[20:80] / error[20:80]) / 2**0.5
        return ((found - run[variable]) / run[f"{variable}_sem"]).values.ravel() / 2**0.5

    def is_close(z):
        return np.nanmax(np.abs(z)) < 4.8

    assert is_close(scores())
    cold = {"velocity": {"kind": "maxwell", "temperature": 0.01}}
    assert not is_close(scores(region=[region | cold for region in workload["region"]]))


@pytest.mark.parametrize("preset", ["kicked-box", "newtons-cradle"])
def test_the_baseline_of_the_kicks_agrees_with_the_engine(preset):
    config = tomllib.loads(preset_text(preset)) | {"times": [1, 2], "realizations": 2000}
    config["kick"][0]["profile"]["dv"] = [3 * dv for dv in config["kick"][0]["profile"]["dv"]]
    mean, error = runpy.run_path(BENCHMARK / "baseline_kicks.py")["simulate"](config, 2000)
    part, name = (1, "momentum_response") if "response" in config else (0, "momentum")

    def scores(**changes):
        run = gpu_rods.run(config | changes)
        errors = np.hypot(error[part, :, 1], run[f"{name}_sem"].values)
        filled = errors > 0.3 * errors.max()
        return (mean[part, :, 1] - run[name].values)[filled] / errors[filled]

    assert agrees(scores()) and not agrees(scores(rod_length=0))
