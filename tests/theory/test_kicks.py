"""The Euler solution through kicks."""

import numpy as np
import pytest
from scipy.special import ndtr

import gpu_rods
from gpu_rods import theory
from gpu_rods._base.effort import within

from ..configs import ALL_RODS, MIXTURE, PHASE, grid, kick, named, region, trap, wall
from ..statistics import agrees

pytestmark = pytest.mark.sampled


def euler(config):
    with within(2):
        return theory.euler(config)


def test_a_uniform_kick_on_a_ring_is_a_boost():
    config = wall(boundary="ring", cells=grid(-5, 5, 0.25), times=[0, 1, 3])
    before, after = theory.euler(config), euler(config | {"kick": [kick([1], [-5, 5], [2, 2])]})
    for time, cells in ((0, 0), (1, 0), (3, 16)):
        moved = before.sel(time=time).roll(x=cells)
        momentum = moved.momentum + 2 * (time > 0) * moved.density
        np.testing.assert_allclose(after.density.sel(time=time), moved.density, atol=2e-3)
        np.testing.assert_allclose(after.momentum.sel(time=time), momentum, atol=4e-3)


def test_a_quarter_period_turns_an_ideal_gas_s_velocities_into_places():
    config = wall(rod_length=0, region=[region(1, 3, 5)], kick=[trap(np.pi / 100, np.pi / 2)])
    found = euler(config | {"times": [np.pi / 2]})
    expected = 10 * np.diff(ndtr(np.linspace(-8, 8, 65))) / 0.25
    np.testing.assert_allclose(found.density[0], expected, atol=0.01)
    np.testing.assert_allclose(found.momentum[0], -2 * expected, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
@pytest.mark.parametrize(
    "kicks",
    [[kick([0], [-1, 1], [0.1, 0.1])], [kick([0.3]), trap(0.05, 2)]],
    ids=["weak", "strong"],
)
def test_a_large_gas_follows_it(boundary, kicks):
    config = wall(20_000, 0.3, kick=kicks, boundary=boundary, response={}, times=[0.7, 2], **PHASE)
    config["region"] = named([config["region"][0], region(0, 5, 1000, MIXTURE)], "a", "b")
    run, predicted = gpu_rods.run(config, realizations=60), euler(config)
    for name in ("density", "energy", "component_momentum", "phase_density", "momentum_response"):
        peak = float(abs(predicted[name]).max())
        error = np.hypot(run[f"{name}_sem"], predicted[f"{name}_error"]) + 1e-3 * peak
        assert agrees(((run[name] - predicted[name]) / error).values.ravel()), name
        assert not agrees(((1.3 * run[name] - predicted[name]) / error).values.ravel()), name


def test_compare_catches_a_kick_of_the_wrong_sign():
    config = wall(20_000, 0.1, kick=[kick([0.3])], response={}, times=[0.7], realizations=30)
    run = gpu_rods.run(config)
    wrong = gpu_rods.run(config | {"kick": [kick([0.3], dv=(-0.2, -0.9, 0.5, -0.1))]})
    text = str(gpu_rods.compare(run))
    assert "agrees with Euler" in text and "exact_mean does not follow kicks" in text
    assert gpu_rods.compare(wrong.assign_attrs(run.attrs)).disagrees


@pytest.mark.parametrize(
    "function",
    [theory.exact_mean, theory.navier_stokes, theory.fluctuations, theory.DomainWall.from_config],
)
def test_the_other_theories_say_why_they_do_not_apply(function):
    with pytest.raises(theory.NotApplicable, match=r"does not follow kicks, since .*; use euler"):
        function(wall(kick=[kick([1])], **ALL_RODS))
