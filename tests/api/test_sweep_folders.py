"""A sweep loses no point, and labels each one exactly."""

import numpy as np
import pytest

import gpu_rods
from gpu_rods import InputError

from ..commands import snapshot
from ..configs import grid, kick, region, wall

CONFIG = wall(realizations=4, cells=grid(-20, 20, 20))


def test_early_times_stay_apart_beside_a_late_one():
    runs = gpu_rods.sweep(CONFIG, {"times": [[0, 1e-8, 3e-8], [1e7]]})
    assert runs.time.values.tolist() == [0, 1e-8, 3e-8, 1e7]


def test_seeds_keep_every_digit():
    seeds = [5, 2**63 + 1, 2**63 + 2]
    assert gpu_rods.sweep(CONFIG, {"seed": seeds}).seed.values.tolist() == seeds


def test_long_values_have_short_labels():
    x = np.arange(900.0)
    profiles = [{"x": x, "dv": 1e-3 * (x == k)} for k in (700, 701)]
    runs = gpu_rods.sweep(CONFIG | {"kick": [kick([1])]}, {"kick.0.profile": profiles})
    first, second = runs.kick_0_profile.values
    assert first != second and len(first) < 60


@pytest.mark.parametrize(("key", "is_idle"), [("rod_length", True), ("seed", False)])
def test_a_key_with_no_effect_is_warned_of(key, is_idle, caplog):
    config = CONFIG | {"ensemble": "canonical", "region": [region(0, 5, 1) | {"lengths": [0.1]}]}
    gpu_rods.sweep(config, {key: [0, 1]} if key == "seed" else {key: [0.1, 0.2]})
    assert ("has no effect" in caplog.text) == is_idle


def test_resuming_keeps_earlier_points_and_knows_rounded_ones(tmp_path):
    gpu_rods.sweep(CONFIG, {"rod_length": [0.1 * 0.7, 0.02]}, folder := tmp_path / "a")
    gpu_rods.sweep(CONFIG, {"rod_length": [0.07, 0.05]}, folder, resume=True)
    assert len(list(folder.glob("*.zarr"))) == 3
    assert sorted(gpu_rods.open_result(folder).rod_length.values.round(9)) == [0.02, 0.05, 0.07]
    with pytest.raises(InputError, match="holds a sweep of rod_length"):
        gpu_rods.sweep(CONFIG, {"seed": [1]}, folder, resume=True)


@pytest.mark.parametrize("is_a_sweep", [True, False])
def test_an_overwrite_that_fails_loses_nothing(tmp_path, is_a_sweep):
    def start(**keys):
        values = [{"seed": [1, 2]}] if is_a_sweep else []
        (gpu_rods.sweep if is_a_sweep else gpu_rods.run)(CONFIG, *values, tmp_path / "a", **keys)

    start()
    before = snapshot(tmp_path / "a")
    with pytest.raises(InputError, match="cuda"):
        start(overwrite=True, backend="cuda", device=4000)
    assert snapshot(tmp_path / "a") == before
