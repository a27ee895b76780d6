"""Trajectories, dicts, complex values, named axes, and a function's own random numbers."""

import numpy as np
import pytest
import xarray as xr

import gpu_rods
from gpu_rods import InputError, observable

from ..configs import kick, wall

K = [0.5, 1.0, 2.0]


@observable(trajectory=True)
def furthest(rods):
    return rods.x[:, :, 0].max(axis=1)


@observable(trajectory=True, dims="time")
def record(rods):
    return np.maximum.accumulate(rods.x[:, :, 0] - rods.initial.x[:, :1], axis=1)


@observable(coords={"k": K})
def waves(rods):
    wave = np.nansum(np.exp(1j * rods.x[..., None] * K), axis=1)
    return {"wave": wave, "power": np.abs(wave) ** 2, "count": rods.count}


@observable(coords={"end": ["=left", "$right"]})
def ends(rods):
    return np.stack([rods.x[:, 0], np.nanmax(rods.x, axis=1)], axis=1)


def thinned(rods):
    kept = rods.v > 0
    kept[kept] = rods.rng.random(kept.sum()) < 0.5
    return kept.sum(axis=1)


ALL = {f.__name__: f for f in (furthest, record, waves, ends, thinned)}


def test_they_are_the_means_over_the_sampled_rods(caplog):
    run = gpu_rods.run(wall(), observables=ALL | {"number": lambda rods: rods.realization})
    assert "function" not in caplog.text
    x = gpu_rods.sample(wall(), 20).x
    first = x.isel(rod=0, drop=True)
    np.testing.assert_allclose(run.furthest, first.max("time").mean())
    np.testing.assert_allclose(run.furthest_sem, first.max("time").std(ddof=1) / 20**0.5)
    np.testing.assert_allclose(run.record[-1], (first.max("time") - first[:, 0]).mean())
    wave = np.exp(1j * x * run.k).sum("rod")
    np.testing.assert_allclose(run.waves_wave.sel(part="imag"), wave.imag.mean("realization"))
    np.testing.assert_allclose(run.waves_power, (abs(wave) ** 2).mean("realization"))
    assert (run.number == 9.5).all()
    names = ("furthest", "record", "waves_wave", "waves_count", "ends")
    assert [run[name].dims for name in names] == [
        (), ("time",), ("time", "k", "part"), ("time",), ("time", "end"),
    ]  # fmt: skip


def test_every_backend_has_the_same_bits(engine):
    config = wall(boundary="ring", kick=[kick([0.3])], response={})
    xr.testing.assert_equal(
        gpu_rods.run(config, backend=engine.name, observables=ALL),
        gpu_rods.run(config, backend="reference", observables=ALL),
    )


@pytest.mark.slow
@pytest.mark.parametrize("ensemble", ["grand-canonical", "gibbs"])
def test_they_are_stored_sharded_and_resumed(tmp_path, ensemble):
    config = wall(500, realizations=301, ensemble=ensemble, kick=[kick([0.3])], response={})
    whole, stores = gpu_rods.run(config, observables=ALL), [tmp_path / f"{k}.zarr" for k in "abc"]
    for k, store in enumerate(stores):
        gpu_rods.run(config, store, observables=ALL, shard=(k, 3))
    xr.testing.assert_equal(gpu_rods.merge(stores, tmp_path / "m.zarr"), whole)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "m.zarr").compute(), whole)
    gpu_rods.run(config, store := tmp_path / "r.zarr", observables=ALL, realizations=7)
    relabelled = ALL | {"waves": observable(waves, coords={"k": [1, 2, 3]})}
    with pytest.raises(InputError, match="other keys, dims, coords"):
        gpu_rods.run(config, store, observables=relabelled, resume=True)
    xr.testing.assert_equal(gpu_rods.run(config, store, observables=ALL, resume=True), whole)
    gpu_rods.run(config, store, realizations=2, overwrite=True)
    assert not (store / "k").exists() and not (store / "furthest").exists()


def test_random_numbers_are_new_for_each_realization_time_and_function():
    def draw(rods):
        return rods.rng.normal(size=len(rods.count))

    def of_a_child(rods):
        return rods.rng.spawn(2)[1].normal(size=len(rods.count))

    run = gpu_rods.run(wall(realizations=3000), observables={"a": draw, "b": draw, "c": of_a_child})
    np.testing.assert_allclose(run.a_variance, 1, atol=5 * (2 / 3000) ** 0.5)
    assert len({*run.a.values, *run.b.values, *run.c.values}) == 3 * run.sizes["time"]


@pytest.mark.slow
def test_the_reports_know_them(tmp_path, cli):
    run = gpu_rods.run(wall(), "a.zarr", observables=ALL)
    assert len(gpu_rods.plot(run, tmp_path / "a.png", kind=list(ALL)).axes) >= 10
    assert not gpu_rods.compare(run).disagrees and "furthest()" in cli("info", "a.zarr").out
    for _ in range(2):
        assert cli("export", "a.zarr").status == 0
    header, row = (tmp_path / "a-furthest.csv").read_text().split()
    assert header == "furthest,furthest_sem,furthest_variance"
    assert float(row.split(",")[0]) == run.furthest
    gpu_rods.export(run, tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as again:
        assert gpu_rods.plot(again, kind="waves").axes and again.furthest == run.furthest


def count(rods):
    return rods.count


def pair(rods):
    return np.ones((len(rods.count), 2))


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ({"f": observable(count, dims="k")}, "returned 0 axes"),
        ({"f": observable(pair, coords={"k": K})}, "has 3 labels"),
        ({"f": observable(pair, dims="q", coords={"k": K})}, "'k' is not among"),
        ({"f": observable(pair, dims="x")}, "differs from another axis"),
        ({"f": observable(pair, dims="time")}, "rename one"),
        ({"f": observable(pair, dims="density")}, "in use"),
        ({"f": lambda rods: {"a": rods.count}, "f_a": count}, "clashes"),
        ({"f": lambda rods: {"a/b": rods.count}}, "cannot use the name"),
        ({"f": lambda rods: {0: rods.count}}, "use names"),
        ({"f": lambda rods: {f"t{rods.time:.0f}": rods.count}}, "not the keys"),
        (
            {"f": lambda rods: {"a": rods.count, "b": rods.x[:, 0] * np.nan}},
            "nan under the key 'b'",
        ),
        ({"f": lambda rods: rods.count * (1j if rods.time else 1)}, "real ones before"),
        ({"f": observable(lambda rods: rods.x[0], trajectory=True)}, "and its trajectory"),
    ],
)
def test_a_bad_form_is_explained(functions, message):
    with pytest.raises(InputError, match=message):
        gpu_rods.run(wall(), observables=functions)
