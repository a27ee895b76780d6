"""Run the command line, and compare what it stores."""

import subprocess
import sys
from dataclasses import dataclass

import tomli_w
import xarray

from gpu_rods import Config

GPU_RODS = [sys.executable, "-m", "gpu_rods"]


@dataclass
class Done:
    status: int
    out: str
    err: str


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*GPU_RODS, *map(str, arguments)], **pipes, **options)


def write_config(path, config):
    path.write_text(tomli_w.dumps(Config.load(config).to_dict()))
    return path


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same_bits(found, expected):
    xarray.testing.assert_equal(found, expected)
    assert found.attrs["realizations"] == expected.attrs["realizations"]
