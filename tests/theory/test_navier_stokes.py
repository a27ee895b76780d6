import numpy as np
import pytest

from gpu_rods import Config, InputError
from gpu_rods.theory import Equilibrium, NotApplicable, euler, navier_stokes
from gpu_rods.theory._navier_stokes.solver import Solver

from ..configs import MIXTURE, PHASE, bump, discrete, grid, maxwell, region, wall

pytestmark = pytest.mark.sampled

THREE = np.array([-1, 0.3, 2])


def wave(cells, amplitude=0.5):
    """Cell averages of a smooth state on a ring of free length 10."""
    faces = np.linspace(0, 2 * np.pi, cells + 1) + np.arange(3)[:, None]
    return 0.7 * (1 + amplitude * np.diff(np.sin(faces)) / np.diff(faces))


def solved(cells, time=2.0):
    solver = Solver(0.5, THREE, wave(cells), 10 / cells, 10 / cells)
    solver.advance(time)
    return solver.n


def test_the_solver_converges_at_second_order():
    finest = solved(640)
    errors = [
        np.abs(solved(n) - finest.reshape(3, n, -1).mean(axis=2)).mean() for n in (20, 40, 80, 160)
    ]
    assert -np.polyfit(range(4), np.log2(errors), 1)[0] > 1.95


def test_each_velocity_keeps_its_mass_and_stays_positive_in_a_vacuum():
    n = wave(100) * (np.arange(100) // 20 == 2) * 5
    solver = Solver(0.5, THREE, n.copy(), 0.1, 0.07)
    solver.advance(7)
    np.testing.assert_allclose(solver.n.sum(axis=1), n.sum(axis=1), rtol=1e-12)
    assert solver.n.min() >= 0 and np.abs(solver.n - n).max() > 1


def test_a_small_wave_follows_the_correlator():
    a, length, time, cells = 0.5, 8.0, 3.0, 128
    gas = Equilibrium(a, 1.0, discrete(*THREE, weights=[2, 5, 1]))
    k, x = 2 * np.pi / length, (np.arange(cells) + 0.5) * length / cells
    push = gas.covariance()[:, 1]
    f = gas.weights[:, None] + 1e-5 * np.outer(push, np.cos(k * x))
    parts = [
        region(
            j * length / cells,
            (j + 1) * length / cells,
            column.sum(),
            discrete(*THREE, weights=list(column)),
        )
        for j, column in enumerate(f.T)
    ]
    columns = grid(-1.5, 2.5, 1)
    config = wall(
        rod_length=a, times=[0, time], boundary="ring", region=parts, velocity_cells=columns
    )
    config["cells"] = grid(0, length, length / cells)

    def amplitudes(dataset):
        return np.exp(-1j * k * x) @ dataset.phase_density.values[1][:, [0, 1, 3]] * 2e5 / cells

    expected, scale = gas.correlator(k, time)[:, 1], np.abs(push).max()
    assert np.abs(amplitudes(navier_stokes(config, resolution=2)) - expected).max() < 2e-3 * scale
    assert np.abs(amplitudes(euler(config)) - expected).max() > 5e-2 * scale


@pytest.mark.slow
def test_the_entropy_balance_closes():
    """∂ₜs + ∂ₓj = σ in every cell, for a smooth state with a drift."""
    config = wall(15, 0.4, boundary="ring", region=[bump(-5, 5, 2)], times=[0.98, 1, 1.02])
    found = navier_stokes(config | {"cells": grid(-5, 5, 0.05)}, resolution=2)
    change = (found.entropy[2] - found.entropy[0]).values / 0.04
    flow, production = found.entropy_flow.values[1], found.entropy_production.values[1]
    outflow = (
        8 * (np.roll(flow, -1) - np.roll(flow, 1)) - np.roll(flow, -2) + np.roll(flow, 2)
    ) / 0.6
    assert (found.entropy_production >= 0).all()
    assert change.sum() == pytest.approx(production.sum(), rel=0.01)
    assert np.abs(change + outflow - production).mean() < 0.1 * production.mean()


def test_a_uniform_state_has_the_thermodynamic_entropy():
    config = wall(
        rod_length=0.2, boundary="ring", region=[region(-5, 5, 2, maxwell(0.7, drift=0.5))]
    )
    found = navier_stokes(config).sel(x=slice(-5, 5))
    entropy = 2 * (np.log(0.6 / 2) + np.log(2 * np.pi * np.e * 0.7) / 2)
    np.testing.assert_allclose(found.entropy, entropy, rtol=1e-4)
    np.testing.assert_allclose(found.entropy_production, 0, atol=1e-12)


@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
def test_short_rods_follow_euler(boundary):
    regions = [region(-5, 0, 4e5, maxwell(drift=0.8)), bump(1, 5, 2e5)]
    config = wall(rod_length=1e-6, boundary=boundary, region=regions, **PHASE)
    found, expected = navier_stokes(config, resolution=4), euler(config)
    for name in expected.data_vars:
        tolerance = 2e-2 if name == "phase_density" else 2e-3
        assert (
            abs(found[name] - expected[name]).max() <= tolerance * abs(expected[name]).max() + 1e-3
        )


def test_any_distribution_conserves_the_charges():
    config = wall(
        region=[region(-5, 0, 3, MIXTURE), region(1, 3, 1, maxwell(0))], cells=grid(-20, 20, 0.5)
    )
    found = navier_stokes(config, resolution=2)
    for name in ("density", "momentum", "energy"):
        np.testing.assert_allclose(found[name].sum("x"), found[name][0].sum(), rtol=1e-4)
    assert all(np.isfinite(found[name]).all() for name in found.data_vars)
    assert (np.diff(found.entropy.sum("x")) > 0).all()


def test_what_it_cannot_resolve_is_refused():
    with pytest.raises(NotApplicable, match="too long"):
        navier_stokes(Config.load("doyon-spohn-3", times=[1000]))
    with pytest.raises(NotApplicable, match="narrow"):
        navier_stokes(wall(region=[region(0, 1e-3, 1)], times=[0.1]))
    with pytest.raises(InputError, match="resolution"):
        navier_stokes(wall(), resolution=0)
