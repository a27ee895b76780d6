import os
import signal
import time

import pytest
import s3fs

import gpu_rods
from gpu_rods import InputError, RunError
from gpu_rods._store import Location, Writer
from gpu_rods._store.result import Result

from ..commands import assert_same_bits, start, write_config
from ..configs import wall
from ..servers import free_port, serving

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("s3")]


@pytest.fixture(scope="module")
def port():
    with serving("moto.server", "-H", "127.0.0.1", "-p", port := free_port(), port=port):
        yield port


@pytest.fixture
def bucket(monkeypatch, port):
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
    s3fs.S3FileSystem.clear_instance_cache()
    files = s3fs.S3FileSystem(endpoint_url=os.environ["AWS_ENDPOINT_URL"])
    files.mkdir("rods")
    yield files
    files.invalidate_cache()
    for key in files.find("rods"):
        files.rm_file(key)
    files.rmdir("rods")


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
    missing = cli("run", "doyon-spohn-2", "-o", "s3://absent/a.zarr")
    assert missing.status == 2 and "s3://absent/a.zarr" in missing.err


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
