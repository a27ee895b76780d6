"""Over many seeds, results scatter as their standard errors say."""

import numpy as np
import pytest
import xarray

import gpu_rods

from ..configs import ALL_RODS, FINE_TRACERS, MODES, SOME_RODS, grid, named, wall

SEEDS = 150


def z_over_seeds(runs, name, **where):
    found, error = (runs[key].sel(where) for key in (name, f"{name}_sem"))
    z = (found - found.mean("seed")) / error.where((error > 0).all("seed"))
    return z.values[np.isfinite(z.values)] * np.sqrt(SEEDS / (SEEDS - 1))


@pytest.mark.slow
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


@pytest.mark.parametrize(
    "changes", [ALL_RODS, SOME_RODS | {"ensemble": "quenched"}], ids=["all", "listed"]
)
@pytest.mark.slow
def test_those_of_components_tagged_rods_and_finer_statistics_too(changes):
    config = wall(20, boundary="ring", times=[0.7, 1.5, 3], cells=grid(-5, 5, 2), **changes)
    config |= {"tracers": FINE_TRACERS, "correlations": {"modes": [1, 3]}, "realizations": 1500}
    config["region"] = named(config["region"], "a", "b")
    runs = xarray.concat([gpu_rods.run(config, seed=seed) for seed in range(SEEDS)], "seed")
    # An error bar means little where a run sees only a few events.
    runs["component_density"] = runs.component_density.where(
        runs.component_density.mean("seed") > 0.05
    )
    runs["tracer_histogram"] = runs.tracer_histogram.where(
        runs.tracer_histogram.mean("seed") > 0.02
    )
    for name in runs.data_vars:
        if (
            name.startswith(("tagged", "tracer", "structure", "component_density"))
            and "_sem" not in name
        ):
            assert z_over_seeds(runs, name).var() == pytest.approx(1, abs=0.25), name
