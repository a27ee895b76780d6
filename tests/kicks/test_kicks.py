"""What kicks must leave alone, their precision, and traps."""

import numpy as np
import pytest
import xarray

import gpu_rods
from gpu_rods import Config
from gpu_rods._base.interruption import Cancelled
from gpu_rods._engine.plan.cost import rod_snapshots
from gpu_rods._model.gas.kicks import Kicks

from ..configs import ALL_RODS, KICKED, given, grid, kick, maxwell, plan_of, region, trap, wall
from ..oracle import in_a_harmonic_trap


@pytest.mark.sampled
@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
@pytest.mark.parametrize("size", [0, 1e-30])
def test_a_kick_of_nothing_changes_nothing(engine, boundary, size):
    config = wall(**KICKED, **ALL_RODS, boundary=boundary) | {"response": None}
    nothing = [kick([0, 0.3, 0.7], dv=[size] * 4)]
    found = gpu_rods.run(config | {"kick": nothing}, backend=engine.name)
    xarray.testing.assert_equal(found, gpu_rods.run(config | {"kick": None}))


def test_a_uniform_kick_on_a_ring_is_a_boost(engine):
    config = wall(boundary="ring", times=[0, 0.5, 9])
    boost = [kick([0.5], [-5, 5], [1.5, 1.5])]
    before, after = (
        gpu_rods.sample(config, 3),
        gpu_rods.sample(config | {"kick": boost}, 3, backend=engine.name),
    )
    np.testing.assert_allclose(after.x, before.x + 1.5 * (before.time - 0.5).clip(0), atol=1e-12)
    np.testing.assert_allclose(after.v, before.v + 1.5 * (before.time >= 0.5), atol=1e-12)
    np.testing.assert_array_equal(after.label, before.label)


def test_a_range_of_kicks_meets_the_times_exactly():
    steps = {"start": 0, "stop": 0.9, "step": 0.1}
    config = wall(region=[given(-1, 1, [0], [0])], times=steps, kick=[kick(steps, [-9, 9], [1, 1])])
    np.testing.assert_array_equal(gpu_rods.sample(config).v.values.ravel(), np.arange(1, 11))


def test_a_late_kick_is_pointed_out(caplog):
    gpu_rods.run(wall(kick=[kick([70])]))
    assert "kick[0] comes after the last of the times" in caplog.text


def trapped(step, **changes):
    return wall(12, 0.4, ensemble="canonical", times=[2], kick=[trap(step, 2)]) | changes


def test_the_centre_of_mass_oscillates():
    config = trapped(0.002, times=[0, 0.5, 1, 2], region=[region(1, 5, 1.5, maxwell(drift=1))])
    x, v = (gpu_rods.sample(config, 4)[key].mean("rod") for key in "xv")
    np.testing.assert_allclose(x, x[:, 0] * np.cos(x.time) + v[:, 0] * np.sin(x.time), atol=1e-5)


def test_trajectories_converge_to_those_of_the_trap():
    config = trapped(0.1, times=[0], kick=None)
    start = gpu_rods.sample(config, 12).isel(time=0)
    exact = [
        in_a_harmonic_trap(x, v, config["rod_length"], 2)
        for x, v in zip(start.x.values, start.v.values, strict=True)
    ]
    errors = [
        np.abs(gpu_rods.sample(trapped(step), 12).x[:, 0] - exact).max("rod").values
        for step in (0.02, 0.002, 0.0002)
    ]
    assert errors[1].max() < 3e-3
    assert errors[0].mean() > 5 * errors[1].mean() > 25 * errors[2].mean()


def energy_error(config):
    """Of one realization's total, as a share of it."""
    run, rods = gpu_rods.run(config, realizations=1), gpu_rods.sample(config)
    assert not run.outside.any()
    total = run.energy.sum("x") * config["cells"]["width"]
    return float(abs(total / (rods.v**2 / 2).sum("rod") - 1).max())


def test_thousands_of_kicks_in_a_trap_cost_no_precision(caplog):
    config = trapped(0.01, times=[1, 200], kick=[trap(0.01, 200)], cells=grid(-20, 20, 1))
    assert energy_error(config) < 1e-6 and not caplog.text


@pytest.mark.parametrize("velocity", [maxwell(), maxwell(0)], ids=["warm", "at rest"])
def test_kicks_that_all_add_up_do_not_overflow(caplog, velocity):
    always = [kick({"stop": 2, "step": 0.001}, [-5, 5], [1, 1])]
    config = wall(boundary="ring", kick=always, times=[2], region=[region(-5, 5, 2, velocity)])
    assert energy_error(config) < 1e-8
    assert ("costs precision" in caplog.text) == bool(velocity["temperature"])


@pytest.mark.parametrize("seed", range(6))
def test_no_rod_passes_the_top_speed_on_a_line(seed):
    rng = np.random.default_rng(seed)
    pushes = [
        kick(
            rng.uniform(0, 3, 300),
            np.sort(rng.uniform(-9, 9, 3)),
            rng.uniform(0, 10 ** rng.uniform(-2, 1), 3),
        )
        for _ in range(2)
    ]
    config = wall(kick=pushes, times=np.linspace(0, 3, 50), ensemble="canonical")
    speeds = abs(gpu_rods.sample(config, 20).v)
    kicks = Kicks.of(Config.load(config))
    top = kicks.top_speed(float(speeds[:, 0].max()), 24 * config["rod_length"], on_a_line=True)
    assert speeds.max() < top <= kicks.total + speeds[:, 0].max()


@pytest.mark.parametrize("rods", [20, 700, 6000])
def test_a_stop_does_not_wait_for_the_last_kick(engine, rods):
    """All of them would take each backend hours."""
    backend = engine.open(
        plan_of(wall(rods, kick=[trap(2e-6, 2)], times=[2], cells=grid(-8, 8, 4)))
    )
    backend.cancel()
    with pytest.raises(Cancelled):
        backend.tally(0, 3 if engine.name == "cuda" else 10**6)


def test_kicks_count_as_work_but_not_as_memory():
    few, many = (plan_of(wall(**KICKED) | {"kick": [trap(step, 2)]}) for step in (0.2, 2e-5))
    assert rod_snapshots(many) > 5000 * rod_snapshots(few)
    assert many.probes.record_size == few.probes.record_size
    assert len(str(many.requests.setup.to_dict())) < 2000
