"""Stores on S3: against moto's imitation, and against SeaweedFS, a real server."""

import os
import shutil
import signal
import threading
import time

import pytest
import s3fs
import xarray

import gpu_rods
from gpu_rods import InputError, RunError
from gpu_rods._store import Location, Writer, s3
from gpu_rods._store.result import Result

from ..commands import assert_same_bits, start, write_config
from ..configs import wall
from ..servers import free_port, relay, seaweedfs, serving

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("s3")]
SMALL = wall(times=[0.7])


@pytest.fixture(scope="module", params=["moto", "seaweedfs"])
def server(request):
    return request.param


@pytest.fixture(scope="module")
def port(server, tmp_path_factory):
    if server == "moto":
        with serving("moto.server", "-H", "127.0.0.1", "-p", port := free_port(), port=port):
            yield port
    elif weed := shutil.which("weed"):
        with seaweedfs(weed, tmp_path_factory.mktemp("seaweedfs")) as port:
            yield port
    else:
        pytest.skip("SeaweedFS is missing; scripts/test installs it where micromamba can")


@pytest.fixture
def bucket(monkeypatch, port):
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
    files = s3fs.S3FileSystem(skip_instance_cache=True, use_listings_cache=False)
    if not files.exists("rods"):
        files.mkdir("rods")
    yield files
    empty(files)


def empty(bucket):
    while keys := bucket.find("rods"):
        for key in keys:
            bucket.rm_file(key)


def contents(bucket):
    return {key: bucket.cat_file(key) for key in bucket.find("rods")}


def realizations_in(url):
    try:
        return gpu_rods.open_result(url).attrs["realizations"]
    except InputError:
        return 0


def test_a_run_is_interrupted_and_resumed(bucket, cli, tmp_path):
    config, url = wall(times=[0.7], realizations=10**12), "s3://rods/runs/a.zarr"
    path, done = write_config(tmp_path / "a.toml", config), 0
    for number, status in ((signal.SIGKILL, -signal.SIGKILL), (signal.SIGTERM, 3)):
        options = ("--resume", "--checkpoint-every", "1s", "--threads", 1)
        process = start("run", path, "-o", url, *options)
        try:
            while (reached := realizations_in(url)) <= done and process.poll() is None:
                time.sleep(0.3)
            process.send_signal(number)
            assert process.wait(90) == status, process.stderr.read()
        finally:
            process.kill()
        done = realizations_in(url)
        assert done >= reached > 0
    assert cli("run", path, "-o", url, "--resume", "--realizations", done + 99).status == 0
    assert_same_bits(gpu_rods.open_result(url), gpu_rods.run(config, realizations=done + 99))

    assert "already exists" in cli("run", path, "-o", url).err
    bucket.pipe("rods/thesis/chapter.tex", b"text")
    assert "not a gpu-rods store" in cli("run", path, "-o", "s3://rods/thesis", "--overwrite").err
    assert cli("run", "doyon-spohn-2", "-o", url, "--overwrite").status == 0
    assert_same_bits(gpu_rods.open_result(url), gpu_rods.run("doyon-spohn-2"))


@pytest.mark.parametrize("name", ["run[1].zarr", "*", "run1", "a::b#c"])
def test_only_literal_keys_are_touched(bucket, name):
    gpu_rods.run(wall(times=[0]), "s3://rods/run1.zarr")
    before = bucket.cat(bucket.find("rods/run1.zarr"))
    gpu_rods.run(wall(times=[0], seed=1), f"s3://rods/{name}")
    other = gpu_rods.run(wall(times=[1]), f"s3://rods/{name}", overwrite=True)
    bucket.invalidate_cache()
    assert bucket.cat(bucket.find("rods/run1.zarr")) == before
    assert_same_bits(gpu_rods.open_result(f"s3://rods/{name}"), other)


def test_a_second_writer_is_noticed_at_the_next_checkpoint(bucket):
    url, first = "s3://rods/a.zarr", Result.empty(gpu_rods.Config.load(wall()))
    with Writer.open(Location(url), first, overwrite=False, resume=False) as writer:
        second = gpu_rods.run(wall(), url, resume=True)
        with pytest.raises(RunError, match="another run is writing"):
            writer.checkpoint()
    assert_same_bits(gpu_rods.open_result(url), second)


@pytest.mark.parametrize("spelling", ["/runs/a", "runs//a/", "b/../runs/./a"])
def test_a_place_is_the_same_however_it_is_spelt(bucket, spelling):
    plain, other = "s3://rods/runs/a", f"s3://rods/{spelling}"
    stored = gpu_rods.run(SMALL, plain)
    gpu_rods.run(SMALL, "s3://rods/second", seed=1)
    before = contents(bucket)
    assert_same_bits(gpu_rods.open_result(other), stored)
    with pytest.raises(InputError, match="already exists"):
        gpu_rods.run(SMALL, other, seed=1)
    with pytest.raises(InputError, match="also"):
        gpu_rods.merge([plain, "s3://rods/second"], other, overwrite=True)
    assert contents(bucket) == before


@pytest.mark.parametrize("held", [b"/momentum/c/", b"/density/zarr.json", b"/tally/zarr.json"])
def test_a_displaced_writer_leaves_its_successor_s_store_alone(bucket, port, tmp_path, held):
    url, stalled, go_on = "s3://rods/a.zarr", threading.Event(), threading.Event()

    def hold_up(request):
        if request.startswith(b"PUT ") and held in request[:200] and not stalled.is_set():
            stalled.set()
            go_on.wait()

    with relay(port, hold_up) as address:
        path = write_config(tmp_path / "a.toml", SMALL)
        first = start("run", path, "-o", url, env=os.environ | {"AWS_ENDPOINT_URL": address})
        try:
            while not stalled.wait(0.1):
                assert first.poll() is None, first.stderr.read()
            second = gpu_rods.run(SMALL, url, seed=2, overwrite=True)
            go_on.set()
            assert first.wait() != 0 and "another run" in first.stderr.read()
        finally:
            go_on.set()
            first.kill()
    assert_same_bits(gpu_rods.open_result(url), second)
    plain = xarray.open_zarr(url, storage_options={"skip_instance_cache": True})
    assert_same_bits(plain.load(), second)


def test_a_stop_does_not_wait_for_a_silent_server(bucket, port, monkeypatch):
    monkeypatch.setattr(s3, "PATIENCE_SECONDS", 1e9)
    monkeypatch.setattr(s3, "STOPPING_SECONDS", 0.0)
    asked, never = threading.Event(), threading.Event()
    with relay(port, lambda _: (asked.set(), never.wait())) as address:
        monkeypatch.setenv("AWS_ENDPOINT_URL", address)
        with pytest.raises(RunError, match=r"did not answer.*check the connection"):
            Location("s3://rods/a.zarr", is_stopping=asked.is_set).read("zarr.json")
        never.set()


def test_corrected_credentials_count_at_once(bucket, server, monkeypatch):
    stored = gpu_rods.run(SMALL, "s3://rods/disk space.zarr")
    with monkeypatch.context() as wrong:
        if server == "moto":  # it takes any keys
            wrong.delenv("AWS_SECRET_ACCESS_KEY")
        else:
            wrong.setenv("AWS_SECRET_ACCESS_KEY", "mistyped")
        with pytest.raises(InputError, match="credentials") as caught:
            gpu_rods.run(SMALL, "s3://rods/disk space.zarr", resume=True)
        assert "free some" not in str(caught.value)
    assert_same_bits(gpu_rods.open_result("s3://rods/disk space.zarr"), stored)


def test_a_missing_bucket_is_named(bucket, server, cli):
    done = cli("info", "s3://absent/a.zarr")
    assert done.status == 2 and "bucket 'absent', which does not exist" in done.err
    if server == "moto":  # SeaweedFS makes the bucket
        done = cli("run", "doyon-spohn-2", "-o", "s3://absent/a.zarr")
        assert done.status == 2 and "create the bucket" in done.err


def test_a_lost_connection_is_not_blamed_on_permissions(monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setattr(s3, "PATIENCE_SECONDS", 1.0)
    with pytest.raises(RunError, match="check the connection") as caught:
        gpu_rods.run(SMALL, "s3://rods/space.zarr")
    assert "permission" not in str(caught.value) and "free some" not in str(caught.value)


def test_a_deleted_store_leaves_its_place_free(bucket):
    gpu_rods.run(SMALL, "s3://rods/a.zarr")
    empty(bucket)
    assert gpu_rods.run(SMALL, "s3://rods/a.zarr", seed=1).attrs["complete"]
