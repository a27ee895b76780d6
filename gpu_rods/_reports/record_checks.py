"""Judge fluctuations by the linear theory, within a bound on what that theory leaves out."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from xarray import DataArray, Dataset

from ..theory._euler import is_stationary
from ..theory._scales import Scales
from .field_checks import UNSEEN_EVENTS
from .findings import Finding, Verdict
from .scores import beyond, least_ratio, least_rejected_z, score

_ACCURACY = 1e-4  # of the theory's numerics, as a share of the peak
# A variance of fewer realizations is too far from normal to be judged.
LEAST_FOR_VARIANCES = 100


class Check(NamedTuple):
    label: str
    found: DataArray
    sem: DataArray
    expected: DataArray
    allowance: DataArray  # how far finite size may take a correct run from `expected`
    event: DataArray | float  # what one rare realization may add to the sum


def judge(check: Check, count: int) -> Iterator[Finding]:
    arrays = (check.found, check.sem, check.expected, check.allowance, check.event)
    found, sem, expected, allowance, event = (
        (array + 0 * check.found.fillna(0)).transpose(*check.found.dims).values for array in arrays
    )
    peak, freedom = np.nan_to_num(np.abs(expected)).max(), min(count - 1, 30)
    noise = np.hypot(sem, np.hypot(UNSEEN_EVENTS * event / count, _ACCURACY * peak))
    for k, time in enumerate(check.found.time.values):
        known = np.isfinite(found[k] - expected[k]) & (noise[k] > 0)
        difference, size = (found[k] - expected[k])[known], np.abs(expected[k][known])
        errors, allowed = noise[k][known], np.nan_to_num(allowance[k][known], nan=math.inf)
        scored = score(difference / errors, freedom)
        noticed = errors * least_rejected_z(freedom, len(errors))
        sensitivity = least_ratio(noticed + allowed, size)
        if not score(beyond(difference, allowed) / errors, freedom).agrees:
            verdict = Verdict.DISAGREES
        elif scored.agrees:
            verdict = Verdict.AGREES if least_ratio(noticed, size) < 1 else Verdict.NOT_TESTED
        else:
            verdict = Verdict.DEPARTS if sensitivity < 1 else Verdict.NOT_TESTED
        departure = float(np.abs(difference).max(initial=0)) / peak if peak else 0.0
        unknown = int((~known).sum())
        yield Finding(
            "fluctuations", check.label, time, scored, unknown, departure, verdict, sensitivity
        )


def mean_check(
    label: str,
    run: Dataset,
    found: DataArray,
    sem: DataArray,
    expected: DataArray,
    step: DataArray | float,
) -> Check:
    """A mean lies within a standard deviation of the value without fluctuations.

    `step` is what one rod more or less changes.
    """
    scatter = sem * math.sqrt(run.attrs["realizations"])
    return Check(label, found, sem, expected, scatter + 2 * step, scatter + step)


def covariance_check(
    label: str,
    run: Dataset,
    scales: Scales,
    values: tuple[DataArray, DataArray, DataArray],
    size: DataArray,
    step: DataArray | float,
    stray: DataArray | float = 0.0,
) -> Check:
    """`size` is the variance of the factors, and `stray` a further share that may be missed."""
    laps = run.time.copy(data=[scales.laps(time) for time in run.time.values])
    room = scales.config.rod_length * (1 + scales.count_deviation) / scales.free_length
    share = 0.25 + 2 / math.sqrt(scales.rods) + 3 * room * (1 + laps) + stray
    allowance = share * size + 3 * step * np.sqrt(size) + 3 * step**2
    # At the sharp front of a beam, the response to a fluctuation is not linear at any size.
    has_fronts = scales.has_beams and not is_stationary(scales.config)
    is_bounded = (share < 1) & (not has_fronts) & (run.attrs["realizations"] >= LEAST_FOR_VARIANCES)
    return Check(label, *values, allowance.where(is_bounded), 3 * size + step**2)


def record_checks(run: Dataset, predicted: Dataset, scales: Scales) -> Iterator[Check]:
    config, count = scales.config, run.attrs["realizations"]
    charges = DataArray(
        np.maximum(scales.largest(count), scales.typical),
        {"charge": ["number", "momentum", "energy"]},
    )
    laps = run.time.copy(data=[scales.laps(time) for time in run.time.values])
    stretch = 1 / (1 - scales.packing)
    # A rod more or less changes the free length, and with it the count of laps.
    slip = 1 + laps * config.rod_length * scales.rods / scales.free_length
    if "transfer_cumulant" in predicted:
        arrays = (run.transfer_cumulant, run.transfer_cumulant_sem, predicted.transfer_cumulant)
        first, second = ([a.sel(order=k, drop=True) for a in arrays] for k in (1, 2))
        yield mean_check(
            "transfer mean", run, first[0], first[1], first[2], charges * (slip + laps)
        )
        yield covariance_check("transfer variance", run, scales, tuple(second), second[2], charges)
    if "transfer_by_velocity" in predicted and config.velocity_cells:
        step = (slip + laps) / config.velocity_cells.width
        yield mean_check(
            "transfer_by_velocity", run, *_of(run, predicted, "transfer_by_velocity"), step
        )
    if "tracer_mean" in predicted:
        step = config.rod_length * stretch
        crossed = abs(run.tracer) * run.time / scales.free_length * (config.boundary != "line")
        drift = step * (1 + (laps + crossed) * stretch / 2)
        yield mean_check("tracer_mean", run, *_of(run, predicted, "tracer_mean"), drift)
        values = _of(run, predicted, "tracer_variance")
        stray = 3 * crossed * step / scales.free_length
        yield covariance_check("tracer_variance", run, scales, values, values[2], step, stray)
    if "correlation" in predicted and config.correlations and (sites := config.correlations.cells):
        own = predicted.correlation.sel(charge_2=run.charge_1, x_2=run.x_1).max(["time", "x_1"])
        own, steps = own.drop_vars("charge_2"), charges.sel(charge=run.charge_1).drop_vars("charge")
        size, step = ((a * a.rename(charge_1="charge_2")) ** 0.5 for a in (abs(own), steps))
        stray = 3 * scales.blur(config.times[-1]) / sites.width
        for name in ("correlation", "correlation_unequal"):
            values = _of(run, predicted, name)
            yield covariance_check(name, run, scales, values, size, step / sites.width, stray)
    if "mode_correlation" in predicted:
        size = abs(predicted.mode_correlation).max(["time", "v_1", "v_2", "part"])
        # The theory is for waves much longer than a rod.
        stray = 8 * math.pi * run.mode * config.rod_length / scales.free_length
        for name in ("mode_correlation", "mode_correlation_unequal"):
            yield covariance_check(name, run, scales, _of(run, predicted, name), size, 0.0, stray)


def _of(run: Dataset, predicted: Dataset, name: str) -> tuple[DataArray, DataArray, DataArray]:
    return run[name], run[f"{name}_sem"], predicted[name]
