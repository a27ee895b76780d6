"""States that a user's function draws."""

import numpy as np
import pytest
import xarray as xr

import gpu_rods
from gpu_rods import InputError, State

from ..configs import ALL_RODS, KICKED, RECORDS, grid, region
from ..statistics import agrees, field_scores

BASE = {"rod_length": 0.1, "realizations": 30, "times": [0, 0.7, 2], "cells": grid(-16, 16, 1)}


def gas(rng, size, most=40):
    """From 0 to `most` rods on [-5, 5], in any order, and of two components."""
    exists = np.arange(most) < rng.integers(0, most + 1, (size, 1))
    y = np.sort(np.where(exists, rng.uniform(-4.9, 4.9 - 0.1 * most, (size, most)), np.nan))
    x, v = y + 0.1 * np.arange(most), np.where(exists, rng.normal(size=y.shape), np.nan)
    return State(x[:, ::-1], v[:, ::-1], np.where(x < 0, "left", "right")[:, ::-1])


def lattice(rng, size):
    return np.arange(-4.5, 5), rng.normal(size=(size, 10))


def sometimes(problem, share=3e-4):
    def sampler(rng, size):
        x, v = (np.array(np.broadcast_to(a, (size, 10))) for a in lattice(rng, size))
        return problem(x, v, rng.random(size) < share) or (x, v)

    return sampler


def test_a_sampler_of_the_canonical_gas_gives_its_fields():
    def canonical(rng, size):
        y = np.sort(rng.uniform(-5, 2, (size, 30)))
        return y + 0.1 * (np.arange(30) + 0.5), rng.normal(size=y.shape)

    run = gpu_rods.run(BASE, initial=canonical, realizations=5000)
    config = BASE | {"region": [region(-5, 5, 3)], "ensemble": "canonical"}
    assert agrees(field_scores(run, gpu_rods.theory.exact_mean(config)))
    assert not agrees(field_scores(run, gpu_rods.theory.exact_mean(config | {"rod_length": 0})))
    assert not gpu_rods.compare(run).disagrees and gpu_rods.plot(run).axes


@pytest.mark.sampled
@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
@pytest.mark.parametrize("extras", [RECORDS, KICKED | ALL_RODS], ids=["records", "kicked"])
def test_every_backend_has_the_same_bits(engine, boundary, extras):
    config = BASE | extras | {"boundary": boundary, "realizations": 12}
    config |= {} if boundary == "line" else {"extent": [-5, 5]}
    xr.testing.assert_equal(
        gpu_rods.run(config, backend=engine.name, initial=gas),
        gpu_rods.run(config, backend="reference", initial=gas),
    )


def test_sample_shows_the_realizations_of_the_run():
    rods = gpu_rods.sample(BASE, 30, initial=gas)
    again = gpu_rods.run(BASE, initial=(rods.x.sel(time=0), rods.v.sel(time=0)))
    run = gpu_rods.run(BASE, initial=gas)
    np.testing.assert_allclose(run.momentum, again.momentum, atol=1e-6)
    assert sorted(run.component.values) == ["left", "right"]


@pytest.mark.slow
def test_shards_seeds_and_a_resume_add_up(tmp_path):
    config = BASE | {"realizations": 1500, "kick": [{"times": [0.5], "function": "f"}]}
    keys = {"initial": gas, "kicks": {"f": lambda r: r.v + r.rng.normal(size=r.v.shape)}}
    keys["observables"] = {"sum": lambda r: np.nansum(r.x * r.rng.random(r.x.shape), axis=1)}
    whole = gpu_rods.run(config, tmp_path / "w.zarr", **keys)
    for k in range(2):
        gpu_rods.run(config, tmp_path / f"{k}.zarr", shard=(k, 2), **keys)
    xr.testing.assert_equal(gpu_rods.merge([tmp_path / "0.zarr", tmp_path / "1.zarr"]), whole)
    gpu_rods.run(config, tmp_path / "r.zarr", realizations=77, **keys)
    xr.testing.assert_equal(gpu_rods.run(config, tmp_path / "r.zarr", resume=True, **keys), whole)
    assert not gpu_rods.run(config, tmp_path / "s.zarr", seed=1, **keys).equals(whole)
    assert gpu_rods.merge([tmp_path / "w.zarr", tmp_path / "s.zarr"]).realizations == 3000


def test_a_sampler_that_has_changed_is_caught(tmp_path):
    def warmer(rng, size):
        x, v = lattice(rng, size)
        return x, 1.001 * v

    gpu_rods.run(BASE, store := tmp_path / "a.zarr", initial=lattice)
    keys = {"resume": True, "realizations": 40}
    with pytest.raises(InputError, match="'initial' is not the same"):
        gpu_rods.run(BASE, store, initial=warmer, **keys)
    assert gpu_rods.run(BASE, store, initial=warmer, trust_functions=True, **keys).complete


def overlap(x, v, rows):
    x[rows, 3] = x[rows, 2] + 0.01


def not_a_number(x, v, rows):
    v[rows, 4] = np.nan


@pytest.mark.parametrize(
    ("problem", "message"), [(overlap, "rods 2 and 3, at .* overlap"), (not_a_number, "rod 4 has")]
)
def test_a_late_bad_state_is_named_and_the_rest_kept(tmp_path, problem, message):
    with pytest.raises(InputError, match=f"sampler 'sampler', for .* t = 0, .*{message}") as found:
        gpu_rods.run(BASE, tmp_path / "a.zarr", initial=sometimes(problem), realizations=50_000)
    done = gpu_rods.open_result(tmp_path / "a.zarr").realizations
    assert done > 0 and f"for realization {done:,} " in str(found.value)


def test_a_rare_speed_past_the_trial_s_needs_max_speed():
    def fast(x, v, rows):
        v[rows, 0] = 900

    keys = {"initial": sometimes(fast, 1e-4), "realizations": 50_000}
    with pytest.raises(InputError, match=r"speed 900, past max_speed = 128.*put max_speed = 8192"):
        gpu_rods.run(BASE, **keys)
    run = gpu_rods.run(BASE | {"max_speed": 1000}, **keys)
    assert run.momentum.sel(time=0, x=-4.5) > 0.03


@pytest.mark.parametrize(
    ("sampler", "changes", "message"),
    [
        (lambda rng, size: 1 / 0, {}, "(?s)for realization 0 at t = 0, raised.*ZeroDivision"),
        (lambda rng: 0, {}, "takes 1 positional argument"),
        (lambda rng, size: rng.random((size, 3)), {}, "of type ndarray"),
        (lambda rng, size: (np.zeros((5, 3)),) * 2, {}, r"the shape \(5, 3\)"),
        (lambda rng, size: lattice(np.random.default_rng(1), size), {}, "whatever its rng"),
        (gas, {"max_rods": 20}, "past max_rods = 20"),
        (gas, {"tagged_rods": {"ranks": [0]}}, "no rank 0"),
    ],
)
def test_a_bad_sampler_is_explained(sampler, changes, message):
    with pytest.raises(InputError, match=message):
        gpu_rods.run(BASE | changes, initial=sampler)


def test_only_a_sampler_with_its_own_random_numbers_is_warned_of(caplog):
    share = {"share": lambda rods: np.mean(rods.v > 0, axis=1)}
    gpu_rods.run(BASE, initial=lattice, observables=share)
    gpu_rods.run(BASE, initial=lambda rng, size: ([0, 1], [1, -1]))
    assert not caplog.text
    gpu_rods.run(BASE, initial=lambda rng, size: lattice(np.random.default_rng(), size))
    assert "take all random numbers from rng" in caplog.text
