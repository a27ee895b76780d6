"""What users put in: their own states."""

from functools import partial
from typing import Any

import numpy as np

import gpu_rods

from .states import variants
from .timing import heading, in_turns, ratio, row, seconds

_RODS = 8_000_000  # in all realizations of a run


def _timer(config: dict[str, Any], **keys: Any) -> Any:
    return partial(seconds, partial(gpu_rods.run, config, None, "cpu", 1, **keys))


def given() -> None:
    """Whole runs, so the checks and the fingerprint of the states count too."""
    columns = {}
    for factor in (1, 10, 1000):
        count = _RODS // (1000 * factor)
        config = variants(factor)["plain"] | {"realizations": count, "ensemble": "grand-canonical"}
        rods = gpu_rods.sample(config | {"times": [0]}, count).isel(time=0)
        x, v = rods.x.values, rods.v.values
        order = np.random.default_rng(0).permutation(x.shape[1])
        timers = {
            "drawn": _timer(config),
            "from left to right": _timer(config, initial=(x, v)),
            "in a random order": _timer(config, initial=(x.take(order, 1), v.take(order, 1))),
        }
        columns[f"{1000 * factor:,} rods"] = in_turns(7, timers)
    heading("given states, over a drawn run", *columns)
    for name in list(timers)[1:]:
        row(name, *(ratio(found[name], found["drawn"]) for found in columns.values()))
