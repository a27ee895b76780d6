"""Local equilibrium has the given density, and no correlation between distant cells."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import special

import gpu_rods
from gpu_rods import Config, InputError, theory

from ..configs import bump, discrete, given, grid, maxwell, region, wall
from ..statistics import agrees, z_scores

STEP = [region(-20, 0, 0.9), region(0, 7, 0.3), region(7.5, 20, 0.7)]


def gas(regions, **changes):
    base = {"rod_length": 1, "ensemble": "gibbs", "times": [0], "cells": grid(-20, 20, 0.25)}
    return wall(**base, region=regions, realizations=100_000) | changes


def given_density(run, walls=False):
    x = run.x
    density = sum(one["density"] * ((x > one["start"]) & (x < one["stop"])) for one in STEP)
    return density * (abs(x) < 19.5) if walls else density


@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
def test_the_density_is_the_given_one_at_steps_and_walls(boundary):
    config = gas(STEP, boundary=boundary)
    run = gpu_rods.run(config)
    expected = given_density(run, walls=boundary == "box")
    assert agrees(z_scores(run, "density", expected))
    assert float(run.density.where(expected == 0).max()) == 0
    other = gpu_rods.run(config | {"ensemble": "poisson" if boundary == "line" else "canonical"})
    assert not agrees(z_scores(other, "density", expected))


def test_a_profile_has_its_density_and_its_velocities():
    config = gas([bump(-20, 20, 0.64)])
    run, known = gpu_rods.run(config), theory.exact_mean(config)
    np.testing.assert_allclose(known.density, theory.euler(config | {"rod_length": 0}).density)
    for name in ("density", "momentum", "energy"):
        assert agrees(z_scores(run, name, known[name]))
    assert not agrees(
        z_scores(gpu_rods.run(config | {"ensemble": "poisson"}), "density", known.density)
    )


@pytest.mark.parametrize("cuts", [[0, 12.5], [0, 5, 12.5]], ids=["one region", "two"])
@pytest.mark.parametrize("density", [0.3, 0.8])
def test_the_law_of_the_count_on_a_ring(cuts, density):
    regions = [region(*ends, density) for ends in pairwise(cuts)]
    own = {"n": lambda rods: rods.count[:, None] == np.arange(13)}
    run = gpu_rods.run(gas(regions, boundary="ring"), observables=own)
    n, free = np.arange(13), density / (1 - density)

    def law(power):
        logs = n * (np.log(free) + free) + power * np.log(12.5 - n) - special.gammaln(n + 1)
        return special.softmax(logs)

    seen = run.n.isel(time=0).values > 1e-3
    assert agrees(z_scores(run, "n", np.where(seen, law(n - 1), np.nan)))
    assert not agrees(z_scores(run, "n", np.where(seen, law(n), np.nan)))


def smooth(ensemble):
    x = np.linspace(-400, 400, 321)
    bell = np.exp(-((x / 100) ** 2))
    profile = {"x": x, "density": (1 + 3 * bell) / (3 + 3 * bell)}
    own = {"start": -400, "stop": 400, "profile": profile, "velocity": discrete(-1, 1)}
    return gas([own], ensemble=ensemble, times=[0, 50], cells=grid(-500, 500, 100)) | {
        "correlations": {"cells": grid(-25, 125, 50), "charges": ["number"]},
    }


def beside_the_middle(run, name="correlation"):
    return 100 * run[name].sel(x_1=0, x_2=[50, 100]).squeeze().values


@pytest.mark.slow
def test_correlations_grow_out_of_none():
    """The values and errors of an independent simulation of 200,000 realizations."""
    known = np.array([[-0.0032, -0.0003], [-0.0316, -0.0160]])
    errors = np.array([[4e-4, 4e-4], [6e-4, 5e-4]])
    for ensemble in ("gibbs", "poisson"):
        run = gpu_rods.run(smooth(ensemble))
        noise = np.hypot(errors, beside_the_middle(run, "correlation_sem"))
        assert agrees(((beside_the_middle(run) - known) / noise).ravel()) == (ensemble == "gibbs")


@pytest.mark.slow
def test_the_linear_theory_knows_local_equilibrium():
    found = beside_the_middle(theory.fluctuations(smooth("gibbs")))
    np.testing.assert_allclose(found[0], 0, atol=3e-4)
    assert found[1, 0] == pytest.approx(-0.0295, abs=3e-4)
    assert abs(found[1, 1] - -0.0160) < 3 * 0.0005  # known from a simulation, with that error


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
def test_compare_accepts_it_and_catches_another_density(boundary):
    config = wall(2000, ensemble="gibbs", boundary=boundary, times=[0, 1], realizations=2000)
    run = gpu_rods.run(config | {"transfer": {"positions": [0]}})
    assert "the run agrees" in str(gpu_rods.compare(run)) and not gpu_rods.compare(run).disagrees
    assert gpu_rods.compare(run.assign(density=1.05 * run.density)).disagrees


def test_what_it_cannot_do_is_said(caplog):
    with pytest.raises(InputError, match="positions need partitions"):
        Config.load(gas([given(0, 5, [1])]))
    with pytest.raises(theory.NotApplicable, match="only at t = 0"):
        theory.exact_mean(gas(STEP, times=[1]))
    gpu_rods.run(
        gas([region(0, 3, 0.9), region(3, 6, 0.5, maxwell())], boundary="ring"), realizations=2
    )
    assert "lengthen the ring" in caplog.text
