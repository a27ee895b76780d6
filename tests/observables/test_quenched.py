"""The variances per unit time of a rod, a count and a tracer, in equilibrium and quenched."""

import math
from functools import cache

import numpy as np
import pytest

import gpu_rods
from gpu_rods import theory

from ..configs import grid, maxwell, region
from ..statistics import agrees, z_scores

A, DENSITY, TIMES, VELOCITIES = 0.4, 1.25, [20, 60], [0, 1]
FREE = DENSITY / (1 - A * DENSITY)
SPEED, HALF_DISTANCE = math.sqrt(2 / math.pi), 1 / math.sqrt(math.pi)
DISTANCE_FROM_ONE = math.erf(0.5**0.5) + SPEED * math.exp(-0.5)
# Of the rod, the number, and the two tracers.
FACTORS = np.array([1 / FREE, DENSITY * (1 - A * DENSITY), A * A * FREE, A * A * FREE])
RATES = {
    "grand-canonical": FACTORS * [SPEED, SPEED, SPEED, DISTANCE_FROM_ONE],
    "quenched": FACTORS * HALF_DISTANCE,
}
GAS = theory.Equilibrium(A, DENSITY, maxwell())


def config(ensemble):
    """The ring is so long that no two rods meet twice."""
    return {
        "rod_length": A,
        "realizations": 12_000,
        "seed": 5,
        "times": TIMES,
        "ensemble": ensemble,
        "boundary": "ring",
        "cells": grid(-600, 600, 120),
        "region": [region(-600, 600, DENSITY)],
        "tagged_rods": {"ranks": [700]},
        "transfer": {"positions": [0.1]},
        "tracers": {"velocities": VELOCITIES, "covariance": True, "origins": TIMES[:1]},
    }


@cache
def run(ensemble):
    return gpu_rods.run(config(ensemble))


def rate_scores(found, rates):
    """From the growth between two times, which leaves out the constant that the start adds."""
    places = [
        ("tagged_square_displacement", {"tagged": 700}),
        ("transfer_cumulant", {"position": 0.1, "charge": "number", "order": 2}),
        *(("tracer_variance", {"tracer": v}) for v in VELOCITIES),
    ]
    values, errors = (
        np.array([found[name + end].sel(where) for name, where in places]) for end in ("", "_sem")
    )
    return (np.diff(values)[:, 0] - rates * np.ptp(TIMES)) / np.hypot(*errors.T)


@pytest.mark.parametrize(("own", "other"), [list(RATES), list(RATES)[::-1]])
def test_each_column_holds_and_rejects_the_other(own, other):
    assert agrees(rate_scores(run(own), RATES[own]))
    assert (np.abs(rate_scores(run(own), RATES[other])) > 8).all()


@pytest.mark.parametrize("ensemble", RATES)
def test_the_closed_forms(ensemble):
    how = {"quenched": ensemble == "quenched"}
    found = [
        GAS.tagged_variance(**how),
        GAS.transfer_variance(**how),
        *GAS.tracer_variance(VELOCITIES, **how),
    ]
    np.testing.assert_allclose(found, RATES[ensemble], rtol=1e-5)
    np.testing.assert_allclose(
        GAS.tracer_covariance(VELOCITIES, VELOCITIES, **how), found[2:], rtol=1e-9
    )


@pytest.mark.parametrize(("own", "other"), [list(RATES), list(RATES)[::-1]])
def test_two_tracers_from_one_point(own, other):
    def scores(ensemble):
        rate = GAS.tracer_covariance(0, 1, quenched=ensemble == "quenched")
        return z_scores(run(own), "tracer_covariance", rate * 60, time=60, tracer_1=0, tracer_2=1)

    assert agrees(scores(own)) and not agrees(scores(other))


def test_a_tracer_in_equilibrium_has_independent_steps():
    def scores(ensemble):
        found = run(ensemble).sel(tracer_origin=20, tracer_1=1, tracer_2=1)
        earlier = found.tracer_variance.sel(time=20, tracer=1)
        return z_scores(found, "tracer_covariance_unequal", earlier, time=60)

    assert agrees(scores("grand-canonical")) and not agrees(scores("quenched"))


@pytest.mark.parametrize("ensemble", RATES)
def test_the_linear_theory_has_the_same_rates(ensemble):
    own = config(ensemble)
    predicted = theory.fluctuations(own).sel(time=60)
    number = predicted.transfer_cumulant.sel(charge="number", order=2)
    found = np.r_[predicted.tagged_square_displacement, number, predicted.tracer_variance] / 60
    np.testing.assert_allclose(found, RATES[ensemble], rtol=3e-3)
    shared = GAS.tracer_covariance(0, 1, quenched=ensemble == "quenched")
    assert float(predicted.tracer_covariance[0, 1]) == pytest.approx(60 * shared, rel=3e-3)
