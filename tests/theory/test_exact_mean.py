from functools import cache

import numpy as np
import pytest

import gpu_rods
from gpu_rods import Config
from gpu_rods.theory import NotApplicable, euler, exact_mean

from ..configs import MIXTURE, PHASE, TABLE, bump, discrete, grid, maxwell, region, wall
from ..statistics import agrees, field_scores

FIELDS = ("density", "momentum", "energy")
pytestmark = pytest.mark.xdist_group("case 3")


@cache
def case_3():
    return exact_mean("doyon-spohn-3")


def test_check_values():
    found = case_3().sel(time=2, x=[-2.05, -0.05, 2.05, 5.05])
    np.testing.assert_allclose(found.density, [0.94806, 0.78852, 0.59820, 0.53391], atol=1e-5)
    np.testing.assert_allclose(found.momentum, [0.20318, 0.25686, 0.12165, 0.00676], atol=1e-5)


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
        ("doyon-spohn-1", "too costly"),
        (wall(10**8, ensemble="canonical"), "too costly"),
        (wall(boundary="box"), "not this box"),
        (wall(boundary="ring"), "not this ring"),
        (wall(region=[region(1e13, 1e13 + 5, 1)], cells=grid(1e13, 1e13 + 5, 1)), "float64"),
    ],
)
def test_it_says_why_it_does_not_apply(config, reason):
    with pytest.raises(NotApplicable, match=reason):
        exact_mean(Config.load(config))
