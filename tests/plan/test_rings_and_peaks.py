"""Gases that a short ring or a narrow peak makes special."""

import numpy as np
import pytest

import gpu_rods
from gpu_rods import InputError, theory

from ..configs import grid, maxwell, region, wall
from ..statistics import agrees, z_scores


def peaked(height):
    profile = {"x": [0, 1.9, 2, 2.1, 4], "density": [0.3, 0.3, height, 0.3, 0.3]}
    regions = [{"start": 0, "stop": 4, "profile": profile, "velocity": maxwell()}]
    return wall(rod_length=0.8, ensemble="gibbs", times=[0], cells=grid(0, 4, 0.5), region=regions)


def test_a_narrow_peak_is_possible_if_no_window_is_overfull():
    run = gpu_rods.run(peaked(5), realizations=40_000)
    assert agrees(z_scores(run, "density", 0.3 + 0.47 * (abs(run.x - 2) < 0.5)))
    with pytest.raises(InputError):
        gpu_rods.run(peaked(9))


@pytest.mark.parametrize(("length", "is_short"), [(2.2, True), (60, False)])
def test_a_short_gibbs_ring_is_warned_of(length, is_short, caplog):
    config = wall(rod_length=0.5, ensemble="gibbs", boundary="ring", cells=grid(0, length, length))
    run = gpu_rods.run(config | {"region": [region(0, length, 1.5)]}, realizations=20_000)
    assert ("rod lengths long" in caplog.text) == is_short
    assert not gpu_rods.compare(run).disagrees


@pytest.mark.parametrize(("density", "has_a_defect"), [(1.4, True), (1.5, False)])
def test_a_pattern_that_does_not_close_is_warned_of(density, has_a_defect, caplog):
    regions = [region(-5, 5, density) | {"lengths": [0.1, 0.2, 0.3]}]
    gpu_rods.run(wall(ensemble="canonical", boundary="ring", region=regions))
    assert ("has a defect" in caplog.text) == has_a_defect


def test_euler_is_not_wrong_where_lengths_come_in_blocks():
    lengths = np.repeat([0.03, 0.0, 0.03], 300).tolist()
    regions = [region(0, 45, 20) | {"lengths": lengths}]
    config = wall(ensemble="canonical", boundary="box", cells=grid(0, 45, 3), region=regions)
    with pytest.raises(theory.NotApplicable):
        theory.euler(config)
    assert not gpu_rods.compare(gpu_rods.run(config)).disagrees
