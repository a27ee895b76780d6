"""Judge the conserved totals."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from xarray import Dataset

from gpu_rods._base.arrays import Floats
from gpu_rods._base.variables import CHARGES, FIELDS
from gpu_rods._model.input.dynamics import has_masses, needs_collisions

from ..comparison.densities import FIELD_ACCURACY
from ..comparison.findings import Finding, Verdict
from ..comparison.scores import beyond, least_rejected_z, score

if TYPE_CHECKING:
    from gpu_rods._model.gas.scales import Scales

_MAX_HIDDEN = 0.5


def judge_totals(run: Dataset, scales: "Scales") -> Iterator[Finding]:
    """Each realization keeps its totals, whose means and variances are known exactly."""
    config, count = scales.config, run.attrs["realizations"]
    outside, is_unknown = run.outside.values.sum(axis=1), config.initial or scales.is_short_ring
    for charge, (field, label) in enumerate(zip(FIELDS, CHARGES, strict=True)):
        totals = run[field].values.sum(axis=1) * config.cells.width + outside * (charge == 0)
        size = scales.rods * scales.typical[charge]
        # No rod outside the cells has carried off more than this.
        hidden = outside * scales.limits[charge] * (charge > 0)
        known = hidden <= _MAX_HIDDEN * size
        if label == "momentum" and config.boundary == "box":
            known &= run.time.values == 0
        if charge > 0 and needs_collisions(config):
            yield from _judge_after_collisions(run, scales, charge, totals)
            continue
        if charge > 0:
            known &= scales.kicks.through(run.time.values) == 0
        # Of given states, only the change of a total from one time to another is known.
        if known.sum() < (2 if is_unknown else 1):
            continue
        noise = (1e-9 * size or 1.0) if is_unknown else _noise_of_total(scales, charge, count)
        differences = totals[known] - scales.totals[charge]
        hidden, best = hidden[known], int(hidden[known].argmin())
        if is_unknown:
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


def _judge_after_collisions(
    run: Dataset, scales: "Scales", charge: int, totals: Floats
) -> Iterator[Finding]:
    """Collisions round the charges anew, so a total holds only within its error bar.

    A trap trades kinetic energy for potential energy, which the density gives if all masses are 1.
    """
    config, width = scales.config, scales.config.cells.width
    known = (run.outside.values.sum(axis=1) == 0) & (scales.kicks.through(run.time.values) == 0)
    is_kept = (
        not (config.trap or config.boundary == "box")
        if charge == 1
        else not (config.trap and has_masses(config))
    )
    if known.sum() < 2 or not is_kept:
        return
    # The cells' errors are added as if they were fully correlated.
    errors, slack = run[f"{FIELDS[charge]}_sem"].values.sum(axis=1) * width, np.zeros(len(totals))
    if trap := config.trap:
        distances, stiffness = np.abs(run.x.values - trap.centre), trap.frequency**2 * width
        totals = totals + run.density.values @ (distances**2 / 2) * stiffness
        slack = run.density.values @ (distances * width / 2 + width**2 / 8) * stiffness
    size = float(np.abs(run[FIELDS[charge]].values).sum(axis=1).max() * width)
    size = max(size, float(np.abs(totals).max()))
    changes, slack, errors = totals[known] - totals[known][0], slack[known], errors[known]
    noise = errors + errors[0] + FIELD_ACCURACY * size
    scored = score(beyond(changes, slack + slack[0])[1:] / np.maximum(noise[1:], 1e-300), 1e9)
    sensitivity = float((least_rejected_z(1e9, 2) * noise + 2 * slack).min() / (size or 1e-300))
    verdict = Verdict.AGREES if sensitivity < 1 else Verdict.NOT_TESTED
    place = "conservation", f"total {CHARGES[charge]}", float(run.time.values[known][-1])
    departure = float(np.abs(changes).max() / (size or math.inf))
    yield Finding(
        *place, scored, 0, departure, verdict if scored.agrees else Verdict.DISAGREES, sensitivity
    )


def _noise_of_total(scales: "Scales", charge: int, count: int) -> float:
    """As in Bernstein's inequality, the largest term counts beside the variance."""
    variance: Floats = scales.total_variances[charge]
    largest = scales.largest(count * 10**6)[charge] * (variance > 0 or charge > 0)
    rounding = FIELD_ACCURACY * scales.rods * scales.typical[charge]
    return math.sqrt(variance / count) + 3 * largest / count + rounding or 1.0
