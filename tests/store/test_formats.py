"""What a release has stored opens, resumes and merges in every later one."""

import json
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray

import gpu_rods
from gpu_rods._observables import OBSERVABLES

from ..commands import assert_same_bits, snapshot
from ..configs import plan_of, wall

# Kicks and tracers exclude each other, so no one store has every observable.
VERSIONS = (1, 2, "2-kicks", "2-tracers", "3-kicks", "3-tracers", "4-kicks", "4-tracers")


@pytest.fixture
def sample(tmp_path):
    """Unpack one, and give its path."""

    def unpack(name, ending=".zarr"):
        store = f"format-{name}{ending}"
        with zipfile.ZipFile(archive_of(name)) as archive:
            own = [entry for entry in archive.namelist() if entry.startswith(f"{store}/")]
            archive.extractall(tmp_path, own)
        return tmp_path / store

    return unpack


def archive_of(name):
    return Path(__file__).parent / f"format-{str(name)[0]}.zip"


def spread(rods):
    return np.nanmax(rods.x, axis=1) - np.nanmin(rods.initial.x, axis=1)


def uneven(rng, size):
    x = np.where(np.arange(6) < 3 + 3 * rng.random((size, 1)), np.arange(6.0), np.nan)
    return gpu_rods.State(x, 0 * x + rng.random(x.shape) - 0.5, ["a", "b"] * 3)


@gpu_rods.observable(trajectory=True, coords={"end": ["first", "last"]})
def ends(rods):
    return {"x": rods.x[:, [0, -1], 0], "z": 1j * rods.rng.random(len(rods.count))}


def flip(rods):
    return np.where(rods.rng.random(rods.v.shape) < 0.3, -rods.v, rods.v)


@gpu_rods.on_device
def lattice(rng, size):
    x = rng.xp.arange(6.0) + rng.uniform(0, 0.5, (size, 6)) - 3
    return x, rng.normal(size=x.shape)


@gpu_rods.on_device
def shake(rods):
    return rods.v + rods.rng.normal(0, 0.1, rods.v.shape)


@gpu_rods.on_device
def noise(rods):
    return rods.rng.exponential(size=len(rods.count))


# Stores of what users put in, with the keywords that resume them.
INPUTS = {
    "3-gibbs": {"kicks": {"flip": flip}},
    "3-rare": {},
    "3-trap": {},
    "3-lengths": {},
    "3-chain": {},
    "3-kicked-lengths": {"kicks": {"flip": flip}},
    "3-kicked-masses": {"kicks": {"flip": flip}},
    "4-rare": {},
    "4-trap": {},
    "4-ties": {},
    "4-steep": {},
    "4-kicked-lengths": {"kicks": {"flip": flip}},
    "4-on-device": {"initial": lattice, "kicks": {"shake": shake}, "observables": {"noise": noise}},
    "3-sampler": {"initial": uneven, "kicks": {"flip": flip}, "observables": {"ends": ends}},
}
FUNCTIONS = {version: {"spread": spread} for version in VERSIONS} | {1: None, "2-tracers": None}


@pytest.fixture(params=VERSIONS)
def version(request):
    return request.param


def assert_same_run(found, expected, version):
    """Format 1 summed the errors of products unrounded, so those differ by the rounding."""
    rounded = [k for k in expected if version == 1 and "correlation" in k and k.endswith("_sem")]
    assert_same_bits(found.drop_vars(rounded), expected.drop_vars(rounded))
    for name in rounded:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-3)


def test_a_sample_opens_with_the_values_that_it_stored(sample, version):
    path = sample(version)
    before, opened = snapshot(path), gpu_rods.open_result(path)
    assert_same_bits(opened, xarray.open_zarr(path).load())
    assert all(np.isfinite(values).all() for values in opened.values())
    assert snapshot(path) == before


@pytest.mark.parametrize("number", "432")
def test_the_samples_hold_every_variable(number, tmp_path):
    shutil.unpack_archive(archive_of(number), tmp_path)
    paths = tmp_path.glob("*.zarr")
    stored = {name for path in paths for name in gpu_rods.open_result(path).variables}
    released = [one for one in OBSERVABLES if number > "2" or one.key != "rare_events"]
    assert {name for observable in released for name in observable.long_names} <= stored


@pytest.mark.sampled
def test_a_sample_resumes(sample, version):
    path, functions = sample(version), FUNCTIONS[version]
    config = gpu_rods.open_result(path).attrs["config"] | {"realizations": 99}
    extended = gpu_rods.run(config, path, resume=True, observables=functions)
    assert_same_run(extended, gpu_rods.run(config, observables=functions), version)
    assert_same_bits(gpu_rods.open_result(path), extended)
    assert_same_bits(xarray.open_zarr(path).load(), extended)


@pytest.mark.parametrize(
    "name", [pytest.param(k, marks=pytest.mark.slow) if "chain" in k else k for k in INPUTS]
)
def test_a_sample_of_users_inputs_opens_resumes_and_merges(sample, tmp_path, name):
    path = sample(name)
    old, keys = gpu_rods.open_result(path), INPUTS[name]
    assert_same_bits(old, xarray.open_zarr(path).load())
    config = old.attrs["config"] | {"realizations": 2 * old.attrs["realizations"]}
    whole = gpu_rods.run(config, **keys)
    gpu_rods.run(config, tmp_path / "b.zarr", shard=(1, 2), **keys)
    assert_same_bits(gpu_rods.merge([path, tmp_path / "b.zarr"]), whole)
    assert_same_bits(gpu_rods.run(config, path, resume=True, **keys), whole)


@pytest.mark.sampled
def test_a_sample_merges_with_a_new_shard(sample, tmp_path, version):
    old, functions = gpu_rods.open_result(sample(version)), FUNCTIONS[version]
    config = old.attrs["config"] | {"realizations": 2 * old.attrs["realizations"]}
    gpu_rods.run(config, tmp_path / "b.zarr", shard="1/2", observables=functions)
    merged = gpu_rods.merge([sample(version), tmp_path / "b.zarr"], tmp_path / "c.zarr")
    assert_same_run(merged, gpu_rods.run(config, observables=functions), version)
    assert_same_bits(gpu_rods.open_result(tmp_path / "c.zarr"), merged)


def test_the_pilot_of_modes_is_that_of_earlier_releases():
    """They computed each mode by itself, and their shards merge only with the same pilot."""
    config = wall(300, boundary="ring", times=[1])
    pilots = (
        plan_of(config | {"correlations": {"modes": k}}).pilots for k in ([1, 2, 3], [3, 7, 8])
    )
    chained, alone = (pilot["mode_products"].means for pilot in pilots)
    assert np.array_equal(chained[:, 2], alone[:, 0])


def test_resuming_a_finished_old_store_leaves_its_values(sample):
    path, old = sample(1), gpu_rods.open_result(sample(1))
    assert_same_bits(gpu_rods.run(old.attrs["config"], path, resume=True), old)
    assert_same_bits(gpu_rods.open_result(path), old)


def test_a_sweep_of_format_3_opens_and_resumes(sample):
    folder, values = (
        sample("3-sweep", ""),
        [{"x": list(range(40)), "dv": [dv] * 40} for dv in (0.1, 0.2)],
    )
    config = gpu_rods.open_result(min(folder.glob("*.zarr"))).attrs["config"]
    assert gpu_rods.open_result(folder).density.shape[0] == 2
    longer = gpu_rods.sweep(
        config, {"kick.0.profile": values}, folder, resume=True, realizations=30
    )
    whole = gpu_rods.sweep(config, {"kick.0.profile": values}, realizations=30)
    np.testing.assert_array_equal(longer.density, whole.density)


def test_a_store_of_steep_kicks_says_that_its_energy_is_lost(sample, caplog):
    old = gpu_rods.open_result(path := sample("3-steep"))
    assert_same_bits(old, xarray.open_zarr(path).load())
    assert "energ" in caplog.text
    longer = gpu_rods.run(old.attrs["config"], path, resume=True, realizations=24)
    right = gpu_rods.run(old.attrs["config"], realizations=24)
    assert (longer.density == right.density).all() and right.energy.min() > 0


def test_a_newer_format_is_refused(sample, cli):
    path = sample(2)
    label = json.loads((path / "zarr.json").read_text())
    label["attributes"]["format_version"] = 99
    (path / "zarr.json").write_text(json.dumps(label))
    for command in (["info", path], ["run", "doyon-spohn-1", "-o", path, "--resume"]):
        done = cli(*command)
        assert done.status == 2 and "format_version 99" in done.err and "upgrade" in done.err


@pytest.mark.parametrize("version", ["2-kicks", "3-kicks"])
def test_a_sample_refuses_another_function(sample, version):
    path = sample(version)
    config = gpu_rods.open_result(path).attrs["config"] | {"realizations": 99}
    if version == "2-kicks" and sys.version_info[:2] != (3, 11):
        pytest.skip("format 2 knows a function only by its code under Python 3.11")
    with pytest.raises(gpu_rods.InputError, match="'spread' is not the same"):
        gpu_rods.run(config, path, resume=True, observables={"spread": lambda r: 2 * spread(r)})


def test_a_store_with_old_faults_says_so_and_keeps_its_rules(sample, tmp_path, caplog):
    """Its last kick was lost to rounding, and its energies are coarse."""
    path = sample("2-faults")
    old = gpu_rods.open_result(path)
    assert_same_bits(old, xarray.open_zarr(path).load())
    assert "just before the kick" in caplog.text and "variances are too large" in caplog.text
    config = old.attrs["config"] | {"realizations": 16}
    gpu_rods.run(config, tmp_path / "b.zarr", seed=9)
    with pytest.raises(gpu_rods.InputError, match="earlier gpu-rods"):
        gpu_rods.merge([path, tmp_path / "b.zarr"])
    longer = xarray.open_zarr(sample("2-faults-longer")).load()
    assert_same_bits(gpu_rods.run(config, path, resume=True), longer)


@pytest.mark.parametrize("version", [2, "3-tracers"])
def test_a_reworded_label_does_not_stop_a_resume(sample, monkeypatch, version):
    path = sample(version)
    config = gpu_rods.open_result(path).attrs["config"]
    for label, count in (("rods per length", 60), ("how many rods", 70)):
        monkeypatch.setitem(OBSERVABLES[0].long_names, "density", label)
        gpu_rods.run(config, path, resume=True, realizations=count, observables=FUNCTIONS[version])
        assert xarray.open_zarr(path).density.long_name == label
