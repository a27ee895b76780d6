"""Config.replace, sweep, --set and --sweep."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_rods
from gpu_rods import Config, InputError
from gpu_rods._api.sweeps import running
from gpu_rods._running import display
from gpu_rods._running.stopping import Stopper

from ..commands import write_config
from ..configs import discrete, grid, kick, maxwell, wall

CONFIG = wall(cells=grid(-16, 16, 1))
VALUES = {"rod_length": [0.05, 0.1], "region.0.density": [1, 2, 3]}
COUNT = {"count": lambda rods: rods.count}


def test_replace_reaches_any_depth_and_leaves_the_original():
    config = Config.load(CONFIG | {"kick": [kick([1])]})
    changes = {"region[1].velocity.temperature": 2, "region.-1.stop": 7, "transfer.positions": [0]}
    other = config.replace(changes | {"kick": [], "seed": None})
    assert (other.region[1].velocity.temperature, other.region[1].stop) == (2, 7)
    assert (other.transfer.positions, other.kick, other.seed) == ((0,), None, 0)
    assert config == Config.load(CONFIG | {"kick": [kick([1])]})


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("region.0.densty", "did you mean 'density'"),
        ("regoin.0.density", "did you mean 'region'"),
        ("region.density", "as in region.0.density"),
        ("region.2.density", "has 2 entries"),
        ("kick.0.times", "has 0 entries"),
        ("rod_length.a", "has no keys"),
        ("rod_lenght", "did you mean 'rod_length'"),
        ("region..density", "cannot read the key"),
    ],
)
def test_a_key_that_does_not_exist_is_refused(key, message):
    with pytest.raises(InputError, match=message):
        Config.load(CONFIG).replace({key: 1})
    with pytest.raises(InputError, match=message):
        gpu_rods.sweep(CONFIG, {key: [1, 2]})


def test_each_point_is_the_run_of_its_config(tmp_path, engine):
    found = gpu_rods.sweep(CONFIG, VALUES, tmp_path, observables=COUNT, backend=engine.name)
    assert found.density.dims == ("rod_length", "region_0_density", "time", "x") and found.complete
    config = Config.load(CONFIG).replace({"rod_length": 0.1, "region.0.density": 2})
    run = gpu_rods.run(config, observables=COUNT)
    xr.testing.assert_equal(found.sel(rod_length=0.1, region_0_density=2, drop=True), run)
    xr.testing.assert_equal(
        gpu_rods.open_result(tmp_path / "region_0_density=2,rod_length=0.1.zarr"), run
    )
    xr.testing.assert_identical(gpu_rods.open_result(tmp_path), found)


@pytest.mark.slow
def test_points_may_differ_in_their_cells_times_and_variables():
    points = [
        {"cells.width": 0.1, "cells.start": -15.9, "times": [0, 0.3]},
        {"cells.width": 0.1, "times": [0.1 + 0.2, 1], "transfer.positions": [0]},
        {"region.0.velocity": discrete(-1, 1)},
    ]
    found = gpu_rods.sweep(CONFIG, points)
    assert found.cells_width.values.tolist() == [0.1, 0.1, 1] and found.sizes["x"] == 320 + 32
    assert found.sizes["time"] == len({0, 0.3, 1, *CONFIG["times"]})
    for k, changes in enumerate(points):
        run = gpu_rods.run(Config.load(CONFIG).replace(changes))
        own = found.density[k].dropna("x", how="all").dropna("time")
        np.testing.assert_array_equal(own, run.density)
        assert gpu_rods.compare(found.sel(point=k)).text.endswith(gpu_rods.compare(run).text)
    assert found.transfer_cumulant[0].isnull().all()


def test_every_point_is_checked_before_the_first_runs(tmp_path):
    with pytest.raises(InputError, match=r"at rod_length = 9: .* do not fit"):
        gpu_rods.sweep(CONFIG, {"rod_length": [0.1, 9]}, tmp_path / "a")
    assert not (tmp_path / "a").exists()


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        ({"rod_length": 0.1}, {}, "give a list"),
        ({"ensemble": "gibbs"}, {}, "give a list"),
        ({"rod_length": []}, {}, "is empty"),
        ({}, {}, "no key"),
        ({"seed": [1, 1.0]}, {}, "listed twice"),
        ({"seed": [1, 2]}, {"seed": 3}, "leave one out"),
        ({"seed": [1]}, {"observables": {"seed": COUNT["count"]}}, "rename the function"),
        ({"seed": [1]}, {"kicks": {"f": lambda rods: rods.v}}, "never uses"),
    ],
)
def test_bad_values_are_explained(values, keys, message):
    with pytest.raises(InputError, match=message):
        gpu_rods.sweep(CONFIG, values, **keys)


def test_regions_out_of_order_are_not_guessed_at():
    with pytest.raises(InputError, match="from left to right"):
        gpu_rods.sweep(CONFIG | {"region": CONFIG["region"][::-1]}, VALUES)


@pytest.mark.slow
def test_a_sweep_resumes_grows_shards_and_merges(tmp_path, monkeypatch):
    whole, folder = gpu_rods.sweep(CONFIG, VALUES), tmp_path / "a"
    with monkeypatch.context() as patch:
        is_late = property(lambda _: "a limit" * (len(list(folder.glob("*/density"))) >= 2))
        patch.setattr(Stopper, "reason", is_late)
        stopped = gpu_rods.sweep(CONFIG, VALUES | {"rod_length": [0.1]}, folder, realizations=7)
    assert not stopped.complete and stopped.density[0, -1].isnull().all()
    xr.testing.assert_equal(gpu_rods.open_result(folder), stopped)
    with pytest.raises(InputError, match="continue it with --resume"):
        gpu_rods.sweep(CONFIG, VALUES, folder)
    with pytest.raises(InputError, match="seed is 4"):
        gpu_rods.sweep(CONFIG, VALUES, folder, resume=True, seed=4)
    assert len(list(folder.glob("*.zarr"))) == 2
    xr.testing.assert_equal(gpu_rods.sweep(CONFIG, VALUES, folder, resume=True), whole)
    for k in range(2):
        gpu_rods.sweep(CONFIG, VALUES, tmp_path / str(k), shard=(k, 2))
    xr.testing.assert_equal(gpu_rods.merge([tmp_path / "0", tmp_path / "1"], tmp_path / "m"), whole)
    xr.testing.assert_equal(gpu_rods.open_result(tmp_path / "m"), whole)
    gpu_rods.sweep(CONFIG, VALUES, folder, overwrite=True, seed=4, max_time=0)
    xr.testing.assert_equal(gpu_rods.open_result(folder), whole)  # nothing has come to replace it


def test_there_is_one_progress_bar():
    shown = []

    class Recorder(display.Display):
        running = shown.append

    options = running.Options.of(dict.fromkeys(["threads", "device"]) | {"backend": "auto"})
    inputs = dict.fromkeys(["initial", "kicks", "observables"])
    running.run_sweep(CONFIG, VALUES, None, options, Stopper(), Recorder(), **inputs)
    assert shown == sorted(shown) and (shown[0], shown[-1]) == ((0, 120), (120, 120))


def test_a_kick_may_act_at_only_some_points():
    values = {"kick": [[], [{"times": [0], "function": "stop"}]]}
    found = gpu_rods.sweep(CONFIG, values, kicks={"stop": lambda rods: 0 * rods.v})
    assert (found.energy.sum(["time", "x"]) > 0).values.tolist() == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        {"region.0.velocity": [maxwell(), discrete(-1, 1)], "cells.width": [2, 1]},
        [{"seed": 1, "ensemble": "canonical"}, {"seed": 2}],
    ],
)
def test_plot_and_export_take_a_sweep(tmp_path, values):
    config = CONFIG | {"transfer": {"positions": [0]}, "times": [0, 1]}
    found = gpu_rods.sweep(config, values, tmp_path / "a", observables=COUNT)
    assert len(gpu_rods.plot(tmp_path / "a", tmp_path / "a.png").axes) >= 6
    for _ in range(2):
        gpu_rods.export(found, tmp_path / "a.csv", theory=True)
    table = pd.read_csv(tmp_path / "a.csv")
    np.testing.assert_allclose(table.density, found.density.values.ravel())
    assert (table.density_euler.isna() == table.density.isna()).all()
    assert {name for name in found.coords if name.startswith(("seed", "cells"))} <= {*table}
    gpu_rods.export(found, tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as again:
        assert gpu_rods.plot(again, kind="count").axes


@pytest.mark.slow
def test_the_commands(cli, tmp_path):
    write_config(tmp_path / "a.toml", CONFIG)
    flags = ["--set", "ensemble=canonical", "--set", "times=[0, 1]", "--set", "rod_length=.05"]
    assert cli("run", "a.toml", *flags).status == 0
    changes = {"ensemble": "canonical", "times": [0, 1], "rod_length": 0.05}
    run = gpu_rods.run(CONFIG | changes)
    xr.testing.assert_equal(gpu_rods.open_result("a.zarr"), run)
    done = cli("run", "a.toml", *flags, "--sweep", "boundary=line,box", "--sweep", "seed=3,4")
    assert done.status == 0 and "80 of 80 realizations, at 4 points" in done.out
    xr.testing.assert_equal(
        gpu_rods.open_result("a-sweep").sel(boundary="line", seed=3, drop=True), run
    )
    assert "boundary = box, seed = 4: 20 of 20" in cli("info", "a-sweep").out
    assert cli("compare", "a-sweep").out.count("== boundary") == 4
    assert cli("plot", "a-sweep").status == cli("export", "a-sweep").status == 0
    assert "give KEY=VALUE" in cli("run", "a.toml", "--set", "seed").err
    assert "leave one out" in cli("run", "a.toml", "--set", "seed=1", "--sweep", "seed=2,3").err
