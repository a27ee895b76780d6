"""States that are given as arrays."""

import numpy as np
import pytest
import xarray
from distributed import Client
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_rods
from gpu_rods import InputError, State, theory
from gpu_rods._engine.backends.library import sorting_order

from ..backends.cases import CASES
from ..commands import assert_same_bits, snapshot, write_config
from ..configs import ALL_RODS, MODES, grid, kick, named, wall

BARE = {"rod_length": 0.5, "times": [0, 1], "cells": grid(-8, 8, 0.5)}
BOX, RING = (BARE | {"boundary": name, "extent": [-5, 5]} for name in ("box", "ring"))
GAS_KEYS = ("rod_length", "realizations", "seed", "cells", "region", "ensemble", "boundary")
OWN = {"f": lambda rods: np.nansum(rods.x * rods.v * (1 + rods.label), axis=1)}


def start_of(config, count):
    gas = {key: value for key, value in config.items() if key in GAS_KEYS}
    rods = gpu_rods.sample(gas | {"times": [0]}, count)
    return rods.x.values[:, 0], rods.v.values[:, 0]


def start_and_config(name):
    count = 12 if name.startswith("tens") else 2
    return start_of(CASES[name], count), CASES[name] | {"realizations": count}


KINDS = "wall ideal box plain-ring records records-box records-ring components-ring tagged-box"
KINDS += " tracers-fine kicked-records kicked-box kicked-ring response-box"
NAMES = [f"{size}-{kind}" for size in ("tens", "hundreds") for kind in KINDS.split()]
NAMES += ["thousands-wall", "thousands-kicked-box", "often-empty", "empty", "kicked-touching"]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.sampled
def test_the_states_of_a_run_give_that_run_again(engine, name):
    states, config = start_and_config(name)
    found = gpu_rods.run(config, None, engine.name, initial=states, observables=OWN)
    drawn = gpu_rods.run(config, observables=OWN)
    assert_same_bits(found, gpu_rods.run(config, None, "cpu", initial=states, observables=OWN))
    # The errors of products are centred on a pilot, which is another one here.
    centred = ("correlation", "covariance", "structure_factor")
    for key, expected in drawn.items():
        if not (key.endswith("_sem") and any(word in key for word in centred)):
            size = float(abs(drawn[key.removesuffix("_sem")]).max())
            np.testing.assert_allclose(found[key], expected, atol=1e-4 * size + 1e-6, err_msg=key)


@st.composite
def states(draw):
    """Within [-5, 5], for rods of length 0.5. Many touch each other or a wall."""
    gaps = draw(st.lists(st.just(0) | st.floats(0.01, 1), min_size=2, max_size=9))
    gaps[draw(st.integers(0, len(gaps) - 1))] += 0.1
    count = len(gaps) - 1
    y = np.cumsum(gaps)[:-1] / sum(gaps) * (10 - 0.5 * count)
    order = draw(st.permutations(range(count)))
    v = np.random.default_rng(draw(st.integers(0, 99))).normal(size=count)
    return (y - 4.75 + 0.5 * np.arange(count))[order], v


@pytest.mark.parametrize("config", [BARE, BOX, RING], ids=["line", "box", "ring"])
@settings(max_examples=25)
@given(states(), st.integers(-3, 3))
def test_given_rods_move_as_evolve_moves_them(config, state, turns):
    x, v = state
    if config is RING:
        x = x + 3.3 + 10 * turns
    names = np.where(np.arange(len(x)) % 2, "odd", "even")
    rods = gpu_rods.sample(config, initial=State(x, v, names)).isel(realization=0)
    where = {key: config[key] for key in ("boundary", "extent") if key in config}
    for time in config["times"]:
        expected = np.array(gpu_rods.evolve(x, v, 0.5, time, **where)) if time else np.array([x, v])
        found = np.array([rods.x.sel(time=time), rods.v.sel(time=time)])
        for array in (found, expected):
            array[0] = (array[0] + 5.0001) % 10
            array[:] = array[:, np.argsort(array[0])]
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_order_and_the_padding_change_nothing():
    x, v = start_of(wall(), 20)
    order = np.random.default_rng(0).permutation(x.shape[1] + 3)
    mixed = [np.pad(a, [(0, 0), (0, 3)], constant_values=np.nan)[:, order] for a in (x, v)]
    assert_same_bits(gpu_rods.run(wall(), initial=mixed), gpu_rods.run(wall(), initial=(x, v)))


def test_a_centre_on_an_edge_is_in_the_cell_to_its_right():
    config = BARE | {"rod_length": 0.07, "cells": grid(-5, 5, 0.1), "times": [0]}
    run = gpu_rods.run(config, initial=(np.arange(-50, 50) * 0.1, 0))
    np.testing.assert_allclose(run.density, 10)


def test_names_travel_with_the_velocities(engine):
    state = State([[2.2, 0.2]], [-1, 1], component=["b", "a"])
    run = gpu_rods.run(BARE | {"times": [2]}, None, engine.name, initial=state)
    centres = (run.component_density * run.x).sum("x").isel(time=0) * 0.5
    assert centres.to_series().to_dict() == {"a": 2.75, "b": -0.25}


def test_touching_rods_stay_in_order_through_kicks(engine):
    push, pull = (kick([0.7], [-5, 5], [sign * -1.3, sign * 2.1]) for sign in (1, -1))
    config = BOX | {"kick": [push, pull], "times": [5]}
    rods = gpu_rods.sample(config, initial=(np.arange(6) / 2 - 4.75, 0), backend=engine.name)
    np.testing.assert_allclose(rods.v, 0, atol=1e-9)


@pytest.mark.parametrize(
    ("config", "place", "value", "message"),
    [
        (BARE, (0, 3), -1.2, r"rods 1 and 3, at x = -1 and -1.2, overlap"),
        (BOX, (0, 1), 4.8, r"rod 1, at x = 4.8, reaches outside the box"),
        (BOX, (0, 2), -9, r"rod 2, at x = -9, reaches outside the box"),
        (RING, (0, 1), 5.4, r"rods 0 and 1, .* overlap"),
        (RING, (0, 1), 4.9, r"rods 0 and 1, .* overlap round the ring"),
        (BARE, (0, 2), np.inf, r"rod 2 has x = inf"),
        (BARE, (0, 3), np.nan, r"rod 3 has x = nan and v = 1"),
        (BARE, (1, 1), np.nan, r"rod 1 has x = -1 and v = nan"),
        (BARE, (1, 0), -np.inf, r"rod 0 has v = -inf"),
    ],
)
def test_a_bad_rod_is_named(tmp_path, config, place, value, message):
    state = np.tile([[[-4.7, -1, 1, 3]], [[1, 1, 1, 1]]], (1, 9000, 1))
    state[place[0], 8500, place[1]] = value
    with pytest.raises(InputError, match=f"realization 8,500, {message}"):
        gpu_rods.run(config, tmp_path / "a.zarr", initial=tuple(state))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("config", "initial", "message"),
    [
        (BARE, 3, "give \\(x, v\\)"),
        (BARE, ([[0, 1]], [[0, 1, 2]]), "has the shape"),
        (BARE, (np.zeros((2, 1, 1)), 0), "sel"),
        (BARE, ([[0, 1], [2]], 0), "pad them"),
        (BARE, ([1j], 0), "real numbers"),
        (BARE, (np.ma.masked_equal([0, 1], 1), 0), "masked"),
        (BARE, State([0, 1], 0, [1, 2]), "give names"),
        (BARE, State([0, 1], 0, ["a", "\x1b[2J"]), "printable"),
        (BARE | {"realizations": 2}, ([0, 1], 0), "initial has 1 rows"),
        (BARE | {"boundary": "box"}, ([0, 1], 0), "extent = "),
        (BARE | {"extent": [0, 1]}, ([0, 1], 0), "a line has no ends"),
        (BOX, (np.arange(20) / 2 - 4.75, 0), "fill the box"),
        (BARE | {"tagged_rods": {"ranks": [2]}}, ([0, 1], 0), "no rank 2"),
        (BARE | {"realizations": 1}, None, "region: this key is missing"),
    ],
)
def test_what_cannot_be_a_state_is_explained(config, initial, message):
    with pytest.raises(InputError, match=message):
        gpu_rods.run(config, initial=initial)


@pytest.mark.slow
def test_given_states_resume_shard_merge_and_run_on_dask(tmp_path):
    config = wall(**MODES, **ALL_RODS, realizations=300)
    config["region"] = named(config["region"], "left", "right")
    x, v = start_of(config, 300)

    def run(path=None, initial=(x, v), **options):
        return gpu_rods.run(
            config, path and tmp_path / path, initial=initial, observables=OWN, **options
        )

    whole = run()
    run("a", realizations=7)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="states of `initial` are not the same"):
        run("a", (x, -v), resume=True)
    with pytest.raises(InputError, match="one starts from `initial`"):
        run("a", None, resume=True)
    assert snapshot(tmp_path) == before
    assert_same_bits(run("a", resume=True, threads=3), whole)
    for k in range(3):
        run(f"{k}", shard=(k, 3))
    assert_same_bits(gpu_rods.merge([tmp_path / k for k in "201"]), whole)
    run("b", seed=9)
    with pytest.raises(InputError, match="another seed adds nothing"):
        gpu_rods.merge([tmp_path / "a", tmp_path / "b"])
    with pytest.raises(InputError, match="give them again"):
        gpu_rods.run(whole.attrs["config"])
    assert_same_bits(
        gpu_rods.run(whole.attrs["config"], initial=State(x, v, np.where(x < 0, "left", "right")))[
            ["density"]
        ],
        whole[["density"]],
    )
    one = {"processes": False, "n_workers": 1, "dashboard_address": "127.0.0.1:0"}
    with Client(host="127.0.0.1", protocol="tcp://", **one) as client:
        assert_same_bits(run(scheduler=client), whole)
    mean = gpu_rods.jackknife(lambda ds: ds.energy, config, 3, initial=(x, v))[0]
    xarray.testing.assert_equal(mean, whole.energy)


@pytest.mark.slow
def test_the_commands_know_given_states(cli, tmp_path):
    config = wall(**MODES)
    x, v = start_of(config, 20)
    np.savez(tmp_path / "start.npz", x=x, v=v)
    write_config(tmp_path / "a.toml", config)
    assert cli("run", "a.toml", "--initial", "start.npz").status == 0
    assert "given states" in cli("info", "a.zarr").out
    assert cli("plot", "a.zarr").status == cli("export", "a.zarr", "--theory").status == 0
    verdict = cli("compare", "a.zarr").out.splitlines()[-1]
    assert "agrees with the conserved totals" in verdict and "not tested: density" in verdict
    assert "gpu_rods.sample" in cli("plot", "a.zarr", "--kind", "spacetime").err
    assert "numpy.savez" in cli("run", "a.toml", "--initial", "a.toml").err
    run = gpu_rods.open_result("a.zarr")
    with pytest.raises(theory.NotApplicable, match="no theory knows"):
        theory.euler(run.attrs["config"])
    run["energy"][-1] *= 1.001
    assert gpu_rods.compare(run).disagrees


@pytest.mark.parametrize("width", [1, 9, 96, 97, 3000, 9000])
def test_the_kernels_sort_as_numpy_does(width):
    x = np.random.default_rng(width).normal(size=(5, width))
    x[1], x[2, ::3], x[3], x[4, 0] = x[1].round(1), np.nan, np.nan, 1e29
    expected = np.argsort(x, kind="stable") + width * np.arange(5)[:, None]
    exists = ~np.isnan(x.take(expected))
    np.testing.assert_array_equal(sorting_order(x)[exists], expected[exists])
    assert np.isnan(x.take(sorting_order(x))[~exists]).all()
