import numpy as np

from gpu_rods import Config

from ..configs import MIXTURE, bump, given, grid, kick, maxwell, region

LENGTHS, MASSES = {"lengths": [0.1, 0.5, 0.2]}, {"masses": [1, 3]}
TRAP = {"trap": {"frequency": 1.3, "centre": 0.4}}
KICKS = {"kick": [kick([0, 0.3, 0.7]), kick([0.3, 1.1], [-4, 0, 4], [0.3, -0.4, 0.2])]}


def gas(left=None, right=None, **changes):
    """Fifteen rods, whose regions have these further keys."""
    regions = [region(-5, 0, 2), region(0, 5, 1, maxwell(0.5, drift=0.3))]
    config = {
        "rod_length": 0.3,
        "realizations": 6,
        "seed": 4,
        "times": [0, 0.7, 2],
        "ensemble": "canonical",
        "cells": grid(-16, 16, 1),
        "region": [regions[0] | (left or {}), regions[1] | (right or {})],
    }
    return Config.load(config | changes)


def ring(**keys):
    return {"boundary": "ring", "region": [region(-5, 5, 1.4) | keys]}


SHUFFLED = LENGTHS | {"shuffle": True}
LISTED = given(0, 5, [4, 0.6, 1.0, 2], [0.5, 1, -1, 0]) | {"lengths": [0.2, 0.6]}
MAPPED = {
    f"{name} {way}": gas(*regions, lengths_travel=way == "travel", **changes)
    for name, regions, changes in [
        ("line", (LENGTHS,), {}),
        ("box", (SHUFFLED, {"lengths": [0.7]}), {"boundary": "box", "times": [0.5, 9]}),
        ("ring", (LENGTHS, SHUFFLED), {"boundary": "ring", "times": [0, 1, 14]}),
        ("uniform ring", (), ring(**LENGTHS) | {"times": [0, 1, 14]}),
        ("kicked box", (LENGTHS,), {"boundary": "box", "ensemble": "quenched"} | KICKS),
        ("kicked ring", (SHUFFLED,), {"boundary": "ring"} | KICKS),
        ("listed", (), {"region": [bump(-5, 0, 1.2) | LENGTHS, LISTED]}),
    ]
    for way in ("stay", "travel")
}
COLLIDING = {
    "line": gas(MASSES, {"masses": [2, 2, 0.5], "shuffle": True}),
    "box": gas(MASSES | LENGTHS, boundary="box"),
    "open box": gas(MASSES, MASSES, boundary="box", ensemble="grand-canonical"),
    "kicked ring": gas(MASSES | SHUFFLED, {"velocity": MIXTURE} | MASSES, boundary="ring", **KICKS),
    "uniform ring": gas(**ring(**MASSES), ensemble="grand-canonical"),
    "points": gas(MASSES, rod_length=0, ensemble="poisson"),
    "gibbs": gas(MASSES | {"shuffle": True}, ensemble="gibbs", boundary="ring"),
}
TRAPPED = {
    "equal": gas(ensemble="grand-canonical", times=[0, 0.7, 8], **TRAP),
    "points": gas(rod_length=0, **TRAP),
    "unequal": gas(MASSES | SHUFFLED, **TRAP),
    "gibbs": gas(MASSES, ensemble="gibbs", **TRAP),
}


def starts_of(config, count):
    """Each realization's x, v, length and mass before any kick."""
    import gpu_rods

    rods = gpu_rods.sample(config.replace({"kick": None, "times": [0]}), count).isel(time=0)
    for k, size in enumerate(rods["count"].values):
        yield [np.array(rods[name].values[k, :size]) for name in ("x", "v", "length", "mass")]
