"""In each realization, the engine's output equals that of colliding its own sampled state."""

from functools import cache

import numpy as np
import pytest

import gpu_rods
from gpu_rods import Config
from gpu_rods._base.sums.tally import Tally
from gpu_rods._engine.plan import make_plan
from gpu_rods._engine.reference.motion import move
from gpu_rods._engine.reference.sampling import sample

from ..configs import (
    ALL_RODS,
    FINE_TRACERS,
    KICKED,
    MODES,
    PHASE,
    RECORDS,
    SOME_RODS,
    bump,
    discrete,
    estimates,
    given,
    maxwell,
    named,
    region,
    wall,
)
from ..oracle import Gas

# One worker, so that each case is collided once.
pytestmark = pytest.mark.xdist_group("collisions")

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
MIXED = named(
    [region(-5, -1, 1), given(-1, 2, [0.2, -0.6, 1], [3, 0.1, -1]), bump(2, 5, 1)], "a", "b", "a"
)
for boundary in ("line", "box", "ring"):
    own = wall(10, 0.3, **LONG, boundary=boundary, region=MIXED)
    CASES |= {
        f"{boundary}-given": own | ALL_RODS | {"tracers": FINE_TRACERS},
        f"{boundary}-quenched": own | SOME_RODS | {"ensemble": "quenched"},
        f"{boundary}-kicked": own | KICKED | SOME_RODS,
    }
CASES["turning-kicked"] = wall(10, **LONG, boundary="ring", region=TURNING, **KICKED, **ALL_RODS)
CASES["turning-whole-modes"] = wall(10, **LONG, boundary="ring", region=TURNING, **SOME_RODS) | {
    "ensemble": "canonical",
    "correlations": {"modes": [1, 2, 3, 5], "origins": [0.7]},
}
REALIZATIONS = 6


def collided(config, plan, realization, kicks):
    """Yield the gas at t = 0 and at each of the config's times, and the component of each label."""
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
        probes=[(x, v) for x in tracers.starts for v in tracers.velocities] if tracers else (),
    )
    names = np.array(
        [next((r.component for r in config.region if c < r.stop), None) for c in gas.x]
    )
    due = sorted((time, k) for k, one in enumerate(kicks) for time in one.all_times())
    for time in (0, *config.times):
        while due and due[0][0] <= time:
            when, k = due.pop(0)
            gas.advance(when).kick(kicks[k].profile.x, kicks[k].profile.dv)
        yield gas.advance(time), names[gas.labels]


def fields(config, gas, chosen=slice(None)):
    x, v = gas.centres()[chosen], gas.v[chosen]
    charges = {"density": v * 0 + 1, "momentum": v, "energy": v * v / 2}
    return {
        name: np.histogram(x, config.cells.edges, weights=q)[0] / config.cells.width
        for name, q in charges.items()
    }


def measure(config, gas, names, start):
    x, v, edges, width = gas.centres(), gas.v, config.cells.edges, config.cells.width
    found = fields(config, gas)
    found["outside"] = np.array([(x < edges[0]).sum(), (x >= edges[-1]).sum()])
    if columns := config.velocity_cells:
        found["phase_density"] = np.histogram2d(x, v, [edges, columns.edges])[0]
        found["phase_density"] /= width * columns.width
    if config.region[0].component:
        parts = [fields(config, gas, names == name) for name in "ab"]
        found |= {f"component_{key}": np.array([part[key] for part in parts]) for key in parts[0]}
    if tagged := config.tagged_rods:
        terms = {"displacement": gas.x - start[0], "velocity_correlation": v * start[1]}
        terms["square_displacement"] = terms["displacement"] ** 2
        for name, term in terms.items():
            found[f"tagged_{name}"] = term[list(tagged.ranks)] if tagged.listed else [term.mean()]
    if config.transfer:
        found["transfer"] = np.array([gas.transferred(k) for k in range(len(gas.points))])
        found["transfer_by_velocity"] = [
            np.histogram(list(p), columns.edges, weights=list(p.values()))[0] / columns.width
            for p in gas.passages
        ]
    if config.tracers:
        moved = [probe.x - probe.origin for probe in gas.probes]
        found["tracer_mean"] = np.reshape(moved, config.tracers.shape)
    if (wanted := config.correlations) and (sites := wanted.cells):
        charges = {"number": v * 0 + 1, "momentum": v, "energy": v * v / 2}
        found["sites"] = [
            np.histogram(x, sites.edges, weights=q)[0] / sites.width
            for charge, q in charges.items()
            if charge in wanted.charges
        ]
    if wanted and wanted.modes:
        members = np.ones((1, len(v)))
        if columns:
            members = (
                (v >= columns.edges[:-1, None]) & (v < columns.edges[1:, None])
            ) / columns.width
        found["modes"] = np.exp(-2j * np.pi * np.outer(wanted.modes, x) / 10) @ members.T
    return found


def one_realization(config, plan, realization):
    states = collided(config, plan, realization, config.kick or ())
    start = next((gas.x.copy(), gas.v.copy()) for gas, _ in states)
    rows = [
        measure(config, gas, names, start)
        | {"x": gas.x, "v": gas.v.copy(), "label": gas.labels.copy()}
        for gas, names in states
    ]
    if config.response is not None:
        unkicked = [fields(config, gas) for gas, _ in collided(config, plan, realization, ())]
        for row, without in zip(rows, unkicked[1:], strict=True):
            row |= {f"{name}_response": row[name] - values for name, values in without.items()}
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


@cache
def by_collisions(name):
    """Each measurement, shaped (realization, time, ...); and each realization's trajectories."""
    config = Config.load(CASES[name])
    plan = make_plan(config)
    runs = [one_realization(config, plan, r) for r in range(REALIZATIONS)]
    paths = [{key: run.pop(key) for key in ("x", "v", "label")} for run in runs]
    return config, plan, {key: np.array([run[key] for run in runs]) for key in runs[0]}, paths


def measured(backend, start, stop):
    tally = Tally.empty(backend.plan.layout)
    tally.add(backend.tally(start, stop))
    return {name: item.values for name, item in estimates(backend.plan, tally).items()}


@pytest.mark.parametrize("name", CASES)
def test_each_realization(engine, name):
    config, plan, truth, _ = by_collisions(name)
    backend = engine.open(plan)
    # Each rod's momentum and energy are rounded, by at most one unit, each time that they count.
    unit = 1 / min(plan.binning.momentum_scale, plan.binning.energy_scale)
    rounding = {"momentum": 8 * unit * 12, "energy": 8 * unit * 12, "transfer": 150 * unit}
    if config.tagged_rods:
        rounding["tagged_square_displacement"] = 1e-10 * truth["tagged_square_displacement"].max()
    for field in ("momentum", "energy"):
        rounding |= dict.fromkeys((f"component_{field}", f"{field}_response"), rounding[field])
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


@pytest.mark.parametrize("name", [name for name in CASES if "kicked" in name])
def test_kicked_trajectories(engine, name):
    config, _, _, paths = by_collisions(name)
    found = gpu_rods.sample(config, REALIZATIONS, backend=engine.name)
    for r, path in enumerate(paths):
        for key, expected in path.items():
            own = found[key].values[r, :, : expected.shape[1]]
            np.testing.assert_allclose(own, expected, rtol=0, atol=1e-9, err_msg=key)


def covariance(products):
    """Its error is centred on a pilot, and is tested with the observable."""
    return products.sum(axis=0) / (len(products) - 1)


@pytest.mark.parametrize("name", [name for name in CASES if "-" in name and "shared" not in name])
def test_statistics_over_realizations(engine, name):
    from scipy.stats import kstat, sem

    config, plan, truth, _ = by_collisions(name)
    found = measured(engine.open(plan), 0, REALIZATIONS)

    def check(key, value, error=None):
        for label, expected in ((key, value), (f"{key}_sem", error)):
            if expected is not None:
                tolerance = 1e-5 * max(1, np.abs(expected).max())
                np.testing.assert_allclose(found[label], expected, atol=tolerance, err_msg=label)

    def cumulants(values):
        return np.stack([np.apply_along_axis(kstat, 0, values, n) for n in (1, 2, 3, 4)], axis=-1)

    for key in truth.keys() - {"transfer", "sites", "modes"}:
        check(key, truth[key].mean(axis=0), sem(truth[key], axis=0))
    if config.transfer:
        check("transfer_cumulant", cumulants(truth["transfer"]))
    if config.tracers:
        check("tracer_variance", truth["tracer_mean"].var(axis=0, ddof=1))
    if config.tracers and config.tracers.covariance:
        moved = truth["tracer_mean"] - truth["tracer_mean"].mean(axis=0)
        check("tracer_cumulant", cumulants(truth["tracer_mean"]))
        check("tracer_covariance", covariance(np.einsum("rtav,rtbw->rtavbw", moved, moved)))
        unequal = np.einsum("rtav,robw->rtoavbw", moved, moved[:, [1]])
        check("tracer_covariance_unequal", covariance(unequal))
        below = truth["tracer_mean"][..., None] < config.tracers.histogram.edges - 1e-9
        inside = np.diff(below.astype(int))
        check("tracer_histogram", inside.mean(axis=0), sem(inside, axis=0))

    origin = [config.times.index(time) for time in found.get("origin", ())]
    if "sites" in truth:
        sites = truth["sites"] - truth["sites"].mean(axis=0)
        check("correlation", covariance(np.einsum("rtax,rtby->rtaxby", sites, sites)))
        unequal = np.einsum("rtax,roby->rtoaxby", sites, sites[:, origin])
        check("correlation_unequal", covariance(unequal))
    if "modes" in truth:
        modes = truth["modes"] - truth["modes"].mean(axis=0)
        unequal = np.einsum("rtmv,romw->rtomvw", modes, modes[:, origin].conj()) / 10
        unequal = covariance(np.stack([unequal.real, unequal.imag], axis=-1))
        if config.velocity_cells:
            check("mode_correlation_unequal", unequal)
        else:
            check("structure_factor_unequal", unequal[..., 0, 0, :])
            check("structure_factor", covariance(np.abs(modes[..., 0]) ** 2 / 10))
