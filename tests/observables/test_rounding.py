"""The fixed-point sums must not show in a variance, or in the cell of a histogram."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import gpu_rods

from ..configs import grid, rare_beam, region, trap, wall

WHOLE = {"cells": grid(-100, 100, 200), "charges": ["energy"]}


def energy(rods):
    return np.where(np.abs(rods.x) < 100, rods.v**2 / 2, 0).sum(axis=1) / 200


def test_the_energy_s_variance_in_a_long_trap():
    ends = [region(start, start + 1, 1e-3) for start in (-100, 99)]
    config = wall(rod_length=0.1, ensemble="canonical", boundary="box", times=[0, 1000])
    config |= {"region": [*ends, region(-2, 2, 2)], "kick": [trap(0.1, 1000, 100)]}
    run = gpu_rods.run(config | {"correlations": WHOLE}, observables={"e": energy})
    np.testing.assert_allclose(run.correlation.values.ravel(), run.e_variance, rtol=1e-2)


@pytest.mark.parametrize("speed", [1e3, 1e4, 1e5, 1e7, 1e9])
def test_a_rare_fast_beam_leaves_variances_right_or_warns(caplog, speed):
    config = wall(rod_length=0.1, ensemble="canonical", times=[1], realizations=400)
    config |= {"region": [region(0, 10, 2, rare_beam(speed))], "correlations": WHOLE}
    run = gpu_rods.run(config, observables={"e": energy})
    is_right = np.allclose(run.correlation.values.ravel(), run.e_variance, rtol=1e-2)
    assert is_right or "variances and correlations" in caplog.text
    assert is_right or speed > 1e4


def test_the_variance_of_a_transfer_beside_a_rare_fast_beam():
    def passed(rods):
        right = [np.where(r.x >= 5, r.v**2 / 2, 0).sum(axis=1) for r in (rods, rods.initial)]
        return right[0] - right[1]

    config = wall(rod_length=0.1, times=[1], realizations=300, transfer={"positions": [5]})
    config["region"] = [region(0, 10, 2, rare_beam(1e5, 1e-8))]
    run = gpu_rods.run(config, observables={"e": passed})
    found = run.transfer_cumulant.sel(charge="energy", order=2)
    np.testing.assert_allclose(found.values.ravel(), run.e_variance, rtol=1e-3)


@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
@settings(max_examples=10)
@given(st.floats(100, 20_000), st.floats(0.001, 0.3), st.floats(-2, 2))
@example(1000, 0.03, 1)
def test_a_displacement_on_an_edge_belongs_to_its_right(boundary, length, a, v):
    tracers = {"velocities": [v], "histogram": grid(v - 30 * a, v + 30 * a, a)}
    config = wall(rod_length=a, boundary=boundary, times=[1], tracers=tracers, realizations=8)
    run = gpu_rods.run(config | {"region": [region(-length / 2, length / 2, 1)]})
    mean = (run.tracer_histogram * (run.tracer_displacement - a / 2)).sum()
    assert float(mean - run.tracer_mean.sum()) == pytest.approx(0, abs=1e-3 * a)
