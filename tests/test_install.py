"""Installed outside the checkout, the package runs. The dependencies are this environment's."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import gpu_rods

from .commands import assert_same_bits

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.slow


@pytest.fixture
def source(tmp_path):
    built = shutil.ignore_patterns("*.so", "__pycache__")
    for name in ("gpu_rods", "kernels"):
        shutil.copytree(ROOT / name, tmp_path / "source" / name, ignore=built)
    for name in ("pyproject.toml", "setup.py", "MANIFEST.in", "README.md"):
        shutil.copy(ROOT / name, tmp_path / "source")
    return tmp_path / "source"


def python(*arguments, cwd=None, **environment):
    command, settings = [sys.executable, *map(str, arguments)], os.environ | environment
    done = subprocess.run(command, cwd=cwd, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def install_and_run(package, folder, **environment):
    options = ("--no-deps", "--no-index", "--no-build-isolation", "--target", folder)
    python("-m", "pip", "install", *options, package, **environment)
    # Python prefers the working folder to the editable install.
    located = "import gpu_rods._engine.backends.cuda.source as s; s.joined_source()"
    located += "; print(s.kernel_folder())"
    assert python("-c", located, cwd=folder).stdout.startswith(str(folder))
    done = python("-m", "gpu_rods", "run", "doyon-spohn-2", cwd=folder)
    assert_same_bits(
        gpu_rods.open_result(folder / "doyon-spohn-2.zarr"), gpu_rods.run("doyon-spohn-2")
    )
    return done


def test_a_wheel_built_from_the_sdist(source, tmp_path):
    # -O0 builds in a quarter of the time, and must give the same bits.
    compiler = tmp_path / "compiler"
    compiler.write_text('#!/bin/sh\nexec c++ "$@" -O0\n')
    compiler.chmod(0o755)
    python("-m", "build", "--no-isolation", source, CXX=str(compiler))
    (wheel,) = (source / "dist").glob("*.whl")
    assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(wheel).namelist()} == {
        "gpu_rods"
    }
    assert "backend     reference" not in install_and_run(wheel, tmp_path / "site").stdout


def test_a_git_url_with_no_compiler(source, tmp_path):
    identity = ("-c", "user.name=tests", "-c", "user.email=tests@example.invalid")
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Start"]):
        subprocess.run(["git", *command], cwd=source, check=True, capture_output=True)
    absent = dict.fromkeys(("CC", "CXX"), str(tmp_path / "no-compiler"))
    done = install_and_run(f"git+{source.as_uri()}", tmp_path / "site", **absent)
    assert "fell back to the slow reference" in done.stderr or "cuda" in done.stdout
