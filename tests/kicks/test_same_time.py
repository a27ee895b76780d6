"""Times that differ only by rounding are one time."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import gpu_rods
from gpu_rods import Config, InputError

from .. import configs
from ..configs import discrete, grid, kick, region, wall

PERIODS = st.floats(1e-6, 1e6)


def floquet(period, times):
    """Each kick adds 1 / period to every velocity."""
    steps = {"start": period, "stop": 8 * period, "step": period}
    return wall(boundary="ring", ensemble="canonical", rod_length=0.1, realizations=1) | {
        "region": [region(0, 10, 2, discrete(0))],
        "times": times,
        "kick": [kick(steps, [0, 10], [1 / period] * 2)],
    }


@pytest.mark.slow
@settings(max_examples=25)
@given(PERIODS, st.integers(1, 12))
@example(2 * math.pi, 10)
@example(1 / 3, 5)
def test_an_output_at_a_kick_s_time_follows_it(period, parts):
    for times, stride in (
        ({"start": 0, "stop": 8 * period, "step": period / parts}, parts),
        ([k * period for k in range(9)], 1),
        (np.linspace(0, 8 * period, 9), 1),
        (np.cumsum([0] + [period] * 8), 1),
    ):
        felt = gpu_rods.sample(floquet(period, times)).v.values[0, ::stride, 0] * period
        np.testing.assert_allclose(felt, range(9), atol=1e-9)


def test_an_output_that_is_really_earlier_comes_first():
    felt = gpu_rods.sample(floquet(1.0, [1 - 1e-9, 1])).v.values[0, :, 0]
    assert felt.tolist() == [0, 1]


@given(PERIODS, st.integers(1, 8))
@example(math.pi, 4)
def test_an_origin_is_found_among_the_times(period, parts):
    times = {"start": 0, "stop": 2 * period, "step": period / parts}
    correlations = {"cells": grid(-3, 3, 2), "origins": [period]}
    tracers = {"velocities": [1], "covariance": True, "origins": [period]}
    config = Config.load(wall(times=times, correlations=correlations, tracers=tracers))
    assert config.times[parts] == pytest.approx(period, rel=1e-11)
    with pytest.raises(InputError, match="not in times"):
        Config.load(config, correlations=correlations | {"origins": [period * (1 + 1e-8)]})


def test_two_spellings_of_a_time_give_one_row():
    assert Config.load(wall(times=[0.1 + 0.2, 0.3, 1])).times == (0.3, 1)


@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
@settings(max_examples=6)
@given(st.floats(0.01, 50), st.floats(0.05, 0.7), st.floats(0.1, 3), st.integers(2, 12))
@example(0.7, 0.25, 2.1, 5)
def test_kicks_at_one_time_add_up_on_touching_rods(engine, boundary, time, a, strength, count):
    x, dv = 0.5 + a * np.arange(count), np.array([-0.6, 1]) * strength
    push, pull = (kick([time], [0, 10], sign * dv) for sign in (1, -1))
    config = wall(rod_length=a, boundary=boundary, times=[time, time + 5])
    config["region"] = [configs.given(0, 10, x, np.zeros(count))]
    both = gpu_rods.sample(config | {"kick": [push, pull]}, backend=engine.name)
    np.testing.assert_allclose(both.v, 0, atol=1e-9)
    np.testing.assert_allclose(both.x[0, -1], x, atol=1e-8)
    twice = gpu_rods.sample(config | {"kick": [push, push]}, backend=engine.name)
    np.testing.assert_allclose(twice.v[0, 0], 2 * np.interp(x, [0, 10], dv), atol=1e-9)
