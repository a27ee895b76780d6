"""Kicks that are users' functions."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

import gpu_rods
from gpu_rods import InputError, theory
from gpu_rods._engine.backends import host_backend
from gpu_rods._engine.plan import make_plan
from gpu_rods._running.loading import load_run

from ..configs import ALL_RODS, KICKED, SOME_RODS, discrete, grid, kick, named, region, wall
from ..statistics import agrees, z_scores

BOUNDARIES = ["line", "box", "ring"]
PROFILE = {"x": [-4, -1, 2, 4], "dv": [0, 0.9, -0.5, 0]}
STEPS = {"start": 0.1, "stop": 2, "step": 0.1}


def flip(rods):
    return np.where(rods.rng.random(rods.v.shape) < 0.2, -rods.v, rods.v)


def noisy(rods):
    return 0.8 * rods.v + 0.6 * rods.rng.normal(size=rods.v.shape)


def by(name, when=STEPS, rods=24, **changes):
    return wall(rods, kick=[{"times": when, "function": name}]) | changes


def everything(boundary, rods=24):
    config = wall(rods, boundary=boundary, ensemble="canonical") | KICKED | SOME_RODS
    return config | {"region": named(config["region"], "left", "right"), "times": [0.2, 0.7, 2]}


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_function_does_what_the_same_profile_does(boundary):
    def force(rods):
        x = (rods.x + 5) % 10 - 5 if boundary == "ring" else rods.x
        return rods.v + np.interp(x, PROFILE["x"], PROFILE["dv"])

    config, times = everything(boundary), [0, 0.3, 0.7, 1.5]
    mine = config | {"kick": [{"times": times, "function": "force"}, kick([0.3, 1.1])]}
    theirs = config | {"kick": [{"times": times, "profile": PROFILE}, kick([0.3, 1.1])]}
    found, expected = gpu_rods.run(mine, kicks={"force": force}), gpu_rods.run(theirs)
    xr.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)
    rods = gpu_rods.sample(mine, 3, kicks={"force": force})
    xr.testing.assert_allclose(rods, gpu_rods.sample(theirs, 3), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("rods", [24, 300])
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_every_backend_has_the_same_bits(engine, boundary, rods):
    config = everything(boundary, rods) | {"realizations": 5}
    config["kick"] = [{"times": [0, 0.1, 0.2, 1.9], "function": "noisy"}, kick([1])]
    keys = {"kicks": {"noisy": noisy}, "observables": {"first": lambda rods: rods.x[:, 0]}}
    xr.testing.assert_equal(
        gpu_rods.run(config, backend=engine.name, **keys),
        gpu_rods.run(config, backend="reference", **keys),
    )


@pytest.mark.slow
def test_the_kernels_for_many_rods_have_the_same_bits(engine):
    config = by("flip", [0.1, 0.5], 9000, realizations=2, transfer={"positions": [0]}) | ALL_RODS
    xr.testing.assert_equal(
        gpu_rods.run(config, backend=engine.name, kicks={"flip": flip}),
        gpu_rods.run(config, backend="reference", kicks={"flip": flip}),
    )


@pytest.mark.parametrize("times", [STEPS, [0, 1.9]])
@pytest.mark.parametrize("velocity", [None, discrete(-1, 1)])
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_numpy_sorts_as_the_compiled_code_does(boundary, velocity, times):
    config = by("flip", times, boundary=boundary, region=[region(-5, 5, 20, velocity)])
    config |= {"rod_length": 0.025, "ensemble": "quenched" if velocity else "gibbs"}
    compiled = gpu_rods.sample(config, 4, kicks={"flip": flip})
    plain = gpu_rods.sample(config, 4, kicks={"flip": flip}, backend="reference")
    xr.testing.assert_equal(plain, compiled)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_kick_sees_the_rods_that_sample_shows(boundary):
    seen = {}

    def look(rods):
        seen[rods.time] = rods.x, rods.v, rods.label, rods.initial.x, rods.realization
        return rods.v

    config = by("look", [0.7, 30], boundary=boundary, times=[0, 0.7, 30])
    config["region"] = [region(-5, 5, 2)]
    rods = gpu_rods.sample(config, 3, kicks={"look": look})
    for time in (0.7, 30):
        expected = [rods[name].sel(time=time) for name in ("x", "v", "label")]
        for found, known in zip(seen[time], [*expected, rods.x.sel(time=0)], strict=False):
            np.testing.assert_allclose(found[:3, : rods.sizes["rod"]], known, atol=1e-10)
        assert seen[time][4][:3].tolist() == [0, 1, 2]


def test_a_thermostat_heats_at_its_known_rate():
    config = by("noisy", rods=40, ensemble="canonical", times=[0.1, 0.2, 0.5], realizations=2000)
    config["region"] = [region(-5, 5, 4, discrete(0))]
    run = gpu_rods.run(
        config, kicks={"noisy": noisy}, observables={"T": lambda r: (r.v**2).mean(1)}
    )
    assert agrees(z_scores(run, "T", 1 - 0.64 ** np.array([1, 2, 5])))
    assert not agrees(z_scores(run, "T", 1 - 0.64 ** np.array([0, 1, 4])))


def test_the_response_is_the_run_less_that_without_kicks():
    config = by("flip", response={})
    run = gpu_rods.run(config, kicks={"flip": flip})
    plain = gpu_rods.run(wall())
    np.testing.assert_allclose(run.density_response, run.density - plain.density, atol=1e-12)
    assert np.abs(run.density_response).max() > 0.1


def test_the_noise_depends_on_the_seed_but_not_on_the_other_times():
    usual = {"ensemble": "quenched", "region": [region(-5, 5, 2, discrete(1))], "times": [2]}
    steps = {"kick": [{"times": STEPS, "function": "flip"}]}
    config = wall() | usual | steps
    found = [
        gpu_rods.sample(config | changes, 2, kicks={"flip": flip}).v.sel(time=2)
        for changes in ({}, {"times": [0.3, 0.6, 2]}, {"seed": 9})
    ]
    xr.testing.assert_equal(found[0], found[1])
    assert not found[0].equals(found[2]) and not np.array_equal(*found[0])


def test_one_function_twice_at_one_time_draws_twice():
    config = wall(kick=[{"times": [0], "function": "f"}] * 2, times=[0])
    rods = gpu_rods.sample(config, kicks={"f": lambda r: r.v * r.rng.choice([-1, 1], r.v.shape)})
    assert not np.allclose(rods.v, gpu_rods.sample(wall(times=[0])).v)


def test_shards_and_a_resume_have_the_bits_of_one_run(tmp_path):
    config, keys = by("flip", rods=600, realizations=75), {"kicks": {"flip": flip}}
    whole = gpu_rods.run(config, **keys)
    for k in range(2):
        gpu_rods.run(config, tmp_path / f"{k}.zarr", shard=(k, 2), **keys)
    xr.testing.assert_equal(gpu_rods.merge([tmp_path / "0.zarr", tmp_path / "1.zarr"]), whole)
    gpu_rods.run(config, tmp_path / "r.zarr", realizations=9, **keys)
    with pytest.raises(InputError, match="'kick flip' is not the same"):
        gpu_rods.run(config, tmp_path / "r.zarr", resume=True, kicks={"flip": noisy})
    xr.testing.assert_equal(gpu_rods.run(config, tmp_path / "r.zarr", resume=True, **keys), whole)


def test_a_late_failure_keeps_what_was_done_and_resumes_when_mended(tmp_path):
    def fragile(rods):
        if rods.time > 1 and 70 in rods.realization:
            raise KeyError("late")
        return flip(rods)

    config, store = by("flip", rods=600, realizations=75), tmp_path / "a.zarr"
    with pytest.raises(InputError, match=r"(?s)kick 'flip', for realization 70 at t = 1.1,.*late"):
        gpu_rods.run(config, store, kicks={"flip": fragile})
    assert gpu_rods.open_result(store).attrs["realizations"] == 64
    xr.testing.assert_equal(
        gpu_rods.run(config, store, resume=True, kicks={"flip": flip}),
        gpu_rods.run(config, kicks={"flip": flip}),
    )


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda rods: None, "returned None"),
        (lambda rods: rods.v[0], r"realization 0 at t = 0.1, returned the shape \(\d+,\)"),
        (lambda rods: rods.v * 1j, "complex128"),
        (lambda rods: rods.v - rods.v.mean(axis=1, keepdims=True), "velocity nan for rod 0"),
        (lambda rods: rods.v * (1 + 1e4 * (rods.realization == 500))[:, None], "put max_speed ="),
    ],
)
def test_a_bad_kick_is_explained(function, message):
    with pytest.raises(InputError, match=message):
        gpu_rods.run(by("f", realizations=501), kicks={"f": function})


@pytest.mark.parametrize(
    ("config", "kicks", "message"),
    [
        (by("flip"), None, "--kick FILE.py:flip"),
        (by("flip"), {"flop": flip}, "did you mean 'flop'"),
        (wall(), {"flip": flip}, "never uses 'flip'"),
        (by("flip"), flip, "give a dict"),
        (wall(kick=[kick([1]) | {"function": "flip"}]), None, "a profile and a function"),
        (by("flip", tracers={"velocities": [1]}), {"flip": flip}, "cannot follow a kicked gas"),
    ],
)
def test_a_config_that_does_not_fit_its_kicks_is_explained(config, kicks, message):
    with pytest.raises(InputError, match=message):
        gpu_rods.run(config, kicks=kicks)


def push_the_last(rods):
    rods.v[:, -1] += 0.1
    return rods.v


def one_temperature_for_all(rods):
    return flip(rods) / np.sqrt(np.nanmean(rods.v**2))


@pytest.mark.parametrize(
    ("function", "warning"),
    [
        (push_the_last, "counts the padding"),
        (one_temperature_for_all, "mixes the realizations"),
        (lambda rods: rods.v + np.random.default_rng().random(rods.v.shape), "from rods.rng"),
        (lambda rods: rods.v + np.random.default_rng(1).random(rods.v.shape), "are wrong"),
    ],
)
def test_a_misuse_is_warned_of(caplog, function, warning):
    gpu_rods.run(by("f"), kicks={"f": function})
    assert warning in caplog.text


def test_right_kicks_are_not_warned_of(caplog):
    def sparse(rods):
        hot = rods.v > 0
        rods.v[hot] = rods.rng.normal(size=hot.sum())
        return flip(rods)

    for function in (flip, noisy, sparse):
        gpu_rods.run(by("f", cells=grid(-20, 20, 1)), kicks={"f": function})
    assert not caplog.text


def test_the_reports_know_it(tmp_path):
    run = gpu_rods.run(by("flip", cells=grid(-20, 20, 1), response={}), kicks={"flip": flip})
    found = gpu_rods.compare(run)
    assert not found.disagrees and "your own function" in found.text
    assert gpu_rods.plot(run).axes and gpu_rods.export(run, tmp_path / "a.csv", theory=True)
    with pytest.raises(theory.NotApplicable, match="your own function"):
        theory.euler(by("flip"))


@pytest.mark.slow
def test_memory_does_not_grow_with_the_kicks_or_the_realizations():
    def peak(kicks, realizations):
        config = by("flip", {"start": 0, "stop": 2, "step": 2 / kicks}, 1000)
        config, supply = load_run(config, None, {"flip": flip})
        tracemalloc.start()
        # In one batch, since a run would choose their sizes by the clock.
        host_backend(make_plan(config, supply=supply)).tally(0, realizations)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(100, 600) < 1.3 * peak(10, 200)


def test_the_command_takes_a_sampler_and_a_kick(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def pair(rng, size):\n    return [0, 1], rng.normal(size=(size, 2))\n"
        "def stop(rods):\n    return 0 * rods.v\n"
    )
    (tmp_path / "a.toml").write_text(
        "rod_length = 0.5\nrealizations = 9\ntimes = [0, 1]\n"
        "cells = { start = -9, stop = 9, width = 1 }\n[[kick]]\ntimes = [0.5]\nfunction = 'stop'\n"
    )
    assert cli("run", "a.toml", "--initial", "mine.py:pair", "--kick", "mine.py:stop").status == 0
    assert (gpu_rods.open_result("a.zarr").energy.sum("x") > 0).values.tolist() == [True, False]
    assert "a sampler" in (shown := cli("info", "a.zarr").out) and "function 'stop'" in shown
    assert "mine.py:NAME" in cli("run", "a.toml", "--initial", "mine.py").err


def test_a_change_at_one_of_many_times_is_caught(tmp_path):
    def pushing(strength):
        return {"f": lambda rods: 0.9 * rods.v + strength * (abs(rods.time - 1.35) < 1e-9)}

    config = by("f", {"start": 0.05, "stop": 1.95, "step": 0.05})
    gpu_rods.run(config, tmp_path / "a.zarr", kicks=pushing(0.1))
    with pytest.raises(InputError, match="not the same"):
        gpu_rods.run(config, tmp_path / "a.zarr", resume=True, realizations=99, kicks=pushing(0.2))


def test_a_short_run_gives_a_kick_few_rows():
    rows = []
    gpu_rods.run(
        by("f", realizations=2), kicks={"f": lambda rods: rows.append(len(rods.v)) or rods.v}
    )
    assert rows[-1] == 2


def test_one_state_for_a_whole_block_is_warned_of(caplog):
    def sampler(rng, size):
        return np.arange(5.0) + rng.uniform(0, 0.2, 5), rng.normal(size=(size, 5))

    gpu_rods.run(wall(rod_length=0.1), initial=sampler)
    assert "the same random numbers" in caplog.text
