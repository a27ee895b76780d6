"""The theories of quenched and given states."""

import numpy as np
import pytest
from scipy.special import ndtr

import gpu_rods
from gpu_rods import theory

from ..configs import MIXTURE, PHASE, bump, discrete, given, grid, maxwell, named, region, wall
from ..statistics import agrees, field_scores, z_scores

pytestmark = pytest.mark.sampled

MIXED = [
    region(-5, -1, 1),
    given(-1, 2, [0.2, -0.6, 1], [3, 0.1, -1]),
    given(2, 5, [2.5, 3, 4.5], velocity=MIXTURE),
]
CASES = {
    "quenched": wall(ensemble="quenched", times=[0.7], **PHASE),
    "box": wall(ensemble="quenched", boundary="box", times=[0.7, 9]),
    "profile": wall(ensemble="quenched", region=[bump(-5, 5, 2)], rod_length=0.2),
    "given": wall(10, 0.3, region=MIXED),
    "ideal ring": wall(10, 0, region=MIXED, boundary="ring"),
}


@pytest.mark.parametrize("config", CASES.values(), ids=CASES)
def test_the_exact_mean_is_that_of_a_run(config):
    run, exact = gpu_rods.run(config, realizations=200_000), theory.exact_mean(config)
    for name in (name for name in exact if name != "outside"):
        is_random = run[f"{name}_sem"] > 1e-7
        assert agrees(field_scores(run, exact.where(is_random), name)), name
    is_certain = (run.density_sem == 0) & (run.density > 0)
    np.testing.assert_allclose(*(ds.density.where(is_certain, 0) for ds in (run, exact)), atol=1e-4)
    assert not agrees(field_scores(run, theory.euler(config)))


def test_one_rod_spreads_as_a_gaussian():
    exact = theory.exact_mean(wall(region=[given(-1, 1, [0.3])], times=[2]))
    expected = np.diff(ndtr((np.linspace(-8, 8, 65) - 0.3) / 2)) / 0.25
    np.testing.assert_allclose(exact.density[0], expected, atol=1e-6)


def test_a_lattice_is_a_uniform_gas_to_euler():
    config = wall(rod_length=0.2, region=[region(-5, 5, 2)])
    lattice = config | {"region": [given(-5, 5, np.arange(-4.75, 5, 0.5))]}
    for other in (lattice, config | {"ensemble": "quenched"}):
        np.testing.assert_allclose(
            theory.euler(other).density, theory.euler(config).density, atol=1e-9
        )


@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
def test_euler_gives_the_components(boundary):
    config = wall(20_000, boundary=boundary, realizations=100, ensemble="canonical", times=[0.7, 2])
    config["region"] = named(config["region"], "a", "b")
    run, predicted = gpu_rods.run(config).sel(x=slice(-4, 4)), theory.euler(config)
    filled = predicted.where(predicted.component_density > 5)
    for name in ("component_density", "component_momentum", "component_energy"):
        assert agrees(z_scores(run, name, filled[name]))
        assert not agrees(z_scores(run, name, 1.03 * filled[name]))


@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
@pytest.mark.parametrize("ensemble", ["grand-canonical", "quenched"])
def test_the_linear_theory_follows_tagged_rods_through_a_wall(boundary, ensemble):
    tagged = {"ranks": [900, -500] if boundary == "line" else [1200]}
    config = wall(
        3000, 0.3, boundary=boundary, ensemble=ensemble, times=[0, 0.7], tagged_rods=tagged
    )
    run, predicted = gpu_rods.run(config, realizations=3000), theory.fluctuations(config)
    np.testing.assert_allclose(run.tagged_displacement, predicted.tagged_displacement, atol=4e-3)
    found, expected = (
        ds.tagged_square_displacement - ds.tagged_displacement**2 for ds in (run, predicted)
    )
    np.testing.assert_allclose(found, expected, rtol=5 * (2 / 3000) ** 0.5, atol=1e-12)
    assert agrees(
        z_scores(run, "tagged_velocity_correlation", predicted.tagged_velocity_correlation)
    )


def test_the_linear_theory_knows_a_quenched_profile():
    config = wall(region=[bump(-5, 5, 200)], rod_length=0.001, ensemble="quenched", times=[0.7])
    config |= {"transfer": {"positions": [-2, 1]}, "realizations": 4000}
    run = gpu_rods.run(config).sel(order=2)

    def scores(**changes):
        predicted = theory.fluctuations(config | changes).transfer_cumulant.sel(order=2)
        return z_scores(run, "transfer_cumulant", predicted)

    assert agrees(scores()) and not agrees(scores(ensemble="canonical"))


@pytest.mark.parametrize(("own", "other"), [("canonical", "quenched"), ("quenched", "canonical")])
def test_the_structure_factor_follows_the_correlator(own, other):
    config = wall(
        rod_length=0.1, boundary="ring", times=[0, 2, 5], cells=grid(0, 200, 20), realizations=4000
    )
    config |= {"region": [region(0, 200, 4)], "correlations": {"modes": [3, 6], "origins": [2]}}
    run = gpu_rods.run(config | {"ensemble": own}).sel(time=[2, 5], part="real")
    for name in ("structure_factor", "structure_factor_unequal"):
        for ensemble in (own, other):
            predicted = theory.fluctuations(config | {"ensemble": ensemble}).sel(part="real")
            assert agrees(z_scores(run, name, predicted[name])) == (ensemble == own)


def test_a_tracer_s_histogram_is_nearly_normal():
    tracers = {"velocities": [0, 1], "position": [0.01], "histogram": grid(-1, 3, 0.05)}
    config = wall(3000, times=[1], tracers=tracers, realizations=4000)
    found, predicted = gpu_rods.run(config), theory.fluctuations(config)
    assert found.tracer_histogram.dims == ("time", "tracer_start", "tracer", "tracer_displacement")
    assert float(predicted.tracer_histogram.max()) > 0.1
    np.testing.assert_allclose(found.tracer_histogram, predicted.tracer_histogram, atol=0.035)


def test_rods_that_collide_at_the_very_time_are_not_held_against_a_run():
    lattice = [region(-5, 5, 2, discrete(-1, 1))]
    config = wall(ensemble="quenched", rod_length=0.25, region=lattice, times=[0.5, 0.61])
    assert not gpu_rods.compare(gpu_rods.run(config, realizations=20_000)).disagrees


@pytest.mark.parametrize(
    ("function", "config", "reason"),
    [
        (theory.exact_mean, wall(ensemble="quenched", boundary="ring"), "not this ring"),
        (theory.exact_mean, wall(10**5, ensemble="quenched"), "each fixed centre apart"),
        (theory.Equilibrium.from_config, wall(region=[given(0, 4, [1])]), "given positions"),
        (theory.fluctuations, wall(region=[region(0, 4, 1, maxwell())]), "tagged_rods"),
    ],
)
def test_what_does_not_apply_says_why(function, config, reason):
    with pytest.raises(theory.NotApplicable, match=reason):
        function(config)
