"""One use of each dependency. CI also runs this with the oldest releases that are allowed."""

import pytest
import xarray

import gpu_rods

from .commands import assert_same_bits, write_config
from .configs import RECORDS, grid, wall

CONFIG = wall(**RECORDS, ensemble="canonical", times=[0, 0.7], cells=grid(-8, 8, 1))


@pytest.mark.parametrize("command", ["run", "merge", "compare", "plot", "export", "check"])
def test_help(cli, command):
    done = cli(command, "--help")
    assert done.status == 0 and "Usage" in done.out


@pytest.mark.slow
def test_from_a_config_to_its_reports(cli, tmp_path):
    write_config(tmp_path / "a.toml", CONFIG)
    for command in (
        "run a.toml --realizations 9",
        "run a.toml --resume",
        "info a.zarr",
        "compare a.zarr",
        "plot a.zarr --kind profiles",
        "export a.zarr",
        "export a.zarr -o a.nc",
    ):
        assert cli(*command.split()).status == 0, command
    assert_same_bits(xarray.open_zarr("a.zarr").load(), gpu_rods.run(CONFIG))


@pytest.mark.slow
def test_dask():
    from distributed import Client

    options = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "protocol": "tcp://"}
    with Client(host="127.0.0.1", dashboard_address="127.0.0.1:0", **options) as client:
        assert_same_bits(gpu_rods.run(CONFIG, scheduler=client), gpu_rods.run(CONFIG))


def test_s3fs_has_the_calls_for_literal_keys():
    import s3fs

    assert {"_cat_file", "_pipe_file", "_rm_file", "_ls"} <= set(vars(s3fs.S3FileSystem))
