"""A trap that is made of kicks heats the gas, and the run says so."""

import numpy as np
import pytest

import gpu_rods
from gpu_rods import Config
from gpu_rods._model.input.presets import preset_names
from gpu_rods._running.heating import heating_of

from ..configs import grid, kick, maxwell, region, trap, wall


def trapped(stop, step=0.1, **changes):
    gas = {"rod_length": 1, "ensemble": "canonical", "region": [region(-20, 20, 0.8, maxwell(32))]}
    view = {"times": [0, stop], "cells": grid(-80, 80, 8), "kick": [trap(step, stop, 200)]}
    return wall(**gas, **view, realizations=16) | changes


def test_the_drift_is_that_of_the_run_s_own_rods():
    def total(rods):
        return (rods.x**2 + rods.v**2).sum(axis=1) / 2

    config = trapped(1000, realizations=64)
    heating = heating_of(Config.load(config))
    rods = gpu_rods.sample(config, 64)
    gains = np.diff(total(rods.transpose("realization", "rod", "time")).values).ravel()
    error = np.hypot(heating.error, gains.std() / 8)
    assert abs(heating.gain - gains.mean()) < 4 * error < heating.gain / 2


def test_a_run_that_heats_warns_and_compare_repeats_it(caplog):
    run = gpu_rods.run(trapped(2000))
    assert "the repeated kicks heat the gas" in caplog.text
    verdict = str(gpu_rods.compare(run)).splitlines()[-1]
    assert "heat the gas" in verdict and "conserved totals" not in verdict


@pytest.mark.parametrize(
    "config", [trapped(20), trapped(200, step=0.005), trapped(2000, rod_length=0)]
)
def test_a_small_drift_is_reported_without_a_warning(config):
    heating = heating_of(Config.load(config))
    assert not heating.matters and "drifts by" in str(heating)


def test_kicks_that_are_no_trap_have_no_drift():
    assert heating_of(Config.load(wall(kick=[kick([0.1, 0.2, 0.5])]))) is None


@pytest.mark.parametrize("name", preset_names())
def test_no_preset_heats(name):
    heating = heating_of(Config.load(name))
    assert not (heating and heating.matters)
