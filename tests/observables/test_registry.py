"""An observable lives in one folder, and joins the engine through the registry alone."""

import re
from pathlib import Path

import numpy as np
import pytest

import gpu_rods
from gpu_rods._observables import OBSERVABLES
from gpu_rods._store import array_labels

from ..commands import assert_same_bits
from ..configs import wall

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "gpu_rods"


@pytest.fixture
def worked_example():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), re.S)
    names = {}
    exec(code, names)
    OBSERVABLES.append(names["Window"]())
    yield
    OBSERVABLES.pop()


@pytest.mark.parametrize("rods", [24, 700])
def test_the_manual_s_example_runs_everywhere(worked_example, engine, tmp_path, rods):
    config, path = wall(rods, window={"start": -1.3, "stop": 2.1}), tmp_path / "a.zarr"
    gpu_rods.run(config, path, engine.name, realizations=7)
    run = gpu_rods.run(config, path, engine.name, resume=True)
    x = gpu_rods.sample(config, 20).x
    inside = ((x >= -1.3) & (x < 2.1)).sum("rod")
    np.testing.assert_allclose(run.window_mean, inside.mean("realization"), rtol=1e-14)
    np.testing.assert_allclose(run.window_variance, inside.var("realization", ddof=1), rtol=1e-13)
    assert_same_bits(gpu_rods.open_result(path), gpu_rods.run(config, backend="reference"))
    assert tmp_path / "a-window_mean.csv" in gpu_rods.export(run, tmp_path / "a.csv")


@pytest.mark.parametrize("observable", OBSERVABLES, ids=lambda one: type(one).__name__)
def test_few_files_know_of_an_observable(observable):
    """Beside the registry: theories, users' functions for their response, and rare events."""
    name = type(observable).__module__.split(".")[2]
    importing = {
        path.relative_to(PACKAGE).parts[0] if "registry" not in path.name else "registry"
        for path in PACKAGE.rglob("*.py")
        if re.search(rf"from \.+(_observables\.)?{name}(\.\w+)? import", path.read_text())
        and not {name, "rare_events", "_rare"} & {*path.parts}
        and ("_observables" in path.parts or f"_observables.{name}" in path.read_text())
    }
    assert {"registry"} <= importing <= {"registry", "theory", "_functions"}


@pytest.mark.parametrize(
    ("name", "long_name", "is_ours"),
    [
        ("gap", "mean of the function gap", True),
        ("gap_sem", "standard error of the mean of the function gap", True),
        ("gap_variance", "variance of the function gap", True),
        ("gap_response_sem", "standard error of the response of the function gap", True),
        ("gap_variance", "mean of the function gap", False),
        ("notes", "mean of the function gap", False),
    ],
)
def test_a_function_s_arrays_are_told_from_the_user_s_own(name, long_name, is_ours):
    assert array_labels.is_ours(name, {"long_name": long_name}, {}) == is_ours
