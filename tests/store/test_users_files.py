"""Nothing of the user's is destroyed, and a fault of the disk is not called damage."""

import errno
import os
from pathlib import Path

import pytest
import xarray
import zarr

import gpu_rods
from gpu_rods import InputError, RunError
from gpu_rods._store import local

from ..commands import assert_same_bits, snapshot
from ..configs import RECORDS, wall


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (["export", "a.zarr"], "a.csv"),
        (["export", "a.zarr"], "a-outside.csv"),
        (["export", "a.zarr", "-o", "b.csv"], "b-outside.csv"),
        (["plot", "a.zarr"], "a.png"),
        (["reproduce", "-o", "."], "figure-6-broadening.pdf"),
    ],
)
def test_a_name_that_was_not_typed_replaces_no_file_of_the_user_s(cli, tmp_path, command, name):
    gpu_rods.run(wall(), "a.zarr")
    (tmp_path / name).write_text("x,density,temperature\n0,5,1\n1,40,0.5\n")
    before = snapshot(tmp_path)
    done = cli(*command)
    assert done.status == 2 and name in done.err and "-o" in done.err
    assert snapshot(tmp_path) == before


def test_our_own_files_and_typed_names_are_replaced(cli, tmp_path):
    gpu_rods.run(
        wall(ensemble="canonical", times=[0], **RECORDS | {"correlations": None}), "a.zarr"
    )
    for _ in range(2):
        assert (
            cli("export", "a.zarr").status == cli("plot", "a.zarr", "--kind", "phase").status == 0
        )
    with (tmp_path / "a.csv").open("a") as file:
        file.write("# my note\n")
    assert cli("export", "a.zarr").status == 2
    assert cli("export", "a.zarr", "-o", "a.csv").status == 0
    assert "my note" not in (tmp_path / "a.csv").read_text()


def test_overwrite_keeps_what_is_nested_in_the_store(tmp_path):
    path = tmp_path / "a.zarr"
    gpu_rods.run(wall(**RECORDS), path)
    nested = [path / "b.zarr", path / "density" / "c.zarr", path / "tally" / "0" / "d.zarr"]
    for inner in nested:
        gpu_rods.run(wall(seed=5), inner)
    before = [snapshot(inner) for inner in nested]
    new = gpu_rods.run(wall(seed=9), path, overwrite=True)
    assert [snapshot(inner) for inner in nested] == before and not (path / "tracer").exists()
    assert_same_bits(xarray.open_zarr(path).load(), new)


def test_an_array_that_the_user_added_survives(tmp_path):
    path = tmp_path / "a.zarr"
    run = gpu_rods.run(wall(), path)
    xarray.Dataset({"mine": run.energy * 2}).to_zarr(path, mode="a", consolidated=False)
    gpu_rods.run(wall(), path, realizations=30, resume=True)
    with pytest.raises(InputError, match="holds mine"):
        gpu_rods.run(wall(), path, overwrite=True)
    assert (xarray.open_zarr(path).mine == run.energy * 2).all()


def test_a_saved_copy_is_no_store(tmp_path):
    gpu_rods.run(wall()).to_zarr(tmp_path / "copy.zarr", consolidated=False)
    before = snapshot(tmp_path)
    with pytest.raises(RunError, match="no tally"):
        gpu_rods.open_result(tmp_path / "copy.zarr")
    for flag in ("overwrite", "resume"):
        with pytest.raises(InputError, match="saved copy"):
            gpu_rods.run(wall(), tmp_path / "copy.zarr", **{flag: True})
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("number", [errno.ESTALE, errno.EIO, errno.EACCES])
@pytest.mark.parametrize(
    "key", ["tally/0/c/0", "tally/1/zarr.json", "tally/zarr.json", "zarr.json"]
)
def test_a_failure_to_read_is_not_damage(cli, tmp_path, monkeypatch, number, key):
    gpu_rods.run("doyon-spohn-2", "a.zarr")
    before, real = snapshot(tmp_path), Path.open

    def flaky(path, *arguments, **options):
        if path.as_posix().endswith(f"a.zarr/{key}"):
            raise OSError(number, os.strerror(number))
        return real(path, *arguments, **options)

    with monkeypatch.context() as patched:
        patched.setattr(Path, "open", flaky)
        done = cli("run", "doyon-spohn-2", "-o", "a.zarr", "--resume")
    assert done.status and os.strerror(number) in done.err and "try again" in done.err
    assert "damage" not in done.err and "overwrite" not in done.err
    assert snapshot(tmp_path) == before


def test_mixed_arrays_are_never_marked_complete(cli, monkeypatch):
    gpu_rods.run(wall(), "a.zarr")
    write = local.write_file

    def dying(path, data):
        if "density_sem" in path.parts:
            raise KeyboardInterrupt
        write(path, data)

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(local, "write_file", dying)
        gpu_rods.run(wall(), "a.zarr", realizations=50, resume=True)
    assert not xarray.open_zarr("a.zarr").attrs["complete"]
    assert "--resume" in cli("info", "a.zarr").out
    mended = gpu_rods.run(wall(), "a.zarr", realizations=50, resume=True)
    assert_same_bits(xarray.open_zarr("a.zarr").load(), mended)
    assert "--resume" not in cli("info", "a.zarr").out
    assert "tally" not in zarr.open_group("a.zarr", mode="r")
    assert "tally" in zarr.open_group("a.zarr", mode="r", use_consolidated=False)
