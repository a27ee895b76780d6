"""Bad input exits with status 2, names the key and the cure, and writes nothing."""

import pytest

from gpu_rods._model.input.presets import preset_text

from ..commands import snapshot

GOOD = preset_text("doyon-spohn-3")
LEFT, VELOCITY = "density = 1.06347231054", 'kind = "maxwell", temperature = 0.5'


def changed(old, new):
    assert old in GOOD
    return GOOD.replace(old, new, 1)


CONFIGS = {
    "unknown key": (changed("rod_length", "rod_lenght"), "rod_lenght", "did you mean 'rod_length'"),
    "nested key": (
        changed("temperature = 0.5,", "temprature = 0.5,"),
        "velocity.temprature",
        "'temperature'",
    ),
    "misplaced key": (GOOD + "seed = 3\n", "seed", "top of the file"),
    "unknown kind": (changed('"maxwell"', '"maxwel"'), "velocity.kind", "'maxwell'"),
    "unknown ensemble": (
        changed('= "grand-canonical"', '= "boltzmann"'),
        "ensemble",
        "'canonical'",
    ),
    "missing key": (changed("rod_length = 0.5", ""), "rod_length", "add it"),
    "too dense": (changed(LEFT, "density = 2"), "density", "below 2"),
    "overlap": (changed("stop = 0\n", "stop = 1\n"), "region[0]", "do not overlap"),
    "nan": (changed("rod_length = 0.5", "rod_length = nan"), "rod_length", "finite"),
    "infinity": (changed("[0, 1, 2, 3]", "[0, inf]"), "times[1]", "finite"),
    "cold": (changed(VELOCITY, 'kind = "maxwell", temperature = -1'), "temperature", "0"),
    "cells": (changed("width = 0.1\n", "width = 0.3\n"), "cells", "use width = 0.30075"),
    "no realizations": (changed("120_000", "0"), "realizations", "1 or more"),
    "half a realization": (changed("120_000", "1.5"), "realizations", "whole number"),
    "too many realizations": (changed("120_000", "1e18"), "realizations", "limit"),
    "too many cells": (changed("width = 0.1\n", "width = 1e-9\n"), "cells", "widen"),
    "too many rods": (
        changed(LEFT, "density = 1e12").replace("h = 0.5", "h = 0"),
        "region",
        "lower density",
    ),
    "too much memory": (
        changed("width = 0.1\n", "width = 1e-6\n").replace(
            "[0, 1, 2, 3]", "{ stop = 999, step = 1 }"
        ),
        "GB",
        "wider cells",
    ),
    "too many correlations": (
        GOOD + "[correlations]\ncells = { start = 0, stop = 1, width = 1e-5 }",
        "GB",
        "correlations.cells",
    ),
    "missing table": (
        changed(VELOCITY + ", drift = 0, cutoff = 10", 'kind = "table", file = "h.csv"'),
        "h.csv",
        "check the path",
    ),
    "not toml": (changed("seed = 1", "seed: 1"), "line 6", "key = value"),
    "poisson ring": (
        changed('= "line"', '= "ring"').replace('= "grand-canonical"', '= "poisson"'),
        "ensemble",
        "canonical",
    ),
    "modes on a line": (GOOD + "[correlations]\nmodes = [1]", "correlations.modes", "ring"),
}
COMMANDS = {
    "missing file": (["run", "absent.toml"], "absent.toml", "check the path"),
    "unknown preset": (["run", "doyon-spon-1"], "doyon-spon-1", "did you mean 'doyon-spohn-1'"),
    "init": (["init", "doyon"], "doyon", "doyon-spohn"),
    "backend": (["run", "doyon-spohn-1", "--backend", "gpu"], "backend", "mean 'cuda'"),
    "nobody's home": (["run", "doyon-spohn-1", "-o", "~nobody_x/a.zarr"], "~nobody_x", "in full"),
    "a store for a config": (["run", "a.zarr"], "is a store", "--resume"),
    "endless": (["run", "/dev/zero"], "64 MiB", "check the path"),
    "unwritable figure": (["plot", "a.zarr", "-o", "/dev/null/a.png"], "a.png", "choose another"),
    "threads": (["run", "doyon-spohn-1", "--threads", "0"], "threads", "from 1"),
    "seed": (["run", "doyon-spohn-1", "--seed", "-1"], "seed", "0 or more"),
    "duration": (["run", "doyon-spohn-1", "--max-time", "soon"], "--max-time", "30m"),
    "shard": (["run", "doyon-spohn-1", "--shard", "4/4"], "shard", "from 0"),
    "both": (["run", "doyon-spohn-1", "--resume", "--overwrite"], "--overwrite", "one of them"),
    "url": (["run", "doyon-spohn-1", "-o", "nonsense://a"], "output", "s3://"),
    "info": (["info", "absent.zarr"], "absent.zarr", "does not exist"),
    "compare": (["compare", "absent.zarr"], "absent.zarr", "does not exist"),
    "figure": (["plot", "a.zarr", "-o", "a.gif"], "a.gif", ".png"),
    "table": (["export", "a.zarr", "-o", "a.xlsx"], "a.xlsx", ".csv"),
    "architecture": (["check", "--arch", "ampere"], "--arch", "80"),
}


def assert_refused(done, key, cure):
    assert done.status == 2 and not done.out
    assert key in done.err and cure in done.err, done.err


@pytest.mark.parametrize("name", CONFIGS)
def test_configs(cli, tmp_path, name):
    text, key, cure = CONFIGS[name]
    (tmp_path / "bad.toml").write_text(text)
    assert_refused(cli("run", "bad.toml"), key, cure)
    assert [path.name for path in tmp_path.iterdir()] == ["bad.toml"]


@pytest.mark.parametrize("name", COMMANDS)
def test_commands(cli, tmp_path, name):
    arguments, key, cure = COMMANDS[name]
    assert_refused(cli(*arguments), key, cure)
    assert not list(tmp_path.iterdir())


def test_rods_beyond_this_machine_s_memory(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("gpu_rods._base.memory.memory_limit", lambda: 10**9)
    (tmp_path / "a.toml").write_text(changed(LEFT, "density = 1e7").replace("h = 0.5", "h = 0"))
    for backend in ("cpu", "reference"):
        assert_refused(cli("run", "a.toml", "--backend", backend), "has 1.0 GB", "lower density")


def test_an_existing_store_is_untouched_without_overwrite(cli, tmp_path):
    assert cli("run", "doyon-spohn-2", "-o", "a.zarr").status == 0
    before = snapshot(tmp_path)
    assert_refused(cli("run", "doyon-spohn-1", "-o", "a.zarr"), "a.zarr", "--overwrite")
    assert_refused(
        cli("run", "doyon-spohn-1", "-o", "a.zarr", "--overwrite", "--seed", "x"), "seed", "whole"
    )
    assert snapshot(tmp_path) == before
    assert cli("run", "doyon-spohn-1", "-o", "a.zarr", "--overwrite").status == 0
    assert "3,98" in cli("info", "a.zarr").out


@pytest.mark.parametrize(
    "victim", ["thesis/chapter.tex", "thesis", "thesis/zarr.json", "thesis/tally/a"]
)
def test_nothing_but_a_store_is_ever_replaced(cli, tmp_path, victim):
    (tmp_path / victim).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / victim).write_text('{"zarr_format": 3, "node_type": "group", "attributes": {}}')
    before = snapshot(tmp_path)
    for flag in ("--overwrite", "--resume"):
        assert_refused(
            cli("run", "doyon-spohn-2", "-o", "thesis", flag), "thesis", "another output"
        )
    assert snapshot(tmp_path) == before
