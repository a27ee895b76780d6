"""Judge a density cell by cell."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import maximum_filter1d
from xarray import Dataset

from gpu_rods._base.variables import FIELDS

from .findings import LARGEST_STATED_ERROR, Finding, Verdict
from .scores import beyond, least_ratio, least_rejected_z, pooled_z, score, well_filled
from .theories import Theories

if TYPE_CHECKING:
    from gpu_rods._model.gas.scales import Scales

# The theories' numerical errors, as shares of the peak.
FIELD_ACCURACY, _PHASE_ACCURACY = 1e-5, 1e-3
# A standard error is about as certain as if it came from this share of the rods seen.
_FREEDOM_PER_ROD = 1 / 6
# A scatter says nothing of events that the run has not met. No error bar is finer than this many.
UNSEEN_EVENTS = 4
# A bound on finite size that is looser than this excuses anything.
_LOOSEST_BOUND = 0.1
_EXACT_NUMERICS = ("exact_mean", "euler")


def judge_densities(
    run: Dataset, theories: Theories, variables: Iterable[str]
) -> Iterator[Finding]:
    earlier: dict[tuple[str, str, float], Finding] = {}
    for name in (*_EXACT_NUMERICS, "navier_stokes"):
        if (predicted := theories.get(name)) is None:
            continue
        for variable in (v for v in variables if v in predicted):
            series = _Series(run, predicted, variable, theories.scales)
            for k in np.flatnonzero(np.isfinite(predicted.density.values[:, 0])).tolist():
                found = series.judge(name, k)
                exact, euler = (earlier.get((by, variable, found.time)) for by in _EXACT_NUMERICS)
                if name != "exact_mean":
                    found = _allowing_for_finite_size(found, exact, series, k)
                # Navier–Stokes has a grid, whose error is not known. Its true distance from Euler
                # is within the bound on finite size, so alone it can accuse no run.
                if name == "navier_stokes":
                    is_alone = not any(f and f.verdict == Verdict.DISAGREES for f in (exact, euler))
                    if is_alone and found.verdict == Verdict.DISAGREES:
                        found = replace(found, verdict=Verdict.NOT_TESTED)
                    found = replace(found, caught_error=math.inf)
                earlier[name, variable, found.time] = found
                yield found


def judge_by_euler(
    run: Dataset, predicted: Dataset, scales: "Scales", variables: Iterable[str]
) -> Iterator[Finding]:
    """For what no other theory predicts."""
    for variable in variables:
        series = _Series(run, predicted, variable, scales)
        for k in range(run.sizes["time"]):
            yield _allowing_for_finite_size(series.judge("euler", k), None, series, k)


def _allowing_for_finite_size(
    found: Finding, exact: Finding | None, series: "_Series", k: int
) -> Finding:
    """Hydrodynamics holds only up to finite size, so by itself a departure proves nothing."""
    is_within, sensitivity, caught = series.finite_size_bound(k)
    found = replace(found, caught_error=math.inf if exact else max(found.caught_error, caught))
    if found.verdict != Verdict.DISAGREES or (exact and exact.verdict == Verdict.DISAGREES):
        return found
    if exact and exact.sensitivity < found.departure / 2 + 2 * found.sensitivity:
        return replace(found, verdict=Verdict.FINITE_SIZE, sensitivity=exact.sensitivity)
    verdict = Verdict.FINITE_SIZE if sensitivity <= _LOOSEST_BOUND else Verdict.NOT_TESTED
    verdict = verdict if is_within or exact else Verdict.DISAGREES
    return replace(found, verdict=verdict, sensitivity=sensitivity)


class _Series:
    """One variable at all times, as the charge in each cell."""

    def __init__(self, run: Dataset, predicted: Dataset, variable: str, scales: "Scales") -> None:
        config, self._variable, self._scales = scales.config, variable, scales
        self._count = run.attrs["realizations"]
        counted, self._accuracy, size = "density", FIELD_ACCURACY, config.cells.width
        if variable == "phase_density" and (columns := config.velocity_cells):
            counted, self._accuracy, size = variable, _PHASE_ACCURACY, size * columns.width
        self._is_counted = variable == counted
        field, _, ending = variable.partition("_")
        charge = 0 if self._is_counted else FIELDS.index(field)
        self._is_a_change = bool(ending) and not self._is_counted
        self._typical, self._largest = scales.typical[charge], scales.largest(self._count)[charge]
        self._found, self._sem = (run[variable + end].values * size for end in ("", "_sem"))
        self._expected = predicted[variable].values * size
        self._error = predicted.get(f"{variable}_error", 0 * predicted[variable]).values * size
        self._rods_expected, self._rods_seen = (
            ds[counted].values * size * self._count for ds in (predicted, run)
        )

    def judge(self, theory: str, k: int) -> Finding:
        scales, count, time = self._scales, self._count, self._scales.config.times[k]
        expected, seen = self._rods_expected[k], self._rods_seen[k]
        # The rods within the blur shift together, so they count as one.
        correlated_rods = 1 + scales.blur(time) / scales.config.cells.width * expected.max() / count
        filled = well_filled(expected, seen)
        usual = self._typical * expected / count * (not self._is_a_change)
        sizes = np.maximum(np.abs(self._expected[k]), usual)
        event = max(self._largest, self._sem[k].max() * math.sqrt(count))
        floor = math.hypot(UNSEEN_EVENTS * event / count, self._accuracy * sizes.max()) or 1.0
        noise, difference = np.hypot(self._sem[k], floor), self._found[k] - self._expected[k]
        z = (beyond(difference, self._error[k]) / noise)[filled]
        # A run whose density is too low has seen fewer rods, and is judged more leniently.
        freedom, least_freedom = (
            np.clip(_FREEDOM_PER_ROD * share * seen[filled], 4, count - 1)
            for share in (1, 1 - LARGEST_STATED_ERROR * self._is_counted)
        )
        noticed, surely_noticed = (
            self._error[k][filled] + noise[filled] * least_rejected_z(degrees, len(z))
            for degrees in (freedom, least_freedom)
        )
        sensitivity = least_ratio(noticed, sizes[filled])
        caught = least_ratio(
            surely_noticed + np.abs(difference[filled]), np.abs(self._found[k][filled])
        )
        if self._is_counted and not filled.all():
            slack = 1 + self._accuracy * expected.max() + count * self._error[k][~filled].sum()
            sparse = expected[~filled].sum()
            z = np.append(
                z,
                pooled_z(
                    seen[~filled].sum() / correlated_rods,
                    sparse / correlated_rods,
                    slack / correlated_rods,
                ),
            )
            freedom = np.append(freedom, 1e9)
            pooled = (slack + 6 * math.sqrt(sparse * correlated_rods) + 10 * correlated_rods) / max(
                sparse, 1e-100
            )
            sensitivity = min(sensitivity, pooled)
        scored = score(z, freedom, together=2 * correlated_rods / (1 - scales.packing))
        verdict = Verdict.AGREES if sensitivity < 1 else Verdict.NOT_TESTED
        return Finding(
            theory,
            self._variable,
            time,
            scored,
            int((~filled).sum()),
            float(np.abs(difference).max() / (sizes.max() or math.inf)),
            verdict if scored.agrees else Verdict.DISAGREES,
            sensitivity,
            caught,
        )

    def finite_size_bound(self, k: int) -> tuple[bool, float, float]:
        """Whether the blur, and one rod more or less in each region, could explain the departure.

        Also this test's `sensitivity` and `caught_error`. It compares the charge left of each edge,
        since a cell may hold less than one rod.
        """
        scales, config = self._scales, self._scales.config
        time, predicted = config.times[k], np.cumsum(self._expected[k], axis=0)
        difference = np.cumsum(self._found[k], axis=0) - predicted
        noise = np.cumsum(self._sem[k], axis=0) + UNSEEN_EVENTS * self._largest / self._count
        noise *= least_rejected_z(self._count - 1, predicted.size)

        reach = 3 * scales.blur(time) / config.cells.width
        whole = min(math.ceil(reach), len(predicted))
        padded = np.pad(predicted, [(whole, whole), *[(0, 0)] * (predicted.ndim - 1)], "edge")
        padded[:whole] = 0
        bend = np.abs(padded[2 * whole :] + padded[: len(predicted)] - 2 * predicted)
        bend = maximum_filter1d(bend, 2 * whole + 1, axis=0) * min(reach, 1)
        # Rods that are out of sight, or a lap away, may be blurred into any cell.
        unseen = scales.rods - self._rods_expected[k].sum() / self._count
        if config.boundary != "line":
            unseen = scales.rods * min(
                3 * scales.blur(time) * scales.laps(time) / scales.free_length, 1
            )
        if scales.kicks.through(time):  # so may those that the blur took into a kick, or out
            unseen = scales.rods
        shifted = min(3 * scales.blur(time) * scales.packing / (scales.rod_length or 1), unseen)
        rods = (1 + len(config.region)) * (1 + scales.packing * scales.laps(time)) + shifted
        in_cells = self._rods_expected[k] / self._count
        carried = np.abs(self._expected[k]) / np.maximum(in_cells, 0.01 * in_cells.max() or 1)
        one_rod = max(self._typical, carried.max()) * scales.is_discrete
        allowed = noise + bend + bend[0] + one_rod * rods
        allowed += np.cumsum(self._error[k], axis=0) * bool(scales.kicks)
        sizes = np.cumsum(self._rods_expected[k], axis=0) * self._typical / self._count
        sizes = np.abs(predicted) if self._is_a_change else sizes
        caught = least_ratio(allowed + np.abs(difference), np.abs(predicted + difference))
        return bool((np.abs(difference) <= allowed).all()), least_ratio(allowed, sizes), caught
