"""Where no law is known, a mild bias must agree with a plain run that weighs by hand."""

import numpy as np
import pytest

import gpu_rods

from ..configs import MIXTURE, bump, given, kick, region, tabulated
from ..statistics import agrees, z_scores
from .gases import small

BIAS = 0.4
UNIFORM_RING = {"boundary": "ring", "region": [region(-4, 4, 1.2)]}
GASES = {
    "box": {"boundary": "box", "ensemble": "grand-canonical"},
    "ring": {"boundary": "ring"},
    "uniform ring": UNIFORM_RING,
    "open uniform ring": UNIFORM_RING | {"ensemble": "grand-canonical"},
    "gibbs": {"ensemble": "gibbs", "rod_length": 0.45},
    "gibbs box": {"ensemble": "gibbs", "boundary": "box", "region": [bump(-4, 4, 1.5)]},
    "gibbs ring": {"ensemble": "gibbs", "boundary": "ring", "region.1": tabulated(0, 4, 2)},
    "three regions": {
        "ensemble": "grand-canonical",
        "region": [region(-4, -1, 1.5), given(-1, 1, [-0.5, 0.4]), region(2, 4, 1, MIXTURE)],
    },
    "poisson": {"ensemble": "poisson", "region": [bump(-4, 4, 1)]},
    "quenched kicked": {"ensemble": "quenched", "boundary": "box", "kick": [kick([0, 0.4])]},
}


def on_the_right(rods):
    return np.nansum(np.cos(rods.x * np.pi / 4 - 1) * (1 + np.tanh(rods.v)), axis=1)


def weights_of(function):
    def weighted(rods):
        values = function(rods)
        return {"one": np.exp(BIAS * values)}

    return weighted


def assert_agrees_with_plain(run, plain, name):
    mean, error = (plain[f"{name}{ending}"].values.ravel()[-1] for ending in ("", "_sem"))
    found, own = (run[f"log_generating_function{k}"].sel(bias=BIAS) for k in ("", "_sem"))
    assert abs(found - np.log(mean)) < 4 * np.hypot(own, error / mean) < 0.2


@pytest.mark.slow
@pytest.mark.sampled
@pytest.mark.parametrize("gas", GASES)
def test_a_function_in_any_gas(gas):
    config = small(GASES[gas], of="q", bias=[0, BIAS])
    run = gpu_rods.run(config, observables={"q": on_the_right})
    functions = {"w": weights_of(on_the_right)}
    plain = gpu_rods.run(
        config.replace({"rare_events": None}), realizations=100_000, observables=functions
    )
    assert_agrees_with_plain(run, plain, "w_one")
    for name in ("density", "momentum", "energy"):
        found, error = (run[f"tilted_{name}{k}"].sel(bias=0) for k in ("", "_sem"))
        z = ((found - plain[name]) / np.hypot(error, plain[f"{name}_sem"])).where(
            plain.density > 0.2
        )
        assert agrees(z.values[np.isfinite(z.values)])


@pytest.mark.sampled
@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
@pytest.mark.parametrize(
    ("section", "observable", "name"),
    [
        (
            {"charge": "momentum", "position": 1},
            {"transfer": {"positions": [1]}},
            "transfer_cumulant",
        ),
        ({"of": "tagged", "rank": -3}, {"tagged_rods": {"ranks": [-3]}}, "tagged_displacement"),
        ({"of": "tracer", "velocity": 2.5}, {"tracers": {"velocities": [2.5]}}, "tracer_mean"),
    ],
    ids=["transfer", "tagged", "tracer"],
)
def test_a_built_in_q_is_the_observable_s(section, observable, name, boundary):
    changes = UNIFORM_RING if boundary == "ring" else {"boundary": boundary}
    config = small(changes | observable, bias=[0], **section)
    run = gpu_rods.run(config, realizations=3200)
    plain = gpu_rods.run(config.replace({"rare_events": None}), realizations=50_000)[name]
    plain = plain.sel(charge="momentum", order=1) if "order" in plain.dims else plain
    assert abs(run.tilted_mean - plain.values.ravel()[-1]) < 4.5 * run.tilted_mean_sem < 0.1


def test_a_function_of_the_whole_trajectory():
    def furthest(rods):
        return rods.x[:, :, 3].max(axis=1)

    config = small({"times": [0, 0.5, 1, 2]}, of="q", bias=[BIAS])
    whole = gpu_rods.observable(trajectory=True)
    run = gpu_rods.run(config, observables={"q": whole(furthest)})
    functions = {"w": whole(weights_of(furthest))}
    plain = gpu_rods.run(
        config.replace({"rare_events": None}), realizations=50_000, observables=functions
    )
    assert_agrees_with_plain(run, plain, "w_one")


@pytest.mark.slow
def test_counts_far_beyond_those_of_a_plain_run():
    """A plain run has room for 13 of these rods."""
    points = {"rod_length": 0, "ensemble": "grand-canonical", "region": [region(0, 1, 0.3)]}
    config = small(points, of="n", bias=[-1, 4])
    run = gpu_rods.run(config, observables={"n": lambda rods: rods.count})
    assert agrees(z_scores(run, "log_generating_function", 0.3 * np.expm1(run.bias)))
    assert agrees(z_scores(run, "tilted_mean", 0.3 * np.exp(run.bias))) and run.tilted_mean[1] > 15


@pytest.mark.slow
def test_speeds_far_beyond_those_of_a_plain_run():
    config = small({"region": [region(-1, 1, 1)]}, of="p", bias=[12])
    run = gpu_rods.run(config, observables={"p": lambda rods: rods.v.sum(axis=1)})
    assert agrees(z_scores(run, "log_generating_function", 144))
    energy = run.tilted_energy.sel(time=0).sum("x") * 2
    assert abs(energy - 145) < 3
