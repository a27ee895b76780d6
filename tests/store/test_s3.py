import os
import signal
import time

import pytest
import s3fs

import gpu_rods
from gpu_rods import InputError

from ..commands import assert_same_bits, start, write_config
from ..configs import wall
from ..servers import free_port, serving

pytestmark = pytest.mark.slow


@pytest.fixture
def bucket(monkeypatch):
    port = free_port()
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
    s3fs.S3FileSystem.clear_instance_cache()
    with serving("moto.server", "-H", "127.0.0.1", "-p", port, port=port):
        files = s3fs.S3FileSystem(endpoint_url=os.environ["AWS_ENDPOINT_URL"])
        files.mkdir("rods")
        yield files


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
