"""A notebook gets what the commands give."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import gpu_rods
from gpu_rods import InputError

from ..commands import assert_same_bits
from ..configs import grid, wall

CONFIG = wall(realizations=400, ensemble="canonical", times=[0, 0.1], cells=grid(-8, 8, 1))


def test_compare_and_export_match_the_commands(cli, tmp_path):
    run = gpu_rods.run(CONFIG, "a.zarr")
    report = gpu_rods.compare(run)
    assert str(report).split() == cli("compare", "a.zarr").out.split() and not report.disagrees
    assert str(gpu_rods.compare("a.zarr")) == str(report)
    assert gpu_rods.compare(run.assign(density=run.density * 1.2)).disagrees
    cli("export", "a.zarr")
    gpu_rods.export(run, "b.csv")
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()


def test_plot_returns_a_figure_and_writes_only_when_asked(cli, tmp_path):
    run = gpu_rods.run(CONFIG)
    assert isinstance(gpu_rods.plot(run), Figure) and not list(tmp_path.iterdir())
    gpu_rods.plot(run, "a.png", kind="profiles")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
def test_spacetime_draws_a_realization(cli, tmp_path, boundary):
    run = gpu_rods.run(CONFIG | {"boundary": boundary}, "a.zarr")
    assert cli("plot", "a.zarr", "--kind", "spacetime").status == 0
    (axes, *_), first = (
        gpu_rods.plot(run, kind="spacetime").axes,
        gpu_rods.sample(run.attrs["config"]),
    )
    drawn = np.vstack([path.vertices for lines in axes.collections for path in lines.get_paths()])
    for x in first.x.sel(time=0).values.ravel():
        assert np.isclose(drawn, [x, 0], atol=1e-9).all(axis=1).any()


def test_merge_returns_the_sum_and_may_store_it(tmp_path):
    paths = [tmp_path / f"{k}.zarr" for k in range(2)]
    for k, path in enumerate(paths):
        gpu_rods.run(CONFIG, path, shard=(k, 2))
    assert_same_bits(gpu_rods.merge(paths), gpu_rods.run(CONFIG))
    assert len(list(tmp_path.iterdir())) == 2
    gpu_rods.merge(paths, tmp_path / "all.zarr")
    assert_same_bits(gpu_rods.open_result(tmp_path / "all.zarr"), gpu_rods.run(CONFIG))
    with pytest.raises(InputError, match="exists"):
        gpu_rods.merge(paths, tmp_path / "all.zarr")


def test_a_part_of_a_run_is_not_judged():
    run = gpu_rods.run(CONFIG)
    with pytest.raises(InputError, match="only a part"):
        gpu_rods.compare(run.isel(time=[1]))
    with pytest.raises(InputError, match="attributes"):
        gpu_rods.plot(run.drop_attrs())
