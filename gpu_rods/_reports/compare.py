"""Judge a run against each theory that applies."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.ndimage import maximum_filter1d
from xarray import DataArray, Dataset

from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.variables import FIELDS
from .._config import Config
from .._config.schema import extent
from .predictions import FIELD_THEORIES, Predictions
from .scores import Score, pooled_z, score, well_filled

LEAST_REALIZATIONS = 5
# The theories' numerical errors, as shares of the peak.
_FIELD_ACCURACY, _PHASE_ACCURACY, _RECORD_ACCURACY = 1e-5, 1e-3, 1e-4
# A standard error is about as certain as if it came from this share of the rods seen.
_FREEDOM_PER_ROD = 1 / 6
_RECORDS = (
    *("transfer_by_velocity", "tracer_mean", "tracer_variance", "correlation"),
    *("correlation_unequal", "mode_correlation", "mode_correlation_unequal"),
)


class Verdict(StrEnum):
    AGREES = "agrees"
    FINITE_SIZE = "finite-size departure"
    DEPARTS = "departs"
    DISAGREES = "DISAGREES"


@dataclass(frozen=True)
class Finding:
    theory: str
    variable: str
    time: float
    score: Score
    pooled: int  # nearly empty cells, which count together as one
    departure: float  # the largest difference, as a share of the prediction's peak
    verdict: Verdict


def compare(run: Dataset, predictions: Predictions) -> list[Finding]:
    if (count := run.attrs["realizations"]) < LEAST_REALIZATIONS:
        raise InputError(
            f"the run has {count} realizations, too few for error bars; "
            f"run at least {LEAST_REALIZATIONS}"
        )
    config, findings = predictions.config, []
    exact: dict[tuple[str, float], bool] = {}
    for name in FIELD_THEORIES:
        if (predicted := predictions.get(name)) is None:
            continue
        for time in config.times:
            snapshot = _Snapshot(config, run.sel(time=time), predicted.sel(time=time))
            for variable in (v for v in (*FIELDS, "phase_density") if v in predicted):
                found, pooled, departure = snapshot.judge(variable)
                if name == "exact_mean":
                    explained, exact[variable, time] = False, found.agrees
                elif (variable, time) in exact:
                    explained = exact[variable, time]
                else:
                    explained = snapshot.within_finite_size(variable)
                verdict = Verdict.FINITE_SIZE if explained else Verdict.DISAGREES
                verdict = Verdict.AGREES if found.agrees else verdict
                findings.append(Finding(name, variable, time, found, pooled, departure, verdict))
    has_records = config.transfer or config.tracers or config.correlations
    if has_records and (predicted := predictions.get("fluctuations")) is not None:
        findings += _judge_records(run, predicted)
    return findings


class _Snapshot:
    def __init__(self, config: Config, run: Dataset, predicted: Dataset) -> None:
        self._config, self._run, self._predicted = config, run, predicted
        self._count = run.attrs["realizations"]
        held = max(float(run.density.sum()), 1e-300)
        energy = float(run.energy.sum()) / held
        # The typical charge of one rod.
        self._units = {"momentum": math.sqrt(2 * energy), "energy": energy}

    def judge(self, variable: str) -> tuple[Score, int, float]:
        run, predicted, columns = self._run, self._predicted, self._config.velocity_cells
        counted, accuracy, size = "density", _FIELD_ACCURACY, self._config.cells.width
        if variable == "phase_density" and columns:
            counted, accuracy, size = variable, _PHASE_ACCURACY, size * columns.width
        expected, seen = (ds[counted].values * size * self._count for ds in (predicted, run))
        filled = well_filled(expected, seen)

        unit = self._units.get(variable, 1.0)
        peak = max(float(abs(predicted[variable]).max()), unit * float(predicted[counted].max()))
        difference = (run[variable] - predicted[variable]).values
        # No error bar is finer than one rod in one realization.
        floor = math.hypot(unit / (size * self._count), accuracy * peak) or 1.0
        z = (difference / np.hypot(run[f"{variable}_sem"].values, floor))[filled]
        freedom = np.clip(_FREEDOM_PER_ROD * seen[filled], 4, self._count - 1)
        if variable == counted and not filled.all():
            slack = 1 + accuracy * expected.max()
            z = np.append(z, pooled_z(seen[~filled].sum(), expected[~filled].sum(), slack))
            freedom = np.append(freedom, self._count - 1)
        departure = float(np.abs(difference).max()) / peak if peak else 0.0
        return score(z, freedom), int((~filled).sum()), departure

    def within_finite_size(self, variable: str) -> bool:
        """Whether blurring by a√N, and one rod more or less in each region, could explain it.

        This compares the charge left of each edge, since a cell may hold less than one rod.
        """
        config, width = self._config, self._config.cells.width
        unit = self._units.get(variable, 1.0)
        scale = width * (config.velocity_cells.width if config.velocity_cells else 1)
        scale = scale if variable == "phase_density" else width
        predicted = np.cumsum(self._predicted[variable].values, axis=0) * scale
        difference = np.cumsum(self._run[variable].values, axis=0) * scale - predicted
        noise = np.sqrt(np.cumsum(self._run[f"{variable}_sem"].values ** 2, axis=0)) * scale

        reach = 3 * self._blur() / width
        whole = min(math.ceil(reach), len(predicted))
        padded = np.pad(predicted, [(whole, whole), *[(0, 0)] * (predicted.ndim - 1)], "edge")
        padded[:whole] = 0
        bend = np.abs(padded[2 * whole :] + padded[: len(predicted)] - 2 * predicted)
        bend = maximum_filter1d(bend, 2 * whole + 1, axis=0) * min(reach, 1)
        rods = unit * (1 + len(config.region)) * (config.rod_length > 0)
        return bool((np.abs(difference) <= 6 * noise + bend + bend[0] + rods).all())

    def _blur(self) -> float:
        config, run = self._config, self._run
        rods = float(run.density.sum()) * config.cells.width + float(run.outside.sum())
        start, stop = extent(config)
        free_length = max(stop - start - config.rod_length * rods, 1e-300)
        # A ring as a whole drifts, at a speed that varies between realizations.
        laps = self._units["momentum"] * float(run.time) / free_length * (config.boundary == "ring")
        return config.rod_length * math.sqrt(rods) * math.hypot(1, laps)


def _judge_records(run: Dataset, predicted: Dataset) -> Iterator[Finding]:
    """The theory is of leading order, with no bound on the rest, so it never rules out a run."""
    for label, found, error, expected in _record_pairs(run, predicted):
        peak = float(abs(expected).max())
        for time in run.time.values:
            difference = (found - expected).sel(time=time).values.ravel()
            sem = error.sel(time=time).values.ravel()[known := np.isfinite(difference)]
            difference = difference[known]
            z = _standardised(difference, sem, _RECORD_ACCURACY * peak)
            scored = score(z, min(run.attrs["realizations"] - 1, 30), independent=False)
            verdict = Verdict.AGREES if scored.agrees else Verdict.DEPARTS
            departure = float(np.abs(difference).max(initial=0)) / peak if peak else 0.0
            yield Finding(
                "fluctuations", label, time, scored, len(sem) - len(z), departure, verdict
            )


def _standardised(difference: Floats, sem: Floats, floor: float) -> Floats:
    """An entry that never varied has no error bar to judge by."""
    return difference[sem > 0] / np.hypot(sem[sem > 0], floor)


def _record_pairs(
    run: Dataset, predicted: Dataset
) -> Iterator[tuple[str, DataArray, DataArray, DataArray]]:
    if "transfer_cumulant" in predicted:
        arrays = (run.transfer_cumulant, run.transfer_cumulant_sem, predicted.transfer_cumulant)
        for order, label in ((1, "transfer mean"), (2, "transfer variance")):
            found, error, expected = (array.sel(order=order) for array in arrays)
            yield label, found, error, expected
    for name in _RECORDS:
        if name in predicted:
            yield name, run[name], run[f"{name}_sem"], predicted[name]
