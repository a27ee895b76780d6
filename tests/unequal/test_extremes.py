"""Huge ratios, ties, weak traps and steep kicks."""

import decimal

import numpy as np
import pytest

import gpu_rods

from ..commands import assert_same_bits
from ..configs import discrete, given, grid, kick, maxwell, region, trap
from ..statistics import agrees, z_scores
from .gases import MASSES, gas


@pytest.mark.parametrize("ratio", [3 * 10**6, 7 * 10**9])
def test_a_heavy_rod_keeps_its_digits(ratio):
    with decimal.localcontext(prec=50):
        light, heavy = decimal.Decimal(0), decimal.Decimal(2)
        while light > 0 or light < heavy:  # the wall is on the right
            centre = (light + ratio * heavy) / (1 + ratio)
            light, heavy = (
                (2 * centre - light, 2 * centre - heavy) if light < heavy else (-light, heavy)
            )
    rods = given(-500, 0, [-3, -1], [2, 0], masses=[ratio, 1])
    config = gas(rod_length=0, boundary="box", times=[50], region=[rods], cells=grid(-500, 0, 500))
    np.testing.assert_allclose(
        gpu_rods.sample(config).v.values.ravel(), [float(heavy), float(light)], atol=1e-5
    )


def test_three_rods_that_meet_at_once_prefer_no_side():
    lattice = region(-2.5, 2.5, 1, discrete(-2, 0, 2)) | {"masses": [1, 4, 0.5, 4, 1]}
    config = gas(
        rod_length=0.5, ensemble="quenched", times=[2], region=[lattice], realizations=100_000
    )
    run = gpu_rods.run(config, observables={"odd": lambda rods: rods.v + rods.v[:, ::-1]})
    assert agrees(z_scores(run, "odd", 0))


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("time", [0.1, 0.3, 0.7, 1.9])
def test_an_output_at_the_time_of_a_collision_follows_it(side, time, engine):
    pair = given(-5, 5, [0, side * (time + 0.3)], [side, 0], masses=[1, 3])
    rods = gpu_rods.sample(gas(region=[pair], times=[time]), backend=engine.name)
    np.testing.assert_allclose(rods.v.values.ravel(), [-0.5, 0.5])


@pytest.mark.parametrize("frequency", [1e-7, 1e-13, 1e-200])
def test_a_weak_trap_is_no_trap(frequency, engine):
    free, trapped = (
        gpu_rods.sample(gas(times=[0.1, 6], trap=own), 3, backend=engine.name)
        for own in (None, {"frequency": frequency})
    )
    np.testing.assert_allclose(trapped.x, free.x, rtol=0, atol=1e-8)


@pytest.mark.parametrize("sizes", [{}, MASSES, {"lengths": [0.1, 0.2]}], ids=str)
def test_steep_kicks_leave_the_energy_its_digits(sizes, engine):
    x, steps = np.linspace(-40, 40, 161), {"start": 0.01, "stop": 0.99, "step": 0.02}
    config = gas(
        sizes, times=[1], cells=grid(-40, 40, 80), kick=[kick(steps, x, -2e-4 * x**7 / 1e2)]
    )
    kinetic = {"kinetic": lambda rods: (rods.mass * rods.v**2).sum(axis=1) / 160}
    run = gpu_rods.run(config, backend=engine.name, observables=kinetic)
    np.testing.assert_allclose(run.energy[:, 0], run.kinetic, rtol=1e-4)


@pytest.mark.parametrize(
    "changes", [{"masses": [2, 7]}, {"lengths": [0.5, 1.2]}, {"trap": {"frequency": 0.5}}], ids=str
)
@pytest.mark.parametrize(("step", "heats"), [(0.25, True), (0.01, False)])
def test_a_step_that_heats_is_reported_for_any_gas(changes, step, heats, caplog):
    sizes, keys = ({}, changes) if "trap" in changes else (changes, {})
    cloud = region(-12, 12, 0.5, maxwell(20)) | sizes
    config = gas(rod_length=1, region=[cloud], times=[300 if heats else 20], **keys)
    gpu_rods.run(config.replace({"kick": [trap(step, config.times[-1], 100)]}), realizations=2)
    assert ("heat the gas" in caplog.text) == heats


@pytest.mark.parametrize("sizes", [{}, MASSES, {"lengths": [0.1, 0.2]}], ids=str)
def test_a_later_kick_sees_the_first_one_in_initial(sizes, engine):
    kicks = [kick([0], [-9, 9], [2, 2]), {"times": [0.5], "function": "again"}]
    config = gas(sizes, times=[0, 0.5], kick=kicks)
    rods = gpu_rods.sample(config, 2, backend=engine.name, kicks={"again": lambda r: r.initial.v})
    np.testing.assert_allclose(rods.v[:, 1], rods.v[:, 0], rtol=1e-14)


def test_the_reference_needs_no_compiled_code(monkeypatch):
    from gpu_rods._base import native
    from gpu_rods._engine.backends import library

    config = gas(
        MASSES, kick=[{"times": [1], "function": "f"}], correlations={"cells": grid(-4, 4, 8)}
    )
    keys = {"kicks": {"f": lambda rods: -rods.v}, "observables": {"n": lambda rods: rods.count}}
    config = config.replace({"times": [0.05], "kick.0.times": [0.02]})
    expected = gpu_rods.run(config, backend="cpu", **keys)
    for module, name in (
        (library, "load_library"),
        (library, "_best_library"),
        (native, "_basics"),
    ):
        monkeypatch.setattr(module, name, lambda *_: pytest.fail("C++ was asked for"))
    assert_same_bits(gpu_rods.run(config, backend="reference", **keys), expected)
