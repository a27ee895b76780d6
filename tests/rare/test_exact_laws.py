"""The sampling against the exact laws, and whether its error bars are honest."""

import numpy as np
import pytest

import gpu_rods
from gpu_rods import Config, theory
from gpu_rods._rare import starting
from gpu_rods._rare.chain import moves, pilot

from ..configs import (
    MIXTURE,
    TABLE,
    UNIFORM,
    discrete,
    given,
    grid,
    maxwell,
    region,
    sloping,
    tabulated,
)
from ..statistics import agrees, z_scores
from .gases import small

NAMES = ("log_generating_function", "tilted_mean", "log_probability")
CELLS = grid(-3.5, 5.5, 1)


def scores(config, may_miss=0, **keys):
    """An impossible cell must have no value. So many others may have none either."""
    run, known = gpu_rods.run(config, threads=1, **keys), theory.large_deviations(config)
    assert known.attrs["law"] == "exact"
    if "log_probability" in run:
        is_possible, is_reached = known.log_probability > -np.inf, run.log_probability.notnull()
        assert (is_reached <= is_possible).all() and (is_possible > is_reached).sum() <= may_miss
        known["log_probability"] = known.log_probability.where(is_reached)
    return np.concatenate([z_scores(run, name, known[name]) for name in NAMES if name in run])


@pytest.fixture
def chain_alone(monkeypatch):
    monkeypatch.setattr(starting, "has_exact_tilt", lambda *_: False)


@pytest.mark.slow
def test_the_check_case_reaches_a_hundred_decades():
    run = gpu_rods.run("rare-current", realizations=640)
    tables = {
        "log_generating_function": [6.78148, 6.96686, 21.38817, 72.96791],
        "tilted_mean": [-6.8103, 7.0835, 12.1654, 22.0827],
    }
    for name, known in tables.items():
        assert agrees(z_scores(run, name, np.array(known))) and run[f"{name}_sem"].max() < 0.1
    known = np.array([-83.5394, -2.3101, -10.8314, -49.2206, -224.3429])
    where = {"rare_value": [-20, 0, 10, 20, 40]}
    assert agrees(z_scores(run, "log_probability", known, **where))
    assert not agrees(z_scores(run, "log_probability", known + 0.3, **where))
    assert run.log_probability_sem.max(skipna=False) < 0.1
    # Every rod that has passed is right of the wall.
    right = run.tilted_density.sel(time=4, x=slice(0, None)).sum("x")
    assert abs(right - 30 - run.tilted_mean).max() < 0.4


GASES = {
    "canonical": {},
    "grand-canonical": {"ensemble": "grand-canonical"},
    "poisson": {"ensemble": "poisson"},
    "quenched": {"ensemble": "quenched", "rare_events.position": -1.1},
    "points": {"rod_length": 0, "ensemble": "gibbs"},
    "dense": {"rod_length": 0.6, "ensemble": "grand-canonical", "times": [0.4]},
    "bounded": {
        "ensemble": "grand-canonical",
        "region.0.velocity": UNIFORM,
        "region.1.velocity": discrete(-1.3, 0.3, 2),
    },
    "mixtures": {"region.0.velocity": TABLE, "region.1.velocity": MIXTURE},
    "profiles": {"region": [sloping(-4, 0, 2, maxwell(), drift=[0, 0.5]), tabulated(0, 4, 2)]},
    "three regions": {
        "region": [region(-4, -1, 1.5), given(-1, 1, [-0.5, 0.4]), region(2, 4, 1, MIXTURE)],
        "rare_events.position": 1.5,
    },
    "vacuum": {"region": [region(-4, 0, 1.5, maxwell(cutoff=2))], "ensemble": "poisson"},
}


@pytest.mark.slow
@pytest.mark.sampled
@pytest.mark.parametrize("gas", GASES)
def test_the_tilt_gives_the_exact_law(gas):
    z = scores(small(GASES[gas], histogram=CELLS), realizations=1600)
    assert len(z) > 9 and agrees(z)


@pytest.mark.slow
@pytest.mark.sampled
@pytest.mark.parametrize("gas", GASES)
def test_the_chain_gives_the_exact_law(gas, chain_alone):
    config = small(GASES[gas], histogram=grid(-1.5, 3.5, 1), bias=[-1, 0, 1.5])
    z = scores(config, may_miss=2 * (gas == "dense"))  # the chain says that it cannot reach them
    assert len(z) > 6 and agrees(z)


@pytest.mark.slow
def test_a_tagged_rod_has_its_exact_law():
    section = {"of": "tagged", "rank": -4, "bias": [-2, 3], "histogram": grid(-2, 3, 0.25)}
    z = scores(small({"ensemble": "quenched"}, **section))
    assert len(z) > 15 and agrees(z)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["tilt", "chain"])
def test_errors_are_calibrated_over_seeds(way, request, monkeypatch):
    config = small(histogram=CELLS, bias=[-3, 4])
    if way == "chain":
        request.getfixturevalue("chain_alone")
        config, ladders = small(histogram=grid(-1.5, 2.5, 1), bias=[-1, 1]), []

        def ladder_for(*arguments):  # no seed changes it
            ladders[:] = ladders or [pilot.ladder_for(*arguments)]
            return ladders[0]

        monkeypatch.setattr(starting, "ladder_for", ladder_for)
    z = np.concatenate([scores(config, seed=seed) for seed in range(50)])
    assert len(z) > 350 and 0.8 < np.mean(z**2) < 1.35


@pytest.mark.slow
def test_errors_are_calibrated_over_random_gases():
    rng, found = np.random.default_rng(1), []
    for seed in range(16):
        a, laws = rng.uniform(0, 0.3), [maxwell(rng.uniform(0.3, 2)), UNIFORM, TABLE, MIXTURE]
        ends = [(-rng.uniform(3, 15), 0), (0, rng.uniform(3, 15))]
        changes = {
            "rod_length": a,
            "ensemble": ["canonical", "grand-canonical", "poisson", "quenched"][seed % 4],
            "times": [rng.uniform(0.5, 3)],
            "region": [region(*own, rng.uniform(0.5, 2.5), laws[rng.integers(4)]) for own in ends],
        }
        config = small(changes, histogram=grid(-7.5, 10.5, 1), bias=[-2, 1, 2])
        found.append(scores(config, seed=seed, realizations=800))
    assert 0.8 < np.mean(np.concatenate(found) ** 2) < 1.3


@pytest.mark.slow
def test_a_chain_that_only_redraws_from_the_ensemble_fails(chain_alone, monkeypatch):
    config = Config.load("rare-current", realizations=320)
    config = config.replace({"rare_events.histogram": None, "rare_events.bias": [4]})

    def redraw(self, *arguments):
        bias, count = arguments[0], arguments[-1]
        ensemble, columns = self.ensemble, self._next_columns(count)
        new = ensemble.draw(None, self.generators, self.each).slots.of((slice(None), columns))
        old = self.walkers.slots.of((slice(None), columns))
        return self._settle(bias, columns, old, new, 0.0, self.walkers.turn)

    assert agrees(scores(config))
    monkeypatch.setattr(moves.Population, "redraw", redraw)
    monkeypatch.setattr(moves.Population, "nudge", redraw)
    monkeypatch.setattr(pilot, "_MEMORY", 2)  # the pilot would notice that it is stuck
    z = scores(config)
    assert not (len(z) == 2 and agrees(z))


@pytest.mark.slow
def test_the_energy_approaches_its_long_time_limit():
    def distance(time):
        regions = [region(-8 * time, 0, 1), region(0, 5 * time, 1, maxwell(0.25))]
        changes = {"times": [time], "region": regions, "ensemble": "poisson"}
        config = small(changes, charge="energy", bias=[-0.3, 0.3])
        run, known = (
            gpu_rods.run(config, threads=1, realizations=480),
            theory.large_deviations(config),
        )
        assert known.attrs["law"] == "long-time"
        name = "log_generating_function"
        return abs(run[name] - known[name]).values / time, run[f"{name}_sem"].values / time

    (early, _), (late, error) = distance(0.5), distance(12)
    assert (late < early / 3 + 3 * error).all() and (late < 0.005 + 3 * error).all()
    assert (early > 10 * error).any()
