import json
import shutil
from pathlib import Path

import pytest
import xarray

import gpu_rods
from gpu_rods import InputError, RunError
from gpu_rods._engine.backends.reference import ReferenceBackend
from gpu_rods._store import Location, Writer
from gpu_rods._store.result import Result

from ..commands import assert_same_bits, snapshot
from ..configs import MODES, grid, maxwell, region, wall

CONFIG = wall(**MODES, realizations=30)


@pytest.mark.slow
def test_one_command_starts_extends_and_leaves_alone_across_backends(tmp_path, engine):
    path = tmp_path / "a.zarr"
    gpu_rods.run(CONFIG, path, "reference", realizations=7, resume=True)
    gpu_rods.run(CONFIG, path, engine.name, realizations=19, resume=True)
    for _ in range(2):
        assert_same_bits(gpu_rods.run(CONFIG, path, "cpu", resume=True), gpu_rods.run(CONFIG))
    assert_same_bits(xarray.open_zarr(path).load(), gpu_rods.run(CONFIG))


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 4}, "seed"),
        ({"rod_length": 0.1}, "rod_length"),
        ({"cells": grid(-8, 8, 0.5)}, "cells.width"),
        (
            {"region": [CONFIG["region"][0], region(0, 5, 1.6, maxwell(0.6, drift=0.3))]},
            r"region\[1\].velocity.temperature",
        ),
        ({"tracers": None}, "tracers"),
        ({"realizations": 10}, "already reaches 30"),
    ],
)
def test_a_changed_config_is_refused(tmp_path, change, message):
    gpu_rods.run(CONFIG, tmp_path / "a.zarr")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=message):
        gpu_rods.run(CONFIG | change, tmp_path / "a.zarr", resume=True)
    assert snapshot(tmp_path) == before


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def miscount(path):
    marker = json.loads(path.read_text())
    marker["attributes"]["done"][0][2] -= 1
    path.write_text(json.dumps(marker))


DAMAGE = {
    "flipped bit": ("c/0", flip_a_bit),
    "truncated": ("c/0", lambda path: path.write_bytes(path.read_bytes()[:100])),
    "lost chunk": ("c/0", Path.unlink),
    "garbled marker": ("zarr.json", lambda path: path.write_text("{")),
    "edited marker": ("zarr.json", miscount),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_checkpoint_falls_back_on_the_one_before(tmp_path, caplog, kind):
    path, (name, damage), config = tmp_path / "a.zarr", DAMAGE[kind], wall()
    gpu_rods.run(config, path, realizations=10)
    stopped = Result.empty(gpu_rods.Config.load(config))
    with Writer.open(Location(path), stopped, overwrite=False, resume=True) as writer:
        stopped.tally.add(ReferenceBackend(stopped.plan).tally(10, 15))
        writer.checkpoint()
    assert gpu_rods.open_result(path).attrs["realizations"] == 15
    damage(path / "tally" / "1" / name)
    assert gpu_rods.open_result(path).attrs["realizations"] == 10
    assert "is damaged; using the last good one, with 10" in caplog.text

    broken = shutil.copytree(path, tmp_path / "b.zarr")
    assert_same_bits(gpu_rods.run(config, path, resume=True), gpu_rods.run(config))
    damage(broken / "tally" / "0" / name)
    with pytest.raises(RunError, match=r"every checkpoint .* is damaged"):
        gpu_rods.run(config, broken, resume=True)
