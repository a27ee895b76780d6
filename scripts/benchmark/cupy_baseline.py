"""baseline.py as a physicist would port it to a GPU: the same array calls, in larger batches."""

from typing import Any

import numpy as np

RODS_PER_BATCH = 2**24
CELLS_PER_BATCH = 2**26


def simulate(config: dict[str, Any], xp: Any) -> tuple[Any, Any]:
    """Return means and standard errors, shaped (field, time, cell); `xp` is CuPy or NumPy."""
    a, times, cells, regions = (config[key] for key in ("rod_length", "times", "cells", "region"))
    realizations = config["realizations"]
    columns = round((cells["stop"] - cells["start"]) / cells["width"]) + 2
    counts = np.array([round(r["density"] * (r["stop"] - r["start"])) for r in regions])
    rods = int(counts.sum())
    starts, stops = (np.array([r[key] for r in regions]) for key in ("start", "stop"))
    free_start, free_length, spread, drift = (
        xp.asarray(np.repeat(values, counts))
        for values in (
            starts - a * (np.cumsum(counts) - counts),
            stops - starts - a * counts,
            [r["velocity"]["temperature"] ** 0.5 for r in regions],
            [r["velocity"].get("drift", 0.0) for r in regions],
        )
    )
    shift = a * (xp.arange(rods) + 0.5) - cells["start"]

    rng = xp.random.default_rng(config.get("seed", 0))
    sums, squares = xp.zeros((2, 3, len(times), columns - 2))
    batch = max(1, min(RODS_PER_BATCH // rods, CELLS_PER_BATCH // columns))
    for done in range(0, realizations, batch):
        size = min(batch, realizations - done)
        y = free_start + free_length * rng.random((size, rods))
        v = drift + spread * rng.standard_normal((size, rods))
        row = xp.arange(size)[:, None]
        for k, t in enumerate(times):
            moved = y + v * t
            order = (moved.argsort(axis=1) + row * rods).ravel()
            x = moved.ravel()[order].reshape(size, rods) + shift
            cell = xp.clip(x / cells["width"] + 1, 0, columns - 1).astype(np.intp)
            cell, speed = (cell + row * columns).ravel(), v.ravel()[order]
            for field, weights in enumerate((None, speed, speed * speed / 2)):
                binned = xp.bincount(cell, weights, size * columns).reshape(size, -1)[:, 1:-1]
                sums[field, k] += binned.sum(axis=0)
                squares[field, k] += (binned * binned).sum(axis=0)

    mean = sums / realizations
    variance = xp.maximum(squares / realizations - mean**2, 0) / max(realizations - 1, 1)
    # Bringing the results to the host waits for the device.
    return (mean / cells["width"]).tolist(), (xp.sqrt(variance) / cells["width"]).tolist()
