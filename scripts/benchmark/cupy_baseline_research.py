"""baseline_research.py as a physicist would port it to a GPU, in larger batches."""

from collections import defaultdict
from typing import Any

import numpy as np

RODS_PER_BATCH = 2**23


def simulate(config: dict[str, Any], xp: Any) -> dict[tuple[str, int], Any]:
    """Return the means of the powers and products, by (name, time); `xp` is CuPy or NumPy."""
    a, times, cells, regions = (config[key] for key in ("rod_length", "times", "cells", "region"))
    if isinstance(times, dict):
        times = np.arange(times["start"], times["stop"] + times["step"] / 2, times["step"]).tolist()
    realizations = config["realizations"]
    columns = round((cells["stop"] - cells["start"]) / cells["width"]) + 2
    counts = np.array([round(r["density"] * (r["stop"] - r["start"])) for r in regions])
    rods = int(counts.sum())
    starts, stops = (np.array([r[key] for r in regions]) for key in ("start", "stop"))
    free_start, free_length, spread = (
        xp.asarray(np.repeat(values, counts))
        for values in (
            starts - a * (np.cumsum(counts) - counts),
            stops - starts - a * counts,
            [r["velocity"]["temperature"] ** 0.5 for r in regions],
        )
    )
    wall, room = float(starts[0]), float(stops[-1] - starts[0] - a * rods)
    shift = a * (xp.arange(rods) + 0.5)
    points = xp.asarray(config.get("transfer", {}).get("positions", []))
    probes = xp.asarray(config.get("tracers", {}).get("velocities", []))

    rng = xp.random.default_rng(config.get("seed", 0))
    sums: dict[tuple[str, int], Any] = defaultdict(float)
    batch = max(1, RODS_PER_BATCH // rods)
    for done in range(0, realizations, batch):
        size = min(batch, realizations - done)
        y = free_start + free_length * rng.random((size, rods))
        v = spread * rng.standard_normal((size, rods))
        row = xp.arange(size)[:, None]
        for k, t in enumerate(times):  # the first time is 0
            moved, speed = y + v * t, v
            if config.get("boundary") == "box":
                moved = moved - wall
                moved -= 2 * room * xp.rint(moved / (2 * room))
                moved, speed = wall + xp.abs(moved), xp.where(moved < 0, -v, v)
            order = (moved.argsort(axis=1) + row * rods).ravel()
            free = moved.ravel()[order].reshape(size, rods)
            x, speed = free + shift, speed.ravel()[order]
            cell = xp.clip((x - cells["start"]) / cells["width"] + 1, 0, columns - 1)
            fields = _binned(xp, cell.astype(np.intp), columns, speed)[..., 1:-1]
            sums["fields", k] += fields.sum(axis=0)
            sums["fields²", k] += (fields * fields).sum(axis=0)

            if len(points):
                between = _binned(xp, xp.searchsorted(points, x, "right"), len(points) + 1, speed)
                left = between.cumsum(axis=-1)[..., :-1]
                if k == 0:
                    first_left = left
                _add_powers(sums, "transfer", k, first_left - left, 8)
            if len(probes):
                if k == 0:
                    first_rank = (x < 0).sum(axis=1, keepdims=True)
                # One search for the whole batch, with the realizations laid end to end.
                reached = probes * t - a * first_rank
                apart = row * 4 * (xp.abs(free).max() + xp.abs(reached).max())
                rank = xp.searchsorted((free + apart).ravel(), reached + apart) - row * rods
                _add_powers(sums, "tracer", k, probes * t + a * (rank - first_rank), 4)
            if "correlations" in config:  # on the cells of the fields
                now = fields.reshape(size, -1)
                if done == 0:
                    sums["centre", k] = now.mean(axis=0) * realizations
                now = now - sums["centre", k] / realizations
                if k == 0:
                    first = now
                for name, other in (("equal", now), ("unequal", first)):
                    sums[name, k] += now.T @ other
                    sums[f"{name}²", k] += (now * now).T @ (other * other)
    # Bringing the results to the host waits for the device.
    to_host = getattr(xp, "asnumpy", np.asarray)
    return {key: to_host(total / realizations) for key, total in sums.items()}


def _binned(xp: Any, cell: Any, bins: int, v: Any) -> Any:
    """Number, momentum and energy, shaped (realization, charge, bin)."""
    size = len(cell)
    index = (cell + xp.arange(size)[:, None] * bins).ravel()
    charges = [xp.bincount(index, w, size * bins).reshape(size, -1) for w in (None, v, v * v / 2)]
    return xp.stack(charges, axis=1)


def _add_powers(sums: dict[tuple[str, int], Any], name: str, k: int, x: Any, order: int) -> None:
    power: Any = 1.0
    for exponent in range(1, order + 1):
        power = power * x
        sums[f"{name}^{exponent}", k] += power.sum(axis=0)
