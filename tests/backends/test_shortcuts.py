"""The fused kernels, and the realizations side by side, are shortcuts to the loop's bits."""

import re
from pathlib import Path

import numpy as np
import pytest

import gpu_rods
from gpu_rods._engine import motions
from gpu_rods._engine.backends import open_backend
from gpu_rods._engine.backends.looping import LoopBackend
from gpu_rods._engine.backends.machines import host_machine
from gpu_rods._model.input import Setup

from ..configs import ALL_RODS, PHASE, discrete, grid, kick, plan_of, region, wall

PROBES = {"transfer": {"positions": [0, -2.2]}, "correlations": {"cells": grid(-3, 3, 2)}}


@pytest.mark.parametrize("boundary", ["line", "box", "ring"])
@pytest.mark.parametrize("kicks", [None, [kick([0, 0.3, 0.7])]], ids=["free", "kicked"])
def test_the_fused_kernels_have_the_bits_of_the_loop(boundary, kicks):
    plan = plan_of(wall(boundary=boundary, kick=kicks, **PROBES | PHASE | ALL_RODS))
    looped = LoopBackend(host_machine(plan), 1, None).sums(0, 50)
    np.testing.assert_array_equal(open_backend(plan, "cpu", 1, None).sums(0, 50), looped)


@pytest.mark.kernels_only
@pytest.mark.parametrize(
    "changes",
    [
        {"rods": 3},
        {"rods": 45, "ensemble": "canonical", "times": [0.5, 40]},
        {"rods": 40, "ensemble": "canonical", "cells": grid(-1, 1, 2), "correlations": None},
        {
            "ensemble": "quenched",
            "region": [region(-5, 5, 2, discrete(-1, 0, 1))],
            "times": [0, 0.5, 1],
        },
    ],
    ids=["uneven", "full", "large sums", "ties"],
)
def test_realizations_side_by_side(changes, engine):
    plan = plan_of(wall(**PROBES | changes))
    backend, reference = engine.open(plan, 1), open_backend(plan, "reference", None, None)
    np.testing.assert_array_equal(backend.sums(3, 1100), reference.sums(3, 1100))
    np.testing.assert_array_equal(backend.records_alone(0, 200), reference.records_alone(0, 200))
    assert engine.name != "cpu" or backend.paths_taken()["SIDE_BY_SIDE"]


def test_the_manual_s_motion_runs_on_every_backend(engine, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text()
    exec(re.search("```python\n(.*?)```", page, re.DOTALL)[1], names := {})
    config = wall(cells=grid(-16, 16, 1), times=[0, 1, 2])
    at_rest = gpu_rods.run(config, backend="cpu").density
    monkeypatch.setattr(Setup, "belt_speed", 1.0, raising=False)
    monkeypatch.setattr(motions, "MOTIONS", [names["Belt"], *motions.MOTIONS])
    moving = gpu_rods.run(config, backend=engine.name).density
    for time in config["times"]:
        assert (moving.sel(time=time) == at_rest.sel(time=time).roll(x=time)).all()
