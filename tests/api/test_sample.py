"""`sample` beside rods that collide one pair at a time."""

import numpy as np
import pytest
import xarray

import gpu_rods
from gpu_rods import InputError

from ..configs import maxwell, region, wall
from ..oracle import Gas

CASES = {
    "line": wall(14),
    "box": wall(10, boundary="box", times=[0, 0.7, 23]),
    "ring": wall(10, boundary="ring", times=[0, 0.7, 23]),
    "turning": wall(
        10, boundary="ring", times=[0, 23], region=[region(-5, 5, 1.2, maxwell(drift=1.5))]
    ),
    "sorted": wall(130, boundary="box", times=[0, 0.4]),
}


@pytest.mark.parametrize("name", CASES)
def test_the_trajectories_are_those_of_collisions(engine, name):
    config = gpu_rods.Config.load(CASES[name])
    found = gpu_rods.sample(config, 4, backend=engine.name)
    for k, count in enumerate(found["count"].values):
        own = found.isel(realization=k, rod=slice(count))
        x, v, label = own.x.values, own.v.values, own.label.values
        gas = Gas(x[0], v[0], config.rod_length, config.boundary, (-5, 5))
        for row, time in enumerate(config.times):
            gas.advance(time)
            np.testing.assert_allclose(x[row], gas.x, rtol=0, atol=1e-9)
            np.testing.assert_array_equal(v[row], gas.v)
            np.testing.assert_array_equal(np.abs(v[0][label[row]]), np.abs(gas.v))
        padding = found.isel(realization=k, rod=slice(count, None))
        assert padding.x.isnull().all() and padding.v.isnull().all() and (padding.label == -1).all()


@pytest.mark.parametrize("rods", [24, 700, 9000])
@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
def test_they_are_the_realizations_that_run_averages(engine, rods, boundary):
    config = wall(rods, boundary=boundary, realizations=2, times=[0.7, 3])
    found = gpu_rods.sample(config, 2, backend=engine.name)
    xarray.testing.assert_equal(found, gpu_rods.sample(config, 2, backend="reference"))
    x = (found.x + 5) % 10 - 5 if boundary == "ring" else found.x
    counts = [np.histogram(x[:, k], np.linspace(-8, 8, 65))[0] for k in range(2)]
    np.testing.assert_array_equal(gpu_rods.run(config).density * 0.5, counts)


def test_a_list_picks_realizations():
    picked, first = gpu_rods.sample(wall(), [5, 2, 3]), gpu_rods.sample(wall(), 6)
    xarray.testing.assert_equal(picked, first.sel(realization=[5, 2, 3], rod=picked.rod))


@pytest.mark.parametrize(
    ("realizations", "message"),
    [(10**12, "sample fewer"), (0, "1 or more"), ([-1], "from 0"), (2.5, "1 or more")],
)
def test_what_cannot_be_given_is_refused(realizations, message):
    with pytest.raises(InputError, match=message):
        gpu_rods.sample(wall(), realizations)
