"""Correlations beside the plain formulas, on the rods that `sample` gives."""

import numpy as np
import pytest

import gpu_rods
from gpu_rods._engine.backends import large_products
from gpu_rods._observables.probes import covariances

from ..configs import MODES, discrete, grid, maxwell, region, wall

pytestmark = pytest.mark.sampled

CELLS = {"correlations": {"cells": grid(-4, 4, 2)}}
GASES = {
    "wall": wall(40),
    "drifting": wall(200, region=[region(-5, 5, 20, maxwell(0.1, drift=1))]),
    "crowded": wall(3000),
}


def products_of(config, count):
    rods, edges = gpu_rods.sample(config, count), np.arange(-4, 5, 2)
    x, v = rods.x.values[..., None], np.nan_to_num(rods.v.values)
    inside = (x >= edges[:-1]) & (x < edges[1:])
    sites = np.stack([np.einsum("rtkx,rtk->rtx", inside, q) for q in (v**0, v, v * v / 2)], 2) / 2
    sites -= sites.mean(axis=0)
    return np.einsum("rtax,rby->rtaxby", sites, sites[:, 0])


@pytest.mark.parametrize("name", GASES)
def test_values_and_errors_are_those_of_the_plain_formulas(name):
    count = 1000 if name == "crowded" else 4000
    products = products_of(GASES[name], count)
    run = gpu_rods.run(GASES[name] | CELLS, realizations=count).isel(origin=0)
    error = products.std(axis=0, ddof=1) / count**0.5
    shift = run.correlation_unequal.values - products.sum(axis=0) / (count - 1)
    assert (np.abs(shift) <= 1e-3 * error).all()
    # The plain error is itself uncertain by about √(2 / count).
    np.testing.assert_allclose(run.correlation_unequal_sem, error, rtol=(2 / count) ** 0.5)


def test_a_rare_fast_rod_that_the_pilot_never_met_is_summed_exactly():
    rare = discrete(-0.01, 0.01, 2, weights=[1, 1, 3e-4])
    config = wall(rod_length=0.1, region=[region(-5, 5, 0.5, rare)], times=[0, 0.5])
    products = products_of(config, 20_000)
    run = gpu_rods.run(config | CELLS, realizations=20_000).isel(origin=0)
    error = products.std(axis=0, ddof=1) / 20_000**0.5
    shift = run.correlation_unequal.values - products.sum(axis=0) / 19_999
    assert (np.abs(shift) <= 0.02 * error).all()
    found = run.correlation_unequal_sem.values
    assert (found[error > 0] > 0).all()
    np.testing.assert_allclose(found[error > 1e-5], error[error > 1e-5], rtol=0.05)


def test_a_mode_with_itself_is_real_without_error():
    config = wall(boundary="ring", velocity_cells=grid(-2, 2, 2), correlations={"modes": [1]})
    own = gpu_rods.run(config).sel(part="imag", v_1=1, v_2=1)
    assert not own.mode_correlation.any() and not own.mode_correlation_sem.any()


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 3])
def test_large_products_go_straight_into_the_tally_with_the_same_bits(
    monkeypatch, tmp_path, threads
):
    """Several limbs, both signs, several batches, and estimates in several pieces."""
    config = wall(90, **MODES, realizations=700)
    config["correlations"] = config["correlations"] | {"cells": grid(-5, 5, 1), "origins": [0.7]}
    expected, added = gpu_rods.run(config), []
    add = large_products.TallyWithRecords.add_to
    monkeypatch.setattr(
        large_products.TallyWithRecords, "add_to", lambda *two: added.append(add(*two))
    )
    monkeypatch.setattr(large_products, "LARGE_WORDS", 1)
    monkeypatch.setattr(covariances, "_ENTRIES_AT_ONCE", 13)
    gpu_rods.run(config, tmp_path / "a.zarr", "cpu", threads, realizations=300)
    found = gpu_rods.run(config, tmp_path / "a.zarr", "cpu", threads, resume=True)
    assert len(added) >= 4 and found.equals(expected)


@pytest.mark.slow
def test_modes_that_follow_from_the_first_are_rounded_far_below_their_errors():
    config = wall(300, boundary="ring", realizations=200, times=[0, 1])
    chained = gpu_rods.run(config | {"correlations": {"modes": list(range(1, 301))}})
    alone = gpu_rods.run(config | {"correlations": {"modes": [100, 255, 256, 300]}})
    difference = (chained.structure_factor - alone.structure_factor) / alone.structure_factor_sem
    assert 0 < abs(difference).max() < 1e-5
