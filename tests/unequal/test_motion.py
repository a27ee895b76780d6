"""Unequal rods and the trap, against the independent event-driven code and the known laws."""

import numpy as np
import pytest

import gpu_rods
from gpu_rods import State, theory

from ..configs import given, grid, maxwell, region, trap
from ..oracle import Gas, in_a_harmonic_trap
from ..statistics import agrees, field_scores, z_scores
from .gases import COLLIDING, KICKS, LENGTHS, MAPPED, MASSES, TRAP, TRAPPED, gas, ring, starts_of


def assert_follows_the_oracle(config, backend):
    rods = gpu_rods.sample(config, 4, backend=backend)
    kicks = [(t, own.profile) for own in config.kick or () for t in own.all_times()]
    for k, (x, v, length, mass) in enumerate(starts_of(config, 4)):
        oracle = Gas(
            x, v, length, config.boundary, (-5, 5), masses=mass, travel=config.lengths_travel
        )
        due = sorted(kicks, key=lambda kick: kick[0])
        for time in config.times:
            while due and due[0][0] <= time:
                moment, profile = due.pop(0)
                oracle.advance(moment).kick(profile.x, profile.dv)
            oracle.advance(time)
            own = rods.isel(realization=k, rod=slice(len(x))).sel(time=time)
            for name, expected in (("x", oracle.x), ("v", oracle.v), ("length", 2 * oracle.half)):
                np.testing.assert_allclose(own[name], expected, rtol=0, atol=1e-9)
            assert (own.label == oracle.labels).all() and (own.mass == mass).all()


@pytest.mark.parametrize("name", MAPPED)
def test_lengths_follow_the_oracle(name, engine):
    assert_follows_the_oracle(MAPPED[name], engine.name)


@pytest.mark.parametrize("name", COLLIDING)
def test_masses_follow_the_oracle(name, engine):
    assert_follows_the_oracle(COLLIDING[name], engine.name)


@pytest.mark.parametrize("name", TRAPPED)
def test_the_trap_follows_the_oracle(name, engine):
    config, (frequency, centre) = TRAPPED[name], TRAP["trap"].values()
    rods = gpu_rods.sample(config, 4, backend=engine.name)
    for k, (x, v, length, mass) in enumerate(starts_of(config, 4)):
        for time, found in zip(config.times, rods.x.values[k], strict=True):
            expected = in_a_harmonic_trap(x - centre, v / frequency, length, frequency * time, mass)
            np.testing.assert_allclose(found[: len(x)], expected + centre, rtol=0, atol=1e-9)


@pytest.mark.parametrize("changes", [{}, {"boundary": "box"} | KICKS, ring(), {"boundary": "ring"}])
def test_equal_masses_collide_as_the_mapping_has_it(changes):
    observables = {"tagged_rods": {"ranks": "all"}, "correlations": {"cells": grid(-4, 4, 4)}}
    mapped = gas(**changes, ensemble="grand-canonical", times=[0, 2, 30], **observables)
    colliding = mapped.replace({"region.0.masses": [1]})
    found, expected = (gpu_rods.sample(config, 20) for config in (colliding, mapped))
    for name in ("x", "v", "label"):
        np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=1e-9)
    found, expected = (gpu_rods.run(config, realizations=50) for config in (colliding, mapped))
    for name in (name for name in expected if not name.endswith("_sem")):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-5, atol=1e-4)


def test_the_regions_give_their_patterns_from_the_left():
    left, right = LENGTHS | MASSES, {"lengths": [0.4, 0.6], "masses": [5, 7], "shuffle": True}
    rods = gpu_rods.sample(gas(left, right, times=[0]), 4000).isel(time=0)
    assert np.allclose(rods.length[:, :10], np.resize(LENGTHS["lengths"], 10))
    assert (rods.mass[:, :10] == [1, 3] * 5).all()
    assert (np.sort(rods.mass[:, 10:]) == [5, 5, 5, 7, 7]).all()
    assert np.allclose(rods.length[:, 10:], rods.mass[:, 10:] / 10 - 0.1)
    assert abs((rods.mass[:, 10:] == 7).mean("realization") - 0.4).max() < 0.035
    # Each gap of a region, its ends included, has the same share of the free length.
    lefts, rights = (rods.x + sign * rods.length / 2 for sign in (-1, 1))
    gaps = np.c_[lefts[:, :10], np.zeros(4000)] - np.c_[np.full(4000, -5), rights[:, :10]]
    assert gaps.min() > 0 and np.abs(gaps.mean(axis=0) - 2.5 / 11).max() < 0.015
    assert lefts[:, 10].min() > 0 and rights[:, -1].max() < 5
    drift, temperature = np.repeat([[0, 0.3], [1, 0.5]], [10, 5], axis=1)
    assert (
        abs((rods.mass * (rods.v - drift) ** 2).mean("realization") / temperature - 1).max() < 0.1
    )


def test_given_positions_keep_their_places():
    config = MAPPED["listed stay"]
    x, v, length, _ = next(starts_of(config, 1))
    np.testing.assert_allclose(x[-4:], [0.6, 1, 2, 4], atol=1e-12)
    np.testing.assert_allclose([v[-4:], length[-4:]], [[1, -1, 0, 0.5], [0.2, 0.6] * 2])


def test_the_fields_carry_the_masses():
    config = gas(**ring(masses=[1, 4], velocity=maxwell(2, drift=0.5)), realizations=4000)
    run, inside = gpu_rods.run(config), {"x": slice(-5, 5)}
    for name, each in (("density", 1), ("momentum", 1.25), ("energy", 1 + 2.5 / 8)):
        assert agrees(z_scores(run, name, 1.4 * each, **inside))
        assert not agrees(z_scores(run, name, 1.5 * each, **inside))


def test_the_trap_keeps_the_energy_and_lets_the_centre_swing():
    times = np.linspace(0, 1e4, 11)
    config = gas(MASSES | LENGTHS, times=times, **TRAP)
    rods, (frequency, centre) = gpu_rods.sample(config, 3), TRAP["trap"].values()
    x = rods.x - centre
    energy = (rods.mass * (rods.v**2 + frequency**2 * x**2)).sum("rod")
    assert abs(energy / energy[:, 0] - 1).max() < 1e-9
    place, speed = ((rods.mass * a).sum("rod") / rods.mass.sum("rod") for a in (x, rods.v))
    angle = frequency * rods.time
    expected = place[:, 0] * np.cos(angle) + speed[:, 0] / frequency * np.sin(angle)
    assert abs(place - expected).max() < 1e-9
    assert (
        rods.x.diff("rod").values
        > (rods.length[..., 1:].values + rods.length[..., :-1].values) / 2 - 1e-9
    ).all()


def test_kicks_converge_to_the_trap():
    exact = gpu_rods.sample(gas(times=[2], trap={"frequency": 1}), 50).x

    def error(step):
        return float(
            abs(gpu_rods.sample(gas(times=[2], kick=[trap(step, 2)]), 50).x - exact).mean()
        )

    assert error(0.0005) < error(0.005) / 5 < error(0.05) / 25 < 1e-3


def test_a_trajectory_does_not_depend_on_the_other_times():
    config = COLLIDING["box"]
    few, many = (gpu_rods.sample(config.replace({"times": t}), 2) for t in ([500], [1, 77, 500]))
    assert (few.x.values[:, -1] == many.x.values[:, -1]).all()


TOUCHING = np.arange(6) * 0.5 - 1.25
HARD = {
    "cradle": (0.5, TOUCHING, [1, 0, 0, 0, 0, 0], 1),
    "at rest": (0.5, TOUCHING, 0, [1, 3] * 3),
    "together": (0.5, TOUCHING, 0.1, [1, 3, 7] * 2),
    "three meet": (0.5, [-2, 0, 2], [1, 0, -1], [1, 2, 1]),
    "points meet": (0, [-1, 0, 0, 0, 1], [1, 0, 0, 0, -1], [1, 2, 3, 5, 1]),
    "between pistons": (0.2, [-1, 0, 1], [1, 0.5, -1], [1e6, 1, 1e6]),
    "points between pistons": (0, [-1, 0, 0.1, 1], [1, 0, 0, -1], [1e6, 1, 1, 1e6]),
}


@pytest.mark.parametrize("place", ["line", "box", "ring", "trap"])
@pytest.mark.parametrize("name", HARD)
def test_hard_cases_neither_hang_nor_cross(name, place):
    a, x, v, mass = HARD[name]
    config = {"rod_length": a, "times": [0, 0.5, 1, 1.5, 4], "cells": grid(-8, 8, 16)}
    config |= {"trap": {"frequency": 1}} if place == "trap" else {"boundary": place}
    config |= {"extent": [-2.5, 2.5]} if place in ("box", "ring") else {}
    rods = gpu_rods.sample(config, initial=State([x], v, mass=mass)).isel(realization=0)
    energy = (rods.mass * (rods.v**2 + (place == "trap") * rods.x**2)).sum("rod")
    assert rods.x.diff("rod").min() > a - 1e-9 and abs(energy - energy[0]).max() <= 1e-7 * energy[0]
    assert place != "box" or abs(rods.x).max() < 2.5 - a / 2 + 1e-9


@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
def test_euler_follows_lengths_that_travel(boundary):
    regions = [
        region(-5, 0, 200) | {"lengths": [0.001, 0.005]},
        region(0, 5, 300) | {"lengths": [0.0003]},
    ]
    config = gas(region=regions, boundary=boundary, lengths_travel=True, realizations=100)
    run = gpu_rods.run(config)
    assert agrees(field_scores(run, theory.euler(config)))
    stays = gpu_rods.run(config.replace({"lengths_travel": None}))
    assert not agrees(field_scores(stays, theory.euler(config)))
    assert "DISAGREES" not in str(gpu_rods.compare(run))
    with pytest.raises(theory.NotApplicable, match="only if lengths_travel"):
        theory.euler(config.replace({"lengths_travel": None}))


def test_touching_rods_keep_their_velocities_through_kicks():
    rods = given(-5, 5, [-1, -0.7, -0.4, -0.1], [0, 0, 0, 0]) | {"lengths": [0.2, 0.4]}
    kicks = [{"times": [0.3], "profile": {"x": [-5, 5], "dv": [-1, 1]}}] * 2
    found = gpu_rods.sample(gas(region=[rods], kick=kicks, times=[0.3]))
    np.testing.assert_allclose(found.v.values.ravel(), [-0.4, -0.28, -0.16, -0.04], atol=1e-12)
