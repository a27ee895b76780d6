"""In each realization, the engine's output equals that of colliding its own sampled state."""

from functools import cache

import numpy as np
import pytest

from gpu_rods import Config
from gpu_rods._backends.reference.motion import move
from gpu_rods._backends.reference.sampling import sample
from gpu_rods._plan import make_plan
from gpu_rods._sums.tally import Tally

from ..configs import MODES, PHASE, RECORDS, bump, discrete, estimates, maxwell, region, wall
from ..oracle import Gas

LONG = {"times": [0, 0.7, 23]}
TURNING = [region(-5, 5, 1.2, maxwell(drift=1.5))]
CASES = {
    "line": wall(**PHASE),
    "buckets": wall(130, **PHASE, times=[0, 0.4]),
    "jammed": wall(20, 0.99),
    "ideal": wall(12, 0, **RECORDS),
    "line-records": wall(14, **RECORDS),
    "poisson-records": wall(14, **RECORDS, ensemble="poisson", region=[bump(-5, 5, 1.5)]),
    "box": wall(10, **PHASE, **LONG, boundary="box"),
    "box-records": wall(10, **RECORDS, **LONG, boundary="box"),
    "ring": wall(10, **PHASE, **LONG, boundary="ring"),
    "ring-records": wall(10, **MODES, **LONG),
    "turning-records": wall(10, **MODES, **LONG, region=TURNING),
    # Tracers that share their velocity with the rod that they start beside.
    "shared-box": wall(10, 0.7, **RECORDS, **LONG, boundary="box")
    | {"region": [region(-5, 5, 1.3, discrete(-1, 0.3))]},
    "shared-ring": wall(10, 0.7, **MODES, **LONG, region=[region(-5, 5, 1.3, discrete(-1, 0.3))]),
}
REALIZATIONS = 6


def collided(config, plan, realization):
    """Yield the gas at each of the config's times."""
    rods = sample(plan, realization, realization + 1)
    x = config.cells.start + config.cells.width * move(plan, rods, 0.0).x
    order, tracers = np.argsort(x), config.tracers
    gas = Gas(
        x[order],
        rods.v[order],
        config.rod_length,
        config.boundary,
        (-5, 5),
        points=config.transfer.positions if config.transfer else (),
        probes=[(tracers.position, v) for v in tracers.velocities] if tracers else (),
    )
    return (gas.advance(time) for time in config.times)


def measure(config, gas):
    x, v, edges, width = gas.centres(), gas.v, config.cells.edges, config.cells.width
    charges = {"density": v * 0 + 1, "momentum": v, "energy": v * v / 2}
    found = {name: np.histogram(x, edges, weights=q)[0] / width for name, q in charges.items()}
    found["outside"] = np.array([(x < edges[0]).sum(), (x >= edges[-1]).sum()])
    if columns := config.velocity_cells:
        found["phase_density"] = np.histogram2d(x, v, [edges, columns.edges])[0]
        found["phase_density"] /= width * columns.width
    if config.transfer:
        found["transfer"] = np.array([gas.transferred(k) for k in range(len(gas.points))])
        found["transfer_by_velocity"] = (
            np.array(
                [
                    np.histogram(list(p), columns.edges, weights=list(p.values()))[0]
                    for p in gas.passages
                ]
            )
            / columns.width
        )
        found["tracer_mean"] = np.array([probe.x - probe.origin for probe in gas.probes])
        sites, wanted = config.correlations.cells, config.correlations
        named = zip(("number", "momentum", "energy"), charges.values(), strict=True)
        found["sites"] = (
            np.array(
                [
                    np.histogram(x, sites.edges, weights=q)[0]
                    for c, q in named
                    if c in wanted.charges
                ]
            )
            / sites.width
        )
        waves = np.exp(-2j * np.pi * np.outer(wanted.modes, x) / 10)
        inside = (v >= columns.edges[:-1, None]) & (v < columns.edges[1:, None])
        found["modes"] = waves @ inside.T / columns.width
    return found


@cache
def by_collisions(name):
    """Each measurement, shaped (realization, time, ...)."""
    config = Config.load(CASES[name])
    plan = make_plan(config)
    runs = [
        [measure(config, gas) for gas in collided(config, plan, r)] for r in range(REALIZATIONS)
    ]
    return config, plan, {k: np.array([[at[k] for at in run] for run in runs]) for k in runs[0][0]}


def measured(backend, start, stop):
    tally = Tally.empty(backend.plan.layout)
    tally.add(backend.tally(start, stop))
    return {name: item.values for name, item in estimates(backend.plan, tally).items()}


@pytest.mark.parametrize("name", CASES)
def test_each_realization(engine, name):
    config, plan, truth = by_collisions(name)
    backend = engine.open(plan)
    # Each rod's momentum and energy are rounded, by at most one unit, each time that they count.
    unit = 1 / min(plan.binning.momentum_scale, plan.binning.energy_scale)
    rounding = {"momentum": 8 * unit * 12, "energy": 8 * unit * 12, "transfer": 150 * unit}
    for r in range(REALIZATIONS):
        found = measured(backend, r, r + 1)
        if config.transfer:
            found["transfer"] = found["transfer_cumulant"][..., 0]
            np.testing.assert_array_equal(found["transfer"][..., 0], truth["transfer"][r, ..., 0])
            likeliest = found["transferred"][found["transfer_histogram"].argmax(axis=-1)]
            np.testing.assert_array_equal(likeliest, truth["transfer"][r, ..., 0])
        for key in truth.keys() - {"sites", "modes"}:
            tolerance = rounding.get(key, 1e-9)
            np.testing.assert_allclose(
                found[key], truth[key][r], rtol=0, atol=tolerance, err_msg=key
            )


def covariance(products):
    """Its error is centred on a pilot, and is tested with the observable."""
    return products.sum(axis=0) / (len(products) - 1)


@pytest.mark.parametrize("name", [name for name in CASES if "records" in name])
def test_statistics_over_realizations(engine, name):
    from scipy.stats import kstat, sem

    config, plan, truth = by_collisions(name)
    found = measured(engine.open(plan), 0, REALIZATIONS)

    def check(key, value, error=None):
        for label, expected in ((key, value), (f"{key}_sem", error)):
            if expected is not None:
                tolerance = 1e-5 * max(1, np.abs(expected).max())
                np.testing.assert_allclose(found[label], expected, atol=tolerance, err_msg=label)

    for key in ("density", "momentum", "energy", "outside", "phase_density", "tracer_mean"):
        check(key, truth[key].mean(axis=0), sem(truth[key], axis=0))
    check("tracer_variance", truth["tracer_mean"].var(axis=0, ddof=1))
    orders = [np.apply_along_axis(kstat, 0, truth["transfer"], n) for n in (1, 2, 3, 4)]
    check("transfer_cumulant", np.stack(orders, axis=-1))

    origin = config.times.index(found["origin"][0])
    sites = truth["sites"] - truth["sites"].mean(axis=0)
    check("correlation", covariance(np.einsum("rtax,rtby->rtaxby", sites, sites)))
    unequal = np.einsum("rtax,roby->rtoaxby", sites, sites[:, [origin]])
    check("correlation_unequal", covariance(unequal))
    if config.correlations.modes:
        modes = truth["modes"] - truth["modes"].mean(axis=0)
        unequal = np.einsum("rtmv,romw->rtomvw", modes, modes[:, [origin]].conj()) / 10
        parts = np.stack([unequal.real, unequal.imag], axis=-1)
        check("mode_correlation_unequal", covariance(parts))
