"""How often `compare` flags a correct run, and how often it catches a wrong one."""

import sys
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from xarray import Dataset

import gpu_rods
from gpu_rods._api.reports.compare import compare
from gpu_rods._api.reports.predictions import Predictions
from gpu_rods._observables.comparison.findings import Verdict

from .timing import HERE, heading, row, seconds

sys.path.append(str(HERE.parents[1]))
from tests.reports.random_configs import denser, hotter, random_config

# The error bars allow a catch where a correct run and a wrong one are this many errors apart.
_PLAIN_TO_SEE = 10


def verdicts(seeds: range = range(400)) -> None:
    counts: Counter[tuple[str, str]] = Counter()
    waits = []
    for seed in seeds:
        config = random_config(seed)
        predictions = Predictions(gpu_rods.Config.load(config))
        right = gpu_rods.run(config, threads=1)
        waits.append(seconds(partial(compare, right, predictions)))
        for kind, run, is_plain in [("correct", right, True), *_wrong_runs(config, right)]:
            flags = [f for f in compare(run, predictions) if f.verdict == Verdict.DISAGREES]
            counts[kind, "all"] += 1
            counts[kind, "plain"] += is_plain
            counts[kind, "flagged"] += bool(flags)
            counts[kind, "plain and flagged"] += is_plain and bool(flags)
            if is_plain and bool(flags) == (kind == "correct"):
                print(f"seed {seed}, {kind}: {flags[:2] or 'missed'}", file=sys.stderr)
    heading("runs", "in all", "flagged", "plain from the error bars", "of those, flagged")
    for kind in dict.fromkeys(kind for kind, _ in counts):
        row(kind, *(counts[kind, key] for key in ("all", "flagged", "plain", "plain and flagged")))
    middle, most, longest = np.quantile(waits, [0.5, 0.95, 1])
    print(f"\nSeconds: median {middle:.1f}, 95th percentile {most:.1f}, longest {longest:.1f}")


def _wrong_runs(config: dict[str, Any], right: Dataset) -> Iterator[tuple[str, Dataset, bool]]:
    for kind, change in (("10 % too dense", denser), ("10 % too hot", hotter)):
        try:
            wrong = gpu_rods.run(change(config, 1.1), threads=1, seed=config["seed"] + 10**6)
        except gpu_rods.InputError:  # the rods no longer fit
            continue
        yield kind, wrong, _differ(right, wrong, "density") or _differ(right, wrong, "energy")
    if "tracer_mean" in right:
        wrong = right.assign(tracer_mean=-right.tracer_mean)
        yield "tracers drift the wrong way", wrong, _differ(right, wrong, "tracer_mean")


def _differ(first: Dataset, second: Dataset, name: str) -> bool:
    errors = np.hypot(first[f"{name}_sem"], second[f"{name}_sem"])
    z = abs(first[name] - second[name]) / errors.where(errors > 0)
    return first.attrs["realizations"] >= 30 and bool((z > _PLAIN_TO_SEE).any())
