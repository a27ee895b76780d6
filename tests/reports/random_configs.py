"""Seeded configs of every ensemble, boundary and kind of velocity, and runs that are wrong."""

import copy
from itertools import pairwise

import numpy as np

from ..configs import discrete, grid, maxwell


def random_velocity(rng):
    speed = float(rng.choice([0.3, 1, 1, 3]))
    drift = speed * float(rng.choice([0, 0, rng.normal()]))
    match rng.choice(
        ["maxwell"] * 3 + ["cutoff", "uniform", "discrete", "table", "mixture", "rare"]
    ):
        case "maxwell":
            return maxwell(speed**2, drift=drift)
        case "cutoff":
            return maxwell(speed**2, drift=drift, cutoff=speed * rng.uniform(0.5, 3))
        case "uniform":
            return {"kind": "uniform", "low": drift - speed, "high": drift + speed}
        case "discrete":
            values = [-1, 1] if rng.random() < 0.5 else rng.normal(size=rng.integers(1, 4))
            return discrete(*(drift + speed * float(value) for value in values))
        case "table":
            values = drift + speed * np.linspace(-2, 2, 5)
            return {"kind": "table", "values": values.tolist(), "weights": rng.random(5).tolist()}
        case "mixture":
            return {
                "kind": "mixture",
                "parts": [maxwell(speed**2 / 4, drift=-speed), discrete(speed)],
            }
    fast = maxwell(1e3 * speed**2) if rng.random() < 0.5 else discrete(40 * speed)
    return {
        "kind": "mixture",
        "parts": [maxwell(speed**2), fast],
        "weights": [1, 10 ** rng.uniform(-4, -2)],
    }


def random_config(seed):
    rng = np.random.default_rng(seed)
    boundary = ("line", "box", "ring")[seed % 3]
    ensembles = ["grand-canonical", "canonical", *["poisson"] * (boundary == "line")]
    rods = float(10 ** rng.uniform(0.5, 3.5))
    cuts = [[-5, 5], [-5, 0, 5], [-5, 0, 5], [-5, -2, 1, 5]][rng.integers(4)]
    regions = []
    for start, stop in pairwise(cuts):
        density = rods / 10 * rng.uniform(0.3, 1)
        state = {"density": density, "velocity": random_velocity(rng)}
        if rng.random() < 0.12:
            columns = {"density": [density, 0.4 * density], "temperature": [0.5, 1.5]}
            state = {"profile": {"x": [start, stop], **columns}}
        regions.append({"start": start + (rng.random() < 0.15), "stop": stop, **state})
    regions[0]["start"] = -5
    if "profile" in regions[0]:
        regions[0]["profile"]["x"][0] = -5
    reach = 5 if boundary != "line" and rng.random() < 0.8 else float(rng.choice([3, 8, 20]))
    times = rng.choice([0, 0.1, 0.5, 1, 3, 10, 100], rng.integers(1, 4), replace=False)
    config = {
        "rod_length": float(rng.choice([0, 0.1, 0.3, 0.5, 0.8])) * 10 / max(rods, 8),
        "realizations": int(min(10 ** rng.uniform(0.7, 5.3), 3e7 / rods)),
        "seed": seed,
        "times": times.tolist(),
        "ensemble": str(rng.choice(ensembles)),
        "boundary": boundary,
        "cells": grid(-reach, reach, 2 * reach / int(rng.choice([4, 20, 20, 100]))),
        "region": regions,
    }
    optional = {
        "velocity_cells": grid(-2, 2, 1),
        "transfer": {"positions": [0, 2.5]},
        "tracers": {"velocities": [-1, 0.4, 2], "position": 0.5},
        "correlations": {"cells": grid(-4, 4, 4)},
    }
    config |= {key: value for key, value in optional.items() if rng.random() < 0.3}
    if boundary == "ring" and "velocity_cells" in config and "correlations" in config:
        config["correlations"] = {"modes": [1, 2]}
    return config


def denser(config, factor):
    config = copy.deepcopy(config)
    for region in config["region"]:
        state = region.get("profile", region)
        state["density"] = (factor * np.array(state["density"])).tolist()
    return config


def hotter(config, factor):
    """Every velocity grows by the root of the factor."""

    def scale(table):
        for key in table.keys() & {"drift", "cutoff", "low", "high", "values", "temperature"}:
            table[key] = (
                np.array(table[key]) * factor ** (1 if key == "temperature" else 0.5)
            ).tolist()
        for part in table.get("parts", ()):
            scale(part)

    config = copy.deepcopy(config)
    for region in config["region"]:
        scale(region.get("profile") or region["velocity"])
    return config
