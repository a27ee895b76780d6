#!/usr/bin/env python3
"""The speed baseline for kicks: a vectorised NumPy script of the engine's method.

It does the work of the presets kicked-box and newtons-cradle: uniform Maxwell regions with a fixed
number of rods, on the line or in a box, one kick profile, the three fields with their standard
errors, and with [response] their paired differences too.

    baseline_kicks.py CONFIG.toml REALIZATIONS     prints seconds per realization

The rods stay sorted between kicks, which suits NumPy's stable sort. The faster of its sorts counts.
"""

import sys
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

RODS_PER_BATCH = 16_384  # keeps a batch in cache


def listed(times: list[float] | dict[str, float]) -> np.ndarray:
    if isinstance(times, list):
        return np.array(times, float)
    count = round((times["stop"] - times["start"]) / times["step"]) + 1
    return np.round(times["start"] + times["step"] * np.arange(count), 12)


def snapshots(
    config: dict, y: np.ndarray, v: np.ndarray, kick_times: np.ndarray, kind: str
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the centres and velocities at each time."""
    a, profile, (size, rods) = config["rod_length"], config["kick"][0]["profile"], y.shape
    wall, shift = config["region"][0]["start"], a * (np.arange(rods) + 0.5)
    room, rows = config["region"][-1]["stop"] - wall - a * rods, rods * np.arange(size)[:, None]

    def moved(y: np.ndarray, v: np.ndarray, duration: float) -> tuple[np.ndarray, np.ndarray]:
        y = y + v * duration
        if config.get("boundary") == "box":
            y = (y - wall) / (2 * room)
            y -= np.rint(y)
            y, v = wall + 2 * room * np.abs(y), v * np.sign(y)
        order = y.argsort(axis=1, kind=kind) + rows
        return y.take(order), v.take(order)

    now, done = 0.0, 0
    for t in listed(config["times"]):
        for kick in kick_times[done : (done := np.searchsorted(kick_times, t, "right"))]:
            y, v = moved(y, v, kick - now)
            v += np.interp(y + shift, profile["x"], profile["dv"], 0, 0)
            now = kick
        later, speeds = moved(y, v, t - now)
        yield later + shift, speeds


def binned(cells: dict, x: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Shaped (field, realization, cell)."""
    count = round((cells["stop"] - cells["start"]) / cells["width"]) + 2
    cell = np.clip((x - cells["start"]) / cells["width"] + 1, 0, count - 1).astype(np.intp)
    cell, v = (cell + count * np.arange(len(x))[:, None]).ravel(), v.ravel()
    sums = [np.bincount(cell, weights, len(x) * count) for weights in (None, v, v * v / 2)]
    return np.reshape(sums, (3, len(x), count))[..., 1:-1]


def simulate(
    config: dict, realizations: int, kind: str = "stable"
) -> tuple[np.ndarray, np.ndarray]:
    """Return means and standard errors, shaped (fields or response, time, field, cell)."""
    a, cells, regions = (config[key] for key in ("rod_length", "cells", "region"))
    counts = np.array([round(r["density"] * (r["stop"] - r["start"])) for r in regions])
    starts, stops = (np.array([r[key] for r in regions]) for key in ("start", "stop"))
    free_start = np.repeat(starts - a * (np.cumsum(counts) - counts), counts)
    free_length = np.repeat(stops - starts - a * counts, counts)
    spread = np.repeat([r["velocity"]["temperature"] ** 0.5 for r in regions], counts)

    rng, kicks = np.random.default_rng(config.get("seed", 0)), listed(config["kick"][0]["times"])
    shape = (
        2,
        len(listed(config["times"])),
        3,
        round((cells["stop"] - cells["start"]) / cells["width"]),
    )
    sums, squares = np.zeros((2, *shape))
    batch = max(1, RODS_PER_BATCH // len(spread))
    for done in range(0, realizations, batch):
        y = free_start + free_length * rng.random((min(batch, realizations - done), len(spread)))
        v = spread * rng.standard_normal(y.shape)
        unkicked = snapshots(config, y, v, kicks[:0], kind)
        for k, state in enumerate(snapshots(config, y, v, kicks, kind)):
            found = [binned(cells, *state)]
            if "response" in config:
                found.append(found[0] - binned(cells, *next(unkicked)))
            for j, values in enumerate(found):
                sums[j, k] += values.sum(axis=1)
                squares[j, k] += np.einsum("frc,frc->fc", values, values)

    mean = sums / realizations
    variance = np.maximum(squares / realizations - mean**2, 0) / max(realizations - 1, 1)
    return mean / cells["width"], np.sqrt(variance) / cells["width"]


def seconds_each(config: dict, realizations: int, kind: str) -> float:
    started = time.perf_counter()
    simulate(config, realizations, kind)
    return (time.perf_counter() - started) / realizations


if __name__ == "__main__":
    preset = tomllib.loads(Path(sys.argv[1]).read_text())
    print(min(seconds_each(preset, int(sys.argv[2]), kind) for kind in ("stable", "quicksort")))
