"""Judge the conserved totals."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from xarray import Dataset

from ..._base.arrays import Floats
from ..._base.variables import CHARGES, FIELDS
from ..comparison.densities import FIELD_ACCURACY
from ..comparison.findings import Finding, Verdict
from ..comparison.scores import beyond, least_rejected_z, score

if TYPE_CHECKING:
    from ..._gas.scales import Scales

_MAX_HIDDEN = 0.5


def judge_totals(run: Dataset, scales: "Scales") -> Iterator[Finding]:
    """Each realization keeps its totals, whose means and variances are known exactly."""
    config, count = scales.config, run.attrs["realizations"]
    outside = run.outside.values.sum(axis=1)
    for charge, (field, label) in enumerate(zip(FIELDS, CHARGES, strict=True)):
        totals = run[field].values.sum(axis=1) * config.cells.width + outside * (charge == 0)
        size = scales.rods * scales.typical[charge]
        # No rod outside the cells has carried off more than this.
        hidden = outside * scales.limits[charge] * (charge > 0)
        known = hidden <= _MAX_HIDDEN * size
        if label == "momentum" and config.boundary == "box":
            known &= run.time.values == 0
        if charge > 0:
            known &= scales.kicks.through(run.time.values) == 0
        # Of given states, only the change of a total from one time to another is known.
        if known.sum() < (2 if config.initial else 1):
            continue
        noise = (1e-9 * size or 1.0) if config.initial else _noise_of_total(scales, charge, count)
        differences = totals[known] - scales.totals[charge]
        hidden, best = hidden[known], int(hidden[known].argmin())
        if config.initial:
            differences -= differences[best]
        moved = beyond(differences - differences[best], hidden + hidden[best])
        drift = np.ptp(moved) / (1e-9 * (size + np.abs(totals).max()) or 1)
        scored = score(np.array([beyond(differences, hidden)[best] / noise, drift]), 1e9)
        noticed = float(least_rejected_z(1e9, 2)) * noise + hidden[best]
        sensitivity = noticed / size if size else math.inf
        verdict = Verdict.AGREES if sensitivity < 1 or not scales.rods else Verdict.NOT_TESTED
        yield Finding(
            "conservation",
            f"total {label}",
            float(run.time.values[known][best]),
            replace(scored, cells=1, chi_square=scored.largest_z**2),
            0,
            float(np.abs(differences).max() / (size or math.inf)),
            verdict if scored.agrees else Verdict.DISAGREES,
            sensitivity,
        )


def _noise_of_total(scales: "Scales", charge: int, count: int) -> float:
    """As in Bernstein's inequality, the largest term counts beside the variance."""
    variance: Floats = scales.total_variances[charge]
    largest = scales.largest(count * 10**6)[charge] * (variance > 0 or charge > 0)
    rounding = FIELD_ACCURACY * scales.rods * scales.typical[charge]
    return math.sqrt(variance / count) + 3 * largest / count + rounding or 1.0
