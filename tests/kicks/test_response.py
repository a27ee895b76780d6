import numpy as np
import pytest
import xarray

import gpu_rods
from gpu_rods import Config, InputError

from ..commands import assert_same_bits
from ..configs import ALL_RODS, KICKED, kick, named, wall

FIELDS = ("density", "momentum", "energy")


def ends(rods):
    return np.stack([rods.x[:, 0] - rods.initial.x[:, 0], np.nansum(rods.v, axis=1)], axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
def test_the_response_is_the_difference_of_two_runs(engine, boundary):
    config, functions = wall(**KICKED, boundary=boundary, times=[0.7, 2]), {"ends": ends}
    paired = gpu_rods.run(config, backend=engine.name, observables=functions)
    kicked = gpu_rods.run(config | {"response": None}, observables=functions)
    plain = gpu_rods.run(config | {"response": None, "kick": None}, observables=functions)
    xarray.testing.assert_equal(paired[list(kicked)], kicked)
    for name in (*FIELDS, "ends"):
        np.testing.assert_allclose(
            paired[f"{name}_response"], kicked[name] - plain[name], atol=1e-5
        )
        assert abs(paired[f"{name}_response"]).max() > 0.1


def test_pairing_cuts_the_error_and_the_error_is_true():
    gentle = [kick([0], [-1, 1], [0.01 * 0.5**0.5] * 2)]
    config = Config.load("kicked-box", kick=gentle, times=[0.5, 2], realizations=1500)
    runs = xarray.concat([gpu_rods.run(config, seed=seed) for seed in range(60)], "seed")
    for field in FIELDS:
        found, error = (runs[f"{field}_response{end}"].sel(x=slice(-2, 2)) for end in ("", "_sem"))
        typical = np.sqrt((error**2).mean("seed"))
        assert (2**0.5 * runs[f"{field}_sem"].mean("seed") / typical).min() > 5
        assert float((found.var("seed", ddof=1) / typical**2).mean()) == pytest.approx(1, abs=0.2)


@pytest.mark.slow
def test_everything_new_resumes_shards_and_merges(engine, tmp_path):
    config, functions = wall(**KICKED, **ALL_RODS, ensemble="quenched"), {"ends": ends}
    config["region"] = named(config["region"], "a", "b")
    stores, options = [tmp_path / f"{k}.zarr" for k in range(3)], {"observables": functions}
    for k in range(2):
        gpu_rods.run(config, stores[k], engine.name, shard=(k, 2), realizations=9, **options)
    gpu_rods.merge(stores[:2], stores[2])
    resumed = gpu_rods.run(config, stores[2], engine.name, resume=True, **options)
    assert_same_bits(resumed, gpu_rods.run(config, backend="reference", **options))
    with pytest.raises(InputError, match=r"kick\[0\].times"):
        gpu_rods.run(
            config | {"kick": [kick([1]), config["kick"][1]]}, stores[2], resume=True, **options
        )
    gpu_rods.run(config, stores[2], overwrite=True, realizations=2)
    assert "ends_response" not in xarray.open_zarr(stores[2])


def test_a_function_may_take_only_a_name_that_its_run_leaves_free(tmp_path):
    functions = {"structure_factor": ends, "f": ends, "f_response": ends}
    run = gpu_rods.run(wall(), tmp_path / "a.zarr", observables=functions)
    assert run.structure_factor.long_name == "mean of the function structure_factor"
    gpu_rods.run(wall(), tmp_path / "a.zarr", overwrite=True)
    assert "structure_factor" not in xarray.open_zarr(tmp_path / "a.zarr")
    with pytest.raises(InputError, match="clashes with the variable 'f_response'"):
        gpu_rods.run(wall(kick=[kick([1])], response={}), observables=functions)
