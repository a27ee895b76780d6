from functools import cache

import numpy as np
import pytest

import gpu_rods
from gpu_rods import Config
from gpu_rods.theory import NotApplicable, euler, exact_mean
from gpu_rods.theory._exact_mean.normal_approximation import normal_mean

from ..configs import MIXTURE, PHASE, TABLE, bump, discrete, grid, maxwell, region, wall
from ..statistics import agrees, field_scores

FIELDS = ("density", "momentum", "energy")
pytestmark = [pytest.mark.sampled, pytest.mark.xdist_group("case 3")]


@cache
def case_3():
    return exact_mean("doyon-spohn-3")


def test_check_values():
    found = case_3().sel(time=2, x=[-2.05, -0.05, 2.05, 5.05])
    np.testing.assert_allclose(found.density, [0.94806, 0.78852, 0.59820, 0.53391], atol=1e-5)
    np.testing.assert_allclose(found.momentum, [0.20318, 0.25686, 0.12165, 0.00676], atol=1e-5)


@pytest.mark.slow
def test_ten_million_realizations_agree_with_it_and_reject_euler():
    run = gpu_rods.run("doyon-spohn-3", realizations=10**7)
    for field in FIELDS:
        z = field_scores(run, case_3(), field)
        assert agrees(z) and np.mean(z**2) == pytest.approx(1, abs=0.15)
        late = run.sel(time=[2, 3])
        assert np.mean(field_scores(late, euler("doyon-spohn-3"), field) ** 2) > 30


STATES = {
    "temperature jump": {
        "region": [region(-4, 0, 1.5, maxwell(2)), region(0, 4, 1.5, maxwell(0.2))]
    },
    "drifts": {
        "region": [region(-4, 0, 2, maxwell(0.3, drift=1)), region(0, 4, 1, maxwell(drift=-1))]
    },
    "two velocities": {
        "region": [region(-4, 0, 2, discrete(-1, 1)), region(0, 4, 1, discrete(-1, 1))]
    },
    "three regions with a gap": {
        "region": [region(-5, -3, 2, TABLE), region(-3, 0, 1), region(2, 4, 2, maxwell(0.1))],
        "times": [1.5],
    },
    "canonical mixture": {"ensemble": "canonical", "region": [region(-5, 2, 2, MIXTURE)], **PHASE},
    "poisson": {"ensemble": "poisson", **PHASE},
    "poisson profile": {"ensemble": "poisson", "region": [bump(-3, 5, 1.5)], "times": [0.7]},
    "jammed": {"rod_length": 0.3, "times": [0.7]},
    "many canonical rods": wall(1500, ensemble="canonical", times=[0.7]),
    "ideal box": {"rod_length": 0, "boundary": "box", "times": [0.7, 9], **PHASE},
    "box": {"boundary": "box", "times": [0, 0.7, 30], "cells": grid(-5, 5, 0.5)},
    "box out of phase": wall(10, boundary="box", times=[40], cells=grid(-5, 5, 0.5), **PHASE)
    | {"region": [region(-5, 0, 1.3, discrete(-1, 1)), region(1, 5, 0.6, discrete(0.3))]},
    "box in equilibrium": {"boundary": "box", "region": [region(-5, 5, 2)], "times": [1e6]},
    "drifting box": {"boundary": "box", "region": [region(-5, 5, 2, maxwell(drift=1))]},
    "start of a ring": {"boundary": "ring", "times": [0]},
    "uniform ring": {"boundary": "ring", "region": [region(-1, 1, 2, maxwell(drift=1))], **PHASE},
}


@pytest.mark.parametrize("name", STATES)
def test_runs_agree_with_it(name):
    config = wall(realizations=20_000 if "many" in name else 300_000) | STATES[name]
    config["realizations"] = 20_000 if "many" in name else 300_000
    run, predicted = gpu_rods.run(config), exact_mean(config)
    for field in predicted.data_vars.keys() - {"outside"}:
        assert agrees(field_scores(run, predicted, field)), field
    np.testing.assert_array_less(abs(run - predicted).outside, 5 * run.outside_sem + 1e-4)


def test_it_has_the_variables_and_coordinates_of_a_run():
    config = wall(**PHASE, ensemble="canonical")
    run = gpu_rods.run(config)
    for theory in (euler, exact_mean, gpu_rods.theory.navier_stokes):
        difference = run - theory(config)
        assert set(difference.data_vars) == {*FIELDS, "outside", "phase_density"}
        assert difference.sizes == run.sizes


@pytest.mark.parametrize(
    ("config", "reason"),
    [
        (
            wall(3000, boundary="box", times=[300])
            | {"region": [region(-5, 0, 400, discrete(-1, 1)), region(0, 5, 200, discrete(1))]},
            "out of phase",
        ),
        (wall(boundary="ring"), "not this ring"),
        (wall(region=[region(1e13, 1e13 + 5, 1)], cells=grid(1e13, 1e13 + 5, 1)), "float64"),
    ],
)
def test_it_says_why_it_does_not_apply(config, reason):
    with pytest.raises(NotApplicable, match=reason):
        exact_mean(Config.load(config))


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["doyon-spohn-1", "doyon-spohn-2"])
def test_the_paper_s_large_cases_take_a_normal_law_that_improves_on_euler(preset):
    run, predicted = gpu_rods.run(preset, realizations=30_000), exact_mean(preset)
    assert predicted.attrs["rank_law"] == "normal" and 0 < predicted.attrs["error"] < 0.01
    assert case_3().attrs["rank_law"] == "exact"
    assert all(agrees(field_scores(run, predicted, field)) for field in FIELDS)
    if preset == "doyon-spohn-2":  # in case 1, so many realizations cannot tell the two apart
        assert not agrees(field_scores(run, euler(preset)))


def test_a_normal_law_that_is_too_rough_is_refused(monkeypatch):
    monkeypatch.setattr("gpu_rods.theory._exact_mean.mean.LARGEST_ERROR", 1e-9)
    with pytest.raises(NotApplicable, match="too costly"):
        exact_mean(Config.load("doyon-spohn-2", times=[1]))


@pytest.mark.parametrize(
    "config",
    [
        wall(400, ensemble="canonical", cells=grid(-8, 8, 0.05)),
        wall(400, 0.9, ensemble="canonical", boundary="box"),
        wall(300, ensemble="poisson", region=[region(-4, 3, 40, discrete(-1, 0.5))]),
        wall(150, region=[region(-4, 3, 20, discrete(-1, 1))]),
        wall(12, boundary="box"),
    ],
)
def test_the_normal_law_keeps_within_its_stated_error(config):
    config = Config.load(config, times=[0, 0.05, 1.5])
    exact = exact_mean(config)
    assert exact.attrs["rank_law"] == "exact"
    for time in config.times:
        cumulative, error = normal_mean(config, time)
        expected = np.array([exact[field].sel(time=time) for field in FIELDS]) * config.cells.width
        missed = np.abs(np.diff(cumulative[:, 1:-1]) - expected)
        assert (missed <= error[:, 1:-2] + error[:, 2:-1]).all() and missed.max() > 0
