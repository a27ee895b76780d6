"""Small configs that the tests share."""

import numpy as np

from gpu_rods import Config
from gpu_rods._engine.backends.pilot import run_pilot
from gpu_rods._engine.plan import make_plan
from gpu_rods._observables import observables_of
from gpu_rods._observables.probes import Sums


def maxwell(temperature=1.0, **keys):
    return {"kind": "maxwell", "temperature": temperature, **keys}


def discrete(*values, **keys):
    return {"kind": "discrete", "values": list(values), **keys}


def rare_beam(speed, weight=1e-3):
    return {"kind": "mixture", "parts": [maxwell(), discrete(speed)], "weights": [1, weight]}


def grid(start, stop, width):
    return {"start": start, "stop": stop, "width": width}


def region(start, stop, density, velocity=None):
    return {"start": start, "stop": stop, "density": density, "velocity": velocity or maxwell()}


def bump(start, stop, density):
    x = np.linspace(start, stop, 41)
    shape = np.sin(np.pi * (x - start) / (stop - start)) ** 2
    columns = {"density": density * (0.4 + shape), "temperature": 1 - 0.6 * shape, "drift": shape}
    return {"start": start, "stop": stop, "profile": {"x": x, **columns}}


def sloping(start, stop, density, velocity, **columns):
    profile = {"x": [start, stop], "density": [density, density / 4], **columns}
    return {"start": start, "stop": stop, "profile": profile, "velocity": velocity}


def tabulated(start, stop, density):
    """Its mean density is at most `density`."""
    f = density * np.array([[0, 0.6, 0.2, 0], [0.1, 0, 0.3, 0.2], [0, 0, 0, 0.5]]) / 1.2
    table = {"x": [start, (2 * start + stop) / 3, stop], "v": [-2, -1, 0.5, 2], "f": f}
    return {"start": start, "stop": stop, "phase_density": table}


def wall(rods=24, packing=0.5, **changes):
    """About `rods` rods on [-5, 5], twice as dense on the left, where aρ is `packing`."""
    density = rods / 7.5
    regions = [region(-5, 0, density), region(0, 5, density / 2, maxwell(0.5, drift=0.3))]
    base = {
        "rod_length": packing / density,
        "realizations": 20,
        "seed": 3,
        "times": [0, 0.7, 2],
        "cells": grid(-8, 8, 0.25),
        "region": regions,
    }
    return base | changes


def plan_of(config):
    return make_plan(Config.load(config), pilots=run_pilot)


def estimates(plan, tally):
    config, sums = plan.requests.setup, Sums(plan.requests, plan.pilots, tally)
    return {k: v for one in observables_of(config) for k, v in one.estimate(config, sums).items()}


def given(start, stop, positions, velocities=None, **keys):
    law = {"velocity": maxwell()} if velocities is None else {"velocities": list(velocities)}
    return {"start": start, "stop": stop, "positions": list(positions)} | law | keys


def named(regions, *names):
    return [one | {"component": name} for one, name in zip(regions, names, strict=True)]


def kick(times, x=(-3, -1, -1, 2), dv=(0.2, 0.9, -0.5, 0.1)):
    return {"times": times, "profile": {"x": list(x), "dv": list(dv)}}


def trap(step, stop, reach=30):
    """U = x² / 2."""
    times = {"start": step / 2, "stop": stop - step / 2, "step": step}
    return kick(times, [-reach, reach], [reach * step, -reach * step])


UNIFORM = {"kind": "uniform", "low": -1, "high": 2}
TABLE = {"kind": "table", "values": [-2, -1, 0, 0.5, 3], "weights": [0, 2, 0, 0, 1]}
MIXTURE = {
    "kind": "mixture",
    "parts": [maxwell(0.3, drift=-1, cutoff=0.8), discrete(0.3, 1.7), UNIFORM, TABLE],
    "weights": [3, 1, 2, 2],
}
VELOCITIES = {
    "maxwell": maxwell(0.7, drift=0.4),
    "cutoff": maxwell(2, cutoff=1.5),
    "uniform": UNIFORM,
    "discrete": discrete(-1, 0.3, 2, weights=[2, 5, 1]),
    "table": TABLE,
    "mixture": MIXTURE,
}
PHASE = {"velocity_cells": grid(-2, 2, 0.5)}
RECORDS = PHASE | {
    "transfer": {"positions": [0, -2.2, 3.1]},
    "tracers": {"velocities": [-1, 0, 0.3, 2.5], "position": -1.3},
    "correlations": {"cells": grid(-3, 3, 2), "origins": [0.7]},
}
MODES = RECORDS | {
    "boundary": "ring",
    "velocity_cells": grid(-1.5, 1.5, 1),
    "correlations": {"cells": grid(-3, 3, 3), "charges": ["energy", "number"], "modes": [1, 3]},
}
FINE_TRACERS = {
    "velocities": [-1, 0.3],
    "position": [-1.3, 2],
    "cumulants": True,
    "covariance": True,
    "origins": [0.7],
    "histogram": grid(-4, 4, 0.5),
}
ALL_RODS, SOME_RODS = ({"tagged_rods": {"ranks": ranks}} for ranks in ("all", [0, 2, -1]))
KICKED = {key: RECORDS[key] for key in ("velocity_cells", "transfer", "correlations")} | {
    "kick": [kick([0, 0.3, 0.7]), kick([0.3, 1.1], np.linspace(-4, 4, 12), np.cos(np.arange(12)))],
    "response": {},
}
