import numpy as np
import pandas as pd
import pytest
import xarray

import gpu_rods

from ..configs import ALL_RODS, named, region, wall

THIRDS = [region(-5, -1, 2), region(-1, 2, 1), region(2, 5, 2)]


@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
def test_the_components_add_up_and_change_nothing_else(boundary):
    config = wall(region=named(THIRDS, "outer", "inner", "outer"), boundary=boundary)
    run, plain = gpu_rods.run(config), gpu_rods.run(config | {"region": THIRDS})
    predicted = gpu_rods.theory.euler(config)
    assert list(run.component) == ["outer", "inner"]
    xarray.testing.assert_equal(run[list(plain)].drop_vars("component", errors="ignore"), plain)
    for field in ("density", "momentum", "energy"):
        for found in (run, predicted):
            total = found[f"component_{field}"].sum("component")
            np.testing.assert_allclose(total, found[field], atol=1e-11)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_name_stays_text(cli, tmp_path):
    names = ["=1+1", r"_$\frac{$ [red]", 'é, "b"']
    gpu_rods.run(wall(region=named(THIRDS, *names), times=[1]), "a.zarr")
    assert list(xarray.open_zarr("a.zarr").component.values) == names
    assert "[red]" in cli("info", "a.zarr").out and "[red]" in cli("compare", "a.zarr").out
    (legend,) = gpu_rods.plot("a.zarr", "a.png", kind="components").subfigs[0].legends
    assert len(legend.texts) == 4
    cli("export", "a.zarr"), cli("export", "a.zarr", "-o", "a.nc")
    written = pd.read_csv(tmp_path / "a-component_density.csv").component.unique()
    assert list(written) == ["'=1+1", *names[1:]]
    with xarray.open_dataset("a.nc") as found:
        assert list(found.component.values) == names


def test_realizations_without_rods_are_left_out_of_the_mean_over_rods():
    config = wall(1, 0.05, **ALL_RODS, realizations=50)
    rods, run = gpu_rods.sample(config, 50), gpu_rods.run(config)
    each = ((rods.x - rods.x.isel(time=0)) ** 2).mean("rod").dropna("realization")
    assert 5 < each.sizes["realization"] < 45
    np.testing.assert_allclose(run.tagged_square_displacement[:, 0], each.mean("realization"))
    error = each.std("realization", ddof=1) / each.sizes["realization"] ** 0.5
    np.testing.assert_allclose(run.tagged_square_displacement_sem[:, 0], error)


def test_tagged_rods_are_precise_at_very_different_times():
    config = wall(**ALL_RODS, times=[0, 1e-5, 1e6], boundary="box", realizations=5)
    x = gpu_rods.sample(config, 5).x
    expected = ((x - x.isel(time=0)) ** 2).mean("rod").mean("realization")
    np.testing.assert_allclose(gpu_rods.run(config).tagged_square_displacement[:, 0], expected)
