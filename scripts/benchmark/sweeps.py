"""Look for cliffs: over the number of rods, and over the number of points."""

from statistics import median
from typing import Any

import numpy as np

from gpu_rods import Config

from .engine import kernel_timer
from .timing import RESEARCH, heading, in_turns, ratio, row

RODS = (16, 32, 64, 65, 100, 200, 400, 1000, 10_000, 100_000, 1_000_000)
_RODS_PER_CELL = 4


def gas_of(rods: int, rods_per_cell: float = _RODS_PER_CELL) -> dict[str, Any]:
    """Half of the length is rods, and the fast ones cross a third of it."""
    velocity = {"kind": "maxwell", "temperature": 1}
    return {
        "rod_length": 10 / rods,
        "realizations": 1,
        "ensemble": "canonical",
        "times": [0, 0.5, 1, 1.5, 2, 2.5],
        "cells": {"start": -10, "stop": 10, "width": 20 / max(1, round(rods / rods_per_cell))},
        "region": [{"start": -10, "stop": 10, "density": rods / 20, "velocity": velocity}],
    }


_PHASE = {"velocity_cells": {"start": -2, "stop": 2, "width": 0.5}}
OPTIONS: dict[str, dict[str, Any]] = {
    "plain": {},
    "box": {"boundary": "box"},
    "ring": {"boundary": "ring"},
    "8 velocity cells": _PHASE,
    "2 transfer points": {"transfer": {"positions": [0, 2.1]}},
    "4 tracers": {"tracers": {"velocities": [-1, 0, 1, 2]}},
    "correlations on 4 cells": {"correlations": {"cells": {"start": -6, "stop": 6, "width": 3}}},
    "ring, 1 mode": _PHASE | {"boundary": "ring", "correlations": {"modes": [1]}},
}


def rod_counts() -> None:
    heading(f"ns at {_RODS_PER_CELL} rods in a cell", *(f"{n:,}" for n in RODS), "most / least")
    for name, option in OPTIONS.items():
        found = in_turns(3, {str(n): kernel_timer(gas_of(n) | option) for n in RODS})
        costs = [1e9 * median(times) for times in found.values()]
        row(name, *(f"{cost:.3g}" for cost in costs), f"{max(costs) / min(costs):.2f}")


def points() -> None:
    heading("ten times the points", "time, reductions aside", "with them")
    for name, section, key in (
        ("counting", "transfer", "positions"),
        ("tracers", "tracers", "velocities"),
    ):
        few = Config.load(RESEARCH[name]).to_dict()
        listed = few[section][key]
        many = few | {section: {key: np.linspace(listed[0], listed[-1], 10 * len(listed)).tolist()}}
        timers = [
            {"many": kernel_timer(many, on), "few": kernel_timer(few, on)} for on in (False, True)
        ]
        row(name, *(ratio(*in_turns(9, pair).values()) for pair in timers))
