"""What a release has stored opens, resumes and merges in every later one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import gpu_rods
from gpu_rods._observables import OBSERVABLES
from gpu_rods._observables.own import fingerprint
from gpu_rods._store import Location, read_result

from ..commands import assert_same_bits, snapshot

# Kicks and tracers exclude each other, so no one store has every observable.
VERSIONS = (1, 2, "2-kicks", "2-tracers")
SAMPLES = {version: Path(__file__).parent / f"format-{version}.zarr" for version in VERSIONS}


def spread(rods):
    return np.nanmax(rods.x, axis=1) - np.nanmin(rods.initial.x, axis=1)


FUNCTIONS = {1: None, 2: {"spread": spread}, "2-kicks": {"spread": spread}, "2-tracers": None}


@pytest.fixture(params=SAMPLES)
def version(request):
    prints = [f.fingerprint for f in read_result(Location(SAMPLES[request.param])).functions]
    if any("Python" in fingerprint.difference(fingerprint.fingerprint(spread), p) for p in prints):
        pytest.skip("the sample's function ran with another version of Python")
    return request.param


def assert_same_run(found, expected, version):
    """Format 1 summed the errors of products unrounded, so those differ by the rounding."""
    rounded = [k for k in expected if version == 1 and "correlation" in k and k.endswith("_sem")]
    assert_same_bits(found.drop_vars(rounded), expected.drop_vars(rounded))
    for name in rounded:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-3)


@pytest.mark.parametrize("path", SAMPLES.values(), ids=SAMPLES)
def test_a_sample_opens_with_the_values_that_it_stored(path):
    before, opened = snapshot(path), gpu_rods.open_result(path)
    assert_same_bits(opened, xarray.open_zarr(path).load())
    assert all(np.isfinite(values).all() for values in opened.values())
    assert snapshot(path) == before


def test_the_samples_hold_every_variable():
    stored = {name for path in SAMPLES.values() for name in gpu_rods.open_result(path).variables}
    assert {name for observable in OBSERVABLES for name in observable.long_names} <= stored


def test_a_sample_resumes(tmp_path, version):
    path, functions = shutil.copytree(SAMPLES[version], tmp_path / "a.zarr"), FUNCTIONS[version]
    config = gpu_rods.open_result(path).attrs["config"] | {"realizations": 99}
    extended = gpu_rods.run(config, path, resume=True, observables=functions)
    assert_same_run(extended, gpu_rods.run(config, observables=functions), version)
    assert_same_bits(gpu_rods.open_result(path), extended)
    assert_same_bits(xarray.open_zarr(path).load(), extended)


def test_a_sample_merges_with_a_new_shard(tmp_path, version):
    old, functions = gpu_rods.open_result(SAMPLES[version]), FUNCTIONS[version]
    config = old.attrs["config"] | {"realizations": 2 * old.attrs["realizations"]}
    gpu_rods.run(config, tmp_path / "b.zarr", shard="1/2", observables=functions)
    merged = gpu_rods.merge([SAMPLES[version], tmp_path / "b.zarr"], tmp_path / "c.zarr")
    assert_same_run(merged, gpu_rods.run(config, observables=functions), version)
    assert_same_bits(gpu_rods.open_result(tmp_path / "c.zarr"), merged)


def test_resuming_a_finished_old_store_leaves_its_values(tmp_path):
    path, old = shutil.copytree(SAMPLES[1], tmp_path / "a.zarr"), gpu_rods.open_result(SAMPLES[1])
    assert_same_bits(gpu_rods.run(old.attrs["config"], path, resume=True), old)
    assert_same_bits(gpu_rods.open_result(path), old)


def test_a_newer_format_is_refused(cli, tmp_path):
    path = shutil.copytree(SAMPLES[2], tmp_path / "a.zarr")
    label = json.loads((path / "zarr.json").read_text())
    label["attributes"]["format_version"] = 3
    (path / "zarr.json").write_text(json.dumps(label))
    for command in (["info", path], ["run", "doyon-spohn-1", "-o", path, "--resume"]):
        done = cli(*command)
        assert done.status == 2 and "format_version 3" in done.err and "upgrade" in done.err
