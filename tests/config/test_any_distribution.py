"""Profiles with any law of velocities, and whole tables of f(x, v)."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import gpu_rods
from gpu_rods import Config, InputError, theory

from ..configs import MIXTURE, discrete, grid, maxwell, sloping, tabulated, wall
from ..statistics import agrees, field_scores, z_scores

ENSEMBLES = ["grand-canonical", "canonical", "gibbs", "poisson", "quenched"]
REGIONS = {"table": tabulated(-5, 5, 40), "profile": sloping(-5, 5, 40, MIXTURE, drift=[1, -1])}


@pytest.mark.parametrize("ensemble", ["grand-canonical", "gibbs"])
def test_the_phase_density_is_the_table(ensemble):
    own = tabulated(-6, 6, 40)
    config = wall(rod_length=0.01 * (ensemble == "gibbs"), ensemble=ensemble, region=[own])
    config |= {"times": [0], "cells": grid(-6, 6, 1), "velocity_cells": grid(-2, 2, 0.5)}
    run, table = gpu_rods.run(config, realizations=20_000), own["phase_density"]
    f = RegularGridInterpolator((table["x"], table["v"]), table["f"])
    expected = f(tuple(np.meshgrid(run.x, run.v, indexing="ij")))
    assert agrees(z_scores(run, "phase_density", expected))
    assert not agrees(z_scores(run, "phase_density", expected[::-1]))
    np.testing.assert_allclose(theory.euler(config).phase_density[0], expected, atol=2e-3)


def test_a_profile_takes_the_region_s_velocities():
    rods = gpu_rods.sample(wall(rod_length=0.01, region=[sloping(-5, 5, 40, discrete(-1, 2))]))
    assert set(np.unique(rods.v)) == {-1, 2}


@pytest.mark.sampled
@pytest.mark.parametrize("kind", REGIONS)
@pytest.mark.parametrize("ensemble", ENSEMBLES)
def test_every_ensemble_follows_the_theories(ensemble, kind):
    config = wall(rod_length=0.002, ensemble=ensemble, region=[REGIONS[kind]], times=[1])
    config |= {"cells": grid(-8, 8, 2), "transfer": {"positions": [0]}, "realizations": 1500}
    run, euler = gpu_rods.run(config), theory.euler(config)
    for name in ("density", "momentum"):
        assert agrees(field_scores(run, euler, name))
    assert not agrees(
        field_scores(run, theory.euler(config | {"times": [1.1]}).assign_coords(time=[1]))
    )
    variance = theory.fluctuations(config).transfer_cumulant.sel(order=2)
    assert agrees(z_scores(run, "transfer_cumulant", variance, order=2))


@pytest.mark.slow
@pytest.mark.parametrize(("ensemble", "density"), [("canonical", 200), ("quenched", 2)])
def test_the_exact_mean_and_navier_stokes_know_a_table(ensemble, density):
    config = wall(rod_length=0.6 / density, ensemble=ensemble, region=[tabulated(-2, 2, density)])
    config |= {"times": [0, 1], "cells": grid(-4, 4, 2), "realizations": 50_000}
    assert agrees(field_scores(gpu_rods.run(config), theory.exact_mean(config)))
    ideal = config | {"rod_length": 1e-4, "ensemble": "gibbs", "region": [tabulated(-2, 2, 2)]}
    smoothed = theory.navier_stokes(ideal, resolution=8).density
    np.testing.assert_allclose(smoothed, theory.euler(ideal).density, atol=0.02)


def from_file(folder, text, key="phase_density", **keys):
    (folder / "t.csv").write_text(text)
    own = {"start": 0, "stop": 1, key: str(folder / "t.csv"), **keys}
    return getattr(Config.load(wall(rod_length=0, region=[own])).region[0], key)


@pytest.mark.parametrize("header", ["x,v,f", "x, v, f(x,v)", "# x velocity phase_density"])
def test_a_file_may_list_its_points_in_any_order(tmp_path, header):
    table = from_file(tmp_path, f"{header}\n1,2.5,4\n0,-1,1\n1,-1,3\n0,2.5,2\n")
    assert (table.x, table.v, table.f) == ((0, 1), (-1, 2.5), ((1, 2), (3, 4)))


def test_a_file_of_density_alone(tmp_path):
    profile = from_file(tmp_path, "x,density\n0,2\n1,3\n", "profile", velocity=maxwell())
    assert (profile.density, profile.temperature) == ((2, 3), None)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,0,1\n0,1,1\n1,1,1\n", "no row for x = 1, v = 0"),
        ("0,0,1\n0,1,1\n1,0,1\n", "no row for x = 1, v = 1"),
        ("0,0,1\n0,1,1\n0,0,2\n", "lines 2 and 4"),
        ("0,0,1\n0,1,-1\n", "line 3: f is -1"),
        ("0,0,1\n0,1,1\n0.5,0,1\n0.5,1,1\n", "covers x from 0 to 0.5"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        from_file(tmp_path, "x,v,f\n" + rows)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"phase_density": {"x": [0, 1], "v": [0, 1, 2], "f": [[1, 1]] * 3}}, "transpose it"),
        ({"phase_density": {"x": [0, 1], "v": [0, 9], "f": [[1, 1]] * 2}}, "do not fit"),
        (tabulated(0, 1, 1) | {"velocity": maxwell()}, "replaces velocity"),
        ({"profile": {"x": [0, 1], "density": [1, 1]}}, "temperature is missing"),
        (sloping(0, 1, 1, maxwell(), temperature=[1, 1]), "replaces velocity"),
    ],
)
def test_a_bad_table_is_explained(keys, message):
    with pytest.raises(InputError, match=message):
        Config.load(wall(region=[{"start": 0, "stop": 1} | keys]))
