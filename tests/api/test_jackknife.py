import numpy as np
import pytest
import xarray

import gpu_rods
from gpu_rods import InputError

from ..configs import grid, wall

CONFIG = wall(40, cells=grid(-4, 4, 0.5), realizations=600)


def flow(run):
    return run.momentum / run.density


def test_a_linear_function_has_the_direct_error():
    run = gpu_rods.run(CONFIG, realizations=30)
    value, error = gpu_rods.jackknife(lambda ds: 3 * ds.energy, CONFIG, 30, realizations=30)
    xarray.testing.assert_equal(value, 3 * run.energy)
    np.testing.assert_allclose(error, 3 * run.energy_sem, rtol=1e-9)

    error = gpu_rods.jackknife(lambda ds: ds.energy, CONFIG, blocks=20)[1]
    ratios = (error / gpu_rods.run(CONFIG).energy_sem) ** 2
    assert abs(ratios.mean() - 1) < 4 * (2 / 19 / ratios.size) ** 0.5


def test_a_ratio_has_the_scatter_over_seeds():
    flows = np.array([flow(gpu_rods.run(CONFIG, seed=seed)) for seed in range(60)])
    ratios = gpu_rods.jackknife(flow, CONFIG, blocks=60)[1] ** 2 / flows.var(axis=0, ddof=1)
    assert abs(np.log(ratios).mean()) < 4 * (4 / 59 / ratios.size) ** 0.5


def test_stores_of_any_size_are_blocks(tmp_path, engine):
    paths, count = [tmp_path / f"{k}.zarr" for k in range(4)], {"n": lambda rods: rods.count}
    config = CONFIG | {"realizations": 22}
    for k, path in enumerate(paths):
        gpu_rods.run(config, path, shard=(k, 4), observables=count)

    def ratio(run):
        return (run.density.isel(x=7) / run.n).sel(time=2).item()

    direct = gpu_rods.jackknife(ratio, config, 4, observables=count, backend=engine.name)
    assert gpu_rods.jackknife(ratio, paths) == direct and direct[1] > 0
    with pytest.raises(InputError, match="two blocks"):
        gpu_rods.jackknife(ratio, paths[:1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((flow, CONFIG, 1), "blocks: is 1"),
        ((flow, CONFIG, 601), "600 realizations"),
        ((flow, "a.zarr"), "is one store"),
        ((lambda ds: "text", CONFIG), "returned a str"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        gpu_rods.jackknife(*arguments)


def test_a_function_may_relabel_its_dataset_in_place():
    def relabelled(run):
        run["x"] = run.x / 2
        run["energy"] *= 3
        return run.energy

    expected = gpu_rods.jackknife(lambda run: 3 * run.energy, CONFIG, 5)[1]
    np.testing.assert_allclose(gpu_rods.jackknife(relabelled, CONFIG, 5)[1], expected, rtol=1e-9)


@pytest.mark.parametrize("factor", [1e-290, 1e-170, 1e170, 1e290])
def test_the_error_scales_with_the_function(factor):
    plain = gpu_rods.jackknife(lambda run: run.energy, CONFIG, 5)[1]
    scaled = gpu_rods.jackknife(lambda run: factor * run.energy, CONFIG, 5)[1]
    np.testing.assert_allclose(scaled / factor, plain, rtol=1e-9)


@pytest.mark.parametrize("kind", [bool, np.uint8])
def test_booleans_and_unsigned_numbers_count_as_real_ones(kind):
    def of(kind):
        return gpu_rods.jackknife(lambda run: (run.momentum > 0).astype(kind), CONFIG, 5)[1]

    assert of(float).any()
    xarray.testing.assert_equal(of(kind), of(float))
