from pathlib import Path

import numpy as np
import pytest

import gpu_rods
from gpu_rods import Config
from gpu_rods.theory import DomainWall, euler, exact_mean, navier_stokes

from ..configs import PHASE, TABLE, VELOCITIES, bump, discrete, grid, maxwell, region, wall
from ..statistics import agrees, field_scores

pytestmark = pytest.mark.sampled

PUBLISHED = Path(__file__).parents[3] / "shared" / "published"
DENSE = 4000
STATES = {
    "temperature jump": {
        "region": [region(-5, 0, DENSE, maxwell(2)), region(0, 5, DENSE, maxwell(0.2))]
    },
    "two velocities": {
        "region": [region(-5, 0, DENSE, discrete(-1, 1)), region(0, 5, 900, discrete(-1, 1))],
        "cells": grid(-9.1, 8.9, 1),
    },
    "three regions with a gap": {
        "region": [
            region(-5, -3, DENSE, TABLE),
            region(-3, 0, 900),
            region(2, 4, DENSE, maxwell(drift=-1)),
        ]
    },
    "profile": {"region": [bump(-5, 5, 3000)]},
    "poisson profile": {"region": [bump(-5, 3, 3000)], "ensemble": "poisson"},
    "box": {"boundary": "box", "times": [0.7, 4, 30]},
    "ring with a drift": {
        "boundary": "ring",
        "times": [0.7, 4, 30],
        "region": [region(-5, 0, DENSE, maxwell(drift=2)), region(1, 5, 900)],
    },
}


@pytest.mark.parametrize("name", STATES)
def test_many_short_rods_agree_with_it(name):
    config = wall(7.5 * DENSE, realizations=300, times=[0.7, 3], **PHASE) | STATES[name]
    run, predicted = gpu_rods.run(config), euler(config)
    for field in ("density", "momentum", "energy", "phase_density"):
        assert agrees(field_scores(run, predicted, field)), field
    assert not agrees(field_scores(run, euler(config | {"rod_length": 0})))


@pytest.mark.parametrize("name", VELOCITIES)
def test_it_is_the_domain_wall_until_the_depletion_zones_arrive(name):
    regions = [region(-50, 0, 3, VELOCITIES[name]), region(0, 50, 1, maxwell(0.3))]
    config = wall(region=regions, times=[2], cells=grid(-6, 6, 1))
    found, rays = euler(config), (-6 + (np.arange(120_000) + 0.5) / 10_000) / 2
    for field in ("density", "momentum", "energy"):
        averages = getattr(DomainWall.from_config(config), field)(rays).reshape(12, -1).mean(axis=1)
        np.testing.assert_allclose(
            found[field][0], averages, atol=3e-4 if name in ("discrete", "mixture") else 1e-8
        )


def test_a_profile_is_recovered_at_the_start():
    state = bump(-5, 5, 2)
    found = euler(wall(region=[state], times=[0], cells=grid(-5, 5, 0.25))).isel(time=0)
    density = state["profile"]["density"]
    np.testing.assert_allclose(found.density, (density[1:] + density[:-1]) / 2, rtol=1e-9)


@pytest.mark.parametrize("theory", [euler, exact_mean, navier_stokes])
def test_an_empty_gas_is_empty(theory):
    found = theory(wall(region=[region(-5, 5, 0)], **PHASE))
    assert not any(found[name].any() for name in found.data_vars)


def published(name):
    if not PUBLISHED.is_dir():
        pytest.skip("the digitised curves of the paper are not part of this repository")
    return np.loadtxt(PUBLISHED / name, delimiter=",").T


def percent_rms(found, values):
    return 100 * np.sqrt(np.mean((found - values) ** 2)) / np.abs(values).max()


@pytest.mark.parametrize(
    ("name", "case", "field", "time", "percent", "digits"),
    [
        ("fig1e-theory.csv", 1, "density", 3, 0.06, 2),
        ("fig2c-current.csv", 1, "momentum", 3, 0.3, 1),
        ("fig3b-theory.csv", 2, "density", 1, 0.2, 1),
    ],
)
def test_the_published_theory(name, case, field, time, percent, digits):
    x, values = published(name)
    found = getattr(DomainWall.from_config(f"doyon-spohn-{case}"), field)(x / time)
    assert round(percent_rms(found, values), digits) <= percent


def test_the_published_simulation():
    x, values = published("fig1e-simulation.csv")
    config = Config.load("doyon-spohn-1", times=[3], realizations=20_000)
    for found in (gpu_rods.run(config), euler(config)):
        assert round(percent_rms(np.interp(x, found.x, found.density[0]), values), 1) <= 1.2


@pytest.mark.parametrize("case", [1, 2])
def test_the_paper_s_runs_agree_with_it(case):
    run, predicted = gpu_rods.run(f"doyon-spohn-{case}"), euler(f"doyon-spohn-{case}")
    for field in ("density", "momentum", "energy"):
        assert agrees(field_scores(run, predicted, field, least_rods=400))
