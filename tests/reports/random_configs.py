"""Seeded configs of every ensemble, boundary and kind of velocity, and runs that are wrong."""

import copy
from itertools import pairwise

import numpy as np

from ..configs import discrete, grid, kick, maxwell, trap

FIRST_WITH_STATES = 240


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
    return config if seed < FIRST_WITH_STATES else with_states(config, rng)


def with_states(config, rng):
    """Fixed centres, components, tagged rods, and kicks or finer statistics."""
    regions, a = config["region"], config["rod_length"]
    if rng.random() < 0.5:
        config["ensemble"] = "quenched"
    if config["ensemble"] != "poisson" and rng.random() < 0.3:
        start, stop = regions[-1]["start"], regions[-1]["stop"]
        count = int(rng.integers(1, max(2, min(40, 0.6 * (stop - start) / (a or 1e-9)))))
        x = (
            start
            + np.sort(rng.uniform(0, stop - start - a * count, count))
            + a * (np.arange(count) + 0.5)
        )
        law = {"velocities": rng.normal(size=count).tolist()}
        law = law if rng.random() < 0.5 else {"velocity": random_velocity(rng)}
        regions[-1] = {"start": start, "stop": stop, "positions": x.tolist(), **law}
    for k, region in enumerate(regions if rng.random() < 0.5 else ()):
        region["component"] = "ab"[k % 2]
    if rng.random() < 0.6:
        is_fixed = config["ensemble"] in ("canonical", "quenched")
        many = sum(region.get("density", 0) for region in regions) > 10
        config["tagged_rods"] = {"ranks": [0, 9, -5] if is_fixed and many else "all"}
    if rng.random() < 0.4:
        last, strength = max(config["times"]), float(rng.choice([0.05, 1]))
        pushes = kick(sorted({0, 0.4 * last}), dv=(strength * rng.normal(size=4)).tolist())
        config["kick"] = [trap(last / 50, last) if 0 < last < 5 and rng.random() < 0.4 else pushes]
        return {key: value for key, value in config.items() if key != "tracers"} | {"response": {}}
    if "tracers" in config:
        config["tracers"] |= {"position": [0.5, -1], "covariance": True, "cumulants": True}
    if config["boundary"] == "ring" and "velocity_cells" not in config:
        config["correlations"] = {"modes": [1, 2]}
    return config


def denser(config, factor):
    config = copy.deepcopy(config)
    for region in config["region"]:
        state = region.get("profile", region)
        if "density" in state:
            state["density"] = (factor * np.array(state["density"])).tolist()
    return config


def hotter(config, factor):
    """Every velocity grows by the root of the factor."""

    def scale(table):
        for key in table.keys() & {
            "drift",
            "cutoff",
            "low",
            "high",
            "values",
            "velocities",
            "temperature",
        }:
            table[key] = (
                np.array(table[key]) * factor ** (1 if key == "temperature" else 0.5)
            ).tolist()
        for part in table.get("parts", ()):
            scale(part)

    config = copy.deepcopy(config)
    for region in config["region"]:
        scale(region.get("profile") or region.get("velocity") or region)
    return config


# The powers of length and speed in each key.
UNITS = dict.fromkeys(
    ("rod_length", "start", "stop", "width", "x", "positions", "position"), (1, 0)
)
UNITS |= dict.fromkeys(("drift", "cutoff", "low", "high", "values", "velocities", "dv"), (0, 1))
UNITS |= {"density": (-1, 0), "temperature": (0, 2)}
SECTION_UNITS = {"times": (1, -1), "origins": (1, -1), "velocity_cells": (0, 1)}


def in_units(value, length, speed, powers=(0, 0), is_fixed=False):
    """The same physics, with every length and every speed multiplied."""
    if isinstance(value, dict):
        return {
            key: in_units(
                item,
                length,
                speed,
                powers if is_fixed else (UNITS | SECTION_UNITS).get(key, (0, 0)),
                is_fixed or key in SECTION_UNITS,
            )
            for key, item in value.items()
        }
    if isinstance(value, list | tuple | np.ndarray):
        return [in_units(item, length, speed, powers, is_fixed) for item in value]
    return value * length ** powers[0] * speed ** powers[1] if any(powers) else value
