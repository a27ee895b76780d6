import numpy as np
import pytest

import gpu_rods
from gpu_rods import Config, theory

from ..configs import MIXTURE, TABLE, discrete, grid, kick, maxwell, region
from ..rare.gases import small
from ..statistics import agrees, z_scores

WALL = {"region": [region(-900, 0, 1), region(0, 900, 1, maxwell(0.25))], "times": [100]}


def test_the_exact_law_of_the_check_case():
    found = theory.large_deviations("rare-current")
    known = [6.78148, 6.96686, 21.38817, 72.96791]
    np.testing.assert_allclose(found.log_generating_function, known, atol=6e-6)
    np.testing.assert_allclose(found.tilted_mean, [-6.8103, 7.0835, 12.1654, 22.0827], atol=6e-5)
    known = [-83.5394, -2.3101, -10.8314, -49.2206, -224.3429]
    chosen = found.log_probability.sel(rare_value=[-20, 0, 10, 20, 40])
    np.testing.assert_allclose(chosen, known, atol=6e-5)


@pytest.mark.parametrize("ensemble", ["canonical", "grand-canonical", "poisson", "quenched"])
def test_the_exact_law_is_a_plain_run_s_histogram(ensemble):
    changes = {"ensemble": ensemble, "region.1.velocity": MIXTURE, "transfer": {"positions": [0]}}
    config = small(changes, histogram=grid(-12.5, 14.5, 1))
    law = np.exp(theory.large_deviations(config).log_probability).rename(rare_value="transferred")
    run = gpu_rods.run(config.replace({"rare_events": None}), realizations=200_000)
    assert agrees(z_scores(run.sel(time=1), "transfer_histogram", law.where(law > 1e-3)))
    assert law.sum() == pytest.approx(1, abs=1e-8)


@pytest.mark.slow
def test_the_exact_law_of_many_rods_nears_the_long_time_limit():
    keys = {"times": [1000], "ensemble": "grand-canonical"}
    keys["region"] = [region(-2e4, 0, 1), region(0, 2e4, 0.5)]
    config = small(keys, bias=None, histogram=grid(399.5, 401.5, 1))
    exact = theory.large_deviations(config)
    limit = theory.large_deviations(config.replace({"ensemble": "gibbs"}))
    assert (exact.attrs["law"], limit.attrs["law"]) == ("exact", "long-time")
    assert exact.log_probability.max() < -20
    assert (
        abs(exact.log_probability.diff("rare_value") - limit.log_probability.diff("rare_value"))
        < 2e-3
    )
    assert abs(exact.log_probability - limit.log_probability + 4).max() < 1


def test_the_energy_at_long_times():
    found = theory.large_deviations(small(WALL, charge="energy", bias=[-4, -0.3, 0, 0.3, 1]))
    known = [np.nan, -0.104971, 0, 0.206523, np.nan]
    np.testing.assert_allclose(found.log_generating_function / 100, known, atol=6e-7)


@pytest.mark.sampled
@pytest.mark.parametrize("velocity", [maxwell(), TABLE, discrete(-1, 2)])
@pytest.mark.parametrize("charge", ["momentum", "energy"])
def test_the_rate_function_is_the_legendre_transform(charge, velocity):
    config = small(WALL | {"region.0.velocity": velocity}, charge=charge, bias=[0.69, 0.7, 0.71])
    logs, means = (array.values for array in theory.large_deviations(config).data_vars.values())
    assert (logs[2] - logs[0]) / 0.02 == pytest.approx(means[1], rel=3e-3)
    cell = {"rare_events.histogram": grid(means[1] - 0.5, means[1] + 0.5, 1)}
    found = theory.large_deviations(config.replace(cell)).log_probability
    assert found.item() == pytest.approx(logs[1] - 0.7 * means[1], rel=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"rare_events": None},
        {"kick": [kick([0.5])]},
        {"rare_events": {"of": "tagged", "rank": 1, "bias": 1}},
        {"rare_events.charge": "energy", "ensemble": "quenched"},
    ],
)
def test_it_says_where_it_does_not_apply(changes):
    with pytest.raises(theory.NotApplicable):
        theory.large_deviations(small(changes))


def test_cumulants_3_and_4_at_a_wall():
    changes = WALL | {"ensemble": "grand-canonical", "times": [0, 100, 900]}
    config = small(changes | {"transfer": {"positions": [0, 5]}})
    found = theory.fluctuations(config).transfer_cumulant.sel(charge="energy")
    np.testing.assert_allclose(found[1, 0] / 100, [0.4721, 1.0365, 2.873, 11.20], rtol=5e-4)
    assert not found[0].any() and found[1, 1, 2:].isnull().all() and found[2, :, 2:].isnull().all()


@pytest.mark.parametrize(
    "changes",
    [
        {"region": [region(-60, 0, 2), region(0, 60, 0.5)], "rod_length": 0.1},
        {"region": [region(-90, 90, 1, maxwell(drift=0.4))], "ensemble": "grand-canonical"},
    ],
    ids=["canonical wall", "equilibrium"],
)
def test_cumulants_3_and_4_of_a_run(changes):
    config = small(changes | {"times": [12], "rare_events": None, "transfer": {"positions": [0]}})
    run, known = gpu_rods.run(config, realizations=200_000), theory.fluctuations(config)
    where = {"order": [3, 4], "charge": ["momentum", "energy"]}
    expected = known.transfer_cumulant.sel(where)
    assert len(z := z_scores(run, "transfer_cumulant", expected, **where)) == 4 and agrees(z)
    assert not agrees(z_scores(run, "transfer_cumulant", 1.3 * expected, **where))


@pytest.mark.parametrize("velocity", [maxwell(drift=0.5), discrete(-1, 2)])
def test_the_structure_factor_at_any_wavenumber(velocity):
    config = Config(
        rod_length=1,
        realizations=20_000,
        times=[0, 0.2, 1],
        boundary="ring",
        cells=grid(0, 200, 200),
        region=[region(0, 200, 0.6, velocity)],
        correlations={"modes": [5, 60, 150, 200, 330], "origins": [0.2]},
    )
    run, name = gpu_rods.run(config), "structure_factor_unequal"
    known = theory.fluctuations(config)[name]
    assert agrees(z_scores(run, name, known)) and not agrees(z_scores(run, name, 1.05 * known))
