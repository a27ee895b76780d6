"""Over many seeds, results scatter as their standard errors say."""

import numpy as np
import pytest
import xarray

import gpu_rods

from ..configs import MODES, grid, wall

SEEDS = 150


def z_over_seeds(runs, name, **where):
    found, error = (runs[key].sel(where) for key in (name, f"{name}_sem"))
    z = (found - found.mean("seed")) / error.where((error > 0).all("seed"))
    return z.values[np.isfinite(z.values)] * np.sqrt(SEEDS / (SEEDS - 1))


def test_the_errors_are_calibrated():
    config = wall(20, **MODES, times=[0.7, 3], cells=grid(-5, 5, 1), realizations=3000)
    runs = xarray.concat(
        [gpu_rods.run(config, seed=seed).drop_dims("transferred") for seed in range(SEEDS)],
        "seed",
    )
    for name in (name for name in runs.data_vars if not name.endswith("_sem")):
        if name not in ("outside", "transfer_cumulant"):
            assert z_over_seeds(runs, name).var() == pytest.approx(1, abs=0.15), name
    for order in (1, 2, 3, 4):
        z = z_over_seeds(runs, "transfer_cumulant", order=order, charge="number")
        assert z.var() == pytest.approx(1, abs=0.2), order

    # Counting statistics would give a different answer, because the rods repel.
    poisson = np.sqrt(runs.density / 3000)
    assert float(((runs.density - runs.density.mean("seed")) / poisson).var()) < 0.7
