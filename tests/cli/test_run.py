import os
import pty
import subprocess
import sys
import warnings

import pytest
import xarray

import gpu_rods
from gpu_rods._engine.backends import library
from gpu_rods._engine.backends.base import Unavailable
from gpu_rods._model.input.presets import preset_names

from ..commands import GPU_RODS, assert_same_bits, write_config
from ..configs import MODES, grid, wall


@pytest.mark.slow
@pytest.mark.parametrize("preset", preset_names())
def test_each_preset_runs_with_a_summary_and_no_warning(cli, preset):
    tens = 40 if preset == "rare-current" else 5  # fewer give it too few replicas
    done = cli("run", preset, "--realizations", f"{tens}e1")
    assert done.status == 0 and "warning" not in done.err
    assert [line.split()[0] for line in done.out.splitlines()] == [
        "done",
        "backend",
        "throughput",
        "output",
    ]
    assert "backend auto chose" in done.err
    assert f"complete: {tens}0 of {tens}0 realizations" in cli("info", f"{preset}.zarr").out


@pytest.mark.slow
def test_plain_xarray_opens_the_store_without_a_warning(cli, tmp_path, engine):
    config = wall(**MODES)
    write_config(tmp_path / "a.toml", config)
    done = cli("run", "a.toml", "--quiet", "--backend", engine.name)
    assert (done.status, done.out, done.err) == (0, "", "")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = xarray.open_zarr("a.zarr").load()
    assert_same_bits(plain, gpu_rods.run(config, backend="reference"))
    assert_same_bits(gpu_rods.open_result("a.zarr"), plain)
    assert plain.density.dims == ("time", "x") and plain.outside.dims == ("time", "side")
    assert plain.transfer_cumulant.dims == ("time", "position", "charge", "order")
    for name in plain.data_vars:
        assert plain[name].attrs["long_name"] and f"{name.removesuffix('_sem')}_sem" in plain
    facts = {"format_version": 4, "realizations": 20, "complete": True, "backend": engine.name}
    assert facts.items() <= plain.attrs.items() and plain.attrs["version"] == gpu_rods.__version__
    assert_same_bits(gpu_rods.run(plain.attrs["config"]), plain)


def test_it_warns_of_rods_outside_the_cells(cli, tmp_path):
    write_config(tmp_path / "a.toml", wall(cells=grid(-2, 2, 1)))
    assert "end up outside the cells; widen" in cli("run", "a.toml", "--quiet").err


def test_without_compiled_kernels_auto_falls_back_and_cpu_refuses(cli, monkeypatch):
    def unbuilt(_):
        raise Unavailable("the C++ kernels were not built")

    monkeypatch.setattr(library, "load_library", unbuilt)
    monkeypatch.setattr(library, "_best_library", lambda: None)
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert cli("run", "doyon-spohn-2", "--backend", "cpu").status == 2
    done = cli("run", "doyon-spohn-2")
    assert done.status == 0 and "fell back to the slow reference" in done.err


@pytest.mark.slow
def test_a_terminal_gets_a_bar_with_the_time_left(tmp_path):
    screen, terminal = pty.openpty()
    command = [*GPU_RODS, "run", "doyon-spohn-3", "--realizations", "1e12", "--max-time", "1"]
    environment = os.environ | {"TERM": "xterm"}
    subprocess.run(command, cwd=tmp_path, stderr=terminal, env=environment, check=False)
    shown = os.read(screen, 2**16).decode(errors="replace")
    assert "of 1,000,000,000,000 realizations" in shown and "left" in shown


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "gpu_rods", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported and "reproduce" in done.stdout
    assert not imported & {"zarr", "xarray", "scipy", "cupy", "numpy", "matplotlib"}


def test_only_the_public_names_look_public():
    for module in (gpu_rods, gpu_rods.theory):
        assert {name for name in dir(module) if not name.startswith("_")} == set(module.__all__)
        assert all(getattr(module, name).__doc__ for name in module.__all__)
