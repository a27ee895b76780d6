"""Simulations reproduce the fluctuations that the theory predicts."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import curve_fit
from scipy.special import ndtr

import gpu_rods
from gpu_rods.theory import DomainWall, Equilibrium, NotApplicable, fluctuations

from ..configs import MODES, RECORDS, bump, discrete, grid, maxwell, region, wall
from ..statistics import agrees, z_scores

pytestmark = pytest.mark.sampled


def ring(length, density, velocity, rod_length, **changes):
    whole = {"region": [region(0, length, density, velocity)], "cells": grid(0, length, length)}
    return wall(boundary="ring", rod_length=rod_length, **whole) | changes


def test_the_current_at_each_velocity():
    columns = grid(-2, 3, 0.5)
    config = ring(100, 4, maxwell(drift=0.5), 0.1, times=[5], realizations=10_000)
    config |= {"ensemble": "canonical", "velocity_cells": columns, "transfer": {"positions": [7]}}
    edges = np.arange(-2, 3.1, 0.5)
    gas, run = Equilibrium.from_config(config, edges=edges), gpu_rods.run(config)
    currents = np.histogram(gas.velocities, edges, weights=gas.currents())[0] / 0.5
    assert agrees(z_scores(run, "transfer_by_velocity", 5 * currents))
    ideal = np.histogram(gas.velocities, edges, weights=4 * gas.weights * gas.velocities)[0] / 0.5
    assert not agrees(z_scores(run, "transfer_by_velocity", 5 * ideal))


def test_the_covariance():
    config = ring(100, 4, maxwell(), 0.1, times=[0, 2], realizations=10_000)
    config |= {"velocity_cells": grid(-2, 2, 1), "correlations": {"modes": [1, 2]}}
    run, predicted = gpu_rods.run(config), fluctuations(config)
    for name in ("mode_correlation", "mode_correlation_unequal"):
        assert agrees(z_scores(run, name, predicted[name]))
    ideal = fluctuations(config | {"rod_length": 0})
    assert not agrees(z_scores(run, "mode_correlation", ideal.mode_correlation))


def test_the_correlator_decays_and_rejects_no_diffusion():
    config = ring(100, 2, discrete(-1, 1), 0.2, times=[0, 10, 20, 70], realizations=30_000)
    config |= {"velocity_cells": grid(-2, 2, 2), "correlations": {"modes": [8]}}
    run, predicted = gpu_rods.run(config), fluctuations(config).mode_correlation_unequal
    assert agrees(z_scores(run, "mode_correlation_unequal", predicted))
    assert predicted.sel(time=70).isnull().all()  # the rods have gone round

    gas = Equilibrium.from_config(config)
    undamped = expm(-1j * 0.16 * np.pi * 20 * gas.euler_operator()) @ gas.covariance() / 4
    undamped = np.stack([undamped.real, undamped.imag], axis=-1)
    z = z_scores(run, "mode_correlation_unequal", undamped, time=20, origin=0, mode=8)
    assert np.abs(z).max() > 20


@pytest.mark.slow
def test_tracers_drift_and_spread_and_the_transfer_fluctuates():
    velocities, time = np.array([-1, 0, 0.5, 2]), 60
    config = ring(1500, 4, maxwell(), 0.1, times=[time], realizations=6000)
    config |= {"tracers": {"velocities": velocities}, "transfer": {"positions": [0, 500, 1000]}}
    gas, run = Equilibrium.from_config(config), gpu_rods.run(config)
    assert agrees(z_scores(run, "tracer_mean", velocities / 0.6 * time))
    assert agrees(z_scores(run, "tracer_variance", gas.tracer_variance(velocities) * time))
    assert not agrees(
        z_scores(run, "tracer_variance", 0.6 * gas.tracer_variance(velocities) * time)
    )
    number = {"charge": "number", "order": 2}
    assert agrees(z_scores(run, "transfer_cumulant", gas.transfer_variance() * time, **number))
    assert not agrees(
        z_scores(run, "transfer_cumulant", gas.transfer_variance() / 0.6 * time, **number)
    )

    predicted = fluctuations(config)
    np.testing.assert_allclose(
        predicted.tracer_variance[0], gas.tracer_variance(velocities) * time, rtol=2e-3
    )
    np.testing.assert_allclose(
        predicted.transfer_cumulant.sel(number), gas.transfer_variance() * time, rtol=2e-3
    )


def test_the_width_of_the_contact_discontinuity():
    sides = [
        region(-12, 0, 200, discrete(-1, 1)),
        region(0, 14, 120, discrete(-1, 1, weights=[5, 1])),
    ]
    config = wall(
        rod_length=0.0025, region=sides, times=[4], realizations=14_000, ensemble="poisson"
    )
    config |= {
        "cells": grid(5, 7, 0.01),
        "velocity_cells": grid(0, 2, 2),
        "tracers": {"velocities": [1]},
    }
    solution, run = DomainWall.from_config(config), gpu_rods.run(config)
    centre, width = solution.contact_position(1, 4), solution.contact_width(1, 4)
    assert agrees(z_scores(run, "tracer_mean", centre))
    assert agrees(z_scores(run, "tracer_variance", width**2))

    def front(x, low, jump, centre, width):
        return low + jump * ndtr((centre - x) / width)

    f, error = (run[name].values.ravel() for name in ("phase_density", "phase_density_sem"))
    fitted, covariance = curve_fit(front, run.x, f, (10, 40, 6, 0.2), error, absolute_sigma=True)
    assert abs(fitted[3] - width) < 4 * covariance[3, 3] ** 0.5 < 0.05 * width


STATES = {
    "grand-canonical": RECORDS,
    "canonical": RECORDS | {"ensemble": "canonical"},
    "poisson bump": RECORDS | {"ensemble": "poisson", "region": [bump(-5, 5, 300)]},
    "box": RECORDS | {"boundary": "box", "times": [0.7, 6]},
    "ring": MODES | {"times": [0.7, 6]},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STATES)
def test_away_from_equilibrium(name):
    config = wall(3000, realizations=2500, times=[0.7, 2]) | STATES[name]
    run, predicted = gpu_rods.run(config), fluctuations(config)
    ideal = fluctuations(config | {"rod_length": 0})
    for variable in predicted.data_vars:
        assert agrees(z_scores(run, variable, predicted[variable])), variable
        assert not agrees(z_scores(run, variable, ideal[variable])), variable


def test_it_says_why_it_does_not_apply():
    with pytest.raises(NotApplicable, match="needs"):
        fluctuations(wall())
    with pytest.raises(NotApplicable, match="too long"):
        fluctuations(wall(correlations={"cells": grid(-5, 5, 0.001)}))
