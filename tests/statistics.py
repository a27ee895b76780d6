"""Judge random results by their own standard errors."""

import numpy as np
import xarray as xr


def z_scores(run, name, expected, **where):
    """Only a NaN in `expected` masks an entry. One with no error bar has to be exact."""
    found, error = (run[key].sel(where) for key in (name, f"{name}_sem"))
    known = xr.zeros_like(found) + expected
    found, known, error = (
        own.values.ravel() for own in xr.broadcast(*xr.align(found, known, error))
    )
    is_exact = np.isclose(found, known, rtol=1e-6, atol=1e-9) & ~(error > 0)
    with np.errstate(all="ignore"):
        z = (found - known) / error
    return np.where(np.isnan(z), np.inf, z)[~np.isnan(known) & ~is_exact]


def agrees(z):
    """Neither the largest score nor χ² is beyond what chance allows."""
    assert len(z)
    return np.abs(z).max() < 4.8 and np.mean(z**2) < 1 + 6 * np.sqrt(2 / len(z)) + 6 / len(z)


def field_scores(run, predicted, name="density", least_rods=2000):
    """Only in the cells with enough rods for their means to be normal."""
    cell = run.attrs["config"]["cells"]["width"]
    counted = "density"
    if name == "phase_density":
        counted, cell = name, cell * run.attrs["config"]["velocity_cells"]["width"]
    filled = predicted[counted] * cell * run.attrs["realizations"] > least_rods
    return z_scores(run, name, predicted[name].where(filled))
