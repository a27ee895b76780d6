import numpy as np
import pytest

import gpu_rods

from ..commands import assert_same_bits, write_config
from ..configs import MODES, wall

CONFIG = wall(**MODES, realizations=50)


def shards(cli, tmp_path, wanted, *options):
    write_config(tmp_path / "a.toml", CONFIG)
    for k in wanted:
        assert cli("run", "a.toml", "--shard", f"{k}/3", *options).status == 0
    return [f"a-shard-{k}.zarr" for k in wanted]


@pytest.mark.slow
def test_merged_shards_are_a_single_run(cli, tmp_path, engine):
    names = shards(cli, tmp_path, [2, 0, 1], "--backend", engine.name)
    assert cli("merge", *names, "-o", "all.zarr").status == 0
    merged = gpu_rods.open_result("all.zarr")
    assert merged.attrs["complete"] and "shard" not in merged.attrs
    assert_same_bits(merged, gpu_rods.run(CONFIG))


@pytest.mark.slow
def test_missing_shards_are_reported_and_resume_fills_them(cli, tmp_path):
    done = cli("merge", *shards(cli, tmp_path, [0, 2]), "-o", "all.zarr")
    assert "missing or unfinished shards of seed 3: 1/3" in done.err
    assert not gpu_rods.open_result("all.zarr").attrs["complete"]
    assert_same_bits(gpu_rods.run(CONFIG, "all.zarr", resume=True), gpu_rods.run(CONFIG))


def test_more_shards_than_realizations(cli):
    for k in range(3):
        gpu_rods.run(wall(realizations=2), f"{k}.zarr", shard=(k, 3))
    assert cli("merge", "0.zarr", "1.zarr", "2.zarr", "-o", "all.zarr").status == 0
    assert_same_bits(gpu_rods.open_result("all.zarr"), gpu_rods.run(wall(realizations=2)))


def test_seeds_are_pooled(cli):
    first, second = (
        gpu_rods.run(wall(), "a.zarr"),
        gpu_rods.run(wall(seed=9, realizations=60), "b.zarr"),
    )
    assert cli("merge", "a.zarr", "b.zarr", "-o", "all.zarr").status == 0
    pooled = gpu_rods.open_result("all.zarr")
    assert (pooled.attrs["realizations"], pooled.attrs["seeds"]) == (80, [3, 9])
    np.testing.assert_allclose(pooled.energy, (first.energy + 3 * second.energy) / 4)


@pytest.mark.parametrize(
    ("change", "output", "message"),
    [
        ({"realizations": 5}, "all.zarr", "overlap: both hold the realizations 0 to 4"),
        ({"seed": 9, "rod_length": 0.1}, "all.zarr", "other physics than a.zarr: rod_length"),
        ({"seed": 9}, "b.zarr", "also an input"),
    ],
)
def test_refusals(cli, tmp_path, change, output, message):
    gpu_rods.run(wall(), "a.zarr")
    gpu_rods.run(wall() | change, "b.zarr")
    done = cli("merge", "a.zarr", "b.zarr", "-o", output, "--overwrite")
    assert done.status == 2 and message in done.err
    assert not (tmp_path / "all.zarr").exists()
