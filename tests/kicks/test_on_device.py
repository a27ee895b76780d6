"""Samplers, kicks and functions that are on_device, and the engine's own generator."""

import numpy as np
import pytest
from scipy import stats

import gpu_rods
from gpu_rods import InputError, State, on_device
from gpu_rods._engine.backends import open_backend
from gpu_rods._engine.backends.machines import host_machine
from gpu_rods._engine.plan import cost, make_plan
from gpu_rods._engine.steps.random_numbers import DeviceGenerator
from gpu_rods._running.loading import load_run

from ..commands import assert_same_bits
from ..configs import grid, wall
from ..unequal.gases import LENGTHS, MASSES, TRAP, gas

FLIPS = {
    "kick": [{"times": times, "function": "flip"} for times in ([0, 0.4], [0.4, 1.5])],
    "transfer": {"positions": [0]},
}
SPACE = {"rod_length": 0.1, "realizations": 150, "times": [0, 2], "cells": grid(-8, 8, 1)}


@on_device
def flip(rods):
    return rods.xp.where(rods.rng.random(rods.v.shape) < 0.3, -rods.v, rods.v + 0.01 * rods.label)


@on_device
def noisy(rods):
    return rods.v[:, 0] + rods.rng.normal(size=len(rods.count))


def sampler(**others):
    @on_device
    def draw(rng, size):
        xp = rng.xp
        x = 4.5 - 0.8 * xp.arange(12) + rng.uniform(0, 0.3, (size, 12))
        x = xp.where(xp.arange(12) < rng.integers(9, 13, (size, 1)), x, np.nan)
        return State(x, 0 * x + rng.normal(0.2, 1.5, x.shape), **others)

    return draw


JOBS = {
    "kick": (wall(realizations=150, boundary="ring", **FLIPS), {"kicks": {"flip": flip}}),
    "kicked masses": (gas(MASSES, realizations=150, **FLIPS), {"kicks": {"flip": flip}}),
    "function": (wall(realizations=150), {"observables": {"noisy": noisy}}),
    "sampler": (
        SPACE | {"boundary": "ring", "extent": [-4, 6]},
        {"initial": sampler(component=["a", "b"] * 6)},
    ),
    "sampled masses": (SPACE, {"initial": sampler(mass=[1, 2] * 6, length=0.2)}),
    "both": (
        SPACE | FLIPS | {"boundary": "box", "extent": [-6, 6]},
        {"initial": sampler(), "kicks": {"flip": flip}},
    ),
}


@pytest.mark.kernels_only
@pytest.mark.parametrize("name", JOBS)
def test_every_backend_and_split_has_the_same_bits(name, engine, tmp_path):
    config, keys = JOBS[name]
    whole, keys = gpu_rods.run(config, backend="reference", **keys), keys | {"backend": engine.name}
    gpu_rods.run(config, tmp_path / "a.zarr", realizations=3, **keys)
    gpu_rods.run(config, tmp_path / "a.zarr", realizations=75, resume=True, **keys)
    gpu_rods.run(config, tmp_path / "b.zarr", shard=(1, 2), **keys)
    assert_same_bits(gpu_rods.merge([tmp_path / "a.zarr", tmp_path / "b.zarr"]), whole)


@pytest.mark.parametrize("name", [*sorted(JOBS.keys() - {"function"}), "lengths", "trap"])
def test_only_sums_cross(name, emulated_gpu):
    config, keys = JOBS.get(name) or (gas(LENGTHS) if name == "lengths" else gas(**TRAP), {})
    config, supply = load_run(config, keys.get("initial"), keys.get("kicks"))
    backend = open_backend(plan := make_plan(config, supply=supply), "cuda", None, None)
    emulated_gpu.downloads.clear(), emulated_gpu.launches.clear()
    backend.tally(0, 64)
    assert emulated_gpu.launches
    assert sorted(emulated_gpu.downloads)[-1] == 8 * plan.layout.words
    assert max(sorted(emulated_gpu.downloads)[:-1], default=0) <= 64


@pytest.mark.parametrize(
    ("method", "arguments", "law"),
    [
        ("random", (), stats.uniform()),
        ("uniform", (-1, 3), stats.uniform(-1, 4)),
        ("standard_normal", (), stats.norm()),
        ("normal", (np.array([2.0]), 0.5), stats.norm(2, 0.5)),
        ("exponential", (3,), stats.expon(scale=3)),
    ],
)
def test_the_generator_has_its_laws(method, arguments, law):
    draw = getattr(DeviceGenerator(host_machine(), 5), method)
    first, second = (draw(*arguments, size=200_001) for _ in range(2))
    assert stats.kstest(first, law.cdf).pvalue > 1e-3 > stats.kstest(1.02 * first, law.cdf).pvalue
    for a, b in ((first, second), (first[1:], first[:-1]), (first[1:] ** 2, first[:-1] ** 2)):
        assert abs(np.corrcoef(a, b)[0, 1]) < 0.01


def test_its_integers_are_even_and_what_it_lacks_is_named():
    rng = DeviceGenerator(host_machine(), 5)
    values, counts = np.unique(rng.integers(-2, 3, 50_000), return_counts=True)
    assert values.tolist() == [-2, -1, 0, 1, 2] and stats.chisquare(counts).pvalue > 1e-3
    with pytest.raises(InputError, match="has no 'gamma'; it has random"):
        gpu_rods.run(wall(**FLIPS), kicks={"flip": on_device(lambda rods: rods.rng.gamma(1))})


def test_a_bad_state_is_explained_as_on_the_host(engine):
    @on_device
    def crowded(rng, size):
        x = rng.xp.arange(3) * rng.xp.where(rng.random((size, 1)) < 0.01, 0.05, 1.0)
        return x, rng.normal(size=x.shape)

    with pytest.raises(
        InputError, match=r"realization \d+ .* rods 0 and 1, at x = 0 and 0.05, overlap"
    ):
        gpu_rods.run(SPACE, initial=crowded, realizations=2000, backend=engine.name)


@pytest.mark.parametrize("mark", [on_device, lambda function: function], ids=["on_device", "plain"])
def test_one_number_for_a_whole_block_is_warned_of(mark, caplog):
    gpu_rods.run(
        wall(**FLIPS), kicks={"flip": mark(lambda r: r.v + r.rng.uniform(size=r.v.shape[1]))}
    )
    assert "the same random numbers" in caplog.text


@pytest.mark.parametrize(
    "function",
    [
        lambda r: r.v + r.rng.normal(0, 1 / r.mass) * (r.rng.random(r.v.shape) < 0.5),
        lambda r: r.v * r.rng.integers(2, size=r.v.shape) + r.rng.random(r.v.shape),
        lambda r: r.v * r.rng.choice([-1, 1], r.v.shape),
        lambda r: r.v + r.rng.normal(size=(2, *r.v.shape))[1],
    ],
)
@pytest.mark.parametrize("realizations", [1, 2, 5])
def test_a_short_run_has_the_numbers_of_a_long_one(function, realizations):
    short, long = (
        gpu_rods.sample(wall(**FLIPS), k, kicks={"flip": function}) for k in (realizations, 300)
    )
    np.testing.assert_array_equal(short.v, long.v[:realizations, :, : short.sizes["rod"]])


@pytest.mark.parametrize(
    ("realizations", "kick", "expected"),
    [(10, flip, "cpu"), (10**9, flip, "cuda"), (10**9, lambda rods: -rods.v, "cpu")],
)
def test_auto_weighs_the_job(realizations, kick, expected, emulated_gpu, monkeypatch):
    monkeypatch.setattr(cost, "SHORT_SECONDS", 5)
    config, supply = load_run(wall(realizations=realizations, **FLIPS), None, {"flip": kick})
    assert open_backend(make_plan(config, supply=supply), "auto", 8, None).name == expected


def test_the_device_s_memory_is_given_back(emulated_gpu):
    gpu_rods.run(gas(MASSES), backend="cuda")
    assert emulated_gpu.pools_freed and not emulated_gpu.allocations
