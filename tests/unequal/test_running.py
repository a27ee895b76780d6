"""Every observable and every way to run, with the same bits; and what is refused."""

import signal
import time

import numpy as np
import pytest

import gpu_rods
from gpu_rods import InputError, State, theory
from gpu_rods._engine.motions import progress

from ..commands import assert_same_bits, start, write_config
from ..configs import PHASE, given, grid, region
from .gases import COLLIDING, KICKS, LENGTHS, MAPPED, MASSES, SHUFFLED, TRAP, TRAPPED, gas, ring

EVERYTHING = PHASE | {"correlations": {"cells": grid(-4, 4, 4)}, "tagged_rods": {"ranks": "all"}}
NAMED = {"region.0.component": "a", "region.1.component": "b"}
FLIPS = {"kick": [{"times": [0.2, 0.9], "function": "flip"}, *KICKS["kick"]], "response": {}}
FUNCTIONS = {"inertia": lambda rods: np.nansum(rods.mass * rods.x**2 + rods.length, axis=1)}


def flip(rods):
    return np.where(rods.rng.random(rods.v.shape) < 0.3, -rods.v, rods.v + 0.1 / rods.mass)


def sampler(rng, size):
    x = np.where(np.arange(6) < 3 + 3 * rng.random((size, 1)), np.arange(6.0)[::-1] - 3, np.nan)
    return State(
        x, 0 * x + rng.random(x.shape) - 0.5, ["a", "b"] * 3, rng.random(x.shape), [1, 2] * 3
    )


OWN = {
    "times": [0, 1, 5],
    "cells": grid(-8, 8, 2),
    "boundary": "ring",
    "extent": [-4, 4],
    "realizations": 9,
}
CASES = {
    "lengths": (MAPPED["line stay"].replace(NAMED | {"transfer": {"positions": [0, 1]}}), {}),
    "travel": (MAPPED["kicked ring travel"].replace(NAMED | {"response": {}}), {}),
    "modes": (gas(**ring(**MASSES, **SHUFFLED)), {}),
    "flipped box": (COLLIDING["open box"].replace(FLIPS | NAMED), {"kicks": {"flip": flip}}),
    "trap": (TRAPPED["unequal"].replace(KICKS | {"response": {}}), {}),
    "sampler": (gpu_rods.Config.load(OWN, rod_length=0), {"initial": sampler}),
}


def run(name, *arguments, **keys):
    config, own = CASES[name]
    config = config.replace(
        EVERYTHING | ({"correlations": {"modes": [1, 2, 5]}} if name == "modes" else {})
    )
    return gpu_rods.run(config, *arguments, observables=FUNCTIONS, **own, **keys)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
@pytest.mark.kernels_only
def test_every_backend_gives_the_same_bits(name, engine):
    assert_same_bits(run(name, backend=engine.name), run(name, backend="reference"))


@pytest.mark.kernels_only
@pytest.mark.sampled
@pytest.mark.parametrize("config", [*MAPPED.values(), *COLLIDING.values(), *TRAPPED.values()])
def test_long_trajectories_have_the_same_bits(config, engine):
    config = config.replace({"times": [0.5, 60]})
    found, expected = (gpu_rods.sample(config, 3, backend=k) for k in (engine.name, "reference"))
    assert found.drop_attrs().equals(expected.drop_attrs())


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_it_resumes_shards_and_merges(name, tmp_path):
    whole = run(name, realizations=50)
    run(name, tmp_path / "a.zarr", realizations=7)
    assert_same_bits(run(name, tmp_path / "a.zarr", realizations=50, resume=True), whole)
    for k in range(3):
        run(name, tmp_path / f"{k}.zarr", realizations=50, shard=(k, 3))
    assert_same_bits(gpu_rods.merge([tmp_path / f"{k}.zarr" for k in range(3)]), whole)


@pytest.mark.parametrize("name", ["lengths", "travel", "flipped box", "trap", "sampler"])
def test_the_observables_are_those_of_the_sampled_rods(name):
    (config, keys), found = CASES[name], run(name)
    rods = gpu_rods.sample(config, config.realizations, **keys)
    x = (
        rods.x
        if config.boundary != "ring"
        else (rods.x + (half := 4 + (name != "sampler"))) % (2 * half) - half
    )
    inside = (x >= 0) & (x < config.cells.width)
    for field, charge in (("momentum", rods.mass * rods.v), ("energy", rods.mass * rods.v**2 / 2)):
        expected = (charge * inside).sum("rod").mean("realization") / config.cells.width
        np.testing.assert_allclose(found[field].sel(x=config.cells.width / 2), expected, atol=1e-3)
    square = ((rods.x - rods.x[:, 0]) ** 2).mean("rod").mean("realization")
    np.testing.assert_allclose(found.tagged_square_displacement[:, 0], square, atol=1e-5)
    inertia = (rods.mass * rods.x**2 + rods.length).sum("rod").mean("realization")
    np.testing.assert_allclose(found.inertia, inertia)
    if name == "lengths":
        passed = (rods.x >= 1).sum("rod").mean("realization")
        mean = found.transfer_cumulant.sel(position=1, charge="number", order=1)
        np.testing.assert_allclose(mean, passed - passed[0], atol=1e-12)
        named = (inside & (rods.label < 10)).sum("rod").mean("realization")
        np.testing.assert_allclose(found.component_density.sel(x=0.5, component="a"), named)


def test_given_states_bring_their_lengths_and_masses(tmp_path):
    config = COLLIDING["box"]
    rods = gpu_rods.sample(config, 6).isel(time=0, rod=slice(None, None, -1))
    own = {"times": config.times, "cells": config.cells, "boundary": "box", "extent": [-5, 5]}
    state = State(rods.x, rods.v, length=rods.length, mass=rods.mass)
    found = gpu_rods.run(own, tmp_path / "a.zarr", initial=state)
    np.testing.assert_allclose(found.energy, gpu_rods.run(config).energy, atol=1e-3)
    other = State(
        rods.x, rods.v, length=rods.length, mass=rods.mass[:, ::-1].values + 0 * rods.x.values + 0.5
    )
    with pytest.raises(InputError, match="initial"):
        gpu_rods.run(own, tmp_path / "a.zarr", initial=other, resume=True)


def test_equal_rods_have_a_length_and_a_mass_too():
    def kick(rods):
        return rods.v * rods.mass + rods.length

    config = gas(ensemble="grand-canonical", kick=[{"times": [0], "function": "k"}])
    functions = {"packed": lambda r: np.nansum(r.length * r.mass, axis=1) / r.count}
    assert np.allclose(gpu_rods.run(config, observables=functions, kicks={"k": kick}).packed, 0.3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"left": MASSES, "tracers": {"velocities": [1]}}, "tracers: it does not work with masses"),
        ({"left": LENGTHS, "rare_events": {"of": "transfer", "bias": 1}}, "with unequal lengths"),
        ({"left": LENGTHS, "ensemble": "gibbs"}, 'set ensemble = "canonical"'),
        ({"left": LENGTHS | MASSES, "lengths_travel": True}, "lengths_travel: rods that swap"),
        ({"boundary": "ring"} | TRAP, "trap: it holds the rods"),
        ({"trap": {"frequency": 0}}, "trap.frequency"),
        ({"left": {"masses": [1, 0]}}, "masses"),
        ({"left": {"shuffle": True}}, "nothing to shuffle"),
        ({"left": {"lengths": [0.4, 0.7]}}, "the mean of lengths × density"),
        ({"region": [region(0, 1, 3) | {"lengths": [0.55, 0.01]}]}, "do not fit"),
        ({"region": [given(0, 5, [1, 1.3]) | {"lengths": [0.2, 0.5]}]}, "mean length = 0.35 apart"),
        ({"region": [given(0, 5, [1, 3]) | SHUFFLED]}, "would overlap at fixed positions"),
    ],
)
def test_refused_configs(keys, words):
    with pytest.raises(InputError, match=words):
        gpu_rods.run(gas(**keys))


@pytest.mark.parametrize(
    ("changes", "state", "words"),
    [
        ({}, State([[0, 1]], 0, length=[1.5, 0.7]), "rods 0 and 1, at x = 0 and 1, overlap"),
        ({}, State([[-3.9, 3.5]], 0, length=[1, 0.4]), "overlap round the ring"),
        ({"boundary": "box"}, State([[0, 3.5]], 0, length=[1, 1.2]), "outside the box"),
        ({}, State([[0, 1]], 0, length=0.1, mass=[1, -1]), "rod 1 has the mass -1"),
        ({}, State([[0, 1]], 0, length=[np.nan, 1]), "rod 0 has the length nan"),
        ({}, State([[0, 1]], 0, mass=2), "rod_length"),
        ({"region": [region(-4, 4, 1) | MASSES]}, State([[0, 1]], 0), r"State\(x, v, mass"),
    ],
)
def test_refused_states(changes, state, words):
    with pytest.raises(InputError, match=words):
        gpu_rods.run(OWN | changes, initial=state, realizations=1)


def test_rod_length_is_needed_only_where_a_region_has_no_lengths():
    config = gas(LENGTHS, LENGTHS).to_dict()
    del config["rod_length"]
    assert gpu_rods.run(config).density.sum() == pytest.approx(45)
    del config["region"][1]["lengths"]
    with pytest.raises(InputError, match="rod_length"):
        gpu_rods.run(config)


@pytest.mark.parametrize("config", [COLLIDING["line"], TRAPPED["equal"]], ids=["masses", "trap"])
def test_the_reports_test_the_totals_and_say_no_more(config, cli, tmp_path):
    config = config.replace({"realizations": 3000, "cells.width": 0.125})
    assert (
        "collisions are taken one by one"
        in cli("run", write_config(tmp_path / "a.toml", config)).err
    )
    report = cli("compare", "a.zarr").out
    assert "total energy" in report and "agrees with the conserved totals" in report
    assert "euler does not apply: no theory here follows" in report
    assert cli("plot", "a.zarr", "--kind", "profiles", "--kind", "spacetime").status == 0
    assert cli("export", "a.zarr", "--theory").status == cli("info", "a.zarr").status == 0
    found = gpu_rods.open_result("a.zarr")
    heated = found.assign(energy=found.energy * (1 + (found.time > 0)))
    assert "DISAGREES" in str(gpu_rods.compare(heated))
    with pytest.raises(theory.NotApplicable):
        theory.exact_mean(config)


def test_a_run_of_days_says_so_at_its_start(caplog):
    gpu_rods.run(TRAPPED["equal"], realizations=10**13, max_time=0.01)
    assert "days on" in caplog.text


def test_rods_that_rest_on_each_other_are_noticed(caplog, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LOOK", 1000)
    monkeypatch.setattr(progress, "_BETWEEN_NOTICES", 10_000)
    stack = given(-5, 5, np.arange(4) * 0.3, np.zeros(4))
    with caplog.at_level("INFO", "gpu_rods"):
        gpu_rods.sample(gas(region=[stack], realizations=10**9, times=[1], **TRAP))
    assert "realization 0 has reached t = " in caplog.text


@pytest.mark.slow
def test_a_signal_stops_it_inside_one_realization(tmp_path):
    config = gas(MASSES, boundary="box", times=[1e13], realizations=1)
    process = start("run", write_config(tmp_path / "a.toml", config), cwd=tmp_path)
    while not (tmp_path / "a.zarr" / "zarr.json").exists() and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    _, errors = process.communicate(timeout=120)
    assert "days on" in errors and "Traceback" not in errors


def test_given_heavy_rods_leave_the_energy_its_precision(caplog):
    mass = np.resize([1, 1e6], 100)
    v = np.random.default_rng(0).normal(size=100) / np.sqrt(mass)
    config = {"rod_length": 0.1, "times": [0, 3], "cells": grid(-50, 150, 200)}
    found = gpu_rods.run(config, initial=State([np.arange(100)], v, mass=mass))
    np.testing.assert_allclose(200 * found.energy, mass @ v**2 / 2, rtol=1e-6)
    assert not caplog.text
